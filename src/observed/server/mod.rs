//! What a watched Redis or memcached says of itself, as its source reports it.

mod observation;
mod settings;
mod slabs;
mod state;
mod summary;

pub use observation::{Activity, IdleHit, IdleHits, Observation};
pub use slabs::{LARGEST_CHUNK, SLAB_PAGE, SlabClass};
pub use state::{Evictable, Eviction, Floor, LimitSource, NamedServer, ServerState};
pub(crate) use summary::{Mismatch, Server};

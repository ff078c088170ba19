//! What a watched Redis or memcached says of itself, as its source reports it.

mod facts;
mod observation;
mod settings;
mod slabs;
mod state;
mod sum;
mod summary;

pub use facts::{AddedLookups, Facts};
pub use observation::{Activity, HeldKey, IdleHit, IdleHits, Observation};
pub use slabs::{LARGEST_CHUNK, SLAB_PAGE, SlabClass};
pub use state::{Evictable, Eviction, Floor, LimitSource, ServerState};
pub(crate) use summary::{Mismatch, Server};

//! Knows a list of the keys that a cache holds, which would otherwise pass for a trace in which every read misses.

use super::name::Name;
use super::{ByRole, Preview, Role};
use crate::format::Problem;

/// These fields tell of a stored key and not of a request: in the reports on an RDB file, and in memcached's metadump.
const OF_STORED_KEYS: &str =
    "encoding numelements lenlargestelement elementcount memoryusage serializedlength idletime lastaccess la cls";

const REDIS_TYPES: [&str; 7] = ["string", "hash", "list", "set", "zset", "sortedset", "stream"];

/// Fails if the records list keys, each once, with what only a server's own list would tell.
pub(super) fn refuse(places: &ByRole<Option<usize>>, preview: &Preview, names: &[Name]) -> Result<(), Problem> {
    let Some(key) = places[Role::Key].filter(|_| places[Role::Op].or(places[Role::Status]).is_none()) else {
        return Ok(());
    };
    let is_type = |value: &[u8]| REDIS_TYPES.iter().any(|name| value.eq_ignore_ascii_case(name.as_bytes()));
    let has_types = |place| preview.mostly(place, is_type) && !preview.mostly(place, super::is_operation);
    let is_telling = |(place, name): (usize, &Name)| name.is_among(OF_STORED_KEYS) || has_types(place);
    // The same key may stand in several databases.
    let is_unique = 10 * preview.distinct(key) >= 9 * preview.values(key).count();
    if !is_unique || places[Role::Time].is_some() || !names.iter().enumerate().any(is_telling) {
        return Ok(());
    }
    Err("it is a snapshot of the keys that a cache holds, and not a trace of requests, so it shows no reuse; \
         point mrctop at the server itself, with a redis:// or memcached:// address"
        .to_owned())
}

//! Sets what the model of causes has counted beside the server's own count, and beside the sample of its keys.

use super::Holdings;
use crate::curve::Band;
use crate::engine::Cause;
use crate::family::Families;
use crate::observed::server::Server;
use crate::policy::Rule;
use crate::why::{Family, Why};

/// The misses that the stream has shown are scaled up to the server's count by at most this factor. The sample's luck
/// explains no more, so the others have some cause that the stream does not show.
const MOST_SCALED_UP: f64 = 1.25;

/// Scales the misses to the server's own count. Expiries and deletes are the surest, and so are the last to give way.
pub fn with_count(why: &Why, server: &Server) -> Why {
    let why = &if server.has_evicted { why.clone() } else { without_evictions(why, server) };
    let Some((seen, measured)) = why.causes.zip(server.miss_ratio) else { return Why::default() };
    let is_sure = |cause| matches!(cause, Cause::Expired | Cause::Deleted);
    let sure = seen.map(|cause, share| if is_sure(cause) { share } else { 0.0 }).total();
    let mut target = if measured >= seen.total() {
        seen * (measured / seen.total().max(f64::MIN_POSITIVE)).min(MOST_SCALED_UP)
    } else if measured > sure {
        seen.map(|cause, share| if is_sure(cause) { share } else { share * (measured - sure) / (seen.total() - sure) })
    } else {
        seen.map(|cause, share| if is_sure(cause) && share > 0.0 { share * measured / sure } else { 0.0 })
    };
    let unseen = (measured - target.total()).max(0.0);
    target.unexplained += unseen;
    let mut fitted = why.fitted(target);
    for family in &mut fitted.families {
        let most = family.read_share.unwrap_or(1.0);
        let widened = |band: Band| Band { high: (band.high + unseen).min(most).max(band.high), ..band };
        family.miss_share = family.miss_share.map(widened);
    }
    fitted
}

/// A server that has evicted nothing has other causes for what looked like evictions. memcached did miss those keys,
/// while on Redis they were only read and then changed.
fn without_evictions(why: &Why, server: &Server) -> Why {
    let did_miss = server.state.eviction.policy.rule == Rule::Memcached;
    let mut why = why.clone();
    for causes in why.families.iter_mut().flat_map(|family| &mut family.causes).chain(&mut why.causes) {
        let evicted = std::mem::take(&mut causes.evicted);
        causes.unexplained += if did_miss { evicted } else { 0.0 };
    }
    why
}

/// Gives each family the memory that it holds in the server now. The stream tells nothing of the keys that go unused.
pub fn with_holdings(why: &Why, families: &Families, holdings: &Holdings, server: &Server) -> Why {
    if holdings.is_empty() {
        return why.clone();
    }
    let complete = |(id, pattern): (u8, &str)| {
        let (held, has_reads) = (holdings.held(id.into(), &server.state), why.causes.is_some());
        let unread = || Family {
            pattern: pattern.to_owned(),
            read_share: has_reads.then_some(0.0),
            miss_share: has_reads.then(|| Band::around(0.0, 0.0, 0.0)),
            causes: has_reads.then(Default::default),
            ..Family::default()
        };
        let streamed = why.families.iter().find(|family| family.pattern == pattern).cloned();
        let family = streamed.or_else(|| (held.bytes > 0).then(unread))?;
        let (ttl, is_ttl_estimated) = (family.ttl.or(held.ttl), family.ttl.is_none() && held.ttl.is_some());
        Some(Family {
            memory: held.bytes,
            memory_error: held.error,
            idle_share: held.idle_share,
            ttl,
            is_ttl_estimated,
            ..family
        })
    };
    Why { families: families.patterns().filter_map(complete).collect(), idle_after: holdings.idle_after(), ..*why }
}

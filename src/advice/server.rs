//! Advice on a watched server: what it cannot evict, what to type, and when to keep quiet.

use super::{Advice, Context, Gist};
use crate::curve::Curve;
use crate::observed::server::{Evictable, LimitSource, Mismatch, Server};
use crate::text::Unit;
use crate::text::{bytes, per_second};

/// With no limit set, these shares of what can be evicted are priced.
const LIMITS: [f64; 3] = [0.75, 0.5, 0.25];

/// A server that needs at most this share of its size may be told to shrink though a check has failed. That advice
/// rests on no model and no sample.
const SPARE_BELOW: f64 = 0.75;

/// A server may hold this many times a limit that the user gave, since the user may have rounded it.
const GIVEN_WITHIN: f64 = 1.1;

pub const NEEDS_EVICTION: &str =
    "It takes `maxmemory-policy allkeys-lru`, which may evict any key. Under noeviction, a full server refuses writes.";

pub(super) fn without_limit(server: &Server, curve: &Curve, unit: Unit) -> String {
    let limit = if server.limit_known { "No limit is set" } else { "The limit is not known" };
    let [holds, miss] = if server.count > 1 { ["They hold", "miss"] } else { ["It holds", "misses"] };
    let misses = curve.describe(curve.point(server.present_limit()).warm);
    format!("{limit}. {holds} {} and {miss} {misses} of reads.", unit.long(server.data))
}

/// Says why the curve cannot be trusted with a change of size, if it cannot.
pub(super) fn objection(server: &Server, curve: &Curve) -> Option<String> {
    let below_data = |mismatch| match mismatch {
        Mismatch::Counts(_) => "No advice on the size: the server's counts do not match its reads.",
        Mismatch::Model { .. } => "No advice on the size until the model and the server agree.",
        Mismatch::Sample => "No advice on the size: a few large keys may hold much of its data, and be in use.",
    };
    objection_at_any_size(server, curve).or(server.mismatch.map(|mismatch| below_data(mismatch).to_owned()))
}

/// Tells whether it has so much room to spare that it may be told to give that up, whichever check has failed.
pub(super) fn can_spare_room(server: &Server, curve: &Curve, size: u64) -> bool {
    let room = size.saturating_sub(server.state.overhead);
    server.roomy_from.is_some_and(|needed| needed as f64 <= SPARE_BELOW * room as f64)
        && objection_at_any_size(server, curve).is_none()
}

/// Tells whether the limit that the user gave cannot be its own.
fn belies_given_limit(server: &Server) -> bool {
    let is_over = server.limit.is_some_and(|limit| server.data as f64 > GIVEN_WITHIN * limit as f64);
    server.state.limit_source == LimitSource::User && (is_over || (server.has_evicted && !server.state.is_full()))
}

fn objection_at_any_size(server: &Server, curve: &Curve) -> Option<String> {
    let (state, data) = (&server.state, bytes(server.data));
    Some(match state.eviction.evictable {
        _ if state.is_replica => "No advice on the size: a replica does not evict. Watch its primary.".to_owned(),
        _ if !server.limit_known => "Give its maxmemory as --cache-size for advice.".to_owned(),
        _ if belies_given_limit(server) => {
            let evicts = if server.has_evicted { " and evicts" } else { "" };
            format!("No advice on the size: it holds {data}{evicts}, so --cache-size is not its maxmemory.")
        }
        _ if state.eviction.setting.is_none() => "No advice on the size: it does not say how it evicts.".to_owned(),
        _ if !state.eviction.is_modelled => "No advice on the size: the way that it evicts is not modelled.".to_owned(),
        Evictable::Nothing if state.is_full() => format!(
            "It holds {data} and under noeviction refuses writes once full. Raise maxmemory, or choose a policy that evicts."
        ),
        Evictable::Nothing => {
            format!("Under noeviction, a limit below the {data} that it holds would refuse writes, so none is advised.")
        }
        _ if curve.policy.rule != state.eviction.policy.rule => {
            format!("No advice on the size: it runs {}, and not {}.", server.policy, curve.policy)
        }
        _ if server.is_floor_rising => "Do not shrink it: the keys that cannot be evicted are growing.".to_owned(),
        _ if !server.is_quiet => return None,
        _ => format!(
            "Do not shrink it by this look: it has had {} reads/s, against {} since it started. --record \
             finds its busiest hour.",
            per_second(server.reads_per_second),
            per_second(state.usual_rate)
        ),
    })
}

impl Advice {
    pub(super) fn show_floor(&mut self, server: &Server) {
        if server.state.eviction.evictable == Evictable::Volatile && server.floor > 0 {
            self.say(format!("{} has no TTL, so {} cannot evict it.", bytes(server.floor), server.policy));
        }
    }

    /// For a server that has no limit, or none that we know.
    pub(super) fn price_limits(&mut self, server: &Server, curve: &Curve, context: Context<'_>) {
        self.say(without_limit(server, curve, context.unit));
        self.show_floor(server);
        if let Some(objection) = context.objection(curve) {
            return self.decline(Gist::NoAdvice, objection);
        }
        let evictable = server.base_limit.saturating_sub(server.least_limit) as f64;
        let points = LIMITS.map(|share| curve.point(server.settable(server.least_limit + (evictable * share) as u64)));
        let prices: Vec<_> = points
            .iter()
            .filter(|point| point.resolved && evictable > 0.0)
            .map(|point| format!("{} would miss {}", server.to_type(point.size), curve.describe(point.warm)))
            .collect();
        if prices.is_empty() {
            return self.say("What a limit would cost is not known yet.".to_owned());
        }
        self.say(format!("{}.", prices.join("; ")));
        if server.policy == "noeviction" {
            self.say(NEEDS_EVICTION.to_owned());
        }
    }
}

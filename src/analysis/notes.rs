//! What a reader of the curves should know.

use super::warm::SETTLED_BELOW;
use crate::config::Config;
use crate::engine::Engine;
use crate::logged::Logged;
use crate::policy::Rule;
use crate::sample::Census;
use crate::server::Server;
use crate::snapshot::Snapshot;
use crate::text::{bytes, duration, grouped, percent};

/// No cache is worth having if so many of its reads are first touches, so the keys are more likely wrong.
const NEARLY_ALL: f64 = 0.95;

/// The reads that it takes to say so: of a whole trace, and of one that goes on, whose keys are all new at first.
const READS_TO_TELL: (u64, u64) = (20, 1000);

pub struct Facts<'a> {
    pub census: &'a Census,
    pub config: &'a Config,
    pub modelled_reads: u64,
    pub has_times: bool,
}

pub fn notes(snapshot: &Snapshot, facts: &Facts<'_>) -> Vec<String> {
    let mut notes = Vec::new();
    let is_blank = snapshot.reads > 0 && snapshot.curves.iter().all(|curve| curve.traffic.reads == 0.0);
    // First, since it explains an empty chart.
    if let Some(window) = snapshot.window.filter(|_| is_blank && snapshot.server.is_none()) {
        notes.push(format!("there were no reads in the last {}, so the window has no curves", duration(window)));
    }
    notes.extend(snapshot.logged.as_ref().and_then(Logged::warning).map(|warning| format!("warning: {warning}")));
    let new = (facts.census.first_reads / facts.modelled_reads as f64).min(1.0);
    let has_ended = snapshot.complete && !facts.config.live;
    let least = if has_ended { READS_TO_TELL.0 } else { READS_TO_TELL.1 };
    if new >= NEARLY_ALL && facts.modelled_reads >= least && snapshot.server.is_none() {
        notes.push(format!(
            "warning: nearly every key is new ({} of reads), so no cache could help. If that is wrong, the keys may \
             hold a time or a request's id: `mrctop inspect` shows them, and --columns chooses others",
            percent(new)
        ));
    }
    for source in &snapshot.sources {
        let name = &source.name;
        if let Some(first) = &source.first_rejected {
            notes.push(format!("{name}: {} rejected; the first is {first}", grouped(source.rejected)));
        }
        if source.dropped > 0 {
            let lost = grouped(source.dropped);
            notes.push(format!(
                "{name}: {lost} events were lost; the gaps hide reuse and crowding, so the curves are less sure"
            ));
        }
        if source.times.distrusted > 0 {
            notes.push(format!(
                "{name}: {} times jumped far ahead of their neighbours, and were not trusted; the events count at the time before",
                grouped(source.times.distrusted)
            ));
        }
        if source.times.restarts > 0 {
            let times = grouped(source.times.restarts);
            notes.push(format!(
                "{name}: its clock was set back for good ({times} in all); time goes on from where it stood"
            ));
        }
        notes.extend(source.emptiness.map(|emptiness| format!("{name}: {emptiness}")));
        notes.extend(source.notes.iter().map(|note| format!("{name}: {note}")));
    }
    if snapshot.events() > 0 && snapshot.reads == 0 {
        notes.push("there were no reads, so there is no miss ratio; --writes count treats writes as reads".to_owned());
    }
    if snapshot.events() > 0 && !facts.has_times {
        if facts.census.saw_ttl {
            notes.push("the trace has TTLs but no times, so nothing expires".to_owned());
        }
        if facts.config.idle_timeout.is_some() {
            notes.push("warning: the trace has no times, so --idle-timeout removes nothing".to_owned());
        }
        if snapshot.window.is_some() {
            notes.push("the trace has no times, so --window covers all of it".to_owned());
        }
    }
    let backwards = snapshot.sources.iter().map(|source| source.times.backwards).sum();
    if backwards > 0 && (facts.census.saw_ttl || snapshot.window.or(facts.config.idle_timeout).is_some()) {
        notes.push(format!("{} times ran backwards; each was taken as the latest time so far", grouped(backwards)));
    }
    if snapshot.events() == 0 && snapshot.skipped > 0 && snapshot.server.is_none() {
        notes.push(format!("none of the {} good records is a read, a write or a delete", grouped(snapshot.skipped)));
    }
    for engine in Engine::ALL {
        if snapshot.curves.iter().any(|curve| curve.engine == engine) {
            let ttls = engine.ttl_caveat().filter(|_| facts.census.saw_ttl && facts.has_times);
            let deletes = engine.delete_caveat().filter(|_| snapshot.deletes > 0);
            let timeouts =
                engine.delete_caveat().and(facts.config.idle_timeout).map(|_| "does not model --idle-timeout in full");
            let too_large = facts.census.largest as f64
                > (facts.census.bytes / 100.0).max(2.0 * facts.census.bytes / facts.census.objects);
            let sizes = (too_large && !engine.bypasses_large_objects())
                .then_some("lets an object that is larger than the cache empty it");
            notes.extend(
                [ttls, deletes, timeouts, sizes].into_iter().flatten().map(|caveat| format!("{engine} {caveat}")),
            );
        } else if facts.config.engines.contains(&engine) && snapshot.has_engines() {
            notes.push(format!("{engine} can model none of these policies"));
        }
    }
    for curve in snapshot.curves.iter().filter(|curve| !curve.has_band() && snapshot.reads > 0) {
        notes.push(format!(
            "{} under {} has no error band here; `mrctop compare` measures its error",
            curve.policy, curve.engine
        ));
    }
    if let Some(server) = snapshot.server.as_ref().filter(|server| server.leans_on_count()) {
        let cause = match server.state.eviction.is_by_idle_time() {
            true => "with no idle times, ".to_owned(),
            false => format!("under {} ", server.policy),
        };
        notes.push(format!(
            "{cause}it is not known which of the keys that it already held a smaller cache would keep, so the bands \
             narrow only as the stream shows them; until then the model leans on the server's own miss count"
        ));
    }
    notes.extend(snapshot.server.as_ref().and_then(Server::cost));
    notes
}

impl Server {
    /// Whether the prediction still takes the server's word for the hits on keys that are new to us.
    pub(crate) fn leans_on_count(&self) -> bool {
        self.stream && !self.state.is_ranked && self.credit >= SETTLED_BELOW
    }

    /// Of Redis's stream. memcached's is written by a thread of its own.
    pub(crate) fn cost(&self) -> Option<String> {
        (self.stream && self.state.eviction.policy.rule != Rule::Memcached).then(|| {
            format!(
                "MONITOR costs the server {}/s at {:.0}% CPU, and can take four fifths of its peak rate; --no-stream avoids it",
                bytes(self.stream_bytes_per_second as u64),
                100.0 * self.cpu_share
            )
        })
    }
}

//! What is concluded of a watched server, for the reports and the advice.

use std::time::Duration;

use serde::Serialize;

use super::facts::Facts;
use super::state::{LimitSource, ServerState};
use crate::policy::Rule;
use crate::text::{bytes, duration, grouped, per_second, percent};

/// A check that has failed, so that the curve may be wrong at sizes which would make the server evict.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    /// The commands call for more lookups than the server has counted, by this share of the reads. It is negative if
    /// they call for fewer.
    Counts(f64),
    /// The model's miss ratio is further from the server's than chance explains.
    Model { measured: f64, predicted: f64 },
    /// The sample of keys leaves much of the data unexplained.
    Sample,
}

/// The model beside the server that it watches, or the sum of several.
///
/// People set and pay for a server's limit, so its curves and its advice are in limits. A limit is the room for data
/// and the server's overhead together. The sizes here are of data alone, unless they are named as limits.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Server {
    /// The room for data. It is `None` if the server has no memory limit, or if that is not known.
    pub cache_size: Option<u64>,
    pub miss_ratio: Option<f64>,
    /// `None` if there is no stream.
    pub predicted_miss_ratio: Option<f64>,
    /// Whether hits on keys that are new to us no longer weigh on the prediction, nor a refill on the server's count.
    pub settled: bool,
    /// False if the two ratios differ by more than chance explains, or if the server's count is not of all the reads.
    pub agrees: bool,
    /// Its `maxmemory-policy`.
    pub policy: String,
    pub limit: Option<u64>,
    pub limit_known: bool,
    pub data: u64,
    pub floor: u64,
    pub full: bool,
    #[serde(flatten)]
    pub facts: Facts,
    pub evictions_per_second: f64,
    /// The lookups that mrctop has added to the server's own hits and misses.
    pub added_lookups: u64,
    pub stream: bool,
    pub stream_bytes_per_second: f64,
    /// The share of a core that the server uses for all its work, or the mean of several servers' shares.
    pub cpu_share: f64,
    #[serde(skip)]
    pub state: ServerState,
    #[serde(skip)]
    pub mismatch: Option<Mismatch>,
    /// The size from which it would have evicted nothing since the curves began, if it has had room to spare.
    #[serde(skip)]
    pub roomy_from: Option<u64>,
    #[serde(skip)]
    pub has_evicted: bool,
    /// The share of the reads that missed while it was filling, and that it might have hit once warm.
    #[serde(skip)]
    pub refill: f64,
    /// Its reads a second in the time that the curves cover, and whether those were far fewer than usual.
    pub reads_per_second: f64,
    #[serde(skip)]
    pub is_quiet: bool,
    #[serde(skip)]
    pub is_floor_rising: bool,
    #[serde(skip)]
    pub count: usize,
    /// Whether the servers are of one kind and have equal limits, so that one setting suits them all.
    #[serde(skip)]
    pub are_alike: bool,
    /// The limit that "half" and "twice" are of. A server with no limit has one here that would hold all its data.
    #[serde(skip)]
    pub base_limit: u64,
    /// A lower limit than this would not hold the overhead and the keys that cannot be evicted.
    #[serde(skip)]
    pub least_limit: u64,
    /// Whether the prediction still takes the server's word for the hits on keys that are new to us.
    #[serde(skip)]
    pub leans_on_count: bool,
    /// The share of the reads that hit keys which were new to the model, and the share of the keys whose
    /// idle times were asked for.
    #[serde(skip)]
    pub credit: f64,
    #[serde(skip)]
    pub sampled: f64,
}

impl Server {
    /// Makes one with this state and this failed check, and with no traffic.
    pub fn new(state: ServerState, mismatch: Option<Mismatch>) -> Self {
        let limit_known = state.limit_source != LimitSource::Unknown;
        Self {
            cache_size: state.cache_size.filter(|_| limit_known),
            miss_ratio: None,
            predicted_miss_ratio: None,
            settled: false,
            agrees: matches!(mismatch, None | Some(Mismatch::Sample)),
            policy: state.eviction.setting.clone().unwrap_or_default(),
            limit: state.limit,
            limit_known,
            data: state.data,
            floor: state.floor.bytes,
            full: state.is_full(),
            facts: state.facts,
            evictions_per_second: 0.0,
            added_lookups: state.facts.added.all,
            stream: state.is_streaming,
            stream_bytes_per_second: 0.0,
            cpu_share: 0.0,
            mismatch,
            roomy_from: None,
            has_evicted: false,
            refill: 0.0,
            reads_per_second: 0.0,
            is_quiet: false,
            is_floor_rising: false,
            count: 1,
            are_alike: true,
            base_limit: 1,
            least_limit: state.floor.bytes.saturating_add(state.overhead),
            leans_on_count: false,
            credit: 0.0,
            sampled: 0.0,
            state,
        }
    }

    /// Writes its miss ratio, and says so if that is only an estimate.
    pub fn missed(&self) -> Option<String> {
        let about = if matches!(self.mismatch, Some(Mismatch::Counts(_))) { "perhaps " } else { "" };
        Some(format!("{about}{}", percent(self.miss_ratio?)))
    }

    pub fn sentence(&self) -> Option<String> {
        let who = if self.count > 1 { format!("The {} servers", self.count) } else { "The server".to_owned() };
        let model = self.predicted_miss_ratio.map(|ratio| format!("; the model, on its own, says {}", percent(ratio)));
        Some(format!("{who} missed {}{}.", self.missed()?, model.unwrap_or_default()))
    }

    /// Returns the memory that counts toward its limit.
    pub fn used(&self) -> u64 {
        self.data.saturating_add(self.facts.backlog).saturating_add(self.facts.other_overhead)
    }

    /// Lists its own facts, each in a few words: its limit, what fills that, its evictions and its uptime.
    pub fn own_facts(&self) -> Vec<String> {
        let Facts { backlog, other_overhead, uptime, .. } = self.facts;
        let limit = match self.limit {
            Some(limit) if self.full => format!("limit {}, full", bytes(limit)),
            Some(limit) => format!("limit {}, {:.0}% used", bytes(limit), 100.0 * self.used() as f64 / limit as f64),
            None if !self.limit_known => "limit not known".to_owned(),
            None if self.count > 1 && self.cache_size.is_some() => "some have no limit".to_owned(),
            None => "no limit".to_owned(),
        };
        let overheads = [("backlog", backlog), ("overhead", other_overhead)].into_iter().filter(|part| part.1 > 0);
        let evictions = match self.evictions_per_second {
            0.0 => "no evictions".to_owned(),
            rate => format!("evicts {}/s", per_second(rate)),
        };
        let uptime = format!("up {}", duration(Duration::from_secs(uptime)));
        let parts =
            [("data", self.data)].into_iter().chain(overheads).map(|(name, size)| format!("{name} {}", bytes(size)));
        [limit].into_iter().chain(parts).chain([evictions, uptime]).collect()
    }

    /// Says what watching costs the server, if it costs anything.
    pub fn costs(&self) -> Vec<String> {
        let stream = self.pays_for_stream().then(|| {
            format!(
                "MONITOR sends us {}/s, and can take four fifths of a server's peak rate; --no-stream or \
                 --stream 2m/1h spares it. A server's whole work, with MONITOR, takes {:.0}% of a core",
                bytes(self.stream_bytes_per_second as u64),
                100.0 * self.cpu_share
            )
        });
        let lookups = self.has_added_lookups().then(|| {
            let later = match self.facts.added.later_share() {
                Some(share) => format!("Since the first 10 seconds they come to {} of the reads", percent(share)),
                None => "After the first 10 seconds they stay under 5% of the reads".to_owned(),
            };
            format!(
                "our OBJECT and PTTL have added {} lookups to the hits and misses in INFO, but to no figure \
                 here. {later}",
                grouped(self.added_lookups)
            )
        });
        stream.into_iter().chain(lookups).collect()
    }

    pub fn mismatch_warning(&self) -> Option<String> {
        self.mismatch.map(|mismatch| match mismatch {
            Mismatch::Counts(share) if share > 0.0 => format!(
                "The server's hits and misses leave out {} of the reads that it was sent, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(share.min(1.0))
            ),
            Mismatch::Counts(share) => format!(
                "The server counts {} more hits and misses than its stream shows reads, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(-share)
            ),
            Mismatch::Model { measured, predicted } => format!(
                "The model and the server disagree: it missed {}, and the model says {}. The bands are wider by that much.",
                percent(measured),
                percent(predicted)
            ),
            Mismatch::Sample => format!(
                "The sample of keys leaves {} of its {} unexplained. `redis-cli --memkeys` finds the large keys.",
                bytes(self.state.unexplained.min(self.data)),
                bytes(self.data)
            ),
        })
    }

    pub fn refill_warning(&self) -> Option<String> {
        let missed = percent(self.miss_ratio.filter(|_| self.refill > 0.0)?);
        let (who_has, who) = if self.count > 1 { ("Some have", "they") } else { ("It has", "it") };
        Some(format!(
            "{who_has} been filling, as after a restart, so the {missed} that {who} missed is more than {who} may miss \
             once warm."
        ))
    }

    /// Tells whether we have added enough lookups to speak of. A few are sent at every connection.
    pub fn has_added_lookups(&self) -> bool {
        self.added_lookups >= 10 * self.count as u64
    }

    /// No limit that is lower than this is advised.
    pub fn least_to_advise(&self) -> u64 {
        self.state.least_size.max(self.mismatch.and(self.roomy_from).unwrap_or(0)).saturating_add(self.state.overhead)
    }

    /// Tells whether its stream slows it down. memcached's does not, since a thread of its own writes that.
    pub fn pays_for_stream(&self) -> bool {
        self.stream && self.state.eviction.policy.rule != Rule::Memcached
    }

    /// Returns the limit at which its own miss ratio lies on a curve. A server with none holds all that it is given.
    pub fn present_limit(&self) -> u64 {
        self.state.cache_size.map_or(u64::MAX, |_| self.base_limit)
    }
}

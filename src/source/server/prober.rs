//! Asks Redis for the sizes that its stream does not show, of sampled keys only, and not too often.

use std::collections::VecDeque;

use ahash::AHashMap;

use super::connection::Connection;
use super::redis::{Reply, encode, reply};
use crate::event::{Action, Event, Key, MAX_OBJECT_SIZE, Sink};
use crate::format::REDIS_KEY_OVERHEAD;
use crate::monitor::Feed;

/// At four rounds a second, at most 500 keys a second.
const PER_ROUND: usize = 125;
const MAX_WAITING: usize = 4096;
const MAX_REMEMBERED: usize = 1 << 17;
const MAX_KEY: usize = 1024;

/// A key that has changed, or was absent, is asked for again after this many rounds.
const STALE_AFTER: u32 = 240;

#[derive(Clone, Copy, PartialEq)]
enum Known {
    Waiting,
    Asked { round: u32 },
    Sized,
}

pub struct Probe {
    hash: u64,
    database: Vec<u8>,
    key: Vec<u8>,
}

#[derive(Default)]
pub struct Prober {
    known: AHashMap<u64, Known>,
    waiting: VecDeque<Probe>,
    round: u32,
    pub refused: bool,
}

/// Passes events on, and notes which keys to ask about.
pub struct Noting<'a>(pub &'a mut Prober, pub &'a mut Feed);

impl Sink for Noting<'_> {
    fn event(&mut self, event: &Event<'_>) {
        let Self(prober, feed) = self;
        feed.intake.event(event);
        let (hash, Key::Bytes(key)) = (feed.intake.hash_of(event), event.key) else { return };
        if hash > feed.intake.probe_threshold()
            || prober.refused
            || !(event.action == Action::Read || event.action.is_write())
        {
            return;
        }
        if prober.known.len() >= MAX_REMEMBERED {
            prober.known.retain(|&hash, _| {
                hash <= feed.intake.probe_threshold() && !hash.is_multiple_of(2 + u64::from(prober.round % 7))
            });
        }
        if event.size > 0 {
            prober.known.insert(hash, Known::Sized);
            return;
        }
        let is_due = match prober.known.get(&hash) {
            None => true,
            Some(Known::Waiting) => false,
            Some(Known::Sized) => event.action != Action::Read,
            Some(Known::Asked { round }) => prober.round.wrapping_sub(*round) >= STALE_AFTER,
        };
        if is_due && prober.waiting.len() < MAX_WAITING && key.len() <= MAX_KEY {
            prober.known.insert(hash, Known::Waiting);
            prober.waiting.push_back(Probe { hash, database: event.tenant.to_vec(), key: key.to_vec() });
        }
    }
}

impl Prober {
    pub fn next_round(&mut self, threshold: u64) -> Vec<Probe> {
        self.round = self.round.wrapping_add(1);
        self.waiting.retain(|probe| probe.hash <= threshold && self.known.get(&probe.hash) == Some(&Known::Waiting));
        let probes: Vec<_> = self.waiting.drain(..self.waiting.len().min(PER_ROUND)).collect();
        self.known.extend(probes.iter().map(|probe| (probe.hash, Known::Asked { round: self.round })));
        probes
    }

    pub fn learn(&mut self, probes: &[Probe], replies: Vec<Reply>, feed: &mut Feed) {
        for (probe, reply) in probes.iter().zip(replies) {
            match reply {
                Reply::Text(usage) if self.known.get(&probe.hash) != Some(&Known::Sized) => {
                    let usage = str::from_utf8(&usage).ok().and_then(|usage| usage.parse::<u64>().ok());
                    let size = usage.map_or(0, |usage| usage.saturating_add(REDIS_KEY_OVERHEAD).min(MAX_OBJECT_SIZE));
                    feed.intake.event(&Event {
                        size,
                        tenant: &probe.database,
                        ..Event::new(Action::Measure, &probe.key[..])
                    });
                }
                Reply::Refusal(why) if why.starts_with(b"NOPERM") || why.starts_with(b"ERR unknown") => {
                    self.refused = true;
                    feed.status.lock().note("MEMORY USAGE was refused, so sizes come from writes alone; allow +memory|usage, +select and ~*".to_owned());
                }
                _ => {}
            }
        }
    }
}

/// A reply for each probe. `selected` is the connection's database.
pub async fn measure(
    connection: &mut Connection,
    selected: &mut Vec<u8>,
    probes: &[Probe],
) -> anyhow::Result<Vec<Reply>> {
    let mut replies = Vec::new();
    for run in probes.chunk_by(|a, b| a.database == b.database) {
        let mut commands = Vec::new();
        if run[0].database != *selected {
            encode(&[b"SELECT", &run[0].database], &mut commands);
            connection.send(&std::mem::take(&mut commands)).await?;
            if let refusal @ Reply::Refusal(_) = reply(connection).await? {
                replies.push(refusal);
                break;
            }
            selected.clone_from(&run[0].database);
        }
        run.iter().for_each(|probe| encode(&[b"MEMORY", b"USAGE", &probe.key], &mut commands));
        connection.send(&commands).await?;
        for _ in run {
            replies.push(reply(connection).await?);
        }
    }
    Ok(replies)
}

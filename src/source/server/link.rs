//! The connection on which a server is asked things, whichever kind it is.

use std::time::{Duration, Instant};

use super::address::Kind;
use super::cohort::Sampled;
use super::connection::Connection;
use super::draw::{Drawn, KeySample};
use super::reading::{Description, Reading};
use super::redis::{self, BATCH, Client, Scanner};
use super::touches::Touches;
use super::{Address, memcached};
use crate::observed::server::Activity;

/// Sampling a distant server stops early, since the keys' order changes meanwhile.
pub const LEAST_SAMPLE: usize = 500;
const SAMPLING_TIME: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(3)];

/// The most items that are read from memcached's dump. That runs on a thread of its own, beside the server's workers.
const DUMPED: usize = 7 << 12;

/// A smaller dump keeps the families' memory up to date. Such dumps are rare, since one that finds the crawler busy
/// puts off the server's next sweep of expired items by a minute. One comes sooner if the items have doubled.
const DUMPS_APART: Duration = Duration::from_secs(300);
const DUMPS_APART_WHILE_FILLING: Duration = Duration::from_secs(5);

pub enum Link<'a> {
    Redis(Client<'a>, Scanner),
    Memcached(Memcached<'a>),
}

pub struct Memcached<'a> {
    address: &'a Address,
    pub connection: Connection,
    /// The touches since we connected.
    touches: Touches,
    /// When it was last sampled, and how many items it had then.
    sampled: Option<(Instant, u64)>,
    /// For the user, until they are taken.
    notes: Vec<String>,
}

impl Memcached<'_> {
    /// Only the first sample's failure is worth a note. A later one leaves the last in place.
    async fn sample(&mut self, description: &Description, reading: &Reading, most: usize) -> Option<KeySample> {
        let is_first = self.sampled.replace((Instant::now(), reading.keys())).is_none();
        let draw = memcached::sample(self.address, &description.format.slabs, reading.keys(), most).await;
        let note = |why| format!("the items that it already held are not sampled, since {why:#}");
        draw.map_err(|why| self.notes.extend(is_first.then(|| note(why)))).ok()
    }
}

impl<'a> Link<'a> {
    pub async fn connect(address: &'a Address) -> anyhow::Result<Self> {
        Ok(match address.kind {
            Kind::Redis => Self::Redis(Client::connect(address).await?, Scanner::default()),
            Kind::Memcached => {
                let connection = memcached::connect(address).await?;
                Self::Memcached(Memcached {
                    address,
                    connection,
                    touches: Touches::default(),
                    sampled: None,
                    notes: Vec::new(),
                })
            }
        })
    }

    pub async fn describe(&mut self) -> anyhow::Result<Description> {
        match self {
            Self::Redis(client, _) => redis::describe(client).await,
            Self::Memcached(server) => memcached::describe(&mut server.connection, server.address).await,
        }
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(match self {
            Self::Redis(client, _) => &mut client.notes,
            Self::Memcached(server) => &mut server.notes,
        })
    }

    /// `stream` is `None` if there is none, or else holds its connection's id if that is known.
    pub async fn read(&mut self, description: &Description, stream: Option<Option<u64>>) -> anyhow::Result<Reading> {
        match (self, stream) {
            (Self::Redis(client, _), Some(id)) => redis::read(client, id).await,
            (Self::Redis(client, _), None) => redis::count_checks(client).await,
            (Self::Memcached(server), _) => {
                memcached::read(&mut server.connection, server.address, &description.format.slabs).await
            }
        }
    }

    /// What the application did between two readings, by the server's counts.
    pub fn activity(&mut self, before: &Reading, now: &Reading) -> Activity {
        match self {
            Self::Redis(client, _) => redis::activity(client, before, now),
            Self::Memcached(server) => memcached::activity(before, now, &mut server.touches),
        }
    }

    /// Returns our own lookups since the last call, as far as the server counts them among its hits and misses.
    pub fn take_lookups(&mut self) -> u64 {
        if let Self::Redis(client, _) = self { std::mem::take(&mut client.own_lookups) } else { 0 }
    }

    /// Returns how many such lookups it takes to ask about one key, with its idle time or without.
    pub fn lookups_for_key(&self, wants_idle: bool, reading: &Reading) -> usize {
        let Self::Redis(client, _) = self else { return 0 };
        usize::from(wants_idle && client.counted.object) + usize::from(reading.expiring() > 0 && client.counted.pttl)
    }

    /// Takes a new sample, of at most so many of Redis's keys. It is `None` if the server will not give one.
    pub async fn sample(
        &mut self,
        description: &Description,
        reading: &Reading,
        most: usize,
    ) -> anyhow::Result<Option<KeySample>> {
        match self {
            _ if reading.keys() == 0 => return Ok(Some(KeySample::default())),
            Self::Memcached(server) => {
                return Ok(server.sample(description, reading, DUMPED).await);
            }
            Self::Redis(_, scanner) => scanner.restart(),
        }
        let (began, wanted, mut all) = (Instant::now(), most.min(reading.keys() as usize), KeySample::default());
        all.keys.reserve_exact(wanted);
        while all.names < wanted
            && began.elapsed() < SAMPLING_TIME[usize::from(all.names < LEAST_SAMPLE.min(wanted / 2))]
        {
            let wants_idle = description.eviction.is_by_idle_time();
            let Some(more) = self.sample_more(wants_idle, reading, wanted - all.names).await? else { return Ok(None) };
            // RANDOMKEY gives nothing new once nearly every key has been drawn.
            if more.names == 0 && reading.scans_by_slot {
                break;
            }
            all.keys.extend(more.keys);
            all.names += more.names;
        }
        Ok(Some(all))
    }

    /// Takes a new sample of at most so many of memcached's items, if one is due.
    pub async fn sample_items(
        &mut self,
        description: &Description,
        reading: &Reading,
        most: usize,
    ) -> Option<KeySample> {
        let Self::Memcached(server) = self else { return None };
        let is_due = server.sampled.is_none_or(|(at, items)| {
            at.elapsed() >= if reading.keys() > 2 * items { DUMPS_APART_WHILE_FILLING } else { DUMPS_APART }
        });
        if is_due && reading.keys() > 0 { server.sample(description, reading, most).await } else { None }
    }

    /// One more batch of Redis's keys.
    pub async fn sample_more(
        &mut self,
        wants_idle: bool,
        reading: &Reading,
        most: usize,
    ) -> anyhow::Result<Option<KeySample>> {
        let Self::Redis(client, scanner) = self else { return Ok(None) };
        let Some(names) = scanner.names(client, reading, most.min(BATCH)).await? else { return Ok(None) };
        let answers = redis::inspect(client, &names, wants_idle, reading.expiring() > 0).await?;
        let (count, at) = (names.len(), Instant::now());
        if count == 0 {
            tokio::time::sleep(redis::PAUSE).await;
        } else if answers.iter().all(Option::is_none) && redis::refuses_sizes(client) {
            return Ok(None);
        }
        let drawn = |((database, name), answer): (_, Option<Option<Sampled>>)| {
            Some(Drawn { name: (Some(database), name), key: answer??, at })
        };
        Ok(Some(KeySample { keys: names.into_iter().zip(answers).filter_map(drawn).collect(), names: count }))
    }
}

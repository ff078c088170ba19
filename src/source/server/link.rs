//! The connection on which a server is asked things, whichever kind it is.

use std::time::{Duration, Instant};

use super::address::Kind;
use super::cohort::Sampled;
use super::connection::Connection;
use super::draw::{Draw, Drawn};
use super::reading::{Description, Reading};
use super::redis::{self, BATCH, Client, Scanner};
use super::{Address, memcached};
use crate::server::Activity;

/// A sample of this many keys places a depth to about 2% of the cache, and takes Redis some 25 ms.
const SAMPLE: usize = 3000;

/// Sampling a distant server stops early, since the keys' order changes meanwhile.
const LEAST_SAMPLE: usize = 500;
const SAMPLING_TIME: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(3)];

pub enum Link<'a> {
    Redis(Client<'a>, Scanner),
    Memcached(&'a Address, Connection),
}

impl<'a> Link<'a> {
    pub async fn connect(address: &'a Address) -> anyhow::Result<Self> {
        Ok(match address.kind {
            Kind::Redis => Self::Redis(Client::connect(address).await?, Scanner::default()),
            Kind::Memcached => Self::Memcached(address, memcached::connect(address).await?),
        })
    }

    pub async fn describe(&mut self) -> anyhow::Result<Description> {
        match self {
            Self::Redis(client, _) => redis::describe(client).await,
            Self::Memcached(address, connection) => memcached::describe(connection, address).await,
        }
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        if let Self::Redis(client, _) = self { std::mem::take(&mut client.notes) } else { Vec::new() }
    }

    /// `stream` is `None` if there is none, or else holds its connection's id if that is known.
    pub async fn read(&mut self, description: &Description, stream: Option<Option<u64>>) -> anyhow::Result<Reading> {
        match (self, stream) {
            (Self::Redis(client, _), Some(id)) => redis::read(client, id).await,
            (Self::Redis(client, _), None) => redis::count_checks(client).await,
            (Self::Memcached(address, connection), _) => {
                memcached::read(connection, address, &description.format.slabs).await
            }
        }
    }

    /// What the application did between two readings, by the server's counts. A count that has
    /// fallen was reset, and adds nothing this time.
    pub fn activity(&mut self, before: &Reading, now: &Reading) -> Activity {
        let more = |count: fn(&Reading) -> u64| count(now).saturating_sub(count(before)) as f64;
        let (mut reads, mut misses) = (more(|at| at.hits) + more(|at| at.misses), more(|at| at.misses));
        let mut checks = more(|at| at.checks);
        if let Self::Redis(client, _) = self {
            reads -= checks + if client.counted.object { more(|at| at.inspections) } else { 0.0 };
            misses -= std::mem::take(&mut client.own_misses) as f64;
            checks -= more(|at| at.pttls).min(more(|at| at.usages));
        }
        Activity {
            reads: reads.max(0.0),
            misses: misses.max(0.0),
            checks: checks.max(0.0),
            lone_checks: checks.max(0.0),
            false_reads: more(|at| at.false_reads),
            overwrites: more(|at| at.writes) - misses.max(0.0),
            new_keys: now.keys() as f64 - before.keys() as f64,
            cpu_seconds: (now.cpu_seconds - before.cpu_seconds).max(0.0),
            ..Activity::default()
        }
    }

    /// A new sample of the keys. `None` if the server will not give one.
    pub async fn sample(&mut self, description: &Description, reading: &Reading) -> anyhow::Result<Option<Draw>> {
        match self {
            _ if reading.keys() == 0 => return Ok(Some(Draw::default())),
            Self::Memcached(address, _) => return memcached::sample(address, &description.format.slabs).await,
            Self::Redis(_, scanner) => scanner.restart(),
        }
        let (began, wanted, mut all) = (Instant::now(), SAMPLE.min(reading.keys() as usize), Draw::default());
        while all.names < wanted
            && began.elapsed() < SAMPLING_TIME[usize::from(all.names < LEAST_SAMPLE.min(wanted / 2))]
        {
            let Some(more) = self.sample_more(description, reading, wanted - all.names).await? else { return Ok(None) };
            all.keys.extend(more.keys);
            all.names += more.names;
        }
        Ok(Some(all))
    }

    /// One more batch of Redis's keys.
    pub async fn sample_more(
        &mut self,
        description: &Description,
        reading: &Reading,
        most: usize,
    ) -> anyhow::Result<Option<Draw>> {
        let Self::Redis(client, scanner) = self else { return Ok(None) };
        let Some(names) = scanner.names(client, &reading.databases, most.min(BATCH)).await? else { return Ok(None) };
        let answers = redis::inspect(client, &names, description.evicts_by_idle_time(), reading.expiring() > 0).await?;
        let (count, at) = (names.len(), Instant::now());
        if count == 0 {
            tokio::time::sleep(redis::PAUSE).await;
        } else if answers.iter().all(Option::is_none) && redis::refuses_sizes(client) {
            return Ok(None);
        }
        let drawn = |((database, name), answer): (_, Option<Option<Sampled>>)| {
            Some(Drawn { name: (Some(database), name), key: answer??, at })
        };
        Ok(Some(Draw { keys: names.into_iter().zip(answers).filter_map(drawn).collect(), names: count }))
    }
}

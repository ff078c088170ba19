//! What Redis says of itself.

use std::str::FromStr;

use anyhow::{bail, ensure};

use super::client::{Client, Counted, Optional};
use super::resp::Reply;
use crate::format::{Format, Options, is_redis_read};
use crate::observed::server::{Activity, Evictable, Eviction, LimitSource};
use crate::policy::{Policy, Rule, Tuning, Victim};
use crate::source::server::reading::{Database, Description, Fields, Reading};
use crate::text::printable;

pub(super) fn facts(text: &str) -> Fields {
    Fields::new(text.lines().filter_map(|line| line.split_once(':')))
}

/// One of the `name=value` pairs in a fact.
fn part<T: FromStr>(fact: &str, name: &str) -> Option<T> {
    Fields::new(fact.split([',', ' ']).filter_map(|pair| pair.split_once('='))).get(name)
}

/// `stream` is our MONITOR connection's id.
pub async fn read(client: &mut Client<'_>, stream: Option<u64>) -> anyhow::Result<Reading> {
    const CLIENT_LIST: Optional =
        Optional { name: "CLIENT LIST", loss: "we cannot see how much of the stream the server holds for us" };
    let mut reading = reading(&facts(&client.require("INFO", &[]).await?), client.address.given_limit)?;
    if let Some(id) = stream {
        let line = client.attempt(CLIENT_LIST, &[b"ID", id.to_string().as_bytes()]).await?;
        reading.held_for_us = line.and_then(|line| part(line.text()?, "omem"));
    }
    Ok(reading)
}

/// It is an error if this is the `INFO` of something other than a cache.
fn check_kind(info: &Fields) -> anyhow::Result<()> {
    if ["redis_mode", "server_mode"].iter().any(|name| info.get::<String>(name).is_some_and(|mode| mode == "sentinel"))
    {
        // A fact is `master0:name=cache,status=ok,address=10.0.0.1:6379,slaves=2,sentinels=3`.
        let primary = |(_, fact): (&str, &str)| {
            let (name, address): (String, String) = (part(fact, "name")?, part(fact, "address")?);
            Some(printable(format!("redis://{address} ({name})")))
        };
        let primaries: Vec<_> = info.pairs().filter_map(primary).collect();
        ensure!(!primaries.is_empty(), "it is a Sentinel, which holds no keys, and it knows of no primary");
        bail!("it is a Sentinel, which holds no keys; watch one of its primaries: {}", primaries.join(", "));
    }
    ensure!(
        ["keyspace_hits", "keyspace_misses", "used_memory"].iter().all(|name| info.get::<u64>(name).is_some()),
        "its INFO does not give its hits, misses and memory; if it is a proxy, watch the servers behind it"
    );
    Ok(())
}

/// Whether the version under this name is at least the one given.
fn is_from_version(info: &Fields, name: &str, least: [u32; 2]) -> bool {
    let version: Vec<u32> =
        info.get::<String>(name).iter().flat_map(|text| text.split('.').flat_map(str::parse)).collect();
    version[..] >= least[..]
}

/// `given_limit` stands in for `maxmemory`, if the server does not tell that.
pub(super) fn reading(info: &Fields, given_limit: Option<u64>) -> anyhow::Result<Reading> {
    check_kind(info)?;
    let (limit, limit_source) = match (info.get::<u64>("maxmemory"), given_limit) {
        (Some(limit), _) => (Some(limit).filter(|&limit| limit > 0), LimitSource::Server),
        (None, Some(_)) => (given_limit, LimitSource::User),
        (None, None) => (None, LimitSource::Unknown),
    };
    let number = |name| info.get::<u64>(name).unwrap_or(0);
    let database = |(name, fact): (&str, &str)| {
        let number = name.strip_prefix("db")?.parse().ok()?;
        Some(Database { number, keys: part(fact, "keys")?, expiring: part(fact, "expires").unwrap_or(0) })
    };
    let databases: Vec<_> = info.pairs().filter_map(database).collect();
    let fixed = [
        "used_memory_startup",
        "mem_clients_normal",
        "mem_replication_backlog",
        "mem_cluster_links",
        "used_memory_scripts",
    ];
    let overhead = fixed.map(number).into_iter().fold(0, u64::saturating_add);
    let data = number("used_memory").saturating_sub(overhead).saturating_sub(number("mem_not_counted_for_evict"));
    let seconds = |name| info.get::<f64>(name).unwrap_or(0.0);
    Ok(Reading {
        run: info.get("run_id").unwrap_or_default(),
        uptime: number("uptime_in_seconds"),
        setting: info.get("maxmemory_policy").unwrap_or_default(),
        limit,
        limit_source,
        overhead,
        backlog_size: number("mem_replication_backlog"),
        full_backlog_size: if number("repl_backlog_active") == 1 { number("repl_backlog_size") } else { 0 },
        data: if databases.is_empty() { 0 } else { data },
        databases,
        hits: number("keyspace_hits"),
        misses: number("keyspace_misses"),
        evictions: number("evicted_keys"),
        expirations: number("expired_keys"),
        writes: number("rdb_changes_since_last_save"),
        cpu_seconds: seconds("used_cpu_user") + seconds("used_cpu_sys"),
        is_replica: info.get::<String>("role").is_some_and(|role| role != "master" && role != "primary"),
        is_in_cluster: number("cluster_enabled") == 1,
        scans_by_slot: number("cluster_enabled") == 1
            && (is_from_version(info, "redis_version", [7, 4]) || is_from_version(info, "valkey_version", [8, 0])),
        forks: number("total_forks"),
        is_forked: number("rdb_bgsave_in_progress") > 0 || number("aof_rewrite_in_progress") > 0,
        embeds_expiry: is_from_version(info, "redis_version", [8, 2])
            || is_from_version(info, "valkey_version", [8, 1]),
        ..Reading::default()
    })
}

async fn counted(client: &mut Client<'_>) -> anyhow::Result<Counted> {
    let (stats, key): (_, &[&[u8]]) = (("INFO stats", &[][..]), &[b"mrctop: no such key"]);
    let replies = client.pipeline(&[stats, ("OBJECT IDLETIME", key), stats, ("PTTL", key), stats]).await?;
    let misses = |place: usize| replies[place].text().and_then(|text| facts(text).get::<u64>("keyspace_misses"));
    // A cluster's node may not have the key's slot. From version 7, both are counted.
    let is_counted =
        |place: usize| matches!(replies[place], Reply::Refusal(_)) || misses(place + 1) > misses(place - 1);
    Ok(Counted { object: is_counted(1), pttl: is_counted(3) })
}

/// A reading with the lookups that are no reads, for when no stream shows them.
pub async fn count_checks(client: &mut Client<'_>) -> anyhow::Result<Reading> {
    let replies = client.pipeline(&[("INFO", &[]), ("INFO commandstats", &[])]).await?;
    let [Some(info), commands] = [0, 1].map(|place| replies[place].text().map(facts)) else {
        return read(client, None).await;
    };
    let calls = |is_wanted: &dyn Fn(&str) -> bool| {
        let is_named = |fact: &(&str, &str)| {
            fact.0.strip_prefix("cmdstat_").and_then(|name| name.split('|').next()).is_some_and(is_wanted)
        };
        let facts = commands.iter().flat_map(Fields::pairs).filter(is_named);
        facts.filter_map(|fact| part(fact.1, "calls")).fold(0, u64::saturating_add)
    };
    Ok(Reading {
        checks: calls(&|name| ["exists", "ttl", "pttl", "type", "expiretime", "pexpiretime"].contains(&name)),
        inspections: calls(&|name| name == "object"),
        pttls: calls(&|name| name == "pttl"),
        usages: calls(&|name| name == "memory"),
        read_calls: calls(&is_redis_read),
        ..reading(&info, client.address.given_limit)?
    })
}

/// What the application did between two readings, by the server's counts.
pub fn activity(client: &mut Client<'_>, before: &Reading, now: &Reading) -> Activity {
    let (all, rise) = (now.activity_since(before), |count| now.rise(before, count));
    let inspections = if client.counted.object { rise(|at| at.inspections) } else { 0.0 };
    let reads = (all.reads - rise(|at| at.checks) - inspections).max(0.0);
    let misses = (all.misses - std::mem::take(&mut client.own_misses) as f64).max(0.0);
    let checks = (rise(|at| at.checks) - rise(|at| at.pttls).min(rise(|at| at.usages))).max(0.0);
    // One call may read many keys, so the calls can show only that the server counts too few reads.
    let uncounted = (rise(|at| at.read_calls) - reads).max(0.0);
    let overwrites = rise(|at| at.writes) - misses;
    Activity { reads: reads + uncounted, misses, checks, lone_checks: checks, uncounted, overwrites, ..all }
}

pub async fn describe(client: &mut Client<'_>) -> anyhow::Result<Description> {
    const CONFIG_GET: Optional =
        Optional { name: "CONFIG GET", loss: "the model uses Redis's default eviction settings" };
    let reading = count_checks(client).await?;
    let mut tuning = Tuning { is_watched: true, ..Tuning::default() };
    let settings = [
        ("maxmemory-samples", &mut tuning.redis_samples),
        ("lfu-log-factor", &mut tuning.lfu_log_factor),
        ("lfu-decay-time", &mut tuning.lfu_decay_minutes),
    ];
    for (name, setting) in settings {
        let answer = client.attempt(CONFIG_GET, &[name.as_bytes()]).await?;
        *setting = answer.and_then(|answer| answer.items().last().and_then(Reply::number)).unwrap_or(*setting);
    }
    tuning.redis_samples = tuning.redis_samples.min(64);
    client.counted = counted(client).await?;
    client.own_lookups += u64::from(client.counted.object) + u64::from(client.counted.pttl);
    let may_have_limit = reading.limit.is_some() || reading.limit_source == LimitSource::Unknown;
    let eviction = eviction(client.address.quote(reading.setting.as_bytes()), may_have_limit, tuning);
    let past_reads = activity(client, &Reading::default(), &reading).reads;
    Ok(Description {
        eviction,
        reading,
        past_reads,
        format: Options { format: Some(Format::Redis), ..Options::default() },
    })
}

fn eviction(setting: String, has_limit: bool, tuning: Tuning) -> Eviction {
    let (keys, choice) = setting.split_once('-').unwrap_or((&setting, "lru"));
    let known = Victim::named(choice);
    let evictable = match keys {
        "volatile" => Some(Evictable::Volatile),
        "noeviction" if has_limit => Some(Evictable::Nothing),
        // With no limit, the question is what one would cost under `allkeys-lru`.
        "noeviction" | "allkeys" => Some(Evictable::All),
        _ => None,
    };
    let name = match (evictable, known) {
        (Some(Evictable::Nothing), _) => "noeviction".to_owned(),
        (_, Some(_)) => format!("redis-{choice}"),
        (_, None) => "redis-lru".to_owned(),
    };
    Eviction {
        policy: Policy::of_server(&name, Rule::Redis(known.unwrap_or(Victim::Idlest))),
        tuning,
        evictable: evictable.unwrap_or(Evictable::All),
        is_modelled: known.is_some() && evictable.is_some(),
        setting: Some(setting).filter(|setting| !setting.is_empty()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_policy_is_modelled_or_declined() {
        let cases = [
            ("allkeys-lfu", true, "redis-lfu", Evictable::All, true),
            ("volatile-ttl", true, "redis-ttl", Evictable::Volatile, true),
            ("volatile-random", false, "redis-random", Evictable::Volatile, true),
            ("allkeys-lrm", true, "redis-lrm", Evictable::All, true),
            ("noeviction", true, "noeviction", Evictable::Nothing, true),
            ("noeviction", false, "redis-lru", Evictable::All, true),
            ("allkeys-newfangled", true, "redis-lru", Evictable::All, false),
            ("", true, "redis-lru", Evictable::All, false),
        ];
        for (setting, has_limit, policy, evictable, is_modelled) in cases {
            let found = eviction(setting.to_owned(), has_limit, Tuning::default());
            assert_eq!((found.policy.name(), found.evictable, found.is_modelled), (policy, evictable, is_modelled));
        }
    }
}

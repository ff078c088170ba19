//! What Redis says of itself.

use super::client::{Client, Counted, Optional};
use super::resp::Reply;
use crate::format::{Format, Options};
use crate::policy::{Policy, Rule, Tuning, Victim};
use crate::server::{Evictable, Eviction};
use crate::source::server::reading::{Database, Description, Facts, Reading};

pub(super) fn facts(text: &str) -> Facts {
    Facts::new(text.lines().filter_map(|line| line.split_once(':')))
}

/// One of the `name=value` pairs in a fact.
fn part(fact: &str, name: &str) -> Option<u64> {
    Facts::new(fact.split([',', ' ']).filter_map(|pair| pair.split_once('='))).get(name)
}

/// `stream` is our MONITOR connection's id.
pub async fn read(client: &mut Client<'_>, stream: Option<u64>) -> anyhow::Result<Reading> {
    const CLIENT_LIST: Optional =
        Optional { name: "CLIENT LIST", loss: "we cannot see how much of the stream the server holds for us" };
    let mut reading = reading(&facts(&client.require("INFO", &[]).await?));
    if let Some(id) = stream {
        let line = client.attempt(CLIENT_LIST, &[b"ID", id.to_string().as_bytes()]).await?;
        reading.backlog = line.and_then(|line| part(line.text()?, "omem"));
    }
    Ok(reading)
}

pub(super) fn reading(info: &Facts) -> Reading {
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
    Reading {
        run: info.get("run_id").unwrap_or_default(),
        uptime: number("uptime_in_seconds"),
        setting: info.get("maxmemory_policy").unwrap_or_default(),
        limit: Some(number("maxmemory")).filter(|&limit| limit > 0),
        overhead,
        data: if databases.is_empty() { 0 } else { data },
        databases,
        hits: number("keyspace_hits"),
        misses: number("keyspace_misses"),
        evictions: number("evicted_keys"),
        writes: number("rdb_changes_since_last_save"),
        cpu_seconds: seconds("used_cpu_user") + seconds("used_cpu_sys"),
        is_replica: info.get::<String>("role").is_some_and(|role| role != "master" && role != "primary"),
        is_in_cluster: number("cluster_enabled") == 1,
        forks: number("total_forks"),
        is_forked: number("rdb_bgsave_in_progress") > 0 || number("aof_rewrite_in_progress") > 0,
        ..Reading::default()
    }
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
    let calls = |names: &[&str]| {
        let is_named = |fact: &(&str, &str)| {
            let command = fact.0.strip_prefix("cmdstat_").and_then(|name| name.split('|').next());
            command.is_some_and(|command| names.contains(&command))
        };
        let facts = commands.iter().flat_map(Facts::pairs).filter(is_named);
        facts.filter_map(|fact| part(fact.1, "calls")).fold(0, u64::saturating_add)
    };
    let checks = calls(&["exists", "ttl", "pttl", "type", "expiretime", "pexpiretime"]);
    Ok(Reading {
        checks,
        inspections: calls(&["object"]),
        pttls: calls(&["pttl"]),
        usages: calls(&["memory"]),
        ..reading(&info)
    })
}

pub async fn describe(client: &mut Client<'_>) -> anyhow::Result<Description> {
    const CONFIG_GET: Optional =
        Optional { name: "CONFIG GET", loss: "the model uses Redis's default eviction settings" };
    let reading = read(client, None).await?;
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
    let eviction = eviction(client.address.quote(reading.setting.as_bytes()), reading.limit.is_some(), tuning);
    Ok(Description { eviction, reading, format: Options { format: Some(Format::Redis), ..Options::default() } })
}

fn eviction(setting: String, has_limit: bool, tuning: Tuning) -> Eviction {
    let (keys, choice) = setting.split_once('-').unwrap_or((&setting, "lru"));
    let known = match choice {
        "lru" => Some(Victim::Idlest),
        "lfu" => Some(Victim::Rarest),
        "random" => Some(Victim::Any),
        "ttl" => Some(Victim::NextToExpire),
        "lrm" => Some(Victim::LongestUnchanged),
        _ => None,
    };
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
        setting,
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

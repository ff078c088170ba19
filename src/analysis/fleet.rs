//! One snapshot of several servers, from each one's own. The whole's curve is the sum of theirs, with every limit
//! scaled alike.

use std::sync::Arc;

use super::why::sum_of_whys;
use crate::advice::Standing;
use crate::curve::{Curve, Part, ServerPolicy};
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::policy::Policy;
use crate::snapshot::{Disruption, Snapshot, TableUsage, Tenant, WorkingSet};
use crate::status::SourceState;
use crate::text::listed;

/// Returns how the server stands, if the snapshot is of one.
pub fn standing(snapshot: &Snapshot) -> Option<Standing> {
    let source = snapshot.sources.first()?;
    let is_up = !matches!(source.state, SourceState::Lost(_) | SourceState::Failed(_));
    Standing::new(source.name.clone(), is_up, snapshot.reads, &snapshot.curves, snapshot.context())
}

/// Sums the snapshots of two or more servers. What the user asked of the whole is left for the caller to fill in.
pub fn sum_of_servers(members: Vec<Snapshot>) -> Snapshot {
    let servers: Vec<_> = members.iter().filter_map(|member| member.real.server()).collect();
    let (server, parts) = (Server::sum(&servers), Server::parts_of_limit(&servers));
    let total = |count: fn(&Snapshot) -> u64| members.iter().map(count).fold(0, u64::saturating_add);
    let (first, rate) = (&members[0], |each: &Snapshot| each.reads_per_second.unwrap_or(0.0));
    let working_set =
        WorkingSet { objects: total(|each| each.working_set.objects), size: total(|each| each.working_set.size) };
    let sampled: f64 = members.iter().map(|each| each.sample_rate * each.working_set.objects as f64).sum();
    let first_touches: f64 = members.iter().map(|each| each.first_touch_ratio * each.reads as f64).sum();
    let longest = members.iter().max_by_key(|each| each.duration).unwrap_or(first);
    Snapshot {
        reads: total(|each| each.reads),
        writes: total(|each| each.writes),
        deletes: total(|each| each.deletes),
        rejected: total(|each| each.rejected),
        skipped: total(|each| each.skipped),
        dropped: total(|each| each.dropped),
        unit: first.unit,
        sample_rate: sampled / working_set.objects.max(1) as f64,
        working_set,
        // The servers' curves may cover different times, so each counts by its rate.
        curves: curves(&members, &parts, |each| &each.curves, rate),
        since_start: curves(&members, &parts, |each| &each.since_start, |each| each.reads as f64),
        why: sum_of_whys(&members.iter().map(|each| (&each.why, rate(each))).collect::<Vec<_>>()),
        why_since_start: sum_of_whys(
            &members.iter().map(|each| (&each.why_since_start, each.reads as f64)).collect::<Vec<_>>(),
        ),
        tenants: tenants(&members),
        notes: notes(&members, &server),
        complete: members.iter().all(|each| each.complete),
        duration: longest.duration,
        clock: longest.clock,
        span: longest.span,
        disruptions: disruptions(&members),
        reads_per_second: longest.reads_per_second.map(|_| server.reads_per_second),
        window: first.window,
        by: first.by.clone(),
        first_touch_ratio: first_touches / total(|each| each.reads).max(1) as f64,
        warming_up: members.iter().any(|each| each.warming_up && each.reads > 0),
        sources: members.iter().flat_map(|each| each.sources.clone()).collect(),
        real: RealCache::Server(server.into()),
        standings: standings(&members),
        table: TableUsage {
            objects: total(|each| each.table.objects),
            memory: total(|each| each.table.memory),
            memory_high_water: total(|each| each.table.memory_high_water),
        },
        process: members.iter().map(|each| each.process).max_by_key(|process| process.elapsed).unwrap_or_default(),
        queued_batches: members.iter().map(|each| each.queued_batches).sum(),
        queue_room: members.iter().map(|each| each.queue_room).sum(),
        latency: members.iter().fold(first.latency, |slowest, each| slowest.or_slower(each.latency)),
        load_cap: members.iter().find_map(|each| each.load_cap.clone()),
        members: members.into_iter().map(Arc::new).collect(),
        ..Snapshot::default()
    }
}

/// Lists the servers' disruptions in the order of their times, each with its server's name.
fn disruptions(members: &[Snapshot]) -> Vec<Disruption> {
    let of_member = |member: &Snapshot| {
        let named =
            |each: &Disruption| Disruption { text: format!("{} on {}", each.text, member.sources[0].name), ..*each };
        member.disruptions.iter().map(named).collect::<Vec<_>>()
    };
    let mut all: Vec<_> = members.iter().flat_map(of_member).collect();
    all.sort_by_key(|disruption| disruption.times);
    all
}

/// Lists how each server stands. Its short name has no scheme, and no domain if all of their hosts are in the same.
fn standings(members: &[Snapshot]) -> Vec<Standing> {
    fn parts(standing: &Standing) -> [&str; 3] {
        let place = standing.name.split_once("://").map_or(&*standing.name, |(_, place)| place);
        let (host, port) = place.split_at(place.rfind(':').unwrap_or(place.len()));
        let is_name = host.ends_with(char::is_alphabetic) && !host.starts_with(['/', '[']);
        let (label, domain) = host.split_at(host.find('.').filter(|_| is_name).unwrap_or(host.len()));
        [label, domain, port]
    }
    let all: Vec<_> = members.iter().flat_map(|each| &each.standings).collect();
    let is_one_domain = all.iter().all(|standing| parts(standing)[1] == parts(all[0])[1]);
    let short_name = |standing: &Standing| {
        let [label, domain, port] = parts(standing);
        [label, if is_one_domain { "" } else { domain }, port].concat()
    };
    let names: Vec<_> = all.iter().map(|standing| short_name(standing)).collect();
    let named = |(standing, name): (&Standing, &String)| {
        let mut standing = standing.clone();
        if names.iter().filter(|other| *other == name).count() == 1 {
            standing.short_name.clone_from(name);
        }
        standing
    };
    all.into_iter().zip(&names).map(named).collect()
}

/// Sums first the curves of the servers as they run, and then those of each other policy that all of them have.
fn curves(
    members: &[Snapshot],
    parts: &[u64],
    pick: fn(&Snapshot) -> &[Curve],
    weight: fn(&Snapshot) -> f64,
) -> Vec<Curve> {
    let sum = |curves: &[&Curve]| {
        let each = curves.iter().zip(members).zip(parts);
        Curve::sum(
            &each.map(|((curve, member), &size)| Part { curve, size, weight: weight(member) }).collect::<Vec<_>>(),
        )
    };
    let Some(leads) = members.iter().map(|each| pick(each).first()).collect::<Option<Vec<_>>>() else {
        return Vec::new();
    };
    let (mut as_they_run, is_mixed) = (sum(&leads), leads.iter().any(|lead| lead.name() != leads[0].name()));
    if is_mixed {
        as_they_run.policy = Policy::of_server("mixed", as_they_run.policy.rule);
        as_they_run.on_server = Some(ServerPolicy { name: "mixed".to_owned(), is_in_use: true });
    }
    let of_all = |like: &Curve| {
        let is_like = |curve: &&Curve| curve.engine == like.engine && curve.name() == like.name();
        let mut sum = sum(&members.iter().map(|each| pick(each).iter().find(is_like)).collect::<Option<Vec<_>>>()?);
        sum.on_server.iter_mut().for_each(|policy| policy.is_in_use = false);
        Some(sum)
    };
    [as_they_run].into_iter().chain(pick(&members[0]).iter().skip(usize::from(!is_mixed)).filter_map(of_all)).collect()
}

/// A tenant that is on several servers has its size shared between them as its data is.
fn tenants(members: &[Snapshot]) -> Vec<Tenant> {
    let sum = |shards: Vec<&Tenant>| {
        let total = |count: fn(&Tenant) -> u64| shards.iter().copied().map(count).fold(0, u64::saturating_add);
        let parts = shards.iter().map(|shard| Part {
            curve: &shard.curve,
            size: shard.working_set.size.max(1),
            weight: shard.curve.traffic.reads,
        });
        Tenant {
            name: shards[0].name.clone(),
            reads: total(|shard| shard.reads),
            working_set: WorkingSet {
                objects: total(|shard| shard.working_set.objects),
                size: total(|shard| shard.working_set.size),
            },
            curve: Curve::sum(&parts.collect::<Vec<_>>()),
            range: total(|shard| shard.range),
        }
    };
    Tenant::by_name(members.iter().flat_map(|each| &each.tenants)).into_iter().map(sum).collect()
}

/// Gives each note once, after the names of the servers that it is about. What watching costs is said of them all.
fn notes(members: &[Snapshot], whole: &Server) -> Vec<String> {
    let mut shared: Vec<(String, Vec<&str>)> = Vec::new();
    for member in members {
        let (name, costs) = (&*member.sources[0].name, member.real.server().map(Server::costs).unwrap_or_default());
        let warnings = member.real.warnings().into_iter().map(|warning| format!("warning: {warning}"));
        let own = member.notes.iter().filter(|note| !costs.contains(note));
        for text in warnings.chain(own.map(|note| note.strip_prefix(&format!("{name}: ")).unwrap_or(note).to_owned())) {
            match shared.iter_mut().find(|known| known.0 == text) {
                Some(known) => known.1.push(name),
                None => shared.push((text, vec![name])),
            }
        }
    }
    let named = |(text, names): (String, Vec<&str>)| match names.len() == members.len() {
        true => format!("each server: {text}"),
        false => format!("{}: {text}", listed(&names)),
    };
    let sum = format!(
        "the curves are the sum of {} servers' own, with every limit scaled alike; if they are not shards of one \
         cache, go by each one's row",
        members.len()
    );
    [sum].into_iter().chain(shared.into_iter().map(named)).chain(whole.costs()).collect()
}

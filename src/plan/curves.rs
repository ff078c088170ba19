//! Chooses the curves: which policies, and which engine for each.

use super::{Plan, Purpose};
use crate::config::Config;
use crate::engine::Engine;
use crate::error::Error;
use crate::observed::server::{Evictable, ServerState};
use crate::policy::{Policy, Rule, Victim};

#[derive(Clone, Debug, PartialEq)]
pub struct CurveChoice {
    pub engine: Engine,
    pub policy: Policy,
}

/// Lists the engines to use. If there are none, each policy gets its best one.
pub fn engines(config: &Config, purpose: &Purpose) -> Vec<Engine> {
    match purpose {
        Purpose::Allocate { .. } if config.engines.is_empty() => {
            vec![config.policies.first().map_or(Engine::Kosmo, Engine::best_for)]
        }
        _ => config.engines.clone(),
    }
}

/// Lists the curves in the order in which they are shown. It is an error if the engines cannot do what was asked.
pub fn choose(plan: &Plan, engines: &[Engine]) -> Result<Vec<CurveChoice>, Error> {
    if let Purpose::Benchmark(curves) = &plan.run.purpose {
        return Ok(curves.clone());
    }
    let (policies, mut curves) = (policies(plan, engines)?, Vec::new());
    let mut add = |engine: Engine, policy: &Policy| {
        let curve = CurveChoice { engine, policy: policy.clone() };
        if engine.supports(policy) && !curves.contains(&curve) {
            curves.push(curve);
        }
    };
    if engines.is_empty() {
        policies.iter().for_each(|policy| add(Engine::best_for(policy), policy));
    }
    for &engine in if engines.is_empty() { &[Engine::RarCm] } else { engines } {
        policies.iter().for_each(|policy| add(engine, policy));
    }
    check(plan, engines, &curves)?;
    if plan.run.purpose == Purpose::Compare {
        for index in 0..curves.len() {
            let truth = CurveChoice { engine: Engine::Exact, ..curves[index].clone() };
            if !curves.contains(&truth) {
                curves.push(truth);
            }
        }
    }
    Ok(curves)
}

/// Returns the server, if the curves are of what it could do, and the user has left the engines to us.
fn advised_server<'a>(plan: &'a Plan, engines: &[Engine]) -> Option<&'a ServerState> {
    plan.lone_server().filter(|_| engines.is_empty() && plan.run.purpose.keeps_servers_apart())
}

/// A server's curve leans on LRU's, whose sample is far surer of large objects. So that is modelled even if it is not
/// shown.
pub fn helper(plan: &Plan, engines: &[Engine], curves: &[CurveChoice]) -> Result<Option<CurveChoice>, Error> {
    let lru = CurveChoice { engine: Engine::Kosmo, policy: "lru".parse()? };
    Ok(Some(lru).filter(|lru| advised_server(plan, engines).is_some() && !curves.contains(lru)))
}

fn policies(plan: &Plan, engines: &[Engine]) -> Result<Vec<Policy>, Error> {
    if let Some(server) = advised_server(plan, engines) {
        let own = [server.eviction.policy.clone()].into_iter().chain(alternatives(server)?);
        return Ok(own.chain(plan.config.policies.iter().cloned()).collect());
    }
    Ok(match (&plan.run.purpose, &plan.server) {
        _ if !plan.config.policies.is_empty() => plan.config.policies.clone(),
        (Purpose::Allocate { .. }, _) => vec!["lru".parse()?],
        _ if plan.run.sources.has_prompts => vec!["lru".parse()?],
        (Purpose::Compare, _) | (_, None) => Policy::defaults(),
        (_, Some(server)) => [server.eviction.policy.clone()]
            .into_iter()
            .chain(alternatives(server)?)
            .chain(Policy::defaults())
            .collect(),
    })
}

/// Lists the other policies that are worth trying, on a Redis that evicts.
fn alternatives(server: &ServerState) -> Result<Vec<Policy>, Error> {
    let names = match server.eviction.policy.rule {
        _ if server.limit.is_none() || server.eviction.evictable == Evictable::Nothing => &[][..],
        Rule::Redis(Victim::Idlest) => &["redis-lfu"],
        Rule::Redis(Victim::Rarest) => &["redis-lru"],
        Rule::Redis(_) => &["redis-lru", "redis-lfu"],
        _ => &[],
    };
    names.iter().map(|name| name.parse()).collect()
}

fn check(plan: &Plan, engines: &[Engine], curves: &[CurveChoice]) -> Result<(), Error> {
    let config = &plan.config;
    if let Some(policy) = config.policies.iter().find(|&policy| curves.iter().all(|curve| curve.policy != *policy)) {
        let chosen: Vec<_> = engines.iter().map(|engine| engine.name()).collect();
        let (chosen, able) = (chosen.join(", "), Engine::best_for(policy));
        return Err(Error::usage(format!("{chosen} cannot model {policy}; use --engine {able}")));
    }
    let is_read_early = plan.run.is_live() || config.window.is_some();
    let lacks_sizes = engines.contains(&Engine::Exact) && config.sizes.is_none() && plan.max_size.is_none();
    let problem = if is_read_early && curves.iter().any(|curve| curve.policy.rule == Rule::Opt) {
        "opt needs the whole trace first; use `mrctop report`, without --window"
    } else if lacks_sizes && (is_read_early || plan.by.is_some()) {
        "exact needs its sizes in advance here; give --sizes or --max-size"
    } else if matches!(plan.run.purpose, Purpose::Allocate { .. }) && curves.len() > 1 {
        "allocate takes one policy and one engine"
    } else {
        return Ok(());
    };
    Err(Error::usage(problem))
}

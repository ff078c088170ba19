//! `mrctop allocate`: the best split of a budget, beside an even one and one shared cache.

use serde_json::json;

use super::reporting::Output;
use super::watching::Watching;
use super::{print, print_json, warn};
use crate::curve::{Aim, Allocation, Measure, allocate};
use crate::report::Grid;
use crate::session::Session;
use crate::text::{Size, grouped, note_lines, percent};
use crate::{Engine, Error, GroupBy, Snapshot, Tenant};

#[derive(clap::Args)]
pub struct Args {
    /// The memory to split
    #[arg(long, value_name = "SIZE")]
    budget: Size,
    /// The least that each tenant gets
    #[arg(long, value_name = "SIZE", default_value = "0")]
    min: Size,
    /// What to send least of to the back end
    #[arg(long, default_value = "requests")]
    aim: Measure,
    /// The report's form
    #[arg(long, value_name = "FORM", default_value = "table")]
    output: Output,
    #[command(flatten)]
    watching: Watching,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut job = args.watching.job(false)?;
    let config = &mut job.config;
    config.by.get_or_insert(if job.sources.len() > 1 { GroupBy::Source } else { GroupBy::Tenant });
    if config.policies.is_empty() {
        config.policies.push("lru".parse()?);
    }
    if config.engines.is_empty() && Engine::RarCm.supports(&config.policies[0]) {
        config.engines.push(Engine::RarCm);
    }
    if config.engines.contains(&Engine::Exact) && config.sizes.is_none() {
        config.max_size.get_or_insert(args.budget.value);
    }
    if config.plan()?.len() > 1 {
        return Err(Error::usage("allocate takes one policy and one engine").into());
    }
    job.needs_bytes |= args.budget.in_bytes || args.min.in_bytes;
    let (snapshot, _) = Session::to_end(job)?;
    anyhow::ensure!(snapshot.reads > 0, "there were no reads, so there is nothing to split by");

    let aim = Aim { budget: args.budget.value, floor: args.min.value, measure: args.aim };
    let started = std::time::Instant::now();
    let split = allocate(&snapshot.tenants.iter().map(|tenant| &tenant.curve).collect::<Vec<_>>(), aim)?;
    let solve_seconds = started.elapsed().as_secs_f64();
    let shared = snapshot.curves[0].missed(aim.budget, aim.measure);
    let saving = |other: f64| if other > 0.0 { 1.0 - split.missed / other } else { 0.0 };
    let shares =
        snapshot.tenants.iter().zip(&split.sizes).map(|(tenant, &size)| (tenant, size, tenant.curve.miss_ratio(size)));
    warn(&snapshot, args.output);
    match args.output {
        Output::Table => print(table(&snapshot, &split, aim, [saving(split.missed_if_even), saving(shared)])),
        Output::Csv => {
            let mut grid = Grid::new(["name", "size", "miss_ratio", "reads"], 1);
            for (tenant, size, ratio) in shares {
                grid.push([
                    tenant.name.clone(),
                    size.to_string(),
                    ratio.map(|ratio| format!("{ratio:.6}")).unwrap_or_default(),
                    tenant.reads.to_string(),
                ]);
            }
            print(grid.csv())
        }
        Output::Json => {
            let tenants = shares.map(|(tenant, size, ratio)| {
                let Tenant { name, reads, working_set, .. } = tenant;
                json!({"name": name, "size": size, "miss_ratio": ratio, "reads": reads, "working_set": working_set})
            });
            print_json(&json!({
                "budget": aim.budget,
                "unit": snapshot.unit,
                "aim": aim.measure.name(),
                "engine": snapshot.curves[0].engine.name(),
                "policy": snapshot.curves[0].policy.name(),
                "tenants": tenants.collect::<Vec<_>>(),
                "missed": {"best": split.missed, "even": split.missed_if_even, "shared": shared},
                "saving": {"even": saving(split.missed_if_even), "shared": saving(shared)},
                "solve_seconds": solve_seconds,
                "events": snapshot.events(),
                "rejected": snapshot.rejected,
                "dropped": snapshot.dropped,
            "skipped": snapshot.skipped,
                "notes": snapshot.notes,
            }))
        }
    }
}

fn table(snapshot: &Snapshot, split: &Allocation, aim: Aim, [against_even, against_shared]: [f64; 2]) -> String {
    let mut grid = Grid::new(["tenant", "reads", "working set", "size", "share", "miss ratio"], 1);
    for (tenant, &size) in snapshot.tenants.iter().zip(&split.sizes) {
        let (share, ratio) = (
            percent(size as f64 / aim.budget.max(1) as f64),
            tenant.curve.miss_ratio(size).map_or("-".to_owned(), percent),
        );
        grid.push([
            tenant.name.clone(),
            grouped(tenant.reads),
            snapshot.unit.short(tenant.working_set.size),
            snapshot.unit.short(size),
            share,
            ratio,
        ]);
    }
    let versus = |saving: f64| format!("{} {}", percent(saving.abs()), if saving < 0.0 { "more" } else { "less" });
    let lone = if snapshot.tenants.len() == 1 {
        "note: there is only one tenant; give several sources, or --by prefix\n"
    } else {
        ""
    };
    let notes = note_lines(&snapshot.notes);
    format!(
        "The best split of {} under {}\n\n{}\nBack-end traffic, by {}: {} than an even split, and {} than one shared cache.\n{lone}{notes}",
        snapshot.unit.long(aim.budget),
        snapshot.curves[0].policy,
        grid.text(),
        aim.measure.name(),
        versus(against_even),
        versus(against_shared),
    )
}

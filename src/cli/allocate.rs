//! `mrctop allocate`: the best split of a budget, beside an even one and one shared cache.

use serde_json::json;

use super::reporting::Output;
use super::watching::{Following, Watching};
use super::{print, print_json, warn};
use crate::curve::{Aim, Allocation, Measure, Missed, allocate};
use crate::plan::Purpose;
use crate::report::{Document, Grid, Section};
use crate::session::Session;
use crate::text::{Size, grouped, percent};
use crate::{Point, Snapshot};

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
    #[command(flatten)]
    following: Following,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut job = args.watching.job(Purpose::Allocate { budget: args.budget.value }, None, &args.following)?;
    job.needs_bytes |= args.budget.in_bytes || args.min.in_bytes;
    let snapshot = Session::to_end(job)?;
    anyhow::ensure!(snapshot.reads > 0, "there were no reads, so there is nothing to split by");

    let aim = Aim { budget: args.budget.value, floor: args.min.value, measure: args.aim };
    let started = std::time::Instant::now();
    let split = allocate(&snapshot.tenants.iter().map(|tenant| &tenant.curve).collect::<Vec<_>>(), aim)?;
    let solve_seconds = started.elapsed().as_secs_f64();
    let shared = snapshot.curves[0].without_overhead().missed(aim.budget, aim.measure);
    let shares = snapshot.tenants.iter().zip(&split.sizes).map(|(tenant, &size)| (tenant, size, tenant.curve.at(size)));
    warn(&snapshot.notes, args.output);
    match args.output {
        Output::Table | Output::Markdown => print(args.output.write(&document(&snapshot, &split, aim, shared))),
        Output::Csv => {
            let header = ["name", "size", "miss_ratio", "reads", "warm_miss_ratio", "warm_low", "warm_high"];
            let mut grid = Grid::new(header, 1);
            for (tenant, size, point) in shares {
                let ratios =
                    point.map(|Point { miss_ratio, warm, .. }| [miss_ratio, warm.miss_ratio, warm.low, warm.high]);
                let [ratio, warm @ ..] = ratios.map(|all| all.map(|ratio| format!("{ratio:.6}"))).unwrap_or_default();
                grid.push(
                    [tenant.name.clone(), size.to_string(), ratio, tenant.reads.to_string()].into_iter().chain(warm),
                );
            }
            print(grid.csv())
        }
        Output::Json => {
            let tenants = shares.map(|(tenant, size, point)| {
                json!({
                    "name": tenant.name,
                    "size": size,
                    "miss_ratio": point.map(|point| point.miss_ratio),
                    "low": point.map(|point| point.low),
                    "high": point.map(|point| point.high),
                    "warm": point.map(|point| point.warm),
                    "resolved": tenant.curve.resolves(size),
                    "reads": tenant.reads,
                    "working_set": tenant.working_set,
                })
            });
            let [even, against_shared] = [split.if_even, shared].map(|other| split.missed.saving_against(other));
            print_json(&json!({
                "budget": aim.budget,
                "unit": snapshot.unit,
                "aim": aim.measure.name(),
                "engine": snapshot.curves[0].engine.name(),
                "policy": snapshot.curves[0].policy.name(),
                "tenants": tenants.collect::<Vec<_>>(),
                "missed": {"best": split.missed.amount, "even": split.if_even.amount, "shared": shared.amount},
                "saving": {"even": even.share, "shared": against_shared.share},
                "saving_band": {"even": even.band, "shared": against_shared.band},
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

fn document(snapshot: &Snapshot, split: &Allocation, aim: Aim, shared: Missed) -> Document {
    let mut grid = Grid::new(["tenant", "reads", "working set", "size", "share", "misses when running"], 1);
    for (tenant, &size) in snapshot.tenants.iter().zip(&split.sizes) {
        grid.push([
            tenant.name.clone(),
            grouped(tenant.reads),
            snapshot.unit.short(tenant.working_set.size),
            snapshot.unit.short(size),
            percent(size as f64 / aim.budget.max(1) as f64),
            tenant.curve.describe_warm(size),
        ]);
    }
    let title = format!("The best split of {} under {}", snapshot.unit.long(aim.budget), snapshot.curves[0].policy);
    let saving = format!(
        "Back-end traffic, by {}: {} an even split, and {} one shared cache.",
        aim.measure.name(),
        split.missed.saving_against(split.if_even),
        split.missed.saving_against(shared),
    );
    let lone =
        (snapshot.tenants.len() == 1).then_some("there is only one tenant; give several sources, or --by prefix");
    let sections = vec![
        Section::of_table(grid).titled(title),
        Section::of_sentences([saving]).and_notes(lone).and_notes(&snapshot.notes),
    ];
    Document { heading: "Memory for each tenant".to_owned(), sections }
}

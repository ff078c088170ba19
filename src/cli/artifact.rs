//! `wss`, `accurate` and `mrc`, with the flags and files of the Kosmo authors' artifact.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::value_parser;

use super::{destination, print, save_plot};
use crate::plan::{CurveChoice, Purpose};
use crate::report::Picture;
use crate::report::comparison::throughput;
use crate::sample::scale::even_sizes;
use crate::session::{Job, Session};
use crate::source::Source;
use crate::{Config, Engine, Error, Policy, Sample, Writes};

/// SHARDS's modulus in the artifact.
const MODULUS: u32 = 1 << 24;

#[derive(clap::Args)]
pub struct Trace {
    /// The trace
    #[arg(short, long)]
    path: PathBuf,
}

#[derive(clap::Args)]
pub struct Accurate {
    #[command(flatten)]
    trace: Trace,
    /// The working set size, from `wss`
    #[arg(short, long, value_parser = value_parser!(u64).range(1..1 << 60))]
    wss: u64,
    /// The eviction policy
    #[arg(short = 'e', long)]
    policy: Policy,
    /// The CSV to write: size,miss ratio
    #[arg(short, long, visible_alias = "output-path")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub struct Mrc {
    #[command(flatten)]
    trace: Trace,
    /// The working set size, from `wss`
    #[arg(short, long, value_parser = value_parser!(u64).range(1..1 << 60))]
    wss: u64,
    /// SHARDS's threshold, out of 16777216 [default: no sampling]
    #[arg(short = 't', long, value_parser = value_parser!(u32).range(1..=i64::from(MODULUS)))]
    shards_t: Option<u32>,
    /// SHARDS's most objects [default: a fixed rate]
    #[arg(short, long)]
    shards_s: Option<usize>,
    /// Run Kosmo with this policy
    #[arg(short, long)]
    kosmo_policy: Option<Policy>,
    /// Run MiniSim with this policy
    #[arg(short, long)]
    minisim_policy: Option<Policy>,
    /// The plot to draw: .pdf, .svg or .png
    #[arg(short, long, visible_alias = "output-path", value_parser = PathBufValueParser::new().try_map(Picture::new))]
    output: Option<Picture>,
    /// The CSV from `accurate`, to measure the error against
    #[arg(short, long)]
    accurate_path: Option<PathBuf>,
    /// What to measure [default: both]
    #[arg(short, long, value_parser = ["memory", "throughput"])]
    run_type: Option<String>,
}

impl Trace {
    /// The artifact looks at GETs alone.
    fn job(&self, config: Config) -> Job {
        Job {
            config: Config { writes: Writes::Ignore, ..config },
            sources: vec![Source::File(self.path.clone())],
            ..Job::default()
        }
    }
}

pub fn wss(trace: &Trace) -> anyhow::Result<()> {
    let snapshot =
        Session::to_end(trace.job(Config { engines: vec![Engine::Aet], sample: Sample::Off, ..Config::default() }))?;
    print(format!("WSS: {}\n", snapshot.working_set.size))
}

pub fn accurate(args: &Accurate) -> anyhow::Result<()> {
    let sizes = even_sizes(args.wss);
    let config = Config {
        engines: vec![Engine::Exact],
        policies: vec![args.policy.clone()],
        sizes: Some(sizes.clone()),
        ..Config::default()
    };
    let (job, folder) = (args.trace.job(config), args.output.parent().unwrap_or(Path::new("")));
    std::fs::create_dir_all(folder).with_context(|| format!("cannot write {:?}", args.output))?;
    destination::check(&args.output, &job.sources)?;
    let snapshot = Session::to_end(job)?;
    let rows: Option<String> =
        sizes.iter().map(|&size| Some(format!("{size},{}\n", snapshot.curves[0].miss_ratio(size)?))).collect();
    let rows = rows.context("the trace has no GETs")?;
    destination::write(&args.output, rows.as_bytes())
}

pub fn mrc(args: &Mrc) -> anyhow::Result<()> {
    let wanted = [(Engine::Kosmo, &args.kosmo_policy), (Engine::MiniSim, &args.minisim_policy)];
    let models: Vec<_> = wanted
        .into_iter()
        .filter_map(|(engine, policy)| Some(CurveChoice { engine, policy: policy.clone()? }))
        .collect();
    if models.is_empty() {
        return Err(Error::usage("give --kosmo-policy, --minisim-policy or both").into());
    }
    let truth = args
        .accurate_path
        .as_deref()
        .map(|path| read_curve(path).with_context(|| format!("cannot read {path:?}")))
        .transpose()?;
    let mut job = args.trace.job(Config {
        sample: args.shards_s.filter(|_| args.shards_t.is_some()).map_or(Sample::Off, Sample::Objects),
        sample_rate: args.shards_t.map_or(1.0, |threshold| f64::from(threshold) / f64::from(MODULUS)),
        max_size: args.minisim_policy.as_ref().map(|_| args.wss),
        sizes: Some(even_sizes(args.wss)),
        ..Config::default()
    });
    args.output.iter().try_for_each(|plot| destination::check(&plot.path, &job.sources))?;
    job.purpose = Purpose::Benchmark(models);
    let snapshot = Session::to_end(job)?;
    ensure!(snapshot.reads > 0, "the trace has no GETs");

    let measures = |kind: &str| args.run_type.as_deref().is_none_or(|wanted| wanted == kind);
    let mut lines = Vec::new();
    for curve in &snapshot.curves {
        lines.push(format!("{} {}", curve.engine, curve.policy));
        if let Some(truth) = &truth {
            let errors = truth.iter().filter_map(|&(size, ratio)| Some((curve.miss_ratio(size)? - ratio).abs()));
            lines.push(format!("MAE: {:.6}", errors.sum::<f64>() / truth.len() as f64));
        }
        lines
            .extend(measures("throughput").then(|| format!("Throughput: {} accesses/s", throughput(&snapshot, curve))));
    }
    lines.extend(measures("memory").then(|| format!("Memory usage: {} B", snapshot.process.rss_high_water)));
    print(lines.join("\n") + "\n")?;
    save_plot(&snapshot, args.output.as_ref())
}

fn read_curve(path: &Path) -> anyhow::Result<Vec<(u64, f64)>> {
    let parse = |line: &str| {
        let (size, ratio) = line.trim_start_matches('\u{feff}').split_once(',')?;
        Some((size.trim().parse().ok()?, ratio.trim().parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio))?))
    };
    let text = std::fs::read_to_string(path)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let points = lines
        .map(|(number, line)| parse(line).with_context(|| format!("line {number} is not SIZE,MISS_RATIO")))
        .collect::<anyhow::Result<Vec<_>>>()?;
    ensure!(!points.is_empty(), "it is empty");
    Ok(points)
}

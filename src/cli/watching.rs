//! The flags of every command that reads sources, and the job that they ask for.

use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use clap::{Args, value_parser};

use super::decoding::{Decoding, positive_size};
use super::servers::ServerFlags;
use crate::engine::{Methods, RarFit};
use crate::event::{MAX_OBJECT_SIZE, NewTtl, Pattern, TtlRule, TtlRules};
use crate::plan::Purpose;
use crate::policy::Rule;
use crate::sample::Storage;
use crate::session::Job;
use crate::source::{self, Source, Streaming};
use crate::text::{Size, parse_duration};
use crate::{Config, Engine, Error, GroupBy, Policy, Sample, Writes};

#[derive(Args)]
pub struct Watching {
    /// A log, a trace, a recording, - for stdin, unix:PATH to listen on, demo, redis://HOST or memcached://HOST
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<OsString>,

    #[command(flatten)]
    decoding: Decoding,
    /// Skip what a file already holds, and follow it
    #[arg(long)]
    from_end: bool,
    /// Who may write to unix:PATH, in octal: 660 lets our group in, and 666 everyone [default: 600]
    #[arg(long, value_name = "MODE", value_parser = mode)]
    socket_mode: Option<u16>,
    /// Replay at this multiple of the trace's own pace, or at `max` [default: max; 1 for the demo's screen]
    #[arg(long, value_name = "TIMES", value_parser = speed)]
    speed: Option<f64>,
    /// Stop after this long, as in 90s or 5m
    #[arg(long, value_parser = parse_duration)]
    duration: Option<Duration>,

    #[command(flatten)]
    servers: ServerFlags,

    /// The cache's present size, which the advice is about [default: a server's own]
    #[arg(long, value_name = "SIZE", help_heading = "Questions")]
    cache_size: Option<Size>,
    /// Where a report reads its curves [default: 100 even sizes up to the working set]
    #[arg(long, value_name = "SIZE,...", value_delimiter = ',', help_heading = "Questions")]
    sizes: Vec<Size>,

    /// The eviction policies, the one in use first [default: lru,lfu,fifo,2q,s3fifo]
    ///
    /// The others are lrfu, mru, sieve, clock, arc, opt, scp, landlord, redis-lru, redis-lfu, memcached, tinylfu (moka)
    /// and w-tinylfu (Caffeine), and `all` gives every one. On a server they are added to its own.
    #[arg(long, value_name = "POLICY,...", value_delimiter = ',', help_heading = "Model")]
    pub policy: Vec<String>,
    /// kosmo, rar-cm, kosmo-paper, minisim, exact, olken, mattson, aet or counter-stacks
    /// [default: kosmo,rar-cm, and another where a policy needs it]
    #[arg(long, value_name = "ENGINE,...", value_delimiter = ',', help_heading = "Model")]
    engine: Vec<Engine>,
    /// Track at most N objects, all with the same chance; `off` tracks all. `auto` favours large and
    /// recent ones, and errs far less [default: auto]
    #[arg(long, value_name = "N", help_heading = "Model")]
    sample: Option<Sample>,
    /// Sample this share of the keys; with --sample, only at the start
    #[arg(long, value_name = "RATE", help_heading = "Model")]
    sample_rate: Option<f64>,
    /// The seed of the sampling hash
    #[arg(long, value_name = "N", default_value = "0", help_heading = "Model")]
    seed: u64,
    /// Whether writes `fill` the cache, `count` as reads, or are ignored (`ignore`)
    #[arg(long, value_name = "RULE", default_value = "fill", help_heading = "Model")]
    writes: Writes,
    /// The size of objects whose events give none [default: curves are in objects]
    #[arg(long, value_name = "SIZE", help_heading = "Model")]
    object_size: Option<Size>,
    /// Give or replace the TTL of the keys that fit a pattern, as in '/api/*=30s'
    ///
    /// 'feed:*=x2' scales a TTL, and `none` is no expiry. With no pattern, it is for all other keys. It may be
    /// repeated.
    #[arg(long, value_name = "[PATTERN=]TTL", value_parser = ttl_rule, help_heading = "Model")]
    ttl: Vec<TtlRule>,
    /// Remove an object that goes unused for this long, as nginx's `inactive` does
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "Model")]
    idle_timeout: Option<Duration>,
    /// What the cache stores beside each object, such as its headers
    #[arg(long, value_name = "SIZE", value_parser = positive_size, help_heading = "Model")]
    overhead: Option<u64>,
    /// Round each object up to a multiple of SIZE, as a file system does
    #[arg(long, value_name = "SIZE", value_parser = positive_size, help_heading = "Model")]
    round_to: Option<u64>,
    /// The largest cache of interest: what no such cache would hold is forgotten
    #[arg(long, value_name = "SIZE", help_heading = "Model")]
    max_size: Option<Size>,
    /// How rar-cm gets its re-access ratios: from `counters`, or the paper's `log` fit
    #[arg(long, value_name = "FIT", default_value = "counters", hide_possible_values = true, help_heading = "Model")]
    rar_fit: RarFit,
    /// How many stacks kosmo-paper reconstructs for each access
    #[arg(long, value_name = "G", default_value = "10", value_parser = value_parser!(u32).range(1..=1000), help_heading = "Model")]
    granularity: u32,
    /// Let kosmo-paper keep every eviction record
    #[arg(long, help_heading = "Model")]
    no_pruning: bool,
    /// counter-stacks prunes a counter that is within this share of the next
    #[arg(long, value_name = "SHARE", default_value = "0.02", value_parser = delta, help_heading = "Model")]
    delta: f64,

    /// The most worker threads [default: one for each core; three times that in a report on files, and one fewer
    /// on a socket]
    #[arg(long, value_name = "N", help_heading = "Host")]
    threads: Option<usize>,
    /// Stay within this percentage of one core, by sampling less
    #[arg(long, value_name = "PERCENT", value_parser = cpu, help_heading = "Host")]
    cpu: Option<f64>,
}

/// The flags of the commands that give advice.
#[derive(Args)]
pub struct Advising {
    /// The miss ratio wanted, in percent
    #[arg(long, value_name = "PERCENT", value_parser = percent, help_heading = "Questions")]
    pub target: Option<f64>,
}

/// The flags of the commands that can follow a part of the traffic, or serve curves before the end.
#[derive(Args, Default)]
pub struct Following {
    /// Show only this much recent traffic, as in 5m
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "Questions")]
    window: Option<Duration>,
    #[arg(
        long,
        value_name = "WHAT",
        help_heading = "Questions",
        help = "Keep a curve for each source, tenant, family or prefix[:SEPARATOR]"
    )]
    by: Option<GroupBy>,
    /// Serve OpenMetrics at PORT on loopback, or at HOST:PORT
    #[arg(long, value_name = "ADDRESS", value_parser = listen_address, help_heading = "Host")]
    metrics: Option<SocketAddr>,
}

impl Watching {
    pub fn job(&self, purpose: Purpose, target: Option<f64>, following: &Following) -> Result<Job, Error> {
        let mut sources = self.sources.iter().map(|source| Source::parse(source)).collect::<Result<Vec<_>, _>>()?;
        self.servers.apply(&mut sources, &purpose)?;
        if self.servers.no_stream && (following.by.is_some() || !self.policy.is_empty() || !self.engine.is_empty()) {
            return Err(Error::usage(
                "--no-stream gives one curve, of the server's own policy; --by, --policy and --engine need the stream",
            ));
        }
        if self.servers.streaming() != Streaming::Always && (following.by.is_some() || !self.engine.is_empty()) {
            return Err(Error::usage("--by and --engine need the whole stream, so leave out --stream"));
        }
        if sources.iter().filter(|source| matches!(source, Source::Stdin)).count() > 1 {
            return Err(Error::usage("stdin can be read only once"));
        }
        if self.socket_mode.is_some() && !sources.iter().any(|source| matches!(source, Source::Socket(_))) {
            return Err(Error::usage("--socket-mode needs a socket to listen on, as in unix:/tmp/mrctop.sock"));
        }
        let storage = self
            .overhead
            .or(self.round_to)
            .map(|_| Storage { overhead: self.overhead.unwrap_or(0), block: self.round_to.unwrap_or(1) });
        if (storage.is_some() || self.idle_timeout.is_some() || !self.ttl.is_empty())
            && sources.iter().any(|source| matches!(source, Source::Server(_)))
        {
            return Err(Error::usage(
                "--ttl, --idle-timeout, --overhead and --round-to are for logs; a server's own rules are modelled",
            ));
        }
        if self.ttl.iter().filter(|rule| rule.pattern.is_none()).count() > 1 {
            return Err(Error::usage("only one --ttl may have no pattern"));
        }
        let live = purpose == Purpose::Screen || following.metrics.is_some();
        let sizes =
            Some(self.sizes.iter().map(|size| size.value).collect::<Vec<_>>()).filter(|sizes| !sizes.is_empty());
        let config = Config {
            policies: self.policies(live || following.window.is_some())?,
            engines: self.engine.clone(),
            sample: self.sample.unwrap_or(if self.sample_rate.is_some() { Sample::Off } else { Sample::Auto }),
            sample_rate: self.sample_rate.unwrap_or(1.0),
            seed: self.seed,
            writes: self.writes,
            object_size: self
                .object_size
                .map(|size| storage.map_or(size.value, |storage| storage.size_of(size.value.min(MAX_OBJECT_SIZE)))),
            storage,
            ttl_rules: (!self.ttl.is_empty()).then(|| TtlRules::new(self.ttl.clone()).into()),
            idle_timeout: self.idle_timeout,
            cache_size: self.cache_size.map(|size| size.value),
            max_size: self.max_size.map(|size| size.value),
            target,
            window: following.window,
            by: following.by.clone(),
            threads: self.threads,
            sizes,
            methods: Methods {
                rar_fit: self.rar_fit,
                granularity: self.granularity,
                pruning: !self.no_pruning,
                delta: self.delta,
            },
            cpu_budget: self.cpu,
        };
        let demo_pace = (live && sources.iter().any(|source| matches!(source, Source::Demo))).then_some(1.0);
        Ok(Job {
            config,
            settings: source::Settings {
                format: self.decoding.options(),
                follow: live || self.from_end,
                from_end: self.from_end,
                watching: source::WatchSettings { streaming: self.servers.streaming(), ..Default::default() },
                socket_mode: self.socket_mode,
            },
            needs_bytes: storage.is_some()
                || self.sizes.iter().chain(&self.cache_size).chain(&self.max_size).any(|size| size.in_bytes),
            finds_cluster: self.servers.cluster,
            speed: self.speed.or(demo_pace).filter(|speed| speed.is_finite()),
            duration: self.duration,
            ends_once_settled: self.servers.no_stream && !live && self.duration.is_none(),
            metrics: following.metrics,
            servers_apart: 0,
            store: None,
            recorded: None,
            sources,
            purpose,
        })
    }

    /// `all` is every policy that the chosen engines can model in this kind of run.
    fn policies(&self, is_read_early: bool) -> Result<Vec<Policy>, Error> {
        let is_possible = |policy: &Policy| {
            let has_engine = self.engine.is_empty() || self.engine.iter().any(|engine| engine.supports(policy));
            has_engine && (policy.rule != Rule::Opt || !is_read_early)
        };
        let mut policies = Vec::new();
        for name in &self.policy {
            if name.eq_ignore_ascii_case("all") {
                policies.extend(Policy::all().filter(is_possible));
            } else {
                policies.push(name.parse()?);
            }
        }
        Ok(policies)
    }
}

fn number_in(text: &str, range: std::ops::RangeInclusive<f64>) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number| range.contains(number))
        .ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
}

fn percent(text: &str) -> Result<f64, String> {
    Ok(number_in(text.trim_end_matches('%'), 0.0..=100.0)? / 100.0)
}

fn cpu(text: &str) -> Result<f64, String> {
    Ok(number_in(text.trim_end_matches('%'), 0.1..=100_000.0)? / 100.0)
}

fn delta(text: &str) -> Result<f64, String> {
    number_in(text, 0.001..=0.9)
}

fn speed(text: &str) -> Result<f64, String> {
    if text == "max" { Ok(f64::INFINITY) } else { number_in(text.trim_end_matches('x'), 0.001..=1e9) }
}

/// A pattern may hold an `=` too, as a URL's query does.
fn ttl_rule(text: &str) -> Result<TtlRule, &'static str> {
    let (pattern, ttl) = text.rsplit_once('=').map_or((None, text), |(pattern, ttl)| (Some(pattern), ttl));
    let ttl = match ttl.strip_prefix('x') {
        Some(factor) => number_in(factor, 0.001..=1e6).ok().map(|factor| NewTtl::Times(factor as f32)),
        None if ttl == "none" => Some(NewTtl::Of(0.0)),
        None => parse_duration(ttl).ok().map(|ttl| NewTtl::Of(ttl.as_secs_f32())),
    };
    let rule = ttl.filter(|_| pattern != Some("")).map(|ttl| TtlRule { pattern: pattern.map(Pattern::new), ttl });
    rule.ok_or("expected a TTL such as 5m, x2 or none, alone or after a pattern, as in '/api/*=30s'")
}

fn mode(text: &str) -> Result<u16, &'static str> {
    let mode = u16::from_str_radix(text.trim_start_matches("0o"), 8).ok().filter(|&mode| mode <= 0o777);
    mode.ok_or("expected permissions in octal, as in 660")
}

fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    let on_loopback = text.trim_start_matches(':').parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    on_loopback.ok().or_else(|| text.to_socket_addrs().ok()?.next()).ok_or("expected PORT or HOST:PORT")
}

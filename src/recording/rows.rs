//! Turns a period into rows of the tables, and back.

use anyhow::Context;
use rusqlite::types::FromSql;
use rusqlite::{Connection, Row, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::details::{CurveDetails, FamilyDetails, PeriodDetails, StoredCauses, StoredLog, seconds};
use super::index::FURTHEST;
use super::server::StoredServer;
use crate::curve::{Band, Curve, Doubt, Point};
use crate::engine::{Engine, Tally};
use crate::event::Micros;
use crate::observed::RealCache;
use crate::policy::Policy;
use crate::snapshot::{EventCounts, Period, Tenant, WorkingSet};
use crate::text::{Unit, printable};
use crate::why::Family;

const MILLION: f64 = 1e6;

/// Where a period lies among the others.
#[derive(Clone, Copy)]
pub struct Placing {
    pub cache: i64,
    pub level: usize,
    pub watch: Micros,
}

/// SQLite's integers have a sign, so its largest stands for any larger size.
fn signed(count: u64) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}

fn unsigned(count: i64) -> u64 {
    if count == i64::MAX { u64::MAX } else { count.max(0) as u64 }
}

fn json(value: impl Serialize) -> String {
    serde_json::to_string(&value).unwrap_or_default()
}

/// Stores a period, which must have times.
pub fn insert(
    connection: &Connection,
    Placing { cache, level, watch }: Placing,
    period: &Period,
) -> anyhow::Result<()> {
    let (from, to) = period.times.context("a period has no times")?;
    let EventCounts { reads, writes, deletes, rejected, skipped, dropped } = period.counts;
    let [reads, writes, deletes, rejected, skipped, dropped] =
        [reads, writes, deletes, rejected, skipped, dropped].map(signed);
    let (point, of_reads) = (period.present_point(), |share: f64| share * reads as f64);
    let miss_ratio = period.real.comparison().and_then(|both| both.miss_ratio);
    let mut statement = connection.prepare_cached(
        "INSERT INTO periods VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    let id = statement.insert(params![
        cache,
        level as i64,
        watch,
        from,
        to,
        period.duration.map(|duration| duration.as_secs_f64()),
        reads,
        writes,
        deletes,
        rejected,
        skipped,
        dropped,
        miss_ratio.or(point.map(|point| point.miss_ratio)).map(of_reads),
        point.map(|point| if miss_ratio.is_some() { 0.0 } else { of_reads(point.doubt.doubtful) }),
        period.first_touches,
        period.unit.name(),
        period.cache_size.map(signed),
        signed(period.working_set.objects),
        signed(period.working_set.size),
        period.why.causes.map(StoredCauses::of).map(json),
        period.real.server().map(StoredServer::of).map(json),
        period.real.log().cloned().map(StoredLog).map(json),
        json(PeriodDetails::of(period)),
    ])?;
    for curve in &period.curves {
        insert_curve(connection, id, curve, None)?;
    }
    for tenant in period.tenants.iter().filter(|tenant| tenant.reads > 0) {
        insert_curve(connection, id, &tenant.curve, Some(tenant))?;
    }
    let mut statement = connection.prepare_cached("INSERT INTO families VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (rank, family) in (0_i64..).zip(&period.why.families) {
        let misses = |end: fn(Band) -> f64| family.miss_share.map(end).map(of_reads);
        statement.execute(params![
            id,
            rank,
            family.pattern,
            family.read_share.map(of_reads),
            misses(|band| band.miss_ratio),
            misses(|band| band.low),
            misses(|band| band.high),
            family.causes.map(StoredCauses::of).map(json),
            signed(family.memory),
            family.ttl.map(|ttl| ttl.as_secs_f64()),
            json(FamilyDetails::of(family)),
        ])?;
    }
    Ok(())
}

fn insert_curve(connection: &Connection, period: i64, curve: &Curve, tenant: Option<&Tenant>) -> rusqlite::Result<()> {
    let Tally { reads, bytes, cost } = curve.traffic;
    let id =
        connection.prepare_cached("INSERT INTO curves VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?.insert(params![
            period,
            tenant.map(|tenant| &tenant.name),
            curve.engine.name(),
            curve.policy.name(),
            reads,
            bytes,
            cost,
            signed(curve.overhead),
            json(CurveDetails::of(curve, tenant)),
        ])?;
    let mut statement = connection
        .prepare_cached("INSERT OR IGNORE INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    let millionths = |ratio: f64| (ratio * MILLION).round() as i64;
    let parts = |band: Band| [band.miss_ratio, band.miss_ratio - band.low, band.high - band.miss_ratio].map(millionths);
    for point in curve.points() {
        let (own, warm, compared) = (parts(point.band()), parts(point.warm), parts(point.doubt.if_missed));
        let unless_same = |figure: i64, index: usize| Some(figure).filter(|&figure| figure != own[index]);
        statement.execute(params![
            id,
            signed(point.size),
            point.resolved,
            own[0],
            own[1],
            own[2],
            unless_same(millionths(point.byte_miss_ratio), 0),
            unless_same(millionths(point.cost_ratio), 0),
            unless_same(warm[0], 0),
            unless_same(warm[1], 1),
            unless_same(warm[2], 2),
            unless_same(compared[1], 1),
            unless_same(compared[2], 2),
            millionths(point.doubt.doubtful),
            millionths(1.0 - point.doubt.settled),
            millionths(curve.shift(point.size)),
        ])?;
    }
    Ok(())
}

/// Reads a row's columns from left to right.
struct Columns<'a> {
    row: &'a Row<'a>,
    next: usize,
}

impl<'a> Columns<'a> {
    fn from(row: &'a Row<'a>, first: usize) -> Self {
        Self { row, next: first }
    }

    fn value<T: FromSql>(&mut self) -> rusqlite::Result<T> {
        self.next += 1;
        self.row.get(self.next - 1)
    }

    fn time(&mut self) -> rusqlite::Result<Micros> {
        self.value().map(|time: Micros| time.clamp(-FURTHEST, FURTHEST))
    }

    fn count(&mut self) -> rusqlite::Result<u64> {
        // No real count comes near this, and with it no sum of a damaged file's counts can overflow.
        self.value().map(|count| unsigned(count).min(1 << 48))
    }

    /// Text from a file is shown on terminals, and anyone may have made the file.
    fn text(&mut self) -> rusqlite::Result<Option<String>> {
        Ok(self.value::<Option<String>>()?.map(printable))
    }

    fn json<T: DeserializeOwned>(&mut self) -> anyhow::Result<Option<T>> {
        let text: Option<String> = self.value()?;
        text.map(|text| serde_json::from_str(&text)).transpose().context("the recording is damaged")
    }

    /// Reads a ratio in millionths, which is `otherwise` if it is NULL.
    fn ratio(&mut self, otherwise: f64) -> rusqlite::Result<f64> {
        Ok(self.value::<Option<i64>>()?.map_or(otherwise, |ratio| (ratio as f64 / MILLION).clamp(0.0, 1.0)))
    }
}

fn known<T>(found: Option<T>, what: &str) -> anyhow::Result<T> {
    found.with_context(|| format!("the recording is damaged: it has an unknown {what}"))
}

/// Reads the period with this id.
pub fn load(connection: &Connection, id: i64) -> anyhow::Result<Period> {
    let mut statement = connection.prepare_cached("SELECT * FROM periods WHERE id = ?")?;
    let mut period = statement.query_and_then([id], period_of)?.next().context("a period has gone")??;
    let mut statement = connection.prepare_cached("SELECT * FROM curves WHERE period = ? ORDER BY id")?;
    let mut rows = statement.query([id])?;
    while let Some(row) = rows.next()? {
        add_curve(connection, row, &mut period)?;
    }
    let mut statement = connection.prepare_cached("SELECT * FROM families WHERE period = ? ORDER BY rank")?;
    let reads = period.counts.reads.max(1) as f64;
    period.why.families = statement.query_and_then([id], |row| family_of(row, reads))?.collect::<Result<_, _>>()?;
    Ok(period)
}

fn period_of(row: &Row<'_>) -> anyhow::Result<Period> {
    let mut columns = Columns::from(row, 4);
    let (times, duration) = (Some((columns.time()?, columns.time()?)), seconds(columns.value()?));
    let [reads, writes, deletes, rejected, skipped, dropped] = [(); 6].map(|()| columns.count());
    let counts = EventCounts {
        reads: reads?,
        writes: writes?,
        deletes: deletes?,
        rejected: rejected?,
        skipped: skipped?,
        dropped: dropped?,
    };
    // The misses and the doubtful reads are there for queries, and follow from the curves.
    columns.next += 2;
    let mut period = Period { times, duration, counts, first_touches: columns.value()?, ..Period::default() };
    let unit: String = columns.value()?;
    period.unit =
        known([Unit::Bytes, Unit::Objects, Unit::Blocks].into_iter().find(|known| known.name() == unit), "unit")?;
    period.cache_size = columns.value::<Option<i64>>()?.map(unsigned);
    period.working_set = WorkingSet { objects: unsigned(columns.value()?), size: unsigned(columns.value()?) };
    period.why.causes = columns.json::<StoredCauses>()?.map(|stored| stored.causes());
    period.real = match (columns.json::<StoredServer>()?, columns.json::<StoredLog>()?) {
        (Some(server), _) => RealCache::Server(server.server().into()),
        (None, log) => log.map_or(RealCache::Unknown, |log| RealCache::Log(log.0)),
    };
    columns.json::<PeriodDetails>()?.unwrap_or_default().fill(&mut period);
    Ok(period)
}

fn add_curve(connection: &Connection, row: &Row<'_>, period: &mut Period) -> anyhow::Result<()> {
    let mut columns = Columns::from(row, 2);
    let (tenant, engine, policy) = (columns.text()?, columns.value::<String>()?, columns.value::<String>()?);
    let engine =
        known(Engine::ALL.into_iter().chain([Engine::IdleTimes]).find(|known| known.name() == engine), "engine")?;
    let traffic = Tally { reads: columns.value()?, bytes: columns.value()?, cost: columns.value()? };
    let (overhead, details) = (unsigned(columns.value()?), columns.json::<CurveDetails>()?.unwrap_or_default());

    let mut statement = connection.prepare_cached("SELECT * FROM points WHERE curve = ? ORDER BY size")?;
    let (points, shifts): (Vec<_>, Vec<_>) =
        statement.query_map([row.get::<_, i64>(0)?], point_of)?.collect::<Result<_, _>>()?;
    let is_sound = points.first().is_none_or(|first: &Point| first.size == 0 && traffic.reads > 0.0)
        && points.is_sorted_by(|a, b| a.size < b.size)
        && [traffic.reads, traffic.bytes, traffic.cost].iter().all(|amount| (0.0..f64::MAX).contains(amount));
    anyhow::ensure!(is_sound, "the recording is damaged: a curve makes no sense");

    let policy = known(Policy::named(&policy), "policy")?;
    let mut curve = Curve::new(engine, policy, points, details.support(shifts), traffic, details.usage());
    (curve.overhead, curve.on_server) = (overhead.min(1 << 61), details.on_server());
    match tenant {
        Some(name) => period.tenants.push(details.tenant(name, curve)),
        None => period.curves.push(curve),
    }
    Ok(())
}

/// Returns the point, and its shift beside its size.
fn point_of(row: &Row<'_>) -> rusqlite::Result<(Point, (u64, f64))> {
    let mut columns = Columns::from(row, 1);
    let (size, resolved) = (unsigned(columns.value()?), columns.value()?);
    let (reads, below, above) = (columns.ratio(0.0)?, columns.ratio(0.0)?, columns.ratio(0.0)?);
    let ratios = Tally { reads, bytes: columns.ratio(reads)?, cost: columns.ratio(reads)? };
    let warm = Band::around(columns.ratio(reads)?, columns.ratio(below)?, columns.ratio(above)?);
    let if_missed = Band::around(reads, columns.ratio(below)?, columns.ratio(above)?);
    let doubt = Doubt { if_missed, doubtful: columns.ratio(0.0)?, settled: 1.0 - columns.ratio(0.0)? };
    let point = Point { warm, doubt, ..Point::new(size, ratios, Band::around(reads, below, above), resolved) };
    Ok((point, (size, columns.value::<i64>()?.max(0) as f64 / MILLION)))
}

fn family_of(row: &Row<'_>, reads: f64) -> anyhow::Result<Family> {
    let mut columns = Columns::from(row, 2);
    let pattern = columns.text()?.unwrap_or_default();
    let mut share = || columns.value::<Option<f64>>().map(|count| count.map(|count| (count / reads).clamp(0.0, 1.0)));
    let (read_share, misses, low, high) = (share()?, share()?, share()?, share()?);
    let band = |((misses, low), high): ((f64, f64), f64)| Band::around(misses, misses - low, high - misses);
    let mut family = Family {
        pattern,
        read_share,
        miss_share: misses.zip(low).zip(high).map(band),
        causes: columns.json::<StoredCauses>()?.map(|stored| stored.causes()),
        memory: unsigned(columns.value()?).min(1 << 61),
        ttl: seconds(columns.value()?),
        ..Family::default()
    };
    columns.json::<FamilyDetails>()?.unwrap_or_default().fill(&mut family);
    Ok(family)
}

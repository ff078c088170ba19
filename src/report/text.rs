//! The report for people: the answer, then half, now and twice, then the curves, and last what was read.

use super::answer::Answer;
use super::why::{Explanation, families_text};
use super::{Grid, servers};
use crate::Snapshot;
use crate::advice::{GuessedSizes, SCALES};
use crate::curve::{Band, Curve, Point, labels};
use crate::text::{self, bytes, duration, grouped, note_lines, percent, rate};

/// Unless sizes were asked for, the table shows every so many of the hundred.
const EVERY: usize = 5;

pub fn table(snapshot: &Snapshot) -> String {
    let mut sizes = snapshot.sizes();
    if snapshot.asked_sizes.is_none() && sizes.len() == 100 {
        sizes = (1..).zip(sizes).filter(|(step, _)| *step < 3 || step % EVERY == 0).map(|(_, size)| size).collect();
    }
    let mut details = Vec::new();
    if snapshot.reads > 0 {
        details.push(ratios(snapshot, &sizes, "Miss ratio of a running cache", |point| point.warm));
        // Beside a server the two would be the same.
        details.extend(snapshot.real.server().is_none().then(|| from_empty(snapshot, &sizes)));
        details.extend([shapes(snapshot), tenants(snapshot), models(snapshot)]);
    }
    with_details(snapshot, details)
}

/// A short report, for the scrollback.
pub fn summary(snapshot: &Snapshot) -> String {
    with_details(snapshot, Vec::new())
}

fn with_details(snapshot: &Snapshot, details: Vec<String>) -> String {
    let mut parts = vec![own_facts(snapshot)];
    parts.extend(Answer::of(snapshot).iter().flat_map(|answer| opening(answer, snapshot)));
    parts.push(families_text(&explanation(snapshot)));
    parts.extend(details);
    parts.push(overview(snapshot));
    parts.push(note_lines(&snapshot.notes));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn explanation(snapshot: &Snapshot) -> Explanation<'_> {
    Explanation::new(snapshot, &snapshot.curves, snapshot.context())
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}

/// What a server says of itself, and a row for each if there are several.
fn own_facts(snapshot: &Snapshot) -> String {
    let Some(server) = snapshot.real.server() else { return String::new() };
    let facts = server.own_facts().join("; ");
    match &snapshot.standings[..] {
        [] | [_] => format!("The server: {facts}\n"),
        all => format!("The {} servers: {facts}\n\n{}", all.len(), servers(all, usize::MAX).text()),
    }
}

/// The answer, and the table of half, now and twice.
fn opening(answer: &Answer, snapshot: &Snapshot) -> Vec<String> {
    let advice = snapshot.advice().filter(|_| answer.is_present || snapshot.real.server().is_some());
    let (mut sentences, resized) = match advice {
        Some(advice) => (advice.sentences, advice.resized),
        None => ([snapshot.caveats.warnings(&snapshot.curves), answer.sentences(snapshot)].concat(), Vec::new()),
    };
    sentences.retain(|sentence| !resized.contains(sentence));
    // Only the warnings come before the causes.
    let (explanation, warnings) = (explanation(snapshot), snapshot.context().warnings(&snapshot.curves));
    let place = sentences.iter().take_while(|sentence| warnings.contains(sentence)).count();
    sentences.splice(place..place, explanation.sentence().into_iter().chain(explanation.warning()));
    sentences.extend(snapshot.real.sentence(snapshot.unit));
    sentences.extend(cut_short(snapshot));

    let mut grid = Grid::new(["policy".to_owned()].into_iter().chain(answer.headings(snapshot)), 1);
    for (curve, label) in snapshot.curves.iter().zip(labels(&snapshot.curves)) {
        grid.push([label].into_iter().chain(answer.cells(curve)));
    }
    let place = match snapshot.real.server() {
        _ if !answer.is_present => snapshot.unit.long(answer.size),
        Some(_) => "the present limit".to_owned(),
        None => "the present size".to_owned(),
    };
    let unit = snapshot.sizes_caption().map(|caption| format!("; {caption}")).unwrap_or_default();
    let table = titled(&format!("Reads that miss around {place}{unit}"), &grid);
    vec![lines(sentences), table + &lines(resized)]
}

pub fn cut_short(snapshot: &Snapshot) -> Option<String> {
    (!snapshot.complete).then(|| "Cut short: this is of the part that was read, not of the whole trace.".to_owned())
}

fn from_empty(snapshot: &Snapshot, sizes: &[u64]) -> String {
    let warning = "Still warming: the start of the run weighs on these figures. Go by the running cache's.\n";
    ratios(snapshot, sizes, "Miss ratio from an empty cache", Point::band)
        + if snapshot.warming_up { warning } else { "" }
}

fn titled(title: &str, grid: &Grid) -> String {
    let text = grid.text();
    format!("{title}\n{text}{}", if text.contains('~') { "~ outside the sizes modelled\n" } else { "" })
}

fn overview(snapshot: &Snapshot) -> String {
    let mut lines = Vec::new();
    for source in &snapshot.sources {
        let layout = source.layout.as_ref().map(|layout| format!(" ({layout})")).unwrap_or_default();
        lines.push(format!("{}: {}{layout}", source.name, source.format.as_deref().unwrap_or("nothing read")));
    }
    let [events, reads, writes, deletes, rejected, dropped] =
        [snapshot.events(), snapshot.reads, snapshot.writes, snapshot.deletes, snapshot.rejected, snapshot.dropped]
            .map(grouped);
    let skipped = if snapshot.skipped > 0 { format!(", {} skipped", grouped(snapshot.skipped)) } else { String::new() };
    lines.push(format!(
        "{events} events: {reads} reads, {writes} writes, {deletes} deletes; {rejected} rejected, {dropped} dropped{skipped}"
    ));
    let times = if snapshot.span.is_some() { text::span } else { text::period };
    lines.extend(snapshot.clock.map(|(from, to)| format!("period {}", times(from, to))));
    let size = match (snapshot.unit, snapshot.caveats.guessed_sizes, bytes(snapshot.working_set.size)) {
        (crate::Unit::Bytes, None, size) => format!("objects, {size}"),
        (_, Some(GuessedSizes::Parts(_)), size) => format!("objects, at least {size}"),
        (_, Some(GuessedSizes::Assumed(_)), size) => format!("objects, perhaps {size}"),
        (unit, None, _) => unit.name().to_owned(),
    };
    let restraint = snapshot.load_cap.as_ref().map(|restraint| format!(" ({restraint})")).unwrap_or_default();
    let what = match (snapshot.real.server(), snapshot.duration.filter(|_| snapshot.window.is_none())) {
        (None, _) if snapshot.span.is_some() => "working set of the run until then:".to_owned(),
        (Some(server), _) if snapshot.span.is_some() => {
            if server.stream { "distinct data seen:" } else { "held:" }.to_owned()
        }
        (None, _) => "working set".to_owned(),
        (Some(server), _) if !server.stream => "held now:".to_owned(),
        (Some(_), Some(time)) => format!("distinct data seen in these {}:", duration(time)),
        (Some(_), None) => "distinct data seen:".to_owned(),
    };
    lines.push(format!(
        "{what} {} {size}; {} of keys sampled{restraint}",
        grouped(snapshot.working_set.objects),
        rate(snapshot.sample_rate)
    ));
    if snapshot.reads > 0 && snapshot.real.server().is_none() {
        lines.push(format!(
            "{} of reads were first touches, which miss at any size",
            percent(snapshot.first_touch_ratio)
        ));
    }
    if snapshot.reads == 0 {
        lines.extend(cut_short(snapshot));
    }
    self::lines(lines)
}

fn ratios(snapshot: &Snapshot, sizes: &[u64], title: &str, band: fn(&Point) -> Band) -> String {
    // `--sizes` gives the room for data, so on a server that stands beside the limit.
    let first = match snapshot.real.server() {
        Some(_) if snapshot.asked_sizes.is_some() => &["limit", "for data"][..],
        Some(_) => &["limit"],
        None => &[if snapshot.unit == crate::Unit::Bytes { "size" } else { snapshot.unit.name() }],
    };
    let mut grid = Grid::new(
        first.iter().map(|&name| name.to_owned()).chain(labels(&snapshot.curves).into_iter().map(|label| label + " ")),
        0,
    );
    for &size in sizes {
        let cell = |curve: &Curve| {
            let cell =
                |point: Point| format!("{}{}", curve.describe(band(&point)), if point.resolved { ' ' } else { '~' });
            curve.at(size).map_or("-".to_owned(), cell)
        };
        let sizes = [size, size.saturating_sub(snapshot.overhead())].map(|size| snapshot.unit.short(size));
        grid.push(sizes.into_iter().take(first.len()).chain(snapshot.curves.iter().map(cell)));
    }
    let period = snapshot.window.map(|window| format!(", over the last {}", duration(window))).unwrap_or_default();
    titled(&format!("{title}{period}, with 95% bands"), &grid)
}

fn shapes(snapshot: &Snapshot) -> String {
    let mut grid = Grid::new(["curve", "cliffs", "plateaus"], 3);
    let span = |from, to| format!("{} to {}", snapshot.unit.short(from), snapshot.unit.short(to));
    for (curve, label) in snapshot.curves.iter().zip(labels(&snapshot.curves)) {
        let mut cliffs = curve
            .cliffs()
            .into_iter()
            .map(|cliff| format!("{} (-{:.1} points)", span(cliff.from, cliff.to), 100.0 * cliff.drop));
        let mut plateaus = curve.plateaus().into_iter().map(|plateau| span(plateau.from, plateau.to));
        let none = || "none".to_owned();
        grid.push([label, cliffs.next().unwrap_or_else(none), plateaus.next().unwrap_or_else(none)]);
        while let pair @ ((Some(_), _) | (_, Some(_))) = (cliffs.next(), plateaus.next()) {
            grid.push([String::new(), pair.0.unwrap_or_default(), pair.1.unwrap_or_default()]);
        }
    }
    grid.text()
}

fn models(snapshot: &Snapshot) -> String {
    let mut grid = Grid::new(["engine", "policy", "eviction records", "memory high water"], 2);
    for curve in &snapshot.curves {
        grid.push([
            curve.engine.to_string(),
            curve.name().to_owned(),
            grouped(curve.usage.records),
            bytes(curve.usage.memory_high_water),
        ]);
    }
    grid.push(["process".to_owned(), String::new(), String::new(), bytes(snapshot.process.rss_high_water)]);
    let mut notes: Vec<_> = snapshot.curves.iter().flat_map(|curve| &curve.notes).collect();
    notes.dedup();
    grid.text() + &lines(notes.into_iter().filter(|note| !snapshot.notes.contains(note)).cloned())
}

fn tenants(snapshot: &Snapshot) -> String {
    let (columns, scales, title) = match snapshot.real.server() {
        Some(_) => (["holds", "at half", "at that", "at twice"], SCALES, "what it holds"),
        None => (["working set", "at a tenth of it", "at half", "at all of it"], [0.1, 0.5, 1.0], "its working set"),
    };
    let mut grid = Grid::new([snapshot.tenant_word(), "reads"].into_iter().chain(columns), 1);
    for tenant in &snapshot.tenants {
        let size = tenant.working_set.size;
        let ratios = scales.map(|scale| match (size as f64 * scale) as u64 {
            _ if size == 0 => "-".to_owned(),
            size => format!("{}: {}", snapshot.unit.short(size), tenant.curve.describe_warm(size)),
        });
        grid.push([tenant.name.clone(), grouped(tenant.reads), snapshot.unit.short(size)].into_iter().chain(ratios));
    }
    let title =
        &format!("Miss ratio of each {} in a running cache of its own, sized by {title}", snapshot.tenant_word());
    if snapshot.tenants.is_empty() { String::new() } else { titled(title, &grid) }
}

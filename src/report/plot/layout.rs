//! The page, from the top: its title, the answer, each policy's figures, and the chart.

use super::chart::{self, stroke};
use super::{Drawing, FAINT, GRID, INK, MARGIN, WIDTH};
use crate::advice::ASK_FOR_SIZE;
use crate::curve::labels;
use crate::report::Diff;
use crate::report::answer::Answer;
use crate::report::text::cut_short;
use crate::text::{grouped, period, rate, shortened, span};
use crate::{Curve, Snapshot, Unit};

/// So many characters of a sentence fit across the page in the widest of the painters' fonts.
const LINE_LENGTH: usize = 104;

const LINE_HEIGHT: f32 = 20.0;

/// Where the table's figures begin, and its cliffs.
const COLUMNS: [f32; 4] = [290.0, 425.0, 560.0, 695.0];

/// `spell` gives a source's name as the format can show it.
pub fn drawing(snapshot: &Snapshot, spell: fn(&str) -> String) -> Drawing {
    let mut page = Drawing { shapes: Vec::new(), height: 40.0 };
    heading(&mut page, snapshot, spell);
    match Answer::of(snapshot) {
        Some(answer) => {
            sentences(&mut page, &answer, snapshot, spell);
            table(&mut page, &answer, snapshot, labels(&snapshot.curves));
            chart::draw(&mut page, &answer, snapshot);
        }
        None => page.text("There were no reads, so there is no curve.", (MARGIN, page.height), 0.0, 14.0, INK),
    }
    page.height += 20.0;
    page
}

/// Draws the first curve of each side of a comparison. The later one is the heavier.
pub fn drawing_of_diff(diff: &Diff, spell: fn(&str) -> String) -> Drawing {
    let (mut page, answer, sides) =
        (Drawing { shapes: Vec::new(), height: 40.0 }, diff.answer(), [&diff.after, &diff.before]);
    let both = Snapshot { curves: sides.map(|side| side.curve().clone()).into(), ..diff.after.snapshot.clone() };
    page.text(format!("Miss ratio by {}, before and after", both.size_name()), (MARGIN, page.height), 0.0, 19.0, INK);
    let times = sides.map(|side| side.snapshot.clock.map_or("no times".to_owned(), |(from, to)| span(from, to)));
    page.text(format!("{} against {}", times[1], times[0]), (MARGIN, page.height + 22.0), 0.0, 12.0, FAINT);
    page.height += 54.0;
    paragraphs(&mut page, &diff.sentences().iter().map(|sentence| spell(sentence)).collect::<Vec<_>>());
    let labels = [format!("{}, after", both.curves[0].name()), format!("{}, before", both.curves[1].name())];
    table(&mut page, &answer, &both, labels.into());
    chart::draw(&mut page, &answer, &both);
    page.height += 20.0;
    page
}

fn heading(page: &mut Drawing, snapshot: &Snapshot, spell: fn(&str) -> String) {
    let names = match snapshot.members.len() {
        0 => snapshot.sources.iter().map(|source| spell(&source.name)).collect::<Vec<_>>().join(", "),
        count => format!("{count} servers together"),
    };
    page.text(
        format!("Miss ratio by {}: {}", snapshot.size_name(), shortened(&names, 48)),
        (MARGIN, page.height),
        0.0,
        19.0,
        INK,
    );
    let reads = snapshot.curves.first().map_or(0, |curve| curve.traffic.reads.round() as u64);
    let reads = if snapshot.window.is_some() { reads } else { snapshot.reads };
    let details = [
        snapshot.clock.map_or("no times in the trace".to_owned(), |(from, to)| period(from, to)),
        format!("{} reads", grouped(reads)),
        format!("{} of keys sampled", rate(snapshot.sample_rate)),
    ];
    let faults = [(snapshot.rejected, "rejected"), (snapshot.dropped, "dropped")].into_iter();
    let faults = faults.filter(|fault| fault.0 > 0).map(|(count, name)| format!("{} {name}", grouped(count)));
    let details: Vec<_> = details.into_iter().chain(faults).collect();
    page.text(details.join(" · "), (MARGIN, page.height + 22.0), 0.0, 12.0, FAINT);
    page.height += 54.0;
}

fn sentences(page: &mut Drawing, answer: &Answer, snapshot: &Snapshot, spell: fn(&str) -> String) {
    let mut sentences = answer.sentences(snapshot);
    sentences.retain(|sentence| sentence != ASK_FOR_SIZE);
    sentences.splice(..0, snapshot.real.log().and_then(|logged| logged.warning()));
    sentences.splice(..0, snapshot.caveats.warnings(&snapshot.curves));
    sentences.extend(snapshot.real.sentence(snapshot.unit));
    sentences.extend(cut_short(snapshot));
    paragraphs(page, &sentences.iter().map(|sentence| spell(sentence)).collect::<Vec<_>>());
}

fn paragraphs(page: &mut Drawing, sentences: &[String]) {
    for line in sentences.iter().flat_map(|sentence| textwrap::wrap(sentence, LINE_LENGTH)) {
        page.text(line, (MARGIN, page.height), 0.0, 14.0, INK);
        page.height += LINE_HEIGHT;
    }
    page.height += 14.0;
}

/// It is the chart's legend too.
fn table(page: &mut Drawing, answer: &Answer, snapshot: &Snapshot, labels: Vec<String>) {
    let row = |page: &mut Drawing, name: String, cells: [String; 3], cliffs: String, color| {
        page.text(name, (MARGIN + 44.0, page.height), 0.0, 13.0, color);
        for (cell, x) in cells.into_iter().chain([cliffs]).zip(COLUMNS) {
            page.text(cell, (x, page.height), 0.0, 13.0, color);
        }
        page.rule((MARGIN, page.height + 6.0), (WIDTH - MARGIN, page.height + 6.0), GRID, &[]);
        page.height += LINE_HEIGHT;
    };
    row(page, "reads that miss, under".to_owned(), answer.headings(snapshot), "cliffs end at".to_owned(), FAINT);
    for (index, (curve, label)) in snapshot.curves.iter().zip(labels).enumerate() {
        let y = page.height - 4.0;
        page.shapes.push(stroke(index, vec![(MARGIN, y), (MARGIN + 34.0, y)]));
        row(page, shortened(&label, 26), answer.cells(curve), cliffs(curve, answer.size, snapshot.unit), INK);
    }
    page.height += 14.0;
}

/// Of many, the nearest to the size in question.
fn cliffs(curve: &Curve, size: u64, unit: Unit) -> String {
    let feet: Vec<_> = curve.cliffs().iter().map(|cliff| cliff.to).collect();
    let distance = |foot: u64| (foot as f64 / size as f64).ln().abs();
    match feet.iter().min_by(|&&a, &&b| distance(a).total_cmp(&distance(b))) {
        None => "none".to_owned(),
        Some(&nearest) if feet.len() > 2 => format!("{} and {} more", unit.short(nearest), feet.len() - 1),
        Some(_) => feet.iter().map(|&foot| unit.short(foot)).collect::<Vec<_>>().join(", "),
    }
}

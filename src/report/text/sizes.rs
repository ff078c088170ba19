//! The tables of miss ratios, with a row for each size and a column for each curve.

use super::Length;
use super::opening::Opening;
use crate::curve::{Band, Curve, Point, labels};
use crate::report::document::Section;
use crate::report::{Grid, answer};
use crate::text::duration;
use crate::{Snapshot, Unit};

/// A curve has a hundred even sizes unless others were asked for. Its table shows only one in this many of those.
const EVERY: usize = 5;

/// Makes the table of half, now and twice. In a short report, any sizes that were asked for are added to it.
pub fn around(snapshot: &Snapshot, Opening { answer, resized, .. }: &Opening, length: Length) -> Section {
    // A second engine for a policy is only a check on the first, unless the user wants them all.
    let is_shown = |(index, (curve, _)): &(usize, (&Curve, String))| {
        length == Length::Full || snapshot.curves[..*index].iter().all(|earlier| earlier.policy != curve.policy)
    };
    let labelled = snapshot.curves.iter().zip(labels(&snapshot.curves));
    let (curves, labels): (Vec<_>, Vec<_>) = labelled.enumerate().filter(is_shown).map(|each| each.1).unzip();
    let is_asked = length != Length::Full && snapshot.asked_sizes.is_some();

    let mut rows = Vec::new();
    if answer.is_present || !is_asked {
        rows.extend(answer.headings(snapshot).into_iter().zip(answer::around(answer.size)));
    }
    if is_asked {
        rows.extend(snapshot.sizes().into_iter().map(|size| (snapshot.unit.short(size), size)));
    }
    let mut grid = Grid::new([size_heading(snapshot).to_owned()].into_iter().chain(labels), 1);
    for (name, size) in rows {
        grid.push([name].into_iter().chain(curves.iter().map(|curve| curve.describe_warm(size))));
    }
    let place = match snapshot.real.server() {
        _ if is_asked => String::new(),
        _ if !answer.is_present => format!(" around {}", snapshot.unit.long(answer.size)),
        Some(_) => " around the present limit".to_owned(),
        None => " around the present size".to_owned(),
    };
    let unit = snapshot.sizes_caption().map(|caption| format!("; {caption}")).unwrap_or_default();
    let title = format!("Reads that miss{place}{}{unit}", in_window(snapshot));
    with_legend(grid).titled(title).and(resized.iter().filter(|_| length.has_asides()).cloned())
}

/// Makes the tables of each whole curve: in a running cache, and from an empty one.
pub fn whole_curves(snapshot: &Snapshot) -> Vec<Section> {
    let mut sizes = snapshot.sizes();
    if snapshot.asked_sizes.is_none() && sizes.len() == 100 {
        sizes = (1..).zip(sizes).filter(|(step, _)| *step < 3 || step % EVERY == 0).map(|(_, size)| size).collect();
    }
    let mut sections = vec![ratios(snapshot, &sizes, "Miss ratio of a running cache", |point| point.warm)];
    // Beside a server the two would be the same.
    if snapshot.real.server().is_none() {
        let warning = "Still warming: the start of the run weighs on these figures. Go by the running cache's.";
        let from_empty = ratios(snapshot, &sizes, "Miss ratio from an empty cache", Point::band);
        sections.push(from_empty.and(snapshot.warming_up.then(|| warning.to_owned())));
    }
    sections
}

/// Explains the mark of an unresolved size, if the table has one.
pub fn with_legend(grid: Grid) -> Section {
    let legend = grid.text().contains('~').then(|| "~ outside the sizes modelled".to_owned());
    Section::of_table(grid).and(legend)
}

fn size_heading(snapshot: &Snapshot) -> &'static str {
    match snapshot.real.server() {
        Some(_) => "limit",
        None if snapshot.unit == Unit::Bytes => "size",
        None => snapshot.unit.name(),
    }
}

fn in_window(snapshot: &Snapshot) -> String {
    snapshot.window.map(|window| format!(", over the last {}", duration(window))).unwrap_or_default()
}

fn ratios(snapshot: &Snapshot, sizes: &[u64], title: &str, band: fn(&Point) -> Band) -> Section {
    // `--sizes` gives the room for data, so on a server that stands beside the limit.
    let mut first = vec![size_heading(snapshot)];
    first.extend((snapshot.real.server().is_some() && snapshot.asked_sizes.is_some()).then_some("for data"));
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
    with_legend(grid).titled(format!("{title}{}, with 95% bands", in_window(snapshot)))
}

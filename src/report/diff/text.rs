//! A comparison for people: the sentences, the two spans, both curves, the causes and the families.

use super::families::FamilyChange;
use super::{Diff, Side, difference, direction, main_cause};
use crate::curve::Band;
use crate::engine::Cause;
use crate::report::answer::Answer;
use crate::report::{Document, Grid, Section, why};
use crate::text::{count, elided, pair, per_second, percent, shortened, span};

/// The curves are read at these multiples of the cache's size, unless other sizes were asked for.
const SCALES: [f64; 7] = [0.125, 0.25, 0.5, 0.75, 1.0, 2.0, 4.0];

/// The table shows this many families, which are those whose misses changed most.
const MOST_FAMILIES: usize = 8;

/// A longer pattern is cut to this many columns, so that the table fits the screen.
const PATTERN_WIDTH: usize = 22;

/// A cause with less than this share of the reads on both sides would be written as 0.0%.
const LEAST_SHOWN: f64 = 0.0005;

/// A fall in new objects beside a rise in evictions is explained from this share of the reads.
const NOTABLE_OFFSET: f64 = 0.005;

fn signed(share: f64) -> String {
    if share.abs() < LEAST_SHOWN { "0.0".to_owned() } else { format!("{:+.1}", 100.0 * share) }
}

/// Writes a change in points, in brackets if the bands leave its direction open.
fn change(before: Band, after: Band) -> String {
    let text = signed(after.miss_ratio - before.miss_ratio);
    if direction(difference(before, after, 0.0)) == 0.0 { format!("({text})") } else { text + " " }
}

impl Diff {
    pub fn document(&self) -> Document {
        let mut sentences = self.sentences();
        let recovery = sentences.pop_if(|_| self.recovery.is_some());
        let mut sections = vec![Section::of_sentences(sentences), self.spans(), self.curves().and(recovery)];
        sections.extend(self.cause_rows().into_iter().chain(self.family_rows()));
        sections.push(Section::default().and_notes(&self.notes));
        Document { heading: "What changed".to_owned(), sections }
    }

    fn spans(&self) -> Section {
        let name = |side: &Side| side.snapshot.sources.first().map(|source| source.name.clone()).unwrap_or_default();
        let mut grid = Grid::new(["", "", "reads", "reads/s"], 2);
        for (word, side) in self.sides() {
            let times = side.snapshot.clock.map_or_else(|| shortened(&name(side), 50), |(from, to)| span(from, to));
            let rate = side.snapshot.reads_per_second.map_or("-".to_owned(), per_second);
            grid.push([word.to_owned(), times, count(side.snapshot.reads), rate]);
        }
        Section::of_table(grid)
    }

    /// Returns the size around which the curves are read, and whether that is the cache's own.
    pub(in crate::report) fn answer(&self) -> Answer {
        Answer::of(&self.after.snapshot).unwrap_or(Answer { size: 1, is_present: false })
    }

    fn curves(&self) -> Section {
        let (snapshot, answer) = (&self.after.snapshot, self.answer());
        let mut sizes = match snapshot.asked_sizes {
            Some(_) => snapshot.sizes(),
            None => SCALES.iter().map(|scale| ((answer.size as f64 * scale) as u64).max(1)).collect(),
        };
        sizes.dedup();
        let mut grid = Grid::new([snapshot.size_name(), "before", "after", "points "], 0);
        for size in sizes {
            let [before, after] = [&self.before, &self.after].map(|side| side.curve().point(size));
            let name = format!(
                "{}{}",
                if answer.is_present && size == answer.size { "now " } else { "" },
                snapshot.unit.short(size)
            );
            let cells = [&self.before, &self.after].map(|side| side.curve().describe_warm(size));
            let moved =
                if before.resolved && after.resolved { change(before.warm, after.warm) } else { "- ".to_owned() };
            grid.push([name].into_iter().chain(cells).chain([moved]));
        }
        let text = grid.text();
        let legend = [('(', "( ) is within the bands"), ('~', "~ is outside the sizes modelled")];
        let legend: Vec<_> = legend.into_iter().filter(|sign| text.contains(sign.0)).map(|sign| sign.1).collect();
        let legend = (!legend.is_empty()).then(|| legend.join("; "));
        let caption = snapshot.sizes_caption().map(|caption| format!("; {caption}")).unwrap_or_default();
        Section::of_table(grid)
            .titled(format!("Reads that miss under {}{caption}", self.after.curve().name()))
            .and(legend)
    }

    fn cause_rows(&self) -> Option<Section> {
        let (before, after) = self.before.why.causes.zip(self.after.why.causes)?;
        let mut causes: Vec<_> =
            Cause::ALL.into_iter().filter(|&cause| before[cause].max(after[cause]) >= LEAST_SHOWN).collect();
        causes.sort_by(|&a, &b| (after[b] - before[b]).abs().total_cmp(&(after[a] - before[a]).abs()));
        let mut grid = Grid::new(["cause", "before", "after", "points"], 1);
        for cause in causes {
            let (word, by) = (self.after.word(cause).to_owned(), after[cause] - before[cause]);
            grid.push([word, percent(before[cause]), percent(after[cause]), signed(by)]);
        }
        let is_offset = (before.first_touch - after.first_touch).min(after.evicted - before.evicted) >= NOTABLE_OFFSET;
        let offset = "An object that was new early in the look may count as evicted later.";
        Some(Section::of_table(grid).and(is_offset.then(|| offset.to_owned())))
    }

    fn family_rows(&self) -> Option<Section> {
        if !self.before.why.has_patterns() && !self.after.why.has_patterns() {
            return None;
        }
        let (has_misses, unit) = (self.causes().is_some(), self.after.snapshot.unit);
        let of_misses = ["before", "after", "points ", "mostly"].into_iter().filter(|_| has_misses);
        let mut grid = Grid::new(["keys"].into_iter().chain(of_misses).chain(["memory", "TTL"]), 1);
        let both = |family: &FamilyChange, text: &dyn Fn(&crate::Family) -> String| match family
            .found
            .each_ref()
            .map(|found| found.as_ref().map_or("-".to_owned(), text))
        {
            [before, after] if before == after => after,
            [before, after] => pair(&before, '>', &after),
        };
        for family in self.families.iter().take(MOST_FAMILIES) {
            let [before, after] = family.misses;
            let cause = main_cause(family.causes, family.by().signum()).filter(|_| direction(family.change()) != 0.0);
            let cause = cause.map_or("-", |(cause, _)| self.after.word(cause)).to_owned();
            let misses = [percent(before.miss_ratio), percent(after.miss_ratio), change(before, after), cause];
            let rest = [both(family, &|found| unit.short(found.memory)), both(family, &|found| why::ttl(found, 1.0))];
            grid.push(
                [elided(family.name(), PATTERN_WIDTH)]
                    .into_iter()
                    .chain(misses.into_iter().filter(|_| has_misses))
                    .chain(rest),
            );
        }
        let title = if has_misses { "Each family's misses, as shares of all the reads" } else { "Each family of keys" };
        Some(Section::of_table(grid).titled(title))
    }
}

//! The report for people. The short one fits a screen, and the full one adds every size, family and model.

mod basis;
mod details;
mod families;
mod opening;
mod sizes;

use super::document::{Document, Section};
use super::why::Explanation;
use crate::Snapshot;
use crate::text::listed;
use opening::Opening;
pub use opening::cut_short;

/// A terminal of 24 lines shows this many above the next prompt.
const SCREEN_LINES: usize = 23;

/// How much a report says.
#[derive(Clone, Copy, PartialEq)]
enum Length {
    Full,
    /// A list of families, tenants or servers is cut to `rows` rows. The asides are what a reader can best
    /// do without, such as the sentences that repeat a table.
    Short {
        rows: usize,
        has_asides: bool,
    },
}

impl Length {
    fn rows(self) -> usize {
        match self {
            Self::Full => usize::MAX,
            Self::Short { rows, .. } => rows,
        }
    }

    fn has_asides(self) -> bool {
        !matches!(self, Self::Short { has_asides: false, .. })
    }
}

pub fn full(snapshot: &Snapshot) -> Document {
    Report::new(snapshot).document(Length::Full)
}

/// Says as much as fits on a screen. The answer, the warnings, the notes and the sizes that the user has asked for are
/// never left out, and so may make it longer.
pub fn short(snapshot: &Snapshot) -> Document {
    let report = Report::new(snapshot);
    let document = |(rows, has_asides)| report.document(Length::Short { rows, has_asides });
    let mut longer = [(8, true), (5, true), (5, false), (4, false), (3, false)].into_iter().map(document);
    longer.find(|document| document.text().lines().count() <= SCREEN_LINES).unwrap_or_else(|| document((2, false)))
}

struct Report<'a> {
    snapshot: &'a Snapshot,
    explanation: Explanation<'a>,
    /// This is `None` if there were no reads.
    opening: Option<Opening>,
}

impl<'a> Report<'a> {
    fn new(snapshot: &'a Snapshot) -> Self {
        let explanation = Explanation::new(snapshot, &snapshot.curves, snapshot.context());
        Self { snapshot, opening: Opening::new(snapshot, &explanation), explanation }
    }

    fn document(&self, length: Length) -> Document {
        let Self { snapshot, explanation, opening } = self;
        let sentences = opening.as_ref().map_or(&[][..], |opening| &opening.sentences);
        let own_facts = opening::own_facts(snapshot, !length.has_asides());
        let mut sections = vec![Section::of_sentences(own_facts).and(sentences.to_vec())];
        sections.extend(opening.as_ref().map(|opening| sizes::around(snapshot, opening, length)));
        sections.extend(details::servers(snapshot, length));
        let tenants = details::tenants(snapshot, length);
        // Where room is short, the tenants that the user has asked for take the place of the families.
        if length == Length::Full || tenants.is_none() {
            sections.extend(families::sections(explanation, length));
        }
        sections.extend(tenants);
        if length == Length::Full && snapshot.reads > 0 {
            sections.extend(sizes::whole_curves(snapshot));
            sections.extend([details::shapes(snapshot), details::models(snapshot)]);
        }
        sections.push(basis::section(snapshot, opening.as_ref(), length));
        let names: Vec<_> = snapshot.sources.iter().map(|source| &*source.name).collect();
        Document { heading: format!("Cache misses of {}", listed(&names)), sections }
    }
}

/// Says how many rows of a list were left out, if any were.
fn left_out(shown: usize, all: usize, what: &str) -> Option<String> {
    (all > shown).then(|| format!("These are {shown} of the {all} {what}."))
}

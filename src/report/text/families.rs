//! The families of keys, and what other TTLs would do.

use super::{Length, left_out};
use crate::report::Grid;
use crate::report::document::{Section, WIDTH};
use crate::report::grid::with_fitting_names;
use crate::report::why::{Explanation, FamilyOrder};

/// There are no tables if the keys have no structure and no TTLs.
pub fn sections(explanation: &Explanation<'_>, length: Length) -> Vec<Section> {
    let families = explanation.sorted(FamilyOrder::Misses);
    let has_patterns = explanation.why.has_patterns();
    if length != Length::Full {
        let shown = &families[..families.len().min(length.rows())];
        let table = || with_fitting_names(WIDTH, |name_width| explanation.table(shown, name_width, None));
        let section = if has_patterns { Section::of_table(table()) } else { Section::default() };
        let asides = left_out(shown.len(), families.len(), "families").into_iter().chain(explanation.glossary());
        return vec![section.and(explanation.caveats()).and(asides.filter(|_| length.has_asides()))];
    }

    let mut sections = Vec::new();
    if has_patterns {
        let table = explanation.table(&families, usize::MAX, None);
        sections.push(Section::of_table(table).titled("Each family of keys, with its shares of the cache"));
    }
    let mut grid = Grid::new(["keys", "half", "misses", "holds", "twice", "misses", "holds"], 1);
    let tried: Vec<_> = families.iter().filter_map(|family| Some((family, explanation.ttl_columns(family)?))).collect();
    for (family, [half, _, twice]) in &tried {
        grid.push([explanation.name(family).to_owned()].into_iter().chain(half.clone()).chain(twice.clone()));
    }
    if !tried.is_empty() {
        let title = "The whole cache, with one family's TTL changed (staleness is not modelled)";
        sections.push(Section::of_table(grid).titled(title));
    }
    let last = sections.pop().unwrap_or_default();
    sections.push(last.and(explanation.remarks()));
    sections
}

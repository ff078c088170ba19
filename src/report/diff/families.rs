//! How each family's misses have changed.

use super::difference;
use crate::curve::{Band, Difference};
use crate::engine::Causes;
use crate::event::Pattern;
use crate::why::{Family, Why};

pub struct FamilyChange {
    pub pattern: String,
    /// The family on each side, if it was found there.
    pub found: [Option<Family>; 2],
    /// Its misses on each side, as shares of all that side's reads.
    pub misses: [Band; 2],
    /// What was added to those, by cause.
    pub causes: Causes,
}

impl FamilyChange {
    pub fn name(&self) -> &str {
        if self.pattern == Pattern::ANY { "(other keys)" } else { &self.pattern }
    }

    pub fn by(&self) -> f64 {
        self.misses[1].miss_ratio - self.misses[0].miss_ratio
    }

    pub fn change(&self) -> Difference {
        difference(self.misses[0], self.misses[1], 0.0)
    }

    pub fn memory(&self) -> [u64; 2] {
        [0, 1].map(|side| self.found[side].as_ref().map_or(0, |family| family.memory))
    }
}

/// Lists the families of both sides, with the largest change in misses first, and then the largest in memory.
pub fn changes(before: &Why, after: &Why) -> Vec<FamilyChange> {
    let (mut changes, none) = (Vec::<FamilyChange>::new(), Band::around(0.0, 0.0, 0.0));
    let has_misses = before.causes.is_some() && after.causes.is_some();
    for (side, why) in [before, after].into_iter().enumerate() {
        for family in &why.families {
            let index = changes.iter().position(|known| known.pattern == family.pattern).unwrap_or(changes.len());
            if index == changes.len() {
                let (pattern, causes) = (family.pattern.clone(), Causes::default());
                changes.push(FamilyChange { pattern, found: [None, None], misses: [none; 2], causes });
            }
            let change = &mut changes[index];
            if has_misses {
                change.misses[side] = family.miss_share.unwrap_or(none);
                change.causes = change.causes + family.causes.unwrap_or_default() * if side == 0 { -1.0 } else { 1.0 };
            }
            change.found[side] = Some(family.clone());
        }
    }
    for (side, why) in [before, after].into_iter().enumerate() {
        (0..changes.len()).for_each(|index| allow_for_unfound(&mut changes, index, side, why));
    }
    let memory = |change: &FamilyChange| change.memory()[0].abs_diff(change.memory()[1]);
    changes.sort_by(|a, b| b.by().abs().total_cmp(&a.by().abs()).then(memory(b).cmp(&memory(a))));
    changes
}

/// A family that was not found on one side may have been there all the same, inside a wider one. As far as that one
/// missed more on this side than on the other, those misses are taken to have been the unfound family's.
fn allow_for_unfound(changes: &mut [FamilyChange], index: usize, side: usize, why: &Why) {
    let own = &changes[index];
    let holds =
        |wider: &&Family| own.found[side].is_none() && Pattern::new(&wider.pattern).fits(own.pattern.as_bytes());
    let Some(wider) = why.families.iter().find(holds) else { return };
    let Some(holder) = changes.iter().position(|change| change.pattern == wider.pattern) else { return };
    let ([here, there], own_there) = ([side, 1 - side].map(|side| changes[holder].misses[side]), own.misses[1 - side]);
    let moved = (here.miss_ratio - there.miss_ratio).clamp(0.0, own_there.miss_ratio);
    let causes = wider.causes.unwrap_or_default() * (moved / wider.misses().max(f64::MIN_POSITIVE));
    let added = causes * if side == 0 { -1.0 } else { 1.0 };
    changes[index].misses[side] = Band::around(moved, moved, here.high - moved);
    changes[index].causes = changes[index].causes + added;
    changes[holder].misses[side] =
        Band::around(here.miss_ratio - moved, here.miss_ratio - here.low, here.high - here.miss_ratio + moved);
    changes[holder].causes = changes[holder].causes - added;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn why(families: &[(&str, f64)]) -> Why {
        let family = |&(pattern, expired): &(&str, f64)| Family {
            pattern: pattern.to_owned(),
            miss_share: Some(Band::around(expired, 0.0, 0.0)),
            causes: Some(Causes { expired, ..Causes::default() }),
            ..Family::default()
        };
        Why { causes: Some(Causes::default()), families: families.iter().map(family).collect(), ..Why::default() }
    }

    fn ranked(before: &[(&str, f64)], after: &[(&str, f64)]) -> Vec<(String, f64, bool)> {
        let row = |each: FamilyChange| (each.pattern.clone(), (100.0 * each.by()).round(), each.change().low > 0.0);
        changes(&why(before), &why(after)).into_iter().map(row).collect()
    }

    #[test]
    fn a_family_that_was_only_found_later_is_not_blamed_and_a_new_one_is() {
        let found_later = ranked(&[("a:*", 0.1), ("*", 0.21)], &[("a:*", 0.15), ("b:*", 0.2), ("*", 0.01)]);
        assert_eq!(found_later[0], ("a:*".to_owned(), 5.0, true));
        assert!(found_later[1..].iter().all(|row| row.1 == 0.0 && !row.2));
        let new = ranked(&[("a:*", 0.1), ("*", 0.01)], &[("a:*", 0.15), ("b:*", 0.2), ("*", 0.01)]);
        assert_eq!(new[..2], [("b:*".to_owned(), 20.0, true), ("a:*".to_owned(), 5.0, true)]);
    }
}

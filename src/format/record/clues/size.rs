//! Finds the size, by the words of its name or by how it goes with the keys.

use super::Search;
use crate::format::Problem;
use crate::format::record::{Role, SECTOR, Steadiness, field, likeliest_size};

/// If several fields may be the size, the one whose name has the earliest of these words is chosen. The first list is
/// for web logs, and the second for all other tables.
const WEB_SIZES: &str = "body response resp sent written out";
const OTHER_SIZES: &str = "object obj value val item request req io payload data";

/// In a web log, a size with one of these words and none of `WEB_SIZES` is not that of the response.
const NOT_SENT: &str = "request req received recv in cs rx";

/// A number with one of these words in its name is no size, however like one it looks.
const NO_SIZES: &str = "id no num number index hash port pid shard slot node user \
                        client version code time ms us latency duration count next";

impl Search<'_> {
    pub(super) fn find_size(&mut self) -> Result<(), Problem> {
        if !self.is_empty(Role::Size) {
            return Ok(());
        }
        let (is_web, mut worded) = (self.mapping.is_web, self.worded(Role::Size));
        let preferred = if is_web { WEB_SIZES } else { OTHER_SIZES };
        let rank = |place: usize| preferred.split(' ').take_while(|word| !self.names[place].has_word(word)).count();
        worded
            .retain(|&place| !is_web || self.names[place].has_word(WEB_SIZES) || !self.names[place].has_word(NOT_SENT));
        worded.sort_by_key(|&place| rank(place));
        let (size, rival) = match worded[..] {
            [size, ref rest @ ..] => {
                let differs = |other: usize| self.preview.values(other).ne(self.preview.values(size));
                (size, rest.iter().copied().find(|&other| rank(other) == rank(size) && differs(other)))
            }
            [] => match self.size_by_values() {
                Some(found) => found,
                None => return Ok(()),
            },
        };
        if rival.is_none() && (is_web || !worded.is_empty()) {
            self.fill_aloud(Role::Size, Some(size));
        } else if self.options.needs_sizes {
            let (size, rival) =
                (self.preview.label(size), rival.map_or("none".to_owned(), |rival| self.preview.label(rival)));
            self.ask(&format!("its {size} may be the size"), [format!("size={size}"), format!("size={rival}")])?;
        }
        Ok(())
    }

    /// Every response has a size, so in a web log it takes less to show which field that is.
    fn size_by_values(&self) -> Option<(usize, Option<usize>)> {
        if self.mapping.has_blocks() {
            let is_in_sectors = |size: &[u8]| field::whole("", size).is_ok_and(|size| size > 0 && size % SECTOR == 0);
            return self.free().find(|&place| self.is_nearly_all(place, is_in_sectors)).map(|place| (place, None));
        }
        let keys = self.preview.column(self.mapping.places[Role::Key].or(self.mapping.places[Role::Request])?);
        let is_beside_keys = |&place: &usize| self.preview.column(place).count() == keys.clone().count();
        let places =
            self.free().filter(|&place| !self.names[place].has_word(NO_SIZES) && !self.preview.is_epoch(place));
        let columns = places.filter(is_beside_keys).filter_map(|place| {
            let column = Steadiness::of(keys.clone().zip(self.preview.column(place)))?;
            let has_evidence =
                column.returns >= 2 && column.is_steady() || self.mapping.is_web && self.names[place].whole.len() <= 3;
            (has_evidence || self.mapping.is_web && column.returns > 0).then_some((place, column))
        });
        likeliest_size(columns)
    }
}

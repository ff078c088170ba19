//! A row for each server, as the screen and the text report show it.

use super::Grid;
use crate::advice::Standing;
use crate::curve::Band;
use crate::text::{bytes, pair, per_second, percent, shortened};

/// Writes what a server uses, and its limit.
fn memory(standing: &Standing) -> String {
    pair(&bytes(standing.server.used()), '/', &standing.server.limit.map_or("none".to_owned(), bytes))
}

/// Writes a wide band by its ends alone, and with no decimals, since a row has three of them.
fn figure(band: Option<Band>) -> String {
    match band {
        Some(band) if band.high - band.low >= 0.02 => {
            format!("{}-{}%", (100.0 * band.low).floor(), (100.0 * band.high).ceil())
        }
        Some(band) => percent(band.miss_ratio),
        None => "-".to_owned(),
    }
}

/// A name is cut to `name_width` characters.
pub fn servers(standings: &[Standing], name_width: usize) -> Grid {
    let mut grid = Grid::new(["server", "used/limit", "reads/s", "misses", "at half", "at twice", "verdict"], 1);
    for standing in standings {
        let [half, now, twice] = standing.half_now_and_twice().map(figure);
        let (name, reads) = (shortened(&standing.short_name, name_width), per_second(standing.server.reads_per_second));
        grid.push([name, memory(standing), reads, now, half, twice, standing.verdict()]);
    }
    grid
}

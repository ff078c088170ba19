//! Rows of cells, as aligned text, as Markdown or as CSV.

use unicode_width::UnicodeWidthStr;

use super::markdown::escaped;
use crate::text::csv_field;

/// This stands between two columns of text.
const GAP: &str = "  ";

/// A name that is cut to fewer columns than this can no longer be told from others.
const LEAST_NAME_WIDTH: usize = 14;

pub struct Grid {
    rows: Vec<Vec<String>>,
    /// So many columns are text, and aligned left. The rest are numbers.
    text_columns: usize,
}

impl Grid {
    pub fn new<T: ToString>(header: impl IntoIterator<Item = T>, text_columns: usize) -> Self {
        Self { rows: vec![header.into_iter().map(|name| name.to_string()).collect()], text_columns }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Returns each cell padded to its column's width.
    pub fn padded(&self) -> Vec<Vec<String>> {
        let width = |column: usize| {
            self.rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
        };
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        let pad = |(column, (cell, width)): (usize, (&String, &usize))| {
            let padding = " ".repeat(width - cell.width());
            if column < self.text_columns { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        };
        self.rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(pad).collect()).collect()
    }

    pub fn text(&self) -> String {
        self.text_within(usize::MAX)
    }

    pub fn width(&self) -> usize {
        self.padded()[0].join(GAP).width()
    }

    /// Writes the columns that do not fit in `width` as further tables below, each with the first column again.
    pub fn text_within(&self, width: usize) -> String {
        let rows = self.padded();
        let mut tables = vec![vec![0]];
        for column in 1..rows[0].len() {
            let ends_at = |shown: &[usize]| {
                shown.iter().map(|&each| rows[0][each].width() + GAP.len()).sum::<usize>() + rows[0][column].width()
            };
            match tables.last_mut() {
                Some(shown) if shown.len() == 1 || ends_at(shown) <= width => shown.push(column),
                _ => tables.push(vec![0, column]),
            }
        }
        let line = |row: &Vec<String>, shown: &[usize]| {
            let cells: Vec<_> = shown.iter().filter_map(|&column| row.get(column)).map(String::as_str).collect();
            format!("{}\n", cells.join(GAP).trim_end())
        };
        let table = |shown: &Vec<usize>| rows.iter().map(|row| line(row, shown)).collect::<String>();
        tables.iter().map(table).collect::<Vec<_>>().join("\n")
    }

    pub fn markdown(&self) -> String {
        let escaped_row = |row: &Vec<String>| row.iter().map(|cell| escaped(cell.trim())).collect();
        let mut rows: Vec<Vec<String>> = self.rows.iter().map(escaped_row).collect();
        let rule = |column| if column < self.text_columns { "---" } else { "--:" }.to_owned();
        rows.insert(1, (0..rows[0].len()).map(rule).collect());
        Self { rows, ..*self }.padded().iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect()
    }

    pub fn csv(&self) -> String {
        let line = |row: &Vec<String>| {
            let cells = row
                .iter()
                .enumerate()
                .map(|(column, cell)| if column < self.text_columns { csv_field(cell) } else { cell.clone() });
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        self.rows.iter().map(line).collect()
    }
}

/// Makes a table with the widest names that let it fit in `width`. `make` is given the most columns for a name.
pub fn with_fitting_names(width: usize, make: impl Fn(usize) -> Grid) -> Grid {
    let fitting = (LEAST_NAME_WIDTH..width).rev().map(&make).find(|grid| grid.width() <= width);
    fitting.unwrap_or_else(|| make(LEAST_NAME_WIDTH))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid() -> Grid {
        let mut grid = Grid::new(["keys", "a", "bb", "c"], 1);
        grid.push(["x|*", "100", "2", "3"].map(String::from));
        grid
    }

    #[test]
    fn columns_that_do_not_fit_go_below_with_the_first_again() {
        assert_eq!(grid().text_within(16), "keys    a  bb  c\nx|*   100   2  3\n");
        assert_eq!(grid().text_within(15), "keys    a  bb\nx|*   100   2\n\nkeys  c\nx|*   3\n");
        assert_eq!(grid().text_within(1).matches("keys").count(), 3);
    }

    #[test]
    fn markdown_keeps_each_cell_in_its_column() {
        let lines = ["| keys  |   a |  bb |   c |", "| ---   | --: | --: | --: |", r"| x\|\* | 100 |   2 |   3 |"];
        assert_eq!(grid().markdown().lines().collect::<Vec<_>>(), lines);
    }
}

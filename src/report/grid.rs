//! Rows of cells, as aligned text or as CSV.

use unicode_width::UnicodeWidthStr;

use crate::text::csv_field;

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

    /// Each cell padded to its column's width.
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
        self.padded().iter().map(|cells| format!("{}\n", cells.join("  ").trim_end())).collect()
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

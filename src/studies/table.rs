//! Tables of text, set in columns.

use std::fmt::Display;

use unicode_width::UnicodeWidthStr;

/// Passenger-seconds as passenger-hours.
pub fn hours(seconds: f64) -> String {
    format!("{:.1}", (seconds / 360.0).round() / 10.0 + 0.0)
}

/// Columns whose every cell is a number are set to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    /// Takes the headings, separated by `|`.
    pub fn new(headings: &str) -> Self {
        Self(vec![headings.split('|').map(str::to_owned).collect()])
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) {
        self.0.push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// The headings, and then the rows.
    pub fn rows(&self) -> &[Vec<String>] {
        &self.0
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &String> {
        self.0.iter().filter_map(move |row| row.get(index))
    }

    pub fn numeric_columns(&self) -> Vec<bool> {
        let is_number = |cell: &String| {
            cell.is_empty() || cell == "-" || cell.trim_end_matches('%').parse::<f64>().is_ok()
        };
        (0..self.0[0].len()).map(|index| index > 0 && self.column(index).skip(1).all(is_number)).collect()
    }
}

impl Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let widths =
            (0..self.0[0].len()).map(|index| self.column(index).map(|cell| cell.width()).max().unwrap_or(0));
        let layout: Vec<(usize, bool)> = widths.zip(self.numeric_columns()).collect();
        for row in &self.0 {
            let cells = row.iter().zip(&layout).map(|(cell, &(width, right))| {
                let padding = " ".repeat(width - cell.width());
                if right { format!("{padding}{cell}") } else { format!("{cell}{padding}") }
            });
            writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

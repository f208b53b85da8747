//! Tables for people, and JSON for programs.

use std::fmt::Display;
use std::io::Write;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as one line of JSON if that was asked for, or else the text.
    pub fn show<T: Display>(&self, value: &impl Serialize, text: impl FnOnce() -> T) -> Result<()> {
        if self.json { print(serde_json::to_string(value)?) } else { print(text()) }
    }
}

/// Control characters in names from feeds and files are not passed on to the terminal.
pub fn print(text: impl Display) -> Result<()> {
    let text =
        text.to_string().replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), "\u{fffd}");
    Ok(writeln!(std::io::stdout().lock(), "{}", text.trim_end_matches('\n'))?)
}

/// Whoever was reading has seen enough, as `head` does.
pub fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}

/// Drawn on standard error, and only if that is a terminal.
pub fn progress(length: usize, what: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length as u64)
        .with_style(style)
        .with_message(what)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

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

//! A study's result, which can be printed, or written as JSON, CSV or one HTML file.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::file;
use crate::formats::sheet::Sheet;
use crate::studies::table::Table;

/// The HTML report shows this many rows of a table. The CSV has them all.
const MOST_HTML_ROWS: usize = 400;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;margin:2rem auto;max-width:1180px;padding:0 1rem;color:#1c2330}\
h2{margin-top:2rem;font-size:1.15rem}table{border-collapse:collapse;font-variant-numeric:tabular-nums}\
td,th{padding:.2rem .7rem;border-bottom:1px solid #dde1e8;text-align:left;vertical-align:top}.n{text-align:right}\
figure{margin:0;overflow-x:auto}svg{font:11px system-ui,sans-serif}svg text{fill:#39424f}";

#[derive(clap::Args, Default)]
pub struct Files {
    /// Write each table as CSV into this folder
    #[arg(long, value_name = "DIR")]
    csv: Option<PathBuf>,
    /// Write a self-contained HTML report with plots
    #[arg(long, value_name = "FILE", visible_alias = "report")]
    html: Option<PathBuf>,
}

impl Files {
    pub fn any(&self) -> bool {
        self.csv.is_some() || self.html.is_some()
    }
}

/// Where a table appears besides its CSV file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shown {
    Everywhere,
    InHtml,
    Nowhere,
}

enum Part {
    Text(String),
    Table(String, Table, Shown),
    Plot(String, String),
}

pub struct Document {
    title: String,
    pub value: serde_json::Value,
    parts: Vec<Part>,
}

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn fixed(value: f64, decimals: usize) -> String {
    let scale = 10_f64.powi(decimals as i32);
    format!("{:.decimals$}", (value * scale).round() / scale + 0.0)
}

pub fn percent(share: f64) -> String {
    format!("{}%", fixed(100.0 * share, 1))
}

impl Document {
    /// `value` is what `--json` prints.
    pub fn new(title: String, value: serde_json::Value) -> Self {
        Self { title, value, parts: Vec::new() }
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.parts.push(Part::Text(text.into()));
    }

    /// Puts the answer before all that has been said so far.
    pub fn lead_with(&mut self, text: impl Into<String>) {
        self.parts.insert(0, Part::Text(text.into()));
    }

    pub fn table(&mut self, title: &str, table: Table) {
        self.parts.push(Part::Table(title.to_owned(), table, Shown::Everywhere));
    }

    /// A table for the files only.
    pub fn appendix(&mut self, title: &str, table: Table) {
        self.parts.push(Part::Table(title.to_owned(), table, Shown::InHtml));
    }

    /// A table that only a spreadsheet has room for.
    pub fn file_only(&mut self, title: &str, table: Table) {
        self.parts.push(Part::Table(title.to_owned(), table, Shown::Nowhere));
    }

    pub fn plot(&mut self, title: &str, svg: String) {
        self.parts.push(Part::Plot(title.to_owned(), svg));
    }

    pub fn save(&self, files: &Files) -> Result<()> {
        for (folder, part) in
            files.csv.iter().flat_map(|folder| self.parts.iter().map(move |part| (folder, part)))
        {
            let Part::Table(title, table, _) = part else { continue };
            let words: Vec<&str> = title
                .split(|letter: char| !letter.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .collect();
            let mut sheet = Sheet::with_columns(&table.rows()[0]);
            table.rows()[1..]
                .iter()
                .for_each(|row| sheet.row(row.iter().map(|cell| if cell == "-" { "" } else { cell })));
            sheet.save(&folder.join(format!("{}.csv", words.join("-").to_lowercase())))?;
        }
        files.html.iter().try_for_each(|path| self.save_page(path))
    }

    pub fn save_page(&self, path: &Path) -> Result<()> {
        file::write(path, self.html()?)
    }

    pub fn text(&self) -> String {
        let parts = self.parts.iter().map(|part| match part {
            Part::Text(text) => format!("{text}\n"),
            Part::Table(title, table, Shown::Everywhere) if table.rows().len() > 1 => {
                format!("\n{title}\n{table}")
            }
            _ => String::new(),
        });
        format!("{}\n\n{}", self.title, parts.collect::<String>())
    }

    fn html(&self) -> Result<String> {
        let title = escape(&self.title);
        let mut html = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"
        );
        for part in &self.parts {
            match part {
                Part::Text(text) => writeln!(html, "<p>{}</p>", escape(text))?,
                Part::Plot(title, svg) => writeln!(html, "<h2>{}</h2><figure>{svg}</figure>", escape(title))?,
                Part::Table(_, table, shown) if table.rows().len() == 1 || *shown == Shown::Nowhere => {}
                Part::Table(title, table, shown) => {
                    let is_short = *shown == Shown::Everywhere;
                    let rows = table.rows();
                    let numeric = table.numeric_columns();
                    let fold = format!(
                        "<details><summary>{} of {} rows</summary>",
                        (rows.len() - 1).min(MOST_HTML_ROWS),
                        rows.len() - 1
                    );
                    write!(html, "<h2>{}</h2>{}<table>", escape(title), if is_short { "" } else { &fold })?;
                    for (index, row) in rows.iter().enumerate().take(MOST_HTML_ROWS + 1) {
                        let tag = if index == 0 { "th" } else { "td" };
                        let cells = row.iter().zip(&numeric).map(|(cell, &is)| {
                            format!("<{tag}{}>{}</{tag}>", if is { " class=n" } else { "" }, escape(cell))
                        });
                        writeln!(html, "<tr>{}</tr>", cells.collect::<String>())?;
                    }
                    writeln!(html, "</table>{}", if is_short { "" } else { "</details>" })?;
                }
            }
        }
        Ok(html + "</html>\n")
    }
}

//! Writes CSV that is safe to open in a spreadsheet.

use std::fmt::Display;
use std::path::Path;

/// A spreadsheet takes a cell that begins with one of these for a formula.
pub const FORMULA_MARKS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

pub struct Sheet(csv::Writer<Vec<u8>>);

/// Adds a row of anything that can be displayed.
macro_rules! row {
    ($sheet:expr, $($cell:expr),+ $(,)?) => {
        $sheet.row([$(&$cell as &dyn std::fmt::Display),+])
    };
}
pub(crate) use row;

impl Sheet {
    /// Takes the column names, separated by commas.
    pub fn new(header: &str) -> Self {
        Self::with_columns(header.split(','))
    }

    pub fn with_columns(names: impl IntoIterator<Item = impl Display>) -> Self {
        let mut sheet = Self(csv::Writer::from_writer(Vec::new()));
        sheet.row(names);
        sheet
    }

    /// Text that could run as a formula gets an apostrophe before it, which our readers take off.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) {
        let guarded = cells.into_iter().map(|cell| match cell.to_string() {
            text if text.starts_with(FORMULA_MARKS) && !text.parse::<f64>().is_ok_and(f64::is_finite) => {
                format!("'{text}")
            }
            text => text,
        });
        self.0.write_record(guarded).expect("rows are as long as their header, and memory takes any");
    }

    /// Text beyond ASCII gets a byte-order mark, without which Excel would garble it.
    pub fn into_bytes(self) -> Vec<u8> {
        let bytes = self.0.into_inner().expect("memory takes any row");
        if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() }
    }

    pub fn save(self, path: &Path) -> anyhow::Result<()> {
        super::file::write(path, self.into_bytes())
    }
}

/// A cell that is empty if there is no value.
pub fn blank(value: Option<impl Display>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_never_becomes_a_formula() {
        let mut sheet = Sheet::new("a,b,c,d");
        row!(sheet, "=HYPERLINK(1)", -5, "-Nevatim", "x,y");
        assert_eq!(sheet.into_bytes(), b"a,b,c,d\n'=HYPERLINK(1),-5,'-Nevatim,\"x,y\"\n");
    }
}

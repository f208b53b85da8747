//! What the readers of a folder's tables share.

use anyhow::{Result, bail};

use super::files::Folder;
use crate::formats::table::{self, Columns, Faults, Row};
use crate::railway::{Network, Outline, StationId};

pub(super) const LAYOUTS: [&str; 4] = ["I", "II", "III", "IV"];

pub(super) struct Reader<'a> {
    pub folder: &'a Folder,
    pub outline: Outline,
    pub faults: Faults,
}

impl Reader<'_> {
    pub fn table(
        &mut self,
        name: &str,
        needed: bool,
        columns: [&[&str]; 2],
        mut each: impl FnMut(&mut Outline, &Row),
    ) -> Result<()> {
        let path = self.folder.path(name).display().to_string();
        let columns = Columns { required: columns[0], optional: columns[1], strict: true };
        match self.folder.text(name, self.outline.settings.encoding.as_deref())? {
            Some(text) => {
                table::read(&path, &text, columns, &mut self.faults, |row| each(&mut self.outline, row))
            }
            None if needed => bail!("{path} is missing"),
            None => {}
        }
        Ok(())
    }

    pub fn fault(&mut self, name: &str, line: Option<u64>, cause: String) {
        self.faults.add(&self.folder.path(name).display().to_string(), line, cause);
    }
}

/// A line's name as it was first spelt. Tracks join lines by name, so `Down` must not differ from `down`.
pub(super) fn line_name(network: &Network, name: &str) -> String {
    let known = network.lines.iter().find(|line| line.name.eq_ignore_ascii_case(name));
    known.map_or(name, |line| line.name.as_str()).to_owned()
}

pub(super) fn station(network: &Network, row: &Row, column: &str) -> Option<StationId> {
    row.required(column, |code| {
        network.station(code).ok_or_else(|| format!("`{code}` is not in stations.csv"))
    })
}

/// A cell of codes with `|` between them.
pub(super) fn codes(row: &Row, column: &str) -> Vec<String> {
    row.text(column).split('|').map(str::trim).filter(|code| !code.is_empty()).map(str::to_owned).collect()
}

pub(super) fn length(row: &Row) -> Option<u32> {
    row.whole("length_m", 10_000).map(|metres| metres as u32).filter(|&metres| metres > 0)
}

//! Reads a CSV table as people save it, and reports all of its faults at once.

use std::cell::{OnceCell, RefCell};
use std::fmt::Display;

use super::text::nearest;
use jiff::civil::Date;

use super::values::{self, DateOrder};
use crate::railway::Seconds;
use crate::railway::time::parse_time;

/// A national feed's `stop_times.txt` has under half as many.
const MOST_ROWS: usize = 20_000_000;
/// Titles and blank rows may come before the header, but not more than this.
const MOST_TITLE_ROWS: usize = 30;
const MOST_FAULTS_SHOWN: usize = 40;

/// What is wrong with one or more files: a line for each fault.
#[derive(Debug, Default, thiserror::Error)]
pub struct Faults {
    shown: Vec<String>,
    more: usize,
}

impl Display for Faults {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}", self.shown.join("\n"))?;
        if self.more > 0 { write!(out, "\nand {} more", self.more) } else { Ok(()) }
    }
}

impl Faults {
    pub fn add(&mut self, file: &str, line: Option<u64>, cause: impl Display) {
        match line {
            _ if self.shown.len() == MOST_FAULTS_SHOWN => self.more += 1,
            Some(line) => self.shown.push(format!("{file}, line {line}: {cause}")),
            None => self.shown.push(format!("{file}: {cause}")),
        }
    }

    /// Fails if there are any.
    pub fn check(&mut self) -> Result<(), Self> {
        if self.shown.is_empty() { Ok(()) } else { Err(std::mem::take(self)) }
    }
}

/// The columns that a table must have and may have. `a|b` is a column with two names, and `a|=b`
/// one that is called `a` here but only `b` in the table.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub required: &'a [&'a str],
    pub optional: &'a [&'a str],
    /// Whether a column of nearly a known name is a fault. Other unknown ones are always ignored.
    pub strict: bool,
}

/// Letters and digits only, so that `Least run (s)` is `least_run_s`.
fn normal(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_named(column: &str, header: &str) -> bool {
    column
        .split_once("|=")
        .map_or(column, |(_, only)| only)
        .split('|')
        .any(|name| normal(name) == normal(header))
}

fn first_name(column: &str) -> &str {
    column.split('|').next().unwrap_or(column)
}

pub struct Row<'a> {
    file: &'a str,
    pub line: u64,
    record: &'a csv::StringRecord,
    places: &'a [(&'a str, Option<usize>)],
    decimal_comma: bool,
    /// Worked out from the whole file when a date first needs it.
    date_order: &'a dyn Fn() -> DateOrder,
    faults: RefCell<&'a mut Faults>,
}

/// Gives `each` every row of a table. A cell that cannot be read is recorded in `faults`.
pub fn read(file: &str, text: &str, columns: Columns, faults: &mut Faults, mut each: impl FnMut(&Row)) {
    let reader = |delimiter| {
        csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(text.as_bytes())
    };
    let found = |header: &csv::StringRecord| {
        columns.required.iter().filter(|column| header.iter().any(|name| is_named(column, name))).count()
    };
    let candidates = [b',', b';', b'\t', b'|'].into_iter().flat_map(|delimiter| {
        let rows = reader(delimiter).into_records().take(MOST_TITLE_ROWS).map_while(Result::ok);
        rows.enumerate().map(move |(skipped, header)| (delimiter, skipped, header))
    });
    let Some((delimiter, skipped, header)) =
        candidates.min_by_key(|(_, skipped, header)| (usize::MAX - found(header), *skipped))
    else {
        return faults.add(file, None, "it is empty");
    };
    let mut lines = Lines { text: text.as_bytes(), byte: 0, line: 1 };
    let Some(places) =
        locate(&header, columns, &mut |cause| faults.add(file, Some(lines.of(&header)), cause))
    else {
        return;
    };
    let mut rows = reader(delimiter);
    let mut record = csv::StringRecord::new();
    // Semicolons go with decimal commas, though not every writer of semicolons uses them.
    let has_comma_decimal = || {
        text.as_bytes()
            .windows(3)
            .any(|three| three[1] == b',' && three[0].is_ascii_digit() && three[2].is_ascii_digit())
    };
    // Without a point that can only be a decimal one, `4.000` may be four thousand.
    let has_point_decimal = || {
        let digits = |after: &str| after.bytes().take_while(u8::is_ascii_digit).count();
        text.split('.').skip(1).any(|after| !matches!(digits(after), 0 | 3))
    };
    let decimal_comma = delimiter == b';' && (has_comma_decimal() || !has_point_decimal());
    let date_order = OnceCell::new();
    let date_order = || *date_order.get_or_init(|| DateOrder::of(text));
    for count in 0.. {
        match rows.read_record(&mut record) {
            Ok(true) if count < MOST_ROWS => {}
            Ok(true) => {
                return faults.add(file, None, format!("it has more than the limit of {MOST_ROWS} rows"));
            }
            Ok(false) => return,
            Err(error) => return faults.add(file, None, error),
        }
        let is_blank = |cell: &str| trim(cell).is_empty();
        let is_comment =
            record.get(0).is_some_and(|first| first.starts_with("# ") || first == "#" || first == "```");
        if count <= skipped || record.iter().all(is_blank) || is_comment || record == header {
            continue;
        }
        let line = lines.of(&record);
        // A note may run over several lines, but none of them looks like a row, and its marks are paired.
        let has_swallowed_rows = |cell: &str| {
            let is_row = |part: &str| part.matches(char::from(delimiter)).count() + 1 >= header.len();
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let raw = text.as_bytes().get(start..rows.position().byte() as usize).unwrap_or_default();
            cell.split(['\r', '\n']).skip(1).any(is_row)
                || raw.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
        };
        if record.iter().any(|cell| cell.contains(['\r', '\n']) && has_swallowed_rows(cell)) {
            faults.add(file, Some(line), "a quotation mark is not closed");
        } else if record.iter().skip(header.len()).all(is_blank) {
            each(&Row {
                date_order: &date_order,
                file,
                line,
                record: &record,
                places: &places,
                decimal_comma,
                faults: RefCell::new(faults),
            });
        } else {
            faults.add(
                file,
                Some(line),
                format!("it has {} cells, and the header only {}", record.len(), header.len()),
            );
        }
    }
}

/// Counts lines as an editor does, whatever ends them.
struct Lines<'a> {
    text: &'a [u8],
    byte: usize,
    line: u64,
}

impl Lines<'_> {
    fn of(&mut self, record: &csv::StringRecord) -> u64 {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        while self.byte < start || matches!(self.text.get(self.byte), Some(b'\r' | b'\n')) {
            let ends_line = self.text[self.byte] == b'\n'
                || (self.text[self.byte] == b'\r' && self.text.get(self.byte + 1) != Some(&b'\n'));
            (self.byte, self.line) = (self.byte + 1, self.line + u64::from(ends_line));
        }
        self.line
    }
}

fn locate<'a>(
    header: &csv::StringRecord,
    columns: Columns<'a>,
    fault: &mut dyn FnMut(String),
) -> Option<Vec<(&'a str, Option<usize>)>> {
    let known = || columns.required.iter().chain(columns.optional);
    let unknown = || header.iter().filter(|name| !known().any(|column| is_named(column, name)));
    let mut places = Vec::new();
    let mut sound = true;
    for column in known() {
        let mut at = header.iter().enumerate().filter(|(_, name)| is_named(column, name));
        let name = first_name(column);
        let place = at.next().map(|(place, _)| place);
        let slip = unknown().find(|header| nearest(&normal(header), [normal(name).as_str()]).is_some());
        let cause = match (place, slip) {
            (Some(_), _) if at.next().is_some() => Some(format!("the column `{name}` is there twice")),
            (None, Some(slip)) if columns.strict || columns.required.contains(column) => {
                Some(format!("there is a column `{}`: is `{name}` meant?", slip.trim()))
            }
            (None, _) if columns.required.contains(column) => Some(format!("the column `{name}` is missing")),
            _ => None,
        };
        sound &= cause.is_none();
        cause.into_iter().for_each(&mut *fault);
        places.push((name, place));
    }
    sound.then_some(places)
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|letter: char| letter.is_whitespace() || "\u{feff}\u{200b}\u{1a}\0".contains(letter))
}

impl Row<'_> {
    pub fn fault(&self, cause: impl Display) {
        self.faults.borrow_mut().add(self.file, Some(self.line), cause);
    }

    /// A cell, without the marks by which spreadsheets keep text as text. Empty if the column is absent.
    pub fn text(&self, column: &str) -> &str {
        let (_, place) =
            self.places.iter().find(|(name, _)| *name == column).expect("only declared columns are read");
        let cell = trim(place.and_then(|place| self.record.get(place)).unwrap_or(""));
        let quoted = |open: &str| cell.strip_prefix(open).and_then(|rest| rest.strip_suffix('"'));
        let guarded = cell.strip_prefix('\'').filter(|rest| {
            rest.starts_with(|first: char| {
                super::sheet::FORMULA_MARKS.contains(&first) || first.is_ascii_digit()
            })
        });
        quoted("=\"").or(quoted("\"")).or(guarded).unwrap_or(cell)
    }

    /// A cell that may be blank. One that cannot be read is a fault.
    pub fn optional<T>(&self, column: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        let cell = Some(self.text(column)).filter(|cell| !cell.is_empty())?;
        parse(cell).inspect_err(|cause| self.fault(format!("{column}: {cause}"))).ok()
    }

    pub fn required<T>(&self, column: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        if self.text(column).is_empty() {
            self.fault(format!("{column}: it is blank"));
        }
        self.optional(column, parse)
    }

    pub fn name(&self, column: &str) -> Option<String> {
        self.required(column, |text| Ok(text.to_owned()))
    }

    pub fn flag(&self, column: &str, default: bool) -> bool {
        self.optional(column, values::flag).unwrap_or(default)
    }

    pub fn date_order(&self) -> DateOrder {
        (self.date_order)()
    }

    pub fn parse_date(&self, text: &str) -> Result<Date, String> {
        values::date(text).or_else(|_| self.date_order().date(text))
    }

    pub fn date(&self, column: &str) -> Option<Date> {
        self.optional(column, |text| self.parse_date(text))
    }

    pub fn time(&self, column: &str) -> Option<Seconds> {
        self.optional(column, parse_time)
    }

    pub fn whole(&self, column: &str, most: i32) -> Option<i32> {
        self.optional(column, |text| values::whole(text, most))
    }

    /// A number from 0 to `most`, which must be there.
    pub fn amount(&self, column: &str, most: f64) -> Option<f64> {
        self.required(column, |text| self.parse_amount(text, most))
    }

    pub fn parse_amount(&self, text: &str, most: f64) -> Result<f64, String> {
        let value = values::number(text, self.decimal_comma)?;
        (0.0..=most)
            .contains(&value)
            .then_some(value)
            .ok_or_else(|| format!("`{text}` is not from 0 to {most}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Result<Vec<(String, f64)>, String> {
        let mut faults = Faults::default();
        let mut rows = Vec::new();
        let columns = Columns { required: &["code", "km"], optional: &["platform"], strict: true };
        read("t.csv", text, columns, &mut faults, |row| {
            rows.extend(row.name("code").zip(row.amount("km", 100.0)))
        });
        faults.check().map(|()| rows).map_err(|faults| faults.to_string())
    }

    #[test]
    fn every_habit_gives_the_same_rows() {
        let clean = rows("code,km\nA,2.5\n=B,3\n");
        for text in [
            "Stations, 2026\n\n KM ;Code;note\r\n2,5;A;x\r\n;;\r\n3;'=B\r\n",
            "sep=;\ncode;km;\nA;2.5;\n# a comment\n=B;3;\n",
            "code\tkm\r\"A\"\t2,5\r=\"=B\"\t3",
        ] {
            assert_eq!(rows(text), clean, "{text}");
        }
    }

    #[test]
    fn all_faults_are_reported_by_line() {
        assert_eq!(
            rows("code,km\r\nA,far\r\n\r\n,3\r\nC,2,5\r\n").unwrap_err(),
            "t.csv, line 2: km: `far` is not a number\nt.csv, line 4: code: it is blank\nt.csv, line 5: it has 3 cells, and the header only 2"
        );
        assert_eq!(
            rows("code,km,platfrom\n").unwrap_err(),
            "t.csv, line 1: there is a column `platfrom`: is `platform` meant?"
        );
        assert_eq!(rows("code\nA\n").unwrap_err(), "t.csv, line 1: the column `km` is missing");
        assert_eq!(
            rows("km,code\n1,\"A\n2,B\n3,C\n").unwrap_err(),
            "t.csv, line 2: a quotation mark is not closed"
        );
    }
}

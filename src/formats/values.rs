//! Numbers, flags and dates as people and spreadsheets spell them. An ambiguous one is an error.

use jiff::civil::Date;

use crate::railway::Calendar;

/// Reads `2.5` or `2,5`. `decimal_comma` says which a file's other habits suggest, and settles
/// whether `1,234` is a thousand or one.
pub fn number(text: &str, decimal_comma: bool) -> Result<f64, String> {
    let compact: String =
        text.chars().filter(|letter| !letter.is_whitespace() && !"'’".contains(*letter)).collect();
    let plain = match (compact.rfind('.'), compact.rfind(',')) {
        (Some(point), Some(comma)) if point > comma => ungrouped(&compact, ','),
        (Some(_), Some(_)) => ungrouped(&compact, '.').map(|plain| plain.replace(',', ".")),
        (None, Some(_)) if compact.matches(',').count() > 1 => ungrouped(&compact, ','),
        (Some(_), None) if compact.matches('.').count() > 1 => ungrouped(&compact, '.'),
        (None, Some(_)) if !decimal_comma && ungrouped(&compact, ',').is_some() => {
            return Err(ambiguous(text));
        }
        (Some(_), None) if decimal_comma && ungrouped(&compact, '.').is_some() => {
            return Err(ambiguous(text));
        }
        _ => Some(compact.replace(',', ".")),
    };
    let value =
        plain.and_then(|plain| plain.replace('−', "-").parse::<f64>().ok()).filter(|value| value.is_finite());
    value.ok_or_else(|| format!("`{text}` is not a number"))
}

fn ambiguous(text: &str) -> String {
    format!("`{text}` could be a decimal or have a thousands separator: write it without one")
}

/// The text without its thousands separators, if they are where such separators go.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let whole =
        text.trim_start_matches('-').split(|letter| ".,".contains(letter) && letter != separator).next()?;
    let mut groups = whole.split(separator);
    let first = groups.next().filter(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    (first.is_some() && groups.all(|group| group.len() == 3)).then(|| text.replace(separator, ""))
}

/// Reads a whole number from 0 to `most`, such as `1200`, `1,200` or `1200.0`.
pub fn whole(text: &str, most: i32) -> Result<i32, String> {
    let grouped = [',', '.']
        .into_iter()
        .filter(|&mark| !text.contains(if mark == ',' { '.' } else { ',' }))
        .find_map(|mark| ungrouped(text, mark));
    let value = number(grouped.as_deref().unwrap_or(text), false)
        .ok()
        .filter(|value| value.fract() == 0.0 && (0.0..=f64::from(most)).contains(value));
    value.map(|value| value as i32).ok_or_else(|| format!("`{text}` is not a whole number from 0 to {most}"))
}

/// A latitude or a longitude. Those often have three decimals, and never a thousands separator.
pub fn degrees(text: &str, most: f64) -> Result<f64, String> {
    let value =
        text.replace(',', ".").replace('−', "-").parse().ok().filter(|value: &f64| value.abs() <= most);
    value.ok_or_else(|| format!("`{text}` is not in degrees"))
}

pub fn flag(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "1" | "1.0" | "1,0" | "1.00" | "1,00" | "true" | "yes" | "y" | "x" => Ok(true),
        "0" | "0.0" | "0,0" | "0.00" | "0,00" | "false" | "no" | "n" => Ok(false),
        _ => Err(format!("`{text}` is not 1 or 0")),
    }
}

/// Which comes first in a file's dates that end in their year.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DateOrder {
    #[default]
    Unknown,
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    /// It is known if some date in the text can be read in only one way, and none in only the other.
    pub fn of(text: &str) -> Self {
        let words = text.split(|letter: char| !letter.is_ascii_digit() && !"/-".contains(letter));
        let mut orders = words.filter_map(|word| match word.split(['/', '-']).collect::<Vec<_>>()[..] {
            [first, second, year] if year.len() == 4 && first.len() <= 2 => {
                Self::by_size(first.parse().ok()?, second.parse().ok()?)
            }
            _ => None,
        });
        orders.next().filter(|&first| orders.all(|other| other == first)).unwrap_or_default()
    }

    fn by_size(first: i8, second: i8) -> Option<Self> {
        match (first, second) {
            (13.., ..=12) => Some(Self::DayFirst),
            (..=12, 13..) => Some(Self::MonthFirst),
            _ => None,
        }
    }

    /// Reads `2026-07-02`, `2026/7/2`, `20260702` or `2.7.2026`, and `02/07/2026` if that leaves no doubt.
    pub fn date(self, text: &str) -> Result<Date, String> {
        let day = text
            .strip_suffix("00:00:00")
            .or(text.strip_suffix(" 0:00"))
            .map_or(text, |day| day.trim_end_matches([' ', 'T']));
        let parts: Vec<&str> = match day.len() {
            8 if day.bytes().all(|byte| byte.is_ascii_digit()) => vec![&day[..4], &day[4..6], &day[6..]],
            _ => day.split(['-', '/', '.']).collect(),
        };
        let unreadable = || format!("`{text}` is not a date such as 2026-07-02");
        let [year, month, day] = match parts[..] {
            [year, month, day] if year.len() == 4 => [year, month, day],
            [first, second, year] if year.len() == 4 => {
                let one = first.parse().map_err(|_| unreadable())?;
                let other = second.parse().map_err(|_| unreadable())?;
                let by_dots = (text.contains('.') || one == other).then_some(Self::DayFirst);
                match by_dots.or(Self::by_size(one, other)).unwrap_or(self) {
                    Self::DayFirst => [year, second, first],
                    Self::MonthFirst => [year, first, second],
                    Self::Unknown => {
                        return Err(format!(
                            "`{text}` could have its day or its month first: write it with its year first, such as 2026-07-02"
                        ));
                    }
                }
            }
            _ => return Err(unreadable()),
        };
        let date = || Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok();
        date().filter(|date| (1900..=2999).contains(&date.year())).ok_or_else(unreadable)
    }
}

/// A date on its own.
pub fn date(text: &str) -> Result<Date, String> {
    DateOrder::Unknown.date(text)
}

/// Reads dates and ranges, such as `2026-07-01..2026-07-05 2026-07-08`.
pub fn calendar(text: &str, order: DateOrder) -> Result<Calendar, String> {
    let date = |text: &str| order.date(text);
    if let Ok(day) = date(text) {
        return Ok(Calendar::of([day]));
    }
    let range = |part: &str| {
        let (first, last) = part.split_once("..").unwrap_or((part, part));
        Some(date(first)?..=date(last)?)
            .filter(|range| !range.is_empty())
            .ok_or_else(|| format!("`{part}` ends before it begins"))
    };
    text.split_whitespace().map(range).collect::<Result<_, _>>().map(Calendar)
}

pub fn spell_calendar(Calendar(ranges): &Calendar) -> String {
    let spelt = ranges.iter().map(|range| {
        if range.start() == range.end() {
            range.start().to_string()
        } else {
            format!("{}..{}", range.start(), range.end())
        }
    });
    spelt.collect::<Vec<_>>().join(" ")
}

/// Whether a time is from 1970 to 2200, so that any span can be added to it.
pub fn is_of_our_era(time: jiff::Timestamp) -> bool {
    (0..7_258_118_400).contains(&time.as_second())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_either_habit_and_never_guessed() {
        for (text, comma, value) in
            [("2.5", false, 2.5), ("2,5", false, 2.5), ("1,234.5", false, 1234.5), ("1.234,5", true, 1234.5)]
        {
            assert_eq!(number(text, comma), Ok(value), "{text}");
        }
        for (text, comma, value) in [
            ("1 234,5", true, 1234.5),
            ("1,234", true, 1.234),
            ("1.234", false, 1.234),
            ("0,125", false, 0.125),
        ] {
            assert_eq!(number(text, comma), Ok(value), "{text}");
        }
        for (text, comma) in
            [("1,234", false), ("1.234", true), ("NaN", false), ("inf", false), ("1,2,3", false), ("", false)]
        {
            assert!(number(text, comma).is_err(), "{text}");
        }
        assert_eq!(
            ["1200", "1,200", "1.200", "1200.0", "1 200"].map(|text| whole(text, 5000)),
            [const { Ok(1200) }; 5]
        );
        assert!(["12.5", "-1", "5001"].iter().all(|text| whole(text, 5000).is_err()));
    }

    #[test]
    fn a_date_is_read_only_if_it_leaves_no_doubt() {
        for text in ["2026-07-02", "2026/7/2", "20260702", "2026-07-02 00:00:00", "2.7.2026"] {
            assert_eq!(date(text), Ok(jiff::civil::date(2026, 7, 2)));
        }
        assert!(["02/07/2026", "2026-02-30", "七月二日ab"].iter().all(|text| date(text).is_err()));
        for (file, month) in
            [("25/07/2026", Some(7)), ("07/25/2026", Some(2)), ("25/07/2026,07/25/2026", None)]
        {
            assert_eq!(DateOrder::of(file).date("02/07/2026").ok().map(Date::month), month, "{file}");
        }
        let text = "2026-07-01..2026-07-05 2026-07-08";
        assert_eq!(spell_calendar(&calendar(text, DateOrder::Unknown).unwrap()), text);
    }
}

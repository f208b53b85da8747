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

pub fn flag(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "1" | "1.0" | "1,0" | "1.00" | "1,00" | "true" | "yes" | "y" | "x" => Ok(true),
        "0" | "0.0" | "0,0" | "0.00" | "0,00" | "false" | "no" | "n" => Ok(false),
        _ => Err(format!("`{text}` is not 1 or 0")),
    }
}

/// Reads a date with its year first: `2026-07-02`, `2026/7/2` or `20260702`.
pub fn date(text: &str) -> Result<Date, String> {
    let day = text
        .strip_suffix("00:00:00")
        .or(text.strip_suffix(" 0:00"))
        .map_or(text, |day| day.trim_end_matches([' ', 'T']));
    let parts: Vec<&str> = match day.len() {
        8 if day.bytes().all(|byte| byte.is_ascii_digit()) => vec![&day[..4], &day[4..6], &day[6..]],
        _ => day.split(['-', '/', '.']).collect(),
    };
    let date = match parts[..] {
        [year, month, day] if year.len() == 4 => {
            (|| Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok())()
        }
        _ => None,
    };
    date.filter(|date| (1900..=2999).contains(&date.year()))
        .ok_or_else(|| format!("`{text}` is not a date with its year first, such as 2026-07-02"))
}

/// Reads dates and ranges, such as `2026-07-01..2026-07-05 2026-07-08`.
pub fn calendar(text: &str) -> Result<Calendar, String> {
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
    fn a_date_must_have_its_year_first() {
        for text in ["2026-07-02", "2026/7/2", "20260702", "2026-07-02 00:00:00"] {
            assert_eq!(date(text), Ok(jiff::civil::date(2026, 7, 2)));
        }
        assert!(["02/07/2026", "2026-02-30", "七月二日ab"].iter().all(|text| date(text).is_err()));
        let text = "2026-07-01..2026-07-05 2026-07-08";
        assert_eq!(spell_calendar(&calendar(text).unwrap()), text);
    }
}

//! Times of the service day, and their spelling.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

/// Seconds since a service day began, or a duration.
pub type Seconds = i32;

pub const MINUTE: Seconds = 60;
pub const HOUR: Seconds = 3600;
pub const DAY: Seconds = 86_400;

/// No time or duration that is read may exceed this, which keeps every sum far from overflow.
pub const LONGEST: Seconds = 30 * DAY;

pub fn minutes_in(seconds: Seconds) -> f32 {
    seconds as f32 / MINUTE as f32
}

/// A day of timetabled service. Its times count from noon less twelve hours, as in GTFS, so that
/// they match the clock through the daytime even when the clock changes in the night.
#[derive(Clone, Debug)]
pub struct ServiceDay {
    pub date: Date,
    pub zone: TimeZone,
    origin: Timestamp,
}

impl ServiceDay {
    /// Fails only at the ends of the calendar.
    pub fn new(date: Date, zone: TimeZone) -> Result<Self, jiff::Error> {
        let noon = zone.to_timestamp(date.at(12, 0, 0, 0))?;
        Ok(Self { date, origin: noon.checked_sub(SignedDuration::from_hours(12))?, zone })
    }

    pub fn instant(&self, time: Seconds) -> Timestamp {
        self.origin.checked_add(SignedDuration::from_secs(time.into())).unwrap_or(self.origin)
    }

    /// The time of this day at which an instant falls, stopping a year from it either way.
    pub fn time(&self, instant: Timestamp) -> Seconds {
        let year = 366 * i64::from(DAY);
        (instant.as_second() - self.origin.as_second()).clamp(-year, year) as Seconds
    }

    /// A time as RFC 3339, with the railway's offset.
    pub fn rfc3339(&self, time: Seconds) -> String {
        let instant = self.instant(time);
        instant.display_with_offset(self.zone.to_offset(instant)).to_string()
    }

    /// A time as the station clock shows it: `18:24`, or `18:24:30` if it is not on the minute.
    pub fn clock(&self, time: Seconds) -> String {
        let shown = self.zone.to_datetime(self.instant(time));
        shown.strftime(if shown.second() == 0 { "%H:%M" } else { "%H:%M:%S" }).to_string()
    }
}

/// `08:05:00`, with hours past 24 for the small hours.
pub fn format_time(time: Seconds) -> String {
    let sign = if time < 0 { "-" } else { "" };
    let time = time.abs();
    format!("{sign}{:02}:{:02}:{:02}", time / HOUR, time % HOUR / MINUTE, time % MINUTE)
}

/// Reads `8:05`, `08:05:00`, `25:10` or `8:05 PM`.
pub fn parse_time(text: &str) -> Result<Seconds, String> {
    let wrong = || format!("`{text}` is not a time such as 8:05, 08:05:00 or 25:10");
    let lower = text.trim().to_lowercase().replace('：', ":").replace(".m.", "m");
    let (digits, half) = match (lower.strip_suffix("am"), lower.strip_suffix("pm")) {
        (Some(digits), _) => (digits.trim_end(), Some(0)),
        (_, Some(digits)) => (digits.trim_end(), Some(12)),
        _ => (lower.as_str(), None),
    };
    let digits = digits.strip_suffix(".000").unwrap_or(digits);
    let part = |part: &str| {
        part.bytes().all(|byte| byte.is_ascii_digit()).then(|| part.parse::<u16>().ok()).flatten()
    };
    let parts: Vec<Seconds> = digits
        .split(':')
        .map(|text| part(text).map(Seconds::from))
        .collect::<Option<_>>()
        .ok_or_else(wrong)?;
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes] => (hours, minutes, 0),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return Err(wrong()),
    };
    if minutes > 59
        || seconds > 59
        || hours > LONGEST / HOUR
        || (half.is_some() && !(1..=12).contains(&hours))
    {
        return Err(wrong());
    }
    Ok(half.map_or(hours, |half| hours % 12 + half) * HOUR + minutes * MINUTE + seconds)
}

/// Reads `30m`, `90s` or `1h 15m`.
pub fn parse_duration(text: &str) -> Result<SignedDuration, String> {
    let duration = text.trim().parse::<SignedDuration>().ok();
    duration
        .filter(|duration| !duration.is_negative() && duration.as_secs() <= i64::from(LONGEST))
        .ok_or_else(|| format!("`{text}` is not a duration such as 90s, 30m or 1h15m, of at most 30 days"))
}

/// `12 min`, or `45 s` below a minute and a half.
pub fn spell_duration(seconds: Seconds) -> String {
    if seconds.abs() < 90 {
        format!("{seconds} s")
    } else {
        format!("{} min", (seconds + 30 * seconds.signum()) / MINUTE)
    }
}

/// Makes times that wrap at midnight run on: each is put on the day that keeps it in sequence.
#[derive(Default)]
pub struct Unwrap {
    last: Option<Seconds>,
}

impl Unwrap {
    pub fn next(&mut self, mut time: Seconds) -> Seconds {
        // A step back of under twelve hours is a mistake for others to report, not a new day.
        while self.last.is_some_and(|last| time < last - DAY / 2) {
            time += DAY;
        }
        *self.last.insert(time.min(LONGEST))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_as_people_write_them() {
        for text in ["8:05", "08:05:00", " 8:05 AM", "8:05:00 a.m.", "08：05"] {
            assert_eq!(parse_time(text), Ok(8 * HOUR + 5 * MINUTE), "{text}");
        }
        assert_eq!(parse_time("25:10"), Ok(25 * HOUR + 10 * MINUTE));
        assert_eq!(parse_time("101:15:00"), Ok(101 * HOUR + 15 * MINUTE));
        assert_eq!(parse_time("12:05 AM"), Ok(5 * MINUTE));
        for text in ["", "805", "8.05", "8:60", "-1:00", "13:00 PM", "8:05:00:00", "99999:00", "8:+5"] {
            assert!(parse_time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_dwell_over_midnight_lasts_a_minute() {
        let mut unwrap = Unwrap::default();
        let [arrival, departure] =
            ["23:59:30", "00:00:30"].map(|text| unwrap.next(parse_time(text).unwrap()));
        assert_eq!(departure - arrival, 60);
    }

    #[test]
    fn the_day_that_the_clocks_change_counts_from_noon_less_twelve_hours() {
        let day =
            ServiceDay::new(jiff::civil::date(2021, 3, 28), TimeZone::get("Europe/Berlin").unwrap()).unwrap();
        assert_eq!(day.instant(30 * MINUTE).as_second(), 1_616_884_200);
        assert_eq!(day.instant(6 * HOUR + 30 * MINUTE).as_second(), 1_616_905_800);
        assert_eq!(day.clock(6 * HOUR + 30 * MINUTE), "06:30");
    }
}

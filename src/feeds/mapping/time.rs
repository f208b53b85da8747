//! Times and dates, as control systems write them.

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use super::field::{Field, Message, Unmappable};
use crate::formats::values;

pub(super) fn instant(
    field: &Field,
    message: &Message,
    received: Timestamp,
) -> Result<Timestamp, Unmappable> {
    let text = field.required("time", message)?;
    let since_1970 = |per_second: f64| {
        Timestamp::from_microsecond((text.parse::<f64>().ok()? / per_second * 1e6) as i64).ok()
    };
    let zone = field.zone.as_ref();
    let format = field.format.as_deref().unwrap_or("iso");
    let time = match format {
        "iso" => text.parse().ok().or_else(|| nearest(zone?, [text.parse().ok()?], received)),
        "unix" => since_1970(1.0),
        "unix-ms" => since_1970(1000.0),
        pattern => by_pattern(pattern, &text, zone, received),
    };
    time.filter(|&time| values::is_of_our_era(time) && time != Timestamp::UNIX_EPOCH).ok_or_else(|| {
        let advice = if zone.is_none() && !format.starts_with("unix") {
            ", or has no offset and needs a `zone`"
        } else {
            ""
        };
        Unmappable::Misspelt { part: "time", text, cause: format!("is not of the format `{format}`{advice}") }
    })
}

/// A time of day with no date is the nearest such to when it was received.
fn by_pattern(pattern: &str, text: &str, zone: Option<&TimeZone>, received: Timestamp) -> Option<Timestamp> {
    let parts = strtime::parse(pattern, text).ok()?;
    if let Ok(time) = parts.to_timestamp() {
        return Some(time);
    }
    let own_zone = parts.offset().map(TimeZone::fixed);
    let zone = own_zone.as_ref().or(zone)?;
    if parts.day().is_some() {
        return nearest(zone, [parts.to_datetime().ok()?], received);
    }
    let today = zone.to_datetime(received).date().to_datetime(parts.to_time().ok()?);
    nearest(zone, [-1, 0, 1].map(|days: i32| today.saturating_add(days.days())), received)
}

/// Of local times, the nearest to when they were received. That also settles the hour that comes twice in autumn.
fn nearest(
    zone: &TimeZone,
    locals: impl IntoIterator<Item = DateTime>,
    received: Timestamp,
) -> Option<Timestamp> {
    let readings = locals.into_iter().map(|local| zone.to_ambiguous_timestamp(local));
    let times = readings.flat_map(|reading| [reading.earlier(), reading.later()]).flatten();
    times.min_by_key(|time| time.duration_since(received).abs())
}

/// As `YYYY-MM-DD`, or empty if the message has none.
pub(super) fn date(field: &Field, message: &Message) -> Result<String, Unmappable> {
    let Some(text) = field.text("service_date", message)? else { return Ok(String::new()) };
    let Some(pattern) = &field.format else { return Ok(text) };
    Date::strptime(pattern, &text).map(|date| date.to_string()).map_err(|_| Unmappable::Misspelt {
        part: "service_date",
        text,
        cause: format!("is not of the format `{pattern}`"),
    })
}

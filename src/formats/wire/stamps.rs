//! Instants as protobuf has them.

use jiff::Timestamp;

use crate::railway::{Railway, Seconds};

pub fn stamp(instant: Timestamp) -> Option<pbjson_types::Timestamp> {
    Some(pbjson_types::Timestamp { seconds: instant.as_second(), nanos: 0 })
}

pub fn stamp_at(railway: &Railway, time: Seconds) -> Option<pbjson_types::Timestamp> {
    stamp(railway.day.instant(time))
}

/// A stamp that must be there. Fractions of a second are dropped.
pub fn instant(name: &str, stamp: Option<pbjson_types::Timestamp>) -> Result<Timestamp, String> {
    /// The years 1900 to 2999, within which no arithmetic on dates can fail.
    const BELIEVABLE: std::ops::Range<i64> = -2_208_988_800..32_503_680_000;
    let seconds = stamp.ok_or_else(|| format!("`{name}` is missing"))?.seconds;
    let instant = Timestamp::from_second(seconds).ok().filter(|_| BELIEVABLE.contains(&seconds));
    instant.ok_or_else(|| format!("`{name}` is not between the years 1900 and 2999"))
}

pub fn optional_instant(
    name: &str,
    stamp: Option<pbjson_types::Timestamp>,
) -> Result<Option<Timestamp>, String> {
    stamp.map(|stamp| instant(name, Some(stamp))).transpose()
}

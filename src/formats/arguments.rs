//! Values as they are typed on a command line.

use std::time::Duration;

use crate::railway::Seconds;
use crate::railway::time::parse_duration;

/// A time limit, in which a bare number is seconds.
pub fn time_limit(text: &str) -> Result<Duration, String> {
    let limit = parse_duration(text)
        .or_else(|cause| parse_duration(&format!("{text}s")).map_err(|_| cause))?
        .unsigned_abs();
    if limit.is_zero() { Err("it must be more than zero".to_owned()) } else { Ok(limit) }
}

pub fn seconds(text: &str) -> Result<Seconds, String> {
    let seconds = parse_duration(text)?.as_secs() as Seconds;
    if seconds == 0 { Err("it must be at least a second".to_owned()) } else { Ok(seconds) }
}

/// Reads `30m`, or `20m,30m,1h` for the shortest, the likely and the longest.
pub fn estimate(text: &str) -> Result<crate::railway::Duration, String> {
    match text.split(',').map(seconds).collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(crate::railway::Duration::exactly(only)),
        [shortest, likely, longest] if shortest <= likely && likely <= longest => {
            Ok(crate::railway::Duration { shortest, likely, longest })
        }
        _ => {
            Err("give one duration, or the shortest, the likely and the longest, as in 20m,30m,1h".to_owned())
        }
    }
}

/// Reads two names with `mark` between them. Codes that hold colons are parted by a comma instead.
pub fn pair(text: &str, mark: char, form: &str) -> Result<(String, String), String> {
    let mark = if mark == ':' && text.matches(':').count() > 1 { ',' } else { mark };
    let (first, second) =
        text.rsplit_once(mark).filter(|(first, second)| !first.is_empty() && !second.is_empty()).ok_or_else(
            || format!("it must be of the form {}", form.replace(':', if mark == ',' { "," } else { ":" })),
        )?;
    Ok((first.to_owned(), second.to_owned()))
}

pub fn share(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or_else(|| "it must be from 0 to 1".to_owned())
}

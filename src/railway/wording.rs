//! Small pieces of English.

use super::time::HOUR;

/// `1 train`, or `2 trains`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `a`, `a and b`, or `a, b and c`.
pub fn list(names: &[impl AsRef<str>]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match &names[..] {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// Passenger-seconds as whole passenger-hours.
pub fn passenger_hours(seconds: f64) -> String {
    counted((seconds.abs() / f64::from(HOUR)).round() as usize, "passenger-hour")
}

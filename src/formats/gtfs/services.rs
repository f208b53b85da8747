//! The days on which a feed's services run.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, bail};
use jiff::civil::Date;

use super::archive::Tables;

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

pub(super) type Services = HashMap<String, BTreeSet<Date>>;

/// Which of `dates` each service runs on, and the first and last dates of the whole calendar.
pub(super) fn services(tables: &mut Tables, dates: &[Date]) -> Result<(Services, Option<(Date, Date)>)> {
    let mut services = Services::new();
    let mut mentioned = BTreeSet::new();
    let required: Vec<&str> = ["service_id", "start_date", "end_date"].into_iter().chain(WEEKDAYS).collect();
    let has_calendar = tables.read("calendar.txt", [&required, &[]], |row| {
        let (Some(first), Some(last)) = (
            row.required("start_date", |text| row.parse_date(text)),
            row.required("end_date", |text| row.parse_date(text)),
        ) else {
            return;
        };
        let days = WEEKDAYS.map(|day| row.flag(day, false));
        let running = dates.iter().filter(|date| {
            (first..=last).contains(date) && days[date.weekday().to_monday_zero_offset() as usize]
        });
        services.entry(row.text("service_id").to_owned()).or_default().extend(running);
        mentioned.extend([first, last]);
    })?;
    let has_exceptions =
        tables.read("calendar_dates.txt", [&["service_id", "date", "exception_type"], &[]], |row| {
            let Some(date) = row.required("date", |text| row.parse_date(text)) else { return };
            let service = services.entry(row.text("service_id").to_owned()).or_default();
            match row.whole("exception_type", 2) {
                Some(1) => service.extend(dates.contains(&date).then_some(date)),
                Some(2) => drop(service.remove(&date)),
                _ => row.fault("exception_type: it must be 1 or 2"),
            }
            mentioned.insert(date);
        })?;
    if !has_calendar && !has_exceptions {
        bail!("{} has neither calendar.txt nor calendar_dates.txt", tables.name);
    }
    tables.faults.check()?;
    Ok((services, mentioned.first().copied().zip(mentioned.last().copied())))
}

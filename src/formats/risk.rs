//! The tables of a risk study: capacities, incident classes, and a log of incidents.

use std::path::Path;

use anyhow::{Result, bail};

use super::file;
use super::table::{self, Columns, Faults, Row};
use crate::assessment::{Capacities, IncidentClass, Logged};
use crate::railway::time::{DAY, HOUR, parse_time};
use crate::railway::{Railway, Seconds};

fn read(path: &Path, [required, optional]: [&[&str]; 2], each: impl FnMut(&Row)) -> Result<()> {
    let mut faults = Faults::default();
    table::read(
        &path.display().to_string(),
        &file::read_text(path)?,
        Columns { required, optional, strict: true },
        &mut faults,
        each,
    );
    Ok(faults.check()?)
}

fn positive(row: &Row, text: &str, most: f64) -> Result<f64, String> {
    row.parse_amount(text, most)
        .and_then(|value| if value >= 0.01 { Ok(value) } else { Err("it must be more than zero".to_owned()) })
}

/// Replaces computed capacities with given ones, in trains an hour.
pub fn read_capacities(path: &Path, railway: &Railway, capacities: &mut Capacities) -> Result<()> {
    let optional = ["backward|northbound_trains_per_hour", "line_degraded", "station_degraded"];
    read(path, [&["from", "to", "forward|capacity|southbound_trains_per_hour"], &optional], |row| {
        let station = |column| {
            row.required(column, |code| {
                railway.network.station_called(code).ok_or_else(|| format!("there is no station `{code}`"))
            })
        };
        let degraded = ["line_degraded", "station_degraded"]
            .map(|column| row.optional(column, |text| row.parse_amount(text, 1000.0)));
        let forward = row.required("forward", |text| positive(row, text, 1000.0));
        let backward = row.optional("backward", |text| positive(row, text, 1000.0));
        let (Some(from), Some(to), Some(forward)) = (station("from"), station("to"), forward) else { return };
        if !capacities.set(from, to, forward, degraded)
            || backward.is_some_and(|backward| !capacities.set(to, from, backward, degraded))
        {
            row.fault("those are not successive stations with crossovers");
        }
    })
}

pub fn read_classes(path: &Path) -> Result<Vec<IncidentClass>> {
    let mut classes = Vec::new();
    read(path, [&["class", "minutes", "train_hours_between"], &[]], |row| {
        let between = row.required("train_hours_between", |text| {
            positive(row, text, 1e12).and_then(|hours| {
                if hours >= 1.0 { Ok(hours) } else { Err("it must be at least 1".to_owned()) }
            })
        });
        if let (Some(name), Some(minutes), Some(between)) =
            (row.name("class"), row.required("minutes", |text| positive(row, text, 1e4)), between)
        {
            classes.push(IncidentClass { name, minutes, rate: 1.0 / between });
        }
    })?;
    if classes.is_empty() {
        bail!("{} has no classes", path.display());
    }
    Ok(classes)
}

/// Every day of the log is taken to have had the traffic of `railway`'s.
pub fn read_log(path: &Path, railway: &Railway) -> Result<Vec<Logged>> {
    let spans: Vec<(Seconds, Seconds)> = railway
        .planned
        .iter()
        .filter_map(|(_, run)| Some((run.first()?.departure, run.last()?.arrival)))
        .collect();
    let run_by = |time: Seconds| {
        spans.iter().map(|&(from, until)| f64::from(time.clamp(from, until) - from)).sum::<f64>()
            / f64::from(HOUR)
    };
    let daily = run_by(Seconds::MAX);
    let mut log = Vec::new();
    read(path, [&["class", "start", "minutes"], &[]], |row| {
        let start = row.required("start", |text| {
            let (date, clock) = text.split_once([' ', 'T']).unwrap_or((text, "12:00"));
            Ok((row.parse_date(date)?, parse_time(clock.split(['+', '-', 'Z']).next().unwrap_or(clock))?))
        });
        if let (Some(class), Some((date, time)), Some(minutes)) =
            (row.name("class"), start, row.required("minutes", |text| positive(row, text, 1e4)))
        {
            let days = date.duration_since(railway.day.date).as_secs_f64() / f64::from(DAY);
            log.push(Logged { class, at: days * daily + run_by(time) + run_by(time + DAY), minutes });
        }
    })?;
    Ok(log)
}

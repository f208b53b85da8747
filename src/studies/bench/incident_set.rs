//! A seeded set of incidents: on the model line, and every other one on a recorded day if there are any.

use std::sync::Arc;

use anyhow::{Context, Result};
use fastrand::Rng;
use jiff::civil::{Date, date};

use super::days::Days;
use crate::formats::folder::Folder;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Outline, Railway, Seconds, Settings, Side, TrainId, Trouble};
use crate::simulator::standard_case;
use crate::studies::inputs::railway_on;

/// The set is always the same, whatever the search's own seed.
const SET_SEED: u64 = 2011;
const MODEL_LINE_DATE: Date = date(2026, 7, 2);

pub(super) struct Scenario {
    /// `model line`, or the recorded day's date.
    pub name: String,
    pub outline: Arc<Outline>,
    pub railway: Arc<Railway>,
    /// When the incident becomes known.
    pub at: Seconds,
    pub incident: Incident,
}

impl Scenario {
    pub const MODEL_LINE: &str = "model line";

    /// The one with this place in the set.
    pub fn drawn(index: usize, days: &Days, adjust: impl Fn(&mut Settings)) -> Result<Self> {
        let mut rng = Rng::with_seed(SET_SEED + index as u64);
        let recorded = rng.choice(days.dates()?).filter(|_| index % 2 == 1);
        let (outline, railway) = match recorded {
            Some(date) => built(days.outline(date)?, adjust)?,
            None => model_line(adjust)?,
        };
        let (at, incident) = draw(&railway, index / 2, &mut rng);
        let name = recorded.map_or(Self::MODEL_LINE.to_owned(), |date| date.to_string());
        Ok(Self { name, outline, railway, at, incident })
    }

    /// Fukuchi's.
    pub fn standard(adjust: impl Fn(&mut Settings)) -> Result<Self> {
        let (outline, railway) = model_line(adjust)?;
        let (at, incident) = standard_case(&railway).context("the model line has no standard case")?;
        Ok(Self { name: Self::MODEL_LINE.to_owned(), outline, railway, at, incident })
    }

    pub fn describe(&self) -> String {
        format!(
            "{} {}",
            self.railway.day.clock(self.at / MINUTE * MINUTE),
            self.incident.describe(&self.railway)
        )
    }
}

fn model_line(adjust: impl Fn(&mut Settings)) -> Result<(Arc<Outline>, Arc<Railway>)> {
    let mut outline = Folder::open("model-line".as_ref())?.read(&[])?;
    outline.settings.date = Some(MODEL_LINE_DATE);
    built(outline, adjust)
}

fn built(mut outline: Outline, adjust: impl Fn(&mut Settings)) -> Result<(Arc<Outline>, Arc<Railway>)> {
    adjust(&mut outline.settings);
    let railway = railway_on(&outline, None)?;
    Ok((Arc::new(outline), railway))
}

/// Kinds take turns, as do peak and off-peak. Each incident begins just before some train needs what it takes away.
fn draw(railway: &Railway, index: usize, rng: &mut Rng) -> (Seconds, Incident) {
    let hours = if index.is_multiple_of(2) { [7, 8, 17, 18] } else { [10, 12, 14, 20] };
    let from = hours[rng.usize(..4)] * HOUR;
    let seconds = rng.i32(2..=12) * 5 * MINUTE;
    let stops = railway
        .planned
        .iter()
        .flat_map(|(train, run)| run.served().skip(1).map(move |(call, visit)| (train, call, *visit)));
    let stops: Vec<(TrainId, usize, _)> = stops
        .filter(|(_, _, visit)| {
            visit.stops && visit.line.is_some() && (from..from + HOUR).contains(&visit.departure)
        })
        .collect();
    let (train, call, visit) = stops[rng.usize(..stops.len())];
    let at = (visit.arrival / MINUTE - 3) * MINUTE;
    match (index % 3, railway.heading(train, call)) {
        (1, Some((section, forward))) => (
            at,
            Incident::new(
                "1",
                Trouble::LinesBlocked { lines: railway.network.normal_lines(section, forward).collect() },
                at,
                seconds,
            ),
        ),
        (2, _) => (at, Incident::new("1", Trouble::TrackBlocked { track: visit.track }, at, seconds)),
        _ => (visit.time(Side::Arrival), Incident::delay(railway, train, call, seconds)),
    }
}

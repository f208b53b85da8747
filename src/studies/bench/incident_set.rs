//! A seeded set of incidents: on the model line, and every other one on a recorded day if there are any.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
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

/// Where the incidents happen.
#[derive(clap::Args)]
pub(super) struct Venues {
    #[command(flatten)]
    days: Days,
    /// Have them all on this railway
    #[arg(long, conflicts_with = "days")]
    railway: Option<PathBuf>,
}

pub(super) struct Scenario {
    /// `model line`, the recorded day's date, or the railway's name.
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
    pub fn drawn(index: usize, venues: &Venues, adjust: impl Fn(&mut Settings)) -> Result<Self> {
        let mut rng = Rng::with_seed(SET_SEED + index as u64);
        let recorded = rng.choice(venues.days.dates()?).filter(|_| index % 2 == 1);
        let (outline, railway) = match (&venues.railway, recorded) {
            (Some(folder), _) => built(Folder::open(folder)?.read(&[])?, adjust)?,
            (None, Some(date)) => built(venues.days.outline(date)?, adjust)?,
            (None, None) => model_line(adjust)?,
        };
        let turn = if venues.railway.is_some() { index } else { index / 2 };
        let (at, incident) = draw(&railway, turn, &mut rng)?;
        let name = match recorded {
            _ if venues.railway.is_some() => railway.settings.name.clone(),
            Some(date) => date.to_string(),
            None => Self::MODEL_LINE.to_owned(),
        };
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
fn draw(railway: &Railway, index: usize, rng: &mut Rng) -> Result<(Seconds, Incident)> {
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
    ensure!(!stops.is_empty(), "no train stops in the hour from {}", railway.day.clock(from));
    let (train, call, visit) = stops[rng.usize(..stops.len())];
    let at = (visit.arrival / MINUTE - 3) * MINUTE;
    Ok(match (index % 3, railway.heading(train, call)) {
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
    })
}

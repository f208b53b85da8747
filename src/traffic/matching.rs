//! Finds the train and the call that a report is about, or the reason why there is none.

use super::block_fix::{self, BlockFix, BlockSighting};
use super::facts::{Facts, Sighting};
use super::refusal::Refusal;
use crate::railway::time::MINUTE;
use crate::railway::{LineId, Observation, Railway, Report, Seconds, Side, TrackId, TrainId};

/// Further from the area than this, a train's delay says little about how it will enter.
const APPROACH: Seconds = 30 * MINUTE;

/// The stamps of a block and of a station may come from different systems, and one may be to the minute.
pub(super) const STAMPS_DIFFER_BY: Seconds = MINUTE;

/// A report in the railway's own terms.
pub(super) struct Matched {
    pub train: TrainId,
    /// None for a report about the whole train.
    pub call: Option<usize>,
    pub time: Seconds,
    pub track: Option<TrackId>,
    pub line: Option<LineId>,
    pub block: Option<BlockFix>,
    /// Set if it cannot be true as well as what is believed.
    pub contradiction: Option<Refusal>,
}

impl Matched {
    fn bare(train: TrainId, call: Option<usize>, time: Seconds) -> Self {
        Self { train, call, time, track: None, line: None, block: None, contradiction: None }
    }
}

/// The events that an observation gives an exact time for.
pub(super) fn sides_of(observation: Observation) -> &'static [Side] {
    match observation {
        Observation::Arrival => &[Side::Arrival],
        Observation::Departure => &[Side::Departure],
        Observation::Pass => &Side::BOTH,
        _ => &[],
    }
}

pub(super) fn find(railway: &Railway, facts: &[Facts], report: &Report) -> Result<Matched, Refusal> {
    let mut matched = locate(railway, facts, report)?;
    matched.contradiction.take().map_or(Ok(matched), Err)
}

/// The same, even if it contradicts other reports.
pub(super) fn locate(railway: &Railway, facts: &[Facts], report: &Report) -> Result<Matched, Refusal> {
    let time = railway.day.time(report.time);
    let numbered = railway.trains_numbered(&report.train).iter().copied();
    let trains =
        numbered.filter(|&train| report.service_date.is_none_or(|date| date == railway.trains[train].date));
    let unknown = || Refusal::UnknownTrain(report.train.clone());
    if report.observation.is_of_a_block() {
        trains.clone().next().ok_or_else(unknown)?;
        return locate_block(railway, facts, trains, report);
    }
    if report.station.is_empty() && report.observation.needs_no_station() {
        let still_to_run =
            |&train: &TrainId| railway.planned[train].last().is_none_or(|last| last.arrival < time);
        let train = trains
            .clone()
            .find(|train| !still_to_run(train))
            .or(trains.clone().next_back())
            .ok_or_else(unknown)?;
        return Ok(Matched::bare(train, None, time));
    }
    if let Some(train) =
        trains.clone().find(|&train| is_approaching(railway, &facts[train], train, report, time))
    {
        return Ok(Matched::bare(train, Some(0), time));
    }
    let station = railway
        .network
        .station(&report.station)
        .ok_or_else(|| Refusal::UnknownStation(report.station.clone()))?;
    let name = || railway.network.stations[station].name.clone();
    trains.clone().next().ok_or_else(unknown)?;
    // Where two portions run coupled, the number of either means the one train that is there.
    let calls_there = |train: TrainId| railway.trains[train].calls.iter().any(|call| call.station == station);
    let is_coupled = !trains.clone().any(calls_there);
    let portions = trains.clone().filter(|_| is_coupled).flat_map(|train| railway.portions_of(train));
    let calls = trains.chain(portions).flat_map(|train| {
        let calls = railway.trains[train].calls.iter().enumerate();
        calls
            .filter(|(at, call)| call.station == station && report.call.is_none_or(|given| given == *at))
            .map(move |(call, _)| (train, call))
    });
    let judged = calls.map(|(train, call)| {
        let verdict = check_time(railway, train, call, report.observation, time).and_then(|lateness| {
            check_sequence(railway, &facts[train], train, call, report.observation, time).map(|()| lateness)
        });
        (verdict, train, call)
    });
    // Of two calls at one station, the one that fits what is known, and then the nearer in time.
    let best = judged.min_by_key(|(verdict, ..)| match verdict {
        Ok(lateness) => (0, lateness.abs()),
        Err(Refusal::OutOfSequence { .. }) => (1, 0),
        Err(_) => (2, 0),
    });
    let (verdict, train, call) =
        best.ok_or_else(|| Refusal::NotOnRoute { train: report.train.clone(), station: name() })?;
    let contradiction = match verdict {
        Err(refusal @ Refusal::OutOfSequence { .. }) => Some(refusal),
        other => other.map(|_| None)?,
    };
    let track = report.track.as_ref().map(|track| {
        let known = railway
            .network
            .track_named(station, track)
            .filter(|&track| !railway.network.tracks[track].siding);
        known.ok_or_else(|| Refusal::UnknownTrack { station: name(), track: track.clone() })
    });
    let line = report.line.as_ref().map(|line| {
        let known = railway.trains[train].calls[call]
            .section
            .and_then(|section| railway.network.line_named(section, line));
        known.ok_or_else(|| Refusal::UnknownLine { station: name(), line: line.clone() })
    });
    Ok(Matched {
        train,
        call: Some(call),
        time,
        track: track.transpose()?,
        line: line.transpose()?,
        block: None,
        contradiction,
    })
}

/// Of two runs past one signal, the nearer in time is meant.
fn locate_block(
    railway: &Railway,
    facts: &[Facts],
    trains: impl Iterator<Item = TrainId>,
    report: &Report,
) -> Result<Matched, Refusal> {
    let unknown = || Refusal::UnknownStation(report.station.clone());
    let near = Some(&report.station).filter(|code| !code.is_empty());
    let near = near.map(|code| railway.network.station(code).ok_or_else(unknown)).transpose()?;
    let sightings = trains
        .flat_map(|train| block_fix::sightings(railway, train, near, report).map(move |own| (train, own)));
    let (train, BlockSighting { call, line, fix, is_over }) =
        sightings.min_by_key(|(_, own)| own.fix.delay.abs()).ok_or_else(|| Refusal::UnknownBlock {
            train: report.train.clone(),
            block: report.block.clone().unwrap_or_default(),
        })?;
    if is_over {
        return Ok(Matched::bare(train, Some(call), fix.at));
    }
    check_lateness(railway, train, -fix.delay, fix.delay)?;
    let is_out_of_sequence = |&(at, _, seen): &Sighting| {
        if at <= call { seen > fix.at + STAMPS_DIFFER_BY } else { seen < fix.at - STAMPS_DIFFER_BY }
    };
    match facts[train].seen().find(is_out_of_sequence) {
        Some(other) => Err(out_of_sequence(railway, train, "be beyond", (call, fix.at), other)),
        None => Ok(Matched { line, block: Some(fix), ..Matched::bare(train, Some(call), fix.at) }),
    }
}

/// Whether a sample is of a train that is on its way to the area, and so tells how late it will enter.
fn is_approaching(railway: &Railway, facts: &Facts, train: TrainId, report: &Report, time: Seconds) -> bool {
    let Observation::Delay(delay) = report.observation else { return false };
    let station = railway.network.station(&report.station);
    let until_due = railway.planned[train].visits[0].arrival + delay - time;
    railway.trains[train].enters
        && (0..=railway.settings.forecast.latest_report_s).contains(&delay)
        && (0..APPROACH).contains(&until_due)
        && railway.trains[train].calls.iter().all(|call| Some(call.station) != station)
        && facts.last_sample().is_none_or(|(call, _)| call == 0)
}

/// How far from the plan the report is, if that can be believed.
fn check_time(
    railway: &Railway,
    train: TrainId,
    call: usize,
    observation: Observation,
    time: Seconds,
) -> Result<Seconds, Refusal> {
    let limits = &railway.settings.forecast;
    let visit = &railway.planned[train].visits[call];
    let lateness = time - if observation == Observation::Departure { visit.departure } else { visit.arrival };
    let (early, late) = match observation {
        // A vehicle may be at its origin any time before it leaves.
        Observation::Arrival | Observation::Delay(_) if call == 0 => {
            (-lateness - limits.latest_report_s, lateness)
        }
        Observation::Arrival | Observation::Departure | Observation::Pass => (-lateness, lateness),
        Observation::Delay(delay) => ((-lateness).max(-delay), lateness.max(delay)),
        Observation::Prediction(delay) | Observation::ArrivalPrediction(delay) => {
            (-delay, lateness.max(delay))
        }
        Observation::Track
        | Observation::Cancellation
        | Observation::Reinstatement
        | Observation::ExtraStop
        | Observation::EndsShort
        | Observation::StartsShort
        | Observation::AsTimetabled
        | Observation::BlockEntry
        | Observation::BlockClear => (0, lateness),
    };
    let late = if let Observation::Delay(delay) = observation { late.max(delay) } else { late };
    match check_lateness(railway, train, early, late) {
        Err(Refusal::TooEarly { train, .. }) => {
            Err(Refusal::TooEarly { train, minutes: early.max(-lateness) / MINUTE })
        }
        checked => checked.map(|()| lateness),
    }
}

fn check_lateness(railway: &Railway, train: TrainId, early: Seconds, late: Seconds) -> Result<(), Refusal> {
    let limits = &railway.settings.forecast;
    let number = || railway.number(train).to_owned();
    if early > limits.earliest_report_s + railway.class_of(train).early_s {
        Err(Refusal::TooEarly { train: number(), minutes: early / MINUTE })
    } else if late > limits.latest_report_s {
        Err(Refusal::TooLate { train: number(), minutes: late / MINUTE })
    } else {
        Ok(())
    }
}

/// Refuses a time that would have the train do things out of their running order.
fn check_sequence(
    railway: &Railway,
    facts: &Facts,
    train: TrainId,
    call: usize,
    observation: Observation,
    time: Seconds,
) -> Result<(), Refusal> {
    let (Some(&first), Some(&last)) = (sides_of(observation).first(), sides_of(observation).last()) else {
        return Ok(());
    };
    if facts.superseded.contains(&(call, first, time)) {
        return Ok(());
    }
    let contradicts = |&(at, side, seen): &(usize, Side, Seconds)| {
        ((at, side) < (call, first) && seen > time) || ((at, side) > (call, last) && seen < time)
    };
    let other = facts.seen().find(contradicts);
    other.map_or(Ok(()), |other| Err(out_of_sequence(railway, train, verb(last), (call, time), other)))
}

fn verb(side: Side) -> &'static str {
    if side == Side::Arrival { "reach" } else { "leave" }
}

fn out_of_sequence(
    railway: &Railway,
    train: TrainId,
    what: &'static str,
    (call, time): (usize, Seconds),
    (other_call, side, seen): Sighting,
) -> Refusal {
    let name = |call| &railway.station_of(train, call).name;
    Refusal::OutOfSequence {
        train: railway.number(train).to_owned(),
        verb: what,
        station: name(call).clone(),
        time: railway.day.clock(time),
        other: format!("{} {} at {}", verb(side), name(other_call), railway.day.clock(seen)),
    }
}

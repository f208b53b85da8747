//! What a dispatcher enters about a train. It is taken as a feed's event is, but says nothing about any feed or clock.

use jiff::SignedDuration;

use super::act::Act;
use super::input::Event;
use super::state::Engine;
use crate::railway::{Observation, Railway};
use crate::traffic::{Effect, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct TrainChange {
    pub event: Event,
    pub by: String,
}

impl TrainChange {
    /// None unless the event changes how a train runs.
    pub fn new(event: Event, by: String) -> Option<Self> {
        let is_change = match &event {
            Event::Journey(_) => true,
            Event::Report(report) => in_words(report.observation, &report.station).is_some(),
            Event::Incident(_) | Event::Heartbeat(_) => false,
        };
        is_change.then_some(Self { event, by })
    }

    pub fn train(&self) -> &str {
        match &self.event {
            Event::Report(report) => &report.train,
            Event::Journey(journey) => &journey.train,
            Event::Incident(_) | Event::Heartbeat(_) => "",
        }
    }

    pub(super) fn describe(&self, railway: &Railway) -> String {
        let network = &railway.network;
        let name = |code: &String| {
            network
                .station_called(code)
                .map_or(code.clone(), |station| network.stations[station].name.clone())
        };
        let what = match &self.event {
            Event::Report(report) => {
                let track = report.track.iter().map(|track| format!(": track {track}"));
                let line = report.line.iter().map(|line| format!(": line {line}"));
                in_words(report.observation, &name(&report.station))
                    .into_iter()
                    .chain(track)
                    .chain(line)
                    .collect()
            }
            Event::Journey(journey) => {
                let stops: Vec<String> = journey.calls.iter().map(|call| name(&call.station)).collect();
                format!("calls at {}", stops.join(", "))
            }
            Event::Incident(_) | Event::Heartbeat(_) => String::new(),
        };
        format!("{} {what}", self.train())
    }
}

fn in_words(observation: Observation, station: &str) -> Option<String> {
    Some(match observation {
        Observation::Cancellation if station.is_empty() => "is cancelled".to_owned(),
        Observation::Cancellation => format!("does not stop at {station}"),
        Observation::Reinstatement if station.is_empty() => "runs after all".to_owned(),
        Observation::Reinstatement => format!("stops at {station} after all"),
        Observation::ExtraStop => format!("also stops at {station}"),
        Observation::EndsShort => format!("ends at {station}"),
        Observation::StartsShort => format!("starts from {station}"),
        Observation::Track => format!("is moved at {station}"),
        Observation::AsTimetabled => "runs as timetabled".to_owned(),
        _ => return None,
    })
}

impl Engine {
    pub(super) fn enter_change(&mut self, mut change: TrainChange) -> Result<(), Refusal> {
        // No two entries about a train share a stamp, so every daemon takes the same one for the later.
        let after_last =
            self.shift_log.last_change(change.train()).map(|at| at + SignedDuration::from_secs(1));
        let time = after_last.into_iter().fold(self.time_of_record(), Ord::max);
        match &mut change.event {
            Event::Report(report) => report.time = time,
            Event::Journey(journey) => journey.time = time,
            Event::Incident(_) | Event::Heartbeat(_) => {}
        }
        self.take_change(&change)?;
        self.record(Act::Change(change));
        Ok(())
    }

    pub(super) fn take_change(&mut self, change: &TrainChange) -> Result<(), Refusal> {
        let effect = match &change.event {
            Event::Report(report) => self.take_report(report)?,
            Event::Journey(journey) => self.take_journey(journey)?,
            Event::Incident(_) | Event::Heartbeat(_) => Effect::Duplicate,
        };
        if effect != Effect::Duplicate {
            self.upset();
        }
        Ok(())
    }
}

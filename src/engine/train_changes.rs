//! What a dispatcher enters about a train. It is taken as a feed's event is, but says nothing about any feed or clock.

use jiff::SignedDuration;

use super::act::Act;
use super::input::{Event, TrainChange};
use super::state::Engine;
use crate::railway::{JourneyCall, Observation, Origin, Railway, Report};
use crate::traffic::{Effect, Refusal};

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
                let stop = |call: &JourneyCall| match call.times {
                    Some((_, leaves)) => {
                        format!("{} {}", name(&call.station), railway.day.clock(railway.day.time(leaves)))
                    }
                    None => name(&call.station),
                };
                let stops: Vec<String> = journey.calls.iter().map(stop).collect();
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
        if let Some(why) = self.objection(&change.event) {
            return Err(Refusal::Malformed(format!("train {} {why}", change.train())));
        }
        let logged = match &change.event {
            Event::Journey(journey) => Event::Journey(self.whole_journey(journey)),
            other => other.clone(),
        };
        self.take_change(&change)?;
        self.record(Act::Change(TrainChange { event: logged, ..change }));
        Ok(())
    }

    /// A feed may be late or repeat itself. A dispatcher is told if an entry would not do what it says.
    fn objection(&self, event: &Event) -> Option<String> {
        let railway = self.railway();
        match event {
            Event::Report(report) => self.objection_to_report(report),
            Event::Journey(journey) => {
                let train =
                    railway.train_on(&journey.train, journey.service_date.unwrap_or(railway.day.date))?;
                let class = &railway.class_of(train).name;
                let is_other = !journey.class.is_empty()
                    && railway.class_named(&journey.class) != Some(railway.trains[train].class);
                let how = if railway.trains[train].origin == Origin::Added {
                    "has been added"
                } else {
                    "is in the timetable"
                };
                is_other.then(|| format!("{how} with the class {class}: to add another, give a new number"))
            }
            Event::Incident(_) | Event::Heartbeat(_) => None,
        }
    }

    fn objection_to_report(&self, report: &Report) -> Option<String> {
        let railway = self.railway();
        let train = railway.train_on(&report.train, report.service_date.unwrap_or(railway.day.date))?;
        let calls = &railway.trains[train].calls;
        let run = &self.traffic.service()[train];
        let done = self.traffic.progress()[train] as usize;
        let name = |call: usize| &railway.station_of(train, call).name;
        let Some((first, last)) = run.first_call().zip(run.last_call()) else {
            let is_cut = matches!(report.observation, Observation::StartsShort | Observation::EndsShort);
            let is_cancelled = self.traffic.is_said_to_be_cancelled(train);
            return (is_cut && is_cancelled).then(|| "is cancelled: reinstate it first".to_owned());
        };
        if report.station.is_empty() {
            return match report.observation {
                Observation::Cancellation if done > 2 * last => {
                    Some(format!("has already reached {}", name(last)))
                }
                Observation::Reinstatement if !self.traffic.is_said_to_be_cancelled(train) => {
                    Some("is not cancelled".to_owned())
                }
                _ => None,
            };
        }
        let station = railway.network.station(&report.station)?;
        let call = calls.iter().rposition(|call| call.station == station)?;
        let stops = run.serves(call) && run.visits[call].stops;
        let here = name(call);
        Some(match report.observation {
            Observation::StartsShort if done > 2 * first + 1 => format!("has already left {}", name(first)),
            Observation::StartsShort if call >= last => {
                format!("ends at {}, so it cannot start from {here}", name(last))
            }
            Observation::EndsShort if call <= first => {
                format!("starts from {}, so it cannot end at {here}", name(first))
            }
            _ if done > 2 * call + 1 && run.serves(call) => format!("has already left {here}"),
            Observation::ExtraStop if stops => format!("stops at {here} anyway"),
            Observation::Cancellation if !stops => format!("does not stop at {here} anyway"),
            _ => return None,
        })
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

//! A railway on one service day, and the least times that its rules give each train.

use std::sync::{Arc, OnceLock};

use jiff::civil::Date;

use super::calibration::Calibration;
use super::codes::Codes;
use super::crews::Duty;
use super::demand::Demand;
use super::habits::Waypoint;
use super::network::{Network, SectionId, Station};
use super::settings::Settings;
use super::time::{Seconds, ServiceDay};
use super::timetable::{Timetable, Turn};
use super::train::Published;
use super::train::{Class, ClassId, Connection, ConnectionKind, Train, TrainId};

/// A railway on one service day, with nothing left to infer.
#[derive(Clone, Debug)]
pub struct Railway {
    pub settings: Settings,
    pub day: ServiceDay,
    pub network: Network,
    pub classes: Vec<Class>,
    pub trains: Vec<Train>,
    pub planned: Timetable,
    pub connections: Vec<Connection>,
    pub duties: Vec<Duty>,
    pub demand: Arc<Demand>,
    pub calibration: Arc<Calibration>,
    /// Of a district: trains that come into it over one running line, and so cannot pass each other first.
    pub approaches: Vec<Vec<TrainId>>,
    pub numbers: Codes<TrainId>,
    pub keys: Codes<TrainId>,
    /// For each flow of the demand, once they have been asked for.
    pub journey_lengths: OnceLock<Vec<f64>>,
}

impl Railway {
    pub fn train_ids(&self) -> impl DoubleEndedIterator<Item = TrainId> + Clone + use<> {
        TrainId::all(self.trains.len())
    }

    /// The trains that carry a number, or else have it as their key: more than one if they share it, or the
    /// day before's is still running.
    pub fn trains_numbered(&self, number: &str) -> &[TrainId] {
        Some(self.numbers.find(number))
            .filter(|trains| !trains.is_empty())
            .unwrap_or_else(|| self.keys.find(number))
    }

    /// The train of a service day that has a number as its own or, failing that, is known by it.
    pub fn train_on(&self, number: &str, date: Date) -> Option<TrainId> {
        let of_day =
            self.trains_numbered(number).iter().copied().filter(|&train| self.trains[train].date == date);
        of_day.min_by_key(|&train| self.trains[train].number != number)
    }

    /// The trains that one divides from or joins.
    pub fn portions_of(&self, train: TrainId) -> impl Iterator<Item = TrainId> + Clone {
        let connections = if self.trains[train].has_portions { &self.connections[..] } else { &[] };
        let links = connections.iter().filter(|own| own.kind == ConnectionKind::Portion);
        links.filter_map(move |own| match (own.feeder.0, own.onward.0) {
            (feeder, other) | (other, feeder) if feeder == train => Some(other),
            _ => None,
        })
    }

    pub fn trains_keyed(&self, key: &str) -> &[TrainId] {
        self.keys.find(key)
    }

    pub fn waypoints(&self, train: TrainId) -> Vec<Waypoint> {
        let calls = self.trains[train].calls.iter().zip(&self.planned[train].visits);
        let waypoints = calls.map(|(call, visit)| Waypoint {
            station: self.network.stations[call.station].code.as_str().into(),
            due: visit.departure,
            is_timed: !call.inferred_time,
        });
        waypoints.collect()
    }

    pub fn published(&self, train: TrainId) -> Published {
        let own = &self.trains[train];
        let visits = &self.planned[train].visits;
        own.published.as_deref().cloned().unwrap_or_else(|| {
            let stops =
                (0..visits.len()).filter(|&call| visits[call].stops || call == 0 || call + 1 == visits.len());
            Published {
                departure: visits[0].departure,
                stops: stops.map(|call| own.calls[call].station).collect(),
            }
        })
    }

    /// The median of the planned running times over a section.
    pub fn usual_running_time(&self, section: SectionId) -> Seconds {
        let runs = self.planned.iter().flat_map(|(train, run)| {
            let over = (1..run.visits.len())
                .filter(move |&call| self.trains[train].calls[call - 1].section == Some(section));
            over.map(|call| f64::from(run.visits[call].arrival - run.visits[call - 1].departure))
        });
        crate::numeric::quantile(&mut runs.collect::<Vec<_>>(), 0.5) as Seconds
    }

    pub fn class_of(&self, train: TrainId) -> &Class {
        &self.classes[self.trains[train].class]
    }

    pub fn class_named(&self, name: &str) -> Option<ClassId> {
        self.classes.iter().position(|class| class.name == name).map(ClassId::new)
    }

    pub fn station_of(&self, train: TrainId, call: usize) -> &Station {
        &self.network.stations[self.trains[train].calls[call].station]
    }

    pub fn number(&self, train: TrainId) -> &str {
        &self.trains[train].number
    }

    /// The call from which `other` is timetabled over the section that a train takes from `call`, in either
    /// direction, nearest in time.
    pub fn counterpart(&self, train: TrainId, call: usize, other: TrainId) -> Option<usize> {
        let section = self.trains[train].calls[call].section?;
        let leaves = self.planned[train].visits[call].departure;
        let calls = &self.trains[other].calls;
        let shared = (0..calls.len()).filter(|&at| calls[at].section == Some(section));
        shared.min_by_key(|&at| (self.planned[other].visits[at].departure - leaves).abs())
    }

    /// The section on which a train leaves a call, and whether it runs from the section's `from`.
    pub fn heading(&self, train: TrainId, call: usize) -> Option<(SectionId, bool)> {
        let call = &self.trains[train].calls[call];
        call.section.map(|section| (section, self.network.sections[section].from == call.station))
    }

    /// The least time from a call's arrival to its departure, if the train `stops` there or not.
    pub fn least_dwell(&self, train: TrainId, call: usize, stops: bool) -> Seconds {
        match (stops, self.planned[train].visits[call].stops) {
            (true, false) => self.settings.rules.extra_stop_dwell_s,
            (false, true) => 0,
            _ => self.trains[train].calls[call].least_dwell,
        }
    }

    /// The least time from a train's arrival at the last call of a working until its vehicle leaves on `next`.
    pub fn least_turn_round(&self, train: TrainId, call: usize, next: Turn) -> Seconds {
        let nominal = self.settings.rules.turn_round_s;
        let planned = self.planned[train].next_working().filter(|_| self.planned[train].ends_at(call));
        if !planned.is_some_and(|planned| planned.train == next.train && planned.call == next.call) {
            return nominal;
        }
        let arrival = self.planned[train].visits[call].arrival;
        nominal.min(self.planned[next.train].visits[next.call].departure - arrival).max(0)
    }

    /// The least time from a connection's feeder arriving until the onward train leaves.
    pub fn least_connection(&self, connection: &Connection) -> Seconds {
        let arrival = self.planned[connection.feeder.0].visits[connection.feeder.1].arrival;
        let departure = self.planned[connection.onward.0].visits[connection.onward.1].departure;
        connection.least.min(departure - arrival).max(0)
    }
}

//! What one area tells the next: when each train will cross their boundary, and whether.
//!
//! It is said in ordinary events, which the other takes as it would any other system's predictions. Only what has
//! changed is sent, and now and then all of it again, so a message that is lost does no lasting harm.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::engine::{Event, Snapshot};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Moment, Observation, Railway, Report, Seconds, TrainId};

/// A train is told of from this long before it is due at the boundary.
const TOLD_FROM: Seconds = 2 * HOUR;
/// A cancelled train is told of until this long after it was due.
const TOLD_UNTIL: Seconds = HOUR;
/// A forecast that has moved by less than this is no news.
const LEAST_CHANGE: Seconds = 15;
const HEARTBEAT_EVERY: Seconds = 30;
const REPEAT_EVERY: Seconds = 5 * MINUTE;

/// What has been said of one train at one station of the boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Told {
    Late(Seconds),
    /// It is repeated under its first stamp, so that it does not undo what the neighbour has decided since.
    Cancelled {
        since: Timestamp,
    },
}

/// The boundary with one neighbour.
pub struct Boundary {
    /// The codes of the stations that both areas have.
    stations: Vec<String>,
    told: BTreeMap<(Date, String, usize), Told>,
    /// The railway's times at the last message, and at the last that had everything.
    sent_at: Option<Timestamp>,
    repeated_at: Option<Timestamp>,
}

impl Boundary {
    pub fn new(stations: Vec<String>) -> Self {
        Self { stations, told: BTreeMap::new(), sent_at: None, repeated_at: None }
    }

    /// Has the next message say everything, as after a new connection.
    pub fn start_again(&mut self) {
        self.repeated_at = None;
    }

    /// The next message, if one is due. An area whose own feed is stale has nothing to say, and so is seen to be silent.
    pub fn poll_events(&mut self, snapshot: &Snapshot) -> Option<Vec<Event>> {
        let railway = &*snapshot.railway;
        let now = snapshot.now.filter(|_| !snapshot.is_stale)?;
        let time = railway.day.instant(now);
        let is_due = |last: Option<Timestamp>, every| {
            last.is_none_or(|last| (now - railway.day.time(last)).abs() >= every)
        };
        let repeats = is_due(self.repeated_at, REPEAT_EVERY);
        let mut events = Vec::new();
        let mut told = BTreeMap::new();
        for arrival in self.crossings(railway) {
            let train = &railway.trains[arrival.train];
            let key = (train.date, train.number.clone(), arrival.call);
            let before = self.told.get(&key).copied();
            let Some(present) = outlook(snapshot, arrival, now, before) else { continue };
            let is_news = repeats || differs(before, present);
            if is_news {
                events
                    .extend(reports(railway, arrival, time, before, present).into_iter().map(Event::Report));
            }
            told.insert(key, before.filter(|_| !is_news).unwrap_or(present));
        }
        self.told = told;
        if events.is_empty() && !repeats && !is_due(self.sent_at, HEARTBEAT_EVERY) {
            return None;
        }
        self.sent_at = Some(time);
        self.repeated_at = if repeats { Some(time) } else { self.repeated_at };
        events.push(Event::Heartbeat(time));
        Some(events)
    }

    /// Each arrival at the boundary of a train that goes on beyond it.
    fn crossings<'a>(&self, railway: &'a Railway) -> impl Iterator<Item = Moment> + use<'a> {
        let stations: Vec<_> =
            self.stations.iter().filter_map(|code| railway.network.station(code)).collect();
        let leaving = railway.train_ids().flat_map(|train| exits(railway, train));
        leaving.filter(move |exit| stations.contains(&railway.trains[exit.train].calls[exit.call].station))
    }
}

/// The arrivals after which a train runs outside the area.
fn exits(railway: &Railway, train: TrainId) -> impl Iterator<Item = Moment> {
    let own = &railway.trains[train];
    let is_exit =
        move |&call: &usize| own.calls[call].section.is_none() && (own.leaves || call + 1 < own.calls.len());
    (1..own.calls.len()).filter(is_exit).map(move |call| Moment::arrival(train, call))
}

/// None while it is too soon to tell, and once the train has left. Its arrival is then the neighbour's to know.
fn outlook(snapshot: &Snapshot, arrival: Moment, now: Seconds, before: Option<Told>) -> Option<Told> {
    let railway = &snapshot.railway;
    let due = arrival.time_in(&railway.planned);
    let run = &snapshot.forecast[arrival.train];
    if !run.serves(arrival.call) {
        let first_told = before.filter(|told| matches!(told, Told::Cancelled { .. }));
        let cancelled = first_told.unwrap_or(Told::Cancelled { since: railway.day.instant(now) });
        return (due - TOLD_FROM..due + TOLD_UNTIL).contains(&now).then_some(cancelled);
    }
    let visit = &run.visits[arrival.call];
    (due - TOLD_FROM..=visit.departure + MINUTE).contains(&now).then_some(Told::Late(visit.arrival - due))
}

fn differs(before: Option<Told>, present: Told) -> bool {
    match (before.unwrap_or(Told::Late(0)), present) {
        (Told::Late(before), Told::Late(present)) => (present - before).abs() >= LEAST_CHANGE,
        (before, present) => before != present,
    }
}

fn reports(
    railway: &Railway,
    arrival: Moment,
    time: Timestamp,
    before: Option<Told>,
    present: Told,
) -> Vec<Report> {
    let Moment { train, call, .. } = arrival;
    let report = |station: &str, observation, time| Report {
        service_date: Some(railway.trains[train].date),
        ..Report::new(railway.number(train), station, observation, time)
    };
    match present {
        Told::Cancelled { since } => vec![report("", Observation::Cancellation, since)],
        Told::Late(delay) => {
            let was_cancelled = matches!(before, Some(Told::Cancelled { .. }));
            let reinstated = was_cancelled.then(|| report("", Observation::Reinstatement, time));
            let station = &railway.station_of(train, call).code;
            reinstated
                .into_iter()
                .chain([report(station, Observation::ArrivalPrediction(delay.max(0)), time)])
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::engine::{Delivery, Engine, Input, neighbour_source};
    use crate::railway::Observation::{Cancellation, Departure, Reinstatement};
    use crate::sketch::{at, line};

    /// Two areas that share the station C. Train 1 runs through both, and train 3 ends at C.
    struct Areas {
        west: Engine,
        east: Engine,
        boundary: Boundary,
    }

    impl Areas {
        fn new() -> Self {
            let west = line("station  A  B  C\n1  8:00  8:10  8:20/8:21\n3  8:30  8:40  8:50");
            let west = west.with(|outline| outline.trains[0].leaves = true);
            let east = line("station  C  D\n1  8:20/8:21  8:30\n2  7:00  9:30");
            let east = east.with(|outline| outline.trains[0].enters = true);
            let [west, east] =
                [west, east].map(|sketch| Engine::new(Arc::new(sketch.0), Timestamp::UNIX_EPOCH).unwrap());
            Self { west, east, boundary: Boundary::new(vec!["C".to_owned()]) }
        }

        /// Gives how many events the west then sends.
        fn tell_west(&mut self, station: &str, observation: Observation, time: &str) -> usize {
            let report = self.west.railway().report("1", station, observation, time);
            let wall = report.time;
            self.west.handle(wall, Input::events([Event::Report(report)])).unwrap();
            let events = self.boundary.poll_events(&self.west.snapshot()).unwrap_or_default();
            let count = events.len();
            let events = events.into_iter().map(Ok).collect();
            let delivery = Delivery { source: neighbour_source("west"), events, has_other_modes: false };
            self.east.handle(wall, Input::Events(delivery)).unwrap();
            count
        }

        fn tell_east(&mut self, time: &str) {
            let time = self.east.railway().day.instant(at(time));
            self.east.handle(time, Input::events([Event::Heartbeat(time)])).unwrap();
        }

        fn in_the_east(&self) -> String {
            self.east.railway().row(self.east.traffic().forecast(), "1")
        }

        fn alerts_in_the_east(&self) -> Vec<&str> {
            let open = self.east.alerts().iter().filter(|alert| alert.resolved.is_none());
            open.filter(|alert| alert.symptom.rule == "silent-neighbour")
                .map(|alert| alert.symptom.text.as_str())
                .collect()
        }
    }

    #[test]
    fn a_delay_is_known_beyond_the_boundary_before_the_train_comes() {
        let mut areas = Areas::new();
        assert_eq!(areas.tell_west("A", Departure, "8:12"), 2, "train 3 does not cross");
        assert!(areas.in_the_east().starts_with("8:32/8:33 "), "{}", areas.in_the_east());
        assert_eq!(areas.tell_west("A", Departure, "8:12"), 0);
        areas.tell_west("B", Departure, "8:20");
        assert!(areas.in_the_east().starts_with("8:30/8:31 "), "{}", areas.in_the_east());
    }

    #[test]
    fn a_train_that_will_not_come_is_cancelled_there_until_it_is_reinstated() {
        let mut areas = Areas::new();
        areas.tell_west("", Cancellation, "7:40");
        assert_eq!(areas.in_the_east(), "");
        areas.tell_west("", Reinstatement, "7:42");
        assert_eq!(areas.in_the_east(), "8:20/8:21 8:30");
    }

    #[test]
    fn a_repeated_cancellation_does_not_undo_the_neighbours_own_decision() {
        let mut areas = Areas::new();
        areas.tell_west("", Cancellation, "7:40");
        let own_vehicle = areas.east.railway().report("1", "", Reinstatement, "7:42");
        areas.east.handle(own_vehicle.time, Input::events([Event::Report(own_vehicle)])).unwrap();
        assert_eq!(areas.tell_west("", Cancellation, "7:50"), 2);
        assert_eq!(areas.in_the_east(), "8:20/8:21 8:30");
    }

    #[test]
    fn a_neighbour_neither_moves_the_clock_nor_stands_in_for_the_feed() {
        let mut areas = Areas::new();
        areas.tell_west("A", Departure, "8:12");
        assert_eq!(areas.east.now(), None);
    }

    #[test]
    fn a_neighbour_that_is_silent_or_was_never_heard_is_shown_as_such() {
        let mut areas = Areas::new();
        let start = areas.east.railway().day.instant(at("7:30"));
        areas
            .east
            .handle(start, Input::SourceFault { source: neighbour_source("west"), fault: String::new() })
            .unwrap();
        areas.tell_east("7:31");
        assert!(areas.alerts_in_the_east().is_empty());
        areas.tell_east("8:00");
        assert_eq!(
            areas.alerts_in_the_east(),
            ["Nothing has been heard from the area west: its trains are taken to come on time"]
        );
        areas.tell_west("A", Departure, "8:00");
        areas.tell_east("8:01");
        assert!(areas.alerts_in_the_east().is_empty());
        areas.tell_east("8:20");
        assert_eq!(
            areas.alerts_in_the_east(),
            ["The area west has been silent since 08:00: its trains may come later than forecast"]
        );
    }
}

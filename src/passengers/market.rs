//! What every evaluation of one stretch of the day shares: its demand, and what the published
//! timetable promises.

use std::sync::Arc;

use super::choice::{Choices, NO_JOURNEY};
use super::rows::{LANES, Rows, sum};
use super::service::Service;
use crate::railway::settings::Passengers;
use crate::railway::time::HOUR;
use crate::railway::{Railway, Seconds, StationId};

/// A moment at a station at which the published timetable's promise, or the demand, changes. Between
/// two of them passengers appear at one rate, and nobody has a new reason to give up.
#[derive(Clone, Copy, Debug)]
pub struct Checkpoint {
    pub time: Seconds,
    pub station: StationId,
    /// The station's next checkpoint.
    pub next: Option<usize>,
    /// Passengers a second, since the station's previous checkpoint.
    pub rate: f32,
}

pub struct Market {
    pub railway: Arc<Railway>,
    /// Passengers appear from here on.
    pub opens: Seconds,
    pub known_at: Seconds,
    /// Trains are followed until here.
    pub closes: Seconds,
    /// The length of a row. With the logit split its second half is for those who will not change.
    pub width: usize,
    pub direct_from: usize,
    /// Each station's column, if anyone travels to it.
    pub columns: Vec<Option<usize>>,
    /// By station: kilometres to each destination.
    pub distances: Rows,
    pub checkpoints: Vec<Checkpoint>,
    /// By checkpoint: passengers a second, to each destination that the timetable can take them to.
    pub rates: Rows,
    /// By checkpoint: the loss still ahead in the published timetable.
    pub promises: Rows,
    /// By station: the least of its promises, which stands in for them once the last train has gone.
    pub least_promises: Rows,
}

impl Market {
    /// Also gives the published timetable's stops, and the choices that passengers make in it.
    pub fn new(railway: &Arc<Railway>, known_at: Seconds, until: Seconds) -> (Self, Service, Choices) {
        let settings = &railway.settings.passengers;
        let stations = railway.network.stations.len();
        let mut destinations: Vec<StationId> =
            railway.demand.flows.iter().map(|flow| flow.destination).collect();
        destinations.sort_unstable();
        destinations.dedup();
        let mut columns = vec![None; stations];
        destinations.iter().enumerate().for_each(|(column, &station)| columns[station] = Some(column));
        let direct_from = destinations.len().next_multiple_of(LANES).max(LANES);
        let width = direct_from * if settings.logit_scale_s.is_some() { 2 } else { 1 };
        let opens = known_at - settings.longest_journey_s;
        let mut market = Self {
            railway: Arc::clone(railway),
            opens,
            known_at,
            closes: until + settings.longest_journey_s,
            width,
            direct_from,
            columns,
            distances: Rows::filled(stations, width, 0.0),
            checkpoints: Vec::new(),
            rates: Rows::default(),
            promises: Rows::default(),
            least_promises: Rows::filled(stations, width, NO_JOURNEY),
        };
        market.measure(&destinations);
        market.place_checkpoints(until);
        let (mut planned, mut habits) = (Service::default(), Choices::default());
        let mut promises = Rows::filled(market.checkpoints.len(), width, 0.0);
        planned.lay_out(&market, &railway.planned, opens..market.closes, None);
        habits.make(&market, &planned, Some(&mut promises));
        market.admit(promises, until);
        (market, planned, habits)
    }

    pub fn settings(&self) -> &Passengers {
        &self.railway.settings.passengers
    }

    /// The columns of those who are bound for a station.
    #[inline]
    pub fn columns_of(&self, station: StationId) -> impl Iterator<Item = usize> + use<> {
        let (width, step) = (self.width, self.direct_from);
        (self.columns[station].unwrap_or(width)..width).step_by(step)
    }

    /// A time as a float, counted from near at hand to keep its precision.
    #[inline]
    pub fn clock(&self, time: Seconds) -> f32 {
        (time - self.known_at) as f32
    }

    fn measure(&mut self, destinations: &[StationId]) {
        for &destination in destinations {
            for (station, km) in self.railway.network.distances_from(destination).into_iter().enumerate() {
                self.columns_of(destination)
                    .for_each(|column| self.distances.row_mut(station)[column] = km as f32);
            }
        }
    }

    fn place_checkpoints(&mut self, until: Seconds) {
        let railway = &*self.railway;
        let hours = (self.opens.div_euclid(HOUR) + 1..=until.div_euclid(HOUR)).map(|hour| hour * HOUR);
        let changes = hours.chain([self.opens, self.known_at, until]);
        let mut moments: Vec<_> = changes
            .flat_map(|time| railway.network.station_ids().map(move |station| (time, station)))
            .collect();
        for (train, run) in railway.planned.iter() {
            let departures = run
                .served()
                .rev()
                .skip(1)
                .filter(|(_, visit)| visit.stops && (self.opens..self.closes).contains(&visit.departure));
            moments.extend(
                departures.map(|(call, visit)| (visit.departure, railway.trains[train].calls[call].station)),
            );
        }
        moments.sort_unstable();
        moments.dedup();
        let mut following = vec![None; railway.network.stations.len()];
        let latest_first = moments.into_iter().enumerate().rev();
        self.checkpoints = latest_first
            .map(|(index, (time, station))| Checkpoint {
                time,
                station,
                next: following[station].replace(index),
                rate: 0.0,
            })
            .collect();
        self.checkpoints.reverse();
    }

    /// Sets the rates, leaving out those to whom the published timetable offers no journey.
    fn admit(&mut self, mut promises: Rows, until: Seconds) {
        let (stations, shares) = (self.columns.len(), self.settings().shares());
        let mut hourly = (None, Rows::default());
        self.rates = Rows::filled(self.checkpoints.len(), self.width, 0.0);
        for (index, checkpoint) in self.checkpoints.iter_mut().enumerate() {
            let (station, promise) = (checkpoint.station.index(), promises.row(index));
            self.least_promises
                .row_mut(station)
                .iter_mut()
                .zip(promise)
                .for_each(|(least, promise)| *least = least.min(*promise));
            if checkpoint.time <= self.opens || checkpoint.time > until {
                continue;
            }
            let hour = (checkpoint.time - 1).div_euclid(HOUR).rem_euclid(24) as usize;
            if hourly.0 != Some(hour) {
                hourly = (Some(hour), Rows::filled(stations, self.width, 0.0));
                for flow in self.railway.demand.flows.iter().filter(|flow| flow.origin != flow.destination) {
                    let column = self.columns[flow.destination].expect("every destination has a column");
                    hourly.1.row_mut(flow.origin.index())[column] +=
                        flow.in_hour(hour, &shares) / HOUR as f32;
                }
            }
            let rates = self.rates.row_mut(index).iter_mut().zip(hourly.1.row(station)).zip(promise);
            rates.for_each(|((rate, wanted), promise)| {
                *rate = if *promise < NO_JOURNEY / 2.0 { *wanted } else { 0.0 }
            });
            checkpoint.rate = sum(self.rates.row(index));
        }
        for station in 0..stations {
            self.least_promises
                .row_mut(station)
                .iter_mut()
                .filter(|least| **least >= NO_JOURNEY / 2.0)
                .for_each(|least| *least = 0.0);
        }
        for (index, checkpoint) in self.checkpoints.iter().enumerate() {
            let row =
                promises.row_mut(index).iter_mut().zip(self.least_promises.row(checkpoint.station.index()));
            row.filter(|(promise, _)| **promise >= NO_JOURNEY / 2.0)
                .for_each(|(promise, least)| *promise = *least);
        }
        self.promises = promises;
    }
}

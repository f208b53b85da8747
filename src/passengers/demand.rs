//! Who sets out when in one stretch of the day, and what the published timetable promises them.

use std::sync::Arc;

use super::rows::{LANES, Rows};
use crate::railway::settings::{Arrivals, Passengers};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Railway, Seconds, StationId};

/// An evaluation ends a whole number of these after the disruption became known.
pub const PERIOD: Seconds = 15 * MINUTE;
/// Those who come for a particular train are on the platform this long before it is due out.
pub const COMES_AHEAD: Seconds = 2 * MINUTE;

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
    /// Those who come at this very moment, for their train.
    pub timed: f32,
    /// False if it is only there for them.
    pub may_give_up: bool,
}

pub struct TimedDemand {
    pub railway: Arc<Railway>,
    /// Passengers appear from `opens` to `until`, and trains are followed to `closes`.
    pub opens: Seconds,
    pub known_at: Seconds,
    pub until: Seconds,
    pub closes: Seconds,
    /// The length of a row. With the logit split its second half is for those who will not change.
    pub width: usize,
    pub direct_from: usize,
    /// Each station's column, if anyone travels to it.
    pub columns: Vec<Option<usize>>,
    /// By station: kilometres to each destination.
    pub distances: Rows,
    /// In order of time.
    pub checkpoints: Vec<Checkpoint>,
    /// By checkpoint: its `rate` and its `timed`, to each destination that the timetable can take them to.
    pub rates: Rows,
    pub timed: Rows,
    /// By checkpoint: the loss still ahead in the published timetable.
    pub promises: Rows,
    /// By station: the least of its promises, which stands in for them once the last train has gone.
    pub least_promises: Rows,
}

impl TimedDemand {
    /// With its checkpoints, but as yet no passengers and no promises. `until` ends a [`PERIOD`].
    pub fn empty(railway: &Arc<Railway>, known_at: Seconds, until: Seconds) -> Self {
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
        let mut demand = Self {
            railway: Arc::clone(railway),
            opens: known_at - settings.longest_journey_s,
            known_at,
            until,
            closes: until + settings.longest_journey_s,
            width,
            direct_from,
            columns,
            distances: Rows::filled(stations, width, 0.0),
            checkpoints: Vec::new(),
            rates: Rows::default(),
            timed: Rows::default(),
            promises: Rows::default(),
            least_promises: Rows::filled(stations, width, 0.0),
        };
        demand.measure(&destinations);
        demand.place_checkpoints();
        demand
    }

    pub fn settings(&self) -> &Passengers {
        &self.railway.settings.passengers
    }

    /// The columns of those who are bound for a station.
    #[inline]
    pub fn columns_of(&self, station: StationId) -> impl Iterator<Item = usize> + use<> {
        (self.columns[station].unwrap_or(self.width)..self.width).step_by(self.direct_from)
    }

    /// A time as a float, counted from near at hand to keep its precision.
    #[inline]
    pub fn clock(&self, time: Seconds) -> f32 {
        (time - self.known_at) as f32
    }

    /// What it costs to wait on a platform from when the disruption became known until `time`.
    #[inline]
    pub fn waited(&self, time: Seconds) -> f32 {
        (1.0 + self.settings().waiting_weight) * self.clock(time)
    }

    fn measure(&mut self, destinations: &[StationId]) {
        for &destination in destinations {
            for (station, km) in self.railway.network.distances_from(destination).into_iter().enumerate() {
                self.columns_of(destination)
                    .for_each(|column| self.distances.row_mut(station)[column] = km as f32);
            }
        }
    }

    fn place_checkpoints(&mut self) {
        let railway = &*self.railway;
        let hours = (self.opens.div_euclid(HOUR) + 1..=self.until.div_euclid(HOUR)).map(|hour| hour * HOUR);
        let periods = (self.known_at..=self.until).step_by(PERIOD as usize);
        let everywhere = |time| railway.network.station_ids().map(move |station| (time, station, true));
        let mut moments: Vec<_> = hours.chain(periods).chain([self.opens]).flat_map(everywhere).collect();
        let are_timed = self.settings().arrivals == Arrivals::Timetable;
        for (train, run) in railway.planned.iter() {
            for (call, _) in run.legs() {
                let station = railway.trains[train].calls[call].station;
                let departure = run.visits[call].departure;
                moments.push((departure, station, true));
                moments.extend(are_timed.then_some((departure - COMES_AHEAD, station, false)));
            }
        }
        moments.retain(|(time, ..)| (self.opens..self.closes).contains(time));
        moments.sort_unstable_by(|a, b| b.cmp(a));
        moments.dedup_by_key(|&mut (time, station, _)| (time, station));
        let mut following = vec![None; railway.network.stations.len()];
        let latest_first =
            (0..moments.len()).rev().zip(moments).map(|(index, (time, station, may_give_up))| Checkpoint {
                time,
                station,
                next: following[station].replace(index),
                rate: 0.0,
                timed: 0.0,
                may_give_up,
            });
        self.checkpoints = latest_first.collect();
        self.checkpoints.reverse();
    }
}

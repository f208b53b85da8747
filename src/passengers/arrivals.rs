//! When passengers reach their first platform: at random, or just before the train that they have looked up.

use super::choice::{INDIFFERENCE, is_journey};
use super::demand::{COMES_AHEAD, TimedDemand};
use super::rows::{Rows, sum};
use crate::railway::Seconds;
use crate::railway::settings::Arrivals;
use crate::railway::time::{HOUR, MINUTE};

/// Two headways, each with the share that comes at random (Ingvardson et al. 2018).
const FREQUENT: (Seconds, f32) = (5 * MINUTE, 0.57);
const RARE: (Seconds, f32) = (HOUR, 0.07);

/// On a straight line in the logarithm of the headway.
fn random_share(headway: Seconds) -> f32 {
    let way = (headway as f32 / FREQUENT.0 as f32).ln() / (RARE.0 as f32 / FREQUENT.0 as f32).ln();
    (FREQUENT.1 + way * (RARE.1 - FREQUENT.1)).clamp(RARE.1, 1.0)
}

impl TimedDemand {
    /// Brings in the passengers to whom the published timetable `promises` a journey.
    pub fn admit(&mut self, promises: Rows) {
        self.promises = promises;
        self.spread_over_hours();
        self.timed = Rows::filled(self.checkpoints.len(), self.width, 0.0);
        if self.settings().arrivals == Arrivals::Timetable {
            let mut by_station = vec![Vec::new(); self.columns.len()];
            self.checkpoints.iter().enumerate().for_each(|(index, own)| by_station[own.station].push(index));
            for checkpoints in by_station {
                (0..self.direct_from).for_each(|column| self.gather_for_trains(&checkpoints, column));
            }
        }
        for (index, checkpoint) in self.checkpoints.iter_mut().enumerate() {
            checkpoint.rate = sum(self.rates.row(index));
            checkpoint.timed = sum(self.timed.row(index));
        }
        self.fill_in_promises();
    }

    fn spread_over_hours(&mut self) {
        let shares = self.settings().shares();
        let mut hourly: [Option<Rows>; 24] = Default::default();
        let mut rates = Rows::filled(self.checkpoints.len(), self.width, 0.0);
        for (index, checkpoint) in
            self.checkpoints.iter().enumerate().filter(|(_, own)| own.time > self.opens)
        {
            let hour = (checkpoint.time - 1).div_euclid(HOUR).rem_euclid(24) as usize;
            let wanted = hourly[hour]
                .get_or_insert_with(|| self.rates_in(hour, &shares))
                .row(checkpoint.station.index());
            for ((rate, wanted), &promise) in
                rates.row_mut(index).iter_mut().zip(wanted).zip(self.promises.row(index))
            {
                *rate = if is_journey(promise) { *wanted } else { 0.0 };
            }
        }
        self.rates = rates;
    }

    /// By origin: passengers a second.
    fn rates_in(&self, hour: usize, shares: &[f32; 24]) -> Rows {
        let mut rates = Rows::filled(self.columns.len(), self.width, 0.0);
        for flow in self.railway.demand.flows.iter().filter(|flow| flow.origin != flow.destination) {
            let column = self.columns[flow.destination].expect("every destination has a column");
            rates.row_mut(flow.origin.index())[column] += flow.in_hour(hour, shares) / HOUR as f32;
        }
        rates
    }

    /// Has those of one station and destination who look up their train come just before it.
    fn gather_for_trains(&mut self, checkpoints: &[usize], column: usize) {
        let mut since = 0;
        for place in 1..checkpoints.len() {
            let promised = |place: usize| {
                let index = *checkpoints.get(place)?;
                Some(self.promises.row(index)[column] + self.waited(self.checkpoints[index].time))
            };
            // Waiting costs the same for all, so the promise worsens only as a train that is worth taking leaves.
            let own = promised(place).filter(|&own| is_journey(own));
            if own.is_some_and(|own| promised(place + 1).is_none_or(|next| next > own + 2.0 * INDIFFERENCE)) {
                self.gather(&checkpoints[since..=place], column);
                since = place;
            }
        }
    }

    /// The same, for the checkpoints from one such train to the next.
    fn gather(&mut self, checkpoints: &[usize], column: usize) {
        let time = |index: usize| self.checkpoints[index].time;
        let leaves = time(checkpoints[checkpoints.len() - 1]);
        let share = random_share(leaves - time(checkpoints[0]));
        let early = &checkpoints[..checkpoints.partition_point(|&index| time(index) <= leaves - COMES_AHEAD)];
        for pair in early.windows(2) {
            let rate = &mut self.rates.row_mut(pair[1])[column];
            let seconds = (self.checkpoints[pair[1]].time - self.checkpoints[pair[0]].time) as f32;
            self.timed.row_mut(early[early.len() - 1])[column] += *rate * seconds * (1.0 - share);
            *rate *= share;
        }
    }

    /// Where there is no journey, the station's least promise stands in.
    fn fill_in_promises(&mut self) {
        let mut least = Rows::filled(self.columns.len(), self.width, f32::INFINITY);
        for (index, checkpoint) in self.checkpoints.iter().enumerate() {
            let cells = least.row_mut(checkpoint.station.index()).iter_mut().zip(self.promises.row(index));
            cells.for_each(|(least, promise)| *least = least.min(*promise));
        }
        for station in 0..self.columns.len() {
            least
                .row_mut(station)
                .iter_mut()
                .filter(|least| !is_journey(**least))
                .for_each(|least| *least = 0.0);
        }
        for (index, checkpoint) in self.checkpoints.iter().enumerate() {
            let cells = self.promises.row_mut(index).iter_mut().zip(least.row(checkpoint.station.index()));
            cells
                .filter(|(promise, _)| !is_journey(**promise))
                .for_each(|(promise, least)| *promise = *least);
        }
        self.least_promises = least;
    }
}

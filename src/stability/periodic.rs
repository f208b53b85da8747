//! One period of a timetable that repeats, as a periodic event graph.

use std::collections::{BTreeMap, HashMap};

use super::analysis::Analysis;
use crate::maxplus::{PeriodicArc, PeriodicGraph};
use crate::railway::time::HOUR;
use crate::railway::{Moment, Railway, Seconds, TrainId};

const LONGEST_PERIOD: Seconds = 2 * HOUR;

pub struct Periodic {
    pub graph: PeriodicGraph,
    /// The events of the trains that start in one period in the middle of the day.
    pub moments: Vec<Moment>,
}

impl Periodic {
    /// None unless the same trains come again at one interval, of up to two hours, all through the
    /// middle of the day.
    pub fn find(railway: &Railway, analysis: &Analysis) -> Option<Self> {
        let start = |train: TrainId| railway.planned[train].visits[0].departure;
        let mut patterns = HashMap::new();
        let pattern = |train: TrainId| {
            let calls = railway.trains[train].calls.iter().zip(&railway.planned[train].visits);
            let calls: Vec<_> = calls
                .map(|(call, visit)| {
                    (call.station, visit.arrival - start(train), visit.departure - start(train))
                })
                .collect();
            let count = patterns.len();
            *patterns.entry((railway.trains[train].class, calls)).or_insert(count)
        };
        let patterns: Vec<usize> = railway.train_ids().map(pattern).collect();
        let trains: BTreeMap<(Seconds, usize), TrainId> =
            railway.train_ids().map(|train| ((start(train), patterns[train]), train)).collect();
        let &(middle, own) = trains.keys().nth(trains.len() / 2)?;
        let longest_run = railway
            .planned
            .iter()
            .filter_map(|(train, run)| Some(run.last()?.departure - start(train)))
            .max()?;
        let repeats = |&period: &Seconds| {
            let mut around =
                trains.range((middle - longest_run - period, 0)..(middle + longest_run + period, 0));
            around.all(|(&(time, pattern), _)| {
                [-period, period].iter().all(|shift| trains.contains_key(&(time + shift, pattern)))
            })
        };
        let again = trains
            .range((middle + 1, 0)..=(middle + LONGEST_PERIOD, usize::MAX))
            .filter(|((_, pattern), _)| *pattern == own);
        let period = again.map(|(&(time, _), _)| time - middle).find(repeats)?;

        let events = &analysis.events;
        let in_period = |moment: Moment| {
            trains
                .get(&(middle + (start(moment.train) - middle).rem_euclid(period), patterns[moment.train]))
                .map(|&train| Moment { train, ..moment })
        };
        let moments: Vec<Moment> =
            events.moments.iter().copied().filter(|&moment| in_period(moment) == Some(moment)).collect();
        let nodes: HashMap<Moment, usize> = moments.iter().copied().zip(0..).collect();
        let arcs = events.precedences.iter().filter_map(|arc| {
            let from = arc.from as usize;
            let to = arc.to as usize;
            let periods = events.times[to].div_euclid(period) - events.times[from].div_euclid(period);
            Some(PeriodicArc {
                from: *nodes.get(&in_period(events.moments[from])?)?,
                to: *nodes.get(&events.moments[to])?,
                weight: arc.weight,
                periods,
            })
        });
        let times =
            moments.iter().map(|moment| moment.time_in(&railway.planned).rem_euclid(period)).collect();
        Some(Self { graph: PeriodicGraph { period, times, arcs: arcs.collect() }, moments })
    }
}

//! The usual headway at each place: the mean of its trains' blocking times where there are signals, or else the rule.

use crate::numeric::mean;
use crate::railway::{Railway, Seconds};

pub(super) struct Headways {
    /// By line: between the departures of two like trains, and between their arrivals.
    pub following: Vec<[f64; 2]>,
    /// By station: from a stopping train's departure to the next arrival on its track.
    pub reoccupation: Vec<f64>,
}

impl Headways {
    pub fn of(railway: &Railway) -> Self {
        let network = &railway.network;
        let rules = &railway.settings.rules;
        let mut following: Vec<[Vec<Seconds>; 2]> = vec![Default::default(); network.lines.len()];
        let mut reoccupation = vec![Vec::new(); network.stations.len()];
        for (train, run) in railway.planned.iter() {
            for (call, line) in railway.signalled_lines(run) {
                let Some(stairway) = railway.stairway(railway.planned_passage(train, call)) else { continue };
                let [departure, arrival] = stairway.headways_behind(&stairway);
                following[line][0].push(departure);
                following[line][1].push(arrival);
                let margins = railway.track_margins(train, run, call + 1, true);
                reoccupation[railway.trains[train].calls[call + 1].station]
                    .push(margins.release + margins.lead);
            }
        }
        let of_line = |[departures, arrivals]: &[Vec<Seconds>; 2]| {
            [mean_or(departures, rules.departure_headway_s), mean_or(arrivals, rules.arrival_headway_s)]
        };
        Self {
            following: following.iter().map(of_line).collect(),
            reoccupation: reoccupation.iter().map(|gaps| mean_or(gaps, rules.reoccupation_s)).collect(),
        }
    }
}

fn mean_or(gaps: &[Seconds], rule: Seconds) -> f64 {
    if gaps.is_empty() { rule.into() } else { mean(gaps.iter().map(|&gap| f64::from(gap))) }
}

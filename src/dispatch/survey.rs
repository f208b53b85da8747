//! Reads off the measures by which a timetable differs from the forecast.

use super::measure::Measure;
use crate::railway::{Railway, Seconds, Stabling, Timetable, TrainId};

/// A hold counts as one for a connection if the feeder arrives no more than this before it ends.
const CONNECTION_WINDOW: Seconds = 90;

#[derive(Clone, Copy)]
struct Passage {
    train: TrainId,
    call: usize,
    forward: bool,
}

pub(super) struct Survey {
    /// By section: the passages still to come, in the forecast's order.
    sections: Vec<Vec<Passage>>,
}

impl Survey {
    pub fn new(railway: &Railway, forecast: &Timetable, now: Seconds) -> Self {
        let mut sections = vec![Vec::new(); railway.network.sections.len()];
        for (train, run) in forecast.iter() {
            for (call, _) in
                run.served().filter(|&(call, visit)| visit.departure >= now && run.line_from(call).is_some())
            {
                if let Some((section, forward)) = railway.heading(train, call) {
                    sections[section].push(Passage { train, call, forward });
                }
            }
        }
        for passages in &mut sections {
            passages.sort_by_key(|passage| forecast[passage.train].visits[passage.call].departure);
        }
        Self { sections }
    }

    /// The holds, reorderings, and changes of track and line that lead from `forecast` to `plan`.
    pub fn measures(&self, railway: &Railway, forecast: &Timetable, plan: &Timetable) -> Vec<Measure> {
        let mut measures = Vec::new();
        let mut previous_workings = None;
        for train in plan.differences(forecast) {
            let (was, is) = (&forecast[train], &plan[train]);
            for (call, visit) in is.served() {
                let rerouted =
                    |call| is.line_from(call).is_some_and(|line| Some(line) != was.visits[call].line);
                let came_rerouted = call > is.served.start && rerouted(call - 1);
                if visit.track != was.visits[call].track {
                    let follows_line =
                        !railway.station_of(train, call).crossover && (came_rerouted || rerouted(call));
                    let follows_vehicle = call == is.served.start
                        && matches!(
                            previous_workings.get_or_insert_with(|| plan.previous_workings())[train],
                            Some((_, Stabling::Platform))
                        );
                    if !follows_line && !follows_vehicle {
                        measures.push(Measure::Track { train, call, track: visit.track });
                    }
                }
                if rerouted(call) && !came_rerouted {
                    let lines =
                        (call..).take_while(|&call| rerouted(call)).filter_map(|call| is.visits[call].line);
                    measures.push(Measure::Line { train, call, lines: lines.collect() });
                }
                if visit.hold != was.visits[call].hold {
                    measures.push(Measure::Hold { train, call, until: visit.hold, feeder: None });
                }
            }
        }
        self.sections
            .iter()
            .for_each(|passages| reorderings(railway, forecast, plan, passages, &mut measures));
        measures
    }
}

fn reorderings(
    railway: &Railway,
    forecast: &Timetable,
    plan: &Timetable,
    passages: &[Passage],
    measures: &mut Vec<Measure>,
) {
    let leaves =
        |timetable: &Timetable, passage: Passage| timetable[passage.train].visits[passage.call].departure;
    let mut order: Vec<(Seconds, Passage)> = passages
        .iter()
        .filter(|passage| plan[passage.train].line_from(passage.call).is_some())
        .map(|&passage| (leaves(plan, passage), passage))
        .collect();
    order.sort_by_key(|&(departure, _)| departure);
    for (place, &(departure, second)) in order.iter().enumerate() {
        let visit = &plan[second.train].visits[second.call];
        // Only a train that leaves while this one is here, or should have left, can have jumped it.
        let since = visit.arrival.min(leaves(forecast, second));
        let is_moved = |passage: Passage| leaves(plan, passage) != leaves(forecast, passage);
        let earlier = order[..place]
            .iter()
            .rev()
            .enumerate()
            .take_while(|&(back, &(time, _))| time >= since || back < 4);
        let jumped = earlier.map(|(_, &(_, first))| first).filter(|&first| {
            (departure != leaves(forecast, second) || is_moved(first))
                && needs_instruction(railway, forecast, plan, first, second)
        });
        let mut ahead: Vec<TrainId> = jumped.map(|first| first.train).collect();
        if !ahead.is_empty() {
            ahead.reverse();
            measures.push(Measure::Reorder { train: second.train, call: second.call, ahead });
        }
    }
}

/// Whether staff must be told that `first` takes a line before `second`. Left alone they keep the
/// forecast's order, except that a train which has been put ahead of another stays there.
fn needs_instruction(
    railway: &Railway,
    forecast: &Timetable,
    plan: &Timetable,
    first: Passage,
    second: Passage,
) -> bool {
    let visit = |timetable: &Timetable, passage: Passage, back: usize| {
        timetable[passage.train].visits[passage.call - back]
    };
    if first.train == second.train || visit(plan, first, 0).line != visit(plan, second, 0).line {
        return false;
    }
    let turned = visit(forecast, first, 0).departure > visit(forecast, second, 0).departure;
    if first.forward != second.forward {
        // A meet that has moved is announced once, where `second` now waits.
        let shared_line = visit(forecast, first, 0).line == visit(forecast, second, 0).line;
        return turned
            && shared_line
            && visit(plan, first, 0).departure < visit(plan, second, 0).departure
            && plan[first.train].visits[first.call + 1].departure >= visit(plan, second, 0).arrival;
    }
    let came_from = |passage: Passage| {
        (passage.call > plan[passage.train].served.start)
            .then(|| railway.heading(passage.train, passage.call - 1))
            .flatten()
    };
    if came_from(first).is_none() || came_from(first) != came_from(second) {
        return turned;
    }
    let came_first = |timetable| visit(timetable, first, 0).arrival < visit(timetable, second, 0).arrival;
    if came_first(plan) == came_first(forecast) { turned } else { !came_first(plan) }
}

/// The train whose passengers a hold lets change, if they could not have without it.
pub(super) fn feeder(
    railway: &Railway,
    forecast: &Timetable,
    plan: &Timetable,
    train: TrainId,
    call: usize,
) -> Option<TrainId> {
    let (station, until) = (railway.trains[train].calls[call].station, plan[train].visits[call].hold?);
    let change = railway.settings.passengers.change_time_s;
    let window = (forecast[train].visits[call].departure + 1).max(until - CONNECTION_WINDOW)..=until;
    let feeds = |(other, run): &(TrainId, &crate::railway::Run)| {
        let mut stops = run
            .served()
            .skip(1)
            .filter(|&(at, visit)| visit.stops && railway.trains[*other].calls[at].station == station);
        *other != train
            && stops.any(|(at, visit)| {
                let turns_back = railway
                    .heading(*other, at - 1)
                    .zip(railway.heading(train, call))
                    .is_some_and(|(came, goes)| came.0 == goes.0);
                window.contains(&(visit.arrival + change)) && !turns_back
            })
    };
    plan.iter().find(feeds).map(|(other, _)| other)
}

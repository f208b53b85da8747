//! A late train skips a quiet stop, or a passing one stops where passengers' own train has not come.

use super::prospect::{Prospect, Suggestions};
use crate::passengers::Load;
use crate::railway::time::MINUTE;
use crate::railway::{Measure, MeasureKind, Moment, Seconds};

/// A train less late than this keeps its stops.
const SERIOUS_DELAY: Seconds = 4 * MINUTE;
/// What a skipped stop is taken to cost each who wanted it.
const NEXT_TRAIN: Seconds = 10 * MINUTE;

pub fn stop_changes(prospect: &Prospect, suggestions: &mut Suggestions) {
    let rules = &prospect.railway.settings.rules;
    let loads = prospect.stops().loads;
    for (load, next) in loads.iter().zip(loads.iter().skip(1)).filter(|(load, next)| load.train == next.train)
    {
        let Load { train, call, .. } = *load;
        let run = &prospect.timetable[train];
        let saved = rules.stop_costs_s + prospect.railway.least_dwell(train, call, true);
        let gain = prospect.cost(Moment::departure(train, call), saved)
            - (load.alighting + load.boarding) * NEXT_TRAIN as f32;
        let can_skip = !run.starts_at(call)
            && !run.ends_at(call)
            && prospect.situation.is_open(Moment::arrival(train, call), MeasureKind::SkipStop);
        if can_skip && gain > 0.0 && prospect.delay(Moment::departure(train, call)) >= SERIOUS_DELAY {
            suggestions.add([Measure::Stop { train, call, stops: false }], gain);
        }
        for call in (call + 1..next.call).filter(|_| !run.ends_at(call)) {
            extra_stop(prospect, Moment::arrival(train, call), suggestions);
        }
    }
}

fn extra_stop(prospect: &Prospect, arrival: Moment, suggestions: &mut Suggestions) {
    let Moment { train, call, .. } = arrival;
    let railway = prospect.railway;
    let rules = &railway.settings.rules;
    let visit = prospect.timetable[train].visits[call];
    if !railway.network.tracks[visit.track].platform
        || !prospect.situation.is_open(arrival, MeasureKind::ExtraStop)
    {
        return;
    }
    let stops = prospect.stops();
    let next = stops.after(train, call, visit.departure).next();
    let Some(late) = next.filter(|&stop| prospect.delay(stops.departure(stop)) >= SERIOUS_DELAY) else {
        return;
    };
    let gain = (stops.loads[late].boarding + stops.loads[late].alighting + 1.0)
        * (stops.leaves(late) - visit.departure) as f32;
    let cost = prospect.cost(arrival, rules.extra_stop_dwell_s + rules.stop_costs_s);
    suggestions.add([Measure::Stop { train, call, stops: true }], gain * gain / (gain + 2.0 * cost));
}

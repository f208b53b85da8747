//! An instruction of the plan's own or of the book's, a little different.

use super::prospect::{Prospect, Suggestions};
use crate::dispatch::holds::GRAIN;
use crate::railway::time::MINUTE;
use crate::railway::{ClassId, Measure, Network, Practice, Standing, StationId};

const MOST_IN_FLIGHT: u32 = 6;

pub fn adjustments(prospect: &Prospect, suggestions: &mut Suggestions) {
    let of_book = prospect.situation.desk.open.iter().map(|old| &old.measure);
    for measure in prospect.plan.measures.iter().chain(of_book) {
        match measure {
            &Measure::Hold { train, call, until: Some(until), feeder } => {
                for steps in [-4, -1, 1, 4] {
                    suggestions.replace(
                        measure,
                        Measure::Hold { train, call, until: Some(until + steps * GRAIN), feeder },
                        1.0,
                    );
                }
            }
            Measure::Standing(standing) => {
                let is_drastic = measure.kind().changes_service()
                    || matches!(standing.practice, Practice::SingleLine { .. });
                let others = periods(prospect, standing).into_iter().chain(practices(standing));
                for (other, promise) in
                    others.chain(stretches(prospect, standing, is_drastic)).chain(classes(prospect, standing))
                {
                    suggestions.replace(
                        measure,
                        Measure::Standing(other),
                        promise * if is_drastic { 4.0 } else { 1.0 },
                    );
                }
            }
            _ => {}
        }
    }
}

fn periods(prospect: &Prospect, standing: &Standing) -> Vec<(Standing, f32)> {
    let is_by_timetable = matches!(standing.practice, Practice::TurnBothSides | Practice::Thin { .. });
    let std::ops::Range { start, end } = standing.period;
    let steps = [-40, -20, -10, -5, -2, 2, 5, 10, 20, 40].map(|minutes| minutes * MINUTE);
    let later_ends = steps.map(|step| (start..end + step, 1.0));
    let later_starts = steps.map(|step| (start + step..end, 0.5));
    let is_of_use = |period: &std::ops::Range<_>| {
        !period.is_empty() && (is_by_timetable || period.start + MINUTE > prospect.situation.from)
    };
    let periods = later_ends.into_iter().chain(later_starts).filter(|(period, _)| is_of_use(period));
    periods.map(|(period, promise)| (Standing { period, ..standing.clone() }, promise)).collect()
}

fn practices(standing: &Standing) -> Vec<(Standing, f32)> {
    let others = match &standing.practice {
        Practice::SingleLine { closed, open, .. } => (1..=MOST_IN_FLIGHT)
            .map(|flight| Practice::SingleLine { closed: closed.clone(), open: open.clone(), flight })
            .collect(),
        Practice::Thin { .. } => (1..=3).map(|one_in| Practice::Thin { one_in }).collect(),
        _ => Vec::new(),
    };
    others.into_iter().map(|practice| (Standing { practice, ..standing.clone() }, 1.5)).collect()
}

fn classes(prospect: &Prospect, standing: &Standing) -> Vec<(Standing, f32)> {
    let each = ClassId::all(prospect.railway.classes.len()).map(Some);
    let all = (standing.practice != Practice::ClassFirst).then_some(None);
    each.chain(all)
        .map(|class| (Standing { class, ..standing.clone() }, if class.is_none() { 1.0 } else { 0.25 }))
        .collect()
}

/// Longer or shorter at one end. One for the whole area becomes that of the train which waits most, or part of it.
fn stretches(prospect: &Prospect, standing: &Standing, needs_crossovers: bool) -> Vec<(Standing, f32)> {
    let network = &prospect.railway.network;
    let mut own = standing.stretch.clone();
    let mut stretches = Vec::new();
    if own.is_empty() {
        let worst = prospect.waits().iter().max_by_key(|wait| wait.seconds);
        own.extend(
            worst
                .iter()
                .flat_map(|wait| &prospect.railway.trains[wait.moment.train].calls)
                .map(|call| call.station),
        );
    } else if !needs_crossovers {
        stretches.push(Vec::new());
    }
    let can_end_at = |&station: &StationId| !needs_crossovers || network.stations[station].crossover;
    for is_reversed in [false, true] {
        let longer =
            extensions(network, &own).into_iter().filter(|stretch| stretch.last().is_some_and(can_end_at));
        let shorter = (1..own.len())
            .rev()
            .filter(|&length| can_end_at(&own[length - 1]))
            .map(|length| own[..length].to_vec());
        let is_tried =
            |(count, _): &(usize, _)| (count + 1).is_power_of_two() && (!needs_crossovers || *count == 0);
        for (_, mut stretch) in
            longer.enumerate().filter(is_tried).chain(shorter.enumerate().filter(is_tried))
        {
            if is_reversed {
                stretch.reverse();
            }
            stretches.push(stretch);
        }
        own.reverse();
    }
    stretches
        .retain(|stretch| stretch.windows(2).all(|pair| network.section_between(pair[0], pair[1]).is_some()));
    stretches.into_iter().map(|stretch| (Standing { stretch, ..standing.clone() }, 0.7)).collect()
}

/// The stretch with one more station at its end, and with two, and so on.
fn extensions(network: &Network, stretch: &[StationId]) -> Vec<Vec<StationId>> {
    /// A longer step is better made twice.
    const FURTHEST: usize = 8;
    let extended = |stretch: &Vec<StationId>| {
        let next = network.neighbours(*stretch.last()?).find(|next| !stretch.contains(next))?;
        Some([&stretch[..], &[next]].concat())
    };
    std::iter::successors(extended(&stretch.to_vec()), extended).take(FURTHEST).collect()
}

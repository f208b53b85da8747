//! Makes a calibration of an experience.
//!
//! The cases are gone through in order of time, and each gets the habits as they stood when its hour began. So the
//! trees learn to trust habits only as far as those foretold what came after them.

use std::collections::HashMap;

use jiff::SignedDuration;

use super::experience::{Case, Experience, Run};
use super::habits::{self, Step};
use super::separation::Occupations;
use crate::forest::{Boosted, Example, boost};
use crate::numeric::quantile;
use crate::railway::features::{Feature, WIDTH};
use crate::railway::habits::Habits;
use crate::railway::spread::{delay_band, lead_band};
use crate::railway::time::{HOUR, MINUTE, minutes_in};
use crate::railway::{Calibration, Seconds, Spread};

/// Fewer cases than this teach nothing.
pub const FEWEST_CASES: usize = 500;
/// An interval needs this many, and reaches at least this many minutes either way, so that it can be widened.
const FEWEST_FOR_INTERVAL: usize = 100;
const LEAST_REACH: f32 = 0.2;
const TIME_TO_RIPEN: Seconds = 10 * MINUTE;
/// Trees that still hold are added to only from the cases of this long. What a few hours add to them is those hours'
/// own troubles, which the trains that are held back have shared.
const LEAST_SPAN: SignedDuration = SignedDuration::from_hours(24);

enum Happening<'a> {
    Case(&'a Case),
    Step(Step),
    /// No more of the run was reported for an hour.
    End,
}

/// What the `base` has learned already is kept as far as it still holds, and corrected by what has happened since.
pub fn fit(base: &Calibration, experience: &Experience) -> Calibration {
    let mut learned = base.clone();
    let mut examples = examples(base, experience, &mut learned.habits);
    learned.forest.shrink_to_fit(&mut examples);
    habits::round(&mut learned.habits);
    let is_too_soon = !learned.forest.0.is_empty() && experience.span_after(base.learned_until) < LEAST_SPAN;
    let boosted = if is_too_soon { Boosted::without_trees(&examples) } else { boost(&examples) };
    fit_spread(&mut learned.spread, examples.iter().rev().zip(boosted.held_back.into_iter().rev()));
    learned.forest.0.extend(boosted.forest.0);
    let occupations = Occupations::of(experience);
    occupations.review(&mut learned.borne_out);
    learned.headway_percent = occupations.headway_percent(experience.headway_s).or(base.headway_percent);
    learned.learned_until = Some(experience.until);
    if let ref dates @ [first, ..] = experience.dates()[..] {
        let own = match dates {
            [_, .., last] => format!("{} days from {first} to {last}", dates.len()),
            _ => first.to_string(),
        };
        learned.learned_from =
            if base.learned_from.is_empty() { own } else { format!("{}, and {own}", base.learned_from) };
    }
    learned
}

/// Run by run, in the order in which those began. It leaves the habits as they stand at the end.
fn examples(base: &Calibration, experience: &Experience, habits: &mut Habits) -> Vec<Example<WIDTH>> {
    let period =
        base.learned_until.map_or(i64::MIN, |until| until.as_second())..=experience.until.as_second();
    let mut runs: Vec<&Run> = experience.runs().filter(|run| !run.is_disturbed).collect();
    runs.sort_by_key(|run| run.route.first().map(|origin| run.instant(origin.due)));
    let mut all: Vec<(i64, usize, Happening)> = Vec::new();
    for (number, run) in runs.iter().enumerate() {
        // Of the latest cases, only those of trains that lost no time would have their outcomes yet.
        let is_ripe = |case: &&Case| run.instant(case.due() + TIME_TO_RIPEN) <= *period.end();
        let cases = run.cases.iter().filter(is_ripe).map(|case| (case.at, Happening::Case(case)));
        let steps = habits::steps(run).map(|step| (step.at, Happening::Step(step)));
        let last = run.outcomes.iter().flatten().map(|&(_, at)| at).max();
        let is_in = run.outcomes.last().is_some_and(Option::is_some);
        let end = last.map(|at| (if is_in { at } else { at + HOUR }, Happening::End));
        all.extend(cases.chain(steps).chain(end).map(|(at, happening)| (run.instant(at), number, happening)));
    }
    all.retain(|(at, ..)| period.contains(at));
    all.sort_by_key(|&(at, ..)| at);

    let mut examples = Vec::new();
    for hour in all.chunk_by(|one, other| one.0 / i64::from(HOUR) == other.0 / i64::from(HOUR)) {
        let mut usual = HashMap::new();
        for (_, number, happening) in hour {
            let run = runs[*number];
            let Happening::Case(case) = happening else { continue };
            let Some((outcome, _)) = run.outcomes[case.call].filter(|&(_, at)| at > case.at) else {
                continue;
            };
            let usual = usual.entry(number).or_insert_with(|| habits.along(&run.number, &run.route));
            let features = case.features().with_habits(usual[case.from], usual[case.call]);
            let prior = base.expected_delay(&features);
            examples.push(Example {
                features: features.0,
                prior,
                outcome: minutes_in(outcome.max(0)),
                group: *number,
            });
        }
        for (_, number, happening) in hour {
            match *happening {
                Happening::Case(_) => {}
                Happening::Step(step) => habits::note_step(habits, runs[*number], step),
                Happening::End => habits::note_run(habits, runs[*number]),
            }
        }
    }
    examples.sort_by_key(|example| example.group);
    examples
}

/// From examples that no tree had seen, each with what was predicted.
fn fit_spread<'a>(spread: &mut Spread, predicted: impl Iterator<Item = (&'a Example<WIDTH>, f32)>) {
    let mut errors: [[Vec<f64>; 4]; 4] = Default::default();
    for (example, delay) in predicted {
        let lead = example.features[Feature::Lead as usize];
        errors[delay_band(delay)][lead_band(lead)].push((example.outcome - delay.max(0.0)).into());
    }
    for (sides, errors) in spread.0.iter_mut().flatten().zip(errors.iter_mut().flatten()) {
        if errors.len() >= FEWEST_FOR_INTERVAL {
            let reach = [-quantile(errors, 0.1), quantile(errors, 0.9)];
            *sides = reach.map(|side| ((side as f32 * 100.0).round() / 100.0).max(LEAST_REACH));
        }
    }
}

//! The steps, in their fixed order. One that would raise the loss is left out.

use super::patterns;
use crate::dispatch::evaluator::{Evaluation, Evaluator};
use crate::dispatch::holds::{Spacing, Stops, stands};
use crate::dispatch::moves::{self, Change, Move, Prospect};
use crate::railway::{Measure, Moment, Seconds, Timetable};

/// The gaps tried between the trains of one service pattern.
const SPACINGS: [Seconds; 4] = [195, 390, 585, 780];
/// Each of steps 4 to 6 tries at most this many changes, and steps 1 and 2 make at most this many passes.
const MOST_TRIALS: usize = 24;
const MOST_PASSES: usize = 6;
/// A hold that does harm is cut by that much, and tried this many times in all.
const MOST_CUTS: usize = 2;
/// The thesis rounds its holds to this.
const HOLD_STEP: Seconds = 5;

/// How much of the procedure's time may have gone by the end of each step.
const STEP_ENDS: [f64; 6] = [0.1, 0.25, 0.55, 0.7, 0.85, 1.0];

pub(in crate::dispatch) struct Reference {
    pub plan: Evaluation,
    /// After each step.
    pub losses: Vec<f64>,
    pub was_cut_short: bool,
}

struct Procedure<'a, 'b, P> {
    evaluator: &'b mut Evaluator<'a>,
    progress: P,
    step_ends: f64,
    was_cut_short: bool,
    best: Evaluation,
    /// The same, without the holds of steps 1 and 2.
    bare: Evaluation,
}

/// Works through the steps from `keep_order`. `progress` gives the share of the time for that which has gone.
pub(in crate::dispatch) fn work_through(
    evaluator: &mut Evaluator,
    keep_order: &Evaluation,
    progress: impl Fn() -> f64,
) -> Reference {
    let mut procedure = Procedure {
        evaluator,
        progress,
        step_ends: 0.0,
        was_cut_short: false,
        best: keep_order.clone(),
        bare: keep_order.clone(),
    };
    let mut losses = Vec::new();
    for (step, ends) in (1..).zip(STEP_ENDS) {
        procedure.step_ends = ends;
        match step {
            _ if !procedure.go_on() => {}
            1 => procedure.best = procedure.hold_at_stations(keep_order.clone()),
            2 => procedure.best = procedure.even_out(procedure.best.clone()),
            3 => procedure.reorder(),
            4 => procedure.try_each(&[moves::track_changes]),
            5 => procedure.try_each(&[moves::line_changes, moves::swaps]),
            _ => procedure.try_each(&[moves::cancellations]),
        }
        losses.push(procedure.best.expected);
    }
    Reference { plan: procedure.best, losses, was_cut_short: procedure.was_cut_short }
}

impl<P: Fn() -> f64> Procedure<'_, '_, P> {
    fn go_on(&mut self) -> bool {
        let has_time = (self.progress)() < self.step_ends;
        self.was_cut_short |= !has_time;
        has_time
    }

    fn with(&self, measures: &[Measure], added: impl IntoIterator<Item = Measure>) -> Vec<Measure> {
        Change { remove: None, add: added.into_iter().collect() }
            .applied_to(measures, &self.evaluator.situation.railway)
    }

    /// None if there is no time left, or it cannot work.
    fn evaluate(&mut self, measures: Vec<Measure>) -> Option<Evaluation> {
        self.go_on().then(|| self.evaluator.evaluate(measures).ok())?
    }

    /// Step 1. Holding one train at a station may leave the next standing outside it, and so on back.
    fn hold_at_stations(&mut self, mut best: Evaluation) -> Evaluation {
        let mut current = best.clone();
        for _ in 0..MOST_PASSES {
            let stands = stands(self.evaluator.situation, &current.timetable);
            let measures = self.with(
                &current.measures,
                stands.iter().map(|stand| Measure::hold(stand.departure, stand.could_leave)),
            );
            let Some(held) = self.evaluate(measures).filter(|_| !stands.is_empty()) else { break };
            if held.expected < best.expected {
                best = held.clone();
            }
            current = held;
        }
        best
    }

    /// Step 2, repeated while the loss falls.
    fn even_out(&mut self, mut best: Evaluation) -> Evaluation {
        for _ in 0..MOST_PASSES {
            if !self.go_on() {
                break;
            }
            let mut spacings =
                Stops::new(self.evaluator.situation, &best.timetable, &best.outcome.loads).spacings();
            // A hold changes the sums for the rest of its train's run, so each train gets one a pass.
            spacings.sort_by_key(|spacing| (spacing.departure.train, -spacing.seconds));
            spacings.dedup_by_key(|spacing| spacing.departure.train);
            spacings.sort_by_key(|spacing| -spacing.departure.time_in(&best.timetable));
            let mut held = (best.measures.clone(), best.timetable.clone());
            for spacing in spacings.into_iter().take(MOST_TRIALS) {
                held = self.space(&held.0, &held.1, spacing).unwrap_or(held);
            }
            match self.evaluator.evaluate(held.0) {
                Ok(spaced) if spaced.expected < best.expected => best = spaced,
                _ => break,
            }
        }
        best
    }

    /// Adds a spacing hold, capped so that no other train arrives later at a stop, nor this one beyond its stretch.
    fn space(
        &mut self,
        measures: &[Measure],
        timetable: &Timetable,
        spacing: Spacing,
    ) -> Option<(Vec<Measure>, Timetable)> {
        let mut seconds = spacing.seconds;
        for _ in 0..MOST_CUTS {
            let measures = self.with(
                measures,
                [Measure::hold(spacing.departure, spacing.departure.time_in(timetable) + seconds)],
            );
            let held = (seconds >= HOLD_STEP && self.go_on())
                .then(|| self.evaluator.timetable(&measures).ok())??;
            match harm(timetable, &held, spacing) {
                0 => return Some((measures, held)),
                harm => seconds = (seconds - harm) / HOLD_STEP * HOLD_STEP,
            }
        }
        None
    }

    /// Step 3, with the best of the gaps.
    fn reorder(&mut self) {
        let situation = self.evaluator.situation;
        let recovery = self.bare.recovery(situation);
        let drafts = SPACINGS.into_iter().filter_map(|gap| {
            let spaced = self.evaluate(patterns::spaced(situation, recovery, gap))?;
            let measures =
                self.with(&spaced.measures, patterns::more_delayed_first(situation, &spaced.timetable));
            Some(
                self.evaluate(measures)
                    .filter(|reordered| reordered.expected < spaced.expected)
                    .unwrap_or(spaced),
            )
        });
        if let Some(best) = drafts.min_by(|a, b| a.expected.total_cmp(&b.expected)) {
            self.repeat_holding(best);
        }
    }

    fn repeat_holding(&mut self, bare: Evaluation) {
        let held = self.hold_at_stations(bare.clone());
        let spaced = self.even_out(held);
        if spaced.expected < self.best.expected {
            self.best = spaced;
            self.bare = bare;
        }
    }

    /// Steps 4 to 6: keeps each change that lowers the loss, and then repeats steps 1 and 2.
    fn try_each(&mut self, moves: &[Move]) {
        let situation = self.evaluator.situation;
        let mut current = self.bare.clone();
        let mut tried: Vec<Change> = Vec::new();
        let suggestions = |plan: &Evaluation| {
            let prospect = Prospect::new(situation, plan);
            let mut all: Vec<(Change, f32)> =
                moves.iter().flat_map(|&suggest| prospect.suggestions(suggest)).collect();
            all.sort_by(|a, b| a.1.total_cmp(&b.1));
            all
        };
        let mut open = suggestions(&current);
        while let Some((change, _)) = open.pop().filter(|_| tried.len() < MOST_TRIALS && self.go_on()) {
            if tried.contains(&change) {
                continue;
            }
            let changed = self.evaluate(change.applied_to(&current.measures, &situation.railway));
            if let Some(better) = changed.filter(|changed| changed.expected < current.expected) {
                open = suggestions(&better);
                current = better;
            }
            tried.push(change);
        }
        if current.measures != self.bare.measures {
            self.repeat_holding(current);
        }
    }
}

/// The most that an arrival which a spacing hold may not delay has become later.
fn harm(before: &Timetable, after: &Timetable, spacing: Spacing) -> Seconds {
    let arrivals = after
        .differences(before)
        .flat_map(|train| after[train].legs().map(move |(_, call)| Moment::arrival(train, call)));
    let protected = arrivals
        .filter(|arrival| arrival.train != spacing.departure.train || arrival.call > spacing.stretch_end);
    protected.map(|arrival| arrival.time_in(after) - arrival.time_in(before)).fold(0, Seconds::max)
}

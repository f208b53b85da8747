//! The search's objective: what a schedule costs passengers, plus a price for each instruction.

use std::sync::Arc;

use fastrand::Rng;

use super::draft::{Draft, read_run};
use super::holds::hold_harmlessly;
use super::measure::Measure;
use super::situation::{Situation, Variant};
use crate::passengers::{Outcome, Scratch};
use crate::railway::Timetable;
use crate::schedule::{Cost, Evaluator, Mark, Schedule};
use crate::traffic::{Model, Restrictions};

/// A schedule, scored.
#[derive(Clone, Default)]
pub(super) struct Verdict {
    pub timetable: Timetable,
    /// If the incidents last as long as is likely.
    pub outcome: Outcome,
    /// The loss over the incidents' possible durations: its mean, least and greatest.
    pub expected: f64,
    pub range: (f64, f64),
    pub measures: Vec<Measure>,
    /// The expected loss plus the price of the instructions.
    pub value: f64,
}

pub(super) struct Judge<'a> {
    pub situation: &'a Situation,
    /// What an instruction must save.
    pub price: f64,
    /// Whether trains are first held at stations wherever that harms nobody. The search leaves such
    /// holds implicit, so that they follow its every move.
    pub implies_holds: bool,
    scratch: Scratch,
}

impl<'a> Judge<'a> {
    pub fn new(situation: &'a Situation, implies_holds: bool) -> Self {
        Self { situation, price: situation.instruction_price(), implies_holds, scratch: Scratch::default() }
    }

    /// The loss of a timetable just as it is.
    pub fn outcome(&mut self, timetable: &Timetable) -> Outcome {
        self.situation.ridership.outcome(timetable, &mut self.scratch)
    }

    pub fn verdict(&mut self, draft: &mut Draft) -> Verdict {
        let timetable = draft.timetable(self.situation);
        self.score(&draft.model, &mut draft.schedule, &draft.edits, &timetable)
    }

    /// Tries a change to a draft whose verdict is `current`, and keeps it if it lowers the value.
    pub fn improve(
        &mut self,
        draft: &mut Draft,
        current: &mut Verdict,
        change: impl FnOnce(&mut Draft) -> bool,
    ) -> bool {
        let (mark, model) = (draft.schedule.mark(), Arc::clone(&draft.model));
        let verdict =
            change(draft).then(|| self.verdict(draft)).filter(|verdict| verdict.value < current.value);
        assert!(Arc::ptr_eq(&model, &draft.model), "a change of service cannot be rolled back");
        match verdict {
            Some(verdict) => *current = verdict,
            None => {
                draft.schedule.rollback(mark);
                return false;
            }
        }
        draft.schedule.commit();
        true
    }

    /// Scores a schedule whose runs are `timetable`, and leaves it as it was.
    fn score(
        &mut self,
        model: &Model,
        schedule: &mut Schedule,
        edits: &[Measure],
        timetable: &Timetable,
    ) -> Verdict {
        let situation = self.situation;
        let likely = self.shape(model, schedule, timetable);
        let outcome = self.outcome(&likely);
        let loss = outcome.loss.total();
        let (mut expected, mut range) = (loss, (loss, loss));
        for variant in &situation.variants {
            let other = self.under(variant, model, schedule, timetable);
            expected += variant.weight * (other - loss);
            range = (range.0.min(other), range.1.max(other));
        }
        let mut measures = edits.to_vec();
        measures.extend(situation.survey.measures(&situation.railway, situation.forecast(), &likely));
        Verdict {
            value: expected + self.price * measures.len() as f64,
            timetable: likely,
            outcome,
            expected,
            range,
            measures,
        }
    }

    fn shape(&self, model: &Model, schedule: &mut Schedule, timetable: &Timetable) -> Timetable {
        if !self.implies_holds {
            return timetable.clone();
        }
        let mark = schedule.mark();
        hold_harmlessly(self.situation, model, schedule, timetable);
        let shaped = self.settled(model, schedule, mark, timetable);
        schedule.rollback(mark);
        shaped
    }

    /// The loss if the incidents end at another time and the plan is followed all the same.
    fn under(
        &mut self,
        variant: &Variant,
        model: &Model,
        schedule: &mut Schedule,
        timetable: &Timetable,
    ) -> f64 {
        let likely = &self.situation.conditions;
        let restrict = |schedule: &mut Schedule, restrictions: &Restrictions| {
            restrictions.iter().for_each(|(&resource, limits)| schedule.restrict(resource, limits.clone()));
        };
        let mark = schedule.mark();
        for &(event, bound) in
            variant.bounds.iter().filter(|(event, _)| schedule.op_at(*event).is_some()).collect::<Vec<_>>()
        {
            let hold = Some(schedule.floor(event)).filter(|&floor| floor > likely.bounds[event].floor);
            bound.held_until(hold).impose(schedule, event);
        }
        restrict(schedule, &variant.restrictions);
        let varied = self.settled(model, schedule, mark, timetable);
        let shaped = self.shape(model, schedule, &varied);
        restrict(schedule, &likely.restrictions);
        schedule.rollback(mark);
        self.outcome(&shaped).loss.total()
    }

    /// Settles new bounds, and gives `timetable` with the runs that have changed since `mark`.
    fn settled(
        &self,
        model: &Model,
        schedule: &mut Schedule,
        mark: Mark,
        timetable: &Timetable,
    ) -> Timetable {
        schedule.settle().expect("bounds add no arcs, so they close no cycle");
        let mut timetable = timetable.clone();
        for (train, _) in model.calls_touched(schedule.touched(mark)) {
            timetable.set(train, read_run(self.situation, model, schedule, train));
        }
        timetable
    }
}

/// A judge at work on one draft's schedule.
pub(super) struct Passengers<'a, 'b> {
    judge: &'b mut Judge<'a>,
    model: Arc<Model>,
    edits: Vec<Measure>,
    current: (Timetable, Option<Cost>),
    candidate: (Timetable, Option<Cost>),
}

impl<'a, 'b> Passengers<'a, 'b> {
    pub fn new(judge: &'b mut Judge<'a>, draft: &Draft) -> Self {
        let current = (draft.timetable(judge.situation), None);
        Self {
            judge,
            model: Arc::clone(&draft.model),
            edits: draft.edits.clone(),
            candidate: current.clone(),
            current,
        }
    }
}

impl Evaluator for Passengers<'_, '_> {
    fn evaluate(&mut self, schedule: &mut Schedule, mark: Mark) -> Cost {
        let timetable = self.judge.settled(&self.model, schedule, mark, &self.current.0);
        // Most moves put the trains back where they were.
        let known = self.current.1.filter(|_| timetable.differences(&self.current.0).next().is_none());
        let value = known.unwrap_or_else(|| {
            self.judge.score(&self.model, schedule, &self.edits, &timetable).value as Cost
        });
        self.candidate = (timetable, Some(value));
        value
    }

    fn accept(&mut self) {
        self.current = self.candidate.clone();
    }

    /// Fixed weights miss that passengers switch trains, so moves that they dislike get a hearing too.
    fn leeway(&self, margin: Cost, rng: &mut Rng) -> Cost {
        margin + (self.current.1.unwrap_or(0).max(0) as f64 * 0.5 * rng.f64().powi(3)) as Cost
    }
}

//! One thread's share of a round: it anneals routes and orders, first against fixed passenger weights
//! and then against the full passenger model, tries changes of service, and tunes holds.

use std::sync::atomic::{AtomicBool, Ordering};

use super::draft::Draft;
use super::holds::{self, GRAIN, Spacer};
use super::judge::{Judge, Passengers, Verdict};
use super::measure::Measure;
use super::plan::Appraisal;
use super::polish::prune;
use super::service::Candidates;
use super::situation::Situation;
use crate::schedule::{Budget, Linear, Search};

/// The budget's progress at which the reference procedure is cut short.
pub(super) const BASELINES_END: f64 = 0.7;
/// First temperatures, as shares of the objective: against fixed weights, and against passenger loss.
const EXPLORING_HEAT: f64 = 0.01;
const REFINING_HEAT: f64 = 0.004;

#[derive(Clone)]
pub(super) struct Candidate {
    pub draft: Draft,
    pub verdict: Verdict,
}

pub(super) struct Worker<'a> {
    judge: Judge<'a>,
    search: Search,
    pub budget: Budget,
    /// Drafts that cost more than the best, but recover sooner.
    pub soonest: Option<(i32, Candidate)>,
}

pub(super) fn least(candidates: impl IntoIterator<Item = Candidate>) -> Candidate {
    candidates
        .into_iter()
        .min_by(|a, b| a.verdict.value.total_cmp(&b.verdict.value))
        .expect("there is always a candidate")
}

impl<'a> Worker<'a> {
    pub fn new(situation: &'a Situation, budget: Budget, seed: u64) -> Self {
        Self { judge: Judge::new(situation, true), search: Search::new(seed), budget, soonest: None }
    }

    pub fn judged(&mut self, mut draft: Draft) -> Candidate {
        Candidate { verdict: self.judge.verdict(&mut draft), draft }
    }

    /// Improves on `best` until the budget's progress reaches `until`.
    pub fn round(&mut self, best: Candidate, fresh: Option<&Draft>, until: f64) -> Candidate {
        let began = self.budget.progress();
        if began >= until {
            return best;
        }
        let at = |share: f64| began + (until - began) * share;
        let explored = self.explore(fresh.unwrap_or(&best.draft).clone(), &best.verdict, at(0.2), at(0.35));
        let mut current = if fresh.is_some() { explored } else { least([best.clone(), explored]) };
        self.change_service(&mut current, at(0.5));
        self.refine(&mut current, at(0.8));
        self.tune_holds(&mut current, at(0.93));
        let Self { judge, budget, .. } = self;
        prune(judge, &mut current.draft, &mut current.verdict, || {
            budget.spend() && budget.progress() < until
        });
        least([best, current])
    }

    /// Goes on in rounds of this share of the budget while another thread's work `is_due`, unless the search
    /// must be repeatable.
    pub fn while_due(&mut self, mut best: Candidate, is_due: &AtomicBool, share: f64) -> Candidate {
        while self.budget.is_timed()
            && is_due.load(Ordering::Relaxed)
            && self.budget.progress() < BASELINES_END
        {
            best = self.round(best, None, self.budget.progress() + share);
        }
        best
    }

    /// A round of only the quickest moves.
    pub fn dash(&mut self, best: Candidate, until: f64) -> Candidate {
        let began = self.budget.progress();
        if began >= until {
            return best;
        }
        let explored = self.explore(best.draft.clone(), &best.verdict, began + (until - began) * 0.6, until);
        least([best, explored])
    }

    /// Anneals against fixed weights, which is quick but blind to the number of instructions.
    fn explore(&mut self, mut draft: Draft, guide: &Verdict, until: f64, prune_until: f64) -> Candidate {
        draft.weigh(self.judge.situation, if self.search.rng().bool() { &guide.outcome.loads } else { &[] });
        let heat = draft.schedule.cost() as f64 * EXPLORING_HEAT;
        self.search.anneal(&mut draft.schedule, &mut Linear, (heat, heat / 20.0), &mut self.budget, until);
        let mut candidate = self.judged(draft);
        let Self { judge, budget, .. } = self;
        prune(judge, &mut candidate.draft, &mut candidate.verdict, || {
            budget.spend() && budget.progress() < prune_until
        });
        candidate
    }

    fn refine(&mut self, current: &mut Candidate, until: f64) {
        current.draft.weigh(self.judge.situation, &current.verdict.outcome.loads);
        let heat = current.verdict.value.abs() * REFINING_HEAT;
        let mut objective = Passengers::new(&mut self.judge, &current.draft);
        self.search.anneal(
            &mut current.draft.schedule,
            &mut objective,
            (heat, heat / 10.0),
            &mut self.budget,
            until,
        );
        current.verdict = self.judge.verdict(&mut current.draft);
    }

    fn go_on(&mut self, until: f64) -> bool {
        self.budget.spend() && self.budget.progress() < until
    }

    fn change_service(&mut self, current: &mut Candidate, until: f64) {
        let situation = self.judge.situation;
        let mut open = Candidates::new(situation, &current.verdict.timetable, &current.verdict.outcome.loads)
            .interleaved();
        while !open.is_empty() && self.go_on(until) {
            // Mostly from the front, but so that each round tries others too.
            let edit = open.remove((self.search.rng().f64().powi(3) * open.len() as f64) as usize);
            let mut draft = current.draft.clone();
            if draft.apply(situation, &edit).is_err() {
                continue;
            }
            let mut trial = self.judged(draft);
            // The other trains have yet to make use of the room that the change leaves.
            if trial.verdict.value < current.verdict.value + 0.15 * current.verdict.value.abs() {
                let mut mended = trial.draft.clone();
                self.search.anneal(
                    &mut mended.schedule,
                    &mut Linear,
                    (1.0, 1.0),
                    &mut Budget::steps(40),
                    1.0,
                );
                trial = least([trial, self.judged(mended)]);
            }
            let recovery = Appraisal::of(situation, &trial.verdict).recovery;
            if trial.verdict.value < current.verdict.value {
                *current = trial;
            } else if trial.verdict.value < 1.5 * current.verdict.value
                && self.soonest.as_ref().is_none_or(|(soonest, _)| recovery < *soonest)
            {
                self.soonest = Some((recovery, trial));
            }
        }
    }

    fn tune_holds(&mut self, Candidate { draft, verdict }: &mut Candidate, until: f64) {
        let situation = self.judge.situation;
        let spacer = Spacer::new(situation, &verdict.timetable, &verdict.outcome.loads);
        let leaves = |train, call: usize| verdict.timetable[train].visits[call].departure;
        let mut holds = spacer.connections();
        for spacing in spacer.suggestions() {
            let seconds = (spacing.seconds as f32 * (0.3 + self.search.rng().f32())) as i32;
            holds.push((spacing.train, spacing.call, leaves(spacing.train, spacing.call) + seconds));
        }
        holds.extend(
            holds::stands(situation, &verdict.timetable, GRAIN)
                .into_iter()
                .map(|stand| (stand.train, stand.from, stand.could_leave)),
        );
        for measure in &verdict.measures {
            if let Measure::Hold { train, call, until: Some(until), .. } = *measure {
                holds.extend([-2, 2].map(|steps| (train, call, until + steps * GRAIN)));
            }
        }
        self.search.rng().shuffle(&mut holds);
        while let Some((train, call, time)) = holds.pop().filter(|_| self.go_on(until)) {
            let time = time.div_euclid(GRAIN) * GRAIN;
            if self.judge.improve(draft, verdict, |draft| draft.hold(situation, train, call, Some(time))) {
                holds.extend([-1, 1].map(|steps| (train, call, time + steps * GRAIN)));
            }
        }
    }
}

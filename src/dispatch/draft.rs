//! A plan in the making: a schedule to which measures can be applied, and from which withdrawn.

use std::sync::Arc;

use super::measure::{Measure, Obstacle};
use super::service;
use super::situation::Situation;
use crate::maxplus::EventId;
use crate::passengers::Load;
use crate::railway::{LineId, Run, Seconds, Timetable, TrackId, TrainId};
use crate::schedule::{Cost, Discipline, Extent, InsertOptions, Inserter, Objective, Schedule, Term};
use crate::traffic::{Choice, Model, Moment};

#[derive(Clone)]
pub(super) struct Draft {
    pub model: Arc<Model>,
    pub schedule: Schedule,
    /// The measures that change the service, in the order in which they were applied.
    pub edits: Vec<Measure>,
}

/// A draft in which the train that is ready goes. On a saturated line each change of order moves the
/// rest of the day, and a first plan cannot wait for them all.
#[derive(Clone)]
pub(super) struct FirstCome {
    pub draft: Draft,
    /// Whether the rule has been applied to the end of the day.
    pub is_whole: bool,
}

impl FirstCome {
    pub fn briefly(mut draft: Draft) -> Self {
        let is_whole = draft.schedule.requeue_briefly(Discipline::FirstCome);
        draft.schedule.commit();
        Self { draft, is_whole }
    }

    pub fn whole(mut draft: Draft) -> Draft {
        draft.schedule.requeue(None, Discipline::FirstCome);
        draft.schedule.commit();
        draft
    }
}

/// A train's run in a schedule. Any floor above what the situation itself asks for is a hold.
pub(super) fn read_run(situation: &Situation, model: &Model, schedule: &Schedule, train: TrainId) -> Run {
    let mut run = model.run(schedule, train);
    for call in run.served.clone() {
        let event = model.event(Moment::departure(train, call));
        let (floor, bound) = (schedule.floor(event), situation.conditions.bounds[event]);
        run.visits[call].hold = if bound.pinned {
            situation.forecast()[train].visits[call].hold
        } else {
            (floor > bound.floor).then_some(floor)
        };
    }
    run
}

pub(super) fn set_hold(
    situation: &Situation,
    schedule: &mut Schedule,
    departure: EventId,
    until: Option<Seconds>,
) {
    situation.conditions.bounds[departure].held_until(until).impose(schedule, departure);
}

impl Draft {
    /// The routes and orders of a timetable, with every event as early as they allow.
    pub fn of(situation: &Situation, timetable: &Timetable, edits: Vec<Measure>) -> Result<Self, Obstacle> {
        let model = Model::new(&situation.railway, timetable, situation.latitude());
        let mut draft =
            Self { schedule: model.schedule(&situation.conditions)?, model: Arc::new(model), edits };
        draft.weigh(situation, &[]);
        Ok(draft)
    }

    /// The same for the forecast, which is mended if what it lets trains do cannot be planned. It is
    /// left to be weighed.
    pub fn of_forecast(situation: &Situation) -> Result<Self, Obstacle> {
        let model = Model::new(&situation.railway, situation.forecast(), situation.latitude());
        let schedule = model.refitted(&situation.conditions, situation.frozen_until)?;
        Ok(Self { schedule, model: Arc::new(model), edits: Vec::new() })
    }

    pub fn timetable(&self, situation: &Situation) -> Timetable {
        let mut timetable =
            Timetable { dropped: self.model.service.dropped.clone(), ..situation.forecast().clone() };
        for train in situation.railway.train_ids() {
            if !timetable[train].is_over(situation.now)
                || timetable[train].turn != self.model.service[train].turn
            {
                timetable.set(train, read_run(situation, &self.model, &self.schedule, train));
            }
        }
        timetable
    }

    /// Prices each second by the passengers who would feel it: those of the published timetable,
    /// averaged with `loads` if given. An unfamiliar track or line costs part of an instruction.
    pub fn weigh(&mut self, situation: &Situation, loads: &[Load]) {
        let (model, railway) = (&*self.model, &*situation.railway);
        let (usual, waiting) =
            (situation.ridership.usual_loads(), railway.settings.passengers.waiting_weight);
        let share = if loads.is_empty() { 1.0 } else { 0.5 };
        let mut weights = vec![0.0_f32; model.problem().event_count()];
        for load in usual.iter().chain(loads) {
            weights[model.event(Moment::arrival(load.train, load.call))] += share * load.alighting;
            weights[model.event(Moment::departure(load.train, load.call))] += share * load.boarding * waiting;
        }
        for (train, run) in model.service.iter().filter(|(_, run)| !run.served.is_empty()) {
            // Even an empty train should be on time.
            weights[model.event(Moment::arrival(train, run.served.end - 1))] += 1.0;
        }
        let weighed = EventId::all(weights.len())
            .filter(|&event| weights[event] >= 0.5 && !situation.conditions.bounds[event].pinned);
        let charges = weighed.filter_map(|event| {
            let threshold = model.moment(event)?.time_in(&railway.planned);
            Some((event, Term { threshold, per_second: weights[event].round() as Cost, once: 0 }))
        });
        let toll = |op| {
            if model.is_on(op, situation.forecast()) {
                0
            } else {
                (situation.instruction_price() / 2.0) as Cost + 1
            }
        };
        self.schedule.set_objective(Arc::new(Objective::new(model.problem(), charges, toll)));
    }

    pub fn hold(
        &mut self,
        situation: &Situation,
        train: TrainId,
        call: usize,
        until: Option<Seconds>,
    ) -> bool {
        let departure = self.model.event(Moment::departure(train, call));
        self.schedule.attempt(|schedule| {
            set_hold(situation, schedule, departure, until);
            schedule.op_at(departure).is_some() && !schedule.is_pinned(departure)
        })
    }

    /// Applies a measure, or leaves the draft as it was.
    pub fn apply(&mut self, situation: &Situation, measure: &Measure) -> Result<(), Obstacle> {
        situation.in_time(measure)?;
        let (railway, (train, call)) = (&*situation.railway, measure.subject(&situation.railway));
        let (number, station) = (&railway.trains[train].number, &railway.station_of(train, call).name);
        if measure.changes_service() {
            *self = self.with_edits(situation, self.edits.iter().chain([measure]).cloned().collect())?;
            return Ok(());
        }
        let mark = self.schedule.mark();
        let (done, otherwise) = match measure {
            _ if !self.model.service[train].served.contains(&call) => {
                (false, format!("{number} does not run to {station}"))
            }
            Measure::Hold { until, .. } => {
                (self.hold(situation, train, call, *until), format!("{number} has left {station}"))
            }
            Measure::Reorder { ahead, .. } => (
                ahead.iter().all(|&other| self.let_ahead(other, train, call, Extent::Onward)),
                format!(
                    "nothing lets that train take the line before {number} at {station}: they share a track there, or not a line"
                ),
            ),
            Measure::Track { track, .. } => (
                self.take_track(train, call, *track),
                format!(
                    "{number} cannot use track {} at {station}: it has no platform, or no route leads to it",
                    railway.network.tracks[*track].name
                ),
            ),
            Measure::Line { lines, .. } => (
                self.take_lines(train, call, lines),
                format!(
                    "no route takes {number} over that line from {station}, with the crossovers and platforms that it needs"
                ),
            ),
            _ => unreachable!("changes of service are dealt with above"),
        };
        if !done {
            self.schedule.rollback(mark);
        }
        done.then_some(()).ok_or(Obstacle::Impossible(otherwise))
    }

    /// This draft with one of its measures withdrawn, unless the others cannot do without it.
    pub fn without(&self, situation: &Situation, measure: &Measure) -> Option<Self> {
        if measure.changes_service() {
            return self
                .with_edits(situation, self.edits.iter().filter(|&edit| edit != measure).cloned().collect())
                .ok();
        }
        let mut draft = self.clone();
        draft.withdraw(situation, measure).then_some(draft)
    }

    /// Withdraws a measure that does not change the service. After a failure, roll back.
    pub fn withdraw(&mut self, situation: &Situation, measure: &Measure) -> bool {
        let (forecast, (train, call)) = (situation.forecast(), measure.subject(&situation.railway));
        let visits = &forecast[train].visits;
        match measure {
            Measure::Hold { .. } => self.hold(situation, train, call, visits[call].hold),
            Measure::Reorder { ahead, .. } => {
                ahead.iter().rev().all(|&other| self.restore_order(forecast, train, call, other))
            }
            Measure::Track { .. } => self.take_track(train, call, visits[call].track),
            Measure::Line { lines, .. } => {
                let usual: Vec<LineId> =
                    visits[call..call + lines.len()].iter().filter_map(|visit| visit.line).collect();
                self.take_lines(train, call, &usual)
            }
            _ => false,
        }
    }

    /// The call from which `other` runs over the section that `train` takes from `call`.
    fn counterpart(&self, train: TrainId, call: usize, other: TrainId) -> Option<usize> {
        let trains = &self.model.railway.trains;
        let time = |train, call| self.schedule.time(self.model.event(Moment::departure(train, call)));
        let shared = self.model.service[other]
            .served
            .clone()
            .filter(|&at| trains[other].calls[at].section == trains[train].calls[call].section);
        shared.min_by_key(|&at| (time(other, at) - time(train, call)).abs())
    }

    /// Has `first` take the line before `second` does from its `call`.
    fn let_ahead(&mut self, first: TrainId, second: TrainId, call: usize, extent: Extent) -> bool {
        let (model, problem) = (&*self.model, self.model.problem());
        let own =
            self.counterpart(second, call, first).and_then(|at| model.line_use(&self.schedule, first, at));
        let Some((own, other)) = own.zip(model.line_use(&self.schedule, second, call)) else { return false };
        let (starts, other_starts) = (problem.taken_at(own), problem.taken_at(other));
        problem.resource_of(own) == problem.resource_of(other)
            && (self.schedule.stamp(starts) < self.schedule.stamp(other_starts)
                || (!self.schedule.is_pinned(other_starts) && self.schedule.promote(own, other, extent)))
    }

    /// Puts `train` back ahead of `other` at `call`, and on for as long as the forecast has it so.
    fn restore_order(&mut self, forecast: &Timetable, train: TrainId, call: usize, other: TrainId) -> bool {
        for at in call..self.model.service[train].served.end - 1 {
            let Some(theirs) = self.counterpart(train, at, other) else { break };
            if at > call && forecast[train].visits[at].departure > forecast[other].visits[theirs].departure {
                break;
            }
            if !self.let_ahead(train, other, theirs, Extent::Least) {
                return at > call;
            }
        }
        true
    }

    fn take_track(&mut self, train: TrainId, call: usize, track: TrackId) -> bool {
        let model = Arc::clone(&self.model);
        let mut run = model.run(&self.schedule, train);
        run.visits[call].track = track;
        let ops = [Moment::arrival(train, call), Moment::departure(train, call)]
            .map(|moment| model.op_for(moment, &run));
        let switched = self.schedule.attempt(|schedule| {
            ops.iter().all(|op| op.is_some_and(|op| schedule.switch(op)))
                && schedule.is_continuous(Model::job(train))
        });
        let wanted = |moment: Moment, choice| {
            moment != Moment::arrival(train, call)
                || matches!(choice, Choice::Track(taken, _) if taken == track)
        };
        switched || self.reinsert(Moment::arrival(train, call), wanted)
    }

    fn take_lines(&mut self, train: TrainId, call: usize, lines: &[LineId]) -> bool {
        let wanted = |moment: Moment, choice| match (
            choice,
            moment.call.checked_sub(call).and_then(|step| lines.get(step)),
        ) {
            (Choice::Line(taken), Some(&line)) => taken == line,
            _ => true,
        };
        self.reinsert(Moment::departure(train, call), wanted)
    }

    /// Finds a train a new way through from a moment on, by the choices that are `wanted`.
    fn reinsert(&mut self, from: Moment, wanted: impl Fn(Moment, Choice) -> bool) -> bool {
        let (model, event) = (&*self.model, self.model.event(from));
        let allowed = |op| {
            model.moment(model.problem().start_of(op)).is_none_or(|moment| wanted(moment, model.choice(op)))
        };
        !self.schedule.is_pinned(event)
            && self.schedule.attempt(|schedule| {
                schedule.cut(event);
                Inserter::default().insert(schedule, Model::job(from.train), InsertOptions::FIRM, allowed)
            })
    }

    /// The same routes and orders for another service. Trains whose service differs are fitted anew.
    fn with_edits(&self, situation: &Situation, edits: Vec<Measure>) -> Result<Self, Obstacle> {
        let mut wanted = situation.forecast().clone();
        edits.iter().try_for_each(|edit| service::amend(&situation.railway, &mut wanted, edit))?;
        let (timetable, refits) = service::merge(&situation.railway, self.timetable(situation), &wanted);
        let model = Arc::new(Model::new(&situation.railway, &timetable, situation.latitude()));
        let mut draft = Self { schedule: model.lay(&situation.conditions), model: Arc::clone(&model), edits };
        let mut cut = Vec::new();
        for moment in refits {
            let route = draft.schedule.route(Model::job(moment.train)).map(|(event, _)| event);
            let from = route
                .filter(|&event| !draft.schedule.is_pinned(event))
                .find(|&event| event >= model.event(moment));
            cut.extend(from.map(|_| moment.train));
            from.into_iter().for_each(|event| draft.schedule.cut(event));
        }
        draft.schedule.recompute().map_err(|cycle| model.deadlock(&cycle))?;
        draft.weigh(situation, &[]);
        let mut inserter = Inserter::default();
        for train in cut {
            if !draft.schedule.attempt(|schedule| {
                inserter.insert(schedule, Model::job(train), InsertOptions::FIRM, |_| true)
            }) {
                let number = &situation.railway.trains[train].number;
                return Err(Obstacle::Impossible(format!("{number} would find no free track and line")));
            }
        }
        draft.schedule.commit();
        Ok(draft)
    }
}

//! Takes reports in: one at a time, many at once, or from the traffic of another railway.

use std::sync::Arc;

use super::expected::Learned;
use super::state::Traffic;
use crate::railway::{IdMap, Instruction, Moment, Observation, Report, Seconds, Side, TrainId, Visit};
use crate::traffic::block_fix::BlockFix;
use crate::traffic::facts::{Fix, Sample};
use crate::traffic::handover::Handover;
use crate::traffic::matching::{self, Matched, STAMPS_DIFFER_BY, sides_of};
use crate::traffic::model::Model;
use crate::traffic::outvoting::contradict;
use crate::traffic::refusal::Refusal;

/// What an accepted report did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// It said nothing new.
    Duplicate,
    Applied,
    /// It replaced the time that an earlier report gave for the same event.
    Corrected,
    /// With others that agree with it, it has outvoted an earlier report.
    Outvoting,
}

impl Traffic {
    pub fn report(&mut self, report: &Report) -> Result<Effect, Refusal> {
        let mut matched = matching::locate(&self.railway, &self.facts, report).inspect_err(|refusal| {
            if matches!(refusal, Refusal::UnknownTrain(_)) && self.unplanned.note(&self.railway, report) {
                self.restrict();
                self.propagate(None);
            }
        })?;
        if let Some(refusal) =
            matched.contradiction.take().filter(|_| self.contradicts_its_working(report, &matched))
        {
            return self.outvote(report, &matched).then_some(Effect::Outvoting).ok_or(refusal);
        }
        if self.disprove_blocks(report.observation, &matched) {
            self.record(report, &matched);
            self.take_stock(self.in_force.instructions.clone());
            return Ok(Effect::Outvoting);
        }
        let train = matched.train;
        let mut effect = self.record(report, &matched);
        if report.replaces_earlier && self.outdate_predictions(report.observation, &matched) {
            effect = effect.max(Effect::Applied);
        }
        if effect == Effect::Duplicate {
            return Ok(effect);
        }
        let fix = self.facts[train].fix(&self.railway.planned[train]);
        let explained = fix.is_some_and(|fix| self.is_loss_explained(train, fix));
        self.recent.note(&self.railway, train, fix, explained);
        self.expect(train, matched.time);
        let is_rearranged =
            self.follow_service(train) | matched.call.is_some_and(|call| self.follow_route(train, call));
        self.impose_bounds(train);
        self.keeps_to_timetable &= !is_rearranged;
        self.propagate(Some(train));
        self.read_position(train);
        if is_rearranged && !self.railway.is_large() {
            self.regulate();
        }
        Ok(effect)
    }

    /// The two parts of a train that is worked by two vehicles can run in any order.
    fn contradicts_its_working(&self, report: &Report, matched: &Matched) -> bool {
        let run = &self.model.service()[matched.train];
        let working = matched.call.and_then(|call| Some((call, run.working_at(call)?)));
        let Some((call, working)) = working.filter(|_| run.workings.len() > 1) else { return true };
        let mut seen = self.facts[matched.train].seen().filter(|seen| working.calls.contains(&seen.0));
        seen.any(|seen| {
            sides_of(report.observation).iter().any(|&side| contradict((call, side, matched.time), seen))
        })
    }

    /// A train that is found at a place was not beyond it before, whatever a track circuit said. Says whether one did.
    fn disprove_blocks(&mut self, observation: Observation, matched: &Matched) -> bool {
        let &Matched { train, call: Some(call), time, block, .. } = matched else { return false };
        if block.is_none() && sides_of(observation).is_empty() {
            return false;
        }
        let Some(working) = self.model.service()[train].working_at(call) else { return false };
        let facts = &mut self.facts[train];
        let own = facts.calls.get(call).and_then(|known| known.block);
        let follows_own = block.zip(own).is_some_and(|(new, own)| new.metres >= own.metres);
        facts.forget_blocks(call + usize::from(follows_own)..working.calls.end, time - STAMPS_DIFFER_BY)
    }

    /// Counts a report against those that it contradicts. If they lose, all that followed from them is undone.
    fn outvote(&mut self, report: &Report, matched: &Matched) -> bool {
        let &Matched { train, call: Some(call), time, .. } = matched else { return false };
        let events: Vec<_> = sides_of(report.observation).iter().map(|&side| (call, side, time)).collect();
        let has_won = self.facts[train].dispute(&events, &self.railway.planned[train]);
        if has_won {
            self.record(report, matched);
            self.take_stock(self.in_force.instructions.clone());
        }
        has_won
    }

    /// Whether a report would be taken. It is far quicker to ask than to try on a copy.
    pub fn fits(&self, report: &Report) -> bool {
        matching::find(&self.railway, &self.facts, report).is_ok()
    }

    fn outdate_predictions(&mut self, observation: Observation, matched: &Matched) -> bool {
        let Some(call) = matched.call else { return false };
        let due = &self.railway.planned[matched.train].visits[call];
        let delay = match (observation, sides_of(observation)) {
            (Observation::Prediction(delay) | Observation::ArrivalPrediction(delay), _) => delay,
            (_, &[side, ..]) => matched.time - due.time(side),
            _ => return false,
        };
        self.facts[matched.train].outdate_predictions(call, matched.time, delay)
    }

    /// Edits the schedule, if the facts have changed a train's service. Says whether a train has gained a call
    /// or taken another route, so that the rule must find it a place among the others.
    fn follow_service(&mut self, train: TrainId) -> bool {
        let old = &self.model.service()[train];
        let new = self.service_of(train);
        if *new == *old {
            return false;
        }
        let is_as_before = |(call, visit): (usize, &Visit)| {
            old.serves(call) && visit.track == old.visits[call].track && visit.line == old.visits[call].line
        };
        let only_loses = new.served().all(is_as_before);
        let changed = self.edit_service([train].into(), self.now);
        self.read_edited(changed.expect("the facts keep all that has happened in the service"));
        // A working that has lost its vehicle has no turn in the timetable for the track that it starts from.
        self.keeps_to_timetable = false;
        self.is_unregulated = true;
        !only_loses
    }

    /// Puts a train on the track and the line that it was reported on at a call. Says whether it was on others.
    fn follow_route(&mut self, train: TrainId, call: usize) -> bool {
        let known = &self.facts[train].calls[call];
        let reported = [known.track.get().is_some(), known.line.get().is_some()];
        let sides = Side::BOTH.into_iter().filter(|&side| reported[side as usize]);
        let mut has_changed = false;
        for side in sides.filter(|_| self.forecast[train].serves(call)) {
            let event = self.model.event(Moment { train, call, side });
            let usual = self.model.usual(event);
            has_changed |= self.model.schedule.op_at(event) != Some(usual);
            self.model.schedule.switch(usual);
        }
        has_changed
    }

    /// Whether a train has lost time since its last fix, and the forecast knew why it would.
    fn is_loss_explained(&self, train: TrainId, fix: Fix) -> bool {
        let moment = Moment { train, call: fix.call, side: Side::BOTH[usize::from(fix.has_left)] };
        self.recent.fixes[train].is_some_and(|before| fix.call > before.call && fix.delay > before.delay)
            && !fix.is_sample
            && fix.at < self.unhindered(moment) + 60
    }

    /// Of two times for one event the one received later holds, unless it was replaced before.
    fn record(
        &mut self,
        &Report { observation, is_restated, .. }: &Report,
        &Matched { train, call, time, track, line, block, .. }: &Matched,
    ) -> Effect {
        let facts = &mut self.facts[train];
        let planned = &self.railway.planned[train];
        let news = |changed| if changed { Effect::Applied } else { Effect::Duplicate };
        let Some(call) = call.filter(|_| observation != Observation::AsTimetabled) else {
            if observation == Observation::AsTimetabled {
                return news(facts.restore_timetable(planned, time));
            }
            return news(facts.cancelled.offer(time, observation == Observation::Cancellation, is_restated));
        };
        self.coverage.note(observation);
        facts.extend_to(call, planned);
        let here = &mut facts.calls[call];
        let mut effect = news(match observation {
            Observation::Delay(delay) => {
                let sample = Sample { at: time, delay };
                let samples = here
                    .samples
                    .map_or((sample, sample), |(first, last)| (first.min(sample), last.max(sample)));
                here.samples.replace(samples) != Some(samples)
            }
            Observation::Prediction(delay) => here.predicted_delay.offer(time, delay),
            Observation::ArrivalPrediction(delay) => here.predicted_arrival.offer(time, delay),
            Observation::Cancellation => here.skipped.offer(time, true, is_restated),
            Observation::Reinstatement => {
                let undoes_stop =
                    is_restated && here.extra_stop.holds() && here.extra_stop.offer(time, false, true);
                undoes_stop
                    | ((!is_restated || planned.visits[call].stops || here.skipped.holds())
                        && here.skipped.offer(time, false, is_restated))
            }
            Observation::ExtraStop => {
                here.extra_stop.offer(time, true, is_restated) | here.skipped.offer(time, false, is_restated)
            }
            Observation::StartsShort => facts.starts.offer(time, (call > 0).then_some(call)),
            Observation::EndsShort => {
                facts.ends.offer(time, (call + 1 < planned.visits.len()).then_some(call))
            }
            Observation::Pass if planned.visits[call].stops => here.skipped.offer(time, true, false),
            Observation::Pass => here.extra_stop.holds() && here.extra_stop.offer(time, false, false),
            Observation::BlockEntry | Observation::BlockClear => {
                let joined = here.block.into_iter().chain(block).reduce(BlockFix::join);
                std::mem::replace(&mut here.block, joined) != joined
            }
            Observation::Arrival
            | Observation::Departure
            | Observation::Track
            | Observation::AsTimetabled => false,
        });
        for &side in sides_of(observation) {
            if facts.superseded.contains(&(call, side, time)) {
                continue;
            }
            effect = effect.max(match here.seen[side as usize].replace(time) {
                None => Effect::Applied,
                Some(before) if before == time => Effect::Duplicate,
                Some(before) => {
                    facts.superseded.push((call, side, before));
                    Effect::Corrected
                }
            });
        }
        let rerouted = track.is_some_and(|track| here.track.offer(time, track))
            | line.is_some_and(|line| here.line.offer(time, line));
        facts.overdue = facts
            .overdue
            .filter(|&(due, side, _)| sides_of(observation).iter().all(|&seen| (call, seen) < (due, side)));
        facts
            .overdue
            .take_if(|&mut (due, ..)| block.is_some() && effect != Effect::Duplicate && due <= call + 1);
        effect.max(news(rerouted))
    }

    /// Forgets all that is known, and takes many reports at once, which is far quicker than one by one.
    pub fn restore(&mut self, reports: &[Report], now: Seconds) {
        // Runs that come out the same keep their addresses, by which subscribers tell what has changed.
        let forecast = std::mem::take(&mut self.forecast);
        *self = Self { forecast, now, learned: Arc::clone(&self.learned), ..Self::blank(self.model.clone()) };
        for report in reports {
            if let Ok(matched) = matching::find(&self.railway, &self.facts, report) {
                // Who said it is not known, and the log tells again what dispatchers did.
                self.record(&Report { is_restated: true, ..report.clone() }, &matched);
            }
        }
        self.take_stock(Vec::new());
    }

    /// Takes over what `old` knows of the trains that both railways have, and those of its incidents and
    /// instructions that this one can name. That is how one service day rolls into the next, and how a railway
    /// is replaced while it runs.
    pub fn carry_over(&mut self, old: &Self) {
        let handover = Handover::new(&old.railway, &self.railway);
        for before in old.railway.train_ids() {
            if let Some(train) = handover.train(before) {
                self.facts[train] = handover.facts(before, &old.facts[before]);
            }
        }
        let instructions = old.instructions().iter().filter_map(|own| own.translated(&handover)).collect();
        self.incidents = old.incidents.iter().filter_map(|incident| incident.translated(&handover)).collect();
        self.unplanned = old.unplanned.translated(&handover);
        self.unplanned.0.retain(|number, _| self.railway.trains_numbered(number).is_empty());
        self.recent.carry_over(&old.recent, &handover);
        self.reporting.carry_over(&old.reporting, &handover);
        // What was learned on top of one calibration is of no use with another.
        if self.railway.calibration == old.railway.calibration {
            self.learned = Arc::new(Learned::new(&self.railway, Arc::clone(old.calibration())));
        }
        self.coverage = old.coverage;
        self.unreported_until = handover.time(old.unreported_until).max(Model::UNBOUNDED);
        self.now = handover.time(old.now).max(Model::UNBOUNDED);
        self.take_stock(instructions);
    }

    /// Derives all else from facts that were not reported one by one.
    fn take_stock(&mut self, instructions: Vec<Instruction>) {
        for train in self.railway.train_ids() {
            self.recent.fixes[train] = self.facts[train].fix(&self.railway.planned[train]);
        }
        for train in self.railway.train_ids() {
            self.expect(train, self.now);
        }
        self.in_force.instructions = instructions;
        self.rebuild();
    }
}

//! Takes reports in: one at a time, many at once, or from the traffic of another railway.

use super::super::facts::Fix;
use super::*;

impl Traffic {
    pub fn report(&mut self, report: &Report) -> Result<Effect, Refusal> {
        let matched = matching::find(&self.railway, &self.facts, report).inspect_err(|refusal| {
            if matches!(refusal, Refusal::UnknownTrain(_)) && self.unplanned.note(&self.railway, report) {
                self.restrict();
                self.update([]);
            }
        })?;
        let Matched { train, call, .. } = matched;
        let sampled = self.coverage.is_only_samples();
        let effect = self.record(report.observation, &matched);
        if effect == Effect::Duplicate {
            return Ok(effect);
        }
        let fix = self.facts[train].fix(&self.railway.planned[train]);
        let is_as_modelled = self.facts[train].would_amend_to(
            &self.basis[train],
            &self.railway.planned[train],
            &self.model.service[train],
        );
        let explained = fix.is_some_and(|fix| self.is_loss_explained(train, fix));
        self.running_times.note(&self.railway, train, fix, explained);
        self.expect(train, matched.time);
        if !is_as_modelled || sampled != self.coverage.is_only_samples() {
            self.rebuild();
            return Ok(effect);
        }
        self.impose_bounds(train);
        self.settle(|traffic| {
            call.into_iter().for_each(|call| {
                take_route(&traffic.model, &mut traffic.schedule, &traffic.facts[train], train, call)
            })
        });
        Ok(effect)
    }

    /// Whether a train has lost time since its last fix, and the forecast knew why it would.
    fn is_loss_explained(&self, train: TrainId, fix: Fix) -> bool {
        let moment = Moment { train, call: fix.call, side: Side::BOTH[usize::from(fix.has_left)] };
        self.running_times.fixes[train]
            .is_some_and(|before| fix.call > before.call && fix.delay > before.delay)
            && !fix.is_sample
            && fix.at < self.unhindered(moment) + 60
    }

    /// Of two times for one event the one received later holds, unless it was replaced before.
    fn record(
        &mut self,
        observation: Observation,
        &Matched { train, call, time, track, line }: &Matched,
    ) -> Effect {
        let (facts, planned) = (&mut self.facts[train], &self.railway.planned[train]);
        let news = |changed| if changed { Effect::Applied } else { Effect::Duplicate };
        let Some(call) = call else {
            return news(facts.cancelled.offer(time, observation == Observation::Cancellation));
        };
        self.coverage.note(observation, planned.visits[call].stops);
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
            Observation::Cancellation | Observation::Reinstatement => {
                here.skipped.offer(time, observation == Observation::Cancellation)
            }
            Observation::Pass if planned.visits[call].stops => here.skipped.offer(time, true),
            Observation::Arrival | Observation::Departure | Observation::Pass | Observation::Track => false,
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
        effect.max(news(rerouted))
    }

    /// Derives all else from facts that were not reported one by one.
    fn take_stock(&mut self) {
        for train in self.railway.train_ids() {
            self.running_times.fixes[train] = self.facts[train].fix(&self.railway.planned[train]);
        }
        for train in self.railway.train_ids() {
            self.expect(train, self.now);
        }
        self.rebuild();
    }

    /// Reports that say all that is known, fit for [`Traffic::restore`].
    pub fn reports(&self) -> Vec<Report> {
        self.railway.train_ids().flat_map(|train| self.facts[train].reports(&self.railway, train)).collect()
    }

    /// Forgets all that is known, and takes many reports at once, which is far quicker than one by one.
    pub fn restore(&mut self, reports: &[Report], now: Seconds) {
        let blank = Self::blank(Arc::clone(&self.railway), Arc::clone(&self.model), self.schedule.clone());
        // Runs that come out the same keep their addresses, by which subscribers tell what has changed.
        *self = Self { forecast: std::mem::take(&mut self.forecast), ..blank };
        for report in reports {
            if let Ok(matched) = matching::find(&self.railway, &self.facts, report) {
                self.record(report.observation, &matched);
            }
        }
        self.now = now;
        self.take_stock();
    }

    /// Takes over what `old` knows of the trains that both railways have. That is how one service
    /// day rolls into the next, and how a railway is replaced while it runs.
    pub fn carry_over(&mut self, old: &Self) {
        let handover = Handover::new(&old.railway, &self.railway);
        for (before, train) in
            old.railway.train_ids().filter_map(|before| Some((before, handover.train(before)?)))
        {
            self.facts[train] = handover.facts(before, &old.facts[before]);
        }
        let binds_until = old.basis_binds_until.map(|until| handover.time(until));
        if let Some(basis) = binds_until.and_then(|_| handover.timetable(&old.basis)) {
            (self.basis, self.basis_binds_until) = (basis, binds_until);
        }
        (self.coverage, self.now) = (old.coverage, handover.time(old.now).max(Bound::UNBOUNDED));
        self.take_stock();
    }
}

//! Makes a forecast one that trains could really run, where the reports have left it otherwise.
//!
//! A train may be reported on a track or a line that another was to use first, with no way to put that
//! other behind it: the two would be head to head. The forecast lets them through each other. No plan
//! may, so one of them is given another track or, if there is none, its reports are taken to be lost.

use super::super::model::Choice;
use super::*;
use crate::schedule::{Constraint, OpId, Reason};

/// A feed that contradicts itself more often than this is not worth the time.
const MOST_MENDED: usize = 50;

impl Traffic {
    pub(super) fn reconcile(&mut self) {
        let mut tried = Vec::new();
        while tried.len() < MOST_MENDED {
            let Some((seen, awaited)) =
                self.model.contradictions(&self.schedule, self.now).find(|found| !tried.contains(found))
            else {
                return;
            };
            tried.push((seen, awaited));
            let [ahead, behind] = [seen, awaited.from].map(|event| self.model.train_of(event));
            if !self.reroute([ahead, behind]) && !self.reroute([behind, ahead]) {
                self.take_for_past(awaited.from, self.schedule.time(seen) - awaited.weight);
            }
            self.update([behind]);
        }
    }

    /// Fits two trains in again, on their own lines and any tracks that suit them.
    fn reroute(&mut self, trains: [TrainId; 2]) -> bool {
        let (model, forecast, network) = (&*self.model, &self.forecast, &self.railway.network);
        let suits = |op: OpId| match (model.moment(model.problem().start_of(op)), model.choice(op)) {
            _ if model.is_on(op, forecast) => true,
            (Some(Moment { train, call, .. }), Choice::Track(track, _)) => {
                let run = &forecast[train];
                let inward = call.checked_sub(1).and_then(|from| run.line_from(from));
                (network.tracks[track].platform || !run.visits[call].stops)
                    && inward.is_none_or(|line| network.leads_to(line, track))
                    && run.line_from(call).is_none_or(|line| network.leads_from(track, line))
                    && (call + 1 < run.served.end
                        || run.turn.is_none()
                        || model.railway.station_of(train, call).crossover)
            }
            _ => false,
        };
        self.schedule.set_objective(model.lateness(forecast));
        let mark = self.schedule.mark();
        let unfinished: Vec<TrainId> = trains
            .into_iter()
            .filter(|&train| Model::take_out(&mut self.schedule, train, self.now))
            .collect();
        let done =
            self.schedule.settle().is_ok() && model.fit_in(&mut self.schedule, &unfinished, self.now, suits);
        if !done {
            self.schedule.rollback(mark);
        }
        done
    }

    /// Counts an event as having happened at `time`, or as soon after as its train's past allows.
    fn take_for_past(&mut self, event: EventId, time: Seconds) {
        let train = self.model.train_of(event);
        let (run, planned, facts) =
            (&self.forecast[train], &self.railway.planned[train], &mut self.facts[train]);
        let Moment { call, side, .. } =
            self.model.moment(event).unwrap_or(Moment::departure(train, run.served.end.saturating_sub(1)));
        let time = facts.past(planned).last().map_or(time, |&last| time.max(last));
        facts.extend_to(call, planned);
        facts.calls[call].seen[side as usize].get_or_insert(time.min(self.now));
        facts.overdue = None;
    }
}

impl Model {
    /// The events that have happened though they wait for one that is still to come, each with that constraint.
    /// Two trains on one track, or following closely, are left: tracks are often only guesses.
    pub fn contradictions<'a>(
        &'a self,
        schedule: &'a Schedule,
        now: Seconds,
    ) -> impl Iterator<Item = (EventId, Constraint)> {
        let problem = self.problem();
        let way = move |held| {
            self.moment(problem.taken_at(held)).and_then(|at| self.railway.heading(at.train, at.call))
        };
        let is_line = move |held| problem.resource_of(held).index() >= self.railway.network.tracks.len();
        EventId::all(problem.event_count()).filter(move |&event| schedule.is_pinned(event)).filter_map(
            move |event| {
                let mut found = None;
                schedule.constraints(event, |arc| {
                    let is_ahead = !schedule.is_pinned(arc.from) && schedule.time(arc.from) >= now;
                    if let Some((own, other)) = arc.reason.uses().filter(|_| is_ahead) {
                        let head_on = matches!(arc.reason, Reason::Release { .. })
                            && is_line(own)
                            && way(own) != way(other);
                        found = found
                            .or((head_on || !schedule.is_pinned(problem.taken_at(other)))
                                .then_some((event, arc)));
                    }
                });
                found
            },
        )
    }
}

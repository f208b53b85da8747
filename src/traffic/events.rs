//! The forecast's event graph written out, with least times and nominal headways, for the study of its slack.

use std::ops::Range;

use super::forecast::Traffic;
use super::model::place_of;
use crate::maxplus::EventId;
use crate::railway::{Moment, Occupation, Place, Seconds, Separation, Side};
use crate::schedule::{Constraint, Reason, UseId};

/// One event must come at least `weight` after another. Both are indices into [`Events::moments`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Precedence {
    pub from: u32,
    pub to: u32,
    pub weight: Seconds,
}

pub struct Events {
    /// In an order in which each comes after all that it waits for.
    pub moments: Vec<Moment>,
    pub times: Vec<Seconds>,
    pub precedences: Vec<Precedence>,
    /// The delay that each takes on by waiting for another train.
    pub knock_on: Vec<Seconds>,
}

impl Traffic {
    /// The events that are forecast within `period` and have not happened.
    pub fn events(&self, period: Range<Seconds>) -> Events {
        let model = &self.model;
        let schedule = &self.model.schedule;
        let planned = &self.railway().planned;
        let running = self.forecast().iter().filter(|(_, run)| {
            run.first().is_some_and(|first| first.arrival < period.end) && !run.is_over(period.start)
        });
        let routes = running.flat_map(|(train, _)| model.jobs_of(train)).flat_map(|job| schedule.route(job));
        let open =
            routes.filter(|&(event, _)| !schedule.is_pinned(event) && period.contains(&schedule.time(event)));
        let mut nodes: Vec<_> = open
            .filter_map(|(event, _)| Some((schedule.stamp(event), event, model.moment(event)?)))
            .collect();
        nodes.sort_unstable_by_key(|&(stamp, event, _)| (stamp, event));
        let mut places = vec![u32::MAX; model.problem().event_count()];
        nodes.iter().zip(0..).for_each(|(&(_, event, _), place)| places[event] = place);
        let mut precedences = Vec::new();
        let mut knock_on = Vec::new();
        for (&(stamp, event, moment), to) in nodes.iter().zip(0..) {
            let mut ready = moment.time_in(planned);
            let mut waits = false;
            let mut note = |constraint: Constraint| {
                let allowed = schedule.time(constraint.from) + constraint.weight;
                if constraint.reason == Reason::Duration {
                    ready = ready.max(allowed)
                } else {
                    waits |= allowed >= stamp.time()
                }
                let weight = self.nominal_weight(moment, constraint);
                let mut add = |from: EventId| {
                    precedences.extend((places[from] < to).then_some(Precedence {
                        from: places[from],
                        to,
                        weight,
                    }))
                };
                match model.moment(constraint.from) {
                    Some(_) => add(constraint.from),
                    // A vehicle's stay ends with a job's exit, which only passes on what it waits for.
                    None => schedule.constraints(constraint.from, |earlier| add(earlier.from)),
                }
            };
            schedule.constraints(event, &mut note);
            schedule.waived_constraints(event, &mut note);
            knock_on.push(if waits { stamp.time() - ready } else { 0 });
        }
        Events {
            moments: nodes.iter().map(|node| node.2).collect(),
            times: nodes.iter().map(|node| node.0.time()).collect(),
            precedences,
            knock_on,
        }
    }

    /// What the rules ask for, where the schedule may have an expected time or a plan's tighter gap.
    fn nominal_weight(&self, Moment { train, call, side }: Moment, constraint: Constraint) -> Seconds {
        let railway = self.railway();
        let run = &self.forecast()[train];
        let Some((own, other)) = constraint.reason.uses() else {
            return match constraint.reason {
                Reason::Duration if side == Side::Departure => {
                    railway.least_dwell(train, call, run.visits[call].stops)
                }
                Reason::Duration if !run.starts_at(call) => {
                    railway.least_run(train, run, call - 1, run.visits[call - 1].line)
                }
                _ => constraint.weight,
            };
        };
        let Some((first, second)) = self.occupation(other).zip(self.occupation(own)) else {
            return railway.settings.rules.crossing_s;
        };
        let rule = match constraint.reason {
            Reason::EntryGap { .. } => Separation::DepartureHeadway,
            Reason::ExitGap { .. } => Separation::ArrivalHeadway,
            _ if self.model.problem().release_of(other) == 0 || !first.excludes(&second) => {
                Separation::Capacity
            }
            _ => first.separations(&second)[0],
        };
        railway.nominal_gap(rule, &first, &second)
    }

    /// None at a crossing.
    fn occupation(&self, held: UseId) -> Option<Occupation> {
        let railway = self.railway();
        let problem = self.model.problem();
        let Moment { train, call, .. } = self.model.moment(problem.taken_at(held))?;
        match place_of(railway, problem.resource_of(held)) {
            Place::Track(track) => Some(railway.stay(self.forecast(), train, call, track)),
            Place::Line(line) => Some(railway.passage(self.forecast(), train, call, line)),
            Place::Crossing(_) => None,
        }
    }
}

//! Why an event is late: the chain of waits that leads back to a primary delay.

use super::forecast::{Traffic, restrictions_of};
use crate::maxplus::EventId;
use crate::railway::features::Ground;
use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::{ConnectionKind, Moment, Seconds, Side, TrainId, Trouble};
use crate::schedule::{Constraint, Reason};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Because {
    /// The train ahead on the line, or on a crossing route.
    Headway(TrainId),
    /// The train that has its track.
    TrackOccupied(TrainId),
    /// A train that must clear the line first: an opposing one, or one too many.
    LineOccupied(TrainId),
    TurnRound(TrainId),
    Connection(TrainId),
    /// The primary causes.
    Incident(String),
    UnplannedTrain,
    Hold,
    /// It was kept back for another train, by an instruction or by the standing rule.
    Signallers,
    Overdue,
    Reported,
    /// What has been learned says that it will lose this much more on its way.
    Expected(Seconds, Ground),
}

/// One link of the chain: the event at which a train took on its delay, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cause {
    pub moment: Moment,
    pub delay: Seconds,
    pub because: Because,
}

impl Cause {
    pub fn describe(&self, traffic: &Traffic) -> String {
        let Moment { train, call, side } = self.moment;
        let railway = traffic.railway();
        let number = |train: &TrainId| &railway.trains[*train].number;
        let why = match &self.because {
            Because::Headway(other) => format!("it follows {}", number(other)),
            Because::TrackOccupied(other) => format!("{} has its track", number(other)),
            Because::LineOccupied(other) => format!("{} must clear the line first", number(other)),
            Because::TurnRound(other) => format!("its vehicle comes in as {}", number(other)),
            Because::Connection(other) => {
                let mut links = railway.connections.iter();
                let link = links.find(|own| (own.feeder.0, own.onward.0) == (*other, self.moment.train));
                let what = match link.map(|own| own.kind).unwrap_or_default() {
                    ConnectionKind::Passengers => "the connection from",
                    ConnectionKind::Portion => "its other portion,",
                    ConnectionKind::Crew => "its crew, who come in on",
                };
                format!("it waits for {what} {}", number(other))
            }
            Because::Incident(id) => {
                let incident = traffic.incidents().iter().find(|incident| incident.id == *id);
                incident.map_or_else(|| format!("incident {id}"), |incident| incident.describe(railway))
            }
            Because::UnplannedTrain => "a train that is in no timetable is in its way".to_owned(),
            Because::Hold => "it is held by the accepted plan".to_owned(),
            Because::Signallers => "it is kept back to leave the way clear for others".to_owned(),
            Because::Overdue => "it is overdue, with no report".to_owned(),
            Because::Reported => "the feed gives no cause".to_owned(),
            Because::Expected(loss, ground) => {
                let ground = match ground {
                    Ground::OtherTrains => "with other trains in its way",
                    Ground::RecentLosses => "as other trains lately have",
                    Ground::OwnTrouble => "as it has been losing time",
                    Ground::Habit => "as is usual here",
                };
                format!("it is expected to lose {} on the way, {ground}", spell_duration(*loss))
            }
        };
        let verb = if side == Side::Arrival { "reaches" } else { "leaves" };
        format!(
            "{} {verb} {} {} late: {why}",
            number(&train),
            railway.station_of(train, call).name,
            spell_duration(self.delay)
        )
    }
}

impl Traffic {
    /// The causes of an event's delay, nearest first. The last is the primary one.
    pub fn causes(&self, moment: Moment) -> Vec<Cause> {
        let mut chain = self.waits(moment);
        let delay = moment.time_in(self.forecast()) - moment.time_in(&self.railway().planned);
        let expected =
            self.expected_loss(moment.train, moment.call).filter(|&(loss, _)| loss.min(delay) >= MINUTE);
        if let Some((loss, ground)) = expected.filter(|_| !self.has_happened(moment)) {
            // No feed has had anything to say of an event that is still to come.
            chain.pop_if(|last| {
                last.because == Because::Reported
                    && last.moment.train == moment.train
                    && !self.has_happened(last.moment)
                    && self.furthest_call(moment.train) < Some(last.moment.call)
            });
            chain.insert(0, Cause { moment, delay, because: Because::Expected(loss, ground) });
        }
        chain
    }

    /// Whether a train's delay comes of a reported incident or of an instruction.
    pub fn is_disturbed(&self, train: TrainId) -> bool {
        let is_known = |cause: &Cause| match &cause.because {
            Because::Incident(id) => self.incidents().iter().any(|own| own.id == *id && !own.suspected),
            Because::Hold | Because::Signallers => true,
            _ => false,
        };
        let last = self.forecast()[train].last_call().filter(|_| self.is_out_of_the_ordinary());
        last.is_some_and(|call| self.waits(Moment::arrival(train, call)).iter().any(is_known))
    }

    /// The causes that the schedule shows.
    fn waits(&self, moment: Moment) -> Vec<Cause> {
        let mut chain = Vec::new();
        let mut event = self.model.event(moment);
        if self.model.schedule.op_at(event).is_none() || self.delay_at(event) <= 0 {
            return chain;
        }
        let mut moment = moment;
        loop {
            moment = self.model.moment(event).unwrap_or(moment);
            let delay = moment.time_in(self.forecast()) - moment.time_in(&self.railway().planned);
            let Some(constraint) = self.deciding_constraint(event) else {
                // A train that runs to time is in the way of those that a plan has moved, but has no delay to explain.
                if delay > 0 || chain.is_empty() {
                    chain.push(Cause { moment, delay, because: self.primary_cause(event, moment) });
                }
                return chain;
            };
            if let Some(because) = self.model.moment(event).and_then(|_| self.knock_on(moment, constraint)) {
                chain.push(Cause { moment, delay, because });
            }
            event = constraint.from;
        }
    }

    /// When an event would happen if nothing held it up that the forecast does not know of.
    pub(super) fn unhindered(&self, moment: Moment) -> Seconds {
        self.allowed_by(moment, |_| true)
    }

    /// The same for an event after a train's fix, had it kept its delay but for what it must wait for on the way.
    pub(super) fn due_at_planned_pace(&self, moment: Moment) -> Seconds {
        let planned = &self.railway().planned;
        let fix = self.recent.fixes[moment.train];
        let next = fix.map_or(0, |fix| 2 * fix.call + 1 + usize::from(fix.has_left));
        let on_the_way = (next..=moment.position()).map(|position| Moment::at(moment.train, position));
        let delays = on_the_way.filter(|own| self.forecast()[own.train].serves(own.call)).map(|own| {
            self.allowed_by(own, |constraint| constraint.reason != Reason::Duration) - own.time_in(planned)
        });
        moment.time_in(planned) + delays.fold(fix.map_or(0, |fix| fix.delay), Seconds::max)
    }

    fn allowed_by(&self, moment: Moment, counts: impl Fn(&Constraint) -> bool) -> Seconds {
        let event = self.model.event(moment);
        let mut due = moment
            .time_in(&self.railway().planned)
            .max(self.forecast()[moment.train].visits[moment.call].hold.unwrap_or(Seconds::MIN));
        self.model.schedule.constraints(event, |constraint| {
            if counts(&constraint) {
                due = due.max(self.model.schedule.time(constraint.from) + constraint.weight);
            }
        });
        let reported =
            self.incidents().iter().filter(|incident| !incident.suspected && incident.start <= self.now());
        let train = moment.train;
        let visits = &self.forecast()[moment.train].visits;
        let line = visits[moment.call - usize::from(moment.side == Side::Arrival && moment.call > 0)].line;
        let ends = reported.filter(|incident| match &incident.trouble {
            Trouble::TrainHeld { train: held, .. } => *held == train,
            Trouble::TrackBlocked { track } => *track == visits[moment.call].track,
            Trouble::LinesBlocked { lines } | Trouble::SpeedRestricted { lines, .. } => {
                line.is_some_and(|line| lines.contains(&line))
            }
        });
        ends.map(crate::railway::Incident::end).fold(due, Seconds::max)
    }

    /// A job's exit has no planned time, and counts as late as whatever it waits for.
    fn delay_at(&self, event: EventId) -> Seconds {
        self.model.moment(event).map_or(Seconds::MAX, |moment| {
            self.model.schedule.time(event) - moment.time_in(&self.railway().planned)
        })
    }

    /// The constraint that sets an event's time. For one that has happened, the constraint that
    /// accounts for most of its delay, if any accounts for half.
    fn deciding_constraint(&self, event: EventId) -> Option<Constraint> {
        let schedule = &self.model.schedule;
        let time = self.model.schedule.time(event);
        let tolerance = if schedule.is_pinned(event) { self.delay_at(event) / 2 } else { 0 };
        let mut deciding: Option<(Seconds, Constraint)> = None;
        schedule.constraints(event, |constraint| {
            let from = schedule.stamp(constraint.from);
            let own = constraint.reason == Reason::Duration;
            // Going only back in time, or back along one train, the chain must end.
            let earlier = from < schedule.stamp(event) || (own && from.time() == time);
            let allowed = (from.time() + constraint.weight).min(time);
            if earlier && allowed >= time - tolerance && deciding.is_none_or(|(latest, _)| allowed > latest) {
                deciding = Some((allowed, constraint));
            }
        });
        let is_primary = self
            .model
            .moment(event)
            .is_some_and(|moment| matches!(self.primary_cause(event, moment), Because::Incident(_)));
        // The running time that is expected of an overdue train comes of its being overdue.
        let is_overdue = self.model.moment(event).is_some_and(|moment| self.is_overdue(moment));
        deciding.map(|(_, constraint)| constraint).filter(|constraint| {
            !is_primary
                && self.delay_at(event) > 0
                && (constraint.reason != Reason::Duration
                    || (self.delay_at(constraint.from) > 0 && !is_overdue))
        })
    }

    fn is_overdue(&self, Moment { train, call, side }: Moment) -> bool {
        self.facts[train].overdue.is_some_and(|overdue| (overdue.0, overdue.1) == (call, side))
    }

    fn knock_on(&self, moment: Moment, constraint: Constraint) -> Option<Because> {
        let other = self.model.train_of(constraint.from);
        Some(match constraint.reason {
            Reason::Duration => return None,
            Reason::Link if self.vehicle_of(moment) == Some(other) => Because::TurnRound(other),
            Reason::Link => Because::Connection(other),
            Reason::EntryGap { .. } | Reason::ExitGap { .. } => Because::Headway(other),
            Reason::Release { own, .. }
                if self.model.problem().resource_of(own).index() < self.railway().network.tracks.len() =>
            {
                Because::TrackOccupied(other)
            }
            Reason::Release { .. } => Because::LineOccupied(other),
        })
    }

    /// The train that brings in the vehicle for an event's working.
    fn vehicle_of(&self, moment: Moment) -> Option<TrainId> {
        Some(self.forecast()[moment.train].working_at(moment.call)?.previous?.train)
    }

    fn primary_cause(&self, event: EventId, Moment { train, call, side }: Moment) -> Because {
        let time = self.model.schedule.time(event);
        let restriction = self.model.schedule.binding_restriction(event);
        let incident = self.incidents().iter().find(|incident| {
            let holds_it = incident.trouble == Trouble::TrainHeld { train, call, side }
                && (incident.end() == time || self.model.schedule.is_pinned(event));
            holds_it
                || restriction
                    .is_some_and(|binding| restrictions_of(self.railway(), incident).contains(&binding))
        });
        match incident {
            Some(incident) => Because::Incident(incident.id.clone()),
            None if restriction.is_some() => Because::UnplannedTrain,
            None if side == Side::Departure && self.forecast()[train].visits[call].hold == Some(time) => {
                Because::Hold
            }
            None if self.model.schedule.was_kept(event) => Because::Signallers,
            None if self.is_overdue(Moment { train, call, side }) => Because::Overdue,
            None => Because::Reported,
        }
    }
}

//! The simulated railway as it is driven from outside: told of incidents and instructions, and let run.

use std::collections::VecDeque;

use super::driving::Driving;
use super::shift::{Deadlock, Shift};
use super::signaller::WorkingTimetable;
use super::world::{Happening, World};
use crate::railway::settings::StandingOrder;
use crate::railway::{
    Incident, Instruction, Moment, Practices, Railway, Run, Seconds, Service, Side, Timetable, TrainId,
    Unworkable,
};

pub struct Simulator<'a> {
    pub(super) world: World<'a>,
    order: StandingOrder,
    published: WorkingTimetable,
    /// What will happen unless the simulator is told something new. None until it is needed.
    ahead: Option<VecDeque<Happening>>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Disobeyed {
    #[error(transparent)]
    Unworkable(Unworkable),
    #[error("{0} has already run where it was to be cancelled")]
    TooLate(String),
}

impl<'a> Simulator<'a> {
    /// The published timetable under the area's standing rule, before its first train.
    pub fn new(railway: &'a Railway, driving: Driving) -> Self {
        Self::running(railway, railway.planned.clone(), railway.settings.forecast.order, &[], driving)
    }

    /// Trains that are to run as `service` has them, whose times count for nothing. Of the instructions, only
    /// those that govern their movement count, since the service has the others worked in.
    pub fn running(
        railway: &'a Railway,
        service: Timetable,
        order: StandingOrder,
        instructions: &[Instruction],
        driving: Driving,
    ) -> Self {
        let world = World::new(railway, service, Practices::new(railway, order, instructions), driving);
        Self { world, order, published: WorkingTimetable::new(), ahead: None }
    }

    /// Has a simulator that has not run begin at `from`, with what a timetable has before then as its past.
    pub fn resume(&mut self, past: &Timetable, from: Seconds) {
        self.world.take_past(past, |moment| moment.time_in(past) < from);
        self.world.now = from;
    }

    pub fn drive(&mut self, driving: Driving) {
        self.world.driving = driving;
        self.ahead = None;
    }

    pub fn set_incidents(&mut self, incidents: &[Incident]) {
        if self.world.incidents != incidents {
            self.world.incidents = incidents.to_vec();
            self.ahead = None;
        }
    }

    /// Gives staff these instructions, now, in place of any before.
    pub fn instruct(&mut self, instructions: &[Instruction]) -> Result<(), Disobeyed> {
        let old = &self.world;
        let railway = old.railway;
        let service = Service::new(railway, &railway.planned, instructions)
            .map_err(|(_, why)| Disobeyed::Unworkable(why))?;
        for train in service.timetable.differences(&old.service) {
            let has_run = |call| old.time(Moment { train, call, side: Side::Arrival }).is_some();
            if old.service[train]
                .served_calls()
                .any(|call| has_run(call) && !service.timetable[train].serves(call))
            {
                return Err(Disobeyed::TooLate(railway.number(train).to_owned()));
            }
        }
        let practices = Practices::new(railway, self.order, instructions);
        let mut world = World::new(railway, service.timetable.clone(), practices, old.driving);
        for (moment, time) in service.notices(railway, instructions) {
            world.notices.entry(moment).and_modify(|known| *known = time.max(*known)).or_insert(time);
        }
        world.take_past(&old.actual, |moment| old.time(moment).is_some());
        world.incidents.clone_from(&old.incidents);
        world.now = old.now;
        self.world = world;
        self.ahead = None;
        Ok(())
    }

    /// Does the next event, if it comes before `until`. Otherwise the clock moves on to then.
    pub fn step(&mut self, until: Seconds) -> Result<Option<Happening>, Deadlock> {
        let ahead = match &mut self.ahead {
            Some(ahead) => ahead,
            None => self.ahead.insert(Shift::work(self.world.clone(), &self.published)?.1.into()),
        };
        let next = if ahead.front().is_some_and(|next| next.time < until) { ahead.pop_front() } else { None };
        match next {
            Some(next) => self.world.apply(next),
            None => self.world.now = self.world.now.max(until.min(Seconds::MAX / 2)),
        }
        Ok(next)
    }

    /// Does all that comes before `until`.
    pub fn run_until(&mut self, until: Seconds) -> Result<(), Deadlock> {
        while self.step(until)?.is_some() {}
        Ok(())
    }

    /// What has happened by the end of the day.
    pub fn finish(self) -> Result<Timetable, Deadlock> {
        Ok(Shift::work(self.world, &self.published)?.0.actual)
    }

    /// A train's run: as it happened so far, and as the service has it beyond.
    pub fn run(&self, train: TrainId) -> &Run {
        &self.world.actual[train]
    }
}

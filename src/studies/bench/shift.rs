//! One incident as it is worked at the desk: the simulator's trains report to the engine, and a scripted dispatcher
//! accepts what it proposes. Time is virtual.

use std::sync::Arc;

use anyhow::Result;

use super::incident_set::Scenario;
use crate::dispatch::{Book, Effort};
use crate::engine::{Engine, Event, Input, Notice, Trigger, Wish};
use crate::railway::time::MINUTE;
use crate::railway::{Duration, Seconds, Timetable};
use crate::simulator::{Driving, Simulator};

const STEP: Seconds = MINUTE;
const DISPATCHER: &str = "dispatcher";

/// How the scripted dispatcher behaves.
#[derive(Clone, Copy)]
pub(super) struct Script {
    /// What the incident is first expected to last. It is cleared when it really ends, and once the estimate has
    /// passed the true end is known.
    pub estimate: Seconds,
    pub most_acceptances: usize,
    pub luck: u64,
}

pub(super) struct Shift {
    pub happened: Timetable,
    pub book: Arc<Book>,
    pub acceptances: usize,
}

struct Desk<'a> {
    scenario: &'a Scenario,
    engine: Engine,
    trigger: Trigger,
    now: Seconds,
    acceptances: usize,
}

pub(super) fn work(scenario: &Scenario, script: Script, effort: &Effort) -> Result<Shift> {
    let Scenario { railway, incident, at, .. } = scenario;
    let engine = Engine::new(Arc::clone(&scenario.outline), railway.day.instant(*at))?;
    let mut desk = Desk { scenario, engine, trigger: Trigger::default(), now: *at, acceptances: 0 };
    let mut simulator = Simulator::new(railway, Driving::Expected);
    simulator.set_incidents(std::slice::from_ref(incident));
    let mut told = Vec::new();
    let mut estimate = Some(script.estimate);
    while desk.now < at + railway.settings.planning.horizon_s {
        // Staff hear of a change to the book when its instructions say that they do.
        let assumed = desk.engine.book().assumed();
        let from = assumed.iter().map(|own| own.from).fold(desk.now - STEP, Seconds::max);
        if assumed != told && from <= desk.now {
            desk.hear(&mut simulator, from)?;
            simulator.instruct(&assumed)?;
            told = assumed;
        }
        desk.hear(&mut simulator, desk.now)?;
        if desk.now == *at {
            simulator.drive(Driving::Random { seed: script.luck });
            desk.report(estimate)?;
        } else if estimate.is_some() && desk.now >= incident.end() {
            estimate = None;
            desk.report(estimate)?;
        } else if estimate.is_some_and(|estimate| desk.now >= incident.start + estimate) {
            estimate = Some(incident.duration.likely);
            desk.report(estimate)?;
        }
        if desk.acceptances < script.most_acceptances {
            desk.decide(effort)?;
        }
        desk.issue()?;
        desk.now += STEP;
    }
    simulator.drive(Driving::Expected);
    Ok(Shift {
        happened: simulator.finish()?,
        book: Arc::clone(desk.engine.book()),
        acceptances: desk.acceptances,
    })
}

impl Desk<'_> {
    fn handle(&mut self, input: Input) -> Result<()> {
        Ok(self.engine.handle(self.scenario.railway.day.instant(self.now), input)?)
    }

    fn hear(&mut self, simulator: &mut Simulator, until: Seconds) -> Result<()> {
        let reports = simulator.reports(until)?.into_iter().map(Event::Report);
        let heartbeat = Event::Heartbeat(self.scenario.railway.day.instant(until));
        self.handle(Input::events(reports.chain([heartbeat])))
    }

    /// With no estimate, clears the incident.
    fn report(&mut self, estimate: Option<Seconds>) -> Result<()> {
        let notice = Notice::of(&self.scenario.railway, &self.scenario.incident, self.now);
        self.handle(Input::Incident(Notice {
            kind: estimate.and(notice.kind),
            duration: estimate.map(Duration::exactly),
            until_cleared: true,
            ..notice
        }))
    }

    /// Accepts the first plan of the final ranking, if there is one.
    fn decide(&mut self, effort: &Effort) -> Result<()> {
        let Some(job) = self.trigger.poll(&self.engine) else { return Ok(()) };
        let mut found = Vec::new();
        job.run(&effort.clone(), |proposed| found.push(Input::Proposed(Box::new(proposed))));
        found.into_iter().try_for_each(|proposed| self.handle(proposed))?;
        let snapshot = self.engine.snapshot();
        let Ok(wish) = Wish::proposed(&snapshot, snapshot.proposal.id, 1, Vec::new()) else { return Ok(()) };
        self.acceptances += 1;
        let vicinity = self.engine.traffic().vicinity(&wish.stations(&snapshot.railway));
        let decision =
            wish.accept(&snapshot, vicinity, self.acceptances.to_string(), DISPATCHER.to_owned())?;
        self.handle(Input::Decision(Box::new(decision)))
    }

    /// Each instruction is issued as soon as it is among the next.
    fn issue(&mut self) -> Result<()> {
        let next = self.engine.book().next(self.now).into_iter();
        let instructions: Vec<String> = next.map(|entry| entry.advice.id.clone()).collect();
        if instructions.is_empty() {
            return Ok(());
        }
        self.handle(Input::Issue { instructions, by: DISPATCHER.to_owned(), undo: false })
    }
}

//! Runs the trains to the end of the day.
//!
//! Signallers set no route that would trap trains. They find out which would by trying: when trains do trap
//! each other, the last route that was set for them is taken back, and remembered. That uses nothing but where
//! the trains stand and where they are going.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::signaller::{Reason, Signaller, WorkingTimetable};
use super::traps::{Circumstance, Traps};
use super::world::{Happening, Unit, World};
use crate::railway::{Moment, Place, Run, Seconds};

/// Signallers who have thought through this many traps give up.
const MOST_TRAPS: usize = 20_000;
/// How often, in events, the train that is furthest behind its time is looked for.
const LOOK_BACK_EVERY: usize = 512;

/// The trains that cannot go on, by number.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("trains {} lock each other in", .0.join(", "))]
pub struct Deadlock(pub Vec<String>);

/// Why a train stands at one of its routes.
#[derive(Clone, Debug)]
enum Stand {
    /// For as long as all of this is so. Only the first of it counts as what it waits for, unless it is a trap.
    Obstructed { by: Vec<Circumstance>, is_trap: bool },
    /// By a signaller's choice, until this has happened.
    Kept(Moment),
}

#[derive(Clone, Debug, Default)]
struct Driver {
    /// Only the call with this number counts.
    call: u32,
    stands: Vec<Stand>,
    /// Those that look again when this one moves.
    watched_by: Vec<Unit>,
}

/// When a train next tries to move, since when it has been ready, and when it is due at the event after.
type Call = Reverse<(Seconds, Seconds, Seconds, Unit, u32)>;

pub(super) struct Shift<'a> {
    world: World<'a>,
    published: &'a WorkingTimetable,
    oldest_due: Seconds,
    log: Vec<Happening>,
    /// With the length of the log when each was granted.
    waived: Vec<(Moment, Moment)>,
    waived_at: Vec<usize>,
    traps: Traps,
    drivers: Vec<Driver>,
    calls: BinaryHeap<Call>,
    /// Those that look again when any train moves.
    attentive: Vec<Unit>,
}

impl<'a> Shift<'a> {
    /// Gives the world at the end of the day, and all that happened until then.
    pub fn work(
        world: World<'a>,
        published: &'a WorkingTimetable,
    ) -> Result<(World<'a>, Vec<Happening>), Deadlock> {
        let mut shift = Self {
            drivers: vec![Driver::default(); world.railway.trains.len() * Run::MOST_WORKINGS],
            world,
            published,
            oldest_due: Seconds::MIN,
            log: Vec::new(),
            waived: Vec::new(),
            waived_at: Vec::new(),
            traps: Traps::default(),
            calls: BinaryHeap::new(),
            attentive: Vec::new(),
        };
        shift.call_all();
        loop {
            let next_call = shift.calls.peek().map(|call| call.0.0);
            let next_order =
                shift.world.practices.changes_at().iter().copied().find(|&time| time > shift.world.now);
            if let Some(time) = next_order.filter(|&time| next_call.is_none_or(|call| time <= call)) {
                shift.world.now = time;
                shift.call_all();
                continue;
            }
            let Some(Reverse((time, .., unit, call))) = shift.calls.pop() else {
                return Ok((shift.world, shift.log));
            };
            if call == shift.drivers[unit.index()].call {
                shift.world.now = time;
                shift.try_to_move(unit)?;
            }
        }
    }

    fn call(&mut self, unit: Unit, time: Seconds) {
        let Some(moment) = self.world.next_event(unit) else { return };
        let after = Moment::at(unit.train, moment.position() + 1);
        let goes_on = self.world.service[unit.train].workings[unit.part].calls.contains(&after.call);
        let due_after = if goes_on { after.time_in(&self.world.railway.planned) } else { Seconds::MIN };
        let ready = self.world.ready(moment);
        let driver = &mut self.drivers[unit.index()];
        driver.call += 1;
        driver.stands.clear();
        self.calls.push(Reverse((time.max(ready), ready, due_after, unit, driver.call)));
    }

    fn call_all(&mut self) {
        self.calls.clear();
        self.attentive.clear();
        self.drivers.iter_mut().for_each(|driver| driver.watched_by.clear());
        self.world.units().collect::<Vec<_>>().into_iter().for_each(|unit| self.call(unit, self.world.now));
        self.look_back();
    }

    fn look_back(&mut self) {
        let world = &self.world;
        let next_events = world.units().filter_map(|unit| world.next_event(unit));
        self.oldest_due =
            next_events.map(|moment| moment.time_in(&world.railway.planned)).min().unwrap_or(Seconds::MAX);
    }

    fn try_to_move(&mut self, unit: Unit) -> Result<(), Deadlock> {
        let moment = self.world.next_event(unit).expect("only a train with something left to do is called");
        let mut stands = Vec::new();
        let mut soonest: Option<Seconds> = None;
        for place in self.signaller().routes(moment) {
            match self.try_route(unit, moment, place) {
                Ok(time) if time == self.world.now => {
                    self.make(unit, Happening { moment, time, place });
                    return Ok(());
                }
                Ok(time) => soonest = Some(soonest.map_or(time, |other| other.min(time))),
                Err(stand) => stands.push(stand),
            }
        }
        for other in stands.iter().flat_map(|stand| self.awaited(unit, stand)).collect::<Vec<_>>() {
            self.drivers[other.index()].watched_by.push(unit);
        }
        if let Some(time) = soonest {
            self.call(unit, time);
            return Ok(());
        }
        self.drivers[unit.index()].stands = stands;
        self.all_standing(unit).map_or(Ok(()), |standing| self.get_moving(&standing))
    }

    fn signaller(&self) -> Signaller<'_> {
        Signaller {
            world: &self.world,
            published: self.published,
            oldest_due: self.oldest_due,
            waived: &self.waived,
        }
    }

    /// When a train can go by a route, or why it stands.
    fn try_route(&mut self, unit: Unit, moment: Moment, place: Option<Place>) -> Result<Seconds, Stand> {
        let now = self.world.now;
        let clear =
            self.world.clear_at(moment, place, now).map_err(|by| Stand::Obstructed { by, is_trap: false })?;
        if clear > now {
            return Ok(clear);
        }
        match self.signaller().reason_to_wait(moment, place) {
            Some(Reason::Until(time)) => Ok(time),
            Some(Reason::Told(first)) => {
                Err(Stand::Obstructed { by: vec![Circumstance::NotYet(first)], is_trap: false })
            }
            Some(Reason::Turn(first)) => Err(Stand::Kept(first)),
            Some(Reason::Courtesy(first)) => {
                self.attentive.push(unit);
                Err(Stand::Kept(first))
            }
            None => match self.traps.sprung_by(&self.world, Happening { moment, time: now, place }) {
                Some(by) => Err(Stand::Obstructed { by, is_trap: true }),
                None => Ok(now),
            },
        }
    }

    fn make(&mut self, unit: Unit, happening: Happening) {
        self.world.apply(happening);
        self.log.push(happening);
        self.call(unit, happening.time);
        let watching = std::mem::take(&mut self.drivers[unit.index()].watched_by);
        for other in watching.into_iter().chain(std::mem::take(&mut self.attentive)) {
            self.call(other, happening.time);
        }
        if self.log.len().is_multiple_of(LOOK_BACK_EVERY.max(self.drivers.len())) {
            self.look_back();
        }
    }

    /// The trains of which one must move before a stand can end.
    fn awaited(&self, unit: Unit, stand: &Stand) -> Vec<Unit> {
        let to_come = |circumstance: &Circumstance| match *circumstance {
            Circumstance::NotYet(moment) => Some(self.world.unit_of(moment)),
            _ => None,
        };
        match stand {
            Stand::Kept(first) => vec![self.world.unit_of(*first)],
            Stand::Obstructed { by, is_trap: false } => by.iter().filter_map(to_come).take(1).collect(),
            Stand::Obstructed { by, is_trap: true } => {
                by.iter().filter_map(to_come).filter(|&other| other != unit).collect()
            }
        }
    }

    /// A train and all that it waits for, if none of them can move.
    fn all_standing(&self, unit: Unit) -> Option<Vec<Unit>> {
        let mut standing = Vec::new();
        let mut to_ask = vec![unit];
        while let Some(own) = to_ask.pop() {
            let stands = &self.drivers[own.index()].stands;
            if stands.is_empty() {
                return None;
            }
            if !standing.contains(&own) {
                standing.push(own);
                to_ask.extend(stands.iter().flat_map(|stand| self.awaited(own, stand)));
            }
        }
        Some(standing)
    }

    /// Lets the train go that a signaller has kept longest. If none is only kept, they are trapped.
    fn get_moving(&mut self, standing: &[Unit]) -> Result<(), Deadlock> {
        let world = &self.world;
        let mut kept = Vec::new();
        let mut trap = Vec::new();
        for (unit, moment) in standing.iter().filter_map(|&unit| Some((unit, world.next_event(unit)?))) {
            trap.push(Circumstance::NotYet(moment));
            let has_begun =
                moment.position() > 2 * world.service[unit.train].workings[unit.part].first_call();
            trap.extend(
                has_begun.then(|| Circumstance::done(world, Moment::at(unit.train, moment.position() - 1))),
            );
            for stand in &self.drivers[unit.index()].stands {
                match stand {
                    Stand::Kept(first) => kept.push((world.ready(moment), unit, moment, *first)),
                    Stand::Obstructed { by, .. } => trap.extend(by),
                }
            }
        }
        if let Some((_, unit, moment, first)) =
            kept.into_iter().min_by_key(|&(ready, unit, ..)| (ready, unit))
        {
            self.waived.push((moment, first));
            self.waived_at.push(self.log.len());
            self.call(unit, self.world.now);
            return Ok(());
        }
        trap.sort_unstable();
        trap.dedup();
        let is_cause =
            |made: &Happening| trap.iter().any(|circumstance| circumstance.cause() == Some(made.moment));
        let Some(last_route) = self.log.iter().rposition(is_cause).filter(|_| self.traps.count < MOST_TRAPS)
        else {
            return Err(Deadlock(
                standing.iter().map(|unit| world.railway.number(unit.train).to_owned()).collect(),
            ));
        };
        self.traps.remember(&trap);
        self.log.drain(last_route..).rev().for_each(|undone| self.world.undo(undone));
        self.waived_at.retain(|&granted| granted <= last_route);
        self.waived.truncate(self.waived_at.len());
        self.call_all();
        Ok(())
    }
}

//! The simulated railway. Each train tries its next event, and either does it, or waits for a time,
//! or waits for another train to move.

mod place;
mod signals;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::driving::Driving;
use super::gaps::{self, Occupations, in_platform};
use crate::railway::{Incident, Railway, Run, Seconds, Side, Stabling, Timetable, TrackId, TrainId, Trouble};
use place::{Place, STILL_THERE, pending};

/// How the signallers choose between trains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signalling {
    /// Each train has the plan's track and line, in the plan's order.
    ByPlan,
    /// Whoever is ready goes, onto any free track if its own is taken. Safe only on double track.
    FirstCome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Happening {
    pub train: TrainId,
    pub call: usize,
    pub side: Side,
    pub time: Seconds,
}

pub struct Simulator<'a> {
    pub(super) railway: &'a Railway,
    driving: Driving,
    signalling: Signalling,
    plan: Timetable,
    previous_workings: Vec<Option<(TrainId, Stabling)>>,
    planned_previous_workings: Vec<Option<(TrainId, Stabling)>>,
    incidents: Vec<Incident>,
    /// The plan, overwritten with what has happened.
    actual: Vec<Run>,
    /// Each train's next event, counted two to a call.
    progress: Vec<usize>,
    tracks: Vec<Place>,
    lines: Vec<Place>,
    crossings: Vec<Place>,
    due: BinaryHeap<Reverse<(Seconds, Seconds, TrainId)>>,
    blocked: Vec<TrainId>,
    now: Seconds,
}

impl<'a> Simulator<'a> {
    pub fn new(railway: &'a Railway, plan: &Timetable, driving: Driving, signalling: Signalling) -> Self {
        let (network, places) = (&railway.network, |count| vec![Place::default(); count]);
        let mut simulator = Self {
            railway,
            driving,
            signalling,
            plan: Timetable::default(),
            previous_workings: Vec::new(),
            planned_previous_workings: railway.planned.previous_workings(),
            incidents: Vec::new(),
            actual: plan.iter().map(|(_, run)| run.clone()).collect(),
            progress: vec![0; railway.trains.len()],
            tracks: places(network.tracks.len()),
            lines: places(network.lines.len()),
            crossings: places(network.crossings.len()),
            due: BinaryHeap::new(),
            blocked: Vec::new(),
            now: Seconds::MIN / 2,
        };
        simulator.obey(plan);
        simulator
    }

    pub fn drive(&mut self, driving: Driving) {
        self.driving = driving;
    }

    pub fn set_incidents(&mut self, incidents: &[Incident]) {
        if self.incidents != incidents {
            self.incidents = incidents.to_vec();
            self.wake_all();
        }
    }

    /// Follows another plan from now on.
    pub fn obey(&mut self, plan: &Timetable) {
        (self.plan, self.previous_workings) = (plan.clone(), plan.previous_workings());
        for (train, run) in plan.iter() {
            let (actual, done) = (&mut self.actual[train], self.progress[train]);
            let begun = done > 2 * actual.served.start;
            for (call, (visit, planned)) in
                actual.visits.iter_mut().zip(&run.visits).enumerate().skip(if begun { done / 2 } else { 0 })
            {
                *visit = if begun && 2 * call < done {
                    crate::railway::Visit { line: planned.line, hold: planned.hold, ..*visit }
                } else {
                    *planned
                };
            }
            let start = if begun { actual.served.start } else { run.served.start };
            (actual.served, actual.turn) = (
                start..run.served.end.max(if begun { done / 2 + 1 } else { 0 }).min(run.visits.len()),
                run.turn,
            );
            if begun && done >= 2 * run.served.end {
                actual.served.end = done.div_ceil(2);
            }
            self.progress[train] = if begun { done } else { 2 * start };
        }
        self.clear_stabled();
        if self.signalling == Signalling::ByPlan {
            let Occupations { tracks, lines, crossings } = Occupations::of(self.railway, plan);
            let railway = self.railway;
            let is_siding = |index: usize| railway.network.tracks[index].siding;
            for (index, (place, stays)) in self.tracks.iter_mut().zip(tracks).enumerate() {
                place.expected = pending(&self.progress, stays, |_| usize::from(is_siding(index)));
            }
            for (place, passages) in self.lines.iter_mut().zip(lines) {
                place.expected = pending(&self.progress, passages, |_| 1);
            }
            for (place, moves) in self.crossings.iter_mut().zip(crossings) {
                place.expected = pending(&self.progress, moves, |at| {
                    usize::from(at.from != plan[at.train].visits[at.call].arrival)
                });
            }
        }
        self.wake_all();
    }

    /// A vehicle that waits on a track for its next working goes to the yard, if the plan has it wait there no more.
    fn clear_stabled(&mut self) {
        for (track, place) in TrackId::all(self.tracks.len()).zip(&mut self.tracks) {
            let is_siding = self.railway.network.tracks[track].siding;
            let here = if is_siding { Stabling::Siding(track) } else { Stabling::Platform };
            for stay in place.came.iter_mut().filter(|stay| stay.until == STILL_THERE) {
                let run = &self.actual[stay.train];
                let has_ended = self.progress[stay.train] >= 2 * run.served.end;
                if has_ended && run.turn.is_none_or(|turn| turn.stabling != here) {
                    stay.until = self.now;
                }
            }
        }
    }

    fn wake_all(&mut self) {
        self.due.clear();
        self.blocked.clear();
        self.railway.train_ids().for_each(|train| self.schedule(train, self.now));
    }

    fn next_event(&self, train: TrainId) -> Option<(usize, Side)> {
        let (call, side) = (self.progress[train] / 2, Side::BOTH[self.progress[train] % 2]);
        self.actual[train].served.contains(&call).then_some((call, side))
    }

    /// Has a train try again at `time`. Of two that try at once, the one ready longer goes first.
    fn schedule(&mut self, train: TrainId, time: Seconds) {
        if let Some((call, side)) = self.next_event(train) {
            let ready = self.ready(train, call, side);
            self.due.push(Reverse((time.max(ready), ready, train)));
        }
    }

    /// Does the next event, if it comes no later than `until`.
    pub fn step(&mut self, until: Seconds) -> Option<Happening> {
        while let Some(&Reverse((time, _, train))) = self.due.peek().filter(|due| due.0.0 <= until) {
            self.due.pop();
            self.now = self.now.max(time);
            let (call, side) = self.next_event(train)?;
            let soonest = if side == Side::Arrival {
                self.may_arrive(train, call)
            } else {
                self.may_depart(train, call)
            };
            if soonest >= STILL_THERE {
                self.blocked.push(train);
            } else if soonest > self.now {
                self.schedule(train, soonest);
            } else {
                self.perform(train, call, side);
                self.schedule(train, self.now);
                while let Some(waiting) = self.blocked.pop() {
                    self.schedule(waiting, self.now);
                }
                return Some(Happening { train, call, side, time: self.now });
            }
        }
        self.now = self.now.max(until.min(STILL_THERE / 2));
        None
    }

    /// Runs to the end of the day. The error is the trains that are left in a deadlock.
    pub fn finish(mut self) -> Result<Timetable, Vec<TrainId>> {
        while self.step(Seconds::MAX).is_some() {}
        if !self.blocked.is_empty() {
            return Err(self.blocked);
        }
        Ok(Timetable {
            runs: self.actual.into_iter().map(std::sync::Arc::new).collect(),
            dropped: self.plan.dropped,
        })
    }

    /// A train's run: as it happened so far, and as planned beyond.
    pub fn run(&self, train: TrainId) -> &Run {
        &self.actual[train]
    }

    /// When a train could do an event if it had the railway to itself.
    fn ready(&self, train: TrainId, call: usize, side: Side) -> Seconds {
        let (railway, run) = (self.railway, &self.actual[train]);
        let mut ready = railway.planned[train].visits[call].time(side);
        if side == Side::Departure {
            ready = ready
                .max(run.visits[call].arrival + self.driving.dwell(railway, train, run, call))
                .max(run.visits[call].hold.unwrap_or(ready));
        } else if call > run.served.start {
            ready = ready.max(
                run.visits[call - 1].departure + self.driving.running_time(railway, train, run, call - 1),
            );
        }
        self.incidents.iter().fold(ready, |ready, incident| match &incident.trouble {
            held if *held == (Trouble::TrainHeld { train, call, side }) => ready.max(incident.end()),
            Trouble::SpeedRestricted { lines, running_time }
                if side == Side::Arrival && call > run.served.start =>
            {
                let from = &run.visits[call - 1];
                let slowed = from.line.is_some_and(|line| lines.contains(&line))
                    && (incident.start..incident.end()).contains(&from.departure);
                if slowed { ready.max(from.departure + running_time) } else { ready }
            }
            _ => ready,
        })
    }

    fn perform(&mut self, train: TrainId, call: usize, side: Side) {
        let (railway, now, run) = (self.railway, self.now, &self.actual[train]);
        let former = self.previous_workings[train].filter(|_| call == run.served.start);
        let (track, is_last) = (run.visits[call].track, call + 1 == run.served.end);
        let line = if side == Side::Arrival {
            call.checked_sub(1).and_then(|from| run.line_from(from))
        } else {
            run.line_from(call)
        };
        let passage = line.map(|line| {
            (line, gaps::passage(railway, &self.plan, train, call - usize::from(side == Side::Arrival), line))
        });
        if side == Side::Arrival {
            self.actual[train].visits[call].arrival = now;
            line.into_iter().for_each(|line| self.lines[line].leave(train, now));
            if let Some((former, Stabling::Siding(siding))) = former {
                self.tracks[siding].leave(former, now);
            }
            if !in_platform(former) {
                let stay = self.stay(train, call, track);
                self.tracks[track].enter(stay, now, 1);
            }
        } else {
            let stabling = run.turn.filter(|_| is_last).map(|turn| turn.stabling);
            self.actual[train].visits[call].departure = now;
            if stabling != Some(Stabling::Platform) {
                self.tracks[track]
                    .leave(former.filter(|_| in_platform(former)).map_or(train, |(former, _)| former), now);
            }
            if let Some((siding, stay)) = gaps::siding_stay(railway, &self.plan, train).filter(|_| is_last) {
                self.tracks[siding].enter(stay, now, 1);
            }
            if let Some((line, passage)) = passage {
                let capacity =
                    railway.network.lines[line].capacity.unwrap_or(railway.settings.rules.trains_per_line);
                self.lines[line].enter(passage, now, capacity as usize + 1);
            }
        }
        for (crossing, instant) in passage
            .into_iter()
            .flat_map(|(line, passage)| self.crossings(passage, line, side == Side::Arrival))
            .collect::<Vec<_>>()
        {
            self.crossings[crossing].enter(instant, now, 1);
            self.crossings[crossing].leave(train, now);
        }
        self.progress[train] += 1;
    }
}

//! The simulated railway. Each train tries its next event, and either does it, or waits for a time,
//! or waits for another train to move.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::driving::Driving;
use super::gaps::{self, Occupation, Occupations, in_platform};
use crate::railway::{
    Incident, LineId, Movement, Railway, Run, Seconds, Side, Stabling, Timetable, TrackId, TrainId, Trouble,
};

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

/// A track, a line or a crossing.
#[derive(Clone, Debug, Default)]
struct Place {
    /// The trains still to come, each with the call at which it does.
    expected: VecDeque<(TrainId, usize)>,
    /// Those that have come, the last few only. One that has not left is here `until` for ever.
    came: VecDeque<Occupation>,
}

const STILL_THERE: Seconds = Seconds::MAX / 2;

impl Place {
    fn is_next(&self, train: TrainId, call: usize) -> bool {
        self.expected.front().is_none_or(|&next| next == (train, call))
    }

    fn enter(&mut self, occupation: Occupation, time: Seconds, remembered: usize) {
        if let Some(place) =
            self.expected.iter().position(|&next| next == (occupation.train, occupation.call))
        {
            self.expected.remove(place);
        }
        self.came.push_back(Occupation { from: time, until: STILL_THERE, ..occupation });
        while self.came.len() > remembered && self.came[0].until != STILL_THERE {
            self.came.pop_front();
        }
    }

    fn leave(&mut self, train: TrainId, time: Seconds) {
        if let Some(occupation) = self.came.iter_mut().rfind(|occupation| occupation.train == train) {
            occupation.until = time;
        }
    }

    /// The soonest that `next` may come, if the place holds one train at a time.
    fn free_for(&self, next: &Occupation) -> Seconds {
        let last = self.came.back().filter(|last| last.train != next.train);
        last.and_then(|last| Some(last.until + last.end_to_start(next, last.release)?))
            .unwrap_or(Seconds::MIN)
    }
}

pub struct Simulator<'a> {
    pub(super) railway: &'a Railway,
    driving: Driving,
    signalling: Signalling,
    plan: Timetable,
    formers: Vec<Option<(TrainId, Stabling)>>,
    planned_formers: Vec<Option<(TrainId, Stabling)>>,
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
            formers: Vec::new(),
            planned_formers: railway.planned.formers(),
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
        (self.plan, self.formers) = (plan.clone(), plan.formers());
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

    /// The end of a closure that is in force now, or the distant past.
    fn reopens(&self, closes: impl Fn(&Trouble) -> bool) -> Seconds {
        let closures = self.incidents.iter().filter(|incident| {
            (incident.start..incident.end()).contains(&self.now) && closes(&incident.trouble)
        });
        closures.map(Incident::end).max().unwrap_or(Seconds::MIN)
    }

    fn time_of(&self, train: TrainId, call: usize, side: Side) -> Seconds {
        if self.progress[train] > 2 * call + side as usize {
            self.actual[train].visits[call].time(side)
        } else {
            STILL_THERE
        }
    }

    fn stay(&self, train: TrainId, call: usize, track: TrackId) -> Occupation {
        gaps::stay(
            self.railway,
            &self.plan,
            train,
            call,
            track,
            call > 0 || !in_platform(self.planned_formers[train]),
        )
    }

    fn track_free(&self, stay: &Occupation, track: TrackId) -> Seconds {
        if !self.tracks[track].is_next(stay.train, stay.call) {
            return STILL_THERE;
        }
        self.tracks[track]
            .free_for(stay)
            .max(self.reopens(|trouble| *trouble == Trouble::TrackBlocked { track }))
    }

    fn crossings(
        &self,
        passage: Occupation,
        line: LineId,
        arriving: bool,
    ) -> impl Iterator<Item = (usize, Occupation)> + use<'a> {
        let (railway, instant) = (self.railway, gaps::instant(passage, arriving));
        let station = railway.trains[passage.train].calls[instant.call].station;
        railway
            .network
            .crossings_of(station, Movement { line, arriving })
            .map(move |crossing| (crossing, instant))
    }

    fn crossings_free(&self, passage: Occupation, line: LineId, arriving: bool) -> Seconds {
        let free =
            self.crossings(passage, line, arriving).map(|(crossing, own)| match &self.crossings[crossing] {
                place if !place.is_next(own.train, own.call) => STILL_THERE,
                place => {
                    let last = place.came.back().filter(|last| last.train != own.train);
                    last.and_then(|last| {
                        Some(last.from + last.between_starts(&own, self.railway.settings.rules.crossing_s)?)
                    })
                    .unwrap_or(Seconds::MIN)
                }
            });
        free.max().unwrap_or(Seconds::MIN)
    }

    fn may_arrive(&mut self, train: TrainId, call: usize) -> Seconds {
        let (railway, run) = (self.railway, &self.actual[train]);
        let mut soonest = Seconds::MIN;
        if let Some((former, stabling)) = self.formers[train].filter(|_| call == run.served.start) {
            let last = self.actual[former].served.end - 1;
            soonest = self.time_of(former, last, Side::Departure);
            if stabling == Stabling::Platform {
                self.actual[train].visits[call].track = self.actual[former].visits[last].track;
                return soonest;
            }
        }
        let inward = call.checked_sub(1).and_then(|from| run.line_from(from));
        if let Some(line) = inward {
            let came = &self.lines[line].came;
            let place = came
                .iter()
                .rposition(|passage| passage.train == train)
                .expect("a train is on the line that it entered");
            let ahead = place
                .checked_sub(1)
                .map(|ahead| came[ahead])
                .filter(|ahead| ahead.forward == came[place].forward && ahead.train != train);
            let ahead = ahead.filter(|ahead| came[place].between_starts(ahead, 0).is_some());
            let clear = ahead.and_then(|ahead| {
                Some(
                    ahead.until
                        + ahead.between_ends(&came[place], railway.settings.rules.arrival_headway_s)?,
                )
            });
            soonest = clear.unwrap_or(soonest).max(self.crossings_free(came[place], line, true));
        }
        let (usual, stops, outward) =
            (self.plan[train].visits[call].track, run.visits[call].stops, run.line_from(call));
        let free = |track| (self.track_free(&self.stay(train, call, track), track).max(self.now), track);
        let mut choice = free(usual);
        if self.signalling == Signalling::FirstCome && choice.0 > self.now && soonest <= self.now {
            let network = &railway.network;
            let suits = |&track: &TrackId| {
                !network.tracks[track].siding
                    && (network.tracks[track].platform || !stops)
                    && inward.map_or(network.tracks[track].line == network.tracks[usual].line, |line| {
                        network.leads_to(line, track)
                    })
                    && outward.is_none_or(|line| network.leads_from(track, line))
            };
            choice = railway
                .station_of(train, call)
                .tracks
                .iter()
                .copied()
                .filter(suits)
                .map(free)
                .min()
                .unwrap_or(choice);
        }
        self.actual[train].visits[call].track = choice.1;
        soonest.max(choice.0)
    }

    fn may_depart(&self, train: TrainId, call: usize) -> Seconds {
        let (railway, rules, run) = (self.railway, &self.railway.settings.rules, &self.actual[train]);
        let former = self.formers[train].filter(|_| call == run.served.start).map(|(former, _)| {
            self.time_of(former, self.actual[former].served.end - 1, Side::Arrival)
                + railway.least_turn_round(&self.plan, former, train)
        });
        let connections = railway.connections.iter().enumerate().filter(|(index, connection)| {
            connection.onward == (train, call) && self.plan.keeps(*index, connection)
        });
        let feeders = connections.map(|(_, connection)| {
            self.time_of(connection.feeder.0, connection.feeder.1, Side::Arrival)
                + railway.least_connection(connection)
        });
        let soonest = feeders.chain(former).max().unwrap_or(Seconds::MIN);
        let Some(line) = run.line_from(call) else {
            let siding = gaps::siding_stay(railway, &self.plan, train).filter(|_| call + 1 == run.served.end);
            return siding.map_or(soonest, |(siding, stay)| soonest.max(self.track_free(&stay, siding)));
        };
        let (place, own) = (&self.lines[line], gaps::passage(railway, &self.plan, train, call, line));
        let capacity = railway.network.lines[line].capacity.unwrap_or(rules.trains_per_line) as usize;
        let clear = match place.came.back() {
            _ if !place.is_next(train, call) => STILL_THERE,
            Some(last) if last.forward == own.forward && last.train != train => {
                let making_room = place
                    .came
                    .iter()
                    .rev()
                    .nth(capacity - 1)
                    .and_then(|ahead| Some(ahead.until + ahead.end_to_start(&own, 0)?));
                last.between_starts(&own, rules.departure_headway_s)
                    .map(|gap| last.from + gap)
                    .max(making_room)
                    .unwrap_or(Seconds::MIN)
            }
            _ => place.free_for(&own),
        };
        let open = self
            .reopens(|trouble| matches!(trouble, Trouble::LinesBlocked { lines } if lines.contains(&line)));
        soonest.max(clear).max(open).max(self.crossings_free(own, line, false))
    }

    fn perform(&mut self, train: TrainId, call: usize, side: Side) {
        let (railway, now, run) = (self.railway, self.now, &self.actual[train]);
        let former = self.formers[train].filter(|_| call == run.served.start);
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

/// The occupations that have yet to begin. `side` gives 1 for one that begins with a departure.
fn pending(
    progress: &[usize],
    occupations: Vec<Occupation>,
    side: impl Fn(&Occupation) -> usize,
) -> VecDeque<(TrainId, usize)> {
    let to_come = occupations
        .into_iter()
        .filter(|occupation| progress[occupation.train] <= 2 * occupation.call + side(occupation));
    to_come.map(|occupation| (occupation.train, occupation.call)).collect()
}

//! The standing rule and the instructions, as a rule that a schedule is executed under.
//!
//! `docs/instructions.md` states it in words, under "The standing rule".

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::facts::Facts;
use super::model::{Choice, Model, resource_at};
use crate::maxplus::EventId;
use crate::railway::{
    ClassId, LineId, Moment, Place, Practices, Railway, Run, Seconds, Side, TrackId, TrainId, Visit,
};
use crate::schedule::{OpId, Options, Progress, Rule, UseId, Wait, WaitKind};

pub(super) struct StandingRule<'a> {
    model: &'a Model,
    railway: &'a Railway,
    practices: &'a Practices,
    facts: &'a [Facts],
    /// The trains that reports have left with no way through on their own tracks.
    on_any_track: &'a BTreeSet<TrainId>,
    /// By resource: how many of the timetable's turns there are known to be over.
    turns_over: Vec<u32>,
    /// Whether every train has kept to its route and to the timetable's order. Those do not depend on times.
    pub has_kept_to_timetable: bool,
}

impl Rule for StandingRule<'_> {
    #[inline]
    fn due(&self, event: EventId) -> Option<Seconds> {
        self.model.due(event)
    }

    #[inline]
    fn usual(&self, event: EventId) -> OpId {
        self.model.usual(event)
    }

    #[inline]
    fn first_choice(&self, progress: &Progress, event: EventId, time: Seconds) -> OpId {
        let usual = self.usual(event);
        let before = progress.before(event).map(|(_, op)| op);
        let is_on_route = before.is_none_or(|op| self.usual(self.model.problem().start_of(op)) == op);
        if is_on_route && !self.practices.has_single_lines() {
            return usual;
        }
        let Some(moment) = self.model.moment(event) else { return usual };
        let came_by = before.map_or(Choice::Nothing, |op| self.model.choice(op));
        let own = self.run(moment.train).visits[moment.call];
        let visit = match (self.model.choice(usual), moment.side) {
            (Choice::Nothing, _) => return usual,
            (Choice::Track(..), _) if is_on_route => return usual,
            (Choice::Track(..), Side::Arrival) => {
                Visit { track: self.track_after(moment, came_by.line()), ..own }
            }
            (Choice::Track(..), Side::Departure) => {
                Visit { track: came_by.track().unwrap_or(own.track), ..own }
            }
            (Choice::Line(_), _) => match self.line_for(progress, moment, time) {
                line if line == own.line => return usual,
                line => Visit { line, ..own },
            },
        };
        self.model.op_for(moment, &visit, came_by.line()).unwrap_or(usual)
    }

    fn other_choices(&self, progress: &Progress, first: OpId, time: Seconds) -> Options {
        let event = self.model.problem().start_of(first);
        let arrival = self.model.moment(event).filter(|moment| moment.side == Side::Arrival);
        let Some((arrival, taken)) = arrival.zip(self.model.choice(first).track()) else {
            return Options::new();
        };
        let inward = progress.before(event).and_then(|(_, op)| self.model.choice(op).line());
        let own = self.run(arrival.train).visits[arrival.call];
        let tracks = self.other_tracks(arrival, inward, time).filter(|&track| track != taken);
        tracks.filter_map(|track| self.model.op_for(arrival, &Visit { track, ..own }, inward)).collect()
    }

    #[inline]
    fn wait(&mut self, progress: &Progress, op: OpId, time: Seconds) -> Option<Wait> {
        let event = self.model.problem().start_of(op);
        let moment = self.model.moment(event)?;
        for first in self.practices.ahead_of(moment) {
            if self.run(first.train).line_from(first.call).is_some()
                && !progress.has_happened(self.model.event(first))
            {
                self.has_kept_to_timetable = false;
                return Some(Wait::For(self.model.event(first), WaitKind::Firm));
            }
        }
        if self.practices.waits_its_turn(self.railway, moment, time) {
            let mut uses = self.model.problem().uses_of(op);
            if let Some(awaited) = uses.find_map(|own| self.earlier_turn(progress, moment, own)) {
                return Some(Wait::For(awaited, WaitKind::Turn));
            }
        }
        let line = self.model.choice(op).line().filter(|_| self.practices.has_standing())?;
        let is_open = |awaited: &EventId| !progress.is_waived(event, *awaited);
        let awaited = self.opposing_train(progress, moment, line, time).filter(is_open);
        let awaited = awaited.or_else(|| self.train_to_let_by(progress, moment, line, time).filter(is_open));
        let courtesy = awaited.map(|awaited| Wait::For(awaited, WaitKind::Courtesy));
        courtesy.or_else(|| self.way_ahead(progress, moment, line, time))
    }

    fn changes_at(&self) -> &[Seconds] {
        self.practices.changes_at()
    }

    fn forget(&mut self) {
        self.turns_over.fill(0);
        self.has_kept_to_timetable = false;
    }
}

impl<'a> StandingRule<'a> {
    pub fn new(
        model: &'a Model,
        practices: &'a Practices,
        facts: &'a [Facts],
        on_any_track: &'a BTreeSet<TrainId>,
    ) -> Self {
        let turns_over = vec![0; model.order.resource_count()];
        Self {
            model,
            railway: &model.railway,
            practices,
            facts,
            on_any_track,
            turns_over,
            has_kept_to_timetable: true,
        }
    }

    #[inline]
    fn run(&self, train: TrainId) -> &'a Run {
        &self.model.service()[train]
    }

    fn is_track_reported(&self, moment: Moment) -> bool {
        self.facts[moment.train].calls.get(moment.call).is_some_and(|known| known.track.get().is_some())
    }

    fn track_after(&self, arrival: Moment, inward: Option<LineId>) -> TrackId {
        let run = self.run(arrival.train);
        if self.is_track_reported(arrival) {
            run.visits[arrival.call].track
        } else {
            self.railway.track_after(arrival.train, run, arrival.call, inward)
        }
    }

    /// The tracks that a train may take if its own is not free.
    fn other_tracks(
        &self,
        arrival: Moment,
        inward: Option<LineId>,
        time: Seconds,
    ) -> impl Iterator<Item = TrackId> {
        let Moment { train, call, .. } = arrival;
        let run = self.run(train);
        let is_free = self.on_any_track.contains(&train)
            || self.practices.frees_track(self.railway, run, arrival, time);
        let tracks: &[TrackId] = if is_free && !self.is_track_reported(arrival) {
            &self.railway.station_of(train, call).tracks
        } else {
            &[]
        };
        tracks.iter().copied().filter(move |&track| self.railway.can_take(train, run, call, inward, track))
    }

    /// The track that a train stands on. One that starts in the platform has that of its vehicle.
    fn track_taken(&self, progress: &Progress, Moment { train, call, .. }: Moment) -> TrackId {
        let run = self.run(train);
        let taken = |train, call| {
            self.model.choice(progress.outcome(self.model.event(Moment::arrival(train, call)))?.1).track()
        };
        let inherited =
            || run.working_at(call)?.previous.and_then(|previous| taken(previous.train, previous.call));
        taken(train, call).or_else(inherited).unwrap_or(run.visits[call].track)
    }

    fn line_for(&self, progress: &Progress, departure: Moment, time: Seconds) -> Option<LineId> {
        let reported =
            self.facts[departure.train].calls.get(departure.call).and_then(|known| known.line.get());
        let track = self.track_taken(progress, departure);
        reported.or_else(|| {
            self.practices.line_for(self.railway, self.run(departure.train), departure, track, time)
        })
    }

    /// The first event that the timetable has before a use of a place, and that a train must still wait for.
    #[inline]
    fn earlier_turn(&mut self, progress: &Progress, own: Moment, held: UseId) -> Option<EventId> {
        let model = self.model;
        let problem = model.problem();
        let resource = problem.resource_of(held);
        let event = problem.taken_at(held);
        if problem.planned_span(held).is_none() || model.schedule.is_waived(resource) {
            self.has_kept_to_timetable = false;
            return None;
        }
        if own.side == Side::Departure && model.choice(model.usual(event)).track().is_some() {
            // A vehicle that stays in its platform has the track already.
            return None;
        }
        let is_to_come = |other: Moment| {
            let theirs = model.event(other);
            let is_its_turn =
                |held| problem.resource_of(held) == resource && problem.planned_span(held).is_some();
            !progress.has_happened(theirs)
                && model.service()[other.train].serves(other.call)
                && problem.uses_of(model.usual(theirs)).any(is_its_turn)
        };
        let turns = model.order.turns(resource);
        let over = &mut self.turns_over[resource];
        *over +=
            turns[*over as usize..].iter().take_while(|&&other| other != own && !is_to_come(other)).count()
                as u32;
        let due = own.time_in(&self.railway.planned);
        let earlier = turns[*over as usize..]
            .iter()
            .take_while(|&&other| other != own && other.time_in(&model.railway.planned) <= due);
        for &other in earlier.filter(|&&other| other.train != own.train && is_to_come(other)) {
            let is_excused = progress.is_waived(event, model.event(other))
                || self.practices.is_sent_ahead(self.railway, own, other.train)
                || self.came_in_ahead(progress, own, other);
            if !is_excused {
                return Some(model.event(other));
            }
            self.has_kept_to_timetable = false;
        }
        None
    }

    fn came_in_ahead(&self, progress: &Progress, own: Moment, other: Moment) -> bool {
        let Some(clears) = self.railway.clears_approach(own, other) else { return false };
        let arrived = progress.time(self.model.event(Moment::arrival(own.train, own.call)));
        let is_later = |cleared| arrived.is_some_and(|arrived| cleared > arrived);
        self.run(own.train).line_into(own.call).is_some()
            && self.run(other.train).line_into(clears.call).is_some()
            && progress.time(self.model.event(clears)).is_none_or(is_later)
    }

    fn moment_of(&self, held: UseId) -> Moment {
        self.model
            .moment(self.model.problem().taken_at(held))
            .expect("a use begins with an arrival or a departure")
    }

    fn taken<'p>(&self, progress: &'p Progress, line: LineId) -> &'p [UseId] {
        progress.taken(resource_at(self.railway, Place::Line(line)))
    }

    /// The departures, due by now, of the trains that stand at the station of a call and will leave on `line`.
    fn waiting_for(
        &self,
        progress: &Progress,
        station: Moment,
        line: LineId,
        time: Seconds,
    ) -> impl Iterator<Item = Moment> {
        let tracks = self.railway.station_of(station.train, station.call).tracks.iter();
        let tracks = tracks.filter(|&&track| !self.railway.network.tracks[track].siding);
        let holders =
            tracks.flat_map(move |&track| progress.holders(resource_at(self.railway, Place::Track(track))));
        let departures = holders.map(|held| {
            let Moment { train, call, .. } = self.moment_of(held);
            let ending = self
                .run(train)
                .working_at(call)
                .filter(|own| own.last_call() == call && own.ends_in_platform());
            ending
                .and_then(|own| own.next)
                .map_or(Moment::departure(train, call), |next| Moment::departure(next.train, next.call))
        });
        departures.filter(move |&departure| {
            progress.has_happened(self.model.event(Moment::arrival(departure.train, departure.call)))
                && !progress.has_happened(self.model.event(departure))
                && departure.time_in(&self.railway.planned) <= time
                && self.run(departure.train).line_from(departure.call).is_some()
                && self.line_for(progress, departure, time) == Some(line)
        })
    }

    /// Under single-line working: the event of an opposing train that is on the line, or whose turn it is.
    fn opposing_train(
        &self,
        progress: &Progress,
        own: Moment,
        line: LineId,
        time: Seconds,
    ) -> Option<EventId> {
        let Moment { train, call, .. } = own;
        let single = self.practices.single_line(self.railway, self.run(train), own, line, time)?;
        let problem = self.model.problem();
        let heading = |call| self.railway.heading(train, call).map(|(_, forward)| forward);
        let last_at_far_end = self.taken(progress, single.far_line).last();
        if let Some(&last) =
            last_at_far_end.filter(|&&last| Some(problem.heading_of(last)) != heading(single.far_call - 1))
        {
            let entered = self.moment_of(last);
            let comes_out = Moment::arrival(entered.train, entered.call + single.far_call - call);
            let comes_here = self
                .run(entered.train)
                .working_at(entered.call)
                .is_some_and(|own| own.calls.contains(&comes_out.call))
                && self.railway.trains[entered.train].calls[comes_out.call].station
                    == self.railway.trains[train].calls[call].station;
            if comes_here && !progress.has_happened(self.model.event(comes_out)) {
                return Some(self.model.event(comes_out));
            }
        }
        let is_of_flight = |&&held: &&UseId| {
            Some(problem.heading_of(held)) == heading(call)
                && progress.time(problem.taken_at(held)) >= Some(single.since)
        };
        let flown =
            self.taken(progress, line).iter().rev().take(single.flight).take_while(is_of_flight).count();
        let far_end = Moment::arrival(train, single.far_call);
        let waiting = (flown == single.flight)
            .then(|| self.waiting_for(progress, far_end, single.far_line, time).min())??;
        Some(self.model.event(waiting))
    }

    /// The departure of a train of a class that goes first, if it stands here or is the next to come in behind.
    fn train_to_let_by(
        &self,
        progress: &Progress,
        own: Moment,
        line: LineId,
        time: Seconds,
    ) -> Option<EventId> {
        let classes: SmallVec<[ClassId; 2]> = self.practices.gives_way_to(self.railway, own, time).collect();
        if classes.is_empty() {
            return None;
        }
        let goes_first = |other: &Moment| {
            classes.contains(&self.railway.trains[other.train].class)
                && self.railway.heading(other.train, other.call) == self.railway.heading(own.train, own.call)
        };
        let came_by = self.run(own.train).line_into(own.call).and_then(|_| {
            self.model
                .choice(progress.outcome(self.model.event(Moment::departure(own.train, own.call - 1)))?.1)
                .line()
        });
        let behind = came_by
            .and_then(|came_by| progress.holders(resource_at(self.railway, Place::Line(came_by))).last());
        let behind =
            behind.map(|held| self.moment_of(held)).map(|left| Moment::departure(left.train, left.call + 1));
        let can_pass = |other: &Moment| {
            let run = self.run(other.train);
            run.line_from(other.call) == Some(line)
                && run.visits[other.call].track != self.track_taken(progress, own)
        };
        let first = self.waiting_for(progress, own, line, time).filter(goes_first).min();
        first.or(behind.filter(goes_first).filter(can_pass)).map(|first| self.model.event(first))
    }

    /// Where trains wait at stations: what must clear before a train can run into the next.
    fn way_ahead(&self, progress: &Progress, own: Moment, line: LineId, time: Seconds) -> Option<Wait> {
        let run = self.run(own.train);
        if !self.practices.waits_at_station(self.railway, run, own, time) {
            return None;
        }
        let arrival = Moment::arrival(own.train, own.call + 1);
        let track = self.railway.track_after(own.train, run, arrival.call, Some(line));
        let places = [Place::Line(line), Place::Track(track)].map(|place| resource_at(self.railway, place));
        let ends = places
            .into_iter()
            .filter_map(|place| progress.holders(place).next())
            .map(|held| progress.end_of(held));
        if let Some(end) = ends.into_iter().find(|&end| !progress.is_waived(self.model.event(own), end)) {
            return Some(Wait::For(end, WaitKind::Courtesy));
        }
        let stay = self.model.op_for(arrival, &Visit { track, ..run.visits[arrival.call] }, Some(line))?;
        Some(progress.schedule.first_open(stay, time)).filter(|&opens| opens > time).map(Wait::Until)
    }
}

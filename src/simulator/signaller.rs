//! What a signaller who follows the standing rule and the instructions does with a train.

use std::cell::OnceCell;

use smallvec::{SmallVec, smallvec};

use super::world::World;
use crate::railway::{LineId, Moment, Occupation, Occupations, Place, Seconds, Side, TrackId, Trouble};

/// Why a train is kept waiting at a clear road.
#[derive(Clone, Copy, Debug)]
pub(super) enum Reason {
    /// It has been told to let this departure go first.
    Told(Moment),
    /// It is another's turn, but this one goes if waiting would bring all to a stand.
    Turn(Moment),
    /// The same, and the signaller thinks again whenever any train moves.
    Courtesy(Moment),
    Until(Seconds),
}

/// The published order at each place, read when it is first needed.
pub(super) type WorkingTimetable = OnceCell<Occupations>;

pub(super) struct Signaller<'a> {
    pub world: &'a World<'a>,
    pub published: &'a WorkingTimetable,
    /// No train that was due before this has yet to come.
    pub oldest_due: Seconds,
    /// Events, each with one that it need no longer wait for.
    pub waived: &'a [(Moment, Moment)],
}

impl Signaller<'_> {
    /// The tracks or the line that a train may be given at its next event, the best first.
    pub fn routes(&self, moment: Moment) -> SmallVec<[Option<Place>; 4]> {
        let World { railway, service, actual, practices, now, .. } = self.world;
        let Moment { train, call, side } = moment;
        let run = &service[train];
        if side == Side::Departure {
            return smallvec![self.line_for(moment).map(Place::Line)];
        }
        let starting =
            run.working_at(call).filter(|own| own.first_call() == call && own.starts_in_platform());
        if let Some(previous) = starting.and_then(|own| own.previous) {
            return smallvec![Some(Place::Track(actual[previous.train].visits[previous.call].track))];
        }
        let inward = actual[train].line_into(call);
        let own = if inward == run.line_into(call) {
            run.visits[call].track
        } else {
            railway.track_after(train, run, call, inward)
        };
        let others: &[TrackId] = if practices.frees_track(railway, run, moment, *now) {
            &railway.station_of(train, call).tracks
        } else {
            &[]
        };
        let others = others
            .iter()
            .copied()
            .filter(|&track| track != own && railway.can_take(train, run, call, inward, track));
        std::iter::once(own).chain(others).map(|track| Some(Place::Track(track))).collect()
    }

    fn line_for(&self, departure: Moment) -> Option<LineId> {
        let World { railway, service, actual, practices, now, .. } = self.world;
        let track = actual[departure.train].visits[departure.call].track;
        practices.line_for(railway, &service[departure.train], departure, track, *now)
    }

    pub fn reason_to_wait(&self, moment: Moment, place: Option<Place>) -> Option<Reason> {
        let world = self.world;
        let is_to_come = |first: &Moment| {
            world.service[first.train].line_from(first.call).is_some() && world.time(*first).is_none()
        };
        if let Some(first) = world.practices.ahead_of(moment).find(is_to_come) {
            return Some(Reason::Told(first));
        }
        if world.practices.waits_its_turn(world.railway, moment, world.now)
            && let Some(first) = world.occupations(moment, place).find_map(|own| self.turn_before(&own))
        {
            return Some(Reason::Turn(first));
        }
        let Some(Place::Line(line)) = place.filter(|_| world.practices.has_standing()) else { return None };
        let others = [self.opposing(moment, line), self.faster(moment, line)];
        let other = others.into_iter().flatten().find(|&other| !self.is_waived(moment, other));
        other.map(Reason::Courtesy).or_else(|| self.clear_run(moment, line))
    }

    fn is_waived(&self, moment: Moment, awaited: Moment) -> bool {
        self.waived.contains(&(moment, awaited))
    }

    /// The first train that the timetable has at a place before this one, and that it must still wait for.
    fn turn_before(&self, own: &Occupation) -> Option<Moment> {
        let world = self.world;
        let due = own.due_from?;
        let published = self
            .published
            .get_or_init(|| Occupations::of(world.railway, &world.railway.planned, Seconds::MIN));
        let listed = published.at(own.place);
        let recent = &listed[listed.partition_point(|other| other.from < self.oldest_due)..];
        let earlier = recent.iter().take_while(|other| other.moment() != own.moment() && other.from <= due);
        let mut earlier = earlier.filter(|other| other.train != own.train).map(Occupation::moment);
        earlier.find(|&other| self.is_still_due(other, own.place) && !self.need_not_wait(own.moment(), other))
    }

    /// Whether a train has yet to come to a place that the timetable has it at, and has not been sent elsewhere.
    fn is_still_due(&self, moment: Moment, place: Place) -> bool {
        let world = self.world;
        let run = &world.service[moment.train];
        if !run.serves(moment.call) || world.time(moment).is_some() {
            return false;
        }
        let route = match moment.side {
            Side::Arrival => Some(Place::Track(run.visits[moment.call].track)),
            Side::Departure => run.line_from(moment.call).map(Place::Line),
        };
        world.occupations(moment, route).any(|own| own.place == place && own.due_from.is_some())
    }

    fn need_not_wait(&self, own: Moment, other: Moment) -> bool {
        let world = self.world;
        let has_changed_places = world.railway.clears_approach(own, other).is_some_and(|clears| {
            let both_run = [(own.train, own.call), (other.train, clears.call)]
                .iter()
                .all(|&(train, call)| world.service[train].line_into(call).is_some());
            both_run
                && match (world.time(clears), world.time(Moment::arrival(own.train, own.call))) {
                    (None, _) => true,
                    (Some(cleared), arrived) => arrived.is_some_and(|arrived| arrived < cleared),
                }
        });
        has_changed_places
            || self.is_waived(own, other)
            || world.practices.is_sent_ahead(world.railway, own, other.train)
    }

    /// The trains that stand at the station of a call, are due out, and will leave on `line`.
    fn standing_for(&self, at: Moment, line: LineId) -> impl Iterator<Item = Moment> {
        let world = self.world;
        let tracks = world.railway.station_of(at.train, at.call).tracks.iter();
        let leaving =
            tracks.flat_map(move |&track| world.occupants(Place::Track(track))).map(|entry| entry.ends);
        leaving.filter(move |&departure| {
            departure.side == Side::Departure
                && world.time(Moment::arrival(departure.train, departure.call)).is_some()
                && departure.time_in(&world.railway.planned) <= world.now
                && self.line_for(departure) == Some(line)
        })
    }

    /// Under single-line working: a train that is coming the other way, or that has waited out a flight.
    fn opposing(&self, own: Moment, line: LineId) -> Option<Moment> {
        let world = self.world;
        let railway = world.railway;
        let single = world.practices.single_line(railway, &world.service[own.train], own, line, world.now)?;
        let is_our_way = |entered: &Occupation, call| {
            railway.heading(own.train, call).is_some_and(|(_, forward)| forward == entered.forward)
        };
        let last = world.entries(Place::Line(single.far_line)).last().map(|entry| entry.occupation);
        let coming = last.filter(|last| !is_our_way(last, single.far_call - 1)).and_then(|last| {
            let calls = world.service[last.train].working_at(last.call)?.calls.clone();
            let here = railway.trains[own.train].calls[own.call].station;
            let call = Some(last.call + single.far_call - own.call).filter(|call| calls.contains(call))?;
            (railway.trains[last.train].calls[call].station == here)
                .then(|| Moment::arrival(last.train, call))
        });
        coming.filter(|&arrival| world.time(arrival).is_none()).or_else(|| {
            let entries = world.entries(Place::Line(line));
            let flight = &entries[entries.len().checked_sub(single.flight)?..];
            let has_flown = flight.iter().all(|entry| {
                is_our_way(&entry.occupation, own.call) && entry.occupation.from >= single.since
            });
            has_flown.then(|| {
                self.standing_for(Moment::arrival(own.train, single.far_call), single.far_line).min()
            })?
        })
    }

    /// A train of a class that goes first, which has caught this one up and can pass it here.
    fn faster(&self, own: Moment, line: LineId) -> Option<Moment> {
        let world = self.world;
        let railway = world.railway;
        let has_priority = |other: &Moment| {
            world
                .practices
                .gives_way_to(railway, own, world.now)
                .any(|class| class == railway.trains[other.train].class)
                && railway.heading(other.train, other.call) == railway.heading(own.train, own.call)
        };
        world.practices.gives_way_to(railway, own, world.now).next()?;
        self.standing_for(own, line).filter(has_priority).min().or_else(|| {
            let run = &world.actual[own.train];
            let next_in = world.occupants(Place::Line(run.line_into(own.call)?)).last()?.ends;
            let theirs = &world.service[next_in.train];
            let can_pass = theirs.line_from(next_in.call) == Some(line)
                && theirs.visits[next_in.call].track != run.visits[own.call].track;
            Some(Moment::departure(next_in.train, next_in.call))
                .filter(|other| can_pass && has_priority(other))
        })
    }

    /// Where trains wait at stations: what keeps this one from a clear run into the next.
    fn clear_run(&self, own: Moment, line: LineId) -> Option<Reason> {
        let world = self.world;
        let run = &world.service[own.train];
        if !world.practices.waits_at_station(world.railway, run, own, world.now) {
            return None;
        }
        let track = world.railway.track_after(own.train, run, own.call + 1, Some(line));
        let in_the_way = [Place::Line(line), Place::Track(track)]
            .map(|place| world.occupants(place).next().map(|entry| entry.ends));
        let closures =
            world.incidents.iter().filter(|incident| incident.trouble == Trouble::TrackBlocked { track });
        let reopens = closures
            .filter(|incident| incident.is_in_force_at(world.now))
            .map(|incident| incident.end())
            .max();
        in_the_way
            .into_iter()
            .flatten()
            .find(|&goes| !self.is_waived(own, goes))
            .map(Reason::Courtesy)
            .or(reopens.map(Reason::Until))
    }
}

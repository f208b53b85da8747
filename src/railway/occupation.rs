//! Who is on each track, line and crossing in a timetable, and how far apart the rules keep them.
//!
//! The published timetable is taken to be workable. Where it has two trains closer than a rule, their
//! planned gap is their limit. Where it has them clash, as two on one track, those two may clash there.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::blocking::Margins;
use super::network::{LineId, Movement, TrackId};
use super::running::Passage;
use super::service_day::Railway;
use super::time::Seconds;
use super::timetable::{Moment, Run, Side, Stabling, Timetable};
use super::train::TrainId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Place {
    Track(TrackId),
    Line(LineId),
    Crossing(usize),
}

/// One vehicle's time at a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occupation {
    pub place: Place,
    pub train: TrainId,
    /// The event at which it begins.
    pub call: usize,
    pub side: Side,
    pub from: Seconds,
    pub until: Seconds,
    /// When it begins and ends in the published timetable, if that has it at this place.
    pub due_from: Option<Seconds>,
    pub due_until: Option<Seconds>,
    pub margins: Margins,
    /// On a line: whether it runs from the section's `from`, and whether it makes a stop at either end.
    pub forward: bool,
    pub stops: [bool; 2],
}

/// A rule that keeps one train after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separation {
    /// From leaving a track to the next train's arrival on it.
    Reoccupation,
    /// From leaving a line to a train's entering it the other way.
    Meet,
    DepartureHeadway,
    ArrivalHeadway,
    Crossing,
    /// From leaving a full line to the next train's entering it.
    Capacity,
}

impl Separation {
    /// The times of the first train and of the second that it lies between, given when each comes and goes.
    pub fn ends<T>(self, first: [T; 2], second: [T; 2]) -> (T, T) {
        let [first_comes, first_goes] = first;
        let [second_comes, second_goes] = second;
        match self {
            Self::Reoccupation | Self::Meet | Self::Capacity => (first_goes, second_comes),
            Self::DepartureHeadway | Self::Crossing => (first_comes, second_comes),
            Self::ArrivalHeadway => (first_goes, second_goes),
        }
    }
}

impl Occupation {
    pub fn moment(&self) -> Moment {
        Moment { train: self.train, call: self.call, side: self.side }
    }

    pub fn span(&self) -> [Seconds; 2] {
        [self.from, self.until]
    }

    fn passage(&self) -> Option<Passage> {
        let Place::Line(line) = self.place else { return None };
        Some(Passage { train: self.train, call: self.call, line: Some(line), stops: self.stops })
    }

    /// Whether the place has room for only one of the two at a time.
    pub fn excludes(&self, other: &Self) -> bool {
        !matches!(self.place, Place::Line(_)) || self.forward != other.forward
    }

    /// The rules that keep `next` after this train.
    pub fn separations(&self, next: &Self) -> &'static [Separation] {
        match self.place {
            Place::Track(_) => &[Separation::Reoccupation],
            Place::Crossing(_) => &[Separation::Crossing],
            Place::Line(_) if self.excludes(next) => &[Separation::Meet],
            Place::Line(_) => &[Separation::DepartureHeadway, Separation::ArrivalHeadway],
        }
    }

    /// Whether the two would have to pass through each other.
    pub fn clashes_with(&self, other: &Self) -> bool {
        self.clash(other, self.span(), other.span())
    }

    /// Whether they do in the published timetable.
    pub fn is_planned_to_clash_with(&self, other: &Self) -> bool {
        let due = |own: &Self| Some([own.due_from?, own.due_until.or(own.due_from)?]);
        due(self).zip(due(other)).is_some_and(|(own, theirs)| self.clash(other, own, theirs))
    }

    fn clash(&self, other: &Self, own: [Seconds; 2], theirs: [Seconds; 2]) -> bool {
        if self.excludes(other) {
            own[0] < theirs[1] && theirs[0] < own[1]
        } else {
            (own[0] - theirs[0]).signum() * (own[1] - theirs[1]).signum() < 0
        }
    }
}

impl Railway {
    /// What a rule asks for between two trains, whatever the timetable.
    pub fn nominal_gap(&self, rule: Separation, first: &Occupation, second: &Occupation) -> Seconds {
        let rules = &self.settings.rules;
        let by_signals = |side: Side| {
            let [leader, follower] = [first, second].map(|own| self.stairway(own.passage()?));
            Some(follower?.headways_behind(&leader?)[usize::from(side == Side::Arrival)])
        };
        match rule {
            Separation::Reoccupation | Separation::Meet => first.margins.release + second.margins.lead,
            Separation::DepartureHeadway => by_signals(Side::Departure).unwrap_or(rules.departure_headway_s),
            Separation::ArrivalHeadway => by_signals(Side::Arrival).unwrap_or(rules.arrival_headway_s),
            Separation::Crossing => rules.crossing_s,
            Separation::Capacity => 0,
        }
    }

    /// The gap that two trains must keep under a rule, or none if the timetable frees them of it.
    pub fn least_gap(&self, rule: Separation, first: &Occupation, second: &Occupation) -> Option<Seconds> {
        if first.is_planned_to_clash_with(second) {
            return None;
        }
        let nominal = self.nominal_gap(rule, first, second);
        let due = |own: &Occupation| [own.due_from, own.due_until];
        match rule.ends(due(first), due(second)) {
            (Some(one), Some(other))
                if due(first) <= due(second) || (rule == Separation::Reoccupation && one <= other) =>
            {
                (one <= other).then(|| nominal.min(other - one))
            }
            _ => Some(nominal),
        }
    }

    /// The most trains that a line holds at once in one direction: with signals, one in each block.
    pub fn line_capacity(&self, line: LineId, forward: bool) -> usize {
        match self.network.lines[line].capacity {
            Some(given) => given as usize,
            None if self.network.has_signals(line) => self.network.blocks(line, forward).count() - 1,
            None => self.settings.rules.trains_per_line as usize,
        }
    }

    /// A call's stay on a track, which lasts until the next working leaves if the vehicle turns there.
    pub fn stay(&self, timetable: &Timetable, train: TrainId, call: usize, track: TrackId) -> Occupation {
        let leaves = |timetable: &Timetable| match platform_turn(&timetable[train], call) {
            Some((next, first)) => timetable[next].visits[first].departure,
            None => timetable[train].visits[call].departure,
        };
        let run = &timetable[train];
        let planned = &self.planned[train];
        let turn = platform_turn(run, call);
        let is_planned =
            planned.visits[call].track == track && !(call == 0 && planned.workings[0].starts_in_platform());
        let due_until = match turn {
            None => Some(planned.visits[call].departure),
            Some(_) => (turn == platform_turn(planned, call)).then(|| leaves(&self.planned)),
        };
        Occupation {
            place: Place::Track(track),
            train,
            call,
            side: Side::Arrival,
            from: run.visits[call].arrival,
            until: leaves(timetable),
            due_from: is_planned.then_some(planned.visits[call].arrival),
            due_until: due_until.filter(|_| is_planned),
            margins: self.track_margins(train, run, call, turn.is_some()),
            forward: true,
            stops: [true; 2],
        }
    }

    /// The vehicle's stay in a siding after a train's call, if it has one.
    pub fn siding_stay(&self, timetable: &Timetable, train: TrainId, call: usize) -> Option<Occupation> {
        let next = timetable[train].working_at(call).filter(|working| working.last_call() == call)?.next?;
        let Stabling::Siding(siding) = next.stabling else { return None };
        let is_planned =
            self.planned[train].next_working() == Some(next) && self.planned[train].ends_at(call);
        Some(Occupation {
            place: Place::Track(siding),
            train,
            call,
            side: Side::Departure,
            from: timetable[train].visits[call].departure,
            until: timetable[next.train].visits[next.call].arrival,
            due_from: is_planned.then_some(self.planned[train].visits[call].departure),
            due_until: is_planned.then_some(self.planned[next.train].visits[next.call].arrival),
            margins: Margins::default(),
            forward: true,
            stops: [true; 2],
        })
    }

    /// A train's run over a line, from a call to the next.
    pub fn passage(&self, timetable: &Timetable, train: TrainId, call: usize, line: LineId) -> Occupation {
        let visits = &timetable[train].visits;
        let planned = &self.planned[train].visits;
        let is_planned = planned[call].line == Some(line);
        let passage = Passage::of(train, &timetable[train], call, Some(line));
        Occupation {
            place: Place::Line(line),
            train,
            call,
            side: Side::Departure,
            from: visits[call].departure,
            until: visits[call + 1].arrival,
            due_from: is_planned.then_some(planned[call].departure),
            due_until: is_planned.then_some(planned[call + 1].arrival),
            margins: self.line_margins(self.stairway(passage).as_ref()),
            stops: passage.stops,
            forward: self.heading(train, call).is_some_and(|(_, forward)| forward),
        }
    }

    /// The instants at which a passage goes over flat crossings, at its start or at its end.
    pub fn crossings(&self, passage: Occupation, arriving: bool) -> impl Iterator<Item = Occupation> {
        let Place::Line(line) = passage.place else { unreachable!("a passage is over a line") };
        let call = passage.call + usize::from(arriving);
        let time = if arriving { passage.until } else { passage.from };
        let due = if arriving { passage.due_until } else { passage.due_from };
        let station = self.trains[passage.train].calls[call].station;
        self.network.crossings_of(station, Movement { line, arriving }).map(move |crossing| Occupation {
            place: Place::Crossing(crossing),
            call,
            side: if arriving { Side::Arrival } else { Side::Departure },
            from: time,
            until: time,
            due_from: due,
            due_until: due,
            ..passage
        })
    }

    /// `Taipei, track 3` or `Songshan–Taipei, east line`.
    pub fn place_name(&self, place: Place, forward: bool) -> String {
        let network = &self.network;
        match place {
            Place::Track(track) => {
                let track = &network.tracks[track];
                format!("{}, track {}", network.stations[track.station].name, track.name)
            }
            Place::Line(line) => {
                let line = &network.lines[line];
                format!("{}, {} line", network.section_name(line.section, forward), line.name)
            }
            Place::Crossing(crossing) => {
                let crossing = &network.crossings[crossing];
                format!("{}, crossing {}", network.stations[crossing.station].name, crossing.name)
            }
        }
    }
}

/// The train and the call that a vehicle leaves as, if it stays on its track after this call.
fn platform_turn(run: &Run, call: usize) -> Option<(TrainId, usize)> {
    let working =
        run.working_at(call).filter(|working| working.last_call() == call && working.ends_in_platform())?;
    working.next.map(|next| (next.train, next.call))
}

/// The occupations of a timetable: for each place, in the order in which they begin.
pub struct Occupations(pub BTreeMap<Place, Vec<Occupation>>);

impl Occupations {
    /// Of the workings that have not given up their last place by `since`.
    pub fn of(railway: &Railway, timetable: &Timetable, since: Seconds) -> Self {
        let mut all: BTreeMap<Place, Vec<Occupation>> = BTreeMap::new();
        let mut add = |occupation: Occupation| {
            if occupation.until >= since {
                all.entry(occupation.place).or_default().push(occupation);
            }
        };
        for (train, working) in timetable.workings() {
            let run = &timetable[train];
            for call in working.calls.clone() {
                if call > working.first_call() || !working.starts_in_platform() {
                    add(railway.stay(timetable, train, call, run.visits[call].track));
                }
                if let Some(line) = run.line_from(call) {
                    let passage = railway.passage(timetable, train, call, line);
                    add(passage);
                    railway
                        .crossings(passage, false)
                        .chain(railway.crossings(passage, true))
                        .for_each(&mut add);
                }
            }
            railway.siding_stay(timetable, train, working.last_call()).into_iter().for_each(&mut add);
        }
        for occupations in all.values_mut() {
            // Of two that take no time at one instant, only the one that needs no release can be first.
            occupations.sort_by_key(|own| {
                (own.from, own.until, own.margins.release, own.due_from, own.due_until, own.train)
            });
        }
        Self(all)
    }

    pub fn at(&self, place: Place) -> &[Occupation] {
        self.0.get(&place).map_or(&[], Vec::as_slice)
    }

    /// Each train with the one that comes next at the same place.
    pub fn successive(&self) -> impl Iterator<Item = (&Occupation, &Occupation)> {
        let pairs = self.0.values().flat_map(|occupations| occupations.iter().zip(&occupations[1..]));
        pairs.filter(|(first, second)| first.train != second.train)
    }

    /// Every two trains that would have to pass through each other, the one that came first first.
    pub fn clashes(&self) -> impl Iterator<Item = (&Occupation, &Occupation)> {
        let pairs = self.0.values().flat_map(|occupations| {
            occupations.iter().enumerate().flat_map(|(index, first)| {
                let meanwhile =
                    occupations[index + 1..].iter().take_while(|second| second.from < first.until);
                meanwhile.map(move |second| (first, second))
            })
        });
        pairs.filter(|(first, second)| first.train != second.train && first.clashes_with(second))
    }
}

//! Where the simulated trains are, and what they have been told.

use std::collections::BTreeMap;

use super::driving::Driving;
use crate::railway::{
    Incident, LineId, Moment, Occupation, Occupations, Place, Practices, Railway, Run, Seconds, Side,
    Timetable, TrackId, TrainId, Trouble,
};

/// A working, which moves by itself: its train, and which of that train's it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Unit {
    pub part: usize,
    pub train: TrainId,
}

impl Unit {
    pub fn index(self) -> usize {
        self.train.index() * Run::MOST_WORKINGS + self.part
    }
}

/// An arrival on a track, or a departure by a line unless the working ends or runs on outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Happening {
    pub moment: Moment,
    pub time: Seconds,
    pub place: Option<Place>,
}

/// A vehicle that has come to a place, and the event at which it goes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub occupation: Occupation,
    pub ends: Moment,
}

#[derive(Clone)]
pub(super) struct World<'a> {
    pub railway: &'a Railway,
    pub driving: Driving,
    pub incidents: Vec<Incident>,
    /// Where the trains are to run.
    pub service: Timetable,
    pub practices: Practices,
    pub notices: BTreeMap<Moment, Seconds>,
    /// The service, overwritten with what has happened.
    pub actual: Timetable,
    /// By unit: the position of its next event.
    next: Vec<usize>,
    /// By track, line and crossing: all that have come, in that order.
    entries: [Vec<Vec<Entry>>; 3],
    pub now: Seconds,
}

impl<'a> World<'a> {
    /// Before the first train of the day.
    pub fn new(railway: &'a Railway, service: Timetable, practices: Practices, driving: Driving) -> Self {
        let network = &railway.network;
        let mut next = vec![0; railway.trains.len() * Run::MOST_WORKINGS];
        for (train, run) in service.iter() {
            for (part, working) in run.workings.iter().enumerate() {
                next[Unit { train, part }.index()] = 2 * working.first_call();
            }
        }
        Self {
            railway,
            driving,
            incidents: Vec::new(),
            actual: service.clone(),
            service,
            practices,
            notices: BTreeMap::new(),
            next,
            entries: [network.tracks.len(), network.lines.len(), network.crossings.len()]
                .map(|count| vec![Vec::new(); count]),
            now: Seconds::MIN / 2,
        }
    }

    /// Takes the events of `past` that `has_happened` accepts, as far as each working gets without a gap.
    pub fn take_past(&mut self, past: &Timetable, has_happened: impl Fn(Moment) -> bool) {
        for unit in self.units().collect::<Vec<_>>() {
            while let Some(moment) = self
                .next_event(unit)
                .filter(|&moment| past[unit.train].serves(moment.call) && has_happened(moment))
            {
                let was = past[unit.train].visits[moment.call];
                let visit = &mut self.actual.run_mut(unit.train).visits[moment.call];
                visit.set_time(moment.side, was.time(moment.side));
                match moment.side {
                    Side::Arrival => visit.track = was.track,
                    Side::Departure => visit.line = was.line,
                }
                self.next[unit.index()] += 1;
            }
        }
        for occupation in Occupations::of(self.railway, &self.actual, Seconds::MIN).0.into_values().flatten()
        {
            if self.time(occupation.moment()).is_some() {
                self.enter(occupation);
            }
        }
    }

    pub fn units(&self) -> impl Iterator<Item = Unit> {
        self.service
            .iter()
            .flat_map(|(train, run)| (0..run.workings.len()).map(move |part| Unit { train, part }))
    }

    /// Of a moment that the service has.
    #[inline]
    pub fn unit_of(&self, Moment { train, call, .. }: Moment) -> Unit {
        let is_second = self.service[train].workings.get(1).is_some_and(|second| call >= second.first_call());
        Unit { train, part: usize::from(is_second) }
    }

    #[inline]
    pub fn next_event(&self, unit: Unit) -> Option<Moment> {
        let moment = Moment::at(unit.train, self.next[unit.index()]);
        self.service[unit.train].workings[unit.part].calls.contains(&moment.call).then_some(moment)
    }

    /// When an event happened, if it has.
    #[inline]
    pub fn time(&self, moment: Moment) -> Option<Seconds> {
        (moment.position() < self.next[self.unit_of(moment).index()]).then(|| moment.time_in(&self.actual))
    }

    /// The track or the line that a train took at an event that has happened.
    pub fn place_taken(&self, Moment { train, call, side }: Moment) -> Option<Place> {
        match side {
            Side::Arrival => Some(Place::Track(self.actual[train].visits[call].track)),
            Side::Departure => self.actual[train].line_from(call).map(Place::Line),
        }
    }

    pub fn entries(&self, place: Place) -> &[Entry] {
        let (kind, index) = slot(place);
        &self.entries[kind][index]
    }

    /// Those that are at a place now, the latest first.
    pub fn occupants(&self, place: Place) -> impl Iterator<Item = &Entry> {
        /// No place holds more than this, even where the timetable or the reports put trains on top of each other.
        const MOST_AT_ONCE: usize = 12;
        let recent = self.entries(place).iter().rev().take(MOST_AT_ONCE);
        recent.filter(|entry| self.time(entry.ends).is_none())
    }

    /// When a train could do an event if it had the railway to itself.
    pub fn ready(&self, moment: Moment) -> Seconds {
        let Moment { train, call, side } = moment;
        let run = &self.actual[train];
        let held = self
            .incidents
            .iter()
            .filter(|incident| incident.trouble == Trouble::TrainHeld { train, call, side });
        let allowed = held.map(Incident::end).chain(self.notices.get(&moment).copied());
        let allowed = allowed.fold(moment.time_in(&self.railway.planned), Seconds::max);
        let visit = &run.visits[call];
        match side {
            Side::Departure => {
                let dwelt = visit.arrival + self.driving.dwell(self.railway, train, run, call);
                allowed.max(dwelt).max(visit.hold.unwrap_or(allowed))
            }
            Side::Arrival if run.starts_at(call) => allowed,
            Side::Arrival => {
                let from = &run.visits[call - 1];
                let slowed = self.incidents.iter().filter_map(|incident| match &incident.trouble {
                    Trouble::SpeedRestricted { lines, running_time } => {
                        let is_slowed = from.line.is_some_and(|line| lines.contains(&line))
                            && incident.is_in_force_at(from.departure);
                        is_slowed.then_some(*running_time)
                    }
                    _ => None,
                });
                let unhindered = self.driving.running_time(self.railway, train, run, call - 1)
                    + self.railway.loss_by_waiting(train, run, call - 1);
                let running = slowed.fold(unhindered, Seconds::max);
                allowed.max(from.departure + running)
            }
        }
    }

    /// What a train occupies by doing an event at a place.
    pub fn occupations(
        &self,
        moment: Moment,
        place: Option<Place>,
    ) -> impl Iterator<Item = Occupation> + use<'a> {
        let Moment { train, call, side } = moment;
        let railway = self.railway;
        let passage = |from, line: LineId| railway.passage(&self.service, train, from, line);
        let stay = |track: TrackId| railway.stay(&self.service, train, call, track);
        let is_inherited = self.service[train]
            .working_at(call)
            .is_some_and(|own| own.first_call() == call && own.starts_in_platform());
        let (own, over_crossings) = match (side, place) {
            (Side::Arrival, Some(Place::Track(track))) if !is_inherited => {
                (Some(stay(track)), self.actual[train].line_into(call).map(|line| passage(call - 1, line)))
            }
            (Side::Departure, Some(Place::Line(line))) => {
                (Some(passage(call, line)), Some(passage(call, line)))
            }
            (Side::Departure, _) => (railway.siding_stay(&self.service, train, call), None),
            (Side::Arrival, _) => (None, None),
        };
        own.into_iter().chain(
            over_crossings
                .into_iter()
                .flat_map(move |passage| railway.crossings(passage, side == Side::Arrival)),
        )
    }

    pub fn apply(&mut self, Happening { moment, time, place }: Happening) {
        let visit = &mut self.actual.run_mut(moment.train).visits[moment.call];
        visit.set_time(moment.side, time);
        match place {
            Some(Place::Track(track)) => visit.track = track,
            Some(Place::Line(line)) => visit.line = Some(line),
            Some(Place::Crossing(_)) | None => {}
        }
        self.occupations(moment, place).for_each(|own| self.enter(Occupation { from: time, ..own }));
        let unit = self.unit_of(moment);
        self.next[unit.index()] += 1;
        self.now = time;
    }

    /// Takes back the last thing that happened.
    pub fn undo(&mut self, Happening { moment, time, place }: Happening) {
        for own in self.occupations(moment, place) {
            let (kind, index) = slot(own.place);
            self.entries[kind][index].pop();
        }
        let unit = self.unit_of(moment);
        self.next[unit.index()] -= 1;
        self.now = time;
    }

    fn enter(&mut self, occupation: Occupation) {
        let Occupation { train, call, side, .. } = occupation;
        let ending = self.service[train].working_at(call).filter(|working| working.last_call() == call);
        let next = ending.and_then(|working| working.next);
        let ends = match (occupation.place, side, next) {
            (Place::Line(_), ..) => Moment::arrival(train, call + 1),
            (Place::Crossing(_), ..) => occupation.moment(),
            (Place::Track(_), Side::Departure, Some(next)) => Moment::arrival(next.train, next.call),
            (Place::Track(_), _, Some(next)) if ending.is_some_and(|own| own.ends_in_platform()) => {
                Moment::departure(next.train, next.call)
            }
            (Place::Track(_), ..) => Moment::departure(train, call),
        };
        let (kind, index) = slot(occupation.place);
        self.entries[kind][index].push(Entry { occupation, ends });
    }
}

fn slot(place: Place) -> (usize, usize) {
    match place {
        Place::Track(track) => (0, track.index()),
        Place::Line(line) => (1, line.index()),
        Place::Crossing(crossing) => (2, crossing),
    }
}

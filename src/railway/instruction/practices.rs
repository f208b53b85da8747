//! What the standing rule and the instructions say to staff at one place and time.
//!
//! This looks the orders up. Following them, train by train, is left to the forecast and the simulator.

use super::measure::{Instruction, Measure};
use super::standing::{Practice, Standing};
use crate::railway::settings::StandingOrder;
use crate::railway::{ClassId, LineId, Moment, Railway, Run, Seconds, Side, TrackId, TrainId};

#[derive(Clone, Debug)]
pub struct Practices {
    order: StandingOrder,
    /// Those that govern trains as they move, the one that prevails first.
    standing: Vec<Standing>,
    /// Departures, each with another that must come first.
    reorders: Vec<(Moment, Moment)>,
    changes_at: Vec<Seconds>,
}

/// The piece of line, from one crossover to the next, that a train is about to share with opposing ones.
#[derive(Clone, Copy, Debug)]
pub struct SingleLine {
    /// The train's call at the far end, and the line by which it gets there.
    pub far_call: usize,
    pub far_line: LineId,
    pub flight: usize,
    /// Trains that entered before this do not count towards a flight.
    pub since: Seconds,
}

impl Practices {
    pub fn new(railway: &Railway, order: StandingOrder, instructions: &[Instruction]) -> Self {
        let given = instructions.iter().filter(|own| !own.measure.kind().changes_service());
        let mut standing: Vec<(Seconds, Standing)> =
            given.clone().filter_map(|own| Some((own.from, own.standing(railway)?))).collect();
        // A later instruction prevails over an earlier one, and of two given together the more local.
        standing.sort_by_key(|(from, own)| {
            let reach = own.stretch.len().wrapping_sub(1);
            (
                std::cmp::Reverse(*from),
                reach,
                own.class.is_none(),
                own.period.start,
                own.period.end,
                own.stretch.clone(),
            )
        });
        let standing: Vec<Standing> = standing.into_iter().map(|(_, own)| own).collect();
        let mut reorders = Vec::new();
        for own in given {
            let Measure::Reorder { train, call, ref ahead } = own.measure else { continue };
            let first = ahead.iter().filter_map(|&other| {
                Some(Moment::departure(other, railway.counterpart(train, call, other)?))
            });
            reorders.extend(first.map(|first| (Moment::departure(train, call), first)));
        }
        reorders.sort_unstable();
        let mut changes_at: Vec<Seconds> =
            standing.iter().flat_map(|own| [own.period.start, own.period.end]).collect();
        changes_at.sort_unstable();
        changes_at.dedup();
        Self { order, standing, reorders, changes_at }
    }

    /// The times at which standing instructions begin and end.
    pub fn changes_at(&self) -> &[Seconds] {
        &self.changes_at
    }

    /// From when nothing here can hold up a train that runs to time.
    pub fn harmless_from(&self, railway: &Railway) -> Seconds {
        let hinders = |own: &&Standing| {
            !matches!(own.practice, Practice::FirstCome | Practice::TimetableOrder | Practice::AnyPlatform)
        };
        let periods = self.standing.iter().filter(hinders).map(|own| own.period.end);
        let departures = self.reorders.iter().flat_map(|&(second, first)| [second, first]);
        periods.chain(departures.map(|moment| moment.time_in(&railway.planned))).max().unwrap_or(Seconds::MIN)
    }

    /// Whether trains simply follow the timetable's order from `time` on, but for reorderings.
    pub fn is_timetable_order_from(&self, time: Seconds) -> bool {
        self.order == StandingOrder::Planned && self.standing.iter().all(|own| own.period.end <= time)
    }

    #[inline]
    pub fn has_single_lines(&self) -> bool {
        self.standing.iter().any(|own| matches!(own.practice, Practice::SingleLine { .. }))
    }

    pub fn has_standing(&self) -> bool {
        !self.standing.is_empty()
    }

    /// The standing instructions for the station of an arrival, or for the section of a departure.
    #[inline]
    fn governing<'a>(
        &'a self,
        railway: &'a Railway,
        moment: Moment,
        time: Seconds,
    ) -> impl Iterator<Item = &'a Standing> {
        self.standing.iter().filter(move |own| {
            own.period.contains(&time) && {
                let call = &railway.trains[moment.train].calls[moment.call];
                match call.section.filter(|_| moment.side == Side::Departure) {
                    Some(section) => own.covers_section(railway, section),
                    None => own.covers_station(call.station),
                }
            }
        })
    }

    fn practises(&self, railway: &Railway, moment: Moment, time: Seconds, practice: &Practice) -> bool {
        self.governing(railway, moment, time)
            .any(|own| own.practice == *practice && own.covers_class(railway, moment.train))
    }

    /// Whether a train waits for those that the timetable has before it.
    #[inline]
    pub fn waits_its_turn(&self, railway: &Railway, moment: Moment, time: Seconds) -> bool {
        let ruling = self.governing(railway, moment, time).find_map(|own| match own.practice {
            Practice::TimetableOrder if own.covers_class(railway, moment.train) => Some(true),
            Practice::FirstCome if own.covers_class(railway, moment.train) => Some(false),
            Practice::ClassFirst | Practice::SingleLine { .. } => Some(false),
            _ => None,
        });
        ruling.unwrap_or(self.order == StandingOrder::Planned)
    }

    /// The departures that a train has been told to wait for.
    #[inline]
    pub fn ahead_of(&self, departure: Moment) -> impl Iterator<Item = Moment> {
        self.reorders.iter().filter(move |(second, _)| *second == departure).map(|&(_, first)| first)
    }

    /// Whether a train has been sent ahead of `other`, and is at the place that this concerns.
    pub fn is_sent_ahead(&self, railway: &Railway, own: Moment, other: TrainId) -> bool {
        let station = |moment: Moment| railway.trains[moment.train].calls[moment.call].station;
        self.reorders.iter().any(|&(second, first)| {
            first.train == own.train
                && second.train == other
                && (first == own || station(second) == station(own))
        })
    }

    /// Whether a train may be given another track than its own, which it has no instruction for.
    pub fn frees_track(&self, railway: &Railway, run: &Run, arrival: Moment, time: Seconds) -> bool {
        self.practises(railway, arrival, time, &Practice::AnyPlatform)
            && run.visits[arrival.call].track == railway.planned[arrival.train].visits[arrival.call].track
    }

    /// Whether a train may not leave until the way into the next station is clear.
    pub fn waits_at_station(&self, railway: &Railway, run: &Run, departure: Moment, time: Seconds) -> bool {
        run.visits[departure.call].stops
            && self.practises(railway, departure, time, &Practice::WaitAtStations)
    }

    /// The classes that a train must let by, if one of theirs has caught it up.
    pub fn gives_way_to<'a>(
        &'a self,
        railway: &'a Railway,
        departure: Moment,
        time: Seconds,
    ) -> impl Iterator<Item = ClassId> {
        let firsts =
            self.governing(railway, departure, time).filter(|own| own.practice == Practice::ClassFirst);
        let classes = firsts.filter_map(|own| own.class);
        classes.take_while(move |&class| class != railway.trains[departure.train].class)
    }

    /// The line by which a train leaves the track that it stands on.
    #[inline]
    pub fn line_for(
        &self,
        railway: &Railway,
        run: &Run,
        departure: Moment,
        track: TrackId,
        time: Seconds,
    ) -> Option<LineId> {
        let Moment { train, call, .. } = departure;
        let own = railway.line_after(train, run, call, track)?;
        let diverted = self.governing(railway, departure, time).find_map(|standing| {
            let Practice::SingleLine { closed, open, .. } = &standing.practice else { return None };
            let is_meant = railway.network.lines[own].name == *closed
                && railway.planned[train].visits[call].line == Some(own)
                && standing.covers_class(railway, train);
            let lines = is_meant.then(|| railway.diversion(train, run, call, open))??;
            Some(lines[0]).filter(|&line| railway.network.leads_from(track, line))
        });
        diverted.or(Some(own))
    }

    /// The single line that a train enters by leaving on `line`, if it does.
    pub fn single_line(
        &self,
        railway: &Railway,
        run: &Run,
        departure: Moment,
        line: LineId,
        time: Seconds,
    ) -> Option<SingleLine> {
        let Moment { train, call, .. } = departure;
        self.governing(railway, departure, time).find_map(|standing| {
            let Practice::SingleLine { closed, open, flight } = &standing.practice else { return None };
            let is_entry = railway.network.lines[line].name == *open
                && railway.station_of(train, call).crossover
                && standing.has_opposing_trains(railway, closed, open);
            let mut later = (call + 1..run.visits.len()).filter(|_| is_entry);
            let far_call = later.find(|&at| railway.station_of(train, at).crossover || run.ends_at(at))?;
            let far_line =
                railway.network.line_named(railway.trains[train].calls[far_call - 1].section?, open)?;
            Some(SingleLine { far_call, far_line, flight: *flight as usize, since: standing.period.start })
        })
    }
}

impl Railway {
    /// The arrival with which `other` clears the line that `own` comes in by, if the timetable has it there
    /// first. Both are events at one station or on a section that adjoins it. A train that gets in before
    /// that arrival has changed places with the other, and does not wait for it there.
    pub fn clears_approach(&self, own: Moment, other: Moment) -> Option<Moment> {
        let planned = &self.planned[own.train];
        let theirs = &self.planned[other.train];
        let line = planned.line_into(own.call)?;
        let station = |moment: Moment| self.trains[moment.train].calls[moment.call].station;
        let here = other.call + usize::from(station(other) != station(own));
        let mut passages = here.checked_sub(1).into_iter().chain([here]);
        let from =
            passages.find(|&from| from < theirs.visits.len() && theirs.line_from(from) == Some(line))?;
        (theirs.visits[from + 1].arrival < planned.visits[own.call].arrival)
            .then(|| Moment::arrival(other.train, from + 1))
    }
}

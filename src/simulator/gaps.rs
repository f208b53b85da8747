//! The gaps that successive trains must keep, and the occupations that they apply to.
//!
//! Where the published timetable has the same two trains closer than a rule, its gap is the limit.
//! Where it has them overlap there is no limit, and the functions here give `None`.

use crate::railway::{LineId, Movement, Railway, Seconds, Stabling, Timetable, TrackId, TrainId};

type Span = (Seconds, Seconds);

/// One vehicle's time on a track, a line or a crossing.
#[derive(Clone, Copy, Debug)]
pub struct Occupation {
    pub train: TrainId,
    /// The call at which it begins.
    pub call: usize,
    pub from: Seconds,
    pub until: Seconds,
    /// The same in the published timetable, if that has it on the same track or line.
    pub planned: Option<Span>,
    /// How long after it an excluded train may come.
    pub release: Seconds,
    pub forward: bool,
}

impl Occupation {
    fn limited(&self, next: &Self, rule: Seconds, planned_gap: fn(Span, Span) -> Seconds) -> Option<Seconds> {
        let planned = self
            .planned
            .zip(next.planned)
            .filter(|(first, second)| (first.1, first.0) <= (second.1, second.0));
        Some(planned.map_or(rule, |(first, second)| planned_gap(first, second).min(rule)))
            .filter(|&gap| gap >= 0)
    }

    pub fn between_starts(&self, next: &Self, rule: Seconds) -> Option<Seconds> {
        self.limited(next, rule, |first, second| second.0 - first.0)
    }

    pub fn between_ends(&self, next: &Self, rule: Seconds) -> Option<Seconds> {
        self.limited(next, rule, |first, second| second.1 - first.1)
    }

    pub fn end_to_start(&self, next: &Self, rule: Seconds) -> Option<Seconds> {
        self.limited(next, rule, |first, second| second.0 - first.1)
    }
}

/// The occupations of a timetable, for each track, line and crossing in order of their starts.
pub struct Occupations {
    pub tracks: Vec<Vec<Occupation>>,
    pub lines: Vec<Vec<Occupation>>,
    pub crossings: Vec<Vec<Occupation>>,
}

impl Occupations {
    pub fn of(railway: &Railway, timetable: &Timetable) -> Self {
        let network = &railway.network;
        let empty = |count| vec![Vec::new(); count];
        let mut all = Self {
            tracks: empty(network.tracks.len()),
            lines: empty(network.lines.len()),
            crossings: empty(network.crossings.len()),
        };
        let (previous_workings, planned_previous_workings) =
            (timetable.previous_workings(), railway.planned.previous_workings());
        for (train, run) in timetable.iter() {
            for (call, visit) in run.served() {
                if call > run.served.start || !in_platform(previous_workings[train]) {
                    let has_plan = call > 0 || !in_platform(planned_previous_workings[train]);
                    all.tracks[visit.track].push(stay(
                        railway,
                        timetable,
                        train,
                        call,
                        visit.track,
                        has_plan,
                    ));
                }
                let Some(line) = run.line_from(call) else { continue };
                let passage = passage(railway, timetable, train, call, line);
                all.lines[line].push(passage);
                for (at, arriving) in [(call, false), (call + 1, true)] {
                    let crossings = network
                        .crossings_of(railway.trains[train].calls[at].station, Movement { line, arriving });
                    crossings.for_each(|crossing| all.crossings[crossing].push(instant(passage, arriving)));
                }
            }
            if let Some((siding, stay)) = siding_stay(railway, timetable, train) {
                all.tracks[siding].push(stay);
            }
        }
        for occupations in all.tracks.iter_mut().chain(&mut all.lines).chain(&mut all.crossings) {
            // Of two that take no time at one instant, only the one that needs no release can be first.
            occupations.sort_by_key(|occupation| {
                (occupation.from, occupation.until, occupation.release, occupation.planned, occupation.train)
            });
        }
        all
    }
}

pub fn in_platform(former: Option<(TrainId, Stabling)>) -> bool {
    matches!(former, Some((_, Stabling::Platform)))
}

/// A call's stay on a track, which lasts until the next working leaves if the vehicle turns there.
pub fn stay(
    railway: &Railway,
    timetable: &Timetable,
    train: TrainId,
    call: usize,
    track: TrackId,
    has_plan: bool,
) -> Occupation {
    let (run, plan) = (&timetable[train], &railway.planned[train]);
    let turn = run.turn.filter(|turn| call + 1 == run.served.end && turn.stabling == Stabling::Platform);
    let end = |timetable: &Timetable| {
        turn.and_then(|turn| timetable[turn.onto].first()).unwrap_or(&timetable[train].visits[call]).departure
    };
    let as_planned = has_plan && plan.visits[call].track == track;
    let same_turn = turn.is_none() || (turn == plan.turn && call + 1 == plan.served.end);
    let planned_end = if same_turn { end(&railway.planned) } else { Seconds::MAX };
    Occupation {
        train,
        call,
        from: run.visits[call].arrival,
        until: end(timetable),
        planned: as_planned.then_some((plan.visits[call].arrival, planned_end)),
        release: if turn.is_some() {
            railway.settings.rules.reoccupation_s
        } else {
            railway.reoccupation(train, run, call)
        },
        forward: true,
    }
}

pub fn siding_stay(
    railway: &Railway,
    timetable: &Timetable,
    train: TrainId,
) -> Option<(TrackId, Occupation)> {
    let (run, plan) = (&timetable[train], &railway.planned[train]);
    let Stabling::Siding(siding) = run.turn?.stabling else { return None };
    let span = |timetable: &Timetable| {
        Some((timetable[train].last()?.departure, timetable[run.turn?.onto].first()?.arrival))
    };
    let (from, until) = span(timetable)?;
    let planned = span(&railway.planned).filter(|_| run.turn == plan.turn);
    Some((
        siding,
        Occupation { train, call: run.served.end - 1, from, until, planned, release: 0, forward: true },
    ))
}

pub fn passage(
    railway: &Railway,
    timetable: &Timetable,
    train: TrainId,
    call: usize,
    line: LineId,
) -> Occupation {
    let (visits, plan) = (&timetable[train].visits, &railway.planned[train].visits);
    Occupation {
        train,
        call,
        from: visits[call].departure,
        until: visits[call + 1].arrival,
        planned: (plan[call].line == Some(line)).then_some((plan[call].departure, plan[call + 1].arrival)),
        release: railway.settings.rules.meet_s,
        forward: railway.heading(train, call).is_some_and(|(_, forward)| forward),
    }
}

/// The instant at which a passage goes over a crossing at its start or its end.
pub fn instant(passage: Occupation, arriving: bool) -> Occupation {
    let at = |(from, until): Span| if arriving { (until, until) } else { (from, from) };
    let (from, until) = at((passage.from, passage.until));
    Occupation {
        from,
        until,
        planned: passage.planned.map(at),
        call: passage.call + usize::from(arriving),
        ..passage
    }
}

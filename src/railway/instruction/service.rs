//! Works instructions into the timetable's calls, routes, holds and vehicle workings. Its times stay.

use super::measure::{Instruction, Measure};
use super::standing::{Practice, Standing};
use super::unworkable::Unworkable;
use super::vehicles::Vehicles;
use crate::railway::{LineId, Moment, Railway, Seconds, Timetable, TrackId, TrainId};

/// Where every train is to run under some instructions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Service {
    /// With the published times.
    pub timetable: Timetable,
    /// For each instruction, the events that it changes first. They must not have happened when it is given.
    pub first_effects: Vec<Vec<Moment>>,
}

impl Service {
    /// Instructions count in the order in which they were given, and those of one plan by their kind, so
    /// the order of the list does not matter. The error names one of them by its position.
    pub fn new(
        railway: &Railway,
        base: &Timetable,
        instructions: &[Instruction],
    ) -> Result<Self, (usize, Unworkable)> {
        let mut order: Vec<usize> = (0..instructions.len()).collect();
        order.sort_by_cached_key(|&index| {
            let Instruction { measure, from } = &instructions[index];
            let standing = match measure {
                Measure::Standing(own) => {
                    Some((own.period.start, own.period.end, own.class, own.stretch.clone()))
                }
                _ => None,
            };
            (*from, measure.kind(), measure.subject(railway), measure.others(railway), standing)
        });
        let mut service =
            Self { timetable: base.clone(), first_effects: vec![Vec::new(); instructions.len()] };
        for index in order {
            let mut editor = Editor { railway, timetable: &mut service.timetable };
            service.first_effects[index] =
                editor.apply(&instructions[index].measure).map_err(|why| (index, why))?;
        }
        Ok(service)
    }

    /// The events that must wait until staff have had their notice, each with that time.
    pub fn notices(
        &self,
        railway: &Railway,
        instructions: &[Instruction],
    ) -> impl Iterator<Item = (Moment, Seconds)> {
        let each = self.first_effects.iter().zip(instructions);
        each.flat_map(|(moments, instruction)| {
            let earliest = instruction.earliest(railway);
            moments.iter().map(move |&moment| (moment, earliest))
        })
    }
}

struct Editor<'a> {
    railway: &'a Railway,
    timetable: &'a mut Timetable,
}

impl Editor<'_> {
    /// Gives the events that the measure changes first.
    fn apply(&mut self, measure: &Measure) -> Result<Vec<Moment>, Unworkable> {
        let railway = self.railway;
        if let Some((train, call)) = measure.subject(railway) {
            if self.timetable[train].is_cancelled() {
                return Err(Unworkable::Cancelled(self.number(train)));
            }
            if !self.timetable[train].serves(call)
                && !matches!(measure, Measure::Swap { .. } | Measure::Cancel { .. })
            {
                return Err(Unworkable::NotServed {
                    train: self.number(train),
                    station: self.station(train, call),
                });
            }
        }
        let mut vehicles = Vehicles { railway, timetable: self.timetable };
        match *measure {
            Measure::Hold { train, call, until, .. } => {
                self.timetable.run_mut(train).visits[call].hold = until;
                Ok(vec![Moment::departure(train, call)])
            }
            Measure::Reorder { train, call, ref ahead } => self.check_reorder(train, call, ahead),
            Measure::Track { train, call, track } => self.change_track(train, call, track),
            Measure::Line { train, call, ref lines } => self.change_lines(train, call, lines),
            Measure::Stop { train, call, stops } => self.change_stop(train, call, stops),
            Measure::DropConnection { index } => {
                self.timetable.dropped.push(index);
                let (train, call) = railway.connections[index].onward;
                Ok(vec![Moment::departure(train, call)])
            }
            Measure::Swap { train, other } => vehicles.swap(train, other),
            Measure::TurnShort { train, call, onto } => vehicles.turn_short(train, call, onto),
            Measure::Cancel { train, back } => vehicles.cancel(train, back),
            // What it takes back is left out of the list, and would have changed the same events.
            Measure::Withdraw(ref withdrawn) => {
                let mut editor = Editor { railway, timetable: &mut self.timetable.clone() };
                Ok(editor.apply(withdrawn).unwrap_or_default())
            }
            Measure::Standing(ref standing) => match standing.practice {
                Practice::TurnBothSides => vehicles.turn_both_sides(standing),
                Practice::Thin { one_in } => vehicles.thin(standing, one_in),
                _ => self.check_standing(standing).map(|()| Vec::new()),
            },
        }
    }

    fn number(&self, train: TrainId) -> String {
        self.railway.number(train).to_owned()
    }

    fn station(&self, train: TrainId, call: usize) -> String {
        self.railway.station_of(train, call).name.clone()
    }

    fn check_reorder(
        &self,
        train: TrainId,
        call: usize,
        ahead: &[TrainId],
    ) -> Result<Vec<Moment>, Unworkable> {
        let shares_section = |other: TrainId| {
            let theirs = self.railway.counterpart(train, call, other).filter(|_| other != train);
            self.timetable[train]
                .line_from(call)
                .and(theirs)
                .is_some_and(|at| self.timetable[other].line_from(at).is_some())
        };
        match ahead.iter().find(|&&other| !shares_section(other)) {
            None => Ok(vec![Moment::departure(train, call)]),
            Some(&other) => Err(Unworkable::NoSharedSection {
                train: self.number(train),
                other: self.number(other),
                station: self.station(train, call),
            }),
        }
    }

    fn change_track(
        &mut self,
        train: TrainId,
        call: usize,
        track: TrackId,
    ) -> Result<Vec<Moment>, Unworkable> {
        let run = &self.timetable[train];
        // A train that starts in the platform has the track on which its vehicle came in.
        let is_inherited =
            run.working_at(call).is_some_and(|own| own.first_call() == call && own.starts_in_platform());
        let is_its_own = track == run.visits[call].track;
        let wanted = &self.railway.network.tracks[track];
        if !is_its_own && !wanted.has_room_for(self.railway.trains[train].length_m) {
            let station = self.station(train, call);
            return Err(Unworkable::TooLong {
                train: self.number(train),
                track: wanted.name.to_string(),
                station,
            });
        }
        if is_inherited
            || !(is_its_own || self.railway.can_take(train, run, call, run.line_into(call), track))
        {
            return Err(Unworkable::NoRouteToTrack {
                train: self.number(train),
                track: self.railway.network.tracks[track].name.to_string(),
                station: self.station(train, call),
            });
        }
        self.timetable.run_mut(train).visits[call].track = track;
        Ok(vec![Moment::arrival(train, call)])
    }

    /// At each station on the way, and at the end, the train has the track that its line then leads to.
    fn change_lines(
        &mut self,
        train: TrainId,
        call: usize,
        lines: &[LineId],
    ) -> Result<Vec<Moment>, Unworkable> {
        let railway = self.railway;
        let network = &railway.network;
        let no_route =
            || Unworkable::NoRouteOverLine { train: self.number(train), station: self.station(train, call) };
        let mut run = self.timetable[train].clone();
        for (from, &line) in (call..).zip(lines) {
            let (section, forward) =
                run.line_from(from).and(railway.heading(train, from)).ok_or_else(no_route)?;
            if !network.usable_lines(section, forward).any(|usable| usable == line) {
                return Err(no_route());
            }
            run.visits[from].line = Some(line);
        }
        for at in call..=call + lines.len() {
            if at > call {
                run.visits[at].track = railway.track_after(train, &run, at, run.line_into(at));
            }
            let visit = run.visits[at];
            let is_entered = at == call || railway.can_enter(train, &run, at, run.line_into(at), visit.track);
            if !is_entered || run.line_from(at).is_some_and(|line| !network.leads_from(visit.track, line)) {
                return Err(no_route());
            }
        }
        self.timetable.set(train, run);
        Ok(vec![Moment::departure(train, call)])
    }

    fn change_stop(&mut self, train: TrainId, call: usize, stops: bool) -> Result<Vec<Moment>, Unworkable> {
        let run = &self.timetable[train];
        let visit = run.visits[call];
        if run.starts_at(call) || run.ends_at(call) || visit.stops == stops {
            return Err(Unworkable::NoSuchStop {
                train: self.number(train),
                station: self.station(train, call),
            });
        }
        if stops && !self.railway.network.tracks[visit.track].platform {
            return Err(Unworkable::NoPlatform {
                train: self.number(train),
                station: self.station(train, call),
            });
        }
        self.timetable.run_mut(train).visits[call].stops = stops;
        Ok(vec![Moment::arrival(train, call)])
    }

    fn check_standing(&self, standing: &Standing) -> Result<(), Unworkable> {
        let network = &self.railway.network;
        match &standing.practice {
            Practice::ClassFirst if standing.class.is_none() => Err(Unworkable::NoClass),
            // These govern departures, and one station has no section to leave by.
            Practice::ClassFirst | Practice::WaitAtStations if standing.stretch.len() == 1 => {
                Err(Unworkable::NoStretch)
            }
            Practice::SingleLine { closed, open, .. } => {
                standing.crossover_ends(self.railway)?;
                for pair in standing.stretch.windows(2) {
                    let section = network.section_between(pair[0], pair[1]).ok_or(Unworkable::NoStretch)?;
                    let lacks = |line: &str| Unworkable::NoSuchLine {
                        section: network.section_name(section, true),
                        line: line.to_owned(),
                    };
                    let shut =
                        &network.lines[network.line_named(section, closed).ok_or_else(|| lacks(closed))?];
                    let mut usable = network.usable_lines(section, shut.normal.allows(true));
                    if closed == open || !usable.any(|line| network.lines[line].name == *open) {
                        return Err(lacks(open));
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

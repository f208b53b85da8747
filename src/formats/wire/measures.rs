//! Measures, and the instructions of the book.

use super::names::{Reader, Writer};
use super::stamps::{stamp, stamp_at};
use super::v1;
use crate::dispatch::{Advice, Amendment, AmendmentKind, BookEntry, Status};
use crate::railway::time::MINUTE;
use crate::railway::{
    ConnectionKind, Instruction, Measure, MeasureKind, Practice, Seconds, Standing, StationId, TrainId,
};

const STATUSES: [(Status, v1::instruction::Status); 5] = [
    (Status::Due, v1::instruction::Status::Due),
    (Status::Done, v1::instruction::Status::Done),
    (Status::Missed, v1::instruction::Status::Missed),
    (Status::Withdrawn, v1::instruction::Status::Withdrawn),
    (Status::Lapsed, v1::instruction::Status::Lapsed),
];
const AMENDMENTS: [(AmendmentKind, v1::measure::Change); 3] = [
    (AmendmentKind::Retime, v1::measure::Change::Retime),
    (AmendmentKind::Replace, v1::measure::Change::Replace),
    (AmendmentKind::Withdraw, v1::measure::Change::Withdraw),
];
/// A `flight` or a `one_in` that is not given.
const USUAL_COUNT: u32 = 2;
const GREATEST_COUNT: u32 = 100;

pub(super) fn status_message(status: Status) -> v1::instruction::Status {
    STATUSES.iter().find(|(own, _)| *own == status).expect("each status is listed").1
}

pub(super) fn status(message: v1::instruction::Status) -> Option<Status> {
    STATUSES.iter().find(|(_, theirs)| *theirs == message).map(|&(own, _)| own)
}

impl Writer<'_> {
    pub fn measure(&self, measure: &Measure) -> v1::Measure {
        let railway = self.0;
        let network = &railway.network;
        let mut message = v1::Measure { kind: measure.kind().name().to_owned(), ..v1::Measure::default() };
        if let Some((train, call)) = measure.subject(railway) {
            message.train = railway.number(train).to_owned();
            message.service_date = railway.trains[train].date.to_string();
            message.station.clone_from(&railway.station_of(train, call).code);
            message.call = Some(call as u32);
            message.other_trains =
                measure.others(railway).into_iter().map(|other| railway.number(other).to_owned()).collect();
        }
        match measure {
            Measure::Hold { until, .. } => message.until = until.and_then(|until| stamp_at(railway, until)),
            Measure::Track { track, .. } => message.track = network.tracks[*track].name.to_string(),
            Measure::Line { train, call, lines } => {
                message.lines = lines.iter().map(|&line| network.lines[line].name.to_string()).collect();
                message.to_station.clone_from(&railway.station_of(*train, call + lines.len()).code);
            }
            Measure::Standing(standing) => self.fill_in_standing(standing, &mut message),
            Measure::Withdraw(withdrawn) => {
                let withdrawn = self.measure(withdrawn);
                message.train.clone_from(&withdrawn.train);
                message.station.clone_from(&withdrawn.station);
                message.withdrawn = Some(Box::new(withdrawn));
            }
            _ => {}
        }
        message
    }

    fn fill_in_standing(&self, standing: &Standing, message: &mut v1::Measure) {
        let railway = self.0;
        let mut codes =
            standing.stretch.iter().map(|&station| railway.network.stations[station].code.clone());
        message.station = codes.next().unwrap_or_default();
        message.to_station = codes.next_back().unwrap_or_default();
        message.via = codes.collect();
        message.since = stamp_at(railway, standing.period.start);
        message.until = stamp_at(railway, standing.period.end);
        message.class = standing.class.map(|class| railway.classes[class].name.clone()).unwrap_or_default();
        match &standing.practice {
            Practice::SingleLine { closed, open, flight } => {
                message.closed_line = closed.to_string();
                message.lines = vec![open.to_string()];
                message.flight = *flight;
            }
            Practice::Thin { one_in } => message.one_in = *one_in,
            _ => {}
        }
    }

    pub fn advice(&self, advice: &Advice) -> v1::Measure {
        let amendment = advice.amendment.as_ref();
        let change = AMENDMENTS.iter().find(|(kind, _)| amendment.is_some_and(|own| own.kind == *kind));
        v1::Measure {
            change: change.map_or(v1::measure::Change::Add, |&(_, change)| change).into(),
            replaces: amendment.map(|own| own.ids.clone()).unwrap_or_default(),
            id: advice.id.clone(),
            known_from: stamp_at(self.0, advice.instruction.from),
            text: advice.text.clone(),
            deadline: stamp_at(self.0, advice.deadline),
            saves: advice.saves.map(|saves| saves.round() + 0.0),
            essential: advice.is_essential,
            examples: advice.examples.clone(),
            ..self.measure(&advice.instruction.measure)
        }
    }

    pub fn book_entry(&self, entry: &BookEntry) -> v1::Instruction {
        let is_issued = entry.status == Status::Due && entry.issue.is_some();
        v1::Instruction {
            id: entry.advice.id.clone(),
            status: if is_issued { v1::instruction::Status::Issued } else { status_message(entry.status) }
                .into(),
            issued_by: entry.issue.as_ref().map(|issue| issue.by.clone()).unwrap_or_default(),
            issued: entry.issue.as_ref().and_then(|issue| stamp(issue.time)),
            withdrawn_by: entry.withdrawn_by.clone(),
            stands_until: entry.stands_until.and_then(|until| stamp_at(self.0, until)),
            measure: Some(self.advice(&entry.advice)),
            reason: entry.reason.clone(),
            in_force: entry.is_in_force,
        }
    }
}

impl Reader<'_> {
    pub fn instruction(&self, message: &v1::Measure, now: Seconds) -> Result<Instruction, String> {
        let given = self.optional_time("known_from", message.known_from)?;
        Ok(Instruction {
            measure: self.measure(message, now)?,
            from: given.unwrap_or(now + self.0.settings.planning.hold_lead_s),
        })
    }

    pub(super) fn advice(&self, message: &v1::Measure, now: Seconds) -> Result<Advice, String> {
        Ok(Advice {
            id: message.id.clone(),
            instruction: self.instruction(message, now)?,
            text: message.text.clone(),
            deadline: self.time("deadline", message.deadline)?,
            saves: message.saves,
            is_essential: message.essential,
            examples: message.examples.clone(),
            amendment: AMENDMENTS
                .iter()
                .find(|(_, change)| *change == message.change())
                .map(|&(kind, _)| Amendment { kind, ids: message.replaces.clone() }),
        })
    }

    pub(super) fn measure(&self, message: &v1::Measure, now: Seconds) -> Result<Measure, String> {
        let kind = MeasureKind::named(&message.kind)
            .ok_or_else(|| format!("`{}` is no kind of measure", message.kind))?;
        let count = |name: &str, given: u32| match given {
            0 => Ok(USUAL_COUNT),
            1..=GREATEST_COUNT => Ok(given),
            _ => Err(format!("`{name}` must be from 1 to {GREATEST_COUNT}")),
        };
        let practice = match kind {
            MeasureKind::SingleLine => {
                let ([open], false) = (&message.lines[..], message.closed_line.is_empty()) else {
                    return Err("`single_line` needs `closed_line`, and the open one in `lines`".to_owned());
                };
                Practice::SingleLine {
                    closed: message.closed_line.as_str().into(),
                    open: open.into(),
                    flight: count("flight", message.flight)?,
                }
            }
            MeasureKind::TurnBothSides => Practice::TurnBothSides,
            MeasureKind::ThinService => Practice::Thin { one_in: count("one_in", message.one_in)? },
            MeasureKind::FirstCome => Practice::FirstCome,
            MeasureKind::TimetableOrder => Practice::TimetableOrder,
            MeasureKind::ClassFirst => Practice::ClassFirst,
            MeasureKind::AnyPlatform => Practice::AnyPlatform,
            MeasureKind::WaitAtStations => Practice::WaitAtStations,
            MeasureKind::Withdraw => {
                let withdrawn = message.withdrawn.as_deref().filter(|inner| inner.kind != message.kind);
                let withdrawn =
                    withdrawn.ok_or("`withdraw` needs a measure of another kind in `withdrawn`")?;
                return Ok(Measure::Withdraw(Box::new(self.measure(withdrawn, now)?)));
            }
            _ => return self.measure_for_train(kind, message, now),
        };
        self.standing(practice, message, now).map(Measure::Standing)
    }

    fn standing(&self, practice: Practice, message: &v1::Measure, now: Seconds) -> Result<Standing, String> {
        if !message.train.is_empty() {
            return Err(format!("`{}` is a standing instruction, and names no train", message.kind));
        }
        // A period of timetabled times cannot begin with a train that there is no time left to tell.
        let is_by_timetable = matches!(practice, Practice::TurnBothSides | Practice::Thin { .. });
        let soonest =
            if is_by_timetable { now + self.0.settings.planning.service_lead_s + MINUTE - 1 } else { now };
        let start =
            self.optional_time("since", message.since)?.unwrap_or(soonest.div_euclid(MINUTE) * MINUTE);
        let end = self.time("until", message.until)?;
        if end <= start {
            return Err(format!("`until` must be after {}", self.0.day.clock(start)));
        }
        let class = match message.class.as_str() {
            "" => None,
            name => Some(self.0.class_named(name).ok_or_else(|| format!("there is no class `{name}`"))?),
        };
        Ok(Standing { practice, stretch: self.stretch(message)?, period: start..end, class })
    }

    fn stretch(&self, message: &v1::Measure) -> Result<Vec<StationId>, String> {
        let network = &self.0.network;
        let codes = std::iter::once(&message.station).chain(&message.via).chain([&message.to_station]);
        let mut stretch: Vec<StationId> = Vec::new();
        for code in codes.filter(|code| !code.is_empty()) {
            let station = self.station(code)?;
            let way = stretch.pop().map_or(Some(vec![station]), |last| network.shortest_way(last, station));
            for next in way.ok_or_else(|| format!("no line leads on to `{code}`"))? {
                if stretch.contains(&next) {
                    return Err(format!("the stretch passes {} twice", network.stations[next].name));
                }
                stretch.push(next);
            }
        }
        Ok(stretch)
    }

    fn measure_for_train(
        &self,
        kind: MeasureKind,
        message: &v1::Measure,
        now: Seconds,
    ) -> Result<Measure, String> {
        let railway = self.0;
        let train = self.dated_train(&message.train, &message.service_date, now)?;
        let others = message
            .other_trains
            .iter()
            .map(|number| self.train(number, now))
            .collect::<Result<Vec<_>, _>>()?;
        let other = || {
            others
                .first()
                .copied()
                .ok_or_else(|| format!("`{}` needs another train in `other_trains`", message.kind))
        };
        let call = || self.subject_call(train, message, now);
        Ok(match kind {
            MeasureKind::Hold | MeasureKind::HoldConnection => Measure::Hold {
                train,
                call: call()?,
                until: self.optional_time("until", message.until)?,
                feeder: others.first().copied(),
            },
            MeasureKind::Reorder => {
                Measure::Reorder { train, call: call()?, ahead: other().map(|_| others.clone())? }
            }
            MeasureKind::TrackChange => {
                let track =
                    railway.network.track_named(railway.trains[train].calls[call()?].station, &message.track);
                let track =
                    track.ok_or_else(|| format!("{} has no track `{}`", message.station, message.track))?;
                Measure::Track { train, call: call()?, track }
            }
            MeasureKind::LineChange => self.line_change(train, call()?, message)?,
            MeasureKind::VehicleSwap => Measure::Swap { train, other: other()? },
            MeasureKind::TurnShort => Measure::TurnShort { train, call: call()?, onto: other()? },
            MeasureKind::Cancel => {
                let its_own = railway.planned[train].next_working().map(|turn| turn.train);
                Measure::Cancel { train, back: other().or_else(|missing| its_own.ok_or(missing))? }
            }
            MeasureKind::DropConnection => {
                let ends = ((train, call()?), other()?);
                let index = railway.connections.iter().position(|own| {
                    (own.onward, own.feeder.0) == ends && own.kind == ConnectionKind::Passengers
                });
                Measure::DropConnection {
                    index: index.ok_or_else(|| {
                        format!("{} has no such connection at {}", message.train, message.station)
                    })?,
                }
            }
            _ => Measure::Stop { train, call: call()?, stops: kind == MeasureKind::ExtraStop },
        })
    }

    fn subject_call(&self, train: TrainId, message: &v1::Measure, now: Seconds) -> Result<usize, String> {
        let Some(call) = message.call.map(|call| call as usize) else {
            return self.call(train, &message.station, 0, now);
        };
        let is_there =
            |station| message.station.is_empty() || self.0.network.station(&message.station) == Some(station);
        let fits = self.0.trains[train].calls.get(call).is_some_and(|own| is_there(own.station));
        fits.then_some(call)
            .ok_or_else(|| format!("{} has no call {call} at `{}`", message.train, message.station))
    }

    fn line_change(&self, train: TrainId, from: usize, message: &v1::Measure) -> Result<Measure, String> {
        let calls = &self.0.trains[train].calls;
        let to = match message.lines.len() {
            0 | 1 => self.call(train, &message.to_station, from + 1, Seconds::MIN / 2)?,
            sections => from + sections,
        };
        let names = message.lines.iter().cycle().map(Some).chain(std::iter::repeat(None));
        let lines = (from..to)
            .zip(names)
            .map(|(call, name)| self.0.network.line_named(calls.get(call)?.section?, name?));
        let lines = lines
            .collect::<Option<_>>()
            .ok_or_else(|| format!("`lines` must name a line of each section from {} on", message.station))?;
        Ok(Measure::Line { train, call: from, lines })
    }
}

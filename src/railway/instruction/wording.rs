//! Measures in the words that a dispatcher would use.

use super::measure::Measure;
use super::standing::{Practice, Standing};
use crate::railway::time::DAY;
use crate::railway::wording::list;
use crate::railway::{LineId, Railway, StationId, Timetable, TrainId};

impl Measure {
    /// One sentence, without its full stop. `plan` is the timetable that it is part of the cause of.
    pub fn describe(&self, railway: &Railway, plan: &Timetable) -> String {
        let (train, call) = match self {
            Self::Standing(standing) => return standing.describe(railway),
            Self::Withdraw(withdrawn) => return format!("Withdraw: {}", withdrawn.describe(railway, plan)),
            _ => self.subject(railway).expect("every other measure has a subject"),
        };
        let network = &railway.network;
        let place = |train, call| railway.station_of(train, call).name.as_str();
        let number = railway.number(train);
        let station = place(train, call);
        let track = &network.tracks[plan[train].visits[call].track].name;
        match self {
            Self::Hold { until: None, .. } => format!("Release {number} from its hold at {station}"),
            Self::Hold { until: Some(until), feeder, .. } => {
                let reason = feeder.map(|feeder| format!(", for passengers from {}", railway.number(feeder)));
                let until = railway.day.clock(*until);
                format!(
                    "Hold {number} at {station}, track {track}, until {until}{}",
                    reason.unwrap_or_default()
                )
            }
            Self::Reorder { ahead, .. } => {
                let opposes = |&other: &TrainId| {
                    let theirs = railway.counterpart(train, call, other);
                    theirs.is_some_and(|at| railway.heading(other, at) != railway.heading(train, call))
                };
                let names = list(&ahead.iter().map(|&other| railway.number(other)).collect::<Vec<_>>());
                if ahead.iter().all(opposes) {
                    format!("Keep {number} at {station} to cross {names}")
                } else {
                    format!("Send {names} ahead of {number} from {station}")
                }
            }
            Self::Track { track, .. } => {
                format!("Route {number} to track {} at {station}", network.tracks[*track].name)
            }
            Self::Line { lines, .. } => describe_lines(railway, plan, train, call, lines),
            Self::Swap { other, .. } => {
                let forms = |train: TrainId| {
                    plan[train].next_working().map_or("nothing", |next| railway.number(next.train))
                };
                let other_number = railway.number(*other);
                format!(
                    "Swap vehicles at {station}: {number} forms {}, and {other_number} forms {}",
                    forms(train),
                    forms(*other)
                )
            }
            Self::TurnShort { onto, .. } => {
                let leaves = plan[*onto].first().unwrap_or(&plan[train].visits[call]).departure;
                format!(
                    "Turn {number} at {station}, track {track}, to leave as {} at {}; cancel both between {station} and {}",
                    railway.number(*onto),
                    railway.day.clock(leaves),
                    place(*onto, 0)
                )
            }
            Self::Cancel { back, .. } => {
                format!(
                    "Cancel {number} from {station}, and {} from {}",
                    railway.number(*back),
                    place(*back, 0)
                )
            }
            Self::Stop { stops: true, .. } => {
                format!("Stop {number} at {station}, track {track}, which it normally passes")
            }
            Self::Stop { stops: false, .. } => format!("Run {number} through {station} without stopping"),
            Self::DropConnection { index } => {
                let feeder = railway.number(railway.connections[*index].feeder.0);
                format!("Let {number} leave {station} without waiting for {feeder}")
            }
            Self::Standing(_) | Self::Withdraw(_) => unreachable!("these have no subject"),
        }
    }
}

/// Also names each track that the train gets by being on another line, where that line has a choice.
fn describe_lines(
    railway: &Railway,
    plan: &Timetable,
    train: TrainId,
    call: usize,
    lines: &[LineId],
) -> String {
    let network = &railway.network;
    let mut names: Vec<&str> = lines.iter().map(|&line| network.lines[line].name.as_str()).collect();
    names.dedup();
    let tracks: Vec<String> = (call + 1..)
        .zip(lines)
        .filter_map(|(at, &line)| {
            let station = railway.station_of(train, at);
            let track = plan[train].visits[at].track;
            let has_choice =
                station.tracks.iter().filter(|&&other| network.leads_to(line, other)).count() > 1;
            let is_news = has_choice && track != railway.planned[train].visits[at].track;
            is_news.then(|| format!("track {} at {}", network.tracks[track].name, station.name))
        })
        .collect();
    format!(
        "Run {} on the {} line{} from {} to {}{}{}",
        railway.number(train),
        names.join(", then "),
        if railway.is_wrong_line(train, call, lines) { " (wrong line)" } else { "" },
        railway.station_of(train, call).name,
        railway.station_of(train, call + lines.len()).name,
        if tracks.is_empty() { "" } else { ", by " },
        list(&tracks),
    )
}

impl Standing {
    fn describe(&self, railway: &Railway) -> String {
        let name = |station: &StationId| railway.network.stations[*station].name.as_str();
        let first = self.stretch.first().map_or("", name);
        let last = self.stretch.last().map_or("", name);
        let place = match self.stretch.len() {
            0 => "in the whole area".to_owned(),
            1 => format!("at {first}"),
            _ => format!("between {first} and {last}"),
        };
        let days = match (self.period.end - self.period.start) / DAY {
            ..1 => String::new(),
            1 => " the next day".to_owned(),
            days => format!(", {days} days later"),
        };
        let [start, end] = [self.period.start, self.period.end].map(|time| railway.day.clock(time));
        let period = format!("from {start} until {end}{days}");
        let trains =
            self.class.map_or("trains".to_owned(), |class| format!("{} trains", railway.classes[class].name));
        match &self.practice {
            Practice::SingleLine { closed, open, flight }
                if self.has_opposing_trains(railway, closed, open) =>
            {
                let only = self.class.map(|_| format!(" for {trains}")).unwrap_or_default();
                let turns = match flight {
                    1 => "one train".to_owned(),
                    _ => format!("up to {flight} trains"),
                };
                format!(
                    "Single-line working{only} {first}–{last} over the {open} line in place of the {closed}, {period}, {turns} each way in turn"
                )
            }
            Practice::SingleLine { closed, open, .. } => {
                format!(
                    "Run {trains} on the {open} line in place of the {closed} {place}, {period}, as they are ready"
                )
            }
            Practice::TurnBothSides => {
                format!("Turn back at {first} and {last} the {trains} due between them {period}")
            }
            Practice::Thin { one_in: 1 } => {
                format!(
                    "Cancel the {trains} due from {first} towards {last} {period}, with their return workings"
                )
            }
            Practice::Thin { one_in } => {
                format!(
                    "Cancel one in {one_in} of the {trains} due from {first} towards {last} {period}, with its return working"
                )
            }
            Practice::FirstCome => format!("Let {trains} go as they are ready {place}, {period}"),
            Practice::TimetableOrder => format!("Keep {trains} in timetable order {place}, {period}"),
            Practice::ClassFirst => format!("Let {trains} pass others {place}, {period}"),
            Practice::AnyPlatform => format!("Give {trains} any free track {place}, {period}"),
            Practice::WaitAtStations => {
                format!("Keep {trains} at stations until the next is clear {place}, {period}")
            }
        }
    }

    /// Whether the trains of the line named `closed` run against those of the one named `open`.
    pub fn has_opposing_trains(&self, railway: &Railway, closed: &str, open: &str) -> bool {
        let network = &railway.network;
        let sections = self.stretch.windows(2).filter_map(|pair| network.section_between(pair[0], pair[1]));
        let mut normals = sections.map(|section| {
            [closed, open]
                .map(|name| network.line_named(section, name).map(|line| network.lines[line].normal))
        });
        normals.any(|[closed, open]| closed != open)
    }
}

//! Measures in the words that a dispatcher would use.

use super::measure::Measure;
use crate::railway::{LineId, Railway, Timetable, TrainId};

fn list(names: &[&str]) -> String {
    match names {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

impl Measure {
    /// One sentence, without its full stop, for this measure as one of `all` that make `plan`.
    pub fn describe(&self, railway: &Railway, plan: &Timetable, all: &[Self]) -> String {
        let (network, (train, call)) = (&railway.network, self.subject(railway));
        let name = |train: TrainId| railway.trains[train].number.as_str();
        let place = |train, call| railway.station_of(train, call).name.as_str();
        let (number, station, visit) = (name(train), place(train, call), &plan[train].visits[call]);
        let track = &network.tracks[visit.track].name;
        let hold =
            |until| format!("Hold {number} at {station}, track {track}, until {}", railway.day.clock(until));
        match self {
            Self::Hold { until: None, .. } => format!("Release {number} from its hold at {station}"),
            Self::Hold { until: Some(until), feeder: None, .. } => hold(*until),
            Self::Hold { until: Some(until), feeder: Some(feeder), .. } => {
                format!("{}, for passengers from {}", hold(*until), name(*feeder))
            }
            Self::Reorder { ahead, .. } => {
                let names: Vec<&str> = ahead.iter().map(|&train| name(train)).collect();
                let go = if names.len() == 1 { "goes" } else { "go" };
                let is_its_hold = |other: &Self| {
                    matches!(other, Self::Hold { .. }) && other.subject(railway) == (train, call)
                };
                if !all.iter().any(is_its_hold)
                    && visit.departure - visit.arrival > railway.least_dwell(train, call, visit.stops)
                    && call > plan[train].served.start
                {
                    format!("{}; {} {go} first", hold(visit.departure), list(&names))
                } else {
                    format!("Send {} ahead of {number} from {station}", list(&names))
                }
            }
            Self::Track { track, .. } => {
                format!("Route {number} to track {} at {station}", network.tracks[*track].name)
            }
            Self::Line { lines, .. } => {
                let mut names: Vec<&str> =
                    lines.iter().map(|&line| network.lines[line].name.as_str()).collect();
                names.dedup();
                let against = |(step, &line): (usize, &LineId)| {
                    railway
                        .heading(train, call + step)
                        .is_some_and(|(_, forward)| !network.lines[line].normal.allows(forward))
                };
                let wrong = if lines.iter().enumerate().any(against) { " (wrong line)" } else { "" };
                format!(
                    "Run {number} on the {} line{wrong} from {station} to {}",
                    names.join(", then "),
                    place(train, call + lines.len())
                )
            }
            Self::Swap { other, .. } => {
                let forms = |train: TrainId| plan[train].turn.map_or("nothing", |turn| name(turn.onto));
                format!(
                    "Swap vehicles at {station}: {number} forms {}, and {} forms {}",
                    forms(train),
                    name(*other),
                    forms(*other)
                )
            }
            Self::TurnShort { onto, .. } => {
                let leaves = plan[*onto].first().map_or(visit.departure, |first| first.departure);
                let (onto, end, leaves) = (name(*onto), place(*onto, 0), railway.day.clock(leaves));
                format!(
                    "Turn {number} at {station}, track {track}, to leave as {onto} at {leaves}; cancel both between {station} and {end}"
                )
            }
            Self::Cancel { back, .. } => {
                format!("Cancel {number} from {station}, and {} from {}", name(*back), place(*back, 0))
            }
            Self::Stop { stops: true, .. } => {
                format!("Stop {number} at {station}, track {track}, which it normally passes")
            }
            Self::Stop { stops: false, .. } => format!("Run {number} through {station} without stopping"),
            Self::DropConnection { index } => {
                format!(
                    "Let {number} leave {station} without waiting for {}",
                    name(railway.connections[*index].feeder.0)
                )
            }
        }
    }
}

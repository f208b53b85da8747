//! Things that go wrong.

use super::network::{LineId, StationId, TrackId};
use super::time::{Seconds, spell_duration};
use super::timetable::{Side, TrainId};
use super::{District, Railway};

#[derive(Clone, Debug, PartialEq)]
pub enum Trouble {
    /// No train enters these lines, which are all of one section.
    LinesBlocked {
        lines: Vec<LineId>,
    },
    TrackBlocked {
        track: TrackId,
    },
    /// One event of a train cannot happen.
    TrainHeld {
        train: TrainId,
        call: usize,
        side: Side,
    },
    /// Trains that enter these lines, which are all of one section, take at least `running_time`.
    SpeedRestricted {
        lines: Vec<LineId>,
        running_time: Seconds,
    },
}

impl Trouble {
    /// The station where it is, or the two that it is between.
    pub fn stations(&self, railway: &Railway) -> Vec<StationId> {
        let network = &railway.network;
        match self {
            Self::LinesBlocked { lines } | Self::SpeedRestricted { lines, .. } => {
                let section = &network.sections[network.lines[lines[0]].section];
                vec![section.from, section.to]
            }
            Self::TrackBlocked { track } => vec![network.tracks[*track].station],
            Self::TrainHeld { train, call, .. } => vec![railway.trains[*train].calls[*call].station],
        }
    }

    /// The same in a district's own terms, if it is in the district.
    pub fn within(&self, district: &District) -> Option<Self> {
        let mut trouble = self.clone();
        match &mut trouble {
            Self::LinesBlocked { lines } | Self::SpeedRestricted { lines, .. } => {
                *lines = lines.iter().map(|&line| district.line(line)).collect::<Option<_>>()?;
            }
            Self::TrackBlocked { track } => *track = district.track(*track)?,
            Self::TrainHeld { train, call, .. } => (*train, *call) = district.call(*train, *call)?,
        }
        Some(trouble)
    }
}

/// How long an incident is expected to last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Duration {
    pub shortest: Seconds,
    pub likely: Seconds,
    pub longest: Seconds,
}

impl Duration {
    pub fn exactly(seconds: Seconds) -> Self {
        Self { shortest: seconds, likely: seconds, longest: seconds }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Incident {
    pub id: String,
    pub trouble: Trouble,
    pub start: Seconds,
    pub duration: Duration,
    /// Inferred from the reports, and not yet confirmed by anyone.
    pub suspected: bool,
    pub note: String,
}

impl Railway {
    /// What a train that is held up at a call cannot do: leave if it stops there, or else reach it.
    pub fn held_side(&self, train: TrainId, call: usize) -> Side {
        let visits = &self.planned[train].visits;
        if (visits[call].stops && call + 1 < visits.len()) || call == 0 {
            Side::Departure
        } else {
            Side::Arrival
        }
    }
}

impl Incident {
    pub fn new(id: impl Into<String>, trouble: Trouble, start: Seconds, seconds: Seconds) -> Self {
        Self {
            id: id.into(),
            trouble,
            start,
            duration: Duration::exactly(seconds),
            suspected: false,
            note: String::new(),
        }
    }

    /// Makes a train `delay` late at a call.
    pub fn delay(railway: &Railway, train: TrainId, call: usize, delay: Seconds) -> Self {
        let (visits, side) = (&railway.planned[train].visits, railway.held_side(train, call));
        Self::new("delay", Trouble::TrainHeld { train, call, side }, visits[call].time(side), delay)
    }

    /// When it is likely to end.
    pub fn end(&self) -> Seconds {
        self.start + self.duration.likely
    }

    /// False also of one that was cleared before it began.
    pub fn lasts_beyond(&self, time: Seconds) -> bool {
        self.end() > time.max(self.start)
    }

    /// Whether it is in force, or will be within the next `ahead` seconds.
    pub fn is_current(&self, now: Seconds, ahead: Seconds) -> bool {
        self.lasts_beyond(now) && self.start < now + ahead
    }

    /// One sentence, without its full stop.
    pub fn describe(&self, railway: &Railway) -> String {
        let (network, until) = (&railway.network, railway.day.clock(self.end()));
        let name = |lines: &[LineId]| {
            let names: Vec<&str> = lines.iter().map(|&line| network.lines[line].name.as_str()).collect();
            let first = &network.lines[lines[0]];
            let section = network.section_name(first.section, first.normal.allows(true));
            format!("{section}, {} line{}", names.join(" and "), if lines.len() > 1 { "s" } else { "" })
        };
        match &self.trouble {
            Trouble::LinesBlocked { lines } => format!("{}: blocked until {until}", name(lines)),
            Trouble::TrackBlocked { track } => {
                let track = &network.tracks[*track];
                format!(
                    "{}, track {}: blocked until {until}",
                    network.stations[track.station].name, track.name
                )
            }
            &Trouble::TrainHeld { train, call, side } => {
                let (number, station) =
                    (&railway.trains[train].number, &railway.station_of(train, call).name);
                let late = spell_duration(self.end() - railway.planned[train].visits[call].time(side));
                let verb = if side == Side::Arrival { "reach" } else { "leave" };
                format!("{number} cannot {verb} {station} until {until}, {late} late")
            }
            Trouble::SpeedRestricted { lines, running_time } => {
                format!(
                    "{}: slow running, {} for the section, until {until}",
                    name(lines),
                    spell_duration(*running_time)
                )
            }
        }
    }
}

//! Things that go wrong.

use serde::{Deserialize, Serialize};

use super::network::{LineId, StationId, TrackId};
use super::time::{MINUTE, Seconds, spell_duration};
use super::timetable::Side;
use super::train::TrainId;
use super::{IdMap, Railway};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    pub fn describe(&self, railway: &Railway) -> String {
        let network = &railway.network;
        let name = |lines: &[LineId]| {
            let names: Vec<&str> = lines.iter().map(|&line| network.lines[line].name.as_str()).collect();
            let first = &network.lines[lines[0]];
            let section = network.section_name(first.section, first.normal.allows(true));
            format!("{section}, {} line{}", names.join(" and "), if lines.len() > 1 { "s" } else { "" })
        };
        match self {
            Self::LinesBlocked { lines } => format!("{}: blocked", name(lines)),
            Self::TrackBlocked { track } => {
                let track = &network.tracks[*track];
                format!("{}, track {}: blocked", network.stations[track.station].name, track.name)
            }
            &Self::TrainHeld { train, call, side } => {
                let verb = if side == Side::Arrival { "reach" } else { "leave" };
                format!("{} cannot {verb} {}", railway.number(train), railway.station_of(train, call).name)
            }
            Self::SpeedRestricted { lines, running_time } => {
                format!("{}: slow running, {} for the section", name(lines), spell_duration(*running_time))
            }
        }
    }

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
}

/// How long an incident is expected to last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// How long an incident of some cause is to be expected to last in all, if it has lasted `so_far`. Its
    /// longest is no more than a planning horizon away, since by then there will be other plans.
    pub fn expected_duration(&self, cause: &str, so_far: Seconds) -> Duration {
        let spread = self.settings.durations.of(cause);
        let [shortest, likely, longest] = [0.1, 0.5, 0.9].map(|share| {
            let minutes = spread.minutes(f64::from(so_far / MINUTE), share).round().max(1.0) as Seconds;
            minutes.saturating_mul(MINUTE).min(so_far + self.settings.planning.horizon_s)
        });
        Duration { shortest, likely, longest }
    }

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
        let visits = &railway.planned[train].visits;
        let side = railway.held_side(train, call);
        Self::new("delay", Trouble::TrainHeld { train, call, side }, visits[call].time(side), delay)
    }

    /// The same in the terms of another railway, if that has its place.
    pub fn translated(&self, map: &impl IdMap) -> Option<Self> {
        let mut trouble = self.trouble.clone();
        match &mut trouble {
            Trouble::LinesBlocked { lines } | Trouble::SpeedRestricted { lines, .. } => {
                *lines = lines.iter().map(|&line| map.line(line)).collect::<Option<_>>()?;
            }
            Trouble::TrackBlocked { track } => *track = map.track(*track)?,
            Trouble::TrainHeld { train, call, .. } => (*train, *call) = map.call(*train, *call)?,
        }
        Some(Self { trouble, start: map.time(self.start), ..self.clone() })
    }

    /// When it is likely to end.
    pub fn end(&self) -> Seconds {
        self.start + self.duration.likely
    }

    pub fn is_in_force_at(&self, time: Seconds) -> bool {
        (self.start..self.end()).contains(&time)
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
        let trouble = self.trouble.describe(railway);
        let until = railway.day.clock(self.end());
        match self.trouble {
            Trouble::LinesBlocked { .. } | Trouble::TrackBlocked { .. } => format!("{trouble} until {until}"),
            Trouble::TrainHeld { train, call, side } => {
                let late = spell_duration(self.end() - railway.planned[train].visits[call].time(side));
                format!("{trouble} until {until}, {late} late")
            }
            Trouble::SpeedRestricted { .. } => format!("{trouble}, until {until}"),
        }
    }
}

//! Incidents by the names that feeds use, to and from a railway's own terms.

use jiff::civil::Date;

use super::input::{IncidentKind, Notice};
use crate::railway::time::HOUR;
use crate::railway::{Incident, LineId, Railway, Seconds, SectionId, Side, Trouble};
use crate::traffic::Refusal;

impl Notice {
    /// An incident as a feed would report it at `now`.
    pub fn of(railway: &Railway, incident: &Incident, now: Seconds) -> Self {
        Self {
            id: incident.id.clone(),
            time: railway.day.instant(now),
            kind: Some(IncidentKind::of(railway, &incident.trouble)),
            start: Some(railway.day.instant(incident.start)),
            duration: Some(incident.duration),
            note: incident.note.clone(),
            ..Self::default()
        }
    }
}

impl IncidentKind {
    /// A trouble by the names that feeds use.
    pub fn of(railway: &Railway, trouble: &Trouble) -> Self {
        let network = &railway.network;
        let named = |lines: &[LineId]| {
            let first = &network.lines[lines[0]];
            let [from, to] =
                network.ends(first.section, first.normal.allows(true)).map(|station| station.code.clone());
            (
                from,
                to,
                lines.iter().map(|&line| network.lines[line].name.to_string()).collect(),
                network.sections[first.section].km,
            )
        };
        match trouble {
            Trouble::LinesBlocked { lines } => {
                let (from, to, lines, _) = named(lines);
                Self::LinesBlocked { from, to, lines }
            }
            Trouble::SpeedRestricted { lines, running_time } => {
                let (from, to, lines, km) = named(lines);
                Self::SpeedRestricted {
                    from,
                    to,
                    lines,
                    speed_kmh: (km / f64::from(*running_time) * f64::from(HOUR)).round().max(1.0),
                }
            }
            Trouble::TrackBlocked { track } => {
                let track = &network.tracks[*track];
                Self::TrackBlocked {
                    station: network.stations[track.station].code.clone(),
                    track: track.name.to_string(),
                }
            }
            &Trouble::TrainHeld { train, call, .. } => Self::TrainHeld {
                train: railway.trains[train].number.clone(),
                station: railway.station_of(train, call).code.clone(),
            },
        }
    }

    /// The same in a railway's own terms. `side` overrides which of a held train's events is meant, and
    /// `date` which day's train.
    pub fn resolve(
        &self,
        railway: &Railway,
        start: Seconds,
        side: Option<Side>,
        date: Option<Date>,
    ) -> Result<Trouble, Refusal> {
        let network = &railway.network;
        let station =
            |code: &String| network.station_called(code).ok_or_else(|| Refusal::UnknownStation(code.clone()));
        let lines = |from, to, names: &[String]| -> Result<(SectionId, Vec<LineId>), Refusal> {
            let near = station(from)?;
            let far = station(to)?;
            let section = network
                .section_between(near, far)
                .ok_or_else(|| Refusal::Malformed(format!("{from} and {to} are not neighbours")))?;
            let named = |name: &String| {
                network
                    .line_named(section, name)
                    .ok_or_else(|| Refusal::UnknownLine { station: from.clone(), line: name.clone() })
            };
            let lines: Vec<LineId> = match names {
                [] => network.normal_lines(section, network.sections[section].from == near).collect(),
                names => names.iter().map(named).collect::<Result<_, _>>()?,
            };
            (!lines.is_empty())
                .then_some((section, lines))
                .ok_or_else(|| Refusal::Malformed(format!("no line is normally used from {from} to {to}")))
        };
        Ok(match self {
            Self::LinesBlocked { from, to, lines: names } => {
                Trouble::LinesBlocked { lines: lines(from, to, names)?.1 }
            }
            Self::SpeedRestricted { from, to, lines: names, speed_kmh } => {
                let (section, lines) = lines(from, to, names)?;
                let seconds = network.sections[section].km / speed_kmh * f64::from(HOUR);
                Trouble::SpeedRestricted {
                    lines,
                    running_time: seconds.min(f64::from(6 * HOUR)).ceil() as Seconds,
                }
            }
            Self::TrackBlocked { station: code, track } => {
                let known = network.track_named(station(code)?, track);
                Trouble::TrackBlocked {
                    track: known.ok_or_else(|| Refusal::UnknownTrack {
                        station: code.clone(),
                        track: track.clone(),
                    })?,
                }
            }
            Self::TrainHeld { train: number, station: code } => {
                let at = station(code)?;
                let trains = railway.trains_numbered(number);
                let calls = trains
                    .iter()
                    .filter(|&&train| date.is_none_or(|date| date == railway.trains[train].date))
                    .flat_map(|&train| (0..railway.trains[train].calls.len()).map(move |call| (train, call)));
                let here = calls.filter(|&(train, call)| railway.trains[train].calls[call].station == at);
                let nearest = here.min_by_key(|&(train, call)| {
                    (railway.planned[train].visits[call].departure - start).abs()
                });
                let (train, call) = nearest.ok_or_else(|| match trains {
                    [] => Refusal::UnknownTrain(number.clone()),
                    _ => Refusal::NotOnRoute { train: number.clone(), station: code.clone() },
                })?;
                Trouble::TrainHeld { train, call, side: side.unwrap_or(railway.held_side(train, call)) }
            }
        })
    }
}

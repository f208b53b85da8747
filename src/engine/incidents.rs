//! The incidents that have been reported, kept as they were worded so that they outlive a change of day.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::input::{IncidentKind, Notice};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Duration, Incident, LineId, Moment, Railway, Seconds, SectionId, Side, Trouble};
use crate::traffic::{Effect, Refusal, Traffic};

/// An incident that is over still explains the delays that it caused, for this long.
const REMEMBERED_FOR: Seconds = 6 * HOUR;
/// The assumed end of an open-ended incident moves in steps, so that plans do not change by the second.
const OPEN_END_STEP: Seconds = 10 * MINUTE;
/// Far more than a control centre can deal with, and a bound on what a faulty feed can pile up.
const MOST_INCIDENTS: usize = 1000;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// The latest notice but a clearing one, with its start and its train's place filled in.
    pub notice: Notice,
    /// A held train's event, where the notice named no station.
    pub side: Option<Side>,
    pub cleared: Option<Timestamp>,
    pub suspected: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Incidents(pub BTreeMap<String, Record>);

impl Incidents {
    /// Of two notices about one incident, the one with the later stamp holds.
    pub fn note(&mut self, notice: &Notice, traffic: &Traffic) -> Result<Effect, Refusal> {
        let known = self.0.get(&notice.id);
        if known.is_some_and(|known| notice.time < known.cleared.unwrap_or(known.notice.time)) {
            return Ok(Effect::Duplicate);
        }
        let record = match (&notice.kind, known) {
            (None, None) => return Err(Refusal::UnknownIncident(notice.id.clone())),
            (None, Some(known)) => {
                Record { cleared: known.cleared.or(Some(notice.time)), suspected: false, ..known.clone() }
            }
            (Some(_), None) if self.0.len() >= MOST_INCIDENTS => {
                return Err(Refusal::Malformed(format!("there are already {MOST_INCIDENTS} incidents")));
            }
            (Some(_), _) => open(notice, known.filter(|known| known.cleared.is_none()), traffic)?,
        };
        let is_new = known != Some(&record);
        self.0.insert(notice.id.clone(), record);
        Ok(if is_new { Effect::Applied } else { Effect::Duplicate })
    }

    /// Keeps the suspected incidents in step with what the reports suggest. One that a dispatcher has
    /// confirmed or dismissed is theirs. Says whether any is new.
    pub fn suspect(&mut self, traffic: &Traffic) -> bool {
        let (railway, suspicions) = (traffic.railway(), traffic.suspicions());
        let now = railway.day.instant(traffic.now());
        self.0
            .retain(|id, record| !record.suspected || suspicions.iter().any(|suspicion| suspicion.id == *id));
        let mut is_news = false;
        for suspicion in suspicions {
            let is_settled = |record: &Record| {
                !record.suspected
                    && record
                        .cleared
                        .is_none_or(|cleared| now.duration_since(cleared).as_secs() < HOUR.into())
            };
            if self.0.get(&suspicion.id).map_or(self.0.len() >= MOST_INCIDENTS, is_settled) {
                continue;
            }
            let side =
                if let Trouble::TrainHeld { side, .. } = suspicion.trouble { Some(side) } else { None };
            let notice = Notice::of(railway, &suspicion, suspicion.start);
            is_news |= self
                .0
                .insert(suspicion.id, Record { notice, side, cleared: None, suspected: true })
                .is_none_or(|known| !known.suspected);
        }
        is_news
    }

    /// The incidents as the forecast is to take them now. Those that are long over are forgotten.
    pub fn in_force(&mut self, railway: &Railway, now: Seconds) -> Vec<Incident> {
        let mut incidents = Vec::new();
        self.0.retain(|_, record| {
            let incident = record.resolve(railway, now).ok();
            let incident =
                incident.filter(|incident| incident.start + incident.duration.longest > now - REMEMBERED_FOR);
            incident.map(|incident| incidents.push(incident)).is_some()
        });
        incidents
    }

    pub fn notices(&self) -> Vec<Notice> {
        self.0.values().map(|record| record.notice.clone()).collect()
    }
}

fn open(notice: &Notice, known: Option<&Record>, traffic: &Traffic) -> Result<Record, Refusal> {
    let railway = traffic.railway();
    let start = notice.start.or(known.and_then(|known| known.notice.start)).unwrap_or(notice.time);
    if start.duration_since(notice.time).abs() > SignedDuration::from_hours(30 * 24) {
        return Err(Refusal::Malformed(
            "the incident's start is more than 30 days from its stamp".to_owned(),
        ));
    }
    let mut record = Record {
        notice: Notice { start: Some(start), ..notice.clone() },
        side: None,
        cleared: None,
        suspected: false,
    };
    if let Some(IncidentKind::TrainHeld { train, station }) = &mut record.notice.kind {
        match known.map(|known| (&known.notice.kind, known.side)) {
            Some((Some(IncidentKind::TrainHeld { train: same, station: there }), side))
                if same == train && (station.is_empty() || station == there) =>
            {
                (*station, record.side) = (there.clone(), side);
            }
            _ if station.is_empty() => {
                let moment = next_event(traffic, train, railway.day.time(start))?;
                (*station, record.side) =
                    (railway.station_of(moment.train, moment.call).code.clone(), Some(moment.side));
            }
            _ => {}
        }
    }
    record.resolve(railway, railway.day.time(notice.time))?;
    Ok(record)
}

/// The first event of a train that has not happened, and is not forecast before `time`.
fn next_event(traffic: &Traffic, number: &str, time: Seconds) -> Result<Moment, Refusal> {
    let trains = traffic.railway().trains_numbered(number).iter();
    let mut moments = trains.flat_map(|&train| {
        traffic.forecast()[train]
            .served_calls()
            .flat_map(move |call| Side::BOTH.map(|side| Moment { train, call, side }))
    });
    let next =
        moments.find(|&moment| !traffic.has_happened(moment) && moment.time_in(traffic.forecast()) >= time);
    next.ok_or_else(|| match traffic.railway().trains_numbered(number) {
        [] => Refusal::UnknownTrain(number.to_owned()),
        _ => Refusal::Malformed(format!("train {number} has finished its run")),
    })
}

impl Record {
    fn resolve(&self, railway: &Railway, now: Seconds) -> Result<Incident, Refusal> {
        let Notice { id, kind, start, duration, cause, note, time } = &self.notice;
        let start = railway.day.time(start.unwrap_or(*time));
        let kind = kind.as_ref().expect("a record's notice opens");
        let age = (now - start).max(0);
        let duration = match (self.cleared, *duration) {
            (Some(cleared), given) => Duration::exactly(
                (railway.day.time(cleared) - start)
                    .clamp(0, given.map_or(Seconds::MAX, |given| given.longest)),
            ),
            // Once the likely end has passed, the latest is all that is left to go by.
            (None, Some(given)) if age >= given.likely => Duration::exactly(given.longest),
            (None, Some(given)) => given,
            (None, None) if !cause.is_empty() => {
                let lasted = age / OPEN_END_STEP * OPEN_END_STEP;
                let expected = railway.expected_duration(cause, lasted);
                // It must not run out before it is next looked at.
                let likely = expected.likely.max(lasted + OPEN_END_STEP + MINUTE);
                Duration { likely, longest: expected.longest.max(likely), ..expected }
            }
            (None, None) => Duration::exactly(
                railway.settings.forecast.open_incident_s.max((age / OPEN_END_STEP + 2) * OPEN_END_STEP),
            ),
        };
        Ok(Incident {
            id: id.clone(),
            trouble: kind.resolve(railway, start, self.side)?,
            start,
            duration,
            suspected: self.suspected,
            note: note.clone(),
        })
    }
}

impl Notice {
    /// An incident as a feed would report it at `now`.
    pub fn of(railway: &Railway, incident: &Incident, now: Seconds) -> Self {
        Self {
            id: incident.id.clone(),
            time: railway.day.instant(now),
            kind: Some(IncidentKind::of(railway, &incident.trouble)),
            start: Some(railway.day.instant(incident.start)),
            duration: Some(incident.duration),
            cause: String::new(),
            note: incident.note.clone(),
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

    /// The same in a railway's own terms. `side` overrides which of a held train's events is meant.
    pub fn resolve(&self, railway: &Railway, start: Seconds, side: Option<Side>) -> Result<Trouble, Refusal> {
        let network = &railway.network;
        let station =
            |code: &String| network.station_called(code).ok_or_else(|| Refusal::UnknownStation(code.clone()));
        let lines = |from, to, names: &[String]| -> Result<(SectionId, Vec<LineId>), Refusal> {
            let (near, far) = (station(from)?, station(to)?);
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
                let (at, trains) = (station(code)?, railway.trains_numbered(number));
                let calls = trains
                    .iter()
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

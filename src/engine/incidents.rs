//! The incidents that have been reported, kept as they were worded so that they outlive a change of day.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::incident_record::Record;
use super::input::{IncidentKind, Notice};
use crate::railway::time::HOUR;
use crate::railway::{Incident, Moment, Railway, Seconds, Side, Trouble};
use crate::traffic::{Effect, Refusal, Traffic};

/// Far more than a control centre can deal with, and a bound on what a faulty feed can pile up.
const MOST_INCIDENTS: usize = 1000;
/// One that is over is known for this long, so that an old message cannot bring it back.
pub const KNOWN_FOR: SignedDuration = SignedDuration::from_hours(30 * 24);
/// But no more than this many are known.
const MOST_KNOWN: usize = 20_000;
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Incidents {
    pub records: BTreeMap<String, Record>,
    /// When incidents were cleared whose opening has not come yet.
    cleared_early: BTreeMap<String, Timestamp>,
    /// Those that go on and that the railway has no place for, each with the reason.
    pub unplaced: Vec<(String, String)>,
}

impl Incidents {
    /// Takes a feed's notice. Of two about one incident, the one with the later stamp holds.
    pub fn note(&mut self, notice: &Notice, traffic: &Traffic) -> Result<Effect, Refusal> {
        let now = traffic.railway().day.instant(traffic.now());
        let is_outdated = |known: &Record| {
            // A stamp that is still to come was made by a fast clock, and must not keep the incident from ending.
            if notice.kind.is_none() && known.notice.time > now {
                return false;
            }
            let opening = Notice { start: notice.start.or(known.notice.start), ..notice.clone() };
            notice.time < known.revised_at() || (known.cleared.is_some() && opening == known.notice)
        };
        if self.records.get(&notice.id).is_some_and(is_outdated) {
            return Ok(Effect::Duplicate);
        }
        let effect = self.enter(notice, traffic);
        match self.records.get_mut(&notice.id) {
            Some(record) => {
                let cleared = self.cleared_early.remove(&notice.id).filter(|&time| time > notice.time);
                record.cleared = record.cleared.or(cleared);
            }
            None if notice.kind.is_none() && self.cleared_early.len() < MOST_INCIDENTS => {
                self.cleared_early.insert(notice.id.clone(), notice.time);
            }
            None => {}
        }
        effect
    }

    /// Takes a notice whatever its stamp, as a dispatcher's is.
    pub fn enter(&mut self, notice: &Notice, traffic: &Traffic) -> Result<Effect, Refusal> {
        let known = self.records.get(&notice.id);
        let record = match (&notice.kind, known) {
            (None, None) => return Err(Refusal::UnknownIncident(notice.id.clone())),
            (None, Some(known)) if known.cleared.is_some() => known.clone(),
            (None, Some(known)) => Record {
                cleared: Some(notice.time),
                cleared_by: notice.by.clone(),
                suspected: false,
                ..known.clone()
            },
            (Some(_), None) if self.is_full(notice.time) => {
                return Err(Refusal::Malformed(format!("there are already {MOST_INCIDENTS} incidents")));
            }
            (Some(_), _) => {
                let goes_on = |known: &&Record| known.cleared.is_none() && !known.is_long_over(notice.time);
                open(notice, known.filter(goes_on), traffic)?
            }
        };
        let is_new = known != Some(&record);
        self.records.insert(notice.id.clone(), record);
        Ok(if is_new { Effect::Applied } else { Effect::Duplicate })
    }

    fn is_full(&self, now: Timestamp) -> bool {
        self.records.len() >= MOST_INCIDENTS
            && self.records.values().filter(|record| !record.is_long_over(now)).count() >= MOST_INCIDENTS
    }

    /// Forgets those that ended longest ago.
    pub fn forget(&mut self, now: Timestamp) {
        let mut ends: Vec<Timestamp> = self.records.values().filter_map(Record::end).collect();
        ends.sort_unstable_by(|a, b| b.cmp(a));
        let oldest = (now - KNOWN_FOR).max(ends.get(MOST_KNOWN).copied().unwrap_or(Timestamp::MIN));
        self.records.retain(|_, record| record.end().is_none_or(|end| end > oldest));
        self.cleared_early.retain(|_, cleared| *cleared > now - KNOWN_FOR);
    }

    /// Keeps the suspected incidents in step with what the reports suggest. One that a dispatcher has
    /// confirmed or dismissed is theirs.
    pub fn suspect(&mut self, traffic: &Traffic) {
        let railway = traffic.railway();
        let suspicions = traffic.suspicions();
        let now = railway.day.instant(traffic.now());
        self.records
            .retain(|id, record| !record.suspected || suspicions.iter().any(|suspicion| suspicion.id == *id));
        for suspicion in suspicions {
            let is_settled = |record: &Record| match record.cleared {
                _ if record.suspected => false,
                Some(cleared) => now.duration_since(cleared).as_secs() < HOUR.into(),
                None => !record.is_long_over(now),
            };
            if self.records.get(&suspicion.id).map_or(self.is_full(now), is_settled) {
                continue;
            }
            let held = held_event(&suspicion.trouble);
            let record = Record {
                notice: Notice::of(railway, &suspicion, suspicion.start),
                side: held.map(|moment| moment.side),
                service_date: held.map(|moment| railway.trains[moment.train].date),
                suspected: true,
                ..Record::default()
            };
            self.records.insert(suspicion.id, record);
        }
    }

    /// The records of those that last until they are cleared and that a train has been seen to get past, as they
    /// should now stand.
    pub fn disproved(&self, traffic: &Traffic) -> Vec<Record> {
        let day = &traffic.railway().day;
        let disproved = traffic.incidents().iter().filter_map(|incident| {
            let record = self
                .records
                .get(&incident.id)
                .filter(|own| own.notice.until_cleared && own.cleared.is_none())?;
            let clearance =
                traffic.clearance(&incident.trouble, incident.start.max(day.time(record.notice.time)))?;
            Some(Record {
                cleared: Some(day.instant(clearance.time)),
                evidence: clearance.text,
                ..record.clone()
            })
        });
        disproved.collect()
    }

    /// The incidents as the forecast is to take them now.
    pub fn in_force(&mut self, railway: &Railway, now: Seconds) -> Vec<Incident> {
        let instant = railway.day.instant(now);
        let mut incidents = Vec::new();
        self.unplaced.clear();
        for record in self.records.values().filter(|record| !record.is_long_over(instant)) {
            let is_of_today = record.service_date.is_none_or(|date| date == railway.day.date);
            let goes_on = is_of_today && !record.suspected && record.end().is_none_or(|end| end > instant);
            match record.resolve(railway, now) {
                Ok(incident) => incidents.push(incident),
                Err(why) if goes_on => self.unplaced.push((record.notice.id.clone(), why.to_string())),
                Err(_) => {}
            }
        }
        incidents
    }
}

fn held_event(trouble: &Trouble) -> Option<Moment> {
    let Trouble::TrainHeld { train, call, side } = *trouble else { return None };
    Some(Moment { train, call, side })
}

fn open(notice: &Notice, known: Option<&Record>, traffic: &Traffic) -> Result<Record, Refusal> {
    let railway = traffic.railway();
    let start = notice.start.or(known.and_then(|known| known.notice.start)).unwrap_or(notice.time);
    if start.duration_since(notice.time).abs() > SignedDuration::from_hours(30 * 24) {
        return Err(Refusal::Malformed(
            "the incident's start is more than 30 days from its stamp".to_owned(),
        ));
    }
    let mut record = Record { notice: Notice { start: Some(start), ..notice.clone() }, ..Record::default() };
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
    let incident = record.resolve(railway, railway.day.time(notice.time))?;
    record.service_date = held_event(&incident.trouble).map(|moment| railway.trains[moment.train].date);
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

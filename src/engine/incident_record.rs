//! One incident as it was worded, and how long it is taken to last.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::input::Notice;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Duration, Incident, Railway, Seconds, Side};
use crate::traffic::Refusal;

/// An incident that is over still explains the delays that it caused, for this long.
const REMEMBERED_FOR: Seconds = 6 * HOUR;
/// The assumed end of an open-ended incident moves in steps, so that plans do not change by the second.
const OPEN_END_STEP: Seconds = 10 * MINUTE;
/// A train's run is over this long after it was said to be held.
const LONGEST_HOLD: SignedDuration = SignedDuration::from_hours(48);
/// An estimate gives way to a later one this long before it passes. That is longer than from one review to the next,
/// so an incident is never over for a moment.
const GIVES_WAY: Seconds = 20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The latest notice but a clearing one, with its start and its train's place filled in.
    pub notice: Notice,
    /// A held train's event, where the notice named no station.
    pub side: Option<Side>,
    /// A held train's service day. The next day's of that number is another train.
    pub service_date: Option<Date>,
    pub cleared: Option<Timestamp>,
    /// Who cleared it, if a dispatcher did.
    pub cleared_by: String,
    /// The movement that showed it to be over, if one did.
    pub evidence: String,
    pub suspected: bool,
}

impl Record {
    /// The stamp of the last notice.
    pub fn revised_at(&self) -> Timestamp {
        self.cleared.unwrap_or(self.notice.time).max(self.notice.time)
    }

    pub fn start(&self) -> Timestamp {
        self.notice.start.unwrap_or(self.notice.time)
    }

    /// When it ends unless it is revised or cleared, if its notice has it do so.
    pub fn own_end(&self) -> Option<Timestamp> {
        let given = self.notice.duration.filter(|_| !self.notice.until_cleared)?;
        Some(self.start() + SignedDuration::from_secs(given.longest.into()))
    }

    /// When one that lasts until it is cleared was expected to be over.
    pub fn estimated_end(&self, railway: &Railway) -> Option<Timestamp> {
        let Notice { duration, cause, until_cleared, .. } = &self.notice;
        let lasted = self.notice.time.duration_since(self.start()).as_secs().max(0) as Seconds;
        let likely = duration.unwrap_or_else(|| open_ended(railway, cause, lasted)).likely;
        until_cleared.then(|| self.start() + SignedDuration::from_secs(likely.into()))
    }

    /// When it is over at the latest, if that is known.
    pub fn end(&self) -> Option<Timestamp> {
        let start = self.start();
        let of_train = self.service_date.map(|_| start.max(self.notice.time) + LONGEST_HOLD);
        [self.cleared.map(|cleared| cleared.max(start)), self.own_end(), of_train].into_iter().flatten().min()
    }

    /// Whether it means the same for the trains as another, whenever and by whomever each was worded.
    pub(super) fn is_in_substance(&self, other: &Self) -> bool {
        let substance = |own: &Self| {
            let notice =
                Notice { time: Timestamp::MIN, by: String::new(), note: String::new(), ..own.notice.clone() };
            (notice, own.cleared.is_some(), own.suspected)
        };
        substance(self) == substance(other)
    }

    pub(super) fn is_long_over(&self, now: Timestamp) -> bool {
        self.end().is_some_and(|end| now.duration_since(end).as_secs() >= REMEMBERED_FOR.into())
    }

    /// As the forecast is to take it.
    pub(super) fn resolve(&self, railway: &Railway, now: Seconds) -> Result<Incident, Refusal> {
        let start = railway.day.time(self.start());
        let kind = self.notice.kind.as_ref().expect("a record's notice opens");
        Ok(Incident {
            id: self.notice.id.clone(),
            trouble: kind.resolve(railway, start, self.side, self.service_date)?,
            start,
            duration: self.duration(railway, (now - start).max(0)),
            suspected: self.suspected,
            note: self.notice.note.clone(),
        })
    }

    fn duration(&self, railway: &Railway, age: Seconds) -> Duration {
        let Notice { duration, cause, until_cleared, .. } = &self.notice;
        if let Some(end) = self.cleared.and(self.end()) {
            return Duration::exactly(end.duration_since(self.start()).as_secs() as Seconds);
        }
        match *duration {
            Some(given) if age + GIVES_WAY < given.likely => given,
            // Once the likely end has passed, the latest is all that is left to go by.
            Some(given) if age + GIVES_WAY < given.longest || !until_cleared => {
                Duration::exactly(given.longest)
            }
            Some(_) if cause.is_empty() => Duration::exactly(steps_ahead(age)),
            _ => open_ended(railway, cause, age),
        }
    }
}

/// How long an incident with no estimate is taken to last, once it has lasted for `age`.
fn open_ended(railway: &Railway, cause: &str, age: Seconds) -> Duration {
    if cause.is_empty() {
        return Duration::exactly(railway.settings.forecast.open_incident_s.max(steps_ahead(age)));
    }
    let lasted = age / OPEN_END_STEP * OPEN_END_STEP;
    let expected = railway.expected_duration(cause, lasted);
    // It must not run out before it is next looked at.
    let likely = expected.likely.max(lasted + OPEN_END_STEP + MINUTE);
    Duration { likely, longest: expected.longest.max(likely), ..expected }
}

fn steps_ahead(age: Seconds) -> Seconds {
    (age / OPEN_END_STEP + 2) * OPEN_END_STEP
}

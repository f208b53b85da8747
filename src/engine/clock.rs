//! Railway time.
//!
//! It follows the feed's stamps, so a past day can be published at any speed. It does not pass the machine's time.
//! Once a stamp has agreed with the machine the feed is *live*, and railway time then goes on with the machine's
//! whether or not stamps come. Whether they do is for [`super::sources`] to say.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::railway::Railway;
use crate::railway::settings::Timekeeping;
use crate::railway::time::DAY;
use crate::traffic::Refusal;

/// Two clocks that are both right can be this far apart, so railway time may lead the machine's by as much.
const SKEW: SignedDuration = SignedDuration::from_mins(1);
/// An event that is stamped further ahead of the machine is set aside.
const GREATEST_LEAD: SignedDuration = SignedDuration::from_mins(5);
/// A stamp that is no older than this when it comes makes the feed a live one.
const GREATEST_LAG: SignedDuration = SignedDuration::from_mins(15);
/// A recording may skip a night, but a stamp further ahead than this is a mistake, unless it is of the present.
const GREATEST_LEAP: SignedDuration = SignedDuration::from_hours(26);
const THE_PRESENT: std::ops::RangeInclusive<SignedDuration> =
    SignedDuration::from_hours(-24)..=SignedDuration::from_hours(1);
/// A clock that rests on this many stamps leaps to the present only when as many in a row say so.
const WITNESSES: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clock {
    /// The latest stamp, and when it was received.
    pub latest: Option<(Timestamp, Timestamp)>,
    /// Of a live feed: how far its stamps are behind the machine.
    lag: Option<SignedDuration>,
    /// The first stamp after the last long gap.
    gap_ended: Option<Timestamp>,
    stamps_taken: u32,
    leaps_in_a_row: u32,
}

fn patience(railway: &Railway) -> SignedDuration {
    SignedDuration::from_secs(railway.settings.forecast.stale_after_s.into())
}

impl Clock {
    pub fn is_live(&self, railway: &Railway) -> bool {
        self.lag.is_some() && railway.settings.forecast.clock == Timekeeping::Auto
    }

    /// A railway that is set to a later day than today may be rehearsed ahead of time, until its feed proves live.
    fn is_bounded(&self, wall: Timestamp, railway: &Railway) -> bool {
        let is_rehearsed = |date| self.lag.is_none() && date > railway.day.zone.to_datetime(wall).date();
        railway.settings.forecast.clock == Timekeeping::Auto
            && !railway.settings.date.is_some_and(is_rehearsed)
    }

    /// Refuses a stamp that would move railway time further than one message may.
    pub(super) fn check(
        &mut self,
        stamp: Timestamp,
        wall: Timestamp,
        railway: &Railway,
    ) -> Result<(), Refusal> {
        let lead = stamp.duration_since(wall);
        if lead > GREATEST_LEAD && self.is_bounded(wall, railway) {
            return Err(Refusal::FutureStamp(stamp.to_string(), "machine's"));
        }
        let leap = match self.latest {
            Some((latest, received)) => {
                stamp.duration_since(latest) - wall.duration_since(received).max(SignedDuration::ZERO)
            }
            None => stamp.duration_since(wall.max(railway.day.instant(DAY))),
        };
        if leap <= GREATEST_LEAP {
            self.leaps_in_a_row = 0;
            return Ok(());
        }
        let is_of_the_present = THE_PRESENT.contains(&lead);
        self.leaps_in_a_row = self.leaps_in_a_row.saturating_add(is_of_the_present.into());
        if is_of_the_present && (self.stamps_taken < WITNESSES || self.leaps_in_a_row >= WITNESSES) {
            return Ok(());
        }
        Err(Refusal::FutureStamp(stamp.to_string(), "railway's"))
    }

    /// Takes the stamp of an event that was applied. Gives the time that it is known to be at least.
    pub(super) fn note(&mut self, stamp: Timestamp, wall: Timestamp, railway: &Railway) -> Timestamp {
        let is_present = (-GREATEST_LAG..=GREATEST_LEAD).contains(&stamp.duration_since(wall));
        let is_live = is_present && railway.settings.forecast.clock == Timekeeping::Auto;
        let is_too_far_ahead =
            stamp.duration_since(wall) > SKEW && (is_live || self.is_bounded(wall, railway));
        let stamp = if is_too_far_ahead { wall + SKEW } else { stamp };
        self.stamps_taken = self.stamps_taken.saturating_add(1);
        let step = self.latest.map(|(latest, _)| stamp.duration_since(latest));
        if step.is_none_or(|step| step.is_positive()) {
            self.latest = Some((stamp, wall));
            if step.is_some_and(|step| step > patience(railway)) {
                self.gap_ended = Some(stamp);
            }
            if is_live {
                self.lag = Some(wall.duration_since(stamp));
            }
        }
        stamp
    }

    /// The time on the railway, once a stamp has come. Between the stamps of a feed that is not live it runs with
    /// the machine's, but only until that feed is stale.
    pub fn now(&self, wall: Timestamp, railway: &Railway) -> Option<Timestamp> {
        let (latest, received) = self.latest?;
        let quiet = wall.duration_since(received);
        Some(match self.lag.filter(|_| self.is_live(railway)) {
            Some(_) if quiet > patience(railway) => wall,
            Some(lag) => wall - lag,
            None => latest + quiet.clamp(SignedDuration::ZERO, patience(railway)),
        })
    }

    /// Of a live feed: until when its reports are lacking, which is `now` during an outage.
    pub(super) fn outage_end(&self, now: Timestamp, railway: &Railway) -> Option<Timestamp> {
        let (latest, _) = self.latest.filter(|_| self.is_live(railway))?;
        if now.duration_since(latest) > patience(railway) { Some(now) } else { self.gap_ended }
    }

    pub(super) fn resumed(latest: (Timestamp, Timestamp), railway: &Railway) -> Self {
        let mut clock = Self { stamps_taken: WITNESSES, ..Self::default() };
        clock.note(latest.0, latest.1, railway);
        clock
    }
}

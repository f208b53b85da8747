//! The change from one railway to the next: another service day's, or an edited one.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::calendar::{Calendar, DayFault};
use super::delay::UsualLoads;
use super::incidents::Incidents;
use super::input::{Event, Notice};
use super::scoreboard::Scoreboard;
use super::state::Engine;
use crate::assessment::Capacities;
use crate::dispatch::{BookEntry, Ending, Status};
use crate::inference;
use crate::railway::Outline;
use crate::traffic::{Handover, Traffic};

pub(super) const ANOTHER_TIMETABLE: &str = "The service day or the timetable has changed";

impl Engine {
    /// Goes on with another timetable or other settings, keeping all that is known. The same one changes nothing.
    pub fn reload(&mut self, outline: Arc<Outline>, wall: Timestamp) -> Result<(), DayFault> {
        if outline == *self.calendar.outline() {
            return Ok(());
        }
        let mut calendar = Calendar::new(outline);
        calendar.set_journeys(self.calendar.journeys().to_vec());
        let date = if self.now().is_some() { self.railway().day.date } else { calendar.first_day(wall) };
        let traffic = calendar.succeed(&self.traffic, date)?;
        self.calendar = calendar;
        self.note_lost_journeys(traffic.railway());
        self.enter(traffic, ANOTHER_TIMETABLE);
        Ok(())
    }

    /// Follows a journal of format 1, which says that the railway was read again but not what it then was.
    pub fn note_reload(&mut self) {
        self.proposals.change_railway(ANOTHER_TIMETABLE);
        self.upset();
    }

    /// Takes up the service day of a time, unless it is in hand or cannot be built.
    pub(super) fn follow_calendar(&mut self, time: Timestamp, wall: Timestamp) {
        let Some(date) = self.other_day(time, wall) else { return };
        match self.calendar.succeed(&self.traffic, date) {
            Ok(traffic) => self.enter(traffic, ANOTHER_TIMETABLE),
            Err(why) => self.failed_day = Some((date, why.to_string())),
        }
    }

    pub(super) fn turn_to_day_of(&mut self, notice: &Notice, wall: Timestamp) {
        if self.fits_other_day(&Event::Incident(notice.clone()), wall) {
            self.follow_calendar(notice.time, wall);
        }
    }

    /// Whether an event is of another service day, and would be taken there. Only such a one may begin that day.
    pub(super) fn fits_other_day(&mut self, event: &Event, wall: Timestamp) -> bool {
        let Some(date) = self.other_day(event.time(), wall) else { return false };
        if matches!(event, Event::Report(report) if !self.calendar.has_train_numbered(&report.train)) {
            return false;
        }
        match (self.calendar.preview(date), event) {
            (Ok(traffic), Event::Report(report)) => traffic.fits(report),
            (Ok(traffic), Event::Incident(notice)) => Incidents::default().enter(notice, traffic).is_ok(),
            (Ok(traffic), Event::Journey(journey)) => {
                inference::find_path(traffic.railway(), traffic.forecast(), journey, false).is_ok()
            }
            (Ok(_), Event::Heartbeat(_)) => true,
            (Err(why), _) => {
                self.failed_day = Some((date, why.to_string()));
                false
            }
        }
    }

    /// A day that could not be built is not tried twice.
    fn other_day(&self, time: Timestamp, wall: Timestamp) -> Option<Date> {
        let date = self.calendar.other_day(self.railway(), time, self.now().is_some(), wall)?;
        self.failed_day.as_ref().is_none_or(|(failed, _)| *failed != date).then_some(date)
    }

    /// `why` is for the dispatcher whose proposal this withdraws.
    pub(super) fn enter(&mut self, traffic: Traffic, why: &str) {
        self.proposals.change_railway(why);
        self.scoreboard = Scoreboard::of(self.scoreboard.standing);
        self.take_up(traffic);
        self.upset();
    }

    /// Does only what is needed if the railway has just gained trains. Plans and forecasts then mean what they did,
    /// and are worked out again as they are after any report.
    pub(super) fn take_up(&mut self, traffic: Traffic) {
        let before = Arc::clone(&self.decisions.book);
        let day = self.railway().day.clone();
        let lost = self.decisions.change_railway(&Handover::new(self.traffic.railway(), traffic.railway()));
        self.failed_day = None;
        self.capacities = Capacities::of(traffic.railway());
        if let Ok(blank) = Traffic::new(Arc::clone(traffic.railway())) {
            self.watch.begin_day(&blank);
        }
        self.usual_loads = UsualLoads::of(traffic.railway());
        let ended = std::mem::replace(&mut self.traffic, traffic);
        if ended.railway().day.date != self.railway().day.date {
            self.incidents.forget(self.railway().day.instant(0));
            self.attention.change_day();
            self.ended_day = Some(ended);
        }
        let reason = "the timetable no longer has its trains or places";
        lost.iter().for_each(|advice| self.raise_lapse(&advice.text, reason));
        // What a lost instruction had replaced does not come back.
        let replaced = before.0.iter().filter(|entry| entry.status == Status::Withdrawn && !lost.is_empty());
        let replaced = replaced.map(|entry| {
            let stands_until = entry.stands_until.map(|until| day.instant(until));
            let by = entry.withdrawn_by.clone();
            (entry.advice.id.clone(), Ending { by, stands_until, ..Ending::new(entry.status, &entry.reason) })
        });
        let endings = replaced
            .chain(lost.iter().map(|advice| (advice.id.clone(), Ending::new(Status::Lapsed, reason))));
        let is_known = |(id, _): &(String, _)| self.decisions.find(BookEntry::request_of(id)).is_some();
        self.end_instructions(endings.filter(is_known).collect());
        self.settle_book();
        self.strains = None;
    }
}

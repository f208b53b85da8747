//! The passing of time, and the look over the whole forecast that it brings.

use jiff::Timestamp;

use super::alerting::own_rules;
use super::state::Engine;
use crate::assessment;
use crate::railway::Seconds;
use crate::railway::time::{DAY, MINUTE};
use crate::stability::Strain;

/// How often, on the railway's clock, the whole forecast is looked over.
const REVIEW_EVERY: Seconds = 15;
/// How often expected times are refreshed, incidents suspected, and stability measured.
const REFRESH_EVERY: Seconds = 30;
/// Utilisation and expected recovery count whole trains over an hour, and change slowly.
const STRAIN_EVERY: Seconds = 10 * MINUTE;
impl Engine {
    /// Lets the clock run on between reports, and looks over the forecast when that is due. The longer
    /// work waits for a tick or a heartbeat, so that no report does.
    pub(super) fn keep_time(&mut self, wall: Timestamp, is_pause: bool) {
        let Some(now) = self.clock.now(wall, self.railway()) else {
            return self.await_first_stamp(wall);
        };
        self.follow_calendar(now, wall);
        self.advance(now);
        let now = self.traffic.now();
        let instant = self.railway().day.instant(now);
        let is_due = self.reviewed_at.is_none_or(|reviewed| now >= reviewed + REVIEW_EVERY);
        if is_due || is_pause {
            self.sources.judge(&self.traffic, self.clock.latest.map(|(latest, _)| latest), now, wall);
        }
        let refreshes =
            is_pause && self.refreshed_at.is_none_or(|refreshed| now >= refreshed + REFRESH_EVERY);
        if refreshes {
            self.traffic.refresh();
            self.incidents.suspect(&self.traffic);
        }
        if is_pause {
            self.traffic.regulate();
        }
        if is_due || refreshes {
            self.review(now);
            self.forget_sources();
            self.watch_incidents(instant);
            self.watch_timetable(instant, wall);
        }
        if refreshes {
            self.refreshed_at = Some(now);
            self.measure_stability();
            self.scoreboard.review(&self.traffic);
        }
        if is_due || refreshes {
            self.review_attention();
        }
        self.watch_over(instant, wall);
    }

    /// Until then there is only the machine's time to go by, and what another daemon has told.
    fn await_first_stamp(&mut self, wall: Timestamp) {
        let railway = self.traffic.railway();
        let time = railway.day.time(wall);
        let now = if (0..2 * DAY).contains(&time) { time } else { 0 };
        let mut incidents = self.incidents.in_force(railway, now);
        incidents.retain(|own| own.lasts_beyond(now) && self.incidents.records[&own.id].cleared.is_none());
        if incidents != self.traffic.incidents() {
            self.traffic.set_incidents(incidents);
        }
        self.sources.judge(&self.traffic, None, time, wall);
        self.watch_timetable(wall, wall);
        self.watch_over(wall, wall);
    }

    pub(super) fn advance(&mut self, now: Timestamp) {
        let railway = self.traffic.railway();
        let outage_end = self.clock.outage_end(now, railway).map(|end| railway.day.time(end));
        let now = railway.day.time(now);
        outage_end.into_iter().for_each(|end| self.traffic.excuse_reports_until(end));
        self.traffic.advance(now);
    }

    fn review(&mut self, now: Seconds) {
        for record in self.incidents.disproved(&self.traffic) {
            self.revise_incident(record, true);
        }
        let incidents = self.incidents.in_force(self.traffic.railway(), now);
        if incidents != self.traffic.incidents() {
            self.traffic.set_incidents(incidents);
        }
        self.note_lapses();
        self.review_book();
        self.decisions.review_plan(&self.traffic);
        self.reviewed_at = Some(now);
    }

    pub fn measure_stability(&mut self) {
        let railway = self.traffic.railway();
        let now = self.traffic.now();
        self.strains.take_if(|(at, _)| now >= *at + STRAIN_EVERY);
        let (_, strains) = self.strains.get_or_insert_with(|| {
            let timetables = [self.traffic.forecast(), &railway.planned];
            (now, timetables.map(|timetable| assessment::outlook(railway, &self.capacities, timetable, now)))
        });
        self.watch.review(&self.traffic, &own_rules(), |section, forward| {
            let cell = self.capacities.cell_of(section, forward);
            strains.each_ref().map(|cells| {
                cell.map_or(Strain::default(), |cell| Strain {
                    utilisation: cells[cell].0,
                    expected_recovery_s: cells[cell].1 * 60.0,
                })
            })
        });
    }
}

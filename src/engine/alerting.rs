//! The alerts about the engine's own view of the railway, and the acknowledgement of any alert.

use jiff::{SignedDuration, Timestamp};

use super::act::{Acknowledgement, Act};
use super::input::Refused;
use super::setbacks::Setback;
use super::sources::neighbour_of;
use super::state::Engine;
use crate::railway::alerting::Urgency;
use crate::railway::settings::Timekeeping;
use crate::stability::{Alert, Complaint, Status};

const STALE_FEED: &str = "stale-feed";
const UNMATCHED_FEED: &str = "unmatched-feed";
const STALE_SOURCE: &str = "stale-source";
const FAILING_SOURCE: &str = "failing-source";
const SILENT_NEIGHBOUR: &str = "silent-neighbour";
const NO_TRAINS: &str = "no-trains";
const TIMETABLE_ENDING: &str = "timetable-ending";
const UNPLACED_INCIDENT: &str = "unplaced-incident";
const INCIDENT_OVERRUN: &str = "incident-overrun";
const INCIDENT_ENDED: &str = "incident-ended";
const RULES: [&str; 10] = [
    STALE_FEED,
    UNMATCHED_FEED,
    STALE_SOURCE,
    FAILING_SOURCE,
    SILENT_NEIGHBOUR,
    NO_TRAINS,
    TIMETABLE_ENDING,
    UNPLACED_INCIDENT,
    INCIDENT_OVERRUN,
    INCIDENT_ENDED,
];

/// A national feed names trains beyond the area, but not this many without one that is in it.
const UNMATCHED_IN_A_ROW: u32 = 20;
/// A broker that restarts, or a poll that fails once, is no news to a dispatcher.
const FAILING_FOR: SignedDuration = SignedDuration::from_mins(1);
/// An incident that nobody has cleared is said to have ended for this long.
const END_SHOWN_FOR: SignedDuration = SignedDuration::from_mins(15);
/// Two daemons raise the same alert within this of each other.
const RAISED_WITHIN: SignedDuration = SignedDuration::from_mins(5);
/// Another daemon's acknowledgement waits this long for its alert to be raised here.
const ACKNOWLEDGEMENT_WAITS: SignedDuration = SignedDuration::from_mins(30);

/// The names of all rules that are not the railway's own.
pub(super) fn own_rules() -> Vec<&'static str> {
    RULES.into_iter().chain(Setback::ALL.map(Setback::name)).collect()
}

fn of_area(text: Option<String>, since: Timestamp) -> Vec<Complaint> {
    text.map(|text| Complaint { place: String::new(), text, since }).into_iter().collect()
}

/// What tells an alert from others of its rule. Where a railway's rule finds things worst can differ between daemons.
fn about(alert: &Alert) -> &str {
    let symptom = &alert.symptom;
    if symptom.rule == Setback::InstructionLapsed.name() {
        &symptom.text
    } else if RULES.contains(&symptom.rule.as_str()) {
        &symptom.place
    } else {
        ""
    }
}

impl Engine {
    /// Says that an instruction no longer holds.
    pub fn raise_lapse(&mut self, text: &str, reason: &str) {
        self.setbacks.count(Setback::InstructionLapsed, 1);
        let text = format!("\"{text}\" no longer holds, since {reason}");
        let complaint = Complaint { place: String::new(), text, since: self.time_of_record() };
        self.watch.notify(Setback::InstructionLapsed.name(), Urgency::Critical, complaint);
    }

    pub(super) fn acknowledge(&mut self, id: u32, by: String) -> Result<(), Refused> {
        let alert = self.alerts().iter().find(|alert| alert.id == id).ok_or(Refused::UnknownAlert(id))?;
        if alert.acknowledged_by.is_none() && alert.resolved.is_none() {
            let act = Act::Acknowledgement(Acknowledgement {
                rule: alert.symptom.rule.clone(),
                about: about(alert).to_owned(),
                by: by.clone(),
                time: self.time_of_record().max(alert.symptom.since),
            });
            self.record(act);
        }
        self.watch.acknowledge(id, by);
        Ok(())
    }

    /// Raises and resolves the alerts that any input can change. `now` is railway time, or else the machine's.
    pub(super) fn watch_over(&mut self, now: Timestamp, wall: Timestamp) {
        self.watch_feed(now);
        self.watch_sources(now, wall);
        let day = self
            .failed_day
            .as_ref()
            .map(|(date, why)| format!("The service day {date} cannot be taken up: {why}"));
        let order = self.traffic.fault();
        let order =
            order.map(|why| format!("The forecast keeps the trains in the order that they had, since {why}"));
        for (setback, text) in [(Setback::DayNotChanged, day), (Setback::ForecastUnregulated, order)] {
            let raised = self.watch.complain(setback.name(), Urgency::Critical, of_area(text, now), now);
            self.setbacks.count(setback, raised);
        }
        self.follow_acknowledgements(now);
        self.watch.retire(Setback::InstructionLapsed.name(), now);
    }

    fn watch_feed(&mut self, now: Timestamp) {
        let latest = self.clock.latest.map(|(latest, _)| latest);
        let day = &self.traffic.railway().day;
        let stale = self.sources.are_stale.then(|| match latest {
            Some(latest) => {
                format!(
                    "The feed has sent no stamp later than {}: the forecast is stale",
                    day.clock(day.time(latest))
                )
            }
            None => "Trains should be running, but no feed has sent anything that could be used".to_owned(),
        });
        let since = latest.unwrap_or(self.sources.silent_since());
        self.watch.complain(STALE_FEED, Urgency::Critical, of_area(stale, since), now);
        let count = self.feed.unmatched;
        let unmatched = (count >= UNMATCHED_IN_A_ROW)
            .then(|| format!("None of the feed's last {count} train numbers matches the timetable"));
        self.watch.complain(UNMATCHED_FEED, Urgency::Critical, of_area(unmatched, now), now);
    }

    pub(super) fn forget_sources(&mut self) {
        let alerts = self.watch.alerts();
        let acknowledged = || {
            alerts.iter().filter(|alert| alert.status() == Status::Acknowledged).map(|alert| &alert.symptom)
        };
        self.sources.forget(|name| {
            acknowledged().any(|symptom| symptom.rule == STALE_SOURCE && symptom.place == name)
        });
    }

    fn watch_sources(&mut self, now: Timestamp, wall: Timestamp) {
        let railway = self.traffic.railway();
        let stale = self.sources.health().filter(|(_, health)| health.is_stale && !self.sources.are_stale);
        let stale = stale.filter(|(name, _)| neighbour_of(name).is_none()).filter_map(|(name, health)| {
            let (since, _) = health.heard?;
            let clock = railway.day.clock(railway.day.time(since));
            let text = format!("The source {name} has sent no stamp later than {clock}, though others have");
            Some(Complaint { place: name.clone(), text, since })
        });
        self.watch.complain(STALE_SOURCE, Urgency::Critical, stale.collect(), now);
        let patience =
            FAILING_FOR.min(SignedDuration::from_secs(railway.settings.forecast.stale_after_s.into()));
        let failing = self.sources.health().filter_map(|(name, health)| {
            let (fault, since) = health.fault.as_ref()?;
            let lasted = Some(wall.duration_since(*since)).filter(|&lasted| lasted >= patience)?;
            Some(Complaint {
                place: name.clone(),
                text: format!("The source {name} fails: {fault}"),
                since: now - lasted,
            })
        });
        self.watch.complain(FAILING_SOURCE, Urgency::Critical, failing.collect(), now);
        self.watch_neighbours(now);
    }

    fn watch_neighbours(&mut self, now: Timestamp) {
        let day = &self.traffic.railway().day;
        let silent = self.sources.health().filter(|(_, health)| health.is_stale).filter_map(|(name, health)| {
            let area = neighbour_of(name)?;
            let since = health.heard.map(|(stamp, _)| stamp);
            let text = match since.map(|since| day.clock(day.time(since))) {
                Some(clock) => format!("The area {area} has been silent since {clock}: its trains may come later than forecast"),
                None => format!("Nothing has been heard from the area {area}: its trains are taken to come on time"),
            };
            Some(Complaint { place: name.clone(), text, since: since.unwrap_or(now) })
        });
        self.watch.complain(SILENT_NEIGHBOUR, Urgency::Warning, silent.collect(), now);
    }

    /// Holds the timetable against the machine's date, unless the daemon is given another day than the present.
    pub(super) fn watch_timetable(&mut self, now: Timestamp, wall: Timestamp) {
        let railway = self.traffic.railway();
        let settings = &railway.settings;
        let is_of_the_present = if self.clock.latest.is_some() {
            self.clock.is_live(railway)
        } else {
            // A railway with a date of its own may be waiting for a recording of that day.
            let waited = wall.duration_since(self.sources.silent_since()).as_secs();
            settings.forecast.clock == Timekeeping::Auto
                && (settings.date.is_none() || waited > settings.forecast.stale_after_s.into())
        };
        let today = Some(self.calendar.date_at(wall)).filter(|_| is_of_the_present);
        let last_day = self.calendar.last_day();
        let no_trains =
            today.filter(|&today| !self.calendar.has_trains_on(today)).map(|today| match last_day {
                Some(last) if last < today => format!("The timetable has run out: its last day was {last}"),
                _ => format!("The timetable has no trains on {today}"),
            });
        let ending = today.zip(last_day).filter(|&(today, last)| {
            (0..settings.forecast.timetable_notice_days).contains(&(last - today).get_days())
        });
        let ending = ending.map(|(_, last)| format!("The timetable runs out after {last}"));
        self.watch.complain(NO_TRAINS, Urgency::Critical, of_area(no_trains, now), now);
        self.watch.complain(TIMETABLE_ENDING, Urgency::Warning, of_area(ending, now), now);
    }

    pub(super) fn watch_incidents(&mut self, now: Timestamp) {
        let unplaced = self.incidents.unplaced.iter().map(|(id, why)| Complaint {
            place: id.clone(),
            text: format!("The forecast leaves out incident {id}, since {why}"),
            since: now,
        });
        self.watch.complain(UNPLACED_INCIDENT, Urgency::Critical, unplaced.collect(), now);
        let railway = self.traffic.railway();
        let clock = |time| railway.day.clock(railway.day.time(time));
        let mut overrun = Vec::new();
        let mut ended = Vec::new();
        for incident in self.traffic.incidents().iter().filter(|incident| !incident.suspected) {
            let Some(record) = self.incidents.records.get(&incident.id) else { continue };
            let complaint = |text, since| Complaint { place: incident.id.clone(), text, since };
            let is_just_past = |&time: &Timestamp| (time..time + END_SHOWN_FOR).contains(&now);
            let trouble = incident.trouble.describe(railway);
            if let Some(time) = record.cleared {
                let text = format!("{trouble}. This is over, since {}", record.evidence);
                ended.extend(
                    (!record.evidence.is_empty() && is_just_past(&time)).then(|| complaint(text, time)),
                );
            } else if let Some(time) = record.own_end().filter(is_just_past) {
                self.shift_log.note_own_end(&incident.id, time);
                let text = format!(
                    "{trouble}. This ended by itself at {}. Report it again if it goes on",
                    clock(time)
                );
                ended.push(complaint(text, time));
            } else if let Some(time) = record.estimated_end(railway).filter(|&time| time <= now) {
                let assumed = railway.day.clock(incident.end());
                let text = format!(
                    "{trouble}. This was to be over by {}. Extend or clear it; the forecast assumes {assumed}",
                    clock(time)
                );
                overrun.push(complaint(text, time));
            }
        }
        self.watch.complain(INCIDENT_OVERRUN, Urgency::Warning, overrun, now);
        self.watch.complain(INCIDENT_ENDED, Urgency::Info, ended, now);
    }

    /// Each of another daemon's acknowledgements counts for one alert, which must be about as old as its own was.
    fn follow_acknowledgements(&mut self, now: Timestamp) {
        let watch = &mut self.watch;
        self.acknowledgements.retain(|own| {
            let is_meant = |alert: &&Alert| {
                let is_of_then = alert.symptom.since <= own.time + RAISED_WITHIN
                    && alert.resolved.is_none_or(|resolved| resolved >= own.time);
                alert.symptom.rule == own.rule && about(alert) == own.about && is_of_then
            };
            let meant = watch.alerts().iter().find(is_meant).map(|alert| alert.id);
            meant.into_iter().for_each(|id| watch.acknowledge(id, own.by.clone()));
            meant.is_none() && now < own.time + ACKNOWLEDGEMENT_WAITS
        });
    }
}

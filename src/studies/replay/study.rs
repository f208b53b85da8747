//! Runs a recording through the engine as fast as it goes, and keeps what an analyst wants to know.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use prost::Message;
use serde::Serialize;

use super::accuracy::Accuracy;
use super::disruption::Disruption;
use super::entries::{SNAPSHOT_END, WITHIN_SNAPSHOT};
use super::proposals::Proposals;
use crate::dispatch::Effort;
use crate::engine::{Engine, Trigger};
use crate::formats::calibration;
use crate::formats::sheet::{Sheet, row};
use crate::formats::wire::Writer;
use crate::journal::{Entry, Kind};
use crate::learning::{Learner, Lookout};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Railway, Seconds};
use crate::replica::Replica;
use crate::stability::Alert;
use crate::traffic::Traffic;

/// Forecasts are issued once the entries of a moment are in, and no more often than this.
const ISSUE_EVERY: Seconds = 4 * MINUTE;
/// Entries that were received within this of each other are of one moment.
const ONE_MOMENT: SignedDuration = SignedDuration::from_secs(1);
const PUNCTUAL_WITHIN: Seconds = 5 * MINUTE;
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Punctuality {
    pub trains: u32,
    pub within_5_min: u32,
    pub total_delay_s: i64,
}

pub struct Study {
    replica: Replica,
    /// None if no plans are to be looked for.
    effort: Option<Effort>,
    /// Nothing is planned or measured before this.
    from: Option<Timestamp>,
    trigger: Trigger,
    last_received: Timestamp,
    last_issue: Option<Timestamp>,
    lookout: Lookout,
    /// None if nothing is to be learned.
    pub learner: Option<Learner>,
    pub accuracy: Accuracy,
    pub forecasts: Option<Sheet>,
    /// Each train's delay where it was last reported, by its service day and key. One that is still out
    /// when the next day begins is in the traffic of both.
    last_delays: HashMap<(Date, String), Seconds>,
    pub disruptions: Vec<Disruption>,
    open: Option<Disruption>,
    pub proposals: Proposals,
    /// Each with the time and the words that it was raised with.
    pub alerts: Vec<(String, Alert)>,
    /// The delay reported so far at each moment of issue, summed over the trains' last stations.
    pub accrued: Vec<(String, i64)>,
    /// The faults that the independent checker found in plans, which were then withheld.
    pub faults: Vec<String>,
    /// The traffic of the day that has the most reports.
    pub main_day: Option<Traffic>,
}

impl Study {
    pub fn new(replica: Replica, effort: Option<Effort>, from: Option<Timestamp>) -> Self {
        Self {
            replica,
            effort,
            from,
            trigger: Trigger::default(),
            last_received: Timestamp::MIN,
            last_issue: None,
            lookout: Lookout::default(),
            learner: None,
            accuracy: Accuracy::default(),
            forecasts: None,
            last_delays: HashMap::new(),
            disruptions: Vec::new(),
            open: None,
            proposals: Proposals::default(),
            alerts: Vec::new(),
            accrued: Vec::new(),
            faults: Vec::new(),
            main_day: None,
        }
    }

    pub fn looks_for_plans(&self) -> bool {
        self.effort.is_some()
    }

    pub fn engine(&self) -> &Engine {
        &self.replica.engine
    }

    /// `observe` is called whenever forecasts are issued, and `progress` after each entry.
    pub fn run(&mut self, entries: &[Entry], mut observe: impl FnMut(&Traffic), mut progress: impl FnMut()) {
        for (index, entry) in entries.iter().enumerate() {
            self.tick_until(entry.received);
            self.apply(entry);
            if let Some(ended) = self.replica.engine.take_ended_day() {
                self.conclude(ended, 0);
            }
            if let Some(now) = self.now().filter(|&now| self.from.is_none_or(|from| now >= from)) {
                let is_last_of_moment = entries
                    .get(index + 1)
                    .is_none_or(|next| next.received.duration_since(entry.received) >= ONE_MOMENT);
                // A recording that was taken in faster than it happened has no gaps to go by.
                let is_hurried = entry.received.duration_since(now).abs().as_secs() > HOUR.into();
                let is_due = self
                    .last_issue
                    .is_none_or(|last| now.duration_since(last).as_secs() >= ISSUE_EVERY.into());
                let issues = match entry.topic.as_str() {
                    SNAPSHOT_END => true,
                    WITHIN_SNAPSHOT => false,
                    _ => (is_last_of_moment || is_hurried) && is_due,
                };
                if issues {
                    self.last_issue = Some(now);
                    self.issue(if entry.topic == SNAPSHOT_END { entry.received } else { now });
                    observe(self.engine().traffic());
                }
                self.follow_disruption();
                if issues || (is_last_of_moment && entry.topic != WITHIN_SNAPSHOT) {
                    self.plan(entry.received);
                }
            }
            if entry.topic != WITHIN_SNAPSHOT {
                self.learn(entry.received);
            }
            self.last_received = entry.received;
            progress();
        }
        // The recording does not show how a disruption that is still open goes on, but the forecast does.
        self.conclude(self.engine().traffic().clone(), self.engine().railway().settings.planning.horizon_s);
    }

    fn now(&self) -> Option<Timestamp> {
        Some(self.engine().railway().day.instant(self.engine().now()?))
    }

    /// Lets time pass between two entries wherever a daemon would then have planned.
    fn tick_until(&mut self, next_entry: Timestamp) {
        while let Some((due, now)) = self.trigger.next_due(self.engine()).zip(self.engine().now()) {
            let wall = self.last_received + SignedDuration::from_secs((due - now).max(1).into());
            if wall >= next_entry {
                return;
            }
            self.last_received = wall;
            self.apply(&Entry::new(wall, Kind::Tick, "", ""));
            self.follow_disruption();
            if self.engine().now() == Some(now) {
                return;
            }
            self.plan(wall);
        }
    }

    fn apply(&mut self, entry: &Entry) {
        let _ = self.replica.apply(entry);
        self.replica.take_news();
        let engine = &self.replica.engine;
        if let Some((saving, open)) = self.proposals.follow(engine).zip(self.open.as_mut()) {
            open.estimated_saving = open.estimated_saving.max(saving);
        }
        for alert in engine.alerts().iter().filter(|_| entry.topic != WITHIN_SNAPSHOT) {
            match self.alerts.iter_mut().rfind(|(_, known)| known.id == alert.id) {
                Some((_, known)) => {
                    known.resolved = alert.resolved;
                    known.acknowledged_by.clone_from(&alert.acknowledged_by);
                }
                None => {
                    self.alerts.push((engine.railway().day.rfc3339(engine.now().unwrap_or(0)), alert.clone()))
                }
            }
        }
    }

    /// As a daemon would, if that took no time.
    fn learn(&mut self, received: Timestamp) {
        let engine = &self.replica.engine;
        let railway = engine.railway();
        let learner =
            self.learner.as_mut().filter(|_| engine.now().is_some() && railway.settings.forecast.learning);
        let learned = learner
            .and_then(|learner| learner.note(self.lookout.poll(engine.traffic())?, &railway.calibration));
        if let Some(learned) = learned {
            self.apply(&Entry::new(received, Kind::Learned, "", calibration::pack(&learned)));
        }
    }

    /// Searches just when a daemon would, and offers all that it would have published.
    fn plan(&mut self, received: Timestamp) {
        let Some(effort) = self.effort.clone() else { return };
        let Some(job) = self.trigger.poll(&self.replica.engine) else { return };
        let railway = Arc::clone(job.railway());
        job.run(&effort, |proposed| {
            self.faults.extend(proposed.ranking.withheld.iter().chain(&proposed.failure).cloned());
            self.apply(&Entry::new(
                received,
                Kind::Found,
                "",
                Writer(&railway).proposed(&proposed).encode_to_vec(),
            ));
        });
    }

    fn issue(&mut self, time: Timestamp) {
        let traffic = self.replica.engine.traffic();
        self.last_delays.extend(last_delays(traffic));
        let railway = &**traffic.railway();
        let now = traffic.now();
        let spread = self.replica.engine.spread();
        self.accuracy.issue(traffic, &spread);
        let issued_at = railway.day.rfc3339(railway.day.time(time));
        self.accrued.push((issued_at.clone(), self.punctuality().total_delay_s));
        let Some(sheet) = &mut self.forecasts else { return };
        for (train, run) in traffic.forecast().iter().filter(|(_, run)| !run.is_over(now - 20 * MINUTE)) {
            for (call, visit) in run.served().filter(|(_, visit)| {
                visit.stops && (now - 20 * MINUTE..=now + 90 * MINUTE).contains(&visit.departure)
            }) {
                let delay = visit.departure - railway.planned[train].visits[call].departure;
                let (sooner, later) = spread.interval(delay, visit.departure - now);
                row!(
                    sheet,
                    issued_at,
                    railway.trains[train].number,
                    railway.station_of(train, call).code,
                    delay,
                    delay - sooner,
                    delay + later
                );
            }
        }
    }

    fn follow_disruption(&mut self) {
        let traffic = self.replica.engine.traffic();
        match (&self.open, self.replica.engine.is_disrupted()) {
            (None, true) => self.open = Some(Disruption::begin(traffic)),
            (Some(_), false) => self.disruptions.extend(self.open.take().map(|open| open.close(traffic, 0))),
            _ => {}
        }
    }

    fn conclude(&mut self, traffic: Traffic, ahead: Seconds) {
        self.disruptions.extend(self.open.take().map(|open| open.close(&traffic, ahead)));
        self.accuracy.settle(&traffic);
        self.last_delays.extend(last_delays(&traffic));
        if self.main_day.as_ref().is_none_or(|main| last_delays(main).count() < last_delays(&traffic).count())
        {
            self.main_day = Some(traffic);
        }
    }

    pub fn punctuality(&self) -> Punctuality {
        let delays = self.last_delays.values();
        Punctuality {
            trains: delays.len() as u32,
            within_5_min: delays.clone().filter(|&&delay| delay < PUNCTUAL_WITHIN).count() as u32,
            total_delay_s: delays.copied().map(i64::from).sum(),
        }
    }

    pub fn railway(&self) -> &Arc<Railway> {
        self.main_day.as_ref().map_or(self.replica.engine.railway(), Traffic::railway)
    }
}

/// Each reported train's delay where it was last reported.
fn last_delays(traffic: &Traffic) -> impl Iterator<Item = ((Date, String), Seconds)> {
    traffic.railway().train_ids().filter_map(|id| {
        let train = &traffic.railway().trains[id];
        let delay = (0..train.calls.len()).rev().find_map(|call| traffic.reported_delay(id, call))?;
        Some(((train.date, train.key.clone()), delay.max(0)))
    })
}

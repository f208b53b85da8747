//! Runs a recording through the engine as fast as it goes, and keeps what an analyst wants to know.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use prost::Message;
use serde::Serialize;

use super::accuracy::Accuracy;
use super::entries::{SNAPSHOT_END, WITHIN_SNAPSHOT};
use crate::dispatch::Effort;
use crate::engine::{self, Engine, Proposal, Trigger};
use crate::formats::sheet::{Sheet, row};
use crate::formats::wire::Writer;
use crate::journal::{Entry, Kind};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Moment, Railway, Seconds};
use crate::replica::Replica;
use crate::stability::Alert;
use crate::traffic::Traffic;

/// Forecasts are issued once the entries of a moment are in, and no more often than this.
const ISSUE_EVERY: Seconds = 4 * MINUTE;
/// Entries that were received within this of each other are of one moment.
const ONE_MOMENT: SignedDuration = SignedDuration::from_secs(1);
/// Plans are looked for no more often than this.
const PLAN_EVERY: Seconds = 15 * MINUTE;
const PUNCTUAL_WITHIN: Seconds = 5 * MINUTE;
/// A train counts in a disruption if it was this late.
const DISRUPTED_FROM: Seconds = 3 * MINUTE;

/// A time during which plans were wanted.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Disruption {
    pub start: String,
    pub end: String,
    pub causes: Vec<String>,
    /// The greatest delay of each train, summed over those that brought it on themselves, and over the rest.
    pub primary_trains: u32,
    pub primary_delay_s: Seconds,
    pub knock_on_trains: u32,
    pub knock_on_delay_s: Seconds,
    /// The most that any one of its proposals was estimated to save. They overlap, so they are not added.
    pub estimated_saving: f64,
    #[serde(skip)]
    began: Seconds,
}

#[derive(Clone, Debug, Serialize)]
pub struct Proposed {
    pub id: u32,
    pub time: String,
    pub loss: f64,
    pub estimated_saving: f64,
    pub measures: Vec<String>,
}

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
    last: (Option<Timestamp>, Option<Timestamp>),
    pub accuracy: Accuracy,
    pub forecasts: Option<Sheet>,
    /// Each train's delay where it was last reported, by its service day and key. One that is still out
    /// when the next day begins is in the traffic of both.
    last_delays: HashMap<(Date, String), Seconds>,
    pub disruptions: Vec<Disruption>,
    open: Option<Disruption>,
    pub proposals: Vec<Proposed>,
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
            last: (None, None),
            accuracy: Accuracy::default(),
            forecasts: None,
            last_delays: HashMap::new(),
            disruptions: Vec::new(),
            open: None,
            proposals: Vec::new(),
            alerts: Vec::new(),
            accrued: Vec::new(),
            faults: Vec::new(),
            main_day: None,
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.replica.engine
    }

    /// `observe` is called whenever forecasts are issued, and `progress` after each entry.
    pub fn run(&mut self, entries: &[Entry], mut observe: impl FnMut(&Traffic), mut progress: impl FnMut()) {
        for (index, entry) in entries.iter().enumerate() {
            self.apply(entry);
            if let Some(ended) = self.replica.engine.take_ended_day() {
                self.conclude(ended, 0);
            }
            let is_last_of_moment = entries
                .get(index + 1)
                .is_none_or(|next| next.received.duration_since(entry.received) >= ONE_MOMENT);
            if let Some(now) = self
                .replica
                .engine
                .now()
                .map(|now| self.replica.engine.railway().day.instant(now))
                .filter(|&now| self.from.is_none_or(|from| now >= from))
            {
                let is_due = |last: Option<Timestamp>, every: Seconds| {
                    last.is_none_or(|last| now.duration_since(last).as_secs() >= every.into())
                };
                // A recording that was taken in faster than it happened has no gaps to go by.
                let is_hurried = entry.received.duration_since(now).abs().as_secs() > HOUR.into();
                let issues = match entry.topic.as_str() {
                    SNAPSHOT_END => true,
                    WITHIN_SNAPSHOT => false,
                    _ => (is_last_of_moment || is_hurried) && is_due(self.last.0, ISSUE_EVERY),
                };
                if issues {
                    self.last.0 = Some(now);
                    self.issue(if entry.topic == SNAPSHOT_END { entry.received } else { now });
                    observe(self.replica.engine.traffic());
                    if self.replica.engine.is_disrupted()
                        && is_due(self.last.1, PLAN_EVERY)
                        && self.plan(entry.received)
                    {
                        self.last.1 = Some(now);
                    }
                }
                self.follow_disruption();
            }
            progress();
        }
        // The recording does not show how a disruption that is still open goes on, but the forecast does.
        self.conclude(
            self.replica.engine.traffic().clone(),
            self.replica.engine.railway().settings.planning.horizon_s,
        );
    }

    fn apply(&mut self, entry: &Entry) {
        let before = self.replica.engine.proposal().id;
        let _ = self.replica.apply(entry);
        self.replica.take_news();
        let (railway, Proposal { id, time, ranking, .. }) =
            (self.replica.engine.railway(), &**self.replica.engine.proposal());
        if let Some(best) = ranking.plans.first().filter(|_| *id != before) {
            let estimated_saving =
                (ranking.baselines.do_nothing.appraisal.loss - best.appraisal.loss).round();
            let measures = best.advice.iter().map(|instruction| instruction.text.clone()).collect();
            self.proposals.push(Proposed {
                id: *id,
                time: railway.day.rfc3339(*time),
                loss: best.appraisal.loss.round(),
                estimated_saving,
                measures,
            });
            self.open
                .iter_mut()
                .for_each(|open| open.estimated_saving = open.estimated_saving.max(estimated_saving));
        }
        for alert in self.replica.engine.alerts().iter().filter(|_| entry.topic != WITHIN_SNAPSHOT) {
            match self.alerts.iter_mut().rfind(|(_, known)| known.id == alert.id) {
                Some((_, known)) if known != alert => known.clone_from(alert),
                Some(_) => {}
                None => self
                    .alerts
                    .push((railway.day.rfc3339(self.replica.engine.now().unwrap_or(0)), alert.clone())),
            }
        }
    }

    fn plan(&mut self, received: Timestamp) -> bool {
        let Some((effort, job)) =
            self.effort.clone().and_then(|effort| Some((effort, self.trigger.poll(&self.replica.engine)?)))
        else {
            return false;
        };
        let railway = Arc::clone(job.railway());
        let mut found = None;
        job.run(&effort, |proposed| {
            self.faults.extend(proposed.ranking.withheld.iter().chain(&proposed.failure).cloned());
            found = Some(proposed);
        });
        self.follow_disruption();
        found.into_iter().for_each(|found| {
            self.apply(&Entry::new(
                received,
                Kind::Found,
                "",
                Writer(&railway).proposed(&found).encode_to_vec(),
            ))
        });
        true
    }

    fn issue(&mut self, time: Timestamp) {
        let traffic = self.replica.engine.traffic();
        self.last_delays.extend(last_delays(traffic));
        let (railway, now) = (&**traffic.railway(), traffic.now());
        self.accuracy.issue(traffic);
        let issued_at = railway.day.rfc3339(railway.day.time(time));
        self.accrued.push((issued_at.clone(), self.punctuality().total_delay_s));
        let Some(sheet) = &mut self.forecasts else { return };
        for (train, run) in traffic.forecast().iter().filter(|(_, run)| !run.is_over(now - 20 * MINUTE)) {
            for (call, visit) in run.served().filter(|(_, visit)| {
                visit.stops && (now - 20 * MINUTE..=now + 90 * MINUTE).contains(&visit.departure)
            }) {
                let delay = visit.departure - railway.planned[train].visits[call].departure;
                let (sooner, later) = railway.calibration.interval(delay, visit.departure - now);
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
            (None, true) => {
                let (start, causes) = (traffic.railway().day.rfc3339(traffic.now()), engine::causes(traffic));
                self.open = Some(Disruption { start, causes, began: traffic.now(), ..Disruption::default() });
            }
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

impl Disruption {
    /// Counts the delays until now, and those forecast for the time `ahead`.
    fn close(mut self, traffic: &Traffic, ahead: Seconds) -> Self {
        let (railway, forecast) = (traffic.railway(), traffic.forecast());
        let during = self.began - 15 * MINUTE..=traffic.now() + ahead;
        self.end = railway.day.rfc3339(traffic.now());
        let mut worst = Vec::new();
        for train in forecast.differences(&railway.planned) {
            let departures = forecast[train]
                .served_calls()
                .map(|call| Moment::departure(train, call))
                .filter(|moment| during.contains(&moment.time_in(forecast)));
            let delays = departures
                .map(|moment| (moment.time_in(forecast) - moment.time_in(&railway.planned), moment));
            let Some((delay, moment)) = delays.max().filter(|&(delay, _)| delay >= DISRUPTED_FROM) else {
                continue;
            };
            match traffic.causes(moment).pop() {
                Some(cause) if cause.moment.train == train => {
                    (self.primary_trains, self.primary_delay_s) =
                        (self.primary_trains + 1, self.primary_delay_s + delay);
                    worst.push((-cause.delay, cause.describe(traffic)));
                }
                _ => {
                    (self.knock_on_trains, self.knock_on_delay_s) =
                        (self.knock_on_trains + 1, self.knock_on_delay_s + delay)
                }
            }
        }
        worst.sort();
        let worst =
            worst.into_iter().take(3).map(|(_, text)| text).filter(|text| !self.causes.contains(text));
        self.causes.extend(worst.collect::<Vec<_>>());
        self
    }
}

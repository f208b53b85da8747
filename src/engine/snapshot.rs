//! The engine's state at one moment, for any number of readers.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::clock::Clock;
use super::deviations::Deviations;
use super::feed::Feed;
use super::incident_record::Record;
use super::input::Decision;
use super::proposals::Proposal;
use super::setbacks::Setbacks;
use super::sources::SourceHealth;
use super::state::Engine;
use crate::dispatch::Book;
use crate::passengers::Load;
use crate::railway::{Calibration, Incident, Railway, Seconds, Spread, Timetable, TrainId};
use crate::stability::{Alert, SectionStability};
use crate::traffic::{Errors, Position, UnplannedTrain};

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub railway: Arc<Railway>,
    pub now: Option<Seconds>,
    pub forecast: Timetable,
    /// The stops and tracks that reports and instructions have settled, with the published times.
    pub service: Timetable,
    /// For each train, how many of its events have happened.
    pub progress: Vec<u32>,
    pub positions: BTreeMap<TrainId, Position>,
    pub spread: Spread,
    /// Of the forecasts of about the last day.
    pub errors: Errors,
    pub calibration: Arc<Calibration>,
    pub loads: Arc<Vec<Vec<Load>>>,
    pub clock: Clock,
    pub feed: Feed,
    /// Trains should be running, and every source is silent.
    pub is_stale: bool,
    pub sources: Vec<(String, SourceHealth)>,
    pub incidents: Vec<Incident>,
    /// The incidents as they were reported.
    pub records: Vec<Record>,
    pub unplanned: Vec<(String, UnplannedTrain)>,
    pub delay_ahead: f64,
    pub disrupted: bool,
    pub proposal: Arc<Proposal>,
    pub open_proposals: Vec<Arc<Proposal>>,
    pub decisions: Arc<Vec<Arc<Decision>>>,
    pub book: Arc<Book>,
    /// The latest acceptance as it was taken, until it has run its course.
    pub accepted: Option<Arc<Decision>>,
    /// The request and the author of the last acceptance.
    pub last_acceptance: (String, String),
    pub deviations: Deviations,
    pub stability: Arc<Vec<SectionStability>>,
    pub alerts: Arc<Vec<Alert>>,
    pub setbacks: Setbacks,
}

impl Snapshot {
    /// Railway time at a moment of the machine's, if the clock has started.
    pub fn time_at(&self, wall: Timestamp) -> Option<Timestamp> {
        let known = self.railway.day.instant(self.now?);
        let live = self.clock.now(wall, &self.railway).filter(|_| self.clock.is_live(&self.railway));
        Some(live.map_or(known, |live| live.max(known)))
    }

    /// The latest acceptance, until it has run its course, as [`Snapshot::with_book`] gives it.
    pub fn acceptance_in_force(&self) -> Option<Decision> {
        self.with_book(self.accepted.as_ref()?)
    }

    /// An acceptance, with its own instructions that still hold and all others that are in force.
    pub fn with_book(&self, acceptance: &Decision) -> Option<Decision> {
        let mut decision = acceptance.clone();
        let listed = self.book.0.iter().filter(|entry| {
            entry.is_in_force || (entry.is_assumed() && entry.advice.is_of_request(&decision.request_id))
        });
        let plan = decision.plan.as_mut()?;
        plan.advice = listed.map(|entry| entry.advice.clone()).collect();
        plan.advice.sort_by_key(|advice| advice.deadline);
        Some(decision)
    }
}

impl Engine {
    pub fn snapshot(&self) -> Snapshot {
        let Self { traffic, proposals, decisions, .. } = self;
        let record = |incident: &Incident| self.incidents.records.get(&incident.id).cloned();
        Snapshot {
            railway: Arc::clone(traffic.railway()),
            now: self.now(),
            forecast: traffic.forecast().clone(),
            service: traffic.service().clone(),
            progress: traffic.progress().to_vec(),
            positions: traffic.positions().clone(),
            spread: self.spread(),
            errors: self.scoreboard.standing.errors,
            calibration: Arc::clone(traffic.calibration()),
            loads: Arc::clone(&self.usual_loads.loads),
            clock: self.clock,
            feed: self.feed.clone(),
            is_stale: self.sources.are_stale,
            sources: self.sources.health().map(|(name, health)| (name.clone(), health.clone())).collect(),
            incidents: traffic.incidents().to_vec(),
            records: traffic.incidents().iter().filter_map(record).collect(),
            unplanned: traffic.unplanned().clone().into_iter().collect(),
            delay_ahead: self.attention.delay_ahead,
            disrupted: self.is_disrupted(),
            proposal: Arc::clone(&proposals.current),
            open_proposals: proposals.open.iter().cloned().collect(),
            decisions: Arc::clone(&decisions.all),
            book: Arc::clone(&decisions.book),
            setbacks: self.setbacks.clone(),
            accepted: decisions.accepted.clone(),
            last_acceptance: decisions.last_acceptance.clone(),
            deviations: decisions.deviations.clone(),
            stability: Arc::clone(self.watch.sections()),
            alerts: Arc::clone(self.watch.alerts()),
        }
    }
}

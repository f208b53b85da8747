//! The engine's state at one moment, for any number of readers.

use std::sync::Arc;

use super::feed::Feed;
use super::input::{Decision, Notice};
use super::proposals::Proposal;
use super::setbacks::Setbacks;
use super::state::Engine;
use crate::dispatch::Book;
use crate::passengers::Load;
use crate::railway::{Incident, Railway, Seconds, Timetable};
use crate::stability::{Alert, SectionStability};
use crate::traffic::UnplannedTrain;

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub railway: Arc<Railway>,
    pub now: Option<Seconds>,
    pub forecast: Timetable,
    /// For each train, how many of its events have happened.
    pub progress: Vec<u32>,
    pub loads: Arc<Vec<Vec<Load>>>,
    pub feed: Feed,
    pub incidents: Vec<Incident>,
    /// The incidents as they were reported.
    pub notices: Vec<Notice>,
    pub unplanned: Vec<(String, UnplannedTrain)>,
    pub delay_ahead: f64,
    pub disrupted: bool,
    pub proposal: Arc<Proposal>,
    pub open_proposals: Vec<Arc<Proposal>>,
    pub decisions: Vec<Arc<Decision>>,
    pub book: Arc<Book>,
    /// The latest acceptance as it was taken, until it has run its course.
    pub accepted: Option<Arc<Decision>>,
    /// The request and the author of the last acceptance.
    pub last_acceptance: (String, String),
    pub deviations: Vec<String>,
    pub stability: Arc<Vec<SectionStability>>,
    pub alerts: Arc<Vec<Alert>>,
    pub setbacks: Setbacks,
}

impl Snapshot {
    /// The latest acceptance, with its own instructions that still hold and all others that are in force.
    pub fn acceptance_in_force(&self) -> Option<Decision> {
        let mut decision = Decision::clone(self.accepted.as_ref()?);
        let listed = self.book.0.iter().filter(|entry| {
            entry.is_in_force || (entry.is_assumed() && entry.is_of_request(&decision.request_id))
        });
        let plan = decision.plan.as_mut()?;
        plan.advice = listed.map(|entry| entry.advice.clone()).collect();
        plan.advice.sort_by_key(|advice| advice.deadline);
        Some(decision)
    }
}

impl Engine {
    pub fn snapshot(&self) -> Snapshot {
        let Self { traffic, proposals, .. } = self;
        Snapshot {
            railway: Arc::clone(traffic.railway()),
            now: self.now(),
            forecast: traffic.forecast().clone(),
            progress: traffic.progress().to_vec(),
            loads: Arc::clone(&self.loads),
            feed: self.feed.clone(),
            incidents: traffic.incidents().to_vec(),
            notices: self.incidents.notices(),
            unplanned: traffic.unplanned().clone().into_iter().collect(),
            delay_ahead: self.delay_ahead,
            disrupted: self.disrupted,
            proposal: Arc::clone(&proposals.current),
            open_proposals: proposals.open.iter().cloned().collect(),
            decisions: proposals.decisions.iter().cloned().collect(),
            book: Arc::clone(&proposals.book),
            setbacks: self.setbacks.clone(),
            accepted: proposals.accepted.clone(),
            last_acceptance: proposals.last_acceptance.clone(),
            deviations: proposals.deviations.clone(),
            stability: Arc::clone(self.watch.sections()),
            alerts: Arc::clone(self.watch.alerts()),
        }
    }
}

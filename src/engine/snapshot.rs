//! The engine's state at one moment, for any number of readers.

use std::sync::Arc;

use super::Engine;
use super::feed::Feed;
use super::input::{Decision, Notice};
use super::proposals::Proposal;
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
    pub accepted: Option<Arc<Decision>>,
    /// The request and the author of the last acceptance.
    pub last_acceptance: (String, String),
    pub deviations: Vec<String>,
    pub stability: Arc<Vec<SectionStability>>,
    pub alerts: Arc<Vec<Alert>>,
}

impl Engine {
    pub fn snapshot(&self) -> Snapshot {
        let (traffic, proposals) = (&self.traffic, &self.proposals);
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
            accepted: proposals.accepted.clone(),
            last_acceptance: proposals.last_acceptance.clone(),
            deviations: proposals.deviations.clone(),
            stability: Arc::clone(self.watch.sections()),
            alerts: Arc::clone(self.watch.alerts()),
        }
    }
}

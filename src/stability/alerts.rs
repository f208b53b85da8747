//! The life of an alert: raised once, acknowledged, and resolved.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::railway::alerting::Urgency;

/// Resolved alerts stay in the list until this many later ones are.
const RESOLVED_KEPT: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Raised,
    Acknowledged,
    Resolved,
}

/// What a rule has found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Symptom {
    pub rule: String,
    pub severity: Urgency,
    pub text: String,
    pub place: String,
    pub since: Timestamp,
    pub value: f64,
    pub usual: f64,
    pub trains: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub id: u32,
    /// It is kept current while the alert is open.
    pub symptom: Symptom,
    pub acknowledged_by: Option<String>,
    pub resolved: Option<Timestamp>,
}

impl Alert {
    /// Whether someone who has seen these alerts is to be told of it. A value that drifts is no reason to.
    pub fn is_news_after(&self, seen: &[Self]) -> bool {
        !seen.iter().any(|old| {
            old.id == self.id && old.acknowledged_by == self.acknowledged_by && old.resolved == self.resolved
        })
    }

    pub fn status(&self) -> Status {
        match self {
            Self { resolved: Some(_), .. } => Status::Resolved,
            Self { acknowledged_by: Some(_), .. } => Status::Acknowledged,
            Self { .. } => Status::Raised,
        }
    }
}

/// The alerts, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Alerts(pub Arc<Vec<Alert>>);

impl Alerts {
    pub fn open(&self) -> impl Iterator<Item = &Alert> {
        self.0.iter().filter(|alert| alert.resolved.is_none())
    }

    pub fn raise(&mut self, symptom: Symptom) {
        let id = self.0.last().map_or(0, |last| last.id) + 1;
        Arc::make_mut(&mut self.0).push(Alert { id, symptom, acknowledged_by: None, resolved: None });
    }

    /// Brings an open alert's words and figures up to date. Says whether there is one.
    pub fn update(
        &mut self,
        is_meant: impl Fn(&Symptom) -> bool,
        current: impl FnOnce(&Symptom) -> Symptom,
    ) -> bool {
        let Some(index) =
            self.0.iter().position(|alert| alert.resolved.is_none() && is_meant(&alert.symptom))
        else {
            return false;
        };
        let symptom = current(&self.0[index].symptom);
        if symptom != self.0[index].symptom {
            Arc::make_mut(&mut self.0)[index].symptom = symptom;
        }
        true
    }

    pub fn resolve(&mut self, is_over: impl Fn(&Alert) -> bool, now: Timestamp) {
        if !self.open().any(&is_over) {
            return;
        }
        let alerts = Arc::make_mut(&mut self.0);
        let mut surplus =
            alerts.iter().filter(|alert| alert.resolved.is_some()).count().saturating_sub(RESOLVED_KEPT);
        alerts.retain(|alert| {
            let dropped = alert.resolved.is_some() && surplus > 0;
            surplus -= usize::from(dropped);
            !dropped
        });
        alerts
            .iter_mut()
            .filter(|alert| alert.resolved.is_none() && is_over(alert))
            .for_each(|alert| alert.resolved = Some(now));
    }

    /// The first to acknowledge an alert is the one recorded.
    pub fn acknowledge(&mut self, id: u32, by: String) {
        if let Some(alert) = Arc::make_mut(&mut self.0).iter_mut().find(|alert| alert.id == id) {
            alert.acknowledged_by.get_or_insert(by);
        }
    }
}

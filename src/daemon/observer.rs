//! A log line and a count for each thing that happens. Each line's `event` field says what kind of thing.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::telemetry::{Counted, Telemetry};
use crate::engine::{Engine, Refused};
use crate::formats::wire::{acts, v1};
use crate::journal::Entry;
use crate::replica::Origin;
use crate::stability::Alert;

/// A flood of bad messages is counted in full, but logged no more often than this.
const LOG_REFUSALS_EVERY: Duration = Duration::from_secs(5);

/// What it has seen of the engine so far.
pub(super) struct Observer {
    telemetry: Arc<Telemetry>,
    proposal: u32,
    alerts: Arc<Vec<Alert>>,
    suspected: BTreeSet<String>,
    refusal_logged: Option<Instant>,
}

fn suspected(engine: &Engine) -> BTreeSet<String> {
    engine.traffic().incidents().iter().filter(|own| own.suspected).map(|own| own.id.clone()).collect()
}

impl Observer {
    pub fn new(engine: &Engine, telemetry: Arc<Telemetry>) -> Self {
        Self {
            telemetry,
            proposal: engine.proposal().id,
            alerts: Arc::clone(engine.alerts()),
            suspected: suspected(engine),
            refusal_logged: None,
        }
    }

    /// `news` are the acts that the entry has brought into the log.
    pub fn observe(
        &mut self,
        entry: &Entry,
        result: &Result<(), Refused>,
        news: &[(Arc<v1::Act>, Origin)],
        engine: &Engine,
    ) {
        if let Err(Refused::Event(refusal)) = result
            && self.refusal_logged.is_none_or(|logged| logged.elapsed() >= LOG_REFUSALS_EVERY)
        {
            self.refusal_logged = Some(Instant::now());
            let topic = &entry.topic;
            let reason = refusal.name();
            tracing::warn!(
                event = "refusal",
                ?topic,
                reason,
                "set a message aside: {:?}",
                refusal.to_string()
            );
        }
        news.iter().for_each(|(act, origin)| self.act(act, *origin, engine));
        self.suspicions(engine);
        self.proposal(engine);
        self.alerts(engine.alerts());
    }

    fn act(&self, act: &v1::Act, origin: Origin, engine: &Engine) {
        let shared = origin == Origin::Elsewhere;
        if let Some((id, record)) = acts::incident_id(act).zip(act.incident.as_ref()) {
            let change = if record.cleared.is_some() { "cleared" } else { "reported" };
            let incident = engine.traffic().incidents().iter().find(|own| own.id == id);
            let text = incident.map(|own| own.describe(engine.railway())).unwrap_or_default();
            self.telemetry.count(Counted::Incident, change);
            tracing::info!(event = "incident", change, id, text, shared, "an incident was {change}");
        } else if let Some(v1::Decision { request_id, by, proposal_id, plan, reason, .. }) = &act.decision {
            let kind = if plan.is_some() { "accepted" } else { "rejected" };
            self.telemetry.count(Counted::Decision, kind);
            tracing::info!(
                event = "decision",
                kind,
                id = request_id,
                by,
                proposal = proposal_id,
                reason,
                shared,
                "a plan was {kind}"
            );
        } else if let Some(ending) = &act.ending {
            let status = ending.status().as_str_name().to_lowercase();
            self.telemetry.count(Counted::Ending, &status);
            tracing::info!(
                event = "instruction",
                status,
                id = ending.id,
                reason = ending.reason,
                shared,
                "an instruction has ended"
            );
        } else if let Some(v1::Instruction { id, issued_by: by, issued, .. }) = &act.issue {
            let kind = if issued.is_some() { "issued" } else { "unissued" };
            self.telemetry.count(Counted::Decision, kind);
            tracing::info!(event = "decision", kind, id, by, shared, "an instruction was {kind}");
        } else if let Some(v1::TrainChange { event: Some(v1::Event { train, .. }), by }) = &act.change {
            self.telemetry.count(Counted::Decision, "changed");
            tracing::info!(event = "decision", kind = "changed", train, by, shared, "a train was changed");
        } else if let Some(v1::Acknowledgement { rule, by, .. }) = &act.acknowledgement {
            self.telemetry.count(Counted::Decision, "acknowledged");
            tracing::info!(
                event = "decision",
                kind = "acknowledged",
                rule,
                by,
                shared,
                "an alert was acknowledged"
            );
        }
    }

    fn suspicions(&mut self, engine: &Engine) {
        let incidents = engine.traffic().incidents().iter();
        for incident in incidents.filter(|own| own.suspected && !self.suspected.contains(&own.id)) {
            let text = incident.describe(engine.railway());
            self.telemetry.count(Counted::Incident, "suspected");
            tracing::info!(
                event = "incident",
                change = "suspected",
                id = incident.id,
                text,
                "an incident is suspected"
            );
        }
        self.suspected = suspected(engine);
    }

    fn proposal(&mut self, engine: &Engine) {
        let proposal = engine.proposal();
        let id = proposal.id;
        if std::mem::replace(&mut self.proposal, id) == id {
            return;
        }
        match proposal.ranking.plans.first() {
            Some(best) => tracing::info!(
                event = "proposal",
                id,
                is_final = proposal.is_final,
                instructions = best.advice.len(),
                saving_s = proposal.ranking.saving().round(),
                renews = proposal.renews,
                "made a proposal"
            ),
            None => tracing::info!(event = "proposal", id, why = proposal.withdrawn, "no plan is proposed"),
        }
    }

    fn alerts(&mut self, alerts: &Arc<Vec<Alert>>) {
        if Arc::ptr_eq(&self.alerts, alerts) {
            return;
        }
        for alert @ Alert { id, symptom, .. } in alerts.iter() {
            let known = self.alerts.iter().find(|known| known.id == *id);
            if known.is_none() {
                self.telemetry.count(Counted::Alert, &symptom.rule);
                tracing::warn!(
                    event = "alert",
                    id,
                    rule = symptom.rule,
                    "raised an alert: {:?}",
                    symptom.text
                );
            }
            if alert.resolved.is_some() && known.is_none_or(|known| known.resolved.is_none()) {
                tracing::info!(event = "alert", id, rule = symptom.rule, "an alert is resolved");
            }
        }
        self.alerts = Arc::clone(alerts);
    }
}

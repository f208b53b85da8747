//! The requests that try, accept and reject plans.

use std::sync::Arc;

use prost::Message;
use tonic::Status;

use super::api::Api;
use crate::engine::{Decision, Snapshot, Wish};
use crate::formats::wire::{Reader, Writer, events, v1};
use crate::journal::Kind;
use crate::traffic::Vicinity;

/// Enough for a changed copy of any proposed plan.
const MOST_MEASURES: usize = 500;

/// Gives `work` a copy of the traffic that a wish concerns, away from the engine and the async threads.
async fn on_a_copy<T: Send + 'static>(
    api: &Api,
    snapshot: &Snapshot,
    wish: Wish,
    work: impl FnOnce(&Wish, Vicinity) -> T + Send + 'static,
) -> Result<T, Status> {
    let railway = Arc::clone(&snapshot.railway);
    let stations = wish.stations(&railway);
    let vicinity = api.core.inspect(move |engine| {
        Arc::ptr_eq(engine.railway(), &railway).then(|| engine.traffic().vicinity(&stations))
    });
    let vicinity = api.patiently(vicinity).await?;
    let vicinity =
        vicinity.ok_or_else(|| Status::aborted("the service day or the timetable has just changed"))?;
    tokio::task::spawn_blocking(move || work(&wish, vicinity))
        .await
        .map_err(|_| Status::internal("working out the plan failed"))
}

fn own_measures(snapshot: &Snapshot, messages: &[v1::Measure]) -> Result<Wish, Status> {
    let now = snapshot.now.ok_or_else(|| {
        Status::failed_precondition("no report has come yet, so the time on the railway is not known")
    })?;
    if messages.is_empty() || messages.len() > MOST_MEASURES {
        return Err(Status::invalid_argument(format!("give from 1 to {MOST_MEASURES} measures")));
    }
    let read = |(message, number)| {
        let instruction = Reader(&snapshot.railway).instruction(message, now);
        instruction.map_err(|cause| Status::invalid_argument(format!("measure {number}: {cause}")))
    };
    messages.iter().zip(1..).map(read).collect::<Result<_, _>>().map(Wish::Own)
}

/// An identifier that is the same whenever the request is.
fn fingerprint(request: &impl Message) -> String {
    let hash = request.encode_to_vec().into_iter().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    format!("{hash:016x}")
}

/// A dispatcher's own measures may well be meant again later, so without an identifier they count as a
/// repeat only on the same day, and until another plan is accepted.
fn acceptance_id(snapshot: &Snapshot, request: &v1::AcceptPlanRequest) -> String {
    let last = &snapshot.last_acceptance.0;
    let stem = format!("{}-{}-", snapshot.railway.day.date, fingerprint(request));
    match request {
        _ if !request.request_id.is_empty() => request.request_id.clone(),
        _ if request.measures.is_empty() => fingerprint(request),
        _ if last.starts_with(&stem) => last.clone(),
        _ => stem + &fingerprint(last),
    }
}

fn taken(snapshot: &Snapshot, request_id: &str) -> Option<v1::Decision> {
    let decision = snapshot.decisions.iter().find(|decision| decision.request_id == request_id)?;
    Some(Writer(&snapshot.railway).decision(decision))
}

async fn decide(api: &Api, snapshot: &Snapshot, decision: &Decision) -> Result<v1::Decision, Status> {
    let message = Writer(&snapshot.railway).decision(decision);
    api.submit(Kind::Decision, &message).await?;
    Ok(taken(&api.core.snapshot(), &decision.request_id).unwrap_or(message))
}

impl Api {
    pub async fn try_out(&self, messages: Vec<v1::Measure>) -> Result<v1::WhatIfResponse, Status> {
        let _turn = self.what_ifs.admit().await?;
        let snapshot = self.core.snapshot();
        let wish = own_measures(&snapshot, &messages)?;
        let writer = Writer(&snapshot.railway);
        Ok(match on_a_copy(self, &snapshot, wish, Wish::work_out).await? {
            Ok((plan, otherwise)) => v1::WhatIfResponse {
                plan: Some(writer.plan(&plan, 0)),
                do_nothing: writer.appraisal(&otherwise),
                obstacle: String::new(),
            },
            Err(obstacle) => {
                v1::WhatIfResponse { obstacle: obstacle.to_string(), ..v1::WhatIfResponse::default() }
            }
        })
    }

    pub async fn accept(&self, request: v1::AcceptPlanRequest) -> Result<v1::Decision, Status> {
        events::check_length("`request_id`", &request.request_id, 200).map_err(Status::invalid_argument)?;
        let snapshot = self.core.snapshot();
        let request_id = acceptance_id(&snapshot, &request);
        if let Some(decision) = taken(&snapshot, &request_id) {
            return Ok(decision);
        }
        let v1::AcceptPlanRequest { proposal_id, rank, declined, measures, by, .. } = request;
        let wish = if measures.is_empty() {
            Wish::proposed(
                &snapshot,
                proposal_id,
                rank,
                declined.into_iter().map(|index| index as usize).collect(),
            )?
        } else {
            own_measures(&snapshot, &measures)?
        };
        let asked_in = Arc::clone(&snapshot);
        let decision = on_a_copy(self, &snapshot, wish, move |wish, vicinity| {
            wish.accept(&asked_in, vicinity, request_id, by)
        })
        .await?;
        let decision = decision
            .map_err(|obstacle| Status::failed_precondition(format!("the plan does not hold: {obstacle}")))?;
        decide(self, &snapshot, &decision).await
    }

    pub async fn reject(&self, request: v1::RejectProposalRequest) -> Result<v1::Decision, Status> {
        events::check_length("`reason`", &request.reason, 2000).map_err(Status::invalid_argument)?;
        if request.reason.trim().is_empty() {
            return Err(Status::invalid_argument("a rejection needs a reason"));
        }
        let snapshot = self.core.snapshot();
        let request_id = fingerprint(&request);
        let time = snapshot.railway.day.instant(snapshot.now.unwrap_or(0));
        let v1::RejectProposalRequest { proposal_id: proposal, reason, by } = request;
        decide(
            self,
            &snapshot,
            &Decision { request_id, by, time, proposal, plan: None, reason, follows: String::new() },
        )
        .await
    }
}

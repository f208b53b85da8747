//! The requests that try, accept and reject plans.

use std::sync::Arc;

use prost::Message;
use tonic::Status;

use super::api::Api;
use crate::dispatch::Status::Withdrawn;
use crate::dispatch::{Appraisal, BookEntry, Obstacle, Plan};
use crate::engine::{Decision, Preview, Snapshot, Wish};
use crate::formats::wire::lengths::{LONGEST_NAME, LONGEST_NOTE, check_length};
use crate::formats::wire::{Reader, Writer, v1};
use crate::journal::Kind;
use crate::railway::Seconds;
use crate::replica::fingerprint;
use crate::traffic::Vicinity;

/// Enough for a changed copy of any proposed plan.
pub(super) const MOST_MEASURES: usize = 500;

/// Gives `work` a copy of the traffic that a wish concerns, away from the engine and the async threads.
async fn on_a_copy<T: Send + 'static>(
    api: &Api,
    snapshot: &Arc<Snapshot>,
    wish: Wish,
    work: impl FnOnce(&Wish, &Snapshot, Vicinity) -> T + Send + 'static,
) -> Result<T, Status> {
    let railway = Arc::clone(&snapshot.railway);
    let stations = wish.stations(&railway);
    let vicinity = api.core.inspect(move |engine| {
        Arc::ptr_eq(engine.railway(), &railway).then(|| engine.traffic().vicinity(&stations))
    });
    let vicinity = api.patiently(vicinity).await?;
    let vicinity =
        vicinity.ok_or_else(|| Status::aborted("the service day or the timetable has just changed"))?;
    let snapshot = Arc::clone(snapshot);
    tokio::task::spawn_blocking(move || work(&wish, &snapshot, vicinity))
        .await
        .map_err(|_| Status::internal("working out the plan failed"))
}

fn worked_out(snapshot: &Snapshot, outcome: Result<(Plan, Appraisal), Obstacle>) -> v1::WhatIfResponse {
    let writer = Writer(&snapshot.railway);
    match outcome {
        Ok((plan, otherwise)) => v1::WhatIfResponse {
            plan: Some(writer.plan(&plan, 0)),
            do_nothing: writer.appraisal(&otherwise),
            obstacle: String::new(),
        },
        Err(obstacle) => {
            v1::WhatIfResponse { obstacle: obstacle.to_string(), ..v1::WhatIfResponse::default() }
        }
    }
}

fn positions(declined: Vec<u32>) -> Vec<usize> {
    declined.into_iter().map(|position| position as usize).collect()
}

fn railway_time(snapshot: &Snapshot) -> Result<Seconds, Status> {
    let unknown =
        || Status::failed_precondition("no report has come yet, so the time on the railway is not known");
    snapshot.now.ok_or_else(unknown)
}

fn own_measures(snapshot: &Snapshot, messages: &[v1::Measure]) -> Result<Wish, Status> {
    let now = railway_time(snapshot)?;
    if messages.is_empty() || messages.len() > MOST_MEASURES {
        return Err(Status::invalid_argument(format!("give from 1 to {MOST_MEASURES} measures")));
    }
    let read = |(message, number)| {
        let instruction = Reader(&snapshot.railway).instruction(message, now);
        instruction.map_err(|cause| Status::invalid_argument(format!("measure {number}: {cause}")))
    };
    messages.iter().zip(1..).map(read).collect::<Result<_, _>>().map(Wish::Own)
}

/// An identifier that is the same whenever the request and its `scope` are.
fn request_id(request: &impl Message, scope: &str) -> String {
    fingerprint(&[&request.encode_to_vec(), scope.as_bytes()].concat())
}

/// Each daemon numbers its own proposals. A dispatcher's own measures may well be meant again later, so without an
/// identifier they count as a repeat only on the same day, and until another plan is accepted.
fn acceptance_id(api: &Api, snapshot: &Snapshot, request: &v1::AcceptPlanRequest) -> String {
    if !request.request_id.is_empty() {
        return request.request_id.clone();
    } else if request.measures.is_empty() {
        return request_id(request, &api.identity);
    }
    let following =
        |acceptance: &str| request_id(request, &format!("{} {acceptance}", snapshot.railway.day.date));
    let (last, _) = &snapshot.last_acceptance;
    let is_repeat =
        snapshot.decisions.iter().any(|own| own.request_id == *last && following(&own.follows) == *last);
    // What has been withdrawn since is meant anew.
    let is_withdrawn = |entry: &BookEntry| entry.advice.is_of_request(last) && entry.status == Withdrawn;
    if is_repeat && !snapshot.book.0.iter().any(is_withdrawn) { last.clone() } else { following(last) }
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
        Ok(worked_out(&snapshot, on_a_copy(self, &snapshot, wish, Wish::work_out).await?.outcome))
    }

    pub async fn preview(&self, request: v1::PreviewPlanRequest) -> Result<v1::PreviewPlanResponse, Status> {
        let _turn = self.what_ifs.admit().await?;
        let snapshot = self.core.snapshot();
        let wish = Wish::proposed(&snapshot, request.proposal_id, request.rank, positions(request.declined))?;
        on_a_copy(self, &snapshot, wish.without_expired(), |wish, snapshot, vicinity| {
            let Preview { expired, outcome } = wish.work_out(snapshot, vicinity);
            let expired = expired.into_iter().map(|(position, why)| v1::ExpiredMeasure {
                position: position as u32,
                text: wish.text(position).to_owned(),
                reason: why.to_string(),
            });
            let v1::WhatIfResponse { plan, do_nothing, obstacle } = worked_out(snapshot, outcome);
            v1::PreviewPlanResponse { plan, do_nothing, obstacle, expired: expired.collect() }
        })
        .await
    }

    pub async fn ask_for_plans(
        &self,
        request: v1::RequestProposalRequest,
    ) -> Result<v1::RequestProposalResponse, Status> {
        let snapshot = self.core.snapshot();
        railway_time(&snapshot)?;
        self.submit(Kind::Request, &request).await?;
        Ok(v1::RequestProposalResponse { after_proposal_id: snapshot.proposal.id })
    }

    pub async fn accept(&self, request: v1::AcceptPlanRequest) -> Result<v1::Decision, Status> {
        check_length("`request_id`", &request.request_id, LONGEST_NAME).map_err(Status::invalid_argument)?;
        let snapshot = self.core.snapshot();
        let request_id = acceptance_id(self, &snapshot, &request);
        if let Some(decision) = taken(&snapshot, &request_id) {
            return Ok(decision);
        }
        let v1::AcceptPlanRequest { proposal_id, rank, declined, measures, by, drop_expired, .. } = request;
        let wish = if measures.is_empty() {
            Wish::proposed(&snapshot, proposal_id, rank, positions(declined))?
        } else {
            own_measures(&snapshot, &measures)?
        };
        let wish = if drop_expired { wish.without_expired() } else { wish };
        let decision = on_a_copy(self, &snapshot, wish, move |wish, snapshot, vicinity| {
            wish.accept(snapshot, vicinity, request_id, by)
        })
        .await?;
        let decision = decision
            .map_err(|obstacle| Status::failed_precondition(format!("the plan does not hold: {obstacle}")))?;
        decide(self, &snapshot, &decision).await
    }

    pub async fn reject(&self, request: v1::RejectProposalRequest) -> Result<v1::Decision, Status> {
        check_length("`reason`", &request.reason, LONGEST_NOTE).map_err(Status::invalid_argument)?;
        if request.reason.trim().is_empty() {
            return Err(Status::invalid_argument("a rejection needs a reason"));
        }
        let snapshot = self.core.snapshot();
        let request_id = request_id(&request, &self.identity);
        let time = snapshot.time_at(self.wall()).unwrap_or(snapshot.railway.day.instant(0));
        let v1::RejectProposalRequest { proposal_id: proposal, reason, by } = request;
        decide(self, &snapshot, &Decision { request_id, by, time, proposal, reason, ..Decision::default() })
            .await
    }
}

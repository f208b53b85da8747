//! Dispatchers' decisions: worked out on a copy of the traffic, and then put to the engine.

use std::sync::Arc;

use prost::Message;
use tonic::Status;

use super::api::Api;
use crate::dispatch::{self, Appraisal, Measure, Obstacle, Plan, Situation};
use crate::engine::{self, Decision, Refused, Snapshot};
use crate::formats::wire::plans::{Reader, Writer};
use crate::formats::wire::{events, v1};
use crate::journal::Kind;

/// Enough for a changed copy of any proposed plan.
const MOST_MEASURES: usize = 500;
/// Works out a plan of `measures` away from the async threads, and has the independent checker pass it.
async fn work_out(
    api: &Api,
    snapshot: &Snapshot,
    measures: Vec<Measure>,
    work: impl FnOnce(&Situation, &[Measure]) -> Result<(Plan, Appraisal), Obstacle> + Send + 'static,
) -> Result<Result<(Plan, Appraisal), Obstacle>, Status> {
    let railway = Arc::clone(&snapshot.railway);
    let stations: Vec<_> = measures.iter().map(|measure| measure.station(&railway)).collect();
    let vicinity = api.core.inspect(move |engine| {
        Arc::ptr_eq(engine.railway(), &railway).then(|| engine.traffic().vicinity(&stations))
    });
    let vicinity = api.patiently(vicinity).await?;
    let vicinity =
        vicinity.ok_or_else(|| Status::aborted("the service day or the timetable has just changed"))?;
    let checked = move || {
        let situation = Situation::at_once(vicinity)?;
        let (plan, otherwise) = work(&situation, &measures)?;
        engine::check(&situation, &plan)
            .into_iter()
            .next()
            .map_or(Ok((plan, otherwise)), |fault| Err(Obstacle::Impossible(fault)))
    };
    tokio::task::spawn_blocking(checked).await.map_err(|_| Status::internal("working out the plan failed"))
}

fn measures(snapshot: &Snapshot, messages: &[v1::Measure]) -> Result<Vec<Measure>, Status> {
    let now = snapshot.now.ok_or_else(|| {
        Status::failed_precondition("no report has come yet, so the time on the railway is not known")
    })?;
    if messages.is_empty() || messages.len() > MOST_MEASURES {
        return Err(Status::invalid_argument(format!("give from 1 to {MOST_MEASURES} measures")));
    }
    let read = |(message, number)| {
        Reader(&snapshot.railway)
            .measure(message, now)
            .map_err(|cause| Status::invalid_argument(format!("measure {number}: {cause}")))
    };
    messages.iter().zip(1..).map(read).collect()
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
    let (last, stem) =
        (&snapshot.last_acceptance.0, format!("{}-{}-", snapshot.railway.day.date, fingerprint(request)));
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
        let (measures, writer) = (measures(&snapshot, &messages)?, Writer(&snapshot.railway));
        Ok(match work_out(self, &snapshot, measures, dispatch::what_if).await? {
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
        let worked_out = if request.measures.is_empty() {
            let (plan, declined) = chosen(&snapshot, &request)?;
            let measures = plan.instructions.iter().map(|instruction| instruction.measure.clone()).collect();
            work_out(self, &snapshot, measures, move |situation, _| {
                let (plan, otherwise) = dispatch::recheck(situation, &plan, &declined)?;
                // Leaving part of a plan out is the dispatcher's choice, even if it then saves nothing.
                let helps = plan.appraisal.loss < otherwise.loss || !declined.is_empty();
                helps.then_some((plan, otherwise)).ok_or(Obstacle::Impossible(
                    "it would now cost passengers more than doing nothing".to_owned(),
                ))
            })
            .await?
        } else {
            let measures = measures(&snapshot, &request.measures)?;
            work_out(self, &snapshot, measures, dispatch::what_if).await?
        };
        let (mut plan, _) = worked_out
            .map_err(|obstacle| Status::failed_precondition(format!("the plan does not hold: {obstacle}")))?;
        // A plan for one district carries the earlier plans for others with it, and must outlast them.
        let earlier = snapshot
            .accepted
            .iter()
            .flat_map(|decision| &decision.plan)
            .filter(|_| snapshot.railway.is_large());
        plan.appraisal.recovery =
            earlier.map(|plan| plan.appraisal.recovery).fold(plan.appraisal.recovery, i32::max);
        let (time, follows) =
            (snapshot.railway.day.instant(plan.changes.since), snapshot.last_acceptance.0.clone());
        let proposal = if request.measures.is_empty() { request.proposal_id } else { 0 };
        decide(
            self,
            &snapshot,
            &Decision {
                request_id,
                by: request.by,
                time,
                proposal,
                plan: Some(plan),
                reason: String::new(),
                follows,
            },
        )
        .await
    }

    pub async fn reject(&self, request: v1::RejectProposalRequest) -> Result<v1::Decision, Status> {
        events::check_length("`reason`", &request.reason, 2000).map_err(Status::invalid_argument)?;
        if request.reason.trim().is_empty() {
            return Err(Status::invalid_argument("a rejection needs a reason"));
        }
        let (snapshot, request_id) = (self.core.snapshot(), fingerprint(&request));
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

/// The plan that a request names, and the positions of the measures that it leaves out.
fn chosen(snapshot: &Snapshot, request: &v1::AcceptPlanRequest) -> Result<(Plan, Vec<usize>), Status> {
    let id = request.proposal_id;
    let proposal = snapshot.open_proposals.iter().find(|proposal| proposal.id == id).ok_or_else(|| {
        let rival = snapshot
            .decisions
            .iter()
            .rfind(|decision| decision.plan.is_some() && decision.proposal >= id && id > 0);
        rival.map_or(Refused::UnknownProposal(id), |rival| Refused::Rival(rival.by.clone()))
    })?;
    let plan = proposal.ranking.plans.get(request.rank.max(1) as usize - 1);
    let plan =
        plan.ok_or_else(|| Status::invalid_argument(format!("proposal {id} has no plan {}", request.rank)))?;
    let declined: Vec<usize> = request.declined.iter().map(|&index| index as usize).collect();
    let count = plan.instructions.len();
    if declined.iter().any(|&index| index >= count) || (0..count).all(|index| declined.contains(&index)) {
        return Err(Status::invalid_argument(format!(
            "the plan has {count} measures: leave out only those, and not all of them"
        )));
    }
    Ok((plan.clone(), declined))
}

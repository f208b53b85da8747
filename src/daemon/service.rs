//! The `Dispatch` service. gRPC and HTTP both call it, so they cannot come to differ.

use tonic::{Request, Response, Status};

use super::api::{Answer, Api};
use super::streams::{self, Subscription};
use crate::engine::{Engine, Refused};
use crate::formats::wire::v1::dispatch_server::Dispatch;
use crate::formats::wire::{Reader, Writer};
use crate::formats::wire::{railway, stairways, state, v1};
use crate::journal::Kind;
use crate::railway::{Moment, Side};

#[tonic::async_trait]
impl Dispatch for Api {
    type WatchProposalsStream = Subscription<v1::Proposal>;
    type WatchForecastStream = Subscription<v1::Forecast>;
    type WatchAlertsStream = Subscription<v1::Alert>;
    type WatchStream = Subscription<v1::Update>;

    async fn get_railway(&self, request: Request<v1::GetRailwayRequest>) -> Answer<v1::Railway> {
        Ok(Response::new(railway::layout(&self.view(&request)?.railway)))
    }

    async fn get_state(&self, request: Request<v1::GetStateRequest>) -> Answer<v1::State> {
        Ok(Response::new(self.state(&*self.view(&request)?)))
    }

    async fn get_proposal(&self, request: Request<v1::GetProposalRequest>) -> Answer<v1::Proposal> {
        let snapshot = self.view(&request)?;
        Ok(Response::new(Writer(&snapshot.railway).proposal(&snapshot.proposal)))
    }

    async fn get_train(&self, request: Request<v1::GetTrainRequest>) -> Answer<v1::TrainDetail> {
        self.view(&request)?;
        let detail = self.core.inspect(move |engine| train_detail(engine, request.get_ref()));
        self.patiently(detail).await?.map(Response::new).map_err(Status::not_found)
    }

    async fn get_stairways(
        &self,
        request: Request<v1::GetStairwaysRequest>,
    ) -> Answer<v1::GetStairwaysResponse> {
        let snapshot = self.view(&request)?;
        let v1::GetStairwaysRequest { train, service_date } = request.get_ref();
        let train = Reader(&snapshot.railway).dated_train(train, service_date, snapshot.now.unwrap_or(0));
        Ok(Response::new(stairways::around(
            &snapshot.railway,
            &snapshot.forecast,
            train.map_err(Status::not_found)?,
        )))
    }

    async fn watch_proposals(
        &self,
        request: Request<v1::WatchProposalsRequest>,
    ) -> Answer<Self::WatchProposalsStream> {
        self.subscribe(&request, streams::proposals)
    }

    async fn watch_forecast(
        &self,
        request: Request<v1::WatchForecastRequest>,
    ) -> Answer<Self::WatchForecastStream> {
        self.subscribe(&request, streams::forecasts)
    }

    async fn watch_alerts(
        &self,
        request: Request<v1::WatchAlertsRequest>,
    ) -> Answer<Self::WatchAlertsStream> {
        self.subscribe(&request, streams::alerts)
    }

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Answer<Self::WatchStream> {
        self.subscribe(&request, streams::updates)
    }

    async fn report_incident(&self, request: Request<v1::Incident>) -> Answer<v1::Incident> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.report(v1::Incident { by, ..request.into_inner() }).await.map(Response::new)
    }

    async fn change_train(&self, request: Request<v1::ChangeTrainRequest>) -> Answer<v1::TrainDetail> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        let changed = self.change(request.into_inner().event.unwrap_or_default(), by).await?;
        // A train that was added is gone once it runs as timetabled.
        let detail = self.core.inspect(move |engine| train_detail(engine, &changed).unwrap_or_default());
        self.patiently(detail).await.map(Response::new)
    }

    async fn get_instructions(
        &self,
        request: Request<v1::GetInstructionsRequest>,
    ) -> Answer<v1::GetInstructionsResponse> {
        self.view(&request)?;
        self.instructions(request.into_inner()).await.map(Response::new)
    }

    async fn get_shift_log(&self, request: Request<v1::GetShiftLogRequest>) -> Answer<v1::ShiftLog> {
        self.view(&request)?;
        self.shift_log(request.into_inner()).await.map(Response::new)
    }

    async fn request_proposal(
        &self,
        request: Request<v1::RequestProposalRequest>,
    ) -> Answer<v1::RequestProposalResponse> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.ask_for_plans(v1::RequestProposalRequest { by }).await.map(Response::new)
    }

    async fn preview_plan(
        &self,
        request: Request<v1::PreviewPlanRequest>,
    ) -> Answer<v1::PreviewPlanResponse> {
        self.view(&request)?;
        self.preview(request.into_inner()).await.map(Response::new)
    }

    async fn issue_instructions(
        &self,
        request: Request<v1::IssueInstructionsRequest>,
    ) -> Answer<v1::IssueInstructionsResponse> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.issue(v1::IssueInstructionsRequest { by, ..request.into_inner() }).await.map(Response::new)
    }

    async fn accept_plan(&self, request: Request<v1::AcceptPlanRequest>) -> Answer<v1::Decision> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.accept(v1::AcceptPlanRequest { by, ..request.into_inner() }).await.map(Response::new)
    }

    async fn reject_proposal(&self, request: Request<v1::RejectProposalRequest>) -> Answer<v1::Decision> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.reject(v1::RejectProposalRequest { by, ..request.into_inner() }).await.map(Response::new)
    }

    async fn withdraw_instructions(
        &self,
        request: Request<v1::WithdrawInstructionsRequest>,
    ) -> Answer<v1::WithdrawInstructionsResponse> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        self.withdraw(v1::WithdrawInstructionsRequest { by, ..request.into_inner() }).await.map(Response::new)
    }

    async fn what_if(&self, request: Request<v1::WhatIfRequest>) -> Answer<v1::WhatIfResponse> {
        self.view(&request)?;
        self.try_out(request.into_inner().measures).await.map(Response::new)
    }

    async fn acknowledge_alert(&self, request: Request<v1::AcknowledgeAlertRequest>) -> Answer<v1::Alert> {
        let by = self.dispatcher(&request, &request.get_ref().by)?;
        let id = request.get_ref().id;
        self.submit(Kind::Acknowledgement, &v1::AcknowledgeAlertRequest { id, by }).await?;
        let alert = self.core.snapshot().alerts.iter().find(|alert| alert.id == id).map(state::alert);
        Ok(Response::new(alert.ok_or(Refused::UnknownAlert(id))?))
    }

    async fn control_replay(&self, request: Request<v1::ControlReplayRequest>) -> Answer<v1::Replay> {
        self.dispatcher(&request, "")?;
        let player = self
            .player
            .as_ref()
            .ok_or_else(|| Status::failed_precondition("no recording is being played"))?;
        player.control(request.get_ref()).map(Response::new).map_err(Status::invalid_argument)
    }
}

fn train_detail(engine: &Engine, request: &v1::GetTrainRequest) -> Result<v1::TrainDetail, String> {
    let snapshot = engine.snapshot();
    let railway = &**engine.railway();
    let now = snapshot.now.unwrap_or(0);
    let train = Reader(railway).dated_train(&request.train, &request.service_date, now)?;
    let calls = match request.station.as_str() {
        "" => snapshot.forecast[train].served_calls().collect(),
        code => vec![Reader(railway).call(train, code, 0, now)?],
    };
    let moments =
        calls.into_iter().rev().flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
    let latest =
        moments.max_by_key(|moment| moment.time_in(&snapshot.forecast) - moment.time_in(&railway.planned));
    let causes =
        latest.into_iter().flat_map(|moment| engine.traffic().causes(moment)).map(|cause| v1::Cause {
            train: railway.trains[cause.moment.train].number.clone(),
            station: railway.station_of(cause.moment.train, cause.moment.call).code.clone(),
            delay_s: cause.delay,
            text: cause.describe(engine.traffic()),
        });
    Ok(v1::TrainDetail {
        train: Some(state::forecast_train(&snapshot, train)),
        loads: snapshot.loads[train].iter().map(|load| f64::from(load.aboard.round())).collect(),
        causes: causes.collect(),
    })
}

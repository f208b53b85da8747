//! From MQTT to a gRPC subscriber, on the embedded broker.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use pointsman::v1::{self, dispatch_client::DispatchClient};
use prost::Message;
use rumqttc::{AsyncClient, Event, MqttOptions, Packet, QoS};
use serde_json::{Value, json};
use tempfile::TempDir;
use tonic::transport::Channel;

use crate::{folder, pointsman};

/// Only so that a failure ends.
const PATIENCE: Duration = Duration::from_secs(120);

struct Daemon {
    process: Child,
    broker_port: u16,
    grpc: DispatchClient<Channel>,
}

impl Daemon {
    async fn start(folder: &TempDir) -> Self {
        let words = "serve --railway model-line --set date=2026-07-02 --data DIR --time-limit 2s --log-json \
                     --broker 127.0.0.1:0 --grpc 127.0.0.1:0 --http 127.0.0.1:0";
        let mut process = pointsman(folder, words).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let addresses: Value =
            serde_json::from_str(&lines.find(|line| line.contains("\"listening\"")).unwrap()).unwrap();
        std::thread::spawn(|| lines.count());
        let address = |name: &str| addresses[name].as_str().unwrap().to_owned();
        let ready = format!("http://{}/readyz", address("http"));
        let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
        while agent.get(&ready).call().is_err() {
            assert!(process.try_wait().unwrap().is_none());
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Self {
            process,
            broker_port: address("mqtt").rsplit(':').next().unwrap().parse().unwrap(),
            grpc: DispatchClient::connect(format!("http://{}", address("grpc"))).await.unwrap(),
        }
    }

    async fn publish(&self, payloads: &[Vec<u8>]) {
        let (client, mut events) =
            AsyncClient::new(MqttOptions::new("ctc", "127.0.0.1", self.broker_port), 16);
        for payload in payloads {
            client.publish("pointsman/main/events/ctc", QoS::AtLeastOnce, false, &payload[..]).await.unwrap();
            while !matches!(events.poll().await.unwrap(), Event::Incoming(Packet::PubAck(_))) {}
        }
    }

    async fn state(&mut self) -> v1::State {
        self.grpc.get_state(v1::GetStateRequest {}).await.unwrap().into_inner()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

async fn blockage_to_acceptance() {
    let folder = folder();
    let mut daemon = Daemon::start(&folder).await;
    let mut proposals = daemon.grpc.watch_proposals(v1::WatchProposalsRequest {}).await.unwrap().into_inner();
    let time = "2026-07-02T07:41:00+08:00";
    let heartbeat: v1::Event = serde_json::from_value(json!({ "kind": "HEARTBEAT", "time": time })).unwrap();
    let incident =
        json!({ "id": "a", "kind": "TRAIN_HELD", "train": "1020", "station": "D", "duration_s": 1800 });
    let incident = json!({ "kind": "INCIDENT", "time": time, "incident": incident });
    daemon
        .publish(&[b"{ not a message".to_vec(), heartbeat.encode_to_vec(), incident.to_string().into()])
        .await;
    let proposal = loop {
        match proposals.message().await.unwrap().unwrap() {
            proposal if proposal.r#final && !proposal.plans.is_empty() => break proposal,
            _ => {}
        }
    };
    assert!(proposal.plans.is_sorted_by_key(|plan| plan.loss));
    assert!(proposal.plans[0].loss < proposal.keep_order.unwrap().loss);
    assert!(proposal.plans[0].loss <= proposal.first_come.unwrap().loss);

    let request = v1::AcceptPlanRequest {
        proposal_id: proposal.id,
        rank: 1,
        by: "desk 1".into(),
        ..Default::default()
    };
    let decision = daemon.grpc.accept_plan(request).await.unwrap().into_inner();
    let before = daemon.state().await;
    assert_eq!(before.feed.as_ref().unwrap().counts["malformed"], 1);
    assert_eq!(before.accepted.as_ref().unwrap().request_id, decision.request_id);

    drop(daemon);
    let after = Daemon::start(&folder).await.state().await;
    assert_eq!((after.accepted, after.incidents), (before.accepted, before.incidents));
    let exported = pointsman(&folder, "export DIR").output().unwrap().stdout;
    assert!(String::from_utf8(exported).unwrap().contains("{ not a message"));
}

#[tokio::test]
async fn an_incident_over_mqtt_gives_ranked_plans_over_grpc_and_a_decision_survives_a_kill() {
    tokio::time::timeout(PATIENCE, blockage_to_acceptance()).await.unwrap();
}

#[tokio::test]
async fn a_planned_blockage_can_be_withdrawn_before_it_begins() {
    let folder = folder();
    let mut daemon = Daemon::start(&folder).await;
    let heartbeat = json!({ "kind": "HEARTBEAT", "time": "2026-07-02T06:00:00+08:00" });
    daemon.publish(&[heartbeat.to_string().into()]).await;
    let began = std::time::Instant::now();
    while daemon.state().await.time.is_none() {
        assert!(began.elapsed() < PATIENCE, "the heartbeat does not start the clock");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let start = "2026-07-02T15:00:00+08:00";
    let planned = json!({ "id": "a", "kind": "LINE_BLOCKED", "station": "B", "to_station": "C", "start": start, "duration_s": 600 });
    for (incident, left) in [(planned, 1), (json!({ "id": "a", "cleared": true }), 0)] {
        let incident: v1::Incident = serde_json::from_value(incident).unwrap();
        let answer = daemon.grpc.report_incident(incident).await.unwrap().into_inner();
        assert_eq!((answer.cleared, daemon.state().await.incidents.len()), (left == 0, left));
    }
}

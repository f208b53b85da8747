//! A source on someone else's broker. It subscribes, and publishes nothing.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use rumqttc::{Packet, Publish, QoS, SubscribeReasonCode};
use tokio::sync::mpsc;

use super::client::{Connection, Endpoint, MOST_UNACKNOWLEDGED};
use crate::daemon::inlet::Inlet;
use crate::daemon::source::{Failure, Intake, Source};

const LONGEST_BACK_OFF: Duration = Duration::from_secs(30);

pub struct Subscriber {
    pub(in crate::daemon) inlet: Arc<Inlet>,
    pub endpoint: Endpoint,
    pub client_id: String,
    pub filters: Vec<String>,
    /// With QoS 1 the broker keeps what comes while we are away, and each message until it is journalled.
    pub is_durable: bool,
    pub reconnect_after: Duration,
}

impl Source for Subscriber {
    fn name(&self) -> &str {
        &self.inlet.name
    }

    fn back_off(&self) -> (Duration, Duration) {
        (self.reconnect_after, LONGEST_BACK_OFF.max(self.reconnect_after))
    }

    async fn run(&mut self, intake: &Intake) -> Result<Infallible, Failure> {
        let Err(error) = self.listen(intake).await;
        Err(format!("no connection to {}: {}", self.endpoint, error.root_cause()).into())
    }
}

impl Subscriber {
    async fn listen(&self, intake: &Intake) -> Result<Infallible> {
        let mut connection = self.endpoint.connect(&self.client_id, self.is_durable).await?;
        let client = connection.client.clone();
        let qos = if self.is_durable { QoS::AtLeastOnce } else { QoS::AtMostOnce };
        client.subscribe_at(qos, self.filters.clone()).await?;
        let (journalled, to_acknowledge) = mpsc::channel(MOST_UNACKNOWLEDGED);
        tokio::select! {
            result = self.receive(&mut connection, intake, journalled) => result,
            result = client.acknowledge_each(to_acknowledge) => result,
        }
    }

    async fn receive(
        &self,
        connection: &mut Connection,
        intake: &Intake,
        journalled: mpsc::Sender<Publish>,
    ) -> Result<Infallible> {
        loop {
            match connection.next_packet().await? {
                Packet::SubAck(ack) => {
                    let mut grants = self.filters.iter().zip(ack.return_codes);
                    if let Some((filter, _)) =
                        grants.find(|(_, grant)| *grant == SubscribeReasonCode::Failure)
                    {
                        bail!("it refuses the subscription to {filter}");
                    }
                    intake.works().await;
                    self.inlet.gap_ended.notify_one();
                }
                Packet::Publish(mut publish) => {
                    let topic = std::mem::take(&mut publish.topic);
                    let payload = std::mem::take(&mut publish.payload);
                    let journalled = journalled.clone();
                    let acknowledge = move || drop(journalled.try_send(publish));
                    self.inlet.take(&intake.core, &topic, payload, acknowledge).await?;
                }
                _ => {}
            }
        }
    }
}

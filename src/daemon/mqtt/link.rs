//! The daemon's own link to its broker: events and a standby's acts in, and ours out.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc;

use super::announce::Announcer;
use super::client::{Endpoint, MOST_UNACKNOWLEDGED};
use super::neighbours::Boundaries;
use super::receive::{Conversation, Receiver};
use super::topics::Topics;
use super::unconfirmed::Unconfirmed;
use crate::daemon::health::BROKER;
use crate::daemon::source::{Failure, Intake, Source};
use crate::formats::wire::v1;

pub struct Link {
    endpoint: Endpoint,
    client_id: String,
    topics: Topics,
    reported: mpsc::Receiver<v1::Event>,
    boundaries: Boundaries,
    unconfirmed: Unconfirmed,
    /// Whether the broker should know our session.
    had_session: bool,
    /// The alerts that may be retained at the broker.
    announced: BTreeSet<u32>,
}

impl Source for Link {
    fn name(&self) -> &str {
        BROKER
    }

    fn back_off(&self) -> (Duration, Duration) {
        (Duration::from_millis(100), Duration::from_secs(3))
    }

    async fn run(&mut self, intake: &Intake) -> Result<Infallible, Failure> {
        let Err(error) = self.converse(intake).await;
        intake.health.subscribed.store(false, Ordering::Relaxed);
        Err(format!("no connection to {}: {}", self.endpoint, error.root_cause()).into())
    }
}

impl Link {
    pub fn new(
        endpoint: Endpoint,
        client_id: String,
        topics: Topics,
        reported: mpsc::Receiver<v1::Event>,
        boundaries: Boundaries,
        had_session: bool,
    ) -> Self {
        Self {
            endpoint,
            client_id,
            topics,
            reported,
            boundaries,
            unconfirmed: Unconfirmed::default(),
            had_session,
            announced: BTreeSet::new(),
        }
    }

    async fn converse(&mut self, intake: &Intake) -> Result<Infallible> {
        let mut connection = self.endpoint.connect(&self.client_id, true).await?;
        let client = connection.client.clone();
        let topics = &self.topics;
        client.subscribe(topics.filters().into_iter().map(|(filter, _)| filter)).await?;
        let (durable, to_acknowledge) = mpsc::channel(MOST_UNACKNOWLEDGED);
        let conversation = &Arc::new(Conversation::new());
        let unconfirmed = &self.unconfirmed;
        let receiver =
            Receiver { endpoint: &self.endpoint, topics, intake, conversation, unconfirmed, durable };
        let announcer =
            Announcer { client: &client, topics, core: intake.core.clone(), conversation, unconfirmed };
        tokio::select! {
            result = receiver.run(&mut connection, &mut self.had_session) => result,
            result = client.acknowledge_each(to_acknowledge) => result,
            result = announcer.run(&mut self.announced, &mut self.reported) => result,
            result = self.boundaries.tell(&client, topics, intake.core.clone()) => result,
        }
    }
}

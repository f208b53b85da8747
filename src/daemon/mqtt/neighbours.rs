//! Keeps each neighbouring area told of the trains that are coming to it.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Result, ensure};
use jiff::Timestamp;

use super::client::Client;
use super::topics::Topics;
use crate::daemon::handle::{Command, Handle};
use crate::daemon::neighbour_options::Neighbour;
use crate::engine::neighbour_source;
use crate::feeds::neighbour::Boundary;
use crate::formats::wire::events;
use crate::journal::{Entry, Kind};
use crate::railway::Railway;

/// Changes that come closer together than this are told as one.
const SPACING: Duration = Duration::from_millis(100);

/// Each with its area.
pub struct Boundaries(Vec<(String, Boundary)>);

impl Boundaries {
    pub fn new(neighbours: &[Neighbour], railway: &Railway) -> Result<Self> {
        for Neighbour { area, stations } in neighbours {
            for code in stations {
                ensure!(
                    railway.network.station(code).is_some(),
                    "the neighbour `{area}`: there is no station `{code}` in this area"
                );
            }
        }
        let boundary = |own: &Neighbour| (own.area.clone(), Boundary::new(own.stations.clone()));
        Ok(Self(neighbours.iter().map(boundary).collect()))
    }

    /// For as long as the connection lasts.
    pub(super) async fn tell(
        &mut self,
        client: &Client,
        topics: &Topics,
        mut core: Handle,
    ) -> Result<Infallible> {
        if self.0.is_empty() {
            return std::future::pending().await;
        }
        for (area, boundary) in &mut self.0 {
            boundary.start_again();
            // The engine then misses one that is never heard.
            let expected = Entry::new(Timestamp::now(), Kind::Source, neighbour_source(area), "");
            core.send(Command::Entry(expected, None)).await?;
        }
        loop {
            let snapshot = core.snapshots.borrow_and_update().clone();
            for (area, boundary) in &mut self.0 {
                let Some(news) = boundary.poll_events(&snapshot) else { continue };
                let messages: Vec<_> = news.iter().map(events::message).collect();
                client.publish(&topics.to_neighbour(area), serde_json::to_vec(&messages)?, false).await?;
            }
            drop(snapshot);
            tokio::time::sleep(SPACING).await;
            core.snapshots.changed().await?;
        }
    }
}

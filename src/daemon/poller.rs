//! Fetches GTFS-Realtime trip updates from an address, again and again.

use std::time::Duration;

use anyhow::{Result, bail};
use jiff::Timestamp;

use super::handle::Handle;
use crate::journal::{Entry, Kind};
use crate::playback::LARGEST_PAYLOAD;

const TIMEOUT: Duration = Duration::from_secs(20);

pub(super) fn check(url: &str) -> Result<()> {
    if !url.parse::<axum::http::Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
        bail!("`--gtfs-rt-url` must begin with http:// or https://");
    }
    Ok(())
}

/// The address may hold a key, so it is neither logged nor journalled.
pub(super) async fn poll(url: String, every: Duration, core: Handle) {
    let agent: ureq::Agent = ureq::Agent::config_builder().timeout_global(Some(TIMEOUT)).build().into();
    let (mut last, mut failing) = (Vec::new(), false);
    loop {
        let (agent, address) = (agent.clone(), url.clone());
        let fetch = move || {
            agent.get(address).call()?.body_mut().with_config().limit(LARGEST_PAYLOAD as u64).read_to_vec()
        };
        match tokio::task::spawn_blocking(fetch).await {
            Ok(Ok(body)) => {
                if body != last {
                    let _ = core
                        .submit(Entry::new(Timestamp::now(), Kind::Message, "gtfs-rt", body.clone()))
                        .await;
                }
                (last, failing) = (body, false);
            }
            Ok(Err(error)) if !std::mem::replace(&mut failing, true) => {
                tracing::warn!(
                    "cannot fetch the GTFS-Realtime feed: {}",
                    error.to_string().replace(&url, "its address")
                );
            }
            _ => {}
        }
        tokio::time::sleep(every).await;
    }
}

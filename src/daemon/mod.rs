//! The running service: MQTT in, the engine on its own thread, and gRPC and HTTP out.

mod access;
mod api;
pub mod broker;
mod connections;
mod core;
mod decisions;
#[cfg(test)]
mod fuzz;
mod grpc;
mod handle;
mod health;
mod http;
mod metrics;
pub mod mqtt;
mod options;
mod planner;
pub mod player;
mod poller;
mod service;
mod steps;
mod streams;
mod throttle;
pub mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub use handle::Handle;
pub use health::Health;
pub use options::{Options, secret};

use crate::formats::source::Source;
use crate::journal::{Entry, Kind};
use access::Access;
use api::Api;
use player::Player;

/// How often the engine is told that time has passed. Each tick is journalled.
const TICK: Duration = Duration::from_secs(5);
/// Streams that do not end by then are cut, so that the whole shutdown takes under five seconds.
const GRACE: Duration = Duration::from_secs(3);

/// Where the events come from.
pub enum Feed {
    Mqtt,
    Recording(Arc<Player>),
}

pub struct Daemon {
    pub grpc: SocketAddr,
    pub http: SocketAddr,
    /// None while a recording is played.
    pub mqtt: Option<mqtt::Endpoint>,
    pub core: Handle,
    pub health: Arc<Health>,
    source: Source,
    access: Arc<Access>,
    signals: Signals,
    shutdown: CancellationToken,
    tasks: JoinSet<Result<()>>,
}

impl Daemon {
    /// Recovers from the journal and starts to listen. If `roaming`, a port that is taken is
    /// exchanged for a free one.
    pub async fn start(options: &Options, feed: Feed, roaming: bool) -> Result<Self> {
        // First of all, so that a signal during recovery waits instead of killing.
        let signals = Signals::new()?;
        let (source, access, area) = (options.source()?, Arc::new(Access::load(options)?), options.area()?);
        let (outbox, to_share) = tokio::sync::mpsc::channel(mqtt::UNSHARED_INCIDENTS);
        let (tls, client_id) = (tls::server(options)?, options.client_id()?);
        connections::raise_file_limit();
        let (grpc, http) = (
            listen(options.grpc(), &access, roaming).await?,
            listen(options.http(), &access, roaming).await?,
        );
        let (health, shutdown, mut tasks) =
            (Arc::new(Health::default()), CancellationToken::new(), JoinSet::new());
        let player = match feed {
            Feed::Mqtt => None,
            Feed::Recording(player) => Some(player),
        };
        let (core, identity, engine_thread) =
            core::start(options, source.load()?, player.as_deref().map(Player::start), &health, &shutdown)?;
        tasks.spawn_blocking(move || engine_thread.join().map_err(|_| anyhow::anyhow!("the engine failed")));
        let mut endpoint = None;
        if let Some(player) = &player {
            health.subscribed.store(true, std::sync::atomic::Ordering::Relaxed);
            tasks.spawn(until(shutdown.clone(), Arc::clone(player).play(core.clone())));
        } else {
            let broker = match &options.mqtt {
                Some(url) => mqtt::Endpoint::parse(url, options)?,
                None => broker::start(options.broker(), roaming).await?,
            };
            let client_id = client_id.unwrap_or_else(|| format!("pointsman-{identity}"));
            let link = mqtt::Link {
                endpoint: endpoint.insert(broker).clone(),
                client_id,
                identity,
                outbox: to_share.into(),
                area,
                memory: mqtt::Memory::new(options.mqtt.is_some() && core.snapshot().now.is_some()),
                core: core.clone(),
                health: Arc::clone(&health),
            };
            tasks.spawn(until(shutdown.clone(), link.run()));
            tasks.spawn(until(shutdown.clone(), tick(core.clone())));
            if let Some(url) = &options.gtfs_rt_url {
                poller::check(url)?;
                let every = Options::duration("gtfs_rt_every", options.gtfs_rt_every.as_deref(), "30s")?;
                tasks.spawn(until(shutdown.clone(), poller::poll(url.clone(), every, core.clone())));
            }
        }
        let (steps, pacing) = steps::pace(core.snapshots.clone());
        tasks.spawn(until(shutdown.clone(), pacing));
        let api = Api::new(
            core.clone(),
            steps,
            Arc::clone(&access),
            outbox,
            Arc::clone(&health),
            player,
            shutdown.clone(),
        );
        let addresses = (grpc.local_addr()?, http.local_addr()?);
        tasks.spawn(grpc::serve(grpc, tls.clone(), api.clone()));
        tasks.spawn(http::serve(http, tls, api));
        Ok(Self {
            grpc: addresses.0,
            http: addresses.1,
            mqtt: endpoint,
            core,
            health,
            source,
            access,
            signals,
            shutdown,
            tasks,
        })
    }

    /// Runs until `done`, a signal to stop, or a failure, and then shuts down. SIGHUP reloads the
    /// railway and the tokens.
    pub async fn run(mut self, done: impl Future<Output = Result<()>>) -> Result<()> {
        let mut done = std::pin::pin!(done);
        let result = loop {
            tokio::select! {
                result = &mut done => break result,
                Some(ended) = self.tasks.join_next() => break ended.context("a task failed").and_then(|result| result).and_then(|()| bail!("a task ended early")),
                is_reload = self.signals.next() => if is_reload { self.reload().await } else { break Ok(()) },
            }
        };
        self.shutdown.cancel();
        let _ = tokio::time::timeout(GRACE, async { while self.tasks.join_next().await.is_some() {} }).await;
        result
    }

    async fn reload(&self) {
        if let Err(error) = self.access.reload() {
            tracing::error!("the new tokens are refused, and the old ones stay: {error:#}");
        }
        let source = self.source.clone();
        let loaded = tokio::task::spawn_blocking(move || source.load())
            .await
            .context("reading failed")
            .and_then(|loaded| loaded);
        let reloaded = match loaded {
            Ok(outline) => self.core.reload(outline).await,
            Err(error) => Err(format!("{error:#}")),
        };
        match reloaded {
            Ok(()) => tracing::info!("reloaded the railway"),
            Err(cause) => tracing::error!("the new railway is refused, and the old one carries on: {cause}"),
        }
    }
}

async fn until(shutdown: CancellationToken, task: impl Future<Output = ()>) -> Result<()> {
    shutdown.run_until_cancelled(task).await;
    Ok(())
}

async fn tick(core: Handle) {
    loop {
        tokio::time::sleep(TICK).await;
        if core.snapshot().now.is_some() {
            let _ = core.submit(Entry::new(Timestamp::now(), Kind::Tick, "", "")).await;
        }
    }
}

async fn listen(address: &str, access: &Access, roaming: bool) -> Result<TcpListener> {
    let failed = || format!("cannot listen on {address}");
    let address = tokio::net::lookup_host(address)
        .await
        .with_context(failed)?
        .min_by_key(SocketAddr::is_ipv6)
        .with_context(failed)?;
    if !address.ip().is_loopback() && access.is_open() {
        bail!(
            "{address} is beyond loopback, where anyone could decide for the dispatchers: give `--tokens-file`"
        );
    }
    match TcpListener::bind(address).await {
        Err(_) if roaming => TcpListener::bind((address.ip(), 0)).await,
        bound => bound,
    }
    .with_context(failed)
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn new() -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::hangup())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        ]))
    }

    /// Waits for a signal, and says whether it asks for a reload rather than a stop.
    async fn next(&mut self) -> bool {
        let [hangup, terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = hangup.recv() => true,
            _ = terminate.recv() => false,
            _ = interrupt.recv() => false,
        }
    }
}

#[cfg(not(unix))]
struct Signals;

#[cfg(not(unix))]
impl Signals {
    fn new() -> Result<Self> {
        Ok(Self)
    }

    async fn next(&mut self) -> bool {
        tokio::signal::ctrl_c().await.is_err()
    }
}

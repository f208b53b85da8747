//! The running service: MQTT in, the engine on its own thread, and gRPC and HTTP out.

mod access;
mod accuracy;
mod api;
mod broker;
mod checkpoints;
mod connections;
mod core;
mod decisions;
#[cfg(test)]
mod fuzz;
mod grpc;
mod handle;
mod health;
mod http;
mod incidents;
mod inlet;
mod instructions;
mod learner;
mod login;
mod metrics;
pub mod mqtt;
mod neighbour_options;
mod observer;
mod options;
mod planner;
pub mod player;
mod service;
mod signals;
mod source;
mod source_options;
mod sources;
mod steps;
mod streams;
mod telemetry;
mod throttle;
pub mod tls;
mod trains;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub use handle::Handle;
pub use health::Health;
pub use login::secret;
pub use options::Options;
pub use sources::Api as DigitrafficApi;

use self::core::Beginning;
use crate::formats::source::Source;
use crate::journal::{Entry, Kind};
use crate::replica::{Loaded, Replica};
use access::Access;
use api::{Api, MOST_SUBSCRIBERS};
use player::Player;
use signals::Signals;
use sources::Sources;
use telemetry::Telemetry;

/// How often the engine is told that time has passed. Each tick is journalled.
const TICK: Duration = Duration::from_secs(5);
/// Streams that do not end by then are cut, so that the whole shutdown takes under five seconds.
const GRACE: Duration = Duration::from_secs(3);

/// Where the events come from.
pub enum Feed {
    Mqtt,
    /// With the replica to play it into.
    Recording(Arc<Player>, Box<Replica>),
}

pub struct Daemon {
    pub grpc: SocketAddr,
    pub http: SocketAddr,
    /// None while a recording is played.
    pub mqtt: Option<mqtt::Endpoint>,
    pub core: Handle,
    pub health: Arc<Health>,
    /// Where the railway is read again from. None while a recording is played.
    railway: Option<Source>,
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
        let railway = matches!(feed, Feed::Mqtt).then(|| options.source()).transpose()?;
        let access = Arc::new(Access::load(options)?);
        let area = options.area()?;
        let neighbours = options.neighbours()?;
        let tls = tls::server(options)?;
        let client_id = options.client_id()?;
        let mut sources = Sources::of(options)?;
        connections::raise_file_limit();
        let grpc = listen(options.grpc(), &access, roaming).await?;
        let http = listen(options.http(), &access, roaming).await?;
        let (beginning, player) = match feed {
            Feed::Recording(player, replica) => {
                (Beginning::of_recording(*replica, player.start()), Some(player))
            }
            Feed::Mqtt => {
                let loaded = Loaded::read(&options.source()?)?;
                (Beginning::recover(options.data.as_deref().context("`--data` is needed")?, &loaded)?, None)
            }
        };
        let identity = beginning.identity()?;
        let health = Arc::new(Health::default());
        let telemetry = Arc::new(Telemetry::default());
        let shutdown = CancellationToken::new();
        let (core, engine_thread) = self::core::start(beginning, options, &health, &telemetry, &shutdown)?;
        let (steps, pacing) = steps::pace(core.snapshots.clone());
        let (outbox, reported) = mpsc::channel(mqtt::UNANNOUNCED_INCIDENTS);
        let api = Api {
            core: core.clone(),
            steps,
            access: Arc::clone(&access),
            health: Arc::clone(&health),
            telemetry: Arc::clone(&telemetry),
            identity: identity.as_str().into(),
            subscribers: Arc::new(Semaphore::new(MOST_SUBSCRIBERS)),
            shutdown: shutdown.clone(),
            player: player.clone(),
            what_ifs: Arc::default(),
            reporting: Arc::default(),
            outbox,
        };
        let mut daemon = Self {
            grpc: grpc.local_addr()?,
            http: http.local_addr()?,
            mqtt: None,
            core: core.clone(),
            health: Arc::clone(&health),
            railway,
            access,
            signals,
            shutdown,
            tasks: JoinSet::new(),
        };
        daemon
            .tasks
            .spawn_blocking(move || engine_thread.join().map_err(|_| anyhow::anyhow!("the engine failed")));
        if let Some(player) = player {
            health.subscribed.store(true, std::sync::atomic::Ordering::Relaxed);
            daemon.spawn(player.play(core.clone()));
        } else {
            let endpoint = daemon.broker(options, roaming).await?;
            let client_id = client_id.unwrap_or_else(|| format!("pointsman-{identity}"));
            sources.identify(&identity);
            let had_session = options.mqtt.is_some() && core.snapshot().now.is_some();
            let boundaries = mqtt::Boundaries::new(neighbours, &core.snapshot().railway)?;
            let neighbours = neighbours.iter().map(|own| own.area.clone()).collect();
            let topics = mqtt::Topics { area, identity, neighbours };
            let link = mqtt::Link::new(endpoint, client_id, topics, reported, boundaries, had_session);
            daemon.forget_old_faults().await;
            daemon.supervise([link]);
            daemon.supervise(sources.subscribers);
            daemon.supervise(sources.pollers);
            daemon.supervise(sources.backfills);
            daemon.spawn(tick(core.clone()));
        }
        daemon.spawn(pacing);
        daemon.spawn(accuracy::follow(core.snapshots, telemetry));
        daemon.tasks.spawn(grpc::serve(grpc, tls.clone(), api.clone()));
        daemon.tasks.spawn(http::serve(http, tls, api));
        Ok(daemon)
    }

    /// Runs a task until the daemon shuts down.
    fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        let shutdown = self.shutdown.clone();
        self.tasks.spawn(async move {
            shutdown.run_until_cancelled(task).await;
            Ok(())
        });
    }

    fn supervise(&mut self, sources: impl IntoIterator<Item = impl source::Source + Send + 'static>) {
        for source in sources {
            self.spawn(source::supervise(source, self.core.clone(), Arc::clone(&self.health)));
        }
    }

    /// The one that is named, or else an embedded one.
    async fn broker(&mut self, options: &Options, roaming: bool) -> Result<mqtt::Endpoint> {
        let endpoint = match &options.mqtt {
            Some(url) => mqtt::Endpoint::parse(url, &options.login())?,
            None => {
                let listener = broker::listen(options.broker(), roaming).await?;
                let endpoint = mqtt::Endpoint::embedded(listener.local_addr()?);
                self.spawn(broker::serve(listener));
                endpoint
            }
        };
        Ok(self.mqtt.insert(endpoint).clone())
    }

    /// A source that failed before a restart may no longer be one.
    async fn forget_old_faults(&self) {
        for (name, _) in self.core.snapshot().sources.iter().filter(|(_, health)| health.fault.is_some()) {
            let _ = self
                .core
                .send(handle::Command::Entry(Entry::new(Timestamp::now(), Kind::Source, name, ""), None))
                .await;
        }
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
        let Some(source) = self.railway.clone() else { return };
        let loaded = tokio::task::spawn_blocking(move || Loaded::read(&source)).await;
        let reloaded = match loaded.context("reading failed").and_then(|loaded| loaded) {
            Ok(railway) => self.core.reload(railway).await,
            Err(error) => Err(format!("{error:#}")),
        };
        match reloaded {
            Ok(()) => tracing::info!("reloaded the railway"),
            Err(cause) => tracing::error!("the new railway is refused, and the old one carries on: {cause}"),
        }
    }
}

async fn tick(core: Handle) {
    loop {
        tokio::time::sleep(TICK).await;
        let _ = core.submit(Entry::new(Timestamp::now(), Kind::Tick, "", "")).await;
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

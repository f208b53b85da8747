//! Digitraffic's HTTP interface. Its broker retains nothing and has no timetables, so both are fetched from here.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};
use ureq::http::HeaderMap;

use super::fetcher::{RequestSettings, is_http};
use crate::daemon::handle::Handle;
use crate::daemon::inlet::Inlet;
use crate::daemon::source::{Failure, Intake, Source};
use crate::engine::Engine;
use crate::formats::destination::{Basis, Destination};
use crate::formats::digitraffic::{self, Place, Train};
use crate::formats::source;
use crate::railway::settings::Timekeeping;
use crate::replica::Loaded;

/// A day's trains take some 30 MiB.
const LARGEST_ANSWER: usize = 256 << 20;
/// A day's timetable is loaded this long before its midnight: before the day is taken up, and late enough to have most
/// of its freight.
const LOADED_AHEAD: SignedDuration = SignedDuration::from_hours(7);
const LOOK_EVERY: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Api {
    url: String,
    settings: RequestSettings,
}

/// Keeps a Digitraffic source whole: it fetches the trains' state after each gap, and each new day's timetable.
pub(in crate::daemon) struct Backfill {
    pub(super) name: String,
    pub(super) inlet: Arc<Inlet>,
    pub(super) api: Api,
    /// The railway whose folder is given new timetables, if it is to be.
    pub(super) railway: Option<source::Source>,
    pub(super) retry_after: Duration,
    /// The service day whose state has been fetched since the last gap.
    pub(super) fetched: Option<Date>,
}

/// Where the engine stands in the calendar.
struct Days {
    in_hand: Date,
    /// From the eve of today, to the last that should be loaded by now.
    wanted: Vec<Date>,
    are_loaded: bool,
}

impl Api {
    /// None if it is no address of a server.
    pub fn at(url: &str) -> Option<Self> {
        Self::with_settings(url, RequestSettings::default())
    }

    pub(super) fn with_settings(url: &str, mut settings: RequestSettings) -> Option<Self> {
        settings.subject = "Digitraffic's data".to_owned();
        // Fintraffic asks every client to name itself.
        if !settings.headers.keys().any(|name| name.eq_ignore_ascii_case("Digitraffic-User")) {
            settings.headers.insert("Digitraffic-User".to_owned(), "Pointsman".to_owned());
        }
        is_http(url).then(|| Self { url: url.trim_end_matches('/').to_owned(), settings })
    }

    /// With all that has happened to them so far.
    pub fn trains(&self, dates: &[Date]) -> Result<Vec<Train>> {
        let mut trains = Vec::new();
        for date in dates {
            let path = format!("trains/{date}");
            trains.extend(digitraffic::read(&self.get(&path)?).context(path)?);
        }
        Ok(trains)
    }

    pub fn places(&self) -> Result<Vec<Place>> {
        let path = "metadata/stations";
        serde_json::from_slice(&self.get(path)?).context(path)
    }

    fn get(&self, path: &str) -> Result<Vec<u8>> {
        let url = format!("{}/{path}", self.url);
        let response = self.settings.fetcher()?.fetch(&url, &HeaderMap::new(), None, LARGEST_ANSWER);
        Ok(response.with_context(|| path.to_owned())?.into_body())
    }

    /// Imports these days into a railway's folder, as `import digitraffic` would, and reads it again.
    fn load(&self, railway: &source::Source, dates: &[Date]) -> Result<Loaded> {
        let trains = self.trains(dates)?;
        let destination = Destination::open(&railway.railway, dates[1], false)?;
        let layout = destination.layout().context("the railway is not a folder that can be written")?;
        destination.save(
            digitraffic::import(&trains, &self.places()?, dates, layout)?,
            dates,
            Basis::default(),
        )?;
        Loaded::read(railway)
    }
}

impl Days {
    /// Until the railway's clock has started, the day is the machine's.
    fn of(engine: &Engine) -> Self {
        let railway = engine.railway();
        let day = &railway.day;
        let now = match engine.now() {
            Some(now) => day.instant(now),
            None if railway.settings.forecast.clock == Timekeeping::Feed => day.instant(0),
            None => Timestamp::now(),
        };
        let [today, last] = [now, now + LOADED_AHEAD].map(|time| day.zone.to_datetime(time).date());
        let wanted: Vec<Date> =
            today.saturating_sub(1.day()).series(1.day()).take_while(|&date| date <= last).collect();
        let are_loaded = wanted[1..].iter().all(|&date| engine.outline().has_trains_on(date));
        Self { in_hand: day.date, wanted, are_loaded }
    }
}

impl Source for Backfill {
    fn name(&self) -> &str {
        &self.name
    }

    fn back_off(&self) -> (Duration, Duration) {
        (self.retry_after, Duration::from_secs(300).max(self.retry_after))
    }

    async fn run(&mut self, intake: &Intake) -> Result<Infallible, Failure> {
        loop {
            self.catch_up(&intake.core).await.map_err(|error| Failure {
                retry_after: error.downcast_ref::<Failure>().and_then(|failure| failure.retry_after),
                cause: format!("{error:#}"),
            })?;
            intake.works().await;
            if tokio::time::timeout(LOOK_EVERY, self.inlet.gap_ended.notified()).await.is_ok() {
                self.fetched = None;
            }
        }
    }
}

impl Backfill {
    /// A timetable that cannot be had yet does not keep the state from being fetched.
    async fn catch_up(&mut self, core: &Handle) -> Result<()> {
        let loading = self.load_timetables(core).await;
        let today = core.inspect(Days::of).await?.in_hand;
        if self.fetched != Some(today) {
            if self.fetched.is_some() {
                self.inlet.forget_trains_from(today).await;
            }
            let api = self.api.clone();
            let dates = [today.yesterday()?, today];
            let trains = tokio::task::spawn_blocking(move || api.trains(&dates)).await??;
            self.inlet.take_trains(core, trains).await?;
            self.fetched = Some(today);
        }
        loading
    }

    async fn load_timetables(&mut self, core: &Handle) -> Result<()> {
        let Days { wanted, are_loaded, .. } = core.inspect(Days::of).await?;
        let Some(railway) = self.railway.clone().filter(|_| !are_loaded) else { return Ok(()) };
        let api = self.api.clone();
        let dates = wanted.clone();
        let last = wanted[wanted.len() - 1];
        let loaded = tokio::task::spawn_blocking(move || api.load(&railway, &dates)).await?;
        let loaded = loaded.with_context(|| format!("the timetable of {last} cannot be loaded"))?;
        anyhow::ensure!(loaded.outline.has_trains_on(last), "Digitraffic has no trains on {last}");
        core.reload(loaded).await.map_err(anyhow::Error::msg)?;
        tracing::info!(event = "timetable", source = self.name, "loaded the timetable of {last}");
        self.inlet.forget_trains_from(wanted[0]).await;
        self.fetched = None;
        Ok(())
    }
}

//! The sources that the configuration names, checked and made ready to run.

mod digitraffic;
mod fetcher;
mod poller;

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

pub use self::digitraffic::Api;
use self::digitraffic::Backfill;
use self::fetcher::{RequestSettings, is_http};
use self::poller::{Answer, Poller};
use super::health::BROKER;
use super::inlet::Inlet;
use super::mqtt::{Endpoint, Subscriber};
use super::options::Options;
use super::source_options::SourceOptions;
use crate::feeds::dialect::Dialect;
use crate::formats::file;
use crate::replica::OWN_REQUEST;

/// A source's name comes first in its entries' topics, where these mean something else, as they do in variables.
const RESERVED_NAMES: [&str; 7] =
    [BROKER, OWN_REQUEST, "pointsman", "decisions", "events", "recording", "mqtt"];
const LONGEST_NAME: usize = 40;

#[derive(Default)]
pub(super) struct Sources {
    pub subscribers: Vec<Subscriber>,
    pub pollers: Vec<Poller>,
    pub backfills: Vec<Backfill>,
}

impl Sources {
    /// Nothing is contacted yet.
    pub fn of(options: &Options) -> Result<Self> {
        let mut sources = Self::default();
        if let Some(url) = &options.gtfs_rt_url {
            ensure!(is_http(url), "`--gtfs-rt-url` must begin with http:// or https://");
            Options::duration("gtfs_rt_every", options.gtfs_rt_every.as_deref(), "30s")?;
        }
        let mut names = HashSet::new();
        for source in options.all_sources() {
            let name = &source.name;
            ensure!(names.insert(name.to_lowercase()), "two sources are named `{name}`");
            sources.add(&source, options).with_context(|| format!("the source `{name}`"))?;
        }
        Ok(sources)
    }

    /// Tells this daemon's sessions from a standby's, where no `client_id` does.
    pub fn identify(&mut self, identity: &str) {
        for subscriber in self.subscribers.iter_mut().filter(|own| own.client_id.is_empty()) {
            subscriber.client_id = format!("pointsman-{identity}-{}", subscriber.inlet.name);
        }
    }

    fn add(&mut self, source: &SourceOptions, options: &Options) -> Result<()> {
        check_name(&source.name)?;
        let inlet = Arc::new(Inlet::new(source.name.clone(), source.translator()?));
        if let Some(api) = &source.api {
            ensure!(source.dialect == Dialect::Digitraffic, "`api` is only for the dialect `digitraffic`");
            self.backfills.push(backfill(source, api, &inlet, options)?);
        }
        ensure!(!source.load_timetables || source.api.is_some(), "`load_timetables` needs `api`");
        if is_http(&source.url) {
            self.pollers.push(poller(source, inlet)?);
        } else {
            self.subscribers.push(subscriber(source, inlet)?);
        }
        Ok(())
    }
}

fn check_name(name: &str) -> Result<()> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    ensure!(
        is_plain && (1..=LONGEST_NAME).contains(&name.len()),
        "its `name` must be 1 to {LONGEST_NAME} letters, digits, - and _"
    );
    ensure!(
        !RESERVED_NAMES.contains(&name.to_lowercase().as_str()),
        "the daemon has its own use for that name"
    );
    Ok(())
}

/// A setting that would have no effect is a mistake.
fn refuse_any(settings: &[(&str, bool)], meant_for: &str) -> Result<()> {
    match settings.iter().find(|(_, is_given)| *is_given) {
        Some((name, _)) => bail!("`{name}` is only for {meant_for}"),
        None => Ok(()),
    }
}

fn settings(source: &SourceOptions) -> Result<RequestSettings> {
    let settings = RequestSettings {
        subject: format!("the {} feed", source.dialect.title()),
        headers: source.headers.clone(),
        headers_file: source.headers_file.clone(),
        headers_variable: source.variable("HEADERS"),
        login: source.login(),
    };
    settings.fetcher().map(|_| settings)
}

fn poller(source: &SourceOptions, inlet: Arc<Inlet>) -> Result<Poller> {
    let for_brokers = [
        ("topics", !source.topics.is_empty()),
        ("qos", source.qos.is_some()),
        ("client_id", source.client_id.is_some()),
        ("cert", source.cert.is_some()),
        ("key", source.key.is_some()),
    ];
    refuse_any(&for_brokers, "a broker, and this `url` is polled")?;
    let request = source.request_file.as_deref().map(file::read_text).transpose()?;
    Ok(Poller {
        inlet,
        url: source.url.clone(),
        every: Options::duration("every", source.every.as_deref(), "30s")?,
        settings: settings(source)?,
        request: request.map(|text| text.trim().to_owned().into()),
        last: Answer::default(),
    })
}

fn subscriber(source: &SourceOptions, inlet: Arc<Inlet>) -> Result<Subscriber> {
    let endpoint = Endpoint::parse(&source.url, &source.login())?;
    let has_headers = !source.headers.is_empty() || source.headers_file.is_some();
    let for_servers = [
        ("every", source.every.is_some()),
        ("request_file", source.request_file.is_some()),
        ("headers", has_headers && source.api.is_none()),
    ];
    refuse_any(&for_servers, "a `url` that is polled, and this one is a broker's")?;
    let mut filters = source.topics.clone();
    if filters.is_empty() {
        ensure!(source.dialect == Dialect::Digitraffic, "it needs `topics` to subscribe to");
        filters.push("trains/#".to_owned());
    }
    if let Some(filter) = filters.iter().find(|filter| !rumqttc::valid_filter(filter) || filter.len() > 1000)
    {
        bail!("`{filter}` is not a topic filter");
    }
    ensure!(source.qos.is_none_or(|qos| qos <= 1), "`qos` must be 0 or 1");
    ensure!(source.client_id.as_ref().is_none_or(|id| id.len() <= 1000), "`client_id` is over 1000 bytes");
    Ok(Subscriber {
        inlet,
        endpoint,
        client_id: source.client_id.clone().unwrap_or_default(),
        filters,
        is_durable: source.qos != Some(0),
        reconnect_after: Options::duration("reconnect_after", source.reconnect_after.as_deref(), "1s")?,
    })
}

fn backfill(source: &SourceOptions, api: &str, inlet: &Arc<Inlet>, options: &Options) -> Result<Backfill> {
    let mut settings = settings(source)?;
    // A broker's password is not for a web server.
    settings.login.user.take_if(|_| !is_http(&source.url));
    Ok(Backfill {
        name: format!("{}/api", source.name),
        inlet: Arc::clone(inlet),
        api: Api::with_settings(api, settings).context("`api` must begin with http:// or https://")?,
        railway: source.load_timetables.then(|| options.source()).transpose()?,
        retry_after: Options::duration("reconnect_after", source.reconnect_after.as_deref(), "1s")?,
        fetched: None,
    })
}

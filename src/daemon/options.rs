//! The daemon's options. Each can be a flag, an environment variable, or a key of the config file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::login::Login;
use super::neighbour_options::Neighbour;
use super::source_options::SourceOptions;
use crate::feeds::dialect::Dialect;
use crate::formats::folder::Folder;
use crate::formats::source::Source;
use crate::formats::{file, settings};
use crate::railway::time::parse_duration;

#[derive(Clone, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// A railway folder, or `model-line`
    #[arg(long, env = "POINTSMAN_RAILWAY")]
    pub railway: Option<PathBuf>,
    /// The folder for the journal
    #[arg(long, env = "POINTSMAN_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// The broker, as mqtt://HOST:PORT, or with mqtts, ws or wss [default: an embedded one]
    #[arg(long, env = "POINTSMAN_MQTT", value_name = "URL", hide_env_values = true)]
    pub mqtt: Option<String>,
    /// Where the embedded broker listens [default: 127.0.0.1:1883]
    #[arg(long, env = "POINTSMAN_BROKER", value_name = "ADDR")]
    pub broker: Option<String>,
    /// Where to serve gRPC [default: 127.0.0.1:50051]
    #[arg(long, env = "POINTSMAN_GRPC", value_name = "ADDR")]
    pub grpc: Option<String>,
    /// Where to serve the console, health and metrics [default: 127.0.0.1:8080]
    #[arg(long, env = "POINTSMAN_HTTP", value_name = "ADDR")]
    pub http: Option<String>,
    /// The area in the topics pointsman/AREA/... [default: main]
    #[arg(long, env = "POINTSMAN_AREA")]
    pub area: Option<String>,
    /// A neighbouring area, and the stations that it shares with this one. May be given again
    #[arg(long = "neighbour", value_name = "AREA=STATION[,STATION]")]
    pub neighbours: Vec<Neighbour>,
    /// A file written by `calibrate`
    #[arg(long, env = "POINTSMAN_CALIBRATION", value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// Overrides a setting of railway.toml, as in rules.turn_round_s=480
    #[arg(long, value_name = "SETTING=VALUE")]
    pub set: Vec<String>,
    /// How long one search for plans takes [default: 4.5s]
    #[arg(long, env = "POINTSMAN_TIME_LIMIT", value_name = "DURATION")]
    pub time_limit: Option<String>,
    /// The threads of the search [default: one for each core]
    #[arg(long, env = "POINTSMAN_THREADS", value_name = "N")]
    pub threads: Option<u8>,
    /// Only forecast, and look for no plans
    #[arg(long)]
    pub no_plans: bool,
    /// Deletes journal entries older than this many days [default: keep all]
    #[arg(long, env = "POINTSMAN_RETENTION_DAYS", value_name = "DAYS")]
    pub retention_days: Option<u16>,
    /// Polls GTFS-Realtime trip updates from this address
    #[arg(long, env = "POINTSMAN_GTFS_RT_URL", value_name = "URL", hide_env_values = true)]
    pub gtfs_rt_url: Option<String>,
    /// How often to poll it [default: 30s]
    #[arg(long, env = "POINTSMAN_GTFS_RT_EVERY", value_name = "DURATION")]
    pub gtfs_rt_every: Option<String>,
    /// Lines of `Name: value` to send with each poll, unless POINTSMAN_GTFS_RT_HEADERS has them
    #[arg(long, env = "POINTSMAN_GTFS_RT_HEADERS_FILE", value_name = "FILE")]
    pub gtfs_rt_headers_file: Option<PathBuf>,
    /// Only a config file has them.
    #[arg(skip)]
    pub sources: Vec<SourceOptions>,
    /// Names the broker session [default: from the journal's identity]
    #[arg(long, env = "POINTSMAN_CLIENT_ID", value_name = "ID", help_heading = "Broker access")]
    pub client_id: Option<String>,
    /// The user name for the broker
    #[arg(long, env = "POINTSMAN_MQTT_USER", value_name = "NAME", help_heading = "Broker access")]
    pub mqtt_user: Option<String>,
    /// Holds the password, unless POINTSMAN_MQTT_PASSWORD does
    #[arg(long, env = "POINTSMAN_MQTT_PASSWORD_FILE", value_name = "FILE", help_heading = "Broker access")]
    pub mqtt_password_file: Option<PathBuf>,
    /// The authority that signed the broker's certificate [default: the system's]
    #[arg(long, env = "POINTSMAN_MQTT_CA", value_name = "PEM", help_heading = "Broker access")]
    pub mqtt_ca: Option<PathBuf>,
    /// A client certificate for the broker
    #[arg(long, env = "POINTSMAN_MQTT_CERT", value_name = "PEM", help_heading = "Broker access")]
    pub mqtt_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "POINTSMAN_MQTT_KEY", value_name = "PEM", help_heading = "Broker access")]
    pub mqtt_key: Option<PathBuf>,
    /// Lines of `ROLE NAME TOKEN`, unless POINTSMAN_TOKENS has them
    #[arg(long, env = "POINTSMAN_TOKENS_FILE", value_name = "FILE", help_heading = "Client access")]
    pub tokens_file: Option<PathBuf>,
    /// The certificate chain for gRPC and HTTP
    #[arg(long, env = "POINTSMAN_TLS_CERT", value_name = "PEM", help_heading = "Client access")]
    pub tls_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "POINTSMAN_TLS_KEY", value_name = "PEM", help_heading = "Client access")]
    pub tls_key: Option<PathBuf>,
    /// Requires client certificates signed by this authority
    #[arg(long, env = "POINTSMAN_TLS_CLIENT_CA", value_name = "PEM", help_heading = "Client access")]
    pub tls_client_ca: Option<PathBuf>,
}

impl Options {
    /// Fills in what is not set from a config file, whose paths count from its own folder.
    pub fn or_from(mut self, path: &Path) -> Result<Self> {
        let file: Self = settings::parse(&path.display().to_string(), &file::read_text(path)?)?;
        let beside = |name: PathBuf| {
            Some(path.with_file_name("").join(&name))
                .filter(|beside| beside.exists() || Folder::built_in(&name).is_none())
                .unwrap_or(name)
        };
        macro_rules! fill {
            ($map:expr; $($field:ident),+) => { $(self.$field = self.$field.or(file.$field.map($map));)+ };
        }
        fill!(beside; railway, data, calibration, gtfs_rt_headers_file, mqtt_password_file, mqtt_ca, mqtt_cert, mqtt_key, tokens_file, tls_cert, tls_key, tls_client_ca);
        fill!(std::convert::identity; mqtt, broker, grpc, http, area, time_limit, threads, retention_days, gtfs_rt_url, gtfs_rt_every, client_id, mqtt_user);
        self.sources = file.sources;
        self.sources.iter_mut().flat_map(SourceOptions::paths).for_each(|path| *path = beside(path.clone()));
        self.neighbours = if self.neighbours.is_empty() { file.neighbours } else { self.neighbours };
        self.no_plans |= file.no_plans;
        self.set = file.set.into_iter().chain(self.set).collect();
        Ok(self)
    }

    pub fn source(&self) -> Result<Source> {
        let railway = self.railway.clone().context("`--railway` is needed")?;
        Ok(Source { railway, calibration: self.calibration.clone(), set: self.set.clone() })
    }

    /// Those of the config file, and the one that the flags for GTFS-Realtime make.
    pub fn all_sources(&self) -> impl Iterator<Item = SourceOptions> {
        let polled = self.gtfs_rt_url.clone().map(|url| SourceOptions {
            name: "gtfs-rt".to_owned(),
            url,
            dialect: Dialect::GtfsRealtime,
            every: self.gtfs_rt_every.clone(),
            headers_file: self.gtfs_rt_headers_file.clone(),
            ..SourceOptions::default()
        });
        self.sources.iter().cloned().chain(polled)
    }

    /// For the daemon's own broker.
    pub(super) fn login(&self) -> Login {
        Login {
            user: self.mqtt_user.clone(),
            password_file: self.mqtt_password_file.clone(),
            password_variable: "POINTSMAN_MQTT_PASSWORD".to_owned(),
            ca: self.mqtt_ca.clone(),
            cert: self.mqtt_cert.clone(),
            key: self.mqtt_key.clone(),
            spelling: "`--mqtt-user` and `--mqtt-password-file`",
        }
    }

    pub fn area(&self) -> Result<String> {
        let area = self.area.as_deref().unwrap_or("main");
        check_area(area).map(|()| area.to_owned())
    }

    pub(super) fn neighbours(&self) -> Result<&[Neighbour]> {
        let mut areas = vec![self.area()?];
        for Neighbour { area, stations } in &self.neighbours {
            check_area(area)?;
            ensure!(!areas.contains(area), "the neighbour `{area}` is this area, or is given twice");
            ensure!(
                !stations.is_empty(),
                "the neighbour `{area}` needs the stations that it shares with this area"
            );
            areas.push(area.clone());
        }
        Ok(&self.neighbours)
    }

    pub(super) fn client_id(&self) -> Result<Option<String>> {
        match &self.client_id {
            Some(id) if id.is_empty() || id.len() > 1000 => {
                bail!("`--client-id` must have from 1 to 1000 bytes")
            }
            id => Ok(id.clone()),
        }
    }

    pub(super) fn grpc(&self) -> &str {
        self.grpc.as_deref().unwrap_or("127.0.0.1:50051")
    }

    pub(super) fn http(&self) -> &str {
        self.http.as_deref().unwrap_or("127.0.0.1:8080")
    }

    pub(super) fn broker(&self) -> &str {
        self.broker.as_deref().unwrap_or("127.0.0.1:1883")
    }

    pub(super) fn duration(name: &str, given: Option<&str>, default: &str) -> Result<std::time::Duration> {
        let duration =
            parse_duration(given.unwrap_or(default)).map_err(anyhow::Error::msg).context(name.to_owned())?;
        Ok(duration.unsigned_abs().max(std::time::Duration::from_millis(10)))
    }
}

fn check_area(area: &str) -> Result<()> {
    let is_fit = (1..=100).contains(&area.len())
        && !area.contains(|letter: char| "/+#".contains(letter) || letter.is_control());
    ensure!(is_fit, "the area `{area}` cannot be part of a topic: it must not be empty, or have /, + or #");
    Ok(())
}

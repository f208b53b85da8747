use std::path::PathBuf;

use anyhow::Result;

use crate::daemon::{Daemon, Feed, Options};

#[derive(clap::Args)]
pub struct Args {
    /// A TOML file of these options, which flags and the environment override
    #[arg(long, env = "POINTSMAN_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub async fn run(Args { config, options }: Args) -> Result<()> {
    let options = match config {
        Some(path) => options.or_from(&path)?,
        None => options,
    };
    let daemon = Daemon::start(&options, Feed::Mqtt, false).await?;
    let broker = daemon.mqtt.as_ref().map(ToString::to_string).unwrap_or_default();
    tracing::info!(grpc = %daemon.grpc, http = %daemon.http, mqtt = %broker, "listening");
    daemon.run(std::future::pending()).await
}

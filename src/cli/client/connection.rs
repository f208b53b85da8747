//! Reaching a daemon: its addresses in turn, TLS, and the token.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use jiff::tz::TimeZone;
use tonic::metadata::MetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Response, Status};

use crate::cli::proposal::Printer;
use crate::formats::file;
use crate::formats::wire::v1;
use crate::formats::wire::v1::dispatch_client::DispatchClient;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Daemon {
    /// The daemon, with https:// before it for TLS. Of several, the first that answers is used
    #[arg(
        long,
        env = "POINTSMAN_GRPC",
        default_value = "127.0.0.1:50051",
        value_name = "ADDR",
        value_delimiter = ','
    )]
    pub grpc: Vec<String>,
    /// Holds the token, unless POINTSMAN_TOKEN does
    #[arg(long, env = "POINTSMAN_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Who you are, where the daemon has no tokens
    #[arg(long, env = "USER", default_value = "", hide_env_values = true, hide_default_value = true)]
    pub by: String,
    /// The authority that signed the daemon's certificate [default: the system's]
    #[arg(long, env = "POINTSMAN_CA", value_name = "PEM")]
    ca: Option<PathBuf>,
    /// A client certificate
    #[arg(long, env = "POINTSMAN_CERT", value_name = "PEM", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "POINTSMAN_KEY", value_name = "PEM", requires = "cert")]
    key: Option<PathBuf>,
}

#[derive(Clone)]
pub(super) struct Bearer(Option<MetadataValue<tonic::metadata::Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        self.0.iter().for_each(|token| drop(request.metadata_mut().insert("authorization", token.clone())));
        Ok(request)
    }
}

pub(super) struct Session {
    pub client: DispatchClient<InterceptedService<Channel, Bearer>>,
    pub railway: v1::Railway,
    pub printer: Printer,
}

pub(super) fn answer<T>(response: Result<Response<T>, Status>) -> Result<T> {
    response.map(Response::into_inner).map_err(|status| anyhow!("{}", status.message()))
}

impl Daemon {
    pub(super) async fn connect(&self) -> Result<Session> {
        let mut failure = anyhow!("no daemon is named");
        for address in &self.grpc {
            match self.connect_to(address).await {
                Ok(session) => return Ok(session),
                Err(error) => failure = anyhow!("cannot use the daemon at {address}: {}", error.root_cause()),
            }
        }
        Err(failure)
    }

    async fn connect_to(&self, address: &str) -> Result<Session> {
        let second = std::time::Duration::from_secs(1);
        let scheme = if self.ca.is_some() || self.cert.is_some() { "https" } else { "http" };
        let url = if address.contains("://") { address.to_owned() } else { format!("{scheme}://{address}") };
        let mut endpoint = Endpoint::from_shared(url.clone())?
            .connect_timeout(second)
            .http2_keep_alive_interval(second)
            .keep_alive_timeout(2 * second);
        if url.starts_with("https") {
            let mut tls = match &self.ca {
                Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(file::read(path)?)),
                None => ClientTlsConfig::new().with_native_roots(),
            };
            if let Some((cert, key)) = self.cert.as_ref().zip(self.key.as_ref()) {
                tls = tls.identity(Identity::from_pem(file::read(cert)?, file::read(key)?));
            }
            endpoint = endpoint.tls_config(tls.timeout(3 * second))?;
        }
        let token = crate::daemon::secret(self.token_file.as_deref(), "POINTSMAN_TOKEN")?;
        let token = token
            .map(|token| format!("Bearer {token}").parse().context("the token is not ASCII"))
            .transpose()?;
        let mut client = DispatchClient::with_interceptor(endpoint.connect().await?, Bearer(token))
            .max_decoding_message_size(64 << 20);
        let railway = answer(client.get_railway(v1::GetRailwayRequest {}).await)?;
        Ok(Session {
            client,
            printer: Printer(TimeZone::get(&railway.timezone).unwrap_or(TimeZone::UTC)),
            railway,
        })
    }
}

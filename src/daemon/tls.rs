//! TLS, with optional client certificates, for what we serve and what we connect to.

use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::Options;

pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

#[allow(deprecated, reason = "the other provider needs more than a C compiler to build")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = read.with_context(|| format!("cannot read certificates from {}", path.display()))?;
    if certificates.is_empty() {
        bail!("{} has no certificate", path.display());
    }
    Ok(certificates)
}

/// Those in a file, or else the system's.
pub(super) fn authorities(path: Option<&Path>) -> Result<Vec<CertificateDer<'static>>> {
    path.map_or_else(|| Ok(rustls_native_certs::load_native_certs().certs), certificates)
}

fn roots(path: Option<&Path>) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities(path)?);
    Ok(roots)
}

type Identity = (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>);

fn identity(paths: (Option<&Path>, Option<&Path>)) -> Result<Option<Identity>> {
    match paths {
        (Some(chain), Some(key)) => {
            let private = PrivateKeyDer::from_pem_file(key)
                .ok()
                .with_context(|| format!("cannot read a private key from {}", key.display()))?;
            Ok(Some((certificates(chain)?, private)))
        }
        (None, None) => Ok(None),
        _ => bail!("a certificate and its key must be given together"),
    }
}

pub(super) fn server(options: &Options) -> Result<Option<ServerConfig>> {
    let Some((chain, key)) = identity((options.tls_cert.as_deref(), options.tls_key.as_deref()))? else {
        return if options.tls_client_ca.is_some() {
            bail!("`--tls-client-ca` needs `--tls-cert` and `--tls-key`")
        } else {
            Ok(None)
        };
    };
    let verifier = match &options.tls_client_ca {
        Some(authority) => {
            WebPkiClientVerifier::builder_with_provider(Arc::new(roots(Some(authority))?), provider())
                .build()?
        }
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    Ok(Some(
        builder
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .context("the key does not fit the certificate")?,
    ))
}

pub trait Duplex: AsyncRead + AsyncWrite + Send {}
impl<T: AsyncRead + AsyncWrite + Send> Duplex for T {}

/// A connection, with TLS or without.
pub type Stream = Pin<Box<dyn Duplex>>;

#[derive(Clone)]
pub struct Connector(Arc<ClientConfig>);

impl Connector {
    /// Trusts `authority`, or else the system's, and presents a certificate and key if they are given.
    pub fn new(authority: Option<&Path>, own: (Option<&Path>, Option<&Path>)) -> Result<Self> {
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots(authority)?);
        Ok(Self(Arc::new(match identity(own)? {
            Some((chain, key)) => {
                builder.with_client_auth_cert(chain, key).context("the key does not fit the certificate")?
            }
            None => builder.with_no_client_auth(),
        })))
    }

    pub async fn connect(&self, host: &str, port: u16) -> Result<Stream> {
        let host = host.trim_matches(['[', ']']);
        let handshake = async {
            let socket = TcpStream::connect((host, port)).await?;
            socket.set_nodelay(true)?;
            anyhow::Ok(
                TlsConnector::from(Arc::clone(&self.0))
                    .connect(ServerName::try_from(host.to_owned())?, socket)
                    .await?,
            )
        };
        Ok(Box::pin(tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??))
    }
}

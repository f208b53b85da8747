//! A connection that we make ourselves, and offer the MQTT client once on a private Unix socket.
//!
//! The client's own TLS brings an outdated certificate verifier with it. Nor does the client say whether bytes are
//! coming, which is all that tells a slow link from a dead one while a large message holds up the answer to a ping.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use tokio::task::JoinSet;

use crate::daemon::tls::Stream;

pub(super) struct Tunnel {
    folder: tempfile::TempDir,
    has_received: Arc<AtomicBool>,
    _copying: JoinSet<std::io::Result<()>>,
}

impl Tunnel {
    #[cfg(unix)]
    pub fn new(remote: Stream) -> Result<Self> {
        use std::os::unix::fs::PermissionsExt;
        const BUFFER: usize = 64 << 10;
        let folder =
            tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o700)).tempdir()?;
        let listener = tokio::net::UnixListener::bind(folder.path().join("mqtt"))?;
        let has_received = Arc::<AtomicBool>::default();
        let flag = Arc::clone(&has_received);
        let mut remote = tokio_util::io::InspectReader::new(remote, move |bytes| {
            flag.fetch_or(!bytes.is_empty(), Ordering::Relaxed);
        });
        let mut copying = JoinSet::new();
        copying.spawn(async move {
            let (mut local, _) = listener.accept().await?;
            tokio::io::copy_bidirectional_with_sizes(&mut local, &mut remote, BUFFER, BUFFER).await.map(drop)
        });
        Ok(Self { folder, has_received, _copying: copying })
    }

    #[cfg(not(unix))]
    pub fn new(_: Stream) -> Result<Self> {
        anyhow::bail!("that needs a Unix system")
    }

    pub fn path(&self) -> String {
        self.folder.path().join("mqtt").display().to_string()
    }

    /// Whether any byte has come since this was last called.
    pub fn is_busy(&self) -> bool {
        self.has_received.swap(false, Ordering::Relaxed)
    }
}

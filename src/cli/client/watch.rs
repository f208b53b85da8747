//! `watch`: proposals or alerts as they come.

use anyhow::{Result, bail};

use super::connection::{Daemon, Session, answer};
use super::state::alert_line;
use crate::cli::output::Output;
use crate::formats::wire::v1;

/// With several daemons named, a lost stream is taken up again at the first that answers.
pub(super) async fn watch(
    daemon: &Daemon,
    mut left: usize,
    alerts: bool,
    withdrawals: bool,
    out: &Output,
) -> Result<()> {
    while left > 0 {
        let Session { mut client, printer, .. } = daemon.connect().await?;
        if alerts {
            let mut stream = answer(client.watch_alerts(v1::WatchAlertsRequest {}).await)?;
            while let Some(alert) = if left > 0 { stream.message().await.ok().flatten() } else { None } {
                out.show(&alert, || alert_line(&alert))?;
                left -= 1;
            }
        } else {
            let mut has_shown_ranking = false;
            let mut stream = answer(client.watch_proposals(v1::WatchProposalsRequest {}).await)?;
            while let Some(proposal) = if left > 0 { stream.message().await.ok().flatten() } else { None } {
                let counts = withdrawals || !proposal.plans.is_empty();
                if counts || !out.json {
                    let is_repeat = has_shown_ranking && proposal.renews > 0;
                    has_shown_ranking = proposal.r#final;
                    out.show(&proposal, || {
                        if is_repeat {
                            printer.renewal(&proposal)
                        } else {
                            printer.proposal(&proposal) + " \n"
                        }
                    })?;
                }
                left -= usize::from(counts);
            }
        }
        if left > 0 && daemon.grpc.len() == 1 {
            bail!("the daemon has gone away");
        }
        tokio::time::sleep(std::time::Duration::from_millis(if left > 0 { 200 } else { 0 })).await;
    }
    Ok(())
}

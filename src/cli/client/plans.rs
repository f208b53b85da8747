//! `propose`, `accept` and `what-if`.

use anyhow::{Context, Result, bail};

use super::connection::{Daemon, Session, answer};
use crate::cli::output::Output;
use crate::formats::wire::v1;

/// How long `propose` waits, which is far beyond a search's usual limit.
const LONGEST_SEARCH: std::time::Duration = std::time::Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Acceptance {
    proposal: u32,
    /// The plan's rank
    #[arg(long, default_value_t = 1)]
    plan: u32,
    /// The numbers of the measures to leave out, as in 2,5
    #[arg(long, value_delimiter = ',', value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    without: Vec<u32>,
    /// Leave out the measures that it is too late for, and accept the rest
    #[arg(long)]
    drop_expired: bool,
    /// Only show what that part of the plan would cost now, and what has expired
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    daemon: Daemon,
}

impl Acceptance {
    pub(super) async fn run(self, out: &Output) -> Result<()> {
        let Self { proposal: proposal_id, plan: rank, without, drop_expired, dry_run, daemon } = self;
        let declined = without.into_iter().map(|number| number - 1).collect();
        let mut session = daemon.connect().await?;
        if dry_run {
            return session.preview(v1::PreviewPlanRequest { proposal_id, rank, declined }, out).await;
        }
        let request = v1::AcceptPlanRequest {
            proposal_id,
            rank,
            declined,
            drop_expired,
            by: daemon.by,
            ..Default::default()
        };
        session.accept(request, out).await
    }
}

impl Session {
    /// Asks for plans, and waits for the end of the search.
    pub(super) async fn propose(&mut self, by: String, out: &Output) -> Result<()> {
        let asked = answer(self.client.request_proposal(v1::RequestProposalRequest { by }).await)?;
        let mut stream = answer(self.client.watch_proposals(v1::WatchProposalsRequest {}).await)?;
        let outcome = async {
            while let Ok(Some(proposal)) = stream.message().await {
                if proposal.id > asked.after_proposal_id && proposal.r#final {
                    return Some(proposal);
                }
            }
            None
        };
        let proposal = tokio::time::timeout(LONGEST_SEARCH, outcome).await;
        let proposal = proposal.context("no proposal has come: the daemon may be running with --no-plans")?;
        let proposal = proposal.context("the daemon has gone away")?;
        out.show(&proposal, || self.printer.proposal(&proposal))
    }

    async fn accept(&mut self, request: v1::AcceptPlanRequest, out: &Output) -> Result<()> {
        let decision = answer(self.client.accept_plan(request).await)?;
        let mut plan = decision.plan.clone().unwrap_or_default();
        // Each has the number by which `issue` and `withdraw` know it.
        let book = self.current().await?.instructions;
        let place = |measure: &v1::Measure| book.iter().position(|own| own.id == measure.id);
        plan.measures.retain(|measure| place(measure).is_some());
        let measures = self.printer.measures(
            &plan,
            plan.measures.iter().filter_map(place).map(|at| at + 1),
            decision.saves.unwrap_or(0.0),
        );
        out.show(&decision, || {
            let left_out: String =
                decision.left_out.iter().map(|text| format!("Left out: {text}\n")).collect();
            let time = self.printer.clock(decision.time);
            format!("Accepted by {} at {time}:\n{measures}{left_out}", decision.by)
        })
    }

    async fn preview(&mut self, request: v1::PreviewPlanRequest, out: &Output) -> Result<()> {
        let mut left_out = request.declined.clone();
        let response = answer(self.client.preview_plan(request).await)?;
        left_out.extend(response.expired.iter().map(|own| own.position));
        // What remains keeps the numbers that `--without` takes.
        let numbers =
            (0..).filter(|position| !left_out.contains(position)).map(|position| position as usize + 1);
        out.show(&response, || {
            let expired =
                response.expired.iter().map(|own| format!("Expired: {} ({})\n", own.text, own.reason));
            let costs = response
                .plan
                .iter()
                .map(|plan| self.costs("what remains", plan, numbers.clone(), response.do_nothing));
            costs.chain(expired).collect::<String>()
        })?;
        workable(&response.obstacle)
    }

    /// Given who accepts them, also accepts the measures.
    pub(super) async fn what_if(
        &mut self,
        texts: &[String],
        accept_by: Option<String>,
        out: &Output,
    ) -> Result<()> {
        let mut measures = Vec::new();
        for text in texts {
            measures.push(self.measure(text).await.with_context(|| format!("`{text}`"))?);
        }
        if let Some(by) = accept_by {
            return self.accept(v1::AcceptPlanRequest { measures, by, ..Default::default() }, out).await;
        }
        let response = answer(self.client.what_if(v1::WhatIfRequest { measures }).await)?;
        match &response.plan {
            Some(plan) => {
                out.show(&response, || self.costs("your measures", plan, 1.., response.do_nothing))?
            }
            None if out.json => out.show(&response, String::new)?,
            None => {}
        }
        workable(&response.obstacle)
    }

    fn costs(
        &self,
        name: &str,
        plan: &v1::Plan,
        numbers: impl Iterator<Item = usize>,
        do_nothing: Option<v1::Appraisal>,
    ) -> String {
        let rows = [
            (name.to_owned(), plan.appraisal, plan.measures.len().to_string()),
            ("do nothing".to_owned(), do_nothing, String::new()),
        ];
        let saving = do_nothing.map_or(0.0, |nothing| nothing.loss - plan.loss);
        format!("{}\n{}", self.printer.table(rows), self.printer.measures(plan, numbers, saving))
    }
}

fn workable(obstacle: &str) -> Result<()> {
    if obstacle.is_empty() { Ok(()) } else { bail!("that cannot work: {obstacle}") }
}

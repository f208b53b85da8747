//! `next`, `issue`, `withdraw`, `instructions` and `shift-log`.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::connection::{Daemon, Session, answer};
use crate::cli::output::Output;
use crate::formats::sheet::{Sheet, row};
use crate::formats::wire::handover::{SHIFT_LOG_COLUMNS, shift_log_row};
use crate::formats::wire::v1::instruction::Status;
use crate::formats::wire::{stamp, v1};
use crate::railway::wording::counted;
use crate::studies::document::Document;
use crate::studies::table::Table;

#[derive(clap::Args)]
pub struct ShiftLog {
    /// How far back to go, up to three days
    #[arg(long, default_value_t = 12, value_parser = clap::value_parser!(u8).range(1..=72))]
    hours: u8,
    /// Also write it as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Also write it as a page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    daemon: Daemon,
}

impl ShiftLog {
    pub(super) async fn run(self, out: &Output) -> Result<()> {
        let mut session = self.daemon.connect().await?;
        let now =
            session.current().await?.time.and_then(|now| jiff::Timestamp::from_second(now.seconds).ok());
        let since = now.and_then(|now| stamp(now - jiff::SignedDuration::from_hours(self.hours.into())));
        let log = answer(session.client.get_shift_log(v1::GetShiftLogRequest { since, until: None }).await)?;
        let mut sheet = Sheet::with_columns(SHIFT_LOG_COLUMNS);
        let mut table = Table::new("time|by|action|what|outcome");
        for entry in &log.entries {
            let cells = shift_log_row(entry, &session.printer.0);
            sheet.row(&cells);
            row!(table, cells[0], entry.by, entry.action, entry.text, entry.outcome);
        }
        let mut document =
            Document::new(format!("Shift log of {}", session.railway.name), serde_json::to_value(&log)?);
        if log.entries.is_empty() {
            document.say("Nothing has been entered or decided.");
        }
        document.table(&format!("The last {}", counted(self.hours.into(), "hour")), table);
        if let Some(path) = &self.csv {
            sheet.save(path)?;
        }
        if let Some(path) = &self.html {
            document.save_page(path)?;
        }
        out.show(&log, || document.text())
    }
}

pub(super) fn instruction_line(instruction: &v1::Instruction) -> String {
    let text = instruction.measure.as_ref().map_or("", |measure| &measure.text);
    let remark = match (instruction.status(), instruction.issued) {
        (Status::Withdrawn | Status::Lapsed, Some(_)) => ", but staff have it: tell them",
        (Status::Done | Status::Missed, None) => ", never issued",
        _ => "",
    };
    format!("  {} ({}{remark}): {text}", instruction.id, instruction.status().as_str_name().to_lowercase())
}

/// For one whose time is past, and that nobody has marked as issued.
fn passed_line(instruction: &v1::Instruction) -> String {
    format!("Passed, never issued: {}", instruction.measure.as_ref().map_or("", |measure| &measure.text))
}

fn lines(instructions: &[v1::Instruction]) -> String {
    match instructions {
        [] => "No instruction is due.".to_owned(),
        all => all.iter().map(instruction_line).collect::<Vec<_>>().join("\n"),
    }
}

impl Session {
    pub(super) async fn next(&mut self, out: &Output) -> Result<()> {
        let state = self.current().await?;
        let numbered = |id: &String| state.instructions.iter().zip(1..).find(|(own, _)| own.id == *id);
        let next: Vec<(&v1::Instruction, usize)> = state.next.iter().filter_map(numbered).collect();
        let instructions: Vec<_> = next.iter().map(|&(instruction, _)| instruction).collect();
        out.show(&serde_json::json!({ "instructions": instructions }), || {
            let mut table = Table::new("  #|issue by||instruction");
            for &(instruction, number) in &next {
                let measure = instruction.measure.clone().unwrap_or_default();
                let is_overdue =
                    measure.deadline.zip(state.time).is_some_and(|(due, now)| due.seconds < now.seconds);
                let remark = if is_overdue { "overdue" } else { "" };
                row!(
                    table,
                    format!("{number:3}"),
                    self.printer.clock(measure.deadline),
                    remark,
                    measure.text
                );
            }
            let head = if next.is_empty() {
                "Nothing is to be issued in the next 20 minutes.\n".to_owned()
            } else {
                table.to_string()
            };
            let is_open = |own: &v1::Instruction| matches!(own.status(), Status::Due | Status::Issued);
            let open = state
                .instructions
                .iter()
                .zip(1..)
                .filter(|(own, _)| is_open(own) && !state.next.contains(&own.id));
            let mut rest = Table::new("  #||also in force");
            for (instruction, number) in open.clone() {
                let status = if instruction.status() == Status::Due { "due later" } else { "issued" };
                row!(
                    rest,
                    format!("{number:3}"),
                    status,
                    instruction.measure.clone().unwrap_or_default().text
                );
            }
            let rest = if open.count() > 0 { format!("\n{rest}") } else { String::new() };
            let done = state.instructions.iter().filter(|own| own.status() == Status::Done);
            let (done, forgotten): (Vec<_>, Vec<_>) = done.partition(|own| own.issued.is_some());
            let forgotten: String = forgotten.into_iter().map(|own| passed_line(own) + "\n").collect();
            let done = done.len();
            let tally = [
                if done > 0 { format!("{done} done") } else { String::new() },
                state.deviation_summary.clone(),
            ];
            head + &rest
                + &forgotten
                + &tally.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ")
        })
    }

    /// The instruction with an id, or with a number that `next` shows.
    pub(super) async fn instruction(&mut self, name: &str) -> Result<v1::Instruction> {
        let book = self.current().await?.instructions.into_iter().zip(1_usize..);
        let mut named = book.filter(|(own, number)| own.id == name || name.parse() == Ok(*number));
        named.next().map(|(own, _)| own).with_context(|| format!("there is no instruction `{name}`"))
    }

    async fn ids(&mut self, names: Vec<String>) -> Result<Vec<String>> {
        let mut ids = Vec::new();
        for name in names {
            ids.push(if name.contains('/') { name } else { self.instruction(&name).await?.id });
        }
        Ok(ids)
    }

    pub(super) async fn issue(
        &mut self,
        names: Vec<String>,
        by: String,
        undo: bool,
        out: &Output,
    ) -> Result<()> {
        let request = v1::IssueInstructionsRequest { ids: self.ids(names).await?, by, undo };
        let response = answer(self.client.issue_instructions(request).await)?;
        out.show(&response, || lines(&response.instructions))
    }

    pub(super) async fn withdraw(
        &mut self,
        names: Vec<String>,
        by: String,
        all: bool,
        out: &Output,
    ) -> Result<()> {
        let request = v1::WithdrawInstructionsRequest { ids: self.ids(names).await?, by, all };
        let response = answer(self.client.withdraw_instructions(request).await)?;
        out.show(&response, || lines(&response.instructions))
    }
}

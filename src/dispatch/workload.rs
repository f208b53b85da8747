//! What a plan does to the book, and whether a dispatcher has time for it.

use std::ops::Range;

use super::book::{Book, Status};
use super::desk::{Desk, OpenInstruction, Pacing};
use super::evaluator::Evaluation;
use super::plan::{Amendment, AmendmentKind};
use super::situation::Situation;
use crate::railway::time::MINUTE;
use crate::railway::{Measure, Seconds};

/// The period over which `planning.most_due_in_10_min` counts.
const WORKLOAD_PERIOD: Seconds = 10 * MINUTE;

impl Situation {
    /// Has plans be changes to this book, whose instructions must be those that the traffic assumes.
    pub fn with_book(mut self, book: &Book, pacing: Pacing) -> Self {
        let due = book.0.iter().filter(|entry| entry.status == Status::Due);
        let open = due.filter_map(|entry| {
            let measure = self.inward(&entry.advice.instruction.measure).ok()?;
            (!matches!(measure, Measure::Withdraw(_))).then(|| OpenInstruction {
                id: entry.advice.id.clone(),
                text: entry.advice.plain_text().to_owned(),
                measure,
                is_issued: entry.issue.is_some(),
            })
        });
        let work = book.0.iter().filter(|entry| match entry.status {
            _ if entry.awaits_issue() => true,
            Status::Withdrawn | Status::Lapsed if entry.issue.is_none() => false,
            _ => !pacing.is_urgent,
        });
        let desk = Desk {
            open: open.collect(),
            deadlines: work.map(|entry| entry.advice.deadline).collect(),
            first_deadline: self.now + pacing.notice,
        };
        self.desk = desk;
        self.from = self.from.max(self.now + pacing.reading + self.railway.settings.planning.hold_lead_s);
        self
    }

    /// The instructions that a measure would change.
    pub(super) fn countermanded<'a>(
        &'a self,
        measure: &'a Measure,
    ) -> impl Iterator<Item = &'a OpenInstruction> {
        self.desk.open.iter().filter(|old| measure.countermands(&old.measure, &self.railway))
    }

    /// What a measure does to the book unless it only adds to it, and its `text` with that said.
    pub(super) fn amendment(&self, measure: &Measure, text: String) -> (Option<Amendment>, String) {
        let changed: Vec<&OpenInstruction> = self.countermanded(measure).collect();
        let Some(first) = changed.first() else { return (None, text) };
        let clock = |time| self.railway.day.clock(time);
        let (kind, text) = match (measure, &first.measure) {
            (Measure::Withdraw(_), _) => (AmendmentKind::Withdraw, format!("Withdraw: {}", first.text)),
            (_, Measure::Hold { until: Some(until), .. }) if measure.only_retimes(&first.measure) => {
                (AmendmentKind::Retime, format!("{text}{}until {}", Amendment::INSTEAD, clock(*until)))
            }
            (_, Measure::Standing(old)) if measure.only_retimes(&first.measure) => {
                let period = format!("from {} until {}", clock(old.period.start), clock(old.period.end));
                (AmendmentKind::Retime, format!("{text}{}{period}", Amendment::INSTEAD))
            }
            (_, Measure::Standing(old)) if measure.replaces(&first.measure, &self.railway) => {
                let period =
                    format!("the one from {} until {}", clock(old.period.start), clock(old.period.end));
                (AmendmentKind::Replace, format!("{text}{}{period}", Amendment::INSTEAD))
            }
            _ => {
                let texts: Vec<String> = changed.iter().map(|old| format!("\"{}\"", old.text)).collect();
                (AmendmentKind::Replace, format!("{text}{}{}", Amendment::INSTEAD, texts.join(" and ")))
            }
        };
        (Some(Amendment { kind, ids: changed.iter().map(|old| old.id.clone()).collect() }), text)
    }

    /// A period in which these deadlines and the book's are more than a dispatcher can meet, if there is one that
    /// has any of these.
    pub(super) fn overload(&self, deadlines: &[Seconds]) -> Option<Range<Seconds>> {
        let planning = &self.railway.settings.planning;
        if planning.most_due_in_10_min == 0 || planning.most_instructions == 0 {
            return None;
        }
        let all = || deadlines.iter().chain(&self.desk.deadlines);
        all().map(|&start| start..start + WORKLOAD_PERIOD).find(|period| {
            let due = all().filter(|&deadline| period.contains(deadline)).count();
            due > planning.most_due_in_10_min as usize && deadlines.iter().any(|own| period.contains(own))
        })
    }

    /// Whether a dispatcher has time to decide on a plan and to issue it, going by the events that it names.
    pub(super) fn leaves_time_for(&self, plan: &Evaluation) -> bool {
        let mut deadlines = Vec::new();
        for (index, measure) in plan.measures.iter().enumerate() {
            let named = plan.named_deadline(index, self);
            if named.is_some_and(|deadline| deadline < self.desk.first_deadline) {
                return false;
            }
            let soonest = self.from - self.railway.settings.planning.hold_lead_s;
            deadlines.push(
                named.or(measure.start_deadline(&self.railway)).map_or(soonest, |own| own.max(soonest)),
            );
        }
        self.overload(&deadlines).is_none()
    }
}

//! A proposal as text.

use std::fmt::Write;

use jiff::tz::TimeZone;

use crate::formats::sheet::row;
use crate::formats::wire::{instant, v1};
use crate::studies::table::{Table, hours};

pub struct Printer(pub TimeZone);

impl Printer {
    pub fn clock(&self, stamp: Option<pbjson_types::Timestamp>) -> String {
        instant("", stamp)
            .map_or("-".to_owned(), |instant| self.0.to_datetime(instant).strftime("%H:%M").to_string())
    }

    pub fn proposal(&self, proposal: &v1::Proposal) -> String {
        if !proposal.withdrawn.is_empty() {
            return format!("Proposal withdrawn. {}.\n", proposal.withdrawn);
        }
        let title = if proposal.id > 0 { format!("Proposal {}", proposal.id) } else { "Plans".to_owned() };
        let mut text = format!(
            "{title} at {}{}\n",
            self.clock(proposal.time),
            if proposal.r#final { "" } else { " (still searching)" }
        );
        proposal.causes.iter().for_each(|cause| text += &format!("  {cause}\n"));
        let plans = proposal
            .plans
            .iter()
            .map(|plan| (format!("plan {}", plan.rank), plan.appraisal, plan.measures.len().to_string()));
        let baselines = [
            ("do nothing", proposal.do_nothing),
            ("keep order", proposal.keep_order),
            ("first come", proposal.first_come),
            ("reference", proposal.reference),
        ];
        let rows =
            plans.chain(baselines.map(|(name, appraisal)| (name.to_owned(), appraisal, String::new())));
        let _ = write!(text, "\n{}", self.table(rows));
        for plan in &proposal.plans {
            let aims: Vec<String> =
                plan.aims().map(|aim| aim.as_str_name().to_lowercase().replace('_', " ")).collect();
            let saving = proposal.do_nothing.map_or(0.0, |nothing| nothing.loss) - plan.loss;
            let saves = hours(saving);
            let aims = if aims.is_empty() { String::new() } else { format!(" ({})", aims.join(", ")) };
            let _ = write!(
                text,
                "\nPlan {}{aims} saves {saves} passenger-hours:\n{}",
                plan.rank,
                self.measures(plan, 1.., saving)
            );
        }
        proposal
            .withheld
            .iter()
            .for_each(|why| text += &format!("\nA plan was found but is withheld, since {why}.\n"));
        proposal.notes.iter().for_each(|note| text += &format!("\n{note}.\n"));
        if proposal.plans.is_empty() && proposal.withheld.is_empty() {
            text += "\nNo plan was found that does better than doing nothing.\n";
        }
        text
    }

    /// One line for a proposal whose first plan has been printed before.
    pub fn renewal(&self, proposal: &v1::Proposal) -> String {
        let best = proposal.plans.first().cloned().unwrap_or_default();
        format!(
            "Proposal {} at {}: the same first plan, which now saves {} passenger-hours. Decide by {}.",
            proposal.id,
            self.clock(proposal.time),
            hours(proposal.do_nothing.map_or(0.0, |nothing| nothing.loss) - best.loss),
            self.clock(best.measures.first().and_then(|measure| measure.deadline))
        )
    }

    /// Takes a name, an appraisal and a count of measures for each row.
    pub fn table(&self, rows: impl IntoIterator<Item = (String, Option<v1::Appraisal>, String)>) -> Table {
        let mut table = Table::new(
            "|loss (passenger-h)|range|measures|trains late|people affected|stranded|recovered by",
        );
        for (name, appraisal, measures) in rows {
            let Some(cost) = appraisal else { continue };
            let range = if cost.least_loss == cost.greatest_loss {
                "-".to_owned()
            } else {
                format!("{} to {}", hours(cost.least_loss), hours(cost.greatest_loss))
            };
            row!(
                table,
                name,
                hours(cost.loss),
                range,
                measures,
                cost.trains_affected,
                cost.passengers_affected,
                cost.stranded,
                self.clock(cost.recovery)
            );
        }
        table
    }

    /// Without some instructions the rest would do worse than nothing. Those are said to save all of the plan's `saving`.
    pub fn measures(&self, plan: &v1::Plan, numbers: impl IntoIterator<Item = usize>, saving: f64) -> Table {
        let worth = |measure: &v1::Measure| match measure.saves {
            Some(saves) if saves > saving + 1.0 && saving > 0.0 => "all".to_owned(),
            Some(saves) => hours(saves),
            None if measure.essential => "essential".to_owned(),
            None => "-".to_owned(),
        };
        let mut table = Table::new("  #|decide by|saves (h)|instruction");
        for (measure, number) in plan.measures.iter().zip(numbers) {
            row!(table, format!("{number:3}"), self.clock(measure.deadline), worth(measure), measure.text);
            for example in &measure.examples {
                row!(table, "", "", "", format!("  {example}"));
            }
        }
        for warning in &plan.warnings {
            row!(table, "  !", "", "", warning);
        }
        table
    }
}

//! Makes of an evaluation what a dispatcher is shown.

use super::effects::Effects;
use super::evaluator::{Evaluation, Evaluator};
use super::plan::{Advice, Appraisal, Baseline, Plan};
use super::situation::Situation;
use crate::railway::{Instruction, Measure, Seconds};

impl Evaluation {
    pub fn appraisal(&self, situation: &Situation) -> Appraisal {
        Appraisal {
            loss: self.expected,
            least_loss: self.least,
            greatest_loss: self.greatest,
            parts: self.outcome.loss,
            trains_affected: self.disturbances(situation).count(),
            passengers_affected: self.outcome.affected,
            stranded: self.outcome.stranded,
            left_behind: self.outcome.left_behind,
            recovery: self.recovery(situation),
            warnings: situation.railway.crew_warnings(&self.timetable),
        }
    }

    /// The last moment to decide on one of its measures for the sake of the events that it names, if it names any.
    pub fn named_deadline(&self, index: usize, situation: &Situation) -> Option<Seconds> {
        let times = self.first_effects[index].iter().flat_map(|&moment| {
            let timetables = [situation.forecast(), &self.timetable].into_iter();
            let serving = timetables.filter(move |own| own[moment.train].serves(moment.call));
            serving.map(move |timetable| moment.time_in(timetable))
        });
        Some(times.min()? - self.measures[index].lead(&situation.railway))
    }

    pub fn baseline(&self, situation: &Situation) -> Baseline {
        let instruction = |measure| Instruction { measure: situation.outward(measure), from: situation.from };
        Baseline {
            appraisal: self.appraisal(situation),
            instructions: self.measures.iter().map(instruction).collect(),
            changes: situation.changes_of(&self.timetable),
        }
    }
}

impl Evaluator<'_> {
    /// For each of its measures, what comes of the others, unless they cannot work without it.
    pub fn each_left_out(&mut self, evaluation: &Evaluation) -> Vec<Option<Evaluation>> {
        (0..evaluation.measures.len()).map(|index| self.evaluate(evaluation.without(index)).ok()).collect()
    }

    /// `left_out` is what [`Evaluator::each_left_out`] gives.
    pub fn plan(&self, evaluation: &Evaluation, left_out: &[Option<Evaluation>]) -> Plan {
        let advice = left_out
            .iter()
            .enumerate()
            .map(|(index, without)| self.advice(evaluation, index, without.as_ref()));
        let mut advice: Vec<Advice> = advice.collect();
        advice.sort_by_key(|advice| advice.deadline);
        Plan {
            aims: Vec::new(),
            advice,
            appraisal: evaluation.appraisal(self.situation),
            changes: self.situation.changes_of(&evaluation.timetable),
        }
    }

    fn advice(&self, evaluation: &Evaluation, index: usize, without: Option<&Evaluation>) -> Advice {
        let situation = self.situation;
        let railway = &*situation.railway;
        let measure = &evaluation.measures[index];
        let otherwise = without.map_or(situation.forecast(), |without| &without.timetable);
        let effects = Effects { railway, with: &evaluation.timetable, without: otherwise };
        let (amendment, text) =
            situation.amendment(measure, measure.describe(railway, &evaluation.timetable));
        Advice {
            id: String::new(),
            instruction: Instruction { measure: situation.outward(measure), from: self.trial.from() },
            text,
            amendment,
            deadline: self.deadline(evaluation, index, &effects),
            saves: without.map(|without| without.expected - evaluation.expected),
            is_essential: without.is_none(),
            examples: match measure {
                Measure::Standing(standing) => effects.examples(standing),
                _ => Vec::new(),
            },
        }
    }

    /// Staff must know of an instruction before the first event or time that it names, and before the first that goes
    /// otherwise because of it, whichever train's that is.
    fn deadline(&self, evaluation: &Evaluation, index: usize, effects: &Effects) -> Seconds {
        let situation = self.situation;
        let railway = &*situation.railway;
        let measure = &evaluation.measures[index];
        let hold_lead = railway.settings.planning.hold_lead_s;
        let named =
            evaluation.named_deadline(index, situation).or(measure.start_deadline(railway)).into_iter();
        let notice = if measure.governs_movement() { measure.lead(railway) } else { hold_lead };
        let first = named.chain(effects.begin_at().map(|time| time - notice)).min();
        first.unwrap_or(Seconds::MIN).max(self.trial.from() - hold_lead)
    }
}

//! From a list of measures to what happens under them, and what that costs passengers.

use super::situation::Situation;
use crate::passengers::{Outcome, Scratch};
use crate::railway::{Measure, Moment, Seconds, Side, Timetable};
use crate::traffic::{Hindrance, Trial};

/// Swanson's rule: the mean of a skewed spread, from a low, a middle and a high estimate.
const OUTER_WEIGHT: f64 = 0.3;

#[derive(Clone, Debug)]
pub(super) struct Evaluation {
    pub measures: Vec<Measure>,
    /// For each, the events that it changes first.
    pub first_effects: Vec<Vec<Moment>>,
    /// These two are for incidents that last as long as is likely.
    pub timetable: Timetable,
    pub outcome: Outcome,
    /// The loss over the incidents' possible durations.
    pub expected: f64,
    pub least: f64,
    pub greatest: f64,
}

pub(super) struct Evaluator<'a> {
    pub situation: &'a Situation,
    pub trial: Trial,
    scratch: Scratch,
}

impl<'a> Evaluator<'a> {
    /// For measures that staff would know of at `from`.
    pub fn new(situation: &'a Situation, from: Seconds) -> Self {
        Self { situation, trial: situation.trial(from), scratch: Scratch::default() }
    }

    /// The loss of these measures in another trial of the same situation.
    pub fn loss_in(&mut self, trial: &mut Trial, measures: &[Measure]) -> Result<f64, Hindrance> {
        trial.instruct(measures)?;
        Ok(self.situation.ridership().outcome(&trial.timetable()?, &mut self.scratch).loss.total())
    }

    pub fn evaluate(&mut self, measures: Vec<Measure>) -> Result<Evaluation, Hindrance> {
        let likely = self.evaluate_likely(measures)?;
        self.allow_for_durations(likely)
    }

    /// As if the incidents' ends were certain.
    pub fn evaluate_likely(&mut self, measures: Vec<Measure>) -> Result<Evaluation, Hindrance> {
        let first_effects = self.trial.instruct(&measures)?;
        let timetable = self.trial.timetable()?;
        let outcome = self.situation.ridership().outcome(&timetable, &mut self.scratch);
        let loss = outcome.loss.total();
        Ok(Evaluation {
            measures,
            first_effects,
            timetable,
            outcome,
            expected: loss,
            least: loss,
            greatest: loss,
        })
    }

    /// Completes what [`Evaluator::evaluate_likely`] has just given. The instructions stay as they are, however
    /// long the incidents turn out to last.
    pub fn allow_for_durations(&mut self, mut evaluation: Evaluation) -> Result<Evaluation, Hindrance> {
        let likely = evaluation.outcome.loss.total();
        for incidents in &self.situation.variants {
            let timetable = self.trial.timetable_if(incidents)?;
            let loss = self.situation.ridership().outcome(&timetable, &mut self.scratch).loss.total();
            evaluation.expected += OUTER_WEIGHT * (loss - likely);
            evaluation.least = evaluation.least.min(loss);
            evaluation.greatest = evaluation.greatest.max(loss);
        }
        Ok(evaluation)
    }

    /// The loss if every train were on time from `until` on.
    pub fn loss_until(&mut self, measures: &[Measure], until: Seconds) -> Result<f64, Hindrance> {
        self.trial.instruct(measures)?;
        Ok(self
            .situation
            .ridership()
            .outcome(&self.trial.timetable_until(until)?, &mut self.scratch)
            .loss
            .total())
    }

    /// Only what happens, which is quicker.
    pub fn timetable(&mut self, measures: &[Measure]) -> Result<Timetable, Hindrance> {
        self.trial.instruct(measures)?;
        Ok(self.trial.timetable()?)
    }
}

impl Evaluation {
    /// Its measures but one.
    pub fn without(&self, index: usize) -> Vec<Measure> {
        [&self.measures[..index], &self.measures[index + 1..]].concat()
    }

    /// For each train that is cancelled or more than the set margin late from now on, when it last is.
    pub fn disturbances<'a>(&'a self, situation: &'a Situation) -> impl Iterator<Item = Seconds> {
        let planned = &situation.railway.planned;
        let margin = situation.railway.settings.planning.recovered_within_s;
        let last_times = self.timetable.differences(planned).filter_map(move |train| {
            let run = &self.timetable[train];
            let events =
                (0..run.visits.len()).flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
            let disturbed = events.filter_map(|moment| {
                let time = moment.time_in(&self.timetable);
                let due = moment.time_in(planned);
                let is_cut = run.ends_at(moment.call) && !planned[train].ends_at(moment.call);
                if run.serves(moment.call) {
                    (time - due > margin || is_cut).then_some(time)
                } else {
                    Some(due)
                }
            });
            disturbed.max()
        });
        last_times.filter(|&last| last >= situation.now)
    }

    /// From when every train runs, and runs to time.
    pub fn recovery(&self, situation: &Situation) -> Seconds {
        self.disturbances(situation).fold(situation.now, Seconds::max)
    }
}

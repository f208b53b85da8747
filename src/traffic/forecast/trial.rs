//! Tries instructions out on a copy of the traffic.

use std::sync::Arc;

use super::service::FirstEffects;
use super::state::{InForce, Traffic};
use crate::railway::{Incident, Instruction, Measure, Moment, Seconds, Timetable, Unworkable, Working};
use crate::schedule::Progress;
use crate::traffic::model::{Conflict, Model};

/// Why a list of measures cannot be followed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Hindrance {
    #[error(transparent)]
    Unworkable(#[from] Unworkable),
    #[error("it is too late for {train} at {station}: staff needed to know by {deadline}")]
    TooLate { train: String, station: String, deadline: String },
    #[error("the instruction that it withdraws is not in force")]
    NotInForce,
    #[error(transparent)]
    Conflict(#[from] Conflict),
}

/// The same edits and the same execution as an acceptance makes, but nothing is settled: the schedule keeps the
/// forecast's times, which say what has happened by `from`.
#[derive(Clone)]
pub struct Trial {
    traffic: Traffic,
    /// The instructions in force before the trial.
    book: Vec<Instruction>,
    /// When staff would know of new instructions.
    from: Seconds,
}

impl Traffic {
    /// The soonest that staff can know of a new instruction.
    pub fn soonest_notice(&self) -> Seconds {
        self.open_from().max(self.now + self.railway.settings.planning.hold_lead_s)
    }
}

impl Trial {
    pub fn new(traffic: &Traffic, from: Seconds) -> Self {
        debug_assert!(from >= traffic.soonest_notice());
        Self { book: traffic.instructions().to_vec(), from, traffic: traffic.clone() }
    }

    /// Has the trains lose random seconds at the stops that they are forecast to make before `until`.
    pub fn with_bad_luck(mut self, seed: u64, until: Seconds) -> Self {
        let traffic = &mut self.traffic;
        traffic.bad_luck = Some((seed, self.from..until));
        let running = traffic
            .forecast
            .iter()
            .filter(|(_, run)| !run.is_over(self.from) && run.visits[0].departure < until);
        running
            .map(|(train, _)| train)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|train| traffic.impose_bounds(train));
        traffic.model.schedule.commit();
        self
    }

    /// Gives up sooner on instructions under which trains keep threatening to lock each other in.
    pub fn limit_locks(&mut self, most: usize) {
        self.traffic.most_locks = most;
    }

    pub fn from(&self) -> Seconds {
        self.from
    }

    /// Makes these the instructions besides those in force, less any that they replace. Gives for each the
    /// events that it changes first. After an error, the instructions are as they were.
    pub fn instruct(&mut self, measures: &[Measure]) -> Result<Vec<Vec<Moment>>, Hindrance> {
        let (in_force, first_effects) = self.work_out(measures).map_err(|(_, why)| why)?;
        let traffic = &mut self.traffic;
        let savepoint = traffic.model.savepoint();
        let before = traffic.in_force.clone();
        if let Err(conflict) = traffic.edit_for(in_force, self.from) {
            traffic.model.roll_back(savepoint);
            traffic.in_force = before;
            return Err(conflict.into());
        }
        traffic.model.schedule.commit();
        Ok(first_effects)
    }

    /// The position of a measure that is too late or cannot be worked, if there is one, and why.
    pub fn first_unfit(&self, measures: &[Measure]) -> Option<(usize, Hindrance)> {
        self.work_out(measures).err().filter(|(position, _)| *position < measures.len())
    }

    /// The error names a measure by its position, or else one of the instructions in force.
    fn work_out(&self, measures: &[Measure]) -> Result<(InForce, FirstEffects), (usize, Hindrance)> {
        let railway = &self.traffic.railway;
        let withdraws_nothing = |measure: &Measure| matches!(measure, Measure::Withdraw(withdrawn) if self.book.iter().all(|old| old.measure != **withdrawn));
        if let Some(position) = measures.iter().position(withdraws_nothing) {
            return Err((position, Hindrance::NotInForce));
        }
        let added = measures.iter().map(|measure| Instruction { measure: measure.clone(), from: self.from });
        let is_kept = |old: &&Instruction| !measures.iter().any(|new| new.replaces(&old.measure, railway));
        let all = added.chain(self.book.iter().filter(is_kept).cloned()).collect();
        let (in_force, mut first_effects) =
            self.traffic.work_out(all).map_err(|(position, why)| (position, why.into()))?;
        first_effects.truncate(measures.len());
        for (position, (instruction, moments)) in in_force.instructions.iter().zip(&first_effects).enumerate()
        {
            for &moment in moments {
                self.check_notice(instruction, moment).map_err(|why| (position, why))?;
            }
        }
        Ok((in_force, first_effects))
    }

    /// An event that an instruction changes must not be forecast to happen before staff can act on it.
    fn check_notice(&self, instruction: &Instruction, moment: Moment) -> Result<(), Hindrance> {
        let railway = &*self.traffic.railway;
        let happens = moment.time_in(&self.traffic.forecast);
        if happens >= instruction.earliest(railway) {
            return Ok(());
        }
        Err(Hindrance::TooLate {
            train: railway.number(moment.train).to_owned(),
            station: railway.station_of(moment.train, moment.call).name.clone(),
            deadline: railway.day.clock(happens - instruction.measure.lead(railway)),
        })
    }

    pub fn instructions(&self) -> &[Instruction] {
        self.traffic.instructions()
    }

    /// Where the instructions and the facts have the trains run. Its times are the published ones.
    pub fn service(&self) -> &Timetable {
        self.traffic.service()
    }

    /// What happens under the instructions.
    pub fn timetable(&mut self) -> Result<Timetable, Conflict> {
        self.timetable_until(Seconds::MAX)
    }

    /// The same as far as `until`. What is still to come then has its published time, however late its train is.
    pub fn timetable_until(&mut self, until: Seconds) -> Result<Timetable, Conflict> {
        let mut timetable = self.traffic.forecast.clone();
        self.traffic
            .execute(self.from..until, self.from, |model, progress| read(model, progress, &mut timetable))?;
        Ok(timetable)
    }

    /// The same, if the incidents were these.
    pub fn timetable_if(&mut self, incidents: &[Incident]) -> Result<Timetable, Conflict> {
        let likely = self.traffic.incidents.clone();
        self.traffic.impose_incidents(incidents.to_vec());
        let timetable = self.timetable();
        self.traffic.impose_incidents(likely);
        timetable
    }
}

/// Writes an execution into the forecast that it began from.
fn read(model: &Model, progress: &Progress, timetable: &mut Timetable) {
    let service = model.service();
    timetable.dropped.clone_from(&service.dropped);
    for (train, run) in service.iter() {
        let was_open = model.jobs_of(train).any(|job| progress.was_open(job));
        if !was_open && run.workings == timetable[train].workings {
            continue;
        }
        let has_begun = |working: &Working| {
            progress.has_happened(model.event(Moment::arrival(train, working.first_call())))
        };
        let executed = run.workings.iter().any(has_begun).then(|| model.executed_run(progress, train));
        timetable.runs[train] = executed
            .filter(|executed| executed != run)
            .map_or_else(|| Arc::clone(&service.runs[train]), Arc::new);
    }
}

//! How much of an instruction can still be taken back.

use super::entries::Book;
use crate::railway::{Instruction, Measure, Seconds, Service, Timetable, TrainId};
use crate::traffic::Traffic;

/// A change of service that cannot be taken back.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it has already taken effect for {0}")]
pub struct Begun(String);

impl Book {
    /// For the entry at a position, which must be due: until when it must stand all the same, if part of it has been
    /// carried out.
    pub fn withdrawal(&self, position: usize, traffic: &Traffic) -> Result<Option<Seconds>, Begun> {
        let instruction = &self.0[position].advice.instruction;
        let kind = instruction.measure.kind();
        if kind.is_working_practice() {
            return Ok(Some(traffic.now()));
        }
        let Some(service) = self.service(traffic).filter(|_| kind.changes_service()) else { return Ok(None) };
        let past = service.first_effects[position].iter().filter(|&&moment| traffic.is_behind(moment));
        let changed: Vec<TrainId> = past.map(|moment| moment.train).collect();
        let Some(&first) = changed.first() else { return Ok(None) };
        let end = self.soonest_end(instruction, &changed, &service.timetable, traffic);
        end.map(Some).ok_or_else(|| Begun(traffic.railway().number(first).to_owned()))
    }

    /// The soonest end of a standing change of service that leaves the trains which it has `changed` as they run in
    /// `service`, if that spares any other.
    fn soonest_end(
        &self,
        instruction: &Instruction,
        changed: &[TrainId],
        service: &Timetable,
        traffic: &Traffic,
    ) -> Option<Seconds> {
        let Measure::Standing(standing) = &instruction.measure else { return None };
        let railway = traffic.railway();
        let due = [false, true].into_iter().flat_map(|backward| standing.trains_due(railway, backward));
        let mut ends: Vec<Seconds> =
            due.map(|(train, call)| railway.planned[train].visits[call].departure).collect();
        ends.sort_unstable();
        ends.into_iter().find(|&end| {
            let cut = |own: Instruction| if own == *instruction { own.until(end) } else { Some(own) };
            let instructions: Vec<Instruction> = self.assumed().into_iter().filter_map(cut).collect();
            Service::new(railway, &railway.planned, &instructions).is_ok_and(|shorter| {
                shorter.timetable != *service
                    && changed.iter().all(|&train| shorter.timetable[train] == service[train])
            })
        })
    }
}

//! All that the forecast knows and cannot work out again, in a form that can be stored. A traffic that resumes
//! from it gives the same forecasts from then on as the one that it was taken from.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::expected::Expected;
use super::state::Traffic;
use crate::railway::{Incident, Instruction, Railway, Report, Seconds, TrainId};
use crate::traffic::facts::Facts;
use crate::traffic::model::{Arrangement, Conflict, EventName};
use crate::traffic::recent_running::RecentRunning;
use crate::traffic::reporting::{Coverage, Reporting};
use crate::traffic::unplanned::UnplannedTrains;

/// It numbers trains and places as one railway does, and means nothing with another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Memory {
    instructions: Vec<Instruction>,
    lapsed: Vec<(Instruction, String)>,
    facts: Vec<Facts>,
    incidents: Vec<Incident>,
    unplanned: UnplannedTrains,
    coverage: Coverage,
    reporting: Reporting,
    recent: RecentRunning,
    expected: Vec<Expected>,
    now: Seconds,
    reviewed_at: Seconds,
    unreported_until: Seconds,
    arrangement: Arrangement,
    keeps_to_timetable: bool,
    is_unregulated: bool,
    on_any_track: BTreeSet<TrainId>,
    passing: Vec<EventName>,
    fault: Option<Conflict>,
}

impl Memory {
    /// The facts, by the names that feeds use, for [`Traffic::restore`].
    pub fn reports(&self, railway: &Railway) -> Vec<Report> {
        railway.train_ids().flat_map(|train| self.facts[train].reports(railway, train)).collect()
    }
}

impl Traffic {
    pub fn memory(&self) -> Memory {
        Memory {
            instructions: self.instructions().to_vec(),
            lapsed: self.lapsed.clone(),
            facts: self.facts.clone(),
            incidents: self.incidents.clone(),
            unplanned: self.unplanned.clone(),
            coverage: self.coverage,
            reporting: self.reporting.clone(),
            recent: self.recent.clone(),
            expected: self.expected.clone(),
            now: self.now,
            reviewed_at: self.reviewed_at,
            unreported_until: self.unreported_until,
            arrangement: self.model.arrangement(),
            keeps_to_timetable: self.keeps_to_timetable,
            is_unregulated: self.is_unregulated,
            on_any_track: self.on_any_track.clone(),
            passing: self.passing.iter().map(|&event| self.model.name_of(event)).collect(),
            fault: self.fault.clone(),
        }
    }

    /// A traffic on this one's railway, and with its calibration, that knows just what `memory` does, unless that does not fit it.
    pub fn resumed(&self, memory: Memory) -> Option<Self> {
        let mut traffic = Self {
            lapsed: memory.lapsed,
            facts: memory.facts,
            incidents: memory.incidents,
            unplanned: memory.unplanned,
            coverage: memory.coverage,
            reporting: memory.reporting,
            recent: memory.recent,
            learned: Arc::clone(&self.learned),
            expected: memory.expected,
            now: memory.now,
            reviewed_at: memory.reviewed_at,
            unreported_until: memory.unreported_until,
            keeps_to_timetable: memory.keeps_to_timetable,
            is_unregulated: memory.is_unregulated,
            on_any_track: memory.on_any_track,
            fault: memory.fault,
            ..Self::blank(self.model.clone())
        };
        traffic.in_force = traffic.work_out(memory.instructions).ok()?.0;
        traffic.model = self.model.arranged(traffic.whole_service(), &memory.arrangement)?;
        for name in memory.passing {
            let event = traffic.model.event_named(name)?;
            traffic.model.schedule.let_pass(event, true);
            traffic.passing.push(event);
        }
        traffic.waive_doubted();
        traffic.restrict();
        self.railway.train_ids().for_each(|train| traffic.impose_bounds(train));
        traffic.model.schedule.solve().ok()?;
        traffic.model.schedule.commit();
        traffic.read_runs();
        Some(traffic)
    }
}

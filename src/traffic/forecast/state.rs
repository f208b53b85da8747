//! What the forecast knows, and how it is read off its schedule.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::expected::{Expected, Learned};
use crate::maxplus::EventId;
use crate::railway::settings::StandingOrder;
use crate::railway::{
    Incident, Instruction, Moment, Passage, Practices, Railway, Seconds, Side, Timetable, TrainId,
};
use crate::schedule::{Executor, ResourceId, Restriction};
use crate::traffic::block_fix::Position;
use crate::traffic::company::Company;
use crate::traffic::facts::Facts;
use crate::traffic::model::{Conflict, Model, Strictness, TimetableOrder};
use crate::traffic::recent_running::RecentRunning;
use crate::traffic::reporting::{Coverage, Reporting};
use crate::traffic::unplanned::{UnplannedTrain, UnplannedTrains};

/// How long after a train's forecast arrival its last block still counts as where it is.
const POSITION_LASTS: Seconds = 60;

/// Learning this many locks takes about a quarter of a second.
const MOST_LOCKS: usize = 2000;

/// The instructions in force, worked out.
#[derive(Clone, Debug)]
pub(super) struct InForce {
    pub instructions: Vec<Instruction>,
    /// Where they have the trains run, before the facts have their say.
    pub timetable: Timetable,
    /// Events that cannot happen until staff have had their notice.
    pub notices: BTreeMap<Moment, Seconds>,
    pub practices: Practices,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::traffic) struct Span {
    /// The timetable's departure from the first call that the train still serves.
    pub due_out: Seconds,
    /// The end of its run in the timetable, and in the forecast.
    pub due_in: Seconds,
    pub ends: Seconds,
}

#[derive(Clone, Debug)]
pub struct Traffic {
    pub(super) railway: Arc<Railway>,
    /// What instructions are worked into: the published timetable, or a district's part of the service.
    pub(super) base: Timetable,
    pub(super) in_force: InForce,
    /// Instructions that were dropped since they cannot be followed, each with the reason.
    pub(super) lapsed: Vec<(Instruction, String)>,
    pub(in crate::traffic) facts: Vec<Facts>,
    pub(super) incidents: Vec<Incident>,
    pub(super) unplanned: UnplannedTrains,
    pub(super) restrictions: BTreeMap<ResourceId, Vec<Restriction>>,
    pub(super) coverage: Coverage,
    pub(super) is_for_planning: bool,
    pub(in crate::traffic) reporting: Reporting,
    pub(in crate::traffic) recent: RecentRunning,
    pub(in crate::traffic) company: Arc<Company>,
    pub(super) learned: Arc<Learned>,
    /// By train.
    pub(super) expected: Vec<Expected>,
    pub(super) now: Seconds,
    pub(super) reviewed_at: Seconds,
    /// The end of the feed's last outage.
    pub(in crate::traffic) unreported_until: Seconds,

    pub(in crate::traffic) model: Model,
    pub(super) executor: Executor,
    pub(super) most_locks: usize,
    /// Of a trial: the seed of random losses at stops, and the times at which trains meet them.
    pub(super) bad_luck: Option<(u64, Range<Seconds>)>,
    /// By train: until when something other than the other trains keeps it from running to time.
    pub(super) disturbed_until: Vec<Seconds>,
    /// Whether the trains keep the timetable's routes and orders, whatever their times.
    pub(super) keeps_to_timetable: bool,
    /// Whether times have moved since the orders were worked out, so that the rule may now give others.
    pub(super) is_unregulated: bool,
    /// What contradictory reports force: trains that take any free track, and events that wait for nobody.
    pub(super) on_any_track: BTreeSet<TrainId>,
    pub(super) passing: Vec<EventId>,
    pub(super) fault: Option<Conflict>,

    pub(super) forecast: Timetable,
    pub(super) progress: Vec<u32>,
    pub(super) positions: BTreeMap<TrainId, Position>,
    /// By train, unless it is cancelled. A review of the whole reads these, and few of the runs.
    pub(in crate::traffic) spans: Vec<Option<Span>>,
}

impl Traffic {
    /// Fails if the published timetable cannot be operated at all.
    pub fn new(railway: Arc<Railway>) -> Result<Self, Conflict> {
        let order = Arc::new(TimetableOrder::new(&railway));
        let strictness = Strictness::of(&railway.calibration, Coverage::default());
        let model = Model::new(&railway, &order, strictness, railway.planned.clone(), &railway.planned);
        let mut traffic = Self::blank(model);
        traffic.impose_all();
        traffic.model.schedule.solve().map_err(|conflict| traffic.model.explain(&conflict))?;
        traffic.model.schedule.commit();
        traffic.read_runs();
        Ok(traffic)
    }

    /// Knows of no report, incident or instruction, whatever the model's schedule says.
    pub(super) fn blank(model: Model) -> Self {
        let railway = Arc::clone(&model.railway);
        let trains = railway.trains.len();
        let standing_order = railway.settings.forecast.order;
        Self {
            base: railway.planned.clone(),
            in_force: InForce {
                instructions: Vec::new(),
                timetable: railway.planned.clone(),
                notices: BTreeMap::new(),
                practices: Practices::new(&railway, standing_order, &[]),
            },
            lapsed: Vec::new(),
            facts: vec![Facts::default(); trains],
            incidents: Vec::new(),
            unplanned: UnplannedTrains::default(),
            restrictions: BTreeMap::new(),
            coverage: Coverage::default(),
            is_for_planning: false,
            reporting: Reporting::new(&railway),
            recent: RecentRunning::new(&railway),
            company: Arc::new(Company::new(&railway)),
            learned: Arc::new(Learned::new(&railway, Arc::clone(&railway.calibration))),
            expected: vec![Expected::default(); trains],
            now: Model::UNBOUNDED,
            reviewed_at: Model::UNBOUNDED,
            unreported_until: Model::UNBOUNDED,
            model,
            executor: Executor::default(),
            most_locks: MOST_LOCKS,
            bad_luck: None,
            disturbed_until: vec![Model::UNBOUNDED; trains],
            keeps_to_timetable: standing_order == StandingOrder::Planned,
            is_unregulated: false,
            on_any_track: BTreeSet::new(),
            passing: Vec::new(),
            fault: None,
            forecast: railway.planned.clone(),
            progress: vec![0; trains],
            positions: BTreeMap::new(),
            spans: vec![None; trains],
            railway,
        }
    }

    pub fn railway(&self) -> &Arc<Railway> {
        &self.railway
    }

    pub fn now(&self) -> Seconds {
        self.now
    }

    /// What has happened, and what is expected.
    pub fn forecast(&self) -> &Timetable {
        &self.forecast
    }

    pub fn incidents(&self) -> &[Incident] {
        &self.incidents
    }

    pub fn unplanned(&self) -> &BTreeMap<String, UnplannedTrain> {
        &self.unplanned.0
    }

    /// For each train, how many of its events are known to have happened, counted two to a call.
    pub fn progress(&self) -> &[u32] {
        &self.progress
    }

    /// Of the trains that block reports have found between two stations, and that are still there.
    pub fn positions(&self) -> &BTreeMap<TrainId, Position> {
        &self.positions
    }

    /// The trains whose forecast has left the timetable, but for those that are over in both.
    pub fn unsettled(&self) -> impl Iterator<Item = TrainId> {
        self.railway.train_ids().filter(|&train| {
            !Arc::ptr_eq(&self.forecast.runs[train], &self.railway.planned.runs[train])
                && self.spans[train].is_none_or(|span| span.ends.max(span.due_in) >= self.now)
        })
    }

    pub fn has_happened(&self, moment: Moment) -> bool {
        self.forecast[moment.train].serves(moment.call)
            && self.model.schedule.is_pinned(self.model.event(moment))
    }

    /// Whether an event has happened or, if it is cancelled, would have.
    pub fn is_behind(&self, moment: Moment) -> bool {
        let is_served = self.forecast[moment.train].serves(moment.call);
        let timetable = if is_served { &self.forecast } else { &self.railway.planned };
        self.has_happened(moment) || moment.time_in(timetable) < self.now
    }

    pub fn has_exact_feed(&self) -> bool {
        self.coverage.is_exact()
    }

    /// The instructions that the forecast assumes.
    pub fn instructions(&self) -> &[Instruction] {
        &self.in_force.instructions
    }

    /// Where the instructions and the facts have the trains run. Its times are the published ones.
    pub fn service(&self) -> &Timetable {
        self.model.service()
    }

    /// Why the orders of the forecast are not those of the standing rule, if they could not be worked out.
    pub fn fault(&self) -> Option<&Conflict> {
        self.fault.as_ref()
    }

    pub(super) fn read_runs(&mut self) {
        self.railway.train_ids().for_each(|train| self.read_run(train));
        self.forecast.dropped.clone_from(&self.model.service().dropped);
    }

    pub(super) fn read_run(&mut self, train: TrainId) {
        let run = self.model.run(train);
        if run == self.railway.planned[train] {
            self.forecast.runs[train] = Arc::clone(&self.railway.planned.runs[train]);
        } else {
            self.forecast.set(train, run);
        }
        self.read_progress(train);
    }

    /// Gives the most that any of the calls has become later.
    pub(super) fn read_calls(&mut self, train: TrainId, calls: Range<usize>) -> Seconds {
        let mut later = 0;
        for call in calls.filter(|&call| self.model.service()[train].serves(call)) {
            let visit = self.model.visit(train, call);
            let old = self.forecast[train].visits[call];
            if visit != old {
                later = later.max(visit.departure - old.departure);
                self.forecast.run_mut(train).visits[call] = visit;
            }
        }
        self.read_progress(train);
        later
    }

    fn read_progress(&mut self, train: TrainId) {
        let run = &self.forecast[train];
        let planned = &self.railway.planned[train];
        self.spans[train] = run.first_call().zip(run.last()).map(|(first, last)| Span {
            due_out: planned.visits[first].departure,
            due_in: planned.last().unwrap_or(last).departure,
            ends: last.departure,
        });
        let moments = run.served_calls().flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
        let last =
            moments.take_while(|&moment| self.model.schedule.is_pinned(self.model.event(moment))).last();
        self.progress[train] = last.map_or(0, |moment| moment.position() as u32 + 1);
        self.read_position(train);
    }

    /// A feed of blocks alone never says that a train has arrived.
    pub(super) fn read_position(&mut self, train: TrainId) {
        let found = self.present_passage(train).and_then(|Passage { call, .. }| {
            let fix = self.facts[train].calls.get(call)?.block?;
            let is_in_by_now = self.now > self.forecast[train].visits[call + 1].arrival + POSITION_LASTS;
            (!is_in_by_now).then_some(Position { call, metres: fix.metres, at: fix.at })
        });
        match found {
            Some(found) => _ = self.positions.insert(train, found),
            None => _ = self.positions.remove(&train),
        }
    }
}

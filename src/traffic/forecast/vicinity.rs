//! The traffic that a plan is about. On a large railway that is the district round the trouble, so
//! that a plan takes no longer there than on a small one.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::expected::Expected;
use super::state::Traffic;
use crate::railway::{
    District, IdMap, Incident, Instruction, Moment, Railway, Run, Seconds, Side, StationId, Timetable,
    TrainId,
};
use crate::traffic::facts::{CallFacts, Facts};
use crate::traffic::model::{Conflict, Model, Strictness, TimetableOrder};
use crate::traffic::reporting::Coverage;
use crate::traffic::unplanned::UnplannedTrains;

/// The most places of trouble that are planned for at once, each with a district's stations.
const MOST_PLACES: usize = 2;

/// A copy of all that planning needs from the live traffic. It is quick to take, and the rest of the
/// work can then be done on another thread.
pub struct Vicinity(Scope);

enum Scope {
    Whole(Box<Traffic>),
    District(Box<Cutting>),
}

struct Cutting {
    railway: Arc<Railway>,
    stations: Vec<StationId>,
    service: Timetable,
    forecast: Timetable,
    /// Of each train that runs among the stations.
    known: BTreeMap<TrainId, Known>,
    incidents: Vec<Incident>,
    instructions: Vec<Instruction>,
    unplanned: UnplannedTrains,
    coverage: Coverage,
    now: Seconds,
}

struct Known {
    facts: Facts,
    expected: Expected,
}

/// What lies round a district that is planned for.
pub struct Surroundings {
    pub district: District,
    /// These are of the whole railway.
    pub forecast: Timetable,
    pub instructions: Vec<Instruction>,
}

impl Traffic {
    /// The traffic round the worst of the trouble, and round the stations that are `asked` about.
    pub fn vicinity(&self, asked: &[StationId]) -> Vicinity {
        let railway = &self.railway;
        if !railway.is_large() {
            return Vicinity(Scope::Whole(Box::new(self.clone())));
        }
        let stations = self.stations_near_trouble(asked);
        let known = railway.stretches_among(&stations).into_iter().map(|(train, _)| {
            (train, Known { facts: self.facts[train].clone(), expected: self.expected[train].clone() })
        });
        Vicinity(Scope::District(Box::new(Cutting {
            railway: Arc::clone(railway),
            service: self.service().clone(),
            forecast: self.forecast.clone(),
            known: known.collect(),
            incidents: self.incidents.clone(),
            instructions: self.instructions().to_vec(),
            unplanned: self.unplanned.clone(),
            coverage: self.coverage,
            now: self.now,
            stations,
        })))
    }

    fn stations_near_trouble(&self, asked: &[StationId]) -> Vec<StationId> {
        let network = &self.railway.network;
        let planning = &self.railway.settings.planning;
        let size = planning.district_stations as usize;
        let is_current = |incident: &&Incident| incident.is_current(self.now, planning.horizon_s);
        let mut current: Vec<&Incident> = self.incidents.iter().filter(is_current).collect();
        current.sort_by_key(|incident| (incident.suspected, -incident.start));
        let troubles = current.into_iter().map(|incident| incident.trouble.stations(&self.railway));
        let mut districts: Vec<Vec<StationId>> = Vec::new();
        for place in troubles {
            // An incident near the edge of a district needs one of its own.
            let is_central =
                |district: &Vec<StationId>| district.iter().take(size / 2).any(|near| place.contains(near));
            if districts.len() < MOST_PLACES && !districts.iter().any(is_central) {
                districts.push(network.nearest(&place, size));
            }
        }
        let latest = self.where_latest().map(|station| (station, MOST_PLACES));
        for (station, most) in
            latest.into_iter().chain(asked.iter().map(|&station| (station, MOST_PLACES + 1)))
        {
            if districts.len() < most && !districts.iter().any(|district| district.contains(&station)) {
                districts.push(network.nearest(&[station], size));
            }
        }
        districts.concat()
    }

    /// The station at which the train that will be latest is next seriously late.
    fn where_latest(&self) -> Option<StationId> {
        let railway = &*self.railway;
        let least = self.railway.settings.planning.threshold_delay_s;
        let late_calls = self.forecast.differences(&railway.planned).filter_map(|train| {
            let ahead = self.forecast[train].served().filter(|(_, visit)| visit.departure >= self.now);
            let delays = ahead
                .map(|(call, visit)| (visit.departure - railway.planned[train].visits[call].departure, call));
            let (_, first) = delays.clone().find(|&(delay, _)| delay >= least)?;
            Some((delays.max()?.0, railway.trains[train].calls[first].station))
        });
        late_calls.max().map(|(_, station)| station)
    }

    /// Makes this a copy to plan on, under the full rules. What its forecast has before now counts as seen.
    fn prepare_for_planning(&mut self) -> Result<(), Conflict> {
        self.is_for_planning = true;
        for (train, run) in self.forecast.iter() {
            let facts = &mut self.facts[train];
            for (call, visit) in run.served().filter(|(_, visit)| visit.arrival < self.now) {
                facts.extend_to(call, run);
                for side in Side::BOTH.into_iter().filter(|&side| visit.time(side) < self.now) {
                    facts.calls[call].seen[side as usize] = Some(visit.time(side));
                }
            }
        }
        if self.model.strictness != Strictness::FULL {
            let service = self.service().clone();
            self.model =
                Model::new(&self.railway, &self.model.order, Strictness::FULL, service, &self.forecast);
            self.passing.clear();
        }
        self.impose_all();
        self.regulate_from(self.open_from(), true);
        self.settle_on_tracks();
        self.fault.clone().map_or(Ok(()), Err)
    }

    /// The tracks that contradictory reports have forced on trains count as reported.
    fn settle_on_tracks(&mut self) {
        let trains = std::mem::take(&mut self.on_any_track);
        for &train in &trains {
            let run = &self.forecast[train];
            for (call, visit) in run
                .served()
                .filter(|&(call, visit)| visit.track != self.model.service()[train].visits[call].track)
            {
                self.facts[train].extend_to(call, run);
                self.facts[train].calls[call].track.offer(Seconds::MAX, visit.track);
            }
        }
        if !trains.is_empty() && self.edit_service(trains, self.now).is_ok() {
            self.regulate_from(self.open_from(), true);
        }
    }
}

impl Vicinity {
    /// The whole railway, in whose terms plans are given.
    pub fn railway(&self) -> &Arc<Railway> {
        match &self.0 {
            Scope::Whole(traffic) => &traffic.railway,
            Scope::District(cutting) => &cutting.railway,
        }
    }

    /// The forecast that plans start from, which keeps the railway's rules in full.
    pub fn open(self) -> Result<(Traffic, Option<Surroundings>), Conflict> {
        let (mut traffic, surroundings) = match self.0 {
            Scope::Whole(mut traffic) => {
                traffic.regulate();
                (*traffic, None)
            }
            Scope::District(cutting) => cutting.open(),
        };
        traffic.prepare_for_planning()?;
        Ok((traffic, surroundings))
    }
}

impl Cutting {
    fn open(self) -> (Traffic, Option<Surroundings>) {
        let district = District::new(&self.railway, self.stations.clone());
        let railway = Arc::new(district.railway());
        let forecast = district.cut(&self.forecast);
        let (facts, expected) =
            railway.train_ids().map(|train| self.known_within(&district, train, &forecast[train])).unzip();
        let base = district.cut(&self.service);
        let order = Arc::new(TimetableOrder::new(&railway));
        let blank = Traffic::blank(Model::new(&railway, &order, Strictness::FULL, base.clone(), &forecast));
        let mut traffic = Traffic {
            incidents: self
                .incidents
                .iter()
                .filter_map(|incident| incident.translated(&district.inward(None)))
                .collect(),
            unplanned: self.unplanned.translated(&district.inward(None)),
            coverage: self.coverage,
            now: self.now,
            base,
            facts,
            expected,
            forecast,
            ..blank
        };
        // The service has those that change it worked in already.
        let governing = self.instructions.iter().filter(|own| own.measure.governs_movement());
        let governing = governing.filter_map(|own| {
            Some(Instruction { measure: district.measure_within(&own.measure)?, from: own.from })
        });
        let mut instructions: Vec<Instruction> = governing.collect();
        instructions.retain(|own| traffic.work_out(vec![own.clone()]).is_ok());
        traffic.in_force =
            traffic.work_out(instructions).expect("each is workable, and none changes the service").0;
        (traffic, Some(Surroundings { district, forecast: self.forecast, instructions: self.instructions }))
    }

    /// The facts and the expected delays of one of the district's trains, whose forecast is `run`. One that
    /// comes from beyond the district, or whose vehicle does, enters no sooner than the whole's forecast says.
    fn known_within(&self, district: &District, train: TrainId, run: &Run) -> (Facts, Expected) {
        let (whole, calls) = district.stretches[train].clone();
        let Known { facts, expected } = &self.known[&whole];
        let inward = district.inward(None);
        let mut own = Facts::default();
        for (call, visit) in run.visits.iter().enumerate() {
            let known = facts.calls.get(calls.start + call).cloned().unwrap_or_default();
            own.calls.push(CallFacts {
                track: known.track.carried(0, |track| inward.track(track)),
                line: known.line.carried(0, |line| inward.line(line).filter(|_| visit.line.is_some())),
                skipped: Default::default(),
                extra_stop: Default::default(),
                block: known.block.filter(|_| visit.line.is_some()),
                ..known
            });
        }
        let overdue = facts.overdue.filter(|due| calls.contains(&due.0));
        own.overdue = overdue.map(|(call, side, time)| (call - calls.start, side, time));
        if let Some(first) = run.workings.first().filter(|first| first.previous.is_none()) {
            let call = first.first_call();
            let outside = self.forecast[whole]
                .working_at(calls.start + call)
                .expect("a stretch is served as its train is");
            let due = self.railway.planned[whole].visits[calls.start + call];
            if outside.first_call() < calls.start || outside.previous.is_some() {
                own.calls[call].predicted_arrival.offer(Seconds::MAX, run.visits[call].arrival - due.arrival);
            }
            if let Some(previous) = outside.previous.filter(|_| outside.first_call() >= calls.start) {
                let arrives = Moment::arrival(previous.train, previous.call).time_in(&self.forecast);
                let ready =
                    (arrives + self.railway.settings.rules.turn_round_s).min(run.visits[call].departure);
                let delay = (ready - due.departure).max(own.calls[call].predicted_delay.get().unwrap_or(0));
                own.calls[call].predicted_delay.offer(Seconds::MAX, delay);
            }
        }
        (own, expected.beginning_at(calls.start))
    }
}

impl Surroundings {
    /// A timetable of the district as one of the whole railway.
    pub fn round(&self, part: &Timetable) -> Timetable {
        let mut whole = self.forecast.clone();
        self.district.paste(part, &mut whole);
        whole
    }
}

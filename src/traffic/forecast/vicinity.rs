//! The traffic that a plan is about. On a large railway that is the district round the trouble, so
//! that a plan takes no longer there than on a small one.

use super::super::model::{line_resource, track_resource};
use super::*;
use crate::railway::{District, LineId, Run, StationId, TrackId, Visit};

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
    unplanned: UnplannedTrains,
    coverage: Coverage,
    basis_binds_until: Option<Seconds>,
    now: Seconds,
}

struct Known {
    facts: Facts,
    expected: (usize, Vec<Seconds>),
    progress: u32,
}

/// What lies round a district that is planned for.
pub struct Surroundings {
    pub district: District,
    /// Of the whole railway.
    pub forecast: Timetable,
    /// The whole's basis, with the forecast for the trains that run through the district or are late.
    backdrop: Timetable,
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
            let (facts, expected) = (self.facts[train].clone(), self.expected[train].clone());
            (train, Known { facts, expected, progress: self.progress[train] })
        });
        Vicinity(Scope::District(Box::new(Cutting {
            railway: Arc::clone(railway),
            service: self.model.service.clone(),
            forecast: self.forecast.clone(),
            known: known.collect(),
            incidents: self.incidents.clone(),
            unplanned: self.unplanned.clone(),
            coverage: self.coverage,
            basis_binds_until: self.basis_binds_until,
            now: self.now,
            stations,
        })))
    }

    fn stations_near_trouble(&self, asked: &[StationId]) -> Vec<StationId> {
        let (network, planning) = (&self.railway.network, &self.railway.settings.planning);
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
        let (railway, least) = (&*self.railway, self.railway.settings.planning.threshold_delay_s);
        let late_calls = self.forecast.differences(&railway.planned).filter_map(|train| {
            let ahead = self.forecast[train].served().filter(|(_, visit)| visit.departure >= self.now);
            let delays = ahead
                .map(|(call, visit)| (visit.departure - railway.planned[train].visits[call].departure, call));
            let (_, first) = delays.clone().find(|&(delay, _)| delay >= least)?;
            Some((delays.max()?.0, railway.trains[train].calls[first].station))
        });
        late_calls.max().map(|(_, station)| station)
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

    /// The forecast that plans start from, in which a track holds one train at a time.
    pub fn open(self) -> Result<(Traffic, Option<Surroundings>), Deadlock> {
        match self.0 {
            Scope::Whole(mut traffic) => {
                traffic.is_for_planning = true;
                traffic.update([]);
                traffic.reconcile();
                Ok((*traffic, None))
            }
            Scope::District(cutting) => cutting.open(),
        }
    }
}

impl Cutting {
    fn open(self) -> Result<(Traffic, Option<Surroundings>), Deadlock> {
        let district = District::new(&self.railway, self.stations.clone());
        let railway = Arc::new(district.railway());
        let forecast = district.cut(&self.forecast);
        let (previous_workings, whole_formers) =
            (forecast.previous_workings(), self.forecast.previous_workings());
        let known = railway.train_ids().map(|train| {
            let (whole, call) = district.whole_call(train, 0);
            let unseen_former =
                whole_formers[whole].filter(|_| call == 0 && previous_workings[train].is_none());
            let (mut facts, expected) =
                self.known_within(&district, train, &forecast[train], call > 0 || unseen_former.is_some());
            if let Some(((former, _), first)) = unseen_former.zip(facts.calls.first_mut()) {
                let arrives = self.forecast[former].last().map_or(0, |last| last.arrival);
                let ready = arrives + self.railway.least_turn_round(&self.forecast, former, whole);
                let delay = ready - self.railway.planned[whole].visits[0].departure;
                first
                    .predicted_delay
                    .offer(Seconds::MAX, delay.max(first.predicted_delay.get().unwrap_or(0)));
            }
            (facts, expected)
        });
        let (facts, expected) = known.unzip();
        let incidents = self.incidents.iter().filter_map(|incident| {
            Some(Incident { trouble: incident.trouble.within(&district)?, ..incident.clone() })
        });
        let tracks = self.railway.network.tracks.len();
        let unplanned = self.unplanned.translated(
            |station| district.station(station),
            |resource| match resource.index().checked_sub(tracks) {
                Some(line) => Some(line_resource(&railway, district.line(LineId::new(line))?)),
                None => Some(track_resource(district.track(TrackId(resource.0))?)),
            },
        );
        let mut traffic = Traffic {
            basis: district.cut(&self.service),
            basis_binds_until: self.basis_binds_until,
            incidents: incidents.collect(),
            coverage: self.coverage,
            is_for_planning: true,
            now: self.now,
            facts,
            expected,
            unplanned,
            ..Traffic::new(railway)?
        };
        traffic.restrictions = traffic.restrictions_under(&traffic.incidents);
        traffic.rebuild();
        traffic.reconcile();
        let (mut backdrop, margin) = (self.service, self.railway.settings.planning.recovered_within_s);
        for (train, run) in self.forecast.iter() {
            let planned = &self.railway.planned[train].visits;
            let is_late = |(call, visit): (usize, &Visit)| visit.departure - planned[call].departure > margin;
            if self.known.contains_key(&train) || (!run.is_over(self.now) && run.served().any(is_late)) {
                backdrop.runs[train] = Arc::clone(&self.forecast.runs[train]);
            }
        }
        Ok((traffic, Some(Surroundings { district, forecast: self.forecast, backdrop })))
    }

    /// The facts and the expected delays of one of the district's trains, whose forecast is `run`. What
    /// the whole's forecast has before now counts as seen, and one that `enters` does so no sooner than it says.
    fn known_within(
        &self,
        district: &District,
        train: TrainId,
        run: &Run,
        enters: bool,
    ) -> (Facts, (usize, Vec<Seconds>)) {
        let (whole, calls) = district.stretches[train].clone();
        let Known { facts, expected: (fix, delays), progress } = &self.known[&whole];
        let mut own = Facts { cancelled: facts.cancelled, ..Facts::default() };
        for (call, visit) in run.visits.iter().enumerate() {
            let known = facts.calls.get(calls.start + call).cloned().unwrap_or_default();
            let is_past = |side: Side| {
                let number = Moment { train: whole, call: calls.start + call, side }.number();
                run.served.contains(&call) && (number <= *progress as usize || visit.time(side) < self.now)
            };
            own.calls.push(CallFacts {
                seen: Side::BOTH.map(|side| is_past(side).then(|| visit.time(side))),
                track: known.track.carried(0, |track| district.track(track)),
                line: known.line.carried(0, |line| district.line(line).filter(|_| visit.line.is_some())),
                skipped: known.skipped.carried(0, |is| Some(is && call > 0)),
                ..known
            });
        }
        let overdue = facts.overdue.filter(|due| calls.contains(&due.0));
        own.overdue = overdue
            .map(|(call, side, time)| (call - calls.start, side, time))
            .or(enters.then_some((0, Side::Arrival, run.visits[0].arrival)));
        let ahead = delays.get(calls.start.saturating_sub(*fix)..).unwrap_or_default();
        (own, (fix.saturating_sub(calls.start), ahead.to_vec()))
    }
}

impl Surroundings {
    /// A timetable of the district as one of the whole railway.
    pub fn round(&self, part: &Timetable) -> Timetable {
        let mut whole = self.backdrop.clone();
        self.district.paste(part, &mut whole);
        whole
    }
}

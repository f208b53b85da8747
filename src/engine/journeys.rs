//! Trains that are added or diverted during the day.
//!
//! A journey that keeps to its train's route is only reports about that train. Any other is given a path, which the
//! calendar keeps, and the forecast is carried over to the railway that has it.

use std::sync::Arc;

use jiff::Timestamp;

use super::state::Engine;
use crate::inference::{self, Misfit};
use crate::railway::{
    Journey, JourneyCall, Observation, Origin, Railway, Report, Seconds, StationId, TrainId,
};
use crate::traffic::{Effect, Refusal, Traffic};

/// A bound on what a faulty feed can pile up in two days.
const MOST_PATHS: usize = 1000;
const ANOTHER_PATH: &str = "A train has been diverted or put back as timetabled";

impl From<Misfit> for Refusal {
    fn from(misfit: Misfit) -> Self {
        match misfit {
            Misfit::UnknownStation(code) => Self::UnknownStation(code),
            Misfit::UnknownTrack { station, track } => Self::UnknownTrack { station, track },
            other => Self::Malformed(format!("the journey cannot be run: {other}")),
        }
    }
}

impl Engine {
    /// Paths give way to reports: to one that puts a train back as timetabled, and to what is observed, since a
    /// diverted train that is seen on its published route has gone that way after all.
    pub(super) fn take_report(&mut self, report: &Report) -> Result<Effect, Refusal> {
        let result = self.traffic.report(report);
        match (report.observation, &result) {
            (Observation::AsTimetabled, Ok(effect)) => {
                Ok(if self.revoke_path(report)? { Effect::Applied } else { *effect })
            }
            (
                Observation::Arrival | Observation::Departure | Observation::Pass,
                Err(Refusal::NotOnRoute { .. }),
            ) if self.is_on_published_route(report) && self.revoke_path(report)? => {
                self.traffic.report(report)
            }
            _ => result,
        }
    }

    pub(super) fn take_journey(&mut self, journey: &Journey) -> Result<Effect, Refusal> {
        if self.is_outdated(journey) {
            return Ok(Effect::Duplicate);
        }
        let is_laid = self.lay_paths(&[journey])?;
        let railway = Arc::clone(self.railway());
        let fit =
            train_of(&railway, journey).and_then(|train| Some((train, calls_of(&railway, train, journey)?)));
        let (train, calls) = fit.ok_or_else(|| Refusal::UnknownTrain(journey.train.clone()))?;
        let mut effect = if is_laid { Effect::Applied } else { Effect::Duplicate };
        let mut refusal = None;
        for report in self.reports_of(train, journey, &calls) {
            match self.traffic.report(&report) {
                Ok(own) => effect = effect.max(own),
                Err(own) => refusal = refusal.or(Some(own)),
            }
        }
        refusal.map_or(Ok(effect), Err)
    }

    /// When its train was last given a path, or put back as timetabled.
    fn last_laid(&self, journey: &Journey) -> Option<Timestamp> {
        let railway = self.railway();
        let number = train_of(railway, journey).map_or(journey.train.as_str(), |train| railway.number(train));
        let date = journey.service_date.or(Some(railway.day.date));
        let paths =
            self.calendar.journeys().iter().filter(|path| path.train == number && path.service_date == date);
        paths.map(|path| path.time).max()
    }

    fn is_outdated(&self, journey: &Journey) -> bool {
        self.last_laid(journey) > Some(journey.time)
    }

    /// Nothing has been promised of an added train but by its last journey, so until it starts the next replaces that.
    fn replaces_path(&self, journey: &Journey) -> bool {
        let railway = self.railway();
        let is_open = |train: TrainId| {
            railway.trains[train].origin == Origin::Added && self.traffic.furthest_call(train).is_none()
        };
        !journey.is_restated
            && train_of(railway, journey).is_some_and(is_open)
            && self.last_laid(journey) < Some(journey.time)
    }

    /// Gives a path to each journey that needs one and can have one. Says whether any did. If none could, the error
    /// says why the first could not.
    pub(super) fn lay_paths(&mut self, journeys: &[&Journey]) -> Result<bool, Refusal> {
        let mut amended: Option<Railway> = None;
        let mut paths = Vec::new();
        let mut refusal = None;
        for &journey in journeys {
            let railway = self.railway();
            let fits =
                train_of(railway, journey).is_some_and(|train| calls_of(railway, train, journey).is_some());
            if (fits && !self.replaces_path(journey)) || self.is_outdated(journey) {
                continue;
            }
            if self.calendar.journeys().iter().filter(|own| !own.is_revocation()).count() + paths.len()
                >= MOST_PATHS
            {
                refusal = Some(Refusal::Malformed(format!(
                    "{MOST_PATHS} trains have been added or diverted already"
                )));
                break;
            }
            match self.lay_path(amended.get_or_insert_with(|| Railway::clone(railway)), journey) {
                Ok(path) => paths.push(path),
                Err(own) => refusal = refusal.or(Some(own)),
            }
        }
        let Some(amended) = amended.filter(|_| !paths.is_empty()) else {
            return refusal.map_or(Ok(false), Err);
        };
        let mut traffic = Traffic::new(Arc::new(amended))
            .map_err(|deadlock| Refusal::Malformed(format!("the journey cannot be run: {deadlock}")))?;
        traffic.carry_over(&self.traffic);
        self.calendar.set_journeys([self.calendar.journeys(), &paths].concat());
        let only_adds = traffic.railway().trains.len() == self.railway().trains.len() + paths.len();
        if only_adds {
            self.take_up(traffic);
        } else {
            self.enter(traffic, ANOTHER_PATH);
        }
        Ok(true)
    }

    /// Finds a journey's path and puts it into `railway`, unless its train has gone another way already.
    fn lay_path(&self, railway: &mut Railway, journey: &Journey) -> Result<Journey, Refusal> {
        let train = train_of(self.railway(), journey);
        let behind = train.map(|train| self.calls_behind(train, journey)).unwrap_or_default();
        let whole = Journey { calls: [&behind[..], &journey.calls].concat(), ..journey.clone() };
        let mut running = self.traffic.forecast().clone();
        running.runs.extend_from_slice(&railway.planned.runs[running.runs.len()..]);
        let path = inference::find_path(railway, &running, &whole, self.replaces_path(journey))?;
        if let Some((train, reached)) =
            train.and_then(|train| Some((train, self.traffic.furthest_call(train)?)))
        {
            let station = |call| self.railway().station_of(train, call);
            let is_kept =
                |call: usize| path.calls.get(call).is_some_and(|own| own.station == station(call).code);
            if !(0..=reached).all(is_kept) {
                let name = &station(reached).name;
                return Err(Refusal::Malformed(format!(
                    "train {} has already gone by way of {name}",
                    journey.train
                )));
            }
        }
        inference::amend(railway, &path)?;
        Ok(path)
    }

    /// With the stops that its train has made and it leaves out, for a daemon that has not seen them made.
    pub(super) fn whole_journey(&self, journey: &Journey) -> Journey {
        let behind = train_of(self.railway(), journey).map(|train| self.calls_behind(train, journey));
        let stops = behind.into_iter().flatten().filter(|call| !call.passes);
        Journey { calls: stops.chain(journey.calls.iter().cloned()).collect(), ..journey.clone() }
    }

    /// The calls that a journey leaves out since its train has made them, or is on its way through them.
    fn calls_behind(&self, train: TrainId, journey: &Journey) -> Vec<JourneyCall> {
        let railway = self.railway();
        let visits = &railway.planned[train].visits;
        let is_due_away = journey.is_restated && railway.day.instant(visits[0].departure) <= journey.time;
        let Some(reached) = self.traffic.furthest_call(train).or(is_due_away.then_some(0)) else {
            return Vec::new();
        };
        let first = railway.network.station_called(&journey.calls[0].station);
        let joins = railway.trains[train].calls.iter().position(|call| Some(call.station) == first);
        let behind = visits.iter().enumerate().take(joins.unwrap_or(reached + 1));
        let calls = behind.map(|(call, visit)| JourneyCall {
            station: railway.station_of(train, call).code.clone(),
            times: Some((railway.day.instant(visit.arrival), railway.day.instant(visit.departure))),
            passes: !visit.stops,
            ..JourneyCall::default()
        });
        calls.collect()
    }

    /// What a journey says of a train that has its stops at these `calls`.
    fn reports_of(&self, train: TrainId, journey: &Journey, calls: &[usize]) -> Vec<Report> {
        let railway = self.railway();
        let visits = &railway.planned[train].visits;
        let report = |call: Option<usize>, observation| {
            let station = call.map_or("", |call| &railway.station_of(train, call).code);
            let service_date = Some(railway.trains[train].date);
            Report {
                service_date,
                call,
                is_restated: journey.is_restated,
                ..Report::new(railway.number(train), station, observation, journey.time)
            }
        };
        let delay = |time: Timestamp, due: Seconds| (railway.day.time(time) - due).max(0);
        let first = self.calls_behind(train, journey).len().min(calls[0]);
        let last = calls[calls.len() - 1];
        let mut reports = vec![report(None, Observation::Reinstatement)];
        // A feed that repeats itself says this by its stops, and so undoes it when it lists them again.
        if !journey.is_restated {
            reports.extend((first == 0).then(|| report(Some(calls[0]), Observation::StartsShort)));
            reports.push(report(Some(last), Observation::EndsShort));
        }
        for (call, visit) in visits.iter().enumerate().skip(first) {
            let Some(index) = calls.iter().position(|&own| own == call) else {
                let is_skipped = (calls[0]..last).contains(&call) || (journey.is_restated && visit.stops);
                reports.extend(is_skipped.then(|| report(Some(call), Observation::Cancellation)));
                continue;
            };
            let listed = &journey.calls[index];
            let stops = if visit.stops { Observation::Reinstatement } else { Observation::ExtraStop };
            reports.push(Report { track: listed.track.clone(), ..report(Some(call), stops) });
            if let Some((arrival, departure)) = listed.times {
                // A single time is a departure, but at the end.
                let due = if arrival == departure && call < last { visit.departure } else { visit.arrival };
                reports.push(report(Some(call), Observation::ArrivalPrediction(delay(arrival, due))));
                reports.push(report(Some(call), Observation::Prediction(delay(departure, visit.departure))));
            }
        }
        reports
    }

    fn is_on_published_route(&self, report: &Report) -> bool {
        let railway = self.railway();
        let train = railway.train_on(&report.train, report.service_date.unwrap_or(railway.day.date));
        let diverted = train.filter(|&train| railway.trains[train].published.is_some());
        diverted
            .zip(railway.network.station(&report.station))
            .is_some_and(|(train, at)| self.is_published_at(train, at))
    }

    fn is_published_at(&self, train: TrainId, station: StationId) -> bool {
        let published =
            self.outline().trains.iter().filter(|own| own.key == self.railway().trains[train].key);
        published.flat_map(|own| &own.calls).any(|call| call.station == station)
    }

    /// Whether a diverted train has been reported where it is not published to be.
    fn has_left_published_route(&self, train: TrainId) -> bool {
        let own = &self.railway().trains[train];
        let is_off = |call: usize| {
            self.traffic.reported_delay(train, call).is_some()
                && !self.is_published_at(train, own.calls[call].station)
        };
        own.published.is_some() && (0..own.calls.len()).any(is_off)
    }

    /// Takes back what journeys from before a report did to its train. Says whether they had done anything. A feed
    /// that only stops restating a path does not undo what was observed on it.
    fn revoke_path(&mut self, report: &Report) -> Result<bool, Refusal> {
        let railway = Arc::clone(self.railway());
        let date = report.service_date.unwrap_or(railway.day.date);
        let Some(train) = railway.train_on(&report.train, date) else { return Ok(false) };
        let number = railway.number(train).to_owned();
        let revocation =
            Journey { train: number, service_date: Some(date), time: report.time, ..Journey::default() };
        if self.is_outdated(&revocation) {
            return Ok(false);
        }
        let before = self.calendar.journeys().to_vec();
        let is_its_own = |own: &Journey| (&own.train, own.service_date) == (&revocation.train, Some(date));
        let mut after = before.clone();
        if report.is_restated && self.has_left_published_route(train) {
            after.iter_mut().filter(|own| is_its_own(own)).for_each(|own| own.is_restated = false);
        } else {
            after.retain(|own| !is_its_own(own));
            after.push(revocation);
        }
        self.calendar.set_journeys(after);
        if railway.trains[train].origin == Origin::Timetable {
            return Ok(false);
        }
        let traffic = self.calendar.succeed(&self.traffic, railway.day.date);
        let traffic = traffic.map_err(|fault| {
            self.calendar.set_journeys(before);
            Refusal::Malformed(fault.to_string())
        })?;
        self.enter(traffic, ANOTHER_PATH);
        Ok(true)
    }

    /// Raises an alert for each added or diverted train whose path an edited railway does not have.
    pub(super) fn note_lost_journeys(&mut self, edited: &Railway) {
        let railway = Arc::clone(self.railway());
        let changed = railway.trains.iter().filter(|train| train.origin != Origin::Timetable);
        for train in changed.filter(|train| train.date == edited.day.date) {
            let same = edited.train_on(&train.number, train.date);
            if same.is_none_or(|same| edited.trains[same].origin == Origin::Timetable) {
                let text = format!("The journey that was given for {}", train.number);
                self.raise_lapse(&text, "the railway no longer has its route");
            }
        }
    }
}

fn train_of(railway: &Railway, journey: &Journey) -> Option<TrainId> {
    railway.train_on(&journey.train, journey.service_date.unwrap_or(railway.day.date))
}

/// The train's call for each stop of a journey, if they are all on its route and in its order.
fn calls_of(railway: &Railway, train: TrainId, journey: &Journey) -> Option<Vec<usize>> {
    let mut route = railway.trains[train].calls.iter().enumerate();
    let calls = journey.calls.iter().map(|listed| {
        let station = railway.network.station_called(&listed.station)?;
        route.find(|(_, call)| call.station == station).map(|(call, _)| call)
    });
    calls.collect()
}

//! The update of a train that the railway has. It gives only what the traffic does not know already, or may not.

use jiff::Timestamp;

use super::calls::{CallUpdate, Events, Update};
use super::finding::nearest_call;
use super::journey::unplaced;
use crate::engine::Event;
use crate::railway::time::{HOUR, LONGEST};
use crate::railway::{Observation, Railway, Report, Seconds, Side, TrainId};
use crate::traffic::Traffic;

/// Reports long after their call are refused, so what is said of a call is stamped no later than this after it.
const LATEST_WORD: Seconds = 4 * HOUR;

pub(super) struct Known<'a> {
    pub update: &'a Update,
    pub traffic: &'a Traffic,
    pub train: TrainId,
    pub now: Timestamp,
}

impl Known<'_> {
    fn railway(&self) -> &Railway {
        self.traffic.railway()
    }

    pub fn events(&self) -> Events {
        let railway = self.railway();
        let own = &railway.trains[self.train];
        let calls = self.calls();
        if self.is_diverted(&calls)
            && let Some(events) = self.update.journey(railway, &own.number, Some(own.date), self.now)
        {
            return events;
        }
        let observed = calls.iter().filter(|(update, _)| update.observations(self.now).next().is_some());
        let reached =
            observed.filter_map(|&(_, call)| call).chain(self.traffic.furthest_call(self.train)).max();
        let mut reports = Vec::from_iter(self.running());
        let mut elsewhere = Vec::new();
        for (update, call) in calls {
            let Some(call) = call else {
                elsewhere.extend(unplaced(update, &own.number, Some(own.date), self.now));
                continue;
            };
            reports.extend(self.stopping(call, update));
            reports.extend(self.new_track(call, update));
            reports.extend(update.observations(self.now).map(|(seen, time)| self.report(call, seen, time)));
            if reached <= Some(call) && !self.update.is_cancelled {
                reports.extend(Side::BOTH.into_iter().filter_map(|side| self.prediction(call, side, update)));
            }
        }
        reports.into_iter().map(Event::Report).chain(elsewhere).map(Ok).collect()
    }

    /// Each of the update's calls, with the train's that it is.
    fn calls(&self) -> Vec<(&CallUpdate, Option<usize>)> {
        let own = &self.railway().trains[self.train];
        let leg = own.legs().into_iter().find(|(trip, _)| *trip == self.update.id);
        let leg = leg.map_or(0..=own.calls.len() - 1, |(_, calls)| calls);
        let call_of =
            |update| nearest_call(self.railway(), self.train, leg.clone(), update).map(|(_, call)| call);
        self.update.calls.iter().map(|update| (update, call_of(update))).collect()
    }

    /// Of a train that is put together from several trips, an update speaks for only one.
    fn is_of_whole_train(&self) -> bool {
        self.railway().trains[self.train].legs().len() == 1
    }

    /// A portion's update may list stations that it is hauled through as part of another train.
    fn is_diverted(&self, calls: &[(&CallUpdate, Option<usize>)]) -> bool {
        let railway = self.railway();
        let is_off_route = |(update, call): &(&CallUpdate, Option<usize>)| {
            call.is_none() && !update.is_cancelled() && railway.network.station(&update.place).is_some()
        };
        // Part of a journey says nothing of the rest, which must not be taken for cancelled.
        let last_call = railway.trains[self.train].calls.len() - 1;
        let reaches_end = calls.last().is_some_and(|&(_, call)| call == Some(last_call));
        calls.iter().any(is_off_route)
            && self.update.is_complete.unwrap_or(reaches_end)
            && self.is_of_whole_train()
            && !railway.trains[self.train].has_portions
            && !self.update.is_cancelled
    }

    fn report(&self, call: usize, observation: Observation, time: Timestamp) -> Report {
        let station = &self.railway().station_of(self.train, call).code;
        Report { call: Some(call), station: station.clone(), ..self.report_of_train(observation, time) }
    }

    fn report_of_train(&self, observation: Observation, time: Timestamp) -> Report {
        let own = &self.railway().trains[self.train];
        Report {
            service_date: Some(own.date),
            is_restated: true,
            ..Report::new(&own.number, "", observation, time)
        }
    }

    /// What is said of a call, rather than observed there.
    fn statement(&self, call: usize, observation: Observation) -> Report {
        let railway = self.railway();
        let latest = railway.day.instant(railway.planned[self.train].visits[call].departure + LATEST_WORD);
        self.report(call, observation, self.now.min(latest))
    }

    /// That the train is cancelled, or no longer is.
    fn running(&self) -> Option<Report> {
        let is_cancelled = self.update.is_cancelled;
        let observation = if is_cancelled { Observation::Cancellation } else { Observation::Reinstatement };
        let is_news = is_cancelled != self.traffic.is_said_to_be_cancelled(self.train);
        (is_news && self.is_of_whole_train()).then(|| self.report_of_train(observation, self.now))
    }

    /// That it does not stop at a call as published, or does again. A train stops where it now starts or ends.
    fn stopping(&self, call: usize, update: &CallUpdate) -> Option<Report> {
        if self.update.is_cancelled && self.is_of_whole_train() {
            return None;
        }
        let is_cancelled = update.is_cancelled() || self.update.is_cancelled;
        let is_new_end = update.events.iter().flatten().any(|times| times.is_cancelled);
        let is_published_stop = self.railway().planned[self.train].visits[call].stops;
        let stops = !is_cancelled && (is_new_end || !update.passes || is_published_stop);
        let observation = match (stops == is_published_stop, stops) {
            (true, _) => Observation::Reinstatement,
            (false, true) => Observation::ExtraStop,
            (false, false) => Observation::Cancellation,
        };
        let is_news = (stops != is_published_stop) != self.traffic.is_stop_said_to_change(self.train, call);
        is_news.then(|| self.statement(call, observation))
    }

    /// Feeds repeat the timetable's track whatever happens, and that must not tie a plan's hands.
    fn new_track(&self, call: usize, update: &CallUpdate) -> Option<Report> {
        let railway = self.railway();
        let station = railway.trains[self.train].calls[call].station;
        let name = update
            .track_at(station, railway)
            .filter(|_| !update.is_cancelled() && !self.update.is_cancelled)?;
        let known = self.traffic.reported_track(self.train, call);
        let known = known.unwrap_or(railway.planned[self.train].visits[call].track);
        let is_new = railway.network.track_named(station, &name) != Some(known);
        is_new.then(|| Report { track: Some(name), ..self.statement(call, Observation::Track) })
    }

    fn prediction(&self, call: usize, side: Side, update: &CallUpdate) -> Option<Report> {
        let times = update.events[side as usize]
            .filter(|own| !own.is_cancelled && own.observed(self.now).is_none())?;
        let railway = self.railway();
        let due = railway.planned[self.train].visits[call].time(side);
        let delay = railway.day.time(times.actual.or(times.expected)?).saturating_sub(due).clamp(0, LONGEST);
        let observation = match side {
            Side::Arrival => Observation::ArrivalPrediction(delay),
            Side::Departure => Observation::Prediction(delay),
        };
        Some(self.statement(call, observation))
    }
}

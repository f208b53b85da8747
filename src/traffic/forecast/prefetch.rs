//! Fetches what a report will read.
//!
//! On a large railway thousands of other reports come between two of one train, so none of its data is
//! left in the processor's caches. Each paragraph here asks for all that the one before has led to.

use super::*;
use crate::prefetch;
use crate::schedule::Prefetch;

/// The calls, from the reported one on, whose constraints are fetched. Slack takes up most changes by then.
const CALLS_AHEAD: usize = 3;

impl Traffic {
    /// Gives the part that is left, which matching and recording the report do not need.
    pub(super) fn prefetch(&self, report: &Report) -> Option<Prefetch> {
        let (railway, network) = (&*self.railway, &self.railway.network);
        let &train = railway.trains_numbered(&report.train).first()?;
        let timetables = [&railway.planned, &self.forecast, &self.basis, &self.model.service];

        prefetch::one(&railway.trains[train].calls);
        prefetch::whole(&self.facts[train]);
        timetables.iter().for_each(|timetable| prefetch::one(&timetable.runs[train]));
        prefetch::one(&self.expected[train]);
        prefetch::one(&self.pace.fixes[train]);
        prefetch::one(&self.progress[train]);
        prefetch::one(&self.spans[train]);
        self.model.prefetch_train(train);

        let calls = &railway.trains[train].calls;
        timetables.iter().for_each(|timetable| prefetch::whole(&timetable[train]));
        prefetch::all(calls);
        self.schedule.prefetch_job(Model::job(train));
        prefetch::all(&self.facts[train].calls);

        let station = network.station(&report.station)?;
        prefetch::one(&network.stations[station].tracks);
        let call = calls.iter().position(|call| call.station == station)?;
        let ahead = call..calls.len().min(call + CALLS_AHEAD);
        let [first, last] = [Moment::arrival(train, call), Moment::departure(train, ahead.end - 1)]
            .map(|moment| self.model.event(moment).0);
        let events = (first - 1..=last).map(EventId);
        let mut arcs = self.schedule.prefetch_arcs(events.clone());
        for section in calls[call.saturating_sub(1)..=call].iter().filter_map(|call| call.section) {
            prefetch::whole(&network.sections[section]);
            prefetch::whole(&self.pace.ways[section]);
        }
        prefetch::all(&railway.planned[train].visits);

        let tracks = &network.stations[station].tracks;
        prefetch::all(tracks);
        arcs.advance(&self.schedule);
        let lines = calls[call].section.iter().flat_map(|&section| &network.sections[section].lines);
        lines.for_each(|&line| prefetch::whole(&network.lines[line].name));
        prefetch::all(&self.forecast[train].visits[call.saturating_sub(1)..ahead.end]);
        events.filter_map(|event| self.schedule.op_at(event)).for_each(|op| self.model.prefetch_choice(op));

        tracks.iter().for_each(|&track| prefetch::whole(&network.tracks[track].name));
        Some(arcs)
    }
}

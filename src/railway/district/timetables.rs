//! Timetables between a whole railway and one of its districts.

use std::sync::Arc;

use super::cutting::{District, Stretch};
use crate::railway::{Run, Timetable, TrainId, Visit, Working};

impl District {
    /// The district's part of one of the whole's timetables.
    pub fn cut(&self, timetable: &Timetable) -> Timetable {
        let dropped = timetable.dropped.iter().filter_map(|&index| self.connection(index));
        Timetable {
            runs: self.stretches.iter().map(|stretch| Arc::new(self.cut_run(timetable, stretch))).collect(),
            dropped: dropped.collect(),
        }
    }

    fn cut_run(&self, timetable: &Timetable, (train, calls): &Stretch) -> Run {
        let run = &timetable[*train];
        let visits = run.visits[calls.clone()].iter().map(|visit| Visit {
            track: self.track(visit.track).expect("a stretch is inside"),
            line: visit.line.and_then(|line| self.line(line)),
            ..*visit
        });
        let mut visits: Vec<Visit> = visits.collect();
        visits[calls.len() - 1].line = None;
        // Those who are already on board join the train at the edge, so it must stop there.
        visits[0].stops |= calls.start > 0;
        let own = |call: usize| call.clamp(calls.start, calls.end) - calls.start;
        let workings = run.workings.iter().map(|working| Working {
            calls: own(working.calls.start)..own(working.calls.end),
            previous: working
                .previous
                .filter(|_| calls.contains(&working.first_call()))
                .and_then(|turn| turn.translated(&self.inward(None))),
            next: working
                .next
                .filter(|_| calls.contains(&working.last_call()))
                .and_then(|turn| turn.translated(&self.inward(None))),
        });
        Run { visits, workings: workings.filter(|working| !working.calls.is_empty()).collect() }
    }

    /// Writes a timetable of the district into one of the whole. A train that then leaves the district
    /// at another time runs on as if it had the railway to itself.
    pub fn paste(&self, part: &Timetable, into: &mut Timetable) {
        let before = self.cut(into);
        for own in part.differences(&before) {
            let (train, calls) = &self.stretches[own];
            let mut run = into[*train].clone();
            for (call, visit) in calls.clone().zip(&part[own].visits) {
                let old = run.visits[call];
                run.visits[call] = Visit {
                    track: self.tracks[visit.track],
                    line: visit.line.map(|line| self.lines[line]).or(old.line),
                    stops: if call == calls.start { old.stops } else { visit.stops },
                    ..*visit
                };
            }
            if part[own].workings != before[own].workings {
                self.paste_workings(&part[own], &before[own], calls, &mut run);
            }
            if run.visits[calls.end - 1].departure != into[*train].visits[calls.end - 1].departure {
                self.run_on(*train, &mut run, calls.end);
            }
            into.set(*train, run);
        }
        into.dropped.retain(|&index| self.connection(index).is_none());
        into.dropped.extend(part.dropped.iter().map(|&index| self.connections[index]));
    }

    /// An end of a working that is as it `was` stays the whole's, which may lie beyond the district.
    fn paste_workings(&self, part: &Run, was: &Run, calls: &std::ops::Range<usize>, run: &mut Run) {
        let old = std::mem::take(&mut run.workings);
        let whole_at = |call: usize| old.iter().find(|working| working.calls.contains(&(calls.start + call)));
        run.workings.extend(old.iter().filter(|working| working.calls.end <= calls.start).cloned());
        for working in &part.workings {
            let mut whole = Working {
                calls: calls.start + working.calls.start..calls.start + working.calls.end,
                previous: working.previous.and_then(|turn| turn.translated(&self.outward())),
                next: working.next.and_then(|turn| turn.translated(&self.outward())),
            };
            let starts_alike = was
                .workings
                .iter()
                .any(|old| old.calls.start == working.calls.start && old.previous == working.previous);
            if let Some(old) = whole_at(working.first_call()).filter(|_| starts_alike) {
                whole.calls.start = old.calls.start;
                whole.previous = old.previous;
            }
            let ends_alike =
                was.workings.iter().any(|old| old.calls.end == working.calls.end && old.next == working.next);
            if let Some(old) = whole_at(working.last_call()).filter(|_| ends_alike) {
                whole.calls.end = old.calls.end;
                whole.next = old.next;
            }
            run.workings.push(whole);
        }
        run.workings.extend(old.iter().filter(|working| working.calls.start >= calls.end).cloned());
    }

    fn run_on(&self, train: TrainId, run: &mut Run, from: usize) {
        let whole = &*self.whole;
        let end = run.working_at(from - 1).map_or(from, |working| working.calls.end);
        for (call, due) in whole.planned[train].visits.iter().enumerate().take(end).skip(from) {
            let arrival = due.arrival.max(whole.soonest_arrival(train, run, call - 1));
            let visit = &mut run.visits[call];
            let departure = due.departure.max(arrival + whole.least_dwell(train, call, visit.stops));
            visit.arrival = arrival;
            visit.departure = departure.max(visit.hold.unwrap_or(departure));
        }
    }
}

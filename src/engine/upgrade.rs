//! Gives a checkpoint of format 1 its book.
//!
//! That format keeps only the latest accepted plan. What earlier acceptances ordered is not among its measures,
//! and shows only in its trains. So measures are guessed from those trains, and each is kept if it brings the
//! service closer to them.

use std::sync::Arc;

use super::act::Act;
use super::input::Decision;
use super::state::Engine;
use crate::dispatch::{Advice, BookEntry, Plan};
use crate::railway::{Instruction, Measure, Moment, Railway, Seconds, Service, Timetable, TrainId};
use crate::traffic::Traffic;

impl Engine {
    /// Adds to the latest acceptance what it assumes of earlier ones.
    pub(super) fn recover_earlier_instructions(&mut self) {
        let Some(last) = self.decisions.accepted.as_ref().filter(|last| !last.follows.is_empty()) else {
            return;
        };
        let mut last = Decision::clone(last);
        let Some(plan) = last.plan.as_mut().filter(|plan| !plan.advice.is_empty()) else { return };
        let earlier = unlisted_advice(plan, &self.traffic).into_iter().zip(1..);
        plan.advice.extend(
            earlier.map(|(advice, number)| Advice { id: BookEntry::id(&last.follows, number), ..advice }),
        );
        let last = Arc::new(last);
        self.record(Act::Decision(Arc::clone(&last)));
        self.take_decision(last);
    }
}

/// What `plan` assumes and does not list. `traffic` follows what it does list.
fn unlisted_advice(plan: &Plan, traffic: &Traffic) -> Vec<Advice> {
    let railway = &**traffic.railway();
    let since = plan.changes.since;
    let stored = plan.changes.onto(&railway.planned, traffic.forecast());
    let distance = |instructions: &[Instruction]| {
        let service = Service::new(railway, &railway.planned, instructions).ok()?;
        Some(differences(&service.timetable, &stored, since))
    };
    let mut instructions: Vec<Instruction> = plan.instructions().cloned().collect();
    let Some(mut least) = distance(&instructions) else { return Vec::new() };
    let mut guesses: Vec<Measure> = plan
        .changes
        .runs
        .iter()
        .flat_map(|&(train, _)| guesses_for(train, railway, &stored, traffic.forecast()))
        .chain(stored.dropped.iter().map(|&index| Measure::DropConnection { index }))
        .collect();
    guesses.sort_by_key(Measure::kind);
    let mut found = Vec::new();
    for measure in guesses {
        let instruction = Instruction { measure, from: since.min(0) };
        instructions.push(instruction.clone());
        match distance(&instructions).filter(|&distance| distance < least) {
            Some(distance) => least = distance,
            None => {
                instructions.pop();
                continue;
            }
        }
        found.push(Advice {
            id: String::new(),
            text: instruction.measure.describe(railway, &stored),
            deadline: deadline(&instruction.measure, railway).unwrap_or(since),
            instruction,
            saves: None,
            is_essential: false,
            examples: Vec::new(),
            amendment: None,
        });
    }
    found
}

fn deadline(measure: &Measure, railway: &Railway) -> Option<Seconds> {
    let (train, call) = measure.subject(railway)?;
    Some(Moment::arrival(train, call).time_in(&railway.planned) - measure.lead(railway))
}

/// The measures that might explain where `stored` runs a train otherwise than `forecast` does.
fn guesses_for(train: TrainId, railway: &Railway, stored: &Timetable, forecast: &Timetable) -> Vec<Measure> {
    let run = &stored[train];
    let expected = &forecast[train];
    let Some(last_call) = run.last_call() else {
        let also_cancelled =
            stored.iter().filter(|&(other, run)| run.is_cancelled() && !forecast[other].is_cancelled());
        return also_cancelled.map(|(back, _)| Measure::Cancel { train, back }).collect();
    };
    let mut guesses = Vec::new();
    if let Some(next) = run.next_working().filter(|&next| Some(next) != expected.next_working()) {
        let usual_vehicle = railway.planned[next.train].workings[0].previous;
        guesses.push(Measure::TurnShort { train, call: last_call, onto: next.train });
        guesses.extend(usual_vehicle.map(|other| Measure::Swap { train, other: other.train }));
    }
    for (call, visit) in run.served() {
        let usual = &expected.visits[call];
        let other_line = |at: usize| run.line_from(at).filter(|&line| Some(line) != expected.visits[at].line);
        let lines: Vec<_> = (call..last_call).map_while(other_line).collect();
        let measures = [
            (!lines.is_empty()).then_some(Measure::Line { train, call, lines }),
            (visit.track != usual.track).then_some(Measure::Track { train, call, track: visit.track }),
            (visit.stops != usual.stops).then_some(Measure::Stop { train, call, stops: visit.stops }),
            visit.hold.map(|until| Measure::hold(Moment::departure(train, call), until)),
        ];
        guesses.extend(measures.into_iter().flatten());
    }
    guesses
}

/// In how many ways two timetables differ from `since` on, other than in their times.
fn differences(service: &Timetable, stored: &Timetable, since: Seconds) -> usize {
    let of_train = |train: TrainId| {
        let ours = &service[train];
        let theirs = &stored[train];
        let served = (0..ours.visits.len()).filter(|&call| ours.serves(call) != theirs.serves(call));
        let ahead = theirs.served().filter(|(_, visit)| visit.departure >= since);
        let visits = ahead.flat_map(|(call, visit)| {
            let own = &ours.visits[call];
            [
                own.track != visit.track,
                own.line != visit.line,
                own.stops != visit.stops,
                own.hold != visit.hold,
            ]
        });
        let [our_next, their_next] = [ours, theirs].map(|run| run.next_working().map(|next| next.train));
        served.count() + visits.filter(|&differs| differs).count() + usize::from(our_next != their_next)
    };
    let dropped = stored.dropped.iter().filter(|index| !service.dropped.contains(index));
    service.differences(stored).map(of_train).sum::<usize>() + dropped.count()
}

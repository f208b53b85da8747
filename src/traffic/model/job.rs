//! One working's graph of operations: a layer of alternatives for each stay and each section.
//!
//! A layer has every track or line that a train could be reported on. Only those that can be planned follow
//! from the layer before.

use std::ops::Range;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::choice::Choice;
use super::resources::{Strictness, resource_at};
use super::timetable_order::TimetableOrder;
use crate::railway::{
    LineId, Margins, Moment, Movement, Passage, Place, Railway, Run, Seconds, Side, Stabling, Stairway,
    TrackId, TrainId, Working,
};
use crate::schedule::{OperationSpec, Parts, UseSpec};

type Span = (Seconds, Seconds);
type Layer = SmallVec<[OperationSpec; 6]>;

/// A job's entry is its event 0.
#[inline]
pub(super) fn event_number(moment: Moment) -> usize {
    1 + moment.position()
}

pub(super) fn exit_number(run: &Run) -> usize {
    1 + 2 * run.visits.len()
}

/// The event of a vehicle's next working that ends its stay, if that stay holds a track.
pub(super) fn handover(stabling: Stabling) -> Option<Side> {
    match stabling {
        Stabling::Platform => Some(Side::Departure),
        Stabling::Siding(_) => Some(Side::Arrival),
        Stabling::Yard => None,
    }
}

pub(super) struct JobBuilder<'a> {
    pub railway: &'a Railway,
    pub order: &'a TimetableOrder,
    pub strictness: Strictness,
    pub train: TrainId,
    pub run: &'a Run,
    pub working: &'a Working,
}

impl JobBuilder<'_> {
    pub fn operations(&self) -> Vec<OperationSpec> {
        let mut operations = vec![OperationSpec::default()];
        let mut layers: Vec<Range<usize>> = Vec::with_capacity(2 * self.working.calls.len() + 2);
        layers.push(0..1);
        let mut add = |layer: Layer| {
            layers.push(operations.len()..operations.len() + layer.len());
            operations.extend(layer);
        };
        for call in self.working.calls.clone() {
            add(self.stays(call));
            add(if call < self.working.last_call() { self.passages(call) } else { self.stablings(call) });
        }
        add(smallvec![OperationSpec { event: exit_number(self.run), ..OperationSpec::default() }]);
        self.join(&mut operations, &layers);
        operations
    }

    /// Works backwards, so that no alternative that can be planned is a dead end. One that is leads on by
    /// the service's own route, for a train that was reported there.
    fn join(&self, operations: &mut [OperationSpec], layers: &[Range<usize>]) {
        let mut leads_on = vec![true; operations.len()];
        for pair in layers.windows(2).rev() {
            let position = operations[pair[1].start].event - 1;
            let moment = Some(Moment::at(self.train, position))
                .filter(|moment| self.working.calls.contains(&moment.call));
            for from in pair[0].clone() {
                let choice = |at: usize| Choice::from_label(operations[at].label);
                let follows = |&to: &usize| {
                    leads_on[to] && moment.is_none_or(|moment| self.follows(moment, choice(from), choice(to)))
                };
                let mut successors: SmallVec<[u32; 4]> =
                    pair[1].clone().filter(follows).map(|to| to as u32).collect();
                if successors.is_empty() {
                    leads_on[from] = false;
                    successors.push(pair[1].start as u32);
                }
                operations[from].successors = successors;
            }
        }
    }

    /// Whether a plan may have the train go from one choice to the next. The service's own route is always
    /// open to it, even where the layout seems to forbid it.
    fn follows(&self, moment: Moment, from: Choice, to: Choice) -> bool {
        let railway = self.railway;
        let visit = &self.run.visits[moment.call];
        match (from, to) {
            (Choice::Track(arrived, _), Choice::Track(stays, _)) => arrived == stays,
            (_, Choice::Track(track, via)) => {
                let inward = from.line();
                let is_own = track == visit.track && inward == self.run.line_into(moment.call);
                via.is_none_or(|line| Some(line) == inward)
                    && (is_own || railway.can_enter(self.train, self.run, moment.call, inward, track))
            }
            (_, Choice::Line(line)) => {
                let track = from.track().unwrap_or(visit.track);
                let is_usable = |(section, forward)| {
                    railway.network.usable_lines(section, forward).any(|own| own == line)
                };
                (track == visit.track && Some(line) == visit.line)
                    || (railway.heading(self.train, moment.call).is_some_and(is_usable)
                        && railway.network.leads_from(track, line))
            }
            (_, Choice::Nothing) => true,
        }
    }

    fn operation(&self, moment: Moment, choice: Choice, duration: Seconds) -> OperationSpec {
        OperationSpec {
            event: event_number(moment),
            duration,
            label: choice.label(),
            ..OperationSpec::default()
        }
    }

    fn hold(&self, place: Place, margins: Margins, planned: Option<Span>) -> UseSpec {
        let network = &self.railway.network;
        let strictness = self.strictness.at(match place {
            Place::Track(track) => network.is_signalled(network.tracks[track].station),
            Place::Line(line) => network.has_signals(line),
            Place::Crossing(_) => false,
        });
        UseSpec {
            planned,
            clashes: planned.is_some() && self.order.clashes(place, self.train),
            lead: strictness.gap(margins.lead),
            ..UseSpec::new(resource_at(self.railway, place), strictness.gap(margins.release))
        }
    }

    fn hold_track(&self, track: TrackId, margins: Margins, planned: Option<Span>) -> Option<UseSpec> {
        self.strictness.tracks_bind.then(|| self.hold(Place::Track(track), margins, planned))
    }

    fn parts(&self, stairway: Option<Stairway>) -> Option<Arc<Parts>> {
        let stairway = stairway.filter(|_| !self.strictness.ignores_signals)?;
        Some(Arc::new(Parts {
            near_start: stairway.near_departure().collect(),
            near_end: stairway.near_arrival().collect(),
        }))
    }

    fn crossings(
        &self,
        call: usize,
        movement: Movement,
        planned: Option<Seconds>,
    ) -> impl Iterator<Item = UseSpec> {
        let station = self.railway.trains[self.train].calls[call].station;
        let crossings = self.railway.network.crossings_of(station, movement);
        crossings.map(move |crossing| {
            self.hold(Place::Crossing(crossing), Margins::default(), planned.map(|time| (time, time)))
        })
    }

    /// The train's own first.
    fn tracks(&self, call: usize) -> impl Iterator<Item = TrackId> {
        let own = self.run.visits[call].track;
        let others = self.railway.station_of(self.train, call).tracks.iter().copied();
        std::iter::once(own)
            .chain(others.filter(move |&track| track != own && !self.railway.network.tracks[track].siding))
    }

    /// The train's own first.
    fn lines(&self, call: usize) -> impl Iterator<Item = LineId> {
        let own = self.run.line_from(call);
        let network = &self.railway.network;
        let all = own
            .into_iter()
            .flat_map(|own| network.sections[network.lines[own].section].lines.iter().copied());
        own.into_iter().chain(all.filter(move |&line| Some(line) != own))
    }

    fn stays(&self, call: usize) -> Layer {
        let railway = self.railway;
        let arrival = Moment::arrival(self.train, call);
        let dwell = railway.least_dwell(self.train, call, self.run.visits[call].stops);
        if call == self.working.first_call() && self.working.starts_in_platform() {
            // The track is held by the working before.
            return smallvec![self.operation(arrival, Choice::Nothing, dwell)];
        }
        let planned = &railway.planned[self.train];
        let due = &planned.visits[call];
        let has_own_plan = call > 0 || !planned.workings[0].starts_in_platform();
        let stays_on = call == self.working.last_call() && self.working.ends_in_platform();
        let margins = railway.track_margins(self.train, self.run, call, stays_on);
        let margins = Margins { release: if stays_on { 0 } else { margins.release }, ..margins };
        let crosses =
            !railway.station_of(self.train, call).crossings.is_empty() && self.run.line_into(call).is_some();
        let ways: SmallVec<[Option<LineId>; 4]> =
            if crosses { self.lines(call - 1).map(Some).collect() } else { smallvec![None] };
        let mut layer = Layer::new();
        for track in self.tracks(call) {
            let span = (has_own_plan && track == due.track).then_some((due.arrival, due.departure));
            for &via in &ways {
                let mut stay = self.operation(arrival, Choice::Track(track, via), dwell);
                stay.uses.extend(self.hold_track(track, margins, span));
                if let Some(line) = via {
                    let due_over = (planned.line_into(call) == via).then_some(due.arrival);
                    stay.uses.extend(self.crossings(call, Movement { line, arriving: true }, due_over));
                }
                layer.push(stay);
            }
        }
        layer
    }

    fn passages(&self, call: usize) -> Layer {
        let railway = self.railway;
        let departure = Moment::departure(self.train, call);
        let running = |line| railway.least_run(self.train, self.run, call, line);
        let Some((_, heading)) = railway.heading(self.train, call) else {
            return smallvec![self.operation(departure, Choice::Nothing, running(None))];
        };
        let planned = &railway.planned[self.train].visits;
        let restart = railway.restart_loss(self.train, self.run, call);
        let passage = |line| {
            let span = (planned[call].line == Some(line))
                .then_some((planned[call].departure, planned[call + 1].arrival));
            let mut passage = self.operation(departure, Choice::Line(line), running(Some(line)));
            passage.restart = restart;
            let stairway = railway.stairway(Passage::of(self.train, self.run, call, Some(line)));
            let held = self.hold(Place::Line(line), railway.line_margins(stairway.as_ref()), span);
            passage.uses.push(UseSpec { heading, parts: self.parts(stairway), ..held });
            passage.uses.extend(self.crossings(
                call,
                Movement { line, arriving: false },
                span.map(|span| span.0),
            ));
            passage
        };
        self.lines(call).map(passage).collect()
    }

    /// What the vehicle holds between the working's last departure and the next working.
    fn stablings(&self, call: usize) -> Layer {
        let railway = self.railway;
        let planned = &railway.planned[self.train];
        let next = self.working.next;
        let as_planned = next.filter(|_| next == planned.next_working() && planned.ends_at(call));
        let span = as_planned.and_then(|next| {
            let taken_over = Moment { train: next.train, call: next.call, side: handover(next.stabling)? };
            Some((planned.visits[call].departure, taken_over.time_in(&railway.planned)))
        });
        let holding = |choice, held: Option<UseSpec>| OperationSpec {
            uses: held.into_iter().collect(),
            ..self.operation(Moment::departure(self.train, call), choice, 0)
        };
        match next.map(|next| next.stabling) {
            Some(Stabling::Platform) => {
                let margins = Margins { lead: 0, ..railway.track_margins(self.train, self.run, call, true) };
                let on = |track| {
                    let span = span.filter(|_| track == planned.visits[call].track);
                    let held = self.hold_track(track, margins, span);
                    holding(Choice::Track(track, None), held.map(|held| UseSpec { stays: true, ..held }))
                };
                self.tracks(call).map(on).collect()
            }
            Some(Stabling::Siding(siding)) => {
                smallvec![holding(Choice::Nothing, self.hold_track(siding, Margins::default(), span))]
            }
            Some(Stabling::Yard) | None => smallvec![holding(Choice::Nothing, None)],
        }
    }
}

//! One train's graph of operations: a layer of alternatives for each stay and each section.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::model::{Choice, Latitude, Moment, crossing_resource, handover, line_resource, track_resource};
use crate::railway::{LineId, Movement, Railway, Run, Seconds, Stabling, Timetable, TrackId, TrainId, Turn};
use crate::schedule::{OperationSpec, UseSpec};

type Uses = SmallVec<[UseSpec; 1]>;

pub(super) struct JobBuilder<'a> {
    railway: &'a Railway,
    service: &'a Timetable,
    latitude: Latitude<'a>,
    train: TrainId,
    /// The alternatives that can lead to the end of the run, by call.
    tracks: Vec<SmallVec<[TrackId; 6]>>,
    lines: Vec<SmallVec<[LineId; 4]>>,
    pub operations: Vec<OperationSpec>,
    pub choices: Vec<Choice>,
}

impl<'a> JobBuilder<'a> {
    pub fn new(railway: &'a Railway, service: &'a Timetable, latitude: Latitude<'a>) -> Self {
        let train = TrainId(0);
        Self {
            railway,
            service,
            latitude,
            train,
            tracks: Vec::new(),
            lines: Vec::new(),
            operations: Vec::new(),
            choices: Vec::new(),
        }
    }

    fn run(&self) -> &'a Run {
        &self.service[self.train]
    }

    pub fn build(
        &mut self,
        train: TrainId,
        former: Option<(TrainId, Stabling)>,
        planned_former: Option<(TrainId, Stabling)>,
    ) {
        self.train = train;
        self.operations.clear();
        self.choices.clear();
        let run = self.run();
        let formed_in_platform = matches!(former, Some((_, Stabling::Platform)));
        // Formed in the platform, a train is planned on its former's use of the track and not its own.
        let own_plan_from = usize::from(matches!(planned_former, Some((_, Stabling::Platform))));
        self.find_alternatives(formed_in_platform);
        let mut layer = self.add_layer(0..0, [(Choice::Nothing, OperationSpec::default())], |_, _| true);
        for call in run.served.clone() {
            layer = if call == run.served.start && formed_in_platform {
                let duration = self.dwell(call);
                let spec = OperationSpec {
                    event: Moment::arrival(train, call).number(),
                    duration,
                    ..OperationSpec::default()
                };
                self.add_layer(layer, [(Choice::Nothing, spec)], |_, _| true)
            } else {
                self.add_stays(layer, call, call >= own_plan_from)
            };
            layer = if call + 1 < run.served.end {
                self.add_passages(layer, call)
            } else {
                self.add_stabling(layer, call)
            };
        }
        let exit = OperationSpec { event: 1 + 2 * run.visits.len(), ..OperationSpec::default() };
        self.add_layer(layer, [(Choice::Nothing, exit)], |_, _| true);
    }

    /// Appends operations, each following those of the layer `before` that `joins` it.
    fn add_layer(
        &mut self,
        before: Range<usize>,
        layer: impl IntoIterator<Item = (Choice, OperationSpec)>,
        joins: impl Fn(Choice, Choice) -> bool,
    ) -> Range<usize> {
        let start = self.operations.len();
        for (choice, spec) in layer {
            let index = self.operations.len() as u32;
            for from in before.clone().filter(|&from| joins(self.choices[from], choice)) {
                self.operations[from].successors.push(index);
            }
            self.operations.push(spec);
            self.choices.push(choice);
        }
        start..self.operations.len()
    }

    /// Works backwards from the end of the run, so that no alternative is a dead end.
    fn find_alternatives(&mut self, formed_in_platform: bool) {
        let (railway, network, run) = (self.railway, &self.railway.network, self.run());
        let flexible = match self.latitude {
            Latitude::Any { .. } => true,
            Latitude::Plannable { from, until, .. } => run
                .first()
                .zip(run.last())
                .is_some_and(|(first, last)| first.arrival < until && last.departure >= from),
        };
        self.tracks = vec![SmallVec::new(); run.visits.len()];
        self.lines = vec![SmallVec::new(); run.visits.len()];
        for (call, visit) in run.served().rev() {
            let station = railway.station_of(self.train, call);
            if let Some((line, (section, forward))) =
                run.line_from(call).zip(railway.heading(self.train, call))
            {
                // Where its track is its former's affair, only a crossover frees a train's choice of line.
                let free = flexible
                    && self.is_ahead(Moment::departure(self.train, call))
                    && (station.crossover || !formed_in_platform || call > run.served.start);
                let others = network.sections[section].lines.iter().copied().filter(|&other| {
                    let usable = self.is_any()
                        || network.lines[other].reversible
                        || network.lines[other].normal.allows(forward);
                    other != line
                        && free
                        && usable
                        && self.tracks[call + 1].iter().any(|&track| self.enters(call + 1, other, track))
                });
                self.lines[call] = std::iter::once(line).chain(others).collect();
            }
            let onward =
                run.turn.filter(|turn| call + 1 == run.served.end && turn.stabling == Stabling::Platform);
            let is_settled = |turn: Turn| {
                !station.crossover
                    || !self.is_ahead(Moment::arrival(turn.onto, self.service[turn.onto].served.start))
            };
            let fixed = onward.is_some_and(is_settled) || !self.is_ahead(Moment::arrival(self.train, call));
            let others = station.tracks.iter().copied().filter(|&other| {
                let track = &network.tracks[other];
                let starts_here = call == run.served.start || run.line_from(call - 1).is_none();
                // The line that it leaves the area on is not known, but must still be within its reach.
                let runs_on = railway.trains[self.train].leaves && call + 1 == run.visits.len();
                let own_side = !(starts_here || (runs_on && !station.crossover))
                    || track.line.is_none()
                    || track.line == network.tracks[visit.track].line;
                let leads_on = self.lines[call].is_empty()
                    || self.lines[call].iter().any(|&line| self.leaves(call, other, line));
                let plannable = (track.platform || !visit.stops) && own_side && leads_on && !fixed;
                other != visit.track && flexible && !track.siding && (plannable || self.is_any())
            });
            self.tracks[call] = std::iter::once(visit.track).chain(others).collect();
        }
    }

    /// Whether staff could still be told of another track or line before a train takes its own.
    fn is_ahead(&self, moment: Moment) -> bool {
        match self.latitude {
            Latitude::Any { .. } => true,
            Latitude::Plannable { from, familiar, .. } => moment.time_in(familiar) >= from,
        }
    }

    fn is_any(&self) -> bool {
        matches!(self.latitude, Latitude::Any { .. })
    }

    /// The service's own route is always open to it, even where the layout seems to forbid it.
    fn enters(&self, call: usize, line: LineId, track: TrackId) -> bool {
        let own = self.run().line_from(call - 1) == Some(line) && self.run().visits[call].track == track;
        own || self.is_any() || self.railway.network.leads_to(line, track)
    }

    fn leaves(&self, call: usize, track: TrackId, line: LineId) -> bool {
        let visit = &self.run().visits[call];
        (visit.track, visit.line) == (track, Some(line))
            || self.is_any()
            || self.railway.network.leads_from(track, line)
    }

    /// The bound on an alternative that staff would have to be told of first.
    fn notice(&self, is_familiar: impl Fn(&Run) -> bool) -> Option<Seconds> {
        match self.latitude {
            Latitude::Plannable { from, familiar, .. } if !is_familiar(&familiar[self.train]) => Some(from),
            _ => None,
        }
    }

    fn dwell(&self, call: usize) -> Seconds {
        self.railway.least_dwell(self.train, call, self.run().visits[call].stops)
    }

    fn crossings(
        &self,
        call: usize,
        movement: Movement,
        planned: Option<Seconds>,
    ) -> impl Iterator<Item = UseSpec> {
        let crossings =
            self.railway.network.crossings_of(self.railway.trains[self.train].calls[call].station, movement);
        crossings.map(move |crossing| UseSpec {
            planned: planned.map(|time| (time, time)),
            ..UseSpec::new(crossing_resource(self.railway, crossing), 0)
        })
    }

    fn track_use(&self, track: TrackId, release: Seconds, planned: Option<(Seconds, Seconds)>) -> Uses {
        let held = UseSpec { planned, ..UseSpec::new(track_resource(track), release) };
        self.latitude.tracks_bind().then_some(held).into_iter().collect()
    }

    fn add_stays(&mut self, before: Range<usize>, call: usize, has_plan: bool) -> Range<usize> {
        let (railway, run, planned) = (self.railway, self.run(), &self.railway.planned[self.train]);
        let inward = if call > run.served.start { self.lines[call - 1].clone() } else { SmallVec::new() };
        let crosses = !railway.station_of(self.train, call).crossings.is_empty() && !inward.is_empty();
        let ways: SmallVec<[Option<LineId>; 4]> =
            if crosses { inward.iter().copied().map(Some).collect() } else { smallvec![None] };
        let stays_on =
            call + 1 == run.served.end && run.turn.is_some_and(|turn| turn.stabling == Stabling::Platform);
        let (visit, mut layer) = (&planned.visits[call], SmallVec::<[_; 6]>::new());
        let mut joins: SmallVec<[(LineId, Choice); 12]> = SmallVec::new();
        for (&track, &via) in
            self.tracks[call].iter().flat_map(|track| ways.iter().map(move |via| (track, via)))
        {
            let choice = Choice::Track(track, via);
            let known = joins.len();
            let lines = inward
                .iter()
                .copied()
                .filter(|&line| via.is_none_or(|via| via == line) && self.enters(call, line, track));
            joins.extend(lines.map(|line| (line, choice)));
            if joins.len() == known && !inward.is_empty() {
                continue;
            }
            let release =
                if stays_on { 0 } else { self.latitude.gap(railway.reoccupation(self.train, run, call)) };
            let span = (has_plan && track == visit.track).then_some((visit.arrival, visit.departure));
            let mut uses = self.track_use(track, release, span);
            if let Some(line) = via {
                let as_planned = planned.line_from(call - 1) == via;
                uses.extend(self.crossings(
                    call,
                    Movement { line, arriving: true },
                    as_planned.then_some(visit.arrival),
                ));
            }
            let earliest = self.notice(|familiar| familiar.visits[call].track == track);
            let event = Moment::arrival(self.train, call).number();
            layer.push((
                choice,
                OperationSpec {
                    event,
                    duration: self.dwell(call),
                    earliest,
                    uses,
                    successors: SmallVec::new(),
                },
            ));
        }
        self.add_layer(before, layer, |from, to| match from {
            Choice::Line(line) => joins.contains(&(line, to)),
            _ => true,
        })
    }

    fn add_passages(&mut self, before: Range<usize>, call: usize) -> Range<usize> {
        let (railway, run, planned) = (self.railway, self.run(), &self.railway.planned[self.train].visits);
        let spec = |line| OperationSpec {
            event: Moment::departure(self.train, call).number(),
            duration: railway.least_run(self.train, run, call, line),
            ..OperationSpec::default()
        };
        let Some((_, heading)) = railway.heading(self.train, call) else {
            let outside = spec(None);
            return self.add_layer(before, [(Choice::Nothing, outside)], |_, _| true);
        };
        let mut layer = SmallVec::<[_; 4]>::new();
        let mut joins: SmallVec<[(TrackId, LineId); 12]> = SmallVec::new();
        for &line in &self.lines[call] {
            joins.extend(
                self.tracks[call]
                    .iter()
                    .filter(|&&track| self.leaves(call, track, line))
                    .map(|&track| (track, line)),
            );
            let span = (planned[call].line == Some(line))
                .then_some((planned[call].departure, planned[call + 1].arrival));
            let release = self.latitude.gap(railway.settings.rules.meet_s);
            let mut uses: Uses = smallvec![UseSpec {
                resource: line_resource(railway, line),
                release,
                heading,
                planned: span
            }];
            uses.extend(self.crossings(call, Movement { line, arriving: false }, span.map(|span| span.0)));
            let earliest = self.notice(|familiar| familiar.visits[call].line == Some(line));
            layer.push((Choice::Line(line), OperationSpec { uses, earliest, ..spec(Some(line)) }));
        }
        self.add_layer(before, layer, |from, to| match (from, to) {
            (Choice::Track(track, _), Choice::Line(line)) => joins.contains(&(track, line)),
            _ => true,
        })
    }

    /// What the vehicle holds between the train's last departure and its next working.
    fn add_stabling(&mut self, before: Range<usize>, call: usize) -> Range<usize> {
        let (railway, run, planned) = (self.railway, self.run(), &self.railway.planned[self.train]);
        let spec =
            OperationSpec { event: Moment::departure(self.train, call).number(), ..OperationSpec::default() };
        let span = run.turn.filter(|_| run.turn == planned.turn && call + 1 == planned.served.end).and_then(
            |turn| {
                Some((
                    planned.visits[call].departure,
                    railway.planned[turn.onto].visits[0].time(handover(turn.stabling)?),
                ))
            },
        );
        let holding = |track: TrackId, release, planned| OperationSpec {
            uses: self.track_use(track, release, planned),
            ..spec.clone()
        };
        let layer: SmallVec<[_; 6]> = match run.turn.map(|turn| turn.stabling) {
            Some(Stabling::Platform) => {
                let (release, usual) =
                    (self.latitude.gap(railway.settings.rules.reoccupation_s), planned.visits[call].track);
                let on = |&track| {
                    (Choice::Track(track, None), holding(track, release, span.filter(|_| track == usual)))
                };
                self.tracks[call].iter().map(on).collect()
            }
            Some(Stabling::Siding(siding)) => smallvec![(Choice::Nothing, holding(siding, 0, span))],
            Some(Stabling::Yard) | None => smallvec![(Choice::Nothing, spec)],
        };
        self.add_layer(before, layer, |from, to| match (from, to) {
            (Choice::Track(arrived, _), Choice::Track(stays, _)) => arrived == stays,
            _ => true,
        })
    }
}

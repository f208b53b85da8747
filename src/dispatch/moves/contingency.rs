//! Standing instructions: a control centre's contingency plans, fitted to the moment.

use compact_str::CompactString;

use super::prospect::{Prospect, Suggestions};
use crate::dispatch::situation::Situation;
use crate::railway::time::MINUTE;
use crate::railway::{
    ClassId, Incident, LineId, Measure, MeasureKind, Moment, Practice, Railway, Seconds, Side, Standing,
    StationId, Trouble,
};

/// A practice for the rest of a disruption goes on this much longer, since trains are never quite as forecast.
const MARGIN: Seconds = 15 * MINUTE;
/// A train that would reach a blockage this shortly before its end may as well wait.
const WORTH_WAITING: [Seconds; 3] = [0, 8 * MINUTE, 20 * MINUTE];

/// A practice for the whole area and every class, from as soon as it can be until the trains have `recovered`.
pub fn everywhere(situation: &Situation, practice: Practice, recovered: Seconds) -> Standing {
    let start = situation.from.div_euclid(MINUTE) * MINUTE;
    Standing { practice, stretch: Vec::new(), period: start..end_after(situation, recovered), class: None }
}

/// When a practice may end, if the trains have `recovered` at some time.
pub fn end_after(situation: &Situation, recovered: Seconds) -> Seconds {
    (recovered.max(situation.from) + MARGIN).div_euclid(5 * MINUTE) * 5 * MINUTE
}

/// Who goes first, and on which track.
pub fn working_practices(prospect: &Prospect, suggestions: &mut Suggestions) {
    let railway = prospect.railway;
    let recovered = prospect.plan.recovery(prospect.situation);
    let standing = |practice| everywhere(prospect.situation, practice, recovered);
    offer(prospect, suggestions, standing(Practice::FirstCome), 100.0);
    offer(prospect, suggestions, standing(Practice::AnyPlatform), 80.0);
    offer(prospect, suggestions, standing(Practice::WaitAtStations), 10.0);
    let mut by_class = vec![0.0; railway.classes.len()];
    let mut by_station = vec![0.0; railway.network.stations.len()];
    for wait in prospect.waits() {
        let train = &railway.trains[wait.moment.train];
        let cost = prospect.cost(wait.moment, wait.seconds);
        by_class[train.class] += cost;
        by_station[train.calls[wait.moment.call].station] += cost;
    }
    let total: f32 = by_class.iter().sum();
    for (class, cost) in ClassId::all(by_class.len()).zip(by_class).filter(|&(_, cost)| cost > 0.0) {
        let promise = cost / total * if railway.classes[class].express { 100.0 } else { 10.0 };
        offer(
            prospect,
            suggestions,
            Standing { class: Some(class), ..standing(Practice::ClassFirst) },
            promise,
        );
        offer(
            prospect,
            suggestions,
            Standing { class: Some(class), ..standing(Practice::AnyPlatform) },
            promise / 4.0,
        );
    }
    for (station, cost) in railway.network.station_ids().zip(by_station).filter(|&(_, cost)| cost > 0.0) {
        let around =
            railway.network.nearest(&[station], 1 + railway.network.stations[station].sections.len());
        let through = match around[..] {
            [_, one, other] => vec![one, station, other],
            _ => vec![station],
        };
        offer(
            prospect,
            suggestions,
            Standing { stretch: vec![station], ..standing(Practice::AnyPlatform) },
            40.0 * cost / total,
        );
        for practice in [Practice::FirstCome, Practice::TimetableOrder, Practice::WaitAtStations] {
            offer(
                prospect,
                suggestions,
                Standing { stretch: through.clone(), ..standing(practice) },
                10.0 * cost / total,
            );
        }
    }
}

/// Single-line working, turning short and thinning, round each incident.
pub fn blockage_plans(prospect: &Prospect, suggestions: &mut Suggestions) {
    let situation = prospect.situation;
    for incident in situation.incidents().iter().filter(|incident| incident.lasts_beyond(situation.from)) {
        for line in lines_of(prospect.railway, incident) {
            let planner = Contingency { prospect, incident, line };
            for (stretch, nearness) in planner.stretches().into_iter().zip([1.0, 0.3, 0.3, 0.2]) {
                let is_passable = planner.single_line(&stretch, nearness, suggestions);
                planner.fewer_trains(&stretch, nearness * if is_passable { 0.3 } else { 1.0 }, suggestions);
            }
        }
    }
}

/// The lines that an incident takes away, or slows.
fn lines_of(railway: &Railway, incident: &Incident) -> Vec<LineId> {
    let network = &railway.network;
    match incident.trouble {
        Trouble::LinesBlocked { ref lines } | Trouble::SpeedRestricted { ref lines, .. } => lines.clone(),
        Trouble::TrackBlocked { track } => {
            let sections = network.stations[network.tracks[track].station].sections.iter();
            let name = network.tracks[track].line.as_ref();
            sections.filter_map(|&section| network.line_named(section, name?)).take(1).collect()
        }
        Trouble::TrainHeld { train, call, side } => {
            let run = &railway.planned[train];
            if side == Side::Arrival { run.line_into(call) } else { run.line_from(call) }
                .into_iter()
                .collect()
        }
    }
}

/// In place of the plan's own instruction of that kind, place and class, if it has one.
fn offer(prospect: &Prospect, suggestions: &mut Suggestions, standing: Standing, promise: f32) {
    let is_like = |own: &Standing| {
        let has_same_lines = match (&own.practice, &standing.practice) {
            (Practice::SingleLine { closed, .. }, Practice::SingleLine { closed: other, .. }) => {
                closed == other
            }
            (own, other) => std::mem::discriminant(own) == std::mem::discriminant(other),
        };
        let overlaps = own.stretch.is_empty()
            || standing.stretch.is_empty()
            || standing.stretch.iter().any(|at| own.stretch.contains(at));
        has_same_lines && own.class == standing.class && overlaps
    };
    let like = prospect
        .plan
        .measures
        .iter()
        .find(|measure| matches!(measure, Measure::Standing(own) if is_like(own)));
    match like {
        _ if standing.period.is_empty() => {}
        Some(old) => suggestions.replace(old, Measure::Standing(standing), promise / 10.0),
        None => suggestions.add([Measure::Standing(standing)], promise),
    }
}

/// One line of one incident.
struct Contingency<'a, 'b> {
    prospect: &'a Prospect<'b>,
    incident: &'a Incident,
    line: LineId,
}

impl Contingency<'_, '_> {
    /// From crossover to crossover round the line, the way that its next train goes: the shortest first, and
    /// then those that reach one crossover further.
    fn stretches(&self) -> Vec<Vec<StationId>> {
        let Prospect { railway, situation, .. } = self.prospect;
        let passages = railway.planned.iter().flat_map(|(train, run)| {
            let over = run.served().filter(|&(call, _)| run.line_from(call) == Some(self.line));
            over.map(move |(call, visit)| ((visit.departure - situation.now).abs(), train, call))
        });
        let mut passages: Vec<_> = passages.collect();
        passages.sort_unstable();
        let stretches = passages.into_iter().map(|(_, train, call)| {
            let calls = &railway.trains[train].calls;
            let has_crossover = |&call: &usize| railway.station_of(train, call).crossover;
            let before: Vec<usize> = (0..=call)
                .rev()
                .take_while(|&at| calls[at].section.is_some())
                .filter(has_crossover)
                .take(2)
                .collect();
            let after = (call + 1..calls.len())
                .take_while(|&at| calls[at - 1].section.is_some())
                .filter(has_crossover)
                .take(2);
            let ends = after.flat_map(|last| before.iter().map(move |&first| first..=last));
            ends.map(|ends| calls[ends].iter().map(|call| call.station).collect()).collect::<Vec<_>>()
        });
        stretches.into_iter().find(|stretches| !stretches.is_empty()).unwrap_or_default()
    }

    fn start(&self, kind: MeasureKind) -> Seconds {
        self.prospect.situation.earliest(kind).max(self.incident.start - 10 * MINUTE).div_euclid(MINUTE)
            * MINUTE
    }

    fn end(&self, sooner: Seconds) -> Seconds {
        (self.incident.end() - sooner).div_euclid(MINUTE) * MINUTE
    }

    /// Says whether there is another line to work over.
    fn single_line(&self, stretch: &[StationId], promise: f32, suggestions: &mut Suggestions) -> bool {
        let network = &self.prospect.railway.network;
        let closed = &network.lines[self.line];
        let is_closed = |line: &LineId| {
            let mut incidents = self
                .prospect
                .situation
                .incidents()
                .iter()
                .filter(|own| own.lasts_beyond(self.incident.start));
            incidents
                .any(|own| matches!(&own.trouble, Trouble::LinesBlocked { lines } if lines.contains(line)))
        };
        let others = network
            .usable_lines(closed.section, closed.normal.allows(true))
            .filter(|line| *line != self.line && !is_closed(line));
        let names: Vec<&CompactString> = others.map(|line| &network.lines[line].name).collect();
        for &open in &names {
            for (flight, sooner, likelihood) in
                [(2, 0, 90.0), (1, 0, 40.0), (3, 0, 50.0), (2, 1, 45.0), (4, 1, 20.0)]
            {
                let standing = Standing {
                    practice: Practice::SingleLine {
                        closed: closed.name.clone(),
                        open: open.clone(),
                        flight,
                    },
                    stretch: stretch.to_vec(),
                    period: self.start(MeasureKind::SingleLine)..self.end(WORTH_WAITING[sooner] + 2 * MINUTE),
                    class: None,
                };
                offer(self.prospect, suggestions, standing, promise * likelihood);
            }
        }
        !names.is_empty()
    }

    fn fewer_trains(&self, stretch: &[StationId], promise: f32, suggestions: &mut Suggestions) {
        let railway = self.prospect.railway;
        for (sooner, likelihood) in WORTH_WAITING.into_iter().zip([60.0, 70.0, 50.0]) {
            let period = self.incident.start - 30 * MINUTE..self.end(sooner);
            let all = Standing {
                practice: Practice::TurnBothSides,
                stretch: stretch.to_vec(),
                period,
                class: None,
            };
            let due: Vec<_> =
                [false, true].into_iter().flat_map(|backward| all.trains_due(railway, backward)).collect();
            let mut classes: Vec<ClassId> =
                due.iter().map(|&(train, _)| railway.trains[train].class).collect();
            classes.sort_unstable();
            classes.dedup();
            let each = classes.iter().copied().map(Some).filter(|_| classes.len() > 1);
            for class in std::iter::once(None).chain(each) {
                let promise = promise * likelihood * if class.is_some() { 0.4 } else { 1.0 };
                let turning = Standing { class, ..all.clone() };
                offer(self.prospect, suggestions, self.in_time(turning.clone()), promise);
                for one_in in [2, 1].into_iter().filter(|_| !self.prospect.situation.is_district()) {
                    let thinning = Standing { practice: Practice::Thin { one_in }, ..turning.clone() };
                    offer(self.prospect, suggestions, self.in_time(thinning), promise / 5.0);
                }
            }
        }
    }

    /// The same, from just after the last train that it is too late for.
    fn in_time(&self, standing: Standing) -> Standing {
        let Prospect { railway, situation, .. } = self.prospect;
        let is_turning = standing.practice == Practice::TurnBothSides;
        let ways: &[bool] = if is_turning { &[false, true] } else { &[false] };
        let due = ways.iter().flat_map(|&backward| standing.trains_due(railway, backward));
        let first_effect = |train, call: usize| match railway.planned[train].visits[call].stops {
            true if is_turning => Moment::departure(train, call),
            _ => Moment::arrival(train, if is_turning { call } else { 0 }),
        };
        let too_late = due.filter(|&(train, call)| {
            !situation.is_open(first_effect(train, call), MeasureKind::TurnBothSides)
        });
        let last = too_late.map(|(train, call)| railway.planned[train].visits[call].departure).max();
        let start = last.map_or(self.incident.start, |last| last + MINUTE).div_euclid(MINUTE) * MINUTE;
        Standing { period: start..standing.period.end, ..standing }
    }
}

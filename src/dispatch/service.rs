//! Measures that change what runs: their rules, and those that are worth trying.
//!
//! Each keeps the vehicles in balance. Whatever working loses its vehicle gains another of its
//! class at the same station, or is cancelled.

use super::measure::{Measure, Obstacle};
use super::situation::Situation;
use crate::passengers::Load;
use crate::railway::time::MINUTE;
use crate::railway::{Railway, Seconds, Stabling, StationId, Timetable, TrainId, Turn};
use crate::traffic::Moment;

/// A train less late than this is not worth cutting short.
const SERIOUS_DELAY: Seconds = 4 * MINUTE;

fn ends(railway: &Railway, timetable: &Timetable, train: TrainId) -> Option<(StationId, StationId)> {
    let calls = &railway.trains[train].calls[timetable[train].served.clone()];
    Some((calls.first()?.station, calls.last()?.station))
}

/// Changes a timetable's calls, stops, workings or connections as a measure says. Times stay.
pub(super) fn amend(railway: &Railway, timetable: &mut Timetable, measure: &Measure) -> Result<(), Obstacle> {
    let number = |train: TrainId| &railway.trains[train].number;
    let require = |holds: bool, otherwise: &dyn Fn() -> String| {
        holds.then_some(()).ok_or_else(|| Obstacle::Impossible(otherwise()))
    };
    let (train, call) = measure.subject(railway);
    let station = railway.station_of(train, call);
    require(!timetable[train].served.is_empty(), &|| format!("{} is cancelled", number(train)))?;
    if let Measure::Swap { other, .. }
    | Measure::TurnShort { onto: other, .. }
    | Measure::Cancel { back: other, .. } = *measure
    {
        require(other != train && !timetable[other].served.is_empty(), &|| {
            format!("{} cannot be paired with {}", number(train), number(other))
        })?;
        let same_class = railway.trains[train].class == railway.trains[other].class;
        require(same_class, &|| format!("{} and {} are of different classes", number(train), number(other)))?;
    }
    let inside = timetable[train].served.start < call && call + 1 < timetable[train].served.end;
    match *measure {
        Measure::Stop { stops, .. } => {
            let visit = timetable[train].visits[call];
            require(inside && visit.stops != stops, &|| {
                format!("{} has no such stop to change at {}", number(train), station.name)
            })?;
            let platform = railway.network.tracks[visit.track].platform;
            require(platform || !stops, &|| {
                format!("the track of {} at {} has no platform", number(train), station.name)
            })?;
            timetable.run_mut(train).visits[call].stops = stops;
        }
        Measure::DropConnection { index } => timetable.dropped.push(index),
        Measure::Swap { other, .. } => {
            let together = ends(railway, timetable, train).map(|ends| ends.1)
                == ends(railway, timetable, other).map(|ends| ends.1);
            let turns = timetable[train].turn.zip(timetable[other].turn).filter(|_| together);
            let (own, theirs) = turns.ok_or_else(|| {
                Obstacle::Impossible(format!(
                    "{} and {} do not both turn round at one station",
                    number(train),
                    number(other)
                ))
            })?;
            timetable.run_mut(train).turn = Some(Turn { onto: theirs.onto, ..own });
            timetable.run_mut(other).turn = Some(Turn { onto: own.onto, ..theirs });
        }
        Measure::TurnShort { onto, .. } => {
            let here = railway.trains[train].calls[call].station;
            let calls = timetable[onto]
                .served()
                .rev()
                .skip(1)
                .filter(|&(at, visit)| visit.stops && at > timetable[onto].served.start);
            let joins =
                calls.map(|(at, _)| at).filter(|&at| railway.trains[onto].calls[at].station == here).last();
            let joins = joins.filter(|_| inside && timetable[train].visits[call].stops);
            let joins = joins.ok_or_else(|| {
                Obstacle::Impossible(format!(
                    "{} and {} do not both stop at {}",
                    number(train),
                    number(onto),
                    station.name
                ))
            })?;
            require(station.crossover, &|| format!("{} has no crossover to turn a train on", station.name))?;
            pass_vehicle_on(railway, timetable, train, onto)?;
            timetable.run_mut(onto).served.start = joins;
            let run = timetable.run_mut(train);
            (run.served.end, run.turn) = (call + 1, Some(Turn { onto, stabling: Stabling::Platform }));
        }
        Measure::Cancel { back, .. } => {
            pass_vehicle_on(railway, timetable, train, back)?;
            pass_vehicle_on(railway, timetable, back, train)?;
            for cancelled in [train, back] {
                let run = timetable.run_mut(cancelled);
                (run.served.end, run.turn) = (run.served.start, None);
            }
        }
        _ => {}
    }
    Ok(())
}

/// Balances a station that `arriving` no longer reaches and `leaving` no longer starts from: the
/// vehicle that was to work the one takes the next working of the other.
fn pass_vehicle_on(
    railway: &Railway,
    timetable: &mut Timetable,
    arriving: TrainId,
    leaving: TrainId,
) -> Result<(), Obstacle> {
    let (trains, planned) = (&railway.trains, &railway.planned);
    let refuse = |cause: &str| {
        Err(Obstacle::Impossible(format!(
            "{} and {} leave the vehicles out of balance: {cause}",
            trains[arriving].number, trains[leaving].number
        )))
    };
    let station = ends(railway, timetable, arriving).map(|ends| ends.1);
    if station != ends(railway, timetable, leaving).map(|ends| ends.0) {
        return refuse("the one does not start where the other ends");
    }
    if trains[arriving].leaves || trains[leaving].enters {
        return refuse("they run on beyond the area");
    }
    let starts = |train: TrainId| planned[train].visits[timetable[train].served.start].departure;
    let (previous_workings, next) =
        (timetable.previous_workings(), timetable[arriving].turn.map(|turn| turn.onto));
    let starts_here = |&train: &TrainId| {
        previous_workings[train].is_none()
            && !trains[train].enters
            && ends(railway, timetable, train).map(|ends| ends.0) == station
    };
    let mut from_yard = railway
        .train_ids()
        .filter(starts_here)
        .filter(|&train| trains[train].class == trains[arriving].class);
    let arrives = planned[arriving].visits[timetable[arriving].served.end - 1].arrival;
    match (previous_workings[leaving], next) {
        (Some((former, _)), _) if former == arriving => timetable.run_mut(arriving).turn = None,
        (Some((former, stabling)), Some(next)) => {
            if starts(next) < planned[former].visits[timetable[former].served.end - 1].departure {
                return refuse("no vehicle would be there in time");
            }
            // A vehicle that now waits much longer clears its track, where there is a yard to go to.
            let waits_long = starts(next) - starts(leaving) > 2 * railway.settings.rules.turn_round_s;
            let stabling = if waits_long && from_yard.next().is_some() { Stabling::Yard } else { stabling };
            timetable.run_mut(former).turn = Some(Turn { onto: next, stabling });
        }
        (None, Some(next)) if starts(next) < starts(leaving) => {
            return refuse("no vehicle would be there in time");
        }
        (_, None) if from_yard.any(|train| (arrives..starts(leaving)).contains(&starts(train))) => {
            return refuse("another train may need the vehicle first");
        }
        (Some((former, _)), None) => timetable.run_mut(former).turn = None,
        (None, _) => {}
    }
    Ok(())
}

/// Gives `timetable` the service of `wanted`. Also returns the first moment of each train that must
/// then be fitted in again, a vehicle's earlier working before its later one.
pub(super) fn merge(
    railway: &Railway,
    mut timetable: Timetable,
    wanted: &Timetable,
) -> (Timetable, Vec<Moment>) {
    let (before, previous_workings) = (timetable.previous_workings(), wanted.previous_workings());
    let mut refits = Vec::new();
    timetable.dropped.clone_from(&wanted.dropped);
    for (train, new) in wanted.iter() {
        let old = &timetable[train];
        let call = if old.served.start != new.served.start
            || old.served.is_empty() != new.served.is_empty()
            || before[train] != previous_workings[train]
        {
            Some(new.served.start)
        } else {
            let stop = new.served.clone().find(|&call| old.visits[call].stops != new.visits[call].stops);
            stop.or_else(|| {
                (old.served != new.served || old.turn != new.turn)
                    .then(|| old.served.end.min(new.served.end).saturating_sub(1))
            })
        };
        let Some(call) = call else { continue };
        let run = timetable.run_mut(train);
        if new.served.start < run.served.start {
            // It no longer starts from the track of a train that turned short, which may be on the far side.
            run.visits
                .iter_mut()
                .zip(&new.visits)
                .for_each(|(visit, new)| (visit.track, visit.line) = (new.track, new.line));
        }
        (run.served, run.turn) = (new.served.clone(), new.turn);
        run.visits.iter_mut().zip(&new.visits).for_each(|(visit, new)| visit.stops = new.stops);
        refits.extend((!run.served.is_empty()).then_some(Moment::arrival(train, call)));
    }
    let depth = |train| {
        std::iter::successors(previous_workings[train], |&(former, _)| previous_workings[former])
            .take(previous_workings.len())
            .count()
    };
    refits.sort_by_cached_key(|moment| depth(moment.train));
    for &Moment { train, call, .. } in &refits {
        // Until it is fitted in, a new working's start stands in for it: put it where it could be.
        if let Some((former, _)) =
            previous_workings[train].filter(|_| before[train] != previous_workings[train])
        {
            let ready =
                timetable[former].last().map_or(0, |last| last.arrival) + railway.settings.rules.turn_round_s;
            let (planned, visit) =
                (railway.planned[train].visits[call], &mut timetable.run_mut(train).visits[call]);
            visit.departure = planned.departure.max(ready);
            visit.arrival = visit.departure - (planned.departure - planned.arrival);
        }
    }
    (timetable, refits)
}

/// The changes of service that could help in a timetable, the most promising of each kind first.
pub(super) struct Candidates {
    pub swaps: Vec<Measure>,
    pub cancellations: Vec<Measure>,
    pub stops: Vec<Measure>,
    pub connections: Vec<Measure>,
}

impl Candidates {
    pub fn new(situation: &Situation, timetable: &Timetable, loads: &[Load]) -> Self {
        let finder = Finder { situation, railway: &situation.railway, timetable };
        let ranked = |mut scored: Vec<(f32, Measure)>| {
            scored.sort_by(|a, b| b.0.total_cmp(&a.0));
            let possible = |measure: &Measure| {
                situation.in_time(measure).is_ok()
                    && amend(finder.railway, &mut timetable.clone(), measure).is_ok()
            };
            scored.into_iter().map(|(_, measure)| measure).filter(possible).take(24).collect()
        };
        Self {
            swaps: ranked(finder.swaps()),
            cancellations: ranked(finder.cancellations()),
            stops: ranked(finder.stops(loads)),
            connections: ranked(finder.connections()),
        }
    }

    /// Takes the kinds in turn.
    pub fn interleaved(self) -> Vec<Measure> {
        let kinds = [self.connections, self.cancellations, self.swaps, self.stops];
        let mut all: Vec<(usize, Measure)> =
            kinds.into_iter().flat_map(|kind| kind.into_iter().enumerate()).collect();
        all.sort_by_key(|&(rank, _)| rank);
        all.into_iter().map(|(_, measure)| measure).collect()
    }
}

struct Finder<'a> {
    situation: &'a Situation,
    railway: &'a Railway,
    timetable: &'a Timetable,
}

impl Finder<'_> {
    fn running(&self) -> impl Iterator<Item = TrainId> + Clone {
        let (now, horizon) = (self.situation.now, self.situation.horizon);
        let runs = self.timetable.iter().filter(move |(_, run)| {
            run.first().is_some_and(|first| first.departure < horizon) && !run.is_over(now - 1800)
        });
        runs.map(|(train, _)| train)
    }

    fn delay(&self, moment: Moment) -> Seconds {
        moment.time_in(self.timetable) - moment.time_in(&self.railway.planned)
    }

    fn starting_delay(&self, train: TrainId) -> Seconds {
        self.delay(Moment::departure(train, self.timetable[train].served.start))
    }

    fn final_delay(&self, train: TrainId) -> Seconds {
        self.delay(Moment::arrival(train, self.timetable[train].served.end - 1))
    }

    /// A late vehicle takes a later working, whose own vehicle is there sooner.
    fn swaps(&self) -> Vec<(f32, Measure)> {
        let turning: Vec<_> = self
            .running()
            .filter_map(|train| {
                Some((train, self.timetable[train].last()?.arrival, self.timetable[train].turn?.onto))
            })
            .collect();
        let due =
            |train: TrainId| self.railway.planned[train].visits[self.timetable[train].served.start].departure;
        let late = turning.iter().filter(|&&(_, _, onto)| self.starting_delay(onto) >= MINUTE);
        let pairs = late.flat_map(|late| turning.iter().map(move |other| (late, other)));
        let useful = pairs.filter(|(late, other)| other.1 < late.1 && due(other.2) > due(late.2));
        useful
            .map(|(late, other)| {
                (
                    (late.1 - other.1).min(self.starting_delay(late.2)) as f32,
                    Measure::Swap { train: late.0, other: other.0 },
                )
            })
            .collect()
    }

    fn cancellations(&self) -> Vec<(f32, Measure)> {
        let (railway, timetable, mut found) = (self.railway, self.timetable, Vec::new());
        let ends = |train| ends(railway, timetable, train);
        for (train, back) in self.running().flat_map(|train| self.running().map(move |back| (train, back))) {
            let delay = self.final_delay(train).max(self.final_delay(back));
            if delay < SERIOUS_DELAY || ends(train).map(|ends| ends.1) != ends(back).map(|ends| ends.0) {
                continue;
            }
            let gap = railway.planned[back].visits[0].departure
                - railway.planned[train].visits[timetable[train].served.end - 1].arrival;
            if railway.trains[train].class != railway.trains[back].class
                || !(-60 * MINUTE..=60 * MINUTE).contains(&gap)
            {
                continue;
            }
            let own = if timetable[train].turn.is_some_and(|turn| turn.onto == back) { 1.5 } else { 1.0 };
            found.push((
                own * self.starting_delay(train).min(self.starting_delay(back)) as f32,
                Measure::Cancel { train, back },
            ));
            for (call, visit) in timetable[train]
                .served()
                .filter(|&(call, visit)| visit.stops && railway.station_of(train, call).crossover)
            {
                let station = railway.trains[train].calls[call].station;
                let Some(joins) = railway.trains[back].calls.iter().position(|call| call.station == station)
                else {
                    continue;
                };
                let leaves = (visit.arrival + railway.settings.rules.turn_round_s)
                    .max(railway.planned[back].visits[joins].departure);
                let (gain, idle) = (timetable[back].visits[joins].departure - leaves, leaves - visit.arrival);
                let lost_calls = timetable[train].served.end - call;
                if gain > MINUTE && idle <= 30 * MINUTE {
                    found.push((
                        own * gain as f32 * 4.0 / (lost_calls as f32 + 2.0),
                        Measure::TurnShort { train, call, onto: back },
                    ));
                }
            }
        }
        found
    }

    /// Skipping a quiet stop of a late train, or stopping a passing one where the service has a gap.
    fn stops(&self, loads: &[Load]) -> Vec<(f32, Measure)> {
        let (railway, timetable, rules) = (self.railway, self.timetable, &self.railway.settings.rules);
        let cost = (rules.extra_stop_dwell_s + rules.stop_costs_s) as f32;
        let mut found = Vec::new();
        for (load, next) in
            loads.iter().zip(loads.iter().skip(1)).filter(|(load, next)| load.train == next.train)
        {
            let (train, delay) = (load.train, self.delay(Moment::departure(load.train, load.call)));
            let gain = (load.aboard - load.boarding) * cost - (load.alighting + load.boarding) * 600.0;
            if delay >= SERIOUS_DELAY && gain > 0.0 {
                found.push((gain, Measure::Stop { train, call: load.call, stops: false }));
            }
            for call in (load.call + 1..next.call)
                .filter(|&call| railway.network.tracks[timetable[train].visits[call].track].platform)
            {
                let (passes, way) = (timetable[train].visits[call].departure, railway.heading(train, call));
                let later = loads
                    .iter()
                    .filter(|other| other.train != train && railway.heading(other.train, other.call) == way);
                let later =
                    later.map(|other| (timetable[other.train].visits[other.call].departure - passes, other));
                let Some((wait, other)) = later.filter(|(wait, _)| *wait > 0).min_by_key(|(wait, _)| *wait)
                else {
                    continue;
                };
                let gain = other.boarding * wait as f32 / 2.0 - load.aboard * cost;
                if gain > 0.0 && self.delay(Moment::departure(other.train, other.call)) >= SERIOUS_DELAY {
                    found.push((gain, Measure::Stop { train, call, stops: true }));
                }
            }
        }
        found
    }

    fn connections(&self) -> Vec<(f32, Measure)> {
        let kept = self
            .railway
            .connections
            .iter()
            .enumerate()
            .filter(|(index, connection)| self.timetable.keeps(*index, connection));
        let binding = kept.filter_map(|(index, connection)| {
            let (feeder, onward) = (
                Moment::arrival(connection.feeder.0, connection.feeder.1),
                Moment::departure(connection.onward.0, connection.onward.1),
            );
            let waits = feeder.time_in(self.timetable) + self.railway.least_connection(connection)
                == onward.time_in(self.timetable);
            (waits && self.delay(onward) > 0)
                .then(|| (self.delay(onward) as f32, Measure::DropConnection { index }))
        });
        binding.collect()
    }
}

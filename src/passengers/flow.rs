//! The forward pass: passengers appear, board, ride, change and arrive.

use super::choice::{Choices, GROUPS, NEWCOMERS, change_penalty, dwell_loss, group_off, platform};
use super::demand::TimedDemand;
use super::loss::{Load, Outcome};
use super::rows::{Rows, add, dot, sum, transfer};
use super::service::{Riders, Service, Step, Stop};
use crate::railway::{Seconds, StationId};

/// Where everyone is at some moment, and what they have lost so far.
#[derive(Clone, Debug)]
pub struct Crowd {
    /// By platform.
    pub waiting: Rows,
    pub riders: Vec<Riders>,
    /// By station: until when its passengers have appeared, and its next checkpoint.
    appeared: Vec<(Seconds, Option<usize>)>,
    platform_seconds: f64,
    so_far: Outcome,
}

impl Crowd {
    pub fn empty(demand: &TimedDemand) -> Self {
        let stations = demand.columns.len();
        let mut appeared = vec![(demand.opens, None); stations];
        demand
            .checkpoints
            .iter()
            .enumerate()
            .rev()
            .for_each(|(index, own)| appeared[own.station].1 = Some(index));
        let waiting = Rows::filled(stations * GROUPS, demand.width, 0.0);
        Self { waiting, riders: Vec::new(), appeared, platform_seconds: 0.0, so_far: Outcome::default() }
    }
}

/// What passengers go by.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub choices: &'a Choices,
    /// The service that the choices were made for, if that is not the one that runs.
    pub published: Option<&'a Service>,
}

impl Guide<'_> {
    /// The stop whose choices count for one of the service that runs.
    #[inline]
    fn stop(&self, index: usize, stop: &Stop, is_of_use: fn(&Stop) -> bool) -> Option<usize> {
        let Some(published) = self.published else { return Some(index) };
        published.find(stop.train, stop.call).filter(|&at| is_of_use(&published.stops[at]))
    }
}

#[derive(Default)]
pub struct Flow {
    waiting: Rows,
    /// By working.
    aboard: Rows,
    /// By working, unless its run is over: the last stop that it has left, and whether the ride from there is charged.
    positions: Vec<Option<(usize, bool)>>,
    /// By stop: those who have left the train to change, and how many they are.
    changing: Rows,
    changers: Vec<f32>,
    appeared: Vec<(Seconds, Option<usize>)>,
    /// The times at which people left platforms, less those at which they joined them.
    platform_seconds: f64,
    outcome: Outcome,
}

impl Flow {
    /// Moves a crowd through a service's period.
    pub fn run(&mut self, demand: &TimedDemand, service: &Service, crowd: &Crowd, guide: Guide) {
        self.begin(demand, service, crowd);
        for step in service.steps() {
            match step {
                Step::Alight(index) => self.join_platform(demand, index, &service.stops[index]),
                Step::Check(index) => self.pass_checkpoint(demand, index, guide),
                Step::Depart(index) => self.depart(demand, index, &service.stops, guide),
            }
        }
    }

    /// Everyone as the period ends.
    pub fn crowd(&self, service: &Service) -> Crowd {
        let riders = self.positions.iter().enumerate().filter_map(|(working, position)| {
            let (index, have_ridden) = (*position)?;
            let Stop { train, call, .. } = service.stops[index];
            Some(Riders { train, call, have_ridden, amounts: self.aboard.row(working).to_vec() })
        });
        Crowd {
            waiting: self.waiting.clone(),
            riders: riders.collect(),
            appeared: self.appeared.clone(),
            platform_seconds: self.platform_seconds,
            so_far: Outcome { loads: Vec::new(), ..self.outcome },
        }
    }

    /// Charges everyone who is still travelling what is ahead of them: `waiting` by platform, as the choices have
    /// it at the period's end. So nobody vanishes.
    pub fn close(
        &mut self,
        demand: &TimedDemand,
        service: &Service,
        choices: &Choices,
        waiting: &Rows,
    ) -> Outcome {
        let mut ahead = 0.0;
        for row in 0..demand.columns.len() * GROUPS {
            let amounts = self.waiting.row(row);
            let count = f64::from(sum(amounts));
            self.outcome.travelling += count;
            self.platform_seconds += count * f64::from(demand.clock(service.period.end));
            ahead += f64::from(dot(amounts, waiting.row(row)))
                - count * f64::from(demand.waited(service.period.end));
        }
        for (working, position) in self.positions.iter().enumerate() {
            let Some((left, has_ridden)) = *position else { continue };
            let amounts = self.aboard.row(working);
            self.outcome.travelling += f64::from(sum(amounts));
            let dwell = if has_ridden {
                sum(amounts) * dwell_loss(demand.settings(), &service.stops[left + 1])
            } else {
                0.0
            };
            ahead += f64::from(dwell + dot(amounts, choices.aboard.row(left + usize::from(has_ridden))));
        }
        let mut outcome = std::mem::take(&mut self.outcome);
        outcome.loss.journey += self.platform_seconds + ahead;
        outcome.loss.waiting += self.platform_seconds * f64::from(demand.settings().waiting_weight);
        outcome.affected += outcome.stranded;
        outcome
    }

    fn begin(&mut self, demand: &TimedDemand, service: &Service, crowd: &Crowd) {
        self.waiting.clone_from(&crowd.waiting);
        self.appeared.clone_from(&crowd.appeared);
        self.platform_seconds = crowd.platform_seconds;
        let loads =
            service.stops.iter().map(|stop| Load { train: stop.train, call: stop.call, ..Load::default() });
        self.outcome = Outcome { loads: loads.collect(), ..crowd.so_far };
        self.changing.reserve(service.stops.len(), demand.width);
        self.changers.clear();
        self.changers.resize(service.stops.len(), 0.0);
        self.aboard.reserve(service.workings, demand.width);
        (0..service.workings).for_each(|working| self.aboard.row_mut(working).fill(0.0));
        self.positions.clear();
        self.positions.resize(service.workings, None);
        for riders in &crowd.riders {
            let Some(index) =
                service.find(riders.train, riders.call).filter(|&index| service.stops[index].is_left)
            else {
                self.strand(demand, sum(&riders.amounts), 0.0, demand.known_at);
                continue;
            };
            let working = service.stops[index].working;
            self.aboard.row_mut(working).copy_from_slice(&riders.amounts);
            self.positions[working] = Some((index, riders.have_ridden));
        }
    }

    #[inline]
    fn pass_checkpoint(&mut self, demand: &TimedDemand, index: usize, guide: Guide) {
        let checkpoint = demand.checkpoints[index];
        // One that ended the period before has been passed, but those who wait there now know more.
        if self.appeared[checkpoint.station].1 == Some(index) {
            let direct = guide.choices.direct_at_checkpoints.row(index);
            self.appear(demand, checkpoint.station, checkpoint.time, direct);
            self.appeared[checkpoint.station].1 = checkpoint.next;
            if checkpoint.timed > 0.0 {
                self.platform_seconds -=
                    f64::from(checkpoint.timed) * f64::from(demand.clock(checkpoint.time));
                self.add_newcomers(demand, checkpoint.station, demand.timed.row(index), 1.0, direct);
            }
        }
        if guide.published.is_none() && guide.choices.anyone_gives_up[index] {
            self.give_up(demand, index, guide.choices);
        }
    }

    /// Brings a station's newcomers up to `time`.
    #[inline]
    fn appear(&mut self, demand: &TimedDemand, station: StationId, time: Seconds, direct: &[f32]) {
        let (since, Some(checkpoint)) = self.appeared[station] else { return };
        let seconds = (time - since) as f32;
        let rate = demand.checkpoints[checkpoint].rate;
        self.appeared[station].0 = time.max(since);
        if seconds > 0.0 && rate > 0.0 {
            self.platform_seconds -=
                f64::from(rate * seconds) * f64::from(demand.clock(time) - seconds / 2.0);
            self.add_newcomers(demand, station, demand.rates.row(checkpoint), seconds, direct);
        }
    }

    #[inline]
    fn add_newcomers(
        &mut self,
        demand: &TimedDemand,
        station: StationId,
        amounts: &[f32],
        scale: f32,
        direct: &[f32],
    ) {
        let waiting = self.waiting.row_mut(platform(station, NEWCOMERS));
        add(waiting, amounts, scale);
        let (changing, not_changing) = waiting.split_at_mut(demand.direct_from);
        for (((changing, not_changing), amount), share) in
            changing.iter_mut().zip(not_changing).zip(amounts).zip(direct)
        {
            *changing -= amount * scale * share;
            *not_changing += amount * scale * share;
        }
    }

    #[inline]
    fn depart(&mut self, demand: &TimedDemand, index: usize, stops: &[Stop], guide: Guide) {
        let here = &stops[index];
        let next = &stops[index + 1];
        let left_before = self.positions[here.working].filter(|&(left, _)| left == index);
        if left_before.is_some() {
            self.outcome.loads[index].aboard = sum(self.aboard.row(here.working));
        } else {
            let direct = match (guide.published, self.appeared[here.station].1) {
                (None, _) => guide.choices.direct_at_stops.row(index),
                (Some(_), next) => {
                    next.map_or(&[][..], |checkpoint| guide.choices.direct_at_checkpoints.row(checkpoint))
                }
            };
            self.appear(demand, here.station, here.departure, direct);
            self.dwell(demand, index, here);
            if let Some(at) = guide.stop(index, here, |own| own.is_left) {
                self.board(demand, index, here, guide.choices, at);
            }
        }
        let was_charged = left_before.is_some_and(|(_, has_ridden)| has_ridden);
        self.positions[here.working] =
            (!next.is_reached || !next.last).then_some((index, next.is_reached || was_charged));
        if next.is_reached {
            if !was_charged {
                self.ride(demand, index, here, next);
            }
            let alights =
                guide.stop(index + 1, next, |own| own.is_reached).map(|at| guide.choices.alights.row(at));
            self.alight(demand, index + 1, next, alights);
        }
    }

    #[inline]
    fn dwell(&mut self, demand: &TimedDemand, index: usize, stop: &Stop) {
        let staying = sum(self.aboard.row(stop.working));
        let dwell = (stop.departure - stop.arrival) as f32;
        self.outcome.loss.journey += f64::from(staying) * f64::from(dwell);
        self.outcome.loss.waiting +=
            f64::from(staying) * f64::from(dwell_loss(demand.settings(), stop) - dwell);
        self.outcome.loads[index].aboard = staying;
    }

    /// `at` is the stop whose choices count. If more want to board than fit, each has the same chance.
    #[inline]
    fn board(&mut self, demand: &TimedDemand, index: usize, stop: &Stop, choices: &Choices, at: usize) {
        let settings = demand.settings();
        let boards = |group| choices.boards.row(at * GROUPS + group);
        let wanting: [f32; GROUPS] =
            std::array::from_fn(|group| dot(self.waiting.row(platform(stop.station, group)), boards(group)));
        let wanted: f32 = wanting.iter().sum();
        let load = &mut self.outcome.loads[index];
        let boarding =
            wanted.min((stop.capacity * settings.full_load_percent as f32 / 100.0 - load.aboard).max(0.0));
        load.boarding = boarding;
        load.aboard += boarding;
        self.outcome.left_behind += f64::from(wanted - boarding);
        for group in (0..GROUPS).filter(|&group| wanting[group] > 0.0 && boarding > 0.0) {
            let share = boarding / wanted;
            transfer(
                self.waiting.row_mut(platform(stop.station, group)),
                self.aboard.row_mut(stop.working),
                boards(group),
                share,
            );
            self.outcome.loss.changes +=
                f64::from(wanting[group] * share * change_penalty(settings, group, stop));
        }
        self.platform_seconds += f64::from(boarding) * f64::from(demand.clock(stop.departure));
    }

    #[inline]
    fn ride(&mut self, demand: &TimedDemand, index: usize, from: &Stop, to: &Stop) {
        let settings = demand.settings();
        let load = self.outcome.loads[index].aboard;
        let seconds = f64::from(load) * f64::from(to.arrival - from.departure);
        let loss = &mut self.outcome.loss;
        loss.journey += seconds;
        loss.crowding += seconds * f64::from(crowding(&settings.crowding, load / from.capacity));
        loss.standing += f64::from(load * settings.standing_weight) * f64::from(to.standing);
    }

    #[inline]
    fn alight(&mut self, demand: &TimedDemand, index: usize, stop: &Stop, alights: Option<&[f32]>) {
        let aboard = self.aboard.row_mut(stop.working);
        let arrived: f32 =
            demand.columns_of(stop.station).map(|column| std::mem::take(&mut aboard[column])).sum();
        let changers =
            if stop.last { sum(aboard) } else { alights.map_or(0.0, |alights| dot(aboard, alights)) };
        if changers > 0.0 {
            let changing = self.changing.row_mut(index);
            changing.fill(0.0);
            match alights.filter(|_| !stop.last) {
                Some(alights) => transfer(aboard, changing, alights, 1.0),
                None => changing.swap_with_slice(aboard),
            }
        }
        self.changers[index] = changers;
        self.outcome.loads[index].alighting = arrived + changers;
        self.outcome.affected += if stop.late { f64::from(arrived) } else { 0.0 };
    }

    #[inline]
    fn join_platform(&mut self, demand: &TimedDemand, index: usize, stop: &Stop) {
        if self.changers[index] > 0.0 {
            add(self.waiting.row_mut(platform(stop.station, group_off(stop))), self.changing.row(index), 1.0);
            self.platform_seconds -= f64::from(self.changers[index]) * f64::from(demand.clock(stop.arrival));
        }
    }

    fn give_up(&mut self, demand: &TimedDemand, index: usize, choices: &Choices) {
        let checkpoint = demand.checkpoints[index];
        for group in 0..GROUPS {
            let gives_up = choices.gives_up.row(index * GROUPS + group);
            let waiting = self.waiting.row_mut(platform(checkpoint.station, group));
            let count = dot(waiting, gives_up);
            if count > 0.0 {
                let mut promised = 0.0;
                for ((waiting, gives_up), promise) in
                    waiting.iter_mut().zip(gives_up).zip(demand.promises.row(index))
                {
                    promised += *waiting * gives_up * promise;
                    *waiting *= 1.0 - gives_up;
                }
                self.strand(demand, count, promised, checkpoint.time);
            }
        }
    }

    /// Charges those who leave a platform at `time` what they were promised, and the limit on top.
    fn strand(&mut self, demand: &TimedDemand, count: f32, promised: f32, time: Seconds) {
        let count = f64::from(count);
        self.platform_seconds += count * f64::from(demand.clock(time));
        self.outcome.loss.journey += f64::from(promised);
        self.outcome.loss.stranded += count * f64::from(demand.settings().stranded_limit_s);
        self.outcome.stranded += count;
    }
}

/// The weight of a second at a load: through the points, and on at the slope of the last two.
#[inline]
fn crowding(points: &[[f32; 2]], load: f32) -> f32 {
    let upper = points.iter().position(|point| point[0] >= load).unwrap_or(points.len() - 1).max(1);
    let [x0, y0] = points[upper - 1];
    let [x1, y1] = points[upper];
    (y0 + (y1 - y0) * (load - x0) / (x1 - x0)).max(0.0)
}

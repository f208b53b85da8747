//! The backward pass: for every destination, whether to board, to alight, or to give up.

use super::demand::{PERIOD, TimedDemand};
use super::rows::{Rows, excesses};
use super::service::{Service, Step, Stop};
use crate::railway::settings::{Arrivals, Passengers};
use crate::railway::{Seconds, StationId};

const NO_JOURNEY: f32 = 1e9;
/// Options that differ by less than this are the same, and passengers take the one in front of them.
pub const INDIFFERENCE: f32 = 0.05;

/// Those on a platform are told apart by what a change will cost them: they are new to it, or came
/// off an express, or off another class.
pub const GROUPS: usize = 3;
pub const NEWCOMERS: usize = 0;

#[inline]
pub fn is_journey(loss: f32) -> bool {
    loss < NO_JOURNEY / 2.0
}

#[inline]
pub fn group_off(stop: &Stop) -> usize {
    1 + usize::from(stop.express)
}

#[inline]
pub fn platform(station: StationId, group: usize) -> usize {
    station.index() * GROUPS + group
}

#[inline]
pub fn change_penalty(settings: &Passengers, group: usize, onto: &Stop) -> f32 {
    match group {
        NEWCOMERS => 0.0,
        _ if group == group_off(onto) => settings.change_penalty_s,
        _ => settings.express_change_penalty_s,
    }
}

/// What a stop costs each who stays on board.
#[inline]
pub fn dwell_loss(settings: &Passengers, stop: &Stop) -> f32 {
    let dwell = stop.departure - stop.arrival;
    dwell as f32 + settings.waiting_weight * (dwell - settings.normal_dwell_s).max(0) as f32
}

/// The published timetable from the end of a service's period on.
pub struct Beyond<'a> {
    pub service: &'a Service,
    pub choices: &'a Choices,
    /// By platform, as [`Choices::waiting`] is at that time.
    pub waiting: &'a Rows,
}

/// Each choice is a row of ones and zeros by destination.
#[derive(Default)]
pub struct Choices {
    /// By stop and group.
    pub boards: Rows,
    /// By stop.
    pub alights: Rows,
    /// By checkpoint and group; written only where `anyone_gives_up`.
    pub gives_up: Rows,
    pub anyone_gives_up: Vec<bool>,
    /// By stop and by checkpoint: the share of those who appeared just before it that will take a direct train.
    pub direct_at_stops: Rows,
    pub direct_at_checkpoints: Rows,
    /// By platform: the loss ahead plus the cost of waiting until now, which waiting leaves unchanged.
    pub waiting: Rows,
    /// By stop: the loss ahead of those on board as it is left, and of those who alight.
    pub aboard: Rows,
    alighted: Rows,
    /// What those who set out within the period lose against their promise, and what others of them gain.
    pub lost: f64,
    pub gained: f64,
    /// By station: the checkpoint that comes next, and from when its newcomers are in those sums.
    compared: Vec<Option<(usize, Seconds)>>,
}

impl Choices {
    /// By checkpoint, the loss that is ahead of a newcomer who never gives up.
    pub fn promises(&mut self, demand: &TimedDemand, service: &Service) -> Rows {
        let mut promises = Rows::filled(demand.checkpoints.len(), demand.width, 0.0);
        self.waiting = Rows::filled(demand.columns.len() * GROUPS, demand.width, NO_JOURNEY);
        self.begin(demand, service, None);
        for step in service.steps().rev() {
            let Some(index) = self.weigh_trains(demand, service, step) else { continue };
            let checkpoint = demand.checkpoints[index];
            let waited = demand.waited(checkpoint.time);
            // Those who will not change are promised what the others are.
            let ahead = self.waiting.row(platform(checkpoint.station, NEWCOMERS))[..demand.direct_from]
                .iter()
                .cycle();
            promises
                .row_mut(index)
                .iter_mut()
                .zip(ahead)
                .for_each(|(promise, ahead)| *promise = ahead - waited);
        }
        promises
    }

    /// For a service that is followed until the demand closes. Gives [`Choices::waiting`] as it is at the end of
    /// each [`PERIOD`], the first being when the disruption became known.
    pub fn make_for_all(&mut self, demand: &TimedDemand, service: &Service) -> Vec<Rows> {
        let left_over = demand.waited(demand.closes) + demand.settings().stranded_limit_s as f32;
        for row in 0..demand.columns.len() * GROUPS {
            let cells = self.waiting.row_mut(row).iter_mut().zip(demand.least_promises.row(row / GROUPS));
            cells.for_each(|(cell, least)| *cell = left_over + least);
        }
        self.begin(demand, service, None);
        let mut ends = (0..=(demand.until - demand.known_at) / PERIOD)
            .rev()
            .map(|count| demand.known_at + count * PERIOD)
            .peekable();
        let mut at_ends = Vec::new();
        for step in service.steps().rev() {
            let Some(index) = self.weigh_trains(demand, service, step) else { continue };
            at_ends.extend(ends.next_if_eq(&demand.checkpoints[index].time).map(|_| self.waiting.clone()));
            self.weigh_checkpoint(demand, index);
        }
        at_ends.reverse();
        at_ends
    }

    pub fn make(&mut self, demand: &TimedDemand, service: &Service, beyond: &Beyond) {
        self.waiting.clone_from(beyond.waiting);
        self.begin(demand, service, Some(beyond));
        let compares = demand.settings().arrivals == Arrivals::Timetable;
        for step in service.steps().rev() {
            if compares && let Step::Depart(index) = step {
                let stop = &service.stops[index];
                self.compare_newcomers(demand, stop.station, stop.departure.max(service.period.start));
            }
            let Some(index) = self.weigh_trains(demand, service, step) else { continue };
            let checkpoint = demand.checkpoints[index];
            self.compare_newcomers(demand, checkpoint.station, checkpoint.time);
            self.weigh_checkpoint(demand, index);
            if compares && checkpoint.time > service.period.start {
                self.compared[checkpoint.station] = Some((index, checkpoint.time));
                self.compare(demand, index, checkpoint.timed, &demand.timed, 1.0);
            }
        }
    }

    /// Makes room, and says what is ahead at the stops where the service breaks off.
    fn begin(&mut self, demand: &TimedDemand, service: &Service, beyond: Option<&Beyond>) {
        let width = demand.width;
        let stops = service.stops.len();
        let split_width = if demand.direct_from < width { width } else { 0 };
        self.boards.reserve(stops * GROUPS, width);
        [&mut self.alights, &mut self.alighted, &mut self.aboard]
            .into_iter()
            .for_each(|rows| rows.reserve(stops, width));
        self.gives_up.reserve(demand.checkpoints.len() * GROUPS, width);
        self.anyone_gives_up.resize(demand.checkpoints.len(), false);
        self.direct_at_stops.reserve(stops, split_width);
        self.direct_at_checkpoints.reserve(demand.checkpoints.len(), split_width);
        self.compared.clear();
        self.compared.resize(demand.columns.len(), None);
        self.lost = 0.0;
        self.gained = 0.0;
        for (index, stop) in service.stops.iter().enumerate().filter(|(_, stop)| !stop.is_left) {
            let published =
                beyond.and_then(|beyond| Some((beyond.choices, beyond.service.find(stop.train, stop.call)?)));
            match published.filter(|_| !stop.last) {
                Some((choices, at)) => self.aboard.row_mut(index).copy_from_slice(choices.aboard.row(at)),
                None => self.aboard.row_mut(index).fill(2.0 * NO_JOURNEY),
            }
            match published.filter(|_| !stop.is_reached) {
                Some((choices, at)) => self.alighted.row_mut(index).copy_from_slice(choices.alighted.row(at)),
                None => self.weigh_alighting(demand, index, stop),
            }
        }
    }

    /// Gives the step's checkpoint, if it is one, and so is left to the caller.
    #[inline]
    fn weigh_trains(&mut self, demand: &TimedDemand, service: &Service, step: Step) -> Option<usize> {
        match step {
            Step::Alight(index) => self.weigh_alighting(demand, index, &service.stops[index]),
            Step::Depart(index) => {
                let stop = &service.stops[index];
                self.weigh_riding(demand, index, &service.stops);
                // A train that left before the period is there only for those who are on it.
                if stop.departure >= service.period.start {
                    self.weigh_boarding(demand, index, stop);
                    split(
                        demand,
                        self.waiting.row(platform(stop.station, NEWCOMERS)),
                        self.direct_at_stops.row_mut(index),
                    );
                }
            }
            Step::Check(index) => return Some(index),
        }
        None
    }

    #[inline]
    fn weigh_alighting(&mut self, demand: &TimedDemand, index: usize, stop: &Stop) {
        let waited = demand.waited(stop.arrival);
        let alighted = self.alighted.row_mut(index);
        let ahead = self.waiting.row(platform(stop.station, group_off(stop)));
        alighted.iter_mut().zip(ahead).for_each(|(alighted, ahead)| *alighted = ahead - waited);
        if !stop.last {
            alighted[demand.direct_from..].fill(NO_JOURNEY);
        }
        demand.columns_of(stop.station).for_each(|column| alighted[column] = 0.0);
    }

    #[inline]
    fn weigh_riding(&mut self, demand: &TimedDemand, index: usize, stops: &[Stop]) {
        let settings = demand.settings();
        let here = &stops[index];
        let next = &stops[index + 1];
        let running = (next.arrival - here.departure) as f32;
        let leg = running + settings.standing_weight * next.standing as f32;
        let dwell = dwell_loss(settings, next);
        // Riding away and back again would otherwise beat waiting, which nobody thinks it does.
        let detour = 2.0 * settings.waiting_weight * running;
        let distances =
            demand.distances.row(here.station.index()).iter().zip(demand.distances.row(next.station.index()));
        let (aboard, onward) = self.aboard.row_and_next(index);
        let options = onward.iter().zip(self.alighted.row(index + 1));
        let results = aboard.iter_mut().zip(self.alights.row_mut(index + 1));
        for (((aboard, alights), (onward, &off)), (from, to)) in results.zip(options).zip(distances) {
            let stay = onward + dwell;
            let leaves = off + INDIFFERENCE < stay;
            *alights = if leaves { 1.0 } else { 0.0 };
            *aboard = leg + if leaves { off } else { stay } + if to > from { detour } else { 0.0 };
        }
    }

    #[inline]
    fn weigh_boarding(&mut self, demand: &TimedDemand, index: usize, stop: &Stop) {
        let aboard = self.aboard.row(index);
        for group in 0..GROUPS {
            let entry = demand.waited(stop.departure) + change_penalty(demand.settings(), group, stop);
            let cells = self.waiting.row_mut(platform(stop.station, group)).iter_mut();
            for ((ahead, boards), aboard) in
                cells.zip(self.boards.row_mut(index * GROUPS + group)).zip(aboard)
            {
                let option = aboard + entry;
                let takes = (option <= *ahead + INDIFFERENCE) & is_journey(option);
                *boards = if takes { 1.0 } else { 0.0 };
                *ahead = if takes { option } else { *ahead };
            }
        }
    }

    #[inline]
    fn weigh_checkpoint(&mut self, demand: &TimedDemand, index: usize) {
        let checkpoint = demand.checkpoints[index];
        self.anyone_gives_up[index] = checkpoint.may_give_up && self.weigh_giving_up(demand, index);
        split(
            demand,
            self.waiting.row(platform(checkpoint.station, NEWCOMERS)),
            self.direct_at_checkpoints.row_mut(index),
        );
    }

    /// Says whether anyone does.
    #[inline]
    fn weigh_giving_up(&mut self, demand: &TimedDemand, index: usize) -> bool {
        let station = demand.checkpoints[index].station;
        let promises = demand.promises.row(index);
        let charge =
            demand.waited(demand.checkpoints[index].time) + demand.settings().stranded_limit_s as f32;
        let mut anyone = false;
        for group in 0..GROUPS {
            let waiting = self.waiting.row_mut(platform(station, group));
            // Nobody waits at their own destination, where every promise is void.
            demand.columns_of(station).for_each(|column| waiting[column] = -NO_JOURNEY);
            anyone |= waiting
                .iter()
                .zip(promises)
                .fold(false, |any, (ahead, promise)| any | (*ahead > promise + charge));
        }
        for group in (0..GROUPS).filter(|_| anyone) {
            let cells = self.waiting.row_mut(platform(station, group)).iter_mut();
            for ((ahead, gives_up), promise) in
                cells.zip(self.gives_up.row_mut(index * GROUPS + group)).zip(promises)
            {
                *gives_up = if *ahead > promise + charge { 1.0 } else { 0.0 };
                *ahead = ahead.min(promise + charge);
            }
        }
        anyone
    }

    /// Holds what is ahead of those who come to a station at random after `since` against their promise.
    #[inline]
    fn compare_newcomers(&mut self, demand: &TimedDemand, station: StationId, since: Seconds) {
        let Some((checkpoint, until)) = self.compared[station].filter(|&(_, until)| until > since) else {
            return;
        };
        self.compared[station] = Some((checkpoint, since));
        self.compare(
            demand,
            checkpoint,
            demand.checkpoints[checkpoint].rate,
            &demand.rates,
            (until - since) as f32,
        );
    }

    /// The same for `scale` times a checkpoint's `amounts`, which add up to `total`.
    #[inline]
    fn compare(&mut self, demand: &TimedDemand, index: usize, total: f32, amounts: &Rows, scale: f32) {
        if total > 0.0 {
            let checkpoint = demand.checkpoints[index];
            let ahead = self.waiting.row(platform(checkpoint.station, NEWCOMERS));
            let [lost, gained] = excesses(
                amounts.row(index),
                ahead,
                demand.promises.row(index),
                demand.waited(checkpoint.time),
            );
            self.lost += f64::from(scale * lost);
            self.gained += f64::from(scale * gained);
        }
    }
}

/// The logit rule between the best journey and the best direct one, where those differ.
#[inline]
fn split(demand: &TimedDemand, ahead: &[f32], shares: &mut [f32]) {
    let Some(scale) = demand.settings().logit_scale_s else { return };
    let (best, direct) = ahead.split_at(demand.direct_from);
    for ((share, best), direct) in shares.iter_mut().zip(best).zip(direct) {
        let differ = direct - best > 2.0 * INDIFFERENCE;
        *share = if differ { 1.0 / (1.0 + ((direct - best) / scale).exp()) } else { 0.0 };
    }
}

//! The backward pass: for every destination, whether to board, to alight, or to give up.

use super::market::Market;
use super::rows::Rows;
use super::service::{Service, Step, Stop};
use crate::railway::StationId;
use crate::railway::settings::Passengers;

pub const NO_JOURNEY: f32 = 1e9;

/// Options that differ by less than this are the same, and passengers take the one in front of them.
const INDIFFERENCE: f32 = 0.05;

/// Those on a platform are told apart by what a change will cost them: they are new to it, or came
/// off an express, or off another class.
pub const GROUPS: usize = 3;
pub const NEWCOMERS: usize = 0;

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
    /// By step: the share of those who appeared just before it that will take a direct train.
    pub direct: Rows,
    /// By platform: the loss ahead plus the cost of waiting until now, which waiting leaves unchanged.
    waiting: Rows,
    /// By train: the loss ahead of those on board as it leaves the stop reached so far.
    aboard: Rows,
    /// By stop: the loss ahead of those who alight.
    alighted: Rows,
}

impl Choices {
    /// Given `promises`, this is the published timetable: nobody gives up, and what is ahead of a
    /// newcomer at each checkpoint is written there.
    pub fn make(&mut self, market: &Market, service: &Service, mut promises: Option<&mut Rows>) {
        let (width, stops, settings) = (market.width, service.stops.len(), market.settings());
        let rate = 1.0 + settings.waiting_weight;
        self.boards.reserve(stops * GROUPS, width);
        self.alights.reserve(stops, width);
        self.alighted.reserve(stops, width);
        self.aboard.reserve(market.railway.trains.len(), width);
        self.waiting.reserve(market.columns.len() * GROUPS, width);
        self.gives_up.reserve(market.checkpoints.len() * GROUPS, width);
        self.anyone_gives_up.resize(market.checkpoints.len(), false);
        self.direct.reserve(if market.direct_from < width { service.steps().len() } else { 0 }, width);
        let left_over = rate * market.clock(market.closes) + settings.stranded_limit_s as f32;
        for row in 0..market.columns.len() * GROUPS {
            let least = market.least_promises.row(row / GROUPS);
            let cells = self.waiting.row_mut(row).iter_mut().zip(least);
            cells.for_each(|(cell, least)| {
                *cell = if promises.is_some() { NO_JOURNEY } else { left_over + least }
            });
        }
        for (position, step) in service.steps().rev() {
            let station = match step {
                Step::Alight(stop) => {
                    self.weigh_alighting(market, stop, &service.stops[stop]);
                    continue;
                }
                Step::Depart(stop) => {
                    self.weigh_riding(market, stop, &service.stops);
                    self.weigh_boarding(market, stop, &service.stops[stop]);
                    service.stops[stop].station
                }
                Step::Check(index) => {
                    let checkpoint = market.checkpoints[index];
                    let now = rate * market.clock(checkpoint.time);
                    match &mut promises {
                        Some(promises) => {
                            let ahead = self.waiting.row(platform(checkpoint.station, NEWCOMERS));
                            // Those who will not change are promised what the others are.
                            let ahead = ahead[..market.direct_from].iter().cycle();
                            promises
                                .row_mut(index)
                                .iter_mut()
                                .zip(ahead)
                                .for_each(|(promise, ahead)| *promise = ahead - now);
                        }
                        None => self.weigh_giving_up(market, index, now + settings.stranded_limit_s as f32),
                    }
                    checkpoint.station
                }
            };
            if let Some(scale) = settings.logit_scale_s {
                self.split(market, position, station, scale);
            }
        }
    }

    #[inline]
    fn weigh_alighting(&mut self, market: &Market, index: usize, stop: &Stop) {
        let now = (1.0 + market.settings().waiting_weight) * market.clock(stop.arrival);
        let (alighted, ahead) =
            (self.alighted.row_mut(index), self.waiting.row(platform(stop.station, group_off(stop))));
        alighted.iter_mut().zip(ahead).for_each(|(alighted, ahead)| *alighted = ahead - now);
        if !stop.last {
            alighted[market.direct_from..].fill(NO_JOURNEY);
        }
        market.columns_of(stop.station).for_each(|column| alighted[column] = 0.0);
    }

    #[inline]
    fn weigh_riding(&mut self, market: &Market, index: usize, stops: &[Stop]) {
        let (settings, here, next) = (market.settings(), &stops[index], &stops[index + 1]);
        let running = (next.arrival - here.departure) as f32;
        let leg = running + settings.standing_weight * next.standing as f32;
        let dwell = next.departure - next.arrival;
        let dwell = dwell as f32 + settings.waiting_weight * (dwell - settings.normal_dwell_s).max(0) as f32;
        // Riding away and back again would otherwise beat waiting, which nobody thinks it does.
        let detour = 2.0 * settings.waiting_weight * running;
        let aboard = self.aboard.row_mut(here.train.index());
        if next.last {
            aboard.fill(2.0 * NO_JOURNEY);
        }
        let distances =
            market.distances.row(here.station.index()).iter().zip(market.distances.row(next.station.index()));
        let options = aboard.iter_mut().zip(self.alighted.row(index + 1));
        for (((aboard, &off), alights), (from, to)) in
            options.zip(self.alights.row_mut(index + 1)).zip(distances)
        {
            let stay = *aboard + dwell;
            let leaves = off + INDIFFERENCE < stay;
            *alights = if leaves { 1.0 } else { 0.0 };
            *aboard = leg + if leaves { off } else { stay } + if to > from { detour } else { 0.0 };
        }
    }

    #[inline]
    fn weigh_boarding(&mut self, market: &Market, index: usize, stop: &Stop) {
        let now = (1.0 + market.settings().waiting_weight) * market.clock(stop.departure);
        let aboard = self.aboard.row(stop.train.index());
        for group in 0..GROUPS {
            let entry = now + change_penalty(market.settings(), group, stop);
            let cells = self.waiting.row_mut(platform(stop.station, group)).iter_mut();
            for ((ahead, boards), aboard) in
                cells.zip(self.boards.row_mut(index * GROUPS + group)).zip(aboard)
            {
                let option = aboard + entry;
                let takes = (option <= *ahead + INDIFFERENCE) & (option < NO_JOURNEY / 2.0);
                *boards = if takes { 1.0 } else { 0.0 };
                *ahead = if takes { option } else { *ahead };
            }
        }
    }

    #[inline]
    fn weigh_giving_up(&mut self, market: &Market, index: usize, charge: f32) {
        let (station, promises) = (market.checkpoints[index].station, market.promises.row(index));
        // Nobody waits at their own destination, where every promise is void.
        for (group, column) in
            (0..GROUPS).flat_map(|group| market.columns_of(station).map(move |column| (group, column)))
        {
            self.waiting.row_mut(platform(station, group))[column] = f32::MIN / 2.0;
        }
        let worse = |group| {
            let ahead = self.waiting.row(platform(station, group)).iter().zip(promises);
            ahead.fold(false, |any, (ahead, promise)| any | (*ahead > promise + charge))
        };
        self.anyone_gives_up[index] = (0..GROUPS).any(worse);
        for group in (0..GROUPS).filter(|_| self.anyone_gives_up[index]) {
            let cells = self.waiting.row_mut(platform(station, group)).iter_mut();
            for ((ahead, gives_up), promise) in
                cells.zip(self.gives_up.row_mut(index * GROUPS + group)).zip(promises)
            {
                *gives_up = if *ahead > promise + charge { 1.0 } else { 0.0 };
                *ahead = ahead.min(promise + charge);
            }
        }
    }

    /// The logit rule between the best journey and the best direct one, where those differ.
    fn split(&mut self, market: &Market, position: usize, station: StationId, scale: f32) {
        let (best, direct) = self.waiting.row(platform(station, NEWCOMERS)).split_at(market.direct_from);
        for ((share, best), direct) in self.direct.row_mut(position).iter_mut().zip(best).zip(direct) {
            *share = if direct - best > 2.0 * INDIFFERENCE {
                1.0 / (1.0 + ((direct - best) / scale).exp())
            } else {
                0.0
            };
        }
    }
}

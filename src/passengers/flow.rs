//! The forward pass: passengers appear, board, ride, change and arrive.

use super::choice::{Choices, GROUPS, NEWCOMERS, change_penalty, group_off, platform};
use super::loss::{Load, Loss, Outcome};
use super::market::Market;
use super::rows::{Rows, add, dot, sum, transfer};
use super::service::{Service, Step, Stop};
use crate::railway::{Seconds, StationId, TrainId};

/// Where a train's passengers were last counted.
#[derive(Clone, Copy, Debug)]
struct Carried {
    /// The last stop that the train has left.
    call: usize,
    /// The ride to the next stop is already charged, and some have alighted there.
    ridden: bool,
}

/// Where everyone is at some moment, and what they have lost so far.
#[derive(Clone, Debug, Default)]
pub struct Crowd {
    /// By platform.
    waiting: Rows,
    /// By train.
    aboard: Rows,
    carried: Vec<Option<Carried>>,
    /// By station: until when its passengers have appeared, and its next checkpoint.
    appeared: Vec<(Seconds, Option<usize>)>,
    /// The times at which people left platforms, less those at which they joined them.
    platform_seconds: f64,
    loss: Loss,
    stranded: f64,
    left_behind: f64,
    affected: f64,
}

impl Crowd {
    fn empty(market: &Market) -> Self {
        let (stations, trains) = (market.columns.len(), market.railway.trains.len());
        Self {
            waiting: Rows::filled(stations * GROUPS, market.width, 0.0),
            aboard: Rows::filled(trains, market.width, 0.0),
            carried: vec![None; trains],
            appeared: vec![(market.opens, None); stations],
            ..Self::default()
        }
    }

    pub fn last_call(&self, train: TrainId) -> Option<usize> {
        self.carried[train].map(|carried| carried.call)
    }
}

#[derive(Default)]
pub struct Flow {
    crowd: Crowd,
    /// By stop: those who have left the train to change.
    changing: Rows,
    loads: Vec<Load>,
}

impl Flow {
    /// Runs `service`, which ends when the disruption becomes known, with the choices that
    /// passengers would make at the same stops of the `planned` one.
    pub fn follow_habits(
        &mut self,
        market: &Market,
        service: &Service,
        planned: &Service,
        habits: &Choices,
    ) -> Crowd {
        self.begin(market, service, Crowd::empty(market));
        let habit = |stop: &Stop| planned.find(stop.train, stop.call);
        let mut positions = vec![0; market.checkpoints.len()];
        for (position, step) in planned.steps() {
            if let Step::Check(index) = step {
                positions[index] = position;
            }
        }
        let direct = |checkpoint: Option<usize>| {
            checkpoint
                .filter(|_| market.direct_from < market.width)
                .map(|index| habits.direct.row(positions[index]))
        };
        for (_, step) in service.steps() {
            match step {
                Step::Alight(index) => self.join_platform(market, index, &service.stops[index]),
                Step::Check(index) => self.pass_checkpoint(market, index, direct(Some(index))),
                Step::Depart(index) => {
                    let (here, next) = (&service.stops[index], &service.stops[index + 1]);
                    self.appear(
                        market,
                        here.station,
                        here.departure,
                        direct(self.crowd.appeared[here.station].1),
                    );
                    self.board(
                        market,
                        index,
                        here,
                        habit(here).filter(|&at| !planned.stops[at].last).map(|at| (habits, at)),
                    );
                    let ridden = next.ready < market.known_at;
                    self.crowd.carried[here.train] =
                        (!ridden || !next.last).then_some(Carried { call: here.call, ridden });
                    if ridden {
                        self.ride(market, index, here, next);
                        let reached =
                            habit(next).filter(|&at| at > 0 && planned.stops[at - 1].train == next.train);
                        self.alight(market, index + 1, next, reached.map(|at| habits.alights.row(at)));
                    }
                }
            }
        }
        std::mem::take(&mut self.crowd)
    }

    /// Runs `service` from the moment that the disruption is known, starting with `crowd`.
    pub fn choose_again(
        &mut self,
        market: &Market,
        service: &Service,
        choices: &Choices,
        crowd: &Crowd,
    ) -> Outcome {
        self.begin(market, service, crowd.clone());
        let direct = |position| (market.direct_from < market.width).then(|| choices.direct.row(position));
        for (position, step) in service.steps() {
            match step {
                Step::Alight(index) => self.join_platform(market, index, &service.stops[index]),
                Step::Check(index) => {
                    self.pass_checkpoint(market, index, direct(position));
                    if choices.anyone_gives_up[index] {
                        self.give_up(market, index, choices);
                    }
                }
                Step::Depart(index) => {
                    let (here, next) = (&service.stops[index], &service.stops[index + 1]);
                    let carried = self.crowd.carried[here.train].take();
                    if carried.is_some() {
                        self.loads[index].aboard = sum(self.crowd.aboard.row(here.train.index()));
                    } else {
                        self.appear(market, here.station, here.departure, direct(position));
                        self.board(market, index, here, Some((choices, index)));
                    }
                    if !carried.is_some_and(|carried| carried.ridden) {
                        self.ride(market, index, here, next);
                    }
                    self.alight(market, index + 1, next, Some(choices.alights.row(index + 1)));
                }
            }
        }
        self.close(market)
    }

    fn begin(&mut self, market: &Market, service: &Service, crowd: Crowd) {
        self.crowd = crowd;
        self.changing.reserve(service.stops.len(), market.width);
        self.loads = service
            .stops
            .iter()
            .map(|stop| Load { train: stop.train, call: stop.call, ..Load::default() })
            .collect();
    }

    #[inline]
    fn pass_checkpoint(&mut self, market: &Market, index: usize, direct: Option<&[f32]>) {
        let checkpoint = market.checkpoints[index];
        self.crowd.appeared[checkpoint.station].1 = Some(index);
        self.appear(market, checkpoint.station, checkpoint.time, direct);
        self.crowd.appeared[checkpoint.station].1 = checkpoint.next;
    }

    /// Brings a station's newcomers up to `time`.
    #[inline]
    fn appear(&mut self, market: &Market, station: StationId, time: Seconds, direct: Option<&[f32]>) {
        let (since, Some(checkpoint)) = self.crowd.appeared[station] else { return };
        let seconds = (time - since) as f32;
        if seconds <= 0.0 {
            return;
        }
        self.crowd.appeared[station].0 = time;
        let (rate, rates) = (market.checkpoints[checkpoint].rate, market.rates.row(checkpoint));
        if rate == 0.0 {
            return;
        }
        self.crowd.platform_seconds -=
            f64::from(rate * seconds) * f64::from(market.clock(time) - seconds / 2.0);
        let waiting = self.crowd.waiting.row_mut(platform(station, NEWCOMERS));
        add(waiting, rates, seconds);
        let (changing, not_changing) = waiting.split_at_mut(market.direct_from);
        for (((changing, not_changing), rate), share) in
            changing.iter_mut().zip(not_changing).zip(rates).zip(direct.unwrap_or(&[]))
        {
            *changing -= rate * seconds * share;
            *not_changing += rate * seconds * share;
        }
    }

    /// Ends a train's dwell. If more want to board than fit, each has the same chance.
    #[inline]
    fn board(&mut self, market: &Market, index: usize, stop: &Stop, choices: Option<(&Choices, usize)>) {
        let (settings, crowd) = (market.settings(), &mut self.crowd);
        let aboard = crowd.aboard.row_mut(stop.train.index());
        let (staying, dwell) = (sum(aboard), stop.departure - stop.arrival);
        crowd.loss.journey += f64::from(staying) * f64::from(dwell);
        crowd.loss.waiting += f64::from(staying * settings.waiting_weight)
            * f64::from((dwell - settings.normal_dwell_s).max(0));
        self.loads[index].aboard = staying;
        let Some((choices, at)) = choices else { return };
        let boards = |group| choices.boards.row(at * GROUPS + group);
        let wanting: [f32; GROUPS] =
            std::array::from_fn(|group| dot(crowd.waiting.row(platform(stop.station, group)), boards(group)));
        let wanted: f32 = wanting.iter().sum();
        let boarding =
            wanted.min((stop.capacity * settings.full_load_percent as f32 / 100.0 - staying).max(0.0));
        crowd.left_behind += f64::from(wanted - boarding);
        for group in (0..GROUPS).filter(|&group| wanting[group] > 0.0 && boarding > 0.0) {
            transfer(
                crowd.waiting.row_mut(platform(stop.station, group)),
                aboard,
                boards(group),
                boarding / wanted,
            );
            crowd.loss.changes +=
                f64::from(wanting[group] * boarding / wanted * change_penalty(settings, group, stop));
        }
        crowd.platform_seconds += f64::from(boarding) * f64::from(market.clock(stop.departure));
        (self.loads[index].boarding, self.loads[index].aboard) = (boarding, staying + boarding);
    }

    #[inline]
    fn ride(&mut self, market: &Market, index: usize, from: &Stop, to: &Stop) {
        let (settings, loss, load) = (market.settings(), &mut self.crowd.loss, self.loads[index].aboard);
        let seconds = f64::from(load) * f64::from(to.arrival - from.departure);
        loss.journey += seconds;
        loss.crowding += seconds * f64::from(crowding(&settings.crowding, load / from.capacity));
        loss.standing += f64::from(load * settings.standing_weight) * f64::from(to.standing);
    }

    #[inline]
    fn alight(&mut self, market: &Market, index: usize, stop: &Stop, alights: Option<&[f32]>) {
        let (aboard, changing) =
            (self.crowd.aboard.row_mut(stop.train.index()), self.changing.row_mut(index));
        let arrived: f32 =
            market.columns_of(stop.station).map(|column| std::mem::take(&mut aboard[column])).sum();
        changing.fill(0.0);
        if stop.last {
            changing.swap_with_slice(aboard);
        } else if let Some(alights) = alights {
            transfer(aboard, changing, alights, 1.0);
        }
        self.loads[index].alighting = arrived;
        self.crowd.affected += if stop.late { f64::from(arrived) } else { 0.0 };
    }

    #[inline]
    fn join_platform(&mut self, market: &Market, index: usize, stop: &Stop) {
        let (changing, count) = (self.changing.row(index), sum(self.changing.row(index)));
        if count > 0.0 {
            add(self.crowd.waiting.row_mut(platform(stop.station, group_off(stop))), changing, 1.0);
            self.crowd.platform_seconds -= f64::from(count) * f64::from(market.clock(stop.arrival));
            self.loads[index].alighting += count;
        }
    }

    fn give_up(&mut self, market: &Market, index: usize, choices: &Choices) {
        let (checkpoint, promises) = (market.checkpoints[index], market.promises.row(index));
        for group in 0..GROUPS {
            let gives_up = choices.gives_up.row(index * GROUPS + group);
            let waiting = self.crowd.waiting.row_mut(platform(checkpoint.station, group));
            let (count, mut promised) = (dot(waiting, gives_up), 0.0);
            if count > 0.0 {
                for ((waiting, gives_up), promise) in waiting.iter_mut().zip(gives_up).zip(promises) {
                    promised += *waiting * gives_up * promise;
                    *waiting *= 1.0 - gives_up;
                }
                self.strand(market, count, promised, checkpoint.time);
            }
        }
    }

    /// Charges those who leave a platform at `time` what they were promised, and the limit on top.
    fn strand(&mut self, market: &Market, count: f32, promised: f32, time: Seconds) {
        let (crowd, count) = (&mut self.crowd, f64::from(count));
        crowd.platform_seconds += count * f64::from(market.clock(time));
        crowd.loss.journey += f64::from(promised);
        crowd.loss.stranded += count * f64::from(market.settings().stranded_limit_s);
        crowd.stranded += count;
    }

    /// Strands whoever is left, so that nobody vanishes with the end of the horizon.
    fn close(&mut self, market: &Market) -> Outcome {
        for row in 0..market.columns.len() * GROUPS {
            let waiting = self.crowd.waiting.row(row);
            self.strand(
                market,
                sum(waiting),
                dot(waiting, market.least_promises.row(row / GROUPS)),
                market.closes,
            );
        }
        for train in 0..self.crowd.carried.len() {
            if self.crowd.carried[train].is_some() {
                self.strand(market, sum(self.crowd.aboard.row(train)), 0.0, market.known_at);
            }
        }
        let Crowd { mut loss, platform_seconds, stranded, left_behind, affected, .. } = self.crowd;
        loss.journey += platform_seconds;
        loss.waiting += platform_seconds * f64::from(market.settings().waiting_weight);
        Outcome {
            loss,
            stranded,
            left_behind,
            affected: affected + stranded,
            loads: std::mem::take(&mut self.loads),
        }
    }
}

/// The weight of a second at a load: through the points, and on at the slope of the last two.
#[inline]
fn crowding(points: &[[f32; 2]], load: f32) -> f32 {
    let upper = points.iter().position(|point| point[0] >= load).unwrap_or(points.len() - 1).max(1);
    let ([x0, y0], [x1, y1]) = (points[upper - 1], points[upper]);
    (y0 + (y1 - y0) * (load - x0) / (x1 - x0)).max(0.0)
}

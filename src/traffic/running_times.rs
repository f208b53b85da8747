//! Expected running and dwell times for a train that is under way: the forecast's learned weights.

use serde::{Deserialize, Serialize};

use super::facts::Fix;
use super::handover::Handover;
use crate::railway::calibration::{DELAY_EDGES, Habit, Weights, band, minutes};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{IdMap, Railway, Seconds, SectionId, TrainId};

/// A train counts as under way for this long after a report.
pub(super) const FRESH_FOR: Seconds = 15 * MINUTE;
/// What trains lost on a section fades with this time constant, in minutes.
const FADE: f32 = 60.0;
/// Features stop growing this many minutes ahead, beyond which nothing was learned.
const REACH: f32 = 60.0;
/// In minutes: the dwell that is never made up, the gap at which trains get in each other's way,
/// and how far behind a train must fall to be let past.
const LEAST_DWELL: f32 = 1.0;
const NEAR: f32 = 4.0;
const LET_PAST: f32 = 8.0;

/// One direction of one section.
#[derive(Clone, Debug, Default)]
pub(super) struct Way {
    /// Each passage's planned start, its train, and the call that it leaves, in order of time.
    passages: Vec<(Seconds, TrainId, usize)>,
    usual_gain: f32,
    pub losses: Losses,
}

/// What trains have lately lost on a way.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Losses {
    /// The faded sum of the minutes that trains lost here, the faded count of trains, and as of when.
    lost: (f32, f32, Seconds),
    /// The last two trains' losses, the later last, each with its time.
    pub last: [(Seconds, Seconds); 2],
}

impl Way {
    fn faded(&self, now: Seconds) -> (f32, f32) {
        let fade = (-minutes((now - self.losses.lost.2).max(0)) / FADE).exp();
        (self.losses.lost.0 * fade, self.losses.lost.1 * fade)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct RunningTimes {
    /// By section, backward and then forward.
    pub ways: Vec<[Way; 2]>,
    /// By train and call; empty for a train of which nothing was learned.
    habits: Vec<Vec<Habit>>,
    /// Where each train was last found, and how late.
    pub fixes: Vec<Option<Fix>>,
}

/// What the features of a call ahead are, apart from those that come from learned tables.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    pub call: usize,
    /// The call at which the features stopped growing.
    pub reached: usize,
    pub features: Weights,
}

impl Outlook {
    /// Fills in the learned features: the gain summed on the way, and the usual delay at both ends.
    pub fn with_habits(mut self, delay: f32, gain: f32, (usual_here, usual_there): (f32, f32)) -> Weights {
        let reach = self.features[0];
        self.features[5..8].copy_from_slice(&[
            gain.max(-delay),
            usual_there * reach,
            usual_there - usual_here,
        ]);
        self.features
    }
}

impl RunningTimes {
    pub fn new(railway: &Railway) -> Self {
        let (network, calibration) = (&railway.network, &*railway.calibration);
        let mut ways = vec![<[Way; 2]>::default(); network.sections.len()];
        for (train, run) in railway.planned.iter() {
            for (call, (section, forward)) in
                run.served_calls().filter_map(|call| Some((call, railway.heading(train, call)?)))
            {
                ways[section][usize::from(forward)].passages.push((run.visits[call].departure, train, call));
            }
        }
        for (section, forward) in
            SectionId::all(ways.len()).flat_map(|section| [(section, false), (section, true)])
        {
            let (way, [from, to]) =
                (&mut ways[section][usize::from(forward)], network.ends(section, forward));
            way.passages.sort_unstable();
            way.usual_gain =
                calibration.sections.get(&(from.code.clone(), to.code.clone())).copied().unwrap_or(0.0);
        }
        let habits = railway.trains.iter().map(|train| {
            let learned = calibration.habits.get(&train.number).into_iter();
            let at_calls = |habits: &std::collections::BTreeMap<String, Habit>| {
                train
                    .calls
                    .iter()
                    .map(|call| habits.get(&network.stations[call.station].code).copied().unwrap_or_default())
                    .collect::<Vec<_>>()
            };
            learned.flat_map(at_calls).collect()
        });
        Self { ways, habits: habits.collect(), fixes: vec![None; railway.trains.len()] }
    }

    /// Takes over the losses on the sections that both railways have.
    pub fn carry_over(&mut self, old: &Self, handover: &Handover) {
        let network = &handover.new.network;
        for (before, ways) in handover.old.network.sections.iter().zip(&old.ways) {
            let Some((from, to)) = handover.station(before.from).zip(handover.station(before.to)) else {
                continue;
            };
            let Some(section) = network.section_between(from, to) else { continue };
            let is_reversed = network.sections[section].from != from;
            for (forward, way) in [false, true].into_iter().zip(ways) {
                let Losses { lost: (sum, count, at), last } = way.losses;
                self.ways[section][usize::from(forward != is_reversed)].losses = Losses {
                    lost: (sum, count, handover.time(at)),
                    last: last.map(|(loss, at)| (loss, handover.time(at))),
                };
            }
        }
    }

    fn way(&self, railway: &Railway, train: TrainId, call: usize) -> Option<&Way> {
        railway.heading(train, call).map(|(section, forward)| &self.ways[section][usize::from(forward)])
    }

    /// Notes where a train now is, and shares out what it lost among the sections since it was last
    /// found. `explained` says that something known accounts for the loss.
    pub fn note(&mut self, railway: &Railway, train: TrainId, fix: Option<Fix>, explained: bool) {
        let before = std::mem::replace(&mut self.fixes[train], fix);
        let Some((before, fix)) =
            before.zip(fix).filter(|(before, fix)| fix.call >= before.call.max(1) && fix != before)
        else {
            return;
        };
        let (leaves, moved) =
            (|call: usize| railway.planned[train].visits[call].departure, fix.call > before.call);
        for call in before.call.min(fix.call - 1)..fix.call {
            let Some((section, forward)) = railway.heading(train, call) else { continue };
            let share = if moved {
                (leaves(call + 1) - leaves(call)) as f32
                    / (leaves(fix.call) - leaves(before.call)).max(1) as f32
            } else {
                1.0
            };
            let (way, lost) =
                (&mut self.ways[section][usize::from(forward)], minutes(fix.delay - before.delay) * share);
            let (sum, count) = way.faded(fix.at);
            way.losses.lost = (
                sum + lost.clamp(-2.0, 5.0),
                count + f32::from(u8::from(moved)),
                fix.at.max(way.losses.lost.2),
            );
            if moved {
                way.losses.last = [
                    way.losses.last[1],
                    (if explained { 0 } else { (lost * MINUTE as f32) as Seconds }, fix.at),
                ];
            }
        }
    }

    /// The outlook for each call after a train's fix.
    pub fn outlooks(&self, railway: &Railway, train: TrainId, now: Seconds) -> Vec<Outlook> {
        let (Some(fix), visits) = (self.fixes[train], &railway.planned[train].visits) else {
            return Vec::new();
        };
        let (here, delay) = (visits[fix.call], minutes(fix.delay));
        let dwell_left = if fix.has_left {
            0
        } else {
            (here.departure - here.arrival).min(here.departure + fix.delay - fix.at)
        };
        let (mut stops, mut slack, mut recent) = (0.0, (minutes(dwell_left) - LEAST_DWELL).max(0.0), 0.0);
        let (mut ahead, mut crowding, mut overtaken) = (0.0_f32, 0.0_f32, 0.0_f32);
        let mut outlooks: Vec<Outlook> = Vec::with_capacity(visits.len() - fix.call);
        for (call, visit) in visits.iter().enumerate().skip(fix.call + 1) {
            let span = minutes(visit.departure - here.departure);
            if let Some(&last) = outlooks.last().filter(|_| span > REACH) {
                outlooks.push(Outlook { call, ..last });
                continue;
            }
            stops += f32::from(u8::from(visit.stops));
            slack += (minutes(visit.departure - visit.arrival) - LEAST_DWELL).max(0.0);
            if let Some(way) = self.way(railway, train, call - 1) {
                let (entry, (lost, count)) = (visits[call - 1].departure, way.faded(now));
                recent += lost / (count + 1.0);
                let first = way.passages.partition_point(|passage| passage.0 < entry + fix.delay - 2 * HOUR);
                let near = way.passages[first..]
                    .iter()
                    .take_while(|passage| passage.0 < entry + fix.delay + 10 * MINUTE);
                for &(planned, other, from) in near.filter(|passage| passage.1 != train) {
                    let Some(theirs) = self.fixes[other]
                        .filter(|theirs| now - theirs.at < FRESH_FOR && theirs.call <= from + 2)
                    else {
                        continue;
                    };
                    let behind = minutes(planned + theirs.delay - entry - fix.delay);
                    if planned < entry && theirs.delay > 0 && behind < LET_PAST {
                        ahead = ahead.max(behind + NEAR);
                    }
                    if behind < 0.0 {
                        crowding += f32::from(u8::from(behind > -NEAR));
                        overtaken =
                            if planned > entry { overtaken.max(behind + NEAR + 1.0) } else { overtaken };
                    }
                }
            }
            let (span, trend) = (span.min(REACH), minutes(fix.trend).clamp(-5.0, 5.0));
            let reach = span / (span + 15.0);
            let features = [
                reach,
                stops,
                slack.min(delay),
                ahead,
                recent,
                0.0,
                0.0,
                0.0,
                span / 30.0,
                crowding.sqrt(),
                overtaken,
                trend * reach,
            ];
            outlooks.push(Outlook { call, reached: call, features });
        }
        outlooks
    }

    /// The delay with which a train is expected to leave the call of its fix and each one after.
    pub fn expected_delays(&self, railway: &Railway, train: TrainId, now: Seconds) -> Vec<Seconds> {
        let Some(fix) = self.fixes[train] else { return Vec::new() };
        let (delay, habit) =
            (minutes(fix.delay), |call: usize| self.habits[train].get(call).copied().unwrap_or_default());
        let (weights, mut gain) = (&railway.calibration.weights[band(DELAY_EDGES, delay)], 0.0);
        let later = self.outlooks(railway, train, now).into_iter().map(|outlook| {
            if outlook.reached == outlook.call {
                gain += self.way(railway, train, outlook.call - 1).map_or(0.0, |way| way.usual_gain)
                    + habit(outlook.call).gain;
            }
            let features =
                outlook.with_habits(delay, gain, (habit(fix.call).delay, habit(outlook.reached).delay));
            let expected = (delay
                + features.iter().zip(weights).map(|(feature, weight)| feature * weight).sum::<f32>())
            .clamp(0.0, 1440.0);
            let seconds = (expected * MINUTE as f32) as Seconds;
            // A feed of whole minutes rounds down, so its D stands for D and a half.
            if fix.is_sample && fix.delay % MINUTE == 0 { seconds + seconds.min(30) } else { seconds }
        });
        std::iter::once(fix.delay).chain(later).collect()
    }
}

/// The stretches of a call's arrival and departure under which a train that left the call before
/// `was` late leaves this one `is` late. What it wins back comes out of the dwell first.
pub(super) fn stretches(
    railway: &Railway,
    train: TrainId,
    call: usize,
    (was, is): (Seconds, Seconds),
) -> [Seconds; 2] {
    let (calls, visits) = (&railway.trains[train].calls, &railway.planned[train].visits);
    let (run, dwell) =
        (visits[call].arrival - visits[call - 1].departure, visits[call].departure - visits[call].arrival);
    let spare = (dwell - calls[call].least_dwell.min(MINUTE)).max(0);
    let from_dwell = (was - is).clamp(0, spare);
    // A train that is expected on time keeps its slack, in case another holds it up.
    let dwell = if is == 0 { (dwell - from_dwell).min(calls[call].least_dwell) } else { dwell - from_dwell };
    [run + is - was + from_dwell - calls[call - 1].least_run, dwell - calls[call].least_dwell]
}

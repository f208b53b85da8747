//! A primary and a standby, through days of wrong stamps, outages, repeats, reloads, checkpoints and kills.

use std::collections::{BTreeMap, BTreeSet};

use super::world::World;
use super::*;
use crate::dispatch::{Effort, Status};
use crate::engine::{Decision, IncidentKind, Notice, Snapshot, Trigger, Wish};
use crate::formats::folder::Folder;
use crate::formats::source::Source;
use crate::formats::wire::Writer;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Duration, Instruction, Measure, Moment, Practice, Railway, Seconds, Standing};
use crate::schedule::Budget;
use crate::simulator::{Driving, Simulator};
use crate::sketch::{DATE, random_incident};

/// The same two daemons go through this many days, so that what one day leaves behind is part of the test.
const DAYS_IN_A_ROW: u64 = 4;
const STEP: Seconds = MINUTE;
const FAULTY_HOURS: std::ops::Range<Seconds> = 5 * HOUR + 50 * MINUTE..9 * HOUR;
const END_OF_DAY: Seconds = 12 * HOUR;

/// The starter railway with a morning's trains, and the same with one more track and other headways.
fn railways() -> [Loaded; 2] {
    [false, true].map(|is_edited| {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in Folder::built_in("starter").unwrap().files() {
            let mut text = String::from_utf8(bytes.to_vec()).unwrap().replace("22:00", "08:30");
            if is_edited {
                text = text
                    .replace("BRK,1,down,1", "BRK,0,,0\nBRK,1,down,1")
                    .replace("headway_s = 120", "headway_s = 100");
            }
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Loaded::read(&Source { railway: folder.path().to_owned(), calibration: None, set: Vec::new() })
            .unwrap()
    })
}

struct Run<'a> {
    world: World,
    railways: &'a [Loaded; 2],
    /// The incidents that the feed or a dispatcher has cleared, and that nobody may have revised without knowing.
    cleared: BTreeSet<String>,
    /// How often each thing has come about, to show that the test is not idle.
    tally: BTreeMap<&'static str, u32>,
    serial: u32,
}

impl Run<'_> {
    fn day(&mut self, railway: &Railway) {
        let incident = random_incident(railway, &mut self.world.rng);
        let mut simulator = Simulator::new(railway, Driving::Random { seed: self.world.rng.u64(..) });
        simulator.set_incidents(std::slice::from_ref(&incident));
        let outage = self.world.rng.i32(FAULTY_HOURS);
        let outage = outage..outage + self.world.rng.i32(0..40 * MINUTE);
        let opening = Notice {
            id: format!("feed-{}", railway.day.date),
            duration: None,
            ..Notice::of(railway, &incident, incident.start)
        };
        let clearing = Notice { kind: None, time: railway.day.instant(incident.end()), ..opening.clone() };
        for now in FAULTY_HOURS
            .step_by(STEP as usize)
            .chain((FAULTY_HOURS.end..=END_OF_DAY).step_by(10 * STEP as usize))
        {
            let before = std::mem::replace(&mut self.world.wall, railway.day.instant(now));
            let reports = simulator.reports(now).unwrap().into_iter().map(Event::Report);
            let events: Vec<Event> = reports.chain([Event::Heartbeat(self.world.wall)]).collect();
            events.into_iter().filter(|_| !outage.contains(&now)).for_each(|event| self.send(event));
            // The opening comes again at any later time, as a retained message does.
            let is_restated = self.world.wall > opening.time && self.world.rng.u8(..40) == 0;
            for notice in [&opening, &clearing] {
                if (before < notice.time && notice.time <= self.world.wall)
                    || (is_restated && notice.kind.is_some())
                {
                    self.world.publish("incidents", Event::Incident(notice.clone()));
                }
            }
            for index in 0..2 {
                if FAULTY_HOURS.contains(&now) {
                    self.misfortune(index)
                } else {
                    self.heal(index)
                }
                self.step(index, FAULTY_HOURS.contains(&now));
            }
        }
        self.cleared.insert(opening.id);
        // How long an open incident is taken to last goes by the clock, so both must know the time.
        self.world.wall += SignedDuration::from_mins(2);
        self.world.publish("ctc", Event::Heartbeat(self.world.wall));
        let rounds = (0..20).take_while(|_| self.world.deliver(0) | self.world.deliver(1)).count();
        assert!(rounds < 20, "the daemons do not stop telling each other");
        self.judge();
    }

    fn send(&mut self, event: Event) {
        let rng = &mut self.world.rng;
        let repeats = [0, 2].get(rng.usize(..25)).copied().unwrap_or(1);
        let error = [3 * 60, -3 * 24 * 60, 12, 365 * 24 * 60]
            .get(rng.usize(..200))
            .map(|&own| SignedDuration::from_mins(own));
        (0..repeats).for_each(|_| self.world.publish("ctc", event.clone()));
        match (error, event) {
            (Some(error), Event::Report(report)) => self.world.publish(
                "ctc",
                Event::Report(crate::railway::Report { time: report.time + error, ..report }),
            ),
            (Some(error), other) => self.world.publish("depot", Event::Heartbeat(other.time() + error)),
            (None, _) => {}
        }
    }

    fn misfortune(&mut self, index: usize) {
        let World { daemons, rng, wall, retained } = &mut self.world;
        let daemon = &mut daemons[index];
        let railway = &self.railways[rng.usize(..2)];
        let what = match (rng.u8(..100), daemon.replica.is_some(), daemon.is_connected()) {
            // The standby may first start in the middle of the morning.
            (..20, false, _) if index == 0 || rng.u8(..6) == 0 => {
                daemon.start(railway, *wall);
                "starts"
            }
            (_, false, _) => return,
            (0, ..) => {
                daemon.kill();
                "kills"
            }
            (1..3, _, true) => {
                daemon.disconnect();
                "lost connections"
            }
            (3, ..) => {
                daemon.reload(railway, *wall);
                "reloads"
            }
            (4..9, ..) => {
                daemon.checkpoint();
                "checkpoints"
            }
            (9, ..) if rng.u8(..4) == 0 => {
                retained.clear();
                daemons.iter_mut().for_each(|daemon| daemon.disconnect());
                "broker crashes"
            }
            (10..22, _, false) => return self.world.connect(index),
            _ => return,
        };
        *self.tally.entry(what).or_default() += 1;
    }

    fn heal(&mut self, index: usize) {
        let daemon = &mut self.world.daemons[index];
        match daemon.replica {
            None => daemon.start(&self.railways[0], self.world.wall),
            Some(_) => daemon.reload(&self.railways[0], self.world.wall),
        }
        if !daemon.is_connected() {
            self.world.connect(index);
        }
    }

    fn step(&mut self, index: usize, is_staffed: bool) {
        if self.world.daemons[index].replica.is_none() {
            return;
        }
        if self.world.rng.u8(..5) > 0 {
            self.world.deliver(index);
        }
        let wall = self.world.wall;
        self.world.daemons[index].submit(Entry::new(wall, Kind::Tick, "", "")).unwrap();
        let snapshot = self.replica(index).engine.snapshot();
        let Some(now) = snapshot.time_at(wall) else { return };
        assert!(now <= wall + SignedDuration::from_mins(1), "railway time is {now} at {wall}");
        let is_up_to_date = wall.duration_since(now) <= SignedDuration::from_mins(15);
        assert!(
            is_up_to_date || !snapshot.clock.is_live(&snapshot.railway),
            "railway time is {now} at {wall}"
        );
        let act = (is_staffed && is_up_to_date).then(|| self.dispatch(index, &snapshot, now)).flatten();
        if let Some((what, kind, payload)) = act
            && self.world.daemons[index].submit(Entry::new(wall, kind, OWN_REQUEST, payload)).is_ok()
        {
            *self.tally.entry(what).or_default() += 1;
        }
    }

    fn replica(&self, index: usize) -> &Replica {
        self.world.daemons[index].replica.as_ref().unwrap()
    }

    /// Now and then, what a dispatcher or the planner does.
    fn dispatch(
        &mut self,
        index: usize,
        snapshot: &Snapshot,
        now: Timestamp,
    ) -> Option<(&'static str, Kind, Vec<u8>)> {
        self.serial += 1;
        let name = format!("{index}-{}", self.serial);
        let mut rng = self.world.rng.fork();
        let engine = &self.world.daemons[index].replica.as_ref().unwrap().engine;
        let railway = &*snapshot.railway;
        let incident = |what, notice| {
            Some((what, Kind::Message, events::message(&Event::Incident(notice)).encode_to_vec()))
        };
        let decision = |what, decision: Decision| {
            Some((what, Kind::Decision, Writer(railway).decision(&decision).encode_to_vec()))
        };
        let own = || {
            snapshot
                .records
                .iter()
                .map(|record| &record.notice)
                .filter(|own| own.id.starts_with(|first: char| first.is_ascii_digit()))
        };
        match rng.u8(..120) {
            0 => {
                let kind = IncidentKind::of(railway, &random_incident(railway, &mut rng).trouble);
                let duration = rng.bool().then(|| Duration::exactly(rng.i32(5..30) * MINUTE));
                let until_cleared = duration.is_none() && rng.bool();
                incident(
                    "incidents",
                    Notice {
                        id: name,
                        time: now,
                        kind: Some(kind),
                        duration,
                        until_cleared,
                        ..Notice::default()
                    },
                )
            }
            1 => {
                let known = rng.choice(own().collect::<Vec<_>>())?;
                self.cleared.remove(&known.id);
                incident(
                    "revisions",
                    Notice {
                        time: now,
                        duration: Some(Duration::exactly(40 * MINUTE)),
                        until_cleared: false,
                        ..known.clone()
                    },
                )
            }
            2..8 => {
                let known = rng.choice(own().filter(|own| own.duration.is_none()).collect::<Vec<_>>())?;
                self.cleared.insert(known.id.clone());
                incident("clears", Notice { time: now, kind: None, ..known.clone() })
            }
            8..13 => {
                let wish =
                    Wish::Own(vec![Instruction { measure: random_measure(snapshot, &mut rng)?, from: 0 }]);
                decision(
                    "acceptances",
                    wish.accept(snapshot, engine.traffic().vicinity(&[]), name, format!("desk {index}"))
                        .ok()?,
                )
            }
            13 => {
                let due = snapshot.book.0.iter().filter(|entry| entry.status == Status::Due);
                let ids = vec![rng.choice(due.collect::<Vec<_>>())?.advice.id.clone()];
                Some((
                    "withdrawals",
                    Kind::Withdrawal,
                    v1::WithdrawInstructionsRequest { ids, by: name, all: false }.encode_to_vec(),
                ))
            }
            14..18 => {
                let alert = snapshot
                    .alerts
                    .iter()
                    .find(|alert| alert.resolved.is_none() && alert.acknowledged_by.is_none())?;
                Some((
                    "acknowledgements",
                    Kind::Acknowledgement,
                    v1::AcknowledgeAlertRequest { id: alert.id, by: name }.encode_to_vec(),
                ))
            }
            18..21 => {
                let mut found = None;
                let effort = Effort { budget: Budget::steps(15), threads: 1, seed: 1 };
                Trigger::default().poll(engine)?.run(&effort, |proposed| found = Some(proposed));
                Some(("searches", Kind::Found, Writer(railway).proposed(&found?).encode_to_vec()))
            }
            21..45 => {
                let wish = Wish::proposed(snapshot, snapshot.proposal.id, 1, Vec::new()).ok()?;
                let accepted = wish
                    .accept(snapshot, engine.traffic().vicinity(&[]), name, format!("desk {index}"))
                    .ok()?;
                if rng.bool() {
                    decision("acceptances", accepted)
                } else {
                    decision("rejections", Decision { plan: None, ..accepted })
                }
            }
            45..50 => {
                let ids = vec![rng.choice(&snapshot.book.0)?.advice.id.clone()];
                let request = v1::IssueInstructionsRequest { ids, by: name, undo: rng.u8(..4) == 0 };
                Some(("issues", Kind::Issue, request.encode_to_vec()))
            }
            _ => None,
        }
    }

    fn judge(&mut self) {
        let agreed = |index: usize| {
            let (mut state, ..) = shown(self.replica(index));
            state.incidents.retain(|incident| !incident.suspected);
            (state.incidents, state.instructions, self.replica(index).engine.snapshot().last_acceptance)
        };
        let (incidents, book, _) = agreed(0);
        assert_eq!(agreed(0), agreed(1));
        assert_eq!(self.replica(0).log(), self.replica(1).log());
        // One that was revised has a duration, so this holds whichever of two daemons had the last word.
        assert!(incidents.iter().all(|incident| !self.cleared.contains(&incident.id)), "{incidents:?}");
        for index in 0..2 {
            assert_same(self.replica(index), &self.world.daemons[index].replayed(), "the replay differs");
        }
        for entry in book {
            let what = match entry.status() {
                v1::instruction::Status::Withdrawn if entry.reason.ends_with("first") => {
                    "beaten instructions"
                }
                v1::instruction::Status::Missed => "missed instructions",
                _ => "other instructions",
            };
            *self.tally.entry(what).or_default() += 1;
        }
        let daemon = &mut self.world.daemons[0];
        daemon.prune(self.world.wall - SignedDuration::from_hours(4));
    }
}

fn random_measure(snapshot: &Snapshot, rng: &mut fastrand::Rng) -> Option<Measure> {
    let now = snapshot.now?;
    let coming = snapshot
        .forecast
        .iter()
        .filter(|(_, run)| run.first().is_some_and(|first| first.departure > now + 10 * MINUTE));
    let (train, run) = rng.choice(coming.take(3).collect::<Vec<_>>())?;
    Some(match rng.u8(..5) {
        0 => Measure::Cancel { train, back: run.next_working()?.train },
        1 => Measure::Standing(Standing {
            practice: Practice::FirstCome,
            stretch: Vec::new(),
            period: now..now + HOUR,
            class: None,
        }),
        _ => Measure::hold(Moment::departure(train, 0), run.first()?.departure + rng.i32(1..6) * MINUTE),
    })
}

fn days_in_a_row(seed: u64, railways: &[Loaded; 2]) -> BTreeMap<&'static str, u32> {
    let outline = &railways[0].outline;
    let wall = outline.day(DATE).unwrap().instant(5 * HOUR);
    let mut run = Run {
        world: World::new(seed, wall),
        railways,
        cleared: BTreeSet::new(),
        tally: BTreeMap::new(),
        serial: 0,
    };
    run.heal(0);
    for date in DATE.series(jiff::Span::new().days(1)).take(DAYS_IN_A_ROW as usize) {
        run.day(&crate::inference::railway(outline, date).unwrap());
    }
    run.tally
}

/// `POINTSMAN_FAULTY_DAYS=1000` is the long mode, and `POINTSMAN_FAULTY_SEED` the first seed.
#[test]
fn both_end_each_day_with_the_same_incidents_and_book_and_a_replay_equals_the_live_run() {
    let days: u64 = std::env::var("POINTSMAN_FAULTY_DAYS").map_or(24, |days| days.parse().unwrap());
    let railways = &railways();
    let first: u64 = std::env::var("POINTSMAN_FAULTY_SEED").map_or(0, |seed| seed.parse().unwrap());
    let seeds = |share| (first..first + days.div_ceil(DAYS_IN_A_ROW)).filter(move |seed| seed % 2 == share);
    let attempt = |seed| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| days_in_a_row(seed, railways)))
            .map_err(|_| seed)
    };
    let results =
        crate::schedule::in_parallel(0..2, |share| seeds(share).map(attempt).collect::<Vec<_>>()).concat();
    let failed: Vec<u64> = results.iter().filter_map(|result| result.as_ref().err().copied()).collect();
    assert_eq!(failed, [0; 0], "these seeds fail");
    let mut tally: BTreeMap<&str, u32> = BTreeMap::new();
    results.iter().flatten().flatten().for_each(|(what, count)| *tally.entry(what).or_default() += count);
    println!("{tally:?}");
    assert_eq!(tally.len(), 18, "something never came about: {tally:?}");
}

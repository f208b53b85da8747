//! Plays a recording into the engine, at any speed and from any moment.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use super::handle::{Command, Handle, Unavailable};
use crate::formats::wire::{instant, stamp, v1};
use crate::journal::{Entry, Kind};

const STEP: Duration = Duration::from_millis(100);
const SPEEDS: std::ops::RangeInclusive<f64> = 0.01..=100_000.0;

struct Controls {
    position: Timestamp,
    speed: f64,
    paused: bool,
    /// Someone has moved the position.
    jumped: bool,
}

pub struct Player {
    /// In order of time, and not empty.
    entries: Vec<Entry>,
    controls: Mutex<Controls>,
}

impl Player {
    /// It gives the ticks itself, and has no sources that could fail.
    pub fn new(
        mut entries: Vec<Entry>,
        from: Option<Timestamp>,
        speed: f64,
        paused: bool,
    ) -> Result<Self, String> {
        entries.retain(|entry| !matches!(entry.kind, Kind::Tick | Kind::Reload | Kind::Source));
        let position = entries.first().ok_or("the recording is empty")?.received;
        let player = Self {
            entries,
            controls: Mutex::new(Controls { position, speed: 1.0, paused: false, jumped: true }),
        };
        player.control(&v1::ControlReplayRequest {
            speed: Some(speed),
            seek: from.and_then(stamp),
            paused: Some(paused),
        })?;
        Ok(player)
    }

    fn controls(&self) -> MutexGuard<'_, Controls> {
        self.controls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn start(&self) -> Timestamp {
        self.entries[0].received
    }

    fn end(&self) -> Timestamp {
        self.entries[self.entries.len() - 1].received.max(self.start())
    }

    pub(super) fn position(&self) -> Timestamp {
        self.controls().position
    }

    pub(super) fn status(&self) -> v1::Replay {
        let controls = self.controls();
        v1::Replay {
            start: stamp(self.start()),
            end: stamp(self.end()),
            speed: controls.speed,
            paused: controls.paused,
        }
    }

    pub(super) fn control(&self, request: &v1::ControlReplayRequest) -> Result<v1::Replay, String> {
        if request.speed.is_some_and(|speed| !SPEEDS.contains(&speed)) {
            return Err(format!("the speed must be from {} to {}", SPEEDS.start(), SPEEDS.end()));
        }
        let seek = request.seek.map(|seek| instant("seek", Some(seek))).transpose()?;
        let mut controls = self.controls();
        *controls = Controls {
            position: seek.map_or(controls.position, |seek| seek.clamp(self.start(), self.end())),
            speed: request.speed.unwrap_or(controls.speed),
            paused: request.paused.unwrap_or(controls.paused),
            jumped: controls.jumped || seek.is_some(),
        };
        drop(controls);
        Ok(self.status())
    }

    pub(super) async fn play(self: Arc<Self>, core: Handle) {
        let mut next = 0;
        let mut reached = self.start();
        let mut last = Instant::now();
        loop {
            let (position, jumped) = self.advance(std::mem::replace(&mut last, Instant::now()).elapsed());
            if position != reached || jumped {
                let Ok(done) = self
                    .feed(&core, if position < reached { None } else { Some(next) }, position, jumped)
                    .await
                else {
                    return;
                };
                (next, reached) = (done, position);
                last = if jumped { Instant::now() } else { last };
            }
            tokio::time::sleep(STEP).await;
        }
    }

    fn advance(&self, elapsed: Duration) -> (Timestamp, bool) {
        let mut controls = self.controls();
        if !controls.paused && !controls.jumped {
            let later = controls
                .position
                .checked_add(SignedDuration::from_secs_f64(elapsed.as_secs_f64() * controls.speed));
            controls.position = later.map_or(self.end(), |later| later.min(self.end()));
            controls.paused = controls.position == self.end();
        }
        (controls.position, std::mem::take(&mut controls.jumped))
    }

    /// Sends the entries up to `position`, from `next` or else from the start. Returns the one after.
    async fn feed(
        &self,
        core: &Handle,
        next: Option<usize>,
        position: Timestamp,
        jumped: bool,
    ) -> Result<usize, Unavailable> {
        core.send(Command::Planning(!jumped)).await?;
        if next.is_none() {
            core.send(Command::Rewind(self.start())).await?;
        }
        let mut next = next.unwrap_or(0);
        while let Some(entry) = self.entries.get(next).filter(|entry| entry.received <= position) {
            core.send(Command::Entry(entry.clone(), None)).await?;
            next += 1;
        }
        let _ = core.submit(Entry::new(position, Kind::Tick, "", "")).await?;
        core.send(Command::Planning(true)).await?;
        Ok(next)
    }
}

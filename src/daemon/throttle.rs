//! Keeps what-ifs from using up the machine.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::Status;

const PER_SECOND: f64 = 10.0;
const BURST: f64 = 2.0 * PER_SECOND;

pub(super) struct Throttle {
    /// They run one at a time, so that they leave the engine a core.
    turn: Semaphore,
    /// How many could be asked for at once, and when that was counted.
    allowance: Mutex<(f64, Instant)>,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { turn: Semaphore::new(1), allowance: Mutex::new((BURST, Instant::now())) }
    }
}

impl Throttle {
    /// Waits for the turn of one more, unless they come too fast.
    pub async fn admit(&self) -> Result<SemaphorePermit<'_>, Status> {
        if !self.spend() {
            return Err(Status::resource_exhausted(format!(
                "there are more than {PER_SECOND} what-ifs a second"
            )));
        }
        Ok(self.turn.acquire().await.expect("the semaphore is never closed"))
    }

    fn spend(&self) -> bool {
        let mut allowance = self.allowance.lock().unwrap_or_else(PoisonError::into_inner);
        let left = (allowance.0 + allowance.1.elapsed().as_secs_f64() * PER_SECOND).min(BURST);
        *allowance = (if left >= 1.0 { left - 1.0 } else { left }, Instant::now());
        left >= 1.0
    }
}

//! Incidents that nobody has reported, noticed from the trains' reports alone.

use super::forecast::Traffic;
use super::recent_running::FRESH_FOR;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Moment, Seconds, SectionId, Side, TrainId, Trouble};

/// A section is slow if the last two trains each lost this much there: as sampled, and as seen exactly.
const SLOW_LOSS: [Seconds; 2] = [6 * MINUTE, 2 * MINUTE];
/// A train is stuck if its sampled delay has grown this much at one station, or it is this overdue.
const STUCK_GROWTH: Seconds = 12 * MINUTE;
const STUCK_OVERDUE: Seconds = 5 * MINUTE;
/// Between stations it is stuck once it is a block's time overdue at a signal, and at least this.
const LEAST_STAND: Seconds = 45;
/// A slow section fades out of the forecast over this time from the last train that lost there.
const SLOW_FADES_IN: Seconds = HOUR / 2;
/// A stuck train is expected to move within this. Suspected ends go in steps of it too.
const STEP: Seconds = 5 * MINUTE;

impl Traffic {
    /// Each has an id that stays the same for as long as it is suspected.
    pub fn suspicions(&self) -> Vec<Incident> {
        let ways =
            SectionId::all(self.recent.losses.len()).flat_map(|section| [(section, false), (section, true)]);
        let slow = ways.filter_map(|(section, forward)| self.slow_section(section, forward));
        slow.chain(self.railway().train_ids().filter_map(|train| self.stuck_train(train)))
            .map(|incident| Incident { suspected: true, ..incident })
            .collect()
    }

    fn slow_section(&self, section: SectionId, forward: bool) -> Option<Incident> {
        let railway = self.railway();
        let [first, second] = self.recent.losses[section][usize::from(forward)].last;
        let loss = first.0.min(second.0);
        let age = self.now() - second.1;
        if loss < SLOW_LOSS[usize::from(self.has_exact_feed())]
            || second.1 - first.1 > HOUR
            || age >= SLOW_FADES_IN
        {
            return None;
        }
        // Half of the lesser loss, since trains also lose time by queueing, which the forecast adds itself.
        let fade = 1.0 - f64::from(age.max(0) / STEP * STEP) / f64::from(SLOW_FADES_IN);
        let running_time =
            railway.usual_running_time(section) + (f64::from(loss.min(HOUR)) * fade / 2.0) as Seconds;
        let lines: Vec<_> = railway.network.normal_lines(section, forward).collect();
        let [from, to] = railway.network.ends(section, forward);
        let start = second.1.div_euclid(MINUTE) * MINUTE;
        (!lines.is_empty()).then(|| {
            Incident::new(
                format!("slow-{}-{}", from.code, to.code),
                Trouble::SpeedRestricted { lines, running_time },
                start,
                SLOW_FADES_IN,
            )
        })
    }

    fn stuck_train(&self, train: TrainId) -> Option<Incident> {
        let railway = self.railway();
        let facts = &self.facts[train];
        let now = self.now();
        let overdue = facts.overdue.filter(|_| facts.is_followed()).and_then(|(call, side, _)| {
            let due = self.due_at_planned_pace(Moment { train, call, side });
            (now - due >= STUCK_OVERDUE).then_some((call, side, due, now))
        });
        let sampled = facts.last_sample().and_then(|(call, last)| {
            let (first, _) = facts.calls[call].samples?;
            let inside = call > 0 && call + 1 < self.railway().trains[train].calls.len();
            let growing = last.delay - first.delay >= STUCK_GROWTH
                && last.at - first.at >= STUCK_GROWTH / 2
                && now - last.at < FRESH_FOR / 2;
            (inside && growing && self.recent.fixes[train]?.call == call).then_some((
                call,
                Side::Departure,
                first.at,
                last.at,
            ))
        });
        let in_block = facts.overdue.and_then(|_| self.stall_on_the_line(train)).and_then(|stall| {
            let patience = stall.block_time.max(LEAST_STAND);
            let is_unexplained = stall.soonest - self.due_at_planned_pace(stall.moment) >= patience;
            (is_unexplained && now - stall.due >= patience).then_some((
                stall.moment.call,
                Side::Arrival,
                stall.due,
                stall.soonest,
            ))
        });
        let (call, side, start, still) = in_block.or(overdue).or(sampled)?;
        let id = format!("stuck-{}-{}", railway.trains[train].number, railway.station_of(train, call).code);
        let start = start.div_euclid(MINUTE) * MINUTE;
        Some(Incident::new(
            id,
            Trouble::TrainHeld { train, call, side },
            start,
            (still.div_euclid(STEP) + 1) * STEP + MINUTE - start,
        ))
    }
}

//! How long a timetable takes to recover from incidents: on average, and day by simulated day.
//!
//! A cell is one stretch in one hour. An incident begins with its cell's hour. Times are in hours
//! here, and recovery times in minutes.

use super::capacity::{Capacities, Stretch};
use super::classes::{IncidentClass, default_classes};
use crate::railway::time::HOUR;
use crate::railway::{Railway, Seconds, Timetable};

/// The share of incidents that are on the line rather than at a station, unless told otherwise.
pub const LINE_SHARE: f64 = 0.5;

/// The trains that enter a cell, and the hours that trains spend in it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Use {
    pub trains: f64,
    pub train_hours: f64,
}

pub struct Risk<'a> {
    pub stretches: &'a [Stretch],
    pub classes: &'a [IncidentClass],
    line_share: f64,
    /// The time at which the first hour begins.
    pub origin: Seconds,
    /// By stretch and hour.
    pub uses: Vec<Vec<Use>>,
}

/// An incident on one stretch: from when, until when, and the capacity that it leaves.
type Spell = (f64, f64, f64);

pub fn probability(rate: f64, train_hours: f64) -> f64 {
    -(-rate * train_hours).exp_m1()
}

impl<'a> Risk<'a> {
    /// Counts the timetable's traffic from `origin` on.
    pub fn new(
        railway: &Railway,
        capacities: &'a Capacities,
        timetable: &Timetable,
        origin: Seconds,
        classes: &'a [IncidentClass],
        line_share: f64,
    ) -> Self {
        let end = timetable.iter().filter_map(|(_, run)| Some(run.last()?.departure)).max().unwrap_or(origin);
        let mut uses = vec![
            vec![Use::default(); ((end - origin).max(0) / HOUR + 1) as usize];
            capacities.stretches.len()
        ];
        for (train, run) in timetable.iter().filter(|(_, run)| !run.is_over(origin)) {
            let mut before = None;
            for call in run.served_calls().filter(|&call| !run.ends_at(call)) {
                let cell = railway
                    .heading(train, call)
                    .and_then(|(section, forward)| capacities.cell_of(section, forward));
                let enters = std::mem::replace(&mut before, cell) != cell;
                let Some(hours) = cell.map(|cell| &mut uses[cell]) else { continue };
                // A train is in its cell from its arrival at the near station, to its arrival at the next.
                let from = run.visits[call].arrival - origin;
                let leaves = run.visits[call].departure - origin;
                let until = run.visits[call + 1].arrival - origin;
                if let Some(cell) = hours.get_mut((leaves / HOUR) as usize).filter(|_| enters && leaves >= 0)
                {
                    cell.trains += 1.0;
                }
                for (hour, cell) in (0..)
                    .zip(hours)
                    .skip((from.max(0) / HOUR) as usize)
                    .take_while(|(hour, _)| hour * HOUR < until)
                {
                    cell.train_hours +=
                        f64::from((until.min((hour + 1) * HOUR) - from.max(hour * HOUR)).max(0))
                            / f64::from(HOUR);
                }
            }
        }
        Self { stretches: &capacities.stretches, classes, line_share, origin, uses }
    }

    pub fn hours(&self) -> usize {
        self.uses.first().map_or(0, Vec::len)
    }

    pub fn utilisation(&self, stretch: usize, hour: usize) -> f64 {
        self.uses[stretch][hour].trains / self.stretches[stretch].capacity
    }

    /// The capacities that an incident can leave, each with its chance.
    fn outcomes(&self, stretch: usize) -> impl Iterator<Item = (f64, f64)> {
        let Stretch { line_degraded, station_degraded, .. } = &self.stretches[stretch];
        std::iter::once((self.line_share, *line_degraded))
            .chain(station_degraded.iter().map(|&(share, left)| (share * (1.0 - self.line_share), left)))
    }

    /// The minutes that a stretch spends clearing the backlog of some incidents, while none is in force.
    pub(super) fn recovery(&self, stretch: usize, spells: &[Spell]) -> f64 {
        let capacity = self.stretches[stretch].capacity;
        let uses = &self.uses[stretch];
        let mut now = spells.iter().map(|spell| spell.0).fold(f64::MAX, f64::min);
        let mut backlog = 0.0;
        let mut recovering = 0.0;
        loop {
            let change = spells
                .iter()
                .flat_map(|spell| [spell.0, spell.1])
                .filter(|&time| time > now)
                .reduce(f64::min);
            if change.is_none() && backlog <= 0.0 {
                return 60.0 * recovering;
            }
            let next = change.unwrap_or(f64::MAX).min(now.floor() + 1.0);
            let flow = uses.get(now as usize).map_or(0.0, |cell| cell.trains);
            match spells
                .iter()
                .filter(|spell| (spell.0..spell.1).contains(&now))
                .map(|spell| spell.2)
                .reduce(f64::min)
            {
                Some(left) => backlog += (flow - left).max(0.0) * (next - now),
                None if backlog > 0.0 => {
                    let spare = (capacity - flow).max(0.0);
                    recovering += (backlog / spare).min(next - now);
                    backlog -= spare * (next - now);
                }
                None => {}
            }
            (now, backlog) = (next, f64::max(backlog, 0.0));
        }
    }

    /// One cell's and one class's part of the expected recovery time.
    pub fn expected(&self, stretch: usize, hour: usize, class: &IncidentClass) -> f64 {
        let chance = probability(class.rate, self.uses[stretch][hour].train_hours);
        let start = hour as f64;
        let recoveries = self.outcomes(stretch).map(|(share, left)| {
            share * self.recovery(stretch, &[(start, start + class.minutes / 60.0, left)])
        });
        if chance > 0.0 { chance * recoveries.sum::<f64>() } else { 0.0 }
    }

    /// The recovery time of each of `days` random days. A cell has at most one incident, the longest.
    pub fn simulate(&self, days: usize, seed: u64, mut progress: impl FnMut()) -> Vec<f64> {
        let running_total = |weights: &mut dyn Iterator<Item = f64>| {
            weights
                .scan(0.0, |total, weight| Some(*total + weight).inspect(|sum| *total = *sum))
                .collect::<Vec<f64>>()
        };
        let cells = running_total(&mut self.uses.iter().flatten().map(|cell| cell.train_hours));
        let classes = running_total(&mut self.classes.iter().map(|class| class.rate));
        let daily = cells.last().zip(classes.last()).map_or(0.0, |(train_hours, rate)| train_hours * rate);
        let mut rng = fastrand::Rng::with_seed(seed);
        let pick = |totals: &[f64], draw: f64| {
            totals.partition_point(|&total| total <= draw * totals[totals.len() - 1]).min(totals.len() - 1)
        };
        let mut incidents: Vec<(usize, Spell)> = Vec::new();
        let day = |_| {
            progress();
            incidents.clear();
            let mut elapsed = -(1.0 - rng.f64()).ln();
            while elapsed < daily {
                let cell = pick(&cells, rng.f64());
                let class = pick(&classes, rng.f64());
                let mut draw = rng.f64();
                let stretch = cell / self.hours();
                let start = (cell % self.hours()) as f64;
                let outcome = self.outcomes(stretch).find(|(share, _)| {
                    draw -= share;
                    draw < 0.0
                });
                let left = outcome.map_or(0.0, |outcome| outcome.1);
                incidents.push((stretch, (start, start + self.classes[class].minutes / 60.0, left)));
                elapsed -= (1.0 - rng.f64()).ln();
            }
            incidents
                .sort_by(|a, b| a.0.cmp(&b.0).then(a.1.0.total_cmp(&b.1.0)).then(b.1.1.total_cmp(&a.1.1)));
            incidents.dedup_by_key(|(stretch, spell)| (*stretch, spell.0));
            let by_stretch = incidents.chunk_by(|a, b| a.0 == b.0).map(|same| {
                self.recovery(same[0].0, &same.iter().map(|incident| incident.1).collect::<Vec<_>>())
            });
            by_stretch.fold(0.0, |sum, minutes| sum + minutes)
        };
        (0..days).map(day).collect()
    }
}

/// For each stretch, its utilisation and expected recovery time in the hour from `now`.
pub fn outlook(
    railway: &Railway,
    capacities: &Capacities,
    timetable: &Timetable,
    now: Seconds,
) -> Vec<(f64, f64)> {
    let risk = Risk::new(railway, capacities, timetable, now, default_classes(), LINE_SHARE);
    let cell = |stretch| {
        (
            risk.utilisation(stretch, 0),
            risk.classes.iter().map(|class| risk.expected(stretch, 0, class)).sum(),
        )
    };
    (0..risk.stretches.len()).map(cell).collect()
}

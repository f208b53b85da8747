//! Estimates who travels where from how many enter and leave each station.

/// A day's passengers through one station's gates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GateCount {
    pub entries: f64,
    pub exits: f64,
}

/// Balancing stops when every station's entries are met to within this share.
const TOLERANCE: f64 = 1e-6;
const MOST_ROUNDS: usize = 500;

/// How likely a trip of this many minutes is, other things being equal. Very short trips are
/// walked, and long ones thin out as a power, which leaves room for intercity travel.
fn deterrence(minutes: f64) -> f64 {
    (minutes + 15.0).powf(-1.5)
}

/// A doubly constrained gravity model: trips by origin and destination whose row sums are the
/// entries and whose column sums are the exits, the latter scaled to the same total.
///
/// `minutes[i][j]` is the journey time, and infinite where there is no journey.
pub fn gravity(counts: &[GateCount], minutes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let pull = |from: usize, to: usize| if from == to { 0.0 } else { deterrence(minutes[from][to]) };
    let mut trips: Vec<Vec<f64>> =
        (0..counts.len()).map(|from| (0..counts.len()).map(|to| pull(from, to)).collect()).collect();
    let total = |part: fn(&GateCount) -> f64| counts.iter().map(part).sum::<f64>();
    let scale = total(|count| count.entries) / total(|count| count.exits).max(f64::MIN_POSITIVE);
    let ratio = |wanted: f64, sum: f64| if sum > 0.0 { wanted / sum } else { 1.0 };
    for _ in 0..MOST_ROUNDS {
        for (to, count) in counts.iter().enumerate() {
            let factor = ratio(count.exits * scale, trips.iter().map(|row| row[to]).sum());
            trips.iter_mut().for_each(|row| row[to] *= factor);
        }
        let mut worst = 0.0_f64;
        for (row, count) in trips.iter_mut().zip(counts) {
            let factor = ratio(count.entries, row.iter().sum());
            row.iter_mut().for_each(|trips| *trips *= factor);
            worst = worst.max((factor - 1.0).abs());
        }
        if worst < TOLERANCE {
            break;
        }
    }
    trips
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trips_add_up_to_the_gate_counts_and_favour_near_stations() {
        let counts = [(100.0, 80.0), (50.0, 60.0), (70.0, 70.0), (50.0, 60.0)]
            .map(|(entries, exits)| GateCount { entries, exits });
        let minutes: Vec<Vec<f64>> =
            (0..4).map(|from| (0..4).map(|to| 20.0 * f64::abs(f64::from(from - to))).collect()).collect();
        let trips = gravity(&counts, &minutes);
        for (station, count) in counts.iter().enumerate() {
            assert!((trips[station].iter().sum::<f64>() - count.entries).abs() < 0.01);
            assert!((trips.iter().map(|row| row[station]).sum::<f64>() - count.exits).abs() < 0.01);
            assert_eq!(trips[station][station], 0.0);
        }
        assert!(trips[0][1] > trips[0][3]);
    }
}

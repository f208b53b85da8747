//! The forecast's own score.

use super::*;
use crate::railway::time::format_time;

#[test]
fn intervals_widen_until_they_hold_four_outcomes_in_five() {
    let due = |train: i32, call: i32| at("6:00") + minutes(10 * train + 15 * call);
    let row = |train: i32| {
        format!("local{train}  {}\n", [0, 1, 2].map(|call| format_time(due(train, call))).join("  "))
    };
    let mut bench = Bench::new(line(&format!("station  A  B  C\n{}", (0..100).map(row).collect::<String>())));
    let mut rng = fastrand::Rng::with_seed(3);
    let mut arrivals: Vec<_> = (0..100)
        .flat_map(|train| {
            [(0, "A", Departure), (2, "C", Arrival)].map(|(call, station, kind)| (train, call, station, kind))
        })
        .map(|(train, call, station, kind)| (due(train, call) + call * rng.i32(0..150), train, station, kind))
        .collect();
    arrivals.sort_by_key(|&(time, ..)| time);
    let reach = |bench: &Bench| bench.engine.spread().interval(0, minutes(25)).1;
    assert!(reach(&bench) < 90);
    for (time, train, station, kind) in arrivals {
        bench.tell(&format!("local{train}"), station, kind, &format_time(time)).unwrap();
        bench.beat(&format_time(time));
    }
    // Four in five are up to four minutes late.
    assert!((190..300).contains(&reach(&bench)), "{}", reach(&bench));
    let errors = bench.engine.snapshot().errors;
    assert!(errors.cases > 100.0 && (0.8..=1.0).contains(&errors.ratio().unwrap()), "{errors:?}");
}

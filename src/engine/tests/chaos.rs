//! Days on which the feed is unreliable.

use super::*;
use crate::railway::settings::StandingOrder;
use crate::simulator::{Driving, Simulator};

/// One simulated day whose reports are dropped, doubled, delayed and so reordered, with a dispatcher
/// who accepts some of what is proposed. Returns the number of searches.
fn chaotic_day(seed: u64) -> usize {
    let order = if seed % 4 < 2 { StandingOrder::FirstCome } else { StandingOrder::Planned };
    let sketch = if seed % 5 == 4 { random_large(seed) } else { random(seed) };
    let mut bench = Bench::new(sketch.with(|outline| outline.settings.forecast.order = order));
    let railway = Arc::clone(bench.engine.railway());
    let mut rng = fastrand::Rng::with_seed(seed);
    let incident = random_incident(&railway, &mut rng);
    let mut simulator = Simulator::new(&railway, Driving::Random { seed });
    simulator.set_incidents(std::slice::from_ref(&incident));
    let notice = Notice::of(&railway, &incident, incident.start);
    let mut deliveries: Vec<(Seconds, Event)> =
        rng.bool().then_some((incident.start, Event::Incident(notice))).into_iter().collect();
    while let Some(happening) = simulator.step(Seconds::MAX).unwrap() {
        for report in
            simulator.report(happening).into_iter().cycle().take([0, 1, 1, 1, 1, 1, 2, 3][rng.usize(..8)])
        {
            deliveries.push((
                happening.time + if rng.u8(..5) == 0 { rng.i32(0..600) } else { 1 },
                Event::Report(report),
            ));
        }
    }
    deliveries.sort_by_key(|(time, _)| *time);
    let mut searches = 0;
    for (time, event) in deliveries {
        let _ = bench.engine.handle(railway.day.instant(time), Input::events([event]));
        bench.engine.handle(railway.day.instant(time), Input::Tick).unwrap();
        searches += usize::from(searches < 6 && bench.plan(60));
        if !bench.engine.proposal().ranking.plans.is_empty() && rng.u8(..6) == 0 {
            bench.acceptance("desk").into_iter().for_each(|decision| bench.decide(&decision).unwrap());
        }
    }
    searches
}

/// Days on which the long mode has found a fault.
const ONCE_FAILED: [u64; 12] = [136, 217, 262, 306, 641, 1841, 2655, 3755, 4373, 4482, 4812, 4967];

/// `POINTSMAN_CHAOS_DAYS=5000` is the long mode.
#[test]
fn dropped_doubled_late_and_reordered_reports_cause_no_panic_and_no_infeasible_plan() {
    let days = std::env::var("POINTSMAN_CHAOS_DAYS").map_or(60, |days| days.parse().unwrap());
    let results: Vec<_> = (0..days)
        .chain(ONCE_FAILED.into_iter().filter(|&seed| seed >= days))
        .map(|seed| std::panic::catch_unwind(|| chaotic_day(seed)).map_err(|_| seed))
        .collect();
    let failed: Vec<u64> = results.iter().filter_map(|result| result.err()).collect();
    assert_eq!(failed, [0; 0], "these days fail");
    let searches: usize = results.iter().flatten().sum();
    println!("{searches} searches");
    assert!(searches >= days as usize, "only {searches} searches");
}

/// The down train's reports stop at A, and then the up train is seen on the one track that it needs at B.
#[test]
fn a_train_that_must_have_passed_is_not_left_head_to_head_with_another() {
    let sketch = line("station  A     B     C\ndown  8:00  8:05  8:10\nup  8:30  8:25  8:20")
        .single_track()
        .with(|outline| {
            outline.network.stations[1].tracks.truncate(1);
        });
    let mut bench = Bench::new(sketch);
    bench.tell("down", "A", Arrival, "7:59").unwrap();
    bench.tell("down", "A", Departure, "8:00").unwrap();
    bench.beat("8:19");
    bench.tell("up", "C", Departure, "8:20").unwrap();
    let situation = Situation::new(bench.engine.traffic.vicinity(&[])).unwrap();
    let railway = situation.railway();
    let forecast = situation.forecast();
    assert_eq!(railway.row(forecast, "up"), "8:20 8:25 8:30");
    assert_eq!(crate::simulator::check(railway, forecast, forecast, at("8:21"), &[]), []);
}

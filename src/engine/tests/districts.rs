//! Railways that are too large to be planned for at once.

use super::*;
use crate::passengers;
use crate::railway::{District, Measure, StationId, TrainId};

/// The express can pass the local at E, and the line goes on for some way to either side.
fn long_line() -> Sketch {
    let sketch = line(
        "
        station  A     B     C     D     E(2 tracks)  F     G     H     I
        local    7:45  7:50  7:55  8:00  8:05/8:06    8:12  8:17  8:22  8:27
        express  7:56  |     |     |     |            |     |     |     8:32",
    );
    let sketch = sketch.on("local", "E", 2).demand("A", "I", 7, 6000.0).demand("A", "I", 8, 6000.0);
    sketch.demand("B", "F", 7, 60.0).with(|outline| outline.settings.planning.district_stations = 3)
}

fn report(bench: &mut Bench, incident: &crate::railway::Incident, time: Seconds) {
    let notice = Notice::of(bench.engine.railway(), incident, time);
    bench.send(Event::Incident(notice)).unwrap();
}

#[test]
fn a_plan_for_a_district_is_given_in_the_terms_of_the_whole_and_holds_beyond_its_edge() {
    let mut bench = Bench::new(reordering_only(long_line()));
    let incident = bench.engine.railway().delay("local", "E", minutes(20));
    report(&mut bench, &incident, at("8:03"));
    assert!(bench.plan(500) && !bench.row("express").ends_with("8:32"));
    let plan = &bench.engine.proposal().ranking.plans[0];
    assert_eq!(
        plan.advice[0].instruction.measure,
        Measure::Reorder { train: TrainId(0), call: 4, ahead: vec![TrainId(1)] }
    );
    bench.decide(&bench.acceptance("desk").unwrap()).unwrap();
    assert!(bench.row("express").ends_with("8:32"), "{}", bench.row("express"));
}

#[test]
fn passengers_from_beyond_a_district_join_and_leave_it_at_its_edge() {
    let railway = long_line().railway();
    let part = District::new(&railway, [3, 4, 5].map(StationId).into()).railway();
    let code = |station: StationId| part.network.stations[station].code.as_str();
    let flows =
        part.demand.flows.iter().map(|flow| (code(flow.origin), code(flow.destination), flow.passengers));
    assert_eq!(flows.collect::<Vec<_>>(), [("D", "F", 6060.0), ("D", "F", 6000.0)]);
}

#[test]
fn passengers_who_ride_through_two_districts_count_in_both() {
    let part = District::new(&long_line().railway(), [1, 2, 5, 6].map(StationId).into()).railway();
    let at_eight = part.demand.flows.iter().filter(|flow| flow.hour == Some(8));
    let journeys: Vec<_> = at_eight
        .map(|flow| [flow.origin, flow.destination].map(|end| &part.network.stations[end].code))
        .collect();
    assert_eq!(journeys, [["B", "C"], ["F", "G"]]);
}

#[test]
fn usual_loads_by_districts_keep_everyone_on_board_across_the_edges() {
    let sketch = line("station  A  B  C  D  E  F  G\nlocal  8:00  8:05  8:10  8:15  8:20  8:25  8:30");
    let railway = sketch
        .demand("B", "F", 7, 60.0)
        .with(|outline| outline.settings.planning.district_stations = 3)
        .railway();
    let loads = &passengers::usual_loads(&railway)[0];
    let on_board: Vec<bool> = loads.iter().map(|load| load.aboard > 1.0).collect();
    let alight: Vec<usize> = loads.iter().filter(|load| load.alighting > 1.0).map(|load| load.call).collect();
    assert_eq!((on_board, alight), (vec![false, true, true, true, true, false, false], vec![5]));
}

#[test]
fn on_random_railways_an_accepted_plan_is_followed_and_keeps_the_rules_everywhere() {
    let mut accepted = 0;

    for seed in 0..150 {
        let mut bench = Bench::new(random_large(seed));
        let mut rng = fastrand::Rng::with_seed(seed);
        let incident = random_incident(bench.engine.railway(), &mut rng);

        report(&mut bench, &incident, incident.start - 120);
        let railway = Arc::clone(bench.engine.railway());
        let before = bench.engine.traffic.forecast().clone();
        if bench.plan(200) && !bench.engine.proposal().ranking.plans.is_empty() {
            bench
                .decide(
                    &bench.acceptance("desk").unwrap_or_else(|obstacle| panic!("seed {seed}: {obstacle}")),
                )
                .unwrap();
            let traffic = &bench.engine.traffic;
            let faults = crate::simulator::check(
                &railway,
                traffic.forecast(),
                &before,
                traffic.now(),
                traffic.incidents(),
            );
            assert_eq!(
                (faults, bench.engine.snapshot().deviations.sentences),
                (Vec::new(), Vec::new()),
                "seed {seed}"
            );
            accepted += 1;
        }
    }
    assert!(accepted > 30, "only {accepted} plans were made");
}

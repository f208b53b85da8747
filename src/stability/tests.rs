use super::*;
use crate::railway::alerting::{Index, Rule, Scope, Urgency};
use crate::railway::{CallOutline, Moment, Repeat, Side, StationId};
use crate::sketch::*;
use crate::traffic::Traffic;

/// Chiu's three southbound trains, with Keelung–Hsinchu's rules.
fn chiu() -> (Traffic, Analysis) {
    let sketch = line(
        "
        station  Qidu       Baifu            Wudu             Xizhi
        t2133    4:33       4:36:30/4:37:00  4:40:00/4:40:30  4:44
        t11      4:43/4:46  4:50             4:52:30          5:05
        t1049    5:05       5:08:30          5:11             5:25",
    )
    .with(|outline| {
        (outline.settings.rules.running_slack_percent, outline.settings.rules.running_slack_s) = (0, 30);
        outline.trains[1..]
            .iter_mut()
            .flat_map(|train| &mut train.calls[1..3])
            .for_each(|call| call.stops = false);
    });
    let sketch = ["t2133", "t11", "t1049"]
        .into_iter()
        .zip(1..)
        .fold(sketch, |sketch, (train, track)| sketch.on(train, "Qidu", track).on(train, "Xizhi", track));
    let traffic = Traffic::new(sketch.railway()).unwrap();
    let analysis = Analysis::of_day(&traffic);
    (traffic, analysis)
}

/// The five events from the departure at Qidu to that at Wudu.
fn nodes(traffic: &Traffic, analysis: &Analysis, train: &str) -> [usize; 5] {
    let train = traffic.railway().train(train);
    [1, 2, 3, 4, 5]
        .map(|event| analysis.node(Moment { train, call: event / 2, side: Side::BOTH[event % 2] }).unwrap())
}

#[test]
fn the_slack_table_and_the_tolerable_delays() {
    let (traffic, analysis) = chiu();
    let own = nodes(&traffic, &analysis, "t2133");
    let impact = analysis.graph.impact(own[0]);
    let table =
        ["t2133", "t11", "t1049"].map(|train| nodes(&traffic, &analysis, train).map(|node| impact[node]));
    assert_eq!(table, [[0, 30, 30, 60, 60], [660, 570, 570, 540, 540], [1680, 1530, 1530, 1500, 1500]]);
    assert_eq!(own.map(|node| analysis.tolerable_delays()[node]), [540, 510, 510, 480, 480]);
    assert_eq!(analysis.shortfalls().count(), 0);
    // Five minutes at Qidu reach only the train's own events, the last of which is 11 minutes later.
    assert_eq!(analysis.quotients()[own[0]], 11.0 / 5.0);
}

#[test]
fn a_gap_below_the_headway_is_not_realisable_and_has_a_negative_tolerable_delay() {
    let traffic = Traffic::new(line("station  A  B\nt1  8:00  8:10\nt2  8:01  8:15").railway()).unwrap();
    let analysis = Analysis::of_day(&traffic);
    let shortfalls: Vec<_> = analysis
        .shortfalls()
        .map(|(arc, lack)| {
            (analysis.events.moments[arc.from as usize], lack, analysis.tolerable_delays()[arc.from as usize])
        })
        .collect();
    assert_eq!(shortfalls, [(Moment::departure(traffic.railway().train("t1"), 0), 60, -60)]);
}

#[test]
fn a_timetable_that_deadlocks_is_not_operable_and_its_trains_are_named() {
    // Each waits at the far end of a single line for a connection from the other, which cannot come.
    let sketch = line("station  A  B\nt1  8:00  8:00\nt2  9:00  9:00").with(|outline| {
        outline.trains[1].calls =
            [1, 0].map(|station| CallOutline::stop(StationId(station), at("8:00"), at("8:00"))).to_vec();
    });
    let deadlock =
        Traffic::new(sketch.connection("t1", "t2", "B").connection("t2", "t1", "A").railway()).unwrap_err();
    assert!(deadlock.to_string().contains("t1") && deadlock.to_string().contains("t2"));
}

#[test]
fn punctuality_is_what_the_primary_delays_leave() {
    let sketch = line("station  A  B\nt1  8:00  8:10")
        .with(|outline| outline.settings.rules.running_slack_percent = 10);
    let traffic = Traffic::new(sketch.railway()).unwrap();
    let primary = PrimaryDelays { share: 0.5, mean: 360, punctual_within: 300 };
    // A delay is too long from 300 s plus the 60 s of slack, which is its mean.
    assert!(
        (Analysis::of_day(&traffic).punctuality(traffic.railway(), primary, 20_000, 1)
            - (1.0 - 0.5 / std::f64::consts::E))
            .abs()
            < 0.01
    );
}

fn shuttle() -> Sketch {
    let sketch = line("station  A  B\nt1  6:00  6:15\nt2  6:45  6:30").forms("t1", "t2").forms("t2", "t1");
    sketch.with(|outline| {
        outline.settings.rules.running_slack_percent = 0;
        outline
            .trains
            .iter_mut()
            .for_each(|train| train.repeat = Some(Repeat { every: 3600, until: at("20:00") }));
    })
}

#[test]
fn a_shuttles_cycle_time_is_its_round_trip() {
    let traffic = Traffic::new(shuttle().railway()).unwrap();
    let periodic = Periodic::find(traffic.railway(), &Analysis::of_day(&traffic)).unwrap();
    assert_eq!(
        (periodic.graph.period, periodic.graph.cycle_time().unwrap().0),
        (3600, 2.0 * (900.0 + 600.0))
    );
    let (traffic, analysis) = chiu();
    assert!(Periodic::find(traffic.railway(), &analysis).is_none());
}

#[test]
fn an_alert_waits_for_its_hold_time_is_not_repeated_and_clears_with_hysteresis() {
    let rule = Rule {
        name: "late".to_owned(),
        index: Index::DelayS,
        scope: Scope::Worst,
        severity: Urgency::Warning,
        raise: 600.0,
        clear: 200.0,
        hold_s: 60,
    };
    let railway = shuttle().with(|outline| outline.settings.stability.alerts = vec![rule]).railway();
    let mut traffic = Traffic::new(std::sync::Arc::clone(&railway)).unwrap();
    let mut watch = Watch::default();
    watch.begin_day(&traffic);
    let statuses =
        [(0, 0), (1, 12), (2, 12), (3, 20), (4, 5), (5, 5), (6, 1), (7, 1)].map(|(minute, delay)| {
            traffic.advance(at("7:50") + minutes(minute));
            traffic.set_incidents(vec![railway.delay("t5", "A", minutes(delay))]);
            watch.review(&traffic, &[], |_, _| Default::default());
            watch.alerts().iter().map(Alert::status).collect::<Vec<_>>()
        });
    let raised = vec![Status::Raised];
    let resolved = vec![Status::Resolved];
    assert_eq!(
        statuses,
        [vec![], vec![], raised.clone(), raised.clone(), raised.clone(), raised.clone(), raised, resolved]
    );
    assert_eq!(
        watch.alerts()[0].symptom.text,
        "The mean delay ahead is 5 min on A–B, against 0 s in the timetable, since 07:51; caused by t5"
    );
}

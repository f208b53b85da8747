use crate::railway::{Instruction, Measure, Practice, Railway, Service, Timetable};
use crate::sketch::*;

/// Two vehicles, which start from opposite ends.
fn shuttles() -> Sketch {
    let sketch = line(
        "
        station  A     B(crossover)  C(crossover)  D
        s1       8:00  8:05          8:10          8:15
        s2       8:15  8:10          8:05          8:00
        s3       8:30  8:35          8:40          8:45
        s4       8:45  8:40          8:35          8:30
        s5       9:00  9:05          9:10          9:15
        s6       9:15  9:10          9:05          9:00",
    );
    sketch.reversible().forms("s1", "s4").forms("s4", "s5").forms("s2", "s3").forms("s3", "s6")
}

fn service(railway: &Railway, measure: Measure) -> Result<Timetable, String> {
    let service = Service::new(railway, &railway.planned, &[Instruction { measure, from: 0 }]);
    service.map(|service| service.timetable).map_err(|(_, why)| why.to_string())
}

/// All that the vehicle which starts a train does.
fn diagram(railway: &Railway, timetable: &Timetable, number: &str) -> String {
    let first = (railway.train(number), &timetable[railway.train(number)].workings[0]);
    let workings = std::iter::successors(Some(first), |(_, working)| {
        working.next.map(|next| (next.train, timetable[next.train].working_at(next.call).unwrap()))
    });
    let words = workings.map(|(train, working)| {
        let [from, to] =
            [working.first_call(), working.last_call()].map(|call| &railway.station_of(train, call).code);
        format!("{} {from}{to}", railway.number(train))
    });
    words.collect::<Vec<_>>().join(", ")
}

#[test]
fn trains_that_turn_on_both_sides_exchange_vehicles_and_the_timetable_then_holds_again() {
    let railway = shuttles().railway();
    let turned = service(&railway, railway.standing(Practice::TurnBothSides, "B:C", "8:00", "8:50")).unwrap();
    assert_eq!(diagram(&railway, &turned, "s1"), "s1 AB, s2 BA, s3 AB, s4 BA, s5 AD");
    assert_eq!(diagram(&railway, &turned, "s2"), "s2 DC, s1 CD, s4 DC, s3 CD, s6 DA");
}

#[test]
fn a_train_is_not_turned_onto_one_that_its_own_vehicle_is_to_work() {
    let sketch = line(
        "station  A  B(crossover)  C(crossover)  D\ns1  8:00  8:05  8:10  8:15\ns2  8:45  8:40  8:35  8:30",
    );
    let railway = sketch.forms("s1", "s2").railway();
    let both_sides = service(&railway, railway.standing(Practice::TurnBothSides, "B:C", "8:00", "9:00"));
    assert_eq!(both_sides.unwrap_err(), "no pair of trains is due there in that period");
    let [out, back] = ["s1", "s2"].map(|number| railway.train(number));
    assert!(
        service(&railway, Measure::TurnShort { train: back, call: 1, onto: out })
            .unwrap_err()
            .contains("no vehicle")
    );
    let turned = service(&railway, Measure::TurnShort { train: out, call: 1, onto: back }).unwrap();
    assert_eq!(diagram(&railway, &turned, "s1"), "s1 AB, s2 BA");
}

#[test]
fn thinning_cancels_trains_with_their_return_workings() {
    let railway = shuttles().railway();
    let thinned =
        service(&railway, railway.standing(Practice::Thin { one_in: 2 }, "A:D", "8:00", "9:30")).unwrap();
    let cancelled: Vec<&str> = thinned
        .iter()
        .filter(|(_, run)| run.is_cancelled())
        .map(|(train, _)| railway.number(train))
        .collect();
    assert_eq!(cancelled, ["s1", "s4"]);
}

#[test]
fn a_standing_instruction_is_one_sentence_that_names_no_train() {
    let railway = shuttles().railway();
    let single = Practice::SingleLine { closed: "down".into(), open: "up".into(), flight: 2 };
    let sentences = [
        (single, "B:C"),
        (Practice::TurnBothSides, "B:C"),
        (Practice::AnyPlatform, "B"),
        (Practice::FirstCome, ""),
    ];
    assert_eq!(
        sentences.map(|(practice, place)| railway
            .standing(practice, place, "8:00", "8:30")
            .describe(&railway, &railway.planned)),
        [
            "Single-line working B–C over the up line in place of the down, from 08:00 until 08:30, up to 2 trains each way in turn",
            "Turn back at B and C the trains due between them from 08:00 until 08:30",
            "Give trains any free track at B, from 08:00 until 08:30",
            "Let trains go as they are ready in the whole area, from 08:00 until 08:30",
        ]
    );
}

#[test]
fn single_line_working_needs_crossovers_and_a_line_that_is_signalled_both_ways() {
    let single = || Practice::SingleLine { closed: "down".into(), open: "up".into(), flight: 2 };
    let plain = line("station  A  B  C\ns1  8:00  8:05  8:10");
    let refusals = [(plain.clone().reversible(), "A:B"), (plain, "A:C")].map(|(sketch, place)| {
        let railway = sketch.railway();
        service(&railway, railway.standing(single(), place, "8:00", "9:00")).unwrap_err()
    });
    assert_eq!(refusals, ["B has no crossover", "A–B has no line `up` that can be worked so"]);
}

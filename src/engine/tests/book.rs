//! Instructions accumulate in one book.

use super::*;
use crate::dispatch::Status::{Done, Due, Lapsed, Missed, Withdrawn};
use crate::railway::{Instruction, Measure, Moment, Practice};

fn shuttles() -> Sketch {
    let sketch = line(
        "
        station  A     B(2 tracks)  C
        s1       8:00  8:05/8:06    8:12
        s2       8:42  8:36/8:37    8:30
        s3       9:00  9:05/9:06    9:12
        s4       9:42  9:36/9:37    9:30",
    );
    sketch.forms("s1", "s2").forms("s3", "s4")
}

impl Bench {
    fn own(&self, request: &str, measure: Measure) -> Decision {
        self.accepting(&Wish::Own(vec![Instruction { measure, from: 0 }]), request, "desk").unwrap()
    }

    fn cancellation(&self, request: &str) -> Decision {
        let [train, back] = ["s3", "s4"].map(|number| self.engine.railway().train(number));
        self.own(request, Measure::Cancel { train, back })
    }

    fn holding(&self, request: &str, until: &str) -> Decision {
        let (train, call) = self.engine.railway().call("s1", "B");
        self.own(request, Measure::hold(Moment::departure(train, call), at(until)))
    }

    fn issue(&mut self, id: &str, undo: bool) -> Result<(), Refused> {
        self.engine.handle(
            self.wall(),
            Input::Issue { instructions: vec![id.to_owned()], by: "desk".to_owned(), undo },
        )
    }

    fn withdraw(&mut self, id: &str) -> Result<(), Refused> {
        let instructions = vec![id.to_owned()];
        self.engine.handle(
            self.wall(),
            Input::Withdraw { instructions, by: "desk".to_owned(), as_far_as_possible: false },
        )
    }

    fn next(&self) -> Vec<&str> {
        self.engine
            .book()
            .next(self.engine.traffic.now())
            .into_iter()
            .map(|entry| entry.advice.id.as_str())
            .collect()
    }

    fn statuses(&self) -> Vec<(String, crate::dispatch::Status)> {
        self.engine.snapshot().book.0.iter().map(|entry| (entry.advice.id.clone(), entry.status)).collect()
    }

    #[track_caller]
    fn assert_book(&self, expected: &[(&str, crate::dispatch::Status)]) {
        assert_eq!(
            self.statuses(),
            expected.iter().map(|&(id, status)| (id.to_owned(), status)).collect::<Vec<_>>()
        );
    }
}

fn started() -> Bench {
    let mut bench = Bench::new(shuttles());
    bench.beat("7:50");
    bench
}

#[test]
fn a_second_acceptance_adds_to_the_first_and_tells_a_standby_of_both() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    let second = bench.holding("b", "8:10");
    bench.decide(&second).unwrap();
    bench.assert_book(&[("a/1", Due), ("b/1", Due)]);
    assert_eq!(bench.engine.snapshot().acceptance_in_force().unwrap().plan.unwrap().advice.len(), 2);
    assert_eq!([bench.row("s3"), bench.row("s1")], ["", "8:00 8:05/8:10 8:15:35"]);

    let mut standby = started();
    standby
        .engine
        .handle(standby.wall(), Input::SharedDecision { decision: Box::new(second), is_logged: true })
        .unwrap();
    standby.assert_book(&[("b/1", Due), ("a/1", Due)]);
    assert_eq!(standby.engine.traffic.forecast(), bench.engine.traffic.forecast());
}

#[test]
fn an_instruction_is_replaced_done_or_missed() {
    let mut bench = started();
    bench.decide(&bench.holding("a", "8:20")).unwrap();
    bench.decide(&bench.holding("b", "8:10")).unwrap();
    bench.decide(&bench.cancellation("c")).unwrap();
    assert_eq!(bench.row("s1"), "8:00 8:05/8:10 8:15:35");
    bench.tell("s1", "B", Departure, "8:10:05").unwrap();
    bench.assert_book(&[("a/1", Withdrawn), ("b/1", Done), ("c/1", Due)]);
    bench.tell("s3", "A", Departure, "9:00").unwrap();
    bench.assert_book(&[("a/1", Withdrawn), ("b/1", Done), ("c/1", Missed)]);
    assert_eq!(bench.engine.traffic.instructions().len(), 1);
    assert!(bench.row("s4").starts_with("9:30"), "{}", bench.row("s4"));
}

#[test]
fn what_is_in_force_already_is_not_accepted_twice() {
    let mut bench = started();
    let measure = bench.engine.railway().standing(Practice::FirstCome, "", "8:00", "9:00");
    bench.decide(&bench.own("a", measure.clone())).unwrap();
    assert_eq!(
        bench.accepting(&Wish::Own(vec![Instruction { measure, from: 0 }]), "b", "desk"),
        Err(Obstacle::NothingNew)
    );
}

#[test]
fn of_two_daemons_rival_plans_the_earlier_is_the_one_in_both_books() {
    let mut daemons = [started(), started()];
    daemons[1].beat("7:51");
    let decisions = [daemons[0].cancellation("a"), daemons[1].holding("b", "8:10")];
    for (daemon, own) in daemons.iter_mut().zip([0, 1]) {
        daemon.decide(&decisions[own]).unwrap();
        daemon.engine.tell(Act::Decision(Arc::new(decisions[1 - own].abridged())));
        daemon.assert_book(&[("a/1", Due), ("b/1", Withdrawn)]);
        assert_eq!([daemon.row("s3"), daemon.row("s1")], ["", "8:00 8:05/8:06 8:12"]);
    }
    assert_eq!(daemons.map(|daemon| daemon.open_alerts().len()), [0, 1]);
}

#[test]
fn an_instruction_can_be_withdrawn_while_it_is_due() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    bench.decide(&bench.holding("b", "8:10")).unwrap();
    bench.tell("s1", "B", Departure, "8:10:05").unwrap();
    let mut withdraw = |ids: &[&str]| {
        let instructions = ids.iter().map(|&id| id.to_owned()).collect();
        bench.engine.handle(
            bench.wall(),
            Input::Withdraw { instructions, by: "desk".to_owned(), as_far_as_possible: false },
        )
    };
    assert!(matches!(withdraw(&["a/1", "b/1"]), Err(Refused::NoLongerDue { .. })));
    assert!(matches!(withdraw(&["a/2"]), Err(Refused::UnknownInstruction(_))));
    assert_eq!([withdraw(&["a/1"]), withdraw(&["a/1"])], [Ok(()), Ok(())]);
    bench.assert_book(&[("a/1", Withdrawn), ("b/1", Done)]);
    assert_eq!(bench.row("s3"), "9:00 9:05/9:06 9:12");
}

#[test]
fn an_instruction_to_a_train_that_is_cancelled_lapses() {
    let mut bench = started();
    bench.decide(&bench.holding("a", "8:10")).unwrap();
    bench.tell("s1", "", Observation::Cancellation, "7:55").unwrap();
    bench.assert_book(&[("a/1", Lapsed)]);
    assert_eq!(bench.open_alerts(), ["instruction-lapsed"]);
}

#[test]
fn the_book_outlives_a_checkpoint_and_an_edit_and_what_no_longer_holds_raises_an_alert() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    bench.decide(&bench.holding("b", "8:10")).unwrap();
    let forecast = bench.engine.traffic.forecast().clone();
    assert!(bench.engine.resume(bench.engine.checkpoint().unwrap().image));
    assert_eq!(*bench.engine.traffic.forecast(), forecast);

    let edited = shuttles().with(|outline| {
        outline.trains.rotate_left(1);
        outline
            .classes
            .push(crate::railway::Class { name: "other".to_owned(), ..outline.classes[0].clone() });
        outline.trains[1].next = None;
        outline.trains[2].class = crate::railway::ClassId(1);
    });
    bench.engine.reload(Arc::new(edited.0), bench.wall()).unwrap();
    bench.assert_book(&[("a/1", Lapsed), ("b/1", Due)]);
    assert_eq!(bench.row("s1"), "8:00 8:05/8:10 8:15:35");
    let alert = &bench.engine.alerts().last().unwrap().symptom;
    assert_eq!(
        alert.text,
        "\"Cancel s3 from A, and s4 from C\" no longer holds, since s3 and s4 are of different classes"
    );
}

#[test]
fn a_requests_id_can_be_used_again_once_it_is_forgotten() {
    let mut bench = started();
    for (day, request) in [(0, "a"), (2, "b"), (4, "a"), (9, "a"), (9, "c")] {
        bench.send(Event::Heartbeat(bench.day.instant(at("7:50") + day * 24 * 3600))).unwrap();
        let decision =
            if request == "c" { bench.cancellation(request) } else { bench.holding(request, "8:10") };
        bench.decide(&decision).unwrap();
        assert_eq!(bench.statuses().last(), Some(&(format!("{request}/1"), Due)), "day {day}");
    }
}

#[test]
fn an_instruction_is_next_from_twenty_minutes_before_its_deadline_until_it_is_issued() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    bench.decide(&bench.holding("b", "8:10")).unwrap();
    assert_eq!(bench.next(), ["b/1"]);
    bench.issue("b/1", false).unwrap();
    assert_eq!(bench.next(), [""; 0]);
    bench.issue("b/1", true).unwrap();
    assert_eq!(bench.next(), ["b/1"]);
    bench.beat("8:40");
    assert_eq!(bench.next(), ["a/1"]);
    bench.withdraw("a/1").unwrap();
    assert!(matches!(bench.issue("a/1", false), Err(Refused::NoLongerDue { .. })));
}

#[test]
fn the_shift_log_says_what_came_of_each_instruction_and_a_standby_has_the_same() {
    let mut bench = started();
    bench.decide(&bench.holding("a", "8:10")).unwrap();
    bench.issue("a/1", false).unwrap();
    bench.tell("s1", "B", Departure, "8:06").unwrap();
    let hold = "Hold s1 at B, track 1, until 08:10";
    let log = [
        "desk accepted: 1 instruction of the dispatcher's own, expected to save 0 passenger-hours [1 missed]"
            .to_owned(),
        format!("desk ordered: {hold} [missed at 08:06]"),
        format!("desk issued: {hold} []"),
        format!(" missed: {hold} []"),
    ];
    assert_eq!(bench.shift_log(), log);
    let mut standby = started();
    bench.engine.take_acts().into_iter().rev().for_each(|act| standby.engine.tell(act));
    assert_eq!(standby.engine.book(), bench.engine.book());
    assert!(log.iter().all(|line| standby.shift_log().contains(line)), "{:#?}", standby.shift_log());
}

#[test]
fn a_change_to_an_instruction_says_what_it_changes() {
    let mut bench = started();
    let first_come =
        |bench: &Bench, until| bench.engine.railway().standing(Practice::FirstCome, "", "8:00", until);
    bench.decide(&bench.holding("a", "8:10")).unwrap();
    bench.decide(&bench.own("b", first_come(&bench, "9:00"))).unwrap();
    let new_text =
        |decision: Decision| decision.advice().iter().find(|own| own.id == "c/1").unwrap().text.clone();
    assert_eq!(
        new_text(bench.holding("c", "8:15")),
        "Hold s1 at B, track 1, until 08:15, instead of until 08:10"
    );
    assert!(
        new_text(bench.own("c", first_come(&bench, "9:30")))
            .ends_with("09:30, instead of from 08:00 until 09:00")
    );
    let in_order = bench.engine.railway().standing(Practice::TimetableOrder, "", "8:30", "9:30");
    assert!(new_text(bench.own("c", in_order)).contains(", instead of \"Let trains go as they are ready"));
}

#[test]
fn a_cancellation_cannot_be_withdrawn_once_its_train_should_have_left() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    bench.beat("9:01");
    assert_eq!(
        bench.withdraw("a/1").unwrap_err().to_string(),
        "it is too late to withdraw \"Cancel s3 from A, and s4 from C\": it has already taken effect for s3"
    );
}

#[test]
fn withdrawing_a_thinning_that_has_begun_brings_back_only_the_trains_still_to_come() {
    let mut bench = started();
    let thinning = bench.engine.railway().standing(Practice::Thin { one_in: 1 }, "A:C", "8:00", "10:00");
    bench.decide(&bench.own("a", thinning)).unwrap();
    bench.beat("8:10");
    bench.withdraw("a/1").unwrap();
    bench.assert_book(&[("a/1", Withdrawn)]);
    assert_eq!(["s1", "s2", "s3"].map(|train| bench.row(train)), ["", "", "9:00 9:05/9:06 9:12"]);
}

#[test]
fn a_station_or_a_train_is_handed_only_what_concerns_it() {
    let mut bench = started();
    bench.decide(&bench.cancellation("a")).unwrap();
    bench.decide(&bench.holding("b", "8:10")).unwrap();
    let railway = bench.engine.railway();
    let sheet = |station: &str, train: Option<&str>| {
        let addressee = crate::dispatch::Addressee {
            station: railway.network.station(station),
            train: train.map(|number| railway.train(number)),
        };
        let entries = bench.engine.book().addressed_to(addressee, bench.engine.traffic());
        entries.into_iter().map(|entry| entry.advice.id.as_str()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        [sheet("B", None), sheet("C", None), sheet("", Some("s1")), sheet("", Some("s4"))],
        ["b/1 a/1", "a/1", "b/1", "a/1"]
    );
}

#[test]
fn an_instruction_that_has_expired_drops_out_only_if_that_is_asked_for() {
    let mut bench = started();
    let mut plan = bench.holding("a", "8:10").plan.unwrap();
    plan.advice.extend(bench.cancellation("a").plan.unwrap().advice);
    bench.beat("8:07");
    let wish = |declined| Wish::Proposed {
        proposal: 1,
        plan: Box::new(plan.clone()),
        declined,
        drops_expired: false,
    };
    assert!(
        bench
            .accepting(&wish(Vec::new()), "b", "desk")
            .unwrap_err()
            .to_string()
            .starts_with("it is too late for s1")
    );
    let vicinity = bench.engine.traffic.vicinity(&[]);
    let preview = wish(Vec::new()).without_expired().work_out(&bench.engine.snapshot(), vicinity);
    assert_eq!(preview.expired.iter().map(|(position, _)| *position).collect::<Vec<_>>(), [0]);
    assert_eq!(preview.outcome.unwrap_err(), Obstacle::NoGain);
    assert_eq!(bench.accepting(&wish(vec![1]).without_expired(), "b", "desk"), Err(Obstacle::AllExpired));
    assert_eq!(
        bench.accepting(&wish(vec![0]), "b", "desk").unwrap().left_out,
        ["Hold s1 at B, track 1, until 08:10"]
    );
}

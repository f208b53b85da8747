use crate::{assert_refused, folder, json, number};

const STANDARD_CASE: &str = "plan model-line --date 2026-07-02 --at 07:41 --delay 1020@D=30m --threads 2";

#[test]
fn the_standard_case_costs_a_fifth_of_keeping_the_order_and_a_seed_repeats_it() {
    let folder = folder();
    let words = format!("{STANDARD_CASE} --steps 2000 --out DIR");
    let result = json(&folder, &words);
    let best = number(&result["plans"][0]["loss"]);
    assert!(best < 0.2 * number(&result["keep_order"]["loss"]), "{best}");
    assert!(best <= number(&result["reference"]["loss"]));
    let day = std::fs::read_to_string(folder.path().join("plan-1.csv")).unwrap();
    assert!(day.contains("train,station,track,line,arrival_s,departure_s,stops,cancelled"));
    assert_eq!(json(&folder, &words)["plans"], result["plans"]);
}

#[test]
fn a_disruption_that_makes_no_sense_is_refused_with_its_cause() {
    for (words, cause) in [("--block A:D --for 30m", "not neighbours"), ("--delay 77@D=30m", "77")] {
        assert_refused(&folder(), &format!("plan model-line --at 07:41 {words}"), cause);
    }
}

#[test]
#[ignore = "needs the shared data"]
fn an_evening_blockage_on_a_real_day_gets_a_plan_that_beats_both_standing_rules() {
    let folder = folder();
    let data = "../shared/data/tra";
    json(
        &folder,
        &format!("import tra {data}/days/2026-07-02/timetable.json.gz --date 2026-07-02 --out DIR/day"),
    );
    let result = json(&folder, "plan DIR/day --at 18:00 --block 0990:1000 --for 30m --steps 1000");
    for rule in ["keep_order", "first_come"] {
        assert!(number(&result["plans"][0]["loss"]) < number(&result[rule]["loss"]));
    }
}

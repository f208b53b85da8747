use crate::{assert_refused, folder, json, number};

#[test]
fn the_model_line_is_stable_and_its_report_stands_alone() {
    let folder = folder();
    let result = json(&folder, "stability model-line --html DIR/report.html");
    assert!(number(&result["events"]) > 1000.0 && number(&result["mean_quotient"]) > 0.0);
    let report = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(report.contains("<svg") && !report.contains("NaN") && !report.contains("src=\"http"));
}

#[test]
fn the_simulated_recovery_time_is_near_the_expected_one() {
    let result = json(&folder(), "risk model-line --runs 100000");
    let ratio = number(&result["simulated"]["mean_min"]) / number(&result["expected_recovery_min"]);
    assert!((0.85..1.15).contains(&ratio), "{ratio}");
    assert!((0.0..1.0).contains(&number(&result["failure_probability"])));
}

#[test]
fn settings_that_make_no_sense_are_named() {
    let folder = folder();
    for (words, cause) in [
        ("risk model-line --line-share 1.5", "--line-share"),
        ("risk model-line --runs 0", "--runs"),
        ("stability model-line --set rules.departure_headway_s=-5", "rules.departure_headway_s"),
        ("stability model-line --set rules.turn_rund_s=5", "turn_round_s"),
    ] {
        assert_refused(&folder, words, cause);
    }
}

use serde_json::{Value, json};

use crate::{assert_refused, folder, json};

const SOLVE: &str = "displib DIR/problem.json --steps 200 --out DIR/solution.json";

/// Two trains want one resource for 10 s each. The second's delay costs three times the first's.
fn problem(latest_start: i32) -> Value {
    let train = json!([
        { "start_ub": 0, "min_duration": 0, "successors": [1] },
        { "start_ub": latest_start, "min_duration": 10, "resources": [{ "resource": "a" }], "successors": [2] },
        { "min_duration": 0, "successors": [] },
    ]);
    let delay = |train, coeff| json!({ "type": "op_delay", "train": train, "operation": 2, "threshold": 10, "coeff": coeff });
    json!({ "trains": [train, train], "objective": [delay(0, 1), delay(1, 3)] })
}

#[test]
fn the_dearer_train_goes_first() {
    let folder = folder();
    std::fs::write(folder.path().join("problem.json"), problem(100).to_string()).unwrap();
    assert_eq!(json(&folder, SOLVE)["objective"], 10);
}

#[test]
fn a_malformed_or_infeasible_problem_is_refused_with_its_cause() {
    let folder = folder();
    let mut backward = problem(100);
    backward["trains"][1][1]["successors"] = json!([0]);
    let cases = [
        ("{\"trains\": [[".to_owned(), "line 1"),
        (backward.to_string(), "train 1, operation 1"),
        (problem(5).to_string(), "problem.json: "),
    ];
    for (text, cause) in cases {
        std::fs::write(folder.path().join("problem.json"), text).unwrap();
        assert_refused(&folder, SOLVE, cause);
        assert!(!folder.path().join("solution.json").exists());
    }
}

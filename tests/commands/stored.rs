//! What users have stored opens in every later release. The files in `stored/format-1` were written by
//! release 322c31b for a made-up line, and must never be written again.

use serde_json::json;

use crate::{folder, json};

const FORMAT_1: &str = "tests/commands/stored/format-1";

#[test]
fn a_railway_a_calibration_and_a_journal_of_format_1_open_whole() {
    let folder = folder();
    // Even a reader leaves files beside a journal.
    std::fs::copy(format!("{FORMAT_1}/journal.sqlite"), folder.path().join("journal.sqlite")).unwrap();
    let replay = format!("replay {FORMAT_1}/railway DIR --calibration {FORMAT_1}/calibration.toml");

    let report = json(&folder, &replay);

    let (state, accepted) = (&report["state"], &report["state"]["accepted"]);
    assert_eq!(state["feed"]["counts"], json!({ "applied": 4, "malformed": 1 }));
    assert_eq!(state["incidents"][0]["description"], "B–C, down line: blocked until 08:28");
    assert_eq!(report["proposals"][0]["measures"][0], "Send 105 and 107 ahead of 103 from A");
    assert_eq!((&accepted["by"], &state["deviations"]), (&json!("Desk 1"), &json!([])));
    let measures = accepted["plan"]["measures"].as_array().unwrap();
    assert_eq!((measures.len(), &measures[0]["text"]), (13, &json!("Hold 103 at A, track 1, until 08:27")));
}

//! What users have stored opens in every later release. The files in `stored` were written for made-up
//! lines, `format-1` by release 322c31b and `two-acceptances` by 45c06c5, and must never be written again.

use serde_json::json;

use crate::{folder, json};

const FORMAT_1: &str = "tests/commands/stored/format-1";
const TWO_ACCEPTANCES: &str = "tests/commands/stored/two-acceptances";

#[test]
fn a_railway_a_calibration_and_a_journal_of_format_1_open_whole() {
    let folder = folder();
    // Even a reader leaves files beside a journal.
    std::fs::copy(format!("{FORMAT_1}/journal.sqlite"), folder.path().join("journal.sqlite")).unwrap();
    let replay = format!("replay {FORMAT_1}/railway DIR --calibration {FORMAT_1}/calibration.toml");

    let report = json(&folder, &replay);

    let state = &report["state"];
    let accepted = &state["accepted"];
    assert_eq!(state["feed"]["counts"], json!({ "applied": 4, "malformed": 1 }));
    assert_eq!(state["incidents"][0]["description"], "B–C, down line: blocked until 08:28");
    assert_eq!(report["proposals"][0]["measures"][0], "Send 105 and 107 ahead of 103 from A");
    assert_eq!((&accepted["by"], &state["deviations"]), (&json!("Desk 1"), &json!([])));
    let measures = accepted["plan"]["measures"].as_array().unwrap();
    assert_eq!((measures.len(), &measures[0]["text"]), (13, &json!("Hold 103 at A, track 1, until 08:27")));
}

#[test]
fn what_a_journal_of_format_1_ordered_for_a_train_that_is_gone_raises_an_alert_and_the_rest_holds() {
    for journal in ["entries.sqlite", "checkpoint.sqlite"] {
        let folder = folder();
        std::fs::copy(format!("{TWO_ACCEPTANCES}/{journal}"), folder.path().join("journal.sqlite")).unwrap();
        for file in std::fs::read_dir(format!("{TWO_ACCEPTANCES}/railway")).unwrap().map(Result::unwrap) {
            let text = std::fs::read_to_string(file.path()).unwrap();
            let edited = text.replace("501,express,1800,22:00", "501,express,1800,08:10");
            std::fs::write(folder.path().join(file.file_name()), edited).unwrap();
        }

        let state = json(&folder, "replay DIR DIR")["state"].take();

        let lapses =
            state["alerts"].as_array().unwrap().iter().filter(|alert| alert["rule"] == "instruction-lapsed");
        let lapses: Vec<_> = lapses.map(|alert| alert["text"].as_str().unwrap()).collect();
        assert!(matches!(lapses[..], [only] if only.starts_with("\"Run 511 ")), "{journal}: {lapses:?}");
        assert!(state["instructions"].as_array().unwrap().len() >= 6, "{journal}");
    }
}

/// A cancellation was accepted, and then a plan for a blockage. The second journal ends in a checkpoint, whose
/// measures are only those of the plan.
#[test]
fn accepted_plans_of_format_1_are_in_force() {
    for journal in ["entries.sqlite", "checkpoint.sqlite"] {
        let folder = folder();
        std::fs::copy(format!("{TWO_ACCEPTANCES}/{journal}"), folder.path().join("journal.sqlite")).unwrap();

        let state = json(&folder, &format!("replay {TWO_ACCEPTANCES}/railway DIR"))["state"].take();

        let book = state["instructions"].as_array().unwrap();
        assert!(book.iter().all(|entry| entry["status"] == "DUE" && entry["in_force"] == true), "{book:?}");
        let mut texts: Vec<_> = book.iter().map(|entry| entry["measure"]["text"].as_str().unwrap()).collect();
        texts.sort_unstable();
        let expected = [
            "Cancel 113 from Ash, and 114 from Dale",
            "Hold 111 at Ash, track 1, until 08:38",
            "Hold 508 at Dale, track 2, until 08:16:30",
            "Run 109 on the up line (wrong line) from Ash to Brook",
            "Run 510 on the down line (wrong line) from Brook to Ash",
            "Run 511 on the up line (wrong line) from Ash to Brook",
            "Stop 509 at Brook, track 1, which it normally passes",
            "Stop 509 at Cliff, track 1, which it normally passes",
        ];
        assert_eq!(texts, expected, "{journal}");
        assert_eq!(state["accepted"]["plan"]["measures"].as_array().unwrap().len(), expected.len());
    }
}

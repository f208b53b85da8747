use serde_json::json;
use tempfile::TempDir;

use crate::{folder, json, number};

/// The rows that a replay of these lines forecasts.
fn forecasts(folder: &TempDir, railway: &str, lines: &[String]) -> Vec<String> {
    std::fs::write(folder.path().join("feed.jsonl"), lines.join("\n")).unwrap();
    json(folder, &format!("replay {railway} DIR/feed.jsonl --no-plans --forecasts DIR/forecasts.csv"));
    std::fs::read_to_string(folder.path().join("forecasts.csv")).unwrap().lines().map(String::from).collect()
}

fn assert_no_look_ahead(folder: &TempDir, railway: &str, lines: &[String]) {
    let whole = forecasts(folder, railway, lines);
    let cut = forecasts(folder, railway, &lines[..lines.len() / 2]);
    assert!(cut.len() > 10 && cut.len() < whole.len(), "{} of {}", cut.len(), whole.len());
    assert!(cut == whole[..cut.len()]);
}

#[test]
fn a_recording_cut_short_gives_the_same_forecasts_up_to_the_cut() {
    let lines = (0..12).flat_map(|step| {
        let time = format!("2026-07-02T07:{}:00+08:00", 42 + step);
        [
            json!({ "kind": "DELAY", "train": "1020", "station": "D", "delay_s": 60 * (step + 1), "time": time }),
            json!({ "kind": "HEARTBEAT", "time": time }),
        ]
    });
    let lines: Vec<String> = lines.map(|line| line.to_string()).collect();
    assert_no_look_ahead(&folder(), "model-line --date 2026-07-02", &lines);
}

fn import(folder: &TempDir, date: &str) -> String {
    let day = format!("../shared/data/tra/days/{date}");
    json(folder, &format!("import tra {day}/timetable.json.gz --date {date} --out DIR/day"));
    format!("{day}/live.jsonl.gz")
}

#[test]
#[ignore = "needs the shared data"]
fn nor_does_a_real_day_look_ahead() {
    let folder = folder();
    let recording = std::fs::File::open(import(&folder, "2026-07-02")).unwrap();
    let text = std::io::read_to_string(flate2::read::MultiGzDecoder::new(recording)).unwrap();
    assert_no_look_ahead(&folder, "DIR/day", &text.lines().map(String::from).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs the shared data"]
fn with_no_calibration_a_disrupted_day_is_forecast_better_than_by_keeping_each_delay() {
    let folder = folder();
    let recording = import(&folder, "2026-06-21");
    let errors = &json(&folder, &format!("replay DIR/day {recording} --no-plans"))["forecast_error"];
    assert!(number(&errors[5]["ratio"]) < 1.0, "{errors}");
}

#[test]
fn a_train_that_is_out_when_the_day_rolls_over_counts_once() {
    let folder = folder();
    let table = "train,date,station,planned_arrival,planned_departure,actual_arrival,actual_departure
                 1,2026-07-02,A,05:00,05:00,05:00,05:00
                 1,2026-07-02,B,05:10,05:10,05:11,05:11
                 2,2026-07-02,A,25:50,25:50,25:56,25:56
                 2,2026-07-02,B,27:10,27:10,27:20,27:20";
    std::fs::write(folder.path().join("day.csv"), table.replace(' ', "")).unwrap();
    json(&folder, "import actuals DIR/day.csv --timezone Asia/Taipei --date 2026-07-02 --out DIR/line");
    let report = json(&folder, "replay DIR/line DIR/day.csv --no-plans");
    assert_eq!(report["punctuality"], json!({ "trains": 2, "within_5_min": 1, "total_delay_s": 660 }));
    let accrued = report["accrued_delay_s"].as_array().unwrap();
    assert!(
        accrued.iter().map(|point| number(&point[1])).is_sorted(),
        "the first train's delay is forgotten"
    );
}

#[test]
fn a_disruption_that_outlasts_the_recording_is_counted_by_the_forecast() {
    let folder = folder();
    let time = "2026-07-02T07:41:00+09:00";
    let line =
        json!({ "kind": "PREDICTION", "train": "1020", "station": "D", "delay_s": 1800, "time": time });
    std::fs::write(folder.path().join("feed.jsonl"), line.to_string()).unwrap();
    let report = json(&folder, "replay model-line --date 2026-07-02 DIR/feed.jsonl --no-plans");
    let disruption = &report["disruptions"][0];
    assert_eq!(disruption["primary_trains"], 1, "{report}");
    assert!(number(&disruption["primary_delay_s"]) >= 1800.0 && number(&disruption["knock_on_trains"]) > 0.0);
}

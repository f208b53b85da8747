use serde_json::json;

use super::study::Study;
use crate::formats::sheet::row;
use crate::formats::wire::state;
use crate::studies::document::{Document, fixed, percent};
use crate::studies::plot;
use crate::studies::table::{Table, hours};

/// The hours and minutes of a stamp in RFC 3339.
fn clock(stamp: &str) -> &str {
    stamp.get(11..16).unwrap_or(stamp)
}

pub fn document(study: &Study) -> Document {
    let (railway, snapshot, scores, punctuality) =
        (study.railway(), study.engine().snapshot(), study.accuracy.scores(), study.punctuality());
    let saving = study.disruptions.iter().fold(0.0, |sum, disruption| sum + disruption.estimated_saving);
    let alerts: Vec<_> = study
        .alerts
        .iter()
        .map(|(raised, alert)| json!({ "raised": raised, "alert": state::alert(alert) }))
        .collect();
    let value = json!({
        "date": railway.day.date,
        "events": snapshot.feed.counts,
        "forecast_error": scores,
        "punctuality": punctuality,
        "disruptions": study.disruptions,
        "alerts": alerts,
        "proposals": study.proposals,
        "estimated_saving": saving,
        "withheld_plans": study.faults,
        "accrued_delay_s": study.accrued,
        "state": state::state(&snapshot),
    });
    let mut document =
        Document::new(format!("Replay of {}, {}", railway.settings.name, railway.day.date), value);
    let counts: Vec<String> = snapshot
        .feed
        .counts
        .iter()
        .map(|(outcome, count)| format!("{count} {}", outcome.replace('_', " ")))
        .collect();
    document.say(format!("Events: {}.", counts.join(", ")));
    let share = percent(f64::from(punctuality.within_5_min) / f64::from(punctuality.trains.max(1)));
    document.say(format!("Of {} reported trains, {share} were under 5 minutes late where last reported; their delays add up to {} min.", punctuality.trains, punctuality.total_delay_s / 60));
    document.say(format!(
        "Proposals: {}. The best of each disruption's add up to an estimated saving of {} passenger-hours.",
        study.proposals.len(),
        hours(saving)
    ));
    if let Some(fault) = study.faults.first() {
        document.say(format!(
            "The independent checker found {} faults in plans, which were withheld. The first: {fault}.",
            study.faults.len()
        ));
    }
    if let Some(traffic) = &study.main_day {
        document.plot(
            "Planned (grey) and actual paths",
            plot::time_distance(railway, Some(traffic.forecast()), &[]),
        );
    }

    let mut table = Table::new("horizon|cases|error (s)|if the delay stayed (s)|ratio|within 80% interval");
    for score in &scores {
        row!(
            table,
            score.horizon,
            score.cases,
            fixed(score.mae_s, 1),
            fixed(score.baseline_mae_s, 1),
            score.ratio.map_or("-".to_owned(), |ratio| fixed(ratio, 3)),
            percent(score.inside_interval)
        );
    }
    document.table("Forecast error", table);
    let mut table = Table::new(
        "from|to|primary trains|primary (min)|knock-on trains|knock-on (min)|saving (passenger-h)|cause",
    );
    for each in &study.disruptions {
        let (from, to, cause) =
            (clock(&each.start), clock(&each.end), each.causes.first().map_or("", String::as_str));
        row!(
            table,
            from,
            to,
            each.primary_trains,
            each.primary_delay_s / 60,
            each.knock_on_trains,
            each.knock_on_delay_s / 60,
            hours(each.estimated_saving),
            cause
        );
    }
    document.table("Disruptions", table);
    let mut table = Table::new("raised|resolved|rule|alert");
    for (raised, alert) in &study.alerts {
        let resolved = alert
            .resolved
            .map_or("-".to_owned(), |time| clock(&railway.day.rfc3339(railway.day.time(time))).to_owned());
        row!(table, clock(raised), resolved, alert.symptom.rule, alert.symptom.text);
    }
    document.table("Alerts", table);
    let mut table = Table::new("time|proposal|loss (passenger-h)|saving (passenger-h)|measures");
    for proposal in &study.proposals {
        row!(
            table,
            clock(&proposal.time),
            proposal.id,
            hours(proposal.loss),
            hours(proposal.estimated_saving),
            proposal.measures.join(". ")
        );
    }
    document.appendix("Proposals", table);
    document
}

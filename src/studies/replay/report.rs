//! What a replay has found, with the answer first.

use serde_json::json;

use super::disruption::Disruption;
use super::study::Study;
use crate::formats::sheet::row;
use crate::formats::wire::state;
use crate::railway::time::HOUR;
use crate::railway::wording::{counted, passenger_hours};
use crate::studies::document::{Document, fixed, percent};
use crate::studies::plot;
use crate::studies::table::{Table, hours};

/// The hours and minutes of a stamp in RFC 3339.
fn clock(stamp: &str) -> &str {
    stamp.get(11..16).unwrap_or(stamp)
}

fn headline(worst: &Disruption) -> String {
    let trains = counted((worst.primary_trains + worst.knock_on_trains) as usize, "train");
    let mut text = format!(
        "The worst disruption lasted from {} to {}, and delayed {trains} by {} min in all, {} min of it by knock-on.",
        clock(&worst.start),
        clock(&worst.end),
        worst.delay_s() / 60,
        worst.knock_on_delay_s / 60
    );
    if !worst.main_cause.is_empty() {
        text += &format!(" {}.", worst.main_cause);
    }
    if worst.estimated_saving > 0.0 {
        text += &format!(
            " The best plan proposed at the time was estimated to save {}.",
            passenger_hours(worst.estimated_saving)
        );
    }
    text
}

pub fn document(study: &Study) -> Document {
    let railway = study.railway();
    let snapshot = study.engine().snapshot();
    let scores = study.accuracy.scores();
    let punctuality = study.punctuality();
    let worst = study.disruptions.iter().max_by_key(|disruption| disruption.delay_s());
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
        "worst_disruption": worst,
        "proposals": study.proposals.top_plans,
        "proposal_open_s": study.proposals.seconds_open(),
        "estimated_saving": saving,
        "withheld_plans": study.faults,
        "accrued_delay_s": study.accrued,
        "state": state::state(&snapshot),
    });
    let mut document =
        Document::new(format!("Replay of {}, {}", railway.settings.name, railway.day.date), value);
    document.say(worst.map_or("There was no disruption.".to_owned(), headline));
    let share = percent(f64::from(punctuality.within_5_min) / f64::from(punctuality.trains.max(1)));
    document.say(format!("Of {} reported trains, {share} were under 5 minutes late where last reported; their delays add up to {} min.", punctuality.trains, punctuality.total_delay_s / 60));
    document.say(match study.proposals.top_plans.len() {
        0 if !study.looks_for_plans() => "No plans were looked for, and the recording has none.".to_owned(),
        0 => "Nothing was proposed.".to_owned(),
        count => format!(
            "Proposals were open for {} min, with {}. The best of each disruption's add up to an estimated saving of {} passenger-hours.",
            study.proposals.seconds_open() / 60,
            counted(count, "top plan"),
            hours(saving)
        ),
    });
    let counts: Vec<String> = snapshot
        .feed
        .counts
        .iter()
        .map(|(outcome, count)| format!("{count} {}", outcome.replace('_', " ")))
        .collect();
    document.say(format!("Events: {}.", counts.join(", ")));
    if let Some(fault) = study.faults.first() {
        document.say(format!(
            "The independent checker found {} faults in plans, which were withheld. The first: {fault}.",
            study.faults.len()
        ));
    }
    if let Some(traffic) = &study.main_day {
        let time = |stamp: &str| stamp.parse().ok().map(|instant| railway.day.time(instant));
        if let Some((start, end)) = worst.and_then(|worst| time(&worst.start).zip(time(&worst.end))) {
            let diagram =
                plot::time_distance_during(railway, Some(traffic.forecast()), &[], start - HOUR / 2..end);
            document.plot("The worst disruption: planned (grey) and actual paths", diagram);
        }
        document.plot("The whole day", plot::time_distance(railway, Some(traffic.forecast()), &[]));
    }

    let mut table = Table::new(
        "from|to|primary trains|primary (min)|knock-on trains|knock-on (min)|saving (passenger-h)|cause",
    );
    let mut worst_first: Vec<&Disruption> = study.disruptions.iter().collect();
    worst_first.sort_by_key(|disruption| -disruption.delay_s());
    for each in worst_first {
        row!(
            table,
            clock(&each.start),
            clock(&each.end),
            each.primary_trains,
            each.primary_delay_s / 60,
            each.knock_on_trains,
            each.knock_on_delay_s / 60,
            hours(each.estimated_saving),
            each.main_cause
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
    let mut table = Table::new("time|proposal|loss (passenger-h)|saving (passenger-h)|measures");
    for proposal in &study.proposals.top_plans {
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

//! Neither a checkpoint, nor a restart from it, nor a reload of the same railway changes anything.

use std::path::Path;

use super::*;
use crate::engine::Notice;
use crate::formats::wire::checkpoint;
use crate::railway::settings::StandingOrder;
use crate::railway::{Observation, Outline, Report};
use crate::simulator::{Driving, Simulator};
use crate::sketch::{DATE, at, line, random, random_incident};

/// Runs the entries through one replica that is left alone, and through one that every so often is reloaded, and
/// replaced by what its own checkpoint gives.
fn assert_restarts_change_nothing(outline: &Outline, entries: &[Entry], every: usize) {
    let start = || Replica::new(Arc::new(outline.clone()), entries[0].received).unwrap();
    let mut undisturbed = start();
    let mut restarted = start();
    for (entry, number) in entries.iter().zip(1..) {
        assert_eq!(undisturbed.apply(entry), restarted.apply(entry));
        let Some(encode) = (number % every == 0).then(|| restarted.checkpoint(0, entry.received)).flatten()
        else {
            continue;
        };
        assert_same(&undisturbed, &restarted, &format!("before the checkpoint after entry {number}"));
        restarted = start();
        restarted.apply(&encode()).unwrap();
        restarted.engine.reload(Arc::new(outline.clone()), entry.received).unwrap();
        assert_same(&undisturbed, &restarted, &format!("after the checkpoint after entry {number}"));
    }
}

#[test]
fn at_any_point_of_a_day_with_a_faulty_feed() {
    for seed in 0..12 {
        let order = if seed % 2 == 0 { StandingOrder::FirstCome } else { StandingOrder::Planned };
        let sketch = random(seed).with(|outline| outline.settings.forecast.order = order);
        let railway = crate::inference::railway(&sketch.0, DATE).unwrap();
        let mut rng = fastrand::Rng::with_seed(seed);
        let incident = random_incident(&railway, &mut rng);
        let mut simulator = Simulator::new(&railway, Driving::Random { seed });
        simulator.set_incidents(std::slice::from_ref(&incident));
        let mut events: Vec<Event> =
            simulator.reports(at("23:00")).unwrap().into_iter().map(Event::Report).collect();
        events.retain(|_| rng.u8(..8) > 0);
        events.extend(rng.bool().then(|| Event::Incident(Notice::of(&railway, &incident, incident.start))));
        events.push(Event::Report(Report::new("stranger", "S1", Observation::Departure, events[9].time())));
        let delivered = |event| message(event_time(&event, &mut rng), "ctc", &event);
        let mut entries: Vec<Entry> = events.into_iter().map(delivered).collect();
        entries.extend(
            entries.clone().iter().step_by(3).map(|entry| Entry::new(entry.received, Kind::Tick, "", "")),
        );
        entries.sort_by_key(|entry| entry.received);
        assert_restarts_change_nothing(&sketch.0, &entries, 1 + seed as usize % 4);
    }
}

fn event_time(event: &Event, rng: &mut fastrand::Rng) -> Timestamp {
    event.time() + SignedDuration::from_secs(if rng.u8(..6) == 0 { rng.i64(0..400) } else { 1 })
}

#[test]
#[ignore = "needs the shared data"]
fn at_any_point_of_a_recorded_day() {
    let days = Path::new("../shared/data/tra/days");
    let date = jiff::civil::date(2026, 7, 2);
    let outline = crate::formats::tra::recorded_day(days, date, None).unwrap();
    let recording = days.join(date.to_string());
    let entries =
        crate::studies::replay::load(&recording, &Default::default(), &outline, Some(date)).unwrap();
    assert_restarts_change_nothing(&outline, &entries, entries.len() / 40);
}

/// As when a later release infers other tracks.
#[test]
fn one_whose_image_is_of_no_use_still_has_every_fact_and_incident() {
    let sketch = line("station  A  B  C\nlocal  8:00  8:05  8:10\nlocal2  8:30  8:35  8:40");
    let day = sketch.0.day(DATE).unwrap();
    let time = day.instant(at("8:03"));
    let mut live = Replica::new(Arc::new(sketch.0.clone()), time).unwrap();
    live.apply(&message(
        time,
        "ctc",
        &Event::Report(Report::new("local", "A", Observation::Departure, time)),
    ))
    .unwrap();
    let blockage = r#"{"kind":"INCIDENT","time":"TIME","incident":{"id":"x","kind":"LINE_BLOCKED","station":"B","to_station":"C"}}"#;
    live.apply(&Entry::new(time, Kind::Message, OWN_REQUEST, blockage.replace("TIME", &time.to_string())))
        .unwrap();
    let entry = live.checkpoint(0, time).unwrap()();
    let other = || {
        let shifted = line(
            "station  A  B(2 tracks)  C\nlocal  8:00  8:05  8:10\nlocal2  8:30  8:35  8:40\nlate  20:00  20:05  20:10",
        );
        Replica::new(Arc::new(shifted.0), time).unwrap()
    };
    assert!(!checkpoint::restore(&mut other().engine, &entry.payload).unwrap().is_exact);

    let mut recovered = other();
    recovered.apply(&entry).unwrap();

    let row = |replica: &Replica| replica.engine.railway().row(replica.engine.traffic().forecast(), "local");
    assert_eq!(row(&recovered), row(&live));
    assert_eq!(shown(&recovered).0.incidents, shown(&live).0.incidents);
    assert_eq!(shown(&live).0.incidents.len(), 1);
}

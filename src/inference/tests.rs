use crate::railway::*;
use crate::sketch::*;

fn findings(railway: &Railway, severity: Severity) -> Vec<String> {
    inspect(railway)
        .into_iter()
        .filter(|finding| finding.severity == severity)
        .map(|finding| finding.message)
        .collect()
}

#[test]
fn an_express_is_made_to_pass_where_the_local_stands() {
    let railway = line(
        "
        station  A     B     C(2 tracks)  D
        local    8:00  8:05  8:10/8:17    8:24
        express  8:06  |     |            8:19",
    )
    .railway();
    let (express, call) = railway.call("express", "C");
    assert!((at("8:12")..at("8:16")).contains(&railway.planned[express].visits[call].departure));
    assert_eq!(findings(&railway, Severity::Impossible), [""; 0]);
    assert!(railway.network.tracks.iter().all(|track| !track.inferred));
}

#[test]
fn a_track_is_added_and_reported_where_an_overtaking_needs_one() {
    let railway = line(
        "
        station  A     B          C
        local    8:00  8:05/8:12  8:18
        express  8:04  |          8:13",
    )
    .railway();
    assert_eq!(
        findings(&railway, Severity::Inferred)
            .iter()
            .filter(|message| message.starts_with("B was given track 3"))
            .count(),
        1
    );
}

#[test]
fn a_train_that_is_overtaken_between_its_stops_waits_at_a_station_that_it_passes() {
    let railway = line(
        "
        station  A     B(2 tracks)  C
        slow     8:00  |            8:20
        express  8:06  |            8:15",
    )
    .railway();
    let waits = railway.planned[railway.train("slow")].visits[1];
    assert!(!waits.stops && waits.departure > waits.arrival);
    assert_eq!(findings(&railway, Severity::Impossible), [""; 0]);
}

#[test]
fn tight_and_impossible_gaps_are_listed() {
    let railway = line(
        "
        station  A     B
        local1   8:00  8:10
        local2   8:01  8:20
        local3   8:05  8:15",
    )
    .railway();
    assert_eq!(
        findings(&railway, Severity::Impossible),
        ["A–B, down line, 08:05:00: local2 and local3 would have to pass through each other"]
    );
    assert_eq!(
        findings(&railway, Severity::Tight),
        ["A–B, down line, 08:01:00: local1 and local2 leave 60 s apart, and the rule is 120 s"]
    );
}

#[test]
fn a_repeating_train_counts_in_twos_and_forms_the_first_working_that_it_can_make() {
    let railway = line(
        "
        station  A     B
        t1       8:00  8:10
        t2       8:25  8:15",
    )
    .forms("t1", "t2")
    .with(|outline| {
        outline
            .trains
            .iter_mut()
            .for_each(|train| train.repeat = Some(Repeat { every: 1200, until: at("9:00") }))
    })
    .railway();
    assert_eq!(railway.row(&railway.planned, "t5"), "8:40 8:50");
    assert_eq!(railway.planned[railway.train("t1")].next_working().unwrap().train, railway.train("t4"));
}

#[test]
fn codes_are_found_without_their_zeros_unless_that_is_ambiguous() {
    let mut codes = Codes::default();
    [("0990", 1), ("12", 2), ("012", 3), ("7", 4)]
        .into_iter()
        .for_each(|(code, item)| codes.insert(code, item));
    assert_eq!(["990", "0007", "12", "0012"].map(|code| codes.find(code)), [&[1][..], &[4], &[2], &[]]);
}

#[test]
fn vehicles_are_guessed_to_turn_first_in_first_out_within_their_class() {
    let mut sketch = line(
        "
        station  A      B
        local1   8:00   8:10
        local3   8:05   8:15
        express  8:35   8:25
        local2   8:28   8:18
        local4   8:40   8:30
        local6   8:50   8:40
        local5   12:00  12:10",
    );
    super::guess_workings(&mut sketch.0, DATE);
    let railway = sketch.railway();
    let links = railway
        .planned
        .iter()
        .filter_map(|(train, run)| Some([train, run.next_working()?.train].map(|own| railway.number(own))));
    assert_eq!(links.collect::<Vec<_>>(), [["local1", "local4"], ["local3", "local6"]]);
    assert!(findings(&railway, Severity::Inferred).contains(&"2 next workings are inferred".to_owned()));

    // A guess gives way to a correction, and a class that has any link of its own gets no guesses.
    let corrected =
        sketch.forms("local1", "local6").with(|outline| outline.trains[0].inferred_next = false).railway();
    assert_eq!(corrected.planned[corrected.train("local3")].next_working(), None);
    let mut given = line("station  A  B\ns1  8:00  8:10\ns2  8:40  8:30\ns3  9:00  9:10").forms("s1", "s2");
    super::guess_workings(&mut given.0, DATE);
    assert_eq!(given.0.trains[1].next, None);
}

//! Messages of every kind, damaged at random, go the whole way into an engine and out again.

use std::sync::Arc;

use fastrand::Rng;
use jiff::Timestamp;
use prost::Message;
use prost::encoding::{decode_varint, encode_varint};
use serde_json::{Value, json};

use crate::dispatch::{self, Effort, Situation};
use crate::engine::{Decision, Trigger};
use crate::feeds::gtfs_realtime;
use crate::formats::file;
use crate::formats::wire::{self, state, v1};
use crate::formats::wire::{Reader, Writer};
use crate::journal::{Entry, Kind};
use crate::replica::Replica;
use crate::schedule::Budget;
use crate::sketch::{DATE, at, random};

const NUMBERS: [i64; 14] = [
    0,
    1,
    2,
    3,
    -1,
    60,
    3600,
    86_400,
    2_592_000,
    -2_592_000,
    i32::MAX as i64,
    i32::MIN as i64,
    i64::MAX,
    i64::MIN,
];
const WORDS: &str = "S0 S1 S2 S3 local0 local1 local2 express0 express1 express2 1 2 3 up down é \0 2026-07-05 \
    2026-07-07 9999-12-31 2026-07-07T03:00:00Z 2026-07-05T08:00:00Z 1900-01-01T00:00:00Z 2999-12-31T23:59:59Z \
    hold reorder track_change line_change vehicle_swap turn_short cancel extra_stop skip_stop drop_connection";

fn word(rng: &mut Rng) -> &'static str {
    rng.choice(WORDS.split(' ').chain([""]).collect::<Vec<_>>()).unwrap()
}

fn damage_json(value: &mut Value, rng: &mut Rng) {
    match value {
        Value::Object(fields) if !fields.is_empty() && rng.u8(..30) > 0 => {
            let place = rng.usize(..fields.len());
            damage_json(fields.values_mut().nth(place).unwrap(), rng);
        }
        Value::Array(items) if !items.is_empty() && rng.u8(..30) > 0 => {
            match (rng.usize(..items.len()), rng.u8(..10)) {
                (place, 0) => drop(items.remove(place)),
                (place, 1) => items.push(items[place].clone()),
                (place, _) => damage_json(&mut items[place], rng),
            }
        }
        Value::Bool(flag) => *flag = !*flag,
        Value::Number(number) if rng.bool() => {
            *value = json!(number.as_i64().unwrap_or(0).wrapping_add(rng.i64(-900..900)))
        }
        Value::Number(_) => *value = json!(rng.choice(NUMBERS)),
        _ => *value = if rng.u8(..8) > 0 { json!(word(rng)) } else { Value::Null },
    }
}

/// Each field's key and what follows it, without a length. None if the bytes are no message.
fn fields(mut bytes: &[u8]) -> Option<Vec<(u64, Vec<u8>)>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let key = decode_varint(&mut bytes).ok()?;
        let length = match key & 7 {
            0 => 1 + bytes.iter().position(|&byte| byte < 0x80)?,
            1 => 8,
            2 => decode_varint(&mut bytes).ok()? as usize,
            _ => return None,
        };
        fields.push((key, bytes.split_off(..length)?.to_vec()));
    }
    Some(fields).filter(|fields| !fields.is_empty())
}

fn damage_protobuf(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let Some(mut fields) = fields(bytes) else { return word(rng).into() };
    let place = rng.usize(..fields.len());
    let (key, body) = fields[place].clone();
    match (rng.u8(..10), key & 7) {
        (0, _) => drop(fields.remove(place)),
        (1, _) => fields.push((key, body)),
        (_, 1) => {
            fields[place].1 =
                rng.choice([f64::NAN, f64::INFINITY, -1.0, 1e300, 0.0]).unwrap().to_le_bytes().into()
        }
        (_, 2) => fields[place].1 = damage_protobuf(&body, rng),
        (way, _) => {
            let near = decode_varint(&mut &body[..]).unwrap_or(0).wrapping_add_signed(rng.i64(-900..900));
            fields[place].1.clear();
            encode_varint(
                if way % 2 == 0 { near } else { rng.choice(NUMBERS).unwrap() as u64 },
                &mut fields[place].1,
            );
        }
    }
    let mut out = Vec::new();
    for (key, body) in fields {
        encode_varint(key, &mut out);
        if key & 7 == 2 {
            encode_varint(body.len() as u64, &mut out);
        }
        out.extend(body);
    }
    out
}

fn damage(mut payload: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    match (rng.u8(..12), rng.usize(..payload.len().max(1)), serde_json::from_slice::<Value>(&payload)) {
        (0, place, _) => payload.truncate(place),
        (1, place, _) => payload.get_mut(place).into_iter().for_each(|byte| *byte = rng.u8(..)),
        (.., Ok(mut value)) => {
            damage_json(&mut value, rng);
            payload = value.to_string().into();
        }
        _ => payload = damage_protobuf(&payload, rng),
    }
    payload
}

struct Target {
    replica: Replica,
    wall: Timestamp,
    /// Sound messages, to be damaged.
    corpus: Vec<(Kind, Vec<u8>)>,
}

impl Target {
    fn new(seed: u64) -> Self {
        let outline = Arc::new(random(seed).0);
        let wall = outline.day(DATE).unwrap().instant(at("8:02"));
        let mut target = Self { replica: Replica::new(outline, wall).unwrap(), wall, corpus: Vec::new() };
        let train = target.replica.engine.railway().trains[0].number.clone();
        let time = wall.to_string();
        let incidents = ["TRAIN_HELD", "LINE_BLOCKED", "TRACK_BLOCKED", "SPEED_RESTRICTION"].map(|kind| {
            let incident = json!({ "id": kind, "kind": kind, "train": train, "station": "S1", "to_station": "S2",
                "track": "1", "lines": ["down"], "speed_kmh": 30, "start": time, "cleared": false,
                "shortest_s": 600, "duration_s": 1200, "longest_s": 1800 });
            json!({ "kind": "INCIDENT", "time": time, "incident": incident })
        });
        let reports = "ARRIVAL DEPARTURE PASS DELAY TRACK CANCELLATION REINSTATEMENT HEARTBEAT PREDICTION ARRIVAL_PREDICTION";
        let reports = reports.split(' ').map(|kind| {
            json!({ "kind": kind, "time": time, "train": train, "station": "S0", "track": "1", "line": "down",
                "delay_s": 120, "service_date": DATE.to_string() })
        });
        for event in incidents.iter().cloned().chain(reports) {
            let message: v1::Event = serde_json::from_value(event.clone()).unwrap();
            let forms =
                [json!([event]).to_string().into(), event.to_string().into(), message.encode_to_vec()];
            target.corpus.extend(forms.map(|payload| (Kind::Message, payload)));
        }
        target.send(Kind::Message, incidents[seed as usize % 4].to_string().into());
        target
    }

    /// Applies a message, and then writes all that subscribers are sent.
    fn send(&mut self, kind: Kind, payload: Vec<u8>) -> bool {
        let taken = self.replica.apply(&Entry::new(self.wall, kind, "", payload)).is_ok();
        let _ = self.replica.apply(&Entry::new(self.wall, Kind::Tick, "", ""));
        let snapshot = self.replica.engine.snapshot();
        let written = (
            state::state(&snapshot),
            state::forecast(&snapshot, None),
            gtfs_realtime::encode(&snapshot, self.wall),
        );
        assert!(!written.1.is_empty() && gtfs_realtime::decode(&written.2).is_some());
        taken
    }

    /// Searches, and adds to the corpus the messages that the engine's present state gives.
    fn learn(&mut self) {
        let railway = Arc::clone(self.replica.engine.railway());
        let mut found = None;
        let effort = Effort { budget: Budget::steps(40), threads: 1, seed: 1 };
        if let Some(job) = Trigger::default().poll(&self.replica.engine) {
            job.run(&effort, |proposed| found = Some(proposed));
        }
        if let Some(proposed) = found {
            let decision = Writer(&railway).decision(&Decision {
                request_id: self.corpus.len().to_string(),
                by: "desk".to_owned(),
                time: self.wall,
                proposal: 1,
                plan: proposed.ranking.plans.first().cloned(),
                follows: self.replica.engine.snapshot().last_acceptance.0,
                ..Decision::default()
            });
            let forms = [decision.encode_to_vec(), serde_json::to_vec(&decision).unwrap()];
            self.corpus.extend(forms.into_iter().cycle().take(8).map(|payload| (Kind::Decision, payload)));
            self.corpus.push((Kind::Found, Writer(&railway).proposed(&proposed).encode_to_vec()));
        }
        let checkpoint =
            self.replica.checkpoint(1, self.wall).map(|encode| file::decompress(&encode().payload).unwrap());
        self.corpus.extend(checkpoint.map(|payload| (Kind::Checkpoint, payload)));
        // Each is to be news again, however it is damaged.
        let acts = self.replica.log().iter().map(|(_, act)| v1::Act { rank: 1 << 20, ..(**act).clone() });
        self.corpus.extend(acts.map(|act| (Kind::Act, serde_json::to_vec(&act).unwrap())));
        self.corpus.extend(vec![
            (
                Kind::Message,
                gtfs_realtime::encode(&self.replica.engine.snapshot(), self.wall)
            );
            4
        ]);
    }

    /// Tries the measures of a decision as a dispatcher's own.
    fn what_if(&self, payload: &[u8]) -> Option<()> {
        let plan = wire::decode::<v1::Decision>(payload).ok()?.plan?;
        let now = self.replica.engine.now()?;
        let measures = plan
            .measures
            .iter()
            .filter_map(|measure| Reader(self.replica.engine.railway()).instruction(measure, now).ok());
        let situation = Situation::new(self.replica.engine.traffic().vicinity(&[])).ok()?;
        dispatch::what_if(&situation, &measures.collect::<Vec<_>>()).ok().map(drop)
    }
}

/// Returns how many damaged messages were taken, and how many refused.
fn round(seed: u64) -> [usize; 2] {
    let mut target = Target::new(seed);
    let mut rng = Rng::with_seed(seed);
    let mut counts = [0; 2];
    for step in 0..60 {
        if step % 20 == 0 {
            target.learn();
        }
        let (kind, sound) = target.corpus[rng.usize(..target.corpus.len())].clone();
        let payload = (0..rng.u8(1..4)).fold(sound, |payload, _| damage(payload, &mut rng));
        target.what_if(&payload);
        counts[usize::from(!target.send(kind, payload))] += 1;
    }
    counts
}

/// `POINTSMAN_FUZZ_ROUNDS=2000` is the long mode.
#[test]
fn damaged_messages_are_taken_or_refused_and_cause_no_panic() {
    let rounds = std::env::var("POINTSMAN_FUZZ_ROUNDS").map_or(100, |rounds| rounds.parse().unwrap());
    let results: Vec<_> =
        (0..rounds).map(|seed| std::panic::catch_unwind(|| round(seed)).map_err(|_| seed)).collect();
    let failed: Vec<u64> = results.iter().filter_map(|result| result.err()).collect();
    assert_eq!(failed, [0; 0], "these seeds panic");
    let [taken, refused] =
        [0, 1].map(|outcome| results.iter().flatten().map(|counts| counts[outcome]).sum::<usize>());
    println!("{taken} messages were taken, and {refused} refused");
    assert!(
        taken > refused / 4 && refused > taken / 10,
        "the damage is too much or too little to test anything"
    );
}

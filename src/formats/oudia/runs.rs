//! A timetable's trains, with their calls and times.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

use super::blocks::Block;
use super::stations::Entry;
use crate::formats::importing;
use crate::inference::undirected;
use crate::railway::time::{DAY, HOUR, MINUTE};
use crate::railway::{CallOutline, Seconds};

pub(super) struct Run<'a> {
    pub block: &'a Block,
    /// May be empty.
    pub number: String,
    pub class: usize,
    pub is_down: bool,
    pub calls: Vec<CallOutline>,
    /// These are by call too.
    pub tracks: Vec<Option<String>>,
    has_arrival: Vec<bool>,
    /// The call at each entry, with the entries counted in the train's own direction.
    pub call_at: HashMap<usize, usize>,
}

/// What a train does at one entry: `KIND;ARRIVAL/DEPARTURE$TRACK`.
struct Visit {
    stops: bool,
    arrival: Option<Seconds>,
    departure: Option<Seconds>,
    track: Option<usize>,
}

/// In the order in which they start.
pub(super) fn read<'a>(
    line: &Block,
    timetable: &'a Block,
    entries: &[Entry],
    warnings: &mut Vec<String>,
) -> Result<Vec<Run<'a>>> {
    let day_begins = time(line.get("KitenJikoku")).context("`KitenJikoku`")?.unwrap_or(0);
    let mut runs = Vec::new();
    for (direction, is_down) in [("Kudari", true), ("Nobori", false)] {
        for block in timetable.all(direction).flat_map(|trains| trains.all("Ressya")) {
            let mut run = Run::read(block, is_down, entries)
                .with_context(|| format!("the train at line {}", block.line))?;
            run.carry_over_midnight(day_begins);
            run.trim_to_its_times();
            if importing::can_run(&run.calls) {
                runs.push(run);
            } else if !block.get("EkiJikoku").trim_matches(',').is_empty() {
                warnings.push(format!(
                    "the train at line {} is left out: it needs two or more stations, with times that run forward",
                    block.line
                ));
            }
        }
    }
    runs.sort_by_key(|run| run.calls[0].times);
    Ok(runs)
}

impl<'a> Run<'a> {
    fn read(block: &'a Block, is_down: bool, entries: &[Entry]) -> Result<Self> {
        let mut run = Self {
            block,
            number: block.get("Ressyabangou").to_owned(),
            class: block.get("Syubetsu").parse().unwrap_or(0),
            is_down,
            calls: Vec::new(),
            tracks: Vec::new(),
            has_arrival: Vec::new(),
            call_at: HashMap::new(),
        };
        let mut previous = None;
        for (index, text) in block.get("EkiJikoku").split(',').enumerate() {
            let Some(visit) = Visit::read(text.trim())? else { continue };
            let entry = run.entry(index, entries).context("it has more entries than there are stations")?;
            let is_cut_off = previous.replace((index, entry)).is_some_and(|(at, before): (usize, &Entry)| {
                let ahead = usize::from(is_down);
                at + 1 == index
                    && before.station != entry.station
                    && (before.is_cut_off[ahead] || entry.is_cut_off[1 - ahead])
            });
            if is_cut_off {
                run.start_afresh();
            }
            run.add(index, entry, &visit);
        }
        Ok(run)
    }

    /// A pattern of running times goes down the whole list, across gaps that no line crosses. Its last part is kept.
    fn start_afresh(&mut self) {
        self.calls.clear();
        self.tracks.clear();
        self.has_arrival.clear();
        self.call_at.clear();
    }

    /// The one that is so many into the list, counted in the train's direction.
    pub fn entry<'e>(&self, index: usize, entries: &'e [Entry]) -> Option<&'e Entry> {
        entries.get(if self.is_down { index } else { entries.len().checked_sub(index + 1)? })
    }

    /// A junction's two entries are one call, with the arrival of the first and the departure of the second.
    fn add(&mut self, index: usize, entry: &Entry, visit: &Visit) {
        let Some(station) = entry.station else { return };
        let times = visit.arrival.or(visit.departure).zip(visit.departure.or(visit.arrival));
        match self.calls.last_mut().filter(|last| last.station == station) {
            Some(last) => {
                let joined = last.times.zip(times).map(|(first, second)| (first.0, second.1));
                last.times = joined.or(last.times).or(times);
                last.stops |= visit.stops;
            }
            None => {
                self.calls.push(CallOutline { station, times, stops: visit.stops, ..CallOutline::default() });
                self.tracks.push(visit.track.and_then(|track| entry.tracks.get(track)).cloned());
                self.has_arrival.push(visit.arrival.is_some());
            }
        }
        self.call_at.insert(index, self.calls.len() - 1);
    }

    fn carry_over_midnight(&mut self, day_begins: Seconds) {
        let mut earliest = day_begins;
        for time in self
            .calls
            .iter_mut()
            .filter_map(|call| call.times.as_mut())
            .flat_map(|own| [&mut own.0, &mut own.1])
        {
            if *time < earliest {
                *time += DAY;
            }
            // A time that is only a little before the last is a slip, and not of the next day.
            earliest = *time - DAY / 2;
        }
    }

    /// A train that comes from beyond the file, or goes on there, may list stations that it has no time at or after.
    fn trim_to_its_times(&mut self) {
        let is_timed = |call: &CallOutline| call.times.is_some();
        let Some((first, last)) =
            self.calls.iter().position(is_timed).zip(self.calls.iter().rposition(is_timed))
        else {
            return;
        };
        self.calls = self.calls[first..=last].to_vec();
        self.tracks = self.tracks[first..=last].to_vec();
        self.has_arrival = self.has_arrival[first..=last].to_vec();
        self.call_at.retain(|_, call| (first..=last).contains(call));
        self.call_at.values_mut().for_each(|call| *call -= first);
    }
}

impl Visit {
    /// None if the train does not come there.
    fn read(text: &str) -> Result<Option<Self>> {
        let (text, track) = text.split_once('$').unwrap_or((text, ""));
        let (kind, times) = text.split_once(';').unwrap_or((text, ""));
        let (arrival, departure) = times.split_once('/').unwrap_or(("", times));
        let stops = match kind {
            "" | "0" | "3" => return Ok(None),
            "1" => true,
            "2" => false,
            _ => bail!("`{kind}` is neither a stop nor a pass"),
        };
        Ok(Some(Self {
            stops,
            arrival: time(arrival)?,
            departure: time(departure)?,
            track: track.parse().ok(),
        }))
    }
}

/// `HMM`, `HHMM`, `HMMSS` or `HHMMSS`.
fn time(text: &str) -> Result<Option<Seconds>> {
    if text.is_empty() {
        return Ok(None);
    }
    let digits = text.parse::<Seconds>().ok().filter(|&digits| digits >= 0 && (3..=6).contains(&text.len()));
    let digits = digits.with_context(|| format!("`{text}` is not a time"))?;
    let digits = if text.len() <= 4 { digits * 100 } else { digits };
    let [hours, minutes, seconds] = [digits / 10_000, digits / 100 % 100, digits % 100];
    ensure!(hours < 48 && minutes < 60 && seconds < 60, "`{text}` is not a time");
    Ok(Some(hours * HOUR + minutes * MINUTE + seconds))
}

/// Most stops give only a departure. A train is taken to arrive there as soon as any could have, and then to wait, so
/// that a wait in a loop is not mistaken for a slow run that meets another train on the line.
pub(super) fn give_arrivals(runs: &mut [Run]) {
    let between_stops = |from: &CallOutline, to: &CallOutline| {
        let running = to.times?.0 - from.times?.1;
        (from.stops && to.stops && running > 0).then_some((undirected((from.station, to.station)), running))
    };
    let mut quickest = HashMap::new();
    let pairs = runs.iter().flat_map(|run| run.calls.windows(2));
    for (hop, running) in pairs.filter_map(|pair| between_stops(&pair[0], &pair[1])) {
        quickest.entry(hop).and_modify(|least: &mut Seconds| *least = running.min(*least)).or_insert(running);
    }
    for run in runs {
        for call in (1..run.calls.len() - 1).filter(|&call| !run.has_arrival[call]) {
            let Some((hop, running)) = between_stops(&run.calls[call - 1], &run.calls[call]) else {
                continue;
            };
            run.calls[call].times.iter_mut().for_each(|times| times.0 -= running - quickest[&hop]);
        }
    }
}

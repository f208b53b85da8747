use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::json;

use crate::formats::arguments;
use crate::formats::sheet::{Sheet, blank, row};
use crate::formats::wire::Reader;
use crate::maxplus::{BLOCK, SlackGraph, UNRELATED};
use crate::numeric::mean;
use crate::railway::time::{MINUTE, format_time};
use crate::railway::{Moment, Railway, Seconds, Severity, Side, inspect};
use crate::schedule::in_parallel;
use crate::stability::{Analysis, DELTA, Periodic, PrimaryDelays};
use crate::studies::document::{Document, fixed, percent};
use crate::studies::plot::{self, COLOURS, Series};
use crate::studies::progress::progress;
use crate::studies::table::Table;
use crate::threads::default_threads;
use crate::traffic::Traffic;

const PUNCTUALITY_RUNS: u32 = 500;
const BANDS: [&str; 4] = ["negative", "0-5 min", "5-10 min", "more"];
/// An event's impact and sensitivity list the events with less slack than this.
const LISTED_SLACK: Seconds = 15 * MINUTE;

#[derive(clap::Args)]
#[group(id = "stability")]
pub struct Options {
    /// For the punctuality estimate: the share of trains that take a primary delay
    #[arg(long, default_value_t = 0.2, value_parser = arguments::share, value_name = "SHARE")]
    delayed_share: f64,
    /// The mean of those delays
    #[arg(long, default_value = "4m", value_parser = arguments::seconds, value_name = "DURATION")]
    mean_delay: Seconds,
}

#[derive(Default, clap::Args)]
pub struct Queries {
    /// List an event's impact and sensitivity: a departure, or with :arrival an arrival
    #[arg(long, value_name = "TRAIN@STATION[:arrival]")]
    event: Option<String>,
    /// Compute the whole slack matrix and, given a file, write its entries below --below there
    #[arg(long, value_name = "CSV", num_args = 0..=1)]
    matrix: Option<Option<PathBuf>>,
    /// The slack from which entries of the matrix are left out of the file
    #[arg(long, default_value = "10m", value_parser = arguments::seconds, value_name = "DURATION")]
    below: Seconds,
    /// Write the constraints: from, to and buffer_s, with events numbered as in events.csv
    #[arg(long, value_name = "CSV")]
    constraints: Option<PathBuf>,
}

struct Study<'a> {
    railway: &'a Railway,
    analysis: Analysis,
    quotients: Vec<f64>,
    tolerable: Vec<Seconds>,
}

fn band(slack: Seconds) -> usize {
    [0, 5 * MINUTE, 10 * MINUTE].iter().filter(|&&edge| slack >= edge).count()
}

pub fn study(
    railway: &Arc<Railway>,
    options: &Options,
    queries: &Queries,
    in_full: bool,
) -> Result<Document> {
    let traffic = Traffic::new(Arc::clone(railway)).context("the timetable is not operable")?;
    let began = Instant::now();
    let analysis = Analysis::of_day(&traffic);
    let quotients = analysis.quotients();
    let quotients_ms = began.elapsed().as_secs_f64() * 1e3;
    let study = Study { railway, tolerable: analysis.tolerable_delays(), analysis, quotients };
    let events = study.quotients.len();
    let constraints = study.analysis.graph.arcs.len();
    let mean_quotient = mean(study.quotients.iter().copied());
    let primary =
        PrimaryDelays { share: options.delayed_share, mean: options.mean_delay, punctual_within: 5 * MINUTE };
    let punctuality = study.analysis.punctuality(railway, primary, PUNCTUALITY_RUNS, 1);
    let value = json!({ "events": events, "constraints": constraints, "operable": true, "mean_quotient": mean_quotient, "punctuality": punctuality, "quotients_ms": quotients_ms });
    let mut document =
        Document::new(format!("Stability of {}, {}", railway.settings.name, railway.day.date), value);
    document.say(format!(
        "{events} events and {constraints} constraints. The mean stability quotient is {}.",
        fixed(mean_quotient, 3)
    ));
    let share = percent(primary.share);
    let minutes = fixed(f64::from(primary.mean) / 60.0, 1);
    document.say(format!(
        "If {share} of trains take a delay of {minutes} min on average, {} end under 5 min late.",
        percent(punctuality)
    ));
    study.realisability(&mut document);
    study.periodic(&mut document);
    study.bands(&mut document, in_full);
    study.by_station(&mut document);
    study.by_train(&mut document);
    if let Some(event) = &queries.event {
        study
            .one_event(&mut document, event)
            .map_err(anyhow::Error::msg)
            .with_context(|| format!("--event {event}"))?;
    }
    if let Some(path) = &queries.matrix {
        study.matrix(&mut document, path.as_deref(), queries.below)?;
    }
    if let Some(path) = &queries.constraints {
        let mut sheet = Sheet::new("from,to,buffer_s");
        study.analysis.graph.arcs.iter().for_each(|(from, to, buffer)| row!(sheet, from, to, buffer));
        sheet.save(path)?;
    }
    Ok(document)
}

impl Study<'_> {
    fn name(&self, moment: Moment) -> String {
        let verb = if moment.side == Side::Arrival { "reaches" } else { "leaves" };
        format!(
            "{} {verb} {}",
            self.railway.trains[moment.train].number,
            self.railway.station_of(moment.train, moment.call).name
        )
    }

    fn realisability(&self, document: &mut Document) {
        let moments = &self.analysis.events.moments;
        let mut table = Table::new("time|first|second|lacks (s)");
        let mut trains = BTreeSet::new();
        for (arc, lack) in self.analysis.shortfalls() {
            let [first, second] = [arc.from, arc.to].map(|node| moments[node as usize]);
            trains.extend([first, second].map(|moment| self.railway.trains[moment.train].number.as_str()));
            row!(
                table,
                format_time(self.analysis.events.times[arc.to as usize]),
                self.name(first),
                self.name(second),
                lack
            );
        }
        let impossible: Vec<String> = inspect(self.railway)
            .into_iter()
            .filter(|finding| finding.severity == Severity::Impossible)
            .map(|finding| finding.message)
            .collect();
        document.value["realisable"] = json!(trains.is_empty() && impossible.is_empty());
        (document.value["offending_trains"], document.value["impossible"]) =
            (json!(trains), json!(impossible));
        let some: Vec<&str> = trains.iter().copied().take(8).collect();
        document.say(match table.rows().len() - 1 {
            0 if impossible.is_empty() => "It is operable and realisable.".to_owned(),
            0 => "It is operable, but not realisable.".to_owned(),
            count => format!("It is operable, but not realisable: {count} gaps are below the rules, among {} trains ({}{}).", trains.len(), some.join(", "), if trains.len() > 8 { ", ..." } else { "" }),
        });
        impossible.into_iter().take(5).for_each(|message| document.say(format!("{message}.")));
        document.appendix("Gaps below the rules", table);
    }

    fn periodic(&self, document: &mut Document) {
        let Some(Periodic { graph, moments }) = Periodic::find(self.railway, &self.analysis) else { return };
        let Some((cycle_time, circuit)) = graph.cycle_time() else { return };
        let period = f64::from(graph.period);
        let names = circuit.iter().map(|&node| self.name(moments[node])).collect::<Vec<_>>();
        let verdict = if cycle_time < period { "stable" } else { "not stable" };
        document.say(format!("It repeats every {period} s and could every {} s, so it is {verdict}: a ratio of {}, and a margin of {} s.", fixed(cycle_time, 1), fixed(cycle_time / period, 3), fixed(period - cycle_time, 1)));
        let mut trains: Vec<&str> =
            circuit.iter().map(|&node| self.railway.trains[moments[node].train].number.as_str()).collect();
        trains.dedup();
        document.say(format!(
            "The critical circuit has {} events, and runs through {}.",
            circuit.len(),
            trains.join(", ")
        ));
        let matrix = graph.recovery_matrix();
        let labels = moments.iter().map(|&moment| self.name(moment).replace('|', "/")).collect::<Vec<_>>();
        let mut table = Table::new(&format!("late event / delayed event|{}", labels.join("|")));
        labels.iter().zip(&matrix).for_each(|(label, row)| {
            table.row(std::iter::once(label.clone()).chain(row.iter().map(|&slack| blank(slack))))
        });
        document.value["periodic"] = json!({ "period_s": period, "cycle_time_s": cycle_time, "ratio": cycle_time / period, "margin_s": period - cycle_time, "critical_circuit": names, "events": labels, "recovery_matrix_s": matrix });
        document.file_only("Recovery matrix", table);
    }

    fn bands(&self, document: &mut Document, in_full: bool) {
        let events = &self.analysis.events;
        let mut table = Table::new("tolerable delay|events|share");
        let of_band = |own| (0..events.moments.len()).filter(move |&node| band(self.tolerable[node]) == own);
        for (own, name) in BANDS.into_iter().enumerate() {
            row!(
                table,
                name,
                of_band(own).count(),
                percent(of_band(own).count() as f64 / events.moments.len() as f64)
            );
            document.value["tolerable_delays"][name] = json!(of_band(own).count());
        }
        document.table("Tolerable delays", table);
        if !in_full {
            return;
        }
        let departures = |nodes: &mut dyn Iterator<Item = usize>| {
            nodes.map(|node| events.moments[node]).filter(|moment| moment.side == Side::Departure).collect()
        };
        let marks = [
            ("0 to 5 min", COLOURS[4], departures(&mut of_band(1))),
            ("negative", "#b00020", of_band(0).map(|node| events.moments[node]).collect()),
        ];
        document.plot(
            "Events with a tolerable delay under 5 minutes",
            plot::time_distance(self.railway, None, &marks),
        );
        let mut sorted = self.quotients.clone();
        let high = crate::numeric::quantile(&mut sorted, 0.75);
        let highest = crate::numeric::quantile(&mut sorted, 0.95);
        let from = |least: f64| {
            departures(&mut (0..self.quotients.len()).filter(|&node| self.quotients[node] > least))
        };
        let labels = [high, highest].map(|least| format!("quotient above {}", fixed(least, 1)));
        document.plot(
            "Events from which a delay lingers longest",
            plot::time_distance(
                self.railway,
                None,
                &[(&labels[0], COLOURS[5], from(high)), (&labels[1], "#08306b", from(highest))],
            ),
        );
        let mut table = Table::new("event|train|station|side|time|tolerable delay (s)|quotient");
        for (node, &Moment { train, call, side }) in events.moments.iter().enumerate() {
            let station = &self.railway.station_of(train, call).code;
            let slack = blank(Some(self.tolerable[node]).filter(|&slack| slack < UNRELATED));
            row!(
                table,
                node,
                self.railway.trains[train].number,
                station,
                format!("{side:?}").to_lowercase(),
                format_time(events.times[node]),
                slack,
                fixed(self.quotients[node], 2)
            );
        }
        document.file_only("Events", table);
    }

    fn by_station(&self, document: &mut Document) {
        let network = &self.railway.network;
        let mut sums = BTreeMap::<_, Vec<f64>>::new();
        for (&Moment { train, call, .. }, &quotient) in
            self.analysis.events.moments.iter().zip(&self.quotients)
        {
            let way = self
                .railway
                .heading(train, call)
                .or_else(|| self.railway.heading(train, call.checked_sub(1)?));
            sums.entry((way.is_some_and(|way| way.1), self.railway.trains[train].calls[call].station))
                .or_default()
                .push(quotient);
        }
        let at = |forward, station| {
            sums.get(&(forward, station)).map(|quotients: &Vec<f64>| mean(quotients.iter().copied()))
        };
        let mut table = Table::new("station|forward|backward");
        let spell = |quotient: Option<f64>| quotient.map_or("-".to_owned(), |quotient| fixed(quotient, 2));
        network.station_ids().for_each(|station| {
            row!(table, network.stations[station].name, spell(at(true, station)), spell(at(false, station)))
        });
        let overall = |forward| {
            mean(
                sums.iter()
                    .filter(|(key, _)| key.0 == forward)
                    .flat_map(|(_, quotients)| quotients.iter().copied()),
            )
        };
        row!(table, "all", fixed(overall(true), 2), fixed(overall(false), 2));
        document.value["directions"] = json!({ "forward": overall(true), "backward": overall(false) });
        document.value["stations"] = network.station_ids().map(|station| json!({ "station": network.stations[station].code, "forward": at(true, station), "backward": at(false, station) })).collect();
        let series = [("forward", true), ("backward", false)].map(|(name, forward)| Series {
            name: name.to_owned(),
            points: network
                .station_ids()
                .filter_map(|station| Some((station.index() as f64, at(forward, station)?)))
                .collect(),
            scattered: false,
        });
        document.plot(
            "The mean quotient along the line",
            plot::chart(
                &series,
                ["", "quotient"],
                &network.stations.iter().map(|station| station.name.clone()).collect::<Vec<_>>(),
            ),
        );
        document.table("Quotient by station", table);
    }

    fn by_train(&self, document: &mut Document) {
        let mut worst = BTreeMap::new();
        for (node, moment) in self.analysis.events.moments.iter().enumerate() {
            worst
                .entry(moment.train)
                .and_modify(|best: &mut usize| {
                    *best = if self.quotients[node] > self.quotients[*best] { node } else { *best }
                })
                .or_insert(node);
        }
        let mut nodes: Vec<usize> = worst.into_values().collect();
        nodes.sort_by(|&a, &b| self.quotients[b].total_cmp(&self.quotients[a]));
        let number = |node: usize| &self.railway.trains[self.analysis.events.moments[node].train].number;
        let mut tables = [5, usize::MAX].map(|most| (most, Table::new("train|greatest quotient|time|where")));
        for (most, table) in &mut tables {
            nodes.iter().take(*most).for_each(|&node| {
                row!(
                    table,
                    number(node),
                    fixed(self.quotients[node], 2),
                    format_time(self.analysis.events.times[node]),
                    self.name(self.analysis.events.moments[node])
                )
            });
        }
        document.value["trains"] = nodes
            .iter()
            .map(|&node| json!({ "train": number(node), "greatest_quotient": self.quotients[node] }))
            .collect();
        let [(_, least_stable), (_, all)] = tables;
        document
            .table(&format!("Trains whose {} minutes of delay linger longest", DELTA / MINUTE), least_stable);
        document.appendix("Quotient by train", all);
    }

    fn one_event(&self, document: &mut Document, text: &str) -> Result<(), String> {
        let (place, side) =
            text.strip_suffix(":arrival").map_or((text, Side::Departure), |place| (place, Side::Arrival));
        let (number, station) = arguments::pair(place, '@', "TRAIN@STATION")?;
        let reader = Reader(self.railway);
        let train = reader.train(&number, 0)?;
        let node = self
            .analysis
            .node(Moment { train, call: reader.call(train, &station, 0, 0)?, side })
            .ok_or("there is no such event")?;
        for (key, title, slacks) in [
            ("impact", "Impact", self.analysis.graph.impact(node)),
            ("sensitivity", "Sensitivity", self.analysis.graph.sensitivity(node)),
        ] {
            let mut near: Vec<(Seconds, usize)> =
                slacks.into_iter().zip(0..).filter(|&(slack, _)| slack < LISTED_SLACK).collect();
            near.sort_unstable();
            let name = |node: usize| self.name(self.analysis.events.moments[node]);
            let mut table = Table::new("slack (s)|time|the train's first such event");
            let mut listed = BTreeSet::new();
            for &(slack, other) in
                near.iter().filter(|&&(_, other)| listed.insert(self.analysis.events.moments[other].train))
            {
                row!(table, slack, format_time(self.analysis.events.times[other]), name(other));
            }
            document.value[key] = near
                .iter()
                .map(|&(slack, other)| json!({ "event": name(other), "slack_s": slack }))
                .collect();
            document.table(title, table);
        }
        Ok(())
    }

    fn matrix(&self, document: &mut Document, path: Option<&Path>, below: Seconds) -> Result<()> {
        let graph = &self.analysis.graph;
        let began = Instant::now();
        let (related, total) = in_parallel(0..default_threads(), |thread| summarise(graph, thread))
            .into_iter()
            .fold((0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        let seconds = began.elapsed().as_secs_f64();
        document.say(format!(
            "The slack matrix has {related} finite entries, with a mean of {} s; it took {} s.",
            fixed(total / related as f64, 0),
            fixed(seconds, 3)
        ));
        document.value["matrix"] = json!({ "finite_entries": related, "sum_s": total, "seconds": seconds });
        let Some(path) = path else { return Ok(()) };
        let written = || {
            let mut file = std::io::BufWriter::new(std::fs::File::create(path)?);
            let mut rows = Vec::new();
            let bar = progress(graph.times.len(), "Writing the matrix");
            writeln!(file, "from,to,slack_s")?;
            for first in (0..graph.times.len()).step_by(BLOCK) {
                graph.block(first, &mut rows);
                for (to, row) in (first..).zip(&rows) {
                    (first..)
                        .zip(row)
                        .filter(|(_, slack)| **slack < below as f32)
                        .try_for_each(|(from, slack)| writeln!(file, "{from},{to},{slack}"))?;
                }
                bar.inc(BLOCK as u64);
            }
            file.flush()
        };
        written().with_context(|| format!("cannot write {}", path.display()))
    }
}

/// The count and the sum of the finite entries in one thread's share of the matrix.
fn summarise(graph: &SlackGraph, thread: usize) -> (u64, f64) {
    let mut rows = Vec::new();
    let mut count = 0;
    let mut total = 0.0;
    for first in (thread * BLOCK..graph.times.len()).step_by(BLOCK * default_threads()) {
        graph.block(first, &mut rows);
        // Few enough rows at a time that single precision sums them exactly.
        for chunk in rows.chunks(64) {
            let mut counts = [0_u32; BLOCK];
            let mut sums = [0.0_f32; BLOCK];
            for row in chunk {
                for ((count, sum), &slack) in counts.iter_mut().zip(&mut sums).zip(row) {
                    *count += u32::from(slack < f32::INFINITY);
                    *sum += if slack < f32::INFINITY { slack } else { 0.0 };
                }
            }
            count += u64::from(counts.iter().sum::<u32>());
            total += sums.iter().copied().map(f64::from).sum::<f64>();
        }
    }
    (count, total)
}

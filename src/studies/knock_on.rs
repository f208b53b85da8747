use std::time::Instant;

use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::assessment::{Sweep, SweepOutcome, fit_all};
use crate::formats::arguments;
use crate::formats::sheet::row;
use crate::numeric::mean;
use crate::railway::time::{MINUTE, parse_time};
use crate::railway::{Railway, Seconds};
use crate::studies::document::{Document, fixed};
use crate::studies::plot::{self, Series};
use crate::studies::progress::in_shares;
use crate::studies::table::Table;

/// Durations from none to the longest, in this many equal steps.
const STEPS: Seconds = 20;

#[derive(clap::Args)]
#[group(id = "knock-on")]
pub struct Options {
    /// The section that the primary delay closes [default: the busiest]
    #[arg(long, value_name = "FROM:TO", value_parser = |text: &str| arguments::pair(text, ':', "FROM:TO"))]
    block: Option<(String, String)>,
    /// When it closes; the hour's trains count from 15 minutes before [default: in its busiest hour]
    #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
    at: Option<Seconds>,
    /// The stretch of line to simulate [default: each train's whole run]
    #[arg(long, value_name = "FROM:TO", value_parser = |text: &str| arguments::pair(text, ':', "FROM:TO"))]
    between: Option<(String, String)>,
    /// Take at most this many of the hour's trains; every subset of them is run
    #[arg(long, default_value_t = 11, value_name = "N", value_parser = clap::value_parser!(u8).range(3..=16))]
    trains: u8,
    /// The longest closure
    #[arg(long, default_value = "60m", value_parser = arguments::seconds, value_name = "DURATION")]
    longest: Seconds,
}

fn sweep(railway: &Railway, options: &Options) -> Result<Sweep> {
    let network = &railway.network;
    let stations = |(from, to): &(String, String)| {
        [from, to]
            .map(|code| network.station_called(code).with_context(|| format!("there is no station `{code}`")))
    };
    let way = options.block.as_ref().map(|block| {
        let [from, to] = stations(block);
        let from = from?;
        let to = to?;
        let section = network
            .section_between(from, to)
            .with_context(|| format!("{} and {} are not neighbours", block.0, block.1))?;
        anyhow::Ok((section, network.sections[section].from == from))
    });
    let within = options.between.as_ref().map(|between| {
        let [from, to] = stations(between);
        network
            .shortest_way(from?, to?)
            .with_context(|| format!("no line leads from {} to {}", between.0, between.1))
    });
    if !(STEPS..=12 * 60 * MINUTE).contains(&options.longest) {
        bail!("--longest must be from {STEPS} s to 12 hours");
    }
    let (way, at) = Sweep::busiest(railway, way.transpose()?)
        .context("no train runs over that section in that direction")?;
    let durations = (0..=STEPS).map(|step| options.longest * step / STEPS).collect();
    Sweep::new(
        railway,
        way,
        options.at.unwrap_or(at),
        within.transpose()?.as_deref(),
        options.trains.into(),
        durations,
    )
    .map_err(anyhow::Error::msg)
}

pub fn study(railway: &Railway, options: &Options) -> Result<Document> {
    let sweep = sweep(railway, options)?;
    let began = Instant::now();
    let subsets: Vec<u32> = (0..sweep.subsets()).collect();
    let outcomes: Vec<SweepOutcome> =
        in_shares(&subsets, "Sweeping", |&subset| sweep.run(subset)).into_iter().flatten().collect();
    let fits = fit_all(&outcomes);
    let trains = sweep.railway.trains.len() as u32;
    let place = railway.network.section_name(sweep.way.0, sweep.way.1);
    let deadlocks = subsets.len() * sweep.durations.len() * 4 - outcomes.len();
    let mean_delay = |chosen: &dyn Fn(&SweepOutcome) -> bool| {
        mean(outcomes.iter().filter(|outcome| chosen(outcome)).map(|outcome| f64::from(outcome.delay)))
    };
    let value = json!({ "section": place, "at": railway.day.clock(sweep.at), "trains": trains, "runs": outcomes.len(), "deadlocks": deadlocks, "mean_delay_s": mean_delay(&|_| true), "fits": fits, "seconds": began.elapsed().as_secs_f64() });
    let mut document =
        Document::new(format!("Knock-on delay on {}, {}", railway.settings.name, railway.day.date), value);
    let clock = railway.day.clock(sweep.at);
    let durations = sweep.durations.len();
    document.say(format!("{place} closes at {clock}. {} runs: every subset of {trains} trains, {durations} durations and 4 settings of the strategies.", outcomes.len()));
    if deadlocks > 0 {
        document.say(format!("{deadlocks} more runs ended in a deadlock, and are left out."));
    }
    if fits.is_empty() {
        document.say("The runs do not vary enough for any regression.");
    }
    let mut table =
        Table::new("model|constant|trains/h|primary delay (s)|faster running|shorter dwell|R²|R² in seconds");
    for fit in &fits {
        let coefficients = fit
            .coefficients
            .iter()
            .map(|&value| fixed(value, (3.0 - value.abs().max(1e-6).log10().floor()).max(0.0) as usize));
        table.row(
            std::iter::once(fit.model.to_owned())
                .chain(coefficients)
                .chain([fit.r_squared, fit.r_squared_in_seconds].map(|share| fixed(share, 4))),
        );
    }
    document.table("Regressions", table);
    let curve = |name: String, chosen: &dyn Fn(&SweepOutcome) -> bool| {
        let point = |&duration: &Seconds| {
            (
                f64::from(duration) / 60.0,
                mean_delay(&|outcome| outcome.duration == duration && chosen(outcome)) / 60.0,
            )
        };
        Series { name, points: sweep.durations.iter().map(point).collect(), scattered: false }
    };
    let labels = ["closure (min)", "delay at the last stations (min)"];
    let densities = (1..=trains).rev().step_by(2).take(6).map(|count| {
        curve(format!("{count} trains"), &|outcome| {
            outcome.trains == count && !outcome.faster && !outcome.shorter_dwell
        })
    });
    document.plot(
        "By density, with no recovery strategy",
        plot::chart(&densities.collect::<Vec<_>>(), labels, &[]),
    );
    let strategies = [
        ("neither", false, false),
        ("faster running", true, false),
        ("shorter dwell", false, true),
        ("both", true, true),
    ];
    let strategies = strategies.map(|(name, faster, shorter)| {
        curve(name.to_owned(), &|outcome| {
            (outcome.trains, outcome.faster, outcome.shorter_dwell) == (trains, faster, shorter)
        })
    });
    document.plot("By strategy, with every train", plot::chart(&strategies, labels, &[]));
    let mut table = Table::new("closure (min)|neither|faster running|shorter dwell|both");
    for step in (0..sweep.durations.len()).step_by(5) {
        table.row(
            std::iter::once(strategies[0].points[step].0)
                .chain(strategies.iter().map(|series| series.points[step].1))
                .map(|value| fixed(value, 1)),
        );
    }
    document.table("Minutes of delay with every train", table);
    let mut table = Table::new("trains|closure (s)|faster running|shorter dwell|delay (s)");
    outcomes.iter().for_each(|each| {
        row!(
            table,
            each.trains,
            each.duration,
            u8::from(each.faster),
            u8::from(each.shorter_dwell),
            each.delay
        )
    });
    document.file_only("Runs", table);
    Ok(document)
}

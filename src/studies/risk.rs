use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::json;

use crate::assessment::{
    Capacities, IncidentClass, LINE_SHARE, Risk, Tail, default_classes, estimate_classes,
};
use crate::formats::arguments;
use crate::formats::risk::{read_capacities, read_classes, read_log};
use crate::formats::sheet::row;
use crate::numeric::mean;
use crate::railway::time::HOUR;
use crate::railway::{Railway, Seconds};
use crate::studies::document::{Document, fixed, percent};
use crate::studies::plot::{self, Series};
use crate::studies::progress::progress;
use crate::studies::table::Table;

/// A cell that is used more than this needs attention.
const HIGH_UTILISATION: f64 = 0.8;

#[derive(clap::Args)]
#[group(id = "risk")]
pub struct Options {
    /// The days to simulate
    #[arg(long, default_value_t = 100_000, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=20_000_000))]
    runs: u32,
    /// The seed of the simulation
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The recovery time that counts as a failure [default: the mean plus one deviation]
    #[arg(long, value_parser = arguments::seconds, value_name = "DURATION")]
    limit: Option<Seconds>,
    /// The share of incidents that are on the line, and not at a station
    #[arg(long, default_value_t = LINE_SHARE, value_parser = arguments::share, value_name = "SHARE")]
    line_share: f64,
    /// Capacities to use in place of computed ones: from, to, forward, backward
    #[arg(long, value_name = "CSV")]
    capacity: Option<PathBuf>,
    /// Classes of incident: class, minutes, train_hours_between [default: Keelung–Hsinchu's]
    #[arg(long, value_name = "CSV")]
    classes: Option<PathBuf>,
    /// A log to estimate the classes from: class, start, minutes
    #[arg(long, value_name = "CSV", conflicts_with = "classes")]
    log: Option<PathBuf>,
}

/// `base_limit` is the limit of another timetable, for when the options give none.
pub fn study(railway: &Railway, options: &Options, base_limit: Option<f64>) -> Result<Document> {
    let mut document =
        Document::new(format!("Recovery risk of {}, {}", railway.settings.name, railway.day.date), json!({}));
    let mut capacities = Capacities::of(railway);
    options.capacity.iter().try_for_each(|path| read_capacities(path, railway, &mut capacities))?;
    let (classes, estimates) = classes(railway, options)?;
    let origin =
        railway.planned.iter().map(|(_, run)| run.visits[0].arrival).min().unwrap_or(0).div_euclid(HOUR)
            * HOUR;
    let risk = Risk::new(railway, &capacities, &railway.planned, origin, &classes, options.line_share);
    let by_cell = |value: &dyn Fn(usize, usize) -> f64| {
        (0..risk.stretches.len())
            .map(|stretch| (0..risk.hours()).map(|hour| value(stretch, hour)).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let mut by_class = BTreeMap::<&str, f64>::new();
    let mut expected = by_cell(&|_, _| 0.0);
    for class in &classes {
        for (sum, part) in expected
            .iter_mut()
            .flatten()
            .zip(by_cell(&|stretch, hour| risk.expected(stretch, hour, class)).into_iter().flatten())
        {
            *sum += part;
            *by_class.entry(&class.name).or_default() += part;
        }
    }
    let utilisation = by_cell(&|stretch, hour| risk.utilisation(stretch, hour));
    let used = || utilisation.iter().flatten().copied().filter(|&share| share > 0.0);
    let total = by_class.values().fold(0.0, |sum, part| sum + part);
    let busy = used().filter(|&share| share > HIGH_UTILISATION).count();
    document.value = json!({ "utilisation": mean(used()), "cells_above_80_percent": busy, "expected_recovery_min": total, "by_class": by_class });
    document.say(format!(
        "Utilisation is {} on average, and above 80% in {busy} of {} cells.",
        percent(mean(used())),
        used().count()
    ));
    document.say(format!("The expected recovery time is {} min a day.", fixed(total, 1)));
    simulation(&mut document, &risk, options, base_limit);
    breakdown(&mut document, railway, &risk, &utilisation, &expected);
    if let Some(worst) = Worst::of(railway, &risk, &utilisation, &expected) {
        document.lead_with(format!("The greatest risk is {}.", worst.text));
        document.value["worst"] = json!(worst);
    }
    let mut table = Table::new("class|expected recovery (min)");
    by_class.iter().for_each(|(name, &minutes)| row!(table, name, fixed(minutes, 2)));
    document.table("By class", table);
    estimates.into_iter().for_each(|table| document.table("Classes", table));
    document.value["classes"] = classes.iter().map(|class| json!({ "class": class.name, "minutes": class.minutes, "train_hours_between": 1.0 / class.rate })).collect();
    Ok(document)
}

/// The stretch and the hour with the longest expected recovery time.
#[derive(Serialize)]
struct Worst {
    from: String,
    to: String,
    hour: String,
    expected_recovery_min: f64,
    utilisation: f64,
    text: String,
}

impl Worst {
    fn of(railway: &Railway, risk: &Risk, utilisation: &[Vec<f64>], expected: &[Vec<f64>]) -> Option<Self> {
        let cells =
            (0..risk.stretches.len()).flat_map(|stretch| (0..risk.hours()).map(move |hour| (stretch, hour)));
        let (stretch, hour) = cells.max_by(|a, b| expected[a.0][a.1].total_cmp(&expected[b.0][b.1]))?;
        let [from, to] = [risk.stretches[stretch].from, risk.stretches[stretch].to]
            .map(|end| &railway.network.stations[end]);
        let [start, end] =
            [hour, hour + 1].map(|hour| railway.day.clock(risk.origin + hour as Seconds * HOUR));
        let minutes = expected[stretch][hour];
        let share = minutes / expected.iter().flatten().sum::<f64>();
        let text = format!(
            "from {} to {} between {start} and {end}, with {} of the capacity in use and {} of the day's expected recovery time",
            from.name,
            to.name,
            percent(utilisation[stretch][hour]),
            percent(share)
        );
        (minutes > 0.0).then(|| Self {
            from: from.code.clone(),
            to: to.code.clone(),
            hour: start,
            expected_recovery_min: minutes,
            utilisation: utilisation[stretch][hour],
            text,
        })
    }
}

/// Classes that are estimated come with a table of their fit, which `--classes` can read back.
fn classes(railway: &Railway, options: &Options) -> Result<(Vec<IncidentClass>, Option<Table>)> {
    let Some(path) = &options.log else {
        return Ok((
            options.classes.as_deref().map_or_else(|| Ok(default_classes().to_vec()), read_classes)?,
            None,
        ));
    };
    let estimates =
        estimate_classes(&read_log(path, railway)?).with_context(|| path.display().to_string())?;
    let mut table = Table::new("class|minutes|train hours between|incidents|KS distance|p-value");
    for each in &estimates {
        row!(
            table,
            each.class.name,
            fixed(each.class.minutes, 2),
            fixed(1.0 / each.class.rate, 1),
            each.incidents,
            fixed(each.distance, 3),
            fixed(each.p_value, 3)
        );
    }
    Ok((estimates.into_iter().map(|estimate| estimate.class).collect(), Some(table)))
}

fn simulation(document: &mut Document, risk: &Risk, options: &Options, base_limit: Option<f64>) {
    let began = Instant::now();
    let bar = progress(options.runs as usize, "Simulating days");
    let mut days = risk.simulate(options.runs as usize, options.seed, || bar.inc(1));
    drop(bar);
    days.sort_unstable_by(f64::total_cmp);
    let centre = mean(days.iter().copied());
    let tail = Tail::fit(&days);
    let deviation =
        (days.iter().map(|day| (day - centre).powi(2)).sum::<f64>() / (days.len() - 1) as f64).sqrt();
    let limit =
        options.limit.map(|limit| f64::from(limit) / 60.0).or(base_limit).unwrap_or(centre + deviation);
    let counted =
        |limit: f64| (days.len() - days.partition_point(|&day| day <= limit)) as f64 / days.len() as f64;
    let fitted = tail.filter(|tail| limit >= tail.threshold).map(|tail| tail.exceeding(limit));
    let failure = fitted.unwrap_or(counted(limit));
    document.value["simulated"] = json!({ "runs": days.len(), "mean_min": centre, "std_min": deviation, "share_above_limit": counted(limit), "seconds": began.elapsed().as_secs_f64() });
    (document.value["limit_min"], document.value["failure_probability"], document.value["tail"]) =
        (json!(limit), json!(failure), json!(tail));
    document.say(format!(
        "Over {} simulated days its mean is {} min, and its deviation {} min.",
        days.len(),
        fixed(centre, 1),
        fixed(deviation, 1)
    ));
    let how = match tail.filter(|_| fitted.is_some()) {
        Some(tail) => format!(
            "by a generalised Pareto tail above {} min with shape {} and scale {}; {} by count",
            fixed(tail.threshold, 1),
            fixed(tail.shape, 3),
            fixed(tail.scale, 1),
            fixed(counted(limit), 4)
        ),
        None => "by count, since too few days are long enough to fit a tail there".to_owned(),
    };
    document.say(format!(
        "The probability of more than {} min is {} ({how}).",
        fixed(limit, 1),
        fixed(failure, 4)
    ));
    let Some(tail) = tail else { return };
    let limits = (0..=40).map(|step| {
        tail.threshold + (days[days.len() - 1 - days.len() / 2000] - tail.threshold) * f64::from(step) / 40.0
    });
    let curve = |name: &str, scattered, probability: &dyn Fn(f64) -> f64| Series {
        name: name.to_owned(),
        points: limits
            .clone()
            .filter(|&limit| probability(limit) > 1e-7)
            .map(|limit| (limit, probability(limit).log10()))
            .collect(),
        scattered,
    };
    let series = [
        curve("simulated days", true, &counted),
        curve("fitted tail", false, &|limit| tail.exceeding(limit)),
    ];
    document.plot(
        "The tail's fit",
        plot::chart(&series, ["recovery time (min)", "log₁₀ of the probability of more"], &[]),
    );
    let excess =
        Series { name: "simulated days".to_owned(), points: Tail::mean_excess(&days), scattered: true };
    document.plot(
        "Mean excess, by which the threshold is chosen",
        plot::chart(&[excess], ["threshold (min)", "mean excess (min)"], &[]),
    );
}

fn breakdown(
    document: &mut Document,
    railway: &Railway,
    risk: &Risk,
    utilisation: &[Vec<f64>],
    expected: &[Vec<f64>],
) {
    let stations = &railway.network.stations;
    let mut order: Vec<usize> = (0..risk.stretches.len()).collect();
    order.sort_by_key(|&index| {
        (
            risk.stretches[index].from > risk.stretches[index].to,
            risk.stretches[index].from.min(risk.stretches[index].to),
        )
    });
    let names: Vec<String> = order
        .iter()
        .map(|&index| {
            format!(
                "{}–{}",
                stations[risk.stretches[index].from].name, stations[risk.stretches[index].to].name
            )
        })
        .collect();
    let hours: Vec<String> =
        (0..risk.hours()).map(|hour| railway.day.clock(risk.origin + hour as Seconds * HOUR)).collect();
    let ordered = |values: &[Vec<f64>], scale: f64| {
        order
            .iter()
            .map(|&index| values[index].iter().map(|value| value * scale).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    document.plot("Utilisation", plot::heat_map(&names, &hours, &ordered(utilisation, 100.0), "%"));
    document.plot("Expected recovery time", plot::heat_map(&names, &hours, &ordered(expected, 1.0), " min"));
    let mut table = Table::new(
        "section|capacity (trains/h)|line incident|station incident|peak utilisation|expected recovery (min)",
    );
    let mut cells = Table::new("section|hour|trains|train hours|utilisation|expected recovery (min)");
    let mut sections = Vec::new();
    for (&index, name) in order.iter().zip(&names) {
        let stretch = &risk.stretches[index];
        let peak = utilisation[index].iter().copied().fold(0.0, f64::max);
        let minutes = expected[index].iter().sum::<f64>();
        let at_station: f64 = stretch.station_degraded.iter().map(|(share, left)| share * left).sum();
        row!(
            table,
            name,
            fixed(stretch.capacity, 2),
            fixed(stretch.line_degraded, 2),
            fixed(at_station, 2),
            percent(peak),
            fixed(minutes, 2)
        );
        for (hour, (clock, cell)) in hours.iter().zip(&risk.uses[index]).enumerate() {
            row!(
                cells,
                name,
                clock,
                cell.trains,
                fixed(cell.train_hours, 3),
                fixed(utilisation[index][hour], 3),
                fixed(expected[index][hour], 3)
            );
        }
        let from = &stations[stretch.from].code;
        let to = &stations[stretch.to].code;
        sections.push(json!({ "from": from, "to": to, "name": name, "capacity": stretch.capacity, "line_degraded": stretch.line_degraded, "station_degraded": at_station, "utilisation": utilisation[index], "expected_recovery_min": minutes }));
    }
    document.table("By section", table);
    let mut table = Table::new("hour|utilisation|expected recovery (min)");
    let column = |values: &[Vec<f64>], hour: usize| values.iter().map(|row| row[hour]).collect::<Vec<_>>();
    hours.iter().enumerate().for_each(|(hour, clock)| {
        row!(
            table,
            clock,
            percent(mean(column(utilisation, hour))),
            fixed(column(expected, hour).iter().sum(), 2)
        )
    });
    document.table("By hour", table);
    document.file_only("Cells", cells);
    document.value["by_section"] = json!(sections);
    document.value["by_hour"] = hours.iter().enumerate().map(|(hour, clock)| json!({ "hour": clock, "expected_recovery_min": column(expected, hour).iter().sum::<f64>() })).collect();
}

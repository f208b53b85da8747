//! The plots of the HTML reports, as SVG.

use std::ops::Range;

use super::document::{escape, fixed};
use crate::railway::time::HOUR;
use crate::railway::{Moment, Railway, Seconds, Timetable};

/// Okabe and Ito's colours, which those with colour blindness can tell apart.
pub const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const GRID: &str = "#e1e5ec";
const LEFT: f64 = 150.0;
const TOP: f64 = 46.0;
/// A report draws this many corridors, the busiest.
const MOST_CORRIDORS: usize = 4;

pub(super) struct Svg(String);

impl Svg {
    pub fn new(width: f64, height: f64) -> Self {
        Self(format!("<svg width=\"{width:.0}\" height=\"{height:.0}\" role=\"img\">"))
    }

    pub fn text(&mut self, (x, y): (f64, f64), anchor: &str, text: &str) {
        self.0 += &format!(
            "<text x=\"{x:.0}\" y=\"{:.0}\" text-anchor=\"{anchor}\">{}</text>",
            y + 4.0,
            escape(text)
        );
    }

    pub fn line(
        &mut self,
        points: impl IntoIterator<Item = (f64, f64)>,
        colour: &str,
        width: f64,
        title: &str,
    ) {
        let points: Vec<String> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        let title =
            if title.is_empty() { String::new() } else { format!("<title>{}</title>", escape(title)) };
        self.0 += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\">{title}</polyline>",
            points.join(" ")
        );
    }

    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, colour: &str) {
        self.0 += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\" fill=\"{colour}\"/>");
    }

    pub fn legend<'a>(&mut self, mut x: f64, entries: impl IntoIterator<Item = (&'a str, &'a str)>) {
        for (name, colour) in entries {
            self.dot((x, 10.0), 4.0, colour);
            self.text((x + 9.0, 10.0), "start", name);
            x += 30.0 + 6.0 * name.chars().count() as f64;
        }
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>"
    }
}

/// Events to be marked alike: their name in the legend, their colour, and which they are.
pub type Marks<'a> = (&'a str, &'a str, Vec<Moment>);

/// A diagram for each main corridor. With `actual`, the plan is drawn in grey beneath it.
pub fn time_distance(railway: &Railway, actual: Option<&Timetable>, marks: &[Marks]) -> String {
    time_distance_during(railway, actual, marks, Seconds::MIN..Seconds::MAX)
}

/// The same for the whole hours of a period.
pub fn time_distance_during(
    railway: &Railway,
    actual: Option<&Timetable>,
    marks: &[Marks],
    period: Range<Seconds>,
) -> String {
    let shown = actual.unwrap_or(&railway.planned);
    let times = || shown.iter().flat_map(|(_, run)| run.served().map(|(_, visit)| visit.departure));
    let first = times().min().unwrap_or(0).max(period.start).div_euclid(HOUR);
    let last = times().max().unwrap_or(0).min(period.end).div_euclid(HOUR).max(first) + 1;
    let is_shown = |time: Seconds| (first * HOUR..=last * HOUR).contains(&time);
    let x = |time: Seconds| LEFT + f64::from(time - first * HOUR) / 15.0;
    let diagrams = railway.corridors().into_iter().take(MOST_CORRIDORS).map(|corridor| {
        let length = corridor.stations[corridor.stations.len() - 1].1.max(0.1);
        let height = (corridor.stations.len() as f64 * 22.0).clamp(240.0, 900.0);
        let mut places = vec![None; railway.network.stations.len()];
        let mut svg = Svg::new(x(last * HOUR) + 20.0, TOP + height + 14.0);
        let mut labelled = f64::MIN;
        for &(station, km) in &corridor.stations {
            let y = *places[station].insert(TOP + km / length * height);
            svg.line([(LEFT, y), (x(last * HOUR), y)], GRID, 1.0, "");
            if y - labelled >= 10.0 {
                svg.text(
                    (LEFT - 6.0, y),
                    "end",
                    &railway.network.stations[station].name.chars().take(24).collect::<String>(),
                );
                labelled = y;
            }
        }
        for hour in first..=last {
            svg.line([(x(hour * HOUR), TOP), (x(hour * HOUR), TOP + height)], GRID, 1.0, "");
            svg.text((x(hour * HOUR), TOP - 14.0), "middle", &railway.day.clock(hour * HOUR));
        }
        let y =
            |train: crate::railway::TrainId, call: usize| places[railway.trains[train].calls[call].station];
        let in_colour = marks.is_empty();
        for (timetable, is_grey) in
            actual.map(|_| (&railway.planned, true)).into_iter().chain([(shown, !in_colour)])
        {
            for (train, run) in timetable.iter() {
                let colour = if is_grey {
                    "#b9c0cb"
                } else {
                    COLOURS[railway.trains[train].class.index() % COLOURS.len()]
                };
                let calls: Vec<usize> = run
                    .served()
                    .filter(|(_, visit)| is_shown(visit.departure))
                    .map(|(call, _)| call)
                    .collect();
                for piece in calls
                    .chunk_by(|&from, &to| {
                        y(train, from).and(y(train, to)).is_some() && run.line_from(from).is_some()
                    })
                    .filter(|piece| piece.len() > 1)
                {
                    let points = piece.iter().flat_map(|&call| {
                        [run.visits[call].arrival, run.visits[call].departure]
                            .map(|time| (x(time), y(train, call).unwrap_or(TOP)))
                    });
                    svg.line(points, colour, if is_grey { 0.7 } else { 1.1 }, &railway.trains[train].number);
                }
            }
        }
        for (colour, moment) in
            marks.iter().flat_map(|(_, colour, moments)| moments.iter().map(move |moment| (colour, moment)))
        {
            y(moment.train, moment.call)
                .into_iter()
                .for_each(|y| svg.dot((x(moment.time_in(shown)), y), 2.0, colour));
        }
        let classes = railway
            .classes
            .iter()
            .zip(COLOURS.into_iter().cycle())
            .map(|(class, colour)| (class.name.as_str(), colour));
        svg.legend(
            LEFT,
            classes.filter(|_| in_colour).chain(marks.iter().map(|&(name, colour, _)| (name, colour))),
        );
        svg.finish()
    });
    diagrams.collect()
}

/// Darker cells are greater. `values` has a row for each of `rows`, and `unit` follows each in its tip.
pub fn heat_map(rows: &[String], columns: &[String], values: &[Vec<f64>], unit: &str) -> String {
    let left = LEFT + 70.0;
    let (width, height) = (40.0, 18.0);
    let most = values.iter().flatten().fold(f64::MIN_POSITIVE, |most, &value| value.max(most));
    let mut svg = Svg::new(left + width * columns.len() as f64 + 4.0, TOP + height * rows.len() as f64);
    svg.text((left, 10.0), "start", &format!("White is 0, and the darkest {}{unit}", fixed(most, 2)));
    columns.iter().zip(0..).for_each(|(name, column): (_, u32)| {
        svg.text((left + width * (f64::from(column) + 0.5), TOP - 12.0), "middle", name)
    });
    for (row, (name, values)) in rows.iter().zip(values).enumerate() {
        let y = TOP + height * row as f64;
        svg.text((left - 6.0, y + height / 2.0), "end", name);
        for (column, value) in values.iter().enumerate() {
            let x = left + width * column as f64;
            let lightness = 99.0 - 72.0 * value / most;
            let tip = escape(&format!("{name}, {}: {}{unit}", columns[column], fixed(*value, 2)));
            svg.0 += &format!(
                "<rect x=\"{x}\" y=\"{y}\" width=\"{}\" height=\"{}\" fill=\"hsl(208 75% {lightness:.0}%)\"><title>{tip}</title></rect>",
                width - 1.0,
                height - 1.0
            );
        }
    }
    svg.finish()
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Dots rather than a line.
    pub scattered: bool,
}

/// Round values that cover a range, about six of them.
fn ticks(low: f64, high: f64) -> Vec<f64> {
    let rough = (high - low).max(1e-9) / 6.0;
    let power = 10_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&step| step >= rough)
        .unwrap_or(rough);
    ((low / step).floor() as i64..=((high / step).ceil() as i64).max((low / step).floor() as i64 + 1))
        .map(|count| count as f64 * step)
        .collect()
}

/// `labels` are for the two axes. With `names`, the first axis counts through those instead.
pub fn chart(series: &[Series], labels: [&str; 2], names: &[String]) -> String {
    let left = 70.0;
    let width = 860.0;
    let height = 300.0;
    let range = |pick: fn(&(f64, f64)) -> f64, start: f64| {
        series
            .iter()
            .flat_map(|series| &series.points)
            .map(pick)
            .fold((start, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
    };
    let across = range(|point| point.0, f64::MAX);
    let up = range(|point| point.1, 0.0);
    if across.0 > across.1 {
        return String::new();
    }
    let xs = if names.is_empty() {
        ticks(across.0, across.1)
    } else {
        (0..names.len().max(2)).map(|index| index as f64).collect()
    };
    let ys = ticks(up.0, up.1);
    let share = |ticks: &[f64], value: f64| (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0]);
    let place = |(x, y): (f64, f64)| (left + width * share(&xs, x), TOP + height * (1.0 - share(&ys, y)));
    let mut svg = Svg::new(left + width + 30.0, TOP + height + if names.is_empty() { 44.0 } else { 110.0 });
    let spell = |value: f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
    for &y in &ys {
        svg.line([place((xs[0], y)), place((xs[xs.len() - 1], y))], GRID, 1.0, "");
        svg.text((left - 6.0, place((xs[0], y)).1), "end", &spell(y));
    }
    for (index, &x) in xs.iter().enumerate() {
        let label = spell(x);
        let (x, _) = place((x, ys[0]));
        let y = TOP + height + 12.0;
        match names.get(index) {
            Some(name) => {
                svg.0 += &format!(
                    "<text transform=\"translate({x:.0} {y}) rotate(-50)\" text-anchor=\"end\">{}</text>",
                    escape(name)
                )
            }
            None => svg.text((x, y), "middle", &label),
        }
    }
    svg.text((left + width / 2.0, TOP + height + 32.0), "middle", labels[0]);
    svg.text((4.0, TOP - 16.0), "start", labels[1]);
    for (series, colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
        let points = series.points.iter().map(|&point| place(point));
        if series.scattered {
            points.for_each(|point| svg.dot(point, 2.5, colour))
        } else {
            svg.line(points, colour, 2.0, &series.name)
        }
    }
    svg.legend(left, series.iter().map(|series| series.name.as_str()).zip(COLOURS.into_iter().cycle()));
    svg.finish()
}

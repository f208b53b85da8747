//! Learns a calibration from recorded days.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::forecast::Traffic;
use super::running_times::{FRESH_FOR, Outlook};
use crate::railway::calibration::{
    Calibration, DELAY_EDGES, FEATURES, Habit, LEAD_EDGES, Weights, band, minutes,
};
use crate::railway::{Railway, TrainId};

const WIDTH: usize = FEATURES.len();
/// Calls more than this many minutes ahead are not learned from.
const LONGEST_LEAD: f32 = 45.0;
/// How strongly weights are drawn to the built-in ones where there are few cases.
const RIDGE: f64 = 20.0;
/// An interval needs this many cases.
const FEWEST_CASES: usize = 30;

/// One call ahead of one train at one moment.
struct Case {
    train: TrainId,
    from: usize,
    delay: f32,
    lead: f32,
    outlook: Outlook,
}

/// What one recorded day teaches.
pub struct Lesson {
    railway: Arc<Railway>,
    cases: Vec<Case>,
    /// The last delay reported at each call of each train.
    outcomes: Vec<Vec<Option<f32>>>,
    whole_minutes: bool,
}

impl Lesson {
    pub fn new(railway: &Arc<Railway>) -> Self {
        Self { railway: Arc::clone(railway), cases: Vec::new(), outcomes: Vec::new(), whole_minutes: false }
    }

    pub fn date(&self) -> jiff::civil::Date {
        self.railway.day.date
    }

    /// Notes what could be known of each running train at this point of the day, and how the day has
    /// turned out so far.
    pub fn observe(&mut self, traffic: &Traffic) {
        self.note_outcomes(traffic);
        let (railway, now) = (&*self.railway, traffic.now());
        for (train, fix) in railway.train_ids().filter_map(|train| {
            Some((train, traffic.running_times.fixes[train].filter(|fix| now - fix.at < FRESH_FOR)?))
        }) {
            for outlook in traffic.running_times.outlooks(railway, train, now) {
                let visit = &railway.planned[train].visits[outlook.call];
                let lead = minutes(visit.departure + fix.delay - now);
                if visit.stops && (0.0..=LONGEST_LEAD).contains(&lead) {
                    self.cases.push(Case { train, from: fix.call, delay: minutes(fix.delay), lead, outlook });
                }
            }
        }
    }

    fn note_outcomes(&mut self, traffic: &Traffic) {
        let calls = |train: TrainId| {
            (0..self.railway.trains[train].calls.len())
                .map(move |call| traffic.reported_delay(train, call).map(|delay| minutes(delay.max(0))))
        };
        self.outcomes = self.railway.train_ids().map(|train| calls(train).collect()).collect();
        self.whole_minutes = !traffic.has_exact_feed();
    }

    pub fn cases(&self) -> usize {
        self.cases.iter().filter(|case| self.outcomes[case.train][case.outlook.call].is_some()).count()
    }

    /// A train's delay at each call from its first report to its last, with the gain since the call
    /// before. Between reports the delay changes evenly.
    fn profile(&self, train: TrainId) -> Vec<(usize, f32, Option<f32>)> {
        let leaves = |call: usize| self.railway.planned[train].visits[call].departure as f32;
        let reported: Vec<(usize, f32)> = self.outcomes[train]
            .iter()
            .enumerate()
            .filter_map(|(call, delay)| Some((call, (*delay)?)))
            .collect();
        let mut profile: Vec<_> = reported
            .first()
            .filter(|_| reported.len() > 1)
            .map(|&(call, delay)| (call, delay, None))
            .into_iter()
            .collect();
        for (&(from, was), &(to, is)) in reported.iter().zip(reported.iter().skip(1)) {
            for call in from + 1..=to {
                let delay = was
                    + (is - was)
                        * if call == to {
                            1.0
                        } else {
                            (leaves(call) - leaves(from)) / (leaves(to) - leaves(from)).max(1.0)
                        };
                profile.push((
                    call,
                    delay,
                    profile.last().map(|&(_, before, _)| (delay - before).clamp(-2.0, 2.0)),
                ));
            }
        }
        profile
    }

    fn code(&self, train: TrainId, call: usize) -> &str {
        &self.railway.station_of(train, call).code
    }

    fn way(&self, train: TrainId, call: usize) -> (String, String) {
        (self.code(train, call - 1).to_owned(), self.code(train, call).to_owned())
    }
}

/// The sums behind a habit: of the gains, of the delays, and the count.
#[derive(Clone, Copy, Default)]
struct Tally([f32; 3]);

impl Tally {
    /// Means drawn towards zero, the more so the fewer the days.
    fn habit(self, without: Self) -> Habit {
        let [gain, delay, days] = std::array::from_fn(|at| self.0[at] - without.0[at]);
        let tenths = |value: f32| (value * 10.0).round() / 10.0 + 0.0;
        Habit { gain: tenths(gain / (days + 3.0)), delay: tenths(delay / (days + 1.0)) }
    }
}

type Tallies<'a> = BTreeMap<(&'a str, &'a str), Tally>;

fn section_gains(lessons: &[Lesson]) -> BTreeMap<(String, String), f32> {
    let mut sums = BTreeMap::<_, (f32, f32)>::new();
    for (lesson, train) in
        lessons.iter().flat_map(|lesson| lesson.railway.train_ids().map(move |train| (lesson, train)))
    {
        for (call, gain) in
            lesson.profile(train).into_iter().filter_map(|(call, _, gain)| Some((call, gain?)))
        {
            let sum = sums.entry(lesson.way(train, call)).or_default();
            *sum = (sum.0 + gain, sum.1 + 1.0);
        }
    }
    sums.into_iter().map(|(way, (sum, count))| (way, (sum / (count + 3.0) * 100.0).round() / 100.0)).collect()
}

fn tally<'a>(lessons: &'a [Lesson], sections: &BTreeMap<(String, String), f32>) -> Tallies<'a> {
    let mut tallies = Tallies::new();
    for (lesson, train) in
        lessons.iter().flat_map(|lesson| lesson.railway.train_ids().map(move |train| (lesson, train)))
    {
        for (call, delay, gain) in lesson.profile(train) {
            let beyond_others = gain.map_or(0.0, |gain| gain - sections[&lesson.way(train, call)]);
            let Tally(sums) =
                tallies.entry((&lesson.railway.trains[train].number, lesson.code(train, call))).or_default();
            // A habit is a few minutes. More than that is an incident, which will not come again.
            *sums = [sums[0] + beyond_others, sums[1] + delay.min(5.0), sums[2] + 1.0];
        }
    }
    tallies
}

/// A case with all its features, and what came of it.
struct Example {
    delay: f32,
    lead: f32,
    features: Weights,
    outcome: f32,
}

/// A day's own outcomes are left out of its habits, or the weights would trust those too much.
fn examples(lesson: &Lesson, sections: &BTreeMap<(String, String), f32>, all: &Tallies) -> Vec<Example> {
    let (railway, own) = (&*lesson.railway, tally(std::slice::from_ref(lesson), sections));
    let along = |train: TrainId| {
        let mut gained = 0.0;
        let calls = (0..railway.trains[train].calls.len()).map(|call| {
            let key = (railway.trains[train].number.as_str(), lesson.code(train, call));
            let habit =
                all.get(&key).copied().unwrap_or_default().habit(own.get(&key).copied().unwrap_or_default());
            gained += if call > 0 {
                habit.gain + sections.get(&lesson.way(train, call)).unwrap_or(&0.0)
            } else {
                0.0
            };
            (gained, habit.delay)
        });
        calls.collect::<Vec<_>>()
    };
    let tables: Vec<_> = railway.train_ids().map(along).collect();
    let examples = lesson.cases.iter().filter_map(|case| {
        let (here, there) = (tables[case.train][case.from], tables[case.train][case.outlook.reached]);
        let features = case.outlook.with_habits(case.delay, there.0 - here.0, (here.1, there.1));
        Some(Example {
            delay: case.delay,
            lead: case.lead,
            features,
            outcome: lesson.outcomes[case.train][case.outlook.call]?,
        })
    });
    examples.collect()
}

impl Example {
    fn change(&self, weights: &Weights) -> f32 {
        self.features.iter().zip(weights).map(|(feature, weight)| feature * weight).sum()
    }
}

/// The weights of least absolute error, by iteratively reweighted least squares.
fn median_regression(examples: &[&Example], prior: Weights) -> Weights {
    let mut weights = prior;
    for round in 0..10 {
        let mut system: Vec<Vec<f64>> = (0..WIDTH)
            .map(|row| {
                (0..=WIDTH)
                    .map(|column| {
                        RIDGE
                            * if column == WIDTH {
                                f64::from(prior[row])
                            } else {
                                f64::from(u8::from(column == row))
                            }
                    })
                    .collect()
            })
            .collect();
        for example in examples {
            let target = example.outcome - example.delay;
            let weight =
                if round == 0 { 1.0 } else { 1.0 / (target - example.change(&weights)).abs().max(0.3) };
            for (row, feature) in
                system.iter_mut().zip(example.features).filter(|(_, feature)| *feature != 0.0)
            {
                let scaled = f64::from(weight * feature);
                row.iter_mut()
                    .zip(example.features)
                    .for_each(|(cell, other)| *cell += scaled * f64::from(other));
                row[WIDTH] += scaled * f64::from(target);
            }
        }
        let Some(solution) = crate::numeric::solve_linear(system) else { break };
        weights = std::array::from_fn(|at| (solution[at] as f32 * 1000.0).round() / 1000.0);
    }
    weights
}

/// Everything but the headways, which can be judged only by replaying with the rest.
pub fn learn(lessons: &[Lesson], learned_from: String) -> Calibration {
    let built_in = Calibration::default();
    let sections = section_gains(lessons);
    let tallies = tally(lessons, &sections);
    let examples: Vec<Example> =
        lessons.iter().flat_map(|lesson| examples(lesson, &sections, &tallies)).collect();
    let weights: [Weights; 4] = std::array::from_fn(|own| {
        median_regression(
            &examples.iter().filter(|example| band(DELAY_EDGES, example.delay) == own).collect::<Vec<_>>(),
            built_in.weights[own],
        )
    });
    let mut errors: [[Vec<f64>; 4]; 4] = Default::default();
    for example in &examples {
        let expected = (example.delay + example.change(&weights[band(DELAY_EDGES, example.delay)])).max(0.0);
        errors[band(DELAY_EDGES, expected)][band(LEAD_EDGES, example.lead)]
            .push(f64::from(example.outcome - expected));
    }
    // Outcomes in whole minutes already widen each side by up to half a minute.
    let rounding = if lessons.iter().all(|lesson| lesson.whole_minutes) { 0.4 } else { 0.0 };
    let mut spread = built_in.spread;
    for (sides, errors) in spread
        .iter_mut()
        .flatten()
        .zip(errors.iter_mut().flatten())
        .filter(|(_, errors)| errors.len() >= FEWEST_CASES)
    {
        let [low, high] = [0.1, 0.9].map(|share| crate::numeric::quantile(errors, share));
        *sides = [-low, high].map(|side| ((side - rounding).max(0.0) * 100.0).round() as f32 / 100.0);
    }
    let mut habits = BTreeMap::<String, BTreeMap<String, Habit>>::new();
    for ((train, station), habit) in tallies
        .into_iter()
        .map(|(key, tally)| (key, tally.habit(Tally::default())))
        .filter(|(_, habit)| *habit != Habit::default())
    {
        habits.entry(train.to_owned()).or_default().insert(station.to_owned(), habit);
    }
    Calibration { learned_from, weights, spread, sections, habits, ..built_in }
}

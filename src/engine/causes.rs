//! Why plans are looked for, in words.

use crate::railway::time::MINUTE;
use crate::railway::{Moment, TrainId};
use crate::traffic::{Because, Traffic};

/// Comes before a cause that nobody has reported.
const SUSPECTED: &str = "Suspected: ";

/// The incidents in force, and the primary delays behind the latest trains.
pub fn causes(traffic: &Traffic) -> Vec<String> {
    let railway = traffic.railway();
    let forecast = traffic.forecast();
    let now = traffic.now();
    let mut causes: Vec<String> = traffic
        .incidents()
        .iter()
        .filter(|incident| incident.lasts_beyond(now))
        .map(|incident| {
            format!("{}{}", if incident.suspected { SUSPECTED } else { "" }, incident.describe(railway))
        })
        .collect();
    let last_arrival = |train: TrainId| Some(Moment::arrival(train, forecast[train].last_call()?));
    let delay = |moment: Moment| moment.time_in(forecast) - moment.time_in(&railway.planned);
    let mut late: Vec<Moment> = forecast
        .differences(&railway.planned)
        .filter(|&train| !forecast[train].is_over(now))
        .filter_map(last_arrival)
        .collect();
    late.sort_by_key(|&moment| -delay(moment));
    let primaries = late.into_iter().take(8).filter_map(|moment| traffic.causes(moment).pop());
    for cause in primaries.filter(|cause| {
        matches!(cause.because, Because::Reported | Because::Overdue) && cause.delay >= 3 * MINUTE
    }) {
        let doubt = if matches!(cause.because, Because::Overdue) { SUSPECTED } else { "" };
        let text = format!("{doubt}{}", cause.describe(traffic));
        if causes.len() < 3 && !causes.contains(&text) {
            causes.push(text);
        }
    }
    causes
}

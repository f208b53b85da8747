//! How late this railway's passengers usually are at each hour of the day.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::numeric::quantile;
use crate::railway::Seconds;
use crate::railway::time::{DAY, HOUR};

const DAYS_KEPT: usize = 15;
/// With fewer days than this, one bad day would pass for the usual.
const LEAST_DAYS: usize = 3;

/// By day and hour: the sum of the delays that were noted, and their number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct UsualDelay(BTreeMap<Date, [(f64, u32); 24]>);

fn hour(time: Seconds) -> usize {
    (time.rem_euclid(DAY) / HOUR) as usize
}

impl UsualDelay {
    pub(super) fn note(&mut self, date: Date, time: Seconds, delay_s: f64) {
        let (sum, count) = &mut self.0.entry(date).or_default()[hour(time)];
        *sum += delay_s;
        *count += 1;
        if self.0.len() > DAYS_KEPT {
            self.0.pop_first();
        }
    }

    /// The median, over the days before `date`, of the mean at this hour.
    pub(super) fn at(&self, date: Date, time: Seconds) -> Option<f64> {
        let hours = self.0.range(..date).map(|(_, day)| day[hour(time)]);
        let noted = hours.filter(|&(_, count)| count > 0);
        let mut means: Vec<f64> = noted.map(|(sum, count)| sum / f64::from(count)).collect();
        (means.len() >= LEAST_DAYS).then(|| quantile(&mut means, 0.5))
    }
}

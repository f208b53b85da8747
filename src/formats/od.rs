//! Origin–destination tables, hourly or daily.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::sheet::{Sheet, blank, row};
use super::table::{self, Columns, Faults};
use super::values;
use crate::railway::time::{HOUR, parse_time};
use crate::railway::{Demand, Flow, Network, StationId};

const COLUMNS: Columns = Columns {
    required: &["origin|from", "destination|to", "passengers|trips"],
    optional: &["hour", "date"],
    strict: true,
};

/// Reads a table. If it has several dates, `date`'s rows are taken, or else the mean of all.
pub fn read(file: &str, text: &str, network: &Network, date: Option<Date>, faults: &mut Faults) -> Demand {
    type Day = BTreeMap<(Option<u8>, StationId, StationId), f64>;
    let mut days: BTreeMap<Option<Date>, Day> = BTreeMap::new();
    table::read(file, text, COLUMNS, faults, |row| {
        let station = |column| {
            row.required(column, |code| {
                network.station_called(code).ok_or_else(|| format!("there is no station `{code}`"))
            })
        };
        let hour = row.optional("hour", |text| {
            values::whole(text, 47)
                .or_else(|cause| parse_time(text).map(|time| time / HOUR).map_err(|_| cause))
        });
        let day = row.date("date");
        let origin = station("origin");
        let destination = station("destination");
        if let (Some(origin), Some(destination), Some(passengers)) =
            (origin, destination, row.amount("passengers", 1e7))
        {
            *days
                .entry(day)
                .or_default()
                .entry((hour.map(|hour| (hour % 24) as u8), origin, destination))
                .or_default() += passengers;
        }
    });
    let chosen: Vec<&Day> = days.get(&date).map_or_else(|| days.values().collect(), |day| vec![day]);
    let mut mean = Day::new();
    for (key, passengers) in chosen.iter().copied().flatten() {
        *mean.entry(*key).or_default() += passengers / chosen.len() as f64;
    }
    // Those who leave where they entered take no train.
    let travelling = mean
        .into_iter()
        .filter(|&((_, origin, destination), passengers)| origin != destination && passengers > 0.0);
    Demand {
        flows: travelling
            .map(|((hour, origin, destination), passengers)| Flow {
                origin,
                destination,
                hour,
                passengers: passengers as f32,
            })
            .collect(),
    }
}

pub fn sheet(demand: &Demand, network: &Network) -> Sheet {
    let mut sheet = Sheet::new("origin,destination,hour,passengers");
    for flow in &demand.flows {
        let [origin, destination] =
            [flow.origin, flow.destination].map(|station| &network.stations[station].code);
        row!(
            sheet,
            origin,
            destination,
            blank(flow.hour),
            (f64::from(flow.passengers) * 100.0).round() / 100.0
        );
    }
    sheet
}

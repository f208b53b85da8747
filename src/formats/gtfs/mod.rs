//! GTFS timetables.

mod archive;
mod feed;
mod legs;
mod numbers;
mod platforms;
mod portions;
mod services;
mod shapes;
mod stations;
mod transfers;
mod trips;

use std::path::Path;

use anyhow::{Result, bail};
use jiff::civil::Date;

use self::feed::Feed;
use self::stations::Stations;
use super::importing::{self, Imported};
use crate::inference;
use crate::numeric::quantile;
use crate::railway::time::MINUTE;
use crate::railway::wording::counted;
use crate::railway::{Outline, Seconds};

/// Adds a feed's trains on `dates` to `outline`, with whatever its network lacks for them.
pub fn import(path: &Path, dates: &[Date], routes: &[String], mut outline: Outline) -> Result<Imported> {
    let feed = Feed::read(path, dates, routes)?;
    let is_new = outline.network.stations.is_empty();
    let mut warnings: Vec<String> = feed
        .undefined
        .iter()
        .map(|cause| format!("{cause}, so the rows that name it are left out"))
        .collect();
    warnings.extend(
        (feed.buses > 0).then(|| format!("replacement buses are left out: {}", counted(feed.buses, "trip"))),
    );
    let stations = Stations::of(&feed, &mut outline.network, &mut warnings);
    let mut runs = trips::runs(&feed, &stations, &mut outline.classes, &mut warnings);
    if runs.is_empty() {
        bail!("{} has no usable trip: {}", path.display(), warnings.last().map_or("", String::as_str));
    }
    let mut connections = portions::uncouple(&mut runs, &feed);
    connections.extend(transfers::connections(&runs, &feed, &stations));
    let published = platforms::published(&runs, &feed);
    outline.trains = legs::join(runs, &feed, &mut connections);
    outline.connections = connections;
    numbers::tell_apart(&mut outline.trains);
    lay_network(&mut outline, &feed, &published, &mut warnings);
    if is_new {
        describe(&mut outline, &feed, dates[0]);
    }
    Ok(Imported { outline, warnings })
}

fn lay_network(
    outline: &mut Outline,
    feed: &Feed,
    published: &platforms::Published,
    warnings: &mut Vec<String>,
) {
    warnings.extend(importing::doubt_positions(outline));
    let network = &mut outline.network;
    let guessed = inference::with_guessed_tracks(network);
    let bare =
        guessed.iter().copied().filter(|&station| network.stations[station].tracks.is_empty()).collect();
    let alignments = shapes::alignments(feed, &outline.trains, network);
    inference::lay_lines(network, &outline.trains, &inference::Evidence { alignments, is_complete: false });
    platforms::lay(outline, feed, published, &guessed);
    inference::give_tracks(&mut outline.network, bare);
}

fn describe(outline: &mut Outline, feed: &Feed, date: Date) {
    outline.settings.name.clone_from(&feed.agency);
    outline.settings.timezone.clone_from(&feed.timezone);
    let timed = feed.transfers.iter().filter(|transfer| transfer.kind == feed::WITH_LEAST_TIME);
    let mut changes: Vec<f64> = timed.filter_map(|transfer| transfer.least.map(f64::from)).collect();
    // With no such transfers it is zero: most feeds give no dwell, in which passengers could cross a platform.
    outline.settings.passengers.change_time_s =
        quantile(&mut changes, 0.5).min(f64::from(5 * MINUTE)) as Seconds;
    importing::fit_rules(outline, date);
}

//! Reads and writes `signals.csv`.

use anyhow::Result;

use super::reader::{Reader, codes, line_name, station};
use crate::formats::sheet::{Sheet, row};
use crate::formats::table::Row;
use crate::railway::{Network, Signal, Signals};

pub(super) const FILE: &str = "signals.csv";

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let columns: [&[&str]; 2] = [&["from", "to", "line", "km"], &["signal", "other_names", "inferred"]];
    reader.table(FILE, false, columns, |outline, row| add_signal(&mut outline.network, row).unwrap_or(()))
}

fn add_signal(network: &mut Network, row: &Row) -> Option<()> {
    let from = station(network, row, "from");
    let to = station(network, row, "to");
    let km = row.amount("km", 5000.0);
    let section = network.section_between(from?, to?);
    let line = row.required("line", |name| {
        section
            .and_then(|section| network.line_named(section, &line_name(network, name)))
            .ok_or_else(|| format!("no line `{name}` joins those stations in lines.csv"))
    })?;
    let section = &network.sections[section?];
    let forward = section.from == from?;
    let own_name = Some(row.text("signal").to_owned()).filter(|name| !name.is_empty());
    let signal = Signal {
        names: own_name.into_iter().chain(codes(row, "other_names")).collect(),
        metres: (km? * 1000.0).round() as u32,
        inferred: row.flag("inferred", false),
    };
    let known = network.lines[line].signals.facing(forward);
    if signal.metres >= section.length_m() && signal.inferred {
        // It was guessed for a length that has since been corrected.
        return None;
    } else if signal.metres >= section.length_m() {
        row.fault(format!("km: it must be before the next station, which is {} km on", section.km));
    } else if known.iter().any(|other| other.metres == signal.metres) {
        row.fault("the line already has a signal there that faces that way");
    } else if known.len() >= Signals::MOST_EACH_WAY {
        row.fault(format!("the line has more than {} signals that face that way", Signals::MOST_EACH_WAY));
    } else {
        network.lines[line].signals.insert(forward, signal);
    }
    Some(())
}

pub(super) fn sheet(network: &Network) -> Sheet {
    let mut sheet = Sheet::new("from,to,line,km,signal,other_names,inferred");
    for line in network.sections.iter().flat_map(|section| &section.lines).map(|&line| &network.lines[line]) {
        for forward in [true, false] {
            let [from, to] = network.ends(line.section, forward);
            for signal in line.signals.facing(forward) {
                row!(
                    sheet,
                    from.code,
                    to.code,
                    line.name,
                    f64::from(signal.metres) / 1000.0,
                    signal.name(),
                    signal.names.get(1..).unwrap_or_default().join("|"),
                    if signal.inferred { "1" } else { "" }
                );
            }
        }
    }
    sheet
}

//! Evenly spaced signals, as a guess where the real ones are not known.

use std::collections::BTreeSet;

use crate::railway::{LineId, Network, SectionId, Signal, Signals};

/// In metres.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    pub longest_block: u32,
    /// From the home signal to the station's exit signal.
    pub home: u32,
}

/// Signals each line of these sections that has no confirmed signal, in each direction in which it can be used. Gives
/// how many lines that is.
pub fn space_signals(network: &mut Network, sections: &BTreeSet<SectionId>, spacing: Spacing) -> usize {
    let lines = sections.iter().flat_map(|&section| network.sections[section].lines.clone());
    let lines: Vec<LineId> = lines.filter(|&line| network.lines[line].signals.are_guessed()).collect();
    for &line in &lines {
        network.lines[line].signals = guessed(network, line, spacing);
    }
    lines.len()
}

fn guessed(network: &Network, line: LineId, spacing: Spacing) -> Signals {
    let section = network.lines[line].section;
    let length = network.sections[section].length_m();
    let mut signals = Signals::default();
    for forward in [true, false] {
        if network.usable_lines(section, forward).all(|usable| usable != line) {
            continue;
        }
        let [from, to] = network.ends(section, forward);
        let places = Signals::evenly_spaced(length, spacing.longest_block, spacing.home);
        for (metres, number) in places.filter(|&metres| metres < length).zip(1..) {
            let name = format!("{}-{}/{}/{number}", from.code, to.code, network.lines[line].name);
            signals.insert(forward, Signal { names: vec![name], metres, inferred: true });
        }
    }
    signals
}

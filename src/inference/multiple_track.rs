//! Finds four-track stretches by where trains overtake each other on the move, or run side by side.
//!
//! With few published times it is only roughly known where one train passes another. So an overtaking is put down to a
//! loop if the slower train stands nearby at about that time, and it takes several others to show a second line.

use std::collections::BTreeSet;

use super::draft::Draft;
use crate::railway::time::MINUTE;
use crate::railway::{Network, Seconds, SectionId};

const FEWEST_OVERTAKINGS: usize = 3;
/// How many stations away, and by how much time, an overtaking may miss a stand when its times are only worked out.
const NEARBY_CALLS: usize = 3;
const LEEWAY: Seconds = 3 * MINUTE;
/// No two trains follow each other this closely on one line.
const ABREAST: Seconds = 45;
/// Rounded times put a few trains abreast on any line, so one in this many must be.
const TRAINS_FOR_EACH_ABREAST: usize = 50;
/// A line does not go back to two tracks for as few sections as this, nor have four for fewer than that.
const LONGEST_GAP: usize = 4;
const SHORTEST_STRETCH: usize = 3;

/// A train on its way from one call to the next.
#[derive(Clone, Copy)]
struct Passage<'a> {
    draft: &'a Draft,
    call: usize,
}

impl Passage<'_> {
    fn enters(self) -> Seconds {
        self.draft.times[self.call].1
    }

    fn leaves(self) -> Seconds {
        self.draft.times[self.call + 1].0
    }

    fn is_published(self) -> bool {
        self.draft.outline.calls[self.call..=self.call + 1].iter().all(|call| call.times.is_some())
    }

    /// Whether the two are published to enter the section together, or to leave it so.
    fn is_abreast_of(self, other: Self) -> bool {
        let times = |own: Self| {
            let calls = &own.draft.outline.calls;
            [calls[own.call].times.map(|times| times.1), calls[own.call + 1].times.map(|times| times.0)]
        };
        times(self)
            .into_iter()
            .zip(times(other))
            .filter_map(|(own, theirs)| own.zip(theirs))
            .any(|(own, theirs)| (own - theirs).abs() < ABREAST)
    }

    /// Whether it could be passing the `slower` train while that stands at a station.
    fn may_pass_at_a_stand(self, slower: Self) -> bool {
        let calls = slower.draft.outline.calls.iter().take(slower.call + 1 + NEARBY_CALLS);
        let mut nearby = calls.skip((slower.call + 1).saturating_sub(NEARBY_CALLS));
        let is_known = self.is_published() && slower.is_published();
        !is_known
            && nearby.any(|stand| {
                let Some((arrival, departure)) = stand.times.filter(|times| times.0 < times.1) else {
                    return false;
                };
                let mut own = self.draft.outline.calls.iter().zip(&self.draft.times);
                own.any(|(call, times)| {
                    call.station == stand.station
                        && (arrival - LEEWAY..=departure + LEEWAY).contains(&times.1)
                })
            })
    }
}

pub(super) fn quadruple_sections(network: &Network, drafts: &[Draft]) -> BTreeSet<SectionId> {
    let mut passages = vec![[Vec::new(), Vec::new()]; network.sections.len()];
    let mut routes = BTreeSet::new();
    for draft in drafts {
        let route: Vec<SectionId> =
            (0..draft.lines.len()).map_while(|call| draft.section(call, network)).collect();
        for (call, &section) in route.iter().enumerate() {
            passages[section][usize::from(draft.runs_forward(call, network))].push(Passage { draft, call });
        }
        routes.insert(route);
    }
    let is_shown: Vec<bool> = passages.iter_mut().map(shows_more_lines).collect();
    let mut quadruple = BTreeSet::new();
    for route in routes {
        let shown: Vec<usize> = (0..route.len()).filter(|&at| is_shown[route[at]]).collect();
        let stretches = shown.chunk_by(|one, next| next - one <= LONGEST_GAP + 1);
        for stretch in stretches.filter(|stretch| stretch.len() >= SHORTEST_STRETCH) {
            quadruple.extend(&route[stretch[0]..=stretch[stretch.len() - 1]]);
        }
    }
    quadruple
}

/// Of one section's passages, backward and forward.
fn shows_more_lines(ways: &mut [Vec<Passage>; 2]) -> bool {
    let mut overtakings = 0;
    let mut abreast = 0;
    for passages in ways.iter_mut() {
        passages.sort_by_key(|passage| passage.enters());
        for (at, &first) in passages.iter().enumerate() {
            for &second in passages[at + 1..].iter().take_while(|own| own.enters() < first.leaves()) {
                overtakings +=
                    usize::from(second.leaves() < first.leaves() && !second.may_pass_at_a_stand(first));
                abreast += usize::from(second.is_abreast_of(first));
            }
        }
    }
    let trains = ways[0].len() + ways[1].len();
    overtakings >= FEWEST_OVERTAKINGS || abreast >= FEWEST_OVERTAKINGS.max(trains / TRAINS_FOR_EACH_ABREAST)
}

//! Slack: the delay that one event can take before another is late.
//!
//! An arc's buffer is the time between its events beyond its weight. The slack from `j` to `i`,
//! `dᵢ − dⱼ − [A*]ᵢⱼ`, is then the least sum of buffers on any path between them.

use super::Seconds;

/// The slack between events that no path joins.
pub const UNRELATED: Seconds = Seconds::MAX / 4;
/// The matrix is computed for this many sources at once, which is what gets vectorised.
pub const BLOCK: usize = 32;

/// An acyclic graph whose nodes are numbered in topological order.
#[derive(Clone, Debug, Default)]
pub struct SlackGraph {
    pub times: Vec<Seconds>,
    /// From, to and buffer, in the order of their `to`. No buffer is negative.
    pub arcs: Vec<(u32, u32, Seconds)>,
    /// The same, in the order of their `from`.
    outward: Vec<(u32, u32, Seconds)>,
}

impl SlackGraph {
    /// Takes arcs as from, to and weight. One that its times do not allow has no buffer, as if its
    /// weight were the time that it does have.
    pub fn new(times: Vec<Seconds>, arcs: impl IntoIterator<Item = (u32, u32, Seconds)>) -> Self {
        let buffered = |(from, to, weight): (u32, u32, Seconds)| {
            assert!(from < to, "nodes are in topological order");
            (from, to, (times[to as usize] - times[from as usize] - weight).max(0))
        };
        let mut arcs: Vec<_> = arcs.into_iter().map(buffered).collect();
        arcs.sort_by_key(|arc| arc.1);
        let mut outward = arcs.clone();
        outward.sort_unstable_by_key(|arc| arc.0);
        Self { times, arcs, outward }
    }

    fn only(&self, node: usize) -> Vec<Seconds> {
        (0..self.times.len()).map(|other| if other == node { 0 } else { UNRELATED }).collect()
    }

    /// The slack from `node` to every event: a column of the matrix.
    pub fn impact(&self, node: usize) -> Vec<Seconds> {
        let mut slack = self.only(node);
        for &(from, to, buffer) in &self.arcs {
            slack[to as usize] = slack[to as usize].min(slack[from as usize] + buffer);
        }
        slack
    }

    /// The slack from every event to `node`: a row of the matrix.
    pub fn sensitivity(&self, node: usize) -> Vec<Seconds> {
        let mut slack = self.only(node);
        for &(from, to, buffer) in self.outward.iter().rev() {
            slack[from as usize] = slack[from as usize].min(slack[to as usize] + buffer);
        }
        slack
    }

    /// Each event's least slack to any of another group.
    pub fn tolerable(&self, group: impl Fn(usize) -> u32) -> Vec<Seconds> {
        let mut slack = vec![UNRELATED; self.times.len()];
        for (from, to, buffer) in
            self.outward.iter().rev().map(|&(from, to, buffer)| (from as usize, to as usize, buffer))
        {
            slack[from] = slack[from].min(buffer + if group(from) == group(to) { slack[to] } else { 0 });
        }
        slack
    }

    /// For each event, the time of the last one to which its slack is less than `limit`.
    ///
    /// Going backwards, each event keeps only the pairs of slack and time that no other pair beats in
    /// both. Those are few, so this is nearly linear where a search from each event is not.
    pub fn reach(&self, limit: Seconds) -> Vec<Seconds> {
        let mut pairs = Vec::<(Seconds, Seconds)>::new();
        let mut fronts = vec![0..0; self.times.len()];
        let mut arcs = self.outward.iter().rev().peekable();
        let mut merged = Vec::new();
        for (node, &time) in self.times.iter().enumerate().rev() {
            merged.clear();
            merged.push((0, time));
            while let Some(&(_, to, buffer)) = arcs.next_if(|arc| arc.0 as usize == node) {
                let shifted =
                    pairs[fronts[to as usize].clone()].iter().map(|&(slack, time)| (slack + buffer, time));
                merged.extend(shifted.take_while(|&(slack, _)| slack < limit));
            }
            merged.sort_unstable_by_key(|&(slack, time)| (slack, -time));
            let start = pairs.len();
            let mut latest = Seconds::MIN;
            for &(slack, time) in &merged {
                if time > latest {
                    pairs.push((slack, time));
                    latest = time;
                }
            }
            fronts[node] = start..pairs.len();
        }
        fronts.into_iter().map(|front| pairs[front.end - 1].1).collect()
    }

    /// The columns of the matrix for the [`BLOCK`] events from `first`, as one row for each event from
    /// `first` on; no earlier event depends on them. Floats hold these seconds exactly, and unlike
    /// integers have a vector minimum on every processor.
    pub fn block(&self, first: usize, rows: &mut Vec<[f32; BLOCK]>) {
        rows.clear();
        rows.resize(self.times.len() - first, [f32::INFINITY; BLOCK]);
        rows.iter_mut().take(BLOCK).enumerate().for_each(|(lane, row)| row[lane] = 0.0);
        let arcs = &self.arcs[self.arcs.partition_point(|arc| (arc.1 as usize) < first)..];
        for &(from, to, buffer) in arcs.iter().filter(|arc| arc.0 as usize >= first) {
            let (earlier, later) = rows.split_at_mut(to as usize - first);
            for (slack, before) in later[0].iter_mut().zip(&earlier[from as usize - first]) {
                let through = before + buffer as f32;
                *slack = if through < *slack { through } else { *slack };
            }
        }
    }

    /// The delay of each event, given the primary `delays`.
    pub fn propagate(&self, delays: &mut [Seconds]) {
        for &(from, to, buffer) in &self.arcs {
            delays[to as usize] = delays[to as usize].max(delays[from as usize] - buffer);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_view_agrees_with_a_naive_closure_on_random_graphs() {
        for seed in 0..60 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let size = rng.usize(2..70);
            let times: Vec<Seconds> =
                (0..size).scan(0, |time, _| Some(*time).inspect(|_| *time += rng.i32(0..90))).collect();
            let pairs: Vec<(usize, usize)> = (0..3 * size)
                .map(|_| (rng.usize(..size), rng.usize(..size)))
                .filter(|(from, to)| from < to)
                .collect();
            let arcs: Vec<_> = pairs
                .into_iter()
                .map(|(from, to)| (from as u32, to as u32, rng.i32(0..=times[to] - times[from])))
                .collect();
            // The Kleene star by Floyd and Warshall, on the weights themselves.
            let mut star = vec![vec![None; size]; size];
            (0..size).for_each(|node| star[node][node] = Some(0));
            arcs.iter().for_each(|&(from, to, weight)| {
                star[to as usize][from as usize] = star[to as usize][from as usize].max(Some(weight))
            });
            for (via, to, from) in (0..size)
                .flat_map(|via| (0..size).flat_map(move |to| (0..size).map(move |from| (via, to, from))))
            {
                star[to][from] = star[to][from].max(star[to][via].zip(star[via][from]).map(|(a, b)| a + b));
            }
            let slack = |to: usize, from: usize| {
                star[to][from].map_or(UNRELATED, |longest| times[to] - times[from] - longest)
            };
            let graph = SlackGraph::new(times.clone(), arcs);
            let mut rows = Vec::new();
            let tolerable = graph.tolerable(|node| node as u32 % 3);
            let reach = graph.reach(100);
            for node in 0..size {
                let column: Vec<Seconds> = (0..size).map(|to| slack(to, node)).collect();
                assert_eq!(graph.impact(node), column);
                assert_eq!(
                    graph.sensitivity(node),
                    (0..size).map(|from| slack(node, from)).collect::<Vec<_>>()
                );
                assert_eq!(
                    tolerable[node],
                    (0..size).filter(|to| to % 3 != node % 3).map(|to| column[to]).min().unwrap()
                );
                assert_eq!(
                    reach[node],
                    (0..size).filter(|&to| column[to] < 100).map(|to| times[to]).max().unwrap()
                );
                let first = node / BLOCK * BLOCK;
                graph.block(first, &mut rows);
                assert_eq!(
                    rows.iter().map(|row| (row[node - first] as Seconds).min(UNRELATED)).collect::<Vec<_>>(),
                    column[first..]
                );
            }
        }
    }
}

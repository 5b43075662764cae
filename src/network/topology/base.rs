//! The Base-(k+1) graph (Takezawa, Sato, Bao, Niwa, Yamada 2023): a few rounds, with at most k neighbours
//! in each, that give any number of agents their exact mean.

use super::keys::{agents_key, check_size, node_count};
use super::layout::Topology;
use crate::Result;
use crate::cancel::checkpoint_at;
use crate::network::variation::{Phase, Variation, WeightedEdge};
use crate::settings::{Key, Settings, Variant};

pub(super) fn variant() -> Variant {
    let degree = Key::new("degree", node_count(), "k, the most neighbours that an agent has in a round.");
    let doc = "Base-(k+1): a short cycle of sparse graphs that gives the exact mean, with its own weights.";
    Variant::new("base", doc, [agents_key().required(), degree.default(1)])
}

pub(super) fn build(settings: &Settings) -> Result<Topology> {
    let agents: usize = settings.get("agents")?;
    let radix = (settings.get::<usize>("degree")? + 1).min(agents).max(2);
    let most_rounds = f64::from(2 * agents.ilog(radix) + 2);
    check_size(settings, agents as f64, most_rounds * agents as f64 * radix as f64 / 2.0)?;

    let mut whole = Rounds::new(radix);
    whole.blocks(0, agents);
    let mut nested = Rounds::new(radix);
    let (_, run) = factors(agents, radix);
    (0..agents).step_by(run).for_each(|first| nested.blocks(first, run));
    let later = nested.edges.len();
    (0..run).for_each(|place| nested.hypercube(later, place, run, agents / run));

    let mut rounds = if whole.edges.len() < nested.edges.len() { whole.edges } else { nested.edges };
    rounds.resize(rounds.len().max(1), Vec::new());
    let phases = rounds.into_iter().map(|edges| Phase::weighted(agents, &edges, false)).collect();
    Ok(Topology::union_of(Variation::Cycle(phases), agents, false).drawn_on_circle())
}

/// Divides `count` by `radix` as often as it goes, then by each smaller number. Returns the divisors,
/// rising, and what is left.
fn factors(mut count: usize, radix: usize) -> (Vec<usize>, usize) {
    let mut found = Vec::new();
    for factor in (2..=radix.min(count)).rev() {
        while count.is_multiple_of(factor) {
            found.insert(0, factor);
            count /= factor;
        }
    }
    (found, count)
}

struct Rounds {
    /// k + 1.
    radix: usize,
    /// By round.
    edges: Vec<Vec<WeightedEdge>>,
}

impl Rounds {
    fn new(radix: usize) -> Self {
        Self { radix, edges: Vec::new() }
    }

    fn link(&mut self, round: usize, one: usize, other: usize, weight: f64) {
        self.edges.resize(self.edges.len().max(round + 1), Vec::new());
        self.edges[round].push(((one as u32, other as u32), weight));
    }

    /// Averages `count` agents, which lie `stride` apart from `first` on, in the rounds from `round` on.
    /// `count` has no prime factor above the radix. Its factors are the digits of a mixed radix, and in
    /// each round the agents that differ in one digit take their plain mean.
    fn hypercube(&mut self, round: usize, first: usize, stride: usize, count: usize) {
        let agent = |index: usize| first + stride * index;
        let mut unit = 1;
        for (round, factor) in (round..).zip(factors(count, self.radix).0) {
            for index in 0..count {
                checkpoint_at(index);
                for more in 1..factor - index / unit % factor {
                    self.link(round, agent(index), agent(index + more * unit), 1.0 / factor as f64);
                }
            }
            unit *= factor;
        }
    }

    /// Averages any `count` agents from `first` on. Each digit of `count` gives a block, whose parts are
    /// a power of the radix in size. A block averages itself, then trades with the agents after it so
    /// that each of its parts has the mean of all, and then each part averages itself.
    fn blocks(&mut self, mut first: usize, count: usize) {
        if factors(count, self.radix).1 == 1 {
            return self.hypercube(0, first, 1, count);
        }
        let part_of = |left: usize, radix: usize| radix.pow(left.ilog(radix));
        let largest = count - count % part_of(count, self.radix);
        let mut trade = factors(largest, self.radix).0.len();
        let mut left = count;
        while left > 0 {
            let part = part_of(left, self.radix);
            let after = left % part;
            let end = first + left - after;
            self.hypercube(0, first, 1, end - first);
            for start in (first..end).step_by(part).filter(|_| after > 0) {
                for rank in 0..after {
                    self.link(trade, start + part - 1 - rank, end + rank, part as f64 / left as f64);
                }
                self.hypercube(trade + 1, start, 1, part);
            }
            first = end;
            left = after;
            trade += 1;
        }
    }
}

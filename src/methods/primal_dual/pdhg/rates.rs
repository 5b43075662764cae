//! How often each block is updated, and what all actors derive from that.

use super::blocks::Groups;
use crate::cancel::checkpoint;
use crate::methods::Setup;
use crate::network::LinkSpec;
use crate::settings::{Key, Shape};
use crate::{Agent, Result, limits};
use serde_json::json;
use std::collections::BTreeMap;

/// `auto` gives no rate above 2¹⁶.
const MOST_DOUBLINGS: f64 = 16.0;

/// Blocks that cost nothing get rate 1, and the others are slowed until they make up this many
/// times as much of r̄. Slowing them further could save no more than a fifth of the cost.
const PAID_TO_FREE: f64 = 4.0;

pub(super) fn key() -> Key {
    let rate = || Shape::integer(1, 1 << 32);
    let doc = "The iterations between a block's updates: a number, a list by layer or block, or \"auto\" to suit their costs.";
    Key::new("rates", Shape::either([rate(), Shape::list(rate()), Shape::choice(["auto"])]), doc)
        .default(1)
        .tuned_among([json!(1), json!("auto")])
}

/// A block, as far as its rate is concerned.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub group: usize,
    /// ρₛ.
    pub share: f64,
}

/// The edges on which an update of a block sends one vector each way.
pub(super) type EdgesOf<'a> = &'a dyn Fn(usize) -> Vec<(usize, usize)>;

/// Each block's rate.
pub(super) fn read(setup: &mut Setup, groups: Groups, blocks: &[Demand], edges: EdgesOf) -> Result<Vec<u64>> {
    groups.check_dual_costs(setup)?;
    let rates = if setup.settings().word("rates") == "auto" {
        let mut shares = vec![0.0; groups.count];
        blocks.iter().for_each(|block| shares[block.group] += block.share);
        let rates = suit(&costs(setup, groups, blocks, edges), &shares);
        setup.derive("rates", rates)
    } else {
        groups.read(setup, "rates")?.unwrap_or_default()
    };
    Ok(blocks.iter().map(|block| rates[block.group]).collect())
}

/// By group, what one update of all its blocks costs. Where nothing has a price, the time that its
/// messages take stands in, or failing that their number.
fn costs(setup: &mut Setup, groups: Groups, blocks: &[Demand], edges: EdgesOf) -> Vec<f64> {
    let vector_bits = setup.vector_bits();
    let measures = |spec: &LinkSpec| {
        let bits = vector_bits + spec.header_bits as f64;
        let sending = spec.bandwidth.map_or(0.0, |rate| 1e9 * bits / rate as f64);
        [spec.message_cost + spec.bit_cost * bits, spec.latency.mean() + sending, 1.0]
    };
    let mut totals: [Vec<f64>; 3] = std::array::from_fn(|_| vec![0.0; groups.count]);
    for (block, &Demand { group, .. }) in blocks.iter().enumerate() {
        checkpoint();
        totals[0][group] += setup.dual_cost(group);
        let links = edges(block).into_iter().flat_map(|(i, j)| [(i, j), (j, i)]);
        for link in links.filter_map(|(from, to)| setup.link_spec(from, to)) {
            totals.iter_mut().zip(measures(link)).for_each(|(total, part)| total[group] += part);
        }
    }
    let [prices, times, messages] = totals;
    let tells = |costs: &[f64]| costs.iter().any(|&cost| cost > 0.0);
    if tells(&prices) {
        return prices;
    }
    let (costs, measure) = if tells(&times) { (times, "time") } else { (messages, "number") };
    setup.note(format!("no link or dual update has a cost, so the rates suit the {measure} of the messages"));
    costs
}

/// r ∝ √(cost/share), rounded to powers of two with the least at 1.
pub(super) fn suit(costs: &[f64], shares: &[f64]) -> Vec<u64> {
    let ideal = |(cost, &share): (&f64, &f64)| if share > 0.0 { (cost / share).sqrt() } else { 0.0 };
    let ideals: Vec<f64> = costs.iter().zip(shares).map(ideal).collect();
    let mut least = f64::INFINITY;
    let mut paid = 0.0;
    let mut free = 0.0;
    for (&ideal, share) in ideals.iter().zip(shares) {
        if ideal > 0.0 {
            least = least.min(ideal);
            paid += share * ideal;
        } else {
            free += share;
        }
    }
    let unit = least.min(paid / (PAID_TO_FREE * free));
    // A NaN, where nothing is paid for, is cast to 0.
    ideals
        .iter()
        .map(|ideal| 1 << libm::log2(ideal / unit).round().clamp(0.0, MOST_DOUBLINGS) as u32)
        .collect()
}

/// The rates in use, and the weights θₖ.
pub(super) struct Timescales {
    /// Each rate, rising, with the sum of ρₛ over its blocks.
    pub shares: Vec<(u64, f64)>,
    /// False if there is no block, as for one agent alone.
    has_blocks: bool,
    /// θₖ = `first_weight` + `growth` · k.
    first_weight: f64,
    growth: f64,
}

impl Timescales {
    /// With θₖ = 1. `blocks` gives each one's rate and ρₛ.
    pub fn new(blocks: impl Iterator<Item = (u64, f64)>) -> Self {
        let mut shares = BTreeMap::new();
        blocks.for_each(|(rate, share)| *shares.entry(rate).or_insert(0.0) += share);
        let has_blocks = !shares.is_empty();
        let shares = if has_blocks { shares.into_iter().collect() } else { vec![(1, 1.0)] };
        Self { shares, has_blocks, first_weight: 1.0, growth: 0.0 }
    }

    /// With θₖ = k + 2h.
    pub fn accelerated(self) -> Self {
        Self { first_weight: 2.0 * self.lag(), growth: 1.0, ..self }
    }

    /// r̄ = Σρₛrₛ.
    pub fn mean_rate(&self) -> f64 {
        self.shares.iter().map(|&(rate, share)| share * rate as f64).sum()
    }

    /// h = Σρₛrₛ²/r̄.
    pub fn lag(&self) -> f64 {
        self.shares.iter().map(|&(rate, share)| share * rate as f64 * rate as f64).sum::<f64>()
            / self.mean_rate()
    }

    /// Whether all blocks have one rate.
    pub fn are_equal(&self) -> bool {
        self.shares.len() == 1
    }

    pub fn largest_rate(&self) -> u64 {
        self.shares.last().map_or(1, |last| last.0)
    }

    /// θₖ.
    pub fn weight(&self, k: u64) -> f64 {
        self.first_weight + self.growth * k as f64
    }

    /// The sum of θ over `count` iterations from `first`.
    pub fn total_weight(&self, first: u64, count: u64) -> f64 {
        count as f64 * (self.weight(first) + self.weight(first + count - 1)) / 2.0
    }

    fn is_round(&self, k: u64) -> bool {
        self.has_blocks && self.shares.iter().any(|&(rate, _)| k.is_multiple_of(rate))
    }

    /// Returns k, and books a round if any block in the network is due.
    pub fn begin_iteration(&self, agent: &mut Agent) -> u64 {
        self.begin_iteration_since(agent, 0)
    }

    /// Like [`Self::begin_iteration`], with k counted from the iteration of a `restart`.
    pub fn begin_iteration_since(&self, agent: &mut Agent, restart: u64) -> u64 {
        let k = agent.iterations() - restart;
        if self.is_round(k) {
            agent.count_round();
        }
        k
    }

    /// Refuses a history that `holders` agents cannot keep in memory.
    pub fn check_memory(&self, setup: &Setup, holders: usize) -> Result<()> {
        let vectors = self.largest_rate().min(setup.iterations()) as f64 * holders as f64;
        limits::check_memory(
            8.0 * vectors * setup.dimension() as f64,
            "keeping the iterates of the largest rate",
        )
        .map_err(|error| error.cure("use smaller rates, or fewer agents or features"))
    }

    /// `rates` are by block, and `gradients` is what one agent makes in the whole run.
    pub fn predict(&self, setup: &mut Setup, rates: &[u64], edges: EdgesOf, gradients: f64) {
        /// Rounds are counted over this many iterations, and taken in proportion beyond.
        const SAMPLE: u64 = 1 << 16;
        let iterations = setup.iterations();
        let sample = setup.iterations().clamp(1, SAMPLE);
        let rounds = (0..sample).inspect(|_| checkpoint()).filter(|&k| self.is_round(k)).count() as f64
            * iterations as f64
            / sample as f64;
        let sent = |(block, &rate): (usize, &u64)| {
            2.0 * edges(block).len() as f64 * iterations.div_ceil(rate) as f64
        };
        let messages = rates.iter().enumerate().map(sent).fold(0.0, |sum, sent| sum + sent);
        setup.predict_messages(gradients, rounds.round(), messages, setup.vector_bits());
    }
}

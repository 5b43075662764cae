//! What all actors derive from the blocks' rates.

use super::blocks::Block;
use super::links::Links;
use crate::cancel::checkpoint;
use crate::methods::Setup;
use crate::{Agent, Result};
use std::collections::BTreeMap;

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

    /// Those by which plain PDHG extrapolates and anchors, whatever its rates.
    pub fn plain() -> Self {
        Self::new([(1, 1.0)].into_iter())
    }

    /// With θₖ = k + 2h, as if `skipped` iterations had gone before.
    pub fn accelerated(self, skipped: f64) -> Self {
        Self { first_weight: 2.0 * self.lag() + skipped, growth: 1.0, ..self }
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

    /// The share of iteration k in the weighted mean up to it.
    pub fn share_in_mean(&self, k: u64) -> f64 {
        self.weight(k) / self.total_weight(0, k + 1)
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
        setup
            .check_memory(vectors * setup.dimension() as f64, "keeping the iterates of the largest rate")
            .map_err(|error| error.cure("use smaller rates, or fewer agents or features"))
    }

    /// `rates` are by block, and `gradients` is what one agent makes in the whole run.
    pub fn predict(&self, setup: &mut Setup, blocks: &[Block], rates: &[u64], links: &Links, gradients: f64) {
        /// Rounds are counted over this many iterations, and taken in proportion beyond.
        const SAMPLE: u64 = 1 << 16;
        let iterations = setup.iterations();
        let sample = setup.iterations().clamp(1, SAMPLE);
        let rounds = (0..sample).inspect(|_| checkpoint()).filter(|&k| self.is_round(k)).count() as f64
            * iterations as f64
            / sample as f64;
        let (mut messages, mut bits) = (0.0, 0.0);
        for (block, &rate) in blocks.iter().zip(rates) {
            let on_each_edge = 2.0 * iterations.div_ceil(rate) as f64;
            messages += on_each_edge * block.edges.len() as f64;
            bits += on_each_edge * block.edges.iter().map(|&edge| links.bits(edge)).sum::<f64>();
        }
        setup.predict_messages(gradients, rounds.round(), messages, 0.0);
        setup.prediction().into_iter().for_each(|prediction| prediction.bits = bits);
        setup.record_two_way_rounds();
    }
}

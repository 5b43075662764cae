//! Blocks on a star: leaf s + 1 keeps block s, which is a run of the rows of A.

use super::blocks::{Block, Dual, Groups};
use super::history::History;
use super::links::{Lead, Links, Port};
use super::timescales::Timescales;
use crate::math::{self, Vector};
use crate::methods::Setup;
use crate::methods::primal_dual::star::{self, CENTRE};
use crate::problem::LinearConstraints;
use crate::{Agent, Result, each};

/// The blocks of the first leaves, which have these ‖Aₛ‖, out of so many.
pub(super) fn blocks(norms: impl Iterator<Item = f64>, leaves: usize) -> (Vec<Block>, Groups) {
    let block = |(group, norm)| Block { group, place: 0, norm, edges: vec![(CENTRE, group + 1)] };
    (norms.enumerate().map(block).collect(), Groups::single(leaves, "leaf"))
}

/// The centre's part in the dual updates: each block's rate, and the way to it.
pub(super) struct Centre(Vec<(u64, Port)>);

impl Centre {
    pub fn new(rates: impl Iterator<Item = u64>, links: &Links) -> Self {
        Self(rates.map(|rate| (rate, links.port(CENTRE))).collect())
    }

    pub fn rates(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|&(rate, _)| rate)
    }

    /// Adds to `pull` the changes of Aₛᵀyₛ that are due, times `sign`.
    pub async fn update_duals(
        &mut self,
        agent: &mut Agent,
        history: &History<'_>,
        sign: f64,
        pull: &mut [f64],
    ) {
        let is_due = |rate: u64| history.iterations().is_multiple_of(rate);
        for (leaf, (rate, port)) in (1..).zip(&mut self.0).filter(|(_, (rate, _))| is_due(*rate)) {
            let message = port.point(agent, history.extrapolation(*rate));
            agent.send(leaf, &message);
        }
        for (leaf, _) in (1..).zip(self.rates()).filter(|&(_, rate)| is_due(rate)) {
            if let Some(change) = agent.receive(leaf).await {
                math::add_scaled(pull, sign, change.vector(0));
            }
        }
    }
}

/// The leaves of a problem with linear constraints.
pub(super) struct Leaves {
    /// Those that hold rows, with ‖Aₛ‖.
    parts: Vec<(LinearConstraints, f64)>,
    count: usize,
}

impl Leaves {
    pub fn new(setup: &mut Setup, linear: &LinearConstraints) -> Result<Self> {
        let parts = star::deal(setup, linear)?;
        let with_norm = |part: LinearConstraints| {
            // Any step is safe for rows of zeros.
            let norm = Some(part.squared_norm().sqrt()).filter(|&norm| norm != 0.0).unwrap_or(1.0);
            (part, norm)
        };
        let count = parts.len();
        let parts = Vec::from_iter(parts.into_iter().filter(|part| part.height() > 0).map(with_norm));
        if !parts.iter().all(|(_, norm)| norm.is_finite()) {
            return Err(
                setup.refusal("cannot compute with entries this large", "scale the constraints' rows")
            );
        }
        Ok(Self { parts, count })
    }

    pub fn blocks(&self) -> (Vec<Block>, Groups) {
        blocks(self.parts.iter().map(|&(_, norm)| norm), self.count)
    }

    /// The largest eigenvalue of Σ weightₛ·AₛᵀAₛ, or 1 if that is 0.
    pub fn squared_norm(&self, width: usize, weights: &[f64]) -> f64 {
        let value = math::largest_eigenvalue(width, |x, out| {
            self.parts
                .iter()
                .zip(weights)
                .for_each(|((part, _), &weight)| part.add_gram_product(weight, x, out));
        });
        if value > 0.0 { value } else { 1.0 }
    }

    /// A leaf's whole program. Its output is its multipliers, or their mean if the method `averages`.
    pub async fn run(
        &self,
        agent: &mut Agent,
        duals: &[Dual],
        scales: &Timescales,
        links: &Links,
        averages: bool,
    ) {
        let block = agent.id() - 1;
        let Some(((part, _), dual)) = self.parts.get(block).zip(duals.get(block)) else {
            loop {
                scales.begin_iteration(agent);
                agent.finish_iteration(&[]).await;
            }
        };
        let [mut y, mut mean] = std::array::from_fn(|_| Vector::zeros(part.height()));
        let [mut pull, mut change] = agent.zeros();
        let (mut port, mut lead) = (links.port(CENTRE), Lead::new(dual.gamma));
        loop {
            let k = scales.begin_iteration(agent);
            if dual.is_due(k) {
                let x = super::receive_surely(agent, CENTRE).await;
                part.ascend(dual.gain(scales, k), x.vector(0), &mut y, &mut change);
                agent.dual_update(block);
                each!((change in &mut change, pull in &mut pull) { (*change, *pull) = (*change - *pull, *change) });
                lead.apply(&mut change);
                let reply = port.change(agent, &change);
                agent.send_difference(CENTRE, &reply, 1.0);
            }
            math::move_towards(&mut mean, scales.share_in_mean(k), &y);
            agent.finish_iteration(if averages { &mean } else { &y }).await;
        }
    }
}

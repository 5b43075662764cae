//! A snapshot as the metrics see it.

use super::Where;
use crate::math::{self, Vector};
use crate::network::Network;
use crate::problem::{Optimum, Problem};
use crate::sim::Snapshot;
use crate::{Error, Result};
use std::borrow::Cow;
use std::sync::OnceLock;

/// A snapshot, with what several metrics share worked out once.
pub(crate) struct View<'a> {
    pub problem: &'a Problem,
    pub network: &'a Network,
    pub snapshot: &'a Snapshot,
    /// The method's answer at each agent that holds data, or a linear program's x.
    pub outputs: Vec<&'a [f64]>,
    mean: OnceLock<Vector>,
    /// By [`Where`].
    objectives: [OnceLock<f64>; 3],
}

/// The largest, or NaN if any is.
pub(super) fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(f64::NEG_INFINITY, |worst, value| if value > worst || value.is_nan() { value } else { worst })
}

impl<'a> View<'a> {
    /// A `speaker`'s output stands for every agent's.
    pub fn new(
        problem: &'a Problem,
        network: &'a Network,
        snapshot: &'a Snapshot,
        speaker: Option<usize>,
    ) -> Self {
        let agents = 0..problem.holders().max(1);
        let outputs = agents.map(|agent| snapshot.output(speaker.unwrap_or(agent))).collect();
        Self { problem, network, snapshot, outputs, mean: OnceLock::new(), objectives: Default::default() }
    }

    pub fn check_lengths(&self) -> Result<()> {
        let dimension = self.problem.dimension;
        let Some(output) = self.outputs.iter().find(|output| output.len() != dimension) else {
            return Ok(());
        };
        let message = format!("an agent's output has {} entries, and x has {dimension}", output.len());
        Err(Error::failure(message).cure("pass x to finish_iteration"))
    }

    /// The largest entry of any output, or NaN.
    pub fn size(&self) -> f64 {
        // Sizes order as their bit patterns do, with NaN on top, and that vectorises.
        let largest = |output: &&[f64]| output.iter().fold(0, |largest, x| x.abs().to_bits().max(largest));
        f64::from_bits(self.outputs.iter().map(largest).max().unwrap_or(0))
    }

    /// Why a user's function cannot be measured at these outputs, if it cannot.
    pub fn failure(&self) -> Option<Error> {
        let problem = self.problem;
        problem.functions.as_ref()?;
        [&**self.mean()].into_iter().chain(self.outputs.iter().copied()).find_map(|x| problem.failure_at(x))
    }

    pub fn objective(&self, at: Where) -> f64 {
        let Self { problem, outputs, .. } = self;
        *self.objectives[at as usize].get_or_init(|| match at {
            Where::Mean => problem.value(self.mean()),
            Where::WorstAgent => {
                worst(outputs.chunk_by(|one, other| one == other).map(|alike| problem.value(alike[0])))
            }
            Where::EachOwn => problem.sum_over_agents(|agent| problem.local_value(agent, outputs[agent])),
        })
    }

    /// The duals of so many rows, which are the outputs of a star's leaves once they have done an iteration.
    pub(super) fn duals(&self, rows: usize) -> Cow<'a, [f64]> {
        match self.snapshot.iteration {
            0 => vec![0.0; rows].into(),
            _ => self.snapshot.outputs_from(1).into(),
        }
    }

    /// z in F(x) + z·(Ax − b), for each row of the linear constraints or of a linear program.
    pub fn multipliers(&self) -> Vec<f64> {
        match (&self.problem.linear, &self.problem.program) {
            (Some(linear), _) => self.duals(linear.height()).into(),
            (_, Some(program)) => self.duals(program.rows.height()).iter().map(|y| 0.0 - y).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn with_optimum(&self, measure: impl FnOnce(&Optimum) -> f64) -> f64 {
        self.problem.optimum().map_or(f64::NAN, measure)
    }

    pub fn mean(&self) -> &Vector {
        self.mean.get_or_init(|| {
            let mut mean = Vector::zeros(self.outputs[0].len());
            let count = self.outputs.len() as f64;
            math::weighted_sum(&mut mean, self.outputs.iter().map(|&x| (1.0, x)));
            mean.iter_mut().for_each(|sum| *sum /= count);
            mean
        })
    }
}

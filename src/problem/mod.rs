//! The functions to minimise: losses, data, constraints, constants and the reference optimum.

mod constraint;
mod loss;
mod model;
mod objective;

pub(crate) use constraint::Constraint;
pub use loss::Loss;
pub(crate) use model::{Model, Shard};
pub(crate) use objective::Penalty;

use crate::Result;
use crate::math::Vector;
use crate::settings::{Key, Settings, Shape};
use std::sync::Arc;

/// Everything under a scenario's `problem`, loaded and split among the agents.
pub(crate) struct Problem {
    pub dimension: usize,
    /// By agent.
    pub shards: Vec<Shard>,
    pub model: Box<dyn Model>,
    pub penalty: Penalty,
    pub constraint: Option<Constraint>,
    /// One point that all share, or one for each agent. Within the constraint.
    pub starts: Vec<Vector>,
    /// Held-out rows, for `accuracy`.
    pub test: Option<Shard>,
    /// What was mended or assumed while reading, for the user.
    pub notes: Vec<String>,
}

/// A minimiser of F, and F there.
pub(crate) struct Optimum {
    pub value: f64,
    pub point: Vector,
}

/// A loss from another crate, by the name that scenarios use.
#[derive(Clone)]
pub(crate) struct CustomLoss {
    pub name: &'static str,
    pub doc: &'static str,
    pub keys: Vec<Key>,
    pub build: Arc<BuildLoss>,
}

pub(crate) type BuildLoss = dyn Fn(&Settings) -> Result<Box<dyn Loss>> + Send + Sync;

/// Data files that are read already, so that a sweep reads each once.
#[derive(Default)]
pub(crate) struct DataCache {}

impl Problem {
    pub fn shape(_custom: &[CustomLoss]) -> Shape {
        todo!()
    }

    pub fn build(
        _settings: &Settings,
        _agents: usize,
        _seed: u64,
        _custom: &[CustomLoss],
        _cache: &DataCache,
    ) -> Result<Self> {
        todo!()
    }

    /// Whether `build` draws on the seed; if not, runs with different seeds can share one problem.
    pub fn uses_seed(_settings: &Settings) -> bool {
        todo!()
    }

    /// Hubs start where the first agent does.
    pub fn start(&self, node: usize) -> &Vector {
        self.starts.get(node).unwrap_or(&self.starts[0])
    }

    /// The largest smoothness constant of any fᵢ, penalties included. Computed on first use.
    pub fn smoothness(&self) -> Option<f64> {
        todo!()
    }

    /// The least strong convexity of any fᵢ. Computed on first use.
    pub fn strong_convexity(&self) -> f64 {
        todo!()
    }

    /// G: a bound on the data part of any fᵢ's subgradient.
    pub fn subgradient_bound(&self) -> Option<f64> {
        todo!()
    }

    /// Computed on first use; the error says why there is none.
    pub fn optimum(&self) -> std::result::Result<&Optimum, &str> {
        todo!()
    }

    /// Whether `optimum` can be expected, at a cost that is small beside a run's.
    pub fn optimum_is_cheap(&self) -> bool {
        todo!()
    }
}

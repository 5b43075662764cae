//! The functions to minimise: losses, data, constraints, constants and the reference optimum.

mod advice;
mod build;
mod constants;
mod constraint;
mod coupling;
mod data;
mod data_cache;
mod encoding;
mod feasibility;
mod functions;
mod generate;
mod gradient_check;
mod gram;
mod hessian;
mod honest;
mod keys;
mod labels;
mod linear_constraints;
mod loss;
mod model;
mod names;
mod objective;
mod optimum;
mod owners;
mod pack;
mod perceptron;
mod program;
mod quadratic;
mod scores;
mod selection;
mod sets;
mod similarity;
mod split;
mod start;
mod test_file;
#[cfg(test)]
pub(crate) mod tests;
mod training;
mod uniqueness;

pub(crate) use constraint::Constraint;
pub(crate) use coupling::{Coupling, PenalisedProgram};
pub(crate) use data_cache::DataCache;
pub use functions::Functions;
pub(crate) use functions::{Custom, CustomLoss, OwnFunctions};
pub(crate) use linear_constraints::LinearConstraints;
pub use loss::Loss;
pub(crate) use model::{LocalData, Model};
pub(crate) use objective::{Penalty, Trainee};
pub(crate) use program::LinearProgram;
pub(crate) use scores::TestScore;
pub(crate) use sets::Sets;
pub use training::{Trainable, Training};

use crate::math::Vector;
use crate::wire::ModelSize;
use std::sync::{Arc, OnceLock};

/// Everything under a scenario's `problem`, loaded and split among the agents.
pub(crate) struct Problem {
    pub dimension: usize,
    /// If x stands in for a larger model.
    pub model_size: Option<ModelSize>,
    /// By agent. Under `linear` constraints there is only the centre's, and with a `program` none.
    pub local_data: Vec<LocalData>,
    pub model: Arc<dyn Model>,
    pub penalty: Penalty,
    /// Whether F is the mean over all rows, of which each agent has its own rows' part.
    pub is_pooled: bool,
    pub constraint: Option<Constraint>,
    /// If the constraint is a polytope.
    pub sets: Option<Arc<Sets>>,
    /// If the loss is quadratic. They are its `functions` too.
    quadratics: Option<Arc<quadratic::Quadratics>>,
    /// If there is one, x is its prices, and the `functions` are their dual function.
    pub coupling: Option<Arc<Coupling>>,
    /// If there is one, it stands in for the local data, the model and the constraint.
    pub program: Option<LinearProgram>,
    /// If there are some, they stand in for the data and the model.
    pub functions: Option<OwnFunctions>,
    pub linear: Option<LinearConstraints>,
    /// If some agents lie.
    pub honest: Option<Box<honest::Honest>>,
    /// One point that all share, or one for each agent. Within the constraint.
    pub starts: Vec<Vector>,
    /// Held-out rows, for metrics such as `accuracy`.
    pub test: Option<LocalData>,
    /// By agent, those of the test rows that it owns; empty if they have no owners.
    pub own_test: Vec<Option<LocalData>>,
    /// By agent, the owner of its rows, if the data name any.
    pub owners: Vec<String>,
    /// What was mended or assumed while reading, for the user.
    pub notes: Vec<String>,
    /// What may make the results wrong, for the user.
    pub warnings: Vec<String>,
    /// As the scenario names it.
    pub loss: String,
    constants: constants::Constants,
    has_flat_direction: OnceLock<bool>,
    optimum: OnceLock<Result<Optimum, String>>,
    own_minimisers: OnceLock<Option<Vec<Vector>>>,
}

/// A minimiser of F, and F there.
pub(crate) struct Optimum {
    pub value: f64,
    pub point: Vector,
    /// False if F has no minimiser. Then `value` is its infimum, which `point` is within rounding of.
    pub attained: bool,
    /// For a smooth loss, one for each linear constraint.
    pub multipliers: Vec<f64>,
}

impl Problem {
    /// The number of agents that have a function.
    #[inline]
    pub fn holders(&self) -> usize {
        self.functions.as_ref().map_or(self.local_data.len(), |own| own.agents)
    }

    /// The rows of data that a node holds; none if it has no function.
    #[inline]
    pub fn rows(&self, node: usize) -> usize {
        match (self.local_data.get(node), &self.functions) {
            (Some(local), _) => local.labels.len(),
            (None, Some(own)) if node < own.agents => own.functions.rows(node),
            _ => 0,
        }
    }

    /// ω, the weight of one row's loss in an agent's function.
    pub fn row_weight(&self, agent: usize) -> f64 {
        self.functions
            .as_ref()
            .map_or_else(|| self.local_data[agent].weight, |own| own.weight(agent) / self.rows(agent) as f64)
    }

    /// The rows of data that all agents hold together.
    pub fn total_rows(&self) -> usize {
        (0..self.holders()).map(|agent| self.rows(agent)).sum()
    }

    /// Whether every gradient is continuous, even if no constant is known.
    pub fn is_smooth(&self) -> bool {
        self.functions.as_ref().map_or_else(|| self.model.is_smooth(), |own| own.functions.is_smooth())
    }

    /// Whether it has matrices where other problems have samples.
    pub fn is_quadratic(&self) -> bool {
        self.quadratics.is_some() || self.coupling.is_some()
    }

    pub fn bounded_constraint(&self) -> Option<Constraint> {
        self.constraint
            .filter(|constraint| !matches!(constraint, Constraint::Polytope { radius: f64::INFINITY }))
    }

    /// Whether each agent projects in its own way: on its own set, or from its own last answer.
    pub fn projects_by_agent(&self) -> bool {
        self.sets.as_ref().is_some_and(|sets| !sets.own.is_empty())
    }

    /// Hubs start where the first agent does.
    pub fn start(&self, node: usize) -> &Vector {
        self.starts.get(node).unwrap_or(&self.starts[0])
    }
}

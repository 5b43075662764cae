//! What an agent descends alone, in a method that then averages the agents' moves.
//!
//! Many local steps take an agent to its own minimiser, whatever factor its function has. So where the
//! problem is pooled, the rows must weigh in the average, and not in the function (McMahan et al. 2017).

use super::optimizer::{ADAM_STEP, Optimizer};
use crate::{Agent, Result, Setup, each};

pub(crate) enum LocalLoss {
    /// fᵢ, and all agents count alike.
    Own,
    /// The mean loss of the agent's rows with the whole penalty, and an agent counts by its rows.
    Mean { agents: f64, all_rows: f64 },
}

impl LocalLoss {
    pub fn new(setup: &Setup) -> Self {
        if !setup.is_pooled() {
            return Self::Own;
        }
        let all_rows: usize = (0..setup.agents()).map(|agent| setup.rows(agent)).sum();
        Self::Mean { agents: setup.agents() as f64, all_rows: all_rows as f64 }
    }

    /// The L of these functions, or a nominal one.
    pub fn smoothness(&self, setup: &mut Setup) -> Result<f64> {
        match self {
            Self::Own => setup.smoothness_or_nominal(),
            Self::Mean { .. } => setup.smoothness_of_means(),
        }
    }

    /// The parameter `step`, by default what goes as far as a plain step of `share`/L.
    pub fn step_or(&self, setup: &mut Setup, share: f64, optimizer: Optimizer) -> Result<f64> {
        setup.parameter("step", |setup| {
            optimizer.damping().map_or(Ok(ADAM_STEP), |damping| Ok(damping * share / self.smoothness(setup)?))
        })
    }

    /// What the move of an agent with so many `rows` counts for. The mean over all agents is 1.
    pub fn weight(&self, rows: usize) -> f64 {
        match *self {
            Self::Own => 1.0,
            Self::Mean { agents, all_rows } => agents * rows as f64 / all_rows,
        }
    }

    /// Turns `out` from fᵢ's gradient at `x` into this function's. `penalty` is only room to work in.
    #[inline]
    pub fn rescale(&self, agent: &Agent, x: &[f64], out: &mut [f64], penalty: &mut [f64]) {
        if let Self::Mean { agents, all_rows } = *self {
            // fᵢ has its rows' share of the mean loss, but an equal share of the penalty.
            let stretch = all_rows / agent.rows() as f64;
            agent.penalty_gradient(x, penalty);
            each!((g in &mut *out, p in &*penalty) { *g = stretch * (*g - p) + agents * p });
        }
    }
}

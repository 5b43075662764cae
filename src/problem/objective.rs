//! Values, gradients and proximal steps of the local functions and of their sum.

use super::{Constraint, Problem, Training};
use crate::cancel::checkpoint;
use crate::math::{self, Vector};
use crate::parallel::in_pool;
use crate::{Error, Result, each};
use rayon::prelude::*;

/// What every fᵢ adds to its loss.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Penalty {
    /// l2/2 · ‖x‖².
    pub l2: f64,
    /// l1 · ‖x‖₁, which gradients leave to a proximal step.
    pub l1: f64,
    /// nonconvex · Σ x²/(1 + x²).
    pub nonconvex: f64,
}

impl Penalty {
    pub fn value(&self, x: &[f64]) -> f64 {
        let term = |weight: f64, size: &dyn Fn() -> f64| if weight == 0.0 { 0.0 } else { weight * size() };
        term(self.l2, &|| math::dot(x, x) / 2.0)
            + term(self.l1, &|| x.iter().map(|x| x.abs()).sum())
            + term(self.nonconvex, &|| x.iter().map(|x| x * x / (1.0 + x * x)).sum())
    }

    #[inline]
    pub fn add_gradient(&self, x: &[f64], out: &mut [f64]) {
        if self.l2 != 0.0 {
            math::add_scaled(out, self.l2, x);
        }
        if self.nonconvex != 0.0 {
            let weight = 2.0 * self.nonconvex;
            each!((out in &mut *out, x in x) { *out += weight * x / ((1.0 + x * x) * (1.0 + x * x)) });
        }
    }
}

/// An agent, and what it keeps if a method is training.
pub(crate) type Trainee<'a> = (usize, Option<&'a mut Training>);

/// Sums over agents are cut into this many runs whatever the number of threads, and the runs are added in order.
const RUNS: usize = 32;

/// Less work than this, in entries of data, is done sooner than another thread can be woken.
const PARALLEL_FROM: usize = 1_000_000;

impl Problem {
    /// The part of fᵢ(x) that is no penalty.
    #[inline]
    fn loss_value(&self, agent: usize, x: &[f64], buffers: &[f64]) -> Result<f64> {
        if let Some(own) = &self.functions {
            return own.value(agent, x, buffers);
        }
        let local = &self.local_data[agent];
        Ok(local.weight * self.model.total_loss(local, x))
    }

    /// fᵢ(x) without the l1 term.
    pub fn smooth_value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        Ok(self.loss_value(agent, x, &[])? + Penalty { l1: 0.0, ..self.penalty }.value(x))
    }

    /// fᵢ(x). Here and below, a user's function that fails gives NaN, and `failure_at` tells why.
    pub fn local_value(&self, agent: usize, x: &[f64]) -> f64 {
        self.local_value_with(agent, x, &[])
    }

    /// The same with the [buffers](Training) that belong to x.
    pub fn local_value_with(&self, agent: usize, x: &[f64], buffers: &[f64]) -> f64 {
        self.loss_value(agent, x, buffers).unwrap_or(f64::NAN) + self.penalty.value(x)
    }

    /// ∇fᵢ(x), without the l1 term.
    #[inline]
    pub fn try_local_gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.training_gradient((agent, None), x, out)
    }

    /// The same as a method gets it.
    #[inline]
    pub fn training_gradient(&self, (agent, training): Trainee, x: &[f64], out: &mut [f64]) -> Result<()> {
        if let Some(own) = &self.functions {
            own.gradient((agent, training), None, 1.0, x, out)?;
        } else {
            let local = &self.local_data[agent];
            self.model.gradient(local, x, local.weight, out);
        }
        self.penalty.add_gradient(x, out);
        Ok(())
    }

    #[inline]
    pub fn local_gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) {
        if self.try_local_gradient(agent, x, out).is_err() {
            out.fill(f64::NAN);
        }
    }

    /// The same for a run of agents that hold data, whose vectors lie end to end.
    pub fn local_gradients(&self, agents: std::ops::Range<usize>, x: &[f64], out: &mut [f64]) {
        let length = agents.len() * self.dimension;
        assert!(x.len() == length && out.len() == length, "x or the gradient has the wrong length");
        self.model.gradients(&self.local_data[agents], x, out);
        self.penalty.add_gradient(x, out);
    }

    /// What `rows` add to the estimate of ∇fᵢ(x) from a mini-batch of `batch` rows, without the penalties.
    #[inline]
    pub fn loss_gradient_on_rows(
        &self,
        (agent, training): Trainee,
        rows: &[u32],
        batch: usize,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        if let Some(own) = &self.functions {
            own.gradient((agent, training), Some(rows), rows.len() as f64 / batch as f64, x, out)?;
        } else {
            let local = &self.local_data[agent];
            let scale = local.weight * local.labels.len() as f64 / batch as f64;
            self.model.batch_gradient(local, rows, x, scale, out);
        }
        Ok(())
    }

    /// The error of the first of a user's functions that fails at x.
    pub fn failure_at(&self, x: &[f64]) -> Option<Error> {
        let mut gradient = Vector::zeros(x.len());
        (0..self.functions.as_ref()?.agents).find_map(|agent| {
            let result =
                self.loss_value(agent, x, &[]).and_then(|_| self.try_local_gradient(agent, x, &mut gradient));
            result.err().map(|error| error.within(&format!("the function of agent {agent} failed")))
        })
    }

    /// F(x).
    pub fn value(&self, x: &[f64]) -> f64 {
        self.value_with(x, &[])
    }

    /// The same with the [buffers](Training) that belong to x.
    pub fn value_with(&self, x: &[f64], buffers: &[f64]) -> f64 {
        if let Some(program) = &self.program {
            return program.value(x);
        }
        let loss = |agent: usize| self.loss_value(agent, x, buffers).unwrap_or(f64::NAN);
        self.sum_over_agents(loss) + self.holders() as f64 * self.penalty.value(x)
    }

    /// ∇F(x), without the l1 term.
    pub fn gradient(&self, x: &[f64]) -> Vector {
        if let Some(program) = &self.program {
            return Vector::from(&program.cost[..]);
        }
        let parts = self.map_runs(|agents| {
            let mut sum = Vector::zeros(x.len());
            let mut own = Vector::zeros(x.len());
            for agent in agents {
                self.local_gradient(agent, x, &mut own);
                math::add_scaled(&mut sum, 1.0, &own);
            }
            sum
        });
        let mut total = Vector::zeros(x.len());
        math::weighted_sum(&mut total, parts.iter().map(|part| (1.0, &**part)));
        total
    }

    pub fn sum_over_agents(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        self.map_runs(|agents| agents.map(&term).sum::<f64>()).iter().sum()
    }

    /// The results of `work` on fixed runs of agents, in order; in parallel if the data are large.
    pub fn map_runs<T: Send>(&self, work: impl Fn(std::ops::Range<usize>) -> T + Sync) -> Vec<T> {
        let agents = self.holders();
        let length = agents.div_ceil(RUNS).max(1);
        let run = |index: usize| {
            checkpoint();
            work(index * length..agents.min((index + 1) * length))
        };
        let size = self.local_data.first().map_or(0, |local| local.labels.len() * self.dimension * agents);
        let runs = 0..agents.div_ceil(length);
        if size < PARALLEL_FROM {
            runs.map(run).collect()
        } else {
            in_pool(|| runs.into_par_iter().map(run).collect())
        }
    }

    #[inline]
    pub fn project(&self, x: &mut [f64]) {
        if let Some(sets) = &self.sets {
            sets.common.project(x, &mut Vec::new());
        } else if let Some(constraint) = &self.constraint {
            constraint.project(x);
        } else if let Some(program) = &self.program {
            program.project(x);
        }
    }

    /// The proximal point of `step` times one agent's l1 term, within the constraint.
    pub fn prox(&self, step: f64, x: &mut [f64]) {
        self.shrink(step, x);
        self.project(x);
    }

    /// The same within a node's own set, given its last projection.
    pub fn own_prox(&self, (node, last): (usize, &mut Vec<f64>), step: f64, x: &mut [f64]) {
        self.shrink(step, x);
        match &self.sets {
            Some(sets) => sets.of(node).project(x, last),
            None => self.project(x),
        }
    }

    fn shrink(&self, step: f64, x: &mut [f64]) {
        // On a simplex the l1 norm is constant. For a ball or a box, shrinking and then projecting is exact.
        let threshold = step * self.penalty.l1;
        if threshold > 0.0 && !matches!(self.constraint, Some(Constraint::Simplex { .. })) {
            each!((x in &mut *x) { *x -= x.clamp(-threshold, threshold) });
        }
    }
}

//! What the built-in methods may know of the problem before a run, beyond the constants that every method gets.

use super::setup::Setup;
use crate::cancel::checkpoint;
use crate::math::{self, Vector};
use crate::problem::{Constraint, LinearConstraints, LinearProgram};

/// The agents' functions at their starting points, from which the problem's scale can be guessed.
#[derive(Default)]
pub(crate) struct StartSizes {
    /// Σfᵢ.
    pub value: f64,
    /// The sum of the gradients' norms.
    pub total_slope: f64,
    /// The largest of those norms.
    pub steepest: f64,
}

impl<'a> Setup<'a> {
    /// Whether every gradient is continuous, even if no constant is known.
    pub(crate) fn is_smooth(&self) -> bool {
        self.problem.is_smooth()
    }

    /// Whether every fᵢ is a sum of squared residuals, with at most an l2 and an l1 term.
    pub(crate) fn is_least_squares(&self) -> bool {
        self.problem.loss == "least-squares" && self.problem.penalty.nonconvex == 0.0
    }

    /// Whether F is the mean over all rows, so that an agent's fᵢ grows with its rows.
    pub(crate) fn is_pooled(&self) -> bool {
        self.problem.is_pooled
    }

    /// The weight of the l2 term in one fᵢ.
    pub(crate) fn l2(&self) -> f64 {
        self.problem.penalty.l2
    }

    pub(crate) fn has_l1(&self) -> bool {
        self.problem.penalty.l1 > 0.0
    }

    /// The constraint, if it is bounded.
    pub(crate) fn constraint(&self) -> Option<Constraint> {
        self.problem.bounded_constraint()
    }

    /// Whether the method's x is the prices of a shared resource, so that a local minimisation is one solve.
    pub(crate) fn is_on_prices(&self) -> bool {
        self.problem.coupling.is_some()
    }

    /// The whole linear program, so that the method can deal each agent its part.
    pub(crate) fn program(&self) -> Option<&'a LinearProgram> {
        self.problem.program.as_ref()
    }

    /// All rows of Ax = b and Ax ≤ b, so that the method can deal each agent its part.
    pub(crate) fn linear_constraints(&self) -> Option<&'a LinearConstraints> {
        self.problem.linear.as_ref()
    }

    /// The number of agents that have a function.
    pub(crate) fn holders(&self) -> usize {
        self.problem.holders()
    }

    /// The problem's own L, if it has one. Unlike [`Self::smoothness`], it ignores the entry's and is not recorded.
    pub(crate) fn known_smoothness(&self) -> Option<f64> {
        self.problem.smoothness()
    }

    /// The problem's L from the ℓ₁ norm to the ℓ∞ norm.
    pub(crate) fn smoothness_in_l1(&self) -> Option<f64> {
        self.problem.smoothness_in_l1()
    }

    /// G, which bounds the data's part of any subgradient within the constraint.
    pub(crate) fn subgradient_bound(&self) -> Option<f64> {
        self.problem.subgradient_bound()
    }

    /// The least entry of any agent's starting point.
    pub(crate) fn least_start_entry(&self) -> f64 {
        self.problem.starts.iter().flat_map(|start| start.iter().copied()).fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn sizes_at_start(&self) -> StartSizes {
        let mut sizes = StartSizes::default();
        let mut gradient = Vector::zeros(self.dimension());
        for agent in 0..self.holders() {
            checkpoint();
            let start = self.problem.start(agent);
            self.problem.local_gradient(agent, start, &mut gradient);
            let slope = math::norm(&gradient);
            sizes.value += self.problem.local_value(agent, start);
            sizes.total_slope += slope;
            sizes.steepest = slope.max(sizes.steepest);
        }
        sizes
    }
}

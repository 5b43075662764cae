//! Whether a run has blown up.

use crate::metrics::{View, Where};

/// Once an entry is this many times the start's largest, or than 1, the run may have diverged.
const SUSPECT: f64 = 1e5;
/// It has, if Σfᵢ(xᵢ) is this many times what it was at the start. A minimiser far away is no divergence.
const BLOW_UP: f64 = 1e12;

#[derive(Default)]
pub(super) struct DivergenceTest {
    /// The largest entry that raises no suspicion, once the start has been seen.
    largest: Option<f64>,
}

impl DivergenceTest {
    /// The first view must be that of iteration 0.
    pub fn has_diverged(&mut self, view: &View) -> bool {
        let problem = view.problem;
        let size = view.size();
        let largest = *self.largest.get_or_insert(SUSPECT * size.max(1.0));
        if !size.is_finite() || size <= largest {
            return !size.is_finite();
        }
        // In a linear program the size is all there is to go by.
        if problem.program.is_some() {
            return size / largest > BLOW_UP;
        }
        let at_start = problem.sum_over_agents(|agent| problem.local_value(agent, problem.start(agent)));
        let now = view.objective(Where::EachOwn);
        now > BLOW_UP * at_start.abs() || now.is_nan()
    }
}

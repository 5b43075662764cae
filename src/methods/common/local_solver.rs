//! Local minimisation of fᵢ(x) − ⟨u, x⟩ + (c/2)‖x‖², from gradients alone, so that all of it is counted.
//!
//! A smooth problem gets L-BFGS. Only u changes between an agent's calls, so the curvature learnt in
//! one call serves the next. With an l1 term or a constraint it is accelerated proximal gradient.

use super::curvature::Curvature;
use crate::math::{dot, norm};
use crate::methods::Setup;
use crate::problem::PenalisedProgram;
use crate::settings::{Key, Shape};
use crate::{Agent, Result, Vector, each};

/// A residual this small beside the terms that make it up is rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The steps that L-BFGS remembers.
const MEMORY: usize = 10;

/// √(μL), the curvature against which a penalty is best balanced.
pub(crate) fn typical_curvature(setup: &mut Setup) -> Result<f64> {
    Ok(setup.smoothness_or_nominal()? / condition_number(setup)?.sqrt())
}

/// L/μ, or a nominal 100 where μ is 0.
pub(crate) fn condition_number(setup: &mut Setup) -> Result<f64> {
    let convexity = setup.strong_convexity()?;
    Ok(if convexity > 0.0 { setup.smoothness_or_nominal()? / convexity } else { 100.0 })
}

/// How agents minimise fᵢ(x) − ⟨u, x⟩ + (c/2)‖x‖² from gradients alone: by L-BFGS or, with an l1 term or a
/// constraint, by accelerated proximal gradient.
#[derive(Clone, Copy)]
pub struct LocalSolver {
    tolerance: f64,
    most_gradients: u64,
    smoothness: f64,
    /// Whether fᵢ is taken to include the l1 term and the constraint.
    proximal: bool,
}

impl LocalSolver {
    /// The keys `tolerance` and `local_steps`.
    pub fn keys() -> [Key; 2] {
        let tolerance = "A local minimisation ends once its residual is this share of the one it began with.";
        [
            Key::new("tolerance", Shape::between(0.0, 0.5), tolerance).default(1e-8).tuned_between(0.01, 0.5),
            Key::new(
                "local_steps",
                Shape::count(),
                "The most steps, of one gradient each, in a local minimisation.",
            )
            .default(200)
            .tuned_between(1.0, 16.0),
        ]
    }

    /// Reads the keys.
    pub fn read(setup: &mut Setup) -> Result<Self> {
        if setup.is_on_prices() {
            ["tolerance", "local_steps"].into_iter().for_each(|key| setup.tune_among::<u64>(key, []));
        }
        Ok(Self {
            tolerance: setup.settings().get("tolerance")?,
            most_gradients: setup.settings().get("local_steps")?,
            smoothness: setup.smoothness_or_nominal()?,
            proximal: setup.has_prox(),
        })
    }

    /// Leaves the l1 term and the constraint to the caller.
    pub fn smooth_part(self) -> Self {
        Self { proximal: false, ..self }
    }

    /// An agent's minimiser for the weight c, warm-started from its starting point.
    pub fn minimiser(self, agent: &Agent, weight: f64) -> Minimiser {
        let [gradient, residual, direction, trial, trial_gradient] = agent.zeros();
        let x = agent.start();
        Minimiser {
            solver: self,
            weight,
            x,
            gradient,
            begun: false,
            residual,
            direction,
            trial,
            trial_gradient,
            curvature: Curvature::new(MEMORY),
            program: None,
        }
    }
}

/// One agent's [`LocalSolver`], with what it has learnt in earlier calls.
pub struct Minimiser {
    solver: LocalSolver,
    weight: f64,
    /// The latest minimiser, from which the next call starts.
    pub x: Vector,
    /// ∇fᵢ(x), once begun.
    gradient: Vector,
    begun: bool,
    residual: Vector,
    direction: Vector,
    trial: Vector,
    trial_gradient: Vector,
    curvature: Curvature,
    /// Under a coupling, what takes the place of all that.
    program: Option<Box<PenalisedProgram>>,
}

impl Minimiser {
    /// Moves `x` to the minimiser for this `u`.
    pub fn solve(&mut self, agent: &mut Agent, u: &[f64]) {
        if agent.solve_for_prices(&mut self.program, (self.weight, self.solver.proximal), u, &mut self.x) {
            return;
        }
        if self.solver.proximal { self.proximal_gradient(agent, u) } else { self.quasi_newton(agent, u) }
    }

    /// The residual at which to stop, given the first.
    fn goal(&self, first: f64, u: &[f64]) -> f64 {
        let terms = norm(u) + (self.solver.smoothness + self.weight) * norm(&self.x);
        (self.solver.tolerance * first).max(ROUNDING * terms)
    }

    fn quasi_newton(&mut self, agent: &mut Agent, u: &[f64]) {
        if !std::mem::replace(&mut self.begun, true) {
            agent.gradient(&self.x, &mut self.gradient);
        }
        let weight = self.weight;
        let mut left = self.solver.most_gradients;
        let mut goal = None;
        loop {
            each!((r in &mut self.residual, g in &self.gradient, x in &self.x, u in u) { *r = g + weight * x - u });
            let size = norm(&self.residual);
            if size <= *goal.get_or_insert_with(|| self.goal(size, u)) || !size.is_finite() {
                return;
            }
            self.choose_direction();
            if !self.search(agent, u, &mut left) {
                return;
            }
            self.accept_trial();
        }
    }

    /// `direction` becomes the estimated inverse Hessian times the residual.
    fn choose_direction(&mut self) {
        let scale = self.curvature.scale().unwrap_or(1.0 / (self.solver.smoothness + self.weight));
        self.direction.assign(&self.residual);
        self.curvature.solve(&mut self.direction, |v| each!((entry in &mut *v) { *entry *= scale }));
    }

    /// Puts in `trial` a point against `direction` that does not overshoot the line's minimum by much.
    /// There are no function values, so slopes judge it. Returns false if the gradients run out first.
    fn search(&mut self, agent: &mut Agent, u: &[f64], left: &mut u64) -> bool {
        let weight = self.weight;
        let fall = dot(&self.residual, &self.direction);
        let mut length = 1.0;
        while *left > 0 {
            *left -= 1;
            each!((trial in &mut self.trial, x in &self.x, d in &self.direction) { *trial = x - length * d });
            agent.gradient(&self.trial, &mut self.trial_gradient);
            each!((r in &mut self.residual, g in &self.trial_gradient, x in &self.trial, u in u) {
                *r = g + weight * x - u;
            });
            let rise = -dot(&self.residual, &self.direction);
            if rise <= 0.5 * fall {
                return true;
            }
            length *= (fall / (fall + rise)).max(0.01);
        }
        // The same direction would fail again, whereas a plain gradient step is safe.
        if length < 1.0 {
            self.curvature.forget();
        }
        false
    }

    fn accept_trial(&mut self) {
        let weight = self.weight;
        self.curvature.learn(|step, change| {
            step.assign(&self.trial);
            change.assign(&self.trial_gradient);
            each!((s in &mut *step, y in &mut *change, x in &self.x, g in &self.gradient) {
                *s -= x;
                *y += weight * *s - g;
            });
        });
        std::mem::swap(&mut self.x, &mut self.trial);
        std::mem::swap(&mut self.gradient, &mut self.trial_gradient);
    }

    /// FISTA, whose momentum restarts when it points uphill.
    fn proximal_gradient(&mut self, agent: &mut Agent, u: &[f64]) {
        let weight = self.weight;
        let step = 1.0 / (self.solver.smoothness + self.weight);
        let mut goal = None;
        let mut run = 0.0;
        self.direction.fill(0.0);
        for _ in 0..self.solver.most_gradients {
            let momentum = run / (run + 3.0);
            each!((ahead in &mut self.residual, x in &self.x, d in &self.direction) { *ahead = x + momentum * d });
            agent.gradient(&self.residual, &mut self.gradient);
            each!((trial in &mut self.trial, ahead in &self.residual, g in &self.gradient, u in u) {
                *trial = ahead - step * (g + weight * ahead - u);
            });
            agent.prox(step, &mut self.trial);
            each!((x in &mut self.x, d in &mut self.direction, r in &mut self.residual, trial in &self.trial) {
                *d = trial - *x;
                *r -= trial;
                *x = trial;
            });
            let size = norm(&self.residual) / step;
            if size <= *goal.get_or_insert_with(|| self.goal(size, u)) || !size.is_finite() {
                return;
            }
            run = if dot(&self.residual, &self.direction) > 0.0 { 0.0 } else { run + 1.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{error, exact_at, run, run_with};
    use serde_json::json;

    #[test]
    fn one_agent_alone_is_done_in_one_minimisation() {
        let alone = ("network.topology", json!({"kind": "complete", "agents": 1}));
        for change in [
            ("problem.l1", json!(0)),
            ("problem.l1", json!(2)),
            ("problem.loss", json!("huber")),
            ("problem.constraint", json!({"ball": 0.5})),
        ] {
            let result = run_with(json!({"method": "admm"}), 1, &[alone.clone(), change.clone()]);
            assert!(error(&result) < 1e-6, "{change:?}: {}", error(&result));
            assert!((3.0..100.0).contains(&result.value("gradients").unwrap()), "{change:?}");
        }
    }

    #[test]
    fn the_tolerance_and_the_cap_save_gradients_and_keep_it_exact() {
        let gradients = |algorithm| run(algorithm, 20).value("gradients").unwrap();
        let loose = json!({"method": "admm", "tolerance": 0.1});
        let capped = json!({"method": "admm", "local_steps": 2});
        assert!(2.0 * gradients(loose.clone()) < gradients(json!({"method": "admm"})));
        assert_eq!(gradients(capped.clone()), 41.0);
        assert!(exact_at(loose, &[]).unwrap() < 200 && exact_at(capped, &[]).unwrap() < 200);
    }
}

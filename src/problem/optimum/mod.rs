//! The reference optimum, found with all the data in one place.

mod accelerated;
mod conic;
mod hinge;
mod newton;
mod quadratic;
mod smooth;

pub(super) use conic::of_coupling;

use super::constants::once_by_reference;
use super::sets::Sets;
use super::{Constraint, LocalData, Optimum, Problem};
use crate::math::Vector;

/// The error says why there is no optimum.
type Found<T> = Result<T, String>;

const OVERFLOW: &str = "the numbers overflow; scale the data";

/// Up to this dimension a Hessian is written out and factored.
pub(super) const NEWTON_UP_TO: usize = 1500;

/// Multiplications that take too little time to be noticed.
const UNNOTICED: f64 = 3e8;

enum Solver {
    Newton,
    Accelerated,
    Conic,
}

/// What a solver finds of an [`Optimum`].
struct Minimiser {
    point: Vector,
    attained: bool,
    multipliers: Vec<f64>,
}

impl Minimiser {
    fn at(point: Vector) -> Self {
        Self { point, attained: true, multipliers: Vec::new() }
    }
}

impl Problem {
    /// Computed on first use; the error says why there is none.
    pub fn optimum(&self) -> Result<&Optimum, &str> {
        once_by_reference(&self.optimum, || self.solve()).as_ref().map_err(String::as_str)
    }

    /// By agent, the minimiser of its own function; `None` if one is not found, or they would take long.
    pub fn own_minimisers(&self) -> Option<&[Vector]> {
        let alone = |(agent, local): (usize, &LocalData)| {
            let own_set = self.sets.as_ref().and_then(|sets| sets.own.get(agent));
            let own = Self {
                dimension: self.dimension,
                local_data: vec![local.clone()],
                model: self.model.clone(),
                penalty: self.penalty,
                constraint: own_set
                    .map(|set| Constraint::Polytope { radius: set.polytope.radius() })
                    .or(self.constraint),
                sets: own_set
                    .map(|set| Sets { own: Vec::new(), common: set.clone() }.into())
                    .or(self.sets.clone()),
                starts: vec![Vector::zeros(self.dimension)],
                ..Self::empty(&self.loss)
            };
            own.optimum_is_cheap().then(|| own.solve().ok()).flatten().map(|optimum| optimum.point)
        };
        let side = self.dimension.min(NEWTON_UP_TO) as f64;
        let is_quick = self.holders() as f64 * (side * side * side + 1e5) <= 10.0 * UNNOTICED;
        let all = || self.local_data.iter().enumerate().map(alone).collect();
        once_by_reference(&self.own_minimisers, || is_quick.then(all).flatten()).as_deref()
    }

    /// Whether some solver takes this problem. If none does, `optimum` says why at once.
    pub fn has_solver(&self) -> bool {
        self.solver().is_ok()
    }

    fn solver(&self) -> Found<Solver> {
        let is_plain = self.penalty.nonconvex == 0.0;
        if self.program.is_some() || (self.loss == "hinge" && is_plain) {
            Ok(Solver::Conic)
        } else if self.coupling.is_some() || (self.quadratics.is_some() && is_plain) {
            Ok(Solver::Accelerated)
        } else if !self.is_convex() {
            Err("the problem is not convex, so no solver can be sure of its minimum".into())
        } else if self.functions.is_some() {
            let unknown =
                "the problem gives no optimum that holds here, nor the smoothness that a solver needs";
            self.smoothness().map(|_| Solver::Accelerated).ok_or(unknown.into())
        } else if self.model.curvature().is_none() {
            Err("there is no reference solver for this loss with a kink".into())
        } else if self.model.loss().is_some() && is_plain && self.dimension <= NEWTON_UP_TO {
            Ok(Solver::Newton)
        } else {
            Ok(Solver::Accelerated)
        }
    }

    /// The minimiser that a user's own problem gives, unless the scenario has changed the problem.
    fn given_optimum(&self) -> Option<Vector> {
        let is_unchanged = self.is_bare() && self.penalty.nonconvex == 0.0 && self.linear.is_none();
        self.functions.as_ref().filter(|_| is_unchanged)?.functions.optimum()
    }

    fn minimiser(&self) -> Found<Minimiser> {
        if let Some(point) = self.given_optimum() {
            return Ok(Minimiser::at(point));
        }
        if let Some(quadratics) = self.quadratics.as_ref().filter(|_| self.penalty.nonconvex == 0.0) {
            return quadratic::of_sum(self, quadratics);
        }
        match (self.solver()?, &self.program) {
            (_, Some(program)) => conic::linear_program(program).map(Minimiser::at),
            (Solver::Conic, _) => hinge::minimise(self).map(Minimiser::at),
            (Solver::Newton, _) => smooth::minimise(self, newton::minimise),
            (Solver::Accelerated, _) => smooth::minimise(self, accelerated::minimise),
        }
    }

    /// F*. Under a coupling that is the least cost, whereas `optimum` is of the function of the prices.
    pub fn least_value(&self) -> Option<f64> {
        self.optimum()
            .ok()
            .map(|optimum| if self.coupling.is_some() { -optimum.value } else { optimum.value })
    }

    fn solve(&self) -> Found<Optimum> {
        if let Some(coupling) = &self.coupling {
            let (value, point) = (-coupling.cost(&coupling.optimum), coupling.best_prices.clone());
            return Ok(Optimum { value, point, attained: true, multipliers: Vec::new() });
        }
        let Minimiser { mut point, attained, multipliers } = self.minimiser()?;
        self.project(&mut point);
        let value = self.value(&point);
        if !value.is_finite() {
            return Err(OVERFLOW.into());
        }
        Ok(Optimum { value, point, attained, multipliers })
    }

    /// Whether `optimum` can be expected, at a cost that is small beside a run's.
    pub fn optimum_is_cheap(&self) -> bool {
        if let Some(program) = &self.program {
            return program.rows.values.len() + program.cost.len() <= 20_000;
        }
        if self.coupling.is_some() || (self.quadratics.is_some() && self.dimension <= 500) {
            return true;
        }
        if self.functions.is_some() {
            return self.given_optimum().is_some();
        }
        let entries = self.entries();
        let rows = self.total_rows() as f64;
        let dimension = self.dimension as f64;
        let factoring = entries * entries / rows / 2.0 + dimension * dimension * dimension / 6.0;
        let solves = if self.linear.is_some() { 5.0 } else { 1.0 };
        let cost = match self.solver() {
            Err(_) => return false,
            Ok(Solver::Conic) => return 20.0 * factoring + 4e4 * rows <= UNNOTICED,
            Ok(Solver::Newton) => {
                let hessians = if self.loss == "least-squares" { 1.0 } else { 8.0 };
                let inner = if self.constraint.is_some() || self.penalty.l1 > 0.0 { 3000.0 } else { 0.0 };
                hessians * (factoring + 3.0 * self.gradient_cost()) + inner * dimension * dimension
            }
            Ok(Solver::Accelerated) => {
                let condition = self.smoothness().unwrap_or(f64::NAN) / self.strong_convexity();
                (40.0 * condition.sqrt()).min(5000.0) * self.gradient_cost()
            }
        };
        // A usual run takes some thousand gradients at each agent, but one on huge data takes far fewer.
        solves * cost <= (200.0 * self.gradient_cost()).clamp(UNNOTICED, 8.0 * UNNOTICED)
    }

    /// The stored entries of all the data.
    fn entries(&self) -> f64 {
        self.sum_over_agents(|agent| {
            let Some(LocalData { matrix, .. }) = self.local_data.get(agent) else { return 0.0 };
            matrix.sparse_rows().map_or(matrix.height() * matrix.width(), |rows| rows.values.len()) as f64
        })
    }

    /// About how many multiplications ∇F takes.
    fn gradient_cost(&self) -> f64 {
        let scores = self.local_data.first().map_or(0, |local| self.dimension / local.matrix.width());
        2.0 * self.entries() * scores as f64 + (self.holders() * (100 + self.dimension)) as f64
    }

    /// Whether F is its loss alone, so that x is free to run off.
    fn is_bare(&self) -> bool {
        self.constraint.is_none() && self.penalty.l1 == 0.0 && self.penalty.l2 == 0.0
    }
}

/// `x + step · direction`.
fn moved(x: &[f64], step: f64, direction: &[f64]) -> Vector {
    let mut moved = Vector::from(x);
    crate::math::add_scaled(&mut moved, step, direction);
    moved
}

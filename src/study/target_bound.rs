//! Decides whether F is below a level at the agents' outputs, mostly without a pass over the data.
//!
//! `worst_gap` takes F at every agent's output, which can cost far more than the iteration did. But a
//! convex F with an L-Lipschitz gradient lies between its tangent at any point and that tangent plus
//! L/2 times the squared distance. One tangent near the agents' mean thus decides for many agents and rows.

use crate::math::{Vector, dot, squared_distance};
use crate::metrics::{Metric, Subject, View, Where};
use crate::problem::Problem;

struct Tangent {
    point: Vector,
    gradient: Vector,
    /// F at the point, less gradient · point.
    offset: f64,
    /// What rounding may have cost.
    slack: f64,
}

pub(super) struct TargetBound<'a> {
    problem: &'a Problem,
    /// What the metric subtracts from F, and the level that it must then meet.
    base: f64,
    level: f64,
    is_of_mean: bool,
    smoothness: f64,
    tangent: Option<Tangent>,
}

impl<'a> TargetBound<'a> {
    /// `None` unless the target is on F, and the bounds hold.
    pub fn new(problem: &'a Problem, metric: &Metric, level: f64) -> Option<Self> {
        let is_plain = problem.is_convex() && problem.penalty.l1 == 0.0 && problem.functions.is_none();
        let (Subject::Objective(at @ (Where::Mean | Where::WorstAgent)), true) = (metric.subject, is_plain)
        else {
            return None;
        };
        let base = if metric.uses_optimum() { problem.optimum().ok()?.value } else { 0.0 };
        let smoothness = problem.holders() as f64 * problem.smoothness()?;
        Some(Self { problem, base, level, is_of_mean: at == Where::Mean, smoothness, tangent: None })
    }

    /// The same answer as measuring would give.
    pub fn is_met(&mut self, view: &View) -> bool {
        let mean = [&**view.mean()];
        let points = if self.is_of_mean { &mean[..] } else { &view.outputs[..] };
        if let Some(answer) = self.decide_all(points) {
            return answer;
        }
        let value = self.problem.value(mean[0]);
        // F at the mean is at most F at the worst agent.
        if self.is_of_mean || value - self.base > self.level + 1e-12 * value.abs() {
            return value - self.base <= self.level;
        }
        let gradient = self.problem.gradient(mean[0]);
        let along = dot(&gradient, mean[0]);
        self.tangent = Some(Tangent {
            point: mean[0].into(),
            gradient,
            offset: value - along,
            slack: 1e-12 * (value.abs() + along.abs()),
        });
        let is_met =
            |x: &&[f64]| self.decide(x).unwrap_or_else(|| self.problem.value(x) - self.base <= self.level);
        self.decide_all(points).unwrap_or_else(|| points.iter().all(is_met))
    }

    fn decide_all(&self, points: &[&[f64]]) -> Option<bool> {
        let mut answer = Some(true);
        for x in points {
            match self.decide(x) {
                Some(false) => return Some(false),
                Some(true) => {}
                None => answer = None,
            }
        }
        answer
    }

    fn decide(&self, x: &[f64]) -> Option<bool> {
        let tangent = self.tangent.as_ref()?;
        let least = tangent.offset + dot(&tangent.gradient, x) - self.base;
        let most = least + 0.5 * self.smoothness * squared_distance(x, &tangent.point);
        if least > self.level + tangent.slack {
            Some(false)
        } else {
            (most < self.level - tangent.slack).then_some(true)
        }
    }
}

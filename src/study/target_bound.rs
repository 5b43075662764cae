//! Decides whether F is below a level at the agents' outputs, mostly without a pass over the data.
//!
//! `worst_gap` takes F at every agent's output, which can cost far more than the iteration did. But a
//! convex F with an L-Lipschitz gradient lies between its tangent at any point and that tangent plus
//! L/2 times the squared distance. One tangent near the agents' mean thus decides for many agents and rows.
//!
//! Far from the level, a few agents decide: each fᵢ lies above its tangent at x*, so what some of them exceed theirs
//! by is a lower bound on the gap.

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
    /// x*, if it is known.
    optimum: Option<&'a [f64]>,
    /// There: F's tangent, and then those of as many fᵢ as have been needed.
    at_optimum: Vec<Tangent>,
}

impl Tangent {
    fn new(point: &[f64], value: f64, gradient: Vector) -> Self {
        let along = dot(&gradient, point);
        Self {
            point: point.into(),
            gradient,
            offset: value - along,
            slack: 1e-12 * (value.abs() + along.abs()),
        }
    }

    fn at(&self, x: &[f64]) -> f64 {
        self.offset + dot(&self.gradient, x)
    }
}

impl<'a> TargetBound<'a> {
    /// `None` unless the target is on F, and the bounds hold.
    pub fn new(problem: &'a Problem, metric: &Metric, level: f64) -> Option<Self> {
        let is_plain = problem.is_convex() && problem.penalty.l1 == 0.0 && problem.functions.is_none();
        let (Subject::Objective(at @ (Where::Mean | Where::WorstAgent)), true) = (metric.subject, is_plain)
        else {
            return None;
        };
        let optimum = if metric.uses_optimum() { Some(problem.optimum().ok()?) } else { None };
        let base = optimum.map_or(0.0, |optimum| optimum.value);
        let optimum = optimum.filter(|_| problem.program.is_none()).map(|optimum| &*optimum.point);
        let smoothness = problem.holders() as f64 * problem.smoothness()?;
        Some(Self {
            problem,
            base,
            level,
            is_of_mean: at == Where::Mean,
            smoothness,
            tangent: None,
            optimum,
            at_optimum: Vec::new(),
        })
    }

    /// The same answer as measuring would give.
    pub fn is_met(&mut self, view: &View) -> bool {
        let mean = [&**view.mean()];
        let points = if self.is_of_mean { &mean[..] } else { &view.outputs[..] };
        if let Some(answer) = self.decide_all(points) {
            return answer;
        }
        if self.is_far_above(points) {
            return false;
        }
        let value = self.problem.value(mean[0]);
        // F at the mean is at most F at the worst agent.
        if self.is_of_mean || value - self.base > self.level + 1e-12 * value.abs() {
            return value - self.base <= self.level;
        }
        self.tangent = Some(Tangent::new(mean[0], value, self.problem.gradient(mean[0])));
        let is_met =
            |x: &&[f64]| self.decide(x).unwrap_or_else(|| self.problem.value(x) - self.base <= self.level);
        self.decide_all(points).unwrap_or_else(|| points.iter().all(is_met))
    }

    /// Whether a few agents show that the point which is farthest from x* misses the level.
    fn is_far_above(&mut self, points: &[&[f64]]) -> bool {
        let (Some(optimum), problem) = (self.optimum, self.problem) else { return false };
        let distances = points.iter().map(|&x| (squared_distance(x, optimum), x));
        let Some((_, x)) = distances.max_by(|one, other| one.0.total_cmp(&other.0)) else { return false };
        if self.at_optimum.is_empty() {
            self.at_optimum.push(Tangent::new(optimum, problem.value(optimum), problem.gradient(optimum)));
        }
        let mut least = self.at_optimum[0].at(x) - self.base - self.at_optimum[0].slack;
        for agent in 0..problem.holders() / 2 {
            if self.at_optimum.len() <= agent + 1 {
                let mut gradient = Vector::zeros(x.len());
                problem.local_gradient(agent, optimum, &mut gradient);
                self.at_optimum.push(Tangent::new(optimum, problem.local_value(agent, optimum), gradient));
            }
            let (value, tangent) = (problem.local_value(agent, x), &self.at_optimum[agent + 1]);
            least += value - tangent.at(x) - tangent.slack - 1e-12 * value.abs();
            let is_on_course = least * (problem.holders() / 2) as f64 > self.level * (agent + 1) as f64;
            if least > self.level || !is_on_course {
                break;
            }
        }
        least > self.level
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
        let least = tangent.at(x) - self.base;
        let most = least + 0.5 * self.smoothness * squared_distance(x, &tangent.point);
        if least > self.level + tangent.slack {
            Some(false)
        } else {
            (most < self.level - tangent.slack).then_some(true)
        }
    }
}

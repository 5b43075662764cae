//! The accelerated proximal gradient method, restarted whenever its momentum points uphill.

use super::smooth::Augmented;
use super::{Found, OVERFLOW, moved};
use crate::cancel::checkpoint;
use crate::each;
use crate::math::{self, Vector};

/// A step this short, relative to x, is rounding.
const ROUNDING: f64 = 2e-15;

/// Multiplications after which the search is given up.
const PATIENCE: f64 = 1e11;

pub(super) const TOO_SLOW: &str = "the reference solver did not converge, as the problem is badly conditioned; scale the features, or add l2";

/// A smooth function plus one with a proximal step.
pub(super) struct Descent<'a> {
    /// The size of the function's values.
    pub scale: f64,
    /// Takes the step's size and the point.
    pub prox: &'a dyn Fn(f64, &mut [f64]),
    pub gradient: &'a dyn Fn(&[f64]) -> Vector,
    pub smoothness: f64,
}

impl Descent<'_> {
    /// Whether, within `iterations`, the steps shrank to rounding or to `reduction` times the first.
    pub fn run(&self, x: &mut Vector, reduction: f64, iterations: usize) -> bool {
        let step = 1.0 / self.smoothness.max(1e-150);
        let length = if self.smoothness > 0.0 { (self.scale * step).sqrt() } else { 0.0 };
        let mut ahead = x.clone();
        let mut age = 0.0;
        let mut enough = None;
        for _ in 0..iterations {
            checkpoint();
            let mut next = moved(&ahead, -step, &(self.gradient)(&ahead));
            (self.prox)(step, &mut next);
            let stride = moved(&next, -1.0, &ahead);
            let advance = moved(&next, -1.0, x);
            let size = math::norm(&stride);
            *x = next;
            if size <= enough.get_or_insert(reduction * size).max(ROUNDING * (length + math::norm(x))) {
                return true;
            } else if !size.is_finite() {
                return false;
            }
            age = if math::dot(&stride, &advance) < 0.0 { 0.0 } else { age + 1.0 };
            let momentum = age / (age + 3.0);
            each!((ahead in &mut ahead, x in &*x, advance in &advance) { *ahead = x + momentum * advance });
        }
        false
    }
}

pub(super) fn minimise(augmented: &Augmented, x: &mut Vector) -> Found<bool> {
    let problem = augmented.problem;
    let pulled = augmented.target.squared_norm();
    let smoothness = augmented.agents() * problem.smoothness().ok_or(TOO_SLOW)? + augmented.pull * pulled;
    let prox = |step: f64, x: &mut [f64]| problem.prox(step * augmented.agents(), x);
    let descent =
        Descent { scale: augmented.scale, prox: &prox, gradient: &|x| augmented.gradient(x), smoothness };
    if !smoothness.is_finite() {
        return Err(OVERFLOW.into());
    }
    let most = if problem.is_bare() { 2e4 } else { 2e5 };
    let iterations = (PATIENCE / problem.gradient_cost()).clamp(2e3, most) as usize;
    for iterations in [iterations / 64, iterations / 8, iterations] {
        let converged = descent.run(x, 0.0, iterations);
        if let Some(far) = separating_ray(augmented, x) {
            *x = far;
            return Ok(false);
        } else if converged {
            return Ok(true);
        }
    }
    Err(TOO_SLOW.into())
}

/// If `x` classifies every row rightly, a multiple of it at which the loss has vanished.
fn separating_ray(augmented: &Augmented, x: &[f64]) -> Option<Vector> {
    let problem = augmented.problem;
    let can_vanish = problem.functions.is_none()
        && matches!(&*problem.loss, "logistic" | "softmax" | "mlp")
        && problem.linear.is_none();
    let is_right = |local| problem.model.accuracy(local, x) == Some(1.0);
    if !(can_vanish && problem.is_bare() && problem.local_data.iter().all(is_right)) {
        return None;
    }
    let mut multiples = (0..60).map(|power| moved(x, (1u64 << power) as f64, x));
    multiples.find(|far| problem.value(far) <= 1e-17 * augmented.scale)
}

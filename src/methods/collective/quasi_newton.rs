//! Quasi-Newton steps that take one gradient each, and no line search, since that would cost rounds.

use crate::each;
use crate::math::{Cholesky, Vector, dot, norm};
use crate::methods::common::curvature::Curvature;

/// How many times as long as a step that fell short the next may be.
const GROWTH: f64 = 10.0;
/// Below this cosine between a step and the gradient's change, their product is noise.
const LEAST_COSINE: f64 = 1e-8;

/// Given the gradient at its last point, it finds the next.
///
/// A point is judged by the slopes at both ends of the step to it. One that seems worse is left, though its
/// curvature is kept. A radius bounds the steps; it shrinks when that happens, and grows when they fall short.
pub(super) struct QuasiNewton {
    curvature: Curvature,
    /// The first estimate of the inverse Hessian is the inverse of this, or else a multiple of the identity.
    hessian: Option<Cholesky>,
    scale: f64,
    /// 1/L.
    safe_step: f64,
    /// The best point so far, and its gradient.
    base: Option<[Vector; 2]>,
    radius: f64,
    /// The points that were left since that one.
    setbacks: i32,
}

impl QuasiNewton {
    pub fn new(memory: usize, first_step: f64, smoothness: f64) -> Self {
        let (curvature, safe_step) = (Curvature::new(memory), 1.0 / smoothness);
        Self {
            curvature,
            hessian: None,
            scale: first_step,
            safe_step,
            base: None,
            radius: f64::INFINITY,
            setbacks: 0,
        }
    }

    /// Takes in the gradient at `x`, and returns whether it goes on from there.
    pub fn observe(&mut self, x: &[f64], gradient: &[f64]) -> bool {
        let Some([base, at_base]) = &mut self.base else {
            self.base = Some([x.into(), gradient.into()]);
            return true;
        };
        let (mut step, mut change) = (Vector::from(x), Vector::from(gradient));
        each!((s in &mut step, y in &mut change, x in &*base, g in &*at_base) { (*s, *y) = (*s - x, *y - g) });
        let (fall, rise, length) = (-dot(&step, at_base), dot(&step, gradient), norm(&step));
        let is_curved = fall + rise > LEAST_COSINE * length * norm(&change);
        if is_curved {
            self.curvature.learn(|s, y| (*s, *y) = (step, change));
            self.scale = self.curvature.scale().unwrap_or(self.scale);
        } else if rise < 0.0 {
            self.scale *= 2.0;
        }
        // No step that is shorter than a plain one is far worse. If it seems so, errors have misled the estimates.
        let seems_worse = rise.is_nan() || rise > fall;
        if seems_worse && length > self.safe_step * norm(at_base) {
            self.radius = 0.9 * length * libm::pow(0.25, self.setbacks.into());
            self.setbacks += 1;
            return false;
        }
        if seems_worse && self.setbacks > 0 {
            self.curvature.forget();
            self.scale = self.safe_step;
        }
        let earned = length * if rise <= 0.5 * fall { GROWTH } else { 1.0 };
        self.radius = if self.radius.is_finite() { self.radius.max(earned) } else { earned };
        self.setbacks = 0;
        base.assign(x);
        at_base.assign(gradient);
        true
    }

    /// Starts the estimate anew, from the Hessian at the point that it goes on from.
    pub fn restart_from(&mut self, hessian: Cholesky) {
        self.curvature.forget();
        self.hessian = Some(hessian);
    }

    /// For when the last gradient was only a model's, by which the next point cannot be judged.
    pub fn forget_point(&mut self) {
        self.base = None;
    }

    /// Writes the next point.
    pub fn step(&mut self, x: &mut [f64]) {
        let Some([base, gradient]) = &self.base else { return };
        x.copy_from_slice(gradient);
        self.curvature.solve(x, |v| match &self.hessian {
            Some(hessian) => v.copy_from_slice(&hessian.solve(v)),
            None => each!((entry in &mut *v) { *entry *= self.scale }),
        });
        let share = (self.radius.max(self.safe_step * norm(gradient)) / norm(x)).min(1.0);
        each!((x in &mut *x, base in base) { *x = base - share * *x });
    }
}

//! Losses of one prediction a·x against one label.

use crate::each;
use crate::math::elementary::{exp, softplus};
use crate::math::simd::{dispatch, level, map_lanes};

/// A loss ℓ(a·x, b) of a row's prediction and its label.
///
/// Use `libm` rather than the standard library's `exp` and `ln`, whose last digits depend on the
/// processor, if runs are to replay on other machines.
pub trait Loss: Send + Sync + 'static {
    /// ℓ at this prediction.
    fn value(&self, prediction: f64, label: f64) -> f64;

    /// The derivative of ℓ in the prediction, or a subgradient.
    fn slope(&self, prediction: f64, label: f64) -> f64;

    /// A bound on the second derivative, or `None` if the loss has a kink.
    fn curvature(&self) -> Option<f64>;

    /// A bound on the size of the slope, if there is one.
    fn steepest(&self) -> Option<f64> {
        None
    }

    /// Whether the labels are two classes. The larger is then given as +1, the other as −1.
    fn classifies(&self) -> bool {
        false
    }

    /// Whether ℓ is convex in the prediction, so that a reference optimum can be trusted.
    fn is_convex(&self) -> bool;

    /// Replaces each prediction by its value. Override it only for speed.
    fn values(&self, predictions: &mut [f64], labels: &[f64]) {
        each!((p in &mut *predictions, label in labels) { *p = self.value(*p, label) });
    }

    /// Replaces each prediction by its slope. Override it only for speed.
    fn slopes(&self, predictions: &mut [f64], labels: &[f64]) {
        each!((p in &mut *predictions, label in labels) { *p = self.slope(*p, label) });
    }
}

pub(crate) struct LeastSquares;

impl Loss for LeastSquares {
    fn is_convex(&self) -> bool {
        true
    }
    fn value(&self, prediction: f64, label: f64) -> f64 {
        0.5 * (prediction - label) * (prediction - label)
    }
    fn slope(&self, prediction: f64, label: f64) -> f64 {
        prediction - label
    }
    fn curvature(&self) -> Option<f64> {
        Some(1.0)
    }
}

pub(crate) struct Logistic;

impl Loss for Logistic {
    fn is_convex(&self) -> bool {
        true
    }
    fn value(&self, prediction: f64, label: f64) -> f64 {
        let margin = label * prediction;
        libm::log1p(libm::exp(-margin.abs())) - margin.min(0.0)
    }
    fn slope(&self, prediction: f64, label: f64) -> f64 {
        -label / (1.0 + libm::exp(label * prediction))
    }
    fn curvature(&self) -> Option<f64> {
        Some(0.25)
    }
    fn steepest(&self) -> Option<f64> {
        Some(1.0)
    }
    fn classifies(&self) -> bool {
        true
    }
    fn values(&self, predictions: &mut [f64], labels: &[f64]) {
        dispatch!(level(), simd => map_lanes(simd, predictions, labels, #[inline(always)] |p, b| softplus(-(p * b))))
    }
    fn slopes(&self, predictions: &mut [f64], labels: &[f64]) {
        dispatch!(level(), simd => map_lanes(simd, predictions, labels, #[inline(always)] |p, b| -b / (exp(p * b) + 1.0)))
    }
}

pub(crate) struct Hinge;

impl Loss for Hinge {
    fn is_convex(&self) -> bool {
        true
    }
    fn value(&self, prediction: f64, label: f64) -> f64 {
        if label * prediction >= 1.0 { 0.0 } else { 1.0 - label * prediction }
    }
    fn slope(&self, prediction: f64, label: f64) -> f64 {
        if label * prediction < 1.0 { -label } else { 0.0 }
    }
    fn curvature(&self) -> Option<f64> {
        None
    }
    fn steepest(&self) -> Option<f64> {
        Some(1.0)
    }
    fn classifies(&self) -> bool {
        true
    }
}

/// Least squares up to a residual of `threshold`, and linear beyond.
pub(crate) struct Huber {
    pub threshold: f64,
}

impl Loss for Huber {
    fn is_convex(&self) -> bool {
        true
    }
    fn value(&self, prediction: f64, label: f64) -> f64 {
        let slope = self.slope(prediction, label);
        slope * (prediction - label - 0.5 * slope)
    }
    fn slope(&self, prediction: f64, label: f64) -> f64 {
        (prediction - label).clamp(-self.threshold, self.threshold)
    }
    fn curvature(&self) -> Option<f64> {
        Some(1.0)
    }
    fn steepest(&self) -> Option<f64> {
        Some(self.threshold)
    }
}

//! Conjugate gradients.

use super::{Vector, add_scaled, dot};
use crate::cancel::checkpoint;

/// The residual that is left, as a share of the right side.
const TOLERANCE: f64 = 1e-11;

/// The shortest x with Mx = `right`, for a positive semidefinite M whose range holds `right`. `add_product` adds Mx to
/// its second argument.
pub(crate) fn shortest_solution(right: &[f64], add_product: impl Fn(&[f64], &mut [f64])) -> Vector {
    let [mut x, mut image] = std::array::from_fn(|_| Vector::zeros(right.len()));
    let [mut residual, mut direction] = std::array::from_fn(|_| Vector::from(right));
    let mut size = dot(right, right);
    let enough = TOLERANCE * TOLERANCE * size;
    // Rounding makes it take more steps than there are entries.
    for _ in 0..100 + 10 * right.len() {
        checkpoint();
        image.fill(0.0);
        add_product(&direction, &mut image);
        let curvature = dot(&direction, &image);
        if !(size > enough && curvature > 0.0) {
            break;
        }
        add_scaled(&mut x, size / curvature, &direction);
        add_scaled(&mut residual, -size / curvature, &image);
        let before = std::mem::replace(&mut size, dot(&residual, &residual));
        crate::each!((direction in &mut direction, r in &residual) { *direction = r + size / before * *direction });
    }
    x
}

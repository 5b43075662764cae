//! The extreme eigenvalues of a symmetric operator, by Lanczos's method with three vectors.
//!
//! The basis is neither kept nor orthogonalized again. That only makes copies of eigenvalues
//! that have converged, which does no harm to the two ends.

use super::Stream;
use super::eigen::{add_multiple, eigenvalues, inner, power_of_two_near};
use crate::cancel::checkpoint;
use ndarray::Array2;

/// Up to this size, writing the matrix out takes fewer products than Lanczos's method.
const WRITTEN_OUT: usize = 24;
/// The residual, relative to the operator's norm, at which an eigenvalue counts as found. Its error
/// is at most that, and about its square unless another eigenvalue is as close.
const RESIDUAL: f64 = 1e-12;

/// The largest eigenvalue of a symmetric n × n operator, or 0 if n is 0. `apply(x, y)` gets a zeroed
/// y and leaves the product with x in it. NaN if a product is not finite.
pub(crate) fn largest_eigenvalue(n: usize, apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    let [negated] = least_eigenvalues(n, [-1.0], apply);
    0.0 - negated
}

/// The least and the largest eigenvalue, as in [`largest_eigenvalue`].
pub(crate) fn extreme_eigenvalues(n: usize, apply: impl FnMut(&[f64], &mut [f64])) -> (f64, f64) {
    let [least, negated] = least_eigenvalues(n, [1.0, -1.0], apply);
    (least, 0.0 - negated)
}

/// The least eigenvalue of the operator times each of the signs.
fn least_eigenvalues<const ENDS: usize>(
    n: usize,
    signs: [f64; ENDS],
    mut apply: impl FnMut(&[f64], &mut [f64]),
) -> [f64; ENDS] {
    if n <= WRITTEN_OUT {
        let values = eigenvalues(written_out(n, apply));
        return signs.map(|sign| values.iter().map(|value| sign * value).reduce(f64::min).unwrap_or(0.0));
    }
    let mut stream = Stream::new(0, "lanczos", 0);
    let mut current: Vec<f64> = (0..n).map(|_| stream.uniform() - 0.5).collect();
    let length = inner(&current, &current).sqrt();
    current.iter_mut().for_each(|entry| *entry /= length);
    let mut previous = vec![0.0; n];
    let mut next = vec![0.0; n];
    let mut matrix = Tridiagonal::default();
    let mut found = [None; ENDS];
    let mut next_test = 4;
    let mut scale = None;
    loop {
        checkpoint();
        next.fill(0.0);
        apply(&current, &mut next);
        // Working in units of the first product keeps the squares below in range.
        let scale = *scale.get_or_insert_with(|| {
            power_of_two_near(next.iter().fold(0.0, |largest, entry| entry.abs().max(largest)))
        });
        let shrink = 1.0 / scale;
        let coupling = matrix.beside.last().copied().unwrap_or(0.0);
        next.iter_mut().zip(&previous).for_each(|(next, old)| *next = shrink * *next - coupling * old);
        let along = inner(&next, &current);
        add_multiple(&mut next, -along, &current);
        let length = inner(&next, &next).sqrt();
        if !length.is_finite() {
            return [f64::NAN; ENDS];
        }
        matrix.diagonal.push(along);
        matrix.beside.push(length);
        matrix.norm = matrix.norm.max(along.abs() + coupling + length);

        let steps = matrix.diagonal.len();
        let is_last = length <= 1e-2 * RESIDUAL * matrix.norm || steps > 50 * n;
        if is_last || steps >= next_test {
            next_test = steps + 1 + steps / 10;
            for (found, &sign) in found.iter_mut().zip(&signs).filter(|(found, _)| found.is_none()) {
                let value = matrix.least(sign);
                let is_done = is_last || matrix.residual(sign, value) <= RESIDUAL * matrix.norm;
                *found = is_done.then_some(value * scale);
            }
            if found.iter().all(Option::is_some) {
                return found.map(Option::unwrap_or_default);
            }
        }
        let shrink = 1.0 / length;
        next.iter_mut().for_each(|entry| *entry *= shrink);
        (previous, current, next) = (current, next, previous);
    }
}

fn written_out(n: usize, mut apply: impl FnMut(&[f64], &mut [f64])) -> Array2<f64> {
    let mut unit = vec![0.0; n];
    let mut entries = vec![0.0; n * n];
    for row in 0..n {
        checkpoint();
        unit[row] = 1.0;
        apply(&unit, &mut entries[row * n..][..n]);
        unit[row] = 0.0;
    }
    Array2::from_shape_vec((n, n), entries).expect("n × n entries")
}

/// The operator in Lanczos's basis. The last of `beside` couples it to the rest of the space.
#[derive(Default)]
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    /// No eigenvalue is larger in size.
    norm: f64,
}

impl Tridiagonal {
    /// The pivots of sign·T − shift·I, which are all positive when `shift` is below its spectrum.
    fn pivots(&self, sign: f64, shift: f64) -> impl Iterator<Item = f64> {
        self.diagonal.iter().zip(&self.beside).scan(0.0, move |carried, (diagonal, beside)| {
            let pivot = sign * diagonal - shift - *carried;
            *carried = beside * beside / pivot;
            Some(pivot)
        })
    }

    /// The least eigenvalue of sign·T, by bisection.
    fn least(&self, sign: f64) -> f64 {
        let mut below = -self.norm;
        let mut above = self.norm;
        for _ in 0..64 {
            let middle = (below + above) / 2.0;
            let is_below = self.pivots(sign, middle).all(|pivot| pivot > 0.0);
            *(if is_below { &mut below } else { &mut above }) = middle;
        }
        above
    }

    /// The operator's residual at the eigenvector for the least eigenvalue `value` of sign·T,
    /// which inverse iteration finds.
    fn residual(&self, sign: f64, value: f64) -> f64 {
        let pivots: Vec<f64> = self.pivots(sign, value - 1e-14 * self.norm).collect();
        let last = pivots.len() - 1;
        let mut vector = vec![0.0; last + 1];
        vector[0] = 1.0;
        for _ in 0..3 {
            (0..last).for_each(|k| vector[k + 1] -= self.beside[k] / pivots[k] * vector[k]);
            vector[last] /= pivots[last];
            (0..last)
                .rev()
                .for_each(|k| vector[k] = (vector[k] - self.beside[k] * vector[k + 1]) / pivots[k]);
        }
        self.beside[last] * vector[last].abs() / inner(&vector, &vector).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diagonal(values: &[f64]) -> impl FnMut(&[f64], &mut [f64]) {
        move |x, y| (0..x.len()).for_each(|k| y[k] = values[k] * x[k])
    }

    #[test]
    fn known_spectra_are_found_at_any_size_and_scale() {
        let spectra: [fn(f64) -> f64; 6] = [
            |_| 0.0,
            |_| 3.0,
            |k| k % 3.0 * 1e-170,
            |k| k.sqrt() * 1e170,
            |k| 1.0 / (1.0 + k * k),
            |k| if k < 2.0 { 1.0 + 1e-9 * k } else { 1.0 / k },
        ];
        for (spectrum, n) in spectra.iter().flat_map(|spectrum| [0, 1, 8, 25, 500].map(|n| (spectrum, n))) {
            let values: Vec<f64> = (0..n).map(|k| spectrum(k as f64)).collect();
            let exact = values.iter().copied().fold(0.0, f64::max);
            let found = largest_eigenvalue(n, diagonal(&values));
            assert!((found - exact).abs() <= 1e-13 * exact, "{n}: {found} for {exact}");
        }
    }

    #[test]
    fn both_ends_of_a_long_chain_are_found() {
        let n = 1500;
        let (least, largest) = extreme_eigenvalues(n, |x, y| {
            let at = |k: usize| x.get(k).unwrap_or(&0.0);
            (0..n).for_each(|k| y[k] = 2.0 * x[k] - at(k.wrapping_sub(1)) - at(k + 1));
        });
        let exact = 2.0 - 2.0 * libm::cos(std::f64::consts::PI / (n + 1) as f64);
        assert!((least - exact).abs() < 1e-14 && (largest - (4.0 - exact)).abs() < 1e-13);
    }

    #[test]
    fn an_overflow_gives_nan() {
        for n in [3, 100] {
            assert!(largest_eigenvalue(n, diagonal(&vec![f64::INFINITY; n])).is_nan());
        }
    }
}

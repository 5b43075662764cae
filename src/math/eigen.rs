//! Eigenvalues of dense symmetric matrices: Householder reduction, then implicit QR steps.

use crate::cancel::checkpoint;
use ndarray::Array2;

/// The eigenvalues of a symmetric matrix, rising. All are NaN if an entry is not finite.
pub(crate) fn eigenvalues(matrix: Array2<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    assert_eq!(n, matrix.ncols(), "the matrix is not square");
    if matrix.iter().any(|entry| !entry.is_finite()) {
        return vec![f64::NAN; n];
    }
    let largest = matrix.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    if largest == 0.0 {
        return vec![0.0; n];
    }
    // With the largest entry near 1 no square overflows, and one threshold tells what is negligible.
    let scale = power_of_two_near(largest);
    let mut entries: Vec<f64> = matrix.iter().map(|entry| entry / scale).collect();
    drop(matrix);
    let (mut diagonal, mut beside) = tridiagonalize(n, &mut entries);
    let mut last = n - 1;
    // Two steps for each eigenvalue are usual; the bound only rules out a hang.
    for _ in 0..100 * n {
        let is_negligible = |k: usize| {
            beside[k].abs() <= 0.5 * f64::EPSILON * (diagonal[k].abs() + diagonal[k + 1].abs()) + NEGLIGIBLE
        };
        while last > 0 && is_negligible(last - 1) {
            last -= 1;
        }
        if last == 0 {
            break;
        }
        let first = (0..last).rfind(|&k| is_negligible(k)).map_or(0, |k| k + 1);
        qr_step(&mut diagonal[first..=last], &mut beside[first..last]);
    }
    diagonal.iter_mut().for_each(|value| *value *= scale);
    diagonal.sort_unstable_by(f64::total_cmp);
    diagonal
}

/// Far below the rounding error of a matrix whose largest entry is near 1.
const NEGLIGIBLE: f64 = 1e-20;

/// Dividing by it is exact.
pub(super) fn power_of_two_near(size: f64) -> f64 {
    f64::from_bits(size.to_bits() & (0x7ff << 52)).max(f64::MIN_POSITIVE)
}

pub(super) fn inner(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<4>();
    let (b_blocks, b_rest) = b.as_chunks::<4>();
    let mut lanes = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..4).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    let sum = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum + a * b)
}

pub(super) fn add_multiple(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += factor * entry);
}

/// Returns the diagonal and the entries beside it. Only the upper triangle is read.
fn tridiagonalize(n: usize, entries: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
    let mut beside = vec![0.0; n - 1];
    let mut work = vec![0.0; n];
    for k in 0..n - 1 {
        checkpoint();
        let (done, rest) = entries.split_at_mut((k + 1) * n);
        let normal = &mut done[k * n + k + 1..];
        let tail = inner(&normal[1..], &normal[1..]);
        if tail <= NEGLIGIBLE * NEGLIGIBLE {
            beside[k] = normal[0];
            continue;
        }
        // The reflection I − weight·normal·normalᵀ takes the row to (beside[k], 0, …, 0).
        beside[k] = -(normal[0] * normal[0] + tail).sqrt().copysign(normal[0]);
        normal[0] -= beside[k];
        let weight = 2.0 / (normal[0] * normal[0] + tail);

        let image = &mut work[k + 1..];
        image.fill(0.0);
        for (i, row) in rest.chunks_exact(n).enumerate() {
            let row = &row[k + 1 + i..];
            image[i] += weight * inner(row, &normal[i..]);
            add_multiple(&mut image[i + 1..], weight * normal[i], &row[1..]);
        }
        add_multiple(image, -0.5 * weight * inner(image, normal), normal);
        for (i, row) in rest.chunks_exact_mut(n).enumerate() {
            for ((entry, v), w) in row[k + 1 + i..].iter_mut().zip(&normal[i..]).zip(&image[i..]) {
                *entry -= normal[i] * w + image[i] * v;
            }
        }
    }
    (entries.iter().step_by(n + 1).copied().collect(), beside)
}

/// One QR step with Wilkinson's shift.
fn qr_step(diagonal: &mut [f64], beside: &mut [f64]) {
    let last = beside.len();
    let half_gap = (diagonal[last - 1] - diagonal[last]) / 2.0;
    let square = beside[last - 1] * beside[last - 1];
    let shift =
        diagonal[last] - square / (half_gap + (half_gap * half_gap + square).sqrt().copysign(half_gap));
    let mut kept = diagonal[0] - shift;
    let mut bulge = beside[0];
    for k in 0..last {
        let length = (kept * kept + bulge * bulge).sqrt();
        let (cosine, sine) = if length > 0.0 { (kept / length, bulge / length) } else { (1.0, 0.0) };
        if k > 0 {
            beside[k - 1] = length;
        }
        let moved = sine * (diagonal[k + 1] - diagonal[k]) + 2.0 * cosine * beside[k];
        diagonal[k] += sine * moved;
        diagonal[k + 1] -= sine * moved;
        beside[k] = cosine * moved - beside[k];
        if k + 1 < last {
            kept = beside[k];
            bulge = sine * beside[k + 1];
            beside[k + 1] *= cosine;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn second_differences_have_their_closed_form() {
        for (n, scale) in [(1, 1.0), (2, 1e-200), (7, 1e200), (60, 1.0)] {
            let entry = |(i, j): (usize, usize)| scale * [2.0, -1.0].get(i.abs_diff(j)).unwrap_or(&0.0);
            for (k, value) in eigenvalues(Array2::from_shape_fn((n, n), entry)).iter().enumerate() {
                let exact = 2.0 - 2.0 * libm::cos((k + 1) as f64 * std::f64::consts::PI / (n + 1) as f64);
                assert!((value / scale - exact).abs() < 1e-14, "{n} {k}");
            }
        }
    }

    #[test]
    fn sums_of_powers_are_the_traces_of_powers_at_any_rank() {
        let mut stream = Stream::new(1, "test", 0);
        for (n, rank) in [(0, 0), (1, 1), (3, 0), (2, 2), (8, 8), (9, 1), (40, 5), (40, 60)] {
            let factor = Array2::from_shape_simple_fn((n, rank), || stream.normal());
            let term = |i, j, r: usize| factor[(i, r)] * factor[(j, r)] * [1.0, -1.0][r % 2];
            let matrix = Array2::from_shape_fn((n, n), |(i, j)| (0..rank).map(|r| term(i, j, r)).sum());
            let values = eigenvalues(matrix.clone());
            let mut power = matrix.clone();
            assert!(values.is_sorted() && values.len() == n);
            for exponent in 1..=8 {
                let powers = || values.iter().map(|&value| libm::pow(value, f64::from(exponent)));
                let (trace, size): (f64, f64) = (power.diag().iter().sum(), powers().map(f64::abs).sum());
                assert!((powers().sum::<f64>() - trace).abs() <= 1e-12 * size, "{n} {rank} {exponent}");
                power = Array2::from_shape_fn((n, n), |(i, j)| {
                    (0..n).map(|k| power[(i, k)] * matrix[(k, j)]).sum()
                });
            }
        }
    }

    #[test]
    fn an_infinite_entry_gives_nan() {
        assert!(eigenvalues(Array2::from_elem((3, 3), f64::INFINITY)).iter().all(|value| value.is_nan()));
    }
}

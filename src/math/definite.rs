//! The determinant and the inverse of a positive definite matrix.

use super::dot;
use crate::cancel::checkpoint;

/// A = LLᵀ. Unlike [`Cholesky`](super::Cholesky), it tells whether A is positive definite.
pub(super) struct Definite {
    /// L, row by row. The entries above the diagonal are not used.
    lower: Vec<f64>,
    width: usize,
}

impl Definite {
    /// `None` if the symmetric `matrix` is not positive definite.
    pub fn new(mut matrix: Vec<f64>, width: usize) -> Option<Self> {
        for i in 0..width {
            checkpoint();
            let (above, row) = matrix.split_at_mut(i * width);
            for (j, earlier) in above.chunks_exact(width).enumerate() {
                row[j] = (row[j] - dot(&row[..j], &earlier[..j])) / earlier[j];
            }
            row[i] = Some(row[i] - dot(&row[..i], &row[..i])).filter(|&pivot| pivot > 0.0)?.sqrt();
        }
        Some(Self { lower: matrix, width })
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * self.lower.iter().step_by(self.width + 1).map(|&pivot| libm::log(pivot)).sum::<f64>()
    }

    /// A⁻¹, row by row.
    pub fn inverse(&self) -> Vec<f64> {
        let n = self.width;
        // Row j holds column j of L⁻¹, which is zero before its entry j.
        let mut columns = vec![0.0; n * n];
        for (j, column) in columns.chunks_exact_mut(n).enumerate() {
            checkpoint();
            for (i, row) in self.lower.chunks_exact(n).enumerate().skip(j) {
                column[i] = (f64::from(i == j) - dot(&row[j..i], &column[j..i])) / row[i];
            }
        }
        let mut inverse = vec![0.0; n * n];
        for (i, one) in columns.chunks_exact(n).enumerate() {
            checkpoint();
            for (j, other) in columns.chunks_exact(n).enumerate().take(i + 1) {
                inverse[i * n + j] = dot(&one[i..], &other[i..]);
                inverse[j * n + i] = inverse[i * n + j];
            }
        }
        inverse
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn second_differences_have_their_closed_forms() {
        let n = 21;
        let with_diagonal = |diagonal: f64| {
            let entry = |at: usize| *[diagonal, -1.0].get((at / n).abs_diff(at % n)).unwrap_or(&0.0);
            Definite::new((0..n * n).map(entry).collect(), n)
        };
        let factor = with_diagonal(2.0).unwrap();
        assert!((factor.log_determinant() - libm::log(22.0)).abs() < 1e-13);
        for (at, found) in factor.inverse().into_iter().enumerate() {
            let exact = ((at / n).min(at % n) + 1) * (n - (at / n).max(at % n));
            assert!((found - exact as f64 / 22.0).abs() < 1e-12);
        }
        assert!(with_diagonal(1.9).is_none() && with_diagonal(f64::NAN).is_none());
    }
}

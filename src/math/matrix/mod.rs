//! One agent's data matrix A, packed for the product Aᵀ·φ(Ax) that a gradient needs.

mod sparse;
mod tall;
mod wide;

use super::{Rows, SparseRows, Vector};
use std::cell::RefCell;

/// Turns the predictions for some rows, the first of which is given, into their weights in place.
pub(crate) type Slopes<'a> = &'a dyn Fn(usize, &mut [f64]);

#[derive(Clone, Debug)]
pub(crate) enum Matrix {
    Tall(tall::Tall),
    Wide(wide::Wide),
    Sparse(Box<sparse::Sparse>),
}

/// Below this share of non-zero entries, skipping the zeros beats vector instructions.
const SPARSE_BELOW: f64 = 0.25;

thread_local! {
    static SCRATCH: RefCell<Vector> = RefCell::default();
}

/// Lends this thread's working space, with unspecified entries. Calls must not nest.
#[inline]
fn with_scratch<R>(length: usize, work: impl FnOnce(&mut [f64]) -> R) -> R {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.reshape(length.max(64));
        work(&mut scratch[..length])
    })
}

/// Splits `total` into runs of at most `most` that differ by at most one, as (start, length).
#[inline(always)]
fn even_runs(total: usize, most: usize) -> impl Iterator<Item = (usize, usize)> {
    let runs = total.div_ceil(most).max(1);
    let length = total / runs;
    let longer = total % runs;
    (0..runs.min(total)).map(move |run| (run * length + run.min(longer), length + usize::from(run < longer)))
}

impl From<SparseRows> for Matrix {
    fn from(rows: SparseRows) -> Self {
        Self::Sparse(Box::new(sparse::Sparse::new(rows)))
    }
}

impl Matrix {
    /// Packs the rows `members` of `rows`. The layout depends on their values alone, so a data
    /// set gives the same bits whichever format it was read from.
    pub fn pack(rows: &Rows, members: &[u32]) -> Self {
        let height = members.len();
        let width = rows.width();
        let mut entries = 0usize;
        members.iter().for_each(|&row| rows.for_each_in_row(row as usize, |_, _| entries += 1));
        if (entries as f64) < SPARSE_BELOW * height as f64 * width as f64 {
            let mut own = SparseRows::new(width);
            own.columns.reserve_exact(entries);
            own.values.reserve_exact(entries);
            for &row in members {
                rows.for_each_in_row(row as usize, |column, value| own.push(column, value));
                own.end_row();
            }
            Self::from(own)
        } else if width <= 48 && height >= 16 {
            Self::Tall(tall::Tall::pack(rows, members))
        } else {
            Self::Wide(wide::Wide::pack(rows, members))
        }
    }

    pub fn sparse_rows(&self) -> Option<&SparseRows> {
        if let Self::Sparse(matrix) = self { Some(&matrix.rows) } else { None }
    }

    pub fn height(&self) -> usize {
        match self {
            Self::Tall(matrix) => matrix.height,
            Self::Wide(matrix) => matrix.height,
            Self::Sparse(matrix) => matrix.rows.height(),
        }
    }

    pub fn width(&self) -> usize {
        match self {
            Self::Tall(matrix) => matrix.width,
            Self::Wide(matrix) => matrix.width,
            Self::Sparse(matrix) => matrix.rows.width,
        }
    }

    /// The numbers that a product reads.
    pub fn entries(&self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.rows.values.len(),
            _ => self.height() * self.width(),
        }
    }

    /// `out = scale · Aᵀ slopes(Ax)`. Dense layouts read A from memory once.
    #[inline]
    pub fn round_trip(&self, x: &[f64], slopes: Slopes, scale: f64, out: &mut [f64]) {
        self.product(x, slopes, Some((scale, out)));
    }

    /// A [`Self::round_trip`] with each of several matrices, which come with their labels and scales. Their vectors lie
    /// end to end. Small ones share a call of `slopes`, which is given predictions and their labels.
    pub fn round_trips<'a>(
        products: impl ExactSizeIterator<Item = (&'a Self, &'a [f64], f64)>,
        x: &[f64],
        slopes: &dyn Fn(&mut [f64], &[f64]),
        out: &mut [f64],
    ) {
        let (count, width) = (products.len(), x.len() / products.len());
        let mut small = [wide::Small::default(); wide::TOGETHER];
        let mut held = 0;
        for (place, (matrix, labels, scale)) in products.enumerate() {
            let mut end = place * width;
            let own = if let Self::Wide(matrix) = matrix { matrix.if_small(labels, scale) } else { None };
            if let Some(own) = own {
                (small[held], held, end) = (own, held + 1, end + width);
            } else {
                let slopes = |first: usize, run: &mut [f64]| slopes(run, &labels[first..][..run.len()]);
                matrix.round_trip(&x[end..][..width], &slopes, scale, &mut out[end..][..width]);
            }
            if held == small.len() || held > 0 && (own.is_none() || place + 1 == count) {
                let span = end - held * width..end;
                wide::round_trips(
                    &small[..std::mem::take(&mut held)],
                    &x[span.clone()],
                    slopes,
                    &mut out[span],
                );
            }
        }
    }

    /// Shows Ax to `visit`, in runs of rows from the first to the last.
    pub fn predict(&self, x: &[f64], visit: Slopes) {
        self.product(x, visit, None);
    }

    #[inline]
    fn product(&self, x: &[f64], slopes: Slopes, back: Option<(f64, &mut [f64])>) {
        assert!(x.len() == self.width(), "x has the wrong length");
        assert!(
            back.as_ref().is_none_or(|(_, out)| out.len() == x.len()),
            "the gradient has the wrong length"
        );
        match self {
            Self::Tall(matrix) => matrix.product(x, slopes, back),
            Self::Wide(matrix) => matrix.product(x, slopes, back),
            Self::Sparse(matrix) => matrix.product(x, slopes, back),
        }
    }

    /// Visits a row's entries as (column, value), from left to right; zeros may be left out.
    #[inline]
    pub fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Tall(matrix) => {
                matrix.row(row).enumerate().for_each(|(column, value)| visit(column, value))
            }
            Self::Wide(matrix) => {
                matrix.row(row).iter().enumerate().for_each(|(column, &value)| visit(column, value))
            }
            Self::Sparse(matrix) => {
                let (columns, values) = matrix.rows.row(row);
                columns.iter().zip(values).for_each(|(&column, &value)| visit(column as usize, value));
            }
        }
    }

    pub fn row_dot(&self, row: usize, x: &[f64]) -> f64 {
        if let Self::Wide(matrix) = self {
            return super::dot(matrix.row(row), x);
        }
        let mut sum = 0.0;
        self.for_each_in_row(row, |column, value| sum += value * x[column]);
        sum
    }

    /// `out += weight · row`.
    pub fn add_row(&self, row: usize, weight: f64, out: &mut [f64]) {
        match self {
            Self::Wide(matrix) => super::add_scaled(out, weight, matrix.row(row)),
            _ => self.for_each_in_row(row, |column, value| out[column] += weight * value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;
    use ndarray::Array2;

    #[test]
    fn every_layout_matches_the_plain_product() {
        let mut stream = Stream::new(0, "test", 0);
        let mut seen = [0; 3];
        for trial in 0..300 {
            let height = 1 + stream.below(110);
            let width = 1 + stream.below(70);
            let density = [1.0, 0.1, 0.15][trial % 3];
            let binary = trial % 3 == 2;
            let a = Array2::from_shape_fn((height, width), |(row, _)| match stream.chance(density) {
                true if binary => 1.0 + row as f64,
                true => stream.normal(),
                false => 0.0,
            });
            let x: Vec<f64> = (0..width).map(|_| stream.normal()).collect();
            let matrix = Matrix::pack(&Rows::Dense(a.clone()), &(0..height as u32).collect::<Vec<_>>());
            seen[match matrix {
                Matrix::Tall(_) => 0,
                Matrix::Wide(_) => 1,
                Matrix::Sparse(_) => 2,
            }] += 1;
            let slope = |row: usize, prediction: f64| prediction - row as f64;
            let mut whole = vec![7.0; width];
            let mut by_row = vec![0.0; width];
            let slopes =
                |first: usize, run: &mut [f64]| (first..).zip(run).for_each(|(row, p)| *p = slope(row, *p));
            matrix.round_trip(&x, &slopes, 0.5, &mut whole);
            (0..height)
                .for_each(|row| matrix.add_row(row, 0.5 * slope(row, matrix.row_dot(row, &x)), &mut by_row));
            for column in 0..width {
                let prediction = |row: usize| (0..width).map(|j| a[[row, j]] * x[j]).sum::<f64>();
                let plain: f64 =
                    (0..height).map(|row| 0.5 * a[[row, column]] * slope(row, prediction(row))).sum();
                for got in [whole[column], by_row[column]] {
                    assert!(
                        (got - plain).abs() < 1e-9 * (1.0 + plain.abs()),
                        "{height}×{width}: {got} {plain}"
                    );
                }
            }
        }
        assert!(seen.iter().all(|&count| count > 20));
    }
}

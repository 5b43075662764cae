//! Many short rows: the lanes run down the columns, so a prediction needs no sum across lanes.

use super::{Slopes, with_scratch};
use crate::math::simd::{Block, LANES, dispatch, fused, level, load};
use crate::math::{Rows, Vector};
use fearless_simd::{Simd, f64x8, prelude::*};

/// Blocks of eight rows in a full panel: enough independent sums to keep the multiplier busy.
const DEPTH: usize = 5;
const PANEL_ROWS: usize = DEPTH * LANES;

/// Panels of rows, one after another, each stored column by column and padded with zeros.
#[derive(Debug)]
pub(crate) struct Tall {
    pub height: usize,
    pub width: usize,
    values: Vector,
}

impl Tall {
    pub fn pack(rows: &Rows, members: &[u32]) -> Self {
        let (height, width) = (members.len(), rows.width());
        let mut matrix =
            Self { height, width, values: Vector::zeros(height.next_multiple_of(LANES) * width) };
        for (row, &member) in members.iter().enumerate() {
            let (first, stride) = matrix.place(row);
            rows.for_each_in_row(member as usize, |column, value| {
                matrix.values[first + column * stride] = value
            });
        }
        matrix
    }

    /// Where a row's first entry is, and the distance to its next.
    #[inline]
    fn place(&self, row: usize) -> (usize, usize) {
        let top = row - row % PANEL_ROWS;
        (top * self.width + row - top, (self.height - top).min(PANEL_ROWS).next_multiple_of(LANES))
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        let (first, stride) = self.place(row);
        self.values[first..].iter().step_by(stride).take(self.width).copied()
    }

    pub fn product(&self, x: &[f64], slopes: Slopes, back: Option<(f64, &mut [f64])>) {
        with_scratch(self.width * LANES, |scratch| {
            let sums = if back.is_some() { scratch.as_chunks_mut().0 } else { &mut [] };
            dispatch!(level(), simd => self.product_with(simd, x, slopes, sums, back))
        })
    }

    #[inline(always)]
    fn product_with<S: Simd>(
        &self,
        simd: S,
        x: &[f64],
        slopes: Slopes,
        sums: &mut [Block],
        back: Option<(f64, &mut [f64])>,
    ) {
        let blocks = self.values.as_chunks().0;
        for (index, panel) in blocks.chunks(DEPTH * self.width).enumerate() {
            let top = index * PANEL_ROWS;
            let rows = top..self.height.min(top + PANEL_ROWS);
            match rows.len().div_ceil(LANES) {
                1 => through_panel::<S, 1>(simd, panel, rows, x, slopes, sums),
                2 => through_panel::<S, 2>(simd, panel, rows, x, slopes, sums),
                3 => through_panel::<S, 3>(simd, panel, rows, x, slopes, sums),
                4 => through_panel::<S, 4>(simd, panel, rows, x, slopes, sums),
                _ => through_panel::<S, DEPTH>(simd, panel, rows, x, slopes, sums),
            }
        }
        if let Some((scale, out)) = back {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = scale * load(simd, sum).reduce_sum();
            }
        }
    }
}

/// Adds the panel's share to each column's eight partial sums, while it is still in cache.
#[inline(always)]
fn through_panel<S: Simd, const N: usize>(
    simd: S,
    panel: &[Block],
    rows: std::ops::Range<usize>,
    x: &[f64],
    slopes: Slopes,
    sums: &mut [Block],
) {
    let (columns, zero) = (panel.as_chunks::<N>().0, f64x8::splat(simd, 0.0));
    let mut lanes = [zero; N];
    for (column, &x) in columns.iter().zip(x) {
        for k in 0..N {
            lanes[k] = fused(load(simd, &column[k]), x, lanes[k]);
        }
    }
    let mut weights = [[0.0; LANES]; N];
    for k in 0..N {
        lanes[k].store_array(&mut weights[k]);
    }
    slopes(rows.start, &mut weights.as_flattened_mut()[..rows.len()]);
    for k in 0..N {
        lanes[k] = load(simd, &weights[k]);
    }
    for (column, sum) in columns.iter().zip(sums) {
        let mut total = if rows.start == 0 { zero } else { load(simd, sum) };
        for k in 0..N {
            total = fused(load(simd, &column[k]), lanes[k], total);
        }
        total.store_array(sum);
    }
}

//! Many short rows: the lanes run down the columns, so a prediction needs no sum across lanes.

use super::{Slopes, with_scratch};
use crate::math::simd::{Block, LANES, dispatch, fused, level, load};
use crate::math::{Rows, Vector};
use fearless_simd::{Simd, f64x8, prelude::*};

/// Blocks of eight rows in a full panel: enough independent sums to keep the multiplier busy.
const DEPTH: usize = 5;
const PANEL_ROWS: usize = DEPTH * LANES;

/// Panels of rows, one after another, each stored column by column and padded with zeros.
#[derive(Clone, Debug)]
pub(crate) struct Tall {
    pub height: usize,
    pub width: usize,
    values: Vector,
}

/// One panel's predictions, and then its slopes.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Weights([Block; DEPTH]);

/// Calls a kernel compiled for the depth of a panel that starts with `rows` rows to go.
macro_rules! by_depth {
    ($rows:expr, $kernel:ident $arguments:tt) => {
        match $rows.div_ceil(LANES) {
            1 => $kernel::<S, 1> $arguments,
            2 => $kernel::<S, 2> $arguments,
            3 => $kernel::<S, 3> $arguments,
            4 => $kernel::<S, 4> $arguments,
            _ => $kernel::<S, DEPTH> $arguments,
        }
    };
}

impl Tall {
    pub fn pack(rows: &Rows, members: &[u32]) -> Self {
        let height = members.len();
        let width = rows.width();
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
        let values = &self.values[first..];
        (0..self.width).map(move |column| values[column * stride])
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
        let mut panels = self.values.as_chunks().0.chunks(DEPTH * self.width);
        let mut panel = panels.next().unwrap_or_default();
        let mut top = 0;
        let mut buffers = [Weights([[0.0; LANES]; DEPTH]); 2];
        let [mut weights, mut following] = buffers.each_mut();
        by_depth!(self.height, predict(simd, panel, x, &mut weights.0));
        while top < self.height {
            let rows = self.height - top;
            slopes(top, &mut weights.0.as_flattened_mut()[..rows.min(PANEL_ROWS)]);
            // The next panel is read while this one's slopes, a long chain of operations, are still under way.
            let next = panels.next().unwrap_or_default();
            if !next.is_empty() {
                by_depth!(rows - PANEL_ROWS, predict(simd, next, x, &mut following.0));
            }
            by_depth!(rows, accumulate(simd, panel, &weights.0, top == 0, sums));
            (panel, top, weights, following) = (next, top + PANEL_ROWS, following, weights);
        }
        if let Some((scale, out)) = back {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = scale * load(simd, sum).reduce_sum();
            }
        }
    }
}

#[inline(always)]
fn predict<S: Simd, const N: usize>(simd: S, panel: &[Block], x: &[f64], out: &mut [Block; DEPTH]) {
    let mut lanes = [f64x8::splat(simd, 0.0); N];
    for (column, &x) in panel.as_chunks::<N>().0.iter().zip(x) {
        for k in 0..N {
            lanes[k] = fused(load(simd, &column[k]), x, lanes[k]);
        }
    }
    for k in 0..N {
        lanes[k].store_array(&mut out[k]);
    }
}

/// Adds the panel's share to each column's eight partial sums, while it is still in cache.
#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    panel: &[Block],
    weights: &[Block; DEPTH],
    first: bool,
    sums: &mut [Block],
) {
    let zero = f64x8::splat(simd, 0.0);
    let mut lanes = [zero; N];
    for k in 0..N {
        lanes[k] = load(simd, &weights[k]);
    }
    for (column, sum) in panel.as_chunks::<N>().0.iter().zip(sums) {
        let mut total = if first { zero } else { load(simd, sum) };
        for k in 0..N {
            total = fused(load(simd, &column[k]), lanes[k], total);
        }
        total.store_array(sum);
    }
}

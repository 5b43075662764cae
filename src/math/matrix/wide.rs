//! Long rows, or few: the lanes run along the rows.

use super::{Slopes, even_runs, with_scratch};
use crate::math::simd::{Block, LANES, dispatch, fused, level, load, load_partial, store_partial};
use crate::math::{Rows, Vector};
use fearless_simd::{Simd, f64x8, prelude::*};

/// Rows taken together: enough independent sums to keep the multiplier busy.
const GROUP: usize = 5;

/// Rows one after another, each padded with zeros to whole blocks.
#[derive(Clone, Debug)]
pub(crate) struct Wide {
    pub height: usize,
    pub width: usize,
    values: Vector,
}

impl Wide {
    pub fn pack(rows: &Rows, members: &[u32]) -> Self {
        let height = members.len();
        let width = rows.width();
        let stride = width.next_multiple_of(LANES);
        let mut values = Vector::zeros(height * stride);
        for (&member, row) in members.iter().zip(values.chunks_mut(stride)) {
            rows.for_each_in_row(member as usize, |column, value| row[column] = value);
        }
        Self { height, width, values }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width.next_multiple_of(LANES)..][..self.width]
    }

    pub fn product(&self, x: &[f64], slopes: Slopes, back: Option<(f64, &mut [f64])>) {
        let (scale, out) = back.unwrap_or((1.0, &mut []));
        let blocks = self.values.as_chunks().0;
        let stride = self.width.div_ceil(LANES);
        for (top, count) in even_runs(self.height, GROUP) {
            let rows = &blocks[top * stride..];
            let scale = if top + count == self.height { scale } else { 1.0 };
            let through = [through_group::<1>, through_group::<2>, through_group::<3>, through_group::<4>];
            let through = through.get(count - 1).copied().unwrap_or(through_group::<GROUP>);
            through(rows, top, x, slopes, scale, out);
        }
    }
}

/// Matrices with at most so many rows and columns take their round trips together.
const SMALL: (usize, usize) = (16, 4 * LANES);
pub(super) const TOGETHER: usize = 16;

/// A small matrix, with its labels and the scale of its round trip.
#[derive(Clone, Copy, Default)]
pub(super) struct Small<'a> {
    blocks: &'a [Block],
    labels: &'a [f64],
    scale: f64,
}

impl Wide {
    #[inline]
    pub(super) fn if_small<'a>(&'a self, labels: &'a [f64], scale: f64) -> Option<Small<'a>> {
        (self.height <= SMALL.0 && self.width <= SMALL.1).then(|| Small {
            blocks: self.values.as_chunks().0,
            labels,
            scale,
        })
    }
}

/// Round trips with up to [`TOGETHER`] matrices, to the same bits as one by one. Their vectors lie end to end.
pub(super) fn round_trips(
    matrices: &[Small],
    x: &[f64],
    slopes: &dyn Fn(&mut [f64], &[f64]),
    out: &mut [f64],
) {
    let width = x.len() / matrices.len();
    with_scratch(2 * TOGETHER * SMALL.0, |scratch| {
        dispatch!(level(), simd => match width.div_ceil(LANES) {
            1 => round_trips_with::<_, 1>(simd, matrices, x, slopes, out, scratch),
            2 => round_trips_with::<_, 2>(simd, matrices, x, slopes, out, scratch),
            3 => round_trips_with::<_, 3>(simd, matrices, x, slopes, out, scratch),
            _ => round_trips_with::<_, 4>(simd, matrices, x, slopes, out, scratch),
        })
    })
}

/// A row has `N` blocks.
#[inline(always)]
fn round_trips_with<S: Simd, const N: usize>(
    simd: S,
    matrices: &[Small],
    x: &[f64],
    slopes: &dyn Fn(&mut [f64], &[f64]),
    out: &mut [f64],
    scratch: &mut [f64],
) {
    let width = x.len() / matrices.len();
    let zero = f64x8::splat(simd, 0.0);
    let (weights, labels) = scratch.split_at_mut(TOGETHER * SMALL.0);
    let mut top = 0;
    for (matrix, x) in matrices.iter().zip(x.chunks_exact(width)) {
        let mut lanes = [zero; N];
        for k in 0..N {
            let x = &x[k * LANES..];
            lanes[k] = match x.first_chunk() {
                Some(block) => load(simd, block),
                None => load_partial(simd, x),
            };
        }
        let places = weights[top..].iter_mut().zip(&mut labels[top..]);
        for ((weight, label), (row, own)) in
            places.zip(matrix.blocks.as_chunks::<N>().0.iter().zip(matrix.labels))
        {
            let mut sum = zero;
            for k in 0..N {
                sum = fused(load(simd, &row[k]), lanes[k], sum);
            }
            (*weight, *label) = (sum.reduce_sum(), *own);
        }
        top += matrix.labels.len();
    }
    slopes(&mut weights[..top], &labels[..top]);
    top = 0;
    for (matrix, out) in matrices.iter().zip(out.chunks_exact_mut(width)) {
        let mut totals = [zero; N];
        for (row, &weight) in matrix.blocks.as_chunks::<N>().0.iter().zip(&weights[top..]) {
            for k in 0..N {
                totals[k] = fused(load(simd, &row[k]), weight, totals[k]);
            }
        }
        for k in 0..N {
            let out = &mut out[k * LANES..];
            match out.first_chunk_mut() {
                Some(block) => (totals[k] * matrix.scale).store_array(block),
                None => store_partial(totals[k] * matrix.scale, out),
            }
        }
        top += matrix.labels.len();
    }
}

/// Adds the first `N` rows' share to `out`, while they are still in cache, and scales the sum. It is compiled apart from
/// the loop over groups, which would leave it too few registers for the rows' addresses.
fn through_group<const N: usize>(
    blocks: &[Block],
    top: usize,
    x: &[f64],
    slopes: Slopes,
    scale: f64,
    out: &mut [f64],
) {
    dispatch!(level(), simd => through_group_with::<_, N>(simd, blocks, top, x, slopes, scale, out))
}

#[inline(always)]
fn through_group_with<S: Simd, const N: usize>(
    simd: S,
    blocks: &[Block],
    top: usize,
    x: &[f64],
    slopes: Slopes,
    scale: f64,
    out: &mut [f64],
) {
    let stride = x.len().div_ceil(LANES);
    let zero = f64x8::splat(simd, 0.0);
    let (x, x_rest) = x.as_chunks();
    let mut rows = [&blocks[..x.len()]; N];
    let mut ends = [&blocks[0]; N];
    for k in 0..N {
        rows[k] = &blocks[k * stride..][..x.len()];
        ends[k] = &blocks[(k + 1) * stride - 1];
    }
    let mut lanes = [zero; N];
    for block in 0..x.len() {
        for k in 0..N {
            lanes[k] = fused(load(simd, &rows[k][block]), load(simd, &x[block]), lanes[k]);
        }
    }
    if !x_rest.is_empty() {
        let end = load_partial(simd, x_rest);
        for k in 0..N {
            lanes[k] = fused(load(simd, ends[k]), end, lanes[k]);
        }
    }
    let mut weights = [0.0; N];
    for k in 0..N {
        weights[k] = lanes[k].reduce_sum();
    }
    slopes(top, &mut weights);
    if out.is_empty() {
        return;
    }
    let (sums, rest) = out.as_chunks_mut();
    for (block, sum) in (0..x.len()).zip(sums) {
        let mut total = if top == 0 { zero } else { load(simd, sum) };
        for k in 0..N {
            total = fused(load(simd, &rows[k][block]), weights[k], total);
        }
        (total * scale).store_array(sum);
    }
    if !rest.is_empty() {
        let mut total = if top == 0 { zero } else { load_partial(simd, rest) };
        for k in 0..N {
            total = fused(load(simd, ends[k]), weights[k], total);
        }
        store_partial(total * scale, rest);
    }
}

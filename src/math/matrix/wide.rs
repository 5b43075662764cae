//! Long rows, or few: the lanes run along the rows.

use super::{Slopes, even_runs, with_scratch};
use crate::math::simd::{Block, LANES, dispatch, fused, level, load, load_partial, store_partial};
use crate::math::{Rows, Vector};
use fearless_simd::{Simd, f64x8, prelude::*};

/// Rows taken together: enough independent sums to keep the multiplier busy.
const GROUP: usize = 5;

/// Rows one after another, each padded with zeros to whole blocks.
#[derive(Debug)]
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
        dispatch!(level(), simd => self.product_with(simd, x, slopes, scale, out))
    }

    #[inline(always)]
    fn product_with<S: Simd>(&self, simd: S, x: &[f64], slopes: Slopes, scale: f64, out: &mut [f64]) {
        let blocks = self.values.as_chunks().0;
        let stride = self.width.div_ceil(LANES);
        for (top, count) in even_runs(self.height, GROUP) {
            let rows = &blocks[top * stride..];
            let scale = if top + count == self.height { scale } else { 1.0 };
            match count {
                1 => through_group::<S, 1>(simd, rows, top, x, slopes, scale, out),
                2 => through_group::<S, 2>(simd, rows, top, x, slopes, scale, out),
                3 => through_group::<S, 3>(simd, rows, top, x, slopes, scale, out),
                4 => through_group::<S, 4>(simd, rows, top, x, slopes, scale, out),
                _ => through_group::<S, GROUP>(simd, rows, top, x, slopes, scale, out),
            }
        }
    }
}

/// Round trips with as many of the first matrices as stay in the nearest cache, to the same bits as one by one.
/// Returns their number, which is 0 if the first is too large.
pub(super) fn round_trips<'a>(
    products: impl Iterator<Item = (&'a Wide, &'a [f64], f64)> + Clone,
    x: &[f64],
    slopes: &dyn Fn(&mut [f64], &[f64]),
    out: &mut [f64],
) -> usize {
    const MOST_BLOCKS: usize = 256;
    let mut blocks = 0;
    let fits = |(matrix, ..): &(&Wide, &[f64], f64)| {
        blocks += matrix.values.len() / LANES;
        blocks <= MOST_BLOCKS
    };
    let count = products.clone().take_while(fits).count();
    if count == 0 {
        return 0;
    }
    let products = products.take(count);
    with_scratch(2 * MOST_BLOCKS, |scratch| {
        let (weights, labels) = scratch.split_at_mut(MOST_BLOCKS);
        dispatch!(level(), simd => {
            let mut top = 0;
            for (place, (matrix, own_labels, _)) in products.clone().enumerate() {
                let rows = weights[top..].iter_mut().zip(&mut labels[top..]).zip(own_labels);
                let (x, x_rest) = x[place * matrix.width..][..matrix.width].as_chunks();
                let end = if x_rest.is_empty() { f64x8::splat(simd, 0.0) } else { load_partial(simd, x_rest) };
                let mut blocks = matrix.values.as_chunks().0.iter();
                for ((weight, label), own_label) in rows {
                    let mut lanes = f64x8::splat(simd, 0.0);
                    for (x, block) in x.iter().zip(&mut blocks) {
                        lanes = fused(load(simd, block), load(simd, x), lanes);
                    }
                    if !x_rest.is_empty() && let Some(block) = blocks.next() {
                        lanes = fused(load(simd, block), end, lanes);
                    }
                    (*weight, *label) = (lanes.reduce_sum(), *own_label);
                }
                top += matrix.height;
            }
            slopes(&mut weights[..top], &labels[..top]);
            let mut weights = &*weights;
            for (place, (matrix, _, scale)) in products.enumerate() {
                let (own, later) = weights.split_at(matrix.height);
                let (blocks, stride) = (matrix.values.as_chunks().0, matrix.width.div_ceil(LANES));
                for (column, out) in out[place * matrix.width..][..matrix.width].chunks_mut(LANES).enumerate() {
                    let mut total = f64x8::splat(simd, 0.0);
                    for (row, &weight) in own.iter().enumerate() {
                        total = fused(load(simd, &blocks[row * stride + column]), weight, total);
                    }
                    match out.first_chunk_mut() {
                        Some(out) => (total * scale).store_array(out),
                        None => store_partial(total * scale, out),
                    }
                }
                weights = later;
            }
        });
    });
    count
}

/// Adds the first `N` rows' share to `out`, while they are still in cache, and scales the sum.
#[inline(always)]
fn through_group<S: Simd, const N: usize>(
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

//! Long rows, or few: the lanes run along the rows.

use super::{Slopes, even_runs, with_scratch};
use crate::math::simd::{Block, LANES, dispatch, fused, level, load};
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
        let (height, width) = (members.len(), rows.width());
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
        let stride = self.width.next_multiple_of(LANES);
        with_scratch(2 * stride, |scratch| {
            let (padded, sums) = scratch.split_at_mut(stride);
            padded[stride - LANES..].fill(0.0);
            padded[..x.len()].copy_from_slice(x);
            let sum_blocks = if back.is_some() { sums.as_chunks_mut().0 } else { &mut [] };
            dispatch!(level(), simd => self.product_with(simd, padded.as_chunks().0, slopes, sum_blocks));
            if let Some((scale, out)) = back {
                crate::each!((out in &mut *out, sum in &sums[..self.width]) { *out = scale * sum });
            }
        })
    }

    #[inline(always)]
    fn product_with<S: Simd>(&self, simd: S, x: &[Block], slopes: Slopes, sums: &mut [Block]) {
        let blocks = self.values.as_chunks().0;
        for (top, count) in even_runs(self.height, GROUP) {
            let rows = &blocks[top * x.len()..];
            match count {
                1 => through_group::<S, 1>(simd, rows, top, x, slopes, sums),
                2 => through_group::<S, 2>(simd, rows, top, x, slopes, sums),
                3 => through_group::<S, 3>(simd, rows, top, x, slopes, sums),
                4 => through_group::<S, 4>(simd, rows, top, x, slopes, sums),
                _ => through_group::<S, GROUP>(simd, rows, top, x, slopes, sums),
            }
        }
    }
}

/// Adds the first `N` rows' share to `sums`, while they are still in cache.
#[inline(always)]
fn through_group<S: Simd, const N: usize>(
    simd: S,
    blocks: &[Block],
    top: usize,
    x: &[Block],
    slopes: Slopes,
    sums: &mut [Block],
) {
    let (length, zero) = (x.len(), f64x8::splat(simd, 0.0));
    let mut rows = [&blocks[..length]; N];
    for (k, row) in rows.iter_mut().enumerate() {
        *row = &blocks[k * length..][..length];
    }
    let mut lanes = [zero; N];
    for (block, x) in x.iter().enumerate() {
        for k in 0..N {
            lanes[k] = fused(load(simd, &rows[k][block]), load(simd, x), lanes[k]);
        }
    }
    let mut weights = [0.0; N];
    for k in 0..N {
        weights[k] = lanes[k].reduce_sum();
    }
    slopes(top, &mut weights);
    for (block, sum) in (0..length).zip(sums) {
        let mut total = if top == 0 { zero } else { load(simd, sum) };
        for k in 0..N {
            total = fused(load(simd, &rows[k][block]), weights[k], total);
        }
        total.store_array(sum);
    }
}

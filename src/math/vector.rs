//! Vectors, and sums over them in a fixed order.

use super::simd::{Block, LANES, dispatch, level, load, load_partial};
use fearless_simd::{Simd, f64x8, prelude::*};
use ndarray::{Array1, ArrayView1, ArrayViewMut1, Axis};
use std::ops::{Deref, DerefMut};

/// A vector of `f64` that dereferences to a slice. Long ones start on a cache line, which makes
/// wide loads twice as fast.
#[derive(Default)]
pub struct Vector {
    buffer: Box<[f64]>,
    start: u32,
    length: u32,
}

/// Below this, the room needed to align a vector costs more than it gains.
const ALIGNED_FROM: usize = 64;

impl Vector {
    /// `length` zeros.
    pub fn zeros(length: usize) -> Self {
        let spare = if length >= ALIGNED_FROM { LANES - 1 } else { 0 };
        let buffer = vec![0.0; length + spare].into_boxed_slice();
        let start = buffer.as_ptr().align_offset(LANES * size_of::<f64>()).min(spare) as u32;
        Self { buffer, start, length: length.try_into().expect("a vector has fewer than 2³² entries") }
    }

    /// Sets the length, and leaves the entries unspecified. Allocates only to grow.
    #[inline]
    pub(crate) fn reshape(&mut self, length: usize) {
        if self.start as usize + length <= self.buffer.len() {
            self.length = length as u32;
        } else {
            *self = Self::zeros(length);
        }
    }

    /// Becomes a copy of `values`.
    #[inline]
    pub fn assign(&mut self, values: &[f64]) {
        self.reshape(values.len());
        self.copy_from_slice(values);
    }
}

impl Deref for Vector {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.buffer[self.start as usize..][..self.length as usize]
    }
}

impl DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.buffer[self.start as usize..][..self.length as usize]
    }
}

impl AsRef<[f64]> for Vector {
    #[inline(always)]
    fn as_ref(&self) -> &[f64] {
        self
    }
}

impl AsMut<[f64]> for Vector {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [f64] {
        self
    }
}

impl From<&[f64]> for Vector {
    fn from(values: &[f64]) -> Self {
        let mut vector = Self::default();
        vector.assign(values);
        vector
    }
}

impl Vector {
    /// The entries as an `ndarray` view. The way back is a view's `as_slice`.
    pub fn view(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&**self)
    }

    /// The entries as a mutable `ndarray` view.
    pub fn view_mut(&mut self) -> ArrayViewMut1<'_, f64> {
        ArrayViewMut1::from(&mut **self)
    }
}

/// Takes over the array's memory. Only an array whose entries are not side by side is copied.
impl From<Array1<f64>> for Vector {
    fn from(array: Array1<f64>) -> Self {
        if !array.is_standard_layout() {
            return Self::from(&array.to_vec()[..]);
        }
        let narrow = |count: usize| u32::try_from(count).expect("a vector has fewer than 2³² entries");
        let length = narrow(array.len());
        let (mut buffer, start) = array.into_raw_vec_and_offset();
        // Giving spare room back could move the entries.
        buffer.resize(buffer.capacity(), 0.0);
        Self { buffer: buffer.into_boxed_slice(), start: narrow(start.unwrap_or(0)), length }
    }
}

/// Takes over the vector's memory.
impl From<Vector> for Array1<f64> {
    fn from(vector: Vector) -> Self {
        let start = vector.start as usize;
        let entries = start..start + vector.length as usize;
        Self::from_vec(vector.buffer.into_vec()).slice_axis_move(Axis(0), entries.into())
    }
}

impl Clone for Vector {
    fn clone(&self) -> Self {
        Self::from(&**self)
    }
}

impl std::fmt::Debug for Vector {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (**self).fmt(out)
    }
}

/// Σ `term(a, b)` over the lanes, where `term(0, 0)` is 0. Four running sums hide the adder's latency.
#[inline(always)]
fn fold<S: Simd>(simd: S, a: &[f64], b: &[f64], term: impl Fn(f64x8<S>, f64x8<S>) -> f64x8<S>) -> f64 {
    assert_eq!(a.len(), b.len(), "the vectors differ in length");
    let (a_blocks, a_rest) = a.as_chunks();
    let (b_blocks, b_rest) = b.as_chunks();
    let (a_groups, a_blocks) = a_blocks.as_chunks::<4>();
    let (b_groups, b_blocks) = b_blocks.as_chunks::<4>();
    let mut sums = [f64x8::splat(simd, 0.0); 4];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for k in 0..4 {
            sums[k] += term(load(simd, &a[k]), load(simd, &b[k]));
        }
    }
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums[0] += term(load(simd, a), load(simd, b));
    }
    if !a_rest.is_empty() {
        sums[1] += term(load_partial(simd, a_rest), load_partial(simd, b_rest));
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum()
}

/// The inner product, summed in an order that is the same on every processor.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(level(), simd => fold(simd, a, b, #[inline(always)] |a, b| a * b))
}

/// The Euclidean norm, the same on every processor.
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(level(), simd => fold(simd, a, b, #[inline(always)] |a, b| (a - b) * (a - b)))
}

pub(crate) fn sum(a: &[f64]) -> f64 {
    dispatch!(level(), simd => fold(simd, a, a, #[inline(always)] |a, _| a))
}

/// `out += weight · a`.
pub fn add_scaled(out: &mut [f64], weight: f64, a: &[f64]) {
    crate::each!((out in &mut *out, a in a) { *out += weight * a });
}

/// One of so many `runs` of nearly equal length into which 0..`length` is cut, the longer ones first.
pub(crate) fn even_run(number: usize, runs: usize, length: usize) -> std::ops::Range<usize> {
    let start = |number: usize| number * (length / runs) + number.min(length % runs);
    start(number)..start(number + 1)
}

/// `mean += share · (a − mean)`: one step of a running mean.
pub(crate) fn move_towards(mean: &mut [f64], share: f64, a: &[f64]) {
    crate::each!((mean in &mut *mean, a in a) { *mean += share * (a - *mean) });
}

/// `out = Σ weight · vector`, summed in the order given.
#[inline]
pub(crate) fn weighted_sum<'a>(out: &mut [f64], terms: impl Iterator<Item = (f64, &'a [f64])>) {
    let mut sum = WeightedSum::new(out);
    terms.for_each(|(weight, vector)| sum.add(weight, vector));
    sum.finish();
}

/// For each row of `out`, a [`weighted_sum`] of the beginnings of some vectors, to the same bits. `terms` gives a row's
/// first term, its others, and any last.
#[inline(always)]
pub(crate) fn weighted_rows<'a, Others: Iterator<Item = Term<'a>>>(
    out: &mut [f64],
    width: usize,
    terms: impl Fn(usize) -> (Term<'a>, Others, Option<Term<'a>>),
) {
    macro_rules! in_runs_of {
        ($($length:literal),+) => {
            let mut start = 0;
            $(while (start + $length - 1) < width {
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    let (first, others, last) = terms(row);
                    let mut sum = [0.0; $length];
                    sum.iter_mut().zip(&first.1[start..start + $length]).for_each(|(sum, entry)| *sum = first.0 * entry);
                    for (weight, vector) in others {
                        sum.iter_mut().zip(&vector[start..start + $length]).for_each(|(sum, entry)| *sum += weight * entry);
                    }
                    if let Some((weight, vector)) = last {
                        sum.iter_mut().zip(&vector[start..start + $length]).for_each(|(sum, entry)| *sum += weight * entry);
                    }
                    out[start..start + $length].copy_from_slice(&sum);
                }
                start += $length;
            })+
        };
    }
    dispatch!(level(), _ => { in_runs_of!(16, 8, 4, 2, 1); })
}

type Term<'a> = (f64, &'a [f64]);

/// Gathers terms, so that each pass over the result adds several.
pub(crate) struct WeightedSum<'a, 'b> {
    out: &'b mut [f64],
    group: [(f64, &'a [f64]); 5],
    held: usize,
    begun: bool,
}

impl<'a, 'b> WeightedSum<'a, 'b> {
    #[inline(always)]
    pub fn new(out: &'b mut [f64]) -> Self {
        Self { out, group: [(0.0, &[]); 5], held: 0, begun: false }
    }

    #[inline(always)]
    pub fn add(&mut self, weight: f64, vector: &'a [f64]) {
        if self.held >= self.group.len() {
            add_terms(self.out, &self.group, self.begun);
            self.held = 0;
            self.begun = true;
        }
        self.group[self.held] = (weight, vector);
        self.held += 1;
    }

    #[inline(always)]
    pub fn finish(self) {
        add_terms(self.out, &self.group[..self.held], self.begun);
    }
}

fn add_terms(out: &mut [f64], terms: &[(f64, &[f64])], keep: bool) {
    dispatch!(level(), simd => match *terms {
        [a] => add_group(simd, out, [a], keep),
        [a, b] => add_group(simd, out, [a, b], keep),
        [a, b, c] => add_group(simd, out, [a, b, c], keep),
        [a, b, c, d] => add_group(simd, out, [a, b, c, d], keep),
        [a, b, c, d, e] => add_group(simd, out, [a, b, c, d, e], keep),
        _ => out.fill(0.0),
    })
}

#[inline(always)]
fn add_group<S: Simd, const N: usize>(simd: S, out: &mut [f64], terms: [(f64, &[f64]); N], keep: bool) {
    let length = out.len();
    for (_, vector) in terms {
        assert!(vector.len() == length, "the vectors differ in length");
    }
    let Some(end) = out.last_chunk() else {
        for (position, out) in out.iter_mut().enumerate() {
            let first = terms[0].0 * terms[0].1[position];
            let first = if keep { *out + first } else { first };
            *out = terms[1..].iter().fold(first, |sum, (weight, vector)| sum + weight * vector[position]);
        }
        return;
    };
    // The last block overlaps the one before it, so it is worked out before anything is stored.
    let last = block_sum(
        simd,
        keep.then_some(end),
        &terms,
        #[inline(always)]
        |vector| &vector[length - LANES..].as_chunks().0[0],
    );
    let blocks = out.as_chunks_mut().0;
    let count = blocks.len();
    for (index, block) in (0..count).zip(blocks) {
        let sum = block_sum(
            simd,
            keep.then_some(block),
            &terms,
            #[inline(always)]
            |vector| &vector.as_chunks().0[..count][index],
        );
        sum.store_array(block);
    }
    if !length.is_multiple_of(LANES) {
        last.store_slice(&mut out[length - LANES..]);
    }
}

#[inline(always)]
fn block_sum<S: Simd, const N: usize>(
    simd: S,
    earlier: Option<&Block>,
    terms: &[(f64, &[f64]); N],
    block_of: impl Fn(&[f64]) -> &Block,
) -> f64x8<S> {
    let mut sum = load(simd, block_of(terms[0].1)) * terms[0].0;
    if let Some(earlier) = earlier {
        sum += load(simd, earlier);
    }
    for (weight, vector) in &terms[1..] {
        sum += load(simd, block_of(vector)) * *weight;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn arrays_and_vectors_share_their_memory() {
        for length in [0, 5, 100] {
            let mut vector = Vector::zeros(length);
            vector.view_mut().assign(&Array1::range(0.0, length as f64, 1.0));
            let place = vector.as_ptr();
            let array = Array1::from(vector);
            assert_eq!(array, Array1::range(0.0, length as f64, 1.0));
            let back = Vector::from(array);
            assert_eq!(back.view(), Array1::range(0.0, length as f64, 1.0));
            assert_eq!(back.as_ptr(), place);
        }
        let strided = Array1::range(0.0, 6.0, 1.0).slice_axis_move(Axis(0), ndarray::Slice::new(0, None, -2));
        assert_eq!(*Vector::from(strided), [5.0, 3.0, 1.0]);
    }

    #[test]
    fn sums_match_plain_loops_at_every_length() {
        let mut stream = Stream::new(0, "test", 0);
        for (length, count) in (0..80).zip((0..11).cycle()) {
            let mut draw = || (0..length).map(|_| stream.normal()).collect::<Vec<f64>>();
            let a = draw();
            let b = draw();
            assert!((dot(&a, &b) - a.iter().zip(&b).map(|(a, b)| a * b).sum::<f64>()).abs() < 1e-12);
            let vectors: Vec<Vec<f64>> = (0..count).map(|_| draw()).collect();
            let mut out = Vector::from(&a[..]);
            weighted_sum(&mut out, vectors.iter().enumerate().map(|(k, v)| (k as f64 - 0.3, &v[..])));
            let plain =
                |j: usize| vectors.iter().enumerate().fold(0.0, |sum, (k, v)| sum + (k as f64 - 0.3) * v[j]);
            assert_eq!(*out, (0..length).map(plain).collect::<Vec<f64>>());
        }
    }
}

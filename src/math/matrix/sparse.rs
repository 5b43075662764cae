//! Mostly zeros: lines of like length are summed eight at a time, which avoids a mispredicted
//! branch at the end of every short row.

use super::{Slopes, with_scratch};
use crate::cancel::checkpoint;
use crate::math::SparseRows;
use crate::math::simd::{Block, LANES};
use std::sync::OnceLock;

#[derive(Clone, Debug)]
pub(crate) struct Sparse {
    pub rows: SparseRows,
    /// Built at the first full product; mini-batches and networks never need it.
    sliced: OnceLock<Sliced>,
}

#[derive(Clone, Debug)]
struct Sliced {
    forward: Slices,
    backward: Slices,
    /// Where the entries of each row are equal, as in binary data, their value; the slices then hold none.
    row_values: Option<Vec<f64>>,
}

/// The non-empty lines of a matrix, longest first, in slices of eight that are padded to one length.
/// Padding reads the zero after the input, and writes to the spare place after the output.
#[derive(Clone, Debug, Default)]
struct Slices {
    /// No place is larger.
    width: usize,
    /// Each slice's lines and its length.
    heads: Vec<([u32; LANES], usize)>,
    /// Two to a word, since loads are what limits the speed.
    places: Vec<[u64; LANES / 2]>,
    values: Vec<Block>,
}

impl Slices {
    fn new(lines: &SparseRows, with_values: bool) -> Self {
        let length = |line: u32| lines.row(line as usize).0.len();
        let mut order: Vec<u32> = (0..lines.height() as u32).filter(|&line| length(line) > 0).collect();
        order.sort_by_key(|&line| std::cmp::Reverse(length(line)));
        let mut slices = Self { width: lines.width, ..Self::default() };
        let mut steps: Vec<[u32; LANES]> = Vec::new();
        for members in order.chunks(LANES) {
            checkpoint();
            let start = steps.len();
            let longest = length(members[0]);
            let padded =
                std::array::from_fn(|lane| members.get(lane).copied().unwrap_or(lines.height() as u32));
            slices.heads.push((padded, longest));
            steps.resize(start + longest, [lines.width as u32; LANES]);
            slices.values.resize(if with_values { start + longest } else { 0 }, [0.0; LANES]);
            for (lane, &line) in members.iter().enumerate() {
                let (places, values) = lines.row(line as usize);
                steps[start..].iter_mut().zip(places).for_each(|(step, &place)| step[lane] = place);
                slices
                    .values
                    .iter_mut()
                    .skip(start)
                    .zip(values)
                    .for_each(|(step, &value)| step[lane] = value);
            }
        }
        assert!(steps.as_flattened().iter().all(|&place| place as usize <= slices.width));
        let pair = |step: &[u32; LANES], pair: usize| {
            u64::from(step[2 * pair]) | u64::from(step[2 * pair + 1]) << 32
        };
        slices.places = steps.iter().map(|step| std::array::from_fn(|index| pair(step, index))).collect();
        slices
    }

    fn multiply(&self, input: &[f64], output: &mut [f64]) {
        assert!(input.len() > self.width);
        #[allow(unsafe_code, reason = "a bounds check on each entry slows the loop")]
        // SAFETY: `new` checks that no place exceeds `width`, and the line above that `input` is longer.
        let entry = |places: &[u64; LANES / 2], lane: usize| unsafe {
            *input.get_unchecked((places[lane / 2] >> (lane % 2 * 32)) as u32 as usize)
        };
        output.fill(0.0);
        let mut start = 0;
        for (lines, length) in &self.heads {
            let steps = start..start + length;
            let mut sums = [0.0; LANES];
            if self.values.is_empty() {
                for places in &self.places[steps] {
                    (0..LANES).for_each(|lane| sums[lane] += entry(places, lane));
                }
            } else {
                for (places, values) in self.places[steps.clone()].iter().zip(&self.values[steps]) {
                    (0..LANES).for_each(|lane| sums[lane] += values[lane] * entry(places, lane));
                }
            }
            lines.iter().zip(sums).for_each(|(&line, sum)| output[line as usize] = sum);
            start += length;
        }
    }
}

impl Sparse {
    pub fn new(rows: SparseRows) -> Self {
        Self { rows, sliced: OnceLock::new() }
    }

    fn slice(&self) -> Sliced {
        let only_value = |row: usize| {
            let values = self.rows.row(row).1;
            values.iter().all(|&value| value == values[0]).then(|| values.first().copied().unwrap_or(0.0))
        };
        let row_values: Option<Vec<f64>> = (0..self.rows.height()).map(only_value).collect();
        Sliced {
            forward: Slices::new(&self.rows, row_values.is_none()),
            backward: Slices::new(&self.rows.transposed(), row_values.is_none()),
            row_values,
        }
    }

    pub fn product(&self, x: &[f64], slopes: Slopes, back: Option<(f64, &mut [f64])>) {
        let Sliced { forward, backward, row_values } = self.sliced.get_or_init(|| self.slice());
        let height = self.rows.height();
        let width = self.rows.width;
        let scale_rows = |weights: &mut [f64]| {
            if let Some(values) = row_values {
                crate::each!((weight in &mut weights[..height], value in values) { *weight *= value });
            }
        };
        with_scratch(width + height + 2, |scratch| {
            let (by_column, by_row) = scratch.split_at_mut(width + 1);
            by_column[..width].copy_from_slice(x);
            by_column[width] = 0.0;
            forward.multiply(by_column, by_row);
            scale_rows(by_row);
            slopes(0, &mut by_row[..height]);
            if let Some((scale, out)) = back {
                scale_rows(by_row);
                by_row[height] = 0.0;
                backward.multiply(by_row, by_column);
                crate::each!((out in &mut *out, sum in &by_column[..width]) { *out = scale * sum });
            }
        })
    }
}

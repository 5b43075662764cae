//! A data matrix, stored row by row.

use crate::cancel::checkpoint;

/// Dense or sparse rows of numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rows {
    Dense(ndarray::Array2<f64>),
    Sparse(SparseRows),
}

/// Compressed sparse rows; the columns of each row rise.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SparseRows {
    pub width: usize,
    /// Where each row starts in `columns` and `values`, and where the last one ends.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl SparseRows {
    pub fn new(width: usize) -> Self {
        Self { width, starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// Adds an entry to the row being built.
    pub fn push(&mut self, column: usize, value: f64) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    /// Readers and generators all pass through here, so this is where they hear of a cancel.
    pub fn end_row(&mut self) {
        checkpoint();
        self.starts.push(self.values.len());
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.starts[row]..self.starts[row + 1];
        (&self.columns[span.clone()], &self.values[span])
    }

    pub fn row_dot(&self, row: usize, x: &[f64]) -> f64 {
        match self.row(row) {
            (_, values) if values.len() == self.width => super::dot(values, x),
            (columns, values) => columns.iter().zip(values).map(|(&at, value)| value * x[at as usize]).sum(),
        }
    }

    /// `out += weight · row`.
    pub fn add_row(&self, row: usize, weight: f64, out: &mut [f64]) {
        match self.row(row) {
            (_, values) if values.len() == self.width => super::add_scaled(out, weight, values),
            (columns, values) => {
                columns.iter().zip(values).for_each(|(&at, value)| out[at as usize] += weight * value)
            }
        }
    }

    pub fn transposed(&self) -> Self {
        let mut transposed = Self::new(0);
        self.transpose_into(0..self.height(), &mut transposed);
        transposed
    }

    /// Makes `out` the transpose of the matrix of these rows. Allocates only to grow it.
    pub fn transpose_into(&self, rows: impl ExactSizeIterator<Item = usize> + Clone, out: &mut Self) {
        out.width = rows.len();
        out.starts.clear();
        out.starts.resize(self.width + 1, 0);
        // Each column's cursor runs from its start to its end, which is the next column's start.
        let cursors = &mut out.starts[1..];
        let mut total = 0;
        rows.clone().for_each(|row| self.row(row).0.iter().for_each(|&column| cursors[column as usize] += 1));
        cursors.iter_mut().for_each(|cursor| total += std::mem::replace(cursor, total));
        out.columns.resize(total, 0);
        out.values.resize(total, 0.0);
        let places = &mut out.columns[..total];
        let entries = &mut out.values[..total];
        for (place, row) in rows.enumerate() {
            let (columns, values) = self.row(row);
            for (&column, &value) in columns.iter().zip(values) {
                let cursor = cursors[column as usize];
                places[cursor] = place as u32;
                entries[cursor] = value;
                cursors[column as usize] = cursor + 1;
            }
        }
    }
}

impl Rows {
    pub fn height(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.nrows(),
            Self::Sparse(rows) => rows.height(),
        }
    }

    pub fn width(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.ncols(),
            Self::Sparse(rows) => rows.width,
        }
    }

    /// Visits the non-zero entries of a row, as (column, value), from left to right. Whatever prepares a data
    /// set passes through here, so this is where it hears of a cancel.
    #[inline]
    pub fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        if row.is_multiple_of(64) || self.width() > 64 {
            checkpoint();
        }
        let mut visit_non_zero = |column: usize, value: f64| {
            if value != 0.0 {
                visit(column, value);
            }
        };
        match self {
            Self::Dense(matrix) => match matrix.as_slice() {
                Some(values) => {
                    let width = matrix.ncols();
                    values[row * width..][..width].iter().enumerate().for_each(|(c, &v)| visit_non_zero(c, v))
                }
                None => matrix.row(row).iter().enumerate().for_each(|(c, &v)| visit_non_zero(c, v)),
            },
            Self::Sparse(rows) => {
                let (columns, values) = rows.row(row);
                columns.iter().zip(values).for_each(|(&c, &v)| visit_non_zero(c as usize, v));
            }
        }
    }
}

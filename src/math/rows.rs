//! A data matrix, stored row by row.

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

    pub fn end_row(&mut self) {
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

    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.width + 1];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..self.width).for_each(|column| starts[column + 1] += starts[column]);
        let (mut columns, mut values) = (vec![0; self.values.len()], vec![0.0; self.values.len()]);
        let mut next = starts.clone();
        for row in 0..self.height() {
            let (own_columns, own_values) = self.row(row);
            for (&column, &value) in own_columns.iter().zip(own_values) {
                let place = &mut next[column as usize];
                (columns[*place], values[*place]) = (row as u32, value);
                *place += 1;
            }
        }
        Self { width: self.height(), starts, columns, values }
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

    /// Visits the non-zero entries of a row, as (column, value), from left to right.
    #[inline]
    pub fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let mut visit_non_zero = |column: usize, value: f64| {
            if value != 0.0 {
                visit(column, value);
            }
        };
        match self {
            Self::Dense(matrix) => {
                matrix.row(row).iter().enumerate().for_each(|(c, &v)| visit_non_zero(c, v))
            }
            Self::Sparse(rows) => {
                let (columns, values) = rows.row(row);
                columns.iter().zip(values).for_each(|(&c, &v)| visit_non_zero(c as usize, v));
            }
        }
    }
}

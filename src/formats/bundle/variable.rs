//! One array of a file, dense or sparse.

use crate::formats::array::Array;
use crate::formats::source::quoted;
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, limits};
use ndarray::Array2;

pub(in crate::formats) struct Variable {
    /// Empty in a file that has room for only one array.
    pub name: String,
    /// Empty for a scalar, and for what could not be read.
    pub shape: Vec<usize>,
    /// One row for each first index. An array that cannot be read is an error only to a reader that wants it.
    rows: Result<Rows>,
}

impl Variable {
    pub fn dense(name: &str, array: &Array) -> Result<Self> {
        let rows = Array2::from_shape_vec((array.height(), array.width()), array.values()?);
        let rows =
            rows.map(Rows::Dense).map_err(|error| Error::input(format!("the array is damaged: {error}")));
        Ok(Self { name: name.to_owned(), shape: array.shape.clone(), rows })
    }

    pub(super) fn unread(name: &str, why: Error) -> Self {
        Self { name: name.to_owned(), shape: Vec::new(), rows: Err(why) }
    }

    /// From (row, column, value) in any order. Entries at one place are added, as SciPy and MATLAB do.
    pub(super) fn sparse(
        name: &str,
        [height, width]: [usize; 2],
        mut entries: Vec<(f64, f64, f64)>,
    ) -> Result<Self> {
        limits::check_dimension(width, "columns")?;
        limits::check_memory(8.0 * height as f64 + 36.0 * entries.len() as f64, "the sparse matrix")?;
        let is_below = |index: f64, end: usize| index >= 0.0 && index < end as f64 && index.fract() == 0.0;
        if height.min(width) == 0
            || entries.iter().any(|entry| !is_below(entry.0, height) || !is_below(entry.1, width))
        {
            return Err(damaged_sparse());
        }
        entries.sort_by_key(|entry| (entry.0 as usize, entry.1 as usize));
        let mut rows = SparseRows::new(width);
        for same in entries.chunk_by(|one, other| one.0 == other.0 && one.1 == other.1) {
            while rows.height() < same[0].0 as usize {
                rows.end_row();
            }
            rows.push(same[0].1 as usize, same.iter().map(|entry| entry.2).sum());
        }
        while rows.height() < height {
            rows.end_row();
        }
        Ok(Self { name: name.to_owned(), shape: vec![height, width], rows: Ok(Rows::Sparse(rows)) })
    }

    pub fn count(&self) -> usize {
        self.shape.iter().fold(1, |count, &side| count.saturating_mul(side))
    }

    pub fn is_read(&self) -> bool {
        self.rows.is_ok()
    }

    pub fn is_matrix(&self) -> bool {
        self.shape.iter().filter(|&&side| side > 1).count() > 1
    }

    pub fn describe(&self) -> String {
        let sides = Vec::from_iter(self.shape.iter().map(usize::to_string)).join(" × ");
        let kind = match (&self.rows, self.count()) {
            (Err(_), _) => "not numbers",
            (_, 1) => "one number",
            _ => &sides,
        };
        format!("{} ({kind})", quoted(&self.name))
    }

    /// The entries, all finite. With `takes_gaps`, those of a dense array may also be NaN.
    pub fn into_rows(self, takes_gaps: bool) -> Result<Rows> {
        let name = self.name;
        let named = |error: Error| if name.is_empty() { error } else { error.within(&quoted(&name)) };
        let rows = self.rows.map_err(named)?;
        let takes_gaps = takes_gaps && matches!(rows, Rows::Dense(_));
        let are_finite = |values: &[f64]| values.iter().fold(true, |all, value| all & value.is_finite());
        if matches!(&rows, Rows::Dense(matrix) if matrix.as_slice().is_some_and(are_finite)) {
            return Ok(rows);
        }
        for row in 0..rows.height() {
            let mut bad = None;
            rows.for_each_in_row(row, |column, value| {
                if value.is_infinite() || (value.is_nan() && !takes_gaps) {
                    bad.get_or_insert((column, value));
                }
            });
            if let Some((column, value)) = bad {
                let message = format!("the entry in row {row}, column {column}, counted from 0, is {value}");
                let cure = "fill it in or remove the row; a missing value is never taken for zero";
                return Err(named(Error::input(message).cure(cure)));
            }
        }
        Ok(rows)
    }

    /// The entries in one list, row by row.
    pub fn into_list(mut self, takes_gaps: bool) -> Result<Vec<f64>> {
        self.shape.truncate(1);
        Ok(self.into_matrix(takes_gaps)?.into_iter().collect())
    }

    /// The entries as a dense matrix, in which an array of one dimension is one row.
    pub fn into_matrix(self, takes_gaps: bool) -> Result<Array2<f64>> {
        let sides = self.shape.len();
        if sides > 2 {
            return Err(Error::input(format!("the array has the shape {:?}", self.shape))
                .cure("save one of one or two dimensions"));
        }
        let rows = match self.into_rows(takes_gaps)? {
            Rows::Dense(matrix) => return Ok(if sides == 2 { matrix } else { matrix.reversed_axes() }),
            sparse => sparse,
        };
        let height = rows.height();
        let width = rows.width();
        limits::check_memory(8.0 * height as f64 * width as f64, &format!("a {height} × {width} matrix"))?;
        let mut matrix = Array2::zeros((height, width));
        for row in 0..height {
            rows.for_each_in_row(row, |column, value| matrix[(row, column)] = value);
        }
        Ok(matrix)
    }
}

pub(super) fn damaged_sparse() -> Error {
    Error::input("the indices of the sparse matrix do not fit its shape").cure("save the file again")
}

/// The entries of a compressed sparse matrix as (outer index, inner index, value). `starts` says where each
/// outer index begins.
pub(super) fn decompressed(starts: &[f64], inner: &[f64], values: &[f64]) -> Result<Vec<(f64, f64, f64)>> {
    let end = starts.last().copied().unwrap_or(0.0);
    if starts.first() != Some(&0.0) || !starts.is_sorted() || end > inner.len().min(values.len()) as f64 {
        return Err(damaged_sparse());
    }
    limits::check_memory(24.0 * end, "the sparse matrix")?;
    let mut entries = Vec::with_capacity(end as usize);
    for (outer, span) in starts.windows(2).enumerate() {
        entries.extend((span[0] as usize..span[1] as usize).map(|at| (outer as f64, inner[at], values[at])));
    }
    Ok(entries)
}

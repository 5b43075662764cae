//! One array of a file, dense or sparse.

use crate::formats::array::Array;
use crate::formats::matrix::from_rows;
use crate::formats::source::quoted;
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, limits};
use ndarray::Array2;

pub(in crate::formats) struct Variable {
    /// Empty in a file that has room for only one array.
    pub name: String,
    /// Empty for a scalar, and for what could not be read.
    pub shape: Vec<usize>,
    entries: Entries,
}

enum Entries {
    /// One row for each first index.
    Numbers(Rows),
    Texts(Vec<String>),
    /// MATLAB's cells, in one row or column.
    Cells(Vec<Variable>),
    /// What it is, and why it is not read. That is an error only to a reader that wants it.
    Unread(&'static str, Error),
}

impl Variable {
    pub fn dense(name: &str, array: &Array) -> Result<Self> {
        let entries = match array.texts()? {
            Some(texts) => Entries::Texts(texts),
            None => Entries::Numbers(Rows::Dense(from_rows(array.values()?, array.width())?)),
        };
        Ok(Self { name: name.to_owned(), shape: array.shape.clone(), entries })
    }

    pub(super) fn unread(name: &str, kind: &'static str, why: Error) -> Self {
        Self { name: name.to_owned(), shape: Vec::new(), entries: Entries::Unread(kind, why) }
    }

    pub(super) fn of_cells(name: &str, cells: Vec<Self>) -> Self {
        Self { name: name.to_owned(), shape: Vec::new(), entries: Entries::Cells(cells) }
    }

    fn of_rows(&self, values: Vec<f64>, width: usize) -> Result<Self> {
        let matrix = from_rows(values, width)?;
        Ok(Self {
            name: self.name.clone(),
            shape: matrix.shape().to_vec(),
            entries: Entries::Numbers(Rows::Dense(matrix)),
        })
    }

    /// Its cells' rows, one cell after another; or all their entries `as_column`.
    pub(super) fn stacked(&self, as_column: bool) -> Result<Self> {
        let cells = self.cells();
        let entries: f64 = cells.iter().map(|cell| cell.count() as f64).sum();
        limits::check_memory(8.0 * entries, "joining the cells")?;
        let mut values = Vec::new();
        for (cell, number) in cells.iter().zip(1..) {
            let rows = match &cell.entries {
                Entries::Numbers(rows) if as_column || cell.shape[1..] == cells[0].shape[1..] => rows,
                _ => {
                    let message = format!("cell {number} of {} is {}", quoted(&self.name), cell.kind());
                    return Err(
                        Error::input(message).cure("give every cell a real matrix with the same columns")
                    );
                }
            };
            for row in 0..rows.height() {
                let start = values.len();
                values.resize(start + rows.width(), 0.0);
                rows.for_each_in_row(row, |column, value| values[start + column] = value);
            }
        }
        self.of_rows(values, if as_column { 1 } else { cells[0].shape[1..].iter().product() })
    }

    /// For a matrix with one 1 in each row and else zeros, the columns of those.
    pub fn hot_columns(&self) -> Option<Self> {
        let Entries::Numbers(Rows::Dense(matrix)) = &self.entries else { return None };
        let hot = |row: ndarray::ArrayView1<f64>| {
            let has_one = row.iter().filter(|&&entry| entry != 0.0).count() == 1;
            row.iter().position(|&entry| has_one && entry == 1.0).map(|column| column as f64)
        };
        self.of_rows(matrix.outer_iter().map(hot).collect::<Option<_>>().filter(|_| self.is_matrix())?, 1)
            .ok()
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
        Ok(Self {
            name: name.to_owned(),
            shape: vec![height, width],
            entries: Entries::Numbers(Rows::Sparse(rows)),
        })
    }

    pub fn count(&self) -> usize {
        self.shape.iter().fold(1, |count, &side| count.saturating_mul(side))
    }

    /// Whether it holds real numbers.
    pub fn is_read(&self) -> bool {
        matches!(self.entries, Entries::Numbers(_))
    }

    pub fn texts(&self) -> Option<&[String]> {
        if let Entries::Texts(texts) = &self.entries { Some(texts) } else { None }
    }

    pub(super) fn cells(&self) -> &[Self] {
        if let Entries::Cells(cells) = &self.entries { cells } else { &[] }
    }

    pub fn is_matrix(&self) -> bool {
        self.shape.iter().filter(|&&side| side > 1).count() > 1
    }

    fn kind(&self) -> String {
        match &self.entries {
            Entries::Numbers(_) if self.count() == 1 => "one number".to_owned(),
            Entries::Numbers(_) => Vec::from_iter(self.shape.iter().map(usize::to_string)).join(" × "),
            Entries::Texts(_) => "text".to_owned(),
            Entries::Cells(_) => "cells".to_owned(),
            Entries::Unread(kind, _) => (*kind).to_owned(),
        }
    }

    pub fn describe(&self) -> String {
        format!("{} ({})", quoted(&self.name), self.kind())
    }

    /// The entries, all finite. With `takes_gaps`, those of a dense array may also be NaN.
    pub fn into_rows(self, takes_gaps: bool) -> Result<Rows> {
        let kind = self.kind();
        let name = self.name;
        let named = |error: Error| if name.is_empty() { error } else { error.within(&quoted(&name)) };
        let rows = match self.entries {
            Entries::Numbers(rows) => rows,
            Entries::Unread(_, why) => return Err(named(why)),
            _ => {
                return Err(named(
                    Error::input(format!("this holds {kind}")).cure("save a matrix of numbers"),
                ));
            }
        };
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

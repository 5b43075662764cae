//! Data sets in arrays: IDX, .npy, .npz and .mat.

use super::arrays::{self, Chosen};
use super::columns::{Header, Request};
use super::rows::{Coded, Dataset};
use crate::formats::array::Array;
use crate::formats::bundle::{Bundle, Variable};
use crate::formats::matrix::from_rows;
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, limits};

fn check_sides(shape: &[usize]) -> Result<()> {
    if shape.len() >= 2 {
        return Ok(());
    }
    Err(Error::input(format!("this array has the shape {shape:?}, as labels do, and no rows of features"))
        .cure("name the features or images in \"file\", and their labels in \"labels\""))
}

pub(super) fn idx(array: &Array, request: &Request) -> Result<Dataset> {
    check_sides(&array.shape)?;
    if !request.has_label_file() {
        return Err(request
            .settings
            .error("an IDX file holds no labels")
            .cure("name the label file in \"labels\""));
    }
    let rows = match array.holds_bytes() {
        true => Rows::Sparse(pixels(array.data, array.width())?),
        false => Variable::dense("", array)?.into_rows(request.takes_gaps())?,
    };
    Ok(Dataset::new(rows, Coded::default()))
}

fn pixels(data: &[u8], width: usize) -> Result<SparseRows> {
    let entries = data.iter().filter(|&&pixel| pixel != 0).count();
    limits::check_memory(12.0 * entries as f64 + 16.0 * (data.len() / width) as f64, "the images")?;
    let shades: [f64; 256] = std::array::from_fn(|pixel| pixel as f64 / 255.0);
    let mut rows = SparseRows::new(width);
    rows.columns.reserve_exact(entries);
    rows.values.reserve_exact(entries);
    for image in data.chunks_exact(width) {
        for (column, &pixel) in image.iter().enumerate().filter(|(_, pixel)| **pixel != 0) {
            rows.push(column, shades[usize::from(pixel)]);
        }
        rows.end_row();
    }
    Ok(rows)
}

/// The features are a matrix. The labels and the owners are each a column of it, or an array beside it.
pub(super) fn arrays(mut bundle: Bundle, request: &Request, notes: &mut Vec<String>) -> Result<Dataset> {
    let settings = &request.settings;
    let takes_gaps = request.takes_gaps();
    let Chosen { features, labels: label_array, sizes } = arrays::choose(&mut bundle, request, notes)?;
    let shape = features.shape.clone();
    let has_names = !features.name.is_empty();
    let rows = features.into_rows(takes_gaps)?;
    check_sides(&shape)?;
    let fitting = |array: Variable| arrays::check_fit(&array, rows.height()).map(|()| array);

    let mut request = request.clone();
    let owner_name = request.owner.take_if(|key| has_names && key.value().is_string());
    let owners = match (owner_name.filter(|_| request.test_keys.is_none()), sizes) {
        (Some(key), _) => {
            Some(arrays::owners(fitting(bundle.take_named(&key.read::<String>()?)?)?, takes_gaps)?)
        }
        (None, Some(sizes)) => {
            let runs =
                sizes.iter().enumerate().flat_map(|(owner, &size)| std::iter::repeat_n(owner as f64, size));
            Some(arrays::numbered_owners(&Vec::from_iter(runs)))
        }
        (None, None) => None,
    };
    let has_label_column = label_array.is_none() && !request.has_label_file();
    if shape.len() > 2 && has_label_column {
        let message = format!("an array of the shape {shape:?} has no column of labels");
        return Err(settings.error(message).cure("name the label file in \"labels\""));
    }
    if has_label_column && !settings.at("label").is_set() && matches!(rows, Rows::Sparse(_)) {
        notes.push("the labels are the sparse matrix's last column; if it holds only features, name their file in \"labels\"".into());
    }
    let header = Header { names: &[], first: 0, index: &[], width: rows.width() };
    let columns = header.choose(&request, has_label_column)?;
    let labels = match label_array {
        Some(array) => arrays::labels(fitting(array)?, takes_gaps, notes)?,
        None => Coded::numbers(columns.label.map(|label| column(&rows, label)).unwrap_or_default()),
    };
    let owners = columns.owner.map(|owner| arrays::numbered_owners(&column(&rows, owner))).or(owners);
    Ok(Dataset { owners, ..Dataset::new(keep_columns(rows, &columns.features)?, labels) })
}

fn column(rows: &Rows, wanted: usize) -> Vec<f64> {
    match rows {
        Rows::Dense(matrix) => matrix.column(wanted).to_vec(),
        Rows::Sparse(rows) => {
            let entry = |(columns, values): (&[u32], &[f64])| {
                columns.binary_search(&(wanted as u32)).map_or(0.0, |place| values[place])
            };
            (0..rows.height()).map(|row| entry(rows.row(row))).collect()
        }
    }
}

/// `kept` rises.
fn keep_columns(rows: Rows, kept: &[usize]) -> Result<Rows> {
    let height = rows.height();
    let width = rows.width();
    match rows {
        _ if kept.len() == width => Ok(rows),
        Rows::Dense(matrix) => {
            let (mut values, _) = matrix.into_raw_vec_and_offset();
            // In place, since an entry only ever moves towards the front.
            let sources = (0..height).flat_map(|row| kept.iter().map(move |column| row * width + column));
            sources.enumerate().for_each(|(to, from)| values[to] = values[from]);
            values.truncate(height * kept.len());
            from_rows(values, kept.len()).map(Rows::Dense)
        }
        Rows::Sparse(_) => {
            let mut narrow = SparseRows::new(kept.len());
            for row in 0..height {
                rows.for_each_in_row(row, |column, value| {
                    kept.binary_search(&column).into_iter().for_each(|place| narrow.push(place, value));
                });
                narrow.end_row();
            }
            Ok(Rows::Sparse(narrow))
        }
    }
}

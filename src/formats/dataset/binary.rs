//! Data sets in IDX and .npy files.

use super::{Columns, Content, Labels};
use crate::formats::array::Array;
use crate::formats::matrix::from_rows;
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, Settings, limits};

fn check_sides(array: &Array) -> Result<()> {
    if array.shape.len() >= 2 {
        return Ok(());
    }
    Err(Error::input(format!(
        "this array has the shape {:?}, as labels do, and no rows of features",
        array.shape
    ))
    .cure("name the features or images in \"file\", and their labels in \"labels\""))
}

pub(super) fn idx(array: &Array, settings: &Settings) -> Result<Content> {
    check_sides(array)?;
    if !settings.at("labels").is_set() {
        return Err(settings.error("an IDX file holds no labels").cure("name the label file in \"labels\""));
    }
    let rows = match array.holds_bytes() {
        true => Rows::Sparse(pixels(array.data, array.width())?),
        false => Rows::Dense(from_rows(array.values()?, array.width())?),
    };
    Ok(Content { rows, labels: Labels::default(), first_index: 0, column_names: Vec::new() })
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

pub(super) fn npy(array: &Array, settings: &Settings) -> Result<Content> {
    check_sides(array)?;
    if array.shape.len() > 2 && !settings.at("labels").is_set() {
        let message = format!("an array of the shape {:?} has no column of labels", array.shape);
        return Err(settings.error(message).cure("name the label file in \"labels\""));
    }
    let width = array.width();
    let columns = Columns::choose(settings, &[], 0, width)?;
    let mut values = array.values()?;
    let labels = columns.label.map(|label| values.chunks_exact(width).map(|row| row[label]).collect());
    // In place, since an entry only ever moves towards the front.
    let kept =
        (0..array.height()).flat_map(|row| columns.features.iter().map(move |column| row * width + column));
    kept.enumerate().for_each(|(to, from)| values[to] = values[from]);
    values.truncate(array.height() * columns.features.len());
    let rows = Rows::Dense(from_rows(values, columns.features.len())?);
    Ok(Content {
        rows,
        labels: Labels { values: labels.unwrap_or_default(), names: Vec::new() },
        first_index: 0,
        column_names: Vec::new(),
    })
}

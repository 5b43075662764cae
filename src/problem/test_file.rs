//! Test data from a file of their own, read and prepared as the training data are.

use super::data_cache::{DataCache, reader_keys};
use super::encoding::UNKNOWN;
use super::owners::Owners;
use super::pack::{Packer, TestData};
use super::selection;
use crate::formats::{Dataset, Request};
use crate::math::Rows;
use crate::{Result, Settings, limits};
use serde_json::Value;
use std::borrow::Cow;
use std::collections::BTreeSet;

/// `problem` is the whole of that key, and `packer` the training data's.
pub(super) fn load(
    problem: &Settings,
    training: &Dataset,
    owners: Option<&Owners>,
    packer: &Packer,
    cache: &DataCache,
    notes: &mut Vec<String>,
    warnings: &mut Vec<String>,
) -> Result<TestData> {
    let keys = &problem.at("test");
    let mut merged = reader_keys(&problem.at("data"));
    merged.retain(|key, _| !["labels", "source", "features"].contains(&key.as_str()));
    if keys.at("labels").is_set() {
        merged.shift_remove("label");
    }
    merged.extend(reader_keys(keys));
    // Nested again under its own path, so that the reader's errors point at the user's keys.
    let nested =
        keys.path().rsplit('.').fold(merged.into(), |inner: Value, key| Value::from_iter([(key, inner)]));
    let merged = keys.path().split('.').fold(Settings::root(&nested), |outer, key| outer.at(key));
    let owner = Some(problem.at("split").at("column")).filter(Settings::is_set);
    let test = cache.read(&Request { settings: merged.clone(), test_keys: Some(keys.clone()), owner })?;
    notes.extend(test.notes.iter().cloned());
    if has_same_rows(training, &test) {
        let cure = "name other rows in \"test\", or give it the share to hold out";
        warnings.push(format!(
            "the test rows are the training rows, so their scores say nothing of new data; {cure}"
        ));
    }

    let width = packer.width;
    let own_width = test.rows.width();
    let shift = match (&training.rows, &test.rows) {
        (Rows::Sparse(_), Rows::Sparse(_)) => test.first_index as isize - training.first_index as isize,
        (_, Rows::Dense(_)) if own_width != width => {
            let message = format!("the test rows have {own_width} features, and the training rows {width}");
            return Err(keys.error(message).cure("give both files the same columns"));
        }
        _ => 0,
    };
    check_column_order(training, &test, keys)?;
    if shift < 0 || own_width as isize + shift > width as isize {
        notes.push("features of the test data that the training data lack are left out".to_owned());
    }
    let mut members = selection::kept_rows(keys, test.labels.len(), 0)?;
    selection::drop_gaps(&merged, &test, &mut members, "test rows", notes)?;
    if merged.word("missing") == "mean" && packer.encoding.is_none() {
        let error = keys.at("missing").error("the training data's means are not worked out");
        return Err(error.cure("set \"missing\": \"mean\" in \"data\", which holds for the test data too"));
    }
    let labels = packer.classes.align(training, &test, keys)?;
    let rows = with_training_codes(training, &test, keys, notes)?;
    let owned = owners.zip(test.owners.as_ref()).map(|(owners, named)| owners.lists_in(named, &members));
    Packer { rows: &rows, labels: &labels, shift, ..*packer }.pack_test(&members, &owned.unwrap_or_default())
}

fn has_same_rows(training: &Dataset, test: &Dataset) -> bool {
    let entries = |data: &Dataset, row: usize| {
        let mut entries = vec![(0, data.labels[row].to_bits())];
        data.rows.for_each_in_row(row, |column, value| entries.push((column, value.to_bits())));
        entries
    };
    training.labels.len() == test.labels.len()
        && (0..test.labels.len()).all(|row| entries(training, row) == entries(test, row))
}

/// The test rows, with their text numbered as the training data's is.
fn with_training_codes<'a>(
    training: &Dataset,
    test: &'a Dataset,
    keys: &Settings,
    notes: &mut Vec<String>,
) -> Result<Cow<'a, Rows>> {
    let mut rows = Cow::Borrowed(&test.rows);
    for &feature in BTreeSet::from_iter(training.text_columns.keys().chain(test.text_columns.keys())) {
        let column = training.describe_feature(feature);
        let (known, own) = match (training.text_columns.get(&feature), test.text_columns.get(&feature)) {
            (Some(known), Some(own)) => (known, own),
            (_, None) if !test.has_values(feature) => continue,
            _ => {
                let message = format!(
                    "{column} holds text in one of the training and test data, and numbers in the other"
                );
                return Err(keys
                    .error(message)
                    .cure("write it alike in both, or list it in \"categorical\""));
            }
        };
        let codes = Vec::from_iter(
            own.iter().map(|name| known.binary_search(name).map_or(UNKNOWN, |code| code as f64)),
        );
        if let Some(place) = codes.iter().position(|&code| code == UNKNOWN) {
            notes.push(format!(
                "in the test data {column} has values that the training data lack, such as \"{}\"; they count as none of the others",
                own[place]
            ));
        }
        if let Cow::Borrowed(all) = rows {
            limits::check_memory(8.0 * all.height() as f64 * all.width() as f64, "the test data")?;
        }
        if let Rows::Dense(matrix) = rows.to_mut() {
            matrix
                .column_mut(feature)
                .mapv_inplace(|code| if code.is_nan() { code } else { codes[code as usize] });
        }
    }
    Ok(rows)
}

/// Columns are matched by place, so a name that both files have must be at the same one.
fn check_column_order(training: &Dataset, test: &Dataset, keys: &Settings) -> Result<()> {
    let [known, own] =
        [training, test].map(|data| Vec::from_iter(data.column_names.iter().map(|name| name.to_lowercase())));
    let names = BTreeSet::from_iter(&known);
    let Some(place) = known.iter().zip(&own).position(|(known, own)| known != own && names.contains(own))
    else {
        return Ok(());
    };
    let found = &test.column_names[place];
    let expected = &training.column_names[place];
    let message =
        format!("the test file has the column \"{found}\" where the training file has \"{expected}\"");
    Err(keys.error(message).cure("put the columns of both files in the same order"))
}

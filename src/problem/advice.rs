//! Notes on data and splits that are valid, but may not be what the user had in mind.

use super::encoding::Encoding;
use super::labels::Classes;
use super::names::FROM_FILE;
use super::split::Members;
use crate::Settings;
use crate::formats::Dataset;

/// Features whose sizes differ by this factor make the condition number about its square.
const SCALES_APART: f64 = 1000.0;

/// `keys` are those of `data`, and `training` the rows that the agents get.
pub(super) fn on_data(keys: &Settings, data: &Dataset, classes: &Classes, training: &[u32]) -> Vec<String> {
    if keys.word("generator") != FROM_FILE {
        return Vec::new();
    }
    let rows = data.labels.len();
    let many_classes = (classes.count() > 4 && 2 * classes.count() > rows).then(|| {
        format!(
            "the {rows} rows have {} classes, so the labels may be in another column; name it with \"label\"",
            classes.count()
        )
    });
    let uneven = (keys.word("normalize") != "columns").then(|| uneven_scales(data, training));
    many_classes.into_iter().chain(uneven.flatten()).collect()
}

fn uneven_scales(data: &Dataset, training: &[u32]) -> Option<String> {
    // Standardising would fill in the zeros of wide sparse data, whose rare features are small by nature.
    const WIDEST: usize = 10_000;
    if data.rows.width() > WIDEST {
        return None;
    }
    let mut sizes = vec![0.0f64; data.rows.width()];
    for &row in training {
        data.rows.for_each_in_row(row as usize, |column, value| {
            if value.abs() > sizes[column] {
                sizes[column] = value.abs();
            }
        });
    }
    data.text_columns.keys().for_each(|&column| sizes[column] = 1.0);
    let used = || (0..sizes.len()).filter(|&column| sizes[column] > 0.0);
    let smallest = used().min_by(|&one, &other| sizes[one].total_cmp(&sizes[other]))?;
    let largest = used().max_by(|&one, &other| sizes[one].total_cmp(&sizes[other]))?;
    let ratio = sizes[largest] / sizes[smallest];
    (ratio >= SCALES_APART).then(|| {
        format!(
            "{} is {ratio:.0e} times as large as {}, which slows every method; \"normalize\": \"columns\" in \
             problem.data gives them one scale, but also centres them, which calls for \"intercept\": true, and \
             penalties and constraints then apply to the rescaled weights",
            data.describe_feature(largest),
            data.describe_feature(smallest)
        )
    })
}

/// Warns of categories that are likely one, typed in two ways.
pub(super) fn on_spelling(data: &Dataset) -> Vec<String> {
    let warning = |(&feature, values): (&usize, &Vec<String>)| {
        let [one, other] = crate::formats::twins(values)?;
        let column = data.describe_feature(feature);
        Some(format!(
            "{column} has both {one:?} and {other:?}, which are two features; spell them alike if they are one"
        ))
    };
    data.text_columns.iter().filter_map(warning).collect()
}

/// Without an intercept, centred features make another model, and not just other units for x.
pub(super) fn on_centring(problem: &Settings, encoding: &Encoding) -> Option<String> {
    // A perceptron has biases of its own.
    let has_intercept = problem.value()["intercept"] == true || problem.word("loss") == "mlp";
    (!has_intercept && encoding.moves_origin()).then(|| {
        "\"normalize\": \"columns\" subtracts each feature's mean, so the model can only predict 0 at the mean row; \
         add \"intercept\": true unless that is meant"
            .to_owned()
    })
}

/// `problem` is the whole of that key.
pub(super) fn on_split(problem: &Settings, members: &Members) -> Vec<String> {
    let mut notes = Vec::new();
    let agents = members.sizes().count();
    let fewest = members.sizes().min().unwrap_or(0);
    let most = members.sizes().max().unwrap_or(0);
    let lone = members.sizes().filter(|&size| size == 1).count();
    if problem.at("split").word("kind") == "dirichlet" && 2 * lone > agents {
        notes.push(format!(
            "the Dirichlet split leaves {lone} of {agents} agents one row each, and one agent {most}; \
             raise \"alpha\", or use fewer agents or more rows"
        ));
    }
    // Equal runs differ by one row, which is not worth a word.
    if problem.word("reduction") == "mean" && most > fewest + 1 {
        notes.push(format!(
            "the agents hold from {fewest} to {most} rows and each one's mean counts alike, so one agent with all \
             rows would solve another problem; with \"reduction\": \"pooled\" every row counts alike"
        ));
    }
    notes
}

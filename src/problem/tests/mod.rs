//! Tests of whole problems, built from their keys.

mod cancelling;
mod constants;
mod data;
mod gradients;
mod optima;
mod programs;
mod public_data;
mod tables;
mod uniqueness;

use super::{DataCache, Problem};
use crate::Result;
use crate::math::Stream;
use crate::settings::{Settings, Validator};
use ndarray::Array2;
use serde_json::{Value, json};
use std::path::Path;

pub(crate) fn build_in(folder: &Path, keys: &Value, agents: usize, seed: u64) -> Result<Problem> {
    let keys = json!({"problem": Validator::new(folder).check(&Problem::shape(&[]), keys, "problem")?});
    Problem::build(&Settings::root(&keys).at("problem"), agents, &[], seed, &[], &DataCache::default())
}

/// Builds the problem beside these files, given as (name, content).
fn build_with(files: &[(&str, &str)], keys: &Value, agents: usize) -> Result<Problem> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, content)| std::fs::write(folder.path().join(name), content).unwrap());
    build_in(folder.path(), keys, agents, 0)
}

fn build(keys: &Value, agents: usize) -> Problem {
    build_in(Path::new("."), keys, agents, 0).unwrap()
}

/// `keys` with the top-level entries of `more`.
fn with(keys: &Value, more: &Value) -> Value {
    [keys, more].into_iter().flat_map(|part| part.as_object().unwrap().clone()).collect()
}

/// A loss with generated data that suit it.
fn generated(loss: &str, rows: usize, features: usize) -> Value {
    let generator = match loss {
        "logistic" | "hinge" => "classification",
        "softmax" | "mlp" => "multiclass",
        _ => "regression",
    };
    json!({"loss": loss, "data": {"generator": generator, "rows": rows, "features": features, "noise": 1}})
}

fn random_point(dimension: usize, index: u64) -> Vec<f64> {
    let mut stream = Stream::new(0, "test", index);
    (0..dimension).map(|_| stream.normal()).collect()
}

fn rows_of(local: &super::LocalData) -> Array2<f64> {
    let mut rows = Array2::zeros((local.matrix.height(), local.matrix.width()));
    for row in 0..rows.nrows() {
        local.matrix.for_each_in_row(row, |column, value| rows[[row, column]] = value);
    }
    rows
}

#[track_caller]
fn assert_close(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance * expected.abs().max(1.0), "{got} is not {expected}");
}

/// Least squares on 8 agents, with data from sines and cosines and constants that are known.
fn sine_problem() -> Problem {
    let line = |row: u32| {
        let agent = f64::from(row / 10);
        let square = |k: u32| f64::from(k * k);
        let entry =
            |column| format!("{},", (1.0 + agent / 7.0) * libm::sin(square(1 + 6 * row + column)) / 3.0);
        format!(
            "{}{}\n",
            String::from_iter((0..6).map(entry)),
            libm::cos(square(1 + row)) + (agent - 2.0) / 2.0
        )
    };
    let keys = json!({"loss": "least-squares", "reduction": "sum", "l2": 0.1, "data": {"file": "a.csv"}});
    build_with(&[("a.csv", &String::from_iter((0..80).map(line)))], &keys, 8).unwrap()
}

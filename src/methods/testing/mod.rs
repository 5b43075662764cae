//! A small problem that needs no random numbers, on which each method has known digits.
//!
//! Eight agents on a ring, d = 6, fᵢ = ½‖Aᵢx − bᵢ‖² + 0.05‖x‖², from zero. The error e(k) is the
//! metric `distance`, maxᵢ‖xᵢ − x*‖/‖x*‖.

mod defaults;
mod modifiers;
mod topologies;
pub(super) mod whole_network;

use crate::{Result, RunResult, Scenario, Simulator};
use serde_json::{Value, json};
use std::fmt::Write;
use tempfile::NamedTempFile;

/// The problem's smoothness and strong convexity, to the digits that the fingerprints need.
pub(crate) const L: f64 = 4.176_412_4;
pub(crate) const MU: f64 = 0.188_196;

pub(crate) fn feature(agent: usize, row: usize, column: usize) -> f64 {
    let angle = (1 + 60 * agent + 6 * row + column).pow(2) as f64;
    (1.0 + agent as f64 / 7.0) * libm::sin(angle) / 3.0
}

pub(crate) fn target(agent: usize, row: usize) -> f64 {
    libm::cos((1 + 10 * agent + row).pow(2) as f64) + (agent as f64 - 2.0) / 2.0
}

/// A change to the scenario, as `--set` makes one.
pub(crate) type Change = (&'static str, Value);

/// i → i + 1, and 0 → 3, 0 → 5, 2 → 6.
pub(crate) fn directed_graph() -> Change {
    let edges: Vec<[usize; 2]> = (0..8).map(|i| [i, (i + 1) % 8]).chain([[0, 3], [0, 5], [2, 6]]).collect();
    ("network.topology", json!({"kind": "edges", "edges": edges, "directed": true}))
}

/// In round t the ring lacks the edge from t to t + 1, modulo 8. The other edges still weigh ⅓.
pub(crate) fn broken_ring() -> Change {
    let without = |gone: usize| Vec::from_iter((0..8).filter(|&i| i != gone).map(|i| [i, (i + 1) % 8]));
    ("network.topology", json!({"kind": "sequence", "graphs": Vec::from_iter((0..8).map(without))}))
}

/// The complete bipartite graph with so many agents on each side. Its W has an eigenvalue near −1.
pub(crate) fn bipartite(side: usize) -> Change {
    let edges = Vec::from_iter((0..side * side).map(|edge| [edge / side, side + edge % side]));
    ("network.topology", json!({"kind": "edges", "edges": edges}))
}

/// The last feature divided by 100 and a tenth of the penalty, so that κ = 387. The changes need the file.
pub(crate) fn stiff() -> (NamedTempFile, [Change; 2]) {
    let file =
        data_file(|agent, row, column| feature(agent, row, column) / if column == 5 { 100.0 } else { 1.0 });
    let changes = [("problem.data.file", json!(file.path())), ("problem.l2", json!(0.01))];
    (file, changes)
}

/// The problem's targets, beside features that are given by agent, row and column.
pub(crate) fn data_file(feature: impl Fn(usize, usize, usize) -> f64) -> NamedTempFile {
    let mut table = String::new();
    for (agent, row) in (0..80).map(|line| (line / 10, line % 10)) {
        (0..6).for_each(|column| write!(table, "{:?},", feature(agent, row, column)).unwrap());
        writeln!(table, "{:?}", target(agent, row)).unwrap();
    }
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, table).unwrap();
    file
}

/// The scenario, and its data file, which must outlive the run.
fn scenario(algorithm: Value, iterations: u64, changes: &[Change]) -> Result<(Scenario, NamedTempFile)> {
    let file = data_file(feature);
    let scenario = json!({
        "problem": {"loss": "least-squares", "reduction": "sum", "l2": 0.1, "data": {"file": file.path()}},
        "network": {"topology": {"kind": "ring", "agents": 8}},
        "algorithms": [algorithm],
        "stop": {"iterations": iterations},
        "record": {"metrics": ["distance", "gap", "objective", "consensus"]},
    });
    let change = |scenario: Scenario, (key, value): &Change| scenario.set(key, &value.to_string());
    Ok((changes.iter().try_fold(Scenario::parse(&scenario.to_string())?, change)?, file))
}

pub(crate) fn try_run(algorithm: Value, iterations: u64, changes: &[Change]) -> Result<RunResult> {
    let (scenario, _data) = scenario(algorithm, iterations, changes)?;
    Ok(Simulator::new().run(&scenario)?.remove(0))
}

pub(crate) fn run_with(algorithm: Value, iterations: u64, changes: &[Change]) -> RunResult {
    try_run(algorithm, iterations, changes).unwrap()
}

pub(crate) fn run(algorithm: Value, iterations: u64) -> RunResult {
    run_with(algorithm, iterations, &[])
}

pub(crate) fn error(result: &RunResult) -> f64 {
    result.value("distance").unwrap()
}

/// Holds e(20) to seven digits.
#[track_caller]
pub(crate) fn assert_digits_with(algorithm: Value, changes: &[Change], expected: f64) {
    let found = error(&run_with(algorithm.clone(), 20, changes));
    assert!((found / expected - 1.0).abs() < 6e-7, "{algorithm}: e(20) is {found}, not {expected}");
}

#[track_caller]
pub(crate) fn assert_digits(algorithm: Value, expected: f64) {
    assert_digits_with(algorithm, &[], expected);
}

/// Holds the ledger after 20 iterations to one agent's gradients, samples and rounds, and the vectors on one link.
#[track_caller]
pub(crate) fn assert_counts(algorithm: Value, [gradients, samples, rounds, vectors]: [u64; 4]) {
    let result = run(algorithm.clone(), 20);
    let found =
        ["gradients", "samples", "rounds", "bits"].map(|counter| result.value(counter).unwrap() as u64);
    assert_eq!(found, [gradients, samples, rounds, vectors * 16 * 6 * 64], "{algorithm}");
}

/// The first iteration, of up to 50,000, at which the error is below 1e-10.
pub(crate) fn exact_at(algorithm: Value, changes: &[Change]) -> Option<u64> {
    let watch = [("stop.target", json!({"distance": 1e-10})), ("record.every", json!(1))];
    let result = run_with(algorithm, 50_000, &[&watch, changes].concat());
    (result.stop() == "target").then(|| result.iterations())
}

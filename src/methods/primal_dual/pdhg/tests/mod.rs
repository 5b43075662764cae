mod behaviour;
mod compressed;
mod constraints;
mod matrix_form;
mod programs;
mod rates;

use crate::methods::testing::Change;
use crate::{Result, RunResult};
use serde_json::{Value, json};

fn hierarchy(fanout: Value) -> Change {
    ("network.topology", json!({"kind": "hierarchy", "fanout": fanout}))
}

/// Agents in three layers, and a hub with one child: ((0, (1, 2, 3)), 4, ((5), (6, 7))).
fn uneven_tree() -> Change {
    hierarchy(json!([3, [2, 0, 2], [0, 3, 1, 2]]))
}

fn two_layers() -> Change {
    hierarchy(json!([2, 4]))
}

fn star(agents: usize) -> Change {
    ("network.topology", json!({"kind": "star", "agents": agents}))
}

fn ball(radius: f64) -> Change {
    ("problem.constraint", json!({"ball": radius}))
}

fn value(result: &RunResult, name: &str) -> f64 {
    result.value(name).unwrap()
}

#[track_caller]
fn assert_refused(result: Result<RunResult>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[track_caller]
fn assert_close(found: &[impl AsRef<[f64]>], expected: &[impl AsRef<[f64]>]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let found = found.as_ref();
        let expected = expected.as_ref();
        assert!(crate::math::squared_distance(found, expected) < 1e-20, "{found:?} is not {expected:?}");
    }
}

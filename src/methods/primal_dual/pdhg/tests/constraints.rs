//! Linear constraints, which PDS and the PDHG family take alike.

use super::{assert_close, assert_refused, star, value};
use crate::methods::testing::{Change, try_run};
use crate::{Result, RunResult, math};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

const EQUALITY: [f64; 4] = [1.0, 1.0, 1.0, 3.0];
const INEQUALITIES: [[f64; 4]; 2] = [[2.0, 0.0, 0.0, 2.0], [0.0, 0.0, 1.0, 5.0]];
const NEAR: [f64; 3] = [4.0, 2.0, 1.0];

/// ½‖x − NEAR‖² + 0.05‖x‖², with those rows.
fn solve(algorithm: Value, iterations: u64, changes: &[Change]) -> Result<RunResult> {
    let file = |rows: &[[f64; 4]]| {
        let file = NamedTempFile::new().unwrap();
        let text =
            String::from_iter(rows.iter().map(|row| row.map(|entry| entry.to_string()).join(",") + "\n"));
        std::fs::write(&file, text).unwrap();
        file
    };
    let data = [0, 1, 2].map(|i| [f64::from(i == 0), f64::from(i == 1), f64::from(i == 2), NEAR[i]]);
    let files = [file(&data), file(&[EQUALITY]), file(&INEQUALITIES)];
    let problem = [
        ("problem.data.file", json!(files[0].path())),
        ("problem.equality", json!({"file": files[1].path()})),
        ("problem.inequality", json!({"file": files[2].path()})),
        ("record.metrics", json!(["distance", "feasibility"])),
        star(3),
    ];
    try_run(algorithm, iterations, &[&problem, changes].concat())
}

#[test]
fn every_method_finds_the_point_and_the_multipliers_of_the_closed_form() {
    // With x₁ = 1 and the sum at 3, 1.1xᵢ − NEARᵢ + z₁ = 0 gives z₁ = 0.4, and 1.1 − 4 + z₁ + 2z₂ = 0 gives z₂.
    let (point, multipliers) = ([1.0, 1.6 / 1.1, 0.6 / 1.1], [0.4, 1.25, 0.0]);
    let entries = [
        (json!({"method": "pds", "schedule": "strongly-convex"}), 60, 1e-4),
        (json!({"method": "spds", "batch_factor": 1}), 40, 0.1),
        (json!({"method": "pdhg"}), 1000, 1e-9),
        (json!({"method": "mt-pdhg"}), 1000, 1e-9),
        (json!({"method": "mt-pdhg", "rates": 4, "output": "mean"}), 4000, 0.05),
        (json!({"method": "amt-pdhg"}), 3000, 1e-4),
    ];
    for ((entry, iterations, tolerance), agents) in
        entries.iter().flat_map(|entry| [2, 3, 6].map(|agents| (entry, agents)))
    {
        let result = solve(entry.clone(), *iterations, &[star(agents)]).unwrap();
        for (found, expected) in [(&*result.solution()[0], point), (result.multipliers(), multipliers)] {
            assert!(
                math::squared_distance(found, &expected).sqrt() < *tolerance,
                "{entry}, {agents}: {found:?}"
            );
        }
        assert!(value(&result, "distance") < *tolerance && value(&result, "feasibility") < *tolerance);
    }
    assert_eq!(solve(json!({"method": "pds"}), 0, &[]).unwrap().multipliers(), [0.0; 3]);
}

/// The first leaf holds the equality and the first inequality, and the second the other.
#[test]
fn the_leaves_follow_the_rule_written_with_the_whole_history() {
    let rows = [EQUALITY, INEQUALITIES[0], INEQUALITIES[1]];
    // The first leaf's AAᵀ is [[3, 2], [2, 4]].
    let norms = [((7.0 + 17f64.sqrt()) / 2.0).sqrt(), 1.0];
    let shares = norms.map(|norm| norm / (norms[0] + norms[1]));
    let (rates, eta) = ([2, 3], 4.0);
    for method in ["mt-pdhg", "pdhg"] {
        let spans = if method == "pdhg" { [1, 1] } else { rates };
        let (mut past, mut y) = (Vec::<[f64; 3]>::new(), [0.0; 3]);
        for k in 0..25i64 {
            let x = |j: i64| usize::try_from(j).map_or([0.0; 3], |j| past[j]);
            for (row, s) in [0, 0, 1].into_iter().enumerate().filter(|&(_, s)| k % rates[s] == 0) {
                let r = spans[s];
                let ahead = [0, 1, 2]
                    .map(|i| (k - r..k).map(|j| 2.0 * x(j)[i] - x(j - r)[i]).sum::<f64>() / r as f64);
                y[row] += (math::dot(&rows[row][..3], &ahead) - rows[row][3]) * shares[s] * eta
                    / (2.0 * norms[s] * norms[s]);
                y[row] = if row > 0 { y[row].max(0.0) } else { y[row] };
            }
            past.push([0, 1, 2].map(|i| {
                let centre = shares[0] * x(k - spans[0])[i] + shares[1] * x(k - spans[1])[i];
                let slope =
                    1.1 * x(k - 1)[i] - NEAR[i] + (0..3).map(|row| y[row] * rows[row][i]).sum::<f64>();
                (centre + 0.5 * x(k - 1)[i] - slope / eta) / 1.5
            }));
        }
        let result = solve(json!({"method": method, "rates": rates, "step": 1.0 / eta}), 25, &[]).unwrap();
        assert_close(&[&*result.solution()[0], result.multipliers()], &[past[24], y]);
        assert_eq!(value(&result, "dual_updates"), 13.0 + 9.0);
    }
}

#[test]
fn a_loss_with_kinks_takes_the_papers_steps_with_free_duals() {
    let data = json!({"generator": "classification", "features": 4, "rows": 30});
    let problem = json!({"loss": "hinge", "l2": 0.1, "data": data, "inequality": {"rows": 6}});
    let changes = [("problem", problem), ("record.metrics", json!(["gap", "feasibility"])), star(3)];
    for method in ["mt-pdhg", "amt-pdhg"] {
        let result = try_run(json!({"method": method, "inner": 10}), 4000, &changes).unwrap();
        assert!(value(&result, "gap").abs() < 0.01 && value(&result, "feasibility") < 1e-3, "{method}");
    }
}

#[test]
fn what_does_not_suit_linear_constraints_is_refused() {
    let lossy = ("network.links", json!({"loss": 0.1, "on_loss": "stale"}));
    let cases = [
        (json!({"method": "mt-pdhg"}), ("network.topology.kind", json!("ring")), "needs a star"),
        (json!({"method": "amt-pdhg"}), star(1), "needs a star"),
        (json!({"method": "pdhg"}), lossy, "every message"),
        (json!({"method": "mt-pdhg", "blocks": "nodes"}), star(4), "the leaves are the blocks"),
        (json!({"method": "pdhg", "restart": true}), star(4), "only to a linear program"),
        (json!({"method": "nids"}), star(4), "methods that can: amt-pdhg, mt-pdhg, pdhg, pds, spds"),
    ];
    for (algorithm, change, words) in cases {
        assert_refused(solve(algorithm, 1, &[star(4), change]), words);
    }
}

//! Linear programs.

use super::{assert_close, assert_refused, hierarchy, star, value};
use crate::math;
use crate::methods::testing::{Change, try_run};
use crate::{Result, RunResult, Scenario, Simulator};
use serde_json::{Value, json};

/// A generated program of 20 rows and 40 columns on three leaves, unless `changes` say otherwise.
pub(super) fn solve(algorithm: Value, iterations: u64, changes: &[Change]) -> Result<RunResult> {
    let data = json!({"generator": "linear-program", "rows": 20, "features": 40});
    let program = [
        ("problem", json!({"loss": "linear-program", "data": data})),
        ("record", json!({"every": iterations, "metrics": ["objective", "kkt"]})),
        star(4),
    ];
    try_run(algorithm, iterations, &[&program, changes].concat())
}

#[test]
fn all_rates_r_repeat_each_iterate_of_plain_pdhg_r_times() {
    let plain = solve(json!({"method": "pdhg"}), 30, &[]).unwrap();
    for rate in [1, 2, 7] {
        let slowed = solve(json!({"method": "mt-pdhg", "rates": rate}), 30 * rate, &[]).unwrap();
        assert_close(slowed.solution(), plain.solution());
        assert!((value(&slowed, "kkt") - value(&plain, "kkt")).abs() < 1e-10);
        for counter in ["rounds", "messages", "dual_updates"] {
            assert_eq!(slowed.value(counter), plain.value(counter));
        }
    }
}

#[test]
fn at_rate_50_only_the_multi_timescale_method_converges() {
    let residuals = |method: &str| {
        [5_000, 40_000].map(|n| value(&solve(json!({"method": method, "rates": 50}), n, &[]).unwrap(), "kkt"))
    };
    let [early, late] = residuals("mt-pdhg");
    let [_, plain] = residuals("pdhg");
    assert!(late < 0.5 * early && late < 0.2 * plain, "{early} to {late}, against {plain}");
}

#[test]
fn inequalities_ranges_and_bounds_are_met() {
    // The least −2x − 3y + z with x + y ≤ 4, 1 ≤ x − z ≤ 3, x + y + z ≥ −9, y ≤ 3 and z free is at (1, 3, −2).
    let program = "NAME small\nROWS\n N cost\n L a\n G b\n G c\nCOLUMNS\n x cost -2 a 1\n x b 1 c 1\n y cost -3 a 1\n \
        y c 1\n z cost 1 b -1\n z c 1\nRHS\n r a 4 b 1\n r c -9\nRANGES\n r b 2\nBOUNDS\n UP r y 3\n FR r z\nENDATA\n";
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, program).unwrap();
    let changes = [("problem.data", json!({"file": file.path()})), star(3)];
    let result = solve(json!({"method": "mt-pdhg", "rates": [1, 3]}), 20_000, &changes).unwrap();
    assert!(
        math::squared_distance(&result.solution()[0], &[1.0, 3.0, -2.0]) < 1e-4,
        "{:?}",
        result.solution()
    );
    assert!(value(&result, "kkt") < 0.1);
}

#[test]
fn a_lost_point_is_not_taken_for_zero() {
    for rule in ["stale", "self"] {
        let dead = ("network.overrides", json!([{"from": 0, "to": 2, "loss": 1, "on_loss": rule}]));
        let result = solve(json!({"method": "mt-pdhg"}), 10, &[dead]).unwrap();
        assert_eq!((value(&result, "dual_updates"), value(&result, "lost")), (20.0, 10.0));
    }
}

#[test]
fn what_does_not_suit_a_program_is_refused() {
    let cases = [
        (
            json!({"method": "pdhg"}),
            ("network.topology", json!({"kind": "ring", "agents": 4})),
            "needs a star",
        ),
        (json!({"method": "mt-pdhg"}), hierarchy(json!([3])), "needs a star"),
        (json!({"method": "pdhg"}), star(1), "needs a star"),
        (json!({"method": "pdhg"}), star(22), "a row for each leaf"),
        (json!({"method": "pdhg", "rates": [1, 2]}), star(4), "length 2"),
        (json!({"method": "pdhg"}), ("compute.dual_cost", json!([1, 2])), "dual_cost"),
        (json!({"method": "mt-pdhg", "inner": 5}), star(4), "does not apply"),
        (json!({"method": "mt-pdhg", "xi": 2}), star(4), "does not apply"),
        (json!({"method": "mt-pdhg", "penalty": "none"}), star(4), "does not apply"),
        (
            json!({"method": "pdhg", "restart": true}),
            ("network.links", json!({"loss": 0.1, "on_loss": "stale"})),
            "every message to arrive",
        ),
        (json!({"method": "amt-pdhg"}), star(4), "a linear program"),
    ];
    for (algorithm, change, words) in cases {
        assert_refused(solve(algorithm, 1, &[change]), words);
    }
}

fn scaled_and_restarted(method: &str, rates: Value) -> Value {
    json!({"method": method, "rates": rates, "scaling": true, "restart": true})
}

#[test]
fn restarts_solve_a_program_that_the_mean_leaves_unsolved() {
    let residual = |algorithm| value(&solve(algorithm, 30_000, &[]).unwrap(), "kkt");
    assert!(residual(json!({"method": "pdhg", "scaling": true})) > 1e-3);
    for algorithm in
        [scaled_and_restarted("pdhg", json!(1)), scaled_and_restarted("mt-pdhg", json!([1, 2, 3]))]
    {
        let found = residual(algorithm.clone());
        assert!(found < 1e-5, "{algorithm}: {found}");
    }
}

#[test]
fn scaling_and_checks_are_in_the_ledger() {
    let result = solve(scaled_and_restarted("pdhg", json!(1)), 130, &[]).unwrap();
    // Each of three leaves takes part in 130 updates, 11 passes of scaling and 2 checks.
    let check_bits = 64 * (4 * 40 + 6 + 1) + 2;
    let expected = [
        ("rounds", 130 + 11 + 2 * 2),
        ("messages", 3 * (2 * 141 + 2 * 3)),
        ("bits", 3 * (2 * 141 * 40 * 64 + 2 * check_bits)),
        ("dual_updates", 3 * (141 + 2 * 2)),
    ];
    for (counter, count) in expected {
        assert_eq!(value(&result, counter), f64::from(count), "{counter}");
    }
    let slowed = solve(scaled_and_restarted("mt-pdhg", json!(3)), 3 * 130, &[]).unwrap();
    assert_close(slowed.solution(), result.solution());
}

/// The leaves' weighted steps against plain PDHG on a matrix that is scaled whole, in one place.
#[test]
fn scaling_is_plain_pdhg_on_the_scaled_program() {
    let mut a = [[200.0, 0.0, 3.0], [0.01, 5.0, 0.0], [1.0, 40.0, 0.2]];
    let mut b = [206.0, 5.01, 41.4];
    let mut c = [1.0, -20.0, 0.3];
    let mut text = String::from("NAME a\nROWS\n N c\n E r0\n E r1\n E r2\nCOLUMNS\n");
    text.extend(
        (0..3).map(|j| format!(" x{j} c {} r0 {}\n x{j} r1 {} r2 {}\n", c[j], a[0][j], a[1][j], a[2][j])),
    );
    text += &format!("RHS\n b r0 {} r1 {}\n b r2 {}\nENDATA\n", b[0], b[1], b[2]);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();

    let column = |a: &[[f64; 3]; 3], j: usize| a.map(|row| row[j]);
    let mut units = [1.0; 3];
    for pass in 0..11 {
        let root = |line: [f64; 3]| {
            if pass < 10 { line.into_iter().fold(0.0, f64::max) } else { line.iter().sum() }.sqrt()
        };
        let by_row = a.map(root);
        let by_column = [0, 1, 2].map(|j| root(column(&a, j)));
        a = [0, 1, 2].map(|i| [0, 1, 2].map(|j| a[i][j] / by_row[i] / by_column[j]));
        b = [0, 1, 2].map(|i| b[i] / by_row[i]);
        c = [0, 1, 2].map(|j| c[j] / by_column[j]);
        units = [0, 1, 2].map(|j| units[j] / by_column[j]);
    }
    let [mut x, mut ahead, mut y, mut mean] = [[0.0; 3]; 4];
    for _ in 0..20 {
        y = [0, 1, 2].map(|i| y[i] + (b[i] - math::dot(&a[i], &ahead)) / 1.05);
        let next = [0, 1, 2].map(|j| (x[j] - c[j] + math::dot(&column(&a, j), &y)).max(0.0));
        ahead = [0, 1, 2].map(|j| 2.0 * next[j] - x[j]);
        x = next;
        mean = [0, 1, 2].map(|j| mean[j] + units[j] * x[j] / 20.0);
    }
    let changes = [("problem.data", json!({"file": file.path()})), star(3)];
    assert_close(
        solve(json!({"method": "pdhg", "scaling": true}), 20, &changes).unwrap().solution(),
        &[mean],
    );
}

#[test]
#[ignore = "needs the Netlib programs"]
fn the_bundled_scenario_solves_netlib_programs() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/scenarios/papers/mt-pdhg-netlib.json");
    let results = Simulator::new().run(&Scenario::open(path).unwrap()).unwrap();
    let solved = |label: &str| {
        let is_solved = |result: &&RunResult| {
            value(result, "kkt") <= 1e-3
                && value(result, "gap").abs() <= 1e-3 * value(result, "objective").abs()
        };
        results.iter().filter(|result| result.label() == label).filter(is_solved).count()
    };
    assert_eq!(["paper", "pdhg", "mt-pdhg"].map(solved), [0, 8, 8]);
}

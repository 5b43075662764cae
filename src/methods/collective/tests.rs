//! The family's digits and counts on the test problem, and its defaults elsewhere.

use crate::methods::testing::whole_network::{Stacked, gradient, solution, squared_norm};
use crate::methods::testing::{
    Change, L, assert_digits, assert_digits_with, directed_graph, error, exact_at, feature, run, run_with,
    target, try_run,
};
use serde_json::{Value, json};

fn topology(kind: &str, agents: usize) -> Change {
    ("network.topology", json!({"kind": kind, "agents": agents}))
}

fn counts<const N: usize>(algorithm: Value, changes: &[Change], names: [&str; N]) -> [f64; N] {
    let result = run_with(algorithm, 10, changes);
    names.map(|name| result.value(name).unwrap())
}

#[test]
fn centralized_has_its_fingerprints_on_any_route() {
    let hubs = ("network.topology", json!({"kind": "hierarchy", "fanout": [2, 4]}));
    for network in [topology("ring", 8), topology("path", 8), directed_graph(), hubs].map(|network| [network])
    {
        for (algorithm, digits, exact) in [
            (json!({"method": "centralized"}), 0.001263878, 80),
            (json!({"method": "centralized", "momentum": "nesterov"}), 0.0002720860, 58),
            (
                json!({"method": "centralized", "momentum": "nesterov", "strong_convexity": 0}),
                0.0007390335,
                106,
            ),
        ] {
            assert_digits_with(algorithm.clone(), &network, digits);
            assert_eq!(exact_at(algorithm, &network), Some(exact));
        }
    }
}

#[test]
fn momentum_pays_on_a_stiff_problem() {
    let line = |line: usize| {
        let scaled = |column| feature(line / 10, line % 10, column) / if column == 5 { 100.0 } else { 1.0 };
        let cells = (0..6).map(scaled).chain([target(line / 10, line % 10)]);
        Vec::from_iter(cells.map(|cell| format!("{cell:?}"))).join(",") + "\n"
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, String::from_iter((0..80).map(line))).unwrap();
    let stiff = [("problem.data", json!({"file": file.path()})), ("problem.l2", json!(0.01))];
    assert_eq!(exact_at(json!({"method": "centralized", "all_reduce": "tree"}), &stiff), Some(8594));
    assert_eq!(exact_at(json!({"method": "centralized", "momentum": "nesterov"}), &stiff), Some(471));
}

#[test]
fn the_floor_of_mini_batches_goes_with_the_root_of_the_step() {
    let floor = |share: f64| {
        let algorithm = json!({"method": "centralized", "batch": 2, "step": share / L, "all_reduce": "tree"});
        let errors = (0..8).map(|seed| error(&run_with(algorithm.clone(), 1500, &[("seed", json!(seed))])));
        crate::norm(&Vec::from_iter(errors))
    };
    let ratio = floor(0.16) / floor(0.01);
    assert!((2.5..6.5).contains(&ratio), "{ratio}");
}

#[test]
fn local_sgd_and_diloco_have_their_fingerprints_and_floors() {
    for (algorithm, digits, floor) in [
        (json!({"method": "local-sgd"}), 0.2795517, 0.015),
        (json!({"method": "diloco", "optimizer": "sgd"}), 0.1434557, 0.015),
        (json!({"method": "diloco"}), 0.4750155, 0.36),
    ] {
        assert_digits(algorithm.clone(), digits);
        let found = error(&run(algorithm, 600));
        assert!((found / floor - 1.0).abs() < 0.035, "{found}");
    }
}

#[test]
fn weight_decay_under_plain_steps_is_an_l2_term() {
    let algorithm =
        |decay| json!({"method": "diloco", "optimizer": "sgd", "step": 0.01, "weight_decay": decay});
    let decayed = solution(&run(algorithm(0.4), 20));
    let penalised = solution(&run_with(algorithm(0.0), 20, &[("problem.l2", json!(0.5))]));
    assert!(squared_norm(&(decayed - penalised)) < 1e-26);
}

#[test]
fn relay_sgd_has_its_fingerprints_and_bears_loss() {
    for (kind, digits, exact) in [("path", 0.3168599, 495), ("star", 0.1290790, 285)] {
        assert_digits_with(json!({"method": "relay-sgd"}), &[topology(kind, 8)], digits);
        assert_eq!(exact_at(json!({"method": "relay-sgd"}), &[topology(kind, 8)]), Some(exact));
    }
    for rule in ["stale", "self"] {
        let lossy = [("network.links", json!({"loss": 0.3, "on_loss": rule}))];
        assert!(exact_at(json!({"method": "relay-sgd"}), &lossy).is_some());
    }
}

#[test]
fn relayed_sums_are_whole_after_as_many_rounds_as_the_diameter() {
    // With fᵢ = ½(x − bᵢ)² and a step of 1, each z is bᵢ for ever.
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, String::from_iter((0..8).map(|agent| format!("1,{}\n", 1 << agent)))).unwrap();
    let changes =
        [topology("path", 8), ("problem.data", json!({"file": file.path()})), ("problem.l2", json!(0))];
    let is_whole = |rounds| {
        let result = run_with(json!({"method": "relay-sgd", "step": 1}), rounds, &changes);
        result.solution().iter().all(|x| x[0] == 255.0 / 8.0)
    };
    assert_eq!([6, 7, 8].map(is_whole), [false, true, true]);
}

#[test]
fn the_line_search_has_its_fingerprint_and_forgets_its_first_step() {
    assert_digits(json!({"method": "parameter-free"}), 0.02144443);
    for (step, exact) in [(1.0, 134), (1000.0, 133), (0.001, 228)] {
        assert_eq!(exact_at(json!({"method": "parameter-free", "step": step}), &[]), Some(exact));
    }
    assert!(exact_at(json!({"method": "parameter-free", "step": 1e308}), &[]).is_some());
}

#[test]
fn the_line_search_stays_at_an_optimum_where_every_value_is_zero() {
    let data = json!({"generator": "regression", "features": 4, "rows_per_agent": 20, "noise": 0, "heterogeneity": 0});
    for (precision, floor) in [(64, 1e-12), (32, 1e-5)] {
        let problem = ("problem", json!({"loss": "least-squares", "data": data}));
        let changes = [problem, ("network.precision", json!(precision))];
        assert!(error(&run_with(json!({"method": "parameter-free"}), 2000, &changes)) < floor);
    }
}

#[test]
fn alone_each_agent_descends_on_its_own_function_on_any_network() {
    let expected = (0..20).fold(Stacked::zeros((8, 6)), |x, _| &x - 0.2 * gradient(&x));
    for network in [
        directed_graph(),
        ("network.topology", json!({"kind": "hierarchy", "fanout": [2, 4]})),
        (
            "network.topology",
            json!({"kind": "sequence", "graphs": [[[0, 1], [2, 3], [4, 5], [6, 7]], [[1, 2], [3, 4], [5, 6]]]}),
        ),
        ("network.links", json!({"loss": 0.5, "on_loss": "self"})),
    ] {
        let result = run_with(json!({"method": "alone", "step": 0.2}), 20, &[network]);
        assert!(squared_norm(&(solution(&result) - &expected)) < 1e-26);
        assert_eq!(result.value("messages"), Some(0.0));
    }
}

#[test]
fn the_ledger_has_their_counts() {
    let names = ["gradients", "rounds", "messages", "bits"];
    assert_eq!(counts(json!({"method": "centralized"}), &[], names), [10.0, 140.0, 1120.0, 840.0 * 64.0]);
    let tree = json!({"method": "diloco", "all_reduce": "tree"});
    assert_eq!(counts(tree, &[], names), [100.0, 80.0, 140.0, 840.0 * 64.0]);
    assert_eq!(counts(json!({"method": "relay-sgd"}), &[], names), [10.0, 10.0, 140.0, 140.0 * 388.0]);
    let searching = json!({"method": "parameter-free"});
    assert_eq!(counts(searching.clone(), &[], names), [10.0, 60.0, 960.0, 160.0 * 16.0 * 64.0]);
    assert!((20.0..30.0).contains(&counts(searching, &[], ["function_values"])[0]));
}

#[test]
fn the_proximal_methods_reach_an_optimum_with_zeros_or_on_a_boundary() {
    for algorithm in
        [json!({"method": "centralized", "momentum": "nesterov"}), json!({"method": "relay-sgd"})]
    {
        for change in [("problem.l1", json!(0.2)), ("problem.constraint", json!({"ball": 0.5}))] {
            assert!(error(&run_with(algorithm.clone(), 600, &[change])) < 1e-6, "{algorithm}");
        }
    }
}

#[test]
fn the_defaults_hold_beyond_the_test_problem() {
    let data = json!({"generator": "classification", "features": 5, "rows": 333});
    let logistic = ("problem", json!({"loss": "logistic", "l2": 0.1, "data": data, "split": "by-label"}));
    let bipartite = Vec::from_iter((0..16).map(|edge| [edge / 4, 4 + edge % 4]));
    for changes in [
        vec![topology("path", 32), logistic.clone()],
        vec![topology("complete", 5), logistic],
        vec![("network.topology", json!({"kind": "edges", "edges": bipartite}))],
        vec![topology("ring", 1)],
        vec![topology("ring", 2)],
        vec![topology("star", 8), ("problem.start", json!({"kind": "random", "shared": false}))],
        vec![("network.precision", json!(32)), ("network.links", json!({"loss": 0.2}))],
    ] {
        for (algorithm, iterations, floor) in [
            (json!({"method": "centralized"}), 150, 1e-4),
            (json!({"method": "centralized", "batch": 0.5}), 300, 0.5),
            (json!({"method": "local-sgd"}), 200, 0.3),
            (json!({"method": "diloco"}), 200, 1.0),
            (json!({"method": "relay-sgd"}), 1500, 1e-3),
            (json!({"method": "relay-sgd", "batch": 1}), 1000, 1.0),
            (json!({"method": "parameter-free"}), 600, 0.05),
        ] {
            let found = error(&run_with(algorithm.clone(), iterations, &changes));
            assert!(found < floor, "{algorithm} with {changes:?}: {found}");
        }
    }
}

#[test]
fn what_does_not_suit_is_refused() {
    let reason = |algorithm, change| try_run(algorithm, 1, &[change]).err().unwrap().to_string();
    let lossy = ("network.links", json!({"loss": 0.1, "on_loss": "stale"}));
    for method in ["centralized", "local-sgd", "diloco", "parameter-free"] {
        assert!(reason(json!({"method": method}), lossy.clone()).contains("every message"));
    }
    let ring = json!({"method": "centralized", "all_reduce": "ring"});
    assert!(reason(ring, topology("star", 8)).contains("agent 1 has no link to 2"));
    let network = ("problem", json!({"loss": "mlp", "hidden": [2], "data": {"generator": "multiclass"}}));
    assert!(reason(json!({"method": "parameter-free"}), network).contains("convex"));
}

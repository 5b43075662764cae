//! The blocks under `with.compressor`.

use super::{assert_refused, programs, star, two_layers, uneven_tree, value};
use crate::methods::testing::whole_network::{Stacked, gradient, solution, squared_norm, top_two};
use crate::methods::testing::{error, run, run_with, try_run};
use serde_json::{Value, json};

fn entry(with: Value) -> Value {
    json!({"method": "mt-pdhg", "with": with})
}

/// One hub above all agents. Its dual step is γ²η/2, and the agents get the dual 1/γ − 1 steps ahead.
#[test]
fn both_directions_follow_mirrors_written_whole() {
    let (eta, gamma) = (5.0, 0.4);
    let [mut x, mut before, mut up, mut y, mut down] = std::array::from_fn(|_| Stacked::zeros((8, 6)));
    for _ in 0..30 {
        up += &top_two(&(2.0 * &x - &before - &up));
        let change = (&up - up.sum_axis(ndarray::Axis(0)) / 8.0) * (gamma * gamma * eta / 2.0);
        y += &change;
        down += &top_two(&(&y + change * (1.0 / gamma - 1.0) - &down));
        let next = &x - (gradient(&x) + &down) / (1.5 * eta);
        before = std::mem::replace(&mut x, next);
    }
    let mut entry = entry(json!({"compressor": {"kind": "top-k", "k": 2}, "gamma": gamma}));
    entry["step"] = json!(1.0 / eta);
    let found = solution(&run_with(entry, 30, &[super::hierarchy(json!([8]))]));
    assert!(squared_norm(&(found - x)) < 1e-24);
}

#[test]
fn only_the_listed_layers_compress_for_all_blocks_that_cross_them() {
    let (whole, signs) = (6.0 * 32.0, 32.0 + 6.0);
    for (layers, top, low) in
        [(json!([0]), signs, whole), (json!([1]), whole, signs), (json!(null), signs, signs)]
    {
        let mut entry = entry(json!({"compressor": "sign", "layers": layers}));
        entry["rates"] = json!([4, 1]);
        let result = run_with(entry, 8, &[two_layers(), ("network.precision", json!(32))]);
        assert_eq!(value(&result, "bits"), 2.0 * (2.0 * 2.0 * top + (2.0 + 8.0) * 8.0 * low), "{layers}");
    }
}

#[test]
fn the_default_gain_is_safe_where_a_gain_of_one_diverges() {
    let compressors = [
        json!("sign"),
        json!({"kind": "top-k", "k": 1}),
        json!({"kind": "qsgd", "levels": 1}),
        json!({"kind": "rand-k", "k": 2, "unbiased": true}),
    ];
    let rows = vec![star(3), ("problem.inequality", json!({"rows": 8}))];
    for (rates, changes, slowest) in [
        (json!([4, [1, 2]]), vec![two_layers()], 0.01),
        (json!(1), vec![uneven_tree()], 0.01),
        (json!(2), vec![], 0.01),
        // Here the default is very slow with rand-k, whose errors are larger than its input.
        (json!([1, 2]), rows, 0.2),
    ] {
        for compressor in &compressors {
            let distance = if compressor["kind"] == "rand-k" { slowest } else { 0.01 };
            let changes = [&changes[..], &[("stop.target", json!({"distance": distance}))]].concat();
            let mut entry = entry(json!({"compressor": compressor}));
            entry["rates"] = rates.clone();
            let result = run_with(entry, 200_000, &changes);
            assert_eq!(result.stop(), "target", "{compressor}, {changes:?}: {}", error(&result));
        }
    }
    assert_eq!(run(entry(json!({"compressor": compressors[1], "gamma": 1})), 5000).stop(), "diverged");
}

#[test]
fn a_linear_program_is_solved_on_fewer_bits() {
    let with = json!({"compressor": {"kind": "integers", "width": 6}});
    let [plain, compressed] =
        [json!(null), with.clone()].map(|with| programs::solve(entry(with), 4000, &[]).unwrap());
    assert!(value(&compressed, "kkt") < 2.0 * value(&plain, "kkt"));
    assert_eq!(value(&compressed, "bits"), 4000.0 * 6.0 * (40.0 * 6.0 + 64.0));
    assert_refused(
        programs::solve(json!({"method": "pdhg", "restart": true, "with": with}), 1, &[]),
        "as they are",
    );
}

#[test]
fn layers_need_a_compressor_a_hierarchy_and_blocks() {
    let signs_in = |layer: u32| json!({"compressor": "sign", "layers": [layer]});
    let cases = [
        (entry(json!({"layers": [0]})), vec![two_layers()], "no effect without a compressor"),
        (entry(signs_in(2)), vec![two_layers()], "no layer 2"),
        (entry(signs_in(0)), vec![], "only a hierarchy"),
        (json!({"method": "nids", "with": signs_in(0)}), vec![], "no dual blocks"),
    ];
    for (algorithm, changes, words) in cases {
        assert_refused(try_run(algorithm, 1, &changes), words);
    }
}

//! `lbfgs` and `newton`: beside their matrix forms, and from starts and on losses that make plain steps fail.

use crate::Stream;
use crate::methods::testing::whole_network::{Stacked, gradient, solution, squared_norm};
use crate::methods::testing::{Change, L, directed_graph, error, exact_at, run, run_with, try_run};
use ndarray::{Array1, Array2, Axis};
use serde_json::{Value, json};

fn networks() -> [Change; 4] {
    let topology = |topology: Value| ("network.topology", topology);
    [
        topology(json!({"kind": "ring", "agents": 8})),
        topology(json!({"kind": "star", "agents": 8})),
        topology(json!({"kind": "hierarchy", "fanout": [2, 4]})),
        directed_graph(),
    ]
}

#[test]
fn lbfgs_is_bfgs_from_the_newest_scale() {
    let everywhere = |x: &Array1<f64>| Stacked::zeros((8, 6)) + x;
    let mean_gradient = |x: &Array1<f64>| gradient(&everywhere(x)).mean_axis(Axis(0)).unwrap();
    let outer = |a: &Array1<f64>, b: &Array1<f64>| Array2::from_shape_fn((6, 6), |(i, j)| a[i] * b[j]);
    let (mut x, mut pairs) = (Array1::zeros(6), Vec::<[Array1<f64>; 2]>::new());
    for _ in 0..6 {
        let first = Array2::eye(6) * pairs.last().map_or(1.0 / L, |[s, y]| s.dot(y) / y.dot(y));
        let inverse = pairs.iter().fold(first, |inverse, [s, y]| {
            let projection = Array2::eye(6) - outer(s, y) / s.dot(y);
            projection.dot(&inverse).dot(&projection.t()) + outer(s, s) / s.dot(y)
        });
        let next = &x - inverse.dot(&mean_gradient(&x));
        pairs.push([&next - &x, mean_gradient(&next) - mean_gradient(&x)]);
        x = next;
    }
    for network in networks() {
        let result = run_with(json!({"method": "lbfgs", "smoothness": L}), 6, &[network]);
        assert!(squared_norm(&(solution(&result) - everywhere(&x))) < 1e-24);
        assert_eq!(result.value("gradients"), Some(6.0));
    }
}

#[test]
fn newton_solves_least_squares_in_one_iteration_wherever_the_agents_are() {
    let apart = ("problem.start", json!({"kind": "random", "shared": false}));
    for (network, local_steps) in networks().into_iter().zip([0, 3, 0, 2]) {
        let result =
            run_with(json!({"method": "newton", "local_steps": local_steps}), 1, &[network, apart.clone()]);
        assert!(error(&result) < 1e-6);
        assert_eq!(result.value("gradients"), Some(f64::from(local_steps + 1 + 6)));
    }
    let lazy = run(json!({"method": "newton", "refresh": 3, "all_reduce": "tree"}), 4);
    let numbers = 2.0 * (6.0 + 21.0) + 2.0 * 6.0;
    assert_eq!(
        [lazy.value("gradients"), lazy.value("bits")],
        [Some(4.0 + 12.0), Some(14.0 * 64.0 * numbers)]
    );
    assert!(error(&lazy) < 1e-12);
}

#[test]
fn a_server_bears_three_bits_each_way() {
    let integers = json!({"kind": "integers", "width": 3, "round": "nearest", "scale_bits": 16});
    let entry = json!({"method": "lbfgs", "with": {"compressor": integers, "down": integers}});
    let [plain, compressed] =
        [json!({"method": "lbfgs"}), entry].map(|entry| exact_at(entry, &networks()[1..2]).unwrap());
    assert!(compressed < 3 * plain, "{compressed} against {plain}");
}

#[test]
fn both_find_a_stationary_point_from_far_away_on_any_smooth_loss() {
    let mut stream = Stream::new(0, "test", 0);
    let mut astray = Vec::new();
    for seed in 0..60 {
        let mut pick = |choices: Value| choices[stream.below(choices.as_array().unwrap().len())].clone();
        let mut problem = pick(json!([
            {"loss": "huber", "threshold": 0.1, "data": {"generator": "regression"}},
            {"loss": "logistic", "l2": 1e-3, "data": {"generator": "classification"}},
            {"loss": "logistic", "nonconvex": 0.1, "l2": 1e-3, "data": {"generator": "classification"}},
            {"loss": "softmax", "l2": 1e-2, "data": {"generator": "multiclass", "classes": 3}},
        ]));
        problem["data"]["features"] = pick(json!([1, 4, 9]));
        problem["data"]["condition"] = pick(json!([1, 100]));
        problem["start"] = json!({"kind": "random", "scale": pick(json!([0.1, 5, 300]))});
        let changes = [
            ("problem", problem),
            ("seed", json!(seed)),
            ("stop.target", json!({"gradient_norm": 1e-7})),
            ("record.metrics", json!(["gradient_norm"])),
        ];
        for entry in [
            json!({"method": "lbfgs"}),
            json!({"method": "newton"}),
            json!({"method": "newton", "local_steps": 4, "refresh": 3}),
        ] {
            let has_arrived = run_with(entry.clone(), 400, &changes).stop() == "target";
            astray.extend((!has_arrived).then(|| format!("{entry} on {}, seed {seed}", changes[0].1)));
        }
    }
    assert_eq!(astray, [""; 0]);
}

#[test]
fn what_they_cannot_take_is_refused() {
    let hinge = ("problem", json!({"loss": "hinge", "data": {"generator": "classification"}}));
    let wide = ("problem.data", json!({"generator": "regression", "features": 1025, "rows_per_agent": 1}));
    for (method, change, reason) in [
        ("lbfgs", hinge.clone(), "kinks"),
        ("newton", hinge, "kinks"),
        ("lbfgs", ("problem.l1", json!(0.1)), "l1"),
        ("newton", wide, "at most 1024"),
    ] {
        assert!(try_run(json!({"method": method}), 1, &[change]).err().unwrap().to_string().contains(reason));
    }
}

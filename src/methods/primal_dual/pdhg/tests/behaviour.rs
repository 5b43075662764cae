//! Bounds, counts, clocks, lossy links and refusals of the methods for Σfᵢ.

use super::{assert_refused, ball, hierarchy, two_layers, uneven_tree, value};
use crate::methods::testing::{MU, error, exact_at, run, run_with, try_run};
use serde_json::{Value, json};

/// On `two_layers` ‖Kₛ‖ = σ, so Σ‖Kₛ‖Bₛ = 4G·Σ√(agents below s). Returns that, and the mean of rᵖ under ρ.
fn coupling_and_moments(bound: f64, [top, low]: [f64; 2]) -> (f64, [f64; 3]) {
    let root = 8f64.sqrt();
    let others = 2.0 * 2.0;
    let moment = |power| (root * libm::pow(top, power) + others * libm::pow(low, power)) / (root + others);
    (4.0 * bound * (root + others), [1.0, 2.0, 3.0].map(moment))
}

/// The distance to the optimum and F(x̄) − F* after `iterations`, with D = 1 and μ = 0.5.
fn gaps(method: &str, rates: [f64; 2], inner: Value, iterations: u64) -> (f64, f64) {
    let algorithm = json!({"method": method, "rates": rates.map(|rate| rate as u64), "inner": inner,
        "subgradient_bound": 1, "strong_convexity": 0.5});
    let changes = [
        two_layers(),
        ball(0.5),
        ("problem.reduction", json!("mean")),
        ("problem.l2", json!(0.5)),
        ("record", json!({"every": iterations, "metrics": ["gap", "distance"]})),
    ];
    let result = run_with(algorithm, iterations, &changes);
    (error(&result), value(&result, "gap"))
}

#[test]
fn mt_pdhg_keeps_to_corollary_3_3_and_its_error_falls_as_one_over_n() {
    for rates in [[1.0, 1.0], [4.0, 2.0]] {
        let (coupling, [mean, ..]) = coupling_and_moments(1.0, rates);
        let (_, gap) = gaps("mt-pdhg", rates, json!("theory"), 400);
        let [early, late] = [1000, 4000].map(|n| gaps("mt-pdhg", rates, json!(3), n).0);
        // With ξ = 1, the mean of the agents' outputs is within twice the bound on the duality gap.
        assert!(gap <= 2.0 * 2.0 * 6f64.sqrt() * mean * coupling / 2f64.sqrt() / 400.0, "{gap}");
        assert!((3.5..4.5).contains(&(early / late)), "{early} to {late}");
    }
}

#[test]
fn amt_pdhg_keeps_to_corollary_3_5_and_its_error_falls_as_one_over_n_squared() {
    for rates in [[1.0, 1.0], [4.0, 2.0]] {
        let (coupling, [mean, square, cube]) = coupling_and_moments(1.0, rates);
        let [(early, _), (late, gap)] = [200, 800].map(|n| gaps("amt-pdhg", rates, json!(20), n));
        let primal = 0.5 * (cube / mean + 7.0 * square * square / (mean * mean)) / 2.0;
        let dual = 4.0 * mean * mean / 0.5 * coupling * coupling / 2.0;
        assert!(gap <= 2.0 * 2.0 * (primal + dual) / (799.0 * 800.0), "{gap}");
        assert!((12.0..20.0).contains(&(early / late)), "{early} to {late}");
    }
}

#[test]
fn the_defaults_converge_without_a_constraint_alone_and_in_a_pair() {
    let line = |agents: u64| ("network.topology", json!({"kind": "path", "agents": agents}));
    for topology in [line(1), line(2), hierarchy(json!([1, 1])), uneven_tree()] {
        let changes = [topology, ("record.every", json!(1000))];
        let result =
            run_with(json!({"method": "mt-pdhg", "inner": 3, "penalty": "objective"}), 4000, &changes);
        assert!(error(&result) < 0.05, "{changes:?}: {}", error(&result));
        let free = run_with(json!({"method": "mt-pdhg"}), 2000, &changes);
        assert!(error(&free) < 1e-6, "{changes:?}: {}", error(&free));
    }
    assert_eq!(run(json!({"method": "mt-pdhg"}), 0).iterations(), 0);
}

#[test]
fn free_duals_reach_the_optimum_with_any_blocks_rates_and_inner_steps() {
    let star = || vec![("network.topology.kind", json!("star"))];
    for (mut algorithm, changes) in [
        (json!({}), star()),
        (json!({"blocks": "nodes"}), vec![]),
        (json!({"inner": 5}), vec![ball(0.5), ("problem.l1", json!(0.2))]),
        (json!({"rates": [1, 2, 3, 1, 6, 2, 1, 4], "output": "last"}), vec![]),
    ] {
        algorithm["method"] = json!("mt-pdhg");
        assert!(exact_at(algorithm.clone(), &changes).is_some(), "{algorithm}");
    }
}

#[test]
fn a_key_of_the_papers_steps_brings_its_other_defaults_back() {
    let [implied, named] = [
        json!({"method": "mt-pdhg", "eta": 9}),
        json!({"method": "mt-pdhg", "eta": 9,
        "penalty": "objective", "inner": 12, "output": "mean", "dual_factor": 1}),
    ]
    .map(|algorithm| run(algorithm, 12));
    assert_eq!(implied.digest(), named.digest());
}

#[test]
fn an_l1_term_mini_batches_and_rounding_leave_it_convergent() {
    let algorithm = json!({"method": "amt-pdhg", "inner": 20, "batch": 5});
    let changes =
        [ball(1.0), ("problem.l2", json!(3)), ("problem.l1", json!(0.2)), ("network.precision", json!(32))];
    let result = run_with(algorithm, 600, &changes);
    assert!(error(&result) < 0.2, "{}", error(&result));
    assert_eq!(value(&result, "samples"), 600.0 * 20.0 * 5.0);
}

#[test]
fn the_warm_start_is_counted_and_brings_similar_agents_near_the_optimum() {
    let changes =
        [hierarchy(json!([8])), ball(1.0), ("problem.split", json!({"kind": "shared", "gamma": 0.0}))];
    let [cold, warm] = [false, true].map(|warm_start| {
        let algorithm = json!({"method": "mt-pdhg", "inner": 1, "eta": 100, "warm_start": warm_start,
            "similarity": 1, "subgradient_bound": 4.9, "strong_convexity": MU});
        run_with(algorithm, 1, &changes)
    });
    assert!(error(&warm) < 0.1 * error(&cold), "{} against {}", error(&warm), error(&cold));
    // 8·m·M²/a², with M = 2·(4.9 + 0.1).
    assert_eq!(value(&warm, "gradients"), 6401.0);
}

#[test]
fn a_tree_counts_what_each_due_block_sends_and_waits_for_the_deepest_path() {
    let changes =
        [uneven_tree(), ("network.links.latency", json!(1)), ("compute.dual_cost", json!([100, 10, 1]))];
    let result = run_with(json!({"method": "mt-pdhg", "inner": 1, "rates": [6, 3, 2]}), 6, &changes);
    // Below the root lie 13 edges, below the two hubs of layer 1 five each, and below the blocks of layer 2 three and two.
    let expected = [
        ("messages", 2 * (13 + 2 * 10 + 3 * 5)),
        ("dual_updates", 1 + 2 * 2 + 3 * 2),
        ("rounds", 4),
        ("cost", 146),
        ("time", 6 + 2 + 4 + 2),
    ];
    for (counter, count) in expected {
        assert_eq!(value(&result, counter), f64::from(count), "{counter}");
    }
}

#[test]
fn a_slow_edge_does_not_hold_up_the_reply_on_a_fast_one() {
    let changes = [
        ("network.topology", json!({"kind": "star", "agents": 3})),
        (
            "network.overrides",
            json!([{"from": 1, "to": 0, "latency": 5}, {"from": 0, "to": 2, "latency": 3}]),
        ),
    ];
    assert_eq!(value(&run_with(json!({"method": "mt-pdhg"}), 1, &changes), "time"), 5.0);
}

#[test]
fn lost_messages_do_bounded_harm_which_shows_as_drift() {
    for (blocks, topology) in [("tree", vec![uneven_tree()]), ("edges", vec![]), ("nodes", vec![])] {
        let under = |loss: f64, rule: &str| {
            let changes = [
                ball(1.0),
                ("network.links", json!({"loss": loss, "on_loss": rule})),
                ("record", json!({"every": 300, "metrics": ["distance", "mirror_drift"]})),
            ];
            let algorithm =
                json!({"method": "mt-pdhg", "blocks": blocks, "inner": 2, "eta": 10, "dual_radius": 100});
            let result = run_with(algorithm, 300, &[&changes, &topology[..]].concat());
            (error(&result), value(&result, "mirror_drift"))
        };
        let lossless = under(0.0, "self");
        let stale = under(0.01, "stale");
        let own = under(0.01, "self");
        assert_eq!((under(0.3, "retransmit"), lossless.1), (lossless, 0.0));
        let cut_off = under(1.0, "stale");
        assert_eq!(cut_off.1, 0.0, "{blocks}: a vector that never came moved a dual");
        for (error, drift) in [stale, own] {
            assert!(drift > 0.0 && error < 0.5 * cut_off.0, "{blocks}: {error} against {}", cut_off.0);
        }
        assert_ne!(stale, own);
    }
}

#[test]
fn what_does_not_suit_is_refused() {
    let simplex = || ("problem.constraint", json!({"simplex": 1}));
    let cases = [
        (json!({"method": "mt-pdhg", "rates": [1, 2, 3]}), vec![two_layers()], "length 3"),
        (json!({"method": "mt-pdhg", "rates": []}), vec![], "length 0"),
        (json!({"method": "mt-pdhg", "dual_radius": [1, 2]}), vec![], "length 2"),
        (json!({"method": "mt-pdhg", "dual_radius": 1e308}), vec![], "of this size"),
        (json!({"method": "mt-pdhg", "dual_radius": 1, "similarity": 1}), vec![], "no effect"),
        (json!({"method": "mt-pdhg", "similarity": [1]}), vec![], "one similarity"),
        (json!({"method": "mt-pdhg"}), vec![("compute.dual_cost", json!([1, 2]))], "dual_cost"),
        (json!({"method": "mt-pdhg", "blocks": "tree"}), vec![], "needs a hierarchy"),
        (json!({"method": "mt-pdhg", "blocks": "nodes"}), vec![two_layers()], "hubs have no x"),
        (json!({"method": "mt-pdhg", "warm_start": true, "strong_convexity": 0}), vec![], "strong convexity"),
        (json!({"method": "amt-pdhg", "strong_convexity": 0}), vec![], "strong convexity"),
        (json!({"method": "amt-pdhg", "penalty": "objective"}), vec![], "bounded subgradients"),
        (json!({"method": "amt-pdhg", "distance": "entropy"}), vec![simplex()], "Euclidean"),
        (
            json!({"method": "amt-pdhg", "warm_start": true, "similarity": 1e-9}),
            vec![simplex()],
            "steps at a time",
        ),
        (json!({"method": "pdhg"}), vec![], "only a linear program"),
        (json!({"method": "mt-pdhg", "restart": true}), vec![], "only to a linear program"),
        (json!({"method": "mt-pdhg", "step": 1, "eta": 1}), vec![], "does not go with"),
        (json!({"method": "mt-pdhg", "penalty": "none", "inner": "theory"}), vec![], "does not go with"),
        (json!({"method": "mt-pdhg", "penalty": "objective", "step": 1}), vec![], "does not go with"),
    ];
    for (algorithm, changes, words) in cases {
        assert_refused(try_run(algorithm, 1, &changes), words);
    }
}

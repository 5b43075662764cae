//! Rates: by hub, from the costs, and the defaults that go with them.

use super::{assert_refused, ball, hierarchy, two_layers, uneven_tree, value};
use crate::methods::primal_dual::pdhg::rates::suit;
use crate::methods::testing::{Change, data_file, error, exact_at, run_with, try_run};
use serde_json::{Value, json};

#[test]
fn auto_rates_follow_the_square_root_of_cost_over_share() {
    assert_eq!(suit(&[1000.0, 50.0, 25.0], &[125f64.sqrt(), 25.0, 25.0 * 5f64.sqrt()], 0.0), [16, 2, 1]);
    assert_eq!(suit(&[1.0, 0.0], &[0.5, 0.5], 0.0), [4, 1]);
    assert_eq!(suit(&[0.0, 0.0, 1e300], &[0.0, 0.5, 0.5], 0.0), [1, 1, 4]);
    assert_eq!(suit(&[0.0, 0.0], &[0.5, 0.5], 0.0), [1, 1]);
    let top_links = |key: &str, value: Value| ("network.overrides", json!([{"layer": 0, key: value}]));
    let cases = [
        (vec![("compute.dual_cost", json!([100, 1]))], [8, 1]),
        // The root's block pays 4·100 + 16, and each other 8.
        (vec![("network.links.message_cost", json!(1)), top_links("message_cost", json!(100))], [8, 1]),
        (vec![("network.links.latency", json!("1ms")), top_links("latency", json!("30ms"))], [4, 1]),
        (vec![("compute.dual_cost", json!([1, 12]))], [1, 4]),
    ];
    for (costs, rates) in cases {
        let changes = [&[two_layers(), ball(1.0)], &costs[..]].concat();
        let [auto, given] = [json!("auto"), json!(rates)]
            .map(|rates| run_with(json!({"method": "mt-pdhg", "inner": 1, "rates": rates}), 20, &changes));
        assert_eq!(auto.digest(), given.digest(), "{costs:?}");
    }
}

fn auto_rates(changes: &[Change]) -> Value {
    run_with(json!({"method": "mt-pdhg", "rates": "auto"}), 1, changes).parameters()["rates"].clone()
}

#[test]
fn auto_slows_one_costly_region_alone() {
    // The hubs of layer 1 are the nodes 9 to 12, and the third has the agents 4 and 5.
    let dear = json!([4, 5].map(|agent| json!({"between": [11, agent], "message_cost": 64})));
    let changes =
        [hierarchy(json!([4, 2])), ("network.links.message_cost", json!(1)), ("network.overrides", dear)];
    assert_eq!(auto_rates(&changes), json!([8, [1, 1, 8, 1]]));
}

#[test]
fn auto_is_within_a_tenth_of_the_best_powers_of_two_where_gradients_cost() {
    let (costs, shares) = ([5000.0, 60.0, 8.0], [0.2, 0.3, 0.5]);
    for computing in [0.1, 30.0, 1000.0, 1e6] {
        let price = |rates: [f64; 3]| {
            let sum = |term: &dyn Fn(usize) -> f64| (0..3).map(term).sum::<f64>();
            (computing + sum(&|s| costs[s] / rates[s])) * sum(&|s| shares[s] * rates[s])
        };
        let all = (0..512).map(|n| [n / 64, n / 8 % 8, n % 8].map(|power| f64::from(1 << power)));
        let best = all.map(price).fold(f64::INFINITY, f64::min);
        let chosen = suit(&costs, &shares, computing);
        assert!(price([0, 1, 2].map(|s| chosen[s] as f64)) <= 1.1 * best, "{computing}: {chosen:?}");
    }
    let with_gradients_at = |key: &str, price: u32| {
        let links = json!([{"layer": 0, key: 100}]);
        let gradients = if key == "latency" { "compute.time" } else { "compute.cost" };
        auto_rates(&[
            two_layers(),
            ("network.links", json!({key: 1})),
            ("network.overrides", links),
            (gradients, json!(price)),
        ])
    };
    for key in ["message_cost", "latency"] {
        assert_eq!([0, 1000].map(|price| with_gradients_at(key, price)), [json!([8, 1]), json!([1, 1])]);
    }
}

#[test]
fn a_list_of_rates_counts_every_hub_of_its_layer() {
    // The second hub of layer 2 has one child, and so no block.
    let updates = |rates: Value| try_run(json!({"method": "mt-pdhg", "rates": rates}), 12, &[uneven_tree()]);
    assert_eq!(
        value(&updates(json!([12, [6, 4], [3, 1, 2]])).unwrap(), "dual_updates"),
        f64::from(1 + 2 + 3 + 4 + 6)
    );
    assert_refused(updates(json!([1, 1, [3, 2]])), "a list of 3: one for each hub of layer 2");
    let on_edges = json!({"method": "mt-pdhg", "rates": [1, 1, 1, 1, 1, 1, 1, [2]]});
    assert_refused(try_run(on_edges, 1, &[]), "only a layer of a hierarchy");
}

#[test]
fn the_defaults_converge_at_every_rate_where_all_agents_are_equally_stiff() {
    let file = data_file(|_, row, column| crate::methods::testing::feature(0, row, column));
    for topology in [("network.topology.kind", json!("ring")), two_layers()] {
        let changes = [topology, ("problem.data.file", json!(file.path()))];
        for rate in [1, 2, 3, 4, 8] {
            assert!(exact_at(json!({"method": "mt-pdhg", "rates": rate}), &changes).is_some(), "{rate}");
        }
        let paper_step = json!({"method": "mt-pdhg", "rates": 2, "step": 1, "relative_to": {"step": 1}});
        assert!(error(&run_with(paper_step, 5000, &changes)) > 1e-3, "a step of 1/L does swing for ever");
    }
    assert!(exact_at(json!({"method": "mt-pdhg", "rates": [4, [1, 2]]}), &[two_layers()]).is_some());
}

#[test]
fn on_a_smooth_loss_amt_pdhg_needs_no_ball_at_any_rates() {
    for rates in [json!(1), json!(2), json!([4, [1, 2]])] {
        let found = error(&run_with(json!({"method": "amt-pdhg", "rates": rates}), 4000, &[two_layers()]));
        assert!(found < 1e-5, "{rates}: {found}");
    }
}

//! What would have been on other networks, against times worked out by hand and against studies of those networks.

use crate::workspace::{Workspace, assert_has};
use serde_json::{Value, json};

fn problem(features: usize) -> Value {
    json!({"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": features}})
}

fn studied(scenario: &Value) -> (Workspace, Value, String) {
    let here = Workspace::empty();
    here.write("s.json", &scenario.to_string());
    let said = here.ok("run s.json --out out");
    let summary = here.json("out/summary.json");
    (here, summary, said.err + &said.out)
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() <= 0.01, "{found} is not {expected}");
}

/// On four agents with rates f times these and latencies g times, an iteration takes 2 + 6g + 12/f ms by the ring, and
/// 2 + 2g + 16/f ms by the tree.
fn two_routes(what_if: Value) -> Value {
    json!({
        "problem": problem(16),
        "network": {"topology": {"kind": "complete", "agents": 4}, "precision": 32, "links": {"latency": "2ms", "bandwidth": "64kbps"}},
        "compute": {"time": "2ms"},
        "algorithms": [
            {"method": "centralized", "label": "ring", "all_reduce": "ring"},
            {"method": "centralized", "label": "tree", "all_reduce": "tree"},
        ],
        "stop": {"target": {"gap": 1e-3}},
        "record": {"metrics": ["gap", "utilization"]},
        "what_if": what_if,
    })
}

#[test]
fn the_winner_changes_where_the_times_cross() {
    let (here, summary, said) =
        studied(&two_routes(json!({"bandwidth": [0.1, 50], "latency": [0.01, 3], "utilization": 0.2})));
    let found = &summary["verdicts"][0]["what_if"];
    for (part, [low, high]) in [("bandwidth", [0.1, 50.0]), ("latency", [0.01, 3.0])] {
        let stretches = found[part].as_array().unwrap();
        let (first, last) = (&stretches[0], stretches.last().unwrap());
        assert_eq!((&first["winners"], &last["winners"]), (&json!(["ring"]), &json!(["tree"])), "{found}");
        assert_eq!((&first["from"], &last["to"]), (&json!(low), &json!(high)));
        assert_near(&last["from"], 0.5);
    }
    assert_eq!(found["utilization"]["ring"], Value::Null);
    assert_near(&found["utilization"]["tree"], 4.0);
    assert_near(&summary["runs"][1]["utilization"], 2.0 / 22.0);
    let range = "tree wins from 0.5 to 50 times the bandwidth (below that, ring";
    assert_has(&said.replace('\n', " "), &[range, "tree computes for at least 20% of the time"]);
    assert_has(&here.read("out/report.html"), &[range]);
}

/// The clients answer after 1 + 10 s, 1 + 10 s and 1 + 8 s.
#[test]
fn an_upgrade_saves_only_what_the_next_slowest_allows() {
    let overrides = json!([{"agents": [2], "up": 40}, {"layer": 0, "up": "unlimited"}]);
    let (_, summary, _) = studied(&json!({
        "problem": problem(10),
        "network": {"topology": {"kind": "hierarchy", "fanout": [3]}, "precision": 32, "access": {"up": 32, "overrides": overrides}},
        "compute": {"time": 1},
        "algorithms": [{"method": "fedavg", "local_steps": 1}],
        "stop": {"target": {"gap": 1e-2}},
        "what_if": {"upgrade": 4},
    }));
    let upgrades = summary["verdicts"][0]["what_if"]["upgrade"].as_array().unwrap();
    assert_eq!(upgrades[0]["what"], "what agent 0 sends, together with what agent 1 sends");
    let saved = Vec::from_iter(upgrades.iter().map(|upgrade| upgrade["saves"].as_f64().unwrap()));
    assert_eq!(saved, [2.0 * summary["runs"][0]["iterations"].as_f64().unwrap(), 0.0, 0.0, 0.0]);
}

#[test]
fn a_saving_is_that_of_the_scenario_with_the_faster_link() {
    let scenario = |bandwidth: u64| {
        let links = json!({"latency": {"kind": "uniform", "high": "2ms"}, "bandwidth": "1Mbps", "loss": 0.1});
        json!({
            "problem": problem(8),
            "network": {
                "topology": {"kind": "edges", "edges": [[0, 1], [1, 2], [2, 3]], "names": ["Oslo", "Lima", "Pune", "Rome"]},
                "links": links,
                "overrides": [{"from": 1, "to": 2, "bandwidth": bandwidth}, {"from": 2, "to": 1, "bandwidth": bandwidth}],
            },
            "algorithms": ["extra"],
            "seeds": 3,
            "stop": {"iterations": 5000, "target": {"gap": 1e-3}},
            "what_if": {"upgrade": 2},
        })
    };
    let [slow, fast] =
        [10_000, 20_000].map(|bandwidth| studied(&scenario(bandwidth)).1["verdicts"][0].take());
    let time = |verdict: &Value| verdict["ranking"][0]["median"].as_f64().unwrap();
    let best = &slow["what_if"]["upgrade"][0];
    assert_eq!(best["what"], "the link between Lima and Pune");
    assert!((best["saves"].as_f64().unwrap() - (time(&slow) - time(&fast))).abs() < 1e-9);
}

#[test]
fn an_upgrade_on_a_random_graph_is_that_of_the_first_seed() {
    let upgrades = |seeds: usize| {
        let topology = json!({"kind": "erdos-renyi", "agents": 9, "probability": 0.5});
        let (_, mut summary, _) = studied(&json!({
            "problem": problem(4),
            "network": {"topology": topology, "links": {"bandwidth": "10kbps"}},
            "algorithms": ["nids"],
            "seeds": seeds,
            "stop": {"target": {"gap": 1e-3}},
            "what_if": {"upgrade": 2},
        }));
        summary["verdicts"][0]["what_if"]["upgrade"].take()
    };
    let alone = upgrades(1);
    assert!(alone[0]["saves"].as_f64() > Some(0.0));
    assert_eq!(upgrades(4), alone);
}

#[test]
fn merging_and_resuming_answer_and_shards_do_not() {
    let (here, whole, _) = studied(&two_routes(json!(true)));
    for shard in ["1/2", "2/2"] {
        here.ok(&format!("run s.json --out parts --shard {shard}"));
    }
    assert!(!here.read("parts/shard-1-of-2/summary.json").contains("what_if"));
    here.ok("merge parts");
    here.assert_same_results("out", "parts");

    here.ok("run s.json --out later --set what_if=false");
    assert!(!here.read("later/summary.json").contains("what_if"));
    here.ok("run s.json --out later --resume");
    assert_eq!(here.json("later/summary.json")["verdicts"], whole["verdicts"]);
    assert_has(
        &here.exits(2, "check s.json --set what_if={\"latency\":[2,1]}").err,
        &["what_if.latency", "no range"],
    );
    assert_has(&here.exits(2, "check s.json --set stop={\"iterations\":3}").err, &["what_if", "stop.target"]);
}

fn race(methods: &[&str], trials: usize) -> Value {
    json!({
        "problem": problem(4),
        "network": {"topology": {"kind": "ring", "agents": 4}, "links": {"latency": "1ms", "bandwidth": "100kbps"}},
        "compute": {"time": "1ms"},
        "algorithms": methods,
        "stop": {"target": {"worst_gap": 1e-3}},
        "tune": {"race": true, "trials": trials},
    })
}

#[test]
fn a_race_says_what_did_not_fit_into_its_share_of_the_work() {
    let (_, summary, said) = studied(&race(&["extra", "nids"], 2));
    assert_has(&summary["verdicts"][0]["what_if"]["left_out"].to_string(), &["bandwidth", "latency"]);
    assert_has(&said, &["Not tried, to save time"]);
}

#[test]
fn a_large_race_prints_its_best_few_and_an_entry_that_gives_the_same_time() {
    let methods =
        "extra nids diging next admm relaxed-admm centralized lbfgs dgd optra pds acc-gt ticopd primal-dual";
    let mut scenario = race(&Vec::from_iter(methods.split(' ')), 40);
    let (here, summary, said) = studied(&scenario);
    assert!(said.lines().count() <= 35, "{said}");
    methods.split(' ').for_each(|method| assert_has(&said, &[method]));
    assert_has(&said, &["Behind them, in order", "Its entry:"]);
    assert_eq!(here.rows("out/targets.csv").len(), 14);
    assert!(summary["verdicts"][0]["what_if"]["upgrade"].is_array());

    let entry = said.lines().find(|line| line.starts_with("  {")).unwrap();
    scenario["algorithms"] = json!([serde_json::from_str::<Value>(entry).unwrap()]);
    scenario.as_object_mut().unwrap().remove("tune");
    scenario["stop"] = json!({"target": {"worst_gap": 1e-3}, "hold": 3, "check": "iterations"});
    let median = |summary: &Value| summary["verdicts"][0]["ranking"][0]["median"].clone();
    assert_eq!(median(&studied(&scenario).1), median(&summary));
}

/// Each site's rows lie on a line of its own, so each fits its own exactly, and one line for both fits neither.
#[test]
fn sites_are_scored_alone_and_with_all_rows_in_one_place() {
    let here = Workspace::empty();
    here.write("rows.csv", "site,x,y\na,1,1\na,2,2\na,,9\nb,1,3\nb,2,6\n");
    here.write("test.csv", "site,x,y\na,2,2\nb,2,6\nb,0,0\n");
    let problem = json!({
        "loss": "least-squares",
        "data": {"file": "rows.csv", "missing": "drop"},
        "split": {"kind": "by-column", "column": "site"},
        "test": {"file": "test.csv"},
    });
    let network = json!({"topology": {"kind": "ring", "agents": 2}});
    let scenario = json!({"problem": problem, "network": network, "algorithms": ["extra"], "record": {"metrics": ["test_loss"]}});
    here.write("s.json", &scenario.to_string());
    here.ok("run s.json --out out");
    let baselines = &here.json("out/summary.json")["baselines"];
    assert_eq!(baselines[0]["name"], "all rows in one place");
    assert_near(&baselines[0]["value"], 4.0 / 3.0);
    assert_has(
        &here.read("out/report.html"),
        &["each site alone", "The data and the network", "lack a value"],
    );
}

//! What the results say of the four papers' methods, and what becomes of entries that were tuned before.

use crate::workspace::{Workspace, assert_has};
use serde_json::{Value, json};

fn on_a_dear_path(algorithms: Value) -> Workspace {
    let data =
        json!({"generator": "classification", "features": 4, "rows_per_agent": 10, "heterogeneity": 1});
    let dear = json!([{"from": 2, "to": 3, "message_cost": 50}]);
    Workspace::with(json!({
        "problem": {"loss": "logistic", "l2": 0.01, "data": data},
        "network": {"topology": {"kind": "path", "agents": 6}, "links": {"message_cost": 1}, "overrides": dear},
        "compute": {"cost": 20},
        "algorithms": algorithms,
        "stop": {"target": {"worst_gap": 0.001}, "hold": 3, "price": "cost"},
    }))
}

const OTHER_DATA: &str = "--set problem.data.features=7 --set network.topology.agents=9";

#[test]
fn entries_that_release_0_1_tuned_give_its_digests_on_any_data() {
    let here = on_a_dear_path(json!([
        {"method": "pds", "operator": "incidence", "radius": 0.202, "schedule": "convex", "horizon": 215,
            "relative_to": {"radius": 0.029494689623942978}, "iterations": 100},
        {"method": "mt-pdhg", "rates": "auto", "blocks": "edges", "inner": 1, "step": 2.27, "dual_factor": 7.19,
            "output": "last", "relative_to": {"step": 1.6669617397903655}, "iterations": 200},
    ]));
    let released = [
        ("", ["37e14408ac5f1709f2dff6c5563e160c", "3a765be487470b3de879701f10b3e085"]),
        (OTHER_DATA, ["f14461b8978c38ed7a5f7db8bf9983d5", "e8fdd8b61e6a1b863bde9d41a82e38bc"]),
    ];
    for (changes, digests) in released {
        here.ok(&format!("run s.json --out out --force {changes}"));
        assert_eq!(here.digests("out"), digests);
    }
}

#[test]
fn entries_that_are_tuned_now_follow_the_present_defaults() {
    let here = on_a_dear_path(json!(["pds", {"method": "mt-pdhg", "rates": 2}]));
    here.ok("tune s.json --trials 20 --minimize cost --out tuned.json");
    here.ok(&format!("run tuned.json --out moved {OTHER_DATA}"));
    here.ok(&format!(
        "run s.json --out usual --set algorithms.0.operator={} {OTHER_DATA}",
        here.runs("moved")[0]["parameters"]["operator"]
    ));
    for (place, key) in ["radius", "step"].into_iter().enumerate() {
        let entry = &here.json("tuned.json")["algorithms"][place];
        let factor = entry[key].as_f64().unwrap() / entry["relative_to"][key].as_f64().unwrap();
        let [moved, usual] =
            ["moved", "usual"].map(|folder| here.runs(folder)[place]["parameters"][key].as_f64().unwrap());
        assert!((moved / usual / factor - 1.0).abs() < 0.01, "{entry}");
    }
}

#[test]
fn a_verdict_by_rounds_says_whose_rounds_go_both_ways() {
    let warning = "A round of fedavg and mt-pdhg is a message and its answer";
    for (algorithms, stop, is_uneven) in [
        (json!(["fedavg", "mt-pdhg", "nids"]), json!({"price": "rounds", "target": {"gap": 0.01}}), true),
        (json!(["fedavg", "mt-pdhg", "nids"]), json!({"rounds": 10}), true),
        (json!(["fedavg", "mt-pdhg", "nids"]), json!({"target": {"gap": 0.01}}), false),
        (json!(["fedavg", "mt-pdhg"]), json!({"price": "rounds", "target": {"gap": 0.01}}), false),
    ] {
        let network = json!({"topology": {"kind": "star", "agents": 4}});
        let here = Workspace::with(json!({"network": network, "algorithms": algorithms, "stop": stop}));
        let said = here.ok("run s.json --out out");
        for text in [said.err, here.read("out/targets.md"), here.read("out/report.html")] {
            assert_eq!(text.contains(warning), is_uneven, "{stop}");
        }
    }
}

#[test]
fn the_results_give_the_theorys_number_and_say_that_it_used_the_optimum() {
    let algorithms =
        json!([{"method": "pds", "radius": "theory"}, {"method": "optra", "nu": "theory"}, "nids"]);
    let here = Workspace::with(json!({"algorithms": algorithms}));
    assert_has(
        &here.ok("run s.json --out out").err,
        &["the theory's radius is", "the theory's nu is", "used x*"],
    );
    let runs = here.runs("out");
    assert!(runs[0]["parameters"]["radius"].is_f64() && runs[1]["parameters"]["nu"].is_f64());
    assert_eq!(
        Value::from_iter(runs.iter().map(|run| run["used_optimum"].clone())),
        json!([true, true, null])
    );
    assert_has(&here.read("out/report.html"), &["parameters for pds and optra used x*"]);
    here.ok("replay out");
}

#[test]
fn multipliers_lie_beside_the_solution_and_are_replayed() {
    let here = Workspace::with(json!({
        "problem": {"loss": "least-squares", "data": {"file": "data.csv"}, "inequality": {"file": "rows.csv"}},
        "network": {"topology": {"kind": "star", "agents": 3}},
        "algorithms": ["mt-pdhg"],
        "stop": {"iterations": 500},
    }));
    // (x − 3)²/2 with x ≤ 1 and −x ≤ 7.
    here.write("data.csv", "1,3\n1,3\n");
    here.write("rows.csv", "1,1\n-1,7\n");
    here.ok("run s.json --out out");
    let found = Vec::from_iter(
        here.read("out/runs/0/multipliers.csv").lines().map(|line| line.parse::<f64>().unwrap()),
    );
    assert!(found.len() == 2 && (found[0] - 2.0).abs() < 1e-9 && found[1] == 0.0, "{found:?}");
    here.ok("replay out --executor threads");
    here.write("out/runs/0/multipliers.csv", "1\n0\n");
    assert_has(&here.exits(1, "replay out").err, &["multipliers.csv", "line 1"]);
}

#[test]
fn stationarity_and_similarity_have_their_closed_forms() {
    let here = Workspace::with(json!({
        "problem": {"loss": "hinge", "data": {"file": "data.csv"}},
        "network": {"topology": {"kind": "path", "agents": 2}},
        "algorithms": ["dgd"],
        "stop": {"iterations": 0},
        "record": {"metrics": ["stationarity", "similarity"]},
    }));
    // At 0 the subgradients are (−3, 0) and (1, 4), and their mean is (−1, 2).
    here.write("data.csv", "3,0,1\n1,4,-1\n");
    here.ok("run s.json --out out");
    let run = &here.runs("out")[0];
    assert_eq!([&run["stationarity"], &run["similarity"]], [20.0, 8f64.sqrt()]);
}

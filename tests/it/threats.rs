//! Agents that lie, the rules against them, and privacy.

use crate::workspace::{Workspace, assert_has};
use saddlenet::{RunResult, Scenario, Simulator};
use serde_json::{Value, json};

/// Agent i has ½(x − aᵢ)², for these aᵢ.
fn with_targets(
    targets: &[f64],
    topology: &str,
    faults: Value,
    algorithms: Value,
    iterations: u64,
) -> Workspace {
    let workspace = Workspace::with(json!({
        "problem": {"loss": "quadratic", "data": {"file": "costs.csv"}},
        "network": {"topology": {"kind": topology, "agents": targets.len()}, "faults": faults},
        "algorithms": algorithms,
        "stop": {"iterations": iterations},
        "record": {"metrics": ["distance", "worst_gap", "consensus"]},
    }));
    workspace.write("costs.csv", &String::from_iter(targets.iter().map(|target| format!("1,{}\n", -target))));
    workspace
}

fn lying(agents: &[usize], attack: &str) -> Value {
    json!([{"kind": "byzantine", "agents": agents, "attack": attack}])
}

fn on(topology: &str, faults: Value, algorithms: Value) -> Workspace {
    let network =
        json!({"topology": {"kind": topology, "agents": 7}, "links": {"latency": "1ms"}, "faults": faults});
    Workspace::with(json!({"network": network, "algorithms": algorithms}))
}

fn runs(workspace: &Workspace) -> Vec<RunResult> {
    Simulator::new().run(&Scenario::open(workspace.path("s.json")).unwrap()).unwrap()
}

fn private(method: &str, privacy: Value) -> Value {
    json!({"method": method, "with": {"privacy": privacy}})
}

#[test]
fn only_honest_agents_are_measured_and_a_median_holds_them_to_their_optimum() {
    let methods = json!([
        {"method": "diffusion", "step": 0.5, "with": {"aggregate": "median"}},
        {"method": "diffusion", "step": 0.5, "label": "plain"},
    ]);
    let workspace =
        with_targets(&[3.0, 3.0, 3.0, 3.0, 1e6], "complete", lying(&[4], "sign-flip"), methods, 80);
    let [robust, plain] = &runs(&workspace)[..] else { panic!() };
    for metric in ["distance", "worst_gap", "consensus"] {
        assert!(robust.value(metric).unwrap() < 1e-12, "{metric}");
    }
    assert!(!workspace.ok("run s.json --out out").err.contains("never begin"));
    assert!(plain.value("distance").unwrap() > 1e3);
    // The liar keeps its row, so that a row's number is its agent's.
    assert_eq!(robust.solution().len(), 5);
}

/// A step of 1 takes each agent to its own target, and then they mix once.
#[test]
fn each_attack_and_rule_gives_what_its_definition_does_by_hand() {
    let targets = [1.0, 2.0, 6.0, 10.0];
    let alie = 3.0 - 1.5 * 7.0_f64.sqrt();
    let cases = [
        ("sign-flip", Value::Null, (9.0 - 10.0) / 4.0),
        ("alie", Value::Null, (9.0 + alie) / 4.0),
        ("dissensus", Value::Null, 1.0),
        ("sign-flip", json!("median"), 1.5),
        ("alie", json!("trimmed-mean"), 1.5),
        ("sign-flip", json!("clipped-gossip"), 1.0 + (1.0 + 5.0 - 5.0) / 4.0),
        ("sign-flip", json!({"kind": "clipped-gossip", "radius": 0.5}), 1.0 + 0.5 / 4.0),
    ];
    for (attack, rule, expected) in cases {
        let method = json!([{"method": "diffusion", "step": 1, "with": {"aggregate": rule}}]);
        let found =
            runs(&with_targets(&targets, "complete", lying(&[3], attack), method, 1))[0].solution()[0][0];
        assert!((found - expected).abs() < 1e-12, "{attack}, {rule}: {found}, not {expected}");
    }
}

#[test]
fn threats_replay_on_the_other_executor() {
    let noisy = json!({"rate": 0.3, "noise": 0.5});
    let compressor = json!({"kind": "integers", "width": 6});
    let share = json!([{"kind": "byzantine", "share": 0.3, "attack": "alie"}]);
    let gossip = json!([
        {"method": "dgd", "with": {"aggregate": "clipped-gossip", "privacy": noisy}},
        {"method": "nids", "with": {"aggregate": "median", "compressor": compressor}},
    ]);
    let served = json!([
        {"method": "fedavg", "clients": 4, "with": {"aggregate": "trimmed-mean", "privacy": noisy}},
        {"method": "fedbuff", "answers": 3, "with": {"aggregate": "median"}},
    ]);
    for workspace in [on("complete", share.clone(), gossip), on("star", share, served)] {
        workspace.ok("run s.json --out out --executor pool --threads 2");
        workspace.ok("replay out --executor threads");
    }
}

#[test]
fn what_a_threat_cannot_take_is_refused_before_the_run() {
    let ruled = |method: &str, rule: &str| json!({"method": method, "with": {"aggregate": rule}});
    let rate = json!({"rate": 0.5});
    let cases = [
        ("complete", json!([]), ruled("all-reduce-sgd", "median"), "all-reduce"),
        ("complete", json!([]), ruled("push-diging", "median"), "push-sum"),
        ("complete", json!([]), ruled("optra", "median"), "inner loops"),
        ("star", json!([]), ruled("fedavg", "clipped-gossip"), "no vector of its own"),
        ("path", json!([]), ruled("dgd", "trimmed-mean"), "only 2 vectors"),
        ("star", lying(&[3], "dissensus"), json!("fedavg"), "not defined"),
        ("path", lying(&[3], "sign-flip"), json!("dgd"), "only liars link"),
        ("path", lying(&[0, 1, 2, 3, 4, 5, 6], "alie"), json!("dgd"), "no agent is left honest"),
        ("ring", json!([]), private("gt-saga", rate.clone()), "with.privacy"),
        ("ring", json!([]), private("newton", rate), "with.privacy"),
        ("ring", json!([]), private("dgd", json!({"rate": 0.5, "noise": 1, "epsilon": 1})), "keep one"),
        ("ring", json!([]), private("dgd", json!({"rate": 0.5, "epsilon": 1e-6})), "no noise is enough"),
    ];
    for (topology, faults, entry, said) in cases {
        assert_has(&on(topology, faults, json!([entry])).exits(2, "check s.json").err, &["s.json", said]);
    }
}

#[test]
fn a_stated_epsilon_is_nearly_spent_and_never_passed() {
    let budget = json!({"rate": 0.1, "epsilon": 2});
    let mut local = private("local-sgd", budget.clone());
    local["local_steps"] = 7.into();
    let methods = json!([private("dgd", budget.clone()), private("diging", budget), local]);
    for result in runs(&on("complete", json!([]), methods)) {
        let spent = result.value("epsilon").unwrap();
        assert!((1.9..=2.0).contains(&spent), "{}: {spent}", result.label());
    }
}

/// Agent 0 is alone, and takes one step of 1 from 0.
#[test]
fn one_row_moves_a_private_gradient_by_no_more_than_the_bound() {
    let step = |last_target: f64| {
        let workspace = Workspace::with(json!({
            "problem": {"loss": "least-squares", "data": {"file": "data.csv"}},
            "network": {"topology": {"kind": "complete", "agents": 1}},
            "algorithms": [{"method": "dgd", "step": 1, "with": {"privacy": {"rate": 1, "clip": 2, "noise": 0.1}}}],
            "stop": {"iterations": 1},
        }));
        workspace.write("data.csv", &format!("1,0.5\n1,-0.25\n1,1\n1,{last_target}\n"));
        runs(&workspace)[0].solution()[0][0]
    };
    assert!((step(1e9) - step(0.0) - 2.0 / 4.0).abs() < 1e-12);
    assert!((step(0.0) - 1.25 / 4.0).abs() > 1e-6, "there is no noise");
}

#[test]
fn all_races_the_rules_under_an_attack_and_gives_each_method_the_same_budget() {
    let attacked = on("complete", lying(&[6], "alie"), json!("all"));
    let said = attacked.ok("check s.json");
    assert_has(&said.out, &["diffusion + median", "diffusion + clipped-gossip", "diffusion + trimmed-mean"]);
    assert!(!said.out.contains("newton"));

    let guarded =
        on("complete", json!([]), json!({"all": {"with": {"privacy": {"rate": 0.2, "epsilon": 3}}}}));
    assert_has(
        &guarded.ok(r#"run s.json --out out --set tune={"metric":"worst_gap","trials":2}"#).err,
        &["newton", "gt-saga"],
    );
    let runs = guarded.runs("out");
    assert!(runs.len() > 10);
    for run in runs {
        assert!(run["epsilon"].as_f64().unwrap() <= 3.0, "{}", run["label"]);
    }
}

#[test]
fn tuning_searches_the_bound_and_the_rule_but_not_the_privacy() {
    let entry = json!({"method": "dgd", "with": {"aggregate": "trimmed-mean", "privacy": {"rate": 0.2, "epsilon": 3}}});
    let workspace = on("complete", lying(&[6], "sign-flip"), json!([entry]));
    workspace.ok(r#"run s.json --out out --set tune={"metric":"worst_gap","trials":12}"#);
    let trials = workspace.read("out/tuning.csv");
    assert_has(&trials, &["with.privacy.clip", "with.aggregate.byzantine"]);
    assert!(!trials.contains("privacy.epsilon") && !trials.contains("privacy.rate"));
    let wish = r#"check s.json --set algorithms.0.tune={"with.privacy.noise":[0.1,1]}"#;
    assert_has(&workspace.exits(2, wish).err, &["privacy"]);
}

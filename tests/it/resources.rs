//! The quadratic loss, each agent's own set, and a shared resource.

use crate::workspace::{Workspace, assert_has};
use saddlenet::{RunResult, Scenario, Simulator};
use serde_json::{Value, json};

/// Three generators on a path, who meet a demand of 100. `files` take the place of the usual ones.
fn dispatch(problem: Value, files: &[(&str, &str)], algorithms: Value, iterations: u64) -> Workspace {
    let mut keys = json!({
        "loss": "quadratic",
        "data": {"file": "costs.csv"},
        "constraint": {"box": [{"file": "least.csv"}, {"file": "most.csv"}]},
        "coupling": {"file": "balance.csv"},
    });
    problem.as_object().unwrap().iter().for_each(|(key, value)| keys[key] = value.clone());
    let workspace = Workspace::with(json!({
        "problem": keys,
        "network": {"topology": {"kind": "path", "agents": 3}},
        "algorithms": algorithms,
        "stop": {"iterations": iterations},
    }));
    let usual = [
        ("costs.csv", "0.1,2\n0.2,3\n0.4,1\n"),
        ("least.csv", "0\n10\n0\n"),
        ("most.csv", "40\n80\n60\n"),
        ("balance.csv", "1,20\n1,50\n1,30\n"),
    ];
    usual.iter().chain(files).for_each(|(name, text)| workspace.write(name, text));
    workspace
}

fn runs(workspace: &Workspace) -> Vec<RunResult> {
    Simulator::new().run(&Scenario::open(workspace.path("s.json")).unwrap()).unwrap()
}

#[track_caller]
fn assert_solution(result: &RunResult, expected: &[f64], tolerance: f64) {
    let found = Vec::from_iter(result.solution().iter().flat_map(|x| x.iter().copied()));
    let is_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= tolerance);
    assert!(is_near && found.len() == expected.len(), "{}: {found:?}", result.label());
}

#[test]
fn every_kind_of_method_finds_the_equal_marginal_costs() {
    let compressed = json!({"label": "compressed", "method": "nids", "with": {"compressor": {"kind": "integers", "width": 4}}});
    let methods =
        json!(["nids", "diging", "admm", "relaxed-admm", "lbfgs", "scaffold", "sonata", compressed]);
    let workspace = dispatch(json!({}), &[], methods, 6000);
    // The first is at its limit, and the others share the rest at a price of 31/3.
    for result in runs(&workspace) {
        assert_solution(&result, &[40.0, 110.0 / 3.0, 70.0 / 3.0], 1e-5);
        assert!(
            result.prices().iter().all(|y| (y[0] + 31.0 / 3.0).abs() < 1e-5) && result.prices().len() == 3
        );
        assert!(result.value("gap").unwrap() < 1e-3 && result.value("feasibility").unwrap() < 1e-4);
    }
    assert_has(&workspace.ok("run s.json --out out --set stop.iterations=30").out, &["feasibility"]);
    assert_eq!(workspace.read("out/runs/0/prices.csv").lines().count(), 3);
    workspace.ok("replay out --executor threads");
}

#[test]
fn linear_costs_go_in_the_order_of_merit() {
    let linear = [("costs.csv", "0,2\n0,3\n0,1\n")];
    let admm = json!([{"method": "relaxed-admm", "penalty": 20}]);
    for (iterations, expected) in
        [(1, [0.0, 10.0, 10.0]), (20, [29.003_906_25, 10.0, 60.0]), (900, [30.0, 10.0, 60.0])]
    {
        let result = runs(&dispatch(json!({}), &linear, admm.clone(), iterations)).remove(0);
        assert_solution(&result, &expected, 1e-7);
        assert_eq!(result.value("gradients"), Some(iterations as f64));
    }
    let averaged = json!([{"method": "dgd", "step": 0.01, "decay": {}}]);
    assert_solution(&runs(&dispatch(json!({}), &linear, averaged, 20_000))[0], &[30.0, 10.0, 60.0], 1.0);
    assert_has(
        &dispatch(json!({}), &linear, json!(["nids"]), 1).exits(2, "check s.json").err,
        &["kinks", "relaxed-admm"],
    );
}

#[test]
fn a_limit_that_does_not_bind_has_no_price() {
    let files =
        [("costs.csv", "0.1,-2\n0.2,-3\n0.4,-1\n"), ("balance.csv", "1,20\n1,4\n1,50\n1,16\n1,30\n1,5\n")];
    let problem = json!({"coupling": {"file": "balance.csv", "sense": ["at-most", "at-most"]}});
    for result in runs(&dispatch(problem, &files, json!(["nids", "relaxed-admm"]), 3000)) {
        // Alone they would take 37.5 in all, and at a price of 5/7 they take 25.
        assert_solution(&result, &[90.0 / 7.0, 80.0 / 7.0, 5.0 / 7.0], 1e-7);
        assert!(
            result.prices()[0][0] == 0.0
                && result.prices()[0][1] > 0.0
                && result.value("gap").unwrap() < 1e-6
        );
    }
}

#[test]
fn a_common_x_comes_to_lie_in_every_agents_set() {
    let files = [
        ("costs.csv", "1,0,-4\n0,1,-4\n2,1,-8\n1,2,-8\n-0.5,0,0\n0,1,-4\n"),
        ("most.csv", "first,second\n9,inf\n,1\n9,9\n"),
        ("rows.csv", "low,high,agent,a,b\n,3,2,1,1\n"),
    ];
    let problem = json!({"coupling": null, "constraint": {"box": [[0, null], {"file": "most.csv"}], "rows": {"file": "rows.csv"}}});
    let workspace = dispatch(problem, &files, json!(["nids", "pg-extra"]), 3000);
    for result in runs(&workspace) {
        assert_solution(&result, &[2.0, 1.0].repeat(3), 1e-9);
        assert!(result.value("gap").unwrap().abs() < 1e-8 && result.value("feasibility").unwrap() < 1e-9);
    }
    for method in ["next", "centralized"] {
        assert_has(
            &workspace.exits(2, &format!("check s.json --set algorithms=[\"{method}\"]")).err,
            &["a set for each agent", "nids"],
        );
    }
}

#[test]
fn a_lasso_with_a_box_for_each_agent_ends_as_with_their_intersection() {
    let lasso = |ends: Value, files: &[(&str, &str)]| {
        let data = json!({"generator": "regression", "features": 2});
        let problem = json!({"loss": "least-squares", "l1": 0.05, "data": data, "coupling": null, "constraint": {"box": ends}});
        runs(&dispatch(problem, files, json!(["nids"]), 2000)).remove(0)
    };
    let files = [("least.csv", "-0.1,-9\n-9,-0.1\n-9,-9\n"), ("most.csv", "9,9\n0.1,9\n9,0.1\n")];
    let (own, common) =
        (lasso(json!([{"file": "least.csv"}, {"file": "most.csv"}]), &files), lasso(json!([-0.1, 0.1]), &[]));
    assert!(
        common.solution()[0].iter().any(|entry| entry.abs() == 0.1) && own.value("gap").unwrap().abs() < 1e-9
    );
    assert_solution(&own, &common.solution()[0].repeat(3), 1e-9);
}

#[test]
fn what_cannot_be_meant_is_refused_with_the_agent_and_the_cure() {
    let rows = json!({"constraint": {"box": [0, 50], "rows": {"file": "rows.csv"}}});
    let two = json!({"coupling": null, "constraint": null});
    for (problem, file, said) in [
        (json!({}), ("least.csv", "0\n90\n0\n"), "entry 0 of agent 1 must be at least 90 and at most 80"),
        (json!({}), ("most.csv", "40\n80\n"), "2 rows of 1 numbers"),
        (
            json!({}),
            ("balance.csv", "1,20\n1,500\n1,30\n"),
            "row 0 asks for 550 in all, and within their sets the agents come to between 10 and 180",
        ),
        (json!({}), ("balance.csv", "1,20\n1,50\n"), "each of the 3 agents"),
        (json!({}), ("balance.csv", "1,20\n1,21\n1,50\n1,50\n1,30\n1,30\n"), "cannot all be met together"),
        (json!({}), ("costs.csv", "0.1,2\n-0.2,3\n0.4,1\n"), "the Q of agent 1 has the eigenvalue"),
        (json!({}), ("costs.csv", "0.1,2\n0.2,3\n0.4,1\n0.4,1\n"), "agent 0 has 2 rows"),
        (
            json!({"coupling": null}),
            ("most.csv", "40\n80\n5\n"),
            "the boxes of agents 1 and 2 do not meet in entry 0",
        ),
        (rows.clone(), ("rows.csv", "agent,a,low,high\n2,1,60,70\n"), "the box of agent 2"),
        (rows.clone(), ("rows.csv", "agent,a,low,high\n3,1,6,7\n"), "row 1 is for agent 3"),
        (rows, ("rows.csv", "agent,a,low,high\n1,1,8,7\n"), "at least 8 and at most 7"),
        (
            two.clone(),
            ("costs.csv", "1,0,1\n0,1,1\n1,2,1\n0,1,1\n1,0,1\n0,1,1\n"),
            "the Q of agent 1 is triangular",
        ),
        (json!({"reduction": "sum"}), ("", ""), "problem.reduction"),
        (json!({"loss": "least-squares"}), ("", ""), "only the loss \"quadratic\""),
    ] {
        let files = Vec::from_iter(Some(file).filter(|file| !file.0.is_empty()));
        assert_has(
            &dispatch(problem, &files, json!(["nids"]), 1).exits(2, "check s.json").err,
            &[said, "help"],
        );
    }
    assert_has(
        &dispatch(two, &[], json!([{"method": "dgd", "batch": 1}]), 1).exits(2, "check s.json").err,
        &["no samples"],
    );
}

#[test]
fn a_file_that_would_be_misread_is_refused() {
    let swapped = [("costs.csv", "q,Q\n2,0.1\n3,0.2\n1,0.4\n")];
    assert_has(
        &dispatch(json!({}), &swapped, json!(["nids"]), 1).exits(2, "check s.json").err,
        &["\"label\": \"q\""],
    );
    let failed = [("most.csv", "40\n#DIV/0!\n60\n")];
    assert_has(&dispatch(json!({}), &failed, json!(["nids"]), 1).exits(2, "check s.json").err, &["most.csv"]);
}

//! Tables of nodes, availability traces, stated model sizes, the time of coding, and local training.

use crate::workspace::{Workspace, assert_has, scenario};
use saddlenet::{RunResult, Scenario, Simulator};
use serde_json::{Value, json};

fn run(changes: Value) -> RunResult {
    let scenario = Scenario::parse(&scenario(changes).to_string()).unwrap();
    Simulator::new().run(&scenario).unwrap().remove(0)
}

fn hub(clients: usize) -> Value {
    json!({"kind": "hierarchy", "fanout": [clients]})
}

/// Three phones that need 2 s for two steps, with a deadline of 5 s and this trace.
fn phones(trace: &str, period: Value, entry: Value) -> Workspace {
    let mut algorithm = json!({"method": "fedavg", "local_steps": 2, "deadline": 5});
    entry.as_object().unwrap().iter().for_each(|(key, value)| algorithm[key] = value.clone());
    let workspace = Workspace::with(json!({
        "network": {"topology": hub(3), "faults": [{"kind": "availability", "file": "online.csv", "period": period}]},
        "compute": {"time": 1},
        "algorithms": [algorithm],
        "stop": {"iterations": 4},
    }));
    workspace.write("online.csv", trace);
    workspace
}

fn column(workspace: &Workspace, table: &str, name: &str) -> Vec<f64> {
    workspace
        .rows(&format!("out/{table}.csv"))
        .iter()
        .skip(usize::from(table == "trace"))
        .map(|row| row[name].parse().unwrap())
        .collect()
}

#[test]
fn a_phone_that_leaves_loses_its_job_and_pays_only_for_what_it_did() {
    let workspace = phones("node,start,end\n0,0,100\n1,0,0.5\n2,3,100\n", Value::Null, json!({}));
    workspace.ok("run s.json --out out");
    assert_eq!(column(&workspace, "trace", "time"), [5.0, 7.0, 9.0, 11.0]);
    assert_eq!(column(&workspace, "trace", "answers_used"), [1.0, 3.0, 5.0, 7.0]);
    assert_eq!(column(&workspace, "trace", "answers_lost"), [1.0; 4]);
    assert_eq!(column(&workspace, "agents", "gradients"), [8.0, 1.0, 6.0, 0.0]);
    assert_eq!(column(&workspace, "agents", "gradient_time"), [8.0, 0.5, 6.0, 0.0]);
    workspace.ok("replay out --executor threads");
}

#[test]
fn a_message_is_lost_with_a_phone_that_leaves_while_it_travels() {
    // A vector and its number take 288 bits, and so 1 s each way.
    let workspace = phones("node,start,end\n0,0,100\n1,0,3.5\n2,0,0.5\n2,0.6,4.5\n", Value::Null, json!({}));
    workspace.ok("run s.json --out out --set network.links.bandwidth=288 --set stop.iterations=1");
    assert_eq!(column(&workspace, "trace", "answers_used"), [1.0]);
    assert_eq!(column(&workspace, "agents", "gradients"), [2.0, 2.0, 0.0, 0.0]);
}

#[test]
fn the_server_waits_for_the_next_period_or_ends_with_the_trace() {
    let trace = "Device ID;Start (min);End (min)\n0;0,95;1,05\n1;0;0\n2;0;0\n";
    for (entry, times) in [
        (json!({}), [2.0, 7.0, 59.0, 61.0]),
        (json!({"late": "keep", "answers": 1}), [2.0, 59.0, 61.0, 119.0]),
    ] {
        let workspace = phones(trace, json!("1min"), entry);
        workspace.ok("run s.json --out out");
        assert_eq!(column(&workspace, "trace", "time"), times);
    }
    let workspace = phones(trace, Value::Null, json!({}));
    assert_has(&workspace.ok("run s.json --out out").err, &["no client is online after 66 s", "period"]);
    assert_eq!(workspace.runs("out")[0]["stop"], "no-clients");
    workspace.ok("replay out");
}

#[test]
fn faults_in_a_trace_are_named_with_their_place() {
    for (trace, said) in [
        ("node,start,end\n0,0,9\n1,8,3\n", "online.csv:3: this spell ends before it starts"),
        ("node,start,end\n0,0,9\n7,1,3\n", "online.csv:3: there is no node numbered 7"),
        ("node,start,end\n0,0,9\nanna,1,3\n", "network.nodes"),
        ("node,start,end\n0,0,9\n1,,3\n", "the value is missing"),
        ("node,start,end\n0,08:00,09:00\n", "times since the start"),
        ("node,start,end\n0,2Mbps,9\n", "known unit"),
        ("node,start\n0,1\n", "no column named end"),
        ("node,start,end\n0,2h,3h\n", "the period is 3600 s"),
    ] {
        assert_has(&phones(trace, json!("1h"), json!({})).exits(2, "check s.json").err, &[said]);
    }
    let sound = "node,start,end\n0,0,9\n";
    assert_has(
        &phones(sound, Value::Null, json!({"deadline": null})).exits(2, "check s.json").err,
        &["deadline"],
    );
    let scaffold = json!({"method": "scaffold", "deadline": null});
    assert_has(&phones(sound, Value::Null, scaffold).exits(2, "check s.json").err, &["go offline"]);
}

#[test]
fn a_table_of_nodes_names_them_and_comes_before_the_overrides() {
    let workspace = Workspace::with(json!({
        "network": {
            "topology": hub(2), "precision": 32, "links": {"latency": 100}, "nodes": {"file": "nodes.csv"},
            "faults": [{"kind": "availability", "file": "online.csv"}],
        },
        "algorithms": [{"method": "fedavg", "local_steps": 1, "deadline": 100}],
        "stop": {"iterations": 1},
    }));
    workspace.write(
        "nodes.csv",
        "phone,time_ms,upload,down,latency,colour\nanna,1000,16bps,160,2s,red\nbo,4000,160,,,blue\n",
    );
    workspace.write("online.csv", "node,start,end\nbo,0,0\n");
    let time = |more: &str| {
        let said = workspace.ok(&format!("run s.json --out out --force {more}"));
        assert_has(&said.err, &["colour", "take its names"]);
        column(&workspace, "trace", "time")[0]
    };
    assert_eq!(time(""), (1.0 + 2.0) + 1.0 + (10.0 + 2.0));
    assert_eq!(workspace.rows("out/agents.csv")[1]["name"], "bo");
    assert_eq!(time(r#"--set compute.overrides=[{"agents":[0],"time":3}]"#), 18.0);
    assert_eq!(time(r#"--set network.access.overrides=[{"agents":"anna","up":160}]"#), 7.0);
    assert_eq!(time(r#"--set network.overrides=[{"from":"anna","latency":0}]"#), 14.0);
    workspace.write("nodes.csv", "node,time\n0,1\n0,2\n");
    assert_has(&workspace.exits(2, "check s.json").err, &["nodes.csv:3", "has a row already"]);
}

#[test]
fn a_stated_size_changes_the_bits_as_predicted_and_no_iterate() {
    let top_k = json!({"kind": "top-k", "k": 1});
    for (algorithm, bits) in [
        (json!("optra"), None),
        (json!("push-diging"), Some(2 * 64_000 + 64)),
        (json!({"method": "choco-sgd", "compressor": top_k}), Some(250 * (64 + 10))),
        (
            json!({"method": "nids", "with": {"compressor": {"kind": "integers", "width": 4}}}),
            Some(4000 + 4 * 64),
        ),
        (json!("centralized"), Some(16_000)),
    ] {
        let with = |parameters: Value| {
            let mut changes =
                json!({"algorithms": [algorithm], "network": {"topology": {"kind": "ring", "agents": 4}}});
            changes["problem"] = scenario(json!({}))["problem"].clone();
            changes["problem"]["parameters"] = parameters;
            run(changes)
        };
        let (small, large) = (with(Value::Null), with(json!(1000)));
        assert!(
            small.solution().iter().zip(large.solution()).all(|(one, other)| **one == **other),
            "{algorithm}"
        );
        let each = large.value("bits").unwrap() / large.value("messages").unwrap();
        assert_eq!(each, bits.unwrap_or(64_000) as f64, "{algorithm}");
    }
}

#[test]
fn messages_are_decoded_in_the_order_of_arrival() {
    // Agent 0 asks for the messages of 1, 2 and 3, which come after 3 s, 1 s and 1 s.
    let latencies = json!([{"from": 1, "latency": 3}, {"from": [2, 3], "latency": 1}]);
    for method in ["dgd", "relaxed-admm"] {
        let result = run(json!({
            "network": {"topology": {"kind": "star", "agents": 4}, "overrides": latencies},
            "compute": {},
            "algorithms": [{"method": method, "with": {"compressor": {"kind": "sign", "decode": 1.5}}}],
            "stop": {"iterations": 1},
        }));
        assert_eq!(result.agents("time")[0], 1.0 + 3.0 * 1.5, "{method}");
    }
}

#[test]
fn an_all_reduce_pays_for_coding_each_piece_by_its_share() {
    let compressor = json!({"kind": "none", "encode": 4, "decode": 2});
    let result = run(json!({
        "network": {"topology": {"kind": "ring", "agents": 4}},
        "compute": {},
        "algorithms": [{"method": "centralized", "with": {"compressor": compressor}}],
        "stop": {"iterations": 1},
        "record": {"metrics": ["utilization"]},
    }));
    // Three sums and one mean are encoded, and six pieces decoded.
    assert_eq!([result.value("time"), result.value("utilization")], [Some(4.0 + 3.0), Some(0.0)]);
}

#[test]
fn the_data_centres_are_nine_tenths_busy_at_the_bandwidths_that_the_manual_gives() {
    let four_bits = json!({"compressor": {"kind": "integers", "width": 4, "scale_bits": 16}});
    for (fragments, overlap, with, gigabits) in
        [(1, 0, json!({}), 14.4), (8, 0, json!({}), 14.4), (8, 1, json!({}), 8.4), (8, 1, four_bits, 2.1)]
    {
        let result = run(json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 16}, "parameters": 1_000_000_000},
            "network": {"topology": {"kind": "ring", "agents": 2}, "precision": 16, "links": {"bandwidth": gigabits * 1e9}},
            "compute": {"time": 0.1},
            "algorithms": [{"method": "diloco", "local_steps": 100, "fragments": fragments, "overlap": overlap, "with": with}],
            "stop": {"iterations": 20},
            "record": {"metrics": ["utilization"]},
        }));
        assert!((result.value("utilization").unwrap() - 0.9).abs() < 0.003, "{gigabits}");
    }
}

#[test]
fn epochs_take_every_row_once_and_time_goes_by_rows() {
    let data = json!({"generator": "regression", "features": 4, "rows": 40});
    let with = |batch: Value, step: f64| {
        run(json!({
            "problem": {"loss": "least-squares", "data": data, "split": {"kind": "sizes", "sizes": [10, 30]}},
            "network": {"topology": hub(2)},
            "compute": {"time": 1, "rows": 5},
            "algorithms": [{"method": "fedavg", "local_epochs": 2, "batch": batch, "step": step}],
            "stop": {"iterations": 1},
        }))
    };
    let ragged = with(json!(4), 0.01);
    assert_eq!([ragged.agents("gradients"), ragged.agents("samples")], [[6.0, 16.0, 0.0], [20.0, 60.0, 0.0]]);
    assert_eq!(ragged.value("time"), Some(12.0));
    // To first order, two batches that cover the rows go twice as far as one full gradient.
    let (halves, whole) = (with(json!(0.5), 1e-8), with(Value::Null, 2e-8));
    assert!(
        halves.solution()[0]
            .iter()
            .zip(&*whole.solution()[0])
            .all(|(one, other)| (one - other).abs() < 1e-14)
    );
}

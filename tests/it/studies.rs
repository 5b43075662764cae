//! Sweeps, tuning, resuming and shards.

use crate::workspace::{Workspace, assert_has, scenario};
use saddlenet::{Agent, Method, MethodSpec, Scenario, Simulator};
use serde_json::{Value, json};
use std::fs;
use std::process::Stdio;
use std::time::Duration;

pub fn swept() -> Value {
    json!({"sweep": {"network.links.latency": ["1ms", "20ms"]}, "seeds": 2, "record": {"targets": {"gap": 0.1}}})
}

fn tuned() -> Value {
    let data = json!({"generator": "regression", "features": 4, "heterogeneity": 1});
    json!({
        "problem": {"loss": "least-squares", "l2": 0.1, "data": data},
        "network": {"topology": {"kind": "ring", "agents": 6}},
        "algorithms": ["extra", {"method": "opapc", "tune": {"depth": [1, 4]}}],
        "stop": {"iterations": 200, "target": {"worst_gap": 1e-4}},
        "sweep": {"network.links.latency": [0, "1s"]},
        "tune": {"trials": 24},
    })
}

#[test]
fn each_run_of_a_sweep_equals_that_run_alone() {
    let drawn = json!({"kind": "uniform", "low": "1ms", "high": "9ms", "per_link": true});
    let cases = json!({
        "ring": {},
        "drawn links": {"network.links.latency": drawn},
        "drawn graph": {"network.topology": {"kind": "random-regular", "agents": 8, "degree": 3}},
    });
    let sweep = json!({"net": cases, "algorithms.extra.step": [0.1, 0.2]});
    let here = Workspace::with(json!({"sweep": sweep, "seeds": [4, 9]}));
    here.ok("run s.json --out out --threads 3");
    here.ok("run s.json --out serial --threads 1");
    here.assert_same_results("out", "serial");
    let runs = here.runs("out");
    let simulator = Simulator::new();
    let from_library = simulator.run(&Scenario::open(here.path("s.json")).unwrap()).unwrap();
    assert_eq!((runs.len(), from_library.len()), (24, 24));
    for (run, result) in runs.iter().zip(from_library) {
        let mut alone = Scenario::parse(&scenario(json!({"seed": run["seed"]})).to_string()).unwrap();
        for (key, value) in cases[result.swept("net").unwrap()].as_object().unwrap() {
            alone = alone.set(key, &value.to_string()).unwrap();
        }
        let alone = alone.set("algorithms.0.step", &result.swept("algorithms.extra.step").unwrap()).unwrap();
        let alone = simulator.run(&alone).unwrap().into_iter().find(|other| run["label"] == other.label());
        assert_eq!([alone.unwrap().digest(), result.digest()], [&run["digest"]; 2]);
    }
    here.ok("replay out");
    here.ok("run s.json --out one --set algorithms.extra.step=0.2 --seed 9");
    assert_eq!(here.digests("one")[..2], [runs[5]["digest"].clone(), runs[7]["digest"].clone()]);
}

#[test]
fn points_may_differ_in_their_metrics_and_targets() {
    let sweep = json!({"record.metrics": [["consensus"], ["objective"]], "stop.target.gap": [1, 1e-30]});
    let here = Workspace::with(json!({"sweep": sweep}));
    here.ok("run s.json --out out");
    for row in here.rows("out/trace.csv") {
        let measured = ["consensus", "objective"].map(|name| row["record.metrics"].contains(name));
        assert_eq!([!row["consensus"].is_empty(), !row["objective"].is_empty()], measured);
    }
    assert!(here.runs("out").iter().all(|run| run["reached"][0].is_object() && run["reached"][1].is_null()));
    here.ok("replay out");
}

#[test]
fn a_killed_study_resumes_to_the_plain_results() {
    let here = Workspace::with(json!({"seeds": 8, "record": {"every": 100}}));
    // The study is made longer until the kill comes in the middle of it.
    let interrupted =
        (0..8).map(|doubling| format!("run s.json --threads 1 --set stop.iterations={}", 500 << doubling));
    let run = interrupted.into_iter().find(|run| {
        fs::remove_dir_all(here.path("out")).ok();
        let mut command = here.command(&format!("{run} --out out --quiet"));
        let mut child = command.stdout(Stdio::null()).spawn().unwrap();
        while !here.path("out/runs/2").exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        !here.path("out/runs/15").exists()
    });
    let run = run.unwrap();
    // Whatever the summary lists has its rows in the trace, and no row is cut short.
    let (listed, trace) = (here.runs("out"), here.rows("out/trace.csv"));
    assert!(listed.len() < 16 && trace.iter().all(|row| row["digest"].len() == 32));
    for run in &listed {
        assert!(trace.iter().any(|row| row["digest"] == run["digest"].as_str().unwrap()), "{run}");
    }
    assert!(here.rows("out/runs/0/trace.csv").len() > 5);
    let written = || fs::metadata(here.path("out/runs/0/run.json")).unwrap().modified().unwrap();
    let before = written();
    here.write("out/runs/1/links.csv", "cut short");
    assert_has(&here.ok(&format!("{run} --out out --resume")).err, &["of 16 runs are finished already"]);
    assert_eq!(written(), before);
    here.ok(&format!("{run} --out plain"));
    here.assert_same_results("plain", "out");
    assert_eq!(fs::read_dir(here.path("out/runs")).unwrap().count(), 16 + 2);
}

#[test]
fn resume_refuses_a_changed_scenario_or_input() {
    let here = Workspace::with_data_file(swept());
    here.ok("run s.json --out out --resume");
    here.ok("run out/scenario.json --out out --resume");
    for (change, expected) in [
        ("--set stop.iterations=31", "stop.iterations was 30, not 31"),
        ("--seed 1", "seeds.first"),
        ("--set sweep.network.links.latency=[\"1ms\",\"2ms\"]", "`sweep`"),
    ] {
        assert_has(&here.exits(2, &format!("run s.json --out out --resume {change}")).err, &[expected]);
    }
    here.write("data.csv", &(here.read("data.csv") + "1,2,3\n"));
    assert_has(&here.exits(2, "run s.json --out out --resume").err, &["data.csv"]);
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_loses_no_finished_run() {
    use crate::workspace::{PROGRAM, expect};
    let entries = json!(["extra", {"method": "dgd", "iterations": 3000}]);
    let here = Workspace::with(json!({"algorithms": entries, "record": {"every": 1}}));
    // With the signal ignored, a write past the limit fails as it does on a full disk.
    let limited = "trap '' XFSZ; ulimit -f 400; exec \"$0\" run s.json --out out";
    let said =
        expect(1, std::process::Command::new("sh").args(["-c", limited, PROGRAM]).current_dir(here.path("")));
    assert_has(&said.err, &["run 1", "trace.csv", "cannot write", "--resume"]);
    assert_eq!(
        (here.runs("out").len(), &here.json("out/summary.json")["failed"][0]["label"]),
        (1, &json!("dgd"))
    );
    here.ok("replay out");
    here.ok("run s.json --out out --resume");
    here.ok("run s.json --out plain");
    here.assert_same_results("plain", "out");
}

#[test]
fn merged_shards_give_the_plain_results() {
    for changes in [swept(), tuned()] {
        let here = Workspace::with_data_file(changes);
        here.ok("run s.json --out plain");
        here.ok("run s.json --out out --shard 1/3");
        assert_has(&here.exits(2, "merge out").err, &["shard 2/3 is missing", "shard 3/3 is missing"]);
        here.ok("run s.json --out out --shard 2/3");
        here.ok("run s.json --out far --shard 3/3 --seed 1");
        assert_has(&here.exits(2, "merge out far --out out").err, &["shard-3-of-3", "another study"]);
        here.ok("run s.json --out far --shard 3/3 --force");
        here.ok("replay far/shard-3-of-3");
        fs::remove_dir_all(here.path("out/shard-2-of-3/runs/1")).unwrap();
        assert_has(&here.exits(2, "merge out far --out out").err, &["shard 2/3 is unfinished", "run 1"]);
        here.ok("run s.json --out out --shard 2/3 --resume");
        here.ok("merge out far/shard-3-of-3 --out out");
        here.assert_same_results("plain", "out");
        here.ok("run s.json --out out --force");
        assert!(!here.path("out/shard-1-of-3").exists());
    }
}

/// One agent alone does gradient descent, whose best constant step on ½(x₁² + 9x₂²) is 2/(1 + 9).
#[test]
fn tuning_finds_the_best_step_of_gradient_descent() {
    let here = Workspace::with(json!({
        "problem": {"loss": "least-squares", "reduction": "sum", "data": {"file": "data.csv"}},
        "network": {"topology": {"kind": "edges", "agents": 1, "edges": []}},
        "algorithms": [
            {"method": "dgd", "tune": {"decay": false}},
            {"method": "dgd", "label": "narrow", "tune": {"step": [0.01, 0.05], "decay": false}},
            {"method": "dgd", "label": "pinned", "step": 0.1, "tune": {"decay": false}},
            {"method": "dgd", "label": "short", "iterations": 5, "tune": {"decay": false}},
        ],
        "stop": {"target": {"distance": 1e-9}},
    }));
    here.write("data.csv", "1,0,1\n0,3,3\n");
    let said = here.ok("tune s.json --minimize gradients");
    assert_has(
        &said.err,
        &["\"narrow\": the best step, 0.05, lies at the high edge", "pinned: step is given"],
    );
    assert_has(&said.err, &["\"short\": no trial reached the target"]);
    assert_has(&said.out, &["not reached"]);
    let step = |entry: usize| here.json("s.tuned.json")["algorithms"][entry]["step"].as_f64().unwrap();
    // The error falls by max(1 − s, 9s − 1) each time, and steps this near to 0.2 need equally many.
    assert!((step(0) - 0.2).abs() < 0.004, "{}", said.out);
    assert_eq!([step(1), step(2)], [0.05, 0.1]);
    assert_has(&here.exits(2, "tune s.json").err, &["--force"]);
    // After only five iterations the error is (1 − s)¹⁰ + (1 − 9s)¹⁰, which is least at 0.1823.
    let said = here.ok("tune s.json --force --set algorithms.*.iterations=5 --minimize gradients");
    assert!((step(3) - 0.1823).abs() < 0.003, "{}", said.out);
}

#[test]
fn tuning_at_each_point_is_the_same_in_one_command_or_two_on_any_threads() {
    let here = Workspace::with(tuned());
    here.ok("run s.json --out one --threads 1");
    here.ok("tune s.json --threads 3");
    here.ok("run s.tuned.json --out two");
    assert_eq!(here.digests("one"), here.digests("two"));
    here.ok("replay one");
    let runs = here.runs("one");
    let trials = here.rows("one/tuning.csv");
    assert!(trials.iter().any(|trial| trial["outcome"] == "dropped") && trials.len() <= 4 * 24);
    for (number, run) in runs.iter().enumerate() {
        let own = Vec::from_iter(trials.iter().filter(|trial| trial["run"] == number.to_string()));
        let least = own.iter().filter_map(|trial| trial["price"].parse().ok()).fold(f64::INFINITY, f64::min);
        assert_eq!((&run["stop"], &run["time"]), (&json!("target"), &json!(least)));
    }
    // Rounds are free without latency, and dear with it.
    assert!(
        runs[1]["parameters"]["depth"].as_u64().unwrap() > runs[3]["parameters"]["depth"].as_u64().unwrap()
    );
}

#[test]
fn tuning_warns_of_a_winner_whose_agents_disagree() {
    let here = Workspace::with(json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "heterogeneity": 1}},
        "network": {"topology": {"kind": "ring", "agents": 8}},
        "algorithms": ["diging"],
        "stop": {"target": {"gap": 1e-3}, "hold": 1},
        "tune": {"minimize": "rounds"},
    }));
    let said = here.ok("run s.json --out out --set record.metrics=[\"worst_gap\"]").err;
    let worst = here.runs("out")[0]["worst_gap"].as_f64().unwrap();
    assert_has(&said, &[&format!("still {worst:.2e}"), "make worst_gap the target"]);
    assert!(!here.ok("tune s.json --set stop.target={\"worst_gap\":1e-3}").err.contains("mean"));
}

#[test]
fn a_tuned_scenario_warns_where_its_winners_do_not_apply() {
    let here = Workspace::with(tuned());
    here.ok("tune s.json --trials 2");
    let said = |change: &str| here.ok(&format!("run s.tuned.json --out out --force {change}")).err;
    assert!(!(said("") + &said("--set network.links.latency=1s")).contains("adjust"));
    assert_has(&said("--set network.links.latency=5ms"), &["latency = 5ms", "untuned"]);
    assert_has(&said("--set sweep=null"), &["left out with the sweep"]);
    assert_eq!(here.runs("out").len(), 2);
    here.ok("replay out");
}

#[test]
fn studies_may_be_run_from_every_thread_of_rayons_pool() {
    let scenario = Scenario::parse(&scenario(json!({})).to_string()).unwrap();
    let digest = || Simulator::new().run(&scenario).unwrap()[0].digest().to_owned();
    let digests = rayon::broadcast(|_| digest());
    let alone = digest();
    assert!(digests.iter().all(|digest| *digest == alone));
}

#[test]
fn a_method_that_panics_gives_an_error() {
    struct Broken;
    impl Method for Broken {
        async fn run(&self, agent: &mut Agent) {
            let x = agent.start();
            agent.finish_iteration(&x[..x.len() + 1]).await;
        }
    }
    let simulator = Simulator::new().method(MethodSpec::new("broken", "Panics.", |_| Ok(Broken)));
    let scenario = Scenario::parse(&scenario(json!({"algorithms": ["dgd", "broken"]})).to_string()).unwrap();
    assert!(!simulator.run(&scenario).unwrap_err().is_bad_input());
}

#[test]
fn tables_of_links_and_agents_can_be_left_out_at_any_point() {
    let network = json!({"topology": {"kind": "ring", "agents": 6}, "links": {"latency": "1ms"}});
    let here = Workspace::with(json!({"network": network, "sweep": {"record.tables": [false, true]}}));
    here.ok("run s.json --out out");
    let digests = here.digests("out");
    assert_eq!(digests[..2], digests[2..]);
    assert_eq!([here.rows("out/agents.csv").len(), here.rows("out/links.csv").len()], [12, 24]);
    assert!(here.rows("out/agents.csv").iter().all(|row| row["run"].as_str() >= "2"));
    here.ok("replay out");
}

#[test]
fn a_server_that_calls_all_clients_is_no_random_run() {
    let star = json!({"topology": {"kind": "star", "agents": 6}});
    let entries = json!(["fedavg", {"method": "fedavg", "label": "some", "clients": 3}]);
    let here = Workspace::with(json!({"network": star, "algorithms": entries}));
    here.ok("run s.json --out out");
    assert_eq!(Vec::from_iter(here.runs("out").iter().map(|run| run["random"] == true)), [false, true]);
}

//! What makes a tuned price true and fair, and what a race searches.

use crate::workspace::{Workspace, assert_has};
use saddlenet::{Agent, Method, MethodSpec, Scenario, Simulator};
use serde_json::{Value, json};

fn study(network: Value, compute: &str, algorithms: Value, tune: Value) -> Workspace {
    let data = json!({"generator": "classification", "features": 24, "rows_per_agent": 32, "condition": 10});
    Workspace::with(json!({
        "problem": {"loss": "logistic", "l2": 0.05, "data": data},
        "network": network,
        "compute": {"time": compute},
        "algorithms": algorithms,
        "stop": {"target": {"worst_gap": 1e-3}},
        "tune": tune,
    }))
}

fn ring(links: Value) -> Value {
    json!({"topology": {"kind": "ring", "agents": 4}, "links": links})
}

fn tuned(workspace: &Workspace, folder: &str, label: &str) -> Value {
    let summary = workspace.json(&format!("{folder}/summary.json"));
    summary["tuning"].as_array().unwrap().iter().find(|tuned| tuned["label"] == label).unwrap().clone()
}

#[test]
fn a_race_spends_on_what_the_network_is_short_of() {
    let tried = |links: Value, compute: &str| {
        let first = if links["loss"].is_null() { "centralized" } else { "dgd" };
        let workspace =
            study(ring(links), compute, json!([first, "nids"]), json!({"race": true, "trials": 20}));
        workspace.ok("run s.json --out out");
        workspace.ok("replay out");
        let trials = workspace.read("out/tuning.csv");
        (
            ["with.compressor", "with.estimator"].map(|key| trials.contains(key)),
            tuned(&workspace, "out", first),
        )
    };
    let (thin, winner) = tried(json!({"latency": "0.1ms", "bandwidth": "100kbps"}), "0.1ms");
    assert_eq!(thin, [true, false]);
    assert!(
        winner["values"]["all_reduce"] == "two-way-ring" && winner["values"]["with.compressor"].is_object()
    );
    assert_eq!(tried(json!({"latency": "0.01ms"}), "100ms").0, [false, true]);
    assert_eq!(
        tried(json!({"bandwidth": "100kbps", "loss": 0.01, "on_loss": "self"}), "0.1ms").0,
        [true, false]
    );
    assert_eq!(tried(json!({"latency": "10ms"}), "0.1ms").0, [false, false]);
}

#[test]
fn a_race_marks_whom_it_cut_short_and_names_the_best_among_neighbours() {
    let methods = json!(["lbfgs", "nids", "extra", "diging", "pds", {"method": "dgd", "step": 1e-4}, "apm-c", "acc-dngd", "led"]);
    let workspace = study(
        ring(json!({"latency": "0.01ms"})),
        "1ms",
        methods,
        json!({"race": true, "trials": 12, "minimize": "gradients"}),
    );
    let said = workspace.ok("run s.json --out out");
    assert_has(&said.err, &["tune.trials is 12", "too few to trust", "tuning dropped \"dgd\""]);
    let summary = workspace.json("out/summary.json");
    let verdict = &summary["verdicts"][0];
    assert!(
        verdict["winners"] == json!(["lbfgs"]) && !verdict["among_neighbours"].as_array().unwrap().is_empty()
    );
    assert_has(&said.out, &["Without an all-reduce or a server: "]);
    let priced = verdict["ranking"].as_array().unwrap().iter().map(|rank| rank["label"].as_str().unwrap());
    let marks =
        Vec::from_iter(priced.map(|label| (label, tuned(&workspace, "out", label)["cut_short"] == true)));
    assert!(marks[..2].iter().all(|mark| !mark.1) && marks.iter().any(|mark| mark.1), "{marks:?}");
    for (label, is_cut_short) in marks {
        let row = workspace.rows("out/targets.csv").into_iter().find(|row| row["label"] == label).unwrap();
        let line = |text: String| {
            text.lines()
                .find(|line| line.trim_start_matches(['|', ' ']).starts_with(label))
                .unwrap()
                .to_owned()
        };
        let shown = [
            row["cut_short"] == "1",
            line(workspace.read("out/targets.md")).contains('†'),
            line(workspace.read("out/targets.tex")).contains("\\dagger"),
            workspace.read("out/report.html").contains(&format!("{label}</span> †")),
        ];
        assert_eq!(shown, [is_cut_short; 4], "{label}");
    }
}

#[test]
fn a_race_goes_whole_to_one_shard() {
    let workspace = study(
        ring(json!({"latency": "1ms"})),
        "1ms",
        json!(["nids", "extra", "dgd"]),
        json!({"race": true, "trials": 10}),
    );
    workspace.ok("run s.json --out plain --threads 1");
    (1..=3).for_each(|shard| drop(workspace.ok(&format!("run s.json --out parts --shard {shard}/3"))));
    let runs = [1, 2, 3].map(|shard| workspace.runs(&format!("parts/shard-{shard}-of-3")).len());
    assert_eq!(runs, [3, 0, 0]);
    workspace.ok("merge parts");
    workspace.assert_same_results("plain", "parts");
}

#[test]
fn a_listed_entry_is_searched_as_if_it_were_alone() {
    let searched = |algorithms: Value| {
        let workspace = study(ring(json!({"latency": "1ms"})), "1ms", algorithms, json!({"trials": 30}));
        workspace.ok("run s.json --out out");
        let trials = workspace.rows("out/tuning.csv").into_iter().filter(|row| row["label"] == "acc-dngd");
        (Vec::from_iter(trials), workspace.digests("out")[0].clone())
    };
    assert_eq!(searched(json!(["acc-dngd"])), searched(json!(["acc-dngd", "newton"])));
}

#[test]
fn a_leader_without_the_common_batch_is_pointed_out() {
    let entries = json!(["lbfgs", {"method": "nids", "batch": 2}]);
    let workspace =
        study(ring(json!({"latency": "1ms"})), "1ms", entries, json!({"race": true, "trials": 5}));
    assert_has(&workspace.ok("run s.json --out out").err, &["\"lbfgs\" leads, but takes no batch"]);
}

/// Gives 1 in the iterations 1 to 104, 107 and 208, and else 0.
struct Flicker;

impl Method for Flicker {
    async fn run(&self, agent: &mut Agent) {
        loop {
            let is_off = matches!(agent.iterations() + 1, 1..=104 | 107 | 208) && agent.id() == 0;
            agent.finish_iteration(&[f64::from(is_off); 4]).await;
        }
    }
}

#[test]
fn a_target_that_is_lost_between_rows_is_seen_at_every_iteration() {
    let end = |check: &str, every: u64| {
        let scenario = crate::workspace::scenario(json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 4}, "start": {"kind": "random", "shared": false}},
            "algorithms": ["flicker"],
            "stop": {"iterations": 900, "target": {"consensus": 1e-9}, "hold": 2, "check": check},
            "record": {"every": every},
        }));
        let simulator = Simulator::new().method(MethodSpec::new("flicker", "", |_| Ok(Flicker)));
        let run = simulator.run(&Scenario::parse(&scenario.to_string()).unwrap()).unwrap().remove(0);
        (run.iterations(), run.digest().to_owned(), run.trace("iteration"))
    };
    let (checked, dense) = (end("iterations", 50), end("rows", 1));
    assert_eq!((end("rows", 50).0, checked.0, &checked.1), (150, 209, &dense.1));
    assert_eq!(checked.2, [0.0, 50.0, 100.0, 105.0, 108.0, 150.0, 200.0, 209.0]);
}

#[test]
fn a_stored_scenario_keeps_its_check() {
    let workspace = study(ring(json!({"latency": "1ms"})), "1ms", json!(["diging"]), json!({"trials": 4}));
    workspace.ok("run s.json --out out --set record.every=7");
    let mut stored = workspace.json("out/scenario.json");
    assert_eq!(stored["stop"]["check"], "iterations");
    workspace.ok("replay out");
    stored["stop"]["check"] = Value::Null;
    workspace.write("older.json", &stored.to_string());
    workspace.ok("run older.json --out older");
    let [found, by_rows] =
        ["out", "older"].map(|folder| workspace.runs(folder)[0]["iterations"].as_u64().unwrap());
    assert_eq!(by_rows, found.next_multiple_of(7));
}

#[test]
fn samples_are_a_price() {
    let entries =
        json!(["diging", {"method": "diging", "label": "saga", "batch": 2, "with": {"estimator": "saga"}}]);
    let workspace = study(ring(json!({})), "1ms", entries, json!({"minimize": "samples", "trials": 10}));
    assert_has(&workspace.ok("run s.json --out out").out, &["Least samples to worst_gap ≤ 0.001: saga"]);
    assert_eq!(
        workspace.rows("out/targets.csv")[1]["samples"],
        workspace.runs("out")[1]["samples"].to_string()
    );
}

#[test]
fn tuning_for_a_budget_makes_the_chosen_metric_best_and_by_default_the_worst_agents_gap() {
    let workspace = study(ring(json!({})), "1ms", json!(["dgd"]), json!({}));
    let last = |folder: &str, more: &str| {
        let budget = r#"--set stop={"gradients":10} --set problem.split=by-label --set record.metrics=["gap","worst_gap"]"#;
        workspace.ok(&format!("run s.json --out {folder} {budget} {more}"));
        ["gap", "worst_gap"].map(|metric| workspace.runs(folder)[0][metric].as_f64().unwrap())
    };
    let (usual, chosen) = (last("usual", ""), last("chosen", "--set tune.metric=gap"));
    assert!(chosen[0] < usual[0] && usual[1] < chosen[1], "{usual:?} {chosen:?}");
}

#[test]
fn a_budget_of_time_is_spent_however_many_iterations_that_takes() {
    let workspace = study(ring(json!({})), "1ms", json!(["diging"]), json!({"metric": "gap", "trials": 3}));
    workspace.ok(r#"run s.json --out out --set stop={"time":2}"#);
    let run = &workspace.runs("out")[0];
    assert!(run["stop"] == "time" && run["iterations"].as_u64().unwrap() >= 1999);
}

#[test]
fn a_race_keeps_to_a_range_that_the_entry_gives() {
    let entry = json!({"method": "nids", "tune": {"batch": {"values": [20, 24]}}});
    let workspace = study(ring(json!({})), "100ms", json!([entry]), json!({"race": true, "trials": 20}));
    workspace.ok("run s.json --out out");
    for trial in workspace.rows("out/tuning.csv") {
        let values: Value = serde_json::from_str(&trial["values"]).unwrap();
        assert!(values["batch"] == 20 || values["batch"] == 24, "{values}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_names_the_leader_so_far() {
    use std::io::Read;
    use std::os::unix::process::ExitStatusExt;
    let workspace = study(ring(json!({"latency": "1ms"})), "1ms", json!("all"), json!({}));
    // The first stage names a leader within moments, though nothing shows when.
    for seconds in [1, 3, 9] {
        let mut command = workspace.command("run s.json --out out --force --threads 1 --set seeds=40");
        let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_secs(seconds));
        std::process::Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
        let mut said = String::new();
        child.stderr.take().unwrap().read_to_string(&mut said).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(2));
        if said.contains("this is no verdict; so far \"") {
            return;
        }
    }
    panic!("no leader was named");
}

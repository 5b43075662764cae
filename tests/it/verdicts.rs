//! Targets that hold, what tuning searches, and who is said to win.

use crate::workspace::{Workspace, assert_has};
use saddlenet::{Agent, Key, Method, MethodSpec, Metric, Scenario, Shape, Simulator};
use serde_json::{Value, json};

/// Its output in iteration k is entry k − 1 of the list, and then the last. An iteration takes a second.
struct Script(Vec<f64>);

impl Method for Script {
    async fn run(&self, agent: &mut Agent) {
        loop {
            agent.wait_until(agent.now() + 1_000_000_000).await;
            agent.finish_iteration(&[self.0[(agent.iterations() as usize).min(self.0.len() - 1)]]).await;
        }
    }
}

/// The summary of scripts whose target is an output of at least 1.
fn scripted(scripts: Value, stop: Value) -> (Value, Workspace) {
    let outputs = Key::new("outputs", Shape::list(Shape::number()), "");
    let script =
        MethodSpec::new("script", "", |setup| Ok(Script(setup.settings().get("outputs")?))).keys([outputs]);
    let simulator = Simulator::new()
        .method(script)
        .metric(Metric::new("level", "", |x| Ok(x.mean[0])).higher_is_better());
    let mut scenario = json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 1}},
        "network": {"topology": {"kind": "ring", "agents": 3}},
        "algorithms": scripts,
        "stop": stop,
    });
    scenario["stop"]["target"] = json!({"level": 1});
    scenario["algorithms"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|entry| entry["method"] = json!("script"));
    let here = Workspace::empty();
    simulator.write(&Scenario::parse(&scenario.to_string()).unwrap(), here.path("out")).unwrap();
    simulator.replay(here.path("out")).unwrap();
    (here.json("out/summary.json"), here)
}

#[test]
fn a_run_ends_where_its_target_begins_to_hold_whatever_its_limits() {
    let scripts = json!([
        {"label": "wobbly", "outputs": [0, 1, 1, 1, 1, 0, 0, 2, 3]},
        {"label": "early loss", "outputs": [0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0]},
        {"label": "late loss", "outputs": [0, 1, 1, 1, 1, 1, 0]},
        {"label": "short", "outputs": [0], "iterations": 1},
    ]);
    let (summary, here) = scripted(scripts.clone(), json!({"hold": 3, "iterations": 9}));
    let gist = |run: &Value| {
        json!([run["stop"], run["iterations"], run["reached"][0]["time"], run["reached"][0]["held"]["time"]])
    };
    let runs = Vec::from_iter(summary["runs"].as_array().unwrap().iter().map(gist));
    let expected = json!([
        ["target", 8, 2.0, 8.0],
        ["iterations", 9, 4.0, null],
        ["target", 2, 2.0, 2.0],
        ["iterations", 1, null, null]
    ]);
    assert_eq!(json!(runs), expected);
    assert_eq!(here.rows("out/trace.csv").len(), 9 + 10 + 3 + 2);
    assert_eq!(here.read("out/runs/0/solution.csv"), "2.0\n2.0\n2.0\n");
    assert_eq!(here.rows("out/agents.csv")[0]["time"], "8.0");
    let verdict = &summary["verdicts"][0];
    assert_eq!(
        json!([verdict["winners"], verdict["not_held"], verdict["undecided"]]),
        json!([["late loss"], ["early loss"], ["short"]])
    );
    assert_has(&here.read("out/targets.md"), &["not held", "undecided", "must hold until 30 s"]);

    let (first_passages, here) = scripted(scripts, json!({"iterations": 9}));
    assert_eq!(first_passages["verdicts"][0]["winners"], json!(["wobbly", "late loss"]));
    assert_eq!(first_passages["runs"][2]["digest"], summary["runs"][2]["digest"]);
    assert_eq!(here.json("out/scenario.json")["stop"]["hold"], 1);
    assert_has(&here.read("out/report.html"), &["first passages"]);
}

#[test]
fn seeds_tell_a_true_gap_from_a_tie_and_one_seed_is_called_one_draw() {
    let coin = |label: &str, step: f64, probability: f64| json!({"method": "proxskip", "label": label, "step": step, "probability": probability});
    let here = Workspace::with(json!({
        "network": {"topology": {"kind": "ring", "agents": 6}, "links": {"latency": "1ms", "loss": 0.3}},
        "compute": {"time": "1ms"},
        "algorithms": [coin("a", 0.2, 0.5), coin("b", 0.2, 0.501), coin("slow", 0.02, 0.5)],
        "stop": {"iterations": 5000, "target": {"worst_gap": 1e-4}},
        "seeds": 6,
    }));
    assert_has(&here.ok("run s.json --out out").out, &["in a tie"]);
    let verdict = &here.json("out/summary.json")["verdicts"][0];
    assert_eq!((verdict["winners"].as_array().unwrap().len(), &verdict["one_draw"]), (2, &json!(false)));
    let slow = &verdict["ranking"][2];
    assert!(
        slow["label"] == "slow" && slow["interval"][0].as_f64().unwrap() > 2.0 && slow["cheaper_on"] == 0,
        "{slow}"
    );
    assert_has(&here.ok("run s.json --out out --force --set seeds=1").out, &["one draw"]);
    assert!(!here.ok("run s.json --out out --force --set seeds=1 --set algorithms=[\"extra\"] --set network.links.loss=0").out.contains("one draw"));
}

/// Two sites of three, with a slow bridge.
fn bridge(algorithms: Value) -> Workspace {
    let data =
        json!({"generator": "classification", "features": 12, "rows_per_agent": 15, "heterogeneity": 0.5});
    Workspace::with(json!({
        "problem": {"loss": "logistic", "l2": 0.05, "data": data},
        "network": {"topology": {"kind": "clusters", "agents": 6}, "overrides": [{"clusters": "between", "bandwidth": "10kbps"}]},
        "compute": {"time": "1ms"},
        "algorithms": algorithms,
        "stop": {"target": {"worst_gap": 1e-4}},
        "tune": {"trials": 100},
    }))
}

#[test]
fn tuning_chooses_a_compressor_gives_up_the_hopeless_and_keeps_to_other_draws() {
    let here = bridge(json!(["lead", "nids", {"method": "dgd", "step": 1e-4, "iterations": 2000}]));
    assert_has(&here.ok("run s.json --out out").err, &["tuning \"dgd\": no trial reached the target"]);
    let summary = here.json("out/summary.json");
    assert_eq!(
        json!([summary["verdicts"][0]["winners"], summary["verdicts"][0]["dropped"]]),
        json!([["lead"], []])
    );
    let time = |run: usize| summary["runs"][run]["time"].as_f64().unwrap();
    assert!(summary["runs"][0]["parameters"]["compressor"]["kind"] != "none" && 2.0 * time(0) < time(1));
    assert_eq!(here.json("out/scenario.json")["stop"]["hold"], 3);
    assert_has(
        &here.read("out/report.html"),
        &["class=\"shortlist\"", "&quot;method&quot;: &quot;lead&quot;"],
    );
    here.ok("replay out");

    here.ok("run s.json --out noisy --set algorithms=[\"nids\"] --set network.links.loss=0.3");
    let best = here.rows("noisy/tuning.csv").into_iter().find(|trial| trial["best"] == "1").unwrap();
    let reported = here.runs("noisy")[0]["time"].as_f64().unwrap();
    assert!((1e-4..0.5).contains(&(best["price"].parse::<f64>().unwrap() / reported - 1.0).abs()));
}

#[test]
fn winners_do_not_depend_on_shards_or_a_resume() {
    [false, true].into_iter().for_each(assert_same_winners);
}

fn assert_same_winners(is_race: bool) {
    let here = bridge(json!(["lead", "nids", "extra", "diging", "proxskip", "admm", "asy-sonata"]));
    let run =
        |rest: &str| here.ok(&format!("run s.json --set tune.trials=15 --set tune.race={is_race} {rest}"));
    run("--out whole --threads 2");
    (1..=3).for_each(|shard| drop(run(&format!("--out parts --shard {shard}/3 --threads 1"))));
    here.ok("merge parts");
    assert_eq!(here.digests("whole"), here.digests("parts"));
    for group in [0, 3, 6] {
        std::fs::remove_file(here.path(&format!("whole/runs/tuning-{group}.json"))).unwrap();
        std::fs::remove_dir_all(here.path(&format!("whole/runs/{group}"))).unwrap();
    }
    run("--out whole --resume");
    assert_eq!(here.read("whole/tuning.csv"), here.read("parts/tuning.csv"));
}

#[test]
fn a_tuned_step_follows_the_data_and_its_edge_is_told() {
    let here = Workspace::with(json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 4, "condition": 30}},
        "network": {"topology": {"kind": "complete", "agents": 1}},
        "algorithms": [{"method": "dgd", "tune": {"decay": false}}],
        "stop": {"target": {"distance": 1e-6}},
    }));
    assert_has(
        &here.ok("tune s.json --minimize gradients").err,
        &["edge of stability: with step a fifth larger"],
    );
    here.ok("run s.tuned.json --out same");
    // Ten times the curvature needs a tenth of the step, and then takes as many gradients.
    assert_has(
        &here.ok("run s.tuned.json --out other --set problem.scale=10").err,
        &["scaled with their defaults"],
    );
    let [same, other] = ["same", "other"].map(|folder| here.runs(folder).remove(0));
    assert_eq!((&other["stop"], &other["gradients"]), (&json!("target"), &same["gradients"]));
    assert_eq!(here.json("same/summary.json")["verdicts"][0]["price"], "gradients");
}

#[test]
fn a_batch_of_countless_rows_does_not_hold_the_search_up() {
    let here = Workspace::with(json!({
        "algorithms": ["extra", {"method": "dgd", "tune": {"batch": {"values": [1e12]}}}],
        "stop": {"target": {"worst_gap": 1e-3}},
        "tune": {"trials": 6},
    }));
    assert_has(&here.ok("tune s.json").out, &["extra", "missed"]);
}

#[test]
fn all_races_every_method_that_suits() {
    let here = bridge(json!({"all": {"batch": 12}}));
    let said = here.ok("run s.json --out out --set tune.trials=2 --set stop.target.worst_gap=0.3");
    assert_has(&said.err, &["methods suit this scenario", "fedavg"]);
    let runs = here.runs("out");
    let run = |method: &str| runs.iter().find(|run| run["method"] == method);
    assert!(runs.len() > 25 && ["fedavg", "pdhg", "averaging"].iter().all(|method| run(method).is_none()));
    assert!(run("extra").unwrap()["parameters"]["batch"] == 12 && run("optra").is_some());
    assert_eq!(here.json("out/scenario.json")["algorithms"].as_array().unwrap().len(), runs.len());
    let directed = here.ok("check s.json --set algorithms=all --set tune=null --set network={\"topology\":{\"kind\":\"ring\",\"agents\":4,\"directed\":true}}");
    assert!(
        directed.out.contains("push-pull")
            && !directed.out.contains("extra")
            && directed.out.contains("tuning starts")
    );
    assert_has(
        &here.exits(2, "check s.json --set algorithms.all.bath=1").err,
        &["algorithms.all.bath: no method has this key"],
    );
}

#[test]
fn tune_keeps_its_finished_searches_when_it_is_killed() {
    let here = bridge(json!(["nids"]));
    let tune =
        "tune s.json --threads 1 --set sweep={\"compute.time\":[0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15]}";
    let mut child = here.command(&format!("{tune} --quiet")).spawn().unwrap();
    let lines = || {
        std::fs::read_to_string(here.path("s.tuned.json.searches"))
            .map_or(0, |text| text.matches('\n').count())
    };
    while lines() < 2 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_has(&here.ok(tune).err, &["searches are finished already"]);
    here.ok(&format!("{tune} --out unbroken.json"));
    assert_eq!(here.read("s.tuned.json"), here.read("unbroken.json"));
    assert_eq!(lines(), 0);
}

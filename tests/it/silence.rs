//! What would be a wrong headline if nobody spoke of it: infeasible points, failures, ends that come too soon.

use crate::workspace::{Heard, Workspace, assert_has, scenario};
use saddlenet::{
    Agent, Error, ErrorKind, Key, Method, MethodSpec, Metric, Scenario, Setup, Shape, Simulator,
};
use serde_json::{Value, json};
use std::sync::Arc;

#[test]
fn a_gap_counts_only_at_a_feasible_point() {
    let equality = json!({"loss": "least-squares", "equality": {"rows": 4}, "data": {"generator": "regression", "heterogeneity": 1}});
    let program = json!({"loss": "linear-program", "data": {"generator": "linear-program", "rows": 20, "features": 40}});
    for (method, problem) in [("pds", equality), ("pdhg", program)] {
        let here = Workspace::with(json!({
            "problem": problem,
            "network": {"topology": {"kind": "star", "agents": 3}},
            "algorithms": [method],
            "stop": {"iterations": 150, "target": {"worst_gap": 1e-3}},
            "record": {"every": 1},
        }));
        for (change, tolerance) in [("", 1e-3), ("--set stop.target.feasibility=100", 100.0)] {
            here.ok(&format!("run s.json --out out --force {change}"));
            let trace = here.rows("out/trace.csv");
            let within =
                |row: usize, metric: &str, most: f64| trace[row][metric].parse::<f64>().unwrap() <= most;
            let first = (1..trace.len())
                .find(|&row| within(row, "worst_gap", 1e-3) && within(row, "feasibility", tolerance));
            let run = &here.runs("out")[0];
            assert_eq!(run["reached"][0]["iteration"], json!(first), "{method} {change}");
            assert!(change.is_empty() || run["stop"] == "target", "{method} does pass an infeasible point");
            assert!(!change.is_empty() || (1..trace.len() - 1).any(|row| within(row, "worst_gap", 1e-3)));
        }
    }
}

/// Gradient descent on each agent's own part, which fails with a step above 0.1.
struct Touchy(f64);

impl Method for Touchy {
    async fn run(&self, agent: &mut Agent) {
        let [mut x, mut gradient] = agent.zeros();
        loop {
            if self.0 > 0.1 {
                agent.fail_with(Error::failure("too bold").caused_by(std::fmt::Error));
            }
            agent.gradient(&x, &mut gradient);
            x.iter_mut().zip(gradient.iter()).for_each(|(x, slope)| *x -= self.0 * slope);
            agent.finish_iteration(&x).await;
        }
    }
}

fn touchy(changes: Value) -> (Simulator, Scenario, Arc<Heard>) {
    let build = |setup: &mut Setup| {
        setup.tune_between("step", 0.01, 1.0);
        Ok(Touchy(setup.parameter("step", |_| Ok(0.05))?))
    };
    let spec = MethodSpec::new("touchy", "", build).keys([Key::new("step", Shape::number(), "")]);
    let bold = MethodSpec::new("bold", "", |_| Err::<Touchy, _>(Error::failure("a bug")));
    let heard = Arc::new(Heard::default());
    let simulator = Simulator::new().method(spec).method(bold).reporter(heard.clone());
    (simulator, Scenario::parse(&scenario(changes).to_string()).unwrap(), heard)
}

#[test]
fn a_methods_error_keeps_its_kind_and_its_source() {
    let (simulator, scenario, _) = touchy(json!({"algorithms": [{"method": "touchy", "step": 1}]}));
    let error = simulator.run(&scenario).err().unwrap();
    assert!(error.kind() == ErrorKind::Failure && error.to_string().contains("too bold"), "{error}");
    assert!(std::error::Error::source(&error).unwrap().is::<std::fmt::Error>());

    // A fault in the code is no reason to leave a method out of a race.
    let (simulator, scenario, _) = touchy(json!({"algorithms": "all"}));
    assert_has(&simulator.run(&scenario).err().unwrap().to_string(), &["a bug"]);
}

#[test]
fn a_trial_that_fails_is_not_called_diverged() {
    let stop = json!({"iterations": 30, "target": {"gap": 1e-9}});
    let (simulator, scenario, heard) =
        touchy(json!({"algorithms": ["touchy"], "stop": stop, "tune": {"trials": 12}}));
    let here = Workspace::empty();
    simulator.write(&scenario, here.path("out")).unwrap();
    let outcomes =
        Vec::from_iter(here.rows("out/tuning.csv").into_iter().map(|trial| trial["outcome"].clone()));
    assert!(outcomes.contains(&"failed".into()) && !outcomes.contains(&"diverged".into()), "{outcomes:?}");
    assert_has(&heard.warnings(), &["too bold"]);
}

/// Its output is the number of its iteration, up to the last that it was set up for.
struct Planned(u64);

impl Method for Planned {
    async fn run(&self, agent: &mut Agent) {
        for iteration in 1..=self.0 {
            agent.wait_until(agent.now() + 1000).await;
            agent.finish_iteration(&vec![iteration as f64; agent.dimension()]).await;
        }
        agent.fail("asked for an iteration beyond the last");
    }
}

fn planned(algorithms: Value, more: Value) -> (Value, Workspace, String) {
    let build = |setup: &mut Setup| {
        setup.parameter("idle", |_| Ok(1.0))?;
        setup.tune_between("idle", 0.5, 2.0);
        Ok(Planned(setup.last_iteration()))
    };
    let heard = Arc::new(Heard::default());
    let simulator = Simulator::new()
        .method(MethodSpec::new("planned", "", build).keys([Key::new("idle", Shape::number(), "")]))
        .metric(Metric::new("level", "", |x| Ok(x.mean[0])).higher_is_better())
        .reporter(heard.clone());
    let mut changes = more;
    changes["algorithms"] = algorithms;
    let here = Workspace::empty();
    simulator.write(&Scenario::parse(&scenario(changes).to_string()).unwrap(), here.path("out")).unwrap();
    (here.json("out/summary.json"), here, heard.warnings())
}

#[test]
fn a_method_is_never_run_beyond_a_last_iteration_that_it_asked_for() {
    let stop = json!({"iterations": 10, "hold": 3, "target": {"level": 8}});
    for more in [json!({"stop": stop}), json!({"stop": stop, "tune": {"trials": 4}})] {
        let (summary, _, warnings) = planned(json!(["planned"]), more);
        assert_eq!(summary["verdicts"][0]["undecided"], json!(["planned"]), "{summary}");
        assert_has(&warnings, &["cannot go past its 10 iterations"]);
        assert!(!warnings.contains("beyond the last"), "{warnings}");
    }
}

#[test]
fn where_nobody_meets_a_rising_target_the_highest_comes_closest() {
    let entry =
        |label: &str, iterations: u64| json!({"method": "planned", "label": label, "iterations": iterations});
    let (summary, here, _) =
        planned(json!([entry("low", 3), entry("high", 7)]), json!({"stop": {"target": {"level": 100}}}));
    assert_eq!(summary["targets"][0]["or_more"], true);
    let page = here.read("out/report.html");
    let closest =
        page.split("the closest run was one of").nth(1).unwrap().split("which ended").next().unwrap();
    assert_has(closest, &["high"]);
}

#[test]
fn a_sweep_gives_up_its_name_only_in_a_table_with_another_such_column() {
    let cases = json!({"easy": {"problem.l2": 1}, "hard": {"problem.l2": 0.1}});
    let here = Workspace::with(json!({
        "algorithms": ["nids"],
        "stop": {"target": {"worst_gap": 0.01}},
        "tune": {"trials": 2},
        "sweep": {"target": cases},
    }));
    here.ok("run s.json --out out");
    let [targets, tuning] =
        ["targets", "tuning"].map(|table| here.rows(&format!("out/{table}.csv")).remove(0));
    assert_eq!([&targets["sweep.target"], &targets["target"], &tuning["target"]], ["easy", "0.01", "easy"]);
}

#[test]
fn what_keeps_a_run_from_its_target_is_named() {
    let ring = |links: Value| json!({"topology": {"kind": "ring", "agents": 3}, "links": links});
    let separable = json!({"generator": "classification", "features": 5, "rows_per_agent": 1});
    let differences = |key: &str, value: Value| json!({"loss": "least-squares", "data": {"file": "differences.csv"}, key: value});
    let cases = [
        (
            json!({
                "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 1}, "start": {"file": "starts.csv"}},
                "network": ring(json!({"loss": 0.3, "on_loss": "self"})),
                "algorithms": ["averaging"],
                "stop": {"target": {"consensus": 1e-12}},
            }),
            "keeps it off the mean of the starts",
        ),
        (
            json!({"problem": {"loss": "logistic", "data": separable}, "algorithms": [{"method": "dgd", "step": 1e180}], "stop": {"iterations": 3}}),
            "infinite consensus",
        ),
        (
            json!({"problem": differences("start", json!({"file": "flat.csv"})), "algorithms": ["nids"], "stop": {"target": {"distance": 1e-6}}}),
            "the target on distance may be out of any method's reach",
        ),
        (
            json!({"problem": differences("constraint", json!({"box": [0, 0.1]})), "algorithms": ["nids"], "stop": {"target": {"gradient_norm": 1e-6}}}),
            "the target on gradient_norm may be out of any method's reach",
        ),
    ];
    for (mut changes, warning) in cases {
        if changes["network"].is_null() {
            changes["network"] = ring(json!({}));
        }
        let here = Workspace::with(changes);
        here.write("starts.csv", "10\n12\n30\n");
        here.write("flat.csv", "1,1,1\n");
        here.write("differences.csv", "a,b,c,reading\n1,-1,0,0.2\n0,1,-1,0.1\n1,0,-1,0.31\n");
        let said = here.ok("run s.json --out out").err;
        assert!(said.contains(warning) && !said.contains("raise stop.iterations"), "{said}");
    }
}

#[test]
fn an_endless_iteration_is_foretold_whatever_else_may_stop_the_run() {
    let problem =
        json!({"loss": "logistic", "l2": 5e-324, "data": {"generator": "classification", "features": 3}});
    let here = Workspace::with(json!({"problem": problem, "algorithms": ["mudag"], "stop": {"time": "1s"}}));
    assert_has(&here.ok("check s.json").err, &["in one iteration", "may never end"]);
}

#[test]
fn no_note_advises_a_gap_that_would_be_refused() {
    let problem = json!({"loss": "logistic", "nonconvex": 0.01, "data": {"generator": "classification"}});
    let said = Workspace::with(json!({"problem": problem})).ok("run s.json --out out").err;
    assert!(said.contains("gap") && !said.contains("name it in record.metrics"), "{said}");
}

#[test]
fn a_method_whose_computing_is_free_is_named() {
    let (_, _, warnings) = planned(json!(["planned", "extra"]), json!({}));
    assert!(warnings.contains("\"planned\" took no gradient") && !warnings.contains("extra"), "{warnings}");
}

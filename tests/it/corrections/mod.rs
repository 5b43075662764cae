//! Results that are easy to get wrong in silence, each held to a form that is worked out apart from the simulator.

mod gradients;
mod servers;

use crate::workspace::{Heard, PROGRAM, Workspace, assert_has, expect};
use saddlenet::ndarray::{Array1, Array2, s};
use saddlenet::{Agent, Functions, Method, MethodSpec, Reporter, Result, RunResult, Scenario, Simulator};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

struct Outcome {
    result: RunResult,
    notes: String,
    warnings: String,
}

/// `changes` are as `--set` makes them.
fn try_run(simulator: Simulator, scenario: &Value, changes: &Value) -> Result<Outcome> {
    let set = |scenario: Scenario, (key, value): (&String, &Value)| scenario.set(key, &value.to_string());
    let scenario =
        changes.as_object().unwrap().iter().try_fold(Scenario::parse(&scenario.to_string())?, set)?;
    let heard = Arc::new(Heard::default());
    let result = simulator.reporter(heard.clone()).run(&scenario)?.remove(0);
    Ok(Outcome { result, notes: heard.notes(), warnings: heard.warnings() })
}

fn file_with(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

#[test]
fn following_the_advice_on_scales_keeps_an_exact_fit() {
    let row = |k: i32| (f64::from(9000 + 137 * (k % 7)), 1.0 + 0.1 * f64::from(k % 5));
    let file = file_with(&String::from_iter(
        (0..24).map(row).map(|(v, a)| format!("{v},{a},{}\n", 0.002 * v + 3.0 * a)),
    ));
    let scenario = json!({
        "problem": {"loss": "least-squares", "data": {"file": file.path()}},
        "network": {"topology": {"kind": "ring", "agents": 4}},
        "algorithms": ["nids"],
        "stop": {"iterations": 1},
        "record": {"metrics": ["objective", "gap"]},
    });
    let least_and_notes = |changes| {
        let Outcome { result, notes, .. } = try_run(Simulator::new(), &scenario, &changes).unwrap();
        (result.value("objective").unwrap() - result.value("gap").unwrap(), notes)
    };
    assert_has(&least_and_notes(json!({})).1, &["\"normalize\": \"columns\"", "\"intercept\": true"]);
    let (least, notes) = least_and_notes(json!({"problem.data.normalize": "columns"}));
    assert!(least > 100.0 && notes.contains("add \"intercept\": true"), "{least} {notes}");
    let (least, notes) =
        least_and_notes(json!({"problem.data.normalize": "columns", "problem.intercept": true}));
    assert!(least.abs() < 1e-9 && notes.is_empty(), "{least} {notes}");
}

#[cfg(target_os = "linux")]
#[test]
fn routes_that_do_not_fit_are_refused_and_short_ones_are_not() {
    let random = json!({"kind": "uniform", "low": "1ms", "high": "2ms"});
    // Sites that are 10 apart give 90 million hops, and neighbouring ones 9 million.
    for (spacing, latency, status) in [(10, json!(0), 2), (1, random, 2), (0, json!(0), 0)] {
        let underlay = json!({
            "topology": {"kind": "path", "agents": 3000},
            "links": {"latency": latency},
            "sites": Vec::from_iter((0..300).map(|site| site * spacing)),
        });
        let here = Workspace::with(json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 1}},
            "network": {"topology": {"kind": "complete", "agents": 300}, "underlay": underlay},
        }));
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", "ulimit -c 0; ulimit -v 400000; exec \"$0\" check \"$1\"", PROGRAM])
            .arg(here.path("s.json"));
        let said = expect(status, &mut shell);
        assert_eq!(
            said.err.contains("routing the links over the underlay needs"),
            status == 2,
            "{}",
            said.err
        );
    }
}

#[test]
fn a_cancel_ends_a_long_set_up_before_it_is_done() {
    struct Cancels;

    impl Reporter for Cancels {
        fn is_cancelled(&self) -> bool {
            true
        }
    }

    struct Idle;

    impl Method for Idle {
        async fn run(&self, _: &mut Agent) {}
    }

    let ring = |agents: u64| json!({"kind": "ring", "agents": agents});
    let data =
        |rows: u64, features: u64| json!({"generator": "classification", "rows": rows, "features": features});
    // Each takes many seconds, in the stage that is named.
    let cases = [
        (
            "weights",
            json!({"network": {"topology": {"kind": "random-regular", "agents": 600}, "weights": "fastest"}}),
        ),
        (
            "spectrum",
            json!({"network": {"topology": {"kind": "small-world", "agents": 100_000, "degree": 4, "rewire": 0}}}),
        ),
        ("overlay", json!({"network": {"topology": "underlay-ring", "underlay": {"topology": ring(6000)}}})),
        ("newton", json!({"problem": {"loss": "logistic", "l2": 1e-6, "data": data(3000, 1500)}})),
        ("conic", json!({"problem": {"loss": "hinge", "l2": 1e-3, "data": data(1200, 600)}})),
    ];
    for (stage, changes) in cases {
        let mut scenario = json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 1, "rows_per_agent": 1}},
            "network": {"topology": ring(3)},
            "algorithms": ["first", "second"],
            "record": {"metrics": ["gap"]},
        });
        changes.as_object().unwrap().iter().for_each(|(key, value)| scenario[key] = value.clone());
        // The first method is set up before the optimum is sought, and the second after.
        let finished = Arc::new(AtomicUsize::new(0));
        let spec = |name| {
            let finished = finished.clone();
            let build = move |setup: &mut saddlenet::Setup| {
                setup.spectrum(saddlenet::Operator::Mixing)?;
                finished.fetch_add(1, Relaxed);
                Ok(Idle)
            };
            MethodSpec::new(name, "", build).handles([saddlenet::Ability::Nonsmooth])
        };
        let simulator =
            Simulator::new().method(spec("first")).method(spec("second")).reporter(Arc::new(Cancels));
        assert!(
            simulator.run(&Scenario::parse(&scenario.to_string()).unwrap()).unwrap().is_empty(),
            "{stage}"
        );
        assert!(finished.load(Relaxed) <= usize::from(changes["problem"].is_object()), "{stage}");
    }
}

//! Results that are easy to get wrong in silence, each held to a form that is worked out apart from the simulator.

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

type Point = Array1<f64>;

const SIZES: [usize; 4] = [5, 10, 25, 160];
const L2: f64 = 0.3;
const STEP: f64 = 0.2;

/// Pooled least squares on four clients of unequal size, each with a model of its own.
struct Clients {
    data: Vec<(Array2<f64>, Point)>,
    file: tempfile::NamedTempFile,
}

impl Clients {
    fn new() -> Self {
        let client = |(client, &rows): (usize, &usize)| {
            let entry = |(row, column)| libm::sin(usize::pow(1 + 500 * client + 3 * row + column, 2) as f64);
            let features = Array2::from_shape_fn((rows, 3), entry);
            let targets =
                features.dot(&Point::from_iter((0..3).map(|j| libm::cos((1 + client * (j + 2)) as f64))));
            (features, targets)
        };
        let data = Vec::from_iter(SIZES.iter().enumerate().map(client));
        let rows = data.iter().flat_map(|(features, targets)| features.outer_iter().zip(targets));
        let file =
            file_with(&String::from_iter(rows.map(|(a, b)| format!("{},{},{},{b}\n", a[0], a[1], a[2]))));
        Self { data, file }
    }

    /// Around a hub, with 8 local steps.
    fn run(&self, method: &str, iterations: u64, changes: Value) -> Outcome {
        let scenario = json!({
            "problem": {
                "loss": "least-squares", "reduction": "pooled", "l2": L2,
                "data": {"file": self.file.path()}, "split": {"kind": "sizes", "sizes": SIZES},
            },
            "network": {"topology": {"kind": "hierarchy", "fanout": [4]}},
            "algorithms": [{"method": method, "step": STEP, "local_steps": 8}],
            "stop": {"iterations": iterations},
            "record": {"metrics": ["distance"]},
        });
        try_run(Simulator::new(), &scenario, &changes).unwrap()
    }

    /// Of a client's mean loss with the whole penalty.
    fn gradient(&self, client: usize, x: &Point) -> Point {
        let (features, targets) = &self.data[client];
        features.t().dot(&(features.dot(x) - targets)) / targets.len() as f64 + L2 * x
    }

    /// The moves of these clients from `x`, weighted by their rows.
    fn mean_move(&self, clients: &[usize], x: &Point, pull: f64) -> Point {
        let rows: usize = clients.iter().map(|&client| SIZES[client]).sum();
        clients.iter().fold(Point::zeros(3), |sum, &client| {
            let y = (0..8).fold(x.clone(), |y, _| &y - STEP * (self.gradient(client, &y) + pull * (&y - x)));
            sum + (y - x) * SIZES[client] as f64 / rows as f64
        })
    }

    fn fedavg(&self, clients: &[usize], iterations: u64, pull: f64) -> Point {
        (0..iterations).fold(Point::zeros(3), |x, _| self.mean_move(clients, &x, pull) + x)
    }
}

fn ends_at(outcome: &Outcome, expected: &Point) -> bool {
    outcome.result.solution()[0]
        .iter()
        .zip(expected)
        .all(|(found, expected)| (found - expected).abs() < 1e-12)
}

const ALL: [usize; 4] = [0, 1, 2, 3];

#[test]
fn pooled_local_steps_are_on_the_mean_loss_and_are_weighed_by_rows() {
    let clients = Clients::new();
    for topology in [json!({"kind": "hierarchy", "fanout": [4]}), json!({"kind": "star", "agents": 4})] {
        let run = |method, mut changes: Value| {
            changes["network.topology"] = topology.clone();
            clients.run(method, 12, changes)
        };
        for method in ["fedavg", "local-sgd"] {
            assert!(ends_at(&run(method, json!({})), &clients.fedavg(&ALL, 12, 0.0)), "{method}");
        }
        assert!(ends_at(
            &run("fedprox", json!({"algorithms.0.penalty": 0.5})),
            &clients.fedavg(&ALL, 12, 0.5)
        ));
        for method in ["fedadam", "fedyogi"] {
            let [mut x, mut u, mut v] = [(); 3].map(|()| Point::zeros(3));
            for _ in 0..12 {
                let moved = clients.mean_move(&ALL, &x, 0.0);
                let square = &moved * &moved;
                let excess = &v - &square;
                u = 0.9 * u + 0.1 * moved;
                v = v - 0.01 * if method == "fedadam" { excess } else { square * excess.signum() };
                x = x + 0.01 * &u / (v.sqrt() + 0.001);
            }
            assert!(ends_at(&run(method, json!({})), &x), "{method}");
        }
        let [mut x, mut u] = [(); 2].map(|()| Point::zeros(3));
        for _ in 0..12 {
            let moved = clients.mean_move(&ALL, &x, 0.0);
            u = 0.9 * u + &moved;
            x = x + 0.7 * (moved + 0.9 * &u);
        }
        assert!(ends_at(&run("diloco", json!({"algorithms.0.optimizer": "sgd"})), &x));
    }
}

#[test]
fn a_pooled_server_weighs_only_the_answers_that_it_has() {
    let clients = Clients::new();
    let late = json!({
        "compute": {"time": 1, "overrides": [{"agents": [2], "time": 100}]},
        "algorithms.0.deadline": 9,
    });
    let lost = json!({"network.overrides": [{"from": 2, "loss": 1, "on_loss": "stale"}]});
    for changes in [late, lost] {
        let outcome = clients.run("fedavg", 5, changes.clone());
        assert!(ends_at(&outcome, &clients.fedavg(&[0, 1, 3], 5, 0.0)), "{changes}");
    }
    for seed in 0..4 {
        let outcome = clients.run("fedavg", 1, json!({"algorithms.0.clients": 2, "seed": seed}));
        let gradients = outcome.result.agents("gradients");
        let drawn = Vec::from_iter(ALL.into_iter().filter(|&client| gradients[client] > 0.0));
        assert!(drawn.len() == 2 && ends_at(&outcome, &clients.fedavg(&drawn, 1, 0.0)), "{drawn:?}");
    }
}

#[test]
fn pooled_defaults_suit_the_mean_losses() {
    let clients = Clients::new();
    let curvature = |(features, _): &(Array2<f64>, Point)| {
        let hessian = features.t().dot(features) / features.nrows() as f64;
        let length = |x: &Point| x.dot(x).sqrt();
        length(&(0..5000).fold(features.slice(s![0, ..]).to_owned(), |x, _| hessian.dot(&x) / length(&x)))
    };
    let smoothness = clients.data.iter().map(curvature).fold(0.0, f64::max) + L2;
    let default = |method, key: &str, loss: &str| {
        let mut changes = json!({"algorithms.0.step": null, "record.metrics": ["objective"]});
        if loss == "hinge" {
            changes["problem.loss"] = json!(loss);
            changes["problem.data"] = json!({"generator": "classification"});
        }
        clients.run(method, 1, changes).result.parameters()[key].as_f64().unwrap()
    };
    for method in ["fedavg", "fedprox", "fedyogi", "local-sgd"] {
        assert!((default(method, "step", "") * 8.0 * smoothness - 0.2).abs() < 1e-9, "{method}");
        assert!((default(method, "step", "hinge") * 8.0 * (2.0 + L2) - 0.2).abs() < 1e-9, "{method}");
    }
    assert!((default("fedprox", "penalty", "") - smoothness).abs() < 1e-9);
}

#[test]
fn scaffold_reaches_the_pooled_optimum_without_weights() {
    for clients in [2, 4] {
        let outcome = Clients::new().run("scaffold", 400, json!({"algorithms.0.clients": clients}));
        assert!(outcome.result.value("distance").unwrap() < 1e-10);
    }
}

#[test]
fn a_deadline_s_factor_allows_for_what_the_links_share() {
    let clients = Clients::new();
    // A message has 3 numbers and a count, so it takes 1 s at this rate.
    let rate = 3 * 64 + 32;
    let underlay = json!({"topology": {"kind": "path", "agents": 2}, "links": {"bandwidth": rate}, "sites": [0, 0, 0, 0, 1]});
    let cases = [
        ("network.access", json!({"up": rate, "down": rate}), [8.0, 4.0]),
        ("network.shared", json!([{"layer": 0, "bandwidth": rate}]), [8.0, 4.0]),
        ("network.underlay", underlay, [8.0, 4.0]),
        ("network.uplink", json!(rate), [5.0, 3.0]),
        ("network.links", json!({"bandwidth": rate}), [2.0, 2.0]),
    ];
    for (key, value, times) in cases {
        let all = clients.run("fedavg", 6, json!({key: value, "algorithms.0.deadline": {"factor": 1.05}}));
        assert!(ends_at(&all, &clients.fedavg(&ALL, 6, 0.0)), "{key}");
        for (drawn, usual) in [4, 2].into_iter().zip(times) {
            // Nobody meets this deadline, so the iteration lasts just as long.
            let changes = json!({
                key: value, "algorithms.0.clients": drawn, "algorithms.0.deadline": {"factor": 0.25},
            });
            let outcome = clients.run("fedavg", 1, changes);
            assert!((outcome.result.value("time").unwrap() - 0.25 * usual).abs() < 1e-6, "{key} {drawn}");
            assert_has(&outcome.notes, &["the deadline is shorter"]);
        }
    }
}

#[test]
fn every_rate_that_rounding_changes_gets_a_note() {
    let clients = Clients::new();
    let map = file_with("source,target,bandwidth\n0,1,1.6\n0,2,\n0,3,5\n");
    let cases = |rate: f64| {
        let cable = json!({"topology": {"kind": "ring", "agents": 5}, "links": {"bandwidth": rate}});
        [
            ("links", ".bandwidth", json!({"bandwidth": rate})),
            ("overrides", ".0.bandwidth", json!([{"from": 1, "bandwidth": format!("{rate}bps")}])),
            ("uplink", "", json!(rate)),
            ("uplink", ".overrides.0.bandwidth", json!({"overrides": [{"layer": 0, "bandwidth": rate}]})),
            ("access", ".down", json!({"down": rate})),
            ("access", ".overrides.0.up", json!({"overrides": [{"layer": 0, "up": rate}]})),
            ("shared", ".0.bandwidth", json!([{"layer": 0, "bandwidth": rate}])),
            ("underlay", ".links.bandwidth", cable),
            (
                "topology",
                ".missing.bandwidth",
                json!({"kind": "file", "file": map.path(), "missing": {"bandwidth": rate}}),
            ),
        ]
    };
    for (rate, is_told) in [(1.6, true), (2.0, false), (10_000.4, false)] {
        for (key, rest, value) in cases(rate) {
            let notes = clients.run("fedavg", 1, json!({format!("network.{key}"): value})).notes;
            assert_eq!(
                notes.contains(&format!("network.{key}{rest}: rates are whole")),
                is_told,
                "{key}{rest}: {notes}"
            );
            assert_eq!(notes.contains("bandwidths are rounded"), key == "topology");
        }
    }
    // 192 bits go each way at 2 bits per second.
    assert_eq!(
        clients.run("fedavg", 1, json!({"network.links.bandwidth": 1.6})).result.value("time"),
        Some(192.0)
    );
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

/// A sum over the entries of x, each with its distance from a centre that depends on the agent.
#[derive(Clone)]
struct Separable {
    value: fn(f64) -> f64,
    slope: fn(f64) -> f64,
    /// What the total is rounded by.
    round: fn(f64) -> f64,
    calls: Arc<AtomicUsize>,
}

impl Separable {
    fn offset(agent: usize, place: usize, x: f64) -> f64 {
        x - 0.05 * libm::sin((1 + 7 * agent + place) as f64) * (agent % 4) as f64
    }

    /// The warnings, and the calls that the check has made.
    fn check(value: fn(f64) -> f64, slope: fn(f64) -> f64, round: fn(f64) -> f64) -> (String, usize) {
        let functions = Self { value, slope, round, calls: Arc::default() };
        let calls = functions.calls.clone();
        (warnings_for(functions, 40), calls.load(Relaxed))
    }
}

impl Functions for Separable {
    fn dimension(&self) -> usize {
        30
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        Ok((self.round)(
            x.iter().enumerate().map(|(place, &x)| (self.value)(Self::offset(agent, place, x))).sum(),
        ))
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.calls.fetch_add(1, Relaxed);
        (0..x.len()).for_each(|place| out[place] = (self.slope)(Self::offset(agent, place, x[place])));
        Ok(())
    }
}

/// The run itself takes no gradient.
fn warnings_for(functions: impl Functions + Clone, agents: usize) -> String {
    let scenario = json!({
        "problem": {"loss": "own"},
        "network": {"topology": {"kind": "ring", "agents": agents}},
        "algorithms": [{"method": "dgd", "step": 0.1}],
        "stop": {"iterations": 0},
        "record": {"metrics": ["consensus"]},
    });
    let simulator = Simulator::new().problem("own", "", [], move |_, _, _| Ok(functions.clone()));
    try_run(simulator, &scenario, &json!({})).unwrap().warnings
}

#[test]
fn sound_gradients_pass_with_kinks_few_digits_and_any_scale() {
    type Function = fn(f64) -> f64;
    let sound: [(Function, Function); 9] = [
        (|t| t * t, |t| 2.0 * t),
        (f64::abs, f64::signum),
        (|t| t.max(0.0), |t| f64::from(t > 0.0)),
        (|t| (300.0 * t - (300.0 * t).round()).abs(), |t| 300.0 * (300.0 * t - (300.0 * t).round()).signum()),
        (|t| libm::sin(1e5 * t), |t| 1e5 * libm::cos(1e5 * t)),
        (|t| libm::exp(200.0 * t), |t| 200.0 * libm::exp(200.0 * t)),
        (|t| 1e-30 * t * t, |t| 2e-30 * t),
        (|t| (t - 1e9) * (t - 1e9), |t| 2.0 * (t - 1e9)),
        (|t| 1e4 + t, |_| 1.0),
    ];
    let roundings: [Function; 3] =
        [|sum| sum, |sum| f64::from(sum as f32), |sum| f64::from_bits(sum.to_bits() >> 45 << 45)];
    for (case, (value, slope)) in sound.into_iter().enumerate() {
        for round in roundings {
            assert_eq!(Separable::check(value, slope, round).0, "", "case {case}");
        }
    }
    assert_eq!(Separable::check(|t| t * t, |t| 2.0 * t, |sum| sum).1, 16);
}

#[test]
fn a_gradient_that_is_not_that_of_the_values_gets_a_warning() {
    /// x·Px/2 + q·x with a triangular P, whose gradient is not Px + q.
    #[derive(Clone)]
    struct Triangle;

    impl Functions for Triangle {
        fn dimension(&self) -> usize {
            2
        }

        fn value(&self, _: usize, x: &[f64]) -> Result<f64> {
            Ok(x[0] * x[0] + 0.75 * x[0] * x[1] + x[1] * x[1] + x[0] - 4.0 * x[1])
        }

        fn gradient(&self, _: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
            out.copy_from_slice(&[2.0 * x[0] + 1.5 * x[1] + 1.0, 2.0 * x[1] - 4.0]);
            Ok(())
        }
    }

    for warnings in [
        warnings_for(Triangle, 3),
        Separable::check(|t| t * t, |t| t, |sum| sum).0,
        Separable::check(|t| t * t, |t| t, |sum| f64::from(sum as f32)).0,
        Separable::check(|t| 1e20 * t * t, |t| 2.1e20 * t, |sum| sum).0,
        Separable::check(f64::abs, |t| -t.signum(), |sum| sum).0,
        Separable::check(|_| 0.0, |t| t, |sum| sum).0,
    ] {
        assert_has(&warnings, &["gradient", "does not match"]);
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

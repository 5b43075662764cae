//! Servers and their clients: pooled losses, deadlines and rates.

use super::*;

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

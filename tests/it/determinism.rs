//! Networks, faults and methods drawn at random give one result however they are run.

use saddlenet::{Scenario, Simulator, Stream};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// More draws, or others, as in `SADDLENET_DRAWS=5000 cargo test determinism`.
fn draws(usual: u64) -> u64 {
    std::env::var("SADDLENET_DRAWS").map_or(usual, |text| text.parse().unwrap())
}

fn pick<const N: usize>(stream: &mut Stream, options: [Value; N]) -> Value {
    options[stream.below(N)].clone()
}

fn topology(stream: &mut Stream) -> Value {
    let agents = 4 + stream.below(8);
    let turn = json!({"kind": "edges", "edges": [[0, 1], [1, 2], [2, 0]], "weights": 0.4});
    let pair = json!({"kind": "edges", "edges": [[2, 3], [3, 2]], "weights": [0.3, 0.3]});
    pick(
        stream,
        [
            json!({"kind": "ring", "agents": agents - 3}),
            json!({"kind": "ring", "agents": agents, "directed": true}),
            json!({"kind": "star", "agents": agents}),
            json!({"kind": "complete", "agents": agents}),
            json!({"kind": "erdos-renyi", "agents": agents, "probability": 0.4}),
            json!({"kind": "scale-free", "agents": agents}),
            json!({"kind": "clusters", "agents": agents}),
            json!({"kind": "hierarchy", "fanout": [3, [2, 0, agents - 3]]}),
            json!({"kind": "sequence", "graphs": [[[0, 1], [2, 3]], [[1, 2]], [[0, 3], [0, 2]]], "random": agents > 7}),
            json!({"kind": "sequence", "directed": true, "graphs": [turn, pair], "random": agents > 7}),
            json!({"kind": "sequence", "directed": true, "graphs": [[[0, 1], [0, 2]], [[1, 3], [2, 3], [3, 0]]]}),
            json!({"kind": "one-peer-exponential", "agents": agents}),
            json!({"kind": "base", "agents": agents, "degree": 1 + agents % 3}),
            json!({"kind": "equidyn", "agents": agents, "directed": agents > 7}),
            json!({"kind": "matcha", "graph": {"kind": "scale-free", "agents": agents}}),
        ],
    )
}

fn links(stream: &mut Stream) -> Value {
    let uniform = json!({"kind": "uniform", "low": 0, "high": "3ms"});
    let heavy = json!({"kind": "log-normal", "median": "1ms", "sigma": 1});
    json!({
        "latency": pick(stream, [json!(0), json!("1ms"), uniform, heavy]),
        "bandwidth": pick(stream, [Value::Null, json!("300kbps")]),
        "loss": pick(stream, [json!(0), json!(0.25), json!({"good_to_bad": 0.1, "bad_to_good": 0.3})]),
        "on_loss": pick(stream, [json!("retransmit"), json!("retransmit"), json!("stale"), json!("self")]),
        "budget": pick(stream, [Value::Null, Value::Null, json!({"bits": 700, "per": "2ms"}), json!({"bits": 15_000})]),
        "message_cost": 0.25,
        "bit_cost": 0.001,
    })
}

fn fault(stream: &mut Stream) -> Value {
    let start = stream.uniform() * 0.03;
    let duration = pick(stream, [json!("7ms"), json!("30ms"), Value::Null]);
    pick(
        stream,
        [
            json!({"kind": "outage", "from": 0, "start": start, "duration": duration}),
            json!({"kind": "partition", "groups": [[0]], "start": start, "duration": duration}),
            json!({"kind": "pause", "agents": [0], "start": start, "duration": "9ms"}),
            json!({"kind": "churn", "mean_up": "10ms", "mean_down": "3ms"}),
        ],
    )
}

/// Shapes that reach each data layout, with lengths that leave a remainder at every vector width.
fn problem(stream: &mut Stream) -> Value {
    let loss = pick(
        stream,
        ["least-squares", "least-squares", "logistic", "logistic", "huber", "hinge", "softmax", "mlp"]
            .map(Value::from),
    );
    let generator = match loss.as_str().unwrap() {
        "least-squares" | "huber" => "regression",
        "logistic" | "hinge" => "classification",
        _ => "multiclass",
    };
    let (features, rows) = [(3, 45), (13, 19), (53, 7)][stream.below(3)];
    json!({
        "loss": loss,
        "hidden": (loss == "mlp").then_some([5]),
        "l2": 0.1,
        "data": {"generator": generator, "features": features, "rows_per_agent": rows},
        "constraint": (stream.below(8) == 0).then(|| json!({"ball": 1})),
        "start": (stream.below(3) == 0).then(|| json!({"kind": "random", "shared": false})),
    })
}

fn scenario(stream: &mut Stream, algorithm: &Value) -> Value {
    let faults: Vec<Value> = (0..stream.below(3)).map(|_| fault(stream)).collect();
    let mut drawn = json!({
        "seed": stream.below(1 << 40),
        "problem": problem(stream),
        "network": {
            "topology": topology(stream),
            "links": links(stream),
            "faults": faults,
            "uplink": pick(stream, [Value::Null, Value::Null, json!("1Mbps")]),
            "precision": pick(stream, [json!(64), json!(32)]),
        },
        "compute": {"time": pick(stream, [json!(0), json!("1ms"), json!({"kind": "exponential", "mean": "1ms"})]), "cost": 3},
        "algorithms": [algorithm],
        "stop": {"iterations": 5 + stream.below(20)},
        "record": {"every": 1 + stream.below(9), "metrics": ["objective", "consensus"]},
    });
    // Weights that do not suit the topology are refused, and the scenario is drawn again.
    if stream.below(4) == 0 {
        let rules = ["fastest", "fastest-nonnegative", "best-constant", "lazy"];
        drawn["network"]["weights"] = pick(stream, rules.map(Value::from));
    }
    let routers = json!({"topology": {"kind": "torus", "agents": 16}, "links": {"latency": "1ms", "bandwidth": "400kbps"}});
    match stream.below(6) {
        0 => drawn["network"]["access"] = json!({"up": "500kbps", "down": "200kbps"}),
        1 => drawn["network"]["shared"] = json!([{"agents": [0], "bandwidth": "250kbps"}]),
        2 => drawn["network"]["underlay"] = routers,
        // On plain links the pool posts a broadcast once, where `threads` sends it through each link.
        3 => {
            let latency = json!({"kind": "uniform", "low": 0, "high": "3ms", "per_link": true});
            let links = json!({"latency": pick(stream, [json!("1ms"), latency]), "bandwidth": "300kbps"});
            drawn["network"] = json!({"topology": topology(stream), "links": links});
        }
        _ => {}
    }
    drawn
}

/// Every method with its defaults, then compressors, mini-batches and longer asynchronous runs.
fn algorithms() -> Vec<Value> {
    let schema = Command::new(env!("CARGO_BIN_EXE_saddlenet")).arg("schema").output().unwrap().stdout;
    fn names(schema: &Value, found: &mut BTreeSet<String>) {
        let method = &schema["properties"]["method"];
        let listed = method["enum"].as_array().into_iter().flatten().chain([&method["const"]]);
        found.extend(listed.filter_map(Value::as_str).map(str::to_owned));
        let inner = schema
            .as_object()
            .into_iter()
            .flat_map(|map| map.values())
            .chain(schema.as_array().into_iter().flatten());
        inner.for_each(|inner| names(inner, found));
    }
    let mut methods = BTreeSet::new();
    names(&serde_json::from_slice(&schema).unwrap(), &mut methods);
    assert!(methods.contains("asy-sonata") && methods.contains("optra"));
    // It takes only linear programs, which the draws do not make.
    methods.remove("pdhg");
    let compressed = ["qsgd", "top-k", "rand-k", "sign"]
        .map(|kind| json!({"method": "ticopd", "compressor": kind, "batch": 3}));
    let long = ["asy-sonata", "ad-psgd"].map(|method| json!({"method": method, "iterations": 400}));
    let others = [
        json!({"method": "fedavg", "local_steps": 2, "deadline": "5ms"}),
        json!({"method": "fedavg", "local_epochs": 1, "batch": 3, "answers": 2, "deadline": "9ms"}),
        json!({"method": "fedadam", "clients": 3, "decay": {}, "deadline": {"factor": 1.2}}),
        json!({"method": "diana", "compressor": "natural"}),
        json!({"method": "ef21", "compressor": {"kind": "rand-k", "unbiased": true}}),
    ];
    let defaults = methods.into_iter().map(|method| json!({"method": method}));
    defaults.chain(compressed).chain(long).chain(others).collect()
}

/// Draws until the method suits the scenario. A failure that is not a refusal is a bug.
fn suitable_scenario(draw: u64, algorithm: &Value) -> (Value, String) {
    let mut stream = Stream::new(draw, "scenario", 0);
    for _ in 0..2000 {
        let drawn = scenario(&mut stream, algorithm);
        match Simulator::new().threads(1).run(&Scenario::parse(&drawn.to_string()).unwrap()) {
            Ok(runs) => return (drawn, runs[0].digest().to_owned()),
            Err(error) => assert!(error.is_bad_input(), "draw {draw}: {error}\n{drawn}"),
        }
    }
    panic!("nothing suits {algorithm}");
}

/// The run's entry in the summary. A hang fails the test instead of stalling it.
fn run_command(folder: &Path, flags: &[&str], simd: &str) -> Value {
    let mut child = Command::new(env!("CARGO_BIN_EXE_saddlenet"))
        .args(["run", "scenario.json", "--out", "out", "--force", "--quiet"])
        .args(flags)
        .env("SADDLENET_SIMD", simd)
        .current_dir(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let deadline = Instant::now() + Duration::from_secs(300);
    while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    assert!(
        child.wait().unwrap().success(),
        "{flags:?} {simd}: {:?}",
        std::fs::read_to_string(folder.join("scenario.json"))
    );
    let summary: Value =
        serde_json::from_slice(&std::fs::read(folder.join("out/summary.json")).unwrap()).unwrap();
    summary["runs"][0].clone()
}

fn column_sum(file: &Path, name: &str) -> f64 {
    let mut reader = csv::Reader::from_path(file).unwrap();
    let column = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[column].parse::<f64>().unwrap()).sum()
}

fn instruction_sets() -> Vec<&'static str> {
    let accepted = |name: &&str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_saddlenet"));
        command.arg("list").env("SADDLENET_SIMD", name).output().unwrap().status.success()
    };
    ["avx512", "avx2", "native", "baseline"].into_iter().filter(accepted).collect()
}

#[test]
fn every_executor_worker_count_and_instruction_set_gives_one_digest_and_the_books_balance() {
    let algorithms = algorithms();
    let sets = instruction_sets();
    assert!(sets.contains(&"baseline") && !(sets.contains(&"native") && sets.contains(&"avx2")));
    for (draw, algorithm) in (0..draws(2 * algorithms.len() as u64)).zip(algorithms.iter().cycle()) {
        let (scenario, digest) = suitable_scenario(draw, algorithm);
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("scenario.json"), scenario.to_string()).unwrap();
        let ways = [["--threads", "2"], ["--threads", "7"], ["--executor", "threads"]];
        for (way, flags) in ways.iter().enumerate() {
            let simd = sets[(way + draw as usize) % sets.len()];
            let run = run_command(folder.path(), flags, simd);
            assert_eq!(run["digest"], digest, "draw {draw}, {flags:?}, {simd}: {scenario}");

            let links = folder.path().join("out/links.csv");
            let agents = folder.path().join("out/agents.csv");
            for counter in ["messages", "transmissions", "lost", "bits"] {
                assert_eq!(
                    run[counter].as_f64(),
                    Some(column_sum(&links, counter)),
                    "draw {draw}: {counter}"
                );
            }
            assert_eq!(
                run["total_gradients"].as_f64(),
                Some(column_sum(&agents, "gradients")),
                "draw {draw}"
            );
            let cost = column_sum(&links, "cost") + column_sum(&agents, "cost");
            assert!((cost - run["cost"].as_f64().unwrap()).abs() <= 1e-9 * cost, "draw {draw}");
            let parts: f64 = ["computing", "sending", "in_flight", "waiting", "paused"]
                .iter()
                .map(|part| column_sum(&agents, part))
                .sum();
            assert!((parts - column_sum(&agents, "time")).abs() <= 1e-9 * parts, "draw {draw}");
        }
    }
}

#[test]
fn repeats_and_delays_leave_a_synchronous_method_s_iterates_unchanged() {
    let asynchronous = |algorithm: &Value| {
        algorithm["method"] == "asy-sonata"
            || algorithm["method"] == "ad-psgd"
            || algorithm["method"] == "fedbuff"
            || !algorithm["deadline"].is_null()
    };
    let algorithms: Vec<Value> =
        algorithms().into_iter().filter(|algorithm| !asynchronous(algorithm)).collect();
    let mut repeats = 0.0;
    for (draw, algorithm) in (0..draws(algorithms.len() as u64)).zip(algorithms.iter().cycle()) {
        let (mut drawn, _) = suitable_scenario(draw, algorithm);
        (drawn["network"]["faults"], drawn["network"]["links"]["budget"]) = (Value::Null, Value::Null);
        let mut run = |links: Value| {
            drawn["network"]["links"] = links;
            Simulator::new().run(&Scenario::parse(&drawn.to_string()).unwrap()).unwrap().remove(0)
        };
        let lossy = run(
            json!({"loss": 0.3, "latency": {"kind": "exponential", "mean": "2ms"}, "bandwidth": "1Mbps"}),
        );
        let perfect = run(json!({}));
        assert_eq!(format!("{:?}", lossy.solution()), format!("{:?}", perfect.solution()), "draw {draw}");
        assert_eq!(lossy.value("messages"), perfect.value("messages"));
        repeats += lossy.value("lost").unwrap();
    }
    assert!(repeats > 1000.0);
}

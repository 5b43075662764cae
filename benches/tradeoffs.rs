//! Communication against gradients: `cargo bench --bench tradeoffs`.
//!
//! Each case runs a method to a target, and reports the gradients, rounds, bits, simulated time
//! and wall time that it took. The first four are exact, so any change that Criterion reports in
//! them is a change in the method or the model.

use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, SamplingMode, Throughput};
use saddlenet::{RunResult, Scenario, Simulator};
use serde_json::{Value, json};
use std::cell::OnceCell;
use std::time::Duration;

struct Case {
    group: &'static str,
    name: String,
    scenario: Scenario,
    /// Counts repeat exactly, so one run serves all of them.
    result: OnceCell<RunResult>,
}

impl Case {
    fn new(
        group: &'static str,
        name: String,
        [problem, network, algorithm]: [&Value; 3],
        target: Value,
    ) -> Self {
        let scenario = json!({
            "problem": problem,
            "network": network,
            "compute": {"time": "1ms"},
            "algorithms": [algorithm],
            "stop": {"iterations": 100_000, "target": target},
            "record": {"metrics": [], "solution": false},
        });
        Self {
            group,
            name,
            scenario: Scenario::parse(&scenario.to_string()).unwrap(),
            result: OnceCell::new(),
        }
    }

    fn run(&self) -> RunResult {
        let result = Simulator::new().threads(1).run(&self.scenario).unwrap().remove(0);
        assert_eq!(result.stop(), "target", "{}/{}", self.group, self.name);
        result
    }
}

fn uneven(loss: &str, generator: &str, features: usize) -> Value {
    json!({"loss": loss, "data": {"generator": generator, "features": features, "rows_per_agent": 30, "heterogeneity": 1}})
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    let logistic = uneven("logistic", "classification", 10);
    for kind in ["complete", "torus", "ring"] {
        let network = json!({"topology": {"kind": kind, "agents": 16}, "links": {"latency": "1ms"}});
        for method in ["pds", "spds", "dcs"] {
            let mut entry = json!({"method": method});
            if method == "spds" {
                entry["horizon"] = json!(60);
            }
            let parts = [&logistic, &network, &entry];
            cases.push(Case::new("graph", format!("{method}, {kind}"), parts, json!({"worst_gap": 0.1})));
        }
    }
    let squares = uneven("least-squares", "regression", 20);
    let depths = [1, 2, 4, 16]
        .map(|depth| (format!("optra, depth {depth}"), json!({"method": "optra", "depth": depth})));
    for (name, mut entry) in depths.into_iter().chain([("optra-n".to_owned(), json!({"method": "optra-n"}))])
    {
        entry["horizon"] = json!(2000);
        for latency in ["0.1ms", "10ms"] {
            let network = json!({"topology": {"kind": "path", "agents": 24}, "links": {"latency": latency}});
            let parts = [&squares, &network, &entry];
            cases.push(Case::new(
                "chebyshev",
                format!("{name}, {latency}"),
                parts,
                json!({"worst_gap": 0.01}),
            ));
        }
    }
    let wide = uneven("least-squares", "regression", 100);
    let thin = json!({"latency": "1ms", "bandwidth": "100kbps"});
    for bits in [300, 600, 1000, 3000] {
        let network = json!({"topology": {"kind": "ring", "agents": 8}, "links": thin});
        let parts =
            [&wide, &network, &json!({"method": "ticopd", "compressor": {"kind": "qsgd", "bits": bits}})];
        cases.push(Case::new(
            "compression",
            format!("ticopd, {bits} bits"),
            parts,
            json!({"worst_gap": 1e-4}),
        ));
    }
    let mut hinge = uneven("hinge", "classification", 10);
    (hinge["constraint"], hinge["data"]["normalize"]) = (json!({"ball": 5}), json!("rows"));
    for (top_cost, rates) in [1, 100]
        .into_iter()
        .flat_map(|cost| [json!(1), json!([4, 1]), json!("auto")].map(|rates| (cost, rates)))
    {
        let overrides =
            [json!({"layer": 0, "message_cost": top_cost, "latency": f64::from(top_cost) * 1e-3})];
        let links = json!({"latency": "1ms", "message_cost": 1});
        let network = json!({"topology": {"kind": "hierarchy", "fanout": [3, 4]}, "links": links, "overrides": overrides});
        let mut strong = hinge.clone();
        strong["l2"] = json!(0.01);
        for (method, problem) in [("mt-pdhg", &hinge), ("amt-pdhg", &strong)] {
            let parts = [problem, &network, &json!({"method": method, "rates": rates, "inner": 3})];
            let name =
                format!("{method}, rates {}, top links {top_cost}x", rates.to_string().replace('"', ""));
            cases.push(Case::new("rates", name, parts, json!({"worst_gap": 0.2})));
        }
    }
    let convex = json!({"loss": "logistic", "l2": 0.01, "data": logistic["data"]});
    let precise = json!({"worst_gap": 1e-4});
    for (kind, pipe) in ["complete", "ring"].into_iter().flat_map(|kind| [(kind, "links"), (kind, "access")])
    {
        let mut network = json!({"topology": {"kind": kind, "agents": 16}, "links": {"latency": "1ms"}});
        network[pipe][if pipe == "links" { "bandwidth" } else { "up" }] = json!("100kbps");
        let parts = [&convex, &network, &json!({"method": "nids"})];
        cases.push(Case::new("capacity", format!("nids, {kind}, 100 kbit/s {pipe}"), parts, precise.clone()));
    }
    for (latency, method) in
        ["0.01ms", "1ms"].into_iter().flat_map(|latency| [(latency, "nids"), (latency, "centralized")])
    {
        let links = json!({"latency": latency, "bandwidth": "100kbps"});
        let network = json!({"topology": {"kind": "ring", "agents": 16}, "links": links});
        let parts = [&convex, &network, &json!({"method": method})];
        cases.push(Case::new("all-reduce", format!("{method}, {latency}"), parts, precise.clone()));
    }
    cases.extend(four_papers());
    cases
}

/// The bundled race, as the price of a round varies against a gradient's 1 ms. Each method is tuned for each price.
fn four_papers() -> Vec<Case> {
    let set =
        |scenario: &Scenario, key: &str, value: Value| scenario.clone().set(key, &value.to_string()).unwrap();
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/scenarios/papers/four-papers.json");
    let race = set(&Scenario::open(file).unwrap(), "sweep", Value::Null);
    let mut cases = Vec::new();
    for milliseconds in [0.01, 0.1, 1.0, 100.0] {
        // A whole vector has 1,280 bits, and takes half of a round to send.
        let half = milliseconds / 2e3;
        let race = set(&race, "network.links", json!({"latency": half, "bandwidth": 1280.0 / half}));
        for tuned in Simulator::new().run(&race).unwrap() {
            let mut entry = Value::from(tuned.parameters().clone());
            entry["method"] = tuned.label().into();
            cases.push(Case {
                group: "four papers",
                name: format!("{}, a round of {milliseconds} ms", tuned.label()),
                scenario: set(&set(&race, "tune", Value::Null), "algorithms", json!([entry])),
                result: OnceCell::new(),
            });
        }
    }
    cases
}

/// A counter of the ledger, with its units for ones, thousands and millions.
struct Exact(&'static str, [&'static str; 3]);

impl Measurement for Exact {
    type Intermediate = ();
    type Value = f64;

    fn start(&self) {}
    fn end(&self, (): ()) -> f64 {
        unreachable!("counts are handed over by iter_custom")
    }
    fn add(&self, one: &f64, other: &f64) -> f64 {
        one + other
    }
    fn zero(&self) -> f64 {
        0.0
    }
    fn to_f64(&self, value: &f64) -> f64 {
        *value
    }
    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for Exact {
    fn scale_values(&self, typical: f64, values: &mut [f64]) -> &'static str {
        let step = usize::from(typical >= 1e4) + usize::from(typical >= 1e6);
        values.iter_mut().for_each(|value| *value /= [1.0, 1e3, 1e6][step]);
        self.1[step]
    }
    fn scale_throughputs(&self, _: f64, _: &Throughput, _: &mut [f64]) -> &'static str {
        self.1[0]
    }
    fn scale_for_machines(&self, _: &mut [f64]) -> &'static str {
        self.1[0]
    }
}

fn main() {
    let cases = cases();
    let counters = [
        Exact("gradients", ["gradients", "k gradients", "M gradients"]),
        Exact("rounds", ["rounds", "k rounds", "M rounds"]),
        Exact("bits", ["bit", "kbit", "Mbit"]),
        Exact("time", ["s simulated", "ks simulated", "Ms simulated"]),
        Exact("cost", ["cost", "k cost", "M cost"]),
    ];
    for counter in counters {
        let name = counter.0;
        let mut criterion =
            Criterion::default().with_measurement(counter).nresamples(1001).configure_from_args();
        for case in cases.iter().filter(|case| name != "cost" || case.group == "rates") {
            let mut group = criterion.benchmark_group(format!("{} {name}", case.group));
            // Without noise, the fewest and shortest samples that Criterion takes are enough.
            let pace = Duration::from_micros(200);
            group
                .sampling_mode(SamplingMode::Flat)
                .sample_size(10)
                .warm_up_time(pace)
                .measurement_time(Duration::from_millis(1));
            group.bench_function(&case.name, |bencher| {
                let count = case.result.get_or_init(|| case.run()).value(name).unwrap();
                bencher.iter_custom(|repeats| (0..repeats).map(|_| std::hint::black_box(count)).sum());
            });
        }
    }
    let mut criterion = Criterion::default().configure_from_args();
    for case in &cases {
        let mut group = criterion.benchmark_group(format!("{} wall time", case.group));
        group.sampling_mode(SamplingMode::Flat).sample_size(10);
        group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(2));
        group.bench_function(&case.name, |bencher| bencher.iter(|| case.run()));
    }
}

//! One actor for many agents gives what a thread for each agent gives, to the last bit of every account.

use crate::workspace::assert_has;
use saddlenet::{Agent, Executor, Method, MethodSpec, Part, RunResult, Scenario, Simulator, Stream};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const ENTRYWISE: [&str; 4] = ["extra", "optra", "ticopd", "pds"];

fn books(run: &RunResult) -> impl PartialEq + std::fmt::Debug + use<> {
    let links = ["messages", "bits", "cost", "busy", "held_up"].map(|column| run.links(column));
    let agents =
        ["gradients", "samples", "rounds", "cost", "time", "computing", "sending", "in_flight", "waiting"]
            .map(|column| run.agents(column));
    assert!(links.iter().chain(&agents).all(|column| !column.is_empty()));
    (run.digest().to_owned(), run.stop().to_owned(), links, agents)
}

/// Agents with uneven degrees and uneven rows, in all three layouts of data.
fn uneven(stream: &mut Stream, algorithm: Value) -> Value {
    let mut pick = |choices: Value| choices[stream.below(choices.as_array().unwrap().len())].clone();
    let mut sizes =
        Vec::from_iter((0..22).map(|_| pick(json!([1, 2, 3, 5, 10, 15, 16, 17, 45])).as_u64().unwrap()));
    sizes.push(23 - sizes.iter().sum::<u64>() % 23);
    let latency = json!({"kind": "uniform", "low": "0.1ms", "high": "5ms", "per_link": true});
    let compute = json!([
        {"time": "1ms", "cost": 0.1},
        {"time": "1ms", "overrides": [{"agents": [3, 17], "time": "4ms", "cost": 0.7}]},
        {"time": {"kind": "exponential", "mean": "2ms"}},
    ]);
    let (loss, generator) = match pick(json!([true, false])) == true {
        true => ("logistic", "classification"),
        false => ("least-squares", "regression"),
    };
    json!({
        "problem": {
            "loss": loss,
            "l2": 0.1,
            "data": {"generator": generator, "features": pick(json!([1, 3, 8, 13, 31, 50])), "rows_per_agent": sizes.iter().sum::<u64>() / 23},
            "split": {"kind": "sizes", "sizes": sizes},
            "start": {"kind": "random", "shared": pick(json!([true, false]))},
        },
        "network": {
            "topology": {"kind": "erdos-renyi", "agents": 23, "probability": 0.2},
            "links": {"latency": pick(json!(["1ms", latency])), "bandwidth": "1Mbps", "header_bits": 8, "bit_cost": 0.3},
            "precision": pick(json!([64, 32, 16])),
        },
        "compute": pick(compute),
        "algorithms": [algorithm],
        "stop": {"iterations": 11},
        "record": {"every": 5, "metrics": ["consensus"]},
        "seed": pick(json!([0, 1, 2, 3])),
    })
}

/// Whether the scenario runs at all.
fn agrees_with_threads(scenario: &Value) -> bool {
    let parsed = Scenario::parse(&scenario.to_string()).unwrap();
    let oracle = match Simulator::new().executor(Executor::Threads).run(&parsed) {
        Err(error) if error.is_bad_input() => return false,
        runs => books(&runs.unwrap()[0]),
    };
    for threads in [1, 3] {
        let found = books(&Simulator::new().threads(threads).run(&parsed).unwrap()[0]);
        assert!(found == oracle, "on {threads} threads: {scenario}");
    }
    true
}

#[test]
fn every_method_gives_the_books_of_threads_whatever_its_keys() {
    let listed = crate::workspace::Workspace::empty().ok("schema").out;
    let schema: Value = serde_json::from_str(&listed).unwrap();
    let methods = method_names(&schema);
    assert!(methods.len() > 60 && ENTRYWISE.iter().all(|name| methods.iter().any(|known| known == name)));
    let variants = [
        json!({}),
        json!({"batch": 3}),
        json!({"batch": 0.4, "decay": {}}),
        json!({"compressor": {"kind": "qsgd", "levels": 4}}),
        json!({"compressor": {"kind": "top-k", "k": 1}, "batch": 2}),
        json!({"operator": "mixing"}),
        json!({"operator": "incidence"}),
        json!({"local_steps": 3}),
        json!({"with": {"compressor": {"kind": "integers", "width": 5, "block": 4}}}),
        json!({"with": {"compressor": "top-k", "sampling": "reshuffle", "estimator": "saga"}, "batch": 2}),
    ];
    let problems =
        [("l1", json!(0.05)), ("constraint", json!({"ball": 0.5})), ("constraint", json!({"simplex": 1}))];
    let mut stream = Stream::new(0, "blocks", 0);
    for method in methods {
        let mut agreed = 0;
        for variant in &variants {
            let mut algorithm = variant.clone();
            algorithm["method"] = json!(method);
            agreed += usize::from(agrees_with_threads(&uneven(&mut stream, algorithm)));
        }
        for (key, value) in &problems {
            let mut scenario = uneven(&mut stream, json!(method));
            scenario["problem"][key] = value.clone();
            agreed += usize::from(agrees_with_threads(&scenario));
        }
        assert!(agreed > 1 || !ENTRYWISE.contains(&method.as_str()), "{method} was hardly tried");
    }
}

/// The constants under any key `method` of the schema.
fn method_names(schema: &Value) -> Vec<String> {
    let own = schema["method"]["const"].as_str().map(String::from);
    let inner = schema
        .as_object()
        .into_iter()
        .flat_map(|keys| keys.values())
        .chain(schema.as_array().into_iter().flatten());
    let mut names = Vec::from_iter(own.into_iter().chain(inner.flat_map(method_names)));
    names.sort();
    names.dedup();
    names
}

#[test]
fn many_blocks_on_each_worker_give_the_books_of_threads() {
    let mut stream = Stream::new(1, "blocks", 0);
    for topology in [
        json!({"kind": "torus", "agents": 400}),
        json!({"kind": "erdos-renyi", "agents": 300, "probability": 0.03}),
    ] {
        let mut scenario = uneven(&mut stream, json!("extra"));
        scenario["problem"] = json!({"loss": "least-squares", "data": {"generator": "regression", "features": 100, "rows_per_agent": 2}});
        scenario["network"]["topology"] = topology;
        scenario["stop"]["iterations"] = json!(40);
        scenario["record"]["every"] = json!(40);
        assert!(agrees_with_threads(&scenario));
    }
}

/// Gradient descent with mixing, which notes the longest vector that it is given, and may then ask for more.
#[derive(Clone)]
struct Own {
    longest: Arc<AtomicUsize>,
    asks: fn(&mut Agent),
}

impl Method for Own {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let (mut x, [mut gradient]) = (agent.start(), agent.zeros());
        self.longest.fetch_max(agent.dimension(), Relaxed);
        loop {
            (self.asks)(agent);
            agent.gradient(&x, &mut gradient);
            agent.mix(&x.clone(), &mut x).await;
            saddlenet::add_scaled(&mut x, -0.01, &gradient);
            agent.log("third", agent.iterations() as f64 / 3.0);
            agent.finish_iteration(&x).await;
        }
    }
}

fn own(asks: fn(&mut Agent), executor: Executor) -> (saddlenet::Result<RunResult>, usize) {
    let method = Own { longest: Arc::default(), asks };
    let longest = method.longest.clone();
    let mut scenario = uneven(&mut Stream::new(2, "blocks", 0), json!("own"));
    scenario["problem"]["data"]["features"] = json!(3);
    let simulator =
        Simulator::new().method(MethodSpec::new("own", "", move |_| Ok(method.clone())).logs(["third"]));
    let runs = simulator.executor(executor).threads(1).run(&Scenario::parse(&scenario.to_string()).unwrap());
    (runs.map(|mut runs| runs.remove(0)), longest.load(Relaxed))
}

#[test]
fn a_users_method_may_opt_in() {
    let [(pool, block), (threads, single)] =
        [Executor::Pool, Executor::Threads].map(|executor| own(|_| (), executor));
    let (pool, threads) = (pool.unwrap(), threads.unwrap());
    assert_eq!((block, single), (23 * 3, 3));
    assert_eq!((books(&pool), pool.value("third")), (books(&threads), threads.value("third")));
}

#[test]
fn what_differs_between_agents_fails_in_a_block() {
    let questions: [fn(&mut Agent); 9] = [
        |agent| _ = agent.id(),
        |agent| _ = agent.rows(),
        |agent| _ = agent.now(),
        |agent| _ = agent.value(&agent.start()),
        |agent| _ = agent.stream("coin"),
        |agent| _ = agent.out_degree(),
        |agent| _ = agent.pack(&[Part::Number(1.0)]),
        |agent| agent.count_round(),
        |agent| agent.send(0, &agent.pack_with(1, |out| out.fill(0.0))),
    ];
    for asks in questions {
        assert_has(
            &own(asks, Executor::Pool).0.err().unwrap().to_string(),
            &["entry by entry", "is_entrywise"],
        );
    }
}

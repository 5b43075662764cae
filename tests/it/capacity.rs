//! Links that share capacity: times against a plain reference in exact fractions, faults, routes and results.

use crate::workspace::{Workspace, assert_has};
use num_rational::BigRational as Exact;
use num_traits::{ToPrimitive, Zero};
use saddlenet::{Agent, Executor, Method, MethodSpec, Part, RunResult, Scenario, Simulator, Stream};
use serde_json::{Value, json};
use std::collections::VecDeque;

/// Each vector has 640 bits.
fn scenario(network: Value, algorithm: Value, iterations: u64) -> Value {
    json!({
        "problem": {"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": 10, "rows_per_agent": 12}},
        "network": network,
        "algorithms": [algorithm],
        "stop": {"iterations": iterations},
        "record": {"every": 1},
    })
}

fn run_with(simulator: &Simulator, scenario: &Value) -> RunResult {
    simulator.run(&Scenario::parse(&scenario.to_string()).unwrap()).unwrap().remove(0)
}

fn run(scenario: &Value) -> RunResult {
    run_with(&Simulator::new(), scenario)
}

fn exact(number: usize) -> Exact {
    Exact::from_integer(number.into())
}

/// Agents that compute, send to every neighbour and wait for all of theirs. Times are in milliseconds.
struct Gossip {
    compute: Vec<usize>,
    /// Each one's sender, receiver and latency.
    links: Vec<[usize; 3]>,
    /// Each one's bits per millisecond, and the links that use it.
    capacities: Vec<(usize, Vec<usize>)>,
}

impl Gossip {
    /// The rule as it is stated: fix the flows of the capacity with the least spare rate for each, and repeat.
    fn rates(&self, is_flowing: impl Fn(usize) -> bool) -> Vec<Option<Exact>> {
        let mut rates: Vec<Option<Exact>> = vec![None; self.links.len()];
        loop {
            let level = |(rate, users): &(usize, Vec<usize>)| {
                let open = Vec::from_iter(
                    users.iter().copied().filter(|&link| is_flowing(link) && rates[link].is_none()),
                );
                let taken: Exact = users.iter().filter_map(|&link| rates[link].clone()).sum();
                (!open.is_empty()).then(|| ((exact(*rate) - taken) / exact(open.len()), open))
            };
            let Some((level, open)) = self.capacities.iter().filter_map(level).min() else { return rates };
            open.into_iter().for_each(|link| rates[link] = Some(level.clone()));
        }
    }

    /// When the last agent finishes each of these iterations.
    fn times(&self, iterations: usize) -> Vec<f64> {
        let agents = 0..self.compute.len();
        let mut sends_at = Vec::from_iter(self.compute.iter().map(|&time| Some(exact(time))));
        let mut finished = vec![vec![Exact::zero()]; agents.len()];
        let mut queues: Vec<VecDeque<Exact>> = vec![VecDeque::new(); self.links.len()];
        let mut arrivals = queues.clone();
        let mut now = Exact::zero();
        while finished.iter().any(|times| times.len() <= iterations) {
            let rates = self.rates(|link| !queues[link].is_empty());
            let ends =
                queues.iter().zip(&rates).filter_map(|(queue, rate)| Some(queue.front()? / rate.as_ref()?));
            let step = ends.chain(sends_at.iter().flatten().map(|time| time - &now)).min().unwrap();
            now += &step;
            for (link, &[from, _, latency]) in self.links.iter().enumerate() {
                if let Some(rate) = &rates[link] {
                    queues[link][0] -= rate * &step;
                }
                arrivals[link]
                    .extend(queues[link].pop_front_if(|left| left.is_zero()).map(|_| &now + exact(latency)));
                queues[link].extend((sends_at[from].as_ref() == Some(&now)).then(|| exact(640)));
            }
            for agent in agents.clone() {
                sends_at[agent].take_if(|time| *time == now);
                let inlets = || (0..self.links.len()).filter(|&link| self.links[link][1] == agent);
                if sends_at[agent].is_none() && inlets().all(|link| !arrivals[link].is_empty()) {
                    let last = inlets().filter_map(|link| arrivals[link].pop_front()).max().unwrap();
                    let done = last.max(finished[agent].last().unwrap() + exact(self.compute[agent]));
                    sends_at[agent] = Some(&done + exact(self.compute[agent]));
                    finished[agent].push(done);
                }
            }
        }
        (0..=iterations)
            .map(|k| finished.iter().map(|times| &times[k]).max().unwrap().to_f64().unwrap())
            .collect()
    }
}

/// A ring with chords, with access rates, one shared channel and some links' own bandwidths.
fn draw(stream: &mut Stream) -> (Gossip, Value) {
    let agents = 3 + stream.below(3);
    let pairs = (0..agents).flat_map(|a| (a + 1..agents).map(move |b| [a, b]));
    let edges = Vec::from_iter(pairs.filter(|&[a, b]| b == a + 1 || stream.chance(0.5)));
    let links = Vec::from_iter(
        edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).map(|[a, b]| [a, b, stream.below(3) * 20]),
    );
    let compute = Vec::from_iter((0..agents).map(|_| stream.below(4) * 30));
    let mut rate = || [4, 8, 10, 32][stream.below(4)];
    let those = |uses: &dyn Fn(&[usize; 3]) -> bool| {
        Vec::from_iter((0..links.len()).filter(|&link| uses(&links[link])))
    };
    let mut capacities = vec![(3 * rate(), those(&|link| link[0] == 1 || link[1] == 1))];
    let shared = json!([{"agents": 1, "bandwidth": 1000 * capacities[0].0}]);
    let access = Vec::from_iter((0..agents).map(|agent| {
        let [up, down] = [rate(), rate()];
        capacities.extend([(up, those(&|link| link[0] == agent)), (down, those(&|link| link[1] == agent))]);
        json!({"agents": agent, "up": 1000 * up, "down": 1000 * down})
    }));
    let overrides = Vec::from_iter(links.iter().enumerate().map(|(link, [from, to, latency])| {
        capacities.push((rate(), vec![link]));
        json!({"from": from, "to": to, "latency": format!("{latency}ms"), "bandwidth": 1000 * capacities[capacities.len() - 1].0})
    }));
    let network = json!({"topology": {"kind": "edges", "edges": edges}, "overrides": overrides, "access": {"overrides": access}, "shared": shared});
    let mut scenario = scenario(network, json!("extra"), 4);
    let times = compute
        .iter()
        .enumerate()
        .map(|(agent, time)| json!({"agents": [agent], "time": format!("{time}ms")}));
    scenario["compute"] = json!({"overrides": Value::from_iter(times)});
    (Gossip { compute, links, capacities }, scenario)
}

#[test]
fn times_match_a_plain_reference_in_exact_fractions() {
    let mut stream = Stream::new(0, "test", 0);
    for _ in 0..40 {
        let (gossip, scenario) = draw(&mut stream);
        for (found, expected) in run(&scenario).trace("time").into_iter().zip(gossip.times(4)) {
            assert!((1e3 * found - expected).abs() < 1e-3, "{found} s, not {expected} ms, in {scenario}");
        }
    }
}

#[test]
fn no_time_depends_on_what_is_recorded_or_on_where_the_run_stops() {
    let mut stream = Stream::new(1, "test", 0);
    for algorithm in
        [json!("extra"), json!("optra"), json!({"method": "mt-pdhg", "inner": 2}), json!("asy-sonata")]
    {
        let (_, mut scenario) = draw(&mut stream);
        scenario["algorithms"] = json!([algorithm]);
        scenario["network"]["links"] = json!({"loss": 0.1});
        scenario["stop"]["iterations"] = json!(150);
        let whole = run(&scenario);
        scenario["record"]["every"] = json!(70);
        scenario["stop"]["time"] = json!(whole.trace("time")[69]);
        let part = run_with(&Simulator::new().executor(Executor::Threads), &scenario);
        for counter in ["time", "bits", "transmissions", "objective"] {
            assert_eq!(
                part.trace(counter),
                [0, 70].map(|row| whole.trace(counter)[row]),
                "{counter} of {algorithm}"
            );
        }
        assert_eq!(part.value("bits"), Some(part.links("bits").iter().sum()));
    }
}

#[test]
fn a_capacity_that_never_binds_changes_nothing() {
    let lossy = json!({"latency": {"kind": "exponential", "mean": "2ms"}, "loss": 0.2, "header_bits": 40, "message_cost": 0.3});
    let outage = json!([{"kind": "outage", "from": 0, "start": "20ms", "end": "50ms"}]);
    let cases = [
        (lossy.clone(), json!([{"kind": "churn", "mean_up": "20ms", "mean_down": "5ms"}]), "iterations"),
        (json!({"loss": 0.2, "on_loss": "stale"}), outage.clone(), "iterations"),
        (json!({"latency": "1ms"}), outage, "iterations"),
        (json!({"budget": {"bits": 300, "per": "3ms"}}), json!([]), "iterations"),
        (json!({"loss": 0.1, "budget": {"bits": 3000}}), json!([]), "budget"),
        (lossy, json!([{"kind": "outage", "from": 0, "start": "30ms"}]), "link-down"),
    ];
    for (links, faults, stop) in cases {
        for algorithm in [
            json!({"method": "lead", "compressor": "qsgd"}),
            json!({"method": "scaffold", "clients": 2}),
            json!("mt-pdhg"),
        ] {
            let network =
                json!({"topology": {"kind": "star", "agents": 4}, "links": links, "faults": faults});
            let mut scenario = scenario(network, algorithm, 80);
            scenario["network"]["links"]["bandwidth"] = json!("250kbps");
            scenario["compute"] = json!({"time": "1ms"});
            scenario["record"]["metrics"] = json!(["mirror_drift"]);
            let dedicated = Simulator::new().run(&Scenario::parse(&scenario.to_string()).unwrap()).unwrap();
            scenario["network"]["access"] = json!({"up": "1Gbps", "down": "1Gbps"});
            let all = |run: &RunResult| {
                (
                    run.stop().to_owned(),
                    run.digest().to_owned(),
                    run.trace("mirror_drift"),
                    run.links("held_up"),
                    run.links("busy"),
                    run.agents("waiting"),
                )
            };
            assert_eq!(all(&run(&scenario)), all(&dedicated[0]), "{scenario}");
            assert_eq!(dedicated[0].stop(), stop, "{scenario}");
        }
    }
}

#[test]
fn a_budget_by_windows_holds_while_a_flow_is_slowed() {
    // Two links share 200 kbit/s, and each may send 150 bits in 2 ms: four whole windows, and 0.4 ms for the rest.
    let links = json!({"budget": {"bits": 150, "per": "2ms"}});
    let mut network = json!({"topology": {"kind": "path", "agents": 2}, "links": links, "shared": [{"agents": 0, "bandwidth": 200_000}]});
    assert_eq!(run(&scenario(network.clone(), json!("dgd"), 1)).value("time"), Some(0.0084));
    // At a quarter of the rate no window's allowance is used up.
    network["shared"][0]["bandwidth"] = json!(50_000);
    assert_eq!(run(&scenario(network, json!("dgd"), 1)).value("time"), Some(0.0256));
}

#[test]
fn an_actor_that_waits_for_nobody_does_not_stop_the_clock() {
    struct TwoTalk;
    impl Method for TwoTalk {
        async fn run(&self, agent: &mut Agent) {
            let x = agent.start();
            loop {
                if agent.id() < 2 {
                    let message = agent.pack(&[Part::Vector(&x)]);
                    agent.send(1 - agent.id(), &message);
                    agent.receive(1 - agent.id()).await;
                }
                agent.finish_iteration(&x).await;
            }
        }
    }
    let simulator = Simulator::new().method(MethodSpec::new("two", "", |_| Ok(TwoTalk)));
    let network =
        json!({"topology": {"kind": "ring", "agents": 3}, "shared": [{"agents": 0, "bandwidth": 1280}]});
    let mut scenario = scenario(network, json!("two"), 200);
    scenario["record"]["every"] = json!(50);
    assert_eq!(run_with(&simulator, &scenario).trace("time"), [0.0, 50.0, 100.0, 150.0, 200.0]);
}

/// Two agents at the ends of a slow direct cable, with a quicker way round through a third node.
fn triangle() -> Value {
    let topology =
        json!({"kind": "edges", "edges": [[0, 1], [1, 2], [0, 2]], "names": ["Oslo", "=Hub<b>", "Rome"]});
    let overrides =
        json!([{"between": ["Oslo", "Rome"], "latency": "21ms"}, {"between": [1, 2], "bandwidth": 6400}]);
    let underlay = json!({"topology": topology, "links": {"latency": "10ms", "bandwidth": 64_000}, "overrides": overrides, "sites": ["Oslo", 2]});
    json!({"topology": {"kind": "path", "agents": 2}, "links": {"latency": "1ms"}, "underlay": underlay})
}

#[test]
fn links_take_the_route_of_least_latency_then_of_fewest_hops_with_its_faults() {
    let time = |network: &Value| run(&scenario(network.clone(), json!("dgd"), 1)).value("time").unwrap();
    let mut network = triangle();
    assert_eq!(time(&network), 0.121);
    network["underlay"]["faults"] = json!([{"kind": "outage", "between": [0, 1], "end": "50ms"}]);
    // The first attempt fails, and is repeated after twice the whole latency.
    assert_eq!(time(&network), 0.263);
    network["underlay"]["overrides"][0]["latency"] = json!("20ms");
    assert_eq!(time(&network), 0.031);
}

#[test]
fn results_name_the_capacity_that_held_the_run_up_and_draw_the_underlay() {
    let here = Workspace::empty();
    here.write("s.json", &scenario(triangle(), json!("dgd"), 10).to_string());
    here.ok("run s.json --out out");
    here.ok("replay out");
    let rows = here.rows("out/capacities.csv");
    let cell = |from: &str, to: &str, column: &str| {
        rows.iter().find(|row| row["from"] == from && row["to"] == to).unwrap()[column].clone()
    };
    assert_eq!(
        [cell("1", "2", "bits"), cell("1", "2", "busy"), cell("0", "2", "bits")],
        ["6400", "1.0", "0"]
    );
    assert_eq!(here.rows("out/sites.csv")[2]["agents"], "1");
    let page = here.read("out/report.html");
    assert_has(
        &page,
        &["No shared capacity is fuller than", "link from =Hub&lt;b&gt; to Rome</b>", "83% of the run"],
    );
    assert_has(&here.read("out/figures/underlay-0.svg"), &["link of the overlay", "Oslo"]);
    here.ok("run s.json --out out --force --set network.underlay=null");
    assert!(!here.path("out/capacities.csv").exists() && !here.path("out/figures/underlay-0.svg").exists());
}

#[test]
fn bad_sites_and_rates_are_refused_and_a_silent_assumption_is_noted() {
    let here = Workspace::empty();
    here.write("s.json", &scenario(triangle(), json!("dgd"), 1).to_string());
    for (change, expected) in [
        ("underlay.sites.0=Olso", "network.underlay.sites.0: nothing is named \"Olso\""),
        ("underlay.sites.1=3", "give a number from 0 to 2"),
        ("underlay.sites=[0]", "one site for each agent"),
        ("underlay.topology.edges=[[0,1]]", "network.underlay.topology: the graph is not connected"),
        ("underlay.links.bandwidth=0", "network.underlay.links.bandwidth: 0 is not allowed"),
        ("access.up=0", "a rate from 1"),
        ("shared=[{\"agents\":0,\"bandwidth\":0}]", "network.shared.0.bandwidth"),
        ("underlay=null --set network.topology=underlay-tree", "add network.underlay"),
    ] {
        assert_has(&here.exits(2, &format!("check s.json --set network.{change}")).err, &[expected]);
    }
    let star = "check s.json --set network={\"topology\":{\"kind\":\"star\",\"agents\":21},\"links\":{\"bandwidth\":1e6}}";
    assert_has(&here.ok(star).err, &["receives 20 times as fast", "network.access"]);
    assert!(!here.ok(&format!("{star} --set network.access.down=1e6")).err.contains("access"));
}

#[test]
fn attempts_that_must_fail_are_booked_as_if_each_were_played() {
    let mut stream = Stream::new(0, "outages", 0);
    for _ in 0..30 {
        let mut pick = |choices: Value| choices[stream.below(choices.as_array().unwrap().len())].clone();
        let faults = json!([
            {"kind": "outage", "from": 0, "start": pick(json!([0, "3ms"])), "duration": pick(json!(["0.7s", "2s"]))},
            {"kind": "outage", "between": [2, 3], "start": pick(json!([0, "0.4s"])), "duration": "1s"},
        ]);
        let mut network = json!({
            "topology": {"kind": pick(json!(["ring", "complete"])), "agents": 4},
            "links": {"latency": pick(json!(["1.3ms", "2ms"])), "timeout": pick(json!(["1ms", "0.37ms"])), "loss": pick(json!([0, 0.2]))},
            "access": {"up": pick(json!(["10Mbps", "1Gbps"])), "down": "20Mbps"},
            "faults": faults,
        });
        let books = |network: &Value| {
            let run = run(&scenario(network.clone(), json!("dgd"), 4));
            assert!(run.stop() == "iterations" && run.value("transmissions").unwrap() > 500.0);
            (run.digest().to_owned(), ["messages", "bits", "busy", "held_up"].map(|column| run.links(column)))
        };
        let skipped = books(&network);
        // Attempts are counted against a budget one by one.
        network["links"]["budget"] = json!({"bits": 1e15});
        assert_eq!(skipped, books(&network), "{network}");
    }
}

#[test]
fn neither_a_year_of_outage_nor_certain_loss_is_played_out() {
    let mut network = json!({
        "topology": {"kind": "ring", "agents": 4},
        "access": {"up": "1Gbps"},
        "faults": [{"kind": "outage", "from": 0, "duration": 3e7}],
    });
    let healed = run(&scenario(network.clone(), json!("dgd"), 2));
    assert!(healed.stop() == "iterations" && (3e7..3e7 + 1.0).contains(&healed.value("time").unwrap()));
    network["links"] = json!({"loss": 1});
    assert_eq!(run(&scenario(network, json!("dgd"), 2)).stop(), "link-down");
}

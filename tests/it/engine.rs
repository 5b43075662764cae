//! The clock, the order of events and the ways a run can go wrong, seen through small methods.

use saddlenet::{Agent, Executor, Method, MethodSpec, Part, Result, RunResult, Scenario, Simulator};
use serde_json::{Value, json};

fn scenario(network: Value, method: &str, iterations: u64) -> Scenario {
    let scenario = json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 3, "rows_per_agent": 6}},
        "network": network,
        "algorithms": [{"method": method}],
        "stop": {"iterations": iterations},
    });
    Scenario::parse(&scenario.to_string()).unwrap()
}

fn ring(links: Value) -> Value {
    json!({"topology": {"kind": "ring", "agents": 4}, "links": links})
}

/// The run's result, once both executors are seen to agree on it.
fn run_on(simulator: Simulator, scenario: &Scenario) -> Result<RunResult> {
    let ways =
        [simulator.clone().threads(1), simulator.clone().threads(3), simulator.executor(Executor::Threads)];
    let [one, three, threads] = ways.map(|simulator| simulator.run(scenario).map(|mut runs| runs.remove(0)));
    let gist = |result: &Result<RunResult>| {
        result
            .as_ref()
            .map(|run| {
                let links = ["messages", "bits", "held_up"].map(|column| run.links(column));
                (run.digest().to_owned(), links, run.agents("waiting"))
            })
            .map_err(ToString::to_string)
    };
    assert_eq!(gist(&one), gist(&three));
    assert_eq!(gist(&one), gist(&threads));
    one
}

fn run(scenario: &Scenario) -> RunResult {
    run_on(Simulator::new(), scenario).unwrap()
}

/// A simulator whose method `probe` is the given block.
macro_rules! probe {
    ($(.$option:ident())* |$agent:ident| $body:block) => {{
        struct Probe;
        impl Method for Probe {
            async fn run(&self, $agent: &mut Agent) $body
        }
        Simulator::new().method(MethodSpec::new("probe", "", |_| Ok(Probe))$(.$option())*)
    }};
}

#[test]
fn a_round_takes_the_gradient_the_sending_and_the_latency() {
    let links = json!({"latency": "2ms", "bandwidth": "200kbps", "header_bits": 8, "message_cost": 1, "bit_cost": 0.5});
    let result =
        run(&scenario(ring(links), "dgd", 10).set("compute", r#"{"time": "3ms", "cost": 7}"#).unwrap());
    let counters = ["time", "messages", "bits", "cost", "samples"].map(|name| result.value(name).unwrap());
    assert_eq!(counters, [0.06, 80.0, 16_000.0, 80.0 + 8_000.0 + 280.0, 60.0]);
}

#[test]
fn a_slow_link_holds_up_only_those_within_reach() {
    let network =
        json!({"topology": {"kind": "path", "agents": 5}, "overrides": [{"from": 0, "to": 1, "latency": 1}]});
    let clocks = probe!(|agent| {
        let [mut x] = agent.zeros();
        loop {
            agent.mix(&[0.0; 3], &mut x).await;
            agent.finish_iteration(&[agent.now() as f64 / 1e9; 3]).await;
        }
    });
    let result = run_on(clocks, &scenario(network, "probe", 2)).unwrap();
    assert_eq!(result.solution().iter().map(|x| x[0]).collect::<Vec<f64>>(), [1.0, 1.0, 1.0, 0.0, 0.0]);
}

#[test]
fn a_hub_sends_to_its_leaves_in_turn_on_a_shared_uplink() {
    let star = json!({"topology": {"kind": "star", "agents": 6}, "uplink": "192kbps"});
    assert_eq!(run(&scenario(star, "dgd", 1)).value("time"), Some(0.005));
}

#[test]
fn messages_are_received_from_any_in_order_of_arrival_and_then_of_sender() {
    let latency = |from: u32, latency: &str| json!({"from": from, "to": 0, "latency": latency});
    let overrides = [latency(1, "5ms"), latency(2, "2ms"), latency(3, "2ms"), latency(4, "9ms")];
    let star = json!({"topology": {"kind": "star", "agents": 5}, "overrides": overrides});
    let listener = probe!(.asynchronous() |agent| {
        if agent.id() > 0 {
            let message = agent.pack(&[Part::Number(1.0)]);
            agent.send(0, &message);
            agent.receive_any(None).await;
        }
        let mut order = 0.0;
        while let Some((sender, _)) = agent.receive_any(Some(5_000_000)).await {
            order = 10.0 * order + sender as f64;
        }
        loop {
            agent.finish_iteration(&[order; 3]).await;
        }
    });
    let result = run_on(listener, &scenario(star, "probe", 1)).unwrap();
    assert_eq!((result.solution()[0][0], result.value("time")), (231.0, Some(0.005)));
}

#[test]
fn stale_stands_in_with_the_vector_of_the_same_step() {
    // Each agent sends 100·agent + 10·iteration + step, and the link from 1 to 0 is down from iteration 2 on.
    let two_steps = probe!(|agent| {
        loop {
            let mut heard = [0.0; 3];
            for (step, heard) in heard.iter_mut().enumerate() {
                let message = agent.pack(&[Part::Number(
                    (100 * agent.id() + step) as f64 + 10.0 * agent.iterations() as f64,
                )]);
                *heard = agent.exchange(&message).await.received().map(|heard| heard.message.number(0)).sum();
            }
            agent.finish_iteration(&heard).await;
        }
    });
    for (rule, expected) in [("stale", [110.0, 111.0, 112.0]), ("self", [30.0, 31.0, 32.0])] {
        let network = json!({
            "topology": {"kind": "path", "agents": 2},
            "links": {"latency": "1ms", "on_loss": rule},
            "faults": [{"kind": "outage", "from": 1, "to": 0, "start": "6ms"}],
        });
        assert_eq!(
            *run_on(two_steps.clone(), &scenario(network, "probe", 4)).unwrap().solution()[0],
            expected
        );
    }
}

#[test]
fn a_total_budget_ends_the_run_at_the_last_iteration_that_all_finished() {
    let mut network = json!({"topology": {"kind": "path", "agents": 9}, "links": {"latency": "1ms"}});
    let unlimited = run(&scenario(network.clone(), "extra", 137));
    network["overrides"] = json!([{"from": 0, "to": 1, "budget": {"bits": 137 * 192 + 191}}]);
    let limited = run(&scenario(network, "extra", 1000).set("record.every", "50").unwrap());
    assert_eq!((limited.stop(), limited.digest()), ("budget", unlimited.digest()));
    assert_eq!(limited.trace("iteration"), [0.0, 50.0, 100.0, 137.0]);
}

#[test]
fn a_run_goes_on_after_a_partition_heals_and_ends_if_it_never_does() {
    let cut = |fault: Value| {
        scenario(ring(json!({"latency": "1ms"})), "extra", 100)
            .set("network.faults", &json!([fault]).to_string())
            .unwrap()
    };
    let whole = run(&scenario(ring(json!({"latency": "1ms"})), "extra", 100));
    let healed = run(&cut(json!({"kind": "partition", "groups": [[0, 1]], "start": "10ms", "end": "510ms"})));
    assert_eq!(*healed.solution()[2], *whole.solution()[2]);
    assert_eq!((healed.value("time"), healed.value("lost")), (Some(0.6), Some(4.0 * 250.0)));
    let broken = run(&cut(json!({"kind": "partition", "groups": [[0, 1]], "start": "10ms"})));
    assert_eq!((broken.stop(), broken.iterations()), ("link-down", 10));
    let paused = run(&cut(json!({"kind": "pause", "agents": [3], "start": "10ms", "duration": "1s"})));
    assert_eq!(paused.value("time"), Some(1.1));
}

#[test]
fn stop_rules_and_divergence_end_a_run() {
    let base = scenario(ring(json!({"latency": "1ms", "message_cost": 1})), "extra", 5000);
    let limits = [("time", "7ms", 7), ("bits", "3072", 2), ("gradients", "9", 9), ("cost", "33", 5)];
    for (limit, value, iterations) in limits {
        let result = run(&base.clone().set(&format!("stop.{limit}"), value).unwrap());
        assert_eq!((result.stop(), result.iterations()), (limit, iterations));
    }
    let reached = run(&base.clone().set("stop.target.gap", "1e-9").unwrap());
    assert!(reached.stop() == "target" && reached.trace("gap").iter().rev().nth(1).unwrap() > &1e-9);
    let diverged = run(&base.set("algorithms.0.step", "100").unwrap());
    assert!(diverged.stop() == "diverged" && diverged.iterations() < 20);
}

#[test]
fn recording_changes_nothing() {
    for method in ["optra", "asy-sonata"] {
        let base = scenario(ring(json!({"latency": "1ms", "loss": 0.1, "on_loss": "stale"})), method, 2500);
        assert_eq!(run(&base).digest(), run(&base.set("record.every", "2500").unwrap()).digest());
    }
}

#[test]
fn a_faulty_method_gets_an_error_and_never_a_hang() {
    let waits = probe!(|agent| {
        agent.receive((agent.id() + 1) % 4).await;
    });
    let skips_a_round = probe!(|agent| {
        if agent.id() != 2 {
            agent.mix(&[0.0; 3], &mut [0.0; 3]).await;
        }
        agent.finish_iteration(&[0.0; 3]).await;
        std::future::pending().await
    });
    let returns = probe!(|_agent| {});
    let strays = probe!(|agent| {
        let message = agent.pack(&[]);
        agent.send(agent.id(), &message);
        agent.finish_iteration(&[0.0; 3]).await;
    });
    let panics = probe!(|agent| {
        assert!(agent.id() != 2, "a slip");
        agent.mix(&[0.0; 3], &mut [0.0; 3]).await;
        std::future::pending().await
    });
    for (simulator, expected) in [
        (waits, "deadlock: no actor can go on; agent 0 waits for agent 1; agent 1 waits for agent 2"),
        (skips_a_round, "agent 1 waits for agent 2; agent 3 waits for agent 2"),
        (returns, "agent 0 failed in iteration 1: its program returned"),
        (strays, "it has no link to 0"),
        (panics, "the method panicked: a slip"),
    ] {
        let error = run_on(simulator, &scenario(ring(json!({})), "probe", 5)).unwrap_err();
        assert!(error.to_string().contains(expected) && !error.is_bad_input(), "{error}");
    }
}

#[test]
fn threads_says_when_a_scenario_is_too_large_for_it() {
    let huge = scenario(json!({"topology": {"kind": "ring", "agents": 10_001}}), "dgd", 1);
    let error = Simulator::new().executor(Executor::Threads).run(&huge).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("--executor pool"), "{error}");
}

#[test]
fn rounds_and_named_sends_on_one_link_keep_their_order_and_their_books() {
    let simulator = probe!(|agent| {
        let mut x = [agent.id() as f64; 3];
        loop {
            agent.mix(&x.clone(), &mut x).await;
            if agent.iterations() == 3 {
                let message = agent.pack(&[Part::Integer(7, 8)]);
                agent.send((agent.id() + 1) % 4, &message);
                assert_eq!(agent.receive((agent.id() + 3) % 4).await.unwrap().integer(0), 7);
            }
            agent.finish_iteration(&x).await;
        }
    });
    let links = json!({"latency": {"kind": "uniform", "low": 0, "high": "3ms", "per_link": true}, "bandwidth": "1Mbps"});
    let run = run_on(simulator, &scenario(ring(links), "probe", 6)).unwrap();
    assert_eq!(run.value("bits"), Some(6.0 * 8.0 * 192.0 + 4.0 * 8.0));
    assert_eq!(run.trace("iteration"), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn a_large_network_gives_the_same_result_with_and_without_blocks() {
    let latency = json!({"kind": "uniform", "low": 0, "high": "3ms", "per_link": true});
    let network = json!({"topology": {"kind": "torus", "agents": 3600}, "links": {"latency": latency}});
    let scenario = scenario(network, "extra", 40).set("record.every", "40").unwrap();
    let with_timeline = scenario.clone().set("record.timeline", "1").unwrap();
    // A timeline needs each message apart, so that run has no blocks.
    let ways = [(1, &scenario), (3, &scenario), (2, &with_timeline)];
    let [one, three, apart] = ways.map(|(threads, scenario)| {
        let run = Simulator::new().threads(threads).run(scenario).unwrap().remove(0);
        (run.digest().to_owned(), run.links("held_up"))
    });
    assert!(one == three && one == apart);
}

#[test]
fn a_burst_keeps_its_order_through_a_links_channel() {
    let simulator = probe!(|agent| {
        loop {
            for number in 0..100 {
                let message = agent.pack(&[Part::Integer(number, 8)]);
                agent.send((agent.id() + 1) % 4, &message);
            }
            for number in 0..100 {
                assert_eq!(agent.receive((agent.id() + 3) % 4).await.unwrap().integer(0), number);
            }
            agent.finish_iteration(&[0.0; 3]).await;
        }
    });
    assert_eq!(
        run_on(simulator, &scenario(ring(json!({})), "probe", 5)).unwrap().value("messages"),
        Some(2000.0)
    );
}

#[test]
fn work_in_the_background_begins_when_asked_and_leaves_the_clock_alone() {
    let times = probe!(|agent| {
        let [x, mut gradient] = agent.zeros();
        loop {
            let done = agent.in_background(5_000_000, |agent| agent.gradient(&x, &mut gradient));
            agent.finish_iteration(&[done as f64, agent.now() as f64, 0.0]).await;
        }
    });
    let scenario = scenario(ring(json!({})), "probe", 1).set("compute.time", "1ms").unwrap();
    assert_eq!(run_on(times, &scenario).unwrap().solution()[0][..2], [6e6, 0.0]);
}

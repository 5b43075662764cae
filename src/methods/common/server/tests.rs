
use crate::methods::common::server::stars;
use crate::methods::testing::whole_network::{Stacked, gradient, solution, squared_norm};
use crate::methods::testing::{Change, error, run_with, try_run};
use ndarray::Axis;
use serde_json::{Value, json};

/// An answer takes 1 s down, 10 gradients of 0.1 s and 1 s up.
fn timed(star: Change, more: &[Change]) -> Vec<Change> {
    let times = [("network.links", json!({"latency": 1})), ("compute", json!({"time": 0.1}))];
    [&[star][..], &times, more].concat()
}

fn fedavg(deadline: Value) -> Value {
    json!({"method": "fedavg", "step": 0.005, "deadline": deadline})
}

/// FedAvg on the whole network, where `takes_part` tells by iteration and client whose answer counts.
fn expected(iterations: usize, takes_part: impl Fn(usize, usize) -> bool) -> Stacked {
    (0..iterations).fold(Stacked::zeros((8, 6)), |x, k| {
        let local = (0..10).fold(x, |y, _| &y - 0.005 * gradient(&y));
        let clients = Vec::from_iter((0..8).filter(|&client| takes_part(k, client)));
        Stacked::zeros((8, 6)) + local.select(Axis(0), &clients).mean_axis(Axis(0)).unwrap()
    })
}

#[test]
fn a_pause_costs_only_the_rest_of_each_deadline_that_it_spans() {
    let pause = ("network.faults", json!([{"kind": "pause", "agents": [5], "start": 6, "duration": 100}]));
    for star in stars() {
        let changes = timed(star, std::slice::from_ref(&pause));
        // The request of iteration 3 arrives at 7 s, and waits until 106 s.
        assert_eq!(run_with(fedavg(Value::Null), 40, &changes).value("time"), Some(40.0 * 3.0 + 99.0));
        // From 6 s, 25 iterations take 4 s each. The client is back at 106 s for the last of their requests,
        // is done with it as the next arrives, and answers that in time.
        let result = run_with(fedavg(json!(4)), 40, &changes);
        assert_eq!(result.value("time"), Some(40.0 * 3.0 + 25.0));
        let without = expected(40, |k, client| client != 5 || !(2..27).contains(&k));
        assert!(squared_norm(&(solution(&result) - without)) < 1e-26);
        assert_eq!(result.value("total_gradients"), Some(10.0 * (8.0 * 40.0 - 24.0)));
        let messages = result.value("messages").unwrap();
        assert!([14.0, 16.0].map(|links| links * 40.0 - 24.0).contains(&messages));
        assert_eq!(result.value("bits"), Some(messages * (384.0 + 32.0)));
    }
}

#[test]
fn a_slow_client_is_left_out_even_if_it_is_the_centre() {
    for slow in [0, 3] {
        let speeds = ("compute.overrides", json!([{"agents": [slow], "time": 1}]));
        let result = run_with(fedavg(json!({"factor": 1.5})), 20, &timed(stars()[0].clone(), &[speeds]));
        assert_eq!(result.value("time"), Some(20.0 * 4.5));
        assert!(squared_norm(&(solution(&result) - expected(20, |_, client| client != slow))) < 1e-26);
    }
}

#[test]
fn a_deadline_that_all_just_meet_changes_neither_the_result_nor_the_time() {
    for (star, method) in stars().into_iter().zip(["fedprox", "fedyogi"]) {
        for (latency, deadline) in [(1, 3), (0, 1)] {
            let changes = timed(star.clone(), &[("network.links.latency", json!(latency))]);
            let mut algorithm = json!({"method": method, "clients": 3, "decay": {}});
            let waiting = run_with(algorithm.clone(), 30, &changes);
            algorithm["deadline"] = json!(deadline);
            let hurried = run_with(algorithm, 30, &changes);
            assert_eq!(solution(&hurried), solution(&waiting));
            for counter in ["time", "rounds", "messages", "total_gradients"] {
                assert_eq!(hurried.value(counter), waiting.value(counter), "{counter}");
            }
        }
    }
}

#[test]
fn it_goes_on_through_churn_loss_and_shared_capacity() {
    let churn = ("network.faults", json!([{"kind": "churn", "mean_up": 40, "mean_down": 10}]));
    let loss = |rule| ("network.links", json!({"latency": 1, "loss": 0.2, "on_loss": rule}));
    let access = ("network.access", json!({"up": "8kbps", "down": "8kbps"}));
    for trouble in [vec![churn.clone()], vec![loss("stale")], vec![churn, loss("retransmit"), access]] {
        // A small step evens out who happens to be missing.
        let algorithm = json!({"method": "fedavg", "step": 0.001, "deadline": 4});
        let result = run_with(algorithm, 300, &timed(stars()[1].clone(), &trouble));
        assert!(result.value("time").unwrap() <= 1200.0 && error(&result) < 0.3, "{trouble:?}");
    }
}

#[test]
fn nothing_queues_on_a_link_that_is_down() {
    let outage =
        ("network.faults", json!([{"kind": "outage", "between": [0, 5], "start": 6, "duration": 100}]));
    let result = run_with(fedavg(json!(4)), 40, &timed(stars()[0].clone(), &[outage]));
    assert!(result.value("messages").unwrap() < 14.0 * 40.0 - 40.0);
    assert!(result.value("time").unwrap() <= 40.0 * 3.0 + 27.0);
}

#[test]
fn it_is_refused_where_it_is_unsound_or_leaves_no_time() {
    let reason = |algorithm| try_run(algorithm, 1, &stars()[..1]).err().unwrap().to_string();
    for method in ["scaffold", "ef21", "diana", "spdhg"] {
        assert!(reason(json!({"method": method, "deadline": 1})).contains("cannot drop late answers"));
    }
    assert!(reason(fedavg(json!(0))).contains("no time"));
    assert!(reason(fedavg(json!({"factor": 2}))).contains("no time"));
}

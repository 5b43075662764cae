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

/// Clients of these speeds, under a hub or with the first as the centre.
fn speeds(star: Change, seconds: [f64; 8]) -> Vec<Change> {
    let overrides = (0..8).map(|agent| json!({"agents": [agent], "time": seconds[agent]}));
    vec![star, ("compute", json!({"overrides": Vec::from_iter(overrides)}))]
}

fn counts(result: &crate::RunResult) -> [f64; 3] {
    super::ANSWER_COUNTS.map(|name| result.value(name).unwrap())
}

/// A server by brute force, for clients that take one step in these times. It gives x, the time and the late answers.
fn by_hand(seconds: [f64; 8], answers: usize, power: Option<f64>, steps: usize) -> (Stacked, f64, f64) {
    let (mut x, mut now, mut late) = (Stacked::zeros((8, 6)), 0.0, 0.0);
    let mut jobs: [Option<(f64, usize, Stacked)>; 8] = Default::default();
    for step in 0..steps {
        let (mut sum, mut got) = (ndarray::Array1::zeros(6), 0);
        for job in jobs.iter_mut().filter(|_| power.is_none()) {
            late += f64::from(job.take_if(|job| job.0 <= now).is_some());
        }
        let mut is_calling = true;
        while got < answers && (is_calling || jobs.iter().flatten().any(|job| job.1 == step)) {
            for (client, job) in jobs.iter_mut().enumerate().filter(|_| is_calling) {
                job.get_or_insert_with(|| (now + seconds[client], step, x.clone()));
            }
            is_calling = power.is_some();
            let end = |client: &usize| jobs[*client].as_ref().map_or(f64::INFINITY, |job| job.0);
            let client = (0..8).min_by(|one, other| end(one).total_cmp(&end(other))).unwrap();
            let (end, began, sent) = jobs[client].take().unwrap();
            now = end;
            if began < step && power.is_none() {
                late += 1.0;
                continue;
            }
            sum.scaled_add(
                -0.005 * libm::pow((1 + step - began) as f64, -power.unwrap_or(0.0)),
                &gradient(&sent).row(client),
            );
            got += 1;
        }
        x += &(sum / got as f64);
    }
    (x, now, late)
}

#[test]
fn first_answers_and_kept_ones_follow_a_server_by_brute_force() {
    let mut stream = crate::Stream::new(0, "test", 0);
    for trial in 0..60 {
        // Whole seconds, so that there are many ties.
        let seconds = [(); 8].map(|()| (1 + stream.below(7)) as f64);
        let (answers, power) = (1 + stream.below(8), [None, Some(0.5), Some(2.0)][trial % 3]);
        let late = power.map_or(json!("drop"), |power| json!({"power": power}));
        let algorithm =
            json!({"method": "fedavg", "step": 0.005, "local_steps": 1, "answers": answers, "late": late});
        let result = run_with(algorithm, 12, &speeds(stars()[trial % 2].clone(), seconds));
        let (x, time, late) = by_hand(seconds, answers, power, 12);
        let case = format!("trial {trial}: {seconds:?} {answers} {power:?}");
        assert_eq!((result.value("time"), counts(&result)[1]), (Some(time), late), "{case}");
        assert!(squared_norm(&(solution(&result) - x)) < 1e-26, "{case}");
    }
}

#[test]
fn fedbuff_is_fedavg_that_keeps_late_answers() {
    let changes = speeds(stars()[1].clone(), [1.0, 2.0, 3.0, 5.0, 7.0, 2.5, 1.5, 9.0]);
    let [named, spelt] = [
        json!({"method": "fedbuff", "clients": 5}),
        json!({"method": "fedavg", "late": "keep", "clients": 5}),
    ]
    .map(|algorithm| run_with(algorithm, 30, &changes));
    assert_eq!((named.digest(), counts(&named)), (spelt.digest(), [90.0, 0.0, 0.0]));
}

#[test]
fn the_server_decodes_only_the_answers_that_it_uses() {
    let with = json!({"compressor": {"kind": "none", "encode": 0.5, "decode": 0.25}});
    let algorithm = json!({"method": "fedavg", "local_steps": 1, "answers": 3, "with": with});
    let result = run_with(algorithm, 5, &speeds(stars()[1].clone(), [1.0; 8]));
    assert_eq!((result.value("time"), counts(&result)), (Some(5.0 * 2.25), [15.0, 20.0, 0.0]));
}

#[test]
fn a_server_that_never_gets_an_answer_gives_up_and_keeps_its_results() {
    let algorithm = json!({"method": "fedbuff", "local_steps": 1, "clients": 1, "deadline": 0.5});
    let deaf = ("network.links", json!({"latency": 1, "loss": 1, "on_loss": "stale"}));
    let result = run_with(algorithm, 5, &[stars()[1].clone(), deaf]);
    assert_eq!((result.stop(), result.iterations()), ("no-clients", 0));
}

#[test]
fn first_answers_are_refused_without_time_or_where_one_may_never_come() {
    let reason = |changes: &[Change]| try_run(json!("fedbuff"), 1, changes).err().unwrap().to_string();
    assert!(reason(&stars()[1..]).contains("no client takes any time"));
    let lossy = ("network.links", json!({"latency": 1, "loss": 0.1, "on_loss": "stale"}));
    assert!(reason(&[stars()[1].clone(), lossy]).contains("deadline"));
}

//! A server that goes on without the clients who are late.
//!
//! The run is then on the event clock, and only the server's iterations count. A request carries the number
//! of its iteration and the answer repeats it, so that a late answer is not taken for a fresh one.

use crate::parts::Batch;
use crate::sim::Flow;
use crate::{Agent, Key, Message, Result, Setup, Shape};
use serde_json::json;

const NUMBER_BITS: u32 = 32;

pub(super) fn key() -> Key {
    let factor =
        Key::new("factor", Shape::positive(), "A multiple of the median client's usual time to answer.");
    let shape =
        Shape::either([Shape::duration(), Shape::object([factor.default(1.5).tuned_between(1.05, 10.0)])]);
    Key::new(
        "deadline",
        shape,
        "How long the server waits before it drops the answers still missing: a duration, or a `factor` on their usual time. Tuned where clients pause or straggle.",
    )
}

/// The deadline in nanoseconds, if there is one. Each of `sample` clients answers after `gradients` gradients on a `batch`.
pub(super) fn read(
    setup: &mut Setup,
    centre: usize,
    sample: usize,
    gradients: u64,
    batch: Batch,
) -> Result<Option<u64>> {
    let sizes = [setup.request_bits(), setup.vector_bits()].map(|bits| bits + f64::from(NUMBER_BITS));
    let travels = setup.round_trips(centre, sample, sizes);
    let mut times = Vec::from_iter(travels.into_iter().enumerate().map(|(client, travel)| {
        let share = match batch {
            Batch::All => 1.0,
            Batch::Rows(rows) => rows as f64 / setup.rows(client) as f64,
            Batch::Share(share) => share,
        };
        gradients as f64 * share * setup.gradient_time(client) + travel
    }));
    times.sort_by(f64::total_cmp);
    let median = times[times.len() / 2];
    if median > 0.0 && (setup.has_stragglers() || times[times.len() - 1] > 1.5 * median) {
        setup.tune_among("deadline", [json!({})]);
    }
    let deadline = match setup.settings().at("deadline").optional::<f64>("factor")? {
        Some(factor) => Some((factor * median).ceil().min(1e17) as u64),
        None => setup.settings().nanoseconds("deadline")?,
    };
    let Some(deadline) = deadline else { return Ok(None) };
    for flow in [Flow::Up, Flow::Down] {
        setup.refuse_mirrors(flow, "a deadline drops some of those", "remove the deadline")?;
    }
    if deadline == 0 {
        let cure = "give a duration above 0 or, for a factor, compute.time or a latency";
        return Err(setup.refusal("has a deadline that leaves the clients no time", cure));
    }
    if (deadline as f64) < median {
        setup.note(
            "the deadline is shorter than the usual time to answer, so some clients' data hardly count",
        );
    }
    let seconds = deadline as f64 / 1e9;
    let chosen = setup.chosen_constant("deadline", seconds);
    let deadline = if chosen == seconds { deadline } else { (chosen * 1e9).round() as u64 };
    setup.run_asynchronously();
    Ok(Some(deadline))
}

fn number(message: &Message) -> u64 {
    message.integer(message.parts() - 1)
}

/// The server's side of the calls.
pub(super) struct Caller {
    deadline: u64,
    /// By client, what has come in time. It is handed on in the order of the draw, so that a deadline which
    /// nobody misses changes no bit of the result.
    answers: Vec<Option<Message>>,
    /// When the centre, as a client, is done with its last answer.
    busy_until: u64,
}

impl Caller {
    pub fn new(agent: &mut Agent, deadline: u64, clients: usize) -> Self {
        agent.supersede_unread();
        Self { deadline, answers: vec![None; clients], busy_until: 0 }
    }

    /// Waits until each of the `others` has answered, and the centre too if it has its `own` answer to
    /// give, or until the time is up.
    pub async fn call(
        &mut self,
        agent: &mut Agent,
        request: &Message,
        others: impl Iterator<Item = usize> + Clone,
        own: Option<impl FnOnce(&mut Agent, &Message) -> Message>,
        mut collect: impl FnMut(usize, &Message),
    ) {
        let numbered = request.with_integer(agent.iterations(), NUMBER_BITS);
        let mut missing = 0;
        for client in others.clone() {
            // Requests that queued on a thin or broken link would make every later one late.
            if !agent.is_sending_to(client) {
                agent.send(client, &numbered);
            }
            missing += 1;
        }
        let end = agent.now().saturating_add(self.deadline);
        let mut own_answer = None;
        let is_drawn = own.is_some();
        if let Some(answer) = own.filter(|_| self.busy_until < end) {
            // The centre's own data are a client like any other, for which the server need not wait.
            self.busy_until =
                agent.in_background(self.busy_until, |agent| own_answer = Some(answer(agent, request)));
        }
        while missing > 0
            && let Some((client, answer)) = agent.receive_any(Some(end)).await
        {
            if number(&answer) == number(&numbered) {
                self.answers[client] = Some(answer);
                missing -= 1;
            }
        }
        if is_drawn {
            agent.wait_until(self.busy_until.min(end)).await;
        }
        own_answer.iter().filter(|_| self.busy_until <= end).for_each(|answer| collect(agent.id(), answer));
        for client in others {
            self.answers[client].take().inspect(|answer| collect(client, answer));
        }
    }
}

/// A client's side: waits for a request, and answers the newest that has come. Returns that.
pub(super) async fn serve(
    agent: &mut Agent,
    centre: usize,
    answer: impl FnOnce(&mut Agent, &Message) -> Message,
) -> Option<Message> {
    let (_, mut request) = agent.receive_any(None).await?;
    while let Some((_, newer)) = agent.receive_any(Some(agent.now())).await {
        request = newer;
    }
    agent.set_iterations(number(&request));
    let reply = answer(agent, &request).with_integer(number(&request), NUMBER_BITS);
    // Under shared capacity the first answer is as of the time of the request, and may be out of date.
    if agent.is_sending_to(centre) {
        agent.wait_until(agent.now()).await;
    }
    if !agent.is_sending_to(centre) {
        agent.send(centre, &reply);
        agent.count_round();
    }
    Some(request)
}

#[cfg(test)]
mod tests {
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
        let pause =
            ("network.faults", json!([{"kind": "pause", "agents": [5], "start": 6, "duration": 100}]));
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
}

//! AD-PSGD (Lian et al. 2018): after each gradient, an agent averages with one random neighbour.

use crate::methods::common::steps::{Batch, step_key, step_or};
use crate::methods::common::wake_ups::{Rest, duration_or};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::parts::Decay;
use crate::settings::{Key, Nanos, Shape};
use crate::{Agent, Method, Part, Result, each, math};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Asynchronous SGD with pairwise averaging; agents that wake more often weigh more (Lian et al. 2018).";
    let patience = Key::new(
        "patience",
        Shape::duration(),
        "How long an agent waits for a reply; a later one is still used.",
    )
    .derived("four times what a message needs on the slowest link, and at least 1 ms");
    let spec = MethodSpec::new("ad-psgd", doc, AdPsgd::new)
        .keys([step_key("0.05/L"), Decay::key(), Batch::key(), Rest::key(), patience])
        .handles([Ability::Nonsmooth])
        .inexact()
        .asynchronous()
        .per_iteration("one agent: 1 gradient, 1 vector each way on one edge")
        .also_called(["adpsgd"])
        .rule("On its own clock, an agent computes h = g(x), and answers its neighbours meanwhile.\n\
             It then draws a neighbour, and both move to the mean of their two x. Last, x ← x − αh.")
        .reference("Lian, Zhang, Zhang and Liu, Asynchronous decentralized parallel stochastic gradient descent, \
             ICML, 2018.")
        .choose_when("Some agents are slow and their data are alike. Nobody waits for a round, but a fast agent's data \
             weigh more.");
    vec![spec]
}

/// The one-bit tag in front of each message.
const REQUEST: u64 = 0;
const REPLY: u64 = 1;

struct AdPsgd {
    step: f64,
    decay: Decay,
    batch: Batch,
    rest: Rest,
    patience: Nanos,
}

impl AdPsgd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let bits = setup.vector_bits() + 1.0;
        let slowest = setup.links().map(|link| link.crossing_time(bits)).fold(0.0, f64::max);
        Ok(Self {
            step: step_or(setup, 0.05)?,
            decay: Decay::read(setup)?,
            batch: Batch::read(setup)?,
            rest: Rest::read(setup, bits)?,
            patience: duration_or(setup, "patience", (4.0 * slowest).max(1e6))?,
        })
    }
}

/// Answers requests and applies replies until `deadline`, or until `partner` has replied. What one
/// side takes away the other adds, so the agents' sum is kept however the exchanges overlap.
async fn serve(agent: &mut Agent, x: &mut [f64], shift: &mut [f64], deadline: Nanos, partner: Option<usize>) {
    while let Some((sender, message)) = agent.receive_any(Some(deadline)).await {
        if message.integer(0) == REQUEST {
            each!((shift in &mut *shift, own in &*x, other in message.vector(1)) { *shift = (own - other) / 2.0 });
            let reply = agent.pack(&[Part::Integer(REPLY, 1), Part::Vector(shift)]);
            math::add_scaled(x, -1.0, reply.vector(1));
            agent.send(sender, &reply);
        } else {
            math::add_scaled(x, 1.0, message.vector(1));
        }
        agent.set_output(x);
        if message.integer(0) == REPLY && partner == Some(sender) {
            return;
        }
    }
}

impl Method for AdPsgd {
    async fn run(&self, agent: &mut Agent) {
        let neighbours = agent.receivers();
        let mut clock = agent.stream("wake-ups");
        let mut choice = agent.stream("partner");
        let mut x = agent.start();
        let [mut gradient, mut shift] = agent.zeros();
        loop {
            let done =
                agent.in_background(agent.now(), |agent| self.batch.gradient(agent, &x, &mut gradient));
            serve(agent, &mut x, &mut shift, done.saturating_add(self.rest.draw(&mut clock)), None).await;
            let partner = neighbours.get(choice.below(neighbours.len())).copied();
            // Requests are not piled up behind one that has yet to leave.
            if let Some(partner) = partner.filter(|&partner| !agent.is_sending_to(partner)) {
                let request = agent.pack(&[Part::Integer(REQUEST, 1), Part::Vector(&x)]);
                agent.send(partner, &request);
                agent.count_round();
                let deadline = agent.now().saturating_add(self.patience);
                serve(agent, &mut x, &mut shift, deadline, Some(partner)).await;
            }
            math::add_scaled(&mut x, -self.step * self.decay.factor(agent), &gradient);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, error, run, run_with};
    use serde_json::json;

    #[test]
    fn a_decaying_step_nears_the_optimum() {
        let result =
            run(json!({"method": "ad-psgd", "step": 0.1 / L, "decay": {"power": 1, "after": 100}}), 100_000);
        assert!(error(&result) < 0.04, "{}", error(&result));
        assert_eq!(result.value("messages"), Some(200_000.0));
    }

    #[test]
    fn overlapping_exchanges_bring_the_agents_together_at_their_mean() {
        let changes = [
            ("problem.start", json!({"kind": "random", "shared": false})),
            ("network.links.latency", json!({"kind": "exponential", "mean": "1ms"})),
        ];
        let method = json!({"method": "ad-psgd", "step": 1e-300, "rest": "0.2ms"});
        let start = run_with(method.clone(), 0, &changes);
        let end = run_with(method, 8000, &changes);
        let mean = start.solution().iter().map(|x| x[0]).sum::<f64>() / 8.0;
        assert!(start.value("consensus").unwrap() > 1.0);
        assert!(end.solution().iter().all(|x| (x[0] - mean).abs() < 1e-9));
    }
}

//! EF21 (Richtárik, Sokolov, Fatkhullin 2021) and DIANA (Mishchenko et al. 2019). A client compresses only
//! how its gradient differs from an estimate that the server knows, so the error fades as the run converges.

use crate::methods::common::descent::Descent;
use crate::methods::common::steps::step_key;
use crate::parts::{Compression, Server};
use crate::{
    Ability, Agent, Key, Message, Method, MethodSpec, Need, Part, Result, Setup, Shape, Vector, add_scaled,
};
use serde_json::json;

pub(super) fn specs() -> Vec<MethodSpec> {
    let finish = |spec: MethodSpec| {
        spec.per_iteration("for each client, 1 gradient, 1 vector down and 1 compressed vector up")
            .keys([Server::no_deadline_key()])
            .handles([Ability::Constraint, Ability::L1, Ability::Hubs])
            .needs([Need::Star, Need::EveryMessage])
    };
    let doc = "Gradient descent by a server, with error feedback for any compressor (Richtárik et al. 2021).";
    let ef21 = MethodSpec::new("ef21", doc, Differences::ef21)
        .rule(
            "Client i first sends hᵢ = g(x⁰) in full, and the server keeps their mean h.\n\
             server:  x ← prox(x − αh);  send x\n\
             client:  send q = Q(g(x) − hᵢ);  hᵢ ← hᵢ + q\n\
             server:  h ← h + the mean of the q\n\
             An unbiased Q is first divided by 1 + ω, which makes it a contraction.",
        )
        .reference(
            "Richtárik, Sokolov and Fatkhullin, EF21: a new, simpler, theoretically better, and practically \
             faster error feedback, NeurIPS, 2021.",
        )
        .choose_when(
            "The clients' uplinks are the bottleneck, they take full gradients, and the compressor is a biased \
             one such as top-k.",
        )
        .keys([step_key("(1 − √(1 − δ))/L for the compressor's contraction δ"), Key::compressor()]);
    let doc = "Gradient descent by a server, on unbiased compressed differences (Mishchenko et al. 2019).";
    let unbiased = [
        json!({"kind": "natural"}),
        json!({"kind": "qsgd", "unbiased": true}),
        json!({"kind": "rand-k", "unbiased": true}),
    ];
    let omega = "ω in E‖Q(x) − x‖² ≤ ω‖x‖²; an estimate takes 1/(1 + ω) of each difference.";
    let diana = MethodSpec::new("diana", doc, Differences::diana)
        .rule(
            "Client i keeps hᵢ, from 0, and the server their mean h. q̄ is the mean of the q.\n\
             client:  send q = Q(g(x) − hᵢ);  hᵢ ← hᵢ + q/(1 + ω)\n\
             server:  x ← prox(x − α(h + q̄));  h ← h + q̄/(1 + ω);  send x",
        )
        .reference(
            "Mishchenko, Gorbunov, Takáč and Richtárik, Distributed learning with compressed gradient \
             differences, arXiv:1901.09269, 2019.",
        )
        .choose_when(
            "The clients' uplinks are the bottleneck, and there are many clients: the errors of an unbiased \
             compressor average out over them.",
        )
        .keys(Descent::keys(
            "1/(L(1 + 4ω/m)), or that of ef21 for a biased compressor; a tenth with mini-batches",
        ))
        .keys([Key::compressor().tuned_among(unbiased)])
        .keys([
            Key::new("omega", Shape::non_negative(), omega).derived("the compressor's; 0 if it is biased")
        ]);
    vec![finish(ef21), finish(diana)]
}

struct Differences {
    server: Server,
    clients: f64,
    descent: Descent,
    compression: Compression,
    /// The share of a compressed difference that an estimate takes.
    gain: f64,
    /// EF21 steps along the estimates alone, and so must have them before its first step.
    is_ef21: bool,
}

/// αL for error feedback with the contraction `delta`.
fn feedback_share(delta: f64) -> f64 {
    1.0 - (1.0 - delta).sqrt()
}

impl Differences {
    fn ef21(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read(setup)?.shrunk(setup);
        let share = feedback_share(compression.contraction());
        Self::new(setup, compression, 1.0, share, true)
    }

    fn diana(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read(setup)?;
        let omega: f64 = setup.parameter("omega", |_| Ok(compression.variance().unwrap_or(0.0)))?;
        let share = if omega == 0.0 && compression.variance().is_none() {
            setup
                .note("this compressor is biased, so the method takes each difference in full, as ef21 does");
            feedback_share(compression.contraction())
        } else {
            1.0 / (1.0 + 4.0 * omega / setup.agents() as f64)
        };
        Self::new(setup, compression, 1.0 / (1.0 + omega), share, false)
    }

    /// The default step is `share`/L.
    fn new(
        setup: &mut Setup,
        compression: Compression,
        gain: f64,
        share: f64,
        is_ef21: bool,
    ) -> Result<Self> {
        Server::refuse_deadline(setup)?;
        let server = Server::new(setup, setup.agents())?;
        let iterations = setup.iterations() as f64;
        let first = f64::from(is_ef21).min(iterations);
        let edges = (setup.graph().nodes() - 1) as f64;
        let messages = 2.0 * iterations + first;
        let bits =
            first * setup.vector_bits() + iterations * (setup.request_bits() + compression.bits(setup));
        let rounds = (iterations + first) * edges.min(1.0);
        setup.predict_messages(iterations + first, rounds, messages * edges, bits / messages.max(1.0));
        let descent = Descent::read_for_full_gradients(setup, share)?;
        Ok(Self { server, clients: setup.agents() as f64, descent, compression, gain, is_ef21 })
    }

    /// Each client sends its first gradient whole, as its `own` estimate, and the server takes their `mean`.
    async fn first_estimates(&self, agent: &mut Agent, is_server: bool, own: &mut Vector, mean: &mut Vector) {
        if !agent.is_hub() {
            agent.gradient(&agent.start(), own);
        }
        let message = agent.pack(&[Part::Vector(own)]);
        own.assign(message.vector(0));
        add_scaled(mean, 1.0 / self.clients, own);
        for neighbour in agent.senders() {
            if !is_server {
                agent.send(neighbour, &message);
            } else if let Some(theirs) = agent.receive(neighbour).await {
                add_scaled(mean, 1.0 / self.clients, theirs.vector(0));
            }
        }
        agent.count_round();
    }

    fn descend(&self, agent: &mut Agent, x: &mut [f64], direction: &[f64]) -> Message {
        let step = self.descent.step(agent);
        add_scaled(x, -step, direction);
        agent.prox(step, x);
        agent.pack(&[Part::Vector(x)])
    }
}

impl Method for Differences {
    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut own, mut difference, mut estimate, mut direction] = agent.zeros();
        let first = agent.pack(&[Part::Vector(&x)]);
        let mut member = self.server.join(agent, first);
        if self.is_ef21 {
            self.first_estimates(agent, member.is_server, &mut own, &mut estimate).await;
        }
        loop {
            if member.is_server && self.is_ef21 {
                member.request = self.descend(agent, &mut x, &estimate);
            }
            direction.assign(&estimate);
            let answer = |agent: &mut Agent, request: &Message| {
                self.descent.gradient(agent, request.vector(0), &mut difference);
                add_scaled(&mut difference, -1.0, &own);
                let reply = agent.pack(&[self.compression.part(&difference)]);
                add_scaled(&mut own, self.gain, reply.vector(0));
                reply
            };
            let collect = |reply: &Message| {
                add_scaled(&mut direction, 1.0 / self.clients, reply.vector(0));
                add_scaled(&mut estimate, self.gain / self.clients, reply.vector(0));
            };
            member.call(agent, answer, collect).await;
            if member.is_server && !self.is_ef21 {
                member.request = self.descend(agent, &mut x, &direction);
            }
            member.finish_iteration(agent, &x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::common::server::stars;
    use crate::methods::testing::{assert_digits_with, error, exact_at, run_with};
    use serde_json::{Value, json};

    fn with(method: &str, compressor: Value) -> Value {
        json!({"method": method, "compressor": compressor})
    }

    #[test]
    fn they_have_their_fingerprints_whether_the_server_holds_data_or_not() {
        let top = json!({"kind": "top-k", "k": 2});
        for star in stars().map(|star| [star]) {
            assert_digits_with(with("ef21", top.clone()), &star, 0.2751800);
            assert_eq!(exact_at(with("ef21", top.clone()), &star), Some(473));
            assert_digits_with(json!({"method": "ef21"}), &star, 0.001263878);
            assert_digits_with(json!({"method": "diana"}), &star, 0.001263878);
            assert_digits_with(json!({"method": "diana", "compressor": top, "omega": 2}), &star, 0.08544163);
            let random = with("diana", json!({"kind": "rand-k", "k": 2, "unbiased": true}));
            assert!(exact_at(random, &star).unwrap().abs_diff(175) < 20);
            assert!(exact_at(with("diana", json!("natural")), &star).unwrap().abs_diff(86) < 8);
        }
    }

    #[test]
    fn the_ledger_has_their_counts() {
        let counts = |algorithm| {
            let result = run_with(algorithm, 10, &stars()[1..]);
            ["gradients", "rounds", "messages", "bits"].map(|name| result.value(name).unwrap())
        };
        let top = counts(with("ef21", json!({"kind": "top-k", "k": 2})));
        assert_eq!(top, [11.0, 11.0, 168.0, 88.0 * 384.0 + 80.0 * 2.0 * 67.0]);
        assert_eq!(counts(with("diana", json!("natural"))), [10.0, 10.0, 160.0, 80.0 * (384.0 + 72.0)]);
    }

    #[test]
    fn the_defaults_suit_biased_and_unbiased_compressors_alike() {
        let coarse = [
            json!("sign"),
            json!("natural"),
            json!({"kind": "top-k", "k": 1}),
            json!({"kind": "rand-k", "k": 1}),
            json!({"kind": "rand-k", "k": 1, "unbiased": true}),
            json!({"kind": "qsgd", "levels": 1, "unbiased": true}),
        ];
        let apart = ("problem.start", json!({"kind": "random", "shared": false}));
        for (agents, change) in [
            (1, ("network.links", json!({}))),
            (2, ("network.precision", json!(32))),
            (8, apart),
            (8, ("problem.l1", json!(0.2))),
        ] {
            let changes = [("network.topology", json!({"kind": "star", "agents": agents})), change];
            for algorithm in
                coarse.iter().flat_map(|kind| ["ef21", "diana"].map(|name| with(name, kind.clone())))
            {
                assert!(
                    error(&run_with(algorithm.clone(), 1000, &changes)) < 1e-5,
                    "{algorithm} {changes:?}"
                );
            }
        }
    }
}

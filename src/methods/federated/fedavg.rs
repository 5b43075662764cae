//! FedAvg (McMahan et al. 2017) and its variants. FedProx (Li et al. 2020) holds the clients near the server's
//! model, SCAFFOLD (Karimireddy et al. 2020) corrects their drift, and FedAdam and FedYogi adapt the server's step.

use super::fedopt::{Adaptive, Moments};
use crate::methods::Sends;
use crate::methods::common::descent::Descent;
use crate::methods::common::local_loss::LocalLoss;
use crate::methods::common::local_steps::LocalSteps;
use crate::methods::common::optimizer::Optimizer;
use crate::parts::Server;
use crate::{
    Ability, Agent, Key, Message, Method, MethodSpec, Need, Part, Result, Setup, Shape, Vector, add_scaled,
    each,
};

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Plain,
    Proximal,
    Scaffold,
    Adam,
    Yogi,
}

fn spec(name: &'static str, doc: &'static str, variant: Variant) -> MethodSpec {
    let step = if variant == Variant::Proximal { "0.2/(LK), and at most 1/(L + λ)" } else { "0.2/(LK)" };
    let server_step = match variant {
        Variant::Adam | Variant::Yogi => Key::new(
            "server_step",
            Shape::positive(),
            "η, about the most that an entry moves in an iteration.",
        )
        .default(0.01)
        .tuned(0.1, 100.0),
        _ => Key::new("server_step", Shape::positive(), "A factor on the clients' mean move.").default(1),
    };
    let keys = [
        LocalSteps::steps_key("K, a client's steps in one iteration."),
        LocalSteps::epochs_key(),
        Key::new("clients", Shape::count(), "The agents drawn, without replacement, in each iteration.")
            .derived("all"),
        server_step,
    ];
    let spec = MethodSpec::new(name, doc, move |setup| Federated::new(setup, variant))
        .sends(Sends::Moves)
        .keys(Descent::keys(step))
        .keys(keys)
        .handles([Ability::Hubs])
        .needs([Need::Star]);
    if variant == Variant::Scaffold {
        return spec
            .keys([Server::no_deadline_key()])
            .per_iteration("for each drawn client, K gradients and 2 vectors each way");
    }
    spec.keys(Server::term_keys())
        .keys([Optimizer::key()])
        .handles([Ability::Nonsmooth])
        .inexact()
        .per_iteration("for each drawn client, K gradients and 1 vector each way")
}

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Local steps, averaged by a server; it stops short of the optimum (McMahan et al. 2017).";
    let fedavg = spec("fedavg", doc, Variant::Plain)
        .also_called(["federated-averaging"])
        .rule(
            "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server:  x ← x + η·the mean of the answers\n\
             If the problem is pooled, g is for the client's mean loss, and the mean is weighted by rows.",
        )
        .reference(
            "McMahan, Moore, Ramage, Hampson and Agüera y Arcas, Communication-efficient learning of deep \
             networks from decentralized data, AISTATS, 2017.",
        )
        .choose_when(
            "There is a server, rounds are dear, and the clients' data are alike or a rough answer will do. \
             Clients keep nothing, so they may be drawn rarely, pause or miss a deadline.",
        );
    let doc = "FedAvg that keeps late answers, and steps whenever it has a few (Nguyen et al. 2022).";
    let mut fedbuff = spec("fedbuff", doc, Variant::Plain)
        .rule(
            "fedavg with \"late\": \"keep\". `clients` jobs are always under way.\n\
             server, after every `answers` answers Δ, each to a request of s steps ago:  x ← x + η·the mean of the Δ/√(1 + s)",
        )
        .reference(
            "Nguyen, Malik, Zhan, Yousefpour, Rabbat, Malek and Huba, Federated learning with buffered asynchronous \
             aggregation, AISTATS, 2022.",
        )
        .choose_when(
            "There is a server with many clients of unequal speed. Nobody waits for the slowest, but the fast ones' \
             data count more often.",
        );
    fedbuff
        .keys
        .iter_mut()
        .filter(|key| key.name == "late")
        .for_each(|late| *late = late.clone().default("keep"));
    let doc = "FedAvg whose clients are pulled back towards the server's model (Li et al. 2020).";
    let penalty = Key::new("penalty", Shape::non_negative(), "λ, the pull towards the server's model.");
    let fedprox = spec("fedprox", doc, Variant::Proximal)
        .rule(
            "drawn client:  y = the server's x;  K times y ← y − α(g(y) + λ(y − x));  send y − x\n\
             server:  x ← x + η·the mean of the answers",
        )
        .reference(
            "Li, Sahu, Zaheer, Sanjabi, Talwalkar and Smith, Federated optimization in heterogeneous networks, \
             MLSys, 2020.",
        )
        .choose_when(
            "Many local steps on unequal data carry FedAvg's clients far apart, and they can keep nothing \
             between rounds. It limits that drift, but does not remove it.",
        )
        .keys([penalty.derived("L").tuned(0.001, 3.0)]);
    let doc = "FedAvg with control variates that make it exact (Karimireddy et al. 2020).";
    let scaffold = spec("scaffold", doc, Variant::Scaffold)
        .rule(
            "Client i keeps cᵢ, from 0, and the server their mean c, which it sends with x.\n\
             drawn client:  y = x;  K times y ← y − α(g(y) − cᵢ + c)\n\
             drawn client:  Δc = (x − y)/(Kα) − c;  cᵢ ← cᵢ + Δc;  send y − x and Δc\n\
             server:  x ← x + η·the mean of the y − x;  c ← c + ΣΔc/m",
        )
        .reference(
            "Karimireddy, Kale, Mohri, Reddi, Stich and Suresh, SCAFFOLD: stochastic controlled averaging for \
             federated learning, ICML, 2020.",
        )
        .choose_when(
            "There is a server, the clients' data are unequal, and the answer must be accurate. It sends twice \
             FedAvg's bits, and every answer must arrive.",
        );
    let adaptive = |spec: MethodSpec| {
        spec.keys(Adaptive::keys()).reference(
            "Reddi, Charles, Zaheer, Garrett, Rush, Konečný, Kumar and McMahan, Adaptive federated \
             optimization, ICLR, 2021.",
        )
    };
    let fedadam = spec(
        "fedadam",
        "FedAvg whose server steps as Adam does (Reddi et al. 2021).",
        Variant::Adam,
    )
    .rule(
        "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server, with Δ the mean answer:  u ← β₁u + (1 − β₁)Δ;  v ← β₂v + (1 − β₂)Δ²\n\
             server, entry by entry:  x ← x + ηu/(√v + τ)",
    )
    .choose_when(
        "There is a server, and the entries' gradients differ widely in size, as with neural networks or \
             rare features. It costs the clients no more than FedAvg, and stops as far from the optimum.",
    );
    let fedyogi = spec(
        "fedyogi",
        "FedAvg whose server steps as Yogi does (Reddi et al. 2021).",
        Variant::Yogi,
    )
    .rule(
        "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server, with Δ the mean answer:  u ← β₁u + (1 − β₁)Δ;  v ← v − (1 − β₂)Δ²·sign(v − Δ²)\n\
             server, entry by entry:  x ← x + ηu/(√v + τ)",
    )
    .choose_when(
        "As for fedadam, where that grows unsteady: here the server's step does not swell again when the \
             clients' moves become small.",
    );
    vec![fedavg, fedbuff, fedprox, scaffold, adaptive(fedadam), adaptive(fedyogi)]
}

/// What a variant adds to FedAvg.
#[derive(Clone, Copy)]
enum Addition {
    Nothing,
    /// FedProx's pull towards the server's model, with its λ.
    Pull(f64),
    /// SCAFFOLD's control variates. Without them the controls stay 0, and are not sent.
    Controls,
    ServerMoments(Adaptive),
}

struct Federated {
    server: Server,
    loss: LocalLoss,
    /// By client, what its answer counts for.
    weights: Vec<f64>,
    descent: Descent,
    local_steps: LocalSteps,
    optimizer: Optimizer,
    server_step: f64,
    addition: Addition,
}

impl Federated {
    fn new(setup: &mut Setup, variant: Variant) -> Result<Self> {
        let agents = setup.agents();
        let local_steps = LocalSteps::read(setup)?;
        let most_steps = local_steps.most(setup) as f64;
        let optimizer = Optimizer::read(&setup.settings().at("optimizer"))?;
        let clients = setup.parameter("clients", |_| Ok(agents))?;
        if clients > agents {
            let error =
                setup.settings().at("clients").error(format!("there are only {agents} agents to draw"));
            return Err(error.cure("give no more than that, or leave it out"));
        }
        // SCAFFOLD's controls take it to the minimiser of Σfᵢ, however the rows are weighed within the fᵢ.
        let loss = if variant == Variant::Scaffold { LocalLoss::Own } else { LocalLoss::new(setup) };
        let mut share = 0.2 / most_steps;
        let addition = match variant {
            Variant::Plain => Addition::Nothing,
            Variant::Proximal => {
                let penalty = setup.parameter("penalty", |setup| loss.smoothness(setup))?;
                if setup.settings().optional::<f64>("step")?.is_none() {
                    share = share.min(1.0 / (1.0 + penalty / loss.smoothness(setup)?));
                }
                if penalty > 0.0 { Addition::Pull(penalty) } else { Addition::Nothing }
            }
            Variant::Scaffold => Addition::Controls,
            Variant::Adam | Variant::Yogi => {
                Addition::ServerMoments(Adaptive::read(setup, variant == Variant::Yogi)?)
            }
        };
        let mut server = Server::new(setup, clients)?;
        let step = loss.step_or(setup, share, optimizer)?;
        let descent = Descent::with_step(setup, step)?;
        let (gradients, batch) = local_steps.work();
        match addition {
            Addition::Controls => Server::refuse_deadline(setup)?,
            _ => server = server.with_terms(setup, gradients, batch)?,
        }
        let weights = (0..agents).map(|client| loss.weight(setup.rows(client))).collect();
        let server_step = setup.settings().get("server_step")?;
        let method = Self { server, loss, weights, descent, local_steps, optimizer, server_step, addition };
        if server.has_rounds() {
            setup.bound_gradients(setup.iterations() as f64 * most_steps);
        }
        if clients == agents && !server.has_deadline() {
            let iterations = setup.iterations() as f64;
            let bits = method.vectors() as f64 * setup.vector_bits().midpoint(setup.request_bits());
            setup.predict(iterations * most_steps, iterations, bits);
        }
        Ok(method)
    }

    fn has_controls(&self) -> bool {
        matches!(self.addition, Addition::Controls)
    }

    /// The vectors in a request or an answer.
    fn vectors(&self) -> usize {
        1 + usize::from(self.has_controls())
    }

    fn pack(&self, agent: &mut Agent, model: &[f64], control: &[f64]) -> Message {
        agent.pack(&[Part::Vector(model), Part::Vector(control)][..self.vectors()])
    }

    /// A client's steps from the server's model. It answers with the changes of that and of its own control.
    fn train(
        &self,
        agent: &mut Agent,
        request: &Message,
        [y, gradient, own, room]: &mut [Vector; 4],
    ) -> Message {
        let step = self.descent.step(agent);
        let x = request.vector(0);
        y.assign(x);
        let (steps, mut moments) = (self.local_steps.count(agent.rows()), self.optimizer.start(agent));
        for done in 0..steps {
            if agent.is_cut_off() {
                break;
            }
            self.local_steps.gradient(agent, done, y, gradient);
            self.loss.rescale(agent, y, gradient, room);
            if let Addition::Pull(penalty) = self.addition {
                each!((g in &mut *gradient, y in &*y, x in x) { *g += penalty * (y - x) });
            }
            moments.turn(y, gradient);
            match self.addition {
                Addition::Controls => {
                    each!((y in &mut *y, g in &*gradient, own in &*own, c in request.vector(1)) {
                        *y -= step * (g - own + c);
                    });
                }
                Addition::Pull(_) => each!((y in &mut *y, g in &*gradient) { *y -= step * g }),
                Addition::Nothing | Addition::ServerMoments(_) => add_scaled(y, -step, gradient),
            }
        }
        add_scaled(y, -1.0, x);
        if !self.has_controls() {
            return self.pack(agent, y, &[]);
        }
        let length = step * steps as f64;
        each!((change in &mut *gradient, moved in &*y, c in request.vector(1)) { *change = -moved / length - c });
        let reply = self.pack(agent, y, gradient);
        add_scaled(own, 1.0, reply.vector(1));
        reply
    }
}

impl Method for Federated {
    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut control, mut moves] = agent.zeros();
        let mut client = agent.zeros();
        let first = self.pack(agent, &x, &control);
        let mut member = self.server.join(agent, first);
        let mut moments = match self.addition {
            Addition::ServerMoments(rule) if member.is_server => Some(Moments::new(agent, rule)),
            _ => None,
        };
        loop {
            let mut weight = 0.0;
            let collect = |sender: usize, freshness: f64, reply: &Message| {
                weight += self.weights[sender];
                add_scaled(&mut moves, freshness * self.weights[sender], reply.vector(0));
                if self.has_controls() {
                    add_scaled(&mut control, 1.0 / self.server.agents as f64, reply.vector(1));
                }
            };
            member
                .call_by_client(agent, |agent, request| self.train(agent, request, &mut client), collect)
                .await;
            if weight > 0.0 {
                let mut share = self.server_step / weight;
                if let Some(moments) = &mut moments {
                    moments.turn(&mut moves, weight);
                    share = self.server_step;
                }
                each!((x in &mut x, moves in &mut moves) { (*x, *moves) = (*x + share * *moves, 0.0) });
                member.request = self.pack(agent, &x, &control);
            }
            member.finish_iteration(agent, &x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::common::server::stars;
    use crate::methods::testing::{assert_digits_with, error, exact_at, run_with, try_run};
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints_whether_the_server_holds_data_or_not() {
        for star in stars().map(|star| [star]) {
            assert_digits_with(json!({"method": "fedavg"}), &star, 0.2795517);
            assert!((error(&run_with(json!({"method": "fedavg"}), 400, &star)) - 0.015).abs() < 0.0005);
            assert_digits_with(json!({"method": "scaffold"}), &star, 0.2700708);
            assert_eq!(exact_at(json!({"method": "scaffold"}), &star), Some(455));
            assert!(exact_at(json!({"method": "scaffold", "clients": 4}), &star).unwrap().abs_diff(454) < 20);
        }
    }

    #[test]
    fn the_variants_have_their_fingerprints_and_the_floor_and_counts_of_fedavg() {
        for star in stars().map(|star| [star]) {
            let plain = run_with(json!({"method": "fedavg"}), 600, &star);
            for (method, digits) in [("fedprox", 0.3109692), ("fedadam", 0.4588323), ("fedyogi", 0.4707273)] {
                assert_digits_with(json!({"method": method}), &star, digits);
                let result = run_with(json!({"method": method}), 600, &star);
                assert!((error(&result) - 0.015).abs() < 0.001, "{method}: {}", error(&result));
                for counter in ["gradients", "rounds", "bits"] {
                    assert_eq!(result.value(counter), plain.value(counter));
                }
            }
        }
    }

    #[test]
    fn the_variants_bear_a_strong_pull_mini_batches_few_clients_and_loss() {
        let pulled = json!({"method": "fedprox", "penalty": 1000});
        assert!(error(&run_with(pulled, 200, &stars()[..1])) < 0.9);
        for (method, rule) in [("fedprox", "stale"), ("fedadam", "self"), ("fedyogi", "stale")] {
            let lossy = ("network.links", json!({"loss": 0.2, "on_loss": rule}));
            let changes = [stars()[1].clone(), lossy, ("network.precision", json!(32))];
            let found = error(&run_with(json!({"method": method, "batch": 2, "clients": 4}), 400, &changes));
            assert!(found < 0.6, "{method}: {found}");
        }
    }

    #[test]
    fn only_drawn_clients_work_and_each_is_drawn_alike() {
        let result =
            run_with(json!({"method": "scaffold", "clients": 2, "local_steps": 1}), 2000, &stars()[1..]);
        let counts =
            ["total_gradients", "messages", "bits", "rounds"].map(|name| result.value(name).unwrap());
        assert_eq!(counts, [4000.0, 8000.0, 8000.0 * 12.0 * 64.0, 2000.0]);
        assert!(result.value("gradients").unwrap() < 570.0);
    }

    #[test]
    fn fedavg_goes_on_with_the_answers_that_arrive() {
        let changes = [stars()[0].clone(), ("network.links", json!({"loss": 0.2, "on_loss": "stale"}))];
        assert!(error(&run_with(json!({"method": "fedavg", "step": 0.001}), 1000, &changes)) < 0.3);
    }

    #[test]
    fn a_ring_and_too_many_clients_are_refused() {
        let reason = |algorithm, changes: &[_]| try_run(algorithm, 1, changes).err().unwrap().to_string();
        assert!(reason(json!({"method": "fedavg"}), &[]).contains("needs a star"));
        assert!(reason(json!({"method": "fedavg", "clients": 9}), &stars()[..1]).contains("only 8 agents"));
    }
}

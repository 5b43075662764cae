//! What the server and the clients do, in FedAvg and each of its variants.

use super::Variant;
use crate::methods::common::descent::Descent;
use crate::methods::common::local_loss::LocalLoss;
use crate::methods::common::local_steps::LocalSteps;
use crate::methods::common::optimizer::Optimizer;
use crate::methods::federated::fedopt::{Adaptive, Moments};
use crate::parts::Server;
use crate::{Agent, Message, Method, Part, Result, Setup, Vector, add_scaled, each};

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

pub(super) struct Federated {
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
    pub fn new(setup: &mut Setup, variant: Variant) -> Result<Self> {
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

//! L-BFGS on the whole problem, over an all-reduce or at a server.

use super::quasi_newton::QuasiNewton;
use super::replicas::Replicas;
use crate::methods::Sends;
use crate::parts::{AllReduce, Server};
use crate::{Ability, Agent, Key, Message, Method, MethodSpec, Need, Part, Result, Setup, Shape, add_scaled};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "L-BFGS on all the data, by an all-reduce of gradients or, on a star, at a server.";
    let spec = MethodSpec::new("lbfgs", doc, Lbfgs::new)
        .sends(Sends::Served)
        .also_called(["l-bfgs"])
        .rule(
            "g = mean(∇fᵢ(x)), the exact mean over all agents\n\
             x ← x − Hg, where H estimates the inverse Hessian from the last steps and changes of g\n\
             If the slopes at both ends show that x is worse than the point before, the next step is from that one, and shorter.\n\
             A server takes x as its clients got it.",
        )
        .reference(
            "Liu and Nocedal, On the limited memory BFGS method for large scale optimization, Mathematical \
             Programming, 1989.",
        )
        .choose_when(
            "The loss is smooth, full gradients are affordable, and an all-reduce or a server is allowed. It takes far fewer \
             iterations than momentum does, needs no tuning, and bears 3 or 4 bits an entry.",
        )
        .per_iteration("1 gradient, and 1 all-reduce or 1 vector each way")
        .keys([
            Key::new("step", Shape::positive(), "The first step, before any curvature is known.").derived("1/L").tuned(0.5, 20.0),
            Key::new("memory", Shape::integer(1, 1000), "The steps that it remembers.").default(20).tuned_among([5, 20, 60]),
            Key {
                doc: "How the mean is taken. Without this key, a star or a single hub is a server.",
                ..AllReduce::key()
            },
        ])
        .handles([Ability::Directed, Ability::Hubs])
        .needs([Need::EveryMessage]);
    vec![spec]
}

enum Form {
    Replicas(Replicas),
    Server(Server),
}

struct Lbfgs {
    form: Form,
    memory: usize,
    first_step: f64,
    smoothness: f64,
}

impl Lbfgs {
    fn new(setup: &mut Setup) -> Result<Self> {
        let is_star = setup.star_centre().is_some() && setup.graph().nodes() > 2;
        let form = if is_star && !setup.settings().at("all_reduce").is_set() {
            let iterations = setup.iterations() as f64;
            setup.predict(iterations, iterations, setup.vector_bits().midpoint(setup.request_bits()));
            Form::Server(Server::new(setup, setup.agents())?)
        } else {
            Form::Replicas(Replicas::new(setup, 1)?)
        };
        let memory = setup.settings().get("memory")?;
        let holders = if matches!(form, Form::Server(_)) { 1 } else { setup.graph().nodes() };
        setup.check_memory(2.0 * memory as f64 * (holders * setup.dimension()) as f64, "L-BFGS's pairs")?;
        let smoothness = setup.smoothness_or_nominal()?;
        Ok(Self { form, memory, first_step: setup.parameter("step", |_| Ok(1.0 / smoothness))?, smoothness })
    }

    async fn replicate(&self, agent: &mut Agent, replicas: &Replicas, mut rule: QuasiNewton) {
        let mut x = replicas.start(agent).await;
        let [mut gradient] = agent.zeros();
        loop {
            if !agent.is_hub() {
                agent.gradient(&x, &mut gradient);
            }
            replicas.all_reduce.mean(agent, &mut gradient).await;
            rule.observe(&x, &gradient);
            rule.step(&mut x);
            agent.finish_iteration(&x).await;
        }
    }

    async fn serve(&self, agent: &mut Agent, server: Server, mut rule: QuasiNewton) {
        let mut x = agent.start();
        let [mut own, mut mean] = agent.zeros();
        let first = agent.pack(&[Part::Vector(&x)]);
        let mut member = server.join(agent, first);
        loop {
            let answer = |agent: &mut Agent, request: &Message| {
                agent.gradient(request.vector(0), &mut own);
                agent.pack(&[Part::Vector(&own)])
            };
            mean.fill(0.0);
            let collect =
                |reply: &Message| add_scaled(&mut mean, 1.0 / server.agents as f64, reply.vector(0));
            member.call(agent, answer, collect).await;
            if let Some(sent) = &member.sent {
                rule.observe(sent.vector(0), &mean);
                rule.step(&mut x);
                member.request = agent.pack(&[Part::Vector(&x)]);
            }
            member.finish_iteration(agent, &x).await;
        }
    }
}

impl Method for Lbfgs {
    async fn run(&self, agent: &mut Agent) {
        let rule = QuasiNewton::new(self.memory, self.first_step, self.smoothness);
        match &self.form {
            Form::Replicas(replicas) => self.replicate(agent, replicas, rule).await,
            Form::Server(server) => self.serve(agent, *server, rule).await,
        }
    }
}

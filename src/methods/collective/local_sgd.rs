//! Local SGD (Stich 2019), and DiLoCo (Douillard et al. 2023), which takes its local steps with Adam and
//! gives their mean to an outer step with momentum.

use super::replicas::Replicas;
use crate::methods::Sends;
use crate::methods::common::local_loss::LocalLoss;
use crate::methods::common::steps::step_key;
use crate::parts::{AllReduce, Batch, Decay};
use crate::{Ability, Agent, Key, Method, MethodSpec, Need, Result, Setup, Shape, Vector, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, step| {
        let local_steps = Key::new("local_steps", Shape::count(), "K, an agent's steps in one iteration.");
        MethodSpec::new(name, doc, LocalSgd::new)
            .sends(Sends::Moves)
            .per_iteration("K gradients, 1 all-reduce")
            .keys([step_key(step), Decay::key(), Batch::key()])
            .keys([local_steps.default(10).tuned(0.1, 10.0), AllReduce::key()])
            .handles([Ability::Nonsmooth, Ability::Directed, Ability::Hubs])
            .needs([Need::EveryMessage])
            .inexact()
    };
    let plain = spec("local-sgd", "Local steps, averaged by an all-reduce (Stich 2019).", "0.2/(LK)")
        .also_called(["local-gd", "periodic-averaging"])
        .rule(
            "y = x;  K times y ← y − α·g(y)\n\
             x ← mean(y), the exact mean over all agents\n\
             If the problem is pooled, g is for the agent's mean loss, and the mean is weighted by rows.",
        )
        .reference("Stich, Local SGD converges fast and communicates little, ICLR, 2019.")
        .choose_when(
            "An all-reduce is dear beside a gradient, and the agents' data are alike. On unequal data a \
             constant step stops short of the optimum.",
        );
    let doc = "Local Adam steps, then an all-reduce and an outer step with momentum (Douillard et al. 2023).";
    let diloco = spec("diloco", doc, "0.001 with Adam, else 0.2/(LK)")
        .rule(
            "y = x;  K times y ← y − α(Adam's direction for g(y) + λy)\n\
             Δ = mean(x − y), the exact mean over all agents\n\
             u ← βu + Δ;  x ← x − η(Δ + βu)\n\
             Each agent keeps Adam's moments from one iteration to the next, and never sends them.",
        )
        .reference(
            "Douillard et al., DiLoCo: distributed low-communication training of language models, \
             arXiv:2311.08105, 2023.",
        )
        .choose_when(
            "Neural networks on like data, over links that allow only a rare all-reduce. On unequal data Adam \
             stops much further from the optimum than plain local steps do.",
        )
        .keys([
            Key::new("optimizer", Shape::choice(["adam", "sgd"]), "What takes the local steps.")
                .default("adam")
                .tuned_among(["adam", "sgd"]),
            Key::new("outer_step", Shape::positive(), "η, the outer step.").default(0.7).tuned(0.2, 3.0),
            Key::new("momentum", Shape::between(0.0, 1.0), "β, the outer step's momentum.")
                .default(0.9)
                .tuned_among_or_between([0.0], 0.2, 0.98),
            Key::new("beta1", Shape::between(0.0, 0.999_999), "The memory of Adam's mean gradient.").default(0.9),
            Key::new("beta2", Shape::between(0.0, 0.999_999), "The memory of Adam's mean square.").default(0.95),
            Key::new("weight_decay", Shape::non_negative(), "λ; it moves the limit, as an l2 term does.").default(0),
        ]);
    vec![plain, diloco]
}

struct LocalSgd {
    replicas: Replicas,
    loss: LocalLoss,
    step: f64,
    decay: Decay,
    batch: Batch,
    local_steps: u64,
    /// β₁ and β₂, if Adam takes the local steps.
    adam: Option<[f64; 2]>,
    weight_decay: f64,
    outer_step: f64,
    momentum: f64,
}

impl LocalSgd {
    /// Local SGD is DiLoCo without any of its keys.
    fn new(setup: &mut Setup) -> Result<Self> {
        let settings = setup.settings().clone();
        let local_steps = settings.get("local_steps")?;
        let adam = match settings.optional::<String>("optimizer")?.as_deref() {
            Some("adam") => Some([settings.get("beta1")?, settings.get("beta2")?]),
            _ => None,
        };
        let loss = LocalLoss::new(setup);
        let step = match adam {
            Some(_) => setup.parameter("step", |_| Ok(0.001))?,
            None => loss.step_or(setup, 0.2 / local_steps as f64)?,
        };
        Ok(Self {
            replicas: Replicas::new(setup, local_steps)?,
            loss,
            step,
            decay: Decay::read(setup)?,
            batch: Batch::read(setup)?,
            local_steps,
            adam,
            weight_decay: settings.optional("weight_decay")?.unwrap_or(0.0),
            outer_step: settings.optional("outer_step")?.unwrap_or(1.0),
            momentum: settings.optional("momentum")?.unwrap_or(0.0),
        })
    }
}

impl Method for LocalSgd {
    async fn run(&self, agent: &mut Agent) {
        let &Self { weight_decay, outer_step, momentum, .. } = self;
        let mut x = self.replicas.start(agent).await;
        let [mut y, mut direction, mut velocity, mut room] = agent.zeros();
        let mut adam = self.adam.map(|memory| Adam::new(agent, memory));
        let local_steps = if agent.is_hub() { 0 } else { self.local_steps };
        let weight = self.loss.weight(agent.rows());
        loop {
            let step = self.step * self.decay.factor(agent);
            y.assign(&x);
            for _ in 0..local_steps {
                self.loss.gradient(agent, self.batch, &y, &mut direction, &mut room);
                if let Some(adam) = &mut adam {
                    adam.turn(&mut direction);
                }
                each!((y in &mut y, direction in &direction) { *y -= step * (direction + weight_decay * *y) });
            }
            // The move is sent rather than y, since rounding takes far less off it.
            each!((y in &mut y, x in &x) { *y = weight * (*y - x) });
            self.replicas.all_reduce.mean(agent, &mut y).await;
            each!((x in &mut x, velocity in &mut velocity, moved in &y) {
                *velocity = momentum * *velocity + moved;
                *x += outer_step * (moved + momentum * *velocity);
            });
            agent.finish_iteration(&x).await;
        }
    }
}

/// Running means of the gradient and of its square (Kingma, Ba 2015).
struct Adam {
    memory: [f64; 2],
    /// The weight that each mean still gives to its start at 0.
    unfilled: [f64; 2],
    mean: Vector,
    square: Vector,
}

impl Adam {
    fn new(agent: &Agent, memory: [f64; 2]) -> Self {
        let [mean, square] = agent.zeros();
        Self { memory, unfilled: [1.0; 2], mean, square }
    }

    /// Takes in a gradient, and overwrites it with the direction to descend in.
    fn turn(&mut self, gradient: &mut [f64]) {
        let [beta1, beta2] = self.memory;
        self.unfilled[0] *= beta1;
        self.unfilled[1] *= beta2;
        let [filled1, filled2] = self.unfilled.map(|unfilled| 1.0 - unfilled);
        each!((g in &mut *gradient, mean in &mut self.mean, square in &mut self.square) {
            *mean = beta1 * *mean + (1.0 - beta1) * *g;
            *square = beta2 * *square + (1.0 - beta2) * *g * *g;
            *g = *mean / filled1 / ((*square / filled2).sqrt() + 1e-8);
        });
    }
}

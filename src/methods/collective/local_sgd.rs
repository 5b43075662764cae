//! Local SGD (Stich 2019), and DiLoCo (Douillard et al. 2023), which takes its local steps with Adam and
//! gives their mean to an outer step with momentum. Streaming DiLoCo (Douillard et al. 2025) averages one fragment of x
//! at a time, and goes on stepping meanwhile.

use super::replicas::Replicas;
use crate::math::even_run;
use crate::methods::Sends;
use crate::methods::common::local_loss::LocalLoss;
use crate::methods::common::local_steps::LocalSteps;
use crate::methods::common::optimizer::{Moments, Optimizer, Rule};
use crate::methods::common::steps::step_key;
use crate::parts::{AllReduce, Batch, Decay};
use crate::{Ability, Agent, Key, Method, MethodSpec, Need, Result, Settings, Setup, Shape, Vector, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, step| {
        MethodSpec::new(name, doc, LocalSgd::new)
            .sends(Sends::Moves)
            .per_iteration("K gradients, 1 all-reduce")
            .keys([step_key(step), Decay::key(), Batch::key()])
            .keys([LocalSteps::steps_key("K, an agent's steps in one iteration."), AllReduce::key()])
            .handles([Ability::Nonsmooth, Ability::Directed, Ability::Hubs])
            .needs([Need::EveryMessage])
            .inexact()
    };
    let plain = spec("local-sgd", "Local steps, averaged by an all-reduce (Stich 2019).", "0.2/(LK)")
        .keys([LocalSteps::epochs_key(), Optimizer::key()])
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
             Each agent keeps Adam's moments from one iteration to the next, and never sends them.\n\
             With P `fragments`, run j of x takes its outer step apart from the others. Its all-reduce begins after step \
             ⌊jK/P⌋, and τ = `overlap` more steps are taken meanwhile. y there then becomes x or, if τ > 0, (y + x)/2.",
        )
        .reference(
            "Douillard et al., DiLoCo: distributed low-communication training of language models, \
             arXiv:2311.08105, 2023; and Streaming DiLoCo with overlapping communication, arXiv:2501.18512, 2025.",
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
            Key::new("fragments", Shape::count(), "P, the runs of x that are averaged in turn; at most K.").derived("1"),
            Key::new("overlap", Shape::integer(0, 1 << 53), "τ, the steps taken while a fragment's all-reduce goes on; at most ⌊K/P⌋.")
                .derived("0"),
        ]);
    vec![plain, diloco]
}

struct LocalSgd {
    replicas: Replicas,
    loss: LocalLoss,
    step: f64,
    decay: Decay,
    local_steps: LocalSteps,
    optimizer: Optimizer,
    fragments: usize,
    overlap: u64,
    outer_step: f64,
    momentum: f64,
}

/// DiLoCo gives its optimizer by flat keys, and its weight decay is decoupled.
fn optimizer(entry: &Settings) -> Result<Optimizer> {
    let given = entry.at("optimizer");
    if given.value().is_object() {
        return Optimizer::read(&given);
    }
    let rule = if given.value() == "adam" {
        Rule::Adam([entry.get("beta1")?, entry.get("beta2")?])
    } else {
        Rule::Plain
    };
    Ok(Optimizer {
        rule,
        weight_decay: 0.0,
        decoupled_decay: Some(entry.optional("weight_decay")?.unwrap_or(0.0)),
    })
}

/// The keys `fragments` and `overlap`, for so many local steps.
fn streaming(setup: &Setup, steps: u64) -> Result<(usize, u64)> {
    let within = |key: &str, usual: u64, most: u64, bound: &str| match setup
        .settings()
        .optional(key)?
        .unwrap_or(usual)
    {
        given if given > most => Err(setup
            .settings()
            .at(key)
            .error(format!("this is more than {bound}"))
            .cure(format!("give at most {most}"))),
        given => Ok(given),
    };
    within("fragments", 1, setup.dimension() as u64, "x has entries")?;
    let fragments = within("fragments", 1, steps, "local_steps")?;
    Ok((fragments as usize, within("overlap", 0, steps / fragments, "the steps between two fragments")?))
}

impl LocalSgd {
    /// Local SGD is DiLoCo without any of its keys.
    fn new(setup: &mut Setup) -> Result<Self> {
        let settings = setup.settings().clone();
        let (local_steps, optimizer, loss) =
            (LocalSteps::read(setup)?, optimizer(&settings)?, LocalLoss::new(setup));
        let steps = local_steps.most(setup);
        let step = loss.step_or(setup, 0.2 / steps as f64, optimizer)?;
        let (fragments, overlap) = streaming(setup, steps)?;
        let lengths =
            Vec::from_iter((0..fragments).map(|number| even_run(number, fragments, setup.dimension()).len()));
        let replicas = Replicas::in_fragments(setup, steps, &lengths)?;
        if setup.iterations() > 0 {
            setup.prediction().into_iter().for_each(|prediction| prediction.gradients += overlap as f64);
        }
        Ok(Self {
            replicas,
            loss,
            step,
            decay: Decay::read(setup)?,
            local_steps,
            optimizer,
            fragments,
            overlap,
            outer_step: settings.optional("outer_step")?.unwrap_or(1.0),
            momentum: settings.optional("momentum")?.unwrap_or(0.0),
        })
    }

    /// Takes local steps until so many of this iteration's are done.
    fn descend(&self, agent: &mut Agent, until: u64, own: &mut Replica) {
        let Replica { y, direction, room, moments, done } = own;
        let step = self.step * self.decay.factor(agent);
        for number in if agent.is_hub() { 0..0 } else { *done..until } {
            self.local_steps.gradient(agent, number, y, direction);
            self.loss.rescale(agent, y, direction, room);
            moments.turn(y, direction);
            each!((y in &mut *y, direction in &*direction) { *y -= step * direction });
        }
        *done = until;
    }
}

/// An agent's own copy of the model, as it trains.
struct Replica {
    y: Vector,
    direction: Vector,
    room: Vector,
    moments: Moments,
    /// The steps of this iteration so far, of which the first overlapped the last one's all-reduce.
    done: u64,
}

impl Method for LocalSgd {
    async fn run(&self, agent: &mut Agent) {
        let &Self { fragments, overlap, outer_step, momentum, .. } = self;
        let mut x = self.replicas.start(agent).await;
        let [direction, room, mut velocity, mut moves] = agent.zeros();
        let mut own =
            Replica { y: x.clone(), direction, room, moments: self.optimizer.start(agent), done: 0 };
        let (steps, weight) = (self.local_steps.count(agent.rows()), self.loss.weight(agent.rows()));
        loop {
            for number in 0..fragments {
                let run = even_run(number, fragments, x.len());
                let start = (u128::from(steps) * (number as u128 + 1) / fragments as u128) as u64;
                self.descend(agent, start, &mut own);
                let (x, moved) = (&mut x[run.clone()], &mut moves[..run.len()]);
                // The move is sent rather than y, since rounding takes far less off it.
                each!((moved in &mut *moved, y in &own.y[run.clone()], x in &*x) { *moved = weight * (y - x) });
                let stepped = (overlap > 0)
                    .then(|| agent.in_background(0, |agent| self.descend(agent, start + overlap, &mut own)));
                self.replicas.all_reduce.mean(agent, moved).await;
                if let Some(time) = stepped {
                    agent.wait_until(time).await;
                }
                each!((x in x, y in &mut own.y[run.clone()], velocity in &mut velocity[run], moved in &*moved) {
                    *velocity = momentum * *velocity + moved;
                    *x += outer_step * (moved + momentum * *velocity);
                    *y = if overlap == 0 { *x } else { (*y + *x) / 2.0 };
                });
            }
            own.done -= steps;
            agent.finish_iteration(&x).await;
        }
    }
}

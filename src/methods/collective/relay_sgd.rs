//! RelaySGD (Vogels et al. 2021): on a tree, sums are passed on rather than averaged, so that every
//! agent's step reaches every other in full, only later.

use crate::methods::Sends;
use crate::methods::common::descent::Descent;
use crate::methods::common::tree::Tree;
use crate::{Ability, Agent, Message, Method, MethodSpec, Part, Result, Setup, add_scaled, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Relays exact sums along a tree, one hop in each iteration (Vogels et al. 2021).";
    let spec = MethodSpec::new("relay-sgd", doc, RelaySgd::new).sends(Sends::Uncompressible("it relays sums of delayed vectors, with no mixing step to damp their errors"))
        .also_called(["relaysgd", "relaysum"])
        .rule(
            "On the graph's lowest spanning tree, sⱼ is the last sum from neighbour j, and nⱼ the agents in it.\n\
             z = x − α·g(x)\n\
             send each j the sum of z and the other neighbours' s, with its count;  store what arrives\n\
             x ← prox((z + Σsⱼ + (m − 1 − Σnⱼ)·x⁰)/m)",
        )
        .reference(
            "Vogels, He, Koloskova, Karimireddy, Lin, Stich and Jaggi, RelaySum for decentralized deep \
             learning on heterogeneous data, NeurIPS, 2021.",
        )
        .choose_when(
            "The data are unequal, and the graph is sparse but has a low tree. It is exact with a constant \
             step and one vector on a link, also when messages are lost, and slows as the tree grows higher.",
        )
        .per_iteration("1 gradient, 1 round on the tree's edges")
        .keys(Descent::keys("0.5/L, or a tenth of that with mini-batches"))
        .handles([Ability::Nonsmooth, Ability::Constraint, Ability::L1, Ability::Hubs, Ability::MessageLoss]);
    vec![spec]
}

struct RelaySgd {
    descent: Descent,
    tree: Tree,
    agents: usize,
    count_bits: u32,
}

impl RelaySgd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let agents = setup.agents();
        let count_bits = agents.ilog2() + 1;
        let iterations = setup.iterations() as f64;
        let links = 2.0 * (setup.graph().nodes() - 1) as f64;
        let bits = setup.vector_bits() + f64::from(count_bits);
        setup.predict_messages(iterations, iterations * links.min(1.0), iterations * links, bits);
        let descent = Descent::read_for_full_gradients(setup, 0.5)?;
        Ok(Self { descent, tree: Tree::lowest(setup), agents, count_bits })
    }
}

/// Adds what the neighbours last sent to `sum`, and returns the number of agents in that.
fn add_heard(sum: &mut [f64], heard: &[(usize, Message)]) -> u64 {
    heard.iter().for_each(|(_, message)| add_scaled(sum, 1.0, message.vector(0)));
    heard.iter().map(|(_, message)| message.integer(1)).sum()
}

impl Method for RelaySgd {
    async fn run(&self, agent: &mut Agent) {
        let start = agent.start();
        let mut x = agent.start();
        let [mut z, mut sum, mut others] = agent.zeros();
        let agents = self.agents as f64;
        let own = u64::from(!agent.is_hub());
        let silence = agent.pack(&[Part::Vector(&z), Part::Integer(0, self.count_bits)]);
        let neighbours = self.tree.parent[agent.id()].iter().chain(&self.tree.children[agent.id()]);
        let mut heard = Vec::from_iter(neighbours.map(|&neighbour| (neighbour, silence.clone())));
        loop {
            let step = self.descent.step(agent);
            if !agent.is_hub() {
                self.descent.gradient(agent, &x, &mut z);
                each!((z in &mut z, x in &x) { *z = x - step * *z });
            }
            sum.assign(&z);
            let count = own + add_heard(&mut sum, &heard);
            for (neighbour, theirs) in &heard {
                each!((others in &mut others, sum in &sum, theirs in theirs.vector(0)) { *others = sum - theirs });
                let count = Part::Integer(count - theirs.integer(1), self.count_bits);
                let message = agent.pack(&[Part::Vector(&others), count]);
                agent.send(*neighbour, &message);
            }
            for (neighbour, last) in &mut heard {
                // Each sum replaces the one before it, so a lost one only adds to the delay.
                if let Some(message) = agent.receive(*neighbour).await {
                    *last = message;
                }
            }
            agent.count_round();
            x.assign(&z);
            let unheard = agents - (own + add_heard(&mut x, &heard)) as f64;
            each!((x in &mut x, start in &start) { *x = (*x + unheard * start) / agents });
            agent.prox(step, &mut x);
            agent.finish_iteration(&x).await;
        }
    }
}

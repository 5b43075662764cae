//! The exact mean over all agents, by messages round a ring or up and down a tree.

use super::tree::Tree;
use crate::sim::{Exchange, Flow};
use crate::{Agent, Graph, Key, Message, Part, Result, Setup, Shape, add_scaled, each};
use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

/// Gives every actor the mean of the agents' vectors, with the same bits at any precision.
///
/// With m agents, the ring takes 2(m − 1) rounds, in each of which every agent sends an m-th of the
/// vector. A tree of height h takes a round for each of its 2h hops, and carries the whole vector once each
/// way on each of its edges. Both need a fixed graph, and every message to arrive.
#[derive(Clone)]
pub struct AllReduce {
    agents: usize,
    /// `None` for the ring. Sums go up the first tree, and the mean comes down the second, which differs
    /// from it only on a directed graph.
    trees: Option<[Arc<Tree>; 2]>,
}

impl AllReduce {
    /// The key `all_reduce`, for [`MethodSpec::keys`](crate::MethodSpec::keys).
    pub fn key() -> Key {
        let doc = "How the mean is taken: the ring sends the fewest bits on a link, and the tree takes the fewest hops.";
        Key::new("all_reduce", Shape::choice(["ring", "tree"]), doc)
            .derived("ring if every agent i has a link to i + 1, and the last to 0; else tree")
    }

    /// Reads [`Self::key`]. Tuning tries both routes where both are possible.
    pub fn new(setup: &mut Setup) -> Result<Self> {
        let has_ring = ring_gap(setup.graph()).is_none();
        if has_ring && setup.agents() > 1 {
            setup.tune_among("all_reduce", ["ring", "tree"]);
        }
        let route =
            setup.parameter("all_reduce", |_| Ok(if has_ring { "ring" } else { "tree" }.to_owned()))?;
        if route == "ring" { Self::ring(setup) } else { Self::tree(setup) }
    }

    /// Along the links from each agent i to i + 1, and from the last to 0. It is refused where one is missing.
    fn ring(setup: &mut Setup) -> Result<Self> {
        check_network(setup)?;
        if let Some(gap) = ring_gap(setup.graph()) {
            let reason = format!("cannot all-reduce round a ring, since {gap}");
            return Err(setup.refusal(&reason, "all-reduce on the \"tree\", or use the topology \"ring\""));
        }
        let ring = Self { agents: setup.agents(), trees: None };
        ring.bits_of_pieces(setup)?;
        Ok(ring)
    }

    /// Along the breadth-first tree from the graph's centre or, on a directed graph, from agent 0. Hubs relay.
    fn tree(setup: &mut Setup) -> Result<Self> {
        check_network(setup)?;
        let graph = setup.graph();
        let trees = if graph.is_directed() {
            [Graph::senders, Graph::receivers].map(|neighbours| Arc::new(Tree::new(graph, 0, neighbours)))
        } else {
            let tree = Arc::new(Tree::lowest(setup));
            [tree.clone(), tree]
        };
        Ok(Self { agents: setup.agents(), trees: Some(trees) })
    }

    /// Like [`Setup::predict`], for a run that takes this many `means` of vectors as long as x.
    pub fn predict(&self, setup: &mut Setup, gradients: f64, means: f64) {
        let pieces = self.pieces() as f64;
        let messages = 2.0 * (setup.graph().nodes() - 1) as f64 * pieces;
        let bits = self.bits_of_pieces(setup).unwrap_or(0.0) / pieces;
        setup.predict_messages(gradients, means * self.rounds() as f64, means * messages, bits);
    }

    /// Replaces `v` by its mean over the agents. Every actor must call it, with a vector of the same length.
    /// A hub's vector does not count, but it too gets the mean.
    ///
    /// Under `with.compressor` each hop has a memory of its own, and all actors get the same estimate of the mean.
    #[track_caller]
    pub fn mean(&self, agent: &mut Agent, v: &mut [f64]) -> impl Future<Output = ()> {
        let place = Location::caller();
        async move {
            let exchange = agent.compressed_exchange(place);
            let outcome = match &self.trees {
                None => self.round_the_ring(agent, exchange, v).await,
                Some([up, down]) => self.through_trees(agent, exchange, [up, down], v).await,
            };
            if outcome.is_none() {
                agent.fail("its all-reduce met a message of another length; all actors must take the same means in the same order");
            }
        }
    }

    fn pieces(&self) -> usize {
        if self.trees.is_some() { 1 } else { self.agents }
    }

    fn entries(&self, piece: usize, length: usize) -> Range<usize> {
        piece * length / self.pieces()..(piece + 1) * length / self.pieces()
    }

    /// Of all the pieces of a vector as long as x. They have at most two lengths.
    fn bits_of_pieces(&self, setup: &Setup) -> Result<f64> {
        let (short, longer) = (setup.dimension() / self.pieces(), setup.dimension() % self.pieces());
        let bits = |length, count: usize| {
            Ok(if count > 0 { count as f64 * setup.sent_bits(Flow::Up, length)? } else { 0.0 })
        };
        [bits(short, self.pieces() - longer), bits(short + 1, longer)].into_iter().sum()
    }

    fn rounds(&self) -> usize {
        self.trees.as_ref().map_or(2 * (self.agents - 1), |[up, down]| up.height + down.height)
    }

    /// Each piece goes round once to gather its sum, and once more to hand out its mean.
    async fn round_the_ring(
        &self,
        agent: &mut Agent,
        exchange: Option<Exchange>,
        v: &mut [f64],
    ) -> Option<()> {
        let agents = self.agents;
        let length = v.len();
        let entries = |piece: usize| self.entries(piece, length);
        let before = |place: usize| (place + agents - 1) % agents;
        let own = agent.id();
        let mut piece = own;
        let mut message = pack(agent, exchange, 0, &v[entries(piece)]);
        for round in 1..=self.rounds() {
            agent.send((own + 1) % agents, &message);
            agent.count_round();
            piece = before(piece);
            let part = &mut v[entries(piece)];
            message = receive(agent, before(own), part.len()).await?;
            if round < agents {
                add_scaled(part, 1.0, message.vector(0));
                if round == agents - 1 {
                    self.divide(part);
                }
                message = pack(agent, exchange, round, part);
            }
            // The agent that finishes a piece takes it from the message too, since that may have rounded it.
            if round >= agents - 1 {
                part.copy_from_slice(message.vector(0));
            }
        }
        Some(())
    }

    async fn through_trees(
        &self,
        agent: &mut Agent,
        exchange: Option<Exchange>,
        [up, down]: [&Tree; 2],
        v: &mut [f64],
    ) -> Option<()> {
        let own = agent.id();
        if agent.is_hub() {
            v.fill(0.0);
        }
        for &child in &up.children[own] {
            let sum = receive(agent, child, v.len()).await?;
            add_scaled(v, 1.0, sum.vector(0));
        }
        let mean = if let Some((above, source)) = up.parent[own].zip(down.parent[own]) {
            let sum = pack(agent, exchange, 0, v);
            agent.send(above, &sum);
            receive(agent, source, v.len()).await?
        } else {
            self.divide(v);
            pack(agent, exchange, 0, v)
        };
        down.children[own].iter().for_each(|&child| agent.send(child, &mean));
        v.copy_from_slice(mean.vector(0));
        // An actor goes through the hops of the other layers too, as it does a round in which it has no neighbour.
        (0..self.rounds()).for_each(|_| agent.count_round());
        Some(())
    }

    fn divide(&self, sum: &mut [f64]) {
        let agents = self.agents as f64;
        each!((entry in &mut *sum) { *entry /= agents });
    }
}

/// The message of this actor's `hop`th sum.
#[inline]
fn pack(agent: &mut Agent, exchange: Option<Exchange>, hop: usize, sum: &[f64]) -> Message {
    let message = agent.pack(&[Part::Vector(sum)]);
    exchange.map(|exchange| agent.encode_at(&message, exchange, hop)).unwrap_or(message)
}

/// The next message from `from`, if it has this many entries.
async fn receive(agent: &mut Agent, from: usize, length: usize) -> Option<Message> {
    agent.receive(from).await.filter(|message| message.vector(0).len() == length)
}

/// Why the agents do not form a ring in the order of their numbers, if they do not.
fn ring_gap(graph: &Graph) -> Option<String> {
    let agents = graph.agents();
    if graph.nodes() > agents {
        return Some("the agents are linked only to hubs".to_owned());
    }
    (0..agents).find_map(|from| {
        let to = (from + 1) % agents;
        let is_linked = from == to || graph.receivers(from).binary_search(&(to as u32)).is_ok();
        (!is_linked).then(|| format!("agent {from} has no link to {to}"))
    })
}

fn check_network(setup: &Setup) -> Result<()> {
    if setup.drops_messages() {
        return Err(
            setup.refusal("needs every message to arrive, to all-reduce", "set on_loss to \"retransmit\"")
        );
    }
    if setup.is_time_varying() {
        return Err(setup.refusal("cannot all-reduce on a time-varying graph", "use a fixed topology"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::parts::AllReduce;
    use crate::{
        Ability, Agent, Executor, Method, MethodSpec, Result, RunResult, Scenario, Setup, Simulator,
    };
    use serde_json::{Value, json};

    /// Takes the mean of vectors that tell their owner and their place.
    struct Mean(AllReduce);

    fn entry(agent: usize, place: usize) -> f64 {
        libm::sin((1 + 31 * agent + place) as f64)
    }

    impl Method for Mean {
        async fn run(&self, agent: &mut Agent) {
            loop {
                let mut v = Vec::from_iter((0..agent.dimension()).map(|place| entry(agent.id(), place)));
                self.0.mean(agent, &mut v).await;
                agent.finish_iteration(&v).await;
            }
        }
    }

    type Route = fn(&mut Setup) -> Result<AllReduce>;

    fn mean_on(executor: Executor, route: Route, length: usize, network: &Value) -> Result<RunResult> {
        let scenario = json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": length, "rows_per_agent": 2}},
            "network": network,
            "algorithms": [{"method": "mean"}],
            "stop": {"iterations": 1},
            "record": {"metrics": ["consensus"]},
        });
        let spec = MethodSpec::new("mean", "", move |setup| route(setup).map(Mean));
        let spec = spec.handles([Ability::Directed, Ability::Hubs, Ability::TimeVarying]);
        let simulator = Simulator::new().method(spec).executor(executor);
        Ok(simulator.run(&Scenario::parse(&scenario.to_string())?)?.remove(0))
    }

    fn counts(route: Route, length: usize, network: Value) -> [f64; 4] {
        let result = mean_on(Executor::Pool, route, length, &network).unwrap();
        ["rounds", "messages", "bits", "time"].map(|name| result.value(name).unwrap())
    }

    #[test]
    fn the_ring_has_its_counts_and_its_time() {
        let ring = json!({"kind": "ring", "agents": 8});
        assert_eq!(counts(AllReduce::ring, 6, json!({"topology": ring})), [14.0, 112.0, 84.0 * 64.0, 0.0]);
        // A piece of 5 numbers leaves in 5 ms, and is 2 ms on its way.
        let network = json!({"topology": ring, "links": {"latency": "2ms", "bandwidth": "64kbps"}});
        assert_eq!(counts(AllReduce::ring, 40, network)[3], 0.098);
    }

    #[test]
    fn the_tree_takes_twice_its_height_in_hops() {
        for (topology, nodes, height) in [
            (json!({"kind": "path", "agents": 9}), 9.0, 4.0),
            (json!({"kind": "ring", "agents": 8}), 8.0, 4.0),
            (json!({"kind": "complete", "agents": 8}), 8.0, 1.0),
            (json!({"kind": "hierarchy", "fanout": [2, 2, 2]}), 15.0, 3.0),
        ] {
            // A vector leaves in 6 s, and is 1 s on its way.
            let network = json!({"topology": topology, "links": {"latency": 1, "bandwidth": 64}});
            let messages = 2.0 * (nodes - 1.0);
            let expected = [2.0 * height, messages, messages * 384.0, 2.0 * height * 7.0];
            assert_eq!(counts(AllReduce::tree, 6, network), expected, "{topology}");
        }
    }

    #[test]
    fn all_end_with_the_same_bits_of_the_mean() {
        let topologies = [
            json!({"kind": "ring", "agents": 1}),
            json!({"kind": "ring", "agents": 2}),
            json!({"kind": "ring", "agents": 7}),
            json!({"kind": "ring", "agents": 5, "directed": true}),
            json!({"kind": "edges", "edges": [[0, 2], [2, 1], [1, 3], [3, 0], [1, 0]], "directed": true}),
            json!({"kind": "erdos-renyi", "agents": 12, "probability": 0.3}),
            json!({"kind": "hierarchy", "fanout": [3, [2, 0, 4]]}),
        ];
        let ring_or_tree: Route = |setup| AllReduce::ring(setup).or_else(|_| AllReduce::tree(setup));
        let routes = [ring_or_tree, AllReduce::tree];
        for (topology, route) in topologies.iter().flat_map(|topology| routes.map(|route| (topology, route)))
        {
            for (length, precision, tolerance) in
                [(3, 64, 1e-15), (23, 64, 1e-15), (3, 32, 3e-7), (23, 32, 3e-7)]
            {
                let network = json!({"topology": topology, "precision": precision, "links": {"loss": 0.2}});
                let result = mean_on(Executor::Pool, route, length, &network).unwrap();
                let copies = result.solution();
                assert!(copies.iter().all(|copy| **copy == *copies[0]), "{network}");
                for (place, found) in copies[0].iter().enumerate() {
                    let sum: f64 = (0..copies.len()).map(|agent| entry(agent, place)).sum();
                    assert!((found - sum / copies.len() as f64).abs() < tolerance, "{network}");
                }
                assert_eq!(
                    mean_on(Executor::Threads, route, length, &network).unwrap().digest(),
                    result.digest()
                );
            }
        }
    }

    #[test]
    fn a_network_that_cannot_carry_it_is_refused() {
        let reason = |route, network| mean_on(Executor::Pool, route, 3, &network).err().unwrap().to_string();
        let path = json!({"kind": "path", "agents": 4});
        assert!(reason(AllReduce::ring, json!({"topology": path})).contains("agent 3 has no link to 0"));
        let lossy = json!({"topology": path, "links": {"loss": 0.1, "on_loss": "stale"}});
        assert!(reason(AllReduce::tree, lossy).contains("every message"));
        let changing = json!({"topology": {"kind": "sequence", "graphs": [[[0, 1]], [[1, 2]]]}});
        assert!(reason(AllReduce::tree, changing).contains("time-varying"));
    }
}

//! The exact mean over all agents, by messages on one of four routes.

mod routes;

use super::tree::Tree;
use crate::sim::Flow;
use crate::{Agent, Graph, Key, Result, Setup, Shape};
use routes::Reduction;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::panic::Location;
use std::sync::Arc;

/// Gives every actor the mean of the agents' vectors, with the same bits at any precision. It needs a fixed graph, and
/// every message to arrive.
///
/// With m agents, the ring takes 2(m − 1) rounds, in each of which every agent sends an m-th of the vector. The two-way
/// ring sends the same in 2⌊m/2⌋ rounds, and the direct route in two. A tree of height h takes a round for each of its
/// 2h hops, and carries the whole vector once each way on each of its edges.
#[derive(Clone)]
pub struct AllReduce {
    agents: usize,
    route: Route,
    /// Sums go up the first, and the mean comes down the second, which differs from it only on a directed graph.
    trees: Option<[Arc<Tree>; 2]>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Route {
    Direct,
    TwoWayRing,
    Tree,
    Ring,
}

impl Route {
    /// The likeliest to be fastest first.
    const ALL: [Self; 4] = [Self::Direct, Self::TwoWayRing, Self::Tree, Self::Ring];

    /// Why the graph cannot carry it, if it cannot.
    fn gap(self, graph: &Graph) -> Option<String> {
        let agents = graph.agents();
        let steps = match self {
            Self::Tree => return None,
            _ if graph.nodes() > agents => return Some("the agents are linked only to hubs".to_owned()),
            Self::Ring => vec![1],
            Self::TwoWayRing => vec![1, agents - 1],
            Self::Direct => (1..agents).collect(),
        };
        let mut links =
            (0..agents).flat_map(|from| steps.iter().map(move |step| (from, (from + step) % agents)));
        let (from, to) = links.find(|&(from, to)| from != to && graph.link(from, to).is_none())?;
        Some(format!("agent {from} has no link to {to}"))
    }
}

impl AllReduce {
    /// The key `all_reduce`, for [`MethodSpec::keys`](crate::MethodSpec::keys).
    pub fn key() -> Key {
        let doc = "How the mean is taken: the rings send the fewest bits on a link, the tree takes fewer hops, and \
                   `direct`, on a complete graph, does both.";
        Key::new("all_reduce", Shape::choice(["ring", "two-way-ring", "tree", "direct"]), doc)
            .derived("ring if every agent i has a link to i + 1, and the last to 0; else tree")
    }

    /// Reads [`Self::key`]. Tuning tries every route that the graph can carry.
    pub fn new(setup: &mut Setup) -> Result<Self> {
        let possible =
            Vec::from_iter(Route::ALL.into_iter().filter(|route| route.gap(setup.graph()).is_none()));
        if possible.len() > 1 && setup.agents() > 1 {
            setup.tune_among("all_reduce", possible.iter().map(|route| json!(route)));
        }
        let usual = if possible.contains(&Route::Ring) { Route::Ring } else { Route::Tree };
        let route = setup.parameter("all_reduce", |_| Ok(usual))?;
        Self::on(setup, route)
    }

    /// The tree is the breadth-first one from the graph's centre or, on a directed graph, from agent 0. Hubs relay.
    fn on(setup: &mut Setup, route: Route) -> Result<Self> {
        check_network(setup)?;
        let graph = setup.graph();
        if let Some(gap) = route.gap(graph) {
            let (way, kind) =
                if route == Route::Direct { ("directly", "complete") } else { ("round a ring", "ring") };
            let cure = format!("all-reduce on the \"tree\", or use the topology \"{kind}\"");
            return Err(setup.refusal(&format!("cannot all-reduce {way}, since {gap}"), &cure));
        }
        let trees = (route == Route::Tree).then(|| {
            if graph.is_directed() {
                return [Graph::senders, Graph::receivers]
                    .map(|neighbours| Arc::new(Tree::new(graph, 0, neighbours)));
            }
            let tree = Arc::new(Tree::lowest(setup));
            [tree.clone(), tree]
        });
        let all_reduce = Self { agents: setup.agents(), route, trees };
        all_reduce.bits_of_pieces(setup, setup.dimension())?;
        all_reduce.note_on_unequal_pieces(setup, setup.dimension());
        setup.record_as_central();
        Ok(all_reduce)
    }

    /// The longest piece sets the pace, and a small x cannot be cut as evenly as the model that it stands in for.
    pub(crate) fn note_on_unequal_pieces(&self, setup: &mut Setup, length: usize) {
        let pieces = self.pieces();
        if setup.has_model_size() && 20 * length.next_multiple_of(pieces) > 21 * length {
            setup.note(format!(
                "an all-reduce cuts {length} entries into {pieces} unequal pieces, which take longer than the real model's \
                 would; choose a dimension that gives equal ones"
            ));
        }
    }

    /// Like [`Setup::predict`], for a run that takes this many `means` of vectors as long as x.
    pub fn predict(&self, setup: &mut Setup, gradients: f64, means: f64) {
        self.predict_lengths(setup, gradients, &[(means, setup.dimension())]);
    }

    /// The same for so many means of each of these lengths.
    pub(crate) fn predict_lengths(&self, setup: &mut Setup, gradients: f64, lengths: &[(f64, usize)]) {
        let means: f64 = lengths.iter().map(|(means, _)| means).sum();
        let bits =
            |&(means, length): &(f64, usize)| means * self.bits_of_pieces(setup, length).unwrap_or(0.0);
        let pieces = means * self.pieces() as f64;
        let size = lengths.iter().map(bits).sum::<f64>() / pieces.max(1.0);
        let messages = 2.0 * (setup.graph().nodes() - 1) as f64 * pieces;
        setup.predict_messages(gradients, means * self.rounds() as f64, messages, size);
    }

    /// Replaces `v` by its mean over the agents. Every actor must call it, with a vector of the same length.
    /// A hub's vector does not count, but it too gets the mean.
    ///
    /// Under `with.compressor` each hop has a memory of its own, and all actors get the same estimate of the mean.
    #[track_caller]
    pub fn mean(&self, agent: &mut Agent, v: &mut [f64]) -> impl Future<Output = ()> {
        let place = Location::caller();
        async move {
            let exchange = agent.begin_all_reduce(place);
            let reduction = Reduction::new(self, agent, v, exchange);
            let outcome = match (&self.trees, self.route) {
                (Some([up, down]), _) => reduction.through_trees(up, down).await,
                (None, Route::Direct) => reduction.directly().await,
                (None, Route::TwoWayRing) => reduction.round_both_ways().await,
                (None, _) => reduction.round_the_ring().await,
            };
            if outcome.is_none() {
                agent.fail("its all-reduce met a message of another length; all actors must take the same means in the same order");
            }
        }
    }

    fn pieces(&self) -> usize {
        if self.route == Route::Tree { 1 } else { self.agents }
    }

    /// Of all the pieces of one vector. They have at most two lengths.
    fn bits_of_pieces(&self, setup: &Setup, length: usize) -> Result<f64> {
        let (short, longer) = (length / self.pieces(), length % self.pieces());
        let bits = |length, count: usize| {
            Ok(if count > 0 { count as f64 * setup.sent_bits(Flow::Up, length)? } else { 0.0 })
        };
        [bits(short, self.pieces() - longer), bits(short + 1, longer)].into_iter().sum()
    }

    fn rounds(&self) -> usize {
        match self.route {
            Route::Direct => 2 * usize::from(self.agents > 1),
            Route::TwoWayRing => 2 * (self.agents / 2),
            Route::Tree => self.trees.iter().flatten().map(|tree| tree.height).sum(),
            Route::Ring => 2 * (self.agents - 1),
        }
    }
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
    use super::{AllReduce, Route};
    use crate::{Ability, Agent, Executor, Method, MethodSpec, Result, RunResult, Scenario, Simulator};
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

    fn mean_on(executor: Executor, route: Route, length: usize, network: &Value) -> Result<RunResult> {
        let scenario = json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": length, "rows_per_agent": 2}},
            "network": network,
            "algorithms": [{"method": "mean"}],
            "stop": {"iterations": 1},
            "record": {"metrics": ["consensus"]},
        });
        let spec = MethodSpec::new("mean", "", move |setup| AllReduce::on(setup, route).map(Mean));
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
        assert_eq!(counts(Route::Ring, 6, json!({"topology": ring})), [14.0, 112.0, 84.0 * 64.0, 0.0]);
        // A piece of 5 numbers leaves in 5 ms, and is 2 ms on its way.
        let network = json!({"topology": ring, "links": {"latency": "2ms", "bandwidth": "64kbps"}});
        assert_eq!(counts(Route::Ring, 40, network)[3], 0.098);
    }

    #[test]
    fn the_other_routes_send_the_rings_bits_in_fewer_rounds() {
        for agents in [2, 5, 8] {
            let network = json!({"topology": {"kind": "complete", "agents": agents}, "links": {"latency": 1, "bandwidth": 320}});
            let [_, messages, bits, _] = counts(Route::Ring, 5 * agents, network.clone());
            for (route, rounds) in [(Route::TwoWayRing, (agents / 2 * 2) as f64), (Route::Direct, 2.0)] {
                assert_eq!(
                    counts(route, 5 * agents, network.clone()),
                    [rounds, messages, bits, 2.0 * rounds]
                );
            }
        }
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
            assert_eq!(counts(Route::Tree, 6, network), expected, "{topology}");
        }
    }

    #[test]
    fn all_end_with_the_same_bits_of_the_mean() {
        let topologies = [
            json!({"kind": "ring", "agents": 1}),
            json!({"kind": "ring", "agents": 2}),
            json!({"kind": "ring", "agents": 7}),
            json!({"kind": "complete", "agents": 6}),
            json!({"kind": "ring", "agents": 5, "directed": true}),
            json!({"kind": "edges", "edges": [[0, 2], [2, 1], [1, 3], [3, 0], [1, 0]], "directed": true}),
            json!({"kind": "erdos-renyi", "agents": 12, "probability": 0.3}),
            json!({"kind": "hierarchy", "fanout": [3, [2, 0, 4]]}),
        ];
        for (topology, route) in
            topologies.iter().flat_map(|topology| Route::ALL.map(|route| (topology, route)))
        {
            let is_carried = mean_on(Executor::Pool, route, 1, &json!({"topology": topology})).is_ok();
            assert!(is_carried || (route != Route::Tree && topology["kind"] != "complete"));
            if !is_carried {
                continue;
            }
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
        assert!(reason(Route::Ring, json!({"topology": path})).contains("agent 3 has no link to 0"));
        let lossy = json!({"topology": path, "links": {"loss": 0.1, "on_loss": "stale"}});
        assert!(reason(Route::Tree, lossy).contains("every message"));
        let changing = json!({"topology": {"kind": "sequence", "graphs": [[[0, 1]], [[1, 2]]]}});
        assert!(reason(Route::Tree, changing).contains("time-varying"));
    }
}

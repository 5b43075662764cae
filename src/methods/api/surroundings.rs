//! What a method may know of the network and of the agents' speed before a run.

use super::setup::Setup;
use crate::Result;
use crate::network::{Delay, Graph, Hierarchy, LinkSpec, Trial, Weighting};

/// What one direction of an edge is like.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkInfo {
    /// The mean latency, in nanoseconds.
    pub latency: f64,
    /// The most bits per second that it can carry, if it has its capacities to itself; `None` is unlimited.
    pub bandwidth: Option<u64>,
    /// Bits added to every attempt.
    pub header_bits: u64,
    /// The cost of one attempt.
    pub message_cost: f64,
    /// The cost of one bit.
    pub bit_cost: f64,
}

impl LinkInfo {
    /// The mean nanoseconds that a message of this size needs when nothing else is under way.
    pub fn crossing_time(&self, bits: f64) -> f64 {
        self.latency + self.bandwidth.map_or(0.0, |rate| (bits + self.header_bits as f64) * 1e9 / rate as f64)
    }
}

impl<'a> Setup<'a> {
    /// Who is linked to whom. For a graph that changes, every edge that it ever has.
    pub fn graph(&self) -> &'a Graph {
        &self.network.graph
    }

    /// Whether the graph changes from round to round.
    pub fn is_time_varying(&self) -> bool {
        self.network.variation.is_some()
    }

    /// Whether the even rounds alone link all agents, and the odd ones too.
    pub(crate) fn connects_by_turns(&self) -> bool {
        self.network.variation.as_ref().is_none_or(|variation| variation.connects_by_turns(self.agents()))
    }

    /// Whether the columns of each round's W sum to 1, as its rows do.
    pub(crate) fn is_doubly_stochastic(&self) -> bool {
        self.network.is_doubly_stochastic()
    }

    /// Whether W is made to average fastest, which can take its least eigenvalue near −1.
    pub(crate) fn has_fastest_weights(&self) -> bool {
        self.network.weighting == Weighting::Fastest
    }

    /// The weights that a node gives its senders, in their order.
    pub(crate) fn weights_at(&self, node: usize) -> &'a [f64] {
        &self.network.weights.by_inlet[self.graph().inlets_of(node)]
    }

    /// The share of 1/L that the trial bears as its step, where no eigenvalue tells that.
    pub(crate) fn step_limit(&mut self, trial: Trial) -> Option<f64> {
        self.network.step_limit(trial).map(|limit| self.constant("step_limit", limit))
    }

    /// 1 − |λ₂| of the weights 1/(in-degree + 1).
    pub(crate) fn directed_gap(&mut self) -> f64 {
        self.constant("directed_gap", self.network.directed_gap())
    }

    /// The largest eigenvalue of degree plus adjacency.
    pub(crate) fn signless_norm(&mut self) -> f64 {
        self.constant("signless_laplacian_largest", self.network.signless_norm())
    }

    /// The bits of one number on the wire.
    pub(crate) fn precision(&self) -> u32 {
        self.network.precision.bits() as u32
    }

    /// The tree, if the topology is a hierarchy.
    pub fn hierarchy(&self) -> Option<&'a Hierarchy> {
        self.network.hierarchy.as_ref()
    }

    /// The centre, if the graph is a star: its one hub, or else the first agent that is linked to all.
    pub fn star_centre(&self) -> Option<usize> {
        self.network.graph.star_centre()
    }

    /// Whether some links share a capacity, so that one's messages can delay another's.
    pub fn shares_capacity(&self) -> bool {
        self.network.capacities.are_shared()
    }

    /// Whether some link can lose a message for good.
    pub fn drops_messages(&self) -> bool {
        self.network.drops_messages()
    }

    /// Gives the run one worker of the pool, for a method whose code takes a global lock, as Python's does.
    pub fn use_one_worker(&mut self) {
        self.record.has_one_worker = true;
    }

    /// The link from one node to another, if there is one.
    pub fn link(&self, from: usize, to: usize) -> Option<LinkInfo> {
        let nodes = self.graph().nodes();
        (from < nodes && to < nodes).then(|| self.graph().link(from, to))?.map(|link| self.link_info(link))
    }

    /// Every link, by sender and then by receiver.
    pub fn links(&self) -> impl Iterator<Item = LinkInfo> {
        (0..self.graph().links()).map(|link| self.link_info(link))
    }

    /// By agent, the usual nanoseconds in which a request comes from `centre` and an answer goes back, when
    /// `sample` agents are called at once. Their sizes are in bits.
    pub(crate) fn round_trips(&self, centre: usize, sample: usize, [request, answer]: [f64; 2]) -> Vec<f64> {
        let chance = (sample - 1) as f64 / (self.agents() - 1).max(1) as f64;
        let times = |ends: &dyn Fn(usize) -> (usize, usize), bits| {
            self.network.burst_times(&Vec::from_iter((0..self.agents()).map(ends)), bits, chance)
        };
        let down = times(&|agent| (centre, agent), request);
        down.into_iter().zip(times(&|agent| (agent, centre), answer)).map(|(down, up)| down + up).collect()
    }

    /// A link's own properties. Unlike [`Self::link`], they leave out the capacities that it shares.
    pub(crate) fn link_spec(&self, from: usize, to: usize) -> Option<&'a LinkSpec> {
        self.graph().link(from, to).map(|link| self.network.spec(link))
    }

    fn link_info(&self, link: usize) -> LinkInfo {
        let spec = self.network.spec(link);
        LinkInfo {
            latency: spec.mean_latency(),
            bandwidth: spec.bandwidth.into_iter().chain(self.network.capacities.narrowest(link)).min(),
            header_bits: spec.header_bits,
            message_cost: spec.message_cost,
            bit_cost: spec.bit_cost,
        }
    }

    /// The mean nanoseconds of one full gradient at this agent.
    pub fn gradient_time(&self, agent: usize) -> f64 {
        self.compute.processor(agent).full_time(self.rows(agent))
    }

    /// What one full gradient at this agent adds to the counter `cost`.
    pub(crate) fn gradient_cost(&self, agent: usize) -> f64 {
        self.compute.processor(agent).full_cost(self.rows(agent))
    }

    /// Whether some node pauses, or the time of some agent's gradients is random.
    pub(crate) fn has_stragglers(&self) -> bool {
        let is_random = |agent| {
            let processor = self.compute.processor(agent);
            processor.straggling.0 > 0.0 || !matches!(processor.time, Delay::Constant(_))
        };
        !self.network.pauses.is_empty() || (0..self.agents()).any(is_random)
    }

    /// Whether some clients are offline at times.
    pub(crate) fn has_availability(&self) -> bool {
        !self.network.presence.is_empty()
    }

    /// The server runs on the event clock, calls only clients who are online, and logs these numbers.
    pub(crate) fn record_jobs(&mut self, logs: [&'static str; 3]) {
        self.run_asynchronously();
        self.record.follows_availability = true;
        self.record.logs.extend(logs);
    }

    /// Says where the way that times are given is likely not what was meant.
    pub(super) fn note_on_times(&mut self) {
        let is_paused =
            |centre: usize| self.network.pauses.get(centre).is_some_and(|own| own.churn.is_some());
        if self.record.has_server && self.star_centre().is_some_and(is_paused) {
            self.note("churn pauses the server too, since it is an agent; select the other agents, or use a hierarchy, whose hub stays up");
        }
        let is_by_rows = self.settings().at("batch").value().as_f64().is_some_and(|batch| batch >= 1.0);
        let (usual, agents) = (self.compute.processor(0), 0..self.holders());
        let is_alike = |agent| {
            self.compute.processor(agent).time == usual.time && self.compute.processor(agent).rows.is_none()
        };
        if is_by_rows && usual.time.mean() > 0.0 && agents.clone().all(is_alike) {
            let rows = agents.map(|agent| self.rows(agent));
            if rows.clone().max() > rows.min().map(|fewest| 2 * fewest) {
                self.note(
                    "compute.time is for all of an agent's rows, so a batch is quickest on the agent that has most; \
                     if they are equally fast, give compute.rows",
                );
            }
        }
    }

    /// `compute.dual_cost`: one cost for all dual updates, or one for each group of [`Agent::dual_update`](crate::Agent::dual_update).
    pub fn dual_costs(&self) -> &'a [f64] {
        &self.compute.dual_costs
    }

    /// The cost of one dual update in this group.
    pub(crate) fn dual_cost(&self, group: usize) -> f64 {
        self.compute.dual_cost(group)
    }

    /// The run needs an all-reduce or a server, and not only its neighbours.
    pub(crate) fn record_as_central(&mut self) {
        self.record.is_central = true;
    }

    pub(crate) fn record_server(&mut self) {
        self.record.has_server = true;
        self.record_two_way_rounds();
    }

    pub(crate) fn record_two_way_rounds(&mut self) {
        self.record.has_two_way_rounds = true;
    }

    /// Makes this one run [asynchronous](crate::MethodSpec::asynchronous), as a parameter may call for.
    pub fn run_asynchronously(&mut self) {
        self.record.is_asynchronous = true;
    }

    /// Lets this node's output stand for every agent's in the metrics and the solution, as a server's model does.
    pub fn take_output_from(&mut self, node: usize) -> Result<()> {
        if node >= self.graph().nodes() {
            return Err(
                self.refusal(&format!("takes its output from node {node}, and there is none"), "add nodes")
            );
        }
        self.record.speaker = Some(node);
        self.record_as_central();
        Ok(())
    }
}

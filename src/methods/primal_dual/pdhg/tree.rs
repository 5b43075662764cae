//! One block for each hub: for each child, the mean of the agents below it less the mean of all below the hub.

use super::blocks::{Block, Dual, Groups};
use super::history::History;
use super::links::{Edge, Lead, Links, Port};
use super::timescales::Timescales;
use crate::math::{self, Vector};
use crate::network::Hierarchy;
use crate::{Agent, Message, each};
use ndarray::Array2;
use std::collections::BTreeMap;

pub(super) struct Tree {
    nodes: Vec<Node>,
    /// By block. A hub with one child has none, since its Kₛ is zero; it only relays.
    pub hubs: Vec<Hub>,
    /// By layer, the number of its hubs.
    widths: Vec<usize>,
}

struct Node {
    parent: Option<usize>,
    children: Vec<usize>,
    /// The agents at or below it.
    size: f64,
    block: Option<usize>,
}

pub(super) struct Hub {
    node: usize,
    layer: usize,
    /// In its layer, from the left.
    place: usize,
    /// ‖Kₛ‖.
    norm: f64,
    pub agents: f64,
    /// The least non-zero singular value of Kₛ.
    pub sigma: f64,
}

/// The least non-zero and the largest eigenvalue of KKᵀ = diag(1/nᵢ) − 11ᵀ/n, for two or more children of nᵢ agents.
fn spectrum(sizes: impl Iterator<Item = u32>) -> (f64, f64) {
    // Children of one size are merged, so that the matrix stays small however wide the hub is.
    let mut counts = BTreeMap::new();
    sizes.for_each(|size| *counts.entry(size).or_insert(0.0) += 1.0);
    let kinds: Vec<(f64, f64)> = counts.into_iter().map(|(size, count)| (f64::from(size), count)).collect();
    let total: f64 = kinds.iter().map(|(size, count)| size * count).sum();
    let merged = Array2::from_shape_fn((kinds.len(), kinds.len()), |(i, j)| {
        f64::from(i == j) / kinds[i].0 - (kinds[i].1 * kinds[j].1).sqrt() / total
    });
    let within = kinds.iter().filter(|kind| kind.1 > 1.0).map(|kind| 1.0 / kind.0);
    let values = math::eigenvalues(merged).into_iter().skip(1).chain(within);
    values.fold((f64::INFINITY, 0.0), |(least, largest), value| (least.min(value), value.max(largest)))
}

impl Tree {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        let size = |node: usize| hierarchy.leaves[node].len() as u32;
        let mut tree = Self { nodes: Vec::new(), hubs: Vec::new(), widths: Vec::new() };
        for (node, children) in hierarchy.children.iter().enumerate() {
            let children: Vec<usize> = children.iter().map(|&child| child as usize).collect();
            let layer = hierarchy.layer[node] as usize;
            let agents = f64::from(size(node));
            // Hubs are numbered layer by layer, from the left.
            if !children.is_empty() {
                tree.widths.resize(layer + 1, 0);
                tree.widths[layer] += 1;
            }
            let block = (children.len() > 1).then(|| {
                let (least, largest) = spectrum(children.iter().map(|&child| size(child)));
                let place = tree.widths[layer] - 1;
                tree.hubs.push(Hub { node, layer, place, norm: largest.sqrt(), agents, sigma: least.sqrt() });
                tree.hubs.len() - 1
            });
            let parent = hierarchy.parent[node].map(|parent| parent as usize);
            tree.nodes.push(Node { parent, children, size: agents, block });
        }
        tree
    }

    pub fn blocks(&self) -> (Vec<Block>, Groups) {
        let groups = Groups {
            count: self.widths.len(),
            noun: "layer of hubs, from the root",
            hubs: self.widths.clone(),
        };
        let block = |hub: &Hub| Block {
            group: hub.layer,
            place: hub.place,
            norm: hub.norm,
            edges: self.edges_below(hub.node),
        };
        (self.hubs.iter().map(block).collect(), groups)
    }

    fn edges_below(&self, hub: usize) -> Vec<Edge> {
        let mut edges = Vec::new();
        let mut open = vec![hub];
        while let Some(node) = open.pop() {
            edges.extend(self.nodes[node].children.iter().map(|&child| (node, child)));
            open.extend(&self.nodes[node].children);
        }
        edges
    }

    /// The blocks above `node`, the deepest first.
    fn above<'a>(&self, node: usize, duals: &'a [Dual]) -> Vec<&'a Dual> {
        let ancestors = std::iter::successors(self.nodes[node].parent, |&node| self.nodes[node].parent);
        ancestors.filter_map(|node| Some(&duals[self.nodes[node].block?])).collect()
    }

    pub fn leaf<'a>(&self, agent: &Agent, duals: &'a [Dual], links: &Links) -> Leaf<'a> {
        let parent = self.nodes[agent.id()].parent.unwrap_or_default();
        let above = self.above(agent.id(), duals).into_iter().map(|dual| (dual, links.port(parent)));
        Leaf { parent, above: above.collect() }
    }

    /// A hub's whole program: it serves its own block, passes the means of the blocks above it up,
    /// and passes their replies down.
    pub async fn run_hub(&self, agent: &mut Agent, duals: &[Dual], scales: &Timescales, links: &Links) {
        let node = &self.nodes[agent.id()];
        let children: Vec<(usize, f64)> =
            node.children.iter().map(|&child| (child, self.nodes[child].size)).collect();
        let mut own = node.block.map(|block| OwnBlock::new(agent, &duals[block], &children, links));
        let parent = node.parent.unwrap_or_default();
        let relay = |dual| Relay {
            dual,
            gathering: Gathering::new(agent, &children),
            up: links.port(parent),
            down: links.port(agent.id()),
        };
        let mut above = Vec::from_iter(self.above(agent.id(), duals).into_iter().map(relay));
        let [no_change] = agent.zeros();
        loop {
            let k = scales.begin_iteration(agent);
            if let Some(own) = own.as_mut().filter(|own| own.dual.is_due(k)) {
                own.update(agent, own.dual.gain(scales, k)).await;
            }
            for Relay { gathering, up, .. } in above.iter_mut().filter(|relay| relay.dual.is_due(k)) {
                gathering.collect(agent).await;
                gathering.inputs.fill(None);
                let message = up.point(agent, &gathering.mean);
                agent.send(parent, &message);
            }
            for Relay { down, .. } in above.iter_mut().filter(|relay| relay.dual.is_due(k)) {
                let reply = agent.receive(parent).await;
                let reply = down.change(agent, reply.as_ref().map_or(&no_change, |reply| reply.vector(0)));
                children.iter().for_each(|&(child, _)| agent.send_difference(child, &reply, 1.0));
            }
            agent.finish_iteration(&[]).await;
        }
    }
}

/// A hub's part in a block above it.
struct Relay<'a> {
    dual: &'a Dual,
    gathering: Gathering<'a>,
    up: Port,
    down: Port,
}

/// The means that a hub's children send for one block.
struct Gathering<'a> {
    /// Each with the agents at or below it.
    children: &'a [(usize, f64)],
    inputs: Vec<Option<Message>>,
    last: Vec<Option<Message>>,
    /// The hub's own vector: the mean over the children that were heard, or as before if none was.
    mean: Vector,
}

impl<'a> Gathering<'a> {
    fn new(agent: &Agent, children: &'a [(usize, f64)]) -> Self {
        let none = vec![None; children.len()];
        Self { children, inputs: none.clone(), last: none, mean: agent.start() }
    }

    async fn collect(&mut self, agent: &mut Agent) {
        for ((&(child, _), input), last) in self.children.iter().zip(&mut self.inputs).zip(&mut self.last) {
            *input = agent.receive_or_stale(child, last).await;
        }
        let heard = self.children.iter().zip(&self.inputs);
        let heard = heard.filter_map(|(&(_, size), input)| Some((size, input.as_ref()?.vector(0))));
        let total: f64 = heard.clone().map(|(size, _)| size).sum();
        if total > 0.0 {
            math::weighted_sum(&mut self.mean, heard.map(|(size, mean)| (size / total, mean)));
        }
    }
}

struct OwnBlock<'a> {
    dual: &'a Dual,
    gathering: Gathering<'a>,
    /// By child, its part of yₛ and of the change to it.
    parts: Vec<[Vector; 2]>,
    replies: Vec<(Lead, Port)>,
    total_change: Vector,
}

impl<'a> OwnBlock<'a> {
    fn new(agent: &Agent, dual: &'a Dual, children: &'a [(usize, f64)], links: &Links) -> Self {
        let replies = children.iter().map(|_| (Lead::new(dual.gamma), links.port(agent.id()))).collect();
        let parts = children.iter().map(|_| agent.zeros()).collect();
        let [total_change] = agent.zeros();
        Self { dual, gathering: Gathering::new(agent, children), parts, replies, total_change }
    }

    /// Each child is sent the change in Kₛᵀyₛ, which is the same for all the agents below it.
    async fn update(&mut self, agent: &mut Agent, gain: f64) {
        self.gathering.collect(agent).await;
        let Gathering { children, inputs, mean, .. } = &mut self.gathering;
        let mut squares = 0.0;
        for ([y, ahead], input) in self.parts.iter_mut().zip(inputs) {
            let input = input.take();
            let theirs = input.as_ref().map_or(&**mean, |input| input.vector(0));
            each!((ahead in &mut *ahead, y in &*y, theirs in theirs, mean in &*mean) {
                *ahead = y + gain * (theirs - mean);
            });
            squares += math::dot(ahead, ahead);
        }
        let shrink = self.dual.shrink(squares.sqrt());
        self.total_change.fill(0.0);
        for [y, change] in &mut self.parts {
            each!((y in &mut *y, change in &mut *change, total in &mut self.total_change) {
                (*y, *change) = (shrink * *change, shrink * *change - *y);
                *total += *change;
            });
        }
        agent.dual_update(self.dual.group);
        let share_of_all = 1.0 / children.iter().map(|child| child.1).sum::<f64>();
        for ((&(child, size), [_, change]), (lead, port)) in
            children.iter().zip(&mut self.parts).zip(&mut self.replies)
        {
            let share = 1.0 / size;
            each!((change in &mut *change, total in &self.total_change) {
                *change = share * *change - share_of_all * total;
            });
            lead.apply(change);
            let reply = port.change(agent, change);
            agent.send_difference(child, &reply, 1.0);
        }
    }
}

pub(super) struct Leaf<'a> {
    parent: usize,
    above: Vec<(&'a Dual, Port)>,
}

impl Leaf<'_> {
    pub fn rates(&self) -> impl Iterator<Item = u64> {
        self.above.iter().map(|(dual, _)| dual.rate)
    }

    pub async fn update_duals(&mut self, agent: &mut Agent, history: &History<'_>, pull: &mut [f64]) {
        let k = agent.iterations();
        for (dual, port) in self.above.iter_mut().filter(|(dual, _)| dual.is_due(k)) {
            let message = port.point(agent, history.extrapolation(dual.rate));
            agent.send(self.parent, &message);
        }
        for _ in self.rates().filter(|&rate| k.is_multiple_of(rate)) {
            if let Some(change) = agent.receive(self.parent).await {
                math::add_scaled(pull, 1.0, change.vector(0));
            }
        }
    }
}

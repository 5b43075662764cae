//! Blocks that agents keep: one for each edge, or one for each row of I − W.

use super::blocks::{Block, Dual, Groups};
use super::history::History;
use super::links::{Lead, Links, Port};
use crate::math::{self, Vector};
use crate::methods::Setup;
use crate::network::Operator;
use crate::{Agent, Arrivals, Message, Part, each};

/// KₛX = Σ weight · (the keeper's x − the member's).
struct Stencil {
    keeper: usize,
    members: Vec<(usize, f64)>,
}

impl Stencil {
    fn own_weight(&self) -> f64 {
        self.members.iter().map(|member| member.1).sum()
    }
}

pub(super) struct GraphBlocks {
    /// KᵀK is the Laplacian for edges, and the square of I − W for nodes.
    pub operator: Operator,
    stencils: Vec<Stencil>,
    /// By agent, the blocks that it keeps.
    kept: Vec<Vec<usize>>,
    /// By agent, the blocks that it is a member of, and its weight there.
    joined: Vec<Vec<(usize, f64)>>,
}

impl GraphBlocks {
    pub fn edges(setup: &Setup) -> Self {
        let stencil = |&(i, j): &(u32, u32)| Stencil {
            keeper: i.min(j) as usize,
            members: vec![(i.max(j) as usize, 1.0)],
        };
        Self::new(setup, Operator::Laplacian, setup.graph().edges().iter().map(stencil).collect())
    }

    pub fn nodes(setup: &Setup) -> Self {
        let graph = setup.graph();
        let stencil = |keeper| {
            let weights = setup.weights_at(keeper).iter().copied();
            Stencil {
                keeper,
                members: graph.senders(keeper).iter().map(|&node| node as usize).zip(weights).collect(),
            }
        };
        let stencils = (0..graph.agents()).map(stencil).filter(|stencil| !stencil.members.is_empty());
        Self::new(setup, Operator::Mixing, stencils.collect())
    }

    fn new(setup: &Setup, operator: Operator, stencils: Vec<Stencil>) -> Self {
        let agents = setup.graph().agents();
        let mut kept = vec![Vec::new(); agents];
        let mut joined = vec![Vec::new(); agents];
        for (block, stencil) in stencils.iter().enumerate() {
            kept[stencil.keeper].push(block);
            stencil.members.iter().for_each(|&(member, weight)| joined[member].push((block, weight)));
        }
        Self { operator, stencils, kept, joined }
    }

    pub fn blocks(&self) -> (Vec<Block>, Groups) {
        let block = |(group, stencil): (usize, &Stencil)| {
            let weights = stencil.members.iter().map(|member| member.1).chain([stencil.own_weight()]);
            let edges = stencil.members.iter().map(|&(member, _)| (stencil.keeper, member)).collect();
            Block { group, place: 0, norm: weights.map(|weight| weight * weight).sum::<f64>().sqrt(), edges }
        };
        let noun =
            if self.operator == Operator::Laplacian { "edge, in the topology's order" } else { "agent" };
        (self.stencils.iter().enumerate().map(block).collect(), Groups::single(self.stencils.len(), noun))
    }

    pub fn role<'a>(&'a self, agent: &Agent, duals: &'a [Dual], links: &Links) -> GraphRole<'a> {
        let keep = |&block: &usize| {
            let stencil = &self.stencils[block];
            let [y] = agent.zeros();
            let (dual, last) = (&duals[block], vec![None; stencil.members.len()]);
            Kept {
                dual,
                stencil,
                y,
                change: None,
                last,
                port: links.port(stencil.keeper),
                lead: Lead::new(dual.gamma),
            }
        };
        let join = |&(block, weight): &(usize, f64)| Joined {
            dual: &duals[block],
            keeper: self.stencils[block].keeper,
            weight,
            port: links.port(self.stencils[block].keeper),
        };
        GraphRole {
            kept: self.kept[agent.id()].iter().map(keep).collect(),
            joined: self.joined[agent.id()].iter().map(join).collect(),
            queue: Arrivals::default(),
            work: Vector::zeros(agent.dimension()),
        }
    }
}

struct Kept<'a> {
    dual: &'a Dual,
    stencil: &'a Stencil,
    y: Vector,
    /// The change to y that the keeper has sent, and not yet applied to its own pull.
    change: Option<Message>,
    /// By member, for the rule `stale`.
    last: Vec<Option<Message>>,
    port: Port,
    lead: Lead,
}

struct Joined<'a> {
    dual: &'a Dual,
    keeper: usize,
    weight: f64,
    port: Port,
}

pub(super) struct GraphRole<'a> {
    kept: Vec<Kept<'a>>,
    joined: Vec<Joined<'a>>,
    /// The kept blocks that are due, by when their inputs have come.
    queue: Arrivals,
    work: Vector,
}

impl GraphRole<'_> {
    pub fn rates(&self) -> impl Iterator<Item = u64> {
        self.kept.iter().map(|kept| kept.dual.rate).chain(self.joined.iter().map(|joined| joined.dual.rate))
    }

    pub async fn update_duals(&mut self, agent: &mut Agent, history: &History<'_>, pull: &mut [f64]) {
        let k = agent.iterations();
        for Joined { dual, keeper, port, .. } in self.joined.iter_mut().filter(|joined| joined.dual.is_due(k))
        {
            let message = port.point(agent, history.extrapolation(dual.rate));
            agent.send(*keeper, &message);
        }
        // A slow edge must not hold up the reply on a fast one. An agent with several blocks has one member in each.
        for (place, kept) in self.kept.iter().enumerate().filter(|(_, kept)| kept.dual.is_due(k)) {
            self.queue.expect(agent, kept.stencil.members[0].0, place);
        }
        while let Some(place) = self.queue.next(agent).await {
            self.kept[place].update(agent, history, &mut self.work).await;
        }
        // The sum keeps to the blocks' order, so that no delay changes its rounding.
        for kept in &mut self.kept {
            if let Some(change) = kept.change.take() {
                math::add_scaled(pull, kept.stencil.own_weight(), change.vector(0));
            }
        }
        for Joined { keeper, weight, .. } in self.joined.iter().filter(|joined| joined.dual.is_due(k)) {
            if let Some(change) = agent.receive(*keeper).await {
                math::add_scaled(pull, -weight, change.vector(0));
            }
        }
    }
}

impl Kept<'_> {
    async fn update(&mut self, agent: &mut Agent, history: &History<'_>, work: &mut [f64]) {
        let own = agent.pack(&[Part::Vector(history.extrapolation(self.dual.rate))]);
        let gain = self.dual.gain(history.scales, agent.iterations());
        work.copy_from_slice(&self.y);
        for (&(member, weight), last) in self.stencil.members.iter().zip(&mut self.last) {
            // The keeper's own vector, standing in for a lost one, adds nothing.
            if let Some(theirs) = agent.receive_or_stale(member, last).await {
                each!((y in &mut *work, own in own.vector(0), theirs in theirs.vector(0)) {
                    *y += gain * weight * (own - theirs);
                });
            }
        }
        let shrink = self.dual.shrink(math::norm(work));
        each!((change in &mut *work, y in &self.y) { *change = shrink * *change - y });
        if self.port.makes_up() {
            math::add_scaled(&mut self.y, 1.0, work);
        }
        self.lead.apply(work);
        let change = self.port.change(agent, work);
        if !self.port.makes_up() {
            math::add_scaled(&mut self.y, 1.0, change.vector(0));
        }
        agent.dual_update(self.dual.group);
        self.stencil
            .members
            .iter()
            .for_each(|&(member, weight)| agent.send_difference(member, &change, -weight));
        self.change = Some(change);
    }
}

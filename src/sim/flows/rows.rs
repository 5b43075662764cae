//! Recorded iterations under shared capacity. Stopping the actors there would change the times, so each
//! leaves its part of the row and goes on, and the row is measured once it is whole.

use crate::math::Vector;
use crate::network::Graph;
use crate::settings::Nanos;
use crate::sim::ledger::{ActorAccount, LinkAccount};
use std::collections::BTreeMap;

/// An actor as it finished a recorded iteration.
#[derive(Default)]
pub(in crate::sim) struct ActorRow {
    pub output: Vector,
    pub buffers: Vector,
    pub account: ActorAccount,
    pub logged: Vec<Option<f64>>,
    /// By inlet.
    pub held_up: Vec<Nanos>,
}

pub(in crate::sim) struct FlowRow {
    pub iteration: u64,
    /// By node.
    pub actors: Vec<ActorRow>,
    /// By link, with the squared drift of a mirror on it.
    pub links: Vec<(LinkAccount, f64)>,
    /// By capacity, the time for which it had had any flow when the row became whole.
    pub busy: Vec<Nanos>,
    /// The actors and links that have yet to give their parts.
    missing: usize,
}

pub(super) struct Rows {
    nodes: usize,
    links: usize,
    open: BTreeMap<u64, FlowRow>,
}

impl Rows {
    pub fn new(graph: &Graph) -> Self {
        Self { nodes: graph.nodes(), links: graph.links(), open: BTreeMap::new() }
    }

    fn add_to(&mut self, iteration: u64) -> &mut FlowRow {
        let row = self.open.entry(iteration).or_insert_with(|| FlowRow {
            iteration,
            actors: (0..self.nodes).map(|_| ActorRow::default()).collect(),
            links: vec![Default::default(); self.links],
            busy: Vec::new(),
            missing: self.nodes + self.links,
        });
        row.missing -= 1;
        row
    }

    pub fn add_actor(&mut self, iteration: u64, node: usize, actor: ActorRow) {
        self.add_to(iteration).actors[node] = actor;
    }

    pub fn add_link(&mut self, iteration: u64, link: usize, account: (LinkAccount, f64)) {
        self.add_to(iteration).links[link] = account;
    }

    pub fn is_whole(&self, iteration: u64) -> bool {
        self.open.get(&iteration).is_some_and(|row| row.missing == 0)
    }

    pub fn close(&mut self, iteration: u64, busy: Vec<Nanos>) {
        self.open.entry(iteration).and_modify(|row| row.busy = busy);
    }

    pub fn take(&mut self) -> Option<FlowRow> {
        self.open.first_entry().filter(|first| first.get().missing == 0).map(|first| first.remove())
    }
}

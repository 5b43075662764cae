//! How the dual is cut into blocks.

use super::graph::{GraphBlocks, GraphRole};
use super::history::History;
use super::leaves::{Centre, Leaves};
use super::links::{Edge, Links};
use super::timescales::Timescales;
use super::tree::{Leaf, Tree};
use crate::methods::Setup;
use crate::settings::{Key, Shape};
use crate::{Agent, Result};

pub(super) fn key() -> Key {
    Key::new(
        "blocks",
        Shape::choice(["tree", "edges", "nodes"]),
        "One dual block for each hub, edge or agent.",
    )
    .derived("tree on a hierarchy, else edges")
    .tuned_among(["edges", "nodes"])
}

/// What the parameters of a block are derived from.
pub(super) struct Block {
    /// Its place in a list of rates, radii or costs: its layer in a tree, else its number.
    pub group: usize,
    /// Its hub's place in that layer, from the left.
    pub place: usize,
    /// ‖Kₛ‖.
    pub norm: f64,
    pub edges: Vec<Edge>,
}

/// The length of a list of rates, radii or costs, and what one entry is for.
pub(super) struct Groups {
    pub count: usize,
    pub noun: &'static str,
    /// On a tree, the number of hubs in each layer.
    pub hubs: Vec<usize>,
}

impl Groups {
    /// One for each block.
    pub fn single(count: usize, noun: &'static str) -> Self {
        Self { count, noun, hubs: Vec::new() }
    }

    /// The values of a key that takes one number or a list, for each group.
    pub fn read<T: Clone + serde::de::DeserializeOwned>(
        &self,
        setup: &Setup,
        key: &str,
    ) -> Result<Option<Vec<T>>> {
        let given = setup.settings().at(key);
        if !given.value().is_array() {
            return Ok(given.read::<Option<T>>()?.map(|one| vec![one; self.count]));
        }
        let list: Vec<T> = given.read()?;
        if list.len() == self.count {
            return Ok(Some(list));
        }
        Err(given.error(format!("this list has length {}", list.len())).cure(self.cure()))
    }

    pub fn check_dual_costs(&self, setup: &Setup) -> Result<()> {
        match setup.dual_costs().len() {
            length if length == 1 || length == self.count => Ok(()),
            length => {
                Err(setup
                    .refusal(&format!("cannot use a compute.dual_cost of length {length}"), &self.cure()))
            }
        }
    }

    fn cure(&self) -> String {
        format!("give one number, or a list of {}: one for each {}", self.count, self.noun)
    }
}

/// The parameters of a block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dual {
    pub group: usize,
    pub rate: u64,
    /// Bₛ.
    pub radius: f64,
    /// 1/τₛ.
    pub step: f64,
    /// What [`Lead`](super::links::Lead) is made from.
    pub gamma: f64,
}

impl Dual {
    pub fn is_due(&self, k: u64) -> bool {
        k.is_multiple_of(self.rate)
    }

    /// What Kₛ times the extrapolated point is multiplied by in iteration `k`.
    pub fn gain(&self, scales: &Timescales, k: u64) -> f64 {
        self.step * scales.total_weight(k, self.rate)
    }

    /// The factor that brings a dual of this norm into the ball.
    pub fn shrink(&self, norm: f64) -> f64 {
        if norm > self.radius { self.radius / norm } else { 1.0 }
    }
}

pub(super) enum Layout {
    Tree(Tree),
    Graph(GraphBlocks),
    Star(Leaves),
}

impl Layout {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        if let Some(linear) = setup.linear_constraints() {
            super::rule_out(setup, [key()], "under linear constraints the leaves are the blocks")?;
            return Leaves::new(setup, linear).map(Self::Star);
        }
        let hierarchy = setup.hierarchy();
        if hierarchy.is_some() {
            setup.tune_among::<&str>("blocks", []);
        }
        let usual = if hierarchy.is_some() { "tree" } else { "edges" };
        match (setup.parameter("blocks", |_| Ok(usual.to_owned()))?.as_str(), hierarchy) {
            ("tree", Some(hierarchy)) => Ok(Self::Tree(Tree::new(hierarchy))),
            ("tree", None) => Err(setup.refusal(
                "needs a hierarchy for tree blocks",
                "use the topology \"hierarchy\", or the blocks \"edges\" or \"nodes\"",
            )),
            (_, Some(_)) => Err(setup.refusal(
                "cannot put edge or node blocks on a hierarchy, whose hubs have no x",
                "use the blocks \"tree\"",
            )),
            ("edges", None) => Ok(Self::Graph(GraphBlocks::edges(setup))),
            (_, None) => Ok(Self::Graph(GraphBlocks::nodes(setup))),
        }
    }

    pub fn blocks(&self) -> (Vec<Block>, Groups) {
        match self {
            Self::Tree(tree) => tree.blocks(),
            Self::Graph(graph) => graph.blocks(),
            Self::Star(leaves) => leaves.blocks(),
        }
    }

    pub fn role<'a>(&'a self, agent: &Agent, duals: &'a [Dual], links: &Links) -> Role<'a> {
        match self {
            Self::Tree(tree) => Role::Leaf(tree.leaf(agent, duals, links)),
            Self::Graph(graph) => Role::Graph(graph.role(agent, duals, links)),
            Self::Star(_) => Role::Centre(Centre::new(duals.iter().map(|dual| dual.rate), links)),
        }
    }
}

/// A data-holding agent's part in the dual updates.
pub(super) enum Role<'a> {
    Leaf(Leaf<'a>),
    Graph(GraphRole<'a>),
    Centre(Centre),
}

impl Role<'_> {
    /// The rates of the blocks that it takes part in.
    pub fn rates(&self) -> Vec<u64> {
        match self {
            Self::Leaf(leaf) => leaf.rates().collect(),
            Self::Graph(role) => role.rates().collect(),
            Self::Centre(centre) => centre.rates().collect(),
        }
    }

    /// Updates the blocks that are due, and with them `pull`, this agent's row of ΣKₛᵀyₛ.
    pub async fn update_duals(&mut self, agent: &mut Agent, history: &History<'_>, pull: &mut [f64]) {
        match self {
            Self::Leaf(leaf) => leaf.update_duals(agent, history, pull).await,
            Self::Graph(role) => role.update_duals(agent, history, pull).await,
            Self::Centre(centre) => centre.update_duals(agent, history, 1.0, pull).await,
        }
    }
}

//! The fault `byzantine`: which agents lie, and how.

use super::seed::Seed;
use super::topology::Topology;
use super::{Graph, selection};
use crate::Result;
use crate::settings::{Key, Settings, Shape, Variant};

pub(crate) const BYZANTINE: &str = "byzantine";

/// What an honest agent receives in place of a liar's vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Attack {
    SignFlip,
    /// "A little is enough" (Baruch, Baruch and Goldberg 2019).
    Alie {
        deviations: f64,
    },
    /// He, Karimireddy and Jaggi (2022).
    Dissensus {
        strength: f64,
    },
}

impl Attack {
    pub fn name(self) -> &'static str {
        match self {
            Self::SignFlip => "sign-flip",
            Self::Alie { .. } => "alie",
            Self::Dissensus { .. } => "dissensus",
        }
    }
}

pub(super) fn variant() -> Variant {
    let deviations = Key::new("deviations", Shape::number(), "ζ, in sample deviations.").default(1.5);
    let strength = Key::new("strength", Shape::positive(), "At 1 it just cancels plain mixing.").default(1);
    let attacks = [
        Variant::new("sign-flip", "Minus the liar's own vector.", []),
        Variant::new(
            "alie",
            "By entry, the mean of the honest vectors that the receiver has, less ζ deviations.",
            [deviations],
        ),
        Variant::new(
            "dissensus",
            "In gossip, what pushes the receiver away from its honest neighbours.",
            [strength],
        ),
    ];
    let keys = [
        Key::new(
            "share",
            Shape::between(0.0, 1.0),
            "In place of a selector: this share of the agents, drawn from the seed.",
        ),
        Key::new("attack", Shape::tagged("kind", [], attacks), "What honest agents receive from them.")
            .required(),
    ];
    let doc = "The selected agents lie. F, x* and all metrics are then those of the others.";
    Variant::new(BYZANTINE, doc, selection::node_keys().into_iter().chain(keys))
}

/// By node; empty if nobody lies.
pub(super) fn build(
    faults: &Settings,
    topology: &Topology,
    seed: &Seed,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<Attack>>> {
    let graph = &topology.graph;
    // Two agents are no star, though either could serve.
    let server = graph.star_centre().filter(|_| graph.nodes() > 2);
    let mut liars = Vec::new();
    for (fault, number) in faults.items().iter().zip(0..).filter(|(fault, _)| fault.word("kind") == BYZANTINE)
    {
        let chosen = match (selection::optional_nodes(fault, topology)?, fault.optional::<f64>("share")?) {
            (Some(nodes), None) => nodes,
            (None, Some(share)) => {
                let mut agents = Vec::from_iter(
                    (0..graph.agents() as u32).filter(|&agent| Some(agent as usize) != server),
                );
                agents.retain(|&agent| liars.get(agent as usize).is_none_or(Option::is_none));
                let count = (share * graph.agents() as f64).round() as usize;
                notes.extend(
                    (count == 0 && share > 0.0)
                        .then(|| format!("{}: that share is no whole agent, so nobody lies", fault.path())),
                );
                if count > 0 {
                    seed.draw(None, BYZANTINE, number, |stream| stream.shuffle(&mut agents));
                }
                agents.into_iter().take(count).collect()
            }
            _ => {
                return Err(fault
                    .error("this does not say in one way who lies")
                    .cure("give either \"agents\" or a \"share\""));
            }
        };
        let keys = fault.at("attack");
        let attack = match keys.word("kind") {
            "alie" => Attack::Alie { deviations: keys.get("deviations")? },
            "dissensus" => Attack::Dissensus { strength: keys.get("strength")? },
            _ => Attack::SignFlip,
        };
        for node in chosen.into_iter().map(|node| node as usize) {
            if node >= graph.agents() {
                return Err(fault
                    .error(format!("{} has no vector of its own to lie about", topology.describe(node)))
                    .cure("select agents"));
            }
            liars.resize(graph.nodes(), None);
            liars[node] = Some(attack);
        }
        if let Some(message) = what_is_left(graph, &liars, topology) {
            return Err(fault.error(message).cure("let fewer or other agents lie, or add links"));
        }
    }
    Ok(liars)
}

/// Why the honest agents could not agree even if they knew the liars, if they could not.
fn what_is_left(graph: &Graph, liars: &[Option<Attack>], topology: &Topology) -> Option<String> {
    let mut honest = (0..graph.agents()).filter(|&agent| liars.get(agent).is_none_or(Option::is_none));
    let Some(first) = honest.next() else { return Some("no agent is left honest".to_owned()) };
    for neighbours in [Graph::receivers, Graph::senders].into_iter().filter(|_| !liars.is_empty()) {
        let (mut is_closed, mut open) = (Vec::from_iter(liars.iter().map(Option::is_some)), vec![first]);
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut is_closed[node], true) {
                open.extend(neighbours(graph, node).iter().map(|&other| other as usize));
            }
        }
        if let Some(apart) = honest.clone().find(|&agent| !is_closed[agent]) {
            return Some(format!(
                "only liars link {} and {}",
                topology.describe(first),
                topology.describe(apart)
            ));
        }
    }
    None
}

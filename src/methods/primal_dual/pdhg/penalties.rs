//! The sizes that the theory takes as known: of x, of a subgradient, and of each dual.

use super::blocks::{Block, Groups, Layout};
use crate::Result;
use crate::math;
use crate::methods::Setup;
use crate::methods::common::bregman::Distance;
use crate::network::Operator;
use crate::settings::{Key, Shape};

/// What the radius of the duals is set for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DualBound {
    Objective,
    Consensus,
    /// The duals have no radius, and the steps come from smoothness.
    Free,
}

impl DualBound {
    pub fn key(accelerated: bool) -> Key {
        let doc = "What the dual radius bounds: the objective's error, as (1+ξ)aₛ/σ, or the consensus error, as (ξ+aₛ)/σ; \"none\", beyond the paper, leaves the duals free.";
        Key::new("penalty", Shape::choice(["objective", "consensus", "none"]), doc).derived(match accelerated {
            true => "none for a smooth loss under linear constraints or with unbounded gradients; else objective",
            false => "none for a smooth loss or without any constraint, unless a key of the paper's steps is given; else objective",
        })
    }

    /// The paper's steps are made for the worst loss with kinks on a bounded set, and elsewhere hardly move x.
    pub fn read(setup: &mut Setup, accelerated: bool) -> Result<Self> {
        let bounded_key = key_for_bounded_duals(setup)?;
        let name: String = setup.parameter("penalty", |setup| {
            let has_rows = setup.linear_constraints().is_some();
            let is_open = setup.constraint().is_none() && (setup.is_smooth() || !has_rows);
            let suits = setup.known_smoothness().map_or(is_open, f64::is_normal)
                && (!accelerated || (setup.is_smooth() && (has_rows || !has_bounded_subgradients(setup))))
                && Distance::read(setup)? == Distance::Euclidean;
            let is_free = setup.settings().at("step").is_set() || suits && bounded_key.is_none();
            Ok(if is_free { "none" } else { "objective" }.to_owned())
        })?;
        let (penalty, misfit, idle): (_, _, &[&str]) = match name.as_str() {
            "none" => (Self::Free, bounded_key, &["eta", "subgradient_bound"]),
            name => (
                if name == "consensus" { Self::Consensus } else { Self::Objective },
                setup.settings().at("step").is_set().then_some("step"),
                &["step"],
            ),
        };
        if let Some(key) = misfit {
            let error =
                setup.settings().at(key).error(format!("this does not go with the penalty \"{name}\""));
            return Err(error
                .cure("give either step, for the penalty \"none\", or eta and the keys of the dual radius"));
        }
        idle.iter().for_each(|key| setup.tune_among::<f64>(key, []));
        Ok(penalty)
    }
}

pub(super) fn has_bounded_subgradients(setup: &Setup) -> bool {
    setup.constraint().is_some() || setup.subgradient_bound().is_some()
}

/// A key of this entry that has a meaning only where the duals have a radius.
fn key_for_bounded_duals(setup: &Setup) -> Result<Option<&'static str>> {
    let settings = setup.settings();
    let given = ["eta", "dual_radius", "similarity", "subgradient_bound", "radius"]
        .map(|key| (key, settings.at(key).is_set()));
    let changed = [
        ("xi", settings.get::<f64>("xi")? != 1.0),
        ("warm_start", settings.get("warm_start")?),
        ("inner", settings.word("inner") == "theory"),
    ];
    Ok(given.into_iter().chain(changed).find_map(|(key, is_used)| is_used.then_some(key)))
}

pub(super) fn keys() -> [Key; 5] {
    let by_group = || Shape::either([Shape::positive(), Shape::list(Shape::positive())]);
    [
        Key::new(
            "dual_radius",
            by_group(),
            "Bₛ, the radius of a block's dual: a number, or a list by layer or block.",
        )
        .derived("from the similarity, as `penalty` says"),
        Key::new(
            "similarity",
            by_group(),
            "aₛ, which bounds how the agents' subgradients differ; on a tree, a number or a list by layer.",
        )
        .derived("2G√(the agents below the hub), or 2G√m"),
        Key::new("xi", Shape::positive(), "ξ, the margin in the dual radius.").default(1),
        Key::new("subgradient_bound", Shape::positive(), "G, which bounds the data's part of a subgradient.")
            .derived("from the data and the constraint")
            .tuned(0.001, 10.0),
        Key::new("radius", Shape::positive(), "How far the optimum may lie from the start; D = m·radius²/2.")
            .derived("the largest norm in the constraint, or else an estimate"),
    ]
}

/// Any scale serves a problem that is flat at its start.
fn positive_or_one(size: f64) -> f64 {
    if size > 0.0 && size.is_finite() { size } else { 1.0 }
}

fn radius(setup: &mut Setup) -> Result<f64> {
    setup.parameter("radius", |setup| {
        if let Distance::Entropy { total } = Distance::read(setup)? {
            // The farthest point is the corner of the start's least entry.
            let least = setup.least_start_entry().min(total);
            return Ok(positive_or_one(total * (2.0 * libm::log(total / least)).sqrt()));
        }
        if let Some(constraint) = setup.constraint() {
            return Ok(positive_or_one(constraint.radius(setup.dimension())));
        }
        let note =
            "without a constraint, the distance to the optimum is a guess; give \"radius\" if you know it";
        setup.note(note);
        // It is exact for a parabola whose least value is 0.
        let start = setup.sizes_at_start();
        Ok(positive_or_one(2.0 * start.value / start.total_slope))
    })
}

/// D, which bounds the distance of the optimum from the start, summed over the agents.
pub(super) fn primal_size(setup: &mut Setup) -> Result<f64> {
    let radius = radius(setup)?;
    Ok(setup.holders() as f64 * radius * radius / 2.0)
}

fn subgradient_bound(setup: &mut Setup) -> Result<f64> {
    setup.parameter("subgradient_bound", |setup| {
        let bound = match setup.subgradient_bound() {
            Some(bound) => bound,
            // No bound holds everywhere, so take one that holds within the radius.
            None if setup.known_smoothness().is_some() => {
                setup.sizes_at_start().steepest + setup.smoothness()? * radius(setup)?
            }
            None => setup.sizes_at_start().steepest,
        };
        Ok(positive_or_one(bound))
    })
}

/// M², by which Σfᵢ can rise above a tangent: each agent's part of M is twice the largest subgradient.
pub(super) fn squared_roughness(setup: &mut Setup) -> Result<f64> {
    let part = 2.0 * (subgradient_bound(setup)? + setup.l2() * radius(setup)?);
    Ok(setup.holders() as f64 * part * part)
}

/// The similarity of all the agents together, if none is given.
fn overall_similarity(setup: &mut Setup) -> Result<f64> {
    Ok(2.0 * subgradient_bound(setup)? * (setup.holders() as f64).sqrt())
}

/// aₛ for each hub's block, or else the one number that holds for all blocks together.
fn similarities(setup: &mut Setup, layout: &Layout) -> Result<Vec<f64>> {
    let Layout::Tree(tree) = layout else {
        let given = setup.settings().at("similarity");
        if given.value().is_array() {
            return Err(given.error("blocks without a tree share one similarity").cure("give one number"));
        }
        return Ok(vec![setup.parameter("similarity", overall_similarity)?]);
    };
    let (blocks, groups) = tree.blocks();
    if let Some(given) = groups.read::<f64>(setup, "similarity")? {
        return Ok(blocks.iter().map(|block| given[block.group]).collect());
    }
    let bound = subgradient_bound(setup)?;
    Ok(tree.hubs.iter().map(|hub| 2.0 * bound * hub.agents.sqrt()).collect())
}

/// ã², which bounds how the subgradients differ across the whole network.
pub(super) fn squared_similarity(setup: &mut Setup, layout: &Layout) -> Result<f64> {
    let each = similarities(setup, layout)?;
    let each = if each.is_empty() { vec![overall_similarity(setup)?] } else { each };
    Ok(math::dot(&each, &each))
}

/// What stands in for Σ‖Kₛ‖Bₛ where there is no block: its value for one block that spans all agents.
pub(super) fn nominal_coupling(setup: &mut Setup, penalty: DualBound) -> Result<f64> {
    Ok(if penalty == DualBound::Free { 1.0 } else { 2.0 * overall_similarity(setup)? })
}

/// Bₛ for each block. Free duals have none, but these proportions still set their shares ρₛ.
pub(super) fn dual_radii(
    setup: &mut Setup,
    penalty: DualBound,
    layout: &Layout,
    blocks: &[Block],
    groups: &Groups,
) -> Result<Vec<f64>> {
    if penalty == DualBound::Free {
        return Ok(match layout {
            Layout::Graph(_) | Layout::Star(_) => vec![1.0; blocks.len()],
            Layout::Tree(tree) => tree.hubs.iter().map(|hub| hub.agents.sqrt() / hub.sigma).collect(),
        });
    }
    if let Some(given) = groups.read::<f64>(setup, "dual_radius")? {
        if setup.settings().at("similarity").is_set() && !setup.settings().get::<bool>("warm_start")? {
            let error = setup.settings().at("similarity").error("this has no effect beside dual_radius");
            return Err(error.cure("remove one of the two"));
        }
        return Ok(blocks.iter().map(|block| given[block.group]).collect());
    }
    let xi = setup.settings().get::<f64>("xi")?;
    let for_consensus = penalty == DualBound::Consensus;
    let size = |similarity: f64, sigma: f64| {
        if for_consensus { (xi + similarity) / sigma } else { (1.0 + xi) * similarity / sigma }
    };
    let similarities = similarities(setup, layout)?;
    match layout {
        Layout::Graph(graph) => {
            let second = setup.spectrum(graph.operator)?.second;
            let sigma = if graph.operator == Operator::Laplacian { second.sqrt() } else { second };
            Ok(vec![setup.parameter("dual_radius", |_| Ok(size(similarities[0], sigma)))?; blocks.len()])
        }
        Layout::Star(leaves) => {
            let norm = leaves.squared_norm(setup.dimension(), &vec![1.0; blocks.len()]).sqrt();
            Ok(vec![setup.parameter("dual_radius", |_| Ok(size(similarities[0], norm)))?; blocks.len()])
        }
        Layout::Tree(tree) => {
            let radii: Vec<f64> =
                tree.hubs.iter().zip(similarities).map(|(hub, a)| size(a, hub.sigma)).collect();
            let mut by_layer = vec![0.0; groups.count];
            blocks.iter().zip(&radii).for_each(|(block, &radius)| by_layer[block.group] = radius);
            // In an uneven tree no list by layer says what was used.
            if !by_layer.contains(&0.0)
                && blocks.iter().map(|block| by_layer[block.group]).eq(radii.iter().copied())
            {
                let by_layer = setup.derive("dual_radius", by_layer);
                return Ok(blocks.iter().map(|block| by_layer[block.group]).collect());
            }
            Ok(radii)
        }
    }
}

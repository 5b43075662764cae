//! Multi-timescale PDHG (Zhang, Jaillet 2025): each block of the dual is updated at a rate of its
//! own, and the primal step is anchored to the past so that any rates converge.

mod blocks;
mod graph;
mod history;
mod leaves;
mod links;
mod losses;
mod penalties;
mod program;
mod rates;
mod sliding;
mod steps;
#[cfg(test)]
mod tests;
mod timescales;
mod tree;

use crate::methods::common::bregman::Distance;
use crate::methods::common::steps::Batch;
use crate::methods::{Ability, MethodSpec, Need, Setup};
use crate::settings::{Key, Presence, Shape};
use crate::{Agent, Message, Method, Result};
use losses::LossPdhg;
use penalties::DualBound;
use program::ProgramPdhg;

pub(super) fn specs() -> Vec<MethodSpec> {
    const SLIDING: &str = "`inner` gradients; 1 round if a block is due";
    const PAPER: &str = "Zhang and Jaillet, Multi-timescale primal dual hybrid gradient with application to \
                         distributed optimization, arXiv:2506.15387, 2025.";
    let abilities = [Ability::Nonsmooth, Ability::Constraint, Ability::L1, Ability::Equality];
    let eta = || {
        Key::new(
            "eta",
            Shape::positive(),
            "η: the larger, the shorter the primal step and the longer the dual.",
        )
        .derived("√(4/(3D))·Σ‖Kₛ‖Bₛ; for a linear program, ‖A‖₂, or 1 with scaling")
        .tuned(1e-4, 100.0)
    };
    vec![
        MethodSpec::new(
            "mt-pdhg",
            "PDHG whose dual blocks have rates of their own, with gradient sliding (Zhang, Jaillet 2025).",
            |setup| Pdhg::new(setup, Variant::MultiTimescale),
        )
        .also_called(["multi-timescale-pdhg"])
        .rule(
            "Block s is a hub, an edge or a node, whose disagreement Kₛ measures, or a leaf's rows of A. It has a dual yₛ and a rate rₛ.\n\
             every rₛ iterations:  yₛ ← project(yₛ + Kₛx̃/τₛ), x̃ being extrapolated from the last 2rₛ iterates\n\
             p = the agent's part of ΣKₛᵀyₛ;  c = a weighted mean, over the blocks, of its x of rₛ iterations ago\n\
             for t = 1, …, T:  x ← prox((c + βₜx − (p + g(x))/η)/(1 + βₜ)), with βₜ = t/2\n\
             The output is the mean over the iterations, or the last.",
        )
        .reference(PAPER)
        .choose_when(
            "Links differ widely in cost, as between the layers of a hierarchy, so that the dear ones should be \
             used rarely. It takes kinks, constraints of every kind and linear programs.",
        )
        .keys([rates::key(), eta()])
        .keys(loss_keys(false))
        .keys(program::keys())
        .handles(abilities)
        .handles([Ability::Hubs, Ability::LinearProgram])
        .per_iteration(SLIDING),
        MethodSpec::new(
            "amt-pdhg",
            "MT-PDHG accelerated by strong convexity (Zhang, Jaillet 2025).",
            |setup| LossPdhg::new(setup, Variant::Accelerated),
        )
        .rule(
            "Blocks, duals and rates are those of mt-pdhg, and iteration k has a weight θₖ that grows with k.\n\
             every rₛ iterations:  yₛ ← project(yₛ + Kₛx̃/τₛ), x̃ being extrapolated with those weights\n\
             p = the agent's part of ΣKₛᵀyₛ;  c = a weighted mean, over the blocks, of its x of rₛ iterations ago\n\
             for t = 1, …, T:  x ← prox((c + βₜx − (p + g(x))/ηₖ)/(1 + βₜ)), where ηₖ grows as μk\n\
             The output is the mean over the iterations, weighted by θₖ, or the last.",
        )
        .reference(PAPER)
        .choose_when(
            "As for mt-pdhg, where the problem is strongly convex and has kinks: the error then falls as 1/k² rather \
             than 1/k.",
        )
        .keys([rates::key()])
        .keys(loss_keys(true))
        .handles(abilities)
        .handles([Ability::Hubs])
        .needs([Need::StrongConvexity])
        .per_iteration(SLIDING),
        MethodSpec::new(
            "pdhg",
            "Plain PDHG for a linear program or linear constraints, on a star. It may diverge at rates above 1.",
            |setup| Pdhg::new(setup, Variant::Plain),
        )
        .also_called(["chambolle-pock"])
        .rule(
            "For min c·x with Ax = b and bounds on x. The centre holds x, and leaf s the rows Aₛ, bₛ and their dual yₛ.\n\
             leaf, every rₛ iterations:  yₛ ← yₛ + σₛ(bₛ − Aₛ(2x − x⁻)), x⁻ being the x before the last\n\
             centre:  x ← project(x − (c − ΣAₛᵀyₛ)/η)\n\
             The output is the mean of x since the last restart. With a loss, the centre takes the steps of mt-pdhg instead.",
        )
        .reference(
            "Chambolle and Pock, A first-order primal-dual algorithm for convex problems with applications to \
             imaging, Journal of Mathematical Imaging and Vision, 2011.",
        )
        .choose_when(
            "The leaves can all answer in every iteration. Real linear programs need `scaling` and \
             `restart`. For leaves that answer more rarely, take mt-pdhg.",
        )
        .keys([rates::key(), eta()])
        .keys(loss_keys(false))
        .keys(program::keys())
        .handles(abilities)
        .handles([Ability::LinearProgram])
        .per_iteration(SLIDING),
    ]
}

/// The keys that mean nothing to a linear program.
fn loss_keys(accelerated: bool) -> impl Iterator<Item = Key> {
    [blocks::key()]
        .into_iter()
        .chain(sliding::keys())
        .chain([DualBound::key(accelerated)])
        .chain(penalties::keys())
        .chain([
            steps::step_key(),
            steps::dual_factor_key(),
            losses::output_key(),
            Distance::key(),
            Batch::key(),
        ])
}

/// Refuses any of these keys that is given a value of its own, and keeps tuning off them.
fn rule_out(setup: &mut Setup, keys: impl IntoIterator<Item = Key>, reason: &str) -> Result<()> {
    for key in keys {
        let given = setup.settings().at(key.name);
        let is_default = matches!(&key.presence, Presence::Default(usual)
            if usual == given.value() || usual.as_f64().is_some_and(|usual| given.value() == usual));
        // Stored scenarios spell out the paper's penalty for linear programs too.
        if given.is_set() && !is_default && given.value() != false && given.value() != "objective" {
            return Err(given.error(reason).cure("remove it"));
        }
        setup.tune_among::<f64>(key.name, []);
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    /// It extrapolates and anchors as if every rate were 1.
    Plain,
    MultiTimescale,
    Accelerated,
}

enum Pdhg {
    Loss(LossPdhg),
    LinearProgram(ProgramPdhg),
}

impl Pdhg {
    fn new(setup: &mut Setup, variant: Variant) -> Result<Self> {
        if let Some(program) = setup.program() {
            rule_out(setup, loss_keys(false), "this key does not apply to a linear program")?;
            return ProgramPdhg::new(setup, program, variant).map(Self::LinearProgram);
        }
        if variant == Variant::Plain && setup.linear_constraints().is_none() {
            let cure = "use mt-pdhg, whose rates are 1 by default";
            return Err(setup.refusal("takes only a linear program, or linear constraints", cure));
        }
        rule_out(setup, program::keys(), "this key applies only to a linear program")?;
        LossPdhg::new(setup, variant).map(Self::Loss)
    }
}

impl Method for Pdhg {
    async fn run(&self, agent: &mut Agent) {
        match self {
            Self::Loss(method) => method.run(agent).await,
            Self::LinearProgram(method) => method.run(agent).await,
        }
    }
}

/// The next message from `sender`, in an exchange that setup has allowed only where none is lost.
async fn receive_surely(agent: &mut Agent, sender: usize) -> Message {
    match agent.receive(sender).await {
        Some(message) => message,
        None => {
            agent.fail("a message that must arrive was lost");
            std::future::pending().await
        }
    }
}

//! The PDHG family for min Σfᵢ(x). Its dual blocks make the agents agree, or make x meet linear constraints.

use super::Variant;
use super::blocks::{Dual, Layout};
use super::history::History;
use super::links::Links;
use super::penalties::{self, DualBound};
use super::rates::Demand;
use super::sliding::{Slide, Slider};
use super::steps;
use super::timescales::Timescales;
use crate::methods::Setup;
use crate::methods::common::bregman::Distance;
use crate::methods::common::steps::Batch;
use crate::methods::primal_dual::star::CENTRE;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result};

/// One inner step weighs its centres with this many times η.
const WEIGHT_OF_ONE_STEP: f64 = 1.5;

/// A derived number of inner steps above this is taken for a mistake.
const MOST_STEPS: f64 = 1e9;

pub(super) fn output_key() -> Key {
    let doc = "The mean of the iterates, which the paper bounds, or beyond the paper the last one.";
    Key::new("output", Shape::choice(["mean", "last"]), doc)
        .derived("mean; last with the penalty \"none\"")
        .tuned_among(["mean", "last"])
}

pub(super) struct LossPdhg {
    layout: Layout,
    links: Links,
    duals: Vec<Dual>,
    scales: Timescales,
    /// Those of the history, if they are not the blocks' own.
    plain: Option<Timescales>,
    /// That of iteration 0.
    slide: Slide,
    /// What each iteration adds to η.
    eta_growth: f64,
    warm_start: Option<Slide>,
    averages: bool,
    distance: Distance,
    batch: Batch,
}

impl LossPdhg {
    pub fn new(setup: &mut Setup, variant: Variant) -> Result<Self> {
        let accelerated = variant == Variant::Accelerated;
        let distance = Distance::read(setup)?;
        let penalty = DualBound::read(setup, accelerated)?;
        let is_free = penalty == DualBound::Free;
        let mu = if accelerated { usable_convexity(setup, "its acceleration", is_free)? } else { 0.0 };
        let (layout, links) = (Layout::read(setup)?, Links::read(setup)?);
        let (blocks, groups) = layout.blocks();
        let radii = penalties::dual_radii(setup, penalty, &layout, &blocks, &groups)?;
        let sizes = blocks.iter().zip(&radii).map(|(block, radius)| block.norm * radius);
        let coupling = if blocks.is_empty() {
            penalties::nominal_coupling(setup, penalty)?
        } else {
            sizes.clone().sum()
        };
        if !coupling.is_normal() {
            return Err(
                setup.refusal("cannot compute with dual radii of this size", "give a moderate dual_radius")
            );
        }
        let shares = Vec::from_iter(sizes.map(|size| size / coupling));

        // The theory's inner steps depend on the rates, so the paper's stand in for them.
        let usual_steps = if is_free { 1.0 } else { setup.iterations() as f64 };
        let gradients = setup.settings().at("inner").value().as_f64().unwrap_or(usual_steps);
        let rates = Demand { groups: &groups, blocks: &blocks, shares: &shares, links: &links, gradients }
            .rates(setup)?;
        let scales = Timescales::new(rates.iter().copied().zip(shares.iter().copied()));
        let plain = (variant == Variant::Plain).then(Timescales::plain);
        plain.as_ref().unwrap_or(&scales).check_memory(setup, setup.holders())?;
        let mean_rate = setup.constant("mean_rate", scales.mean_rate());
        let free_eta = is_free.then(|| steps::free_eta(setup, &scales)).transpose()?;
        // In all variants 1/τₛ = scale · ρₛ/(‖Kₛ‖²rₛ).
        let (scales, eta, eta_growth, scale) = if accelerated {
            let growth = mu / (2.0 * mean_rate) / if is_free { WEIGHT_OF_ONE_STEP } else { 1.0 };
            // The paper's first steps are too long for a smooth loss, which starts where they have shrunk to its own.
            let skipped = free_eta.map_or(0.0, |eta| (eta / growth - scales.lag()).max(0.0));
            let eta = growth * (scales.lag() + skipped);
            (scales.accelerated(skipped), eta, growth, growth / 2.0)
        } else {
            let eta = free_eta.map_or_else(|| steps::bounded_eta(setup, coupling), Ok)?;
            (scales, eta, 0.0, eta / 2.0)
        };
        let is_plain = is_free && scales.are_equal();
        let scale = scale * steps::dual_factor(setup, &layout, &blocks, &shares, is_plain)?;
        // With free duals the last iterate converges, and far faster than the mean.
        let takes_last = if setup.keeps_first_defaults() { is_plain } else { is_free };
        let output =
            setup.parameter("output", |_| Ok(if takes_last { "last" } else { "mean" }.to_owned()))?;
        let is_bounded = !is_free && !matches!(layout, Layout::Star(_));
        let dual = |s: usize| {
            let (block, gamma) = (&blocks[s], links.gamma(&blocks[s].edges));
            Dual {
                group: block.group,
                rate: rates[s],
                radius: if is_bounded { radii[s] } else { f64::INFINITY },
                step: gamma * gamma * scale * shares[s] / (block.norm * block.norm * rates[s] as f64),
                gamma,
            }
        };
        let duals = (0..blocks.len()).map(dual).collect();

        let slide = match is_free {
            true => Slide { steps: setup.parameter("inner", |_| Ok(1))?, eta, mu: 0.0 },
            false => Slide { steps: inner_steps(setup, &scales, coupling, mu)?, eta, mu },
        };
        let warm_start = warm_start(setup, &layout)?;
        let first = warm_start.filter(|_| setup.iterations() > 0).map_or(0.0, |warm| warm.steps as f64);
        scales.predict(
            setup,
            &blocks,
            &rates,
            &links,
            first + slide.steps as f64 * setup.iterations() as f64,
        );
        Ok(Self {
            layout,
            links,
            duals,
            scales,
            plain,
            slide,
            eta_growth,
            warm_start,
            averages: output == "mean",
            distance,
            batch: Batch::read(setup)?,
        })
    }
}

/// μ, where steps that rest on it are sound.
fn usable_convexity(setup: &mut Setup, purpose: &str, is_free: bool) -> Result<f64> {
    let mu = setup.strong_convexity()?;
    let (lack, cure) = if mu == 0.0 {
        ("strong convexity", "give problem.l2 a value above 0")
    } else if Distance::read(setup)? != Distance::Euclidean {
        ("the Euclidean distance", "remove \"distance\"")
    } else if !is_free && !penalties::has_bounded_subgradients(setup) {
        // The first steps have length 1/μ, and blow up where the gradient grows with x.
        ("bounded subgradients", "give problem.constraint a ball that holds the optimum")
    } else {
        return Ok(mu);
    };
    Err(setup.refusal(&format!("needs {lack} for {purpose}"), cure))
}

fn whole_steps(setup: &Setup, steps: f64, key: &str, cure: &str) -> Result<u64> {
    if steps <= MOST_STEPS {
        return Ok(steps.ceil().max(1.0) as u64);
    }
    Err(setup
        .settings()
        .at(key)
        .error(format!("this asks for {steps:.1e} gradient steps at a time"))
        .cure(cure))
}

/// T. The theory's is that of Corollary 3.3, or with μ above 0 of Corollary 3.4.
fn inner_steps(setup: &mut Setup, scales: &Timescales, coupling: f64, mu: f64) -> Result<u64> {
    if setup.settings().word("inner") != "theory" {
        return setup.parameter("inner", |setup| {
            let steps = setup.iterations().max(1);
            let note = format!("each iteration takes {steps} gradients, as in the paper; a handful, set with \"inner\", is usually enough");
            if steps > 100 {
                setup.note(note);
            }
            Ok(steps)
        });
    }
    let roughness = penalties::squared_roughness(setup)?;
    let mean_rate = scales.mean_rate();
    let per_iteration = if mu > 0.0 {
        let d1 = mu * mu * scales.lag() * scales.lag() * penalties::primal_size(setup)? / (2.0 * roughness);
        (5.0 / d1.sqrt()).max(64.0 * mean_rate / d1)
    } else {
        8.0 * roughness / (mean_rate * coupling * coupling)
    };
    let steps = whole_steps(setup, per_iteration * setup.iterations() as f64, "inner", "give a number")?;
    Ok(setup.derive("inner", steps))
}

/// Corollary 4.3.
fn warm_start(setup: &mut Setup, layout: &Layout) -> Result<Option<Slide>> {
    if !setup.settings().get::<bool>("warm_start")? {
        return Ok(None);
    }
    let mu = usable_convexity(setup, "the warm start", false)?;
    let similarity = penalties::squared_similarity(setup, layout)?;
    let steps = 8.0 * penalties::squared_roughness(setup)? / similarity;
    let steps = whole_steps(setup, steps, "warm_start", "give a larger similarity, or start cold")?;
    setup.constant("warm_start_steps", steps as f64);
    Ok(Some(Slide { steps, eta: similarity / (2.0 * mu * penalties::primal_size(setup)?), mu }))
}

impl Method for LossPdhg {
    async fn run(&self, agent: &mut Agent) {
        let Self { duals, scales, links, .. } = self;
        match &self.layout {
            Layout::Tree(tree) if agent.is_hub() => return tree.run_hub(agent, duals, scales, links).await,
            Layout::Star(leaves) if agent.id() != CENTRE => {
                return leaves.run(agent, duals, scales, links, self.averages).await;
            }
            _ => {}
        }
        let mut slider = Slider::new(agent, self.distance, self.batch);
        let [mut pull] = agent.zeros();
        if let Some(warm_start) = self.warm_start {
            slider.slide(agent, warm_start, &pull);
            slider.x.copy_from_slice(&slider.x_hat);
        }
        let mut role = self.layout.role(agent, duals, links);
        let mut history = History::new(self.plain.as_ref().unwrap_or(scales), slider.x.clone(), role.rates());
        loop {
            let k = scales.begin_iteration(agent);
            role.update_duals(agent, &history, &mut pull).await;
            slider.centre_on(agent, &history);
            slider.slide(
                agent,
                Slide { eta: self.slide.eta + self.eta_growth * k as f64, ..self.slide },
                &pull,
            );
            history.record(&slider.x, &slider.x_hat);
            agent.finish_iteration(if self.averages { &history.output } else { &slider.x_hat }).await;
        }
    }
}

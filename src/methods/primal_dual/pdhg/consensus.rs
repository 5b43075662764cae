//! MT-PDHG and AMT-PDHG for min Σfᵢ(x), with agreement between the agents enforced by blocks of duals.

use super::blocks::{Dual, Layout};
use super::history::History;
use super::penalties::{self, DualBound};
use super::rates::{self, Demand, Timescales};
use super::sliding::{Slide, Slider};
use super::steps;
use crate::methods::Setup;
use crate::methods::common::bregman::Distance;
use crate::methods::common::steps::Batch;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result};

/// A derived number of inner steps above this is taken for a mistake.
const MOST_STEPS: f64 = 1e9;

pub(super) fn output_key() -> Key {
    let doc = "The mean of the iterates, which the paper bounds, or beyond the paper the last one.";
    Key::new("output", Shape::choice(["mean", "last"]), doc)
        .derived("mean; last with the penalty \"none\" and equal rates")
        .tuned_among(["mean", "last"])
}

pub(super) struct Consensus {
    layout: Layout,
    duals: Vec<Dual>,
    scales: Timescales,
    /// That of iteration 0.
    slide: Slide,
    /// What each iteration adds to η.
    eta_growth: f64,
    warm_start: Option<Slide>,
    averages: bool,
    distance: Distance,
    batch: Batch,
}

impl Consensus {
    pub fn new(setup: &mut Setup, accelerated: bool) -> Result<Self> {
        let distance = Distance::read(setup)?;
        let mu = if accelerated { usable_convexity(setup, "its acceleration")? } else { 0.0 };
        let penalty = DualBound::read(setup)?;
        let is_free = penalty == DualBound::Free;
        let layout = Layout::read(setup)?;
        let (blocks, groups) = layout.blocks();
        let radii = penalties::dual_radii(setup, penalty, &layout, &blocks, groups)?;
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
        let demands: Vec<Demand> = blocks
            .iter()
            .zip(sizes)
            .map(|(block, size)| Demand { group: block.group, share: size / coupling })
            .collect();

        let edges = |block| layout.edges(block);
        let rates = rates::read(setup, groups, &demands, &edges)?;
        let scales = Timescales::new(rates.iter().zip(&demands).map(|(&rate, demand)| (rate, demand.share)));
        scales.check_memory(setup, setup.agents())?;
        let mean_rate = setup.constant("mean_rate", scales.mean_rate());
        // In both methods 1/τₛ = scale · ρₛ/(‖Kₛ‖²rₛ).
        let (scales, eta, eta_growth, scale) = if accelerated {
            let lag = scales.lag();
            let growth = mu / (2.0 * mean_rate);
            (scales.accelerated(), growth * lag, growth, growth / 2.0)
        } else {
            let eta = steps::eta(setup, penalty, coupling)?;
            (scales, eta, 0.0, eta / 2.0)
        };
        // With free duals and equal rates this is plain PDHG, whose last iterate converges.
        let is_plain = is_free && scales.are_equal();
        let shares: Vec<f64> = demands.iter().map(|demand| demand.share).collect();
        let scale = scale * steps::dual_factor(setup, &layout, &blocks, &shares, is_plain)?;
        let output = setup.parameter("output", |_| Ok(if is_plain { "last" } else { "mean" }.to_owned()))?;
        let dual = |s: usize| Dual {
            group: blocks[s].group,
            rate: rates[s],
            radius: if is_free { f64::INFINITY } else { radii[s] },
            step: scale * demands[s].share / (blocks[s].norm * blocks[s].norm * rates[s] as f64),
        };
        let duals = (0..blocks.len()).map(dual).collect();

        let steps = if is_free {
            setup.parameter("inner", |_| Ok(1))?
        } else {
            inner_steps(setup, &scales, coupling, mu)?
        };
        let slide = Slide { steps, eta, mu };
        let warm_start = warm_start(setup, &layout)?;
        let first = warm_start.filter(|_| setup.iterations() > 0).map_or(0.0, |warm| warm.steps as f64);
        scales.predict(setup, &rates, &edges, first + slide.steps as f64 * setup.iterations() as f64);
        Ok(Self {
            layout,
            duals,
            scales,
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
fn usable_convexity(setup: &mut Setup, purpose: &str) -> Result<f64> {
    let mu = setup.strong_convexity()?;
    let (lack, cure) = if mu == 0.0 {
        ("strong convexity", "give problem.l2 a value above 0")
    } else if Distance::read(setup)? != Distance::Euclidean {
        ("the Euclidean distance", "remove \"distance\"")
    } else if setup.constraint().is_none() && setup.subgradient_bound().is_none() {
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
    let mu = usable_convexity(setup, "the warm start")?;
    let similarity = penalties::squared_similarity(setup, layout)?;
    let steps = 8.0 * penalties::squared_roughness(setup)? / similarity;
    let steps = whole_steps(setup, steps, "warm_start", "give a larger similarity, or start cold")?;
    setup.constant("warm_start_steps", steps as f64);
    Ok(Some(Slide { steps, eta: similarity / (2.0 * mu * penalties::primal_size(setup)?), mu }))
}

impl Method for Consensus {
    async fn run(&self, agent: &mut Agent) {
        if let (Layout::Tree(tree), true) = (&self.layout, agent.is_hub()) {
            return tree.run_hub(agent, &self.duals, &self.scales).await;
        }
        let mut slider = Slider::new(agent, self.distance, self.batch);
        let [mut pull] = agent.zeros();
        if let Some(warm_start) = self.warm_start {
            slider.slide(agent, warm_start, &pull);
            slider.x.copy_from_slice(&slider.x_hat);
        }
        let mut role = self.layout.role(agent, &self.duals);
        let mut history = History::new(&self.scales, slider.x.clone(), role.rates());
        loop {
            let k = self.scales.begin_iteration(agent);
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

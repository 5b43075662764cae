//! What turns a gradient into the direction of a local step, by the rules of PyTorch's optimizers.

use crate::settings::Variant;
use crate::{Agent, Key, Result, Settings, Shape, Vector, each};

/// Adam's usual step, which does not depend on L.
pub(crate) const ADAM_STEP: f64 = 0.001;

#[derive(Clone, Copy, Default)]
pub(crate) struct Optimizer {
    pub rule: Rule,
    /// This multiple of y joins the gradient.
    pub weight_decay: f64,
    /// This multiple of y joins the direction, as in AdamW.
    pub decoupled_decay: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub(crate) enum Rule {
    #[default]
    Plain,
    Momentum {
        memory: f64,
        is_nesterov: bool,
    },
    /// With β₁ and β₂.
    Adam([f64; 2]),
}

impl Optimizer {
    pub fn key() -> Key {
        let memory = |name, doc| Key::new(name, Shape::between(0.0, 0.999_999), doc);
        let decay = |doc| Key::new("weight_decay", Shape::non_negative(), doc);
        let coupled = decay("This multiple of y is added to the gradient.").default(0);
        let betas = [
            memory("beta1", "The memory of the mean gradient.").default(0.9),
            memory("beta2", "The memory of its mean square.").default(0.999),
        ];
        let sgd = [
            memory("momentum", "The memory of the sum of gradients.").default(0),
            Key::new("nesterov", Shape::flag(), "Looks one step ahead along that sum.").default(false),
            coupled.clone(),
        ];
        let decoupled = decay("This multiple of y is added to Adam's direction.").default(0.01);
        let kinds = [
            Variant::new("sgd", "Gradient steps, with any momentum.", sgd),
            Variant::new("adam", "Adam (Kingma, Ba 2015).", betas.clone().into_iter().chain([coupled])),
            Variant::new("adamw", "Adam with decoupled weight decay.", betas.into_iter().chain([decoupled])),
        ];
        let doc =
            "What takes the local steps, as in PyTorch. A server's client starts it anew in each iteration.";
        Key::new("optimizer", Shape::tagged("kind", [], kinds), doc).derived("plain steps")
    }

    /// `settings` is the value of [`Self::key`], which may be unset.
    pub fn read(settings: &Settings) -> Result<Self> {
        let rule = match (settings.optional("momentum")?, settings.optional("beta1")?) {
            (Some(memory), _) if memory > 0.0 => {
                Rule::Momentum { memory, is_nesterov: settings.get("nesterov")? }
            }
            (_, Some(beta1)) => Rule::Adam([beta1, settings.get("beta2")?]),
            _ => Rule::Plain,
        };
        let decay = settings.optional("weight_decay")?;
        Ok(match settings.word("kind") {
            "adamw" => Self { rule, weight_decay: 0.0, decoupled_decay: decay },
            _ => Self { rule, weight_decay: decay.unwrap_or(0.0), decoupled_decay: None },
        })
    }

    /// What a plain step is multiplied by to go as far; `None` for Adam.
    pub fn damping(self) -> Option<f64> {
        match self.rule {
            Rule::Plain => Some(1.0),
            Rule::Momentum { memory, .. } => Some(1.0 - memory),
            Rule::Adam(_) => None,
        }
    }

    pub fn start(self, agent: &Agent) -> Moments {
        let zeros =
            |is_used: bool| if is_used { Vector::zeros(agent.dimension()) } else { Vector::default() };
        let (mean, square) =
            (zeros(!matches!(self.rule, Rule::Plain)), zeros(matches!(self.rule, Rule::Adam(_))));
        Moments { optimizer: self, unfilled: [1.0; 2], mean, square }
    }
}

/// What an optimizer remembers of the gradients.
pub(crate) struct Moments {
    optimizer: Optimizer,
    /// The weight that each of Adam's means still gives to its start at 0.
    unfilled: [f64; 2],
    mean: Vector,
    square: Vector,
}

impl Moments {
    /// Takes in the gradient at `y`, and overwrites it with the direction to descend in.
    #[inline]
    pub fn turn(&mut self, y: &[f64], gradient: &mut [f64]) {
        let Optimizer { rule, weight_decay, decoupled_decay } = self.optimizer;
        if weight_decay > 0.0 {
            each!((g in &mut *gradient, y in y) { *g += weight_decay * y });
        }
        match rule {
            Rule::Plain => {}
            Rule::Momentum { memory, is_nesterov } => each!((g in &mut *gradient, sum in &mut self.mean) {
                *sum = memory * *sum + *g;
                *g = if is_nesterov { *g + memory * *sum } else { *sum };
            }),
            Rule::Adam([beta1, beta2]) => {
                self.unfilled[0] *= beta1;
                self.unfilled[1] *= beta2;
                let [filled1, filled2] = self.unfilled.map(|unfilled| 1.0 - unfilled);
                each!((g in &mut *gradient, mean in &mut self.mean, square in &mut self.square) {
                    *mean = beta1 * *mean + (1.0 - beta1) * *g;
                    *square = beta2 * *square + (1.0 - beta2) * *g * *g;
                    *g = *mean / filled1 / ((*square / filled2).sqrt() + 1e-8);
                });
            }
        }
        if let Some(decay) = decoupled_decay {
            each!((g in &mut *gradient, y in y) { *g += decay * y });
        }
    }
}

//! What computing takes, in time and cost: the scenario's `compute`.

use crate::Result;
use crate::network::{Delay, Network};
use crate::settings::{Key, Settings, Shape};

/// One agent's price for a gradient on so many `rows`, or else on all that it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Processor {
    pub time: Delay,
    pub cost: f64,
    pub rows: Option<u64>,
    /// The chance that a gradient is slow, and the factor by which it then is.
    pub straggling: (f64, f64),
}

#[derive(Debug)]
pub(crate) struct Compute {
    usual: Processor,
    /// By agent; empty if there are no overrides.
    own: Vec<Processor>,
    /// One for all, or one for each layer or block.
    pub dual_costs: Vec<f64>,
    /// The share of a gradient's time and cost that a value of fᵢ takes.
    pub value_share: f64,
    /// A full gradient takes just its processor's time and cost, and no time is drawn at random.
    pub is_steady: bool,
}

fn processor_keys() -> [Key; 4] {
    let stragglers = Shape::object([
        Key::new("probability", Shape::between(0.0, 1.0), "The chance that a gradient is slow.").required(),
        Key::new("slowdown", Shape::between(1.0, 1e9), "How many times as long it then takes.").required(),
    ]);
    [
        Key::new(
            "time",
            Delay::shape(),
            "The time of one gradient on `rows` rows; a mini-batch takes its share.",
        ),
        Key::new(
            "cost",
            Shape::non_negative(),
            "The cost of one gradient on `rows` rows; a mini-batch pays its share.",
        ),
        Key::new("rows", Shape::count(), "The rows for which `time` and `cost` are given.")
            .derived("all that an agent holds"),
        Key::new("stragglers", stragglers, "Gradients that are slow at random."),
    ]
}

impl Processor {
    /// What `time` and `cost` are multiplied by, for a gradient on so many of the `held` rows.
    #[inline]
    pub fn share(&self, used: usize, held: usize) -> f64 {
        let unit = self.rows.unwrap_or(held as u64);
        if used as u64 == unit { 1.0 } else { used as f64 / unit as f64 }
    }

    /// The mean nanoseconds of a gradient on all the `held` rows.
    pub fn full_time(&self, held: usize) -> f64 {
        self.time.mean() * self.share(held, held)
    }

    pub fn full_cost(&self, held: usize) -> f64 {
        self.cost * self.share(held, held)
    }

    fn overridden(mut self, settings: &Settings) -> Result<Self> {
        let time = settings.at("time");
        let stragglers = settings.at("stragglers");
        if time.is_set() {
            self.time = Delay::build(&time)?;
        }
        if stragglers.is_set() {
            self.straggling = (stragglers.get("probability")?, stragglers.get("slowdown")?);
        }
        self.cost = settings.optional("cost")?.unwrap_or(self.cost);
        self.rows = settings.optional("rows")?.or(self.rows);
        Ok(self)
    }
}

impl Compute {
    pub fn shape() -> Shape {
        let agents =
            Key::new("agents", Shape::list(Shape::integer(0, 1 << 53)), "The agents that this entry is for.");
        let entry = Shape::object([agents.required()].into_iter().chain(processor_keys()));
        let costs = Shape::either([Shape::non_negative(), Shape::list(Shape::non_negative())]);
        let [time, cost, rows, stragglers] = processor_keys();
        Shape::object([
            time.default(0),
            cost.default(0),
            rows,
            stragglers,
            Key::new(
                "value_share",
                Shape::between(0.0, 1e6),
                "The share of a full gradient's time and cost that a value of fᵢ takes.",
            )
            .derived("0.5, since it needs one of the two passes over the data"),
            Key::new("overrides", Shape::list(entry), "Other values for some agents; later entries win."),
            Key::new("dual_cost", costs, "The cost of one dual update, or a list by layer or block.")
                .default(0),
        ])
    }

    pub fn build(settings: &Settings, network: &Network) -> Result<Self> {
        let agents = network.graph.agents();
        let free = Processor { time: Delay::Constant(0), cost: 0.0, rows: None, straggling: (0.0, 1.0) };
        let usual = free.overridden(settings)?;
        let listed = |time: &Option<_>| Processor { time: time.map_or(usual.time, Delay::Constant), ..usual };
        let mut own = Vec::from_iter(network.gradient_times.iter().map(listed));
        for entry in settings.at("overrides").items() {
            own.resize(agents, usual);
            for agent in entry.at("agents").items() {
                let processor = own.get_mut(agent.read::<usize>()?).ok_or_else(|| {
                    agent
                        .error("there is no such agent")
                        .cure(format!("agents are numbered 0 to {}", agents - 1))
                })?;
                *processor = processor.overridden(&entry)?;
            }
        }
        let costs = settings.at("dual_cost");
        let dual_costs: Vec<f64> = if costs.value().is_array() { costs.read()? } else { vec![costs.read()?] };
        if dual_costs.is_empty() {
            return Err(costs
                .error("the list is empty")
                .cure("give a number, or one for each layer or block"));
        }
        let is_steady = own
            .iter()
            .chain([&usual])
            .all(|one| one.time.constant().is_some() && one.straggling.0 == 0.0 && one.rows.is_none());
        Ok(Self {
            usual,
            own,
            is_steady,
            dual_costs,
            value_share: settings.optional("value_share")?.unwrap_or(0.5),
        })
    }

    #[inline]
    pub fn processor(&self, agent: usize) -> &Processor {
        self.own.get(agent).unwrap_or(&self.usual)
    }

    /// `group` is the block's layer, or its number.
    pub fn dual_cost(&self, group: usize) -> f64 {
        self.dual_costs[if self.dual_costs.len() == 1 { 0 } else { group }]
    }
}

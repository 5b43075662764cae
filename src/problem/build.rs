//! From the keys under `problem` to a [`Problem`].

use super::coupling::{COUPLING, Coupling, Prices};
use super::data;
use super::data_cache::DataCache;
use super::labels::Task;
use super::loss::{Hinge, Huber, LeastSquares, Logistic};
use super::model::Linear;
use super::names::{FROM_FILE, LINEAR_PROGRAM, QUADRATIC};
use super::perceptron::Perceptron;
use super::quadratic::{Quadratic, Quadratics};
use super::sets::{self, Set, Sets};
use super::{
    Constraint, Custom, CustomLoss, LinearConstraints, LinearProgram, Loss, OwnFunctions, Penalty, Problem,
    split, start,
};
use crate::wire::ModelSize;
use crate::{Result, Settings};
use std::sync::Arc;

/// A user's own loss of that name takes the place of the built-in one.
fn is_quadratic(settings: &Settings, custom: &[CustomLoss]) -> bool {
    settings.word("loss") == QUADRATIC && custom.iter().all(|loss| loss.name != QUADRATIC)
}

/// `None` for the models with a score for each class.
fn loss_of_a_prediction(settings: &Settings, custom: &[CustomLoss]) -> Result<Option<Box<dyn Loss>>> {
    Ok(Some(match settings.word("loss") {
        "softmax" | "mlp" => return Ok(None),
        "least-squares" => Box::new(LeastSquares),
        _ if is_quadratic(settings, custom) => Box::new(LeastSquares),
        "logistic" => Box::new(Logistic),
        "hinge" => Box::new(Hinge),
        "huber" => Box::new(Huber { threshold: settings.get("threshold")? }),
        name => match custom.iter().find(|loss| loss.name == name) {
            Some(CustomLoss { build: Custom::Loss(build), .. }) => build(settings)?,
            _ => return Err(settings.at("loss").error(format!("there is no loss \"{name}\""))),
        },
    }))
}

/// Refuses keys that do not go together.
fn check_keys(settings: &Settings, custom: &[CustomLoss]) -> Result<()> {
    let (loss, constraint) = (settings.word("loss"), settings.at("constraint"));
    let is_given = |key: &&str| settings.at(key).is_set() && settings.at(key).value().as_f64() != Some(0.0);
    let refuse = |keys: &[&str], what: &str| match keys.iter().copied().find(is_given) {
        Some(key) => Err(settings
            .at(key)
            .error(format!("this cannot be joined with {what}"))
            .cure("remove one of the two")),
        None => Ok(()),
    };
    if settings.at(COUPLING).is_set() && !is_quadratic(settings, custom) {
        let cure = "use that loss; least squares ½‖Ax − b‖² has Q = AᵀA and q = −Aᵀb";
        return Err(settings
            .at(COUPLING)
            .error(format!("only the loss \"{QUADRATIC}\" can be coupled"))
            .cure(cure));
    }
    if settings.at(COUPLING).is_set() {
        refuse(&["l1", "nonconvex", "start", "equality", "inequality"], "problem.coupling")?;
    }
    if sets::are_by_agent(&constraint) {
        refuse(&LinearConstraints::KEYS, "sets for each agent")?;
    }
    if constraint.at("rows").is_set() {
        refuse(&["l1"], "constraint.rows")?;
    }
    if loss == LINEAR_PROGRAM && sets::are_given(&constraint) {
        refuse(&["constraint"], "a linear program")?;
    }
    if is_quadratic(settings, custom) { Quadratics::check_keys(settings) } else { Ok(()) }
}

fn model_size(key: &Settings, dimension: usize) -> Result<Option<ModelSize>> {
    match key.read::<Option<u64>>()? {
        Some(parameters) if parameters < dimension as u64 => Err(key
            .error(format!("x itself has {dimension} entries"))
            .cure("give at least as many, or leave it out")),
        parameters => Ok(parameters
            .filter(|&all| all > dimension as u64)
            .map(|parameters| ModelSize { parameters, dimension })),
    }
}

impl Problem {
    /// `names` are the nodes' names, if they have any, to which the owners of rows are matched.
    pub fn build(
        settings: &Settings,
        agents: usize,
        names: &[String],
        seed: u64,
        custom: &[CustomLoss],
        cache: &DataCache,
    ) -> Result<Self> {
        check_keys(settings, custom)?;
        let has_sets = sets::are_given(&settings.at("constraint")) || settings.at(COUPLING).is_set();
        let mut problem = Self {
            penalty: Penalty {
                l2: settings.get("l2")?,
                l1: settings.get("l1")?,
                nonconvex: settings.get("nonconvex")?,
            },
            is_pooled: data::is_pooled(settings),
            constraint: if has_sets { None } else { Constraint::build(&settings.at("constraint"))? },
            ..Self::empty(settings.word("loss"))
        };
        if problem.loss == LINEAR_PROGRAM {
            let program = LinearProgram::build(settings, seed, &mut problem.notes)?;
            problem.dimension = program.cost.len();
            problem.program = Some(program);
        } else if let Some(Custom::Functions(build)) =
            custom.iter().find(|loss| loss.name == problem.loss).map(|loss| &loss.build)
        {
            let own = OwnFunctions::build(&**build, settings, agents, seed)?;
            problem.dimension = own.functions.dimension();
            problem.functions = Some(own);
        } else {
            problem.load(settings, agents, names, seed, custom, cache)?;
        }
        if problem.is_pooled {
            let agents = problem.holders().max(1) as f64;
            let Penalty { l2, l1, nonconvex } = &mut problem.penalty;
            [l2, l1, nonconvex].into_iter().for_each(|weight| *weight /= agents);
        }
        if has_sets {
            problem.add_sets(settings)?;
        }
        problem.model_size = model_size(&settings.at("parameters"), problem.dimension)?;
        let holders = problem.holders();
        let Self { dimension, constraint, linear, model, notes, .. } = &mut problem;
        *linear = LinearConstraints::build(settings, *dimension, *constraint, seed, notes)?;
        let size = (holders.max(1), *dimension);
        let mut starts = start::points(settings, size, seed, |stream, x| model.draw(stream, x), notes)?;
        if problem.projects_by_agent() {
            starts.resize(holders, starts[0].clone());
        }
        starts
            .iter_mut()
            .enumerate()
            .for_each(|(agent, start)| problem.own_prox((agent, &mut Vec::new()), 0.0, start));
        problem.starts = starts;
        // A module's gradients come of automatic differentiation, and passes over its data are dear.
        if custom.iter().any(|loss| loss.name == problem.loss) && problem.trainable().is_none() {
            problem.warnings.extend(problem.check_gradients());
        }
        Ok(problem)
    }

    pub(super) fn empty(loss: &str) -> Self {
        Self {
            dimension: 0,
            model_size: None,
            local_data: Vec::new(),
            model: Arc::new(Linear(Box::new(LeastSquares))),
            penalty: Penalty::default(),
            is_pooled: false,
            constraint: None,
            sets: None,
            quadratics: None,
            coupling: None,
            honest: None,
            program: None,
            functions: None,
            linear: None,
            starts: Vec::new(),
            test: None,
            own_test: Vec::new(),
            owners: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            loss: loss.to_owned(),
            constants: Default::default(),
            has_flat_direction: Default::default(),
            optimum: Default::default(),
            own_minimisers: Default::default(),
        }
    }

    fn load(
        &mut self,
        settings: &Settings,
        agents: usize,
        names: &[String],
        seed: u64,
        custom: &[CustomLoss],
        cache: &DataCache,
    ) -> Result<()> {
        let loss = loss_of_a_prediction(settings, custom)?;
        let task = match &loss {
            None => Task::ManyClasses,
            Some(loss) if loss.classifies() => Task::TwoClasses,
            Some(_) if is_quadratic(settings, custom) => Task::Matrices,
            Some(_) => Task::Regression,
        };
        let data = data::load(settings, task, agents, names, seed, cache)?;
        if let Some(loss) = loss {
            self.dimension = data.features;
            self.model = Arc::new(Linear(loss));
        } else {
            let network = Perceptron::build(settings, data.features, data.classes)?;
            self.dimension = network.dimension();
            self.model = Arc::new(network);
        }
        self.local_data = data.local_data;
        if let Some(test) = data.test {
            self.test = Some(test.all);
            self.own_test = test.own;
        }
        (self.owners, self.notes, self.warnings) = (data.owners, data.notes, data.warnings);
        if task == Task::Matrices {
            let rows = std::mem::take(&mut self.local_data);
            let quadratics = Quadratics::new(settings, &rows, self.dimension, &mut self.notes)?;
            self.functions = Some(OwnFunctions::built_in(quadratics.clone(), rows.len()));
            self.quadratics = Some(quadratics);
        }
        Ok(())
    }

    /// Under a coupling, the problem then becomes that of its prices.
    fn add_sets(&mut self, settings: &Settings) -> Result<()> {
        let (key, agents) = (settings.at("constraint"), self.holders());
        let own = sets::read(&key, (agents, self.dimension), &mut self.notes)?;
        self.sets = match self.quadratics.take_if(|_| settings.at(COUPLING).is_set()) {
            None => Some(Sets::new(&key, own)?.into()),
            Some(quadratics) => {
                let l2 = std::mem::take(&mut self.penalty).l2;
                let costs = quadratics
                    .by_agent
                    .iter()
                    .map(|cost| Quadratic::sum([cost], l2, self.dimension))
                    .collect();
                let coupling = Arc::new(Coupling::build(settings, costs, &own, &mut self.notes)?);
                self.dimension = coupling.is_at_most.len();
                self.functions = Some(OwnFunctions::built_in(Prices::new(coupling.clone()), agents));
                let prices = Set::new(coupling.price_set()).filter(|_| coupling.is_at_most.contains(&true));
                self.coupling = Some(coupling);
                prices.map(|common| Sets { own: Vec::new(), common }.into())
            }
        };
        self.constraint =
            self.sets.as_ref().map(|sets| Constraint::Polytope { radius: sets.common.polytope.radius() });
        Ok(())
    }

    /// Whether `build` draws on the seed; if not, runs with different seeds can share one problem.
    pub fn uses_seed(settings: &Settings) -> bool {
        let data = settings.at("data");
        let data_is_random = data.word("generator") != FROM_FILE
            || data.value()["shuffle"] == true
            || settings.value()["test"].is_number();
        let parts = [
            ("data", data_is_random),
            ("split", split::is_random(&settings.at("split"))),
            ("start", start::is_random(settings)),
        ];
        let drawn = LinearConstraints::KEYS.map(|key| (key, settings.at(key).at("rows").is_set()));
        parts
            .iter()
            .chain(&drawn)
            .any(|&(part, is_random)| is_random && !settings.at(part).at("seed").is_set())
    }
}

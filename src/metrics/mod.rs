//! Measures of a run's outputs. They never touch a counter or a clock.
//!
//! All that is known of a metric, built in or a user's, stands in its [`Metric`]. Nothing is read off its name.

mod baselines;
mod built_in;
mod test_rows;
mod view;

pub(crate) use baselines::baselines;
pub(crate) use built_in::{EPSILON, FEASIBILITY, UTILIZATION, built_in};
pub(crate) use test_rows::{AGENT_SCORES, AgentScores, agent_scores};
pub(crate) use view::{Companion, View};

use crate::Result;
use crate::problem::Problem;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use test_rows::TestMetric;

/// The method's answers at one recorded iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outputs<'a> {
    /// xᵢ for each agent that has a function. Under a server, each is the server's model.
    pub agents: &'a [&'a [f64]],
    /// Their mean, x̄.
    pub mean: &'a [f64],
    /// The iterations done.
    pub iteration: u64,
    pub(crate) buffers: &'a [crate::Vector],
}

type Measure = dyn Fn(&View) -> Result<f64> + Send + Sync;

/// A measure of the agents' outputs. It is recorded unless `record.metrics` leaves it out, and may
/// be a target. Like every metric it costs the run nothing.
#[derive(Clone)]
pub struct Metric {
    pub(crate) name: &'static str,
    pub(crate) doc: &'static str,
    title: &'static str,
    pub(crate) higher_is_better: bool,
    scale: Scale,
    pub(crate) subject: Subject,
    /// Reports lead with the least.
    pub(crate) rank: u8,
    needs: &'static [Need],
    /// Whether it is recorded for this problem unless the scenario lists the metrics.
    is_usual: fn(&Problem) -> bool,
    /// Why this level may be out of every method's reach on this problem.
    pub(crate) floor: fn(&Problem, f64) -> Option<String>,
    measure: Arc<Measure>,
}

/// The axis on which a metric reads best.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scale {
    /// It tends to zero.
    Log,
    Linear,
}

/// What a metric looks at.
#[derive(Clone, Copy)]
pub(crate) enum Subject {
    /// F or its parts, with F* taken off if the metric needs the optimum. It is finite in any sound run.
    Objective(Where),
    /// Another error that vanishes only at an optimum.
    Optimality,
    /// How far the agents are from each other, which says nothing of where they are.
    Agreement,
    TestRows(TestMetric),
    /// Anything else, such as what a user's own code makes of the outputs.
    Unknown,
    /// Something that the run uses up, and that says nothing of its progress.
    Spent,
    /// A number that the method logs.
    Logged,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Where {
    Mean,
    WorstAgent,
    /// Each fᵢ at its own agent's output.
    EachOwn,
}

#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// F*.
    Optimum,
    /// An x* at which F* is attained.
    Minimiser,
    Program,
    /// A function for each agent, which a linear program has not.
    LocalFunctions,
    /// One x for all agents, which a coupling has not.
    CommonX,
}

/// How to show a metric, as the results store it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MetricInfo {
    pub name: String,
    pub title: String,
    pub higher_is_better: bool,
    pub scale: Scale,
}

impl MetricInfo {
    /// Of a number about which nothing is known, not even its sign.
    pub fn plain(name: &str) -> Self {
        Self { name: name.to_owned(), title: name.to_owned(), higher_is_better: false, scale: Scale::Linear }
    }

    /// Of those of `metrics` that are `wanted`, the best measure of progress first.
    pub fn ranked(metrics: &[Metric], wanted: impl Fn(&str) -> bool) -> Vec<Self> {
        let mut metrics = Vec::from_iter(metrics.iter().filter(|metric| wanted(metric.name)));
        metrics.sort_by_key(|metric| metric.rank);
        let info = |&Metric { name, title, higher_is_better, scale, .. }: &Metric| Self {
            name: name.to_owned(),
            title: title.to_owned(),
            higher_is_better,
            scale,
        };
        metrics.into_iter().map(info).collect()
    }
}

impl Metric {
    /// A metric of which less is better. `name` is its column in the trace, and `doc` is one sentence.
    /// An error from `measure` ends the run.
    pub fn new(
        name: &'static str,
        doc: &'static str,
        measure: impl Fn(&Outputs) -> Result<f64> + Send + Sync + 'static,
    ) -> Self {
        Self::of_view(name, doc, move |view| {
            let agents = view.solution();
            let mean = view::mean_of(&agents);
            let outputs = Outputs {
                agents: &agents,
                mean: &mean,
                iteration: view.snapshot.iteration,
                buffers: view.buffers(),
            };
            measure(&outputs).map_err(|error| error.within(&format!("the metric {name} failed")))
        })
    }

    /// A target is then met at or above its level.
    #[must_use]
    pub fn higher_is_better(self) -> Self {
        Self { higher_is_better: true, ..self }
    }

    fn of_view(
        name: &'static str,
        doc: &'static str,
        measure: impl Fn(&View) -> Result<f64> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            doc,
            title: name,
            higher_is_better: false,
            scale: Scale::Linear,
            subject: Subject::Unknown,
            rank: u8::MAX,
            needs: &[],
            is_usual: |_| true,
            floor: |_, _| None,
            measure: Arc::new(measure),
        }
    }

    /// The number at this place among those that a method logs.
    pub(crate) fn logged(name: &'static str, place: usize) -> Self {
        let read = move |view: &View| Ok(view.snapshot.logged.get(place).copied().unwrap_or(f64::NAN));
        Self { subject: Subject::Logged, ..Self::of_view(name, "", read) }
    }

    /// Takes over how `other` is shown, if they point the same way, as a PyTorch module's `accuracy` does.
    pub(crate) fn in_place_of(self, other: &Self) -> Self {
        match self.higher_is_better == other.higher_is_better {
            true => Self { title: other.title, scale: other.scale, rank: other.rank, ..self },
            false => self,
        }
    }

    /// Outputs that are not finite are the method's fault, so a user's code that fails on them gives NaN.
    pub(crate) fn measure(&self, view: &View) -> Result<f64> {
        (self.measure)(view).or_else(|error| if view.size().is_finite() { Err(error) } else { Ok(f64::NAN) })
    }

    pub(crate) fn uses_optimum(&self) -> bool {
        self.needs.contains(&Need::Optimum)
    }

    /// Whether it can be taken for an error, which tends to fall by the same factor in each stretch.
    pub(crate) fn may_vanish(&self) -> bool {
        self.scale == Scale::Log || (matches!(self.subject, Subject::Unknown) && !self.higher_is_better)
    }

    pub(crate) fn is_recorded_unasked(&self, problem: &Problem) -> bool {
        (self.is_usual)(problem) && self.objection(problem).is_none()
    }

    /// Why it does not apply, and the cure.
    pub(crate) fn objection(&self, problem: &Problem) -> Option<(String, &'static str)> {
        const OTHER: &str = "choose another metric";
        let unmet = |need: &Need| match need {
            Need::Program => problem.program.is_none().then_some(("this is not a linear program", OTHER)),
            Need::LocalFunctions => problem.program.is_some().then_some(("this is a linear program", OTHER)),
            Need::CommonX => problem
                .coupling
                .is_some()
                .then_some(("each agent has its own variables", "use gap, feasibility or distance")),
            Need::Optimum => problem.optimum().err().map(|reason| (reason, "use objective instead")),
            Need::Minimiser => problem.optimum().is_ok_and(|optimum| !optimum.attained).then_some((
                "F has no minimiser, since the data can be separated",
                "use gap, or give problem.l2",
            )),
        };
        let on_test_rows =
            || if let Subject::TestRows(test) = self.subject { test.objection(problem) } else { None };
        self.needs
            .iter()
            .find_map(unmet)
            .or_else(on_test_rows)
            .map(|(reason, cure)| (reason.to_owned(), cure))
    }
}

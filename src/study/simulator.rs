//! The library's way in: name your own methods, problems, metrics and compressors, then run scenarios.

use super::drive::run_in_memory;
use super::{Destination, Engine, Existing, Reporter, RunResult, Runner, Silent, replay, run_study};
use crate::methods::MethodSpec;
use crate::metrics::Metric;
use crate::problem::{Custom, CustomLoss, Functions, Loss};
use crate::settings::{Key, Settings};
use crate::sim::Executor;
use crate::wire::{Compressor, CompressorKind, Precision};
use crate::{ErrorKind, Result, Scenario};
use std::path::Path;
use std::sync::Arc;

/// The built-in methods, losses and compressors, with any of your own.
///
/// One of yours with the name of a built-in one takes its place, so a later release cannot break
/// your scenarios by adding that name.
#[derive(Clone, Default)]
pub struct Simulator {
    pub(crate) engine: Engine,
    reporter: Option<Arc<dyn Reporter>>,
}

impl Simulator {
    /// With what is built in.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a method.
    #[must_use]
    pub fn method(mut self, spec: MethodSpec) -> Self {
        self.engine.registry.methods.retain(|known| known.name != spec.name);
        self.engine.registry.own.insert(spec.name, None);
        self.engine.registry.methods.push(spec);
        self
    }

    /// Adds a value for `problem.loss`. Its `keys` stand beside that one, and `build` reads them.
    #[must_use]
    pub fn loss<L: Loss>(
        self,
        name: &'static str,
        doc: &'static str,
        keys: impl IntoIterator<Item = Key>,
        build: impl Fn(&Settings) -> Result<L> + Send + Sync + 'static,
    ) -> Self {
        let build = Arc::new(move |settings: &Settings| Ok(Box::new(build(settings)?) as Box<dyn Loss>));
        self.with_loss(CustomLoss { name, doc, keys: keys.into_iter().collect(), build: Custom::Loss(build) })
    }

    /// Adds a value for `problem.loss` that stands for a whole problem, and so takes no `data`. `build` is
    /// given its `keys`, the number of agents and the run's seed.
    #[must_use]
    pub fn problem<F: Functions>(
        self,
        name: &'static str,
        doc: &'static str,
        keys: impl IntoIterator<Item = Key>,
        build: impl Fn(&Settings, usize, u64) -> Result<F> + Send + Sync + 'static,
    ) -> Self {
        let build = Arc::new(move |settings: &Settings, agents, seed| {
            Ok(Box::new(build(settings, agents, seed)?) as Box<dyn Functions>)
        });
        self.with_loss(CustomLoss {
            name,
            doc,
            keys: keys.into_iter().collect(),
            build: Custom::Functions(build),
        })
    }

    fn with_loss(mut self, loss: CustomLoss) -> Self {
        self.engine.registry.losses.retain(|known| known.name != loss.name);
        self.engine.registry.own.insert(loss.name, None);
        self.engine.registry.losses.push(loss);
        self
    }

    /// Adds a metric.
    #[must_use]
    pub fn metric(mut self, metric: Metric) -> Self {
        let metric = self.engine.registry.metric(metric.name).into_iter().fold(metric, Metric::in_place_of);
        self.engine.registry.metrics.retain(|known| known.name != metric.name);
        self.engine.registry.own.insert(metric.name, None);
        self.engine.registry.metrics.push(metric);
        self
    }

    /// Sets who hears the notes, warnings and progress of [`Self::run`], [`Self::write`] and [`Self::replay`],
    /// and may cancel them. Without one they are silent.
    #[must_use]
    pub fn reporter(self, reporter: Arc<dyn Reporter>) -> Self {
        Self { reporter: Some(reporter), ..self }
    }

    fn supervise<T: Send>(&self, work: impl FnOnce(&dyn Reporter) -> Result<T> + Send) -> Result<T> {
        self.engine.supervise(self.reporter.as_deref().unwrap_or(&Silent), work)
    }

    /// Adds a value for `compressor.kind`. `build` is given its `keys`, the length of x and the network's precision.
    #[must_use]
    pub fn compressor<C: Compressor>(
        mut self,
        name: &'static str,
        doc: &'static str,
        keys: impl IntoIterator<Item = Key>,
        build: impl Fn(&Settings, usize, Precision) -> Result<C> + Send + Sync + 'static,
    ) -> Self {
        self.engine.registry.compressors.retain(|known| known.name != name);
        self.engine.registry.own.insert(name, None);
        self.engine.registry.compressors.push(CompressorKind::new(name, doc, keys, build));
        self
    }

    /// Gives the method, loss, metric or compressor that you have added under `name` a text that changes whenever its
    /// code or its data do, such as a hash. A result folder is then resumed only with the same text. Without one,
    /// resuming warns that it cannot tell.
    #[must_use]
    pub fn fingerprint(mut self, name: &str, fingerprint: impl Into<String>) -> Self {
        if let Some(known) = self.engine.registry.own.get_mut(name) {
            *known = Some(fingerprint.into());
        }
        self
    }

    /// Has each worker call `around`, on its own thread, with all that it does in a run. That is the place to set up
    /// what your code needs on a thread, such as an interpreter's state. `around` must call what it is given, once.
    #[must_use]
    pub fn around_workers(
        mut self,
        around: impl Fn(&mut (dyn FnMut() + Send)) + Send + Sync + 'static,
    ) -> Self {
        self.engine.registry.around_workers = Some(Arc::new(around));
        self
    }

    /// Chooses the executor. Results do not depend on it.
    #[must_use]
    pub fn executor(mut self, executor: Executor) -> Self {
        self.engine.executor = executor;
        self
    }

    /// Fixes the number of workers: a lone run has that many, and many runs share them. Under
    /// [`Executor::Threads`] it is the most runs at once. Setting up and measuring use as many threads.
    /// Results do not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.engine.threads = Some(threads.max(1));
        self
    }

    /// Does every run of the scenario, over its sweep and seeds and after any tuning that it asks
    /// for. The results are kept in memory, in the order of `summary.json`. If the [`Reporter`] cancels,
    /// they are those of the runs that had finished.
    pub fn run(&self, scenario: &Scenario) -> Result<Vec<RunResult>> {
        let engine = &self.engine;
        unless_cancelled(
            self.supervise(|reporter| run_in_memory(&Runner::new(engine, &engine.plan(scenario)?, reporter))),
        )
    }

    /// Does what `saddlenet run --out FOLDER --resume` does: the folder may be missing, empty, or hold
    /// part of the same study, as it does after a cancel. Inputs from memory are saved in it.
    pub fn write(&self, scenario: &Scenario, folder: impl AsRef<Path>) -> Result<()> {
        self.write_with(scenario, folder, Existing::Resume)
    }

    /// Like [`Self::write`], with a choice of what to do if the folder is not empty.
    pub fn write_with(
        &self,
        scenario: &Scenario,
        folder: impl AsRef<Path>,
        existing: Existing,
    ) -> Result<()> {
        let destination = Destination { path: Some(folder.as_ref().to_owned()), existing, shard: None };
        unless_cancelled(self.supervise(|reporter| {
            run_study(&self.engine, &self.engine.plan(scenario)?, destination, reporter)?
                .failure
                .map_or(Ok(()), Err)
        }))
    }

    /// Does a result folder's runs again, and fails at the first thing that differs.
    pub fn replay(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        self.supervise(|reporter| replay(&self.engine, folder, reporter)).map(drop)
    }
}

/// A study that is cancelled before its first run ends as any other cancelled one does, with nothing finished.
fn unless_cancelled<T: Default>(result: Result<T>) -> Result<T> {
    result.or_else(|error| if error.kind() == ErrorKind::Cancelled { Ok(T::default()) } else { Err(error) })
}

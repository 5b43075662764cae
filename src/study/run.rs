//! One method on one instance: setting it up, running it, and measuring as it goes.

use super::metrics::{self, View};
use super::recorder::{Reached, Recorder};
use super::rules::Rules;
use super::test_metrics::AgentScores;
use super::{Instance, Row, Stop};
use crate::math::Vector;
use crate::methods::{Ability, Registry, Setup, SetupRecord};
use crate::problem::Metric;
use crate::settings::Settings;
use crate::sim::{Accounts, Ending, Executor, Obstacle, Refusal, RunConfig, Schedule, Snapshot, Workers};
use crate::{Error, Result};
use serde_json::{Map, Value, json};

/// An entry of `algorithms`, checked and ready.
pub(crate) struct Run {
    pub label: String,
    pub method: &'static str,
    pub instance: Instance,
    pub config: RunConfig,
    pub rules: Rules,
    /// The names of what is measured, and then of what the method logs.
    pub metrics: Vec<&'static str>,
    pub own_metrics: Vec<Metric>,
    /// The entry's keys for the method, with every default.
    pub parameters: Map<String, Value>,
    pub setup: SetupRecord,
    pub keeps_solution: bool,
    /// Those of links and agents.
    pub keeps_tables: bool,
    /// The method reaches the optimum, but only if every message arrives.
    pub is_biased_by_loss: bool,
}

pub(crate) type Watcher<'a> = &'a mut (dyn FnMut(&Row) -> Result<()> + Send);

pub(crate) struct Outcome {
    pub stop: Stop,
    pub detail: Option<String>,
    pub last: Row,
    /// For each of the rules' targets, where it was met, if it was.
    pub reached: Vec<Option<Reached>>,
    pub solution: Option<Vec<Vector>>,
    /// By agent; empty unless some metric uses the test rows.
    pub agent_scores: Vec<AgentScores>,
    pub accounts: Accounts,
}

impl Run {
    pub fn prepare(
        instance: &Instance,
        scenario: &Settings,
        algorithm: &Settings,
        registry: &Registry,
    ) -> Result<Self> {
        let spec = registry
            .method(algorithm.word("method"))
            .ok_or_else(|| algorithm.error("there is no such method"))?;
        let rules = Rules::read(scenario, algorithm, registry)?;
        let record = scenario.at("record");
        let Instance { problem, network, compute, seed } = instance.clone();
        let pins = Default::default();
        let setup =
            Setup::new(&problem, &network, &compute, registry, algorithm.clone(), rules.iterations, &pins);
        let (method, mut learnt) = spec.set_up(setup)?;
        let references = algorithm.at("relative_to");
        let mut named = references.value().as_object().into_iter().flat_map(Map::keys);
        if let Some(key) = named.find(|key| spec.keys.iter().all(|declared| declared.name != *key)) {
            return Err(references.at(key).error(format!("{} has no such key", spec.name)).cure("remove it"));
        }
        let mut metrics = metrics::choose(scenario, &problem, &rules.targets, registry)?;
        if let Some(Ok(optimum)) = metrics::uses_optimum(&metrics).then(|| problem.optimum()) {
            learnt.constants.insert("optimum".into(), json!(optimum.value));
        }
        metrics.extend(&spec.logs);
        metrics::check_names(&metrics).map_err(|error| error.at_key(algorithm.path()))?;
        let mut parameters: Map<String, Value> = algorithm.read()?;
        parameters.retain(|key, _| !["method", "label", "tune", "relative_to"].contains(&key.as_str()));
        parameters.extend(learnt.derived.clone().into_iter().chain(learnt.carried_over.clone()));
        let asynchronous = spec.asynchronous || learnt.is_asynchronous;
        let timeline = record.get("timeline")?;
        let keeps_tables = record.optional("tables")? != Some(false);
        // The table of capacities, and the diagnosis of lost messages, are made from the links' accounts.
        let keeps_accounts = keeps_tables || !network.capacities.list.is_empty() || network.drops_messages();
        Ok(Self {
            label: algorithm.optional("label")?.unwrap_or_else(|| spec.name.to_owned()),
            method: spec.name,
            instance: instance.clone(),
            config: RunConfig {
                problem,
                network,
                compute,
                method,
                seed,
                asynchronous,
                timeline,
                keeps_accounts,
                progress: Default::default(),
                token: crate::cancel::Token::current(),
                most_work: u64::MAX,
                logs: spec.logs.clone(),
                has_one_worker: learnt.has_one_worker,
                around_workers: registry.around_workers.clone(),
            },
            rules,
            metrics,
            own_metrics: registry.metrics.clone(),
            parameters,
            setup: learnt,
            keeps_tables,
            keeps_solution: record.get("solution")?,
            is_biased_by_loss: spec.is_exact && !spec.abilities.contains(&Ability::MessageLoss),
        })
    }

    /// Outputs that are not finite are the method's fault, so a user's code that fails on them gives NaN.
    pub(super) fn measure(&self, snapshot: &Snapshot, view: &View) -> Result<Vec<(&'static str, f64)>> {
        let measure = |name: &str| {
            if let Some(place) = self.config.logs.iter().position(|logged| *logged == name) {
                return Ok(snapshot.logged.get(place).copied().unwrap_or(f64::NAN));
            }
            let value = match self.own_metrics.iter().find(|own| own.name == name) {
                Some(own) => view.measure_own(own),
                None => match view.measure(name) {
                    value if value.is_nan() => view.failure().map_or(Ok(value), Err),
                    value => Ok(value),
                },
            };
            value.or_else(|error| if view.size().is_finite() { Err(error) } else { Ok(f64::NAN) })
        };
        let locate =
            |error: Error| error.within(&format!("at iteration {}", snapshot.iteration)).at_key(&self.label);
        self.metrics.iter().map(|&name| Ok((name, measure(name).map_err(locate)?))).collect()
    }

    /// Runs to the end, showing each row of the trace to `watcher`.
    pub fn execute(&self, executor: Executor, workers: Workers, watcher: Watcher) -> Result<Outcome> {
        let run = |schedule, observer: &mut (dyn FnMut(&Snapshot) -> bool + Send)| {
            self.config.run(executor, workers, schedule, observer).map_err(|error| error.at_key(&self.label))
        };
        // Runs repeat exactly, so an earlier iteration is reached again rather than a copy kept of each.
        let revisit = |iteration: u64, recorder: &mut Recorder| {
            let mut observer = |snapshot: &Snapshot| {
                if snapshot.iteration == iteration {
                    recorder.revisit(snapshot);
                }
                snapshot.iteration < iteration
            };
            match run(Schedule::only(iteration), &mut observer)? {
                Ending::Finished(accounts) => Ok(accounts),
                Ending::Stuck { .. } => {
                    Err(Error::failure("the method does not repeat itself from the same seed"))
                }
            }
        };
        let mut recorder = Recorder::new(self, watcher);
        let mut accounts = match run(self.rules.schedule(), &mut |snapshot| recorder.observe(snapshot))? {
            Ending::Finished(accounts) => accounts,
            // Some actors ran past the last iteration that all finished.
            Ending::Stuck { obstacle, iterations } => {
                let accounts = revisit(iterations, &mut recorder)?;
                recorder.halt(
                    if matches!(obstacle, Obstacle::Link { refusal: Refusal::BudgetSpent, .. }) {
                        Stop::Budget
                    } else {
                        Stop::LinkDown
                    },
                    obstacle.describe(),
                );
                accounts
            }
        };
        if let Some(end) = recorder.overshot_end() {
            accounts = revisit(end, &mut recorder)?;
        }
        recorder.finish(accounts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::DataCache;
    use crate::{Agent, Method, MethodSpec, Scenario, Simulator};

    struct Wasteful;

    impl Method for Wasteful {
        async fn run(&self, agent: &mut Agent) {
            loop {
                let x = agent.start();
                agent.finish_iteration(&x).await;
            }
        }
    }

    /// The counter sees only its own thread, so the run has one worker and is started here.
    fn allocations(method: &Value, links: &Value, iterations: u64) -> u64 {
        let scenario = json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 3}},
            "network": {"topology": {"kind": "ring", "agents": 4}, "links": links},
            "algorithms": [method],
            "stop": {"iterations": iterations},
            "record": {"every": 100_000},
        });
        let registry = Simulator::new().method(MethodSpec::new("wasteful", "", |_| Ok(Wasteful))).registry;
        let resolved = Scenario::parse(&scenario.to_string()).unwrap().resolve(&registry).unwrap();
        let settings = resolved.settings();
        let instance = Instance::build(&settings, &registry, &DataCache::default()).unwrap();
        let run =
            Run::prepare(&instance, &settings, &settings.at("algorithms").items()[0], &registry).unwrap();
        let execute = || {
            let outcome = run.execute(Executor::Pool, Workers::Exactly(1), &mut |_| Ok(())).unwrap();
            assert_eq!(outcome.last.iteration, iterations);
        };
        allocation_counter::measure(execute).count_total
    }

    #[test]
    fn the_steady_state_allocates_nothing() {
        let growth = |method: Value, links: Value| {
            allocations(&method, &links, 9000).saturating_sub(allocations(&method, &links, 1000))
        };
        assert!(growth(json!("wasteful"), json!({})) > 30_000);
        assert!(growth(json!("extra"), json!({})) < 20);
        assert!(
            growth(json!({"method": "optra", "horizon": 9000}), json!({"loss": 0.2, "on_loss": "stale"}))
                < 20
        );
        assert!(growth(json!("ad-psgd"), json!({})) < 20);
        assert!(growth(json!({"method": "lead", "compressor": "sign", "batch": 2}), json!({})) < 20);
    }
}

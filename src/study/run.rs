//! One method on one instance, with every default resolved.

use super::Instance;
use super::measured;
use super::rules::{Length, Rules};
use crate::methods::{Ability, MethodSpec, Pins, REVISION, Registry, Setup, SetupRecord};
use crate::metrics::{Metric, View};
use crate::scenario::{ABOUT_ENTRY, FROZEN};
use crate::settings::Settings;
use crate::sim::{MostWork, RunConfig, Snapshot};
use crate::{Result, cancel};
use serde_json::{Map, Value, json};

/// An entry of `algorithms`, checked and ready.
pub(crate) struct Run {
    pub label: String,
    pub spec: MethodSpec,
    pub instance: Instance,
    pub config: RunConfig,
    pub rules: Rules,
    /// What is measured, and then what the method logs.
    pub metrics: Vec<Metric>,
    /// The entry's keys for the method, with every default.
    pub parameters: Map<String, Value>,
    pub setup: SetupRecord,
    pub keeps_solution: bool,
    /// Whether `links.csv` and `agents.csv` get its rows.
    pub keeps_tables: bool,
}

/// What is known of the same run from before, and stands whatever the defaults now are.
#[derive(Default)]
pub(crate) struct Precedent {
    pub pins: Pins,
    /// The names of its metrics and logged numbers.
    pub metrics: Option<Vec<String>>,
}

/// The object that holds a key such as `step` or `with.gamma`, and the key's name there.
fn holder_of<'a>(
    entry: &'a mut Map<String, Value>,
    key: &'a str,
) -> Option<(&'a mut Map<String, Value>, &'a str)> {
    match key.split_once('.') {
        Some((outer, inner)) => Some((entry.get_mut(outer)?.as_object_mut()?, inner)),
        None => Some((entry, key)),
    }
}

/// The entry as it was before its derived values were written into it. Those go into `pins`.
pub(super) fn thawed(entry: &Value, pins: &mut Pins) -> Map<String, Value> {
    let mut keys = entry.as_object().cloned().unwrap_or_default();
    let Some(Value::Object(frozen)) = keys.shift_remove(FROZEN) else { return keys };
    for (dotted, value) in frozen {
        let is_frozen = |given: &Value| {
            *given == value || given.as_f64().is_some_and(|given| value.as_f64() == Some(given))
        };
        let Some((keys, key)) =
            holder_of(&mut keys, &dotted).filter(|(keys, key)| keys.get(*key).is_none_or(is_frozen))
        else {
            continue;
        };
        keys.shift_remove(key);
        if let Some((outer, _)) = dotted.split_once('.') {
            pins.parameters.entry(outer).or_insert(json!({}));
        }
        if let Some((pins, key)) = holder_of(&mut pins.parameters, &dotted) {
            pins.entry(key).or_insert(value);
        }
    }
    keys
}

impl Run {
    pub fn prepare(
        instance: &Instance,
        scenario: &Settings,
        entry: &Settings,
        registry: &Registry,
        precedent: Precedent,
    ) -> Result<Self> {
        let Precedent { mut pins, metrics: recorded } = precedent;
        let given = thawed(entry.value(), &mut pins).into();
        let algorithm = entry.with_value(&given);
        let spec = registry
            .method(algorithm.word("method"))
            .ok_or_else(|| algorithm.error("there is no such method"))?;
        let mut rules = Rules::read(scenario, &algorithm, registry)?;
        let record = scenario.at("record");
        let Instance { problem, network, compute, seed } = instance.clone();
        let mut setup =
            Setup::new(&problem, &network, &compute, registry, algorithm.clone(), rules.iterations, &pins);
        setup.is_tuned = scenario.at("tune").is_set();
        let (method, modifiers, mut learnt) = spec.set_up(setup)?;
        let logs = [&spec.logs[..], &learnt.logs].concat();
        let references = algorithm.at("relative_to");
        let mut named = references.value().as_object().into_iter().flat_map(Map::keys);
        if let Some(key) =
            named.find(|key| ![REVISION.0, "smoothness"].contains(&key.as_str()) && !spec.takes(key))
        {
            return Err(references.at(key).error(format!("{} has no such key", spec.name)).cure("remove it"));
        }
        if learnt.has_last_iteration {
            rules.length = Length::Final;
        }

        let is_noised = modifiers.privacy.as_ref().is_some_and(|privacy| privacy.noise > 0.0);
        let mut metrics = match &recorded {
            None => measured::choose(scenario, problem.measured(), is_noised, &rules.targets, registry)?,
            Some(names) => {
                let names = names.iter().filter(|name| !logs.contains(&name.as_str()));
                names
                    .map(|name| measured::named(name, problem.measured(), registry))
                    .collect::<Result<_>>()?
            }
        };
        let aim = scenario.at("tune").word("metric");
        if recorded.is_none() && !aim.is_empty() && metrics.iter().all(|metric| metric.name != aim) {
            metrics.push(
                measured::named(aim, problem.measured(), registry)
                    .map_err(|error| error.at_key("tune.metric"))?,
            );
        }
        if let Some(Some(least)) =
            metrics.iter().any(Metric::uses_optimum).then(|| problem.measured().least_value())
        {
            learnt.constants.insert("optimum".into(), json!(least));
        }
        let logged = logs.iter().enumerate().map(|(place, name)| Metric::logged(name, place));
        metrics.extend(
            logged.filter(|log| {
                recorded.as_ref().is_none_or(|names| names.iter().any(|name| name == log.name))
            }),
        );
        measured::check_names(&metrics).map_err(|error| error.at_key(algorithm.path()))?;

        let mut parameters: Map<String, Value> = algorithm.read()?;
        parameters.retain(|key, _| !ABOUT_ENTRY.contains(&key.as_str()));
        for (key, value) in learnt.derived.iter().chain(&learnt.carried_over) {
            holder_of(&mut parameters, key).map(|(holder, key)| holder.insert(key.to_owned(), value.clone()));
        }
        let keeps_tables = record.optional("tables")? != Some(false);
        // The table of capacities, and the diagnosis of lost messages, are made from the links' accounts.
        let keeps_accounts = keeps_tables || !network.capacities.list.is_empty() || network.drops_messages();
        Ok(Self {
            label: algorithm.optional("label")?.unwrap_or_else(|| spec.name.to_owned()),
            spec: spec.clone(),
            instance: instance.clone(),
            config: RunConfig {
                problem,
                network,
                compute,
                method,
                modifiers: modifiers.into(),
                seed,
                asynchronous: spec.asynchronous || learnt.is_asynchronous,
                timeline: record.get("timeline")?,
                keeps_accounts,
                // Only a target that must hold takes a run past its end.
                shows_accounts: keeps_accounts && rules.hold.factor > 1.0,
                last_iteration: (rules.length == Length::Final).then_some(rules.iterations),
                progress: Default::default(),
                token: cancel::Token::current(),
                most_work: MostWork::UNLIMITED,
                logs,
                has_one_worker: learnt.has_one_worker,
                around_workers: registry.around_workers.clone(),
            },
            rules,
            metrics,
            parameters,
            setup: learnt,
            keeps_tables,
            keeps_solution: record.get("solution")?,
        })
    }

    /// The place in `metrics` of the one with this name.
    pub fn place_of(&self, metric: &str) -> Option<usize> {
        self.metrics.iter().position(|known| known.name == metric)
    }

    pub fn metric(&self, name: &str) -> Option<&Metric> {
        self.place_of(name).map(|place| &self.metrics[place])
    }

    pub fn metric_names(&self) -> Vec<&'static str> {
        self.metrics.iter().map(|metric| metric.name).collect()
    }

    pub fn view<'a>(&'a self, snapshot: &'a Snapshot) -> View<'a> {
        View::new(&self.config, snapshot, self.setup.speaker)
    }

    /// Whether the method reaches its limit only if every message arrives.
    pub fn is_biased_by_loss(&self) -> bool {
        self.setup.is_exact && !self.spec.abilities.contains(&Ability::MessageLoss)
    }
}

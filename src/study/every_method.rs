//! `"algorithms": "all"`: the list of every method that suits the scenario.

use super::{Engine, Plan, Runner, Silent};
use crate::{Error, Result, Scenario};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;

impl Engine {
    /// The runs of any scenario.
    pub fn plan(&self, scenario: &Scenario) -> Result<Plan> {
        match common_keys(scenario) {
            Some(common) => {
                let plan = Plan::new(&spelled_out(scenario, &common, self)?, &self.registry)?;
                Ok(Plan { is_of_every_method: true, ..plan })
            }
            None => Plan::new(scenario, &self.registry),
        }
    }
}

/// The keys to give each method, if the scenario asks for all of them.
fn common_keys(scenario: &Scenario) -> Option<Map<String, Value>> {
    let algorithms = &scenario.given["algorithms"];
    if algorithms == "all" {
        return Some(Map::new());
    }
    algorithms.as_object().filter(|keys| keys.len() == 1)?.get("all")?.as_object().cloned()
}

/// The scenario with each method listed that suits some point, and with a call for tuning.
fn spelled_out(scenario: &Scenario, common: &Map<String, Value>, engine: &Engine) -> Result<Scenario> {
    let registry = &engine.registry;
    let takes =
        |method: &crate::MethodSpec, key: &str| method.keys.iter().any(|declared| declared.name == key);
    if let Some(stray) = common.keys().find(|key| !registry.methods.iter().any(|method| takes(method, key))) {
        let error =
            Error::input("no method has this key").cure("`saddlenet list NAME` shows a method's keys");
        return Err(scenario.locate(error.at_key(&format!("algorithms.all.{stray}"))));
    }
    let is_complete = |method: &&crate::MethodSpec| {
        method.keys.iter().all(|key| !key.is_required() || common.contains_key(key.name))
    };
    let entry = |method: &crate::MethodSpec| {
        let own = common
            .iter()
            .filter(|(key, _)| takes(method, key))
            .map(|(key, value)| (key.clone(), value.clone()));
        Value::from_iter([("method".to_owned(), method.name.into())].into_iter().chain(own))
    };
    let entries = Vec::from_iter(
        registry.methods.iter().filter(|method| method.optimizes).filter(is_complete).map(entry),
    );
    let mut scenario = scenario.clone();
    scenario.given["algorithms"] = entries.clone().into();
    if scenario.given["tune"].is_null() {
        scenario.given["tune"] = json!({});
    }

    let plan = Plan::new(&scenario, registry)?;
    let refusals = refusals(&Runner::new(engine, &plan, &Silent).elsewhere())?;
    let (suited, unsuited): (Vec<_>, Vec<_>) =
        entries.into_iter().enumerate().partition(|(entry, _)| !refusals.contains_key(entry));
    if let (true, Some(refusal)) = (suited.is_empty(), refusals.into_values().next()) {
        return Err(refusal.within("no method can run"));
    }
    if !unsuited.is_empty() {
        let names =
            Vec::from_iter(unsuited.iter().filter_map(|(_, entry)| entry["method"].as_str())).join(", ");
        scenario.notes.push(format!(
            "{} methods suit this scenario; list any of these by name to see why it does not: {names}",
            suited.len()
        ));
    }
    scenario.given["algorithms"] = suited.into_iter().map(|(_, entry)| entry).collect();
    Ok(scenario)
}

/// By entry, why it cannot be set up at a point where it would not be skipped. A fault of the problem, of the network
/// or of a method's code is an error.
fn refusals(runner: &Runner) -> Result<BTreeMap<usize, Error>> {
    let Runner { plan, instances, .. } = runner;
    plan.first_seeds().for_each(|job| instances.reserve(job));
    let mut refusals = BTreeMap::new();
    for job in plan.first_seeds() {
        instances.get(job).map_err(|error| plan.locate(job, error))?;
        match (!refusals.contains_key(&job.entry)).then(|| runner.prepare(job, &Map::new())) {
            Some(Err(error)) if !error.is_bad_input() => return Err(error),
            Some(Err(error)) if !runner.skips(job, &error) => drop(refusals.insert(job.entry, error)),
            _ => {}
        }
        instances.release(job);
    }
    Ok(refusals)
}

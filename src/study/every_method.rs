//! `"algorithms": "all"`: the list of every method that suits the scenario.

use super::{Engine, Plan, Runner, Silent};
use crate::methods::{Modifier, WITH, modifiers_key};
use crate::settings::Validator;
use crate::{Error, MethodSpec, Result, Scenario};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::path::Path;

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
    let is_taken = |key: &&String| *key == WITH || registry.methods.iter().any(|method| method.takes(key));
    if let Some(stray) = common.keys().find(|key| !is_taken(key)) {
        let error =
            Error::input("no method has this key").cure("`saddlenet list NAME` shows a method's keys");
        return Err(scenario.locate(error.at_key(&format!("algorithms.all.{stray}"))));
    }
    let is_complete = |method: &&MethodSpec| {
        method.keys.iter().all(|key| !key.is_required() || common.contains_key(key.name))
    };
    if let Some(with) = common.get(WITH) {
        let shape = modifiers_key(registry).shape;
        let checked = Validator::new(Path::new("")).check(&shape, with, "algorithms.all.with");
        checked.map_err(|error| scenario.locate(error))?;
    }
    let entrants = registry.methods.iter().filter(|method| method.optimizes).filter(is_complete);
    let entries = Vec::from_iter(entrants.map(|method| entry(method, common)));
    let mut scenario = scenario.clone();
    scenario.given["algorithms"] = entries.clone().into();
    let tune = &mut scenario.given["tune"];
    if (tune.is_null() || tune.is_object()) && tune["race"].is_null() {
        tune["race"] = true.into();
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

/// A method with those of the `common` keys that it takes, and the modifiers that it bears.
fn entry(method: &MethodSpec, common: &Map<String, Value>) -> Value {
    let mut entry = json!({"method": method.name});
    let with = common.get(WITH).filter(|_| !method.takes(WITH)).unwrap_or(&Value::Null);
    for modifier in method.bears().filter(|modifier| !with[modifier.key()].is_null()) {
        entry[WITH][modifier.key()] = with[modifier.key()].clone();
    }
    if method.obstacle(Modifier::Compressor).is_some()
        && method.takes("compressor")
        && !with["compressor"].is_null()
    {
        entry["compressor"] = with["compressor"].clone();
    }
    common.iter().filter(|(key, _)| method.takes(key)).for_each(|(key, value)| entry[key] = value.clone());
    entry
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

//! `"algorithms": "all"`: the list of every method that suits the scenario.

use super::{Engine, Plan, Runner, Silent};
use crate::methods::{AGGREGATE, Modifier, PRIVACY, RULES, WITH, modifiers_key};
use crate::network::BYZANTINE;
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
        let mut of_batches = [Modifier::Sampling, Modifier::Estimator].into_iter().map(Modifier::key);
        if let Some(key) = of_batches.find(|key| !with[key].is_null() && !common.contains_key("batch")) {
            let error =
                Error::input("this has no effect on full gradients").cure("give a `batch` beside `with`");
            return Err(scenario.locate(error.at_key(&format!("algorithms.all.with.{key}"))));
        }
    }
    let is_private = common.get(WITH).is_some_and(|with| !with[PRIVACY].is_null());
    let entrants = registry
        .methods
        .iter()
        .filter(|method| method.optimizes && !(is_private && method.takes(WITH)))
        .filter(is_complete);
    let entrants = Vec::from_iter(entrants);
    let mut entries = Vec::from_iter(entrants.iter().map(|method| entry(method, common)));
    let mut scenario = scenario.clone();
    let tune = &mut scenario.given["tune"];
    if (tune.is_null() || tune.is_object()) && tune["race"].is_null() {
        tune["race"] = true.into();
    }

    scenario.given["algorithms"] = entries.clone().into();
    let plain = entries.len();
    if common.get(WITH).is_none_or(|with| with[AGGREGATE].is_null())
        && has_attack(&Plan::new(&scenario, registry)?)
    {
        for method in entrants.iter().filter(|method| !method.takes(WITH)) {
            entries.extend(RULES.map(|rule| with_rule(&entry(method, common), rule)));
        }
    }

    let mut try_out = |entries: &[Value]| {
        scenario.given["algorithms"] = entries.into();
        refusals(&Runner::new(engine, &Plan::new(&scenario, registry)?, &Silent).elsewhere())
    };
    let mut refusals = try_out(&entries)?;
    // Whether a method has a server may depend on the graph.
    let has_down = |entry: &Value| !entry[WITH][Modifier::Down.key()].is_null();
    if refusals.keys().any(|&refused| has_down(&entries[refused])) {
        let mut without = common.clone();
        without[WITH][Modifier::Down.key()] = Value::Null;
        for &refused in refusals.keys() {
            let rule =
                entries[refused][WITH][AGGREGATE].as_str().filter(|_| refused >= plain).map(str::to_owned);
            let method = entries[refused]["method"].as_str().and_then(|name| registry.method(name));
            entries[refused] = method.map_or(Value::Null, |method| entry(method, &without));
            rule.into_iter().for_each(|rule| entries[refused] = with_rule(&entries[refused], &rule));
        }
        refusals = try_out(&entries)?;
    }
    let (suited, unsuited): (Vec<_>, Vec<_>) =
        entries.into_iter().enumerate().partition(|(entry, _)| !refusals.contains_key(entry));
    if let (true, Some(refusal)) = (suited.is_empty(), refusals.into_values().next()) {
        return Err(refusal.within("no method can run"));
    }
    let unsuited = Vec::from_iter(unsuited.into_iter().filter(|(place, _)| *place < plain));
    if !unsuited.is_empty() {
        let names =
            Vec::from_iter(unsuited.iter().filter_map(|(_, entry)| entry["method"].as_str())).join(", ");
        scenario.notes.push(format!(
            "{} methods suit this scenario; list any of these by name to see why it does not: {names}",
            plain - unsuited.len()
        ));
    }
    scenario.given["algorithms"] = suited.into_iter().map(|(_, entry)| entry).collect();
    Ok(scenario)
}

fn has_attack(plan: &Plan) -> bool {
    let faults =
        plan.points.iter().flat_map(|point| point.resolved.settings().at("network").at("faults").items());
    faults.into_iter().any(|fault| fault.word("kind") == BYZANTINE)
}

/// Another entry for the same method, so that the verdict shows which rule it needs.
fn with_rule(entry: &Value, rule: &str) -> Value {
    let mut ruled = entry.clone();
    ruled["label"] = format!("{} + {rule}", entry["method"].as_str().unwrap_or_default()).into();
    ruled[WITH][AGGREGATE] = rule.into();
    ruled
}

/// A method with those of the `common` keys that it takes, and the modifiers that it bears.
fn entry(method: &MethodSpec, common: &Map<String, Value>) -> Value {
    let mut entry = json!({"method": method.name});
    let with = common.get(WITH).filter(|_| !method.takes(WITH)).unwrap_or(&Value::Null);
    let given = Vec::from_iter(method.bears().filter(|modifier| !with[modifier.key()].is_null()));
    let compresses = given.iter().any(|modifier| matches!(modifier, Modifier::Compressor | Modifier::Down));
    for modifier in given.into_iter().filter(|modifier| compresses || !modifier.is_about_compression()) {
        entry[WITH][modifier.key()] = with[modifier.key()].clone();
    }
    // A method that cannot keep these is left out, since it would race on easier terms.
    for key in [AGGREGATE, PRIVACY].into_iter().filter(|key| !with[key].is_null()) {
        entry[WITH][key] = with[key].clone();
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

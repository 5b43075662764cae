//! Finds the keys that tuning may change in one entry: what its method declares, and what the user asks.

use super::space::{Axis, Range, Space, Values};
use crate::methods::{Registry, WITH};
use crate::network::Network;
use crate::scenario::{ABOUT_ENTRY, assign, lookup};
use crate::settings::{Form, Key, Search, Settings, Shape, Validator, Variant, did_you_mean};
use crate::study::{Job, Plan, Reporter, Run};
use crate::{Error, Result};
use serde_json::{Map, Value};
use std::path::Path;

/// How far past a declared range the search may go. A whole number is usually the length of a loop.
const REACH: f64 = 1e8;
const REACH_IF_WHOLE: f64 = 16.0;

/// The keys that `value` may have, as far as its shape declares them.
fn keys_of<'a>(shape: &'a Shape, value: &Value) -> Vec<&'a Key> {
    match &shape.0 {
        Form::Object(keys) => keys.iter().collect(),
        Form::Tagged { tag, common, variants } => {
            let chosen = Variant::of(variants, &value[tag]).into_iter();
            chosen.flat_map(|variant| &variant.keys).chain(common).collect()
        }
        Form::Either(shapes) => shapes.iter().flat_map(|shape| keys_of(shape, value)).collect(),
        _ => Vec::new(),
    }
}

/// Every key of an entry, by its dotted name, also those within its objects.
fn declared<'a>(shape: &'a Shape, value: &Value, prefix: &str) -> Vec<(String, &'a Key)> {
    let with_inner = |key: &'a Key| {
        let name = format!("{prefix}{}", key.name);
        let inner = if value[key.name].is_object() {
            declared(&key.shape, &value[key.name], &format!("{name}."))
        } else {
            Vec::new()
        };
        [(name, key)].into_iter().chain(inner)
    };
    keys_of(shape, value)
        .into_iter()
        .filter(|key| !ABOUT_ENTRY.contains(&key.name))
        .flat_map(with_inner)
        .collect()
}

/// `run` is the job's, set up without tuning.
pub(in crate::study) fn search_space(
    plan: &Plan,
    registry: &Registry,
    job: &Job,
    run: &Run,
    reporter: &dyn Reporter,
) -> Result<Space> {
    let axes = axes(plan, registry, job, (plan.entry(job), run), reporter)
        .map_err(|error| plan.locate(job, error))?;
    let coordinate = |(key, value): (&String, &Value)| {
        let place = axes.iter().position(|axis| axis.key == *key && !axis.is_given)?;
        let range = axes[place].range().filter(|range| !range.is_factor);
        let is_relative =
            run.spec.keys.iter().any(|own| own.name == key && matches!(own.tuning, Some(Search::Around(..))));
        match range.filter(|_| is_relative) {
            Some(_) => Some((
                place,
                axes[place].coordinate(&(value.as_f64()? * libm::exp(axes[place].start)).into())?,
            )),
            None => Some((place, axes[place].coordinate(value)?)),
        }
    };
    let hints = run
        .setup
        .hints
        .iter()
        .map(|keys| keys.as_object().into_iter().flatten().filter_map(coordinate).collect());
    Ok(Space { hints: hints.collect(), axes, is_revised: run.setup.has_revised_defaults })
}

/// The least and the greatest number that a dotted key of an entry takes.
pub(super) fn key_limits(entry: &Value, registry: &Registry, key: &str) -> [f64; 2] {
    let shape = crate::scenario::algorithm(registry);
    let found = declared(&shape, entry, "").into_iter().find(|(name, _)| name == key);
    found.map_or([0.0, f64::MAX], |(_, key)| key.shape.numeric_limits())
}

/// Those of the job's entry, if it has these keys and is set up as this run.
pub(super) fn axes(
    plan: &Plan,
    registry: &Registry,
    job: &Job,
    (keys, run): (&Value, &Run),
    reporter: &dyn Reporter,
) -> Result<Vec<Axis>> {
    let point = &plan.points[job.point];
    let shape = crate::scenario::algorithm(registry);
    let entry = &point.resolved.settings().at("algorithms").items()[job.entry].with_value(keys);
    let wishes = entry.at("tune");
    let mut keys = declared(&shape, entry.value(), "");
    let mut wished = wishes.value().as_object().into_iter().flat_map(Map::keys);
    if let Some(stray) = wished.find(|name| keys.iter().all(|key| key.0 != **name)) {
        let cure = did_you_mean(stray, keys.iter().map(|key| key.0.as_str()));
        return Err(wishes.at(stray).error(format!("{} has no such key", run.spec.name)).cure(cure));
    }
    let is_wiring = |name: &str| {
        name.split('.').next().is_some_and(|top| Network::WIRING.contains(&top) && !run.spec.takes(top))
    };
    if let Some(wiring) =
        wishes.value().as_object().into_iter().flat_map(Map::keys).find(|name| is_wiring(name))
    {
        return Err(wishes.at(wiring).error("tuning keeps an entry's graph").cure("sweep this key instead"));
    }
    keys.retain(|(name, _)| !is_wiring(name));
    let mut builder =
        Builder { run, entry, shape: &shape, parameters: run.parameters.clone().into(), axes: Vec::new() };
    for (name, key) in &keys {
        let own_wish = wishes.at(name);
        let wish = if wishes.value().is_boolean() { &wishes } else { &own_wish };
        // An object that the user wrote is theirs, but for the keys within it that they name, and for modifiers.
        let is_free = name.split_once('.').is_none_or(|(outer, _)| outer == WITH && !run.spec.takes(outer));
        let search = builder.search(name, key).filter(|_| is_free);
        if *wish.value() == false || (search.is_none() && !own_wish.is_set()) {
            continue;
        }
        let is_swept = point.sweeps(&format!("{}.{name}", entry.path()));
        if is_swept && own_wish.is_set() {
            return Err(wish.error("this key is swept too").cure("either sweep it or tune it"));
        }
        let is_written = !lookup(&point.written_algorithms[job.entry], name).is_null();
        let is_choice = matches!(search, Some(Search::Among(_) | Search::Mixed(..)));
        if is_written && !is_swept && !wish.is_set() && !is_choice && plan.is_tuned() {
            let cure = format!("\"tune\": {{\"{name}\": true}} would search around it");
            reporter.note(&format!("{}: {name} is given, so it is not tuned; {cure}", run.label));
        }
        // `"tune": true` searches around given numbers, and leaves given choices alone.
        if is_swept || (is_written && !own_wish.is_set() && (is_choice || !wish.is_set())) {
            continue;
        }
        builder.add(name, key, search, &own_wish, is_written)?;
    }
    Ok(builder.axes)
}

struct Builder<'a> {
    run: &'a Run,
    entry: &'a Settings<'a>,
    /// That of an entry of `algorithms`.
    shape: &'a Shape,
    parameters: Value,
    axes: Vec<Axis>,
}

impl Builder<'_> {
    /// What the method asks to be tried for this key in this run.
    fn search(&self, name: &str, key: &Key) -> Option<Search> {
        let search = self.run.setup.searches.get(name).or(key.tuning.as_ref()).cloned();
        search.filter(|search| !matches!(search, Search::Among(values) if values.is_empty()))
    }

    /// The value with its defaults, as the entry would hold it.
    fn checked(&self, name: &str, value: &Value) -> Result<Value> {
        let mut changed = self.entry.value().clone();
        assign(&mut changed, name, value)?;
        Ok(lookup(&Validator::new(Path::new("")).check(self.shape, &changed, self.entry.path())?, name)
            .clone())
    }

    fn add(
        &mut self,
        name: &str,
        key: &Key,
        search: Option<Search>,
        wish: &Settings,
        is_written: bool,
    ) -> Result<()> {
        let usual = lookup(&self.parameters, name).clone();
        let centre = usual.as_f64().filter(|&usual| usual > 0.0);
        let is_given = wish.value().is_object() || wish.value().is_array();
        let blame = |error: Error| if wish.is_set() { error.moved_to_key(wish.path()) } else { error };
        // A number of the range stands among the choices, and a second axis says which.
        let (search, span) = match search {
            Some(Search::Mixed(mut values, low, high)) if !is_given => {
                let middle = centre.unwrap_or((low + high) / 2.0);
                let middle =
                    if key.shape.is_whole() { (middle.round() as u64).into() } else { Value::from(middle) };
                values.push(middle.clone());
                (Some(Search::Among(values)), Some((middle, [low, high])))
            }
            search => (search, None),
        };
        let search = match (wish.value(), search) {
            (Value::Object(_), _) => Search::Among(wish.get("values")?),
            (Value::Array(_), _) => match wish.read::<Vec<f64>>()?[..] {
                [low, high] if low <= high => Search::Between(low, high),
                _ => {
                    return Err(wish
                        .error("this is not a range")
                        .cure("give [low, high], or {\"values\": […]}"));
                }
            },
            (_, Some(Search::Among(mut values))) => {
                if !values.contains(&usual)
                    && (values.iter().all(|value| !value.is_number()) || usual.is_number())
                {
                    values.insert(0, self.entry.at(name).value().clone());
                }
                Search::Among(values)
            }
            (_, Some(Search::Between(..))) if is_written => Search::Around(0.1, 10.0),
            (_, search) => search.unwrap_or(Search::Around(0.1, 10.0)),
        };
        let is_factor = !is_written && self.run.setup.real_defaults.contains_key(name);
        let mut axis = match (search, centre) {
            (Search::Among(values), _) if values.is_empty() => {
                return Err(wish.at("values").error("the list is empty").cure("give the values to try"));
            }
            (Search::Among(values), _) => {
                let checked = |value: &Value| {
                    if value.is_null() && !is_written { Ok(Value::Null) } else { self.checked(name, value) }
                };
                listed(name, values.iter().map(checked).collect::<Result<_>>().map_err(blame)?, &usual)
            }
            (Search::Around(..), None) if wish.is_set() => {
                return Err(wish
                    .error("the key has no value above 0 to search around")
                    .cure("give [low, high]"));
            }
            (Search::Around(..), None) => return Ok(()),
            (Search::Around(low, high), Some(_)) if is_factor => factors(name, [low, high]),
            (Search::Around(low, high), Some(centre)) => {
                range(name, &key.shape, Some(centre), [low * centre, high * centre], false)
            }
            (Search::Between(low, high) | Search::Mixed(_, low, high), _) => {
                range(name, &key.shape, centre, [low, high], is_given)
            }
        };
        if let Some(range) = axis.range().filter(|_| wish.is_set()) {
            let sample = if range.is_factor {
                usual
            } else if range.is_whole {
                (range.limits[0] as u64).into()
            } else {
                range.limits[0].into()
            };
            self.checked(name, &sample).map_err(blame)?;
        }
        axis.is_given = is_given;
        let within = span.and_then(|(middle, ends)| {
            let parent = Some((self.axes.len(), vec![axis.coordinate(&middle)? as usize]));
            Some(Axis { parent, ..range(name, &key.shape, middle.as_f64(), ends, true) })
        });
        self.axes.extend([axis].into_iter().chain(within));
        if !is_given {
            self.add_keys_within(key);
        }
        Ok(())
    }

    /// Adds an axis for each tuned key of the objects that the last axis chooses among.
    fn add_keys_within(&mut self, key: &Key) {
        let parent = self.axes.len() - 1;
        let Values::Listed(choices) = self.axes[parent].values.clone() else { return };
        for (choice, object) in choices.iter().enumerate().filter(|(_, value)| value.is_object()) {
            for inner in keys_of(&key.shape, object) {
                let name = format!("{}.{}", self.axes[parent].key, inner.name);
                if let Some(Axis { parent: Some((_, choices)), .. }) =
                    self.axes.iter_mut().find(|axis| axis.key == name)
                {
                    choices.push(choice);
                    continue;
                }
                let usual = &object[inner.name];
                let axis = match (self.search(&name, inner), usual.as_f64()) {
                    (Some(Search::Among(values)), _) => listed(&name, values, usual),
                    (Some(Search::Between(low, high)), centre) => {
                        range(&name, &inner.shape, centre, [low, high], false)
                    }
                    (Some(Search::Around(low, high)), Some(centre)) => {
                        range(&name, &inner.shape, Some(centre), [low * centre, high * centre], false)
                    }
                    _ => continue,
                };
                self.axes.push(Axis { parent: Some((parent, vec![choice])), ..axis });
            }
        }
    }
}

pub(super) fn listed(key: &str, values: Vec<Value>, usual: &Value) -> Axis {
    let start = values.iter().position(|value| value == usual).unwrap_or(0) as f64;
    Axis { key: key.to_owned(), values: Values::Listed(values), start, is_given: false, parent: None }
}

pub(super) fn range(key: &str, shape: &Shape, usual: Option<f64>, ends: [f64; 2], is_fixed: bool) -> Axis {
    let is_whole = shape.is_whole();
    let [least, most] = shape.numeric_limits();
    let within = |end: f64| if is_whole { end.round() } else { end }.max(least).min(most);
    let [low, high] = ends.map(within);
    let reach = if is_fixed {
        1.0
    } else if is_whole {
        REACH_IF_WHOLE
    } else {
        REACH
    };
    let range = Range {
        ends: [low, high].map(libm::log),
        limits: [low / reach, high * reach].map(within),
        is_whole,
        is_factor: false,
    };
    let start = libm::log(usual.map_or((low * high).sqrt(), |usual| usual.clamp(low, high)));
    Axis { key: key.to_owned(), values: Values::Range(range), start, is_given: false, parent: None }
}

/// The key's own limits are kept where the factor is applied.
fn factors(key: &str, ends: [f64; 2]) -> Axis {
    let mut axis = range(key, &Shape::positive(), Some(1.0), ends, false);
    if let Values::Range(range) = &mut axis.values {
        range.is_factor = true;
    }
    axis
}

//! From `sweep`, `adjust` and `seeds` to the points of a study.

use super::paths::{assign, covers};
use super::shape::{shape, study_keys};
use super::{Resolved, Scenario, stop_rules};
use crate::methods::Registry;
use crate::settings::{Settings, Shape, did_you_mean};
use crate::{Error, Result};
use serde_json::{Map, Value};
use std::collections::BTreeSet;

const MOST_POINTS: usize = 100_000;

/// Keys that hold for a whole study.
pub(super) const UNSWEPT: [&str; 14] = [
    "$schema",
    "format",
    "name",
    "description",
    "seed",
    "seeds",
    "sweep",
    "adjust",
    "tune",
    "report",
    "what_if",
    "inputs",
    "stored_by",
    "stored_in",
];

/// One point of the grid. A scenario without a sweep has one.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    /// Each axis, with its value or the name of its case.
    pub swept: Map<String, Value>,
    /// Without `sweep` and `adjust`.
    pub resolved: Resolved,
    /// `algorithms` before the defaults were filled in.
    pub written_algorithms: Value,
    /// Each key that was set for this point, and the place in the file that set it.
    origins: Vec<(String, String)>,
}

/// A key, its value, and the place in the file that gives them.
type Change<'a> = (&'a str, &'a Value, String);

/// One value of an axis.
struct Case<'a> {
    axis: &'a str,
    shown: Value,
    changes: Vec<Change<'a>>,
}

/// A string as it is, and anything else as JSON.
pub(crate) fn show_value(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn changes<'a>(settings: &Settings<'a>) -> Vec<Change<'a>> {
    entries(settings.value())
        .map(|(key, value)| (&**key, value, format!("{}.{key}", settings.path())))
        .collect()
}

fn same(one: &Value, other: &Value) -> bool {
    one == other || (one.is_f64() != other.is_f64() && one.is_number() && one.as_f64() == other.as_f64())
}

fn cases<'a>(axis: &'a str, settings: &Settings<'a>) -> Result<Vec<Case<'a>>> {
    let listed = settings.items().into_iter().map(|item| Case {
        axis,
        shown: item.value().clone(),
        changes: vec![(axis, item.value(), item.path().to_owned())],
    });
    let named = entries(settings.value()).map(|(name, _)| Case {
        axis,
        shown: name.as_str().into(),
        changes: changes(&settings.at(name)),
    });
    let (cases, mut seen): (Vec<Case>, _) = (listed.chain(named).collect(), BTreeSet::new());
    if let Some(case) = cases.iter().find(|case| !seen.insert(case.shown.to_string())) {
        return Err(settings.error(format!("{} is listed twice", case.shown)).cure("keep one"));
    }
    if cases.is_empty() {
        return Err(settings.error("there are no values").cure("give at least one, or remove the key"));
    }
    Ok(cases)
}

impl Scenario {
    /// The points, with the last axis changing fastest, and the seeds.
    pub(crate) fn expand(&self, registry: &Registry) -> Result<(Vec<Point>, Vec<u64>)> {
        self.check_format()?;
        let keys = study_keys();
        let study: Value = keys.iter().map(|key| (key.name, self.given[key.name].clone())).collect();
        let expand = || {
            let study = self.validate(&study, &Shape::object(keys))?;
            Ok((self.points(&study.settings(), &shape(registry))?, seeds(&study.settings())?))
        };
        expand().map_err(|error| self.locate(error))
    }

    fn points(&self, study: &Settings, shape: &Shape) -> Result<Vec<Point>> {
        let sweep = study.at("sweep");
        let axes: Vec<Vec<Case>> =
            entries(sweep.value()).map(|(axis, _)| cases(axis, &sweep.at(axis))).collect::<Result<_>>()?;
        let count = axes.iter().fold(1usize, |count, cases| count.saturating_mul(cases.len()));
        if count > MOST_POINTS {
            let message = format!("the grid has more than the limit of {MOST_POINTS} points");
            return Err(sweep.error(message).cure("sweep fewer keys or values"));
        }
        let adjustments = study.at("adjust").items();
        for condition in adjustments.iter().map(|adjustment| adjustment.at("where")) {
            if let Some((key, _)) = entries(condition.value()).find(|(key, _)| !sweep.at(key).is_set()) {
                let cure = match axes.is_empty() {
                    true => "there is no sweep, so remove `adjust`".to_owned(),
                    false => did_you_mean(key, axes.iter().map(|cases| cases[0].axis)),
                };
                return Err(condition.at(key).error("this is not a key of `sweep`").cure(cure));
            }
        }
        let mut base = self.given.clone();
        if let Some(keys) = base.as_object_mut() {
            keys.retain(|key, _| key != "sweep" && key != "adjust");
        }
        let point = |number: usize| {
            let mut stride = count;
            let chosen = axes.iter().map(|cases| {
                stride /= cases.len();
                &cases[number / stride % cases.len()]
            });
            self.point(base.clone(), &chosen.collect::<Vec<_>>(), &adjustments, shape)
        };
        (0..count).map(point).collect()
    }

    fn point(
        &self,
        mut given: Value,
        cases: &[&Case],
        adjustments: &[Settings],
        shape: &Shape,
    ) -> Result<Point> {
        let swept: Map<String, Value> =
            cases.iter().map(|case| (case.axis.into(), case.shown.clone())).collect();
        let mut origins: Vec<(String, String)> = Vec::new();
        for change in cases.iter().flat_map(|case| &case.changes) {
            origins.extend(self.apply(&mut given, change, &origins)?);
        }
        let from_sweep = origins.len();
        let applies = |adjustment: &&Settings| {
            entries(&adjustment.value()["where"]).all(|(key, value)| same(&swept[key], value))
        };
        for change in adjustments.iter().filter(applies).flat_map(|adjustment| changes(&adjustment.at("set")))
        {
            origins.extend(self.apply(&mut given, &change, &origins[..from_sweep])?);
        }
        let locate = |error| blame(&swept, &origins, error);
        let mut resolved = self.validate(&given, shape).map_err(locate)?;
        stop_rules::complete(&given, &mut resolved.value).map_err(locate)?;
        Ok(Point { swept, resolved, written_algorithms: given["algorithms"].take(), origins })
    }

    /// Refuses a change that would silently undo an `earlier` one, or one from the command line.
    fn apply(
        &self,
        given: &mut Value,
        (key, value, origin): &Change,
        earlier: &[(String, String)],
    ) -> Result<Vec<(String, String)>> {
        let refuse = |message: String, cure: &str| Err(Error::input(message).cure(cure).at_key(origin));
        if let Some(fixed) = UNSWEPT.iter().find(|fixed| covers(fixed, key)) {
            let cure =
                if fixed.starts_with("seed") { "give `seeds` beside `sweep`" } else { "remove it here" };
            return refuse(format!("`{fixed}` holds for the whole study"), cure);
        }
        let places = assign(given, key, value).map_err(|error| error.at_key(origin))?;
        let is_undone = |other: &str| places.iter().any(|place| covers(place, other));
        if let Some((other, _)) = earlier.iter().find(|(other, _)| is_undone(other)) {
            return refuse(
                format!("this overwrites {other}, which is swept"),
                "put the wider key first, or keep one",
            );
        }
        if let Some(other) = self.changed.iter().find(|other| is_undone(other)) {
            return refuse(format!("this overwrites {other}, which --set gives"), "change it here instead");
        }
        Ok(places.into_iter().map(|place| (place, origin.clone())).collect())
    }
}

fn seeds(study: &Settings) -> Result<Vec<u64>> {
    let (first, seeds): (u64, _) = (study.get("seed")?, study.at("seeds"));
    if !seeds.value().is_array() {
        return Ok((0..seeds.read::<Option<u64>>()?.unwrap_or(1)).map(|n| first.wrapping_add(n)).collect());
    }
    let list: Vec<u64> = seeds.read()?;
    if list.is_empty() || BTreeSet::from_iter(&list).len() < list.len() {
        return Err(seeds.error("the list is empty or has a seed twice").cure("give each seed once"));
    }
    Ok(list)
}

fn describe(swept: &Map<String, Value>) -> String {
    let shown: Vec<String> =
        swept.iter().map(|(key, value)| format!("{key} = {}", show_value(value))).collect();
    shown.join(", ")
}

fn blame(swept: &Map<String, Value>, origins: &[(String, String)], error: Error) -> Error {
    let key = error.key().unwrap_or_default().to_owned();
    let is_near =
        |place: &str| covers(place, &key) || (error.reason() == "unknown key" && covers(&key, place));
    match origins.iter().rev().find(|(place, _)| is_near(place)) {
        Some((_, origin)) => error.within(&key).moved_to_key(origin),
        None if swept.is_empty() => error,
        None => error.within(&format!("at {}", describe(swept))),
    }
}

impl Point {
    /// " at latency = 2ms", or nothing without a sweep.
    pub fn place(&self) -> String {
        if self.swept.is_empty() { String::new() } else { format!(" at {}", describe(&self.swept)) }
    }

    /// Points an error at the swept value that caused it, or else names this point.
    pub fn blame(&self, error: Error) -> Error {
        blame(&self.swept, &self.origins, error)
    }

    pub(super) fn is_adjusted(&self) -> bool {
        self.origins.iter().any(|(_, origin)| covers("adjust", origin))
    }

    /// The keys that this key of `sweep` sets here.
    pub fn keys_set_by<'a>(&'a self, axis: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let case = self.swept[axis].as_str().map(|name| format!("sweep.{axis}.{name}."));
        let listed = format!("sweep.{axis}.");
        let is_from_axis = move |origin: &str| {
            case.as_ref().is_some_and(|case| origin.starts_with(case))
                || origin.strip_prefix(&listed).is_some_and(|rest| rest.parse::<usize>().is_ok())
        };
        self.origins.iter().filter(move |(_, origin)| is_from_axis(origin)).map(|(place, _)| place.as_str())
    }

    /// Whether `sweep` or `adjust` sets the whole of this key.
    pub(super) fn replaces(&self, key: &str) -> bool {
        self.origins.iter().any(|(place, _)| place == key)
    }

    /// Whether `sweep` sets this key, or a key within it.
    pub fn sweeps(&self, key: &str) -> bool {
        self.origins.iter().any(|(place, origin)| covers("sweep", origin) && covers(key, place))
    }
}

//! The settings that tuning may choose among for one entry, laid out as a point in a box.

use crate::math::Stream;
use crate::methods::REVISION;
use crate::scenario::assign;
use crate::settings::three_digits;
use serde_json::{Map, Value};

/// One coordinate for each axis: the logarithm of a number, or the index of a choice.
pub(super) type Point = Vec<f64>;

#[derive(Clone)]
pub(in crate::study) struct Space {
    pub(super) axes: Vec<Axis>,
    /// Settings to try early: some axes, each with its coordinate.
    pub(super) hints: Vec<Vec<(usize, f64)>>,
    /// Factors are on defaults that differ from the first release's.
    pub(super) is_revised: bool,
}

#[derive(Clone)]
pub(super) struct Axis {
    /// Dotted, within the entry. It is empty if each of the values is an object of such keys.
    pub key: String,
    pub values: Values,
    /// The coordinate nearest to what the key is without tuning.
    pub start: f64,
    /// The user chose its values, so the search stays within them.
    pub is_given: bool,
    /// For a key within an object: the axis that chooses the object, and the choices that have this key.
    pub parent: Option<(usize, Vec<usize>)>,
}

#[derive(Clone)]
pub(super) enum Values {
    Range(Range),
    Listed(Vec<Value>),
}

#[derive(Clone, Copy)]
pub(super) struct Range {
    /// The logarithms between which the search looks for now.
    pub ends: [f64; 2],
    /// The numbers beyond which it never goes.
    pub limits: [f64; 2],
    pub is_whole: bool,
    /// The numbers are factors on the key's default, which may depend on the other keys.
    pub is_factor: bool,
}

/// A best value within this share of a range's end widens the range.
const EDGE: f64 = 0.1;

impl Range {
    fn number(&self, coordinate: f64) -> f64 {
        let number = libm::exp(coordinate);
        if self.is_whole { number.round() } else { three_digits(number) }
            .clamp(self.limits[0], self.limits[1])
    }
}

impl Axis {
    fn value(&self, coordinate: f64) -> Value {
        match &self.values {
            Values::Listed(values) => values[coordinate as usize].clone(),
            Values::Range(range) if range.is_whole => (range.number(coordinate) as u64).into(),
            Values::Range(range) => range.number(coordinate).into(),
        }
    }

    /// The coordinate at this share of the way through the axis, from 0 to just below 1.
    pub fn at_share(&self, share: f64) -> f64 {
        match &self.values {
            Values::Listed(values) => (share * values.len() as f64).floor(),
            Values::Range(Range { ends: [low, high], .. }) => low + share * (high - low),
        }
    }

    /// The coordinate of a value, if it has one.
    pub fn coordinate(&self, value: &Value) -> Option<f64> {
        match &self.values {
            Values::Listed(values) => {
                values.iter().position(|known| known == value).map(|place| place as f64)
            }
            Values::Range(Range { limits: [least, most], .. }) => {
                Some(libm::log(value.as_f64()?.clamp(*least, *most)))
            }
        }
    }

    /// How soon a search turns to it, and how many of its other choices it tries at first. Modifiers and other kinds
    /// change a price most, and listed numbers least.
    pub fn precedence(&self) -> (u8, usize) {
        match &self.values {
            Values::Listed(_) if self.key.is_empty() => (0, 1),
            Values::Listed(values) if values.iter().all(Value::is_number) => (3, 3),
            Values::Listed(values) => (1, if values.iter().any(Value::is_object) { 2 } else { 3 }),
            Values::Range(_) => (2, 0),
        }
    }

    pub fn range(&self) -> Option<&Range> {
        if let Values::Range(range) = &self.values { Some(range) } else { None }
    }
}

impl Space {
    pub(super) fn start(&self) -> Point {
        self.axes.iter().map(|axis| axis.start).collect()
    }

    /// Whether an axis has any effect at this point.
    pub(super) fn is_active(&self, axis: usize, point: &[f64]) -> bool {
        self.axes[axis].parent.as_ref().is_none_or(|(parent, choices)| {
            choices.contains(&(point[*parent] as usize)) && self.is_active(*parent, point)
        })
    }

    /// What to set in the entry. With `given_only`, the keys whose values the user did not choose keep their defaults.
    pub(super) fn changes(&self, point: &[f64], given_only: bool) -> Map<String, Value> {
        let mut changes = Map::new();
        let mut references = Vec::new();
        for (number, axis) in self.axes.iter().enumerate() {
            let value = axis.value(point[number]);
            if !self.is_active(number, point) || (!axis.is_given && (given_only || value.is_null())) {
                continue;
            }
            let holder = changes.iter_mut().find_map(|(outer, object)| {
                Some((object, axis.key.strip_prefix(outer.as_str())?.strip_prefix('.')?))
            });
            match (holder, value) {
                (_, Value::Object(bundle)) if axis.key.is_empty() => changes.extend(bundle),
                (Some((object, inner)), value) => drop(assign(object, inner, &value)),
                (None, value) => drop(changes.insert(axis.key.clone(), value)),
            }
            if axis.range().is_some_and(|range| range.is_factor) {
                references.push((format!("relative_to.{}", axis.key), 1.into()));
            }
        }
        if self.is_revised && !references.is_empty() {
            references.push((format!("relative_to.{}", REVISION.0), REVISION.1.into()));
        }
        changes.extend(references);
        changes
    }

    /// `count` points, spread evenly along every axis at once: a Latin hypercube.
    pub(super) fn spread(&self, count: usize, stream: &mut Stream) -> Vec<Point> {
        let mut points = vec![Vec::new(); count];
        let mut strata = Vec::from_iter(0..count);
        for axis in &self.axes {
            stream.shuffle(&mut strata);
            for (point, &stratum) in points.iter_mut().zip(&strata) {
                point.push(axis.at_share((stratum as f64 + 0.999 * stream.uniform()) / count as f64));
            }
        }
        points
    }

    /// Widens each range at whose edge this point lies, by half its length.
    pub(super) fn widen_around(&mut self, point: &[f64]) {
        for (axis, &at) in self.axes.iter_mut().zip(point) {
            let Values::Range(Range { ends: [low, high], limits, .. }) = &mut axis.values else { continue };
            let length = (*high - *low).max(1.0);
            if at < *low + EDGE * length {
                *low = (*low - length / 2.0).max(libm::log(limits[0]));
            }
            if at > *high - EDGE * length {
                *high = (*high + length / 2.0).min(libm::log(limits[1]));
            }
        }
    }
}

//! The settings that tuning may choose among for one entry, laid out as a point in a box.

use crate::math::Stream;
use crate::scenario::assign;
use crate::settings::three_digits;
use serde_json::{Map, Value};

/// One coordinate for each axis: the logarithm of a number, or the index of a choice.
pub(super) type Point = Vec<f64>;

#[derive(Clone)]
pub(in crate::study) struct Space {
    pub(super) axes: Vec<Axis>,
}

#[derive(Clone)]
pub(super) struct Axis {
    /// Dotted, within the entry.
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
        self.axes[axis]
            .parent
            .as_ref()
            .is_none_or(|(parent, choices)| choices.contains(&(point[*parent] as usize)))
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
            match axis.key.split_once('.').and_then(|(outer, inner)| Some((changes.get_mut(outer)?, inner))) {
                Some((object, inner)) => drop(assign(object, inner, &value)),
                None => drop(changes.insert(axis.key.clone(), value)),
            }
            if axis.range().is_some_and(|range| range.is_factor) {
                references.push((format!("relative_to.{}", axis.key), 1.into()));
            }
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

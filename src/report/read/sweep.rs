//! The grid of a sweep, recovered from its runs.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::key_names::{Quantity, capitalised, words};
use crate::report::quantity::significant;
use crate::report::text::printable;
use crate::settings::did_you_mean;
use crate::{Error, Result};

#[derive(Clone)]
pub(in crate::report) struct Sweep {
    pub keys: Vec<SweptKey>,
    /// For each point, the place of its value under each key. A plain run has one point and no keys.
    pub points: Vec<Vec<usize>>,
    pub(super) point_of_run: Vec<usize>,
}

#[derive(Clone)]
pub(in crate::report) struct SweptKey {
    pub path: String,
    /// The key in words, for a sentence.
    pub name: String,
    /// The same for an axis, with the unit of `ticks`.
    pub title: String,
    quantity: Quantity,
    /// In rising order if they have sizes, and as they came otherwise.
    pub values: Vec<Value>,
    pub shown: Vec<String>,
    /// In seconds, bits per second or plain numbers, if every value is one of these.
    pub sizes: Option<Vec<f64>>,
    /// The sizes in one unit; empty if there are none.
    ticks: Vec<String>,
}

impl Sweep {
    /// Takes the `sweep` object of each run.
    pub fn new<'a>(runs: impl Iterator<Item = &'a Map<String, Value>> + Clone) -> Self {
        let mut paths: Vec<&str> = Vec::new();
        for path in runs.clone().flat_map(|swept| swept.keys()) {
            if !paths.contains(&path.as_str()) {
                paths.push(path);
            }
        }
        let mut keys = Vec::new();
        let mut coordinates = vec![Vec::new(); runs.clone().count()];
        for path in &paths {
            let (key, places) = SweptKey::new(
                path,
                &paths,
                runs.clone().map(|swept| swept.get(*path).unwrap_or(&Value::Null)),
            );
            coordinates.iter_mut().zip(places).for_each(|(run, place)| run.push(place));
            keys.push(key);
        }
        let mut points = coordinates.clone();
        points.sort();
        points.dedup();
        let point_of_run =
            coordinates.iter().map(|run| points.partition_point(|point| point < run)).collect();
        Self { keys, points, point_of_run }
    }

    /// The places of the keys that take more than one value.
    pub fn varied(&self) -> Vec<usize> {
        (0..self.keys.len()).filter(|&key| self.keys[key].values.len() > 1).collect()
    }

    /// The first point with these values, or `None` if none are given. A key may be cut to its last steps.
    pub fn find(&self, values: &Map<String, Value>) -> Result<Option<usize>> {
        let mut wanted = Vec::new();
        for (name, value) in values {
            let key = self.key_called(&printable(name))?;
            wanted.push((key, self.keys[key].place_of(value)?));
        }
        let point =
            self.points.iter().position(|point| wanted.iter().all(|&(key, place)| point[key] == place));
        match point {
            _ if wanted.is_empty() => Ok(None),
            None => Err(Error::input("no run was finished at this point").cure("choose another")),
            found => Ok(found),
        }
    }

    fn key_called(&self, name: &str) -> Result<usize> {
        let matching = |test: &dyn Fn(&SweptKey) -> bool| {
            Vec::from_iter((0..self.keys.len()).filter(|&key| test(&self.keys[key])))
        };
        let whole = matching(&|key| key.path == name);
        let cut = matching(&|key| key.name == name || key.path.ends_with(&format!(".{name}")));
        match (&whole[..], &cut[..]) {
            ([key], _) | (_, [key]) => Ok(*key),
            _ => Err(Error::input(format!("\"{name}\" does not name one of the swept conditions")).cure(
                match self.keys.is_empty() {
                    true => "the figures have no sweep points to choose from, so remove `at`".to_owned(),
                    false => did_you_mean(name, self.keys.iter().map(|key| &*key.path)),
                },
            )),
        }
    }

    /// "latency = 2ms, loss = 0.1".
    pub fn show(&self, point: usize) -> String {
        self.show_keys(point, 0..self.keys.len())
    }

    pub fn show_keys(&self, point: usize, keys: impl IntoIterator<Item = usize>) -> String {
        let show = |key: usize| {
            format!("{} = {}", self.keys[key].name, self.keys[key].shown[self.points[point][key]])
        };
        keys.into_iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

impl SweptKey {
    /// Each value as it stands on an axis under `title`.
    pub fn ticks(&self) -> &[String] {
        if self.ticks.is_empty() { &self.shown } else { &self.ticks }
    }

    /// A value may be given as in the sweep, in another unit, as it is shown, or by its kind if no other has that.
    fn place_of(&self, wanted: &Value) -> Result<usize> {
        let size = self.quantity.size(wanted);
        let text = printable(&crate::scenario::show_value(wanted));
        let places = 0..self.values.len();
        let is_same = |&place: &usize| {
            let value = &self.values[place];
            value == wanted
                || self.shown[place] == text
                || (size.is_some() && self.quantity.size(value) == size)
        };
        let of_kind = Vec::from_iter(places.clone().filter(|&place| self.values[place]["kind"] == *wanted));
        places.clone().find(is_same).or((of_kind.len() == 1).then(|| of_kind[0])).ok_or_else(|| {
            Error::input(format!("{} is never {text}", self.path))
                .cure(format!("use one of: {}", self.shown.join("; ")))
        })
    }

    /// Also gives the place of each run's value.
    fn new<'a>(
        path: &str,
        paths: &[&str],
        runs: impl Iterator<Item = &'a Value> + Clone,
    ) -> (Self, Vec<usize>) {
        let mut places = BTreeMap::new();
        let mut values: Vec<Value> =
            runs.clone().filter(|value| places.insert(value.to_string(), 0).is_none()).cloned().collect();
        let quantity = Quantity::of(path, &values);
        let size = |value: &Value| quantity.size(value);
        let sizes_of = |values: &[Value]| values.iter().map(size).collect::<Option<Vec<_>>>();
        if sizes_of(&values).is_some() {
            values.sort_by(|a, b| size(a).unwrap_or(0.0).total_cmp(&size(b).unwrap_or(0.0)));
        }
        places.extend(values.iter().enumerate().map(|(place, value)| (value.to_string(), place)));
        let name = printable(&words(path, paths));
        let sizes = sizes_of(&values);
        let (title, ticks) = match &sizes {
            Some(sizes) => quantity.axis(&name, sizes),
            None => (capitalised(&name), Vec::new()),
        };
        let shown = |value: &Value| match value.as_f64().filter(|_| quantity != Quantity::Number) {
            Some(size) => quantity.show(size),
            None => printable(&show(value, &values)),
        };
        let shown = values.iter().map(shown).collect();
        let key = Self { path: printable(path), name, title, quantity, values, shown, sizes, ticks };
        (key, runs.map(|value| places[&value.to_string()]).collect())
    }
}

/// Of an object, only the fields that tell it from the key's other values.
fn show(value: &Value, all: &[Value]) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => significant(number.as_f64().unwrap_or(0.0), 17),
        Value::Object(fields) if !fields.is_empty() => {
            // A kind that has no such field is told apart by its kind.
            let is_comparable =
                |other: &&Value, name: &str| other["kind"] == value["kind"] || !other[name].is_null();
            let differs = |name: &str| {
                all.iter().filter(|other| is_comparable(other, name)).any(|other| other[name] != value[name])
            };
            let any_differs = fields.keys().any(|name| differs(name));
            let shown =
                fields.iter().filter(|(name, _)| !any_differs || differs(name)).map(|(name, field)| {
                    let field = show(field, &[]);
                    if name == "kind" { field } else { format!("{name} {field}") }
                });
            shown.collect::<Vec<_>>().join(", ")
        }
        _ => value.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn key(path: &str, values: &Value) -> SweptKey {
        let runs: Vec<Value> = values.as_array().unwrap().iter().map(|value| json!({path: value})).collect();
        Sweep::new(runs.iter().filter_map(Value::as_object)).keys.remove(0)
    }

    #[test]
    fn values_with_units_are_sorted_by_size() {
        let latency = key("network.links.latency", &json!(["1s", "20ms", 0, "500us", "20ms"]));
        assert_eq!((latency.name.as_str(), latency.shown.join(" ").as_str()), ("latency", "0 500us 20ms 1s"));
        let rate = key("bandwidth", &json!(["unlimited", "1Mbps", "12kbps"]));
        assert_eq!(rate.sizes.unwrap(), [12e3, 1e6, f64::INFINITY]);
    }

    #[test]
    fn objects_keep_their_order_and_show_what_differs() {
        let values = json!([{"kind": "star", "agents": 8}, {"kind": "grid", "agents": 8, "rows": 2}]);
        assert_eq!(key("network.topology", &values).shown, ["star", "grid"]);
        let values = json!([{"kind": "base", "degree": 1}, {"kind": "base", "degree": 2}, {"kind": "ring"}]);
        assert_eq!(key("network.topology", &values).shown, ["base, degree 1", "base, degree 2", "ring"]);
    }

    #[test]
    fn an_axis_has_the_key_in_words_and_its_values_in_one_unit() {
        for (path, values, title, ticks) in [
            ("network.links.latency", json!(["10us", 0.001, "0.1s"]), "Latency (ms)", "0.01 1 100"),
            ("network.links.latency", json!([0, 2e-5, 5e-5]), "Latency (µs)", "0 20 50"),
            (
                "network.links.bandwidth",
                json!([1e5, "10Mbps", "unlimited"]),
                "Bandwidth (Mbit/s)",
                "0.1 10 ∞",
            ),
            ("compute.overrides.0.time", json!([1, 2]), "Compute override 0 time (s)", "1 2"),
            ("algorithms.mine.patience", json!(["2ms", "5ms"]), "Patience (ms)", "2 5"),
            ("algorithms.*.step", json!([1e-5, 0.02]), "Step", "10⁻⁵ 2×10⁻²"),
            ("problem.data.rows_per_agent", json!([10, 20]), "Rows per agent", "10 20"),
            ("network.topology.kind", json!(["ring", "star"]), "Topology", "ring star"),
        ] {
            let key = key(path, &values);
            assert_eq!((&*key.title, &*key.ticks().join(" ")), (title, ticks));
        }
        assert_eq!(key("network.links.latency", &json!([0.002, 0.5])).shown, ["2 ms", "500 ms"]);
        let paths = ["algorithms.extra.step", "algorithms.dgd.step"];
        assert_eq!(paths.map(|path| words(path, &paths)), ["extra step", "dgd step"]);
    }
}

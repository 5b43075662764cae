//! Scenarios that saddlenet writes: the one in a result folder, and the one that holds tuning's winners.

use super::stop_rules::{is_of_first_release, usual_check, usual_hold};
use super::sweep::UNSWEPT;
use super::{Input, Point, Scenario, assign, lookup};
use crate::memory_file::{self, MemoryFile};
use crate::{Error, Result, files};
use serde_json::{Map, Value, json};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

/// The BLAKE3 hash of each input file, in hex.
pub(crate) struct Hashes(pub BTreeMap<PathBuf, String>);

fn inputs(points: &[Point]) -> impl Iterator<Item = &Input> {
    points.iter().flat_map(|point| &point.resolved.files)
}

/// A folder's hash covers the names of its files too, since they name the rows' owners.
fn hash(path: &Path) -> Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    if path.is_dir() {
        for file in files::data_files(path)? {
            for name in file.strip_prefix(path).unwrap_or(&file) {
                hasher.update(name.as_encoded_bytes());
            }
            hasher.update(hash(&file)?.as_bytes());
        }
    } else {
        std::fs::File::open(path).and_then(|file| hasher.update_reader(file)).map_err(|error| {
            Error::input(format!("cannot read the file: {error}")).in_file(path).cure("check its permissions")
        })?;
    }
    Ok(hasher.finalize())
}

impl Hashes {
    pub fn of(points: &[Point]) -> Result<Self> {
        Self(BTreeMap::new()).with(points)
    }

    /// These, and the hashes of any further files that `points` name.
    pub fn with(&self, points: &[Point]) -> Result<Self> {
        let mut hashes = self.0.clone();
        for Input { path, .. } in inputs(points) {
            if let Some(file) = MemoryFile::find(path) {
                hashes.insert(path.clone(), file.hash.clone());
            } else if !hashes.contains_key(path) {
                hashes.insert(path.clone(), hash(path)?.to_hex().to_string());
            }
        }
        Ok(Self(hashes))
    }

    /// The first file whose hash is not the one under the scenario's `inputs`.
    pub fn first_changed<'a>(&self, scenario: &Scenario, points: &'a [Point]) -> Option<&'a Path> {
        let recorded = |input: &Input| scenario.given["inputs"][&input.name].as_str();
        let changed =
            inputs(points).find(|input| recorded(input).is_some_and(|hash| hash != self.0[&input.path]));
        changed.map(|input| &*input.path)
    }

    /// All that decides a point's results, with hashes in place of paths.
    pub fn essence(&self, point: &Point) -> Result<Value> {
        let mut value = point.resolved.value.clone();
        for input in &point.resolved.files {
            assign(&mut value, &input.key, &self.0[&input.path].as_str().into())?;
        }
        if let Some(keys) = value.as_object_mut() {
            keys.retain(|key, _| key == "tune" || !UNSWEPT.contains(&key.as_str()));
        }
        // Spelling out these defaults makes no other study, so a folder that lacks them can be resumed.
        if let Some(stop) =
            value["stop"].as_object_mut().filter(|stop| stop.get("hold").and_then(Value::as_f64) == Some(1.0))
        {
            stop.retain(|key, _| key != "hold" && key != "price");
        }
        let usual = if value["tune"].is_null() { "rows" } else { "iterations" };
        if value["stop"]["check"] == usual || is_of_first_release(&point.resolved.value) {
            value["stop"].as_object_mut().map(|stop| stop.shift_remove("check"));
        }
        if !value["tune"].is_null() {
            // Keys that an entry gives are not tuned, even where they are the defaults.
            let given = |entry: &Value| {
                let keys = entry.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
                Value::from_iter(
                    keys.map(|(key, _)| key.as_str()).filter(|key| !["method", "label"].contains(key)),
                )
            };
            value["tune"]["pinned"] =
                point.written_algorithms.as_array().into_iter().flatten().map(given).collect();
        }
        Ok(value)
    }
}

/// Gives the strings that name files other names. Other text may equal a file's name by chance, and is left alone.
pub(super) fn rename(value: &mut Value, names: &BTreeMap<&str, String>) {
    rename_within(value, names, false);
}

/// The keys of a sweep are dotted, and hold lists of values.
fn rename_within(value: &mut Value, names: &BTreeMap<&str, String>, is_path: bool) {
    match value {
        Value::String(text) if is_path => *text = names.get(text.as_str()).unwrap_or(text).clone(),
        Value::Array(items) => items.iter_mut().for_each(|item| rename_within(item, names, is_path)),
        Value::Object(keys) => {
            for (key, inner) in keys {
                rename_within(inner, names, matches!(key.rsplit('.').next(), Some("file" | "labels")));
            }
        }
        _ => {}
    }
}

/// The way from `folder` to `file`, both canonical, with the `/` that every system reads; `file` itself if they share only the root.
fn relative(folder: &Path, file: &Path) -> String {
    let shared = folder.components().zip(file.components()).take_while(|(one, other)| one == other).count();
    if !folder.components().take(shared).any(|part| matches!(part, Component::Normal(_))) {
        return file.to_string_lossy().into_owned();
    }
    let way =
        folder.components().skip(shared).map(|_| Component::ParentDir).chain(file.components().skip(shared));
    Vec::from_iter(way.map(|part| part.as_os_str().to_string_lossy())).join("/")
}

/// Returns the array's path from `folder`. A file of that name has that content, so it is written only once.
fn save(array: &MemoryFile, folder: &Path) -> Result<String> {
    let name = array.saved_path();
    let path = folder.join(&name);
    if !path.is_file() {
        // If the folder cannot be made, writing fails and says why.
        std::fs::create_dir(folder.join(memory_file::FOLDER)).ok();
        files::write_durably(&path, |out| out.write_all(&array.bytes))?;
    }
    Ok(name)
}

impl Scenario {
    /// Inputs that a moved scenario no longer finds beside it are looked for from where it was stored.
    pub(super) fn with_moved_inputs<'a>(&self, given: &'a Value) -> Cow<'a, Value> {
        let Some(origin) = given["stored_in"].as_str() else { return Cow::Borrowed(given) };
        let mut moved = BTreeMap::new();
        for name in given["inputs"].as_object().into_iter().flat_map(Map::keys) {
            // The old folder may be gone, so the system cannot follow `..` out of it.
            let mut path = PathBuf::from(origin);
            Path::new(name).components().for_each(|part| match part {
                Component::ParentDir => drop(path.pop()),
                _ => path.push(part),
            });
            if !self.folder().join(name).exists() && path.exists() {
                moved.insert(name.as_str(), path.to_string_lossy().into_owned());
            }
        }
        let mut given = given.clone();
        rename(&mut given, &moved);
        Cow::Owned(given)
    }
}

/// The keys that hold only where a scenario was read from.
const OF_ITS_PLACE: [&str; 4] = ["$schema", "inputs", "stored_by", "stored_in"];

/// A scenario on its way to another folder.
#[derive(Clone)]
pub(crate) struct Rewrite<'a> {
    pub value: Value,
    points: &'a [Point],
}

/// What all of `values` agree on, and `given` where they do not.
fn common(given: &Value, values: &[&Value]) -> Value {
    let first = values[0];
    let same_kind = |value: &Value| {
        ["kind", "method", "loss", "generator"]
            .iter()
            .all(|tag| !first[tag].is_string() || value[tag] == first[tag])
    };
    match (first, given) {
        _ if values.iter().all(|value| *value == first) => first.clone(),
        (Value::Object(keys), Value::Object(_) | Value::Null)
            if values.iter().all(|value| value.is_object() && same_kind(value)) =>
        {
            let names = keys.keys().chain(given.as_object().into_iter().flat_map(Map::keys));
            let part = |name: &String| {
                common(&given[name], &Vec::from_iter(values.iter().map(|value| &value[name])))
            };
            names.map(|name| (name.clone(), part(name))).filter(|(_, value)| !value.is_null()).collect()
        }
        (_, Value::Array(items))
            if values.iter().all(|value| value.as_array().is_some_and(|list| list.len() == items.len())) =>
        {
            let part = |n: usize| common(&items[n], &Vec::from_iter(values.iter().map(|value| &value[n])));
            (0..items.len()).map(part).collect()
        }
        _ => given.clone(),
    }
}

impl<'a> Rewrite<'a> {
    pub fn new(scenario: &Scenario, points: &'a [Point]) -> Self {
        let mut rewrite = Self { value: scenario.given.clone(), points };
        OF_ITS_PLACE.into_iter().for_each(|key| rewrite.remove(key));
        // These defaults depend on those keys.
        let given = &scenario.given;
        for (key, usual) in [("hold", json!(usual_hold(given))), ("check", json!(usual_check(given)))] {
            if given["stop"][key].is_null() && !given["tune"].is_null() {
                rewrite.value["stop"][key] = usual;
            }
        }
        rewrite
    }

    pub fn remove(&mut self, key: &str) {
        self.value.as_object_mut().map(|keys| keys.shift_remove(key));
    }

    /// Fills in what `values`, one whole scenario for each point, agree on. The sweep sets the rest.
    pub fn fill(&mut self, values: &[&Value]) {
        let mut filled = common(&self.value, values);
        for key in ["sweep", "adjust"].into_iter().filter(|key| !self.value[key].is_null()) {
            filled[key] = self.value[key].clone();
        }
        self.value = filled;
        OF_ITS_PLACE.into_iter().for_each(|key| self.remove(key));
    }

    /// Gives keys of `algorithms` their values at each point: in place without a sweep, else under `adjust`.
    pub fn hold(
        &mut self,
        changes: impl IntoIterator<Item = (usize, usize, &'a Map<String, Value>)>,
    ) -> Result<()> {
        let mut by_point: BTreeMap<usize, Map<String, Value>> = BTreeMap::new();
        for (point, entry, values) in changes {
            let label = lookup(&self.points[point].resolved.value, &format!("algorithms.{entry}.label"));
            let is_plain = |label: &&str| label.starts_with(char::is_alphabetic) && !label.contains('.');
            let name = label.as_str().filter(is_plain).map_or(entry.to_string(), str::to_owned);
            let keys = values.iter().map(|(key, value)| (format!("algorithms.{name}.{key}"), value.clone()));
            by_point.entry(point).or_default().extend(keys);
        }
        // The defaults of these came from `tune`.
        for key in ["hold", "check", "price"] {
            let value = |point: &Point| {
                Some(point.resolved.value["stop"][key].clone()).filter(|value| !value.is_null())
            };
            if let Some(first) = value(&self.points[0]).filter(|_| self.value["stop"][key].is_null()) {
                self.value["stop"][key] = first;
            }
            for (number, point) in self.points.iter().enumerate().filter(|(_, point)| point.replaces("stop"))
            {
                by_point
                    .entry(number)
                    .or_default()
                    .extend(value(point).map(|value| (format!("stop.{key}"), value)));
            }
        }
        for (point, set) in by_point.into_iter().filter(|(_, set)| !set.is_empty()) {
            let swept = &self.points[point].swept;
            if swept.is_empty() && self.value["adjust"].is_null() {
                set.iter().try_for_each(|(key, value)| assign(&mut self.value, key, value).map(drop))?;
            } else {
                let place = self.value["adjust"].as_array().map_or(0, Vec::len);
                assign(&mut self.value, &format!("adjust.{place}"), &json!({"where": swept, "set": set}))?;
            }
        }
        self.remove("tune");
        Ok(())
    }

    /// The text, with paths that work from `folder`, and with the inputs' hashes if they are given.
    /// Arrays from memory are saved in `folder`, so that they too have such paths.
    pub fn text(mut self, folder: &Path, hashes: Option<&Hashes>) -> Result<String> {
        let folder = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
        let mut names = BTreeMap::new();
        let mut recorded = Map::new();
        for input in inputs(self.points) {
            let name = match MemoryFile::find(&input.path) {
                Some(array) => save(&array, &folder)?,
                None => relative(&folder, &input.path),
            };
            recorded.extend(hashes.map(|hashes| (name.clone(), hashes.0[&input.path].as_str().into())));
            names.extend(
                [&*input.name, input.path.to_str().unwrap_or_default()].map(|old| (old, name.clone())),
            );
        }
        rename(&mut self.value, &names);
        if hashes.is_some() {
            self.value["inputs"] = recorded.into();
            self.value["stored_by"] = crate::results::VERSION.into();
            if !names.is_empty() {
                self.value["stored_in"] = folder.to_string_lossy().into();
            }
        }
        Ok(format!("{:#}\n", self.value))
    }
}

//! `runs/study.json`: which study a folder holds, so that no other's runs are mixed in.

use super::{RUNS, read_json};
use crate::results::{Shard, VERSION};
use crate::scenario::Hashes;
use crate::study::Plan;
use crate::{Result, files};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub(super) const MANIFEST: &str = "study.json";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The release that does the runs.
    pub version: String,
    /// Hashes of all that decides the results: of the study, and then of the folder's `scenario.json`
    /// once derived values and winners have been put in.
    pub(super) identities: Vec<String>,
    pub shard: Option<Shard>,
    /// The first point and the grid, and each input's name by its hash: enough to say what differs.
    outline: Value,
    inputs: BTreeMap<String, String>,
    /// The user's own parts that the study uses, each with its fingerprint if it has one.
    #[serde(default)]
    code: BTreeMap<String, Option<String>>,
}

fn path(folder: &Path) -> PathBuf {
    folder.join(RUNS).join(MANIFEST)
}

/// The first dotted key under which two values differ.
pub(in crate::study) fn first_difference(one: &Value, other: &Value) -> Option<(String, Value, Value)> {
    let within = |step: String, one: &Value, other: &Value| {
        let (rest, one, other) = first_difference(one, other)?;
        Some((if rest.is_empty() { step } else { format!("{step}.{rest}") }, one, other))
    };
    match (one, other) {
        (Value::Object(a), Value::Object(b)) => {
            a.keys().chain(b.keys()).find_map(|key| within(key.clone(), &one[key], &other[key]))
        }
        (Value::Array(a), Value::Array(b)) => {
            (0..a.len().max(b.len())).find_map(|index| within(index.to_string(), &one[index], &other[index]))
        }
        (Value::Number(a), Value::Number(b)) if a.is_f64() != b.is_f64() && a.as_f64() == b.as_f64() => None,
        _ => (one != other).then(|| (String::new(), one.clone(), other.clone())),
    }
}

impl Manifest {
    pub fn new(plan: &Plan, hashes: &Hashes, shard: Option<Shard>) -> Result<Self> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(json!(plan.seeds).to_string().as_bytes());
        for point in &plan.points {
            hasher.update(hashes.essence(point)?.to_string().as_bytes());
        }
        let mut outline = hashes.essence(&plan.points[0])?;
        outline["seeds"] = json!({"first": plan.seeds[0], "count": plan.seeds.len()});
        outline["sweep"] = json!({"points": plan.points.len()});
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            version: VERSION.to_owned(),
            identities: vec![hasher.finalize().to_hex().to_string()],
            shard,
            outline,
            inputs: hashes.0.iter().map(|(path, hash)| (hash.clone(), name(path))).collect(),
            code: plan.code.clone(),
        })
    }

    pub fn read(folder: &Path) -> Option<Self> {
        read_json(&path(folder))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        files::write_durably(&path(folder), |out| Ok(serde_json::to_writer(out, self)?))
    }

    /// Why runs of `new` cannot stand beside this one's, if they cannot.
    pub fn difference(&self, new: &Self) -> Option<String> {
        let other_release = || format!("it was run by saddlenet {}, not {}", self.version, new.version);
        (self.version != new.version).then(other_release).or_else(|| self.other_study(new))
    }

    fn fingerprint(&self, part: &str) -> Option<&String> {
        self.code.get(part)?.as_ref()
    }

    /// A warning, if `new` has parts that may have changed without its showing.
    pub fn doubt(&self, new: &Self) -> Option<String> {
        let unknown =
            new.code.keys().filter(|part| self.fingerprint(part).and(new.fingerprint(part)).is_none());
        let names = Vec::from_iter(unknown.map(String::as_str)).join(", ");
        (!names.is_empty()).then(|| {
            format!("what was finished is kept, but the code of {names} has no fingerprint to compare")
        })
    }

    /// How the study of `new` differs from this one, if it does, whichever release runs it.
    pub fn other_study(&self, new: &Self) -> Option<String> {
        let has_changed = |part: &&String| {
            self.fingerprint(part).zip(new.fingerprint(part)).is_some_and(|(old, new)| old != new)
        };
        if let Some(part) = new.code.keys().find(has_changed) {
            return Some(format!("the code of {part}, or what that holds, has changed"));
        }
        if new.identities.first().is_some_and(|identity| self.identities.contains(identity)) {
            return None;
        }
        if let Some((_, name)) = new.inputs.iter().find(|(hash, _)| !self.inputs.contains_key(*hash)) {
            return Some(format!("the input file {name} is not the one that it used"));
        }
        let brief = |value: Value| match value {
            Value::Null => "unset".to_owned(),
            value => value.to_string().chars().take(60).collect::<String>(),
        };
        Some(match first_difference(&self.outline, &new.outline) {
            Some((key, old, new)) => format!("{key} was {}, not {}", brief(old), brief(new)),
            None => "its `sweep`, `adjust` or `seeds` were others".to_owned(),
        })
    }
}

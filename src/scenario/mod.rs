//! The scenario file: reading it, changing it, checking it, and pointing into it.

mod shape;
mod source;

pub(crate) use shape::{FORMAT, METRICS, shape};

use crate::methods::Registry;
use crate::settings::{Settings, Validator};
use crate::{Error, Result};
use serde_json::Value;
use source::Source;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A problem, a network and the methods to run there, as a scenario file gives them.
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    /// As written, with any changes.
    pub(crate) given: Value,
    /// Keys that were changed since reading, whose errors are not the file's fault.
    changed: Vec<String>,
}

/// A scenario that is valid key by key, with its defaults filled in and its paths absolute.
#[derive(Clone, Debug)]
pub(crate) struct Resolved {
    pub value: Value,
    /// Each input file, with the key that names it.
    pub files: Vec<(String, PathBuf)>,
}

impl Resolved {
    pub fn settings(&self) -> Settings<'_> {
        Settings::root(&self.value)
    }
}

impl Scenario {
    /// Reads a scenario file. Paths in it start at its folder.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_source(Source {
            text: crate::formats::read_scenario_text(path)?.text,
            path: Some(path.to_owned()),
        })
    }

    /// Reads a scenario from JSON, which may have comments and trailing commas. Paths in it start
    /// at the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_source(Source { text: text.to_owned(), path: None })
    }

    fn from_source(source: Source) -> Result<Self> {
        Ok(Self { given: source.parse()?, source: Arc::new(source), changed: Vec::new() })
    }

    /// Changes one key, as `--set` does: `key` is a dotted path, and `value` is JSON or a bare word.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let parsed = Source { text: value.to_owned(), path: None }.parse_value();
        match parsed {
            Ok(parsed) => self.with(key, parsed),
            Err(error) if value.trim_start().starts_with(['{', '[', '"']) => {
                Err(error.at_key(key).cure("give valid JSON; a shell needs single quotes around it"))
            }
            Err(_) => self.with(key, value.into()),
        }
    }

    /// `*` in place of a list's index stands for every entry.
    pub(crate) fn with(mut self, key: &str, value: Value) -> Result<Self> {
        let steps: Vec<&str> = key.split('.').collect();
        if steps.len() > crate::limits::NESTING || steps.contains(&"") {
            return Err(Error::input(format!("\"{key}\" is not a key"))
                .cure("give a dotted path, such as stop.iterations"));
        }
        assign(&mut self.given, &steps, &value).map_err(|error| error.at_key(key))?;
        self.changed.push(key.to_owned());
        Ok(self)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.source.path.as_deref()
    }

    pub(crate) fn resolve(&self, registry: &Registry) -> Result<Resolved> {
        if let Some(format) = self.given["format"].as_u64().filter(|&format| format > FORMAT) {
            let error =
                Error::input(format!("this is format {format}, and this saddlenet reads up to {FORMAT}"));
            return Err(self.locate(error.cure("install a newer saddlenet").at_key("format")));
        }
        let mut validator = Validator::new(self.path().and_then(Path::parent).unwrap_or(Path::new("")));
        let value = validator.check(&shape(registry), &self.given, "").map_err(|error| self.locate(error))?;
        Ok(Resolved { value, files: validator.files })
    }

    /// Adds the file, line and column to an error that names only a key.
    pub(crate) fn locate(&self, error: Error) -> Error {
        if error.file().is_some() || !error.is_bad_input() {
            return error;
        }
        let key = error.key().unwrap_or_default().to_owned();
        let covers = |changed: &String| {
            let (changed, steps): (Vec<&str>, Vec<&str>) =
                (changed.split('.').collect(), key.split('.').collect());
            changed.len() <= steps.len()
                && changed.iter().zip(steps).all(|(one, other)| *one == other || *one == "*")
        };
        let offset = self.source.find(&key).filter(|_| !self.changed.iter().any(covers));
        self.source.place(error, offset)
    }
}

fn assign(place: &mut Value, steps: &[&str], value: &Value) -> Result<()> {
    let Some((&step, rest)) = steps.split_first() else {
        *place = value.clone();
        return Ok(());
    };
    match place {
        Value::Array(items) if step == "*" => items.iter_mut().try_for_each(|item| assign(item, rest, value)),
        Value::Array(items) => {
            let length = items.len();
            let Some(index) = step.parse().ok().filter(|&index: &usize| index <= length) else {
                let cure = format!("the list has {length} entries, numbered from 0; * stands for all");
                return Err(Error::input(format!("there is no entry \"{step}\"")).cure(cure));
            };
            items.resize(length.max(index + 1), Value::Null);
            assign(&mut items[index], rest, value)
        }
        Value::Object(_) | Value::Null => assign(&mut place[step], rest, value),
        other => Err(Error::input(format!("\"{step}\" cannot be set within {other}"))
            .cure("set the whole value, as JSON")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn set_takes_json_words_indices_and_stars() {
        let scenario = Scenario::parse(r#"{"a": [{"b": 1}, {"b": 2}]}"#).unwrap();
        let changes = [("a.*.c", "2ms"), ("a.0.b", "1e-3"), ("d.e", "{\"f\": [true]}"), ("a.2", "x")];
        let changed =
            changes.iter().fold(scenario.clone(), |scenario, (key, value)| scenario.set(key, value).unwrap());
        assert_eq!(
            changed.given,
            json!({"a": [{"b": 1e-3, "c": "2ms"}, {"b": 2, "c": "2ms"}, "x"], "d": {"e": {"f": [true]}}})
        );
        for (key, value) in [("a.5.b", "1"), ("a.0.b.c", "1"), ("a..b", "1"), ("a", "{broken")] {
            assert!(scenario.clone().set(key, value).unwrap_err().is_bad_input(), "{key}");
        }
    }

    #[test]
    fn errors_point_at_the_key_unless_it_was_changed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "{ // é\n  \"stop\": {\n    \"iterations\": 5, \"tme\": 1,\n  },\n}").unwrap();
        let scenario = Scenario::open(&file).unwrap();
        let message =
            |scenario: &Scenario| scenario.locate(Error::input("bad").at_key("stop.tme")).to_string();
        assert!(message(&scenario).ends_with(":3:22: stop.tme: bad"), "{}", message(&scenario));
        assert_eq!(
            message(&scenario.set("stop", "{}").unwrap()),
            format!("{}: stop.tme: bad", file.path().display())
        );
    }
}

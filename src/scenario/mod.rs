//! The scenario file: reading it, changing it, checking it, and pointing into it.

mod arrays;
mod changes;
mod paths;
mod report;
mod shape;
mod source;
mod stop_rules;
mod stored;
mod sweep;

pub(crate) use paths::{assign, lookup};
pub(crate) use report::report_shape;
pub(crate) use shape::{ABOUT_ENTRY, FROZEN, algorithm, shape};
pub(crate) use stored::{Hashes, Rewrite};
pub(crate) use sweep::{Point, show_value};

use crate::memory_file::MemoryFile;
use crate::results::FORMAT;
use crate::settings::{Settings, Shape, Validator};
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
    /// What was assumed while reading, such as a code page.
    pub(crate) notes: Vec<String>,
    /// Whether entries of `adjust` went with a key of `sweep` that was removed.
    lost_adjustments: bool,
    /// The arrays from memory that `given` names, which live as long as they are held here.
    arrays: Vec<Arc<MemoryFile>>,
}

/// A scenario that is valid key by key, with its defaults filled in and its paths absolute.
#[derive(Clone, Debug)]
pub(crate) struct Resolved {
    pub value: Value,
    pub files: Vec<Input>,
}

/// A file that a scenario names.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub key: String,
    /// As the scenario writes it.
    pub name: String,
    pub path: PathBuf,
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
        let crate::formats::Text { text, notes } = crate::formats::read_scenario_text(path)?;
        match Self::parse_as(&text, path) {
            Ok(scenario) => Ok(Self { notes, ..scenario }),
            // A wrong guess at the code page can break the syntax.
            Err(error) => {
                Err(notes.into_iter().filter(|note| note.contains("UTF-8")).fold(error, Error::cure))
            }
        }
    }

    /// Reads a scenario from JSON, which may have comments and trailing commas. Paths in it start
    /// at the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_source(Source { text: text.to_owned(), path: None })
    }

    /// As if `text` were in the file `path`.
    pub(crate) fn parse_as(text: &str, path: &Path) -> Result<Self> {
        Self::from_source(Source { text: text.to_owned(), path: Some(path.to_owned()) })
    }

    fn from_source(source: Source) -> Result<Self> {
        Ok(Self {
            given: source.parse()?,
            source: Arc::new(source),
            changed: Vec::new(),
            notes: Vec::new(),
            lost_adjustments: false,
            arrays: Vec::new(),
        })
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.source.path.as_deref()
    }

    /// Leaves any sweep aside.
    #[cfg(test)]
    pub(crate) fn resolve(&self, registry: &crate::methods::Registry) -> Result<Resolved> {
        self.check_format()?;
        self.validate(&self.given, &shape(registry)).map_err(|error| self.locate(error))
    }

    fn check_format(&self) -> Result<()> {
        let Some(format) = self.given["format"].as_u64().filter(|&format| format > FORMAT) else {
            return Ok(());
        };
        let error = Error::input(format!("this is format {format}, and this saddlenet reads up to {FORMAT}"));
        Err(self.locate(error.cure("install a newer saddlenet").at_key("format")))
    }

    fn folder(&self) -> &Path {
        self.path().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    fn validate(&self, given: &Value, shape: &Shape) -> Result<Resolved> {
        let mut validator = Validator::new(self.folder());
        let value = validator.check(shape, &self.with_moved_inputs(given), "")?;
        let input = |(key, path): (String, PathBuf)| {
            let name = lookup(given, &key).as_str().unwrap_or_default().to_owned();
            Input { key, name, path }
        };
        Ok(Resolved { value, files: validator.files.into_iter().map(input).collect() })
    }

    /// Adds the file, line and column to an error that names only a key.
    pub(crate) fn locate(&self, error: Error) -> Error {
        if error.file().is_some() || !error.is_bad_input() {
            return error;
        }
        let key = error.key().unwrap_or_default().to_owned();
        let is_changed = self.changed.iter().any(|changed| paths::covers(changed, &key));
        let offset = self.source.find(&key).filter(|_| !is_changed);
        self.source.place(error, offset)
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

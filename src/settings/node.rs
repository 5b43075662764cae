//! Reading a validated scenario.

use super::units::{BitRate, Duration};
use crate::{Error, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// A validated part of a scenario, with its defaults filled in. It knows its own place, so
/// errors made from it point into the user's file.
#[derive(Clone, Debug)]
pub struct Settings<'a> {
    value: &'a Value,
    path: String,
}

pub(super) fn join(path: &str, key: impl std::fmt::Display) -> String {
    if path.is_empty() { key.to_string() } else { format!("{path}.{key}") }
}

impl<'a> Settings<'a> {
    pub(crate) fn root(value: &'a Value) -> Self {
        Self { value, path: String::new() }
    }

    pub(crate) fn placed(value: &'a Value, path: &str) -> Self {
        Self { value, path: path.to_owned() }
    }

    /// Another value that errors place here.
    pub(crate) fn with_value<'b>(&self, value: &'b Value) -> Settings<'b> {
        Settings { value, path: self.path.clone() }
    }

    /// The value of a key that is required or has a default.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<T> {
        let part = self.at(key);
        if part.is_set() { part.read() } else { Err(part.error("this key is needed here").cure("add it")) }
    }

    /// The value of a key that may be left out.
    pub fn optional<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.at(key).read()
    }

    /// The value of a key of [`Shape::duration`](super::Shape::duration), in the unit of an agent's clock.
    pub fn nanoseconds(&self, key: &str) -> Result<Option<u64>> {
        Ok(self.optional(key)?.map(|Duration(nanos)| nanos))
    }

    /// The part under `key`, which may be unset.
    pub fn at(&self, key: &str) -> Settings<'a> {
        Settings { value: &self.value[key], path: join(&self.path, key) }
    }

    /// A bad-input error that points here.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at_key(&self.path)
    }

    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self.value).map_err(|error| self.error(error.to_string()))
    }

    /// This value as a rate, which is unlimited if it is not set. A note tells if rounding changes it much.
    pub(crate) fn bit_rate(&self, notes: &mut Vec<String>) -> Option<u64> {
        let BitRate(rate) = BitRate::parse(self.value)?;
        let (whole, written) = rate.zip(BitRate::as_written(self.value))?;
        if BitRate::is_changed_by_rounding(written) {
            notes.push(format!(
                "{}: rates are whole bits per second, so {written} is rounded to {whole}",
                self.path
            ));
        }
        rate
    }

    pub(crate) fn is_set(&self) -> bool {
        !self.value.is_null()
    }

    /// The string under `key`, or "" if there is none.
    pub(crate) fn word(&self, key: &str) -> &'a str {
        self.value[key].as_str().unwrap_or_default()
    }

    /// The entries of a list; none if this is not one.
    pub(crate) fn items(&self) -> Vec<Settings<'a>> {
        let items = self.value.as_array().into_iter().flatten().enumerate();
        items.map(|(index, value)| Settings { value, path: join(&self.path, index) }).collect()
    }

    pub(crate) fn value(&self) -> &'a Value {
        self.value
    }

    pub(crate) fn path(&self) -> &str {
        &self.path
    }
}

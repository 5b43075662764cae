//! A method's parameters: their defaults, their pins in a replay, and what tuning tries for them.

use super::setup::Setup;
use crate::Result;
use crate::settings::{Search, three_digits};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// The key under `relative_to` that says whose defaults it means, and the revision that tuning writes there.
pub(crate) const REVISION: (&str, u64) = ("revision", 2);

impl Setup<'_> {
    /// The parameter `key`, or else what `default` computes, which is recorded. A real number that is
    /// read this way is tuned as a multiple of its default, and so carries over to other data.
    pub fn parameter<T: Serialize + DeserializeOwned>(
        &mut self,
        key: &str,
        default: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if let Some(given) = self.settings.optional(key)? {
            return self.carry_over(key, given, default);
        }
        // A pinned key's default is asked all the same, for the constants that it records and what it declares.
        let computed =
            default(self).and_then(|value| match serde_json::to_value(&value).unwrap_or_default() {
                // JSON has no infinity or NaN, so they come out as null.
                Value::Null => Err(self
                    .settings
                    .at(key)
                    .error("its default is not a finite number here")
                    .cure("give a value")),
                _ => Ok(value),
            });
        let value = match computed {
            Ok(value) => self.derive(key, value),
            Err(error) => {
                let pinned = self.pinned(key, &Value::Null).ok_or(error)?;
                self.derive(key, pinned)
            }
        };
        if let Some(Value::Number(number)) = self.record.derived.get(key).filter(|value| value.is_f64()) {
            self.record.real_defaults.insert(key.to_owned(), number.as_f64().unwrap_or_default());
        }
        Ok(value)
    }

    /// Records what `key` has come to, as for a word such as `auto`, and returns that or else its pin.
    pub(crate) fn derive<T: Serialize + DeserializeOwned>(&mut self, key: &str, value: T) -> T {
        let value = self.pinned(key, &json!(value)).unwrap_or(value);
        self.record.derived.insert(key.to_owned(), json!(value));
        value
    }

    /// The key's pin, if it has one that is not what was `computed`.
    fn pinned<T: DeserializeOwned>(&mut self, key: &str, computed: &Value) -> Option<T> {
        let pin = match key.split_once('.') {
            Some((outer, inner)) => self.pins.parameters.get(outer)?.get(inner),
            None => self.pins.parameters.get(key),
        };
        let pinned = T::deserialize(pin.filter(|pin| *pin != computed)?).ok()?;
        self.record.overruled.push(key.to_owned());
        Some(pinned)
    }

    /// Scales a given number by how its default here compares with the one under `relative_to`.
    fn carry_over<T: Serialize + DeserializeOwned>(
        &mut self,
        key: &str,
        given: T,
        default: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let Some(there) = self.settings.at("relative_to").optional::<f64>(key)? else { return Ok(given) };
        let here =
            default(self).ok().and_then(|value| serde_json::to_value(value).ok()).filter(Value::is_f64);
        let here = here.and_then(|here| here.as_f64()).filter(|&here| here > 0.0);
        let Some((here, mut value)) = here.zip(self.settings.at(key).value().as_f64()) else {
            return Ok(given);
        };
        if here != there {
            value = three_digits(value * here / there);
        }
        let spec = self.registry.method(self.settings.word("method"));
        let declared = spec.and_then(|spec| spec.keys.iter().find(|declared| declared.name == key));
        let [least, most] = declared.map_or([0.0, f64::MAX], |declared| declared.shape.numeric_limits());
        value = value.clamp(least, most);
        value = self.pinned(key, &value.into()).unwrap_or(value);
        self.record.real_defaults.insert(key.to_owned(), here);
        self.record.carried_over.insert(key.to_owned(), value.into());
        Ok(serde_json::from_value(value.into()).unwrap_or(given))
    }

    /// For a method whose defaults have changed: whether this entry was tuned against the first ones, and keeps them.
    pub(crate) fn keeps_first_defaults(&mut self) -> bool {
        let references = self.settings.at("relative_to");
        let keeps = references
            .value()
            .as_object()
            .is_some_and(|keys| !keys.is_empty() && !keys.contains_key(REVISION.0));
        self.record.has_revised_defaults = !keeps;
        keeps
    }

    /// Like [`Key::tuned_between`](crate::Key::tuned_between), for a range that depends on the problem or the network.
    pub fn tune_between(&mut self, key: &str, low: f64, high: f64) {
        self.record.searches.insert(key.to_owned(), Search::Between(low, high));
    }

    /// Like [`Key::tuned_among`](crate::Key::tuned_among), for values that depend on the problem or the network. With none, the key
    /// is not tuned.
    pub fn tune_among<T: Into<Value>>(&mut self, key: &str, values: impl IntoIterator<Item = T>) {
        self.record
            .searches
            .insert(key.to_owned(), Search::Among(values.into_iter().map(Into::into).collect()));
    }

    /// Has tuning try the key within this range, and the run without it.
    pub(crate) fn tune_absent_or_between(&mut self, key: &str, low: f64, high: f64) {
        self.record.searches.insert(key.to_owned(), Search::Mixed(vec![Value::Null], low, high));
    }

    /// Has tuning try these keys early, far as they may be from their defaults. For a key that is tuned around
    /// its default, the number is a factor on that.
    pub(crate) fn tune_from(&mut self, keys: Value) {
        self.record.hints.push(keys);
    }
}

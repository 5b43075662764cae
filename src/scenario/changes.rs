//! Changing a scenario after it is read, and what a change may silently undo.

use super::paths::covers;
use super::source::Source;
use super::{Point, Scenario, assign, lookup};
use crate::{Error, Result};
use serde_json::{Map, Value};

const FROM_RESULTS: &str = "this scenario is from a result folder, so its derived parameters, such as steps, are \
                      frozen in it; change the original to have them derived anew";

fn keys(object: &Value) -> impl Iterator<Item = &String> {
    object.as_object().into_iter().flat_map(Map::keys)
}

impl Scenario {
    /// Changes one key, as `--set` does: `key` is a dotted path, and `value` is JSON or a bare word.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let parsed = Source { text: value.to_owned(), path: None }.parse_value();
        let takes_text =
            ["name", "description"].contains(&key) || (covers("algorithms", key) && key.ends_with(".label"));
        match parsed {
            Ok(Value::Number(_)) if takes_text => self.with(key, value.into()),
            Ok(parsed) => self.with(key, parsed),
            Err(error) if value.trim_start().starts_with(['{', '[', '"']) => {
                Err(error.at_key(key).cure("give valid JSON; a shell needs single quotes around it"))
            }
            Err(_) => self.with(key, value.into()),
        }
    }

    pub(crate) fn with(mut self, key: &str, value: Value) -> Result<Self> {
        if self.given["inputs"].is_object() && !self.notes.iter().any(|note| note == FROM_RESULTS) {
            self.notes.push(FROM_RESULTS.to_owned());
        }
        let old_sweep = self.given["sweep"].clone();
        self.change(key, value)?;
        self.prune_adjustments(&old_sweep);
        Ok(self)
    }

    /// A key that is swept is then swept over this value alone.
    fn change(&mut self, key: &str, value: Value) -> Result<()> {
        let (axis, value) = match key.strip_prefix("sweep.") {
            Some(axis) => (axis, value),
            None if self.given["sweep"][key].is_array() => (key, vec![value].into()),
            None => {
                let places = assign(&mut self.given, key, &value).map_err(|error| error.at_key(key))?;
                if value.is_null() {
                    places.iter().rev().try_for_each(|place| self.remove_entry(place))?;
                }
                self.changed.extend(places);
                return Ok(());
            }
        };
        // The names under `sweep` hold dots of their own.
        let mut axes = self.given["sweep"].as_object().cloned().unwrap_or_default();
        axes.insert(axis.to_owned(), value);
        axes.retain(|_, values| !values.is_null());
        self.given["sweep"] = axes.into();
        self.changed.push(format!("sweep.{axis}"));
        Ok(())
    }

    /// As `--seed` does: a count of seeds then starts here, and a list of them gives way.
    pub(crate) fn with_seed(self, seed: u64) -> Result<Self> {
        let scenario = if self.given["seeds"].is_array() { self.with("seeds", Value::Null)? } else { self };
        scenario.with("seed", seed.into())
    }

    /// Takes an entry out of its list, if `place` is one.
    fn remove_entry(&mut self, place: &str) -> Result<()> {
        let Some((list, Ok(index))) =
            place.rsplit_once('.').map(|(list, last)| (list, last.parse::<usize>()))
        else {
            return Ok(());
        };
        let Some(mut items) = lookup(&self.given, list).as_array().cloned() else { return Ok(()) };
        let study = format!("{}{}", self.given["sweep"], self.given["adjust"]);
        if (index..items.len())
            .any(|n| ['.', '"'].iter().any(|end| study.contains(&format!("\"{list}.{n}{end}"))))
        {
            let error = Error::input("`sweep` or `adjust` names an entry by a number that this would change");
            return Err(error.cure("remove the entry in the file").at_key(place));
        }
        items.remove(index);
        self.changed.extend(assign(&mut self.given, list, &items.into())?);
        Ok(())
    }

    /// Removes the entries of `adjust` that name a key which `old_sweep` had and the sweep has no more.
    fn prune_adjustments(&mut self, old_sweep: &Value) {
        let gone = Vec::from_iter(keys(old_sweep).filter(|axis| self.given["sweep"][axis].is_null()));
        let Some(Value::Array(entries)) = self.given.get_mut("adjust") else { return };
        let count = entries.len();
        entries.retain(|entry| !keys(&entry["where"]).any(|axis| gone.contains(&axis)));
        if entries.len() < count {
            self.lost_adjustments = true;
            self.changed.push("adjust".to_owned());
        }
    }

    /// Where tuning's winners do not apply. They are known by their form: entries of `adjust` that each
    /// give only methods' keys to a single point.
    pub(crate) fn warnings(&self, points: &[Point]) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.lost_adjustments.then(|| {
            "entries of `adjust` are left out with the sweep, and so are any tuned values in them".to_owned()
        }));
        let sweep_is_changed = self.changed.iter().any(|key| covers("sweep", key));
        let is_winner = |entry: &&Value| {
            keys(&entry["set"]).all(|key| covers("algorithms", key))
                && (sweep_is_changed || keys(&entry["where"]).count() == keys(&self.given["sweep"]).count())
        };
        let winners = self.given["adjust"].as_array().into_iter().flatten().filter(is_winner).count();
        let missed = Vec::from_iter(points.iter().filter(|point| !point.is_adjusted()));
        if let Some(first) = missed.first()
            && winners >= if sweep_is_changed { 1 } else { 2 }
            && self.given["tune"].is_null()
        {
            warnings.push(format!(
                "no entry of `adjust` matches {} of {} points, first{}; if it holds tuned values, the methods run untuned there",
                missed.len(),
                points.len(),
                first.place()
            ));
        }
        warnings
    }
}

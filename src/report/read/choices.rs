//! A sweep over topologies, seen with the topologies as the rivals.

use super::Overview;
use super::sweep::Sweep;
use crate::report::text::printable;
use serde_json::Map;
use std::collections::BTreeMap;

pub(super) const METHOD: &str = "method";

impl Overview {
    /// The same runs, with the sweep's choices moved from its keys into the labels; `None` if it varies none.
    pub fn by_choice(&self) -> Option<Self> {
        let mut chosen = self.sweep.varied();
        chosen.retain(|&key| self.choices.contains(&self.sweep.keys[key].path));
        if chosen.is_empty() {
            return None;
        }
        let conditions = Vec::from_iter(self.runs.iter().map(|run| {
            let swept = run.record.sweep.iter();
            let kept = swept.filter(|(key, _)| !self.choices.contains(key));
            Map::from_iter(kept.map(|(key, value)| (key.clone(), value.clone())))
        }));
        let mut sweep = Sweep::new(conditions.iter());
        // The keys that stay keep any names that their values were given.
        for key in &mut sweep.keys {
            let same = self.sweep.keys.iter().find(|old| old.path == key.path);
            same.into_iter().for_each(|old| key.clone_from(old));
        }
        let mut labels = Vec::new();
        let mut rivals = BTreeMap::new();
        let mut groups = BTreeMap::new();
        for (&(point, method), runs) in &self.groups {
            let places = Vec::from_iter(chosen.iter().map(|&key| self.sweep.points[point][key]));
            let values = chosen.iter().zip(&places).map(|(&key, &place)| &*self.sweep.keys[key].shown[place]);
            let choice = Vec::from_iter(values).join(", ");
            let label = *rivals.entry((method, places)).or_insert_with(|| {
                labels.push(match self.labels.len() {
                    1 => choice,
                    _ => format!("{} on {choice}", self.labels[method]),
                });
                labels.len() - 1
            });
            groups.insert((sweep.point_of_run[runs[0]], label), runs.clone());
        }
        let rival = Vec::from_iter(chosen.iter().map(|&key| &*self.sweep.keys[key].name)).join(" and ");
        Some(Self { labels, sweep, groups, rival, choices: Vec::new(), ..self.clone() })
    }

    /// Whether the labels are those of `algorithms`.
    pub fn compares_methods(&self) -> bool {
        self.rival == METHOD
    }

    /// How people read it: under the names that the scenario gives, and where one method meets several topologies,
    /// with those as the rivals.
    pub fn into_shown(mut self) -> Self {
        let given = self.report["names"].as_object().into_iter().flatten();
        let names = BTreeMap::from_iter(
            given.filter_map(|(old, new)| Some((printable(old), printable(new.as_str()?)))),
        );
        let mut unused = names.clone();
        self.rename(|old| {
            unused.remove(old);
            names.get(old).map_or(old, String::as_str).to_owned()
        });
        self.unused_names = unused.into_keys().collect();
        if self.labels.len() == 1 { self.by_choice().unwrap_or(self) } else { self }
    }

    /// Gives other names to the labels, and to the swept keys' values and titles.
    pub fn rename(&mut self, mut new: impl FnMut(&str) -> String) {
        let swept = self.sweep.keys.iter_mut().flat_map(|key| key.shown.iter_mut().chain([&mut key.title]));
        self.labels.iter_mut().chain(swept).for_each(|name| *name = new(name));
    }
}

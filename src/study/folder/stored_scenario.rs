//! A result folder's `scenario.json`: first as the study was asked for, and at the end with what was tuned and derived.

use super::{Manifest, Results};
use crate::results::VERSION;
use crate::scenario::{FROZEN, Hashes, Rewrite, assign, lookup};
use crate::settings::Validator;
use crate::study::{Job, Plan, Tuning};
use crate::{Error, Result, Scenario};
use serde_json::Value;
use std::path::Path;

pub(in crate::study) const SCENARIO: &str = "scenario.json";

impl Results<'_> {
    /// Writes `scenario.json` as the study was asked for, with its defaults.
    pub fn store_scenario(&self, hashes: &Hashes) -> Result<()> {
        let Plan { scenario, points, .. } = self.plan;
        let mut rewrite = Rewrite::new(scenario, points);
        rewrite.fill(&Vec::from_iter(points.iter().map(|point| &point.resolved.value)));
        if self.plan.is_tuned() {
            // A default that is written out would be pinned.
            rewrite.value["algorithms"] = scenario.given["algorithms"].clone();
        }
        let text = rewrite.text(&self.folder.path, Some(hashes))?;
        self.save(SCENARIO, |out| out.write_all(text.as_bytes()))
    }

    /// Once every run is done, puts tuning's winners and the derived parameters into `scenario.json`.
    pub(super) fn complete_scenario(&self, hashes: &Hashes) -> Result<()> {
        let Self { plan, folder, .. } = self;
        let is_original =
            Manifest::new(plan, hashes, None)?.identities.first() == folder.manifest.identities.first();
        let is_done_by_another = folder.manifest.version != VERSION && folder.manifest.identities.len() > 1;
        if self.records.len() < plan.jobs.len()
            || folder.manifest.shard.is_some()
            || !is_original
            || is_done_by_another
        {
            return Ok(());
        }
        let unfinished =
            |error: Error| error.within("the results are whole, but the scenario could not be completed");
        let text = self
            .completed()
            .and_then(|rewrite| rewrite.text(&folder.path, Some(hashes)))
            .map_err(unfinished)?;
        let stored = Scenario::parse_as(&text, &folder.path.join(SCENARIO));
        let stored = stored.and_then(|stored| Plan::new(&stored, self.registry)).map_err(unfinished)?;
        let mut manifest = self.folder.manifest.clone();
        manifest.identities.truncate(1);
        // Arrays from memory are files in the stored scenario.
        let hashes = hashes.with(&stored.points)?;
        manifest.identities.extend(Manifest::new(&stored, &hashes, None)?.identities);
        manifest.write(&self.folder.path)?;
        self.save(SCENARIO, |out| out.write_all(text.as_bytes()))
    }

    /// Writes into an entry the derived values on which its runs agree.
    fn freeze(&self, entry: &mut Value, group: &[Job]) -> Result<()> {
        let parameter = |job: &Job, key: &str| {
            let (outer, inner) =
                key.split_once('.').map_or((key, None), |(outer, inner)| (outer, Some(inner)));
            let value = self.records[&job.number].done()?.parameters.get(outer)?;
            inner.map_or(Some(value), |inner| value.get(inner))
        };
        let keys = entry["method"]
            .as_str()
            .and_then(|name| self.registry.method(name))
            .map_or(&[][..], |spec| &spec.keys);
        for key in &self.records[&group[0].number].derived {
            let first = parameter(&group[0], key);
            let Some(value) = first.filter(|_| group.iter().all(|job| parameter(job, key) == first)) else {
                continue;
            };
            // A word such as `auto` gives way to what it stood for.
            if lookup(entry, key).is_null() {
                entry[FROZEN][key] = value.clone();
            }
            // A method's own derived value may lie outside of what its key takes.
            let fits = |declared: &crate::Key| {
                Validator::new(Path::new("")).check(&declared.shape, value, key).is_ok()
            };
            let is_within_object = key.split_once('.').is_some_and(|(outer, _)| entry[outer].is_object());
            if is_within_object || keys.iter().any(|declared| declared.name == key && fits(declared)) {
                assign(entry, key, value)?;
            }
        }
        Ok(())
    }

    fn completed(&self) -> Result<Rewrite<'_>> {
        let plan = self.plan;
        let mut values: Vec<Value> = plan.points.iter().map(|point| point.resolved.value.clone()).collect();
        for group in plan.jobs.chunks(plan.seeds.len()) {
            let entry = &mut values[group[0].point]["algorithms"][group[0].entry];
            // A derived value that was frozen would not follow the tuned ones to other data.
            if !self.tunings.get(&group[0].group).is_some_and(Tuning::carries_over) {
                self.freeze(entry, group)?;
            }
            for (key, value) in
                self.tunings.get(&group[0].group).into_iter().flat_map(|tuning| &tuning.winner)
            {
                assign(entry, key, value)?;
            }
        }
        let mut rewrite = Rewrite::new(&plan.scenario, &plan.points);
        if plan.is_tuned() {
            rewrite = plan.with_winners(self.tunings.values())?;
        }
        rewrite.fill(&Vec::from_iter(&values));
        rewrite.remove("tune");
        Ok(rewrite)
    }
}

//! Joins the shards of a study into the folder that one plain run would have written.

use super::folder::{Claim, Manifest, Record, Results, SCENARIO, read_tuning, shards_in};
use super::{Engine, Existing, Plan, Reporter, Runner, what_if};
use crate::results::Shard;
use crate::scenario::Hashes;
use crate::{Error, Result, Scenario};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

struct Part {
    path: PathBuf,
    shard: Shard,
    manifest: Manifest,
}

/// Each of `folders` is a shard or holds some. Returns the folder that was written.
pub(crate) fn merge(
    engine: &Engine,
    folders: &[PathBuf],
    out: Option<&Path>,
    existing: Existing,
    reporter: &dyn Reporter,
) -> Result<PathBuf> {
    let parts = find_parts(folders)?;
    let out = match (out, folders) {
        (Some(out), _) => out,
        (None, [folder]) if parts[0].path != *folder => folder,
        _ => return Err(Error::input("there is no folder for the whole study").cure("give --out DIR")),
    };
    check_match(&parts)?;
    let plan = engine.plan(&Scenario::open(parts[0].path.join(SCENARIO))?)?;
    let hashes = Hashes::of(&plan.points)?;
    let mut manifest = Manifest::new(&plan, &hashes, None)?;
    // The results stay those of the release that did them.
    manifest.version.clone_from(&parts[0].manifest.version);
    if let Some(difference) = parts[0].manifest.difference(&manifest) {
        let error = Error::input(format!("this shard no longer matches its scenario: {difference}"));
        return Err(error.in_file(&parts[0].path).cure("undo the change, or run the shards again"));
    }
    let runs = finished_runs(&plan, &parts)?;

    let mut claim = Claim { keeps_shards: true, ..plan.claim(out, existing, &manifest, &hashes) };
    claim.inputs.extend(parts.iter().flat_map(|part| part.path.join(SCENARIO).canonicalize()));
    let folder = claim.take()?;
    let mut results = Results::new(&plan, &engine.registry, &folder, &parts[0].path);
    for (number, (source, record)) in runs {
        let group = plan.jobs[number].group;
        if plan.is_tuned() && record.done().is_some() && !results.tunings.contains_key(&group) {
            let tuning = read_tuning(source, group).ok_or_else(|| {
                Error::input("a search of this shard is lost")
                    .in_file(source)
                    .cure("run it again with --resume")
            })?;
            folder.keep_tuning(&tuning)?;
            results.tunings.insert(group, tuning);
        }
        folder.adopt(source, number, &record)?;
        results.records.insert(number, record);
    }
    results.store_scenario(&hashes)?;
    if what_if::is_wanted(&plan) {
        results.what_ifs =
            what_if::answer(&Runner::new(engine, &plan, reporter), &results)?.unwrap_or_default();
    }
    results.finish(&hashes)?;
    Ok(out.to_owned())
}

fn find_parts(folders: &[PathBuf]) -> Result<Vec<Part>> {
    let read = |path: PathBuf| {
        let manifest = Manifest::read(&path)?;
        Some(Part {
            shard: manifest.shard.and_then(|shard| Shard::new(shard.index, shard.count))?,
            path,
            manifest,
        })
    };
    let mut parts = Vec::new();
    for folder in folders {
        let before = parts.len();
        parts.extend([folder.clone()].into_iter().chain(shards_in(folder)).filter_map(read));
        if parts.len() == before {
            let cure =
                "give the --out of `saddlenet run --shard`; after `submit`, see the logs in its folder slurm";
            return Err(Error::input("there is no shard here").in_file(folder).cure(cure));
        }
    }
    parts.sort_by_key(|part| part.shard);
    Ok(parts)
}

fn check_match(parts: &[Part]) -> Result<()> {
    let first = &parts[0];
    let mut faults = Vec::new();
    for (before, part) in parts.iter().zip(&parts[1..]) {
        let name = part.path.display();
        let first_name = first.path.display();
        if part.shard.count != first.shard.count {
            faults.push(format!(
                "{name} is one of {} shards, and {first_name} one of {}",
                part.shard.count, first.shard.count
            ));
        } else if let Some(difference) = part.manifest.difference(&first.manifest) {
            faults.push(format!("{name} is from another study than {first_name}: {difference}"));
        } else if part.shard == before.shard {
            faults.push(format!("{name} and {} are the same shard", before.path.display()));
        }
    }
    refuse_if_any("the shards do not match", &faults, "leave those out, or run them again with --force")
}

/// By number, each run's shard and record.
fn finished_runs<'a>(plan: &Plan, parts: &'a [Part]) -> Result<BTreeMap<usize, (&'a Path, Record)>> {
    let count = parts[0].shard.count;
    let mut runs = BTreeMap::new();
    let paths: BTreeMap<usize, &Path> = parts.iter().map(|part| (part.shard.index, &*part.path)).collect();
    let mut faults: BTreeMap<usize, String> = BTreeMap::new();
    for job in &plan.jobs {
        let index = plan.shard_of(job, count);
        match paths.get(&index).map(|&path| (path, Record::read(path, job.number))) {
            Some((path, Some(record))) => drop(runs.insert(job.number, (path, record))),
            Some((path, None)) => {
                let fault = || {
                    format!(
                        "shard {index}/{count} is unfinished: {} lacks {}",
                        path.display(),
                        plan.describe(job)
                    )
                };
                faults.entry(index).or_insert_with(fault);
            }
            None => drop(faults.insert(index, format!("shard {index}/{count} is missing"))),
        }
    }
    let faults: Vec<String> = faults.into_values().collect();
    refuse_if_any("the study is not whole", &faults, "run those shards with --resume, then merge again")
        .map(|()| runs)
}

fn refuse_if_any(what: &str, faults: &[String], cure: &str) -> Result<()> {
    if faults.is_empty() {
        Ok(())
    } else {
        Err(Error::input(format!("{what}:\n  {}", faults.join("\n  "))).cure(cure))
    }
}

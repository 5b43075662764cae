//! `saddlenet tune`.

use super::arguments::Tune;
use super::terminal::{Terminal, assignments, brief, columns, print};
use crate::results::Price;
use crate::scenario::show_value;
use crate::study::{Engine, Journal, Plan, Runner, TrialOutcome, Tuning, preflight, tune_all};
use crate::{Error, Result, files};
use serde_json::json;
use std::path::{Path, PathBuf};

pub(super) fn tune(engine: &Engine, arguments: &Tune) -> Result<()> {
    let mut scenario = arguments.source.open()?;
    if scenario.given["tune"].is_null() {
        scenario = scenario.with("tune", json!({}))?;
    }
    for (key, value) in
        [("tune.minimize", json!(arguments.minimize)), ("tune.trials", json!(arguments.trials))]
    {
        scenario = if value.is_null() { scenario } else { scenario.with(key, value)? };
    }
    if arguments.minimize.is_some() {
        scenario = scenario.with("stop.price", serde_json::Value::Null)?;
    }
    let terminal = Terminal::new(arguments.machine.quiet);
    let (plan, file, journal, found) = engine.supervise(&terminal, |reporter| {
        let plan = engine.plan(&scenario)?;
        let file = destination(arguments, &plan)?;
        let runner = Runner::new(engine, &plan, reporter);
        let jobs = Vec::from_iter(&plan.jobs);
        preflight(&runner, &jobs)?;
        let mut journal = Journal::open(&file, &plan, reporter)?;
        let known = std::mem::take(&mut journal.searches);
        if !known.is_empty() {
            reporter.note(&format!("{} searches are finished already", known.len()));
        }
        let mut found = tune_all(&runner, &jobs, &known, &mut |tuning| journal.keep(tuning));
        found.retain(|&group, tuning| {
            !tuning.as_ref().is_err_and(|error| runner.skips(&plan.group(group)[0], error))
        });
        drop(runner);
        Ok((plan, file, journal, found))
    })?;
    terminal.clear();

    // The table comes first, so that the winners are not lost with a file that cannot be written.
    let printed = print(&table(&plan, found.values().flatten()));
    let text = plan.with_winners(found.values().flatten())?.text(folder_of(&file), None)?;
    files::write_atomically(&file, |out| out.write_all(text.as_bytes()))?;
    journal.remove();
    terminal.say(&format!("the winners are in {0}; next: saddlenet run {0}", file.display()));
    for (group, tuning) in found {
        let job = &plan.group(group)[0];
        if let Err(error) = tuning {
            return Err(error.within(&format!("{} is left untuned", plan.describe_group(job))));
        }
    }
    printed
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn destination(arguments: &Tune, plan: &Plan) -> Result<PathBuf> {
    let stem = arguments.source.scenario.file_stem().unwrap_or_default().to_string_lossy();
    let file = arguments.out.clone().unwrap_or_else(|| format!("{stem}.tuned.json").into());
    let inputs = plan.points.iter().flat_map(|point| &point.resolved.files).map(|input| input.path.clone());
    let mut inputs = inputs.chain(arguments.source.scenario.canonicalize());
    let (message, cure) = match file.canonicalize() {
        Ok(path) if path.is_dir() => ("this is a folder", "give a file's name to --out"),
        Ok(path) if inputs.any(|input| input == path) => ("tuning reads this file", "choose another --out"),
        Ok(_) if !arguments.force => ("the file exists", "choose another --out, or add --force"),
        Err(_) if !folder_of(&file).is_dir() => {
            ("its folder does not exist", "make it, or choose another --out")
        }
        _ => return Ok(file),
    };
    Err(Error::input(message).in_file(&file).cure(cure))
}

fn table<'a>(plan: &Plan, tunings: impl Iterator<Item = &'a Tuning>) -> String {
    let price = plan.price();
    let head = plan.points[0].swept.keys().map(String::as_str).chain([
        "label",
        price.name(),
        "trials",
        "dropped",
        "winner",
    ]);
    let row = |tuning: &Tuning| {
        let job = &plan.group(tuning.group)[0];
        let best = &tuning.trials[tuning.best];
        let result = match (best.price, best.metric) {
            (Some(spent), _) => {
                let unit = if price == Price::Time { " s" } else { "" };
                format!("{}{unit}{}", brief(spent), if tuning.is_cut_short { ", cut short" } else { "" })
            }
            _ if tuning.is_dropped => "far behind".to_owned(),
            (_, Some(last)) if plan.targets.is_empty() => {
                format!("no target ({} {})", tuning.metric, brief(last))
            }
            (_, Some(last)) => format!("not reached ({} {})", tuning.metric, brief(last)),
            _ => best.outcome.name().to_owned(),
        };
        let dropped = tuning.trials.iter().filter(|trial| trial.outcome == TrialOutcome::Dropped).count();
        let winner = Some(assignments(&tuning.values()))
            .filter(|values| !values.is_empty())
            .unwrap_or_else(|| "as it is".to_owned());
        let cells = [
            plan.label(job).to_owned(),
            result,
            tuning.trials.len().to_string(),
            dropped.to_string(),
            winner,
        ];
        plan.points[job.point].swept.values().map(show_value).chain(cells).collect()
    };
    columns("", &Vec::from_iter([head.map(String::from).collect()].into_iter().chain(tunings.map(row))))
}

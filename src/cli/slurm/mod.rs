//! `saddlenet submit`: a study as a Slurm job array, and a job that merges it.

mod job;
mod options;

use super::arguments::Submit;
use super::terminal::{Terminal, print};
use crate::scenario::{Hashes, Rewrite};
use crate::study::Engine;
use crate::study::{
    Existing, Manifest, Plan, Reporter, Runner, SLURM, SLURM_FILES, create_numbered, is_whole, shards_in,
};
use crate::{Error, Result, files};
use job::{JobId, SlurmJob, quote};
use options::UserOptions;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const USUAL_SHARDS: usize = 100;

fn text_of(path: std::io::Result<PathBuf>) -> Result<String> {
    let path = path.map_err(|error| Error::failure(format!("cannot find a full path: {error}")))?;
    let text = path.to_str().map(str::to_owned);
    text.ok_or_else(|| Error::input("the path is not Unicode").in_file(&path).cure("use another folder"))
}

/// What is sent to Slurm.
struct Batch<'a> {
    arguments: &'a Submit,
    shards: usize,
    /// Quoted for the shell.
    program: String,
    folder: String,
    user: UserOptions,
    /// Names this start of the study. A job finds another in the folder if `--force` has started it anew.
    stamp: String,
}

impl Batch<'_> {
    /// The user's options come after those that they may change, and before those that they may not.
    fn job(&self, name: &str, command: &str, usual: &[String], fixed: &[String]) -> SlurmJob {
        let own = format!("{}/{SLURM}", self.folder);
        let path = format!("{own}/{name}");
        let last = ["--parsable".to_owned(), format!("--chdir={own}"), path.clone()];
        let guard = format!(
            "[ \"$(cat {})\" = {} ] || {{ echo 'a later submit has replaced this study' >&2; exit 1; }}",
            quote(&format!("{own}/{}", SLURM_FILES[3])),
            quote(&self.stamp)
        );
        SlurmJob {
            script: format!("#!/bin/sh\nset -eu\n{guard}\nexec {} {command}\n", self.program),
            options: [usual, &self.user.passed, fixed, &last].concat(),
            path,
        }
    }

    /// Slurm reads a percent sign as a pattern anywhere in a log's path.
    fn log(&self, pattern: &str) -> String {
        format!("--output={}/{SLURM}/{pattern}", self.folder.replace('%', "%%"))
    }

    fn array(&self) -> SlurmJob {
        let machine = &self.arguments.machine;
        let [scenario, script, ..] = SLURM_FILES;
        let command = format!(
            "run {} --out {} --resume --executor {} --shard \"$SLURM_ARRAY_TASK_ID/{}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\"",
            quote(&format!("{}/{SLURM}/{scenario}", self.folder)),
            quote(&self.folder),
            machine.executor.unwrap_or_default().name(),
            self.shards,
        );
        let cpus = format!("--cpus-per-task={}", machine.threads.unwrap_or(1));
        let usual = ["--job-name=saddlenet".into(), self.log("shard-%a.log"), cpus];
        let most = self.arguments.concurrent.or(self.user.concurrent_tasks());
        let cap = most.map_or(String::new(), |most| format!("%{most}"));
        self.job(script, &command, &usual, &[format!("--array=1-{}{cap}", self.shards)])
    }

    /// It runs after failed tasks too, so that its log names them.
    fn merge(&self, array: &JobId) -> SlurmJob {
        let usual = ["--job-name=saddlenet-merge".into(), self.log("merge.log")];
        let mut fixed = vec![format!("--dependency=afterany:{}", array.number)];
        fixed.extend(array.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        fixed.extend(self.arguments.wait.then(|| "--wait".to_owned()));
        self.job(SLURM_FILES[2], &format!("merge {}", quote(&self.folder)), &usual, &fixed)
    }
}

/// That of the study which is resumed, or else a new one.
fn stamp(own: &Path, existing: Existing) -> String {
    let earlier = fs::read_to_string(own.join(SLURM_FILES[3])).ok().filter(|_| existing == Existing::Resume);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    earlier.unwrap_or_else(|| format!("{now}-{}", std::process::id()))
}

fn count_shards(arguments: &Submit, plan: &Plan) -> Result<usize> {
    let resumed = arguments.output.out.iter().filter(|_| arguments.output.existing() == Existing::Resume);
    let earlier = resumed.flat_map(|out| shards_in(out)).find_map(|shard| Manifest::read(&shard)?.shard);
    let asked = arguments.shards.map(|shards| (shards as usize).min(plan.divisible_parts()));
    match (earlier.map(|shard| shard.count), asked) {
        (Some(earlier), Some(asked)) if earlier != asked => {
            Err(Error::input(format!("the study was begun in {earlier} shards")).cure("leave out --shards"))
        }
        (earlier, _) => Ok(earlier.or(asked).unwrap_or(USUAL_SHARDS.min(plan.divisible_parts()))),
    }
}

pub(super) fn submit(engine: &Engine, arguments: &Submit, program: &[OsString]) -> Result<()> {
    let terminal = Terminal::new(arguments.machine.quiet);
    let plan = engine.plan(&arguments.source.open()?)?;
    engine.supervise(&terminal, |reporter| {
        crate::study::inspect(&Runner::new(engine, &plan, reporter).elsewhere(), |_, _| ())
    })?;
    let hashes = Hashes::of(&plan.points)?;
    let shards = count_shards(arguments, &plan)?;
    let manifest = Manifest::new(&plan, &hashes, None)?;
    let out = match &arguments.output.out {
        Some(out) => out.clone(),
        None if arguments.dry_run => "results/NEW".into(),
        None => create_numbered(plan.scenario.path())?,
    };
    let claim = plan.claim(&out, arguments.output.existing(), &manifest, &hashes);
    let words = program.iter().map(|word| text_of(Ok(word.into())).map(|word| quote(&word)));
    let program = words.collect::<Result<Vec<_>>>()?.join(" ");
    if program.is_empty() {
        return Err(
            Error::failure("cannot find this program's own path").cure("use `run --shard` and `merge`")
        );
    }
    let folder = text_of(std::path::absolute(&out))?;
    if folder.contains('\\') {
        let error = Error::input("Slurm cannot write its logs to a path with a backslash");
        return Err(error.in_file(Path::new(&folder)).cure("choose another --out"));
    }
    let user = UserOptions::new(&arguments.sbatch);
    if user.array.is_some() {
        terminal.warn(&format!(
            "the array has {shards} tasks whatever --array says; use --shards and --concurrent"
        ));
    }
    let own = out.join(SLURM);
    let stamp = stamp(&own, arguments.output.existing());
    let batch = Batch { arguments, shards, program, folder, user, stamp };
    if arguments.dry_run {
        let merge = batch.merge(&JobId { number: "ARRAY".to_owned(), cluster: None });
        return claim.check().and_then(|()| print(&format!("{}\n{}", batch.array().show(), merge.show())));
    }

    let held = claim.take()?;
    if is_whole(&out, &plan) {
        terminal.note("every run is finished already, so nothing is submitted");
        return super::conclude(&out, &terminal);
    }
    fs::create_dir_all(&own)
        .map_err(|error| Error::failure(format!("cannot make the folder: {error}")).in_file(&own))?;
    let text = Rewrite::new(&plan.scenario, &plan.points).text(&own, Some(&hashes))?;
    for (name, text) in [(SLURM_FILES[0], &text), (SLURM_FILES[3], &batch.stamp)] {
        files::write_atomically(&own.join(name), |out| out.write_all(text.as_bytes()))?;
    }
    // What an earlier merge said would pass for this one's.
    let merge_log = own.join("merge.log");
    fs::remove_file(&merge_log).ok();
    drop(held);

    let (array, _) = batch.array().submit()?;
    let runs = plan.jobs.len();
    terminal.say(&format!("{array} does {runs} runs in {shards} shards; its logs are in {}", own.display()));
    let by_hand = format!("once {array} has ended, run: saddlenet merge {}", quote(&batch.folder));
    let (merge, has_ended_well) = batch.merge(&array).submit().map_err(|error| error.cure(by_hand))?;
    if has_ended_well && !arguments.wait {
        return print(&format!("{array} runs the study, and {merge} merges it into {}\n", out.display()));
    }
    // `sbatch --wait` also ends well for a job that was cancelled before it began.
    if has_ended_well && is_whole(&out, &plan) {
        return super::conclude(&out, &terminal);
    }
    let log = fs::read_to_string(merge_log)
        .unwrap_or_else(|_| "it never began, so it may have been cancelled".into());
    let cure = format!("see the logs in {}; submitting again with --resume does the rest", own.display());
    Err(Error::failure(format!("{merge} could not merge the study\n{}", log.trim_end())).cure(cure))
}

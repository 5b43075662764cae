//! `saddlenet submit`: a study as a Slurm job array, and a job that merges it.

mod job;
mod names;
mod options;
mod program;

pub use program::{Code, Program};

use super::arguments::Submit;
use super::terminal::{Terminal, print};
use crate::scenario::{Hashes, Rewrite};
use crate::study::{
    Destination, Engine, Existing, Manifest, Plan, Reporter, Runner, SLURM, create_numbered, inspect,
    is_whole, run_study, shards_in,
};
use crate::{Error, Result, files};
use job::{JobId, SlurmJob, quote};
use names::{MERGE_ERRORS, MERGE_SCRIPT, QUEUED, RUN_SCRIPT, SCENARIO, STAMP};
use options::UserOptions;
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const USUAL_SHARDS: usize = 100;
const MERGE_LOG: &str = "merge.log";

fn text_of(path: std::io::Result<PathBuf>) -> Result<String> {
    let path = path.map_err(|error| Error::failure(format!("cannot find a full path: {error}")))?;
    let text = path.to_str().map(str::to_owned);
    text.ok_or_else(|| Error::input("the path is not Unicode").in_file(&path).cure("use another folder"))
}

/// What is sent to Slurm.
struct Batch<'a> {
    arguments: &'a Submit,
    shards: usize,
    /// The lines of shell that prepare for the program, and the words that start it.
    launch: (String, String),
    folder: String,
    user: UserOptions,
    stamp: String,
}

impl Batch<'_> {
    /// The user's options come after those that they may change, and before those that they may not.
    fn job(&self, name: &str, work: &str, usual: &[String], fixed: &[String]) -> SlurmJob {
        let own = format!("{}/{SLURM}", self.folder);
        let path = format!("{own}/{name}");
        let last = ["--parsable".to_owned(), format!("--chdir={own}"), path.clone()];
        let guard = format!(
            "[ \"$(cat {})\" = {} ] || {{ echo 'a later submit has replaced this study' >&2; exit 1; }}",
            self.file(STAMP),
            quote(&self.stamp)
        );
        SlurmJob {
            script: format!("#!/bin/sh\nset -eu\n{guard}\n{work}\n"),
            options: [usual, &self.user.passed, fixed, &last].concat(),
            path,
        }
    }

    /// The path of one of the files beside the scripts, quoted for the shell.
    fn file(&self, name: &str) -> String {
        quote(&format!("{}/{SLURM}/{name}", self.folder))
    }

    /// The lines that end in the program's doing `command`.
    fn start(&self, command: &str) -> String {
        format!("{}exec {} {command}", self.launch.0, self.launch.1)
    }

    /// Slurm reads a percent sign as a pattern anywhere in a log's path.
    fn log(&self, pattern: &str) -> String {
        format!("--output={}/{SLURM}/{pattern}", self.folder.replace('%', "%%"))
    }

    fn array(&self) -> SlurmJob {
        let machine = &self.arguments.machine;
        let command = format!(
            "run {} --out {} --resume --executor {} --shard \"$SLURM_ARRAY_TASK_ID/{}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\"",
            self.file(SCENARIO),
            quote(&self.folder),
            machine.executor.unwrap_or_default().name(),
            self.shards,
        );
        let cpus = format!("--cpus-per-task={}", machine.threads.unwrap_or(1));
        let usual = ["--job-name=saddlenet".into(), self.log("shard-%a.log"), cpus];
        let most = self.arguments.concurrent.or(self.user.concurrent_tasks());
        let cap = most.map_or(String::new(), |most| format!("%{most}"));
        self.job(RUN_SCRIPT, &self.start(&command), &usual, &[format!("--array=1-{}{cap}", self.shards)])
    }

    /// It runs after failed tasks too, so that its log names them.
    fn merge(&self, array: &JobId) -> SlurmJob {
        let usual = ["--job-name=saddlenet-merge".into(), self.log(MERGE_LOG)];
        let mut fixed = vec![format!("--dependency=afterany:{}", array.number)];
        fixed.extend(array.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        fixed.extend(self.arguments.wait.then(|| "--wait".to_owned()));
        let merge = self.start(&format!("merge {}", quote(&self.folder)));
        let errors = self.file(MERGE_ERRORS);
        let work = format!("status=0\n(\n{merge}\n) 2>{errors} || status=$?\ncat {errors} >&2\nexit $status");
        self.job(MERGE_SCRIPT, &work, &usual, &fixed)
    }
}

/// The stamp of the study that is resumed, or else a new one.
fn stamp(own: &Path, existing: Existing) -> String {
    let earlier = fs::read_to_string(own.join(STAMP)).ok().filter(|_| existing == Existing::Resume);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    earlier.unwrap_or_else(|| format!("{now}-{}", std::process::id()))
}

/// What a later `submit` must keep to, since the jobs of this one may still be in the queue.
#[derive(Serialize, Deserialize)]
struct Queued {
    shards: usize,
    /// The identity of the program's code.
    code: String,
}

/// The folder of the study that is resumed, if one is.
fn resumed(arguments: &Submit) -> Option<&Path> {
    arguments.output.out.as_deref().filter(|_| arguments.output.existing() == Existing::Resume)
}

fn count_shards(arguments: &Submit, plan: &Plan, queued: Option<&Queued>) -> Result<usize> {
    let begun =
        resumed(arguments).into_iter().flat_map(shards_in).find_map(|shard| Manifest::read(&shard)?.shard);
    let earlier = begun.map(|shard| shard.count).or(queued.map(|queued| queued.shards));
    let asked = arguments.shards.map(|shards| (shards as usize).min(plan.divisible_parts()));
    match (earlier, asked) {
        (Some(earlier), Some(asked)) if earlier != asked => {
            Err(Error::input(format!("the study was begun in {earlier} shards"))
                .cure("leave out --shards, or start again with --force"))
        }
        (earlier, _) => Ok(earlier.or(asked).unwrap_or(USUAL_SHARDS.min(plan.divisible_parts()))),
    }
}

/// What the resumed study's jobs rely on, if any were queued.
fn queued(arguments: &Submit) -> Option<Queued> {
    serde_json::from_slice(&fs::read(resumed(arguments)?.join(SLURM).join(QUEUED)).ok()?).ok()
}

/// Why the merge gave no results, as far as its files tell.
fn merge_failure(own: &Path) -> String {
    let [errors, log] = [MERGE_ERRORS, MERGE_LOG].map(|name| fs::read_to_string(own.join(name)).ok());
    let guess = match errors.is_some() || log.is_some() {
        true => "it was cut off, perhaps at a limit of time or memory",
        false => "it never began, so it may have been cancelled",
    };
    [errors, log].into_iter().flatten().find(|text| !text.trim().is_empty()).unwrap_or_else(|| guess.into())
}

pub(super) fn submit(engine: &Engine, arguments: &Submit, program: &Program) -> Result<()> {
    let terminal = Terminal::new(arguments.machine.quiet);
    let plan = engine.plan(&arguments.source.open()?)?;
    engine.supervise(&terminal, |reporter| {
        inspect(&Runner::new(engine, &plan, reporter).elsewhere(), |_, _| ())
    })?;
    let hashes = Hashes::of(&plan.points)?;
    let earlier = queued(arguments);
    let shards = count_shards(arguments, &plan, earlier.as_ref())?;
    let manifest = Manifest::new(&plan, &hashes, None)?;
    let out = match &arguments.output.out {
        Some(out) => out.clone(),
        None if arguments.dry_run => "results/NEW".into(),
        None => create_numbered(plan.scenario.path())?,
    };
    let claim = plan.claim(&out, arguments.output.existing(), &manifest, &hashes);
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
    claim.check()?;
    let code = program.identity()?;
    if earlier.as_ref().is_some_and(|earlier| earlier.code != code) {
        let error = Error::input("the code has changed since this study was submitted").in_file(&out);
        return Err(error.cure("undo the change, or start again with --force or another --out"));
    }
    let own = Path::new(&folder).join(SLURM);
    let stamp = stamp(&own, arguments.output.existing());
    let mut batch = Batch { arguments, shards, launch: program.launch(&own, true)?, folder, user, stamp };
    if arguments.dry_run {
        let merge = batch.merge(&JobId { number: "ARRAY".to_owned(), cluster: None });
        return print(&format!("{}\n{}", batch.array().show(), merge.show()));
    }

    let held = claim.take()?;
    if is_whole(&out, &plan) {
        drop(held);
        terminal.note("every run is finished already, so nothing is submitted");
        // The merge may have been cut off before it had written the report.
        let destination = Destination { path: Some(out.clone()), existing: Existing::Resume, shard: None };
        engine.supervise(&terminal, |reporter| run_study(engine, &plan, destination, reporter))?;
        return super::conclude(&out, &terminal);
    }
    fs::create_dir_all(&own)
        .map_err(|error| Error::failure(format!("cannot make the folder: {error}")).in_file(&own))?;
    let write = |name: &str, text: &str| {
        files::write_atomically(&own.join(name), |out| out.write_all(text.as_bytes()))
    };
    write(SCENARIO, &Rewrite::new(&plan.scenario, &plan.points).text(&out.join(SLURM), Some(&hashes))?)?;
    write(STAMP, &batch.stamp)?;
    if !program.keep(&own)? {
        terminal.note(
            "no copy of the program could be kept, so the jobs will fail if it changes before they begin",
        );
        batch.launch = program.launch(&own, false)?;
    }
    write(QUEUED, &serde_json::json!(Queued { shards, code }).to_string())?;
    // What an earlier merge said would pass for this one's.
    [MERGE_ERRORS, MERGE_LOG].into_iter().for_each(|name| drop(fs::remove_file(own.join(name))));
    drop(held);

    // An array that Slurm refuses binds no later one.
    let forget = |_: &Error| drop(earlier.is_none().then(|| fs::remove_file(own.join(QUEUED))));
    let (array, _) = batch.array().submit().inspect_err(forget)?;
    let logs = out.join(SLURM);
    let runs = plan.jobs.len();
    terminal.say(&format!("{array} does {runs} runs in {shards} shards; its logs are in {}", logs.display()));
    let by_hand = format!("once {array} has ended, run: saddlenet merge {}", quote(&batch.folder));
    let (merge, has_ended_well) = batch.merge(&array).submit().map_err(|error| error.cure(by_hand))?;
    if has_ended_well && !arguments.wait {
        return print(&format!("{array} runs the study, and {merge} merges it into {}\n", out.display()));
    }
    // `sbatch --wait` also ends well for a job that was cancelled before it began.
    if has_ended_well && is_whole(&out, &plan) {
        return super::conclude(&out, &terminal);
    }
    let message = format!("{merge} could not merge the study\n{}", merge_failure(&own).trim_end());
    let cure = format!("see the logs in {}; submitting again with --resume does the rest", logs.display());
    Err(Error::failure(message).cure(cure))
}

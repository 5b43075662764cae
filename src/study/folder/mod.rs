//! A result folder: taking it, and clearing it of nothing but saddlenet's own files.

mod capacities;
mod manifest;
mod results;
mod runs;
mod sheet;
mod stored_scenario;
mod tables;
mod timeline;

pub(crate) use manifest::Manifest;
pub(super) use manifest::first_difference;
pub(super) use results::Results;
pub(super) use runs::{Record, read_tuning};
pub(super) use stored_scenario::SCENARIO;
pub(super) use tables::{AGENTS, LINKS, TRACE, Tables};

use super::Plan;
use crate::memory_file::{self, MemoryFile};
use crate::results::{SUMMARY, Shard, Summary};
use crate::{Error, Result, files, report};
use manifest::MANIFEST;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

const RUNS: &str = "runs";
const LOCK: &str = "lock";
/// The folder that `submit` writes, and its files other than Slurm's logs. The scenario comes first.
pub(crate) const SLURM: &str = "slurm";
pub(crate) const SLURM_FILES: [&str; 8] = [
    "submitted.json",
    "saddlenet-run.sh",
    "saddlenet-merge.sh",
    "stamp",
    "queued.json",
    "merge.err",
    "program",
    "code.pickle",
];

/// What to do with a result folder that is not empty.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it alone, and fail.
    Refuse,
    /// Remove the files that saddlenet wrote there, as `--force` does.
    Replace,
    /// Keep the finished runs of the same study, as `--resume` does.
    Resume,
}

/// A result folder that this process alone may write.
pub(crate) struct Folder {
    pub path: PathBuf,
    pub manifest: Manifest,
    _lock: Lock,
}

/// The system lets go of it however the process ends.
struct Lock(File);

impl Drop for Lock {
    /// Closing is not enough, since a process that was forked meanwhile has the file open too.
    fn drop(&mut self) {
        self.0.unlock().ok();
    }
}

fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::failure(format!("cannot write: {error}"))
            .in_file(path)
            .cure("check that you may write there and that the disk has room; --resume then does the rest")
    }
}

fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

/// The names in a folder, in order; none if it cannot be read.
fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    names
}

/// The result folders of shards directly inside `folder`.
pub(crate) fn shards_in(folder: &Path) -> Vec<PathBuf> {
    let shards = names(folder).into_iter().filter(|name| Shard::from_folder_name(name).is_some());
    shards.map(|name| folder.join(name)).filter(|shard| Manifest::read(shard).is_some()).collect()
}

/// Whether `folder` holds every run of the plan, both in the files at its top and in the runs' own.
pub(crate) fn is_whole(folder: &Path, plan: &Plan) -> bool {
    Summary::read(folder).is_ok_and(|summary| summary.finished == plan.jobs.len())
        && plan.jobs.iter().all(|job| Record::read(folder, job.number).is_some())
}

/// The files at the top that saddlenet writes.
fn top_files(folder: &Path) -> Vec<PathBuf> {
    let own = [
        SUMMARY,
        SCENARIO,
        TRACE,
        LINKS,
        AGENTS,
        tables::CAPACITIES,
        tables::SITES,
        tables::TEST,
        results::TUNING,
    ]
    .map(|name| folder.join(name));
    own.into_iter().chain(report::files(folder)).collect()
}

/// Whether `name` is a number between these two.
fn is_numbered(name: &str, before: &str, after: &str) -> bool {
    let digits = name.strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
    digits.is_some_and(|digits| digits.parse::<usize>().is_ok_and(|number| number.to_string() == digits))
}

/// Every file in `folder` under a name that saddlenet writes, but for the lock and the manifest.
fn own_files(folder: &Path) -> Vec<PathBuf> {
    let mut own = top_files(folder);
    let runs = folder.join(RUNS);
    for name in names(&runs) {
        if is_numbered(&name, "", "") || is_numbered(&name, "", runs::UNFINISHED) {
            own.extend(runs::FILES.map(|file| runs.join(&name).join(file)));
        } else if is_numbered(&name, "tuning-", ".json") {
            own.push(runs.join(name));
        }
    }
    let slurm = folder.join(SLURM);
    for arrays in [folder, &slurm].map(|parent| parent.join(memory_file::FOLDER)) {
        let saved = names(&arrays).into_iter().filter(|name| MemoryFile::is_saved_name(name));
        own.extend(saved.map(|name| arrays.join(name)));
    }
    if slurm.join(SLURM_FILES[0]).exists() {
        let is_log = |name: &String| name == "merge.log" || is_numbered(name, "shard-", ".log");
        own.extend(
            names(&slurm)
                .into_iter()
                .filter(is_log)
                .chain(SLURM_FILES.map(String::from))
                .map(|name| slurm.join(name)),
        );
    }
    own.retain(|file| file.symlink_metadata().is_ok());
    own
}

/// Removes what a killed process left half written.
fn remove_drafts(folder: &Path) {
    for inner in
        [folder.to_owned(), folder.join(RUNS), folder.join(report::FIGURES), folder.join(memory_file::FOLDER)]
    {
        for name in names(&inner) {
            if files::is_draft(&name) {
                fs::remove_file(inner.join(name)).ok();
            } else if inner.ends_with(RUNS) && is_numbered(&name, "", runs::UNFINISHED) {
                runs::remove_run(&inner.join(name));
            }
        }
    }
}

fn remove_results(folder: &Path) -> Result<()> {
    for file in own_files(folder) {
        fs::remove_file(&file).map_err(cannot_write(&file))?;
        // This fails, as it should, while anything is left inside.
        file.parent().filter(|parent| *parent != folder).map(fs::remove_dir);
    }
    Ok(())
}

fn lock(folder: &Path) -> Result<Lock> {
    let path = folder.join(RUNS).join(LOCK);
    fs::create_dir_all(folder.join(RUNS)).map_err(cannot_write(folder))?;
    // Windows locks no file that is opened only for appending.
    let file = File::options()
        .create(true)
        .read(true)
        .write(true)
        .truncate(false)
        .open(&path)
        .map_err(cannot_write(&path))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::input("another saddlenet is writing this folder")
            .in_file(folder)
            .cure("wait for it to end, or choose another --out")),
        Err(TryLockError::Error(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
            Err(cannot_write(&path)(error))
        }
        // Some network file systems have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(Lock(file)),
    }
}

/// A wish to write a study into a folder.
pub(crate) struct Claim<'a> {
    pub path: &'a Path,
    pub existing: Existing,
    pub manifest: &'a Manifest,
    /// Canonical paths of files that must survive.
    pub inputs: Vec<PathBuf>,
    /// The numbers of the runs that belong in it.
    pub runs: Vec<usize>,
    /// Whether replacing the results leaves shards inside the folder alone.
    pub keeps_shards: bool,
}

impl Claim<'_> {
    /// Says whether the folder may be taken, and changes nothing.
    pub fn check(&self) -> Result<()> {
        let path = self.path;
        let refuse = |message: String, cure: &str| Err(Error::input(message).in_file(path).cure(cure));
        if path.ancestors().find(|place| place.exists()).is_some_and(|place| !place.is_dir()) {
            return refuse("this is a file, or lies in one".into(), "give a folder to --out");
        }
        let is_bare = |name: &String| name == RUNS && names(&path.join(RUNS)) == [LOCK];
        if self.existing == Existing::Refuse && !names(path).iter().all(is_bare) {
            let cure = "choose another --out, or add --resume to do the runs that are left, or --force to start again";
            return refuse("the folder is not empty".into(), cure);
        }
        let old = Manifest::read(path);
        let manifest = path.join(RUNS).join(MANIFEST);
        if old.is_none()
            && let Some(file) =
                own_files(path).into_iter().chain(manifest.exists().then_some(manifest)).next()
        {
            let message =
                format!("{} would be overwritten, and saddlenet has no record of writing it", file.display());
            return refuse(message, "move it, or choose another --out");
        }
        if self.existing == Existing::Resume {
            let Some(old) = old else { return Ok(()) };
            let shards = || (old.shard != self.manifest.shard).then(|| "it is another shard".to_owned());
            if let Some(difference) = old.other_study(self.manifest).or_else(shards) {
                let cure = "undo the change, or start again with --force or another --out";
                return refuse(format!("this folder holds another study: {difference}"), cure);
            }
            // Another release may give other results, so its runs are never mixed with this one's.
            if old.version != self.manifest.version
                && !self.runs.iter().all(|&run| Record::read(path, run).is_some())
            {
                let message = format!(
                    "saddlenet {} began this study and left runs to do, and this is {}",
                    old.version, self.manifest.version
                );
                return refuse(
                    message,
                    "finish it with that release, or start again with --force or another --out",
                );
            }
            return Ok(());
        }
        let doomed =
            self.doomed_shards().into_iter().chain([path.to_owned()]).flat_map(|folder| own_files(&folder));
        let is_input = |file: &PathBuf| file.canonicalize().is_ok_and(|file| self.inputs.contains(&file));
        match doomed.into_iter().find(is_input) {
            Some(file) => refuse(
                format!("--force would remove {}, which this run reads", file.display()),
                "choose another --out",
            ),
            None => Ok(()),
        }
    }

    fn doomed_shards(&self) -> Vec<PathBuf> {
        if self.existing == Existing::Replace && !self.keeps_shards {
            shards_in(self.path)
        } else {
            Vec::new()
        }
    }

    pub fn take(self) -> Result<Folder> {
        self.check()?;
        let held = lock(self.path)?;
        // Another process may have come and gone in between.
        self.check()?;
        let shards = self.doomed_shards();
        let _shard_locks: Vec<Lock> = shards.iter().map(|shard| lock(shard)).collect::<Result<_>>()?;
        for shard in &shards {
            remove_drafts(shard);
            remove_results(shard)?;
            [MANIFEST, LOCK].into_iter().for_each(|name| drop(fs::remove_file(shard.join(RUNS).join(name))));
            fs::remove_dir(shard.join(RUNS)).and_then(|()| fs::remove_dir(shard)).ok();
        }
        remove_drafts(self.path);
        let kept = Manifest::read(self.path).filter(|_| self.existing == Existing::Resume);
        if kept.is_none() {
            remove_results(self.path)?;
            self.manifest.write(self.path)?;
        }
        Ok(Folder {
            path: self.path.to_owned(),
            manifest: kept.unwrap_or_else(|| self.manifest.clone()),
            _lock: held,
        })
    }
}

/// Makes `results/NAME-1`, or the next number after those that are there.
pub(crate) fn create_numbered(scenario: Option<&Path>) -> Result<PathBuf> {
    let results = Path::new("results");
    let stem = scenario.and_then(Path::file_stem).map_or("study".into(), |stem| stem.to_string_lossy());
    let number = |name: &String| name.strip_prefix(&*stem)?.strip_prefix('-')?.parse::<u32>().ok();
    fs::create_dir_all(results).map_err(cannot_write(results))?;
    let mut next = u64::from(names(results).iter().filter_map(number).max().unwrap_or(0));
    loop {
        next += 1;
        let path = results.join(format!("{stem}-{next}"));
        match fs::create_dir(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            made => return made.map_err(cannot_write(&path)).map(|()| path.clone()),
        }
    }
}

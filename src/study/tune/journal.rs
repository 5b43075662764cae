//! The finished searches of `saddlenet tune`, kept beside its output until that is written.

use super::Tuning;
use crate::scenario::Hashes;
use crate::study::{Manifest, Plan, Reporter};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

/// A file of JSON lines: the study's manifest, and then one for each search.
pub(crate) struct Journal {
    path: PathBuf,
    file: File,
    /// By group, those that an interrupted call on the same study had finished.
    pub searches: BTreeMap<usize, Tuning>,
}

impl Journal {
    pub fn open(output: &Path, plan: &Plan, reporter: &dyn Reporter) -> Result<Self> {
        let path = output.with_added_extension("searches");
        let manifest = Manifest::new(plan, &Hashes::of(&plan.points)?, None)?;
        let old = fs::read_to_string(&path).unwrap_or_default();
        let mut lines = old.lines();
        let written_for = lines.next().and_then(|line| serde_json::from_str::<Manifest>(line).ok());
        if written_for.is_none() && path.metadata().is_ok_and(|file| file.len() > 0) {
            return Err(Error::input("tuning would overwrite this file")
                .in_file(&path)
                .cure("move it, or choose another --out"));
        }
        let is_same_study = written_for.as_ref().is_some_and(|old| old.difference(&manifest).is_none());
        // A line that was cut short does not parse, and its search is done again.
        let searches =
            lines.filter(|_| is_same_study).filter_map(|line| serde_json::from_str::<Tuning>(line).ok());
        let searches = BTreeMap::from_iter(searches.map(|tuning| (tuning.group, tuning)));
        if let Some(doubt) = written_for.filter(|_| !searches.is_empty()).and_then(|old| old.doubt(&manifest))
        {
            reporter.warn(&format!("{doubt}; if it has changed since, remove {}", path.display()));
        }
        crate::files::write_atomically(&path, |out| {
            writeln!(out, "{}", serde_json::to_string(&manifest)?)?;
            searches.values().try_for_each(|tuning| writeln!(out, "{}", serde_json::to_string(tuning)?))
        })?;
        let file = File::options().append(true).open(&path).map_err(|error| cannot_write(&path, &error))?;
        Ok(Self { path, file, searches })
    }

    pub fn keep(&mut self, tuning: &Tuning) -> Result<()> {
        let line = serde_json::to_string(tuning).unwrap_or_default() + "\n";
        self.file.write_all(line.as_bytes()).map_err(|error| cannot_write(&self.path, &error))
    }

    pub fn remove(self) {
        fs::remove_file(&self.path).ok();
    }
}

fn cannot_write(path: &Path, error: &std::io::Error) -> Error {
    Error::failure(format!("cannot write: {error}"))
        .in_file(path)
        .cure("check that you may write there and that the disk has room")
}

//! How a job starts the program that submitted it, with the code that it had then.

use super::job::quote;
use super::names::{EXECUTABLE, PACKED_CODE, STAMP};
use crate::{Error, Result, files};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::path::Path;

/// The program in which the command line runs.
pub struct Program {
    /// The words that start it.
    pub words: Vec<OsString>,
    /// Variables such as `PYTHONPATH`, each with what must come first in it, whatever Slurm exports.
    pub search_paths: Vec<(&'static str, OsString)>,
    /// What the jobs must keep.
    pub code: Code,
}

/// Where the user's own code is.
pub enum Code {
    /// There is none.
    Installed,
    /// In the executable that is the only word.
    Executable,
    /// In the files among the words after an interpreter. A copy might not work elsewhere.
    Scripts,
    /// In one file, whose path follows the words.
    Packed {
        /// The file's bytes.
        content: Vec<u8>,
        /// It is the same for two files of the same code.
        identity: String,
    },
}

/// A path or a word, quoted for the shell.
fn quoted(word: impl AsRef<OsStr>) -> Result<String> {
    super::text_of(Ok(word.as_ref().into())).map(|word| quote(&word))
}

impl Program {
    pub(crate) fn new(words: Vec<OsString>) -> Self {
        let code = match &words[..] {
            [only] if Path::new(only).is_file() => Code::Executable,
            _ => Code::Scripts,
        };
        Self { words, search_paths: Vec::new(), code }
    }

    /// The files that hold the code, where the user may change them.
    fn sources(&self) -> impl Iterator<Item = &Path> {
        let words = match self.code {
            Code::Executable => &self.words[..],
            Code::Scripts => self.words.get(1..).unwrap_or_default(),
            Code::Installed | Code::Packed { .. } => &[],
        };
        words.iter().map(Path::new).filter(|path| path.is_file())
    }

    /// A text that changes with the code.
    pub(super) fn identity(&self) -> Result<String> {
        if let Code::Packed { identity, .. } = &self.code {
            return Ok(identity.clone());
        }
        let mut hasher = blake3::Hasher::new();
        for path in self.sources() {
            File::open(path)
                .and_then(|file| hasher.update_reader(file).map(drop))
                .map_err(|error| Error::failure(format!("cannot read the program: {error}")).in_file(path))?;
        }
        Ok(hasher.finalize().to_hex().to_string())
    }

    /// Puts the code into the folder `own`. Returns whether the jobs can fall back on it there.
    pub(super) fn keep(&self, own: &Path) -> Result<bool> {
        match &self.code {
            Code::Installed => Ok(true),
            Code::Scripts => Ok(false),
            Code::Packed { content, .. } => {
                files::write_atomically(&own.join(PACKED_CODE), |out| out.write_all(content)).map(|()| true)
            }
            // A quota may leave no room for it.
            Code::Executable => Ok(copy_executable(Path::new(&self.words[0]), &own.join(EXECUTABLE))),
        }
    }

    /// The lines of a job's script that come before the program starts, and then the words that start it.
    pub(super) fn launch(&self, own: &Path, is_kept: bool) -> Result<(String, String)> {
        let mut words = self.words.iter().map(quoted).collect::<Result<Vec<_>>>()?;
        if words.is_empty() {
            let error = Error::failure("cannot find this program's own path");
            return Err(error.cure("use `run --shard` and `merge`"));
        }
        let mut lines = String::new();
        for (name, first) in &self.search_paths {
            lines += &format!("export {name}={}\"${{{name}:+:${name}}}\"\n", quoted(first)?);
        }
        match self.code {
            Code::Packed { .. } => words.push(quoted(own.join(PACKED_CODE))?),
            // The original is preferred, since it may find its libraries by its own path.
            Code::Executable if is_kept => {
                let copy = quoted(own.join(EXECUTABLE))?;
                lines += &format!("program={}\ncmp -s \"$program\" {copy} || program={copy}\n", words[0]);
                words[0] = "\"$program\"".to_owned();
            }
            _ => {
                for path in self.sources() {
                    let complaint = format!("{} has changed since it was submitted", path.display());
                    lines += &format!(
                        "[ ! {} -nt {} ] || {{ printf '%s\\n' {} >&2; exit 1; }}\n",
                        quoted(path)?,
                        quoted(own.join(STAMP))?,
                        quote(&complaint),
                    );
                }
            }
        }
        Ok((lines, words.join(" ")))
    }
}

/// Returns whether it worked.
fn copy_executable(from: &Path, to: &Path) -> bool {
    let copied = files::write_atomically(to, |out| io::copy(&mut File::open(from)?, out).map(drop));
    copied.is_ok() && fs::metadata(from).and_then(|from| fs::set_permissions(to, from.permissions())).is_ok()
}

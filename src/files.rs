//! Listing a folder of data, and writing files so that a reader, or a crash, never meets half of one.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Error, Result};

/// The files of data in `folder`, and in its partitions such as `site=Oslo`, by name. What systems and people keep
/// beside data is left out.
pub(crate) fn data_files(folder: &Path) -> Result<Vec<PathBuf>> {
    data_files_at(folder, 0)
}

fn data_files_at(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    const NO_DATA: [&str; 10] = [
        ".",
        "~$",
        "_success",
        "_metadata",
        "_common_metadata",
        "readme",
        "license",
        "licence",
        "thumbs.db",
        "desktop.ini",
    ];
    crate::limits::check_nesting(depth).map_err(|error| error.in_file(folder))?;
    let refuse = |message: String, cure: &str| Error::input(message).cure(cure).in_file(folder);
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error: io::Error| {
        refuse(format!("the folder cannot be read: {error}"), "check its permissions")
    })?;
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !NO_DATA.iter().any(|start| name.starts_with(start))
    });
    paths.sort();
    let cure = "name a folder that holds one file for each agent, and nothing else";
    let is_partition = |path: &PathBuf| {
        path.is_dir() && path.file_name().is_some_and(|name| name.as_encoded_bytes().contains(&b'='))
    };
    if !paths.is_empty() && paths.iter().all(is_partition) {
        return Ok(paths
            .iter()
            .map(|inner| data_files_at(inner, depth + 1))
            .collect::<Result<Vec<_>>>()?
            .concat());
    }
    match paths.iter().find(|path| path.is_dir()) {
        Some(inner) => Err(refuse(format!("this folder holds another, {}", inner.display()), cure)),
        None if paths.is_empty() => Err(refuse("this folder holds no files".into(), cure)),
        None => Ok(paths),
    }
}

/// Replaces `path` with what `fill` writes. On failure the old file, if any, is left as it was.
pub(crate) fn write_atomically(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace(path, fill, |_| Ok(()))
}

/// The same, with the content on the disk before it takes the name, so that it outlasts a power cut.
pub(crate) fn write_durably(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    replace(path, fill, File::sync_all)
}

fn replace(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    settle: fn(&File) -> io::Result<()>,
) -> Result<()> {
    let draft = draft_beside(path);
    let written = File::create(&draft).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        // The file is closed before it is renamed, which Windows needs.
        let file = out.into_inner()?;
        settle(&file)?;
        close(file)?;
        fs::rename(&draft, path)
    });
    written.map_err(|error| {
        // The first error is the one worth telling.
        fs::remove_file(&draft).ok();
        Error::failure(format!("cannot write the file: {error}"))
            .in_file(path)
            .cure("check that the folder exists, that you may write there and that the disk has room")
    })
}

/// Dropping a file hides the error of closing it, and NFS reports a full disk only then.
pub(crate) fn close(file: File) -> io::Result<()> {
    #[cfg(unix)]
    nix::unistd::close(file)?;
    #[cfg(not(unix))]
    drop(file);
    Ok(())
}

/// Whether this is the name of an unfinished file, as a killed process leaves behind.
pub(crate) fn is_draft(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(DRAFT_SUFFIX)
}

const DRAFT_SUFFIX: &str = ".saddlenet-draft";

/// In the same folder, since a rename cannot cross file systems, and unique to this call.
fn draft_beside(path: &Path) -> PathBuf {
    static DRAFTS: AtomicU64 = AtomicU64::new(0);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let serial = DRAFTS.fetch_add(1, Ordering::Relaxed);
    path.with_file_name(format!(".{name}.{}-{serial}{DRAFT_SUFFIX}", std::process::id()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.txt");
        write_atomically(&path, |out| out.write_all(b"old")).unwrap();
        let error = write_atomically(&path, |out| {
            out.write_all(&[b'x'; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(error.unwrap_err().to_string().contains("a.txt"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        write_durably(&path, |out| out.write_all(b"new")).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    }

    #[test]
    fn drafts_are_told_from_other_files() {
        let draft = draft_beside(Path::new("out/summary.json"));
        assert!(is_draft(draft.file_name().unwrap().to_str().unwrap()));
        assert!(!is_draft("summary.json") && !is_draft(".gitignore"));
    }
}

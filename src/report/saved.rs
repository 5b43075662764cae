//! The files in `figures`, and the list that says which of them are ours.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::quantity::Price;
use super::request::{Subject, as_file_stem};
use super::selection::NETWORKS;
use super::{FIGURES, PAGE};
use crate::files::write_atomically;
use crate::{Error, Result};

/// Holds each saved figure's caption under the name of its file.
const LIST: &str = "figures.json";

type Captions = BTreeMap<String, String>;

pub(super) struct FigureFile {
    pub name: String,
    pub caption: String,
    pub bytes: Vec<u8>,
}

/// What to do with our figures that are not drawn again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Earlier {
    /// They are of other results, and would pass for these.
    Remove,
    Keep,
}

/// A report from before the list has figures under these names only.
fn fixed_names() -> Captions {
    let metrics = crate::results::built_in_metrics().into_iter();
    let curves =
        metrics.flat_map(|metric| Price::ALL.map(|price| Subject::Curves(metric.name.clone(), price)));
    let networks = (0..NETWORKS).flat_map(|label| [Subject::Network(label), Subject::Underlay(label)]);
    let all = curves
        .chain(networks)
        .chain(Price::ALL.map(Subject::Winners))
        .chain([Subject::Frontier, Subject::Time]);
    all.map(|subject| (subject.name() + ".svg", String::new())).collect()
}

fn listed(folder: &Path) -> Captions {
    let list = fs::read(folder.join(LIST)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    // Where there is no report at all, as after `--force`, a figure of any name is the user's.
    let mut captions = list.or_else(|| folder.join(PAGE).exists().then(fixed_names)).unwrap_or_default();
    // These files get removed, so an edited list must not lead out of the folder.
    captions.retain(|name, _| {
        let stem = name.strip_suffix(".svg").or_else(|| name.strip_suffix(".pdf"));
        stem.is_some_and(|stem| as_file_stem(stem) == stem)
            && folder.join(FIGURES).join(name).symlink_metadata().is_ok()
    });
    captions
}

/// Our figures, and then their list.
pub(super) fn files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    listed(folder).into_keys().map(|name| folder.join(FIGURES).join(name)).chain([folder.join(LIST)])
}

/// Gives a warning for each figure whose name a file of the user's has taken.
pub(super) fn save(folder: &Path, figures: Vec<FigureFile>, earlier: Earlier) -> Result<Vec<String>> {
    let inner = folder.join(FIGURES);
    let failed = |error| Error::failure(format!("cannot update the figures: {error}")).in_file(&inner);
    fs::create_dir_all(&inner).map_err(failed)?;
    let mut captions = listed(folder);
    let (fresh, blocked): (Vec<_>, Vec<_>) = figures.into_iter().partition(|file| {
        captions.contains_key(&file.name) || inner.join(&file.name).symlink_metadata().is_err()
    });
    let is_stale = |name: &String, _: &mut String| {
        earlier == Earlier::Remove && fresh.iter().all(|file| file.name != *name)
    };
    for (name, _) in captions.extract_if(.., is_stale) {
        fs::remove_file(inner.join(name)).map_err(failed)?;
    }
    // The list goes first, so that a crash leaves no figure that it does not name.
    captions.extend(fresh.iter().map(|file| (file.name.clone(), file.caption.clone())));
    write_atomically(&folder.join(LIST), |out| writeln!(out, "{:#}", serde_json::json!(captions)))?;
    for file in fresh {
        write_atomically(&inner.join(&file.name), |out| out.write_all(&file.bytes))?;
    }
    let warning = |file: FigureFile| {
        let path = inner.join(file.name);
        format!(
            "{} is left alone, since saddlenet has no record of writing it; move it to have the figure",
            path.display()
        )
    };
    Ok(blocked.into_iter().map(warning).collect())
}

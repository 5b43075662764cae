//! A folder with a file of data for each agent.

use super::columns::Request;
use super::rows::{Coded, Dataset};
use crate::formats::matrix::from_rows;
use crate::formats::source::listed;
use crate::formats::text::composed;
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, files, limits};
use percent_encoding::percent_decode_str;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

const PACKINGS: [&str; 4] = ["gz", "bz2", "xz", "zst"];

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// `oslo` for `oslo.csv` and `oslo.csv.gz`.
fn owner_name(path: &Path) -> String {
    let is_packed = path.extension().is_some_and(|ending| PACKINGS.iter().any(|packing| ending == *packing));
    let unpacked = if is_packed { path.with_extension("") } else { path.to_owned() };
    composed(file_name(&unpacked.with_extension("")))
}

/// The columns and values that folders such as `site=Oslo` give to the rows below them.
fn partitions(folder: &Path, path: &Path) -> Vec<(String, String)> {
    let inner = path.parent().and_then(|parent| parent.strip_prefix(folder).ok()).into_iter().flatten();
    let pair = |name: &std::ffi::OsStr| {
        let (column, value) = name.to_str()?.split_once('=')?;
        Some((without_escapes(column), without_escapes(value)))
    };
    inner.filter_map(pair).collect()
}

/// A partition's folder has %20 for a blank, and so on.
fn without_escapes(name: &str) -> String {
    composed(percent_decode_str(name).decode_utf8_lossy().into_owned())
}

/// All files' rows, one file after another. A file or its partition owns its rows, unless it names owners itself.
pub(super) fn read(
    folder: &Path,
    request: &Request,
    read_file: impl Fn(&Path, &Request) -> Result<Dataset>,
) -> Result<Dataset> {
    let paths = files::data_files(folder)?;
    let owner_column = request.owner.as_ref().and_then(|key| key.value().as_str());
    let mut parts: Vec<Dataset> = Vec::new();
    let mut seen = BTreeSet::new();
    let mut unused = BTreeSet::new();
    for path in &paths {
        let (own, others): (Vec<_>, Vec<_>) =
            partitions(folder, path).into_iter().partition(|(column, _)| {
                request.owner.is_none()
                    || owner_column.is_some_and(|name| name.to_lowercase() == column.to_lowercase())
            });
        unused.extend(others.into_iter().map(|(column, _)| column));
        // Some programs keep the partition's column in the files as well.
        let mut part = match read_file(path, request) {
            Err(_) if request.owner.is_some() && !own.is_empty() => {
                read_file(path, &Request { owner: None, ..request.clone() })?
            }
            part => part?,
        };
        if let Some(first) = parts.first() {
            check_alike(first, &part, &file_name(&paths[0])).map_err(|error| error.in_file(path))?;
        }
        if part.owners.is_none() {
            let values = Vec::from_iter(own.iter().map(|(_, value)| &**value));
            let name = if own.is_empty() { owner_name(path) } else { values.join("/") };
            if own.is_empty() && !seen.insert(name.clone()) {
                return Err(Error::input(format!(
                    "another file in this folder is also named for \"{name}\""
                ))
                .cure("keep one file for each agent")
                .in_file(path));
            }
            part.owners = Some(Coded { values: vec![0.0; part.rows.height()], names: vec![name] });
        }
        parts.push(part);
    }
    let mut notes = merged_notes(&paths, &parts);
    if !unused.is_empty() {
        let columns = listed(&Vec::from_iter(unused));
        notes.push(format!("{}: the folders' names are not read as features: {columns}", file_name(folder)));
    }
    let whole = join(parts, &paths).map_err(|error| error.in_file(folder))?;
    Ok(Dataset { notes, ..whole })
}

fn check_alike(first: &Dataset, part: &Dataset, first_name: &str) -> Result<()> {
    let differ = |message: String| {
        Err(Error::input(message).cure("give every file the same columns, in the same order"))
    };
    let widths = [first, part].map(|data| data.rows.width());
    match (&first.rows, &part.rows) {
        (Rows::Sparse(_), Rows::Sparse(_)) => {}
        (Rows::Dense(_), Rows::Dense(_)) if widths[0] == widths[1] => {}
        (Rows::Dense(_), Rows::Dense(_)) => {
            return differ(format!(
                "this file has {} features, and {first_name} has {}",
                widths[1], widths[0]
            ));
        }
        _ => {
            return Err(Error::input(format!("of this file and {first_name}, one is sparse and one dense"))
                .cure("save every file in one format"));
        }
    }
    let mut pairs = first.column_names.iter().zip(&part.column_names);
    match pairs.find(|(known, own)| known.to_lowercase() != own.to_lowercase()) {
        Some((known, own)) => {
            differ(format!("this file has the column \"{own}\" where {first_name} has \"{known}\""))
        }
        None => Ok(()),
    }
}

/// A note that many files have is given once.
fn merged_notes(paths: &[PathBuf], parts: &[Dataset]) -> Vec<String> {
    let mut files_by_note: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (path, part) in paths.iter().zip(parts) {
        let name = file_name(path);
        for note in &part.notes {
            files_by_note.entry(note.strip_prefix(&name).unwrap_or(note)).or_default().push(name.clone());
        }
    }
    let line = |(note, names): (&str, Vec<String>)| match names.len() {
        1 => format!("{}{note}", names[0]),
        count => format!("{} and {} more{note}", names[0], count - 1),
    };
    files_by_note.into_iter().map(line).collect()
}

/// Joins the files' values for one column, whose text each file has numbered in its own way.
fn join_column(columns: Vec<Coded>, what: &str, paths: &[PathBuf]) -> Result<Coded> {
    let names = Vec::from_iter(columns.iter().flat_map(|own| own.names.clone()).collect::<BTreeSet<_>>());
    let mut values = Vec::new();
    for (own, path) in columns.into_iter().zip(paths) {
        if own.names.is_empty() && !names.is_empty() && own.values.iter().any(|value| !value.is_nan()) {
            return Err(Error::input(format!("{what} holds numbers here, and text in another file"))
                .cure("write it alike in every file; a feature may also be listed in \"categorical\"")
                .in_file(path));
        }
        let places = Vec::from_iter(own.names.iter().map(|name| names.partition_point(|other| other < name)));
        let joined = |value: f64| {
            if places.is_empty() || value.is_nan() { value } else { places[value as usize] as f64 }
        };
        values.extend(own.values.into_iter().map(joined));
    }
    Ok(Coded { values, names })
}

fn join(mut parts: Vec<Dataset>, paths: &[PathBuf]) -> Result<Dataset> {
    let take_labels = |part: &mut Dataset| Coded {
        values: std::mem::take(&mut part.labels),
        names: std::mem::take(&mut part.label_names),
    };
    let labels = join_column(parts.iter_mut().map(take_labels).collect(), "the label", paths)?;
    let owners =
        join_column(parts.iter_mut().filter_map(|part| part.owners.take()).collect(), "the owner", paths)?;
    // A file that never uses the index 0 still counts from there if another does.
    let first_index = parts.iter().map(|part| part.first_index).min().unwrap_or(0);
    let mut whole = Dataset::new(join_rows(&parts, first_index)?, labels);
    whole.owners = Some(owners);
    whole.first_index = first_index;
    whole.column_names = parts
        .iter()
        .map(|part| part.column_names.clone())
        .find(|names| !names.is_empty())
        .unwrap_or_default();
    for &feature in BTreeSet::from_iter(parts.iter().flat_map(|part| part.text_columns.keys())) {
        let what = whole.describe_feature(feature);
        let Rows::Dense(matrix) = &mut whole.rows else { break };
        let mut column = matrix.column_mut(feature);
        let mut entries = column.iter().copied();
        let own = parts.iter().map(|part| Coded {
            values: entries.by_ref().take(part.rows.height()).collect(),
            names: part.text_columns.get(&feature).cloned().unwrap_or_default(),
        });
        let joined = join_column(own.collect(), &what, paths)?;
        column.iter_mut().zip(joined.values).for_each(|(entry, code)| *entry = code);
        whole.text_columns.insert(feature, joined.names);
    }
    Ok(whole)
}

fn join_rows(parts: &[Dataset], first_index: usize) -> Result<Rows> {
    let size = |part: &Dataset| match &part.rows {
        Rows::Dense(matrix) => matrix.len(),
        Rows::Sparse(rows) => rows.values.len(),
    };
    let entries: usize = parts.iter().map(size).sum();
    limits::check_memory(12.0 * entries as f64, "joining the files")?;
    let width =
        parts.iter().map(|part| part.rows.width() + part.first_index - first_index).max().unwrap_or(0);
    let mut values = Vec::with_capacity(entries);
    let mut columns = Vec::new();
    let mut starts = vec![0];
    for part in parts {
        match &part.rows {
            Rows::Dense(matrix) => values.extend(matrix),
            Rows::Sparse(rows) => {
                starts.extend(rows.starts[1..].iter().map(|end| values.len() + end));
                columns.extend(
                    rows.columns.iter().map(|column| column + (part.first_index - first_index) as u32),
                );
                values.extend(&rows.values);
            }
        }
    }
    match starts.len() {
        1 => from_rows(values, width).map(Rows::Dense),
        _ => Ok(Rows::Sparse(SparseRows { width, starts, columns, values })),
    }
}

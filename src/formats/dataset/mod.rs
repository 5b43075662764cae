//! Data sets: rows of features, each with a label.

mod arrays;
mod binary;
mod columns;
mod doubts;
mod folder;
mod label_file;
mod labels;
mod libsvm;
mod rows;
mod tabular;

pub(crate) use columns::Request;
pub(crate) use rows::{Coded, Dataset};

use super::array::{self, Array};
use super::content::{self, Content};
use super::json::Json;
use super::options::{Options, refuse_keys};
use super::table::Input;
use crate::{Error, Key, Result, Shape, limits};
use std::path::{Path, PathBuf};

/// A column's name, or its index from 0.
pub(crate) fn column_shape() -> Shape {
    Shape::either([Shape::integer(0, limits::DIMENSION as u64), Shape::text()])
}

pub(crate) fn dataset_keys() -> Vec<Key> {
    let mut keys = Options::keys(
        "A table, LIBSVM, IDX, NumPy, MATLAB or JSON file, plain or packed; or a folder with one for each agent.",
    );
    keys.extend([
        Key::new("format", Shape::choice(["libsvm", "csv"]), "The format of a text file.")
            .derived("found from the content"),
        Key::new("labels", Shape::file(), "A file with one label for each row: an array, or one column of text."),
        Key::new(
            "label",
            column_shape(),
            "The column of labels, by name or by index from 0; or the name of their array in .npz or .mat.",
        )
        .derived("the last column, or the one array with a number for each row"),
        Key::new(
            "ignore",
            Shape::list(column_shape()),
            "Columns that are no features, by name or by index from 0. A list or an object goes whole.",
        ),
        Key::new(
            "categorical",
            Shape::either([Shape::choice(["refuse", "one-hot"]), Shape::list(column_shape())]),
            "`one-hot` gives a text column one feature for each value; a list does so for just these columns.",
        )
        .derived("refuse"),
        Key::new(
            "missing",
            Shape::choice(["refuse", "drop", "mean"]),
            "What an empty cell does: it is refused, drops its row, or takes the training rows' mean.",
        )
        .derived("refuse"),
        Key::new("first_index", Shape::integer(0, 1), "The index of the first feature in a LIBSVM file.")
            .derived("0 if the file uses that index, else 1"),
        Key::new(
            "features",
            Shape::integer(1, limits::DIMENSION as u64),
            "The number of features of a LIBSVM file whose last ones never occur.",
        )
        .derived("up to the largest index"),
    ]);
    keys
}

pub(crate) fn read_dataset(request: &Request) -> Result<Dataset> {
    let settings = &request.settings;
    let path = settings.get::<PathBuf>("file")?;
    let options = Options { holds_rows: true, ..Options::read(settings)? };
    let label_file = settings.optional::<PathBuf>("labels")?;
    if label_file.is_some() && settings.at("label").is_set() {
        let error = settings.at("label").error("\"labels\" names a file of labels already");
        return Err(error.cure("remove one of the two").in_file(&path));
    }
    let read_file = |path: &Path, request: &Request| {
        let (data, notes) = super::load(path, |bytes, notes| parse(bytes, request, &options, notes))?;
        Ok(Dataset { notes, ..data })
    };
    let mut data = if path.is_dir() {
        refuse_keys(settings, &["labels"], "a folder, whose files hold their own labels")?;
        folder::read(&path, request, read_file)?
    } else {
        read_file(&path, request)?
    };
    if let Some(file) = &label_file {
        add_labels(&mut data, file, &path, request, &options)?;
    }
    let name = label_file.as_ref().unwrap_or(&path).file_name().unwrap_or_default().display();
    data.notes.extend(labels::notes(&data.label_names).iter().map(|note| format!("{name}: {note}")));
    Ok(data)
}

fn add_labels(
    data: &mut Dataset,
    file: &Path,
    features: &Path,
    request: &Request,
    options: &Options,
) -> Result<()> {
    let height = data.rows.height();
    let (labels, notes) = super::load(file, |bytes, notes| {
        let options = options.for_labels();
        content::read(bytes, &options, notes, |content, notes| {
            label_file::parse(content, &options, height, request.takes_gaps(), notes)
        })
    })?;
    if labels.values.len() != height {
        let found = labels.values.len();
        let message =
            format!("there are {found} labels here for the {height} rows of {}", features.display());
        let cure =
            "name the label file that belongs to these rows; if the rows have a header, set \"header\": true";
        return Err(Error::input(message).in_file(file).cure(cure));
    }
    data.notes.extend(notes);
    data.labels = labels.values;
    data.label_names = labels.names;
    Ok(())
}

fn parse(bytes: Vec<u8>, request: &Request, options: &Options, notes: &mut Vec<String>) -> Result<Dataset> {
    const LIBSVM_KEYS: [&str; 2] = ["first_index", "features"];
    let own_keys = request.own_keys();
    if array::is_idx(&bytes)
        && let Some(array) = Array::detect(&bytes)?
    {
        let keys = dataset_keys().into_iter().map(|key| key.name);
        let foreign =
            Vec::from_iter(keys.filter(|key| !["file", "source", "labels", "missing"].contains(key)));
        refuse_keys(own_keys, &foreign, "an IDX file")?;
        return binary::idx(&array, request);
    }
    content::read(bytes, options, notes, |content, notes| {
        content.refuse_other_keys(own_keys, &[])?;
        let input = match content {
            Content::Other(input) => input,
            Content::Arrays(bundle) => {
                refuse_keys(own_keys, &[&LIBSVM_KEYS[..], &["categorical"]].concat(), "a file of arrays")?;
                return binary::arrays(bundle, request, notes);
            }
        };
        if let Input::Text(text) = input {
            refuse_other_formats(text)?;
            let format = request.settings.word("format");
            if format == "libsvm" || (format.is_empty() && libsvm::recognises(text, options)) {
                let keys = ["label", "labels", "ignore", "header", "delimiter", "categorical", "missing"];
                refuse_keys(own_keys, &keys, "a LIBSVM file")?;
                return libsvm::parse(text, &request.settings, options, notes);
            }
        }
        refuse_keys(own_keys, &LIBSVM_KEYS, "a table")?;
        tabular::parse(input, request, options, notes)
    })
}

fn refuse_other_formats(text: &str) -> Result<()> {
    if super::market::from_banner(text).is_some() {
        return Err(Error::input("this is a Matrix Market file, which has no labels")
            .cure("save the data as LIBSVM, CSV or .npy"));
    }
    if text.lines().take(1000).any(|line| line.trim_end() == "ROWS") && text.contains("\nCOLUMNS") {
        return Err(Error::input("this is a linear program in MPS, not a data set")
            .cure("set \"loss\": \"linear-program\""));
    }
    // A title or a column's name may start with a square bracket too.
    match Json::find(text).map(|json| (json, json.parse())) {
        Some((json, Ok(_))) => Err(json.error(0, "this JSON holds no rows in a form that is read").cure(
            "write one object a line, as pandas does with to_json(orient=\"records\", lines=True), or use LEAF's form",
        )),
        Some((json, Err(error))) if json.text.starts_with('{') => Err(error),
        _ => Ok(()),
    }
}

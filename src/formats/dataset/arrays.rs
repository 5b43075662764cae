//! Which of a file's arrays are the features, the labels and the owners.

use super::columns::Request;
use super::doubts::names_labels;
use super::rows::Coded;
use crate::formats::bundle::{Bundle, Variable};
use crate::formats::cell::{Cell, Value};
use crate::formats::number::Numbers;
use crate::formats::source::quoted;
use crate::{Error, Result};

/// Keras and scikit-learn keep x_train, y_train, x_test and y_test in one file.
const PARTS: [&str; 3] = ["train", "test", "val"];

fn part_of(name: &str) -> Option<&'static str> {
    // It begins a word, as in `x_train` and `dataTest`, or follows one letter, as in `ytest`. So `interval` has none.
    let begins_word = |at: usize| {
        name[..at].chars().rev().take_while(|letter| letter.is_alphabetic()).count() <= 1
            || (name[at..].starts_with(char::is_uppercase) && name[..at].ends_with(char::is_lowercase))
    };
    let lower = name.to_ascii_lowercase();
    let has = |part: &&str| {
        lower.match_indices(part).any(|(at, _)| begins_word(at) && !lower[at..].starts_with("valu"))
    };
    PARTS.into_iter().find(has)
}

/// The name under `key`. Test data that take over a name such as "x_train" read "x_test", if there is one.
fn given_name(request: &Request, key: &str, bundle: &Bundle) -> Option<String> {
    let name = request.settings.value()[key].as_str()?;
    let twin = name.to_lowercase().replace("train", "test");
    let is_taken_over = !request.own_keys().at(key).is_set() && part_of(name) == Some("train");
    let twin = bundle.iter().find(|array| is_taken_over && array.name.to_lowercase() == twin);
    Some(twin.map_or(name, |array| &array.name).to_owned())
}

pub(super) struct Chosen {
    pub features: Variable,
    /// `None` if they are a column of the features, or in another file.
    pub labels: Option<Variable>,
    /// If the features came in MATLAB's cells, the number of rows of each.
    pub sizes: Option<Vec<usize>>,
}

pub(super) fn choose(bundle: &mut Bundle, request: &Request, notes: &mut Vec<String>) -> Result<Chosen> {
    let mut wanted = given_name(request, "variable", bundle);
    let label = given_name(request, "label", bundle);
    if wanted.is_none() {
        keep_part(bundle, if request.test_keys.is_some() { "test" } else { "train" }, label.as_deref());
    }
    let holds_labels = |name: &str| match &label {
        Some(label) => name == label,
        None => name.split(['_', '.']).any(names_labels),
    };
    if bundle.iter().filter(|array| array.is_matrix()).count() > 1 {
        bundle.map(|array| match holds_labels(&array.name) && wanted.as_ref() != Some(&array.name) {
            true => without_one_hot(array, notes),
            false => array,
        });
    }
    let mut sizes = None;
    if let Some((name, heights)) = bundle.stack_cells(wanted.as_deref())? {
        notes.push(format!(
            "each of the {} cells of {} holds one owner's rows",
            heights.len(),
            quoted(&name)
        ));
        (wanted, sizes) = (Some(name), Some(heights));
    }
    let features = bundle.take_matrix(wanted.as_deref(), "name the features in \"variable\"", notes)?;
    if let Some(part) = part_of(&features.name) {
        keep_part(bundle, part, label.as_deref());
    }
    let height = features.shape.first().copied().unwrap_or(0);
    let owner = request.owner.as_ref().and_then(|key| key.value().as_str());
    let is_other = |array: &&Variable| Some(&*array.name) != owner;
    // Beside other arrays, the last column is no safe guess.
    let has_others = bundle
        .iter()
        .filter(is_other)
        .any(|array| array.count() > 1 || array.count() == height || !array.is_read());
    let labels = match label {
        _ if request.has_label_file() || !features.is_read() => None,
        Some(name) if !features.name.is_empty() => Some(bundle.take_named(&name)?),
        _ if request.settings.at("label").is_set() || !has_others => None,
        _ => {
            let fits = |array: &Variable| is_other(&array) && !array.is_matrix() && array.count() == height;
            // Text beside numbers is more likely the rows' names, unless it is named as labels are.
            let has_numbers = bundle.iter().any(|array| fits(array) && array.is_read());
            let has_named_text = bundle
                .iter()
                .any(|array| fits(array) && array.texts().is_some() && holds_labels(&array.name));
            let is_likely = |array: &Variable| match array.texts() {
                Some(_) => holds_labels(&array.name) || !(has_numbers || has_named_text),
                None => array.is_read() && !has_named_text,
            };
            let what = format!("the labels of the matrix's {height} rows");
            let cure = "save one number for each row of the matrix, and give its name or a column's index in \"label\"";
            let labels = bundle.take_only(|array| fits(array) && is_likely(array), &what, cure)?;
            notes.push(format!("the labels are the array {}", quoted(&labels.name)));
            Some(labels)
        }
    };
    Ok(Chosen { features, labels, sizes })
}

/// Sets aside the arrays of other parts, if this one has any, but for the one that the scenario names.
fn keep_part(bundle: &mut Bundle, part: &str, named: Option<&str>) {
    let is_own = |array: &Variable| part_of(&array.name) == Some(part);
    if bundle.iter().any(is_own)
        && bundle.iter().filter(|array| is_own(array) || part_of(&array.name).is_none()).count() > 1
    {
        bundle.retain(|array| is_own(array) || part_of(&array.name).is_none() || Some(&*array.name) == named);
    }
}

/// Labels that have a column for each class become the number of the column that holds their 1.
pub(super) fn without_one_hot(array: Variable, notes: &mut Vec<String>) -> Variable {
    array
        .hot_columns()
        .inspect(|_| notes.push("the labels are one-hot: each row's class is the column of its 1".into()))
        .unwrap_or(array)
}

pub(super) fn check_fit(array: &Variable, height: usize) -> Result<()> {
    if !array.shape.is_empty() && (array.is_matrix() || array.count() != height) {
        let message = format!("{} does not fit the matrix's {height} rows", array.describe());
        return Err(Error::input(message)
            .cure("save one number for each row; transpose a matrix whose columns are the rows"));
    }
    Ok(())
}

pub(super) fn labels(array: Variable, takes_gaps: bool, notes: &mut Vec<String>) -> Result<Coded> {
    let Some(texts) = array.texts() else { return array.into_list(takes_gaps).map(Coded::numbers) };
    let cells = Vec::from_iter(texts.iter().zip(1..).map(|(text, row)| Cell::in_row(Value::Text(text), row)));
    let place = |error: Error, cell: Cell| error.within(&format!("entry {}", cell.row().unwrap_or(1) - 1));
    super::labels::read(&cells, &Numbers::with_point(), takes_gaps, place, notes)
}

pub(super) fn owners(array: Variable, takes_gaps: bool) -> Result<Coded> {
    match array.texts() {
        Some(texts) => Ok(Coded::text(texts, |text| Some(text.clone()))),
        None => Ok(numbered_owners(&array.into_list(takes_gaps)?)),
    }
}

pub(super) fn numbered_owners(numbers: &[f64]) -> Coded {
    let bits = Vec::from_iter(numbers.iter().map(|number| (number + 0.0).to_bits()));
    Coded::text(&bits, |&bits| Some(f64::from_bits(bits)).filter(|id| !id.is_nan()).map(|id| id.to_string()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_part_is_named_only_by_a_word() {
        let names = ["x_train", "Xtest", "dataTest", "valid_y", "interval", "constraints", "values"];
        assert_eq!(
            names.map(super::part_of),
            [Some("train"), Some("test"), Some("test"), Some("val"), None, None, None]
        );
    }
}

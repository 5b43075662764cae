//! Labels, which are all numbers or all text.

use super::rows::Coded;
use crate::formats::cell::Cell;
use crate::formats::number::Numbers;
use crate::formats::source::{listed, quoted};
use crate::formats::text::twins;
use crate::{Error, Result};

/// `place` puts an error at its cell.
pub(super) fn read(
    cells: &[Cell],
    numbers: &Numbers,
    takes_gaps: bool,
    place: impl Fn(Error, Cell) -> Error,
    notes: &mut Vec<String>,
) -> Result<Coded> {
    let number = |&cell: &Cell| match takes_gaps && cell.lacks_number() {
        true => Ok(f64::NAN),
        false => cell.number(numbers).map_err(|error| place(error.within("the label"), cell)),
    };
    if cells.iter().all(|cell| !cell.is_word() || cell.spells_number() || cell.lacks_number()) {
        return cells.iter().map(number).collect::<Result<_>>().map(Coded::numbers);
    }
    // "-" is a class beside "+", and a gap beside anything else.
    if cells.iter().all(|cell| ["+", "-"].contains(&cell.word()) || (cell.is_gap() && takes_gaps)) {
        notes.push("the labels \"+\" and \"-\" are read as 1 and -1".into());
        let sign = |cell: &Cell| match cell.word() {
            "+" => 1.0,
            "-" => -1.0,
            _ => f64::NAN,
        };
        return Ok(Coded::numbers(cells.iter().map(sign).collect()));
    }
    cells.iter().find(|cell| cell.is_gap()).map(number).transpose()?;
    let mut given = cells.iter().filter(|cell| !cell.is_gap());
    let mostly_words = 2 * cells.iter().filter(|cell| cell.is_word()).count() > given.clone().count();
    if let Some(&odd) = given.find(|cell| cell.is_word() != mostly_words) {
        let kinds = if mostly_words {
            "a number, but other labels are text"
        } else {
            "not a number, as other labels are"
        };
        let error = Error::input(format!("the label {} is {kinds}", odd.quoted()));
        return Err(place(error.cure("write all labels as numbers or all as text, or remove the line"), odd));
    }
    let labels = Coded::text(cells, |cell| (!cell.is_gap()).then(|| cell.text().into()));
    let may_be_header = cells[0].is_word() && cells[0].row().is_none();
    if cells.len() > 2 * labels.names.len() && may_be_header && !cells[1..].contains(&cells[0]) {
        notes.push(format!(
            "only the first row has the label {}; if that row is a header, set \"header\": true",
            cells[0].quoted()
        ));
    }
    Ok(labels)
}

/// What there is to say of the sorted names of text labels.
pub(super) fn notes(names: &[String]) -> Vec<String> {
    let mut notes = Vec::new();
    if !names.is_empty() {
        notes.push(format!("the text labels are numbered from 0 in this order: {}", listed(names)));
    }
    if let Some([one, other]) = twins(names).map(|pair| pair.map(quoted)) {
        notes.push(format!(
            "the labels {one} and {other} differ only in case, blanks or a stop; they are two classes"
        ));
    }
    notes
}

//! Excel's .xlsx workbooks.

use crate::cancel::checkpoint;
use crate::formats::cell::Value;
use crate::formats::grid::{Filler, Grid, Origin};
use crate::formats::options::Options;
use crate::formats::source::{listed, quoted};
use crate::formats::zip::Archive;
use crate::{Error, Result};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use std::io::Cursor;

type Workbook = Xlsx<Cursor<Vec<u8>>>;

/// The rows and columns that a sheet can have.
const LARGEST: (u32, u32) = (1 << 20, 1 << 14);

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(format!("this workbook is damaged: {error}")).cure("save it again, or save the sheet as CSV")
}

/// Reads the sheet that the options name, or else the first visible one that holds a table. Where there are others,
/// it also gives words for the sheet, which errors need.
pub(in crate::formats) fn read(
    bytes: Vec<u8>,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<(Grid, Option<String>)> {
    let wanted = options.sheet.as_deref();
    let mut archive = Archive::open(&bytes)?;
    let Some(contents) = archive.names.iter().position(|name| name.ends_with("workbook.xml")) else {
        return Err(Error::input("this is a zip archive, and no .xlsx workbook")
            .cure("extract the file that you need, or save the sheet as .xlsx or CSV"));
    };
    let size = archive.measure()?[contents];
    // Libraries that cannot work out a formula leave that to the program that opens the file.
    let awaits_values =
        String::from_utf8_lossy(&archive.read(contents, size)?).contains("fullCalcOnLoad=\"1\"");
    let packed = bytes.len();
    let mut book = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = Vec::from_iter(sheets.clone().map(|sheet| sheet.name.clone()));
    let chosen = sheets.filter(|sheet| match wanted {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    let mut best = None;
    for name in Vec::from_iter(chosen.map(|sheet| sheet.name.clone())) {
        let survey = Survey::of(&mut book, &name)?;
        // A file of labels, which has no keys, may well be one column of words.
        let is_table = survey.width > 1 || survey.has_numbers || (survey.width > 0 && !options.settable);
        if is_table || (best.is_none() && survey.width > 0) {
            best = Some((name, survey));
        }
        if is_table {
            break;
        }
    }
    let Some((name, survey)) = best else {
        let which = wanted.map_or("no sheet".to_owned(), |name| format!("no sheet named {}", quoted(name)));
        return Err(Error::input(format!("{which} holds any cells"))
            .cure(format!("the sheets are {}", listed(&names))));
    };
    let has_choice = wanted.is_none() && names.len() > 1;
    let (own, all) = (quoted(&name), listed(&names));
    notes.extend(has_choice.then(|| format!("the sheet {own} is read, of {all}; \"sheet\" names another")));
    let grid = fill(&mut book, &name, survey.width, awaits_values && !survey.has_results, packed)?;
    Ok((grid, has_choice.then(|| format!("the sheet {own}, of {all}"))))
}

#[derive(Default)]
struct Survey {
    width: usize,
    has_numbers: bool,
    /// Some formula has a value other than the 0 that stands for none.
    has_results: bool,
}

impl Survey {
    fn of(book: &mut Workbook, name: &str) -> Result<Self> {
        let mut survey = Self::default();
        for_each_cell(book, name, |(_, column), value, is_formula| {
            survey.width = survey.width.max(column + 1);
            survey.has_numbers |= matches!(value, Value::Integer(_) | Value::Number(_));
            survey.has_results |=
                is_formula && !matches!(value, Value::Integer(0) | Value::Written("") | Value::Gap);
            Ok(())
        })?;
        Ok(survey)
    }
}

fn fill(book: &mut Workbook, name: &str, width: usize, lacks_results: bool, packed: usize) -> Result<Grid> {
    let mut filler = Filler::new(Origin::Workbook, packed);
    (0..width).for_each(|_| _ = filler.add_column(""));
    // A cell that is merged over several rows stands in each.
    let merged = book.merge_cells_by_sheet_name(name).map_err(damaged)?.into_iter();
    let mut merged = Vec::from_iter(
        merged.map(|range| (range.start.0 as usize, range.end.0 as usize, range.start.1 as usize)),
    );
    merged.sort_unstable_by(|one, other| other.cmp(one));
    let mut merged_until = vec![0; width];
    let mut end_row = |filler: &mut Filler, row: usize| {
        (0..width)
            .filter(|&column| row < merged_until[column])
            .for_each(|column| filler.repeat_above(column));
        while let Some((first, last, column)) = merged.pop_if(|range| range.0 <= row) {
            merged_until
                .get_mut(column)
                .filter(|_| first == row)
                .into_iter()
                .for_each(|until| *until = last + 1);
        }
        filler.end_row(row + 1)
    };
    let mut current = None;
    for_each_cell(book, name, |(row, column), value, is_formula| {
        match current.replace(row) {
            Some(before) if row < before => return Err(damaged("its rows are out of order")),
            Some(before) if row > before => end_row(&mut filler, before)?,
            _ => {}
        }
        filler.set(column, if is_formula && lacks_results { Value::Uncomputed } else { value });
        Ok(())
    })?;
    current.map_or(Ok(()), |last| end_row(&mut filler, last))?;
    Ok(filler.grid)
}

/// Visits the cells that are not empty, row by row, and says of each whether it is a formula. That gives the value that
/// was saved with it.
fn for_each_cell(
    book: &mut Workbook,
    name: &str,
    mut visit: impl FnMut((usize, usize), Value, bool) -> Result<()>,
) -> Result<()> {
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(found) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        checkpoint();
        let (row, column) = found.pos;
        if row >= LARGEST.0 || column >= LARGEST.1 {
            return Err(damaged("a cell lies outside the sheet"));
        }
        let date;
        let value = match &found.value {
            DataRef::Empty if found.formula.is_none() => continue,
            DataRef::Empty => Value::Gap,
            DataRef::Error(_) => Value::Written("#N/A"),
            DataRef::Bool(flag) => Value::Integer((*flag).into()),
            DataRef::Int(number) => Value::Integer(*number),
            // A workbook has one type of number, and shows a whole one without a point.
            DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                Value::Integer(*number as i64)
            }
            DataRef::Float(number) => Value::Number(*number),
            DataRef::SharedString(shared) => Value::Written(shared),
            DataRef::String(own) | DataRef::DateTimeIso(own) | DataRef::DurationIso(own) => {
                Value::Written(own)
            }
            // Excel counts days, which must not pass for a feature unnoticed.
            DataRef::DateTime(days) => {
                date = format!("date {}", days.as_f64());
                Value::Written(&date)
            }
        };
        visit((row as usize, column as usize), value, found.formula.is_some())?;
    }
    Ok(())
}

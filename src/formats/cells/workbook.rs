//! Excel's .xlsx workbooks.

use super::writer::{Cell, Cells, Writer};
use crate::cancel::checkpoint;
use crate::formats::options::Origin;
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

/// Reads the sheet named `wanted`, or else the first that is visible and not empty.
pub(in crate::formats) fn read(
    bytes: Vec<u8>,
    wanted: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Cells> {
    let mut archive = Archive::open(&bytes)?;
    if !archive.names.iter().any(|name| name.ends_with("workbook.xml")) {
        return Err(Error::input("this is a zip archive, and no .xlsx workbook")
            .cure("extract the file that you need, or save the sheet as .xlsx or CSV"));
    }
    archive.measure()?;
    let packed = bytes.len();
    let mut book = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = Vec::from_iter(sheets.clone().map(|sheet| sheet.name.clone()));
    let chosen = sheets.filter(|sheet| match wanted {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    for name in Vec::from_iter(chosen.map(|sheet| sheet.name.clone())) {
        let mut width = 0;
        for_each_cell(&mut book, &name, |_, column, _| {
            width = width.max(column + 1);
            Ok(())
        })?;
        if width == 0 {
            continue;
        }
        if wanted.is_none() && names.len() > 1 {
            notes.push(format!(
                "the sheet {} is read, of {}; \"sheet\" names another",
                quoted(&name),
                listed(&names)
            ));
        }
        return spell_out(&mut book, &name, width, packed);
    }
    let which = wanted.map_or("no sheet".to_owned(), |name| format!("no sheet named {}", quoted(name)));
    Err(Error::input(format!("{which} holds any cells")).cure(format!("the sheets are {}", listed(&names))))
}

fn spell_out(book: &mut Workbook, name: &str, width: usize, packed: usize) -> Result<Cells> {
    let mut writer = Writer::new(packed);
    let mut cells = vec![Cell::Blank; width];
    let mut current = 0;
    for_each_cell(book, name, |row, column, cell| {
        if row < current {
            return Err(damaged("its rows are out of order"));
        }
        if row > current {
            writer.row(&cells)?;
            cells.fill(Cell::Blank);
            (current + 1..row).try_for_each(|_| writer.row(&[]))?;
            current = row;
        }
        cells[column] = cell;
        Ok(())
    })?;
    writer.row(&cells)?;
    Ok(writer.finish(Origin::Workbook))
}

/// Visits the cells that are not empty, row by row. A formula gives the value that was saved with it.
fn for_each_cell(
    book: &mut Workbook,
    name: &str,
    mut visit: impl FnMut(usize, usize, Cell<'static>) -> Result<()>,
) -> Result<()> {
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(found) = cells.next_cell().map_err(damaged)? {
        checkpoint();
        let (row, column) = found.get_position();
        if row >= LARGEST.0 || column >= LARGEST.1 {
            return Err(damaged("a cell lies outside the sheet"));
        }
        let text = |text: &str| Cell::Text(text.to_owned().into());
        let cell = match found.get_value() {
            DataRef::Empty => continue,
            DataRef::Error(_) => Cell::Missing,
            DataRef::Bool(flag) => Cell::Integer((*flag).into()),
            DataRef::Int(number) => Cell::Integer((*number).into()),
            // A workbook has one type of number, and shows a whole one without a point.
            DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                Cell::Integer(*number as i128)
            }
            DataRef::Float(number) => Cell::Number(*number),
            DataRef::SharedString(shared) => text(shared),
            DataRef::String(own) | DataRef::DateTimeIso(own) | DataRef::DurationIso(own) => text(own),
            // Excel counts days, which must not pass for a feature unnoticed.
            DataRef::DateTime(date) => text(&format!("date {}", date.as_f64())),
        };
        visit(row as usize, column as usize, cell)?;
    }
    Ok(())
}

//! Linear programs in MPS, in fixed or free form.

mod lines;
mod program;

use super::number::{Numbers, decimal_mark};
use super::options::Options;
use super::source::{SourceText, quoted};
use crate::cancel::checkpoint;
use crate::math::SparseRows;
use crate::{Error, Result, limits};
use lines::{Form, Line, Section};
use program::MpsBuilder;
use std::path::Path;

/// Minimise or maximise cost·x + constant, with rows·x within `row_bounds` and x within `bounds`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mps {
    pub name: String,
    /// As written, whichever the sense.
    pub cost: Vec<f64>,
    pub constant: f64,
    pub maximize: bool,
    pub rows: SparseRows,
    /// Lower and upper, infinite where there is none.
    pub row_bounds: Vec<(f64, f64)>,
    pub bounds: Vec<(f64, f64)>,
    pub notes: Vec<String>,
}

pub(crate) fn read_mps(path: &Path) -> Result<Mps> {
    let (program, notes) = super::load(path, parse)?;
    Ok(Mps { notes, ..program })
}

fn parse(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<Mps> {
    let text = super::text::decode(bytes, None, notes)?;
    refuse_lp_format(&text)?;
    limits::check_memory(8.0 * text.len() as f64, "the linear program")?;
    // The free form reads fixed files too, unless their names hold blanks.
    let mut program = read(&text, Form::Free).or_else(|(free_reach, free_error)| {
        read(&text, Form::Fixed).map_err(|(reach, error)| if reach > free_reach { error } else { free_error })
    })?;
    notes.append(&mut program.notes);
    Ok(program)
}

/// CPLEX's and lp_solve's LP formats write the program as formulas, and start with its sense.
fn refuse_lp_format(text: &str) -> Result<()> {
    const SENSES: [&str; 8] =
        ["max", "min", "maximize", "minimize", "maximise", "minimise", "maximum", "minimum"];
    let first_word =
        |line: &str| line.trim().split([' ', '\t', ':']).next().unwrap_or_default().to_lowercase();
    match text.lines().take(1000).find(|line| SENSES.contains(&&*first_word(line))) {
        Some(sense) if !text.lines().any(|line| first_word(line) == "rows") => Err(SourceText(text)
            .error(sense, "this is the LP format, as CPLEX has it, which is not read")
            .cure("save the program as MPS, as PuLP's writeMPS does")),
        _ => Ok(()),
    }
}

/// An error comes with the number of lines that were understood.
fn read(text: &str, form: Form) -> Result<Mps, (usize, Error)> {
    let source = SourceText(text);
    let mut data = text
        .lines()
        .filter(|line| line.starts_with([' ', '\t']))
        .filter_map(|line| line.split_whitespace().last());
    let decimal = data.find_map(decimal_mark).or(Some('.'));
    let mut program = MpsBuilder::new(source, Numbers::new(decimal, &Options::default()));
    let mut section = None;
    for (reach, line) in text.lines().enumerate() {
        checkpoint();
        let step = match (lines::classify(line, section), section) {
            // PuLP gives the sense only in a comment at the top.
            (Line::Blank, None) => {
                match line.trim().strip_prefix('*').and_then(|comment| comment.split_once(':')) {
                    Some((key, sense)) if key.trim().eq_ignore_ascii_case("sense") => {
                        program.entry(Section::Sense, &[sense.trim()])
                    }
                    _ => Ok(()),
                }
            }
            (Line::Blank, _) => Ok(()),
            (_, Some(Section::End)) if line.trim_start().starts_with("NAME") => Err(source
                .error(line, "a second program, or a quadratic part, follows ENDATA")
                .cure("keep one linear program")),
            (_, Some(Section::End)) => Ok(()),
            (Line::Heading(new, rest), _) => {
                section = Some(new);
                program.heading(new, line, rest)
            }
            (Line::Data, None) => {
                program.title(line);
                Ok(())
            }
            (Line::Data, Some(section)) => match form.fields(line, section) {
                Some(fields) => program.entry(section, &fields),
                None => Err(source
                    .error(line, format!("{} does not keep to the fixed columns", quoted(line.trim())))
                    .cure("where names hold blanks, fields start in the columns 2, 5, 15, 25, 40 and 50")),
            },
        };
        step.map_err(|error| (reach, error))?;
    }
    let finished = match section {
        Some(Section::End) => program.finish(),
        None => Err(Error::input("this is not an MPS file: it has no ROWS section")
            .cure("save the program as MPS; the LP format is not read")),
        Some(_) => Err(source
            .error_at_end("the file ends without ENDATA")
            .cure("it may be cut short; fetch it again, or add that line")),
    };
    finished.map_err(|error| (usize::MAX, error))
}

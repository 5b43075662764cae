//! Builds a linear program from the entries of an MPS file.

use super::Mps;
use super::lines::Section;
use crate::formats::number::Numbers;
use crate::formats::source::{SourceText, end_of, listed, quoted};
use crate::math::SparseRows;
use crate::{Error, Result, limits};
use std::collections::BTreeMap;

/// Bounds from this size on stand for infinity, as they do in the common solvers.
const HUGE: f64 = 1e20;

struct MpsRow<'a> {
    name: &'a str,
    /// N, L, G or E.
    kind: u8,
    side: Option<f64>,
    range: Option<f64>,
}

struct Column<'a> {
    /// The name in the last line that bounded the column.
    name: &'a str,
    lower: Option<f64>,
    upper: Option<f64>,
}

struct Entry<'a> {
    row: usize,
    column: usize,
    value: f64,
    place: &'a str,
}

pub(super) struct MpsBuilder<'a> {
    source: SourceText<'a>,
    numbers: Numbers,
    name: &'a str,
    maximize: bool,
    objective: Option<&'a str>,
    rows: Vec<MpsRow<'a>>,
    columns: Vec<Column<'a>>,
    row_places: BTreeMap<&'a str, usize>,
    column_places: BTreeMap<&'a str, usize>,
    entries: Vec<Entry<'a>>,
    /// For right sides, ranges and bounds: the names of their sets, of which the first is used.
    sets: BTreeMap<Section, (&'a str, Option<&'a str>)>,
    first_title: Option<&'a str>,
}

impl<'a> MpsBuilder<'a> {
    pub fn new(source: SourceText<'a>, numbers: Numbers) -> Self {
        Self {
            source,
            numbers,
            name: "",
            maximize: false,
            objective: None,
            rows: Vec::new(),
            columns: Vec::new(),
            row_places: BTreeMap::new(),
            column_places: BTreeMap::new(),
            entries: Vec::new(),
            sets: BTreeMap::new(),
            first_title: None,
        }
    }

    pub fn title(&mut self, line: &'a str) {
        self.first_title.get_or_insert(line);
    }

    pub fn heading(&mut self, section: Section, line: &'a str, rest: &'a str) -> Result<()> {
        match (section, rest.split_whitespace().next()) {
            (Section::Name, name) => self.name = name.unwrap_or_default(),
            (Section::Sense | Section::ObjectiveName, Some(word)) => self.entry(section, &[word])?,
            (Section::NotLinear, _) => {
                let message =
                    format!("the section {} makes this more than a linear program", quoted(line.trim()));
                return Err(self.source.error(line, message).cure("remove it to solve the linear part"));
            }
            _ => {}
        }
        Ok(())
    }

    pub fn entry(&mut self, section: Section, fields: &[&'a str]) -> Result<()> {
        match (section, fields) {
            (_, []) => Ok(()),
            (Section::Sense, [word]) => self.sense(word),
            (Section::ObjectiveName, [name]) => {
                self.objective = Some(name);
                Ok(())
            }
            (Section::Rows, [kind, name]) => self.row(kind, name),
            (Section::Columns, [_, marker, ..])
                if marker.trim_matches('\'') == "MARKER" && !self.row_places.contains_key(marker) =>
            {
                Err(self.integers(marker, "this marker starts integer variables"))
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                self.column(name, pairs)
            }
            (Section::RightSides | Section::Ranges, _) if (2..=5).contains(&fields.len()) => {
                self.sides(section, fields)
            }
            (Section::Bounds, [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => self.bound(kind, rest),
            (_, [first, ..]) => {
                let expected = match section {
                    Section::Rows => "a kind of row (N, L, G or E) and a name",
                    Section::Columns => "a column's name and one or two pairs of a row and a value",
                    Section::RightSides | Section::Ranges => {
                        "a set's name and one or two pairs of a row and a value"
                    }
                    Section::Bounds => "a kind of bound, a set's name, a column and a value",
                    _ => "the next section, such as ROWS",
                };
                let message = format!(
                    "this line, which starts with {}, has a field too few or too many",
                    quoted(first)
                );
                Err(self
                    .source
                    .error(first, message)
                    .cure(format!("give {expected}, or start a comment with *")))
            }
        }
    }

    fn integers(&self, place: &str, what: &str) -> Error {
        self.source.error(place, format!("{what}, and only continuous linear programs are solved")).cure(
            "for the relaxation, remove the MARKER lines and write BV, LI, UI and SC bounds as LO and UP",
        )
    }

    fn sense(&mut self, word: &str) -> Result<()> {
        self.maximize = match &*word.to_ascii_uppercase() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => {
                return Err(self
                    .source
                    .error(word, format!("{} is no sense", quoted(word)))
                    .cure("write MIN or MAX"));
            }
        };
        Ok(())
    }

    fn row(&mut self, kind: &str, name: &'a str) -> Result<()> {
        let [letter @ (b'N' | b'L' | b'G' | b'E')] = *kind.to_ascii_uppercase().as_bytes() else {
            return Err(self
                .source
                .error(kind, format!("{} is no kind of row", quoted(kind)))
                .cure("write N, L, G or E"));
        };
        if self.row_places.insert(name, self.rows.len()).is_some() {
            return Err(self
                .source
                .error(name, format!("the row {} is declared twice", quoted(name)))
                .cure("rename one"));
        }
        self.rows.push(MpsRow { name, kind: letter, side: None, range: None });
        Ok(())
    }

    fn find_row(&self, name: &str) -> Result<usize> {
        let unknown = || {
            self.source
                .error(name, format!("there is no row {}", quoted(name)))
                .cure("declare it under ROWS, or check that no field of this line is missing")
        };
        self.row_places.get(name).copied().ok_or_else(unknown)
    }

    fn number(&self, text: &str) -> Result<f64> {
        self.numbers.parse(text).map_err(|error| self.source.place(text, error))
    }

    /// A number that may be infinite.
    fn limit(&self, text: &str) -> Result<f64> {
        let value = text
            .parse::<f64>()
            .ok()
            .filter(|value| value.is_infinite())
            .map_or_else(|| self.number(text), Ok)?;
        Ok(if value.abs() >= HUGE { value * f64::INFINITY } else { value })
    }

    fn column(&mut self, name: &'a str, pairs: &[&'a str]) -> Result<()> {
        let column = *self.column_places.entry(name).or_insert(self.columns.len());
        if column == self.columns.len() {
            limits::check_dimension(column + 1, "columns")?;
            self.columns.push(Column { name, lower: None, upper: None });
        }
        for &[row, value] in pairs.as_chunks().0 {
            self.entries.push(Entry {
                row: self.find_row(row)?,
                column,
                value: self.number(value)?,
                place: row,
            });
        }
        Ok(())
    }

    /// Whether a line belongs to its section's first set. One that names no set does.
    fn in_first_set(&mut self, section: Section, set: Option<&'a str>) -> bool {
        let Some(set) = set else { return true };
        let (first, other) = self.sets.entry(section).or_insert((set, None));
        if *first != set {
            other.get_or_insert(set);
        }
        *first == set
    }

    fn sides(&mut self, section: Section, fields: &[&'a str]) -> Result<()> {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        let is_used = self.in_first_set(section, set.first().copied());
        for &[name, value] in pairs.as_chunks().0 {
            let row = self.find_row(name)?;
            let value = self.limit(value)?;
            let row = &mut self.rows[row];
            let slot = if section == Section::Ranges { &mut row.range } else { &mut row.side };
            if is_used && slot.replace(value).is_some() {
                return Err(self
                    .source
                    .error(name, format!("the row {} has a value in this section already", quoted(name)))
                    .cure("keep one"));
            }
        }
        Ok(())
    }

    fn bound(&mut self, written: &str, fields: &[&'a str]) -> Result<()> {
        let kind = written.to_ascii_uppercase();
        let has_value = match &*kind {
            "UP" | "LO" | "FX" => true,
            "FR" | "MI" | "PL" => false,
            "BV" | "LI" | "UI" | "SC" | "SI" => {
                return Err(self.integers(
                    written,
                    &format!("the bound {kind} makes a variable integer or semi-continuous"),
                ));
            }
            _ => {
                let message = format!("{} is no kind of bound", quoted(written));
                return Err(self.source.error(written, message).cure("write UP, LO, FX, FR, MI or PL"));
            }
        };
        let is_column = |name: &str| self.column_places.contains_key(name);
        let (set, name, value) = match *fields {
            [set, name, value] => (Some(set), name, value),
            [set, name] if is_column(name) && !(has_value && is_column(set)) => {
                (Some(set), name, end_of(name))
            }
            [name, value] => (None, name, value),
            _ => (None, fields[0], end_of(fields[0])),
        };
        let Some(&column) = self.column_places.get(name) else {
            return Err(self
                .source
                .error(name, format!("there is no column {}", quoted(name)))
                .cure("list it under COLUMNS, or mend its name"));
        };
        let value = if has_value { self.limit(value)? } else { f64::INFINITY };
        if self.in_first_set(Section::Bounds, set) {
            let column = &mut self.columns[column];
            column.name = name;
            match &*kind {
                "UP" | "PL" => column.upper = Some(value),
                "LO" => column.lower = Some(value),
                "MI" => column.lower = Some(-value),
                "FX" => (column.lower, column.upper) = (Some(value), Some(value)),
                _ => (column.lower, column.upper) = (Some(-value), Some(value)),
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Mps> {
        if self.columns.is_empty() {
            return Err(Error::input("the program has no variables").cure("list them under COLUMNS"));
        }
        self.entries.sort_by_key(|entry| (entry.row, entry.column));
        if let Some([_, again]) =
            self.entries.array_windows().find(|[a, b]| (a.row, a.column) == (b.row, b.column))
        {
            let column = quoted(self.columns[again.column].name);
            let row = quoted(again.place);
            return Err(self
                .source
                .error(again.place, format!("the column {column} has a value in the row {row} already"))
                .cure("keep one"));
        }
        let objective = match self.objective {
            Some(name) => Some(self.find_row(name)?),
            None => self.rows.iter().position(|row| row.kind == b'N'),
        };
        let mut program = Mps {
            name: self.name.to_owned(),
            cost: vec![0.0; self.columns.len()],
            constant: 0.0,
            maximize: self.maximize,
            rows: SparseRows::new(self.columns.len()),
            row_bounds: Vec::new(),
            bounds: self
                .columns
                .iter()
                .map(|column| self.checked(column.name, column.bounds()))
                .collect::<Result<_>>()?,
            notes: self.notes(objective),
        };
        let mut entries = self.entries.iter().peekable();
        for (index, row) in self.rows.iter().enumerate() {
            let own = std::iter::from_fn(|| entries.next_if(|entry| entry.row == index));
            if Some(index) == objective {
                own.for_each(|entry| program.cost[entry.column] = entry.value);
                // The constant is written as if moved to the right side.
                let constant = 0.0 - row.side.unwrap_or(0.0);
                program.constant = self.checked(row.name, (constant, constant))?.0;
            } else if row.kind == b'N' {
                own.for_each(drop);
            } else {
                own.filter(|entry| entry.value != 0.0)
                    .for_each(|entry| program.rows.push(entry.column, entry.value));
                program.rows.end_row();
                program.row_bounds.push(self.checked(row.name, row.bounds())?);
            }
        }
        Ok(program)
    }

    fn checked(&self, name: &str, (lower, upper): (f64, f64)) -> Result<(f64, f64)> {
        if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
            return Ok((lower, upper));
        }
        let message = format!("no number lies within the bounds of {}, {lower} and {upper}", quoted(name));
        Err(self.source.error(name, message).cure("mend them"))
    }

    fn notes(&self, objective: Option<usize>) -> Vec<String> {
        let mut notes = Vec::new();
        notes.extend(self.first_title.map(|line| {
            format!("what stands above the program is skipped, from line {} on", self.source.line(line))
        }));
        if objective.is_none() {
            notes.push("there is no N row, so the objective is zero".into());
        }
        let free_rows =
            self.rows.iter().enumerate().filter(|&(index, row)| row.kind == b'N' && Some(index) != objective);
        let below_zero =
            self.columns.iter().filter(|column| column.lower.is_none() && column.bounds().0 < 0.0);
        let other_sets = self.sets.values().filter_map(|sets| sets.1);
        for (names, what) in [
            (
                free_rows.map(|(_, row)| row.name).collect::<Vec<_>>(),
                "N rows other than the objective are left out",
            ),
            (
                below_zero.map(|column| column.name).collect(),
                "a negative upper bound lifts the default lower bound of 0",
            ),
            (
                other_sets.collect(),
                "only the first set of right sides, of ranges and of bounds is used, and not",
            ),
        ] {
            notes.extend((!names.is_empty()).then(|| format!("{what}: {}", listed(&names))));
        }
        notes
    }
}

impl MpsRow<'_> {
    fn bounds(&self) -> (f64, f64) {
        let side = self.side.unwrap_or(0.0);
        match (self.kind, self.range) {
            (b'L', None) => (f64::NEG_INFINITY, side),
            (b'G', None) => (side, f64::INFINITY),
            (_, None) => (side, side),
            (kind, Some(range)) if kind == b'L' || (kind == b'E' && range < 0.0) => {
                (side - range.abs(), side)
            }
            (_, Some(range)) => (side, side + range.abs()),
        }
    }
}

impl Column<'_> {
    fn bounds(&self) -> (f64, f64) {
        let upper = self.upper.unwrap_or(f64::INFINITY);
        (self.lower.unwrap_or(if upper < 0.0 { f64::NEG_INFINITY } else { 0.0 }), upper)
    }
}

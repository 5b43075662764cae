//! Numbers as people and spreadsheets write them.

use super::options::Options;
use super::source::quoted;
use crate::{Error, Result};

/// Reads the numbers of one file, which all have the same decimal mark.
pub(super) struct Numbers {
    /// `None` where the file could mean either.
    decimal: Option<char>,
    options: Options,
}

impl Numbers {
    /// For formats whose decimal mark is always the point.
    pub fn with_point() -> Self {
        Self::new(Some('.'), &Options::default())
    }

    /// For a value that stands alone, where "1,5" is plain enough but "1,500" is not.
    pub fn for_one(text: &str) -> Self {
        Self::new((!text.contains(',')).then_some('.'), &Options::default())
    }

    /// `found` is the mark that the file shows, if any.
    pub fn new(found: Option<char>, options: &Options) -> Self {
        Self { decimal: options.decimal.or(found), options: options.clone() }
    }

    pub fn has_decimal_comma(&self) -> bool {
        self.decimal == Some(',')
    }

    /// A finite number. The error has no place yet.
    #[inline]
    pub fn parse(&self, text: &str) -> Result<f64> {
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && (self.decimal == Some('.') || !text.contains('.')) => Ok(value),
            _ => self.parse_unusual(text),
        }
    }

    fn parse_unusual(&self, text: &str) -> Result<f64> {
        let fault = |what: &str| Error::input(format!("{} {what}", quoted(text)));
        let value = match (reading(text, '.'), reading(text, ','), self.decimal) {
            (None, None, _) if is_missing(text) => {
                let error = match text {
                    "" => Error::input("a value is missing"),
                    _ => fault("marks a missing value"),
                };
                return Err(error.cure("fill it in or remove the row; it is never taken for zero"));
            }
            (None, None, _) => {
                return Err(fault("is not a number").cure("write a plain number such as -1.5e3"));
            }
            (Some(point), Some(comma), _) if point == comma => point,
            (Some(point), Some(comma), mark) => {
                let is_decimal = |mark| text.contains(mark) || self.options.decimal.is_some();
                match mark.filter(|&mark| is_decimal(mark)) {
                    Some('.') => point,
                    Some(_) => comma,
                    None => {
                        let low = point.min(comma);
                        let high = point.max(comma);
                        let mend = "write numbers with a decimal point, commas between cells and no grouping";
                        return Err(fault(&format!("is ambiguous: it may mean {low} or {high}"))
                            .cure(self.options.cure(mend, "\"decimal\" to \".\" or \",\"")));
                    }
                }
            }
            (Some(value), None, Some('.') | None) | (None, Some(value), Some(',') | None) => value,
            (_, _, mark) => {
                let mark = mark.unwrap_or('.');
                return Err(fault(&format!("does not fit the decimal mark \"{mark}\" of this file"))
                    .cure("use one decimal mark in the whole file"));
            }
        };
        if value.is_finite() { Ok(value) } else { Err(fault("is not a finite number").cure("replace it")) }
    }
}

/// Whether this is a number with either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    text.parse().is_ok_and(f64::is_finite) || reading(text, '.').or_else(|| reading(text, ',')).is_some()
}

/// The number within np.float64(0.5), as NumPy 2 prints it and NetworkX saves it; else the text itself.
pub(super) fn unwrapped(text: &str) -> &str {
    let call = text.strip_prefix("np.").or_else(|| text.strip_prefix("NP."));
    call.and_then(|call| call.split_once('(')?.1.strip_suffix(')')).unwrap_or(text)
}

/// The integer that an id stands for. NumPy and spreadsheets write 3 as 3.000e+00 or 3.0.
pub(crate) fn integer(id: &str) -> Option<i128> {
    let written_as_float =
        || id.parse::<f64>().ok().filter(|x| id.contains('.') && x.fract() == 0.0 && x.abs() < 9e15);
    id.parse().ok().or_else(|| written_as_float().map(|x| x as i128))
}

/// The decimal mark that `text` proves: "1,5" and "1.234,5" prove the comma, "1,234" and the
/// address "192.168.100.101" prove nothing.
pub(super) fn decimal_mark(text: &str) -> Option<char> {
    if !text.contains(['.', ',']) {
        return None;
    }
    match (reading(text, '.'), reading(text, ',')) {
        (Some(_), None) if text.contains('.') => Some('.'),
        (None, Some(_)) if text.contains(',') => Some(','),
        _ => None,
    }
}

/// Whether this is neither a number nor a mark for a missing one.
pub(super) fn is_word(text: &str) -> bool {
    text.parse::<f64>().is_err() && !is_number(text) && !is_missing(text)
}

pub(super) fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 14] =
        ["", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "+nan", "null", "?", "-", "–", "—", "\\n"];
    MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark)) || is_spreadsheet_error(text)
}

/// The text of a comment line, after its mark.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let is_comment = line.starts_with(['#', '%']) && !is_spreadsheet_error(line) || line.starts_with("//");
    is_comment.then(|| line.trim_start_matches(['#', '%', '/']))
}

/// Whether `text` starts with the like of #N/A or #DIV/0!, which is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('#') else { return false };
    let after = rest.trim_start_matches(|c: char| c.is_uppercase() || matches!(c, '/' | '0' | '¡' | '¿'));
    let word = &rest[..rest.len() - after.len()];
    matches!(word, "N/A" | "N/D" | "N/B" | "NA" | "NV") || (word.len() > 2 && after.starts_with(['!', '?']))
}

/// The value of `text` if its decimal mark is `mark`. It may be infinite, but is never NaN.
fn reading(text: &str, mark: char) -> Option<f64> {
    let (sign, unsigned) = match text.strip_prefix(['-', '−', '–']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if ["inf", "infinity", "∞"].iter().any(|word| unsigned.eq_ignore_ascii_case(word)) {
        return Some(sign * f64::INFINITY);
    }
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
    // Fortran writes its exponents with D, and always with a sign.
    let fortran = || unsigned.split_once(['d', 'D']).filter(|(_, power)| power.starts_with(['+', '-']));
    let (digits, exponent) = unsigned.split_once(['e', 'E']).or_else(fortran).unwrap_or((unsigned, "0"));
    let (whole, fraction) = match digits.split_once(mark) {
        Some((_, "")) if mark == ',' => return None,
        parts => parts.unwrap_or((digits, "")),
    };
    let exponent = exponent.replace('−', "-");
    Some(sign * format!("{}.{fraction}e{exponent}", ungrouped(whole)?).parse::<f64>().ok()?)
}

/// The digits of "1234", "1,234" or "1'234". Groups are of three, with one separator throughout.
fn ungrouped(whole: &str) -> Option<String> {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else { return Some(whole.to_owned()) };
    let groups: Vec<&str> = whole.split(separator).collect();
    let fits = ".,'’\u{A0}\u{202F}\u{2009} ".contains(separator)
        && (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit()));
    fits.then(|| groups.concat())
}

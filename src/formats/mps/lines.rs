//! The kinds of line in an MPS file, and their fields.

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    /// A section that no linear program has.
    NotLinear,
    End,
}

pub(super) enum Line<'a> {
    Blank,
    /// With the rest of the line.
    Heading(Section, &'a str),
    Data,
}

pub(super) fn classify(line: &str, current: Option<Section>) -> Line<'_> {
    let text = line.trim();
    let is_comment = line.starts_with(['*', '#', '%']) || text.starts_with("* ") || text.starts_with("# ");
    if text.is_empty() || is_comment {
        return Line::Blank;
    }
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    let section = match &*word.to_ascii_uppercase() {
        "NAME" => Section::Name,
        "OBJSENSE" | "OBJSENS" => Section::Sense,
        "OBJNAME" => Section::ObjectiveName,
        "ROWS" => Section::Rows,
        "COLUMNS" => Section::Columns,
        "RHS" => Section::RightSides,
        "RANGES" => Section::Ranges,
        "BOUNDS" => Section::Bounds,
        "SOS" | "QUADOBJ" | "QMATRIX" | "QSECTION" | "QCMATRIX" | "CSECTION" | "INDICATORS" => {
            Section::NotLinear
        }
        "ENDATA" => Section::End,
        _ => return Line::Data,
    };
    // A column or a set may be called RHS or NAME, and in free form its line need not be indented.
    let rest = rest.trim();
    let words = rest.split_whitespace().take_while(|word| !matches!(*word, "*" | "#" | "$")).count();
    let is_heading = match section {
        Section::Name => current.is_none_or(|current| current < Section::Rows),
        Section::Sense | Section::ObjectiveName | Section::NotLinear => words <= 1,
        Section::RightSides | Section::Ranges | Section::Bounds => {
            words == 0 || (words == 1 && current != Some(section))
        }
        _ => words == 0,
    };
    if is_heading { Line::Heading(section, rest) } else { Line::Data }
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    Free,
    Fixed,
}

impl Form {
    /// The fields that are not blank; `None` if a line in fixed form has text between its fields.
    pub fn fields(self, line: &str, section: Section) -> Option<Vec<&str>> {
        if matches!(self, Self::Free) || section < Section::Rows {
            let words = line.split_whitespace().enumerate();
            let before_comment =
                words.take_while(|&(index, word)| index == 0 || !matches!(word, "*" | "#" | "$"));
            return Some(before_comment.map(|pair| pair.1).collect());
        }
        let column = |index: usize| line.char_indices().nth(index).map_or(line.len(), |(at, _)| at);
        let part = |(start, end): (usize, usize)| line[column(start)..column(end)].trim();
        // Cards were numbered from column 73 on.
        let gaps = [(0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72)];
        let fields = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)].map(part);
        gaps.map(part)
            .iter()
            .all(|gap| gap.is_empty())
            .then(|| fields.into_iter().filter(|field| !field.is_empty()).collect())
    }
}

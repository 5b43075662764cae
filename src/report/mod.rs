//! Tables, figures and the HTML page, all made from a result folder alone.

mod advice;
mod comparison;
mod draw;
mod fairness;
mod findings;
#[cfg(test)]
mod fixture;
mod levels;
mod page;
mod quantity;
mod read;
mod request;
mod saved;
mod selection;
mod spread;
mod standings;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod verdicts;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::files::write_atomically;
use draw::Layouts;
use findings::Findings;
pub(crate) use read::over_seeds;
use read::{Overview, TraceHead};
use request::Format;
pub(crate) use request::{Changes, check};
use saved::{Earlier, FigureFile};
use selection::Choice;
pub(crate) use spread::Spread;
use standings::Goal;
pub(crate) use tables::{TableStyle, looks_like_formula};
pub(crate) use verdicts::{remarks_on_the_best, verdicts};

/// Of more entries than this, the terminal shows only the [`BEST_FEW`].
pub(crate) const SMALL_FIELD: usize = 12;
const BEST_FEW: usize = 5;

const PAGE: &str = "report.html";
/// The folder of the saved figures, inside a result folder.
pub(crate) const FIGURES: &str = "figures";
const TABLES: [(&str, TableStyle); 3] = [
    ("targets.csv", TableStyle::Csv),
    ("targets.md", TableStyle::Markdown),
    ("targets.tex", TableStyle::Latex),
];

/// Writes the page, the figures and the target tables of new results, and gives any warnings. Nothing is written
/// unless the folder can be read.
pub(crate) fn write(folder: &Path) -> Result<Vec<String>> {
    draw_all(folder, &Changes::default(), Earlier::Remove)
}

/// The same for results that have a report, whose other figures stay.
pub(crate) fn redraw(folder: &Path, changes: &Changes) -> Result<Vec<String>> {
    draw_all(folder, changes, Earlier::Keep)
}

fn draw_all(folder: &Path, changes: &Changes, earlier: Earlier) -> Result<Vec<String>> {
    let mut findings = Findings::read(folder, changes)?;
    let (choices, mut errors) = selection::choose(&findings);
    // Flags can be mended at once, but a finished run must not fail for a figure.
    if !changes.is_empty() && !errors.is_empty() {
        return Err(errors.swap_remove(0));
    }
    let mut warnings = Vec::from_iter(errors.iter().map(|error| format!("not drawn: {error}")));
    warnings.extend(findings.summary.unused_names.iter().map(|name| {
        format!("report.names: \"{name}\" is neither a label nor a swept value, so it renames nothing")
    }));
    warnings.extend(fairness::unlike_rounds(&findings.summary, findings.lead_price()));
    let save = |path: PathBuf, text: &str| write_atomically(&path, |out| out.write_all(text.as_bytes()));
    let is_as_run = findings.summary.compares_methods() && findings.request.names.is_empty();
    for (name, style) in TABLES {
        let text = match style != TableStyle::Csv || is_as_run {
            true => tables::targets(&findings.summary, &findings.goals, style),
            false => table(folder, style, changes)?,
        };
        save(folder.join(name), &text)?;
    }
    let mut layouts = Layouts::default();
    let page = page::html(&findings, &mut layouts);
    let figures = figure_files(&mut findings, &choices, &mut layouts, &mut warnings)?;
    warnings.extend(saved::save(folder, figures, earlier)?);
    save(folder.join(PAGE), &page)?;
    Ok(warnings)
}

fn figure_files(
    findings: &mut Findings,
    choices: &[Choice],
    layouts: &mut Layouts,
    warnings: &mut Vec<String>,
) -> Result<Vec<FigureFile>> {
    let mut files = Vec::new();
    let mut undrawn = BTreeSet::new();
    let mut lacking = BTreeSet::new();
    for (format, extension) in [(Format::Svg, "svg"), (Format::Pdf, "pdf")] {
        if !findings.request.formats.contains(&format) {
            continue;
        }
        if format == Format::Pdf {
            // Before the drawing, so that it leaves room for the longer text.
            findings.summary.rename(|name| draw::within_font(name, &mut lacking));
        }
        for choice in choices {
            let options = &choice.wish.options;
            let stem = choice.wish.file_stem();
            match choice.draw(findings, &options.look(format), layouts) {
                Ok(draw::Figure { svg, caption }) => {
                    let bytes = match format {
                        Format::Svg => svg.into_bytes(),
                        Format::Pdf => draw::pdf(&svg, options.printed_width(), &mut lacking)?,
                    };
                    files.push(FigureFile { name: format!("{stem}.{extension}"), caption, bytes });
                }
                Err(reason) => {
                    undrawn.extend((!choice.is_standard).then(|| format!("not drawn: {stem}: {reason}")))
                }
            }
        }
    }
    warnings.extend(undrawn);
    warnings.extend((!lacking.is_empty()).then(|| {
        format!(
            "the font of the PDF figures lacks {}, so they give the code points; report.names can rename a label",
            text::list(lacking.iter().map(char::to_string))
        )
    }));
    Ok(files)
}

/// The page and the tables, whether they are there or not, and the figures that were saved.
pub(crate) fn files(folder: &Path) -> Vec<PathBuf> {
    let top = TABLES.iter().map(|(name, _)| *name).chain([PAGE]).map(|name| folder.join(name));
    top.chain(saved::files(folder)).collect()
}

/// What it took each label to reach each target.
pub(crate) fn table(folder: &Path, style: TableStyle, changes: &Changes) -> Result<String> {
    let mut summary = Overview::read(folder)?;
    // Scripts read the CSV, so it has the labels as they were run, and a column for each key of the sweep.
    if style != TableStyle::Csv {
        summary.report = changes.applied(&summary.report)?;
        summary = summary.into_shown();
    }
    Ok(tables::targets(&summary, &findings::goals(folder, &summary)?, style))
}

/// For a terminal: how each label ended, what the targets took, and what to do. Of a large field only the best have rows.
pub(crate) fn closing_table(folder: &Path) -> Result<String> {
    let summary = Overview::read(folder)?.into_shown();
    let goals = Goal::of_scenario(&summary);
    let is_large = summary.labels.len() > SMALL_FIELD
        && summary.runs.iter().any(|run| run.record.reached.iter().flatten().any(|met| met.held.is_some()));
    let mut blocks = Vec::new();
    if !is_large {
        blocks.push(tables::closing(&summary, &TraceHead::read(folder, &summary)?.metrics));
    }
    if let Some(goal) = goals.get(standings::leading_goal(&goals)) {
        blocks.push(tables::best(&summary, &goals, if is_large { BEST_FEW } else { usize::MAX }));
        let advice = (goal.standings.len() == 1).then(|| advice::for_terminal(&summary, goal, 0));
        blocks.extend(advice.filter(|text| !text.is_empty()));
    }
    Ok(blocks.join("\n"))
}

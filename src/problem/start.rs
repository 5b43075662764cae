//! Where the agents start.

use super::names::seed_key;
use crate::cancel::checkpoint;
use crate::math::{Stream, Vector};
use crate::parallel::in_pool;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, formats, limits};
use rayon::prelude::*;
use std::path::PathBuf;

pub(super) fn shape() -> Shape {
    let file = Key::new("file", Shape::file(), "A table or .npy file with one row, or one for each agent.");
    let source = Key::new("source", Shape::text(), "Where to download the file; shown when it is missing.");
    let random = [
        Key::new("scale", Shape::positive(), "A factor on the draw.").default(1),
        Key::new("shared", Shape::flag(), "Whether all agents start at one point.").default(true),
        seed_key(),
    ];
    let variants = [
        Variant::new("file", "Points from a file.", [file.required(), source]),
        Variant::new(
            "random",
            "Standard normal entries; for mlp, weights scaled to each layer's size.",
            random,
        ),
        Variant::new("zero", "The origin.", []),
    ];
    Shape::tagged("kind", [Key::new("kind", Shape::text(), "The kind of start.").default("file")], variants)
}

/// `settings` is the whole of `problem`.
pub(super) fn is_random(settings: &Settings) -> bool {
    let start = settings.at("start");
    if start.is_set() { start.word("kind") == "random" } else { settings.word("loss") == "mlp" }
}

/// One point, or one for each of `agents`. `draw` fills a point with random entries.
pub(super) fn points(
    problem: &Settings,
    (agents, dimension): (usize, usize),
    seed: u64,
    draw: impl Fn(&mut Stream, &mut [f64]) + Sync,
    notes: &mut Vec<String>,
) -> Result<Vec<Vector>> {
    let settings = problem.at("start");
    if settings.word("kind") == "file" {
        return read(&settings, agents, dimension, notes);
    }
    if !is_random(problem) {
        return Ok(vec![Vector::zeros(dimension)]);
    }
    let seed = settings.optional("seed")?.unwrap_or(seed);
    let scale = settings.optional("scale")?.unwrap_or(1.0);
    let count = if settings.optional("shared")? == Some(false) { agents } else { 1 };
    limits::check_memory(8.0 * count as f64 * dimension as f64, "the starting points")?;
    let point = |agent: usize| {
        checkpoint();
        let mut point = Vector::zeros(dimension);
        draw(&mut Stream::new(seed, "start", agent as u64), &mut point);
        point.iter_mut().for_each(|entry| *entry *= scale);
        point
    };
    Ok(in_pool(|| (0..count).into_par_iter().map(point).collect()))
}

fn read(
    settings: &Settings,
    agents: usize,
    dimension: usize,
    notes: &mut Vec<String>,
) -> Result<Vec<Vector>> {
    let path: PathBuf = settings.get("file")?;
    let points =
        rows_by_agent(&settings.at("file"), formats::read_matrix(&path)?, (agents, dimension), notes)?;
    Ok(points.chunks(dimension).map(Vector::from).collect())
}

/// One row for all, or one for each agent, end to end. `key` names the file.
pub(super) fn rows_by_agent(
    key: &Settings,
    file: formats::MatrixFile,
    (agents, dimension): (usize, usize),
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let formats::MatrixFile { values, may_have_header, notes: own_notes, .. } = file;
    let path: PathBuf = key.read()?;
    notes.extend(own_notes);
    let (height, width) = values.dim();
    // "0,1" is a likely row, and is taken for one if the rows below it could not stand alone.
    if may_have_header && (width > 2 || height == 2 || height != agents) {
        let message = format!("the first row of {} counts 0, 1, …, so it may be a header", path.display());
        let cure = "remove it (in pandas, header=False); if it is meant, write its 0 as 0.0";
        return Err(key.error(message).cure(cure));
    }
    let is_one_line =
        height.min(width) == 1 && (values.len() == dimension || (dimension == 1 && values.len() == agents));
    if !(width == dimension && height == agents || is_one_line) {
        let message = format!("{} has {height} rows of {width} numbers", path.display());
        let cure =
            format!("give one row of {dimension} numbers, or one such row for each of {agents} agents");
        return Err(key.error(message).cure(cure));
    }
    Ok(Vec::from_iter(values))
}

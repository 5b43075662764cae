//! Reads or generates the rows, prepares them, and deals them out to the agents.

use super::data_cache::DataCache;
use super::encoding::Encoding;
use super::labels::{Classes, Task};
use super::names::{FROM_FILE, seed_key};
use super::owners::Owners;
use super::pack::{Packer, TestData};
use super::{LocalData, advice, generate, selection, split, test_file};
use crate::formats::{self, Dataset, Request};
use crate::parallel::in_pool;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, limits};
use rayon::prelude::*;
use std::sync::Arc;

pub(super) fn shape() -> Shape {
    let common = [
        Key::new("generator", Shape::text(), "What makes the data.").default(FROM_FILE),
        Key::new("shuffle", Shape::flag(), "Puts the rows in a random order first.").default(false),
        Key::new(
            "rows",
            Shape::integer(1, u32::MAX.into()),
            "How many rows to generate in all, or to keep from the top of a file after shuffling.",
        ),
        Key::new(
            "normalize",
            Shape::choice(["none", "rows", "columns"]),
            "`rows` gives each non-zero row norm 1; `columns` gives each feature mean 0 and variance 1 over the training rows.",
        )
        .default("none"),
        seed_key(),
    ];
    let file = Variant::new(FROM_FILE, "The data are read from `file`.", formats::dataset_keys());
    Shape::tagged("generator", common, [file].into_iter().chain(generate::variants()))
}

/// A problem's data, packed.
pub(super) struct Data {
    pub local_data: Vec<LocalData>,
    pub test: Option<TestData>,
    /// With the intercept.
    pub features: usize,
    pub classes: usize,
    /// By agent, the owner of its rows, if the data name any.
    pub owners: Vec<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// `settings` is the whole of `problem`. `names` are the nodes' names, if they have any.
pub(super) fn load(
    settings: &Settings,
    task: Task,
    agents: usize,
    names: &[String],
    seed: u64,
    cache: &DataCache,
) -> Result<Data> {
    let keys = settings.at("data");
    let test_keys = settings.at("test");
    let split_keys = settings.at("split");
    let data_seed = keys.optional("seed")?.unwrap_or(seed);
    let holders = if super::LinearConstraints::are_given(settings) { 1 } else { agents };
    check_keys(settings, holders)?;
    let (data, classes) = read(settings, task, agents, data_seed, cache)?;
    if task == Task::Matrices && data.column_names.iter().rev().skip(1).any(|name| name == "q") {
        return Err(keys
            .error("the column \"q\" would be taken for one of Q")
            .cure("put it last, or give \"label\": \"q\""));
    }
    let mut notes = data.notes.clone();
    notes.extend(classes.note(&data));
    let mut warnings = advice::on_spelling(&data);

    let mut order = selection::kept_rows(&keys, data.rows.height(), data_seed)?;
    let owners = Owners::find(&split_keys, &data, &order, holders, names, &mut notes)?;
    selection::drop_gaps(&keys, &data, &mut order, "rows", &mut notes)?;
    let held_out = match test_keys.value().is_number() {
        true => Some(selection::hold_out(&test_keys, &mut order, data_seed)?),
        false => None,
    };
    if order.len() < holders {
        let message = format!("there are {holders} agents but only {} rows of data", order.len());
        return Err(keys.error(message).cure("every agent needs a row: use fewer agents, or more rows"));
    }
    let encoding = Encoding::fit(&keys, &data, &order, &mut notes)?;
    if task != Task::Matrices {
        notes.extend(advice::on_data(&keys, &data, &classes, &order));
    }
    notes.extend(encoding.as_ref().and_then(|encoding| advice::on_centring(settings, encoding)));
    let members = match &owners {
        Some(owners) => owners.deal(&split_keys, &order)?,
        None => split::assign(&split_keys, order, &data.labels, holders, seed)?,
    };
    notes.extend(advice::on_split(settings, &members));

    let packer = Packer {
        rows: &data.rows,
        labels: &data.labels,
        classes: &classes,
        encoding: encoding.as_ref(),
        width: data.rows.width(),
        shift: 0,
        normalize: keys.word("normalize") == "rows",
        intercept: settings.get("intercept")?,
        sparse: task == Task::ManyClasses,
        scale: settings.get("scale")?,
        mean: settings.word("reduction") != "sum",
    };
    let test = match held_out {
        Some(rows) => Some(
            packer
                .pack_test(&rows, &owners.as_ref().map(|owners| owners.lists(&rows)).unwrap_or_default())?,
        ),
        None if test_keys.is_set() => Some(test_file::load(
            settings,
            &data,
            owners.as_ref(),
            &packer,
            cache,
            &mut notes,
            &mut warnings,
        )?),
        None => None,
    };
    limits::check_memory(packer.bytes(members.sizes()), "the agents' data")?;
    let mut local_data: Vec<LocalData> =
        in_pool(|| (0..holders).into_par_iter().map(|agent| packer.pack(members.of(agent))).collect());
    if is_pooled(settings) {
        local_data.iter_mut().for_each(|local| local.weight = packer.scale / members.total() as f64);
    }
    let owners = owners.map(|owners| owners.names).unwrap_or_default();
    Ok(Data {
        local_data,
        test,
        features: packer.features(),
        classes: classes.count(),
        owners,
        notes,
        warnings,
    })
}

pub(super) fn is_pooled(settings: &Settings) -> bool {
    settings.word("reduction") == "pooled"
}

fn check_keys(settings: &Settings, holders: usize) -> Result<()> {
    if is_pooled(settings) && settings.at("split").word("kind") == "shared" && holders > 1 {
        return Err(settings
            .at("reduction")
            .error(
                "a pooled loss counts each row once, but the split \"shared\" gives rows to several agents",
            )
            .cure("use the reduction mean, or another split"));
    }
    Ok(())
}

fn read(
    settings: &Settings,
    task: Task,
    agents: usize,
    seed: u64,
    cache: &DataCache,
) -> Result<(Arc<Dataset>, Classes)> {
    let keys = settings.at("data");
    let split_keys = settings.at("split");
    if keys.word("generator") != FROM_FILE {
        let sizes: Option<Vec<usize>> = split_keys.optional("sizes")?;
        let (data, classes) = generate::dataset(&keys, task, agents, sizes.as_deref(), seed)?;
        return Ok((Arc::new(data), Classes::numbered(task, classes)));
    }
    let owner = Some(split_keys.at("column")).filter(Settings::is_set);
    let data = cache.read(&Request { settings: keys.clone(), test_keys: None, owner })?;
    let classes = Classes::find(task, &data, &keys)?;
    Ok((data, classes))
}

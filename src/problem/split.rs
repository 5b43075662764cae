//! Which agent holds which rows.

use super::labels::ranks;
use super::names::seed_key;
use crate::cancel::checkpoint;
use crate::math::Stream;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, formats, limits};
use std::collections::BinaryHeap;

pub(super) fn shape() -> Shape {
    let alpha =
        Key::new("alpha", Shape::positive(), "The concentration: the less, the more the agents differ.");
    let gamma = Key::new("gamma", Shape::between(0.0, 1.0), "The part of each agent's rows that is its own.");
    let column =
        Key::new("column", formats::column_shape(), "The column of owners, by name or by index from 0.");
    let sizes = Key::new(
        "sizes",
        Shape::list(Shape::integer(1, u32::MAX.into())),
        "Each agent's number of rows, before any are held out or dropped.",
    );
    let variants = [
        Variant::new(
            "contiguous",
            "Equal runs of rows; the first agents take what is left over. A folder or LEAF's JSON keeps its owners instead.",
            [],
        ),
        Variant::new("shuffled", "Equal runs of the rows in a random order.", [seed_key()]),
        Variant::new("by-label", "Equal runs of the rows after a stable sort by label.", []),
        Variant::new("one-class", "Agent i holds the rows of the i-th least label.", []),
        Variant::new(
            "dirichlet",
            "Each class is dealt out in shares drawn from a Dirichlet law.",
            [alpha.default(0.5), seed_key()],
        ),
        Variant::new(
            "shared",
            "All agents hold the first rows, and equal runs of the rest.",
            [gamma.required()],
        ),
        Variant::new("by-column", "A column names each row's owner, and is no feature.", [column.required()]),
        Variant::new("sizes", "Runs of rows of the given lengths.", [sizes.required()]),
    ];
    Shape::tagged("kind", [], variants)
}

pub(super) fn is_random(settings: &Settings) -> bool {
    matches!(settings.word("kind"), "shuffled" | "dirichlet")
}

/// The rows of every agent.
pub(super) struct Members {
    rows: Vec<u32>,
    /// Where each agent's rows start, and where the last one's end.
    starts: Vec<usize>,
}

impl Members {
    pub fn of(&self, agent: usize) -> &[u32] {
        &self.rows[self.starts[agent]..self.starts[agent + 1]]
    }

    /// Each agent's number of rows.
    pub fn sizes(&self) -> impl Iterator<Item = usize> + Clone {
        self.starts.windows(2).map(|span| span[1] - span[0])
    }

    pub fn total(&self) -> usize {
        self.rows.len()
    }

    fn in_runs(rows: Vec<u32>, agents: usize) -> Self {
        let length = rows.len() / agents;
        let longer = rows.len() % agents;
        Self { rows, starts: (0..=agents).map(|agent| agent * length + agent.min(longer)).collect() }
    }

    pub fn from_lists(lists: &[Vec<u32>]) -> Self {
        let mut starts = vec![0];
        lists.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        Self { rows: lists.concat(), starts }
    }
}

/// The agent that the contiguous split gives `row` to.
pub(super) fn owner(row: usize, rows: usize, agents: usize) -> usize {
    let length = rows / agents;
    let longer = rows % agents;
    if row < longer * (length + 1) { row / (length + 1) } else { (row - longer) / length }
}

/// Deals out `rows`, of which there are at least `agents`, so that every agent has one.
pub(super) fn assign(
    settings: &Settings,
    mut rows: Vec<u32>,
    labels: &[f64],
    agents: usize,
    seed: u64,
) -> Result<Members> {
    let mut stream = Stream::new(settings.optional("seed")?.unwrap_or(seed), "split", 0);
    match settings.word("kind") {
        _ if agents == 1 && settings.word("kind") != "shuffled" => {}
        "shuffled" => stream.shuffle(&mut rows),
        "by-label" => {
            rows.sort_by(|&a, &b| (labels[a as usize] + 0.0).total_cmp(&(labels[b as usize] + 0.0)))
        }
        "one-class" => return one_class(settings, &by_class(&rows, labels), agents),
        "dirichlet" => return dirichlet(settings, by_class(&rows, labels), agents, &mut stream),
        "shared" => return shared(&rows, settings.get("gamma")?, agents),
        _ => {}
    }
    Ok(Members::in_runs(rows, agents))
}

/// The rows of each label of the whole data set; some lists may be empty.
fn by_class(rows: &[u32], labels: &[f64]) -> Vec<Vec<u32>> {
    let (ranks, count) = ranks(labels);
    let mut classes = vec![Vec::new(); count];
    rows.iter().for_each(|&row| classes[ranks[row as usize] as usize].push(row));
    classes
}

fn one_class(settings: &Settings, classes: &[Vec<u32>], agents: usize) -> Result<Members> {
    if classes.len() != agents {
        let message = format!("there are {} classes for {agents} agents", classes.len());
        return Err(settings.error(message).cure("use one agent for each class, or the split by-label"));
    }
    match classes.iter().position(Vec::is_empty) {
        None => Ok(Members::from_lists(classes)),
        Some(agent) => Err(settings
            .error(format!("no row of agent {agent}'s class is among those that are kept"))
            .cure("raise \"rows\" in \"data\", or set \"shuffle\" there")),
    }
}

fn dirichlet(
    settings: &Settings,
    classes: Vec<Vec<u32>>,
    agents: usize,
    stream: &mut Stream,
) -> Result<Members> {
    let rows: usize = classes.iter().map(Vec::len).sum();
    if classes.len() > 100 && 2 * classes.len() > rows {
        let message = format!("the labels take {} values, so they are no classes", classes.len());
        return Err(settings
            .error(message)
            .cure("use the split by-label, or a generator's \"heterogeneity\""));
    }
    // Below this the logarithms overflow, and each class goes to one agent already.
    let alpha = settings.get::<f64>("alpha")?.max(1e-100);
    let mut lists = vec![Vec::new(); agents];
    for mut class in classes {
        checkpoint();
        stream.shuffle(&mut class);
        let logarithms: Vec<f64> = (0..agents).map(|_| log_gamma_draw(alpha, stream)).collect();
        let largest = logarithms.iter().copied().fold(f64::MIN, f64::max);
        let shares: Vec<f64> = logarithms.iter().map(|logarithm| libm::exp(logarithm - largest)).collect();
        let total = shares.iter().sum::<f64>();
        let mut sum = 0.0;
        let mut start = 0;
        for (list, share) in lists.iter_mut().zip(shares) {
            sum += share;
            let end = (sum / total * class.len() as f64).round() as usize;
            list.extend(&class[start..end]);
            start = end;
        }
    }
    // An agent that drew nothing takes a row from whoever has most.
    let mut sizes: BinaryHeap<(usize, usize)> = lists.iter().map(Vec::len).zip(0..).collect();
    for agent in 0..agents {
        if lists[agent].is_empty() {
            let mut most = sizes.peek_mut().expect("there is an agent");
            lists[agent] = lists[most.1].split_off(most.0 - 1);
            most.0 -= 1;
        }
    }
    Ok(Members::from_lists(&lists))
}

/// The logarithm of a Gamma(shape) draw, which itself underflows for small shapes. Marsaglia and
/// Tsang's method gives Gamma(shape + 1), and a uniform draw to the power 1/shape lowers the shape.
fn log_gamma_draw(shape: f64, stream: &mut Stream) -> f64 {
    let offset = shape + 2.0 / 3.0;
    loop {
        let normal = stream.normal();
        let root = 1.0 + normal / (9.0 * offset).sqrt();
        let cube = root * root * root;
        if cube > 0.0
            && -stream.exponential() < 0.5 * normal * normal + offset * (1.0 - cube + libm::log(cube))
        {
            return libm::log(offset) + libm::log(cube) - stream.exponential() / shape;
        }
    }
}

/// With m agents, the common rows are the part (1 − γ)/(1 + (m − 1)γ) of all.
fn shared(rows: &[u32], gamma: f64, agents: usize) -> Result<Members> {
    let part = (1.0 - gamma) / (1.0 + (agents - 1) as f64 * gamma);
    let (common, rest) = rows.split_at((part * rows.len() as f64).round() as usize);
    limits::check_memory(8.0 * common.len() as f64 * agents as f64, "the shared rows")?;
    let own = Members::in_runs(rest.to_vec(), agents);
    Ok(Members::from_lists(&Vec::from_iter((0..agents).map(|agent| [common, own.of(agent)].concat()))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::{Value, json};

    fn deal(split: Value, labels: &[f64], agents: usize) -> Vec<Vec<u32>> {
        let rows = (0..labels.len() as u32).collect();
        let members = assign(&Settings::root(&split), rows, labels, agents, 1).unwrap();
        (0..agents).map(|agent| members.of(agent).to_vec()).collect()
    }

    #[test]
    fn every_row_goes_to_one_agent_and_every_agent_has_one() {
        let mut stream = Stream::new(0, "test", 0);
        for trial in 0..400 {
            let agents = 1 + stream.below(12);
            let labels: Vec<f64> = (0..agents + stream.below(40)).map(|_| stream.below(4) as f64).collect();
            let kind = ["contiguous", "shuffled", "by-label", "dirichlet"][trial % 4];
            let alpha = [1e-300, 0.1, 1e300][trial % 3];
            let lists = deal(json!({"kind": kind, "alpha": alpha}), &labels, agents);
            assert!(lists.iter().all(|list| !list.is_empty()));
            let mut all = lists.concat();
            all.sort_unstable();
            assert_eq!(all, Vec::from_iter(0..labels.len() as u32));
            for (agent, list) in lists.iter().enumerate().filter(|_| kind == "contiguous") {
                assert!(list.iter().all(|&row| owner(row as usize, labels.len(), agents) == agent));
            }
        }
    }

    #[test]
    fn the_fixed_splits_give_these_rows() {
        let labels = [7.0, 2.0, 7.0, 5.0, 2.0, 7.0, 7.0];
        let lists = |kind| deal(json!({"kind": kind, "gamma": 0.25}), &labels, 3);
        assert_eq!(lists("contiguous"), [vec![0, 1, 2], vec![3, 4], vec![5, 6]]);
        assert_eq!(lists("by-label"), [vec![1, 4, 3], vec![0, 2], vec![5, 6]]);
        assert_eq!(lists("one-class"), [vec![1, 4], vec![3], vec![0, 2, 5, 6]]);
        assert_eq!(lists("shared"), [[0, 1, 2, 3, 4], [0, 1, 2, 3, 5], [0, 1, 2, 3, 6]]);
    }

    #[test]
    fn a_part_gamma_of_an_agents_rows_is_its_own() {
        for gamma in [0.0, 0.1, 0.5, 0.8, 1.0] {
            let lists = deal(json!({"kind": "shared", "gamma": gamma}), &[0.0; 2000], 10);
            let own = lists[3].iter().filter(|row| !lists[4].contains(row)).count();
            assert!((own as f64 / lists[3].len() as f64 - gamma).abs() < 0.005);
        }
    }

    #[test]
    fn dirichlet_shares_have_the_variance_of_their_law() {
        let labels: Vec<f64> = (0..100_000).map(|row| f64::from(row % 500)).collect();
        for alpha in [0.1, 1.0, 5.0] {
            let mut counts = vec![0.0; 4 * 500];
            for (agent, list) in
                deal(json!({"kind": "dirichlet", "alpha": alpha}), &labels, 4).iter().enumerate()
            {
                list.iter().for_each(|&row| counts[agent * 500 + row as usize % 500] += 1.0 / 200.0);
            }
            let variance = counts.iter().map(|share| (share - 0.25) * (share - 0.25)).sum::<f64>() / 2000.0;
            assert!((variance / (0.1875 / (4.0 * alpha + 1.0)) - 1.0).abs() < 0.12, "{alpha}: {variance}");
        }
    }
}

//! Splits in which the data or the scenario say who owns each row.

use super::split::Members;
use crate::cancel::checkpoint_at;
use crate::formats::{Coded, Dataset, integer, twins};
use crate::{Result, Settings};
use std::collections::BTreeMap;

pub(super) struct Owners {
    /// By row of the data set. A row that is not used may have any agent.
    agent_of: Vec<u32>,
    agents: usize,
    /// By agent; empty if only their sizes are given.
    pub names: Vec<String>,
}

impl Owners {
    /// `None` if the split deals the rows out by a rule of its own, or there is only one agent, who gets all.
    /// `order` holds the rows that are kept, and `nodes` the network's names, if it has any.
    pub fn find(
        split: &Settings,
        data: &Dataset,
        order: &[u32],
        agents: usize,
        nodes: &[String],
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        match (split.word("kind"), &data.owners) {
            ("by-column", None) => Err(split
                .at("column")
                .error("these data have no such column: they are generated, or in LIBSVM's or IDX's form")
                .cure("use a table, a folder with a file for each agent, or the split sizes")),
            _ if agents == 1 => Ok(None),
            ("sizes", _) => Self::by_sizes(&split.at("sizes"), order, data.labels.len(), agents).map(Some),
            ("by-column" | "contiguous", Some(owners)) => {
                Self::by_name(split, owners, agents, nodes, notes).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn by_sizes(key: &Settings, order: &[u32], height: usize, agents: usize) -> Result<Self> {
        let sizes: Vec<usize> = key.read()?;
        if sizes.len() != agents {
            let message = format!("there are {} sizes for {agents} agents", sizes.len());
            return Err(key.error(message).cure("give one size for each agent"));
        }
        let total: usize = sizes.iter().sum();
        if total != order.len() {
            let message = format!("the sizes add up to {total}, but there are {} rows", order.len());
            return Err(key
                .error(message)
                .cure("mend the sizes, or keep that many rows with \"rows\" in \"data\""));
        }
        let mut agent_of = vec![0; height];
        let runs = sizes.iter().zip(0..).flat_map(|(&size, agent)| std::iter::repeat_n(agent, size));
        order.iter().zip(runs).for_each(|(&row, agent)| agent_of[row as usize] = agent);
        Ok(Self { agent_of, agents, names: Vec::new() })
    }

    fn by_name(
        split: &Settings,
        owners: &Coded,
        agents: usize,
        nodes: &[String],
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let names = &owners.names;
        if names.len() != agents {
            let message =
                format!("the rows have {} owners for {agents} agents: {}", names.len(), shown(names.iter()));
            let cure = match twins(names) {
                Some([one, other]) => format!("if {one:?} and {other:?} are one owner, spell them alike"),
                None => {
                    "give the network one agent for each owner; the split shuffled deals the rows out anew"
                        .to_owned()
                }
            };
            return Err(split.error(message).cure(cure));
        }
        let owner_of = match_to_nodes(split, names, &nodes[..agents.min(nodes.len())], notes)?;
        let mut agent_by_owner = vec![0; agents];
        owner_of.iter().zip(0..).for_each(|(&owner, agent)| agent_by_owner[owner] = agent);
        Ok(Self {
            agent_of: owners.values.iter().map(|&owner| agent_by_owner[owner as usize]).collect(),
            agents,
            names: owner_of.iter().map(|&owner| names[owner].clone()).collect(),
        })
    }

    /// By agent, those of `rows` that it owns.
    pub fn lists(&self, rows: &[u32]) -> Vec<Vec<u32>> {
        let mut lists = vec![Vec::new(); self.agents];
        rows.iter().for_each(|&row| lists[self.agent_of[row as usize] as usize].push(row));
        lists
    }

    /// The same for rows of another file, which names their `owners`. A stranger's rows are nobody's.
    pub fn lists_in(&self, owners: &Coded, rows: &[u32]) -> Vec<Vec<u32>> {
        let agents: BTreeMap<&String, usize> = self.names.iter().zip(0..).collect();
        let agent_of = Vec::from_iter(owners.names.iter().map(|name| agents.get(name)));
        let mut lists = vec![Vec::new(); self.agents];
        for &row in rows {
            checkpoint_at(row as usize);
            if let Some(&agent) = agent_of[owners.values[row as usize] as usize] {
                lists[agent].push(row);
            }
        }
        lists
    }

    /// Gives each of `rows` to its owner.
    pub fn deal(&self, split: &Settings, rows: &[u32]) -> Result<Members> {
        let lists = self.lists(rows);
        let Some(agent) = lists.iter().position(Vec::is_empty) else {
            return Ok(Members::from_lists(&lists));
        };
        let owner =
            self.names.get(agent).map_or_else(|| format!("agent {agent}"), |name| format!("{name:?}"));
        Err(split
            .error(format!("no row of {owner} is left for training"))
            .cure("every agent needs a row: keep more rows, hold out fewer, or fill in gaps"))
    }
}

fn shown<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    const MOST: usize = 12;
    let more = if names.len() > MOST { ", …" } else { "" };
    Vec::from_iter(names.take(MOST).map(|name| format!("{name:?}"))).join(", ") + more
}

/// By agent, its place among `owners`, which are as many.
fn match_to_nodes(
    split: &Settings,
    owners: &[String],
    nodes: &[String],
    notes: &mut Vec<String>,
) -> Result<Vec<usize>> {
    // A file may be named 07 for the node 7, or oslo for Oslo.
    let exact: fn(&str) -> String = str::to_owned;
    let loose: fn(&str) -> String =
        |name| integer(name).map_or_else(|| name.to_lowercase(), |id| id.to_string());
    let mut matched = Vec::new();
    for spelling in [exact, loose] {
        let mut places = BTreeMap::from_iter(owners.iter().map(|owner| spelling(owner)).zip(0..));
        matched = nodes.iter().map(|node| places.remove(&spelling(node))).collect();
        if matched.iter().flatten().count() == owners.len() {
            return Ok(matched.into_iter().flatten().collect());
        }
    }
    // Names that match in part are more likely misspelt than meant to go by place. Numbers may just start elsewhere.
    if let Some(lacking) = matched.iter().position(Option::is_none)
        && matched.iter().flatten().any(|&owner: &usize| integer(&owners[owner]).is_none())
    {
        let spare = Vec::from_iter((0..owners.len()).filter(|owner| !matched.contains(&Some(*owner))));
        let spare = shown(spare.into_iter().map(|owner| &owners[owner]));
        let message =
            format!("no rows belong to the node {:?}, and no node is named {spare}", nodes[lacking]);
        return Err(split.error(message).cure("spell the owners as the network's nodes are named"));
    }
    let mut order = Vec::from_iter(0..owners.len());
    match owners.iter().map(|owner| owner.parse().ok()).collect::<Option<Vec<f64>>>() {
        Some(numbers) => order.sort_by(|&one, &other| numbers[one].total_cmp(&numbers[other])),
        None => order.sort_by_cached_key(|&owner| rising_key(&owners[owner])),
    }
    let is_plain = order.iter().zip(0..).all(|(&owner, agent)| integer(&owners[owner]) == Some(agent));
    if !is_plain || !nodes.is_empty() {
        let names = shown(order.iter().map(|&owner| &owners[owner]));
        let why = if nodes.is_empty() { "" } else { "the owners' names are not the nodes', so " };
        notes.push(format!("{why}agents 0, 1, … hold the rows of {names}"));
    }
    Ok(order)
}

/// Orders names as text, but runs of digits by their value, so that site2 comes before site10.
fn rising_key(name: &str) -> Vec<(u128, &[u8])> {
    let runs = name.as_bytes().chunk_by(|one, other| one.is_ascii_digit() == other.is_ascii_digit());
    let value = |run| str::from_utf8(run).ok().and_then(|digits| digits.parse().ok());
    runs.map(|run| (value(run).unwrap_or(u128::MAX), run)).collect()
}

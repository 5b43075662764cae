//! `links.csv` and `agents.csv`: totals of any network, and the whole of a small one.

use std::collections::BTreeMap;
use std::path::Path;

use super::rows::Rows;
use super::{Overview, damaged};
use crate::Result;
use crate::report::text::{printable, shorten};

/// The columns into which a node's time is split, and what they are called.
pub(in crate::report) const ACTIVITIES: [(&str, &str); 5] = [
    ("computing", "computing"),
    ("sending", "sending"),
    ("in_flight", "in flight"),
    ("waiting", "waiting for others"),
    ("paused", "paused"),
];

/// How many of the links that were waited for longest are kept of a network too large to keep whole.
const SUSPECTS: usize = 64;

/// One run's use of its network.
#[derive(Default)]
pub(in crate::report) struct Traffic {
    /// Whether `links` and `nodes` hold them all, or only the suspects and their ends.
    pub whole: bool,
    /// The link that caused most waiting first.
    pub links: Vec<Link>,
    pub nodes: BTreeMap<u64, Node>,
    pub link_count: usize,
    pub node_count: usize,
    pub agent_count: usize,
    /// The directed links by their bits: those in [2ⁿ⁻¹, 2ⁿ) are counted under n, and idle ones under 0.
    pub histogram: BTreeMap<i32, usize>,
    /// Seconds in each of the [`ACTIVITIES`], summed over the agents.
    pub seconds: [f64; 5],
    /// Seconds spent waiting for messages under way, summed over agents and hubs.
    seconds_on_links: f64,
    /// The node that computed or paused longest.
    slowest: Option<Node>,
}

#[derive(Clone, Copy)]
pub(in crate::report) struct Link {
    pub from: u64,
    pub to: u64,
    pub bits: f64,
    pub lost: f64,
    pub busy: f64,
    pub held_up: f64,
    /// The part of `held_up` that is the link's own doing, and not a late sender's. Waiting spreads
    /// through a network, so `held_up` alone blames every link behind a slow one. This is an estimate:
    /// it takes the receiver's waiting to be split in the same way on all its links.
    pub delay: f64,
}

#[derive(Clone)]
pub(in crate::report) struct Node {
    pub id: u64,
    pub is_hub: bool,
    pub name: String,
    pub place: Option<[f64; 2]>,
    pub seconds: [f64; 5],
}

impl Node {
    pub fn working(&self) -> f64 {
        self.seconds[0] + self.seconds[4]
    }

    pub fn on_links(&self) -> f64 {
        self.seconds[1] + self.seconds[2]
    }

    /// "agent 3", or "Paris (3)".
    pub fn show(&self) -> String {
        match (self.name.as_str(), self.is_hub) {
            ("", true) => format!("hub {}", self.id),
            ("", false) => format!("agent {}", self.id),
            (name, _) => format!("{name} ({})", self.id),
        }
    }
}

impl Traffic {
    /// The traffic of the runs at these places, each kept whole up to `room` links and nodes. Users may
    /// delete these two files, which can be huge; then there is none.
    pub fn read(
        folder: &Path,
        summary: &Overview,
        runs: &[usize],
        room: usize,
    ) -> Result<BTreeMap<usize, Self>> {
        let links = folder.join("links.csv");
        let agents = folder.join("agents.csv");
        if !links.exists() || !agents.exists() {
            return Ok(BTreeMap::new());
        }
        let blank =
            |&run: &usize| (summary.runs[run].record.run as u64, Self { whole: true, ..Self::default() });
        let mut all: BTreeMap<u64, Self> =
            runs.iter().filter(|&&run| summary.runs[run].has_tables()).map(blank).collect();
        read_links(Rows::open(links)?, &mut all, room)?;
        read_nodes(Rows::open(agents.clone())?, &mut all, room)?;
        for (number, traffic) in &mut all {
            traffic.blame().ok_or_else(|| damaged(&agents, format!("rows of run {number} are missing")))?;
        }
        Ok(all.into_iter().filter_map(|(number, traffic)| Some((summary.place(number)?, traffic))).collect())
    }

    /// The agent that computed or paused clearly longer than the mean, and for long enough to matter.
    pub fn straggler(&self) -> Option<&Node> {
        self.slowest.as_ref().filter(|node| self.stands_out(node.working(), self.mean_working()))
    }

    /// The links that caused clearly more waiting than the mean node lost to all its links, the worst
    /// first. Among equal links one is always the last to come, which says nothing against it.
    pub fn bottlenecks(&self) -> &[Link] {
        let mean = self.seconds_on_links / self.node_count as f64;
        &self.links[..self.links.partition_point(|link| self.stands_out(link.delay, mean))]
    }

    pub fn mean_working(&self) -> f64 {
        (self.seconds[0] + self.seconds[4]) / self.agent_count.max(1) as f64
    }

    fn stands_out(&self, seconds: f64, mean: f64) -> bool {
        let mean_clock = self.seconds.iter().sum::<f64>() / self.agent_count.max(1) as f64;
        seconds > 1.25 * mean && seconds - mean > 0.05 * mean_clock
    }

    fn keep_suspects(&mut self) {
        self.whole = false;
        self.links.sort_by(|a, b| b.held_up.total_cmp(&a.held_up));
        self.links.truncate(SUSPECTS);
    }

    /// `None` if a link ends at an unknown node.
    fn blame(&mut self) -> Option<()> {
        for link in &mut self.links {
            let (_, receiver) = (self.nodes.get(&link.from)?, self.nodes.get(&link.to)?);
            let waited = receiver.on_links() + receiver.seconds[3];
            link.delay = if waited > 0.0 { link.held_up * receiver.on_links() / waited } else { 0.0 };
        }
        self.links.sort_by(|a, b| b.delay.total_cmp(&a.delay));
        (self.node_count > 0).then_some(())
    }
}

fn read_links(mut rows: Rows, all: &mut BTreeMap<u64, Traffic>, room: usize) -> Result<()> {
    let [run, from, to, bits, lost, busy, held_up] =
        rows.columns(["run", "from", "to", "bits", "lost", "busy", "held_up"])?;
    while rows.advance()? {
        let Some(traffic) = all.get_mut(&rows.id(run)?) else { continue };
        let link = Link {
            from: rows.id(from)?,
            to: rows.id(to)?,
            bits: rows.amount(bits)?,
            lost: rows.amount(lost)?,
            busy: rows.amount(busy)?,
            held_up: rows.amount(held_up)?,
            delay: 0.0,
        };
        traffic.link_count += 1;
        *traffic.histogram.entry(libm::frexp(link.bits).1).or_default() += 1;
        if traffic.whole || traffic.links.get(SUSPECTS - 1).is_none_or(|least| link.held_up > least.held_up) {
            traffic.links.push(link);
        }
        if traffic.links.len() > room {
            traffic.keep_suspects();
        }
    }
    all.values_mut().filter(|traffic| !traffic.whole).for_each(Traffic::keep_suspects);
    Ok(())
}

fn read_nodes(mut rows: Rows, all: &mut BTreeMap<u64, Traffic>, room: usize) -> Result<()> {
    let [run, agent, role, name, x, y] = rows.columns(["run", "agent", "role", "name", "x", "y"])?;
    let activities = rows.columns(ACTIVITIES.map(|(column, _)| column))?;
    while rows.advance()? {
        let Some(traffic) = all.get_mut(&rows.id(run)?) else { continue };
        let place = rows.optional(x)?.zip(rows.optional(y)?).map(<[f64; 2]>::from);
        let mut node = Node {
            id: rows.id(agent)?,
            is_hub: matches!(rows.text(role), "hub"),
            name: shorten(&printable(rows.text(name)), 32),
            place: place.filter(|place| place.iter().all(|part| part.abs() < 1e100)),
            seconds: [0.0; 5],
        };
        for (seconds, column) in node.seconds.iter_mut().zip(activities) {
            *seconds = rows.amount(column)?;
        }
        traffic.node_count += 1;
        traffic.seconds_on_links += node.on_links();
        if !node.is_hub {
            traffic.agent_count += 1;
            traffic.seconds.iter_mut().zip(node.seconds).for_each(|(sum, seconds)| *sum += seconds);
        }
        if traffic.slowest.as_ref().is_none_or(|slowest| node.working() > slowest.working()) {
            traffic.slowest = Some(node.clone());
        }
        if traffic.whole && traffic.node_count > room {
            traffic.keep_suspects();
        }
        if traffic.whole || traffic.links.iter().any(|link| link.from == node.id || link.to == node.id) {
            traffic.nodes.insert(node.id, node);
        }
    }
    Ok(())
}

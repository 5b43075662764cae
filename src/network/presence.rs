//! The fault `availability`: when each client is online.

use super::delay::positive_nanos;
use super::nodes::nodes_meant;
use super::topology::Topology;
use super::{Churn, Interval, selection};
use crate::Result;
use crate::formats::{NodeColumn, Wanted, node_table_keys, read_node_table};
use crate::math::Stream;
use crate::settings::{Key, Nanos, Settings, Shape, Variant, seconds};
use std::sync::Arc;

const COLUMNS: [NodeColumn; 2] = [
    NodeColumn::time(&["start", "starttime", "begin", "from"]),
    NodeColumn::time(&["end", "endtime", "stop", "until", "to"]),
];

/// Mean cycles of online and offline in an era. A drawn trace is not kept, so each look at it draws part of an era again.
const CYCLES: u64 = 16;

pub(super) fn variant() -> Variant {
    let span = |name, doc| Key::new(name, Shape::duration(), doc);
    let file =
        "A table with the columns `node`, `start` and `end`: the node is online until just before `end`.";
    let keys = [
        span("period", "The trace repeats after this time."),
        span("mean_up", "In place of a file: the mean time that a client stays online."),
        span("mean_down", "With `mean_up`: the mean time that it stays offline."),
    ];
    let of_file = node_table_keys(file).into_iter().map(Key::optional);
    Variant::new(
        "availability",
        "Clients come and go. A server calls only those who are online, and one that leaves loses its job.",
        of_file.chain(keys).chain(selection::node_keys()),
    )
}

/// A stretch of time in which a node stays online, or offline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spell {
    pub is_online: bool,
    /// `Nanos::MAX` is never.
    pub end: Nanos,
}

#[derive(Clone, Debug)]
enum Trace {
    Always,
    /// Sorted, apart from each other, and within the period if there is one.
    Listed {
        online: Arc<[Interval]>,
        period: Option<Nanos>,
    },
    Drawn(Churn),
}

/// By node; empty if all are always online.
#[derive(Clone, Debug, Default)]
pub(crate) struct Presence(Vec<Trace>);

impl Presence {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_drawn(&self, node: usize) -> bool {
        matches!(self.0.get(node), Some(Trace::Drawn(_)))
    }

    pub fn bytes(&self) -> f64 {
        let spells = |trace: &Trace| if let Trace::Listed { online, .. } = trace { online.len() } else { 0 };
        (size_of::<Interval>() * self.0.iter().map(spells).sum::<usize>() + size_of::<Trace>() * self.0.len())
            as f64
    }

    /// The spell that a node is in at this time.
    pub fn spell(&self, node: usize, time: Nanos, seed: u64) -> Spell {
        match self.0.get(node) {
            None | Some(Trace::Always) => Spell { is_online: true, end: Nanos::MAX },
            Some(Trace::Listed { online, period: None }) => listed_spell(online, time),
            Some(&Trace::Listed { ref online, period: Some(period) }) => repeated_spell(online, period, time),
            Some(&Trace::Drawn(churn)) => drawn_spell(churn, (seed, node), time),
        }
    }

    /// Takes in one fault. For a node that an earlier one covers too, this one counts.
    pub(super) fn add(
        &mut self,
        fault: &Settings,
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        self.0.resize(topology.graph.nodes(), Trace::Always);
        let selected = selection::optional_nodes(fault, topology)?;
        match ["file", "mean_up", "mean_down"].map(|key| fault.at(key).is_set()) {
            [true, false, false] if selected.is_some() => {
                Err(fault.error("a trace's rows say which nodes it is for").cure("remove the selector"))
            }
            [true, false, false] => self.add_file(fault, topology, notes),
            [false, true, true] if fault.at("period").is_set() => {
                Err(fault.at("period").error("a drawn trace does not repeat").cure("remove it"))
            }
            [false, true, true] => {
                let churn = Churn {
                    mean_up: positive_nanos(fault, "mean_up")?,
                    mean_down: positive_nanos(fault, "mean_down")?,
                };
                let nodes = selected.unwrap_or_else(|| (0..topology.graph.agents() as u32).collect());
                nodes.into_iter().for_each(|node| self.0[node as usize] = Trace::Drawn(churn));
                Ok(())
            }
            _ => Err(fault
                .error("this does not say in one way when clients are online")
                .cure("give either a \"file\", or \"mean_up\" and \"mean_down\"")),
        }
    }

    /// A server is always online.
    pub(super) fn keep_online(&mut self, server: usize, notes: &mut Vec<String>) {
        if let Some(trace) = self.0.get_mut(server)
            && let Trace::Listed { .. } = std::mem::replace(trace, Trace::Always)
        {
            notes.push(format!("node {server} is the server, so it is online whatever its trace says"));
        }
    }

    fn add_file(&mut self, fault: &Settings, topology: &Topology, notes: &mut Vec<String>) -> Result<()> {
        let period = fault.at("period").is_set().then(|| positive_nanos(fault, "period")).transpose()?;
        let table = read_node_table(fault, COLUMNS, Wanted::All, notes)?;
        let meant = nodes_meant(&table, topology, notes)?;
        let mut by_node: Vec<Option<Vec<Interval>>> = vec![None; topology.graph.nodes()];
        for row in &table.rows {
            let [start, end] = row.values.map(Option::unwrap_or_default);
            if end < start {
                let cure = "give a later end; under a period, it may lie in the next one";
                return Err(table.error(row.line, "this spell ends before it starts").cure(cure));
            }
            let spells = by_node[meant[row.node as usize]].get_or_insert_default();
            match period {
                Some(period) if start > period => {
                    let message = format!(
                        "this spell starts at {} s, and the period is {} s",
                        seconds(start),
                        seconds(period)
                    );
                    return Err(table
                        .error(row.line, message)
                        .cure("lengthen the period, or check the unit"));
                }
                Some(period) if end > period => {
                    spells.extend([
                        Interval { start, end: period },
                        Interval { start: 0, end: period.min(end - period) },
                    ]);
                }
                _ => spells.push(Interval { start, end }),
            }
        }
        let agents = topology.graph.agents();
        if let unlisted @ 1.. = by_node[..agents].iter().filter(|spells| spells.is_none()).count() {
            notes.push(
                table.note(&format!("{unlisted} of {agents} agents have no row, and are always online")),
            );
        }
        for (trace, spells) in self.0.iter_mut().zip(by_node) {
            spells.into_iter().for_each(|spells| *trace = Trace::Listed { online: joined(spells), period });
        }
        Ok(())
    }
}

/// Sorted, with those that overlap or touch made one.
fn joined(mut spells: Vec<Interval>) -> Arc<[Interval]> {
    spells.retain(|spell| spell.start < spell.end);
    spells.sort_unstable_by_key(|spell| spell.start);
    spells.dedup_by(|next, last| {
        let meets = next.start <= last.end;
        last.end = if meets { last.end.max(next.end) } else { last.end };
        meets
    });
    spells.into()
}

fn listed_spell(online: &[Interval], time: Nanos) -> Spell {
    match online.get(online.partition_point(|spell| spell.end <= time)) {
        Some(spell) if spell.start <= time => Spell { is_online: true, end: spell.end },
        next => Spell { is_online: false, end: next.map_or(Nanos::MAX, |next| next.start) },
    }
}

fn repeated_spell(online: &[Interval], period: Nanos, time: Nanos) -> Spell {
    let Spell { is_online, end } = listed_spell(online, time % period);
    let first = listed_spell(online, 0);
    // A spell that reaches the end of the period may go on in the next.
    let end = match end >= period {
        false => end,
        true if first.is_online != is_online => period,
        true if first.end >= period => Nanos::MAX,
        true => period + first.end,
    };
    Spell { is_online, end: (time - time % period).saturating_add(end) }
}

/// Each era has a stream of its own, so a look far into the future costs no more than a near one. An era begins in a
/// state drawn by the long-run shares, which leaves those right.
fn drawn_spell(Churn { mean_up, mean_down }: Churn, (seed, node): (u64, usize), time: Nanos) -> Spell {
    let length = (mean_up + mean_down).saturating_mul(CYCLES);
    let mut found: Option<Spell> = None;
    for era in time / length..=Nanos::MAX / length {
        let mut stream = Stream::new(seed, &format!("availability {era}"), node as u64);
        let (mut end, era_end) = (era * length, (era * length).saturating_add(length));
        let mut is_online = stream.chance(mean_up as f64 / (mean_up + mean_down) as f64);
        while end < era_end {
            if let Some(spell) = found.filter(|spell| spell.is_online != is_online) {
                return spell;
            }
            let mean = if is_online { mean_up } else { mean_down };
            end = end.saturating_add(((mean as f64 * stream.exponential()) as Nanos).max(1)).min(era_end);
            found = (end > time).then_some(Spell { is_online, end });
            is_online = !is_online;
        }
    }
    found.unwrap_or(Spell { is_online: false, end: Nanos::MAX })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_trace_agrees_with_a_look_at_every_instant() {
        let mut stream = Stream::new(0, "test", 0);
        for _ in 0..300 {
            let rows = Vec::from_iter((0..stream.below(5)).map(|_| {
                let start = stream.below(12) as Nanos;
                Interval { start, end: (start + stream.below(9) as Nanos).min(12) }
            }));
            let is_online = |time: Nanos| rows.iter().any(|row| (row.start..row.end).contains(&(time % 12)));
            for time in 0..30 {
                let end = (time..time + 13)
                    .find(|&later| is_online(later) != is_online(time))
                    .unwrap_or(Nanos::MAX);
                assert_eq!(
                    repeated_spell(&joined(rows.clone()), 12, time),
                    Spell { is_online: is_online(time), end }
                );
            }
        }
    }

    #[test]
    fn a_drawn_trace_has_its_share_and_its_lengths_from_the_start() {
        let spell = |node, time| drawn_spell(Churn { mean_up: 1000, mean_down: 4000 }, (0, node), time);
        let at_start = (0..4000).filter(|&node| spell(node, 0).is_online).count();
        assert!(at_start.abs_diff(800) < 80);
        let (mut time, mut online, mut last) = (0, 0, !spell(0, 0).is_online);
        for _ in 0..20_000 {
            let now = spell(0, time);
            assert!(now.is_online != last && spell(0, now.end - 1) == now);
            online += if now.is_online { now.end - time } else { 0 };
            (time, last) = (now.end, now.is_online);
        }
        assert!((online as f64 / time as f64 - 0.2).abs() < 0.01 && (online as f64 / 1e7 - 1.0).abs() < 0.05);
    }
}

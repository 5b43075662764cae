//! The numbers in the tables of links and agents, for the files and for the library alike.

use crate::network::Graph;
use crate::settings::seconds;
use crate::sim::{ActorAccount, LinkAccount};
use Number::{Real, Whole};

/// Counts stay whole, since they may be too large for a float to hold exactly.
#[derive(Clone, Copy)]
pub(super) enum Number {
    Whole(u64),
    Real(f64),
}

impl Number {
    pub fn as_f64(self) -> f64 {
        match self {
            Whole(number) => number as f64,
            Real(number) => number,
        }
    }
}

pub(super) const LINK_NUMBERS: [&str; 9] =
    ["from", "to", "messages", "transmissions", "lost", "bits", "cost", "busy", "held_up"];

pub(super) fn link_numbers([from, to]: [u32; 2], link: &LinkAccount) -> [Number; 9] {
    let traffic = &link.traffic;
    [
        Whole(from.into()),
        Whole(to.into()),
        Whole(traffic.messages),
        Whole(traffic.transmissions),
        Whole(traffic.lost),
        Whole(traffic.bits),
        Real(traffic.cost),
        Real(seconds(link.busy)),
        Real(seconds(link.held_up)),
    ]
}

/// Each link's sender and receiver, with its account.
pub(super) fn links_with_ends<'a>(
    graph: &'a Graph,
    links: &'a [LinkAccount],
) -> impl Iterator<Item = ([u32; 2], &'a LinkAccount)> {
    let ends =
        (0..graph.nodes()).flat_map(|from| graph.receivers(from).iter().map(move |&to| [from as u32, to]));
    ends.zip(links)
}

pub(super) const AGENT_NUMBERS: [&str; 13] = [
    "gradients",
    "samples",
    "rounds",
    "dual_updates",
    "cost",
    "time",
    "computing",
    "sending",
    "in_flight",
    "waiting",
    "paused",
    "function_values",
    "gradient_time",
];

pub(super) fn agent_numbers(ActorAccount { work, clock, time_use }: &ActorAccount) -> [Number; 13] {
    [
        Whole(work.gradients),
        Whole(work.samples),
        Whole(work.rounds),
        Whole(work.dual_updates),
        Real(work.cost),
        Real(seconds(*clock)),
        Real(seconds(time_use.computing)),
        Real(seconds(time_use.sending)),
        Real(seconds(time_use.in_flight)),
        Real(seconds(time_use.waiting)),
        Real(seconds(time_use.paused)),
        Whole(work.function_values),
        Real(seconds(work.gradient_time)),
    ]
}

//! What an agent remembers of each exchange of its method, from one iteration to the next.
//!
//! An exchange is a place in the method's source, and how often the iteration has passed it. Keyed by link alone, a
//! vector from one exchange would stand in at another, which makes OPTRA diverge, and one mirror would chase two vectors.

use super::messages::Inlet;
use crate::network::{Network, OnLoss};
use crate::wire::{Kept, Message};
use std::panic::Location;

/// Later passes of an inner loop have no channel, so that memory stays bounded.
const MOST_PASSES: usize = 4096;

/// The state of one exchange.
#[derive(Default)]
pub(crate) struct Channel {
    /// By inlet, the last message that came, for the rule `stale`.
    last: Vec<Option<Message>>,
    /// By slot, what a codec keeps.
    pub(super) kept: Vec<Option<Kept>>,
}

/// Where a channel is among an agent's.
#[derive(Clone, Copy)]
pub(crate) struct Exchange {
    place: u32,
    pub(super) pass: u32,
}

#[derive(Default)]
pub(super) struct Channels {
    /// By inlet, whether its rule is `stale`; empty if none's is.
    is_stale: Vec<bool>,
    places: Vec<Place>,
    /// What the method has said of where it is.
    pub mark: u64,
}

struct Place {
    source: (&'static Location<'static>, u64),
    passes: usize,
    by_pass: Vec<Channel>,
}

impl Channels {
    pub fn new(network: &Network, node: usize) -> Self {
        let is_stale = |&sender: &u32| {
            let link = network.graph.link(sender as usize, node);
            link.is_some_and(|link| network.spec(link).on_loss == OnLoss::Stale)
        };
        let senders = network.graph.senders(node);
        let is_stale = senders.iter().any(is_stale).then(|| senders.iter().map(is_stale).collect());
        Self { is_stale: is_stale.unwrap_or_default(), ..Self::default() }
    }

    #[inline]
    pub fn has_stale_links(&self) -> bool {
        !self.is_stale.is_empty()
    }

    /// Drops what came before the first iteration: those rounds are other exchanges.
    pub fn forget(&mut self) {
        self.places.clear();
    }

    #[inline]
    pub fn begin_iteration(&mut self) {
        self.places.iter_mut().for_each(|place| place.passes = 0);
    }

    /// Counts a pass of this place.
    pub fn enter(&mut self, source: &'static Location<'static>) -> Option<Exchange> {
        let source = (source, self.mark);
        let is_here = |place: &Place| place.source.1 == source.1 && place.source.0 == source.0;
        let index = self.places.iter().position(is_here).unwrap_or_else(|| {
            self.places.push(Place { source, passes: 0, by_pass: Vec::new() });
            self.places.len() - 1
        });
        let place = &mut self.places[index];
        let pass = Some(place.passes).filter(|&pass| pass < MOST_PASSES)?;
        place.passes += 1;
        place.by_pass.resize_with(place.passes.max(place.by_pass.len()), Channel::default);
        Some(Exchange { place: index as u32, pass: pass as u32 })
    }

    pub fn at(&mut self, exchange: Exchange) -> &mut Channel {
        &mut self.places[exchange.place as usize].by_pass[exchange.pass as usize]
    }

    /// The rule `stale`: remembers what came, and fills the gaps with what came before.
    pub fn stand_in(&mut self, exchange: Exchange, inlets: &mut [Inlet]) {
        let last = &mut self.places[exchange.place as usize].by_pass[exchange.pass as usize].last;
        last.resize(self.is_stale.len(), None);
        for ((inlet, last), &is_stale) in inlets.iter_mut().zip(last).zip(&self.is_stale) {
            match &inlet.message {
                Some(message) if is_stale => *last = Some(message.clone()),
                Some(_) => {}
                None if inlet.in_round => inlet.message.clone_from(last),
                None => {}
            }
        }
    }
}

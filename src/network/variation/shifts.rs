//! EquiDyn's rounds (Song, Li, Jin, Shi, Yan, Yin, Yuan 2022), each found from one or two random numbers.

use crate::cancel::checkpoint;
use crate::math::Stream;

/// Each round links agents that are one of `distances` apart round a ring.
#[derive(Clone, Debug)]
pub(crate) struct Shifts {
    pub agents: usize,
    /// Each is from 1 to one less than `agents`.
    pub distances: Vec<u32>,
    /// Each agent sends ahead and hears from behind. Otherwise the agents pair off.
    pub directed: bool,
}

/// What one round drew.
#[derive(Clone, Copy, Default)]
pub(super) struct Turn {
    distance: usize,
    /// The agent at which the pairing begins.
    start: usize,
}

impl Shifts {
    pub(super) fn draw(&self, stream: &mut Stream) -> Turn {
        let distance = self.distances[stream.below(self.distances.len())] as usize;
        Turn { distance, start: if self.directed { 0 } else { stream.below(self.agents) } }
    }

    pub(super) fn weight(&self) -> f64 {
        0.5 * (self.agents - 1) as f64 / self.agents as f64
    }

    pub(super) fn sender(&self, turn: Turn, node: usize) -> Option<usize> {
        if self.directed {
            Some((node + self.agents - turn.distance) % self.agents)
        } else {
            self.partner(turn, node)
        }
    }

    pub(super) fn receiver(&self, turn: Turn, node: usize) -> Option<usize> {
        if self.directed { Some((node + turn.distance) % self.agents) } else { self.partner(turn, node) }
    }

    /// Going once round the ring from the start, each agent pairs with the one that is the distance ahead,
    /// if both are free. This finds one agent's partner without the walk.
    fn partner(&self, Turn { distance, start }: Turn, node: usize) -> Option<usize> {
        let place = (node + self.agents - start) % self.agents;
        let back = self.agents - distance;
        let other = if distance <= back {
            in_alternate_runs(place, distance, self.agents)?
        } else if place < back {
            place + distance
        } else if place >= distance {
            place - distance
        } else {
            // The first places have taken the last. For those between, far ahead is a little way behind.
            back + in_alternate_runs(place - back, back, distance - back)?
        };
        Some((other + start) % self.agents)
    }

    /// The links of a round with this distance, wherever it starts.
    fn links(&self, distance: u32) -> f64 {
        let turn = Turn { distance: distance as usize, start: 0 };
        (0..self.agents).filter_map(|node| self.sender(turn, node)).count() as f64
    }

    pub(super) fn mean_links(&self) -> f64 {
        self.distances.iter().map(|&distance| self.links(distance)).sum::<f64>() / self.distances.len() as f64
    }

    /// Calls `add` with senders, receivers and parts of the mean weight between them.
    pub(super) fn mean_weights(&self, mut add: impl FnMut(usize, usize, f64)) {
        let ways = if self.directed { 1.0 } else { 2.0 };
        for &distance in &self.distances {
            checkpoint();
            // The start is uniform, so all links of one distance are equally likely.
            let chance = self.links(distance) / (ways * (self.agents * self.distances.len()) as f64);
            for node in 0..self.agents {
                let ahead = (node + distance as usize) % self.agents;
                add(node, ahead, chance * self.weight());
                if !self.directed {
                    add(ahead, node, chance * self.weight());
                }
            }
        }
    }
}

/// The partner of `place` when `0..places` is cut into runs of `length`, and the runs pair off in order.
fn in_alternate_runs(place: usize, length: usize, places: usize) -> Option<usize> {
    let other = if (place / length).is_multiple_of(2) { place + length } else { place - length };
    (other < places).then_some(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_square_factor_barely_grows_with_the_agents() {
        for (agents, directed, expected) in
            [(8, true, 0.4375), (64, true, 0.492188), (8, false, 0.507813), (64, false, 0.567901)]
        {
            let shifts = Shifts { agents, distances: Vec::new(), directed };
            let chance = 1.0 / (agents * (agents - 1)) as f64;
            // E[WᵀW] − 11ᵀ/m, where WᵀW is the sum of each row's product with itself.
            let mut mean = ndarray::Array2::from_elem((agents, agents), -1.0 / agents as f64);
            for (distance, start) in (1..agents).flat_map(|far| (0..agents).map(move |start| (far, start))) {
                for node in 0..agents {
                    let sender = shifts.sender(Turn { distance, start }, node).unwrap_or(node);
                    let row = [(node, 1.0 - shifts.weight()), (sender, shifts.weight())];
                    for (i, one) in row {
                        row.iter().for_each(|&(j, other)| mean[(i, j)] += chance * one * other);
                    }
                }
            }
            let found = crate::math::eigenvalues(mean)[agents - 1];
            assert!((found - expected).abs() < 1e-6, "{agents} {directed}: {found}");
        }
    }

    #[test]
    fn partners_are_those_of_the_walk_round_the_ring() {
        for agents in 2..24 {
            let shifts = Shifts { agents, distances: Vec::new(), directed: false };
            for (distance, start) in (1..agents).flat_map(|far| (0..agents).map(move |start| (far, start))) {
                let mut partners = vec![None; agents];
                for node in (start..agents).chain(0..start) {
                    let ahead = (node + distance) % agents;
                    if partners[node].is_none() && partners[ahead].is_none() {
                        partners[node] = Some(ahead);
                        partners[ahead] = Some(node);
                    }
                }
                let found = (0..agents).map(|node| shifts.partner(Turn { distance, start }, node));
                assert_eq!(Vec::from_iter(found), partners, "{agents} {distance} {start}");
            }
        }
    }
}

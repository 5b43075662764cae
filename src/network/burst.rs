//! How long messages take that are sent at once, and so compete for capacities and uplinks.

use super::Network;
use std::collections::BTreeMap;

impl Network {
    /// For each (sender, receiver), the mean nanoseconds that a message of `bits` needs, or 0 if there is no such
    /// link. Each of the other links carries one too with this `chance`. A message that takes turns on an uplink
    /// is taken to be the last.
    pub fn burst_times(&self, ends: &[(usize, usize)], bits: f64, chance: f64) -> Vec<f64> {
        let link = |&(from, to): &(usize, usize)| Some((from, self.graph.link(from, to)?));
        let mut users = vec![0u32; self.capacities.list.len()];
        let mut sent = BTreeMap::<usize, u32>::new();
        for (from, link) in ends.iter().filter_map(link) {
            self.capacities.of_link(link).iter().for_each(|&capacity| users[capacity as usize] += 1);
            *sent.entry(from).or_default() += 1;
        }
        let time = |(from, link): (usize, usize)| {
            let spec = self.spec(link);
            let sending = |rate: u64| (bits + spec.header_bits as f64) * 1e9 / rate as f64;
            let others = |users: u32| chance * f64::from(users - 1);
            let uplink = self.uplinks.get(from).copied().flatten();
            let alone = [spec.bandwidth, self.capacities.narrowest(link), uplink].into_iter().flatten().min();
            let in_turn =
                uplink.map_or(0.0, |rate| others(sent[&from]) * sending(rate)) + alone.map_or(0.0, sending);
            let shared = self.capacities.of_link(link).iter().filter_map(|&capacity| {
                let rate = self.capacities.list[capacity as usize].rate?;
                Some((1.0 + others(users[capacity as usize])) * sending(rate))
            });
            spec.mean_latency() + shared.fold(in_turn, f64::max)
        };
        ends.iter().map(|ends| link(ends).map_or(0.0, time)).collect()
    }
}

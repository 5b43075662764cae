//! The same network with other rates or latencies, for asking what would have been.

use super::{Delay, LinkSpec, Network};
use crate::settings::Nanos;

/// Something that has a rate of its own.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Link(usize),
    Capacity(usize),
    /// All that a node sends, one message after another.
    Uplink(usize),
}

#[derive(Clone, PartialEq)]
pub(crate) enum Speedup {
    /// Every finite rate is multiplied by this.
    Rates(f64),
    /// Every latency is, and every timeout with it.
    Latencies(f64),
    /// These become so many times as fast: in rate, or a link without one in latency.
    Parts(Vec<Part>, f64),
}

fn scale(amount: &mut Nanos, factor: f64) {
    *amount = (*amount as f64 * factor).round() as u64;
}

fn scale_rate(rate: &mut Option<u64>, factor: f64) {
    *rate = rate.map(|rate| (rate as f64 * factor).round().clamp(1.0, 1e18) as u64);
}

impl LinkSpec {
    fn scale_latency(&mut self, factor: f64) {
        for delay in [&mut self.latency].into_iter().chain(&mut self.further_latencies) {
            match delay {
                Delay::Constant(time) | Delay::LogNormal { median: time, .. } => scale(time, factor),
                Delay::Uniform { low: one, high: other } | Delay::Exponential { least: one, mean: other } => {
                    [one, other].into_iter().for_each(|time| scale(time, factor));
                }
            }
        }
        scale(&mut self.timeout, factor);
        self.timeout = self.timeout.max(1);
    }
}

impl Network {
    pub fn has_rates(&self) -> bool {
        self.specs.iter().any(|spec| spec.bandwidth.is_some())
            || self.capacities.are_shared()
            || self.uplinks.iter().any(Option::is_some)
    }

    pub fn has_latencies(&self) -> bool {
        self.specs.iter().any(|spec| spec.mean_latency() > 0.0)
    }

    /// The routes over an underlay stay as they are.
    pub fn sped_up(&self, speedup: &Speedup) -> Self {
        let mut network = self.clone();
        let Self { specs, spec_of, capacities, uplinks, .. } = &mut network;
        match *speedup {
            Speedup::Rates(factor) => {
                let own = specs.iter_mut().map(|spec| &mut spec.bandwidth);
                let shared = capacities.list.iter_mut().map(|capacity| &mut capacity.rate);
                own.chain(shared).chain(uplinks).for_each(|rate| scale_rate(rate, factor));
            }
            Speedup::Latencies(factor) => specs.iter_mut().for_each(|spec| spec.scale_latency(factor)),
            Speedup::Parts(ref parts, factor) => {
                for &part in parts {
                    match part {
                        Part::Capacity(place) => scale_rate(&mut capacities.list[place].rate, factor),
                        Part::Uplink(node) => scale_rate(&mut uplinks[node], factor),
                        Part::Link(link) => {
                            let mut spec = self.spec(link).clone();
                            match spec.bandwidth {
                                Some(_) => scale_rate(&mut spec.bandwidth, factor),
                                None => spec.scale_latency(1.0 / factor),
                            }
                            spec_of[link] = specs.len() as u32;
                            specs.push(spec);
                        }
                    }
                }
            }
        }
        network
    }
}

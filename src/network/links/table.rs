//! The specs of all links, edited so that links which are alike keep sharing one.

use crate::cancel::checkpoint;
use crate::network::LinkSpec;
use crate::network::graph::LinkEnds;
use crate::settings::Nanos;
use std::cmp::Ordering;
use std::collections::BTreeMap;

/// Stands for the default timeout until the latency is final.
pub(super) const NO_TIMEOUT: Nanos = 0;

pub(in crate::network) struct Links {
    specs: Vec<LinkSpec>,
    /// By spec, the links that have it.
    users: Vec<u32>,
    spec_of: Vec<u32>,
}

impl Links {
    pub(super) fn alike(links: usize, spec: LinkSpec) -> Self {
        Self { specs: vec![spec], users: vec![links as u32], spec_of: vec![0; links] }
    }

    /// Makes the same change to each of these links, none of which is listed twice.
    pub fn edit_alike(&mut self, links: &[LinkEnds], change: impl Fn(&mut LinkSpec)) {
        let mut edited = BTreeMap::new();
        for link in links {
            checkpoint();
            let old = self.spec_of[link.index as usize];
            if let Some(&new) = edited.get(&old) {
                self.assign(link, new);
            } else {
                change(self.own_spec(link));
                let new = self.spec_of[link.index as usize];
                edited.extend((new != old).then_some((old, new)));
            }
        }
    }

    /// Whether some link's spec passes the test, or did before it was changed.
    pub fn any(&self, test: impl Fn(&LinkSpec) -> bool) -> bool {
        self.specs.iter().any(test)
    }

    /// The spec of `link`, copied first if other links share it.
    pub fn own_spec(&mut self, link: &LinkEnds) -> &mut LinkSpec {
        let old = self.spec_of[link.index as usize] as usize;
        if self.users[old] > 1 {
            self.specs.push(self.specs[old].clone());
            self.users.push(0);
            self.assign(link, self.specs.len() as u32 - 1);
        }
        &mut self.specs[self.spec_of[link.index as usize] as usize]
    }

    fn assign(&mut self, link: &LinkEnds, new: u32) {
        let old = std::mem::replace(&mut self.spec_of[link.index as usize], new);
        self.users[old as usize] -= 1;
        self.users[new as usize] += 1;
    }

    /// The distinct specs in use, and each link's place among them.
    pub fn finish(self) -> (Vec<LinkSpec>, Vec<u32>) {
        let Self { mut specs, users, mut spec_of } = self;
        for spec in specs.iter_mut().filter(|spec| spec.timeout == NO_TIMEOUT) {
            spec.timeout = (2.0 * spec.mean_latency()).round().clamp(1e6, 1e18) as Nanos;
        }
        // Where there are many specs their latencies nearly always differ, and are quick to compare.
        let used = (0..specs.len()).filter(|&spec| users[spec] > 0);
        let mut sorted: Vec<(u64, usize)> =
            used.map(|spec| (specs[spec].latency.mean().to_bits(), spec)).collect();
        let compare = |a: &(u64, usize), b: &(u64, usize)| {
            a.0.cmp(&b.0).then_with(|| specs[a.1].partial_cmp(&specs[b.1]).unwrap_or(Ordering::Equal))
        };
        sorted.sort_by(compare);
        let mut first_equal = vec![usize::MAX; specs.len()];
        for equal in sorted.chunk_by(|a, b| compare(a, b).is_eq()) {
            equal.iter().for_each(|&(_, spec)| first_equal[spec] = equal[0].1);
        }

        let mut places = Vec::with_capacity(specs.len());
        let mut kept = 0;
        specs.retain(|_| {
            let is_kept = first_equal[places.len()] == places.len();
            places.push(kept);
            kept += u32::from(is_kept);
            is_kept
        });
        specs.shrink_to_fit();
        spec_of.iter_mut().for_each(|spec| *spec = places[first_equal[*spec as usize]]);
        (specs, spec_of)
    }
}

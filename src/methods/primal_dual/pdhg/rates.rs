//! How often each block is updated.

use super::blocks::{Block, Groups};
use super::links::Links;
use crate::Result;
use crate::cancel::checkpoint;
use crate::methods::Setup;
use crate::settings::{Key, Shape};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::collections::BTreeMap;

/// `auto` gives no rate above 2¹⁶.
const MOST_DOUBLINGS: f64 = 16.0;

/// Blocks that cost nothing get rate 1, and the others are slowed until they make up this many
/// times as much of r̄. Slowing them further could save no more than a fifth of the cost.
const PAID_TO_FREE: f64 = 4.0;

pub(super) fn key() -> Key {
    let rate = || Shape::integer(1, 1 << 32);
    let listed = Shape::list(Shape::either([rate(), Shape::list(rate())]));
    let doc = "The iterations between a block's updates: a number, a list by layer or block, or \"auto\" to suit their costs. \
               A layer's may be a list, by hub from the left.";
    Key::new("rates", Shape::either([rate(), listed, Shape::choice(["auto"])]), doc)
        .default(1)
        .tuned_among([json!(1), json!("auto")])
}

/// That of a group.
#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged)]
enum Rate {
    Shared(u64),
    ByHub(Vec<u64>),
}

/// What the rates are chosen for.
pub(super) struct Demand<'a> {
    pub groups: &'a Groups,
    pub blocks: &'a [Block],
    /// ρₛ.
    pub shares: &'a [f64],
    pub links: &'a Links,
    /// Those of one agent in an iteration.
    pub gradients: f64,
}

/// What something costs in the scenario's price, in nanoseconds, and in messages.
type Measures = [f64; 3];

impl Demand<'_> {
    /// Each block's rate.
    pub fn rates(&self, setup: &mut Setup) -> Result<Vec<u64>> {
        self.groups.check_dual_costs(setup)?;
        let rates = if setup.settings().word("rates") == "auto" {
            let rates = self.suited(setup);
            setup.derive("rates", rates)
        } else {
            self.groups.read(setup, "rates")?.unwrap_or_default()
        };
        for (group, rate) in rates.iter().enumerate() {
            let Rate::ByHub(listed) = rate else { continue };
            let cure = match self.groups.hubs.get(group) {
                Some(&hubs) if hubs == listed.len() => continue,
                Some(hubs) => format!(
                    "give one number, or a list of {hubs}: one for each hub of layer {group}, from the left"
                ),
                None => "give one number; only a layer of a hierarchy takes a list".to_owned(),
            };
            let given = setup.settings().at("rates");
            let place = given.items().into_iter().nth(group).unwrap_or(given);
            return Err(place.error(format!("this list has length {}", listed.len())).cure(cure));
        }
        let of_block = |block: &Block| match &rates[block.group] {
            Rate::Shared(rate) => *rate,
            Rate::ByHub(listed) => listed[block.place],
        };
        Ok(self.blocks.iter().map(of_block).collect())
    }

    /// The rates for `auto`. At first they went by whole layers, and took gradients to be free.
    fn suited(&self, setup: &mut Setup) -> Vec<Rate> {
        let is_first = setup.keeps_first_defaults();
        let mut by_place = BTreeMap::<_, (Measures, f64)>::new();
        for (block, own_share) in self.blocks.iter().zip(self.shares) {
            let (cost, share) =
                by_place.entry((block.group, if is_first { 0 } else { block.place })).or_default();
            self.add_update(setup, block, cost);
            *share += own_share;
        }
        let mut computing = Measures::default();
        for agent in (0..setup.holders()).filter(|_| !is_first) {
            computing[0] += self.gradients * setup.gradient_cost(agent);
            computing[1] += self.gradients * setup.gradient_time(agent);
        }
        let tells = |&measure: &usize| {
            computing[measure] > 0.0 || by_place.values().any(|(cost, _)| cost[measure] > 0.0)
        };
        let measure = (0..2).find(tells).unwrap_or(2);
        if let Some(name) = [None, Some("time"), Some("number")][measure] {
            setup.note(format!("nothing has a cost, so the rates suit the {name} of the messages"));
        }
        let (costs, shares): (Vec<f64>, Vec<f64>) =
            by_place.values().map(|&(cost, share)| (cost[measure], share)).unzip();

        let mut chosen = vec![Vec::new(); self.groups.count];
        for (&(group, place), rate) in by_place.keys().zip(suit(&costs, &shares, computing[measure])) {
            chosen[group].push((place, rate));
        }
        let of_group = |(group, chosen): (usize, Vec<(usize, u64)>)| {
            if chosen.iter().all(|&(_, rate)| rate == chosen[0].1) {
                return Rate::Shared(chosen.first().map_or(1, |&(_, rate)| rate));
            }
            let mut listed = vec![1; self.groups.hubs[group]];
            chosen.into_iter().for_each(|(place, rate)| listed[place] = rate);
            Rate::ByHub(listed)
        };
        chosen.into_iter().enumerate().map(of_group).collect()
    }

    fn add_update(&self, setup: &Setup, block: &Block, total: &mut Measures) {
        checkpoint();
        total[0] += setup.dual_cost(block.group);
        for &(i, j) in &block.edges {
            for spec in [(i, j), (j, i)].into_iter().filter_map(|(from, to)| setup.link_spec(from, to)) {
                let bits = self.links.bits((i, j)) + spec.header_bits as f64;
                total[0] += spec.message_cost + spec.bit_cost * bits;
                total[1] += spec.latency.mean() + spec.bandwidth.map_or(0.0, |rate| 1e9 * bits / rate as f64);
                total[2] += 1.0;
            }
        }
    }
}

/// r ∝ √(cost/share), rounded to powers of two with the least at 1. A run's iterations grow as r̄, and each also pays
/// for `computing`. Where it does, all rates are lowered as far as that saves.
pub(super) fn suit(costs: &[f64], shares: &[f64], computing: f64) -> Vec<u64> {
    let ideal = |(cost, &share): (&f64, &f64)| if share > 0.0 { (cost / share).sqrt() } else { 0.0 };
    let ideals: Vec<f64> = costs.iter().zip(shares).map(ideal).collect();
    let mut least = f64::INFINITY;
    let mut paid = 0.0;
    let mut free = 0.0;
    for (&ideal, share) in ideals.iter().zip(shares) {
        if ideal > 0.0 {
            least = least.min(ideal);
            paid += share * ideal;
        } else {
            free += share;
        }
    }
    let unit = least.min(paid / (PAID_TO_FREE * free));
    let in_units_of = |unit: f64| -> Vec<u64> {
        // A NaN, where nothing is paid for, is cast to 0.
        ideals
            .iter()
            .map(|ideal| 1 << libm::log2(ideal / unit).round().clamp(0.0, MOST_DOUBLINGS) as u32)
            .collect()
    };
    let price = |rates: &Vec<u64>| {
        let updates: f64 = costs.iter().zip(rates).map(|(cost, &rate)| cost / rate as f64).sum();
        (computing + updates)
            * shares.iter().zip(rates).map(|(share, &rate)| share * rate as f64).sum::<f64>()
    };
    let half_doublings = if computing > 0.0 { 128 } else { 0 };
    let lowered = (0..=half_doublings).map(|halves| in_units_of(unit * libm::exp2(f64::from(halves) / 2.0)));
    lowered.min_by(|one, other| price(one).total_cmp(&price(other))).unwrap_or_default()
}

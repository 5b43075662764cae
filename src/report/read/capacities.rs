//! `capacities.csv` and `sites.csv`: what the links shared, and the underlay that they lay on.

use std::collections::BTreeMap;
use std::path::Path;

use super::rows::Rows;
use super::{Node, Overview};
use crate::Result;
use crate::report::text::printable;

/// The capacities kept of one run, by their load.
const FULLEST: usize = 5;

#[derive(Default)]
pub(in crate::report) struct Sharing {
    /// The fullest first.
    pub fullest: Vec<Capacity>,
    /// Empty without an underlay, and for one that is too large to draw.
    pub sites: Vec<Site>,
    pub cables: Vec<Cable>,
}

pub(in crate::report) struct Capacity {
    pub name: String,
    pub bits: f64,
    pub busy: f64,
    /// The share of the run that its bits take at its full rate.
    pub load: f64,
}

pub(in crate::report) struct Site {
    pub node: Node,
    /// The agents and hubs there.
    pub residents: Vec<u64>,
}

/// One direction of an edge of the underlay.
pub(in crate::report) struct Cable {
    pub ends: [u64; 2],
    pub bits: f64,
    pub load: f64,
}

impl Sharing {
    /// For those of the runs at these places that shared anything. An underlay is kept up to `room` links.
    pub fn read(
        folder: &Path,
        summary: &Overview,
        runs: &[usize],
        room: usize,
    ) -> Result<BTreeMap<usize, Self>> {
        let mut all: BTreeMap<usize, Self> = BTreeMap::new();
        let wanted =
            |rows: &Rows, column| Ok(summary.place(rows.id(column)?).filter(|place| runs.contains(place)));
        let open =
            |name: &str| Some(folder.join(name)).filter(|path| path.exists()).map(Rows::open).transpose();
        if let Some(mut rows) = open("capacities.csv")? {
            let [run, kind, from, to, name, bits, busy, load] =
                rows.columns(["run", "kind", "from", "to", "name", "bits", "busy", "load"])?;
            while rows.advance()? {
                let Some(place) = wanted(&rows, run)? else { continue };
                let own = all.entry(place).or_default();
                let bits = rows.amount(bits)?;
                let load = rows.optional(load)?.filter(|load| (0.0..=1.0).contains(load)).unwrap_or(0.0);
                if rows.text(kind) == "underlay" && own.cables.len() <= room {
                    own.cables.push(Cable { ends: [rows.id(from)?, rows.id(to)?], bits, load });
                }
                let rank = own.fullest.partition_point(|fuller| fuller.load >= load);
                if rank < FULLEST && load > 0.0 {
                    let busy = rows.optional(busy)?.unwrap_or(0.0);
                    own.fullest.insert(rank, Capacity { name: printable(rows.text(name)), bits, busy, load });
                    own.fullest.truncate(FULLEST);
                }
            }
        }
        if let Some(mut rows) = open("sites.csv")? {
            let [run, site, name, x, y, agents] =
                rows.columns(["run", "site", "name", "x", "y", "agents"])?;
            while rows.advance()? {
                let own = wanted(&rows, run)?.and_then(|place| all.get_mut(&place));
                let Some(own) = own.filter(|own| own.cables.len() <= room) else { continue };
                let place = rows
                    .optional(x)?
                    .zip(rows.optional(y)?)
                    .map(<[f64; 2]>::from)
                    .filter(|place| place.iter().all(|at| at.is_finite()));
                let node = Node {
                    id: rows.id(site)?,
                    is_hub: false,
                    name: printable(rows.text(name)),
                    place,
                    seconds: [0.0; 5],
                };
                let residents = rows.text(agents).split(' ').filter_map(|agent| agent.parse().ok()).collect();
                own.sites.push(Site { node, residents });
            }
        }
        Ok(all)
    }
}

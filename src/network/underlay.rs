//! `network.underlay`: the physical network over which the links are routed.

use super::capacity::{Capacities, Capacity, CapacityKind};
use super::graph::{all_links, links_from};
use super::links::{self, Links};
use super::routes::Router;
use super::seed::Seed;
use super::topology::{Sites, Topology};
use super::{Delay, Graph, Interval, LinkSpec, LossModel, faults, lookup};
use crate::settings::{Key, Nanos, Settings, Shape};
use crate::{Result, limits};

pub(super) struct Underlay {
    topology: Topology,
    /// The distinct ones.
    specs: Vec<LinkSpec>,
    /// By link, its place in `specs`.
    spec_of: Vec<u32>,
    /// By link.
    latencies: Vec<Nanos>,
}

/// What the results need of an underlay.
#[derive(Clone, Debug)]
pub(crate) struct SiteMap {
    /// By node of the underlay; each is empty if unknown.
    pub names: Vec<String>,
    pub positions: Vec<Option<[f64; 2]>>,
    /// By node of the underlay, the agents and hubs there.
    pub residents: Vec<Vec<u32>>,
}

/// What a physical link has. How a loss is met, and what a message may weigh, is up to the links above it.
const LINK_KEYS: [&str; 5] = ["latency", "bandwidth", "loss", "message_cost", "bit_cost"];

pub(super) fn key() -> Key {
    let site = Shape::either([Shape::integer(0, 1 << 53), Shape::text()]);
    let is_physical = |key: &Key| LINK_KEYS.contains(&key.name);
    let keys = [
        Key::new(
            "topology",
            Topology::physical_shape(),
            "The routers and their cables: any fixed topology, or a map.",
        )
        .required(),
        links::key(is_physical),
        links::overrides_key(is_physical),
        faults::link_faults_key(),
        Key::new(
            "sites",
            Shape::list(site),
            "For each agent and hub, the number or name of the node where it sits.",
        )
        .derived("node i for agent i"),
    ];
    Key::new(
        "underlay",
        Shape::object(keys),
        "A physical network. Each link takes the route of least latency over it, and shares its cables.",
    )
}

impl Underlay {
    pub fn build(settings: &Settings, seed: &Seed, notes: &mut Vec<String>) -> Result<Option<Self>> {
        if !settings.is_set() {
            return Ok(None);
        }
        let mut own_notes = Vec::new();
        let underlay = seed.for_part("underlay", |seed| {
            let topology = Topology::build(&settings.at("topology"), None, seed, &mut own_notes)?;
            let mut links = Links::build(settings, &topology, &[], seed, &mut own_notes)?;
            faults::build(&settings.at("faults"), &topology, &mut links)?;
            let (specs, spec_of) = links.finish();
            let graph = &topology.graph;
            // A link has a latency and a capacity, and a node its residents and its place in a search.
            let bytes = Capacities::bytes_for(graph.links(), 0)
                + 12.0 * graph.links() as f64
                + 96.0 * graph.nodes() as f64;
            limits::check_memory(bytes, "the underlay").map_err(|error| error.at_key(settings.path()))?;
            let latency = |&spec: &u32| specs[spec as usize].mean_latency().round() as Nanos;
            let latencies = spec_of.iter().map(latency).collect();
            Ok(Some(Self { topology, specs, spec_of, latencies }))
        });
        notes.extend(own_notes.into_iter().map(|note| format!("underlay: {note}")));
        underlay
    }

    fn spec(&self, link: u32) -> &LinkSpec {
        &self.specs[self.spec_of[link as usize] as usize]
    }

    /// The nodes under `sites`, or else the first `count`. `settings` is the whole of `underlay`.
    fn sites(&self, settings: &Settings, count: Option<usize>) -> Result<Vec<u32>> {
        let nodes = self.topology.graph.nodes();
        let listed = settings.at("sites");
        if !listed.is_set() {
            let count = count.unwrap_or(self.topology.graph.agents());
            if count > nodes {
                let error = settings
                    .at("topology")
                    .error(format!("the underlay has {nodes} nodes, and the topology {count}"));
                return Err(error.cure(
                    "list a node of the underlay for each agent and hub in \"sites\"; several may share one",
                ));
            }
            return Ok((0..count as u32).collect());
        }
        let site = |item: &Settings| match item.value().as_str() {
            Some(name) => lookup::named(item, name, &self.topology.names).map(|node| node as u32),
            None => lookup::label(item, nodes as u32, "node of the underlay"),
        };
        let sites: Vec<u32> = listed.items().iter().map(site).collect::<Result<_>>()?;
        match count {
            Some(count) if count != sites.len() => {
                let error = listed.error(format!(
                    "this lists {}, and the topology has {count} nodes",
                    lookup::counted(sites.len(), "site")
                ));
                Err(error.cure("give one site for each agent and hub"))
            }
            _ if sites.is_empty() => {
                Err(listed.error("this list is empty").cure("name the sites, or leave it out for all"))
            }
            _ => Ok(sites),
        }
    }

    /// What an overlay that is made for this underlay needs to know of its sites.
    pub fn measure(&self, settings: &Settings) -> Result<Sites> {
        let sites = self.sites(settings, None)?;
        limits::check_memory(
            8.0 * sites.len() as f64 * sites.len() as f64,
            "the latencies between all sites",
        )
        .map_err(|error| error.at_key(settings.path()))?;
        let mut router = Router::new(&self.topology.graph, &self.latencies);
        let from = |&site: &u32| {
            router.search(site, sites.iter().copied());
            sites.iter().map(|&other| router.latency(other)).collect()
        };
        Ok(Sites {
            latencies: sites.iter().map(from).collect(),
            names: sites.iter().filter_map(|&site| self.topology.names.get(site as usize).cloned()).collect(),
            positions: sites
                .iter()
                .filter_map(|&site| self.topology.positions.get(site as usize).copied())
                .collect(),
        })
    }

    /// Refuses an overlay whose links have no room for what they take on from their routes.
    fn check_room(&self, overlay: &Graph, sites: &[u32], links: &Links, router: &mut Router) -> Result<()> {
        let is_random = |spec: &LinkSpec| !matches!(spec.latency, Delay::Constant(_));
        let keeps_latencies = self.specs.iter().any(is_random) || links.any(is_random);
        let outages = self.specs.iter().map(|spec| spec.outages.len());
        let (all_outages, most_outages) = (outages.clone().sum::<usize>(), outages.max().unwrap_or(0));
        // Lists that grow one entry at a time may have twice the room that they need.
        let bytes_of_link = |hops: usize| {
            let latencies = if keeps_latencies { hops * size_of::<Delay>() } else { 0 };
            let outages = all_outages.min(hops * most_outages) * size_of::<Interval>();
            (hops * size_of::<u32>() + 2 * (size_of::<LinkSpec>() + latencies + outages)) as f64
        };
        let check = |routes: f64| {
            let bytes = routes + Capacities::bytes_for(0, overlay.links());
            limits::check_memory(bytes, "routing the links over the underlay")
        };
        // Most networks fit even if every route passed every node, which spares them a second search.
        check(overlay.links() as f64 * bytes_of_link(self.topology.graph.nodes())).or_else(|_| {
            let mut bytes = 0.0;
            for (node, &site) in sites.iter().enumerate() {
                let targets = overlay.receivers(node).iter().map(|&to| sites[to as usize]);
                router.search(site, targets.clone());
                bytes += targets.map(|target| bytes_of_link(router.hops(target) as usize)).sum::<f64>();
            }
            check(bytes)
                .map_err(|error| error.cure("use a sparser topology, or an underlay with shorter routes"))
        })
    }

    /// Routes each link of `overlay`, which takes on the latency, loss, outages and costs of its route and
    /// shares its capacities.
    pub fn carry(
        self,
        settings: &Settings,
        overlay: &Topology,
        links: &mut Links,
        capacities: &mut Capacities,
    ) -> Result<SiteMap> {
        let graph = &overlay.graph;
        let sites = self.sites(settings, Some(graph.nodes()))?;
        let name = |node: u32| {
            self.topology.names.get(node as usize).cloned().unwrap_or_else(|| format!("node {node}"))
        };
        let add = |link: super::graph::LinkEnds| {
            let name = format!("the underlay's link from {} to {}", name(link.from), name(link.to));
            capacities.add(Capacity {
                rate: self.spec(link.index).bandwidth,
                kind: CapacityKind::Underlay(link.from, link.to),
                name,
            })
        };
        let capacity_of: Vec<u32> = all_links(&self.topology.graph).map(add).collect();
        let mut router = Router::new(&self.topology.graph, &self.latencies);
        self.check_room(graph, &sites, links, &mut router).map_err(|error| error.at_key(settings.path()))?;
        let mut residents = vec![Vec::new(); self.topology.graph.nodes()];
        for (node, &site) in (0..).zip(&sites) {
            residents[site as usize].push(node);
            router.search(site, graph.receivers(node as usize).iter().map(|&to| sites[to as usize]));
            for link in links_from(graph, node) {
                let route = router.route(sites[link.to as usize]);
                capacities.attach(graph, link.index, route.iter().map(|&hop| capacity_of[hop as usize]));
                for hop in route {
                    if extend(links.own_spec(&link), self.spec(hop)).is_none() {
                        let message = format!(
                            "the link from {} to {} would have two models of bursts, with its route's",
                            link.from, link.to
                        );
                        return Err(settings
                            .error(message)
                            .cure("give all but one of them a plain chance of loss"));
                    }
                }
            }
        }
        Ok(SiteMap { names: self.topology.names, positions: self.topology.positions, residents })
    }
}

/// Adds one hop of its route to a link. `None` if both lose messages in bursts, which no one chain of two states describes.
fn extend(link: &mut LinkSpec, hop: &LinkSpec) -> Option<()> {
    match (&mut link.latency, hop.latency) {
        (Delay::Constant(own), Delay::Constant(more)) => *own = own.saturating_add(more),
        (_, more) => link.further_latencies.push(more),
    }
    let either = |one: f64, other: f64| one + other - one * other;
    link.loss = match (link.loss, hop.loss) {
        (LossModel::Independent(one), LossModel::Independent(other)) => {
            LossModel::Independent(either(one, other))
        }
        (
            LossModel::Independent(chance),
            LossModel::Burst { good_to_bad, bad_to_good, good_loss, bad_loss },
        )
        | (
            LossModel::Burst { good_to_bad, bad_to_good, good_loss, bad_loss },
            LossModel::Independent(chance),
        ) => LossModel::Burst {
            good_to_bad,
            bad_to_good,
            good_loss: either(good_loss, chance),
            bad_loss: either(bad_loss, chance),
        },
        _ => return None,
    };
    hop.outages.iter().for_each(|&outage| faults::insert(&mut link.outages, outage));
    link.message_cost += hop.message_cost;
    link.bit_cost += hop.bit_cost;
    Some(())
}

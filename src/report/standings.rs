//! What it took each label to reach a goal, and who took least.

use super::comparison::{Arrivals, Comparison};
use super::quantity::{PerPrice, Price};
use super::read::{Arrival, Overview, Target};
pub(super) use super::spread::Spread;

/// A target, and how everyone fared against it.
pub(super) struct Goal {
    pub target: Target,
    /// Whether the report chose it, for want of one in the scenario.
    pub is_chosen: bool,
    /// For each sweep point, the labels that ran there.
    pub standings: Vec<Vec<Standing>>,
}

pub(super) struct Standing {
    pub label: usize,
    pub seeds: usize,
    pub reached: usize,
    pub diverged: usize,
    /// A seed that did not reach the goal took infinitely much.
    pub took: PerPrice<Spread>,
    /// Seeds that met the goal, but were not seen to hold it.
    pub passed_only: usize,
    /// Those of them that still met it at the last iteration that their method can do.
    pending: usize,
    pub arrivals: Arrivals,
    /// What each seed that did not reach the goal had spent when a limit ended it.
    cut_off: Vec<PerPrice<f64>>,
    /// Whether its runs drew anything, so that another seed could have given another price.
    pub is_random: bool,
    /// Tuning gave it up as far behind.
    pub is_dropped: bool,
    /// Its search was not a full one.
    pub is_cut_short: bool,
    /// It used an all-reduce or a server.
    is_central: bool,
}

impl Standing {
    /// Whether more than half of the seeds reached the goal, so that there is a median.
    pub fn arrived(&self) -> bool {
        2 * self.reached > self.seeds
    }

    /// Whether the tables put † beside it: it has a price, which a full search might have lowered.
    pub fn is_marked(&self) -> bool {
        self.is_cut_short && self.arrived()
    }
}

/// How one run fared against a target.
#[derive(Clone, Copy)]
pub(super) enum Fate {
    Held(Arrival),
    /// It met the target, and lost it again or was stopped by a link.
    Passed,
    /// It met the target, and its method could not go on for long enough to tell.
    Pending,
    Missed,
}

impl Goal {
    /// `outcome` says how the run at a place fared.
    pub fn new(summary: &Overview, target: Target, is_chosen: bool, outcome: impl Fn(usize) -> Fate) -> Self {
        let arrival = |run| if let Fate::Held(arrival) = outcome(run) { Some(arrival) } else { None };
        let reached = |run| arrival(run).map(|arrival| arrival.took);
        let standing = |(label, runs): (usize, &[usize])| {
            let took = |price| {
                Spread::of(runs.iter().map(|&run| reached(run).map_or(f64::INFINITY, |at| at[price])))
            };
            let missed = runs.iter().copied().filter(|&run| reached(run).is_none());
            let seed = |run: usize| summary.runs[run].record.seed;
            Standing {
                label,
                seeds: runs.len(),
                reached: runs.iter().filter_map(|&run| reached(run)).count(),
                diverged: runs.iter().filter(|&&run| summary.runs[run].diverged()).count(),
                took: PerPrice(Price::ALL.map(took)),
                passed_only: missed.clone().filter(|&run| !matches!(outcome(run), Fate::Missed)).count(),
                pending: missed.clone().filter(|&run| matches!(outcome(run), Fate::Pending)).count(),
                arrivals: runs.iter().map(|&run| (seed(run), arrival(run))).collect(),
                cut_off: missed
                    .filter(|&run| !matches!(outcome(run), Fate::Pending))
                    .map(|run| &summary.runs[run])
                    .filter(|run| run.record.stop.is_by_rule())
                    .map(|run| run.spent)
                    .collect(),
                is_random: runs.iter().any(|&run| summary.runs[run].record.random),
                is_dropped: summary.tuned(runs).is_some_and(|tuned| tuned.dropped),
                is_cut_short: summary.tuned(runs).is_some_and(|tuned| tuned.dropped || tuned.cut_short),
                is_central: runs.iter().any(|&run| summary.runs[run].record.is_central),
            }
        };
        let points = 0..summary.sweep.points.len();
        Self {
            target,
            is_chosen,
            standings: points.map(|point| summary.groups(point).map(standing).collect()).collect(),
        }
    }

    pub fn of_scenario(summary: &Overview) -> Vec<Self> {
        let goal = |(place, target): (usize, &Target)| {
            Self::new(summary, target.clone(), false, |run| match &summary.runs[run].record.reached[place] {
                Some(reached) if reached.undecided => Fate::Pending,
                Some(reached) => Arrival::of(reached).map_or(Fate::Passed, Fate::Held),
                None => Fate::Missed,
            })
        };
        summary.targets.iter().enumerate().map(goal).collect()
    }
}

/// The place of the goal to open with: the hardest one, on the first one's metric, that somebody reached.
pub(super) fn leading_goal(goals: &[Goal]) -> usize {
    let reached = |goal: &Goal| goal.standings.iter().flatten().any(Standing::arrived);
    let mut lead = goals.iter().position(reached).unwrap_or(0);
    for (place, goal) in goals.iter().enumerate().filter(|(_, goal)| !goal.is_chosen && reached(goal)) {
        if goal.target.metric == goals[lead].target.metric && goals[lead].target.is_met_by(goal.target.value)
        {
            lead = place;
        }
    }
    lead
}

/// From the least median price to the greatest.
pub(super) fn in_order(standings: &[Standing], price: Price) -> Vec<&Standing> {
    let mut order = Vec::from_iter(standings);
    order.sort_by(|a, b| a.took[price].median.total_cmp(&b.took[price].median));
    order
}

/// Why a label has no price.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Miss {
    /// It was cut off before it had spent as much as the winner, or with the target pending, so it is not beaten.
    Undecided,
    /// It met the target, but did not hold it.
    NotHeld,
    Dropped,
    NotReached,
}

impl Miss {
    pub fn name(self) -> &'static str {
        match self {
            Self::Undecided => "undecided",
            Self::NotHeld => "not held",
            Self::Dropped => "dropped",
            Self::NotReached => "not reached",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Undecided => "cut off before the winner's price, or too soon to see the target hold",
            Self::NotHeld => "only a first passage was seen, which did not hold",
            Self::Dropped => "given up by tuning as far behind",
            Self::NotReached => "no row met the target with most of the seeds",
        }
    }
}

/// Those who reached the goal, by one price.
pub(super) struct Ranking<'a> {
    /// The least median first. There are several if the seeds cannot tell them apart, and none if nobody arrived.
    pub winners: Vec<&'a Standing>,
    /// The best of those who were beaten.
    pub runner_up: Option<&'a Standing>,
    pub price: Price,
}

impl<'a> Ranking<'a> {
    pub fn new(standings: &'a [Standing], price: Price) -> Self {
        Self::of(in_order(standings, price), price)
    }

    /// Among those that talk only to their neighbours, if none of them is a winner and some arrived.
    pub fn among_neighbours(&self, standings: &'a [Standing]) -> Option<Self> {
        let mut field = in_order(standings, self.price);
        field.retain(|standing| !standing.is_central);
        let best = Self::of(field, self.price);
        (self.winners.iter().all(|winner| winner.is_central) && !best.winners.is_empty()).then_some(best)
    }

    fn of(mut arrived: Vec<&'a Standing>, price: Price) -> Self {
        arrived.retain(|standing| standing.arrived());
        let is_beaten = |standing: &&Standing| {
            arrived.iter().any(|other| Comparison::of(&standing.arrivals, &other.arrivals, price).is_dearer())
        };
        let (mut beaten, mut winners): (Vec<&Standing>, Vec<&Standing>) =
            arrived.iter().copied().partition(is_beaten);
        // Seeds that missed the goal can make each beaten by another, and then none stands out.
        if winners.is_empty() {
            std::mem::swap(&mut beaten, &mut winners);
        }
        Self { winners, runner_up: beaten.first().copied(), price }
    }

    pub fn is_winner(&self, standing: &Standing) -> bool {
        self.winners.iter().any(|winner| winner.label == standing.label)
    }

    /// `None` for one who arrived.
    pub fn miss(&self, standing: &Standing) -> Option<Miss> {
        let is_early = |spent: &&PerPrice<f64>| self.least().is_some_and(|least| spent[self.price] < least);
        let early = standing.cut_off.iter().filter(is_early).count();
        match standing {
            _ if standing.arrived() => None,
            _ if 2 * (standing.reached + standing.pending + early) > standing.seeds
                && !standing.is_dropped =>
            {
                Some(Miss::Undecided)
            }
            Standing { passed_only: 1.., .. } => Some(Miss::NotHeld),
            Standing { is_dropped: true, .. } => Some(Miss::Dropped),
            _ => Some(Miss::NotReached),
        }
    }

    /// Whether the winner was found from one draw of a random run, its own or a rival's.
    pub fn rests_on_one_draw(standings: &[Standing]) -> bool {
        standings.iter().any(|standing| standing.is_random && standing.seeds == 1 && standing.arrived())
    }

    /// In the order of the scenario.
    pub fn labels(&self) -> Vec<usize> {
        let mut labels = Vec::from_iter(self.winners.iter().map(|winner| winner.label));
        labels.sort_unstable();
        labels
    }

    /// What the best of the winners took.
    pub fn least(&self) -> Option<f64> {
        self.winners.first().map(|winner| winner.took[self.price].median)
    }

    /// How many times as much the runner-up took.
    pub fn margin(&self) -> Option<f64> {
        Some(self.runner_up?.took[self.price].median / self.least()?).filter(|margin| margin.is_finite())
    }
}

/// The scenario's price, or else simulated time, if any was paid; otherwise the first price that tells the labels apart.
pub(super) fn deciding_price(summary: &Overview, points: &[Vec<Standing>]) -> Price {
    let arrivals = || points.iter().flatten().filter(|standing| standing.arrived());
    let paid = |price| match arrivals().next() {
        Some(_) => arrivals().any(|standing| standing.took[price].median > 0.0),
        None => summary.prices().contains(&price),
    };
    let differs = |price| points.iter().any(|standings| Ranking::new(standings, price).runner_up.is_some());
    let others =
        || [Price::Cost, Price::Gradients, Price::Rounds, Price::Bits, Price::Iterations].into_iter();
    if let Some(price) = summary
        .price
        .filter(|&price| price != Price::Time)
        .or(paid(Price::Time).then_some(Price::Time))
        .filter(|&price| paid(price))
    {
        return price;
    }
    others()
        .find(|&price| differs(price))
        .or_else(|| others().find(|&price| paid(price)))
        .unwrap_or(Price::Iterations)
}

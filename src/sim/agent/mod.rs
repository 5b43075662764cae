//! The handle through which a method computes and talks. It does all the counting.

mod events;
mod gradients;
mod messages;
mod named;
mod rounds;
mod stale;

pub use rounds::{Received, Round};

use super::Simulation;
use super::ledger::{Activity, ActorAccount, Span, TimeUse, Traffic, Work};
use super::mail::{Slot, Wait};
use super::pauses::Availability;
use super::worker::Post;
use super::world::{Cause, Halt};
use crate::math::{self, Region, Stream, Vector};
use crate::network::Graph;
use crate::settings::Nanos;
use messages::{Inlet, Outlet};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};

/// One actor's view of the simulation: its own function, its links and its clock.
///
/// Every gradient and message goes through it, and is counted and timed as it happens.
pub struct Agent {
    post: Rc<Post>,
    node: u32,
    /// Its number on its thread, and its first mailbox there.
    slot: Slot,
    halted: bool,
    /// It has received from any neighbour, and so passed over the news of losses.
    listens: bool,
    supersedes: bool,
    /// Messages sent, for the order of events.
    counter: u32,
    /// wᵢᵢ in the current round.
    own_weight: f64,
    clock: Nanos,
    iterations: u64,
    work: Work,
    time_use: TimeUse,
    outlets: Box<[Outlet]>,
    inlets: Box<[Inlet]>,
    /// Made on first use, which keeps plain agents small.
    extras: Option<Box<Extras>>,
}

#[derive(Default)]
struct Extras {
    availability: Option<Availability>,
    /// The rate that its links share, and when that is next free.
    uplink: Option<(u64, Nanos)>,
    stale: Option<stale::Memory>,
    /// By link, the sum of the differences that never arrived.
    undelivered: Vec<Vector>,
    /// The rounds done on a time-varying network.
    phases: usize,
    phase_stream: Option<Box<Stream>>,
    speed_stream: Option<Box<Stream>>,
    compressor_stream: Option<Box<Stream>>,
    batch_stream: Option<Box<Stream>>,
    batch: Vec<u32>,
    /// When its work in the background is done.
    background_until: Nanos,
    timeline: Vec<Span>,
    spans_left_out: u64,
}

/// Hands the thread to other actors. The caller has said what it waits for, and is polled again only when that has come.
enum Pause {
    None,
    Once,
    /// The actor has halted.
    ForEver,
}

impl Future for Pause {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<()> {
        match *self {
            Self::None => return Poll::Ready(()),
            Self::Once => *self = Self::None,
            Self::ForEver => {}
        }
        Poll::Pending
    }
}

impl Agent {
    pub(super) fn new(post: &Rc<Post>, node: usize) -> Self {
        let Simulation { network, seed, .. } = &post.world.simulation;
        let extras = Extras {
            availability: network.pauses.get(node).and_then(|pauses| Availability::new(pauses, *seed, node)),
            uplink: network.uplinks.get(node).copied().flatten().map(|rate| (rate, 0)),
            stale: stale::Memory::if_needed(network, node),
            ..Extras::default()
        };
        let needed = extras.availability.is_some() || extras.uplink.is_some() || extras.stale.is_some();
        Self {
            post: post.clone(),
            node: node as u32,
            slot: post.world.placement.home(node).1,
            halted: false,
            listens: false,
            supersedes: false,
            counter: 0,
            own_weight: network.weights.own[node],
            clock: 0,
            iterations: 0,
            work: Work::default(),
            time_use: TimeUse::default(),
            outlets: Outlet::all_of(&post.world, node),
            inlets: network.weights.by_inlet[network.graph.inlets_of(node)]
                .iter()
                .map(|&weight| Inlet { weight, in_round: true, lost: false, message: None, held_up: 0 })
                .collect(),
            extras: needed.then(|| Box::new(extras)),
        }
    }

    /// The memory outside itself that a turn reads first.
    pub(super) fn regions(&self) -> [Region; 6] {
        let shard = self.simulation().problem.shards.get(self.id());
        let data =
            shard.map(|shard| [Region::of(shard), shard.matrix.region(), Region::of(&shard.labels[..1])]);
        let [shard, matrix, labels] = data.unwrap_or_default();
        let report = Region::of(&self.post.world.reports[self.id()]);
        [Region::of(&*self.outlets), Region::of(&*self.inlets), shard, matrix, labels, report]
    }

    /// This actor's number. Agents come first, then any hubs.
    #[inline]
    pub fn id(&self) -> usize {
        self.node as usize
    }

    /// Whether this is a hub, which holds no data.
    pub fn is_hub(&self) -> bool {
        self.id() >= self.graph().agents()
    }

    /// The length of x.
    pub fn dimension(&self) -> usize {
        self.simulation().problem.dimension
    }

    /// This agent's starting point.
    pub fn start(&self) -> Vector {
        self.simulation().problem.start(self.id()).clone()
    }

    /// Vectors of zeros, as in `let [gradient, mixed] = agent.zeros();`.
    pub fn zeros<const N: usize>(&self) -> [Vector; N] {
        std::array::from_fn(|_| Vector::zeros(self.dimension()))
    }

    /// This actor's own random stream for `purpose`. Ask once, and keep it.
    pub fn stream(&self, purpose: &str) -> Stream {
        Stream::new(self.simulation().seed, &format!("own {purpose}"), self.node.into())
    }

    /// A stream of which every actor has the same copy, as for a common coin.
    pub fn shared_stream(&self, purpose: &str) -> Stream {
        Stream::new(self.simulation().seed, &format!("shared {purpose}"), 0)
    }

    /// The iterations that this actor has finished.
    #[inline]
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// Ends an iteration, with `output` as this agent's answer so far.
    ///
    /// No actor may need, to finish iteration k, a message that another sends after finishing it.
    /// An asynchronous method is free of that rule; there each call is one iteration of the whole run.
    #[inline]
    pub async fn finish_iteration(&mut self, output: &[f64]) {
        self.count_iteration(output).await;
        if self.simulation().asynchronous {
            self.finish_wake_up(output).await;
        }
    }

    fn count_iteration(&mut self, output: &[f64]) -> Pause {
        if self.clock == Nanos::MAX {
            self.fail("its clock ran past 584 years");
        }
        if self.halted {
            return Pause::ForEver;
        }
        self.iterations += 1;
        if let Some(memory) = self.extras.as_mut().and_then(|extras| extras.stale.as_mut()) {
            memory.begin_iteration();
        }
        if self.simulation().asynchronous {
            return Pause::None;
        }
        if self.node == 0 && (self.iterations < 256 || self.iterations.is_multiple_of(16)) {
            self.simulation().progress.store(self.iterations, Ordering::Relaxed);
        }
        if self.iterations == self.post.barrier.get() {
            self.reach_barrier(output);
        } else if self.iterations & (self.post.stint - 1) == 0 {
            self.post.mail.borrow_mut().ready.push_back(self.slot.actor);
        } else {
            return Pause::None;
        }
        Pause::Once
    }

    fn reach_barrier(&mut self, output: &[f64]) {
        self.show(output);
        self.report();
        let mut mail = self.post.mail.borrow_mut();
        mail.set_wait(self.slot.actor, Wait::Barrier);
        if mail.all_at_barrier() {
            self.post.world.threads_at_barrier.fetch_add(1, Ordering::AcqRel);
        }
    }

    /// Changes this agent's output between its own iterations, as a message to an asynchronous method may.
    pub(crate) fn show(&mut self, output: &[f64]) {
        self.post.world.reports[self.id()].lock().output.assign(output);
    }

    /// Ends the run with an error, at this actor's next `await`.
    pub fn fail(&mut self, reason: &str) {
        let role = if self.is_hub() { "hub" } else { "agent" };
        self.halt(
            Cause::Failure,
            format!("{role} {} failed in iteration {}: {reason}", self.node, self.iterations + 1),
        );
    }

    #[cold]
    fn halt(&mut self, cause: Cause, detail: String) {
        if !std::mem::replace(&mut self.halted, true) {
            let iteration = if self.simulation().asynchronous { 0 } else { self.iterations };
            self.post.world.record_halt(Halt { iteration, time: self.clock, node: self.id(), cause, detail });
        }
    }

    #[inline]
    fn stay_if_halted(&self) -> Pause {
        if self.halted { Pause::ForEver } else { Pause::None }
    }

    #[inline]
    fn simulation(&self) -> &Simulation {
        &self.post.world.simulation
    }

    #[inline]
    fn graph(&self) -> &Graph {
        &self.simulation().network.graph
    }

    fn extras(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    /// When `work` that may begin at `time` is done, given this node's pauses.
    #[inline]
    fn done_at(&mut self, time: Nanos, work: Nanos) -> Nanos {
        match self.extras.as_mut().and_then(|extras| extras.availability.as_mut()) {
            None => time.saturating_add(work),
            Some(availability) => availability.finish(time, work),
        }
    }

    /// Moves the clock past `work`, and past any pause that holds it up.
    #[inline]
    fn spend(&mut self, work: Nanos) {
        let elapsed = self.done_at(self.clock, work) - self.clock;
        self.time_use.computing += work.min(elapsed);
        self.time_use.paused += elapsed.saturating_sub(work);
        self.clock += elapsed;
    }

    #[inline]
    fn wait_out_pause(&mut self) {
        if self.extras.is_some() {
            self.spend(0);
        }
    }

    /// Each actor has an equal share of the timeline, so that what is kept does not depend on who ran first.
    #[inline]
    fn log(&mut self, start: Nanos, end: Nanos, what: Activity) {
        if self.simulation().timeline > 0 {
            let (room, node) = (self.simulation().timeline / self.graph().nodes(), self.node);
            let extras = self.extras();
            if extras.timeline.len() < room {
                extras.timeline.push(Span { node, start, end, what });
            } else {
                extras.spans_left_out += 1;
            }
        }
    }

    fn report(&self) {
        let network = &self.simulation().network;
        let sent =
            self.outlets.iter().fold(Traffic::default(), |sum, outlet| sum.plus(outlet.traffic(network)));
        let undelivered = self.extras.iter().flat_map(|extras| &extras.undelivered);
        let drift = undelivered.fold(0.0, |sum, gap| sum + math::dot(gap, gap));
        let report = &mut *self.post.world.reports[self.id()].lock();
        (report.work, report.sent, report.clock, report.drift) = (self.work, sent, self.clock, drift);
    }
}

/// A deadlock's message names this many actors.
const CULPRITS: usize = 6;

impl Drop for Agent {
    fn drop(&mut self) {
        let (node, graph, network) = (self.id(), self.graph(), &self.simulation().network);
        let accounts = &mut *self.post.world.accounts.lock();
        accounts.make_room(graph);
        accounts.actors[node] = ActorAccount { work: self.work, clock: self.clock, time_use: self.time_use };
        accounts.fewest_iterations = accounts.fewest_iterations.into_iter().chain([self.iterations]).min();
        for (account, outlet) in accounts.links[graph.links_of(node)].iter_mut().zip(&self.outlets) {
            (account.traffic, account.busy) = (outlet.traffic(network), outlet.link.busy);
        }
        let (mail, mut awaited) = (self.post.mail.try_borrow(), Vec::new());
        for ((&sender, inlet), mailbox) in
            graph.senders(node).iter().zip(&self.inlets).zip(self.slot.mailbox..)
        {
            if let Some(link) = graph.link(sender as usize, node) {
                accounts.links[link].held_up = inlet.held_up;
            }
            if awaited.len() < CULPRITS && mail.as_ref().is_ok_and(|mail| mail.is_awaited(mailbox)) {
                awaited.push(sender);
            }
        }
        if !awaited.is_empty() {
            accounts.waiting.insert(node, awaited);
            if accounts.waiting.len() > CULPRITS {
                accounts.waiting.pop_last();
            }
        }
        if let Some(extras) = &self.extras {
            accounts.timeline.extend(&extras.timeline);
            accounts.spans_left_out += extras.spans_left_out;
        }
    }
}

//! The handle through which a method computes and talks. It does all the counting.

mod accounts;
mod batches;
mod block;
mod channels;
mod decoding;
mod encoding;
mod events;
mod gradients;
mod lies;
mod meeting;
mod messages;
mod named;
mod phases;
mod presence;
mod privacy;
mod round;
mod rounds;
mod sharing;

pub(crate) use channels::{Channel, Exchange};
pub use named::Arrivals;
pub use round::{Received, Round};

use super::RunConfig;
use super::halt::{Cause, Halt};
use super::ledger::{Activity, ActorAccount, Span};
use super::mailboxes::MailboxAddress;
use super::modifiers::{Conduct, Flow};
use super::pauses::Availability;
use super::run_queue::Wait;
use super::worker::WorkerContext;
use crate::math::{Stream, Vector};
use crate::network::{Graph, Spell};
use crate::problem::Training;
use crate::settings::Nanos;
use crate::{Error, ErrorKind};
use block::Block;
use messages::{Inlet, Outlet};
use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};

/// An actor then goes to the back of the queue, so that one that needs nobody does not keep the others waiting.
const ITERATIONS_PER_TURN: u64 = 8;

const NOT_IN_A_BLOCK: &str = "it says that it works entry by entry, but asks for something that differs between agents, \
    such as a number, a clock, a stream or a single neighbour; remove its `is_entrywise`";

/// One actor's view of the simulation: its own function, its links and its clock.
///
/// Every gradient and message goes through it, and is counted and timed as it happens.
pub struct Agent {
    worker: Rc<WorkerContext>,
    /// In a block, the first.
    node: u32,
    /// Its number among the run's actors, which without blocks is its node.
    number: u32,
    /// Its number on its thread, and its first mailbox there.
    address: MailboxAddress,
    halted: bool,
    has_outlets: bool,
    /// Nothing but a link's own state has a say in a send.
    sends_plainly: bool,
    /// It has called `receive_any`, which skips lost messages that a named receive would count on.
    listens: bool,
    supersedes: bool,
    /// Its whole vectors go through a codec.
    compresses: bool,
    /// Some compressor of the run takes time.
    codes_slowly: bool,
    /// Some agents of the run lie, or it has a robust rule.
    distrusts: bool,
    /// Its gradients are clipped and noisy.
    keeps_private: bool,
    /// No other actor finishes iterations, so rows are measured only as it does.
    sets_the_pace: bool,
    /// The method has asked for a random stream.
    has_stream: Cell<bool>,
    /// Messages sent, for the order of events.
    counter: u32,
    /// wᵢᵢ in the current round.
    own_weight: f64,
    iterations: u64,
    account: ActorAccount,
    /// The agents that it stands for, if it stands for several. Its links then lead to other blocks.
    block: Option<Box<Block>>,
    outlets: Box<[Outlet]>,
    inlets: Box<[Inlet]>,
    /// What few methods and networks need. It is made on first use, which keeps plain agents small.
    cold: Option<Box<ColdState>>,
}

#[derive(Default)]
struct ColdState {
    availability: Option<Availability>,
    /// The rate that its links share, and when that is next free.
    uplink: Option<(u64, Nanos)>,
    channels: channels::Channels,
    conduct: Conduct,
    decoder: decoding::Decoder,
    /// When it goes offline, while it does a job that is lost then.
    cut_off: Option<Nanos>,
    /// The last spell that it has looked up, and a time within it: its own, and then by inlet.
    spells: Vec<Option<(Nanos, Spell)>>,
    training: Option<Box<Training>>,
    /// Where a projection on its own set starts its search.
    last_projection: RefCell<Vec<f64>>,
    /// By link, the sum of the differences that never arrived.
    undelivered: Vec<Vector>,
    phases: phases::Phases,
    speed_stream: Option<Box<Stream>>,
    compressor_stream: Option<Box<Stream>>,
    privacy_stream: Option<Box<Stream>>,
    batches: Option<Box<batches::Batches>>,
    /// The rows that the method last chose by itself.
    chosen_rows: Vec<u32>,
    /// By name in the run's `logs`; empty until the method logs.
    logged: Vec<Option<f64>>,
    /// Under shared capacity, or if it sets the pace, the last recorded iteration that it has finished.
    last_row: u64,
    /// When its work in the background is done.
    background_until: Nanos,
    timeline: Vec<Span>,
    spans_left_out: u64,
}

/// Hands the thread to other actors. The caller has said what it waits for, and is polled again only when that has come.
enum Suspend {
    None,
    Once,
    /// The actor has halted.
    ForEver,
}

impl Future for Suspend {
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
    pub(super) fn new(worker: &Rc<WorkerContext>, number: usize) -> Self {
        let world = &worker.world;
        let RunConfig { network, problem, seed, .. } = &world.config;
        let node = world.nodes_of(number).start;
        let cold = ColdState {
            availability: network.pauses.get(node).and_then(|pauses| Availability::new(pauses, *seed, node)),
            uplink: network.uplinks.get(node).copied().flatten().map(|rate| (rate, 0)),
            channels: channels::Channels::new(network, node),
            training: problem.training(node, *seed),
            ..ColdState::default()
        };
        let is_shared = cold.uplink.is_some() || worker.world.flows().is_some();
        let compresses = world.config.modifiers.codec(Flow::Up).is_some();
        let needed = cold.availability.is_some()
            || world.config.distrusts()
            || cold.training.is_some()
            || problem.projects_by_agent()
            || cold.channels.has_stale_links()
            || is_shared
            || compresses;
        Self {
            worker: worker.clone(),
            node: node as u32,
            number: number as u32,
            address: world.placement.home(number).1,
            halted: false,
            has_outlets: world.nodes_of(number).any(|node| !network.graph.links_of(node).is_empty()),
            sends_plainly: !is_shared && world.config.timeline == 0,
            listens: false,
            supersedes: false,
            compresses,
            codes_slowly: world.config.modifiers.codes_slowly,
            distrusts: world.config.distrusts(),
            keeps_private: world.config.modifiers.privacy.is_some(),
            sets_the_pace: false,
            has_stream: false.into(),
            counter: 0,
            own_weight: network.weights.own[node],
            iterations: 0,
            account: ActorAccount::default(),
            block: world.blocks().map(|blocks| Box::new(Block::new(network, blocks, number))),
            outlets: Outlet::all_of(world, number),
            inlets: Inlet::all_of(world, number),
            cold: needed.then(|| Box::new(cold)),
        }
    }

    /// This actor's number. Agents come first, then any hubs.
    #[inline]
    pub fn id(&self) -> usize {
        self.check_alone();
        self.node as usize
    }

    /// For what differs from agent to agent, and so has no answer in a block.
    #[inline]
    fn check_alone(&self) {
        assert!(self.block.is_none(), "{NOT_IN_A_BLOCK}");
    }

    /// Whether this is a hub, which holds no data.
    pub fn is_hub(&self) -> bool {
        self.node as usize >= self.graph().agents()
    }

    /// The length of x.
    pub fn dimension(&self) -> usize {
        self.agents() * self.config().problem.dimension
    }

    /// This agent's starting point.
    pub fn start(&self) -> Vector {
        self.worker.world.start(self.number as usize)
    }

    /// Vectors of zeros, as in `let [gradient, mixed] = agent.zeros();`.
    pub fn zeros<const N: usize>(&self) -> [Vector; N] {
        std::array::from_fn(|_| Vector::zeros(self.dimension()))
    }

    /// This actor's own random stream for `purpose`. Ask once, and keep it.
    pub fn stream(&self, purpose: &str) -> Stream {
        self.has_stream.set(true);
        Stream::new(self.config().seed, &format!("own {purpose}"), self.id() as u64)
    }

    /// A stream of which every actor has the same copy, as for a common coin.
    pub fn shared_stream(&self, purpose: &str) -> Stream {
        self.has_stream.set(true);
        Stream::new(self.config().seed, &format!("shared {purpose}"), 0)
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
        if self.config().asynchronous {
            self.finish_wake_up(output).await;
        } else if self.worker.world.flows().is_some() {
            self.catch_up().await;
        }
    }

    fn count_iteration(&mut self, output: &[f64]) -> Suspend {
        if self.latest_clock() == Nanos::MAX {
            self.fail_of_old_age();
        }
        if self.halted {
            return Suspend::ForEver;
        }
        self.iterations += 1;
        if let Some(cold) = &mut self.cold {
            cold.channels.begin_iteration();
        }
        if self.config().asynchronous {
            return Suspend::None;
        }
        if self.node == 0 && (self.iterations < 256 || self.iterations.is_multiple_of(16)) {
            self.config().progress.store(self.iterations, Ordering::Relaxed);
            // An actor that needs nobody would otherwise keep its worker from noticing.
            if self.config().token.is_cancelled() {
                return Suspend::ForEver;
            }
        }
        if self.worker.world.flows().is_some() {
            self.publish_row(output);
            let is_last = Some(self.iterations) == self.config().last_iteration;
            return if is_last { Suspend::ForEver } else { Suspend::None };
        } else if self.iterations == self.worker.barrier.get() {
            self.reach_barrier(output);
        } else if self.iterations.is_multiple_of(ITERATIONS_PER_TURN) {
            self.worker.mailboxes.borrow_mut().run_queue.defer(self.address.actor);
        } else {
            return Suspend::None;
        }
        Suspend::Once
    }

    #[cold]
    fn fail_of_old_age(&mut self) {
        self.as_each_agent(|agent, _| {
            if agent.account.clock == Nanos::MAX {
                agent.fail_with(Error::new(ErrorKind::Overflow, "its clock ran past 584 years"));
            }
        });
    }

    fn reach_barrier(&mut self, output: &[f64]) {
        self.publish(Some(output));
        let mut mailboxes = self.worker.mailboxes.borrow_mut();
        mailboxes.run_queue.set_wait(self.address.actor, Wait::Barrier);
        if mailboxes.run_queue.all_at_barrier() {
            self.worker.world.threads_at_barrier.fetch_add(1, Ordering::AcqRel);
        }
    }

    /// Changes this agent's output between its own iterations, as a message to an asynchronous method may.
    pub fn set_output(&mut self, output: &[f64]) {
        self.worker.world.published[self.id()].lock().output.assign(output);
    }

    /// Sets this agent's value of a number that the method [declares](crate::MethodSpec::logs), such as
    /// the step that a line search took. The trace shows the mean over the agents that have set it.
    pub fn log(&mut self, name: &str, value: f64) {
        let names = &self.config().logs;
        let count = names.len();
        let Some(place) = names.iter().position(|known| *known == name) else {
            return self
                .fail(&format!("it logs \"{name}\", which its MethodSpec does not list under `logs`"));
        };
        let logged = &mut self.cold().logged;
        logged.resize(count, None);
        logged[place] = Some(value);
    }

    /// Ends the run with an error, at this actor's next `await`.
    pub fn fail(&mut self, reason: &str) {
        self.fail_with(Error::failure(reason));
    }

    /// Like [`Self::fail`], with an error that keeps its kind and its source.
    pub fn fail_with(&mut self, error: Error) {
        self.halt(Cause::Failure(error.within(&self.place_of_failure())));
    }

    /// Whether this actor has failed or been stopped. It then gets no further than its next `await`, so a loop
    /// without one should ask.
    pub fn has_halted(&self) -> bool {
        self.halted
    }

    fn place_of_failure(&self) -> String {
        let role = if self.is_hub() { "hub" } else { "agent" };
        format!("{role} {} failed in iteration {}", self.node, self.iterations + 1)
    }

    #[cold]
    fn halt(&mut self, cause: Cause) {
        if !std::mem::replace(&mut self.halted, true) {
            let iteration = if self.config().asynchronous { 0 } else { self.iterations };
            self.worker.world.record_halt(Halt {
                iteration,
                time: self.account.clock,
                node: self.node as usize,
                cause,
            });
        }
    }

    #[inline]
    fn stay_if_halted(&self) -> Suspend {
        if self.halted { Suspend::ForEver } else { Suspend::None }
    }

    #[inline]
    fn config(&self) -> &RunConfig {
        &self.worker.world.config
    }

    #[inline]
    fn graph(&self) -> &Graph {
        &self.config().network.graph
    }

    fn cold(&mut self) -> &mut ColdState {
        self.cold.get_or_insert_default()
    }

    /// When `work` that may begin at `time` is done, given this node's pauses.
    #[inline]
    fn done_at(&mut self, time: Nanos, work: Nanos) -> Nanos {
        match self.cold.as_mut().and_then(|cold| cold.availability.as_mut()) {
            None => time.saturating_add(work),
            Some(availability) => availability.finish(time, work),
        }
    }

    /// Moves the clock past `work`, and past any pause that holds it up. Returns the part of it that is done, which is
    /// all unless the node goes offline.
    #[inline]
    fn spend(&mut self, work: Nanos) -> Nanos {
        let done = self.done_at(self.account.clock, work);
        let done = self.cold.as_ref().and_then(|cold| cold.cut_off).map_or(done, |end| done.min(end));
        let elapsed = done.saturating_sub(self.account.clock);
        let work = work.min(elapsed);
        self.account.time_use.computing += work;
        self.account.time_use.paused += elapsed - work;
        self.account.clock += elapsed;
        work
    }

    #[inline]
    fn wait_out_pause(&mut self) {
        if self.cold.is_some() {
            self.spend(0);
        }
    }

    #[inline]
    fn record_span(&mut self, start: Nanos, end: Nanos, what: Activity) {
        if self.config().timeline > 0 {
            let room = self.config().timeline_room();
            let node = self.node;
            let cold = self.cold();
            if cold.timeline.len() < room {
                cold.timeline.push(Span { node, start, end, what });
            } else {
                cold.spans_left_out += 1;
            }
        }
    }
}

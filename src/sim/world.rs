//! What the threads of one run share.

use super::agent::Decision;
use super::board::Post;
use super::event_queue::EventQueue;
use super::flows::Flows;
use super::halt::{Cause, Halt};
use super::idling::Waste;
use super::inbox::{AwakeCount, Command, WorkerInbox};
use super::ledger::{ActorAccount, LinkAccount, Span, Traffic, Work};
use super::mailboxes::{Envelope, MailboxAddress};
use super::placement::Placement;
use super::{Executor, RunConfig, Schedule};
use crate::math::Vector;
use crate::network::Graph;
use crate::settings::Nanos;
use crate::wire::SharedPacket;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering};

type Channel = (Sender<Envelope<SharedPacket>>, Receiver<Envelope<SharedPacket>>);

pub(super) enum WorkerCommand {
    /// Under `pool`: put this envelope in that mailbox.
    Deliver(MailboxAddress, Envelope<SharedPacket>),
    /// Under `threads`: an envelope waits in the channel of the link that ends there.
    ReadChannel(MailboxAddress),
    /// Put this node's post on the board.
    Post(u32, Post<SharedPacket>),
    /// Leave the barrier, and go on until this iteration.
    Resume(u64),
    /// Global time has reached this actor's event, or all have come to the meeting that it leads.
    Grant(u32),
    LeaveMeeting(Decision),
    Stop,
}

impl Command for WorkerCommand {
    fn is_urgent(&self) -> bool {
        !matches!(self, Self::Deliver(..) | Self::ReadChannel(_) | Self::Post(..))
    }
}

pub(super) struct World {
    pub config: RunConfig,
    pub schedule: Schedule,
    pub placement: Placement,
    /// Whether rounds go by the workers' boards, and which routes messages have taken so far.
    pub has_board: bool,
    routes: AtomicU8,
    /// Only where the number of workers is the engine's own choice.
    pub waste: Option<Waste>,
    /// Only where links share capacity.
    pub flows: Option<Mutex<Flows>>,
    /// By thread.
    pub inboxes: Vec<WorkerInbox<WorkerCommand>>,
    /// Under `threads`, by thread and mailbox: each link's channel.
    pub channels: Vec<Vec<Channel>>,
    pub awake: AwakeCount,
    pub threads_at_barrier: AtomicUsize,
    pub threads_at_meeting: AtomicUsize,
    pub event_queue: Mutex<EventQueue>,
    /// By node.
    pub published: Vec<Mutex<PublishedState>>,
    halted: AtomicBool,
    pub halt: Mutex<Option<Halt>>,
    pub accounts: Mutex<Accounts>,
}

/// An actor's state as it last published it, for measuring.
#[derive(Default)]
pub(super) struct PublishedState {
    pub output: Vector,
    pub clock: Nanos,
    /// The squared distance between its mirror and its neighbours' copies.
    pub drift: f64,
    pub work: Work,
    pub sent: Traffic,
    /// The latest of each number that the method logs, or `None` before the first.
    pub logged: Vec<Option<f64>>,
    /// In an asynchronous run, the output of an iteration that global time has not reached yet.
    pub coming: Vector,
}

#[derive(Clone, Copy)]
pub(super) enum Route {
    Board = 1,
    Mailboxes = 2,
}

/// What the actors hand in as they end.
#[derive(Default)]
pub(crate) struct Accounts {
    /// By node.
    pub actors: Vec<ActorAccount>,
    /// By link.
    pub links: Vec<LinkAccount>,
    /// By capacity, the time for which it had any flow; empty if none is shared.
    pub capacities_busy: Vec<Nanos>,
    pub timeline: Vec<Span>,
    /// Spans that the timeline had no room for.
    pub spans_left_out: u64,
    /// Whether anything was drawn, so that another seed could have given another run.
    pub is_random: bool,
    pub(super) fewest_iterations: Option<u64>,
    /// Which actor panicked and when, in words.
    pub(super) panicked: Option<String>,
    /// For the first few nodes that were waiting when the run ended, the senders that they waited for.
    pub(super) waiting: std::collections::BTreeMap<usize, Vec<u32>>,
}

impl Accounts {
    /// The lists are made only as the actors end and free their own memory, which lowers the peak.
    pub(super) fn make_room(&mut self, graph: &Graph) {
        self.actors.resize(graph.nodes(), ActorAccount::default());
        self.links.resize(graph.links(), LinkAccount::default());
    }
}

impl World {
    pub fn new(
        config: &RunConfig,
        schedule: Schedule,
        executor: Executor,
        placement: Placement,
        has_board: bool,
    ) -> Self {
        let nodes = config.network.graph.nodes();
        // A sender must never block, since sending takes it no simulated time.
        let channels = |&links: &u32| (0..links).map(|_| crossbeam_channel::unbounded()).collect();
        let state = |node| {
            Mutex::new(PublishedState {
                output: config.problem.start(node).clone(),
                ..PublishedState::default()
            })
        };
        Self {
            config: config.clone(),
            schedule,
            has_board,
            routes: 0.into(),
            waste: None,
            flows: config.network.capacities.are_shared().then(|| Mutex::new(Flows::new(config))),
            inboxes: placement.members.iter().map(|_| WorkerInbox::new()).collect(),
            channels: placement
                .mailboxes
                .iter()
                .filter(|_| executor == Executor::Threads)
                .map(channels)
                .collect(),
            awake: AwakeCount::new(placement.members.len()),
            placement,
            threads_at_barrier: 0.into(),
            threads_at_meeting: 0.into(),
            event_queue: Mutex::new(EventQueue::new(if config.is_ordered() { nodes } else { 0 })),
            published: (0..nodes).map(state).collect(),
            halted: false.into(),
            halt: Mutex::default(),
            accounts: Mutex::default(),
        }
    }

    /// Of several halts the earliest is kept, whichever thread was first.
    pub fn record_halt(&self, halt: Halt) {
        let mut kept = self.halt.lock();
        *kept = kept.take().into_iter().chain([halt]).min_by_key(Halt::rank);
        self.halted.store(true, Ordering::Release);
    }

    /// Returns whether the run can go on, which it can while all messages take one route.
    pub fn take_route(&self, route: Route) -> bool {
        let own = route as u8;
        let taken = match self.routes.load(Ordering::Acquire) {
            known if known & own != 0 => known,
            _ => self.routes.fetch_or(own, Ordering::AcqRel) | own,
        };
        if taken != own {
            self.abort(Cause::TookBothRoutes);
        }
        taken == own
    }

    /// Ends the run at once, wherever the actors are.
    pub fn abort(&self, cause: Cause) {
        self.record_halt(Halt { iteration: 0, time: 0, node: 0, cause });
        self.broadcast(|| WorkerCommand::Stop);
    }

    /// Hands an envelope to another worker, and returns the command that tells it so.
    #[inline]
    pub fn dispatch(
        &self,
        thread: u32,
        to: MailboxAddress,
        envelope: Envelope<SharedPacket>,
    ) -> WorkerCommand {
        let Some(channels) = self.channels.get(thread as usize) else {
            return WorkerCommand::Deliver(to, envelope);
        };
        channels[to.mailbox as usize]
            .0
            .send(envelope)
            .expect("both ends of a channel last as long as the run");
        WorkerCommand::ReadChannel(to)
    }

    pub fn has_halted(&self) -> bool {
        self.halted.load(Ordering::Acquire)
    }

    pub fn broadcast(&self, command: impl Fn() -> WorkerCommand) {
        self.inboxes.iter().for_each(|inbox| inbox.push([command()], &self.awake));
    }
}

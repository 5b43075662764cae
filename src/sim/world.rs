//! What the threads of one run share.

use super::accounts::Accounts;
use super::blocks::Blocks;
use super::command::WorkerCommand;
use super::event_queue::EventQueue;
use super::flows::Flows;
use super::halt::{Cause, Halt};
use super::idling::IdleTime;
use super::inbox::{AwakeCount, WorkerInbox};
use super::mailboxes::{Envelope, MailboxAddress};
use super::placement::Placement;
use super::snapshot::{PublishedState, Tally};
use super::{Executor, RunConfig, Schedule};
use crate::math::Vector;
use crate::network::Graph;
use crate::wire::SharedPacket;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

type Channel = (Sender<Envelope<SharedPacket>>, Receiver<Envelope<SharedPacket>>);

pub(super) struct World {
    pub config: RunConfig,
    pub schedule: Schedule,
    pub placement: Placement,
    transport: Transport,
    /// Only where the number of workers is the engine's own choice.
    pub idle_time: Option<IdleTime>,
    /// By thread.
    pub inboxes: Vec<WorkerInbox<WorkerCommand>>,
    /// Under `threads`, by thread and mailbox: each link's channel.
    pub channels: Vec<Vec<Channel>>,
    pub awake: AwakeCount,
    pub threads_at_barrier: AtomicUsize,
    pub threads_at_meeting: AtomicUsize,
    pub event_queue: Mutex<EventQueue>,
    /// By actor.
    pub published: Vec<Mutex<PublishedState>>,
    halted: AtomicBool,
    pub halt: Mutex<Option<Halt>>,
    pub accounts: Mutex<Accounts>,
}

/// What settles when a message arrives.
enum Transport {
    /// Its link, as it is sent.
    Links,
    /// The same, for all the agents that an actor stands for.
    Blocks(Blocks),
    /// The sharing of capacity, in global time.
    Flows(Box<Mutex<Flows>>),
}

impl World {
    pub fn new(
        config: &RunConfig,
        schedule: Schedule,
        executor: Executor,
        placement: Placement,
        blocks: Option<Blocks>,
    ) -> Self {
        // A sender must never block, since sending takes it no simulated time.
        let channels = |&links: &u32| (0..links).map(|_| crossbeam_channel::unbounded()).collect();
        let mut world = Self {
            config: config.clone(),
            schedule,
            transport: match blocks {
                Some(blocks) => Transport::Blocks(blocks),
                None if config.network.capacities.are_shared() => {
                    Transport::Flows(Mutex::new(Flows::new(config)).into())
                }
                None => Transport::Links,
            },
            idle_time: None,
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
            event_queue: Mutex::new(EventQueue::new(if config.is_ordered() {
                config.network.graph.nodes()
            } else {
                0
            })),
            published: Vec::new(),
            halted: false.into(),
            halt: Mutex::default(),
            accounts: Mutex::default(),
        };
        let state = |actor| {
            let tallies = vec![Tally::default(); world.nodes_of(actor).len()].into();
            Mutex::new(PublishedState { output: world.start(actor), tallies, ..PublishedState::default() })
        };
        world.published = (0..world.actors().nodes()).map(state).collect();
        world
    }

    #[inline]
    pub fn flows(&self) -> Option<&Mutex<Flows>> {
        if let Transport::Flows(flows) = &self.transport { Some(flows) } else { None }
    }

    #[inline]
    pub fn blocks(&self) -> Option<&Blocks> {
        if let Transport::Blocks(blocks) = &self.transport { Some(blocks) } else { None }
    }

    /// The graph whose nodes are the actors.
    pub fn actors(&self) -> &Graph {
        self.blocks().map_or(&self.config.network.graph, |blocks| &blocks.graph)
    }

    /// The nodes that an actor stands for.
    pub fn nodes_of(&self, actor: usize) -> Range<usize> {
        self.blocks().map_or(actor..actor + 1, |blocks| blocks.agents_of(actor))
    }

    /// Their starting points, end to end.
    pub fn start(&self, actor: usize) -> Vector {
        let (problem, nodes) = (&self.config.problem, self.nodes_of(actor));
        let width = problem.start(nodes.start).len();
        let mut start = Vector::zeros(nodes.len() * width);
        start
            .chunks_mut(width.max(1))
            .zip(nodes)
            .for_each(|(row, node)| row.copy_from_slice(problem.start(node)));
        start
    }

    /// Of several halts the earliest is kept, whichever thread was first.
    pub fn record_halt(&self, halt: Halt) {
        let mut kept = self.halt.lock();
        *kept = kept.take().into_iter().chain([halt]).min_by_key(Halt::rank);
        self.halted.store(true, Ordering::Release);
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

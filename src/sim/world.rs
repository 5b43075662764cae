//! What the threads of one run share.

use super::accounts::Accounts;
use super::command::WorkerCommand;
use super::event_queue::EventQueue;
use super::flows::Flows;
use super::halt::{Cause, Halt};
use super::idling::IdleTime;
use super::inbox::{AwakeCount, WorkerInbox};
use super::mailboxes::{Envelope, MailboxAddress};
use super::placement::Placement;
use super::snapshot::PublishedState;
use super::{Executor, RunConfig, Schedule};
use crate::wire::SharedPacket;
use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering};

type Channel = (Sender<Envelope<SharedPacket>>, Receiver<Envelope<SharedPacket>>);

pub(super) struct World {
    pub config: RunConfig,
    pub schedule: Schedule,
    pub placement: Placement,
    /// Whether rounds go by the workers' boards, and which routes messages have taken so far.
    pub has_board: bool,
    routes: AtomicU8,
    /// Only where the number of workers is the engine's own choice.
    pub idle_time: Option<IdleTime>,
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

#[derive(Clone, Copy)]
pub(super) enum Route {
    Board = 1,
    Mailboxes = 2,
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
            idle_time: None,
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

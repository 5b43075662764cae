//! One thread's loop: poll the actors that can run, carry their envelopes, and sleep when none can.
//! Both executors run it; they differ in how many actors a thread has and in how envelopes travel.

use super::Executor;
use super::agent::Agent;
use super::command::{Decision, WorkerCommand};
use super::halt::Cause;
use super::idling::{BRIEFLY, IdleMeter, PATIENCE};
use super::inbox::Sleep;
use super::mailboxes::{Envelope, MailboxAddress, Mailboxes};
use super::run_queue::{RunQueue, Wait};
use super::scheduler::Scheduler;
use super::world::World;
use crate::Error;
use crate::wire::{Message, SharedPacket, SharedPacketPool, release_buffers};
use parking_lot::Mutex;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Waker};

/// What the actors on one thread share.
pub(super) struct WorkerContext {
    pub world: Arc<World>,
    pub thread: u32,
    pub mailboxes: RefCell<Mailboxes>,
    /// The iteration at which these actors next stop.
    pub barrier: Cell<u64>,
    /// What came of the last meeting.
    pub decision: RefCell<Rc<Decision>>,
    outbox: RefCell<Outbox>,
}

/// Notes for one other thread, held until the send is over, to take its lock once.
#[derive(Default)]
struct Outbox {
    thread: u32,
    commands: Vec<WorkerCommand>,
    packets: SharedPacketPool,
    /// The copy of the message that is being sent.
    exported: Option<SharedPacket>,
}

impl WorkerContext {
    #[inline(never)]
    pub fn send_remote(&self, thread: u32, to: MailboxAddress, envelope: Envelope<&Message>) {
        self.hold_for(thread, self.world.dispatch(thread, to, envelope.map(|message| self.share(message))));
    }

    fn hold_for(&self, thread: u32, command: WorkerCommand) {
        let outbox = &mut *self.outbox.borrow_mut();
        if outbox.thread != thread {
            self.hand_over(outbox);
            outbox.thread = thread;
        }
        outbox.commands.push(command);
    }

    /// The copy of the message that is being sent, which any thread may hold.
    pub fn share(&self, message: &Message) -> SharedPacket {
        let Outbox { packets, exported, .. } = &mut *self.outbox.borrow_mut();
        exported.get_or_insert_with(|| packets.export(message)).clone()
    }

    /// Ends the sending of one message, to however many receivers.
    pub fn end_message(&self) {
        self.outbox.borrow_mut().exported = None;
    }

    /// The same, and hands all that was sent to the other threads.
    #[inline]
    pub fn flush(&self) {
        let outbox = &mut *self.outbox.borrow_mut();
        if outbox.exported.is_some() || !outbox.commands.is_empty() {
            outbox.exported = None;
            self.hand_over(outbox);
        }
    }

    fn hand_over(&self, Outbox { thread, commands, .. }: &mut Outbox) {
        if !commands.is_empty() {
            self.world.inboxes[*thread as usize].push(commands.drain(..), &self.world.awake);
        }
    }

    /// Returns whether the run goes on.
    fn execute(&self, commands: &mut Vec<WorkerCommand>) -> bool {
        let mut mailboxes = self.mailboxes.borrow_mut();
        for command in commands.drain(..) {
            match command {
                WorkerCommand::Deliver(to, envelope) => {
                    debug_assert!(
                        self.world.channels.is_empty(),
                        "an envelope went round its link's channel"
                    );
                    mailboxes.deliver(to, envelope, Message::from);
                }
                WorkerCommand::ReadChannel(to) => {
                    let channel = &self.world.channels[self.thread as usize][to.mailbox as usize].1;
                    let envelope =
                        channel.try_recv().expect("an envelope is queued before its command is sent");
                    mailboxes.deliver(to, envelope, Message::from);
                }
                WorkerCommand::Resume(barrier) => {
                    self.barrier.set(barrier);
                    mailboxes.run_queue.release_all();
                }
                WorkerCommand::LeaveMeeting(decision) => {
                    self.decision.replace(Rc::new(decision));
                    mailboxes.run_queue.release_all();
                }
                WorkerCommand::Grant(actor) => mailboxes.run_queue.wake(actor, Wait::Granted),
                WorkerCommand::Stop => return false,
            }
        }
        true
    }
}

/// Runs the actors of `thread` to the end. A panic in a method ends the run instead of hanging it.
pub(super) fn work(
    world: &Arc<World>,
    thread: usize,
    barrier: u64,
    executor: Executor,
    scheduler: &Mutex<Scheduler>,
) {
    let mut run = || run_actors(world, thread, barrier, executor, scheduler);
    let wrapped = AssertUnwindSafe(|| match &world.config.around_workers {
        Some(around) => around(&mut run),
        None => run(),
    });
    if let Err(panic) = catch_unwind(wrapped) {
        let place = world.accounts.lock().panicked.take();
        let error = Error::from_unwinding(panic, "the method");
        world.abort(Cause::Failure(place.iter().fold(error, |error, place| error.within(place))));
    }
    release_buffers();
}

fn run_actors(
    world: &Arc<World>,
    thread: usize,
    barrier: u64,
    executor: Executor,
    scheduler: &Mutex<Scheduler>,
) {
    let inbox = &world.inboxes[thread];
    let members = &world.placement.members[thread];
    inbox.claim();
    let run_queue = RunQueue::new(members.len());
    let worker = Rc::new(WorkerContext {
        world: world.clone(),
        thread: thread as u32,
        mailboxes: RefCell::new(Mailboxes::new(world.placement.mailboxes[thread] as usize, run_queue)),
        barrier: barrier.into(),
        decision: RefCell::new(Rc::new(Arc::new(()))),
        outbox: RefCell::default(),
    });

    let method = &world.config.method;
    let mut actors =
        Vec::from_iter(members.iter().map(|&actor| method.spawn(Agent::new(&worker, actor as usize))));
    let mut context = Context::from_waker(Waker::noop());
    let mut commands = Vec::new();
    let is_alone = world.inboxes.len() == 1;
    let mut meter = (executor == Executor::Pool && !is_alone).then(IdleMeter::new);
    loop {
        if inbox.has_commands() {
            inbox.take(&mut commands);
            if !worker.execute(&mut commands) {
                return;
            }
        }
        if world.config.token.is_cancelled() {
            return world.abort(Cause::Failure(Error::cancelled()));
        }
        let next = worker.mailboxes.borrow_mut().run_queue.pop();
        if let Some(actor) = next {
            // An actor's future never completes: a run ends by dropping it.
            let _ = actors[actor as usize].as_mut().poll(&mut context);
            continue;
        }
        if is_alone {
            if !inbox.has_commands() {
                scheduler.lock().step(world);
            }
            continue;
        }
        // A neighbouring worker's message is usually a microsecond or two away.
        if meter.as_mut().is_some_and(|meter| meter.spin_until(BRIEFLY, || inbox.has_commands())) {
            continue;
        }
        if meter.as_mut().zip(world.idle_time.as_ref()).is_some_and(|(meter, waste)| meter.is_wasteful(waste))
        {
            return world.abort(Cause::TooManyWorkers);
        }
        let needed = worker.mailboxes.borrow().run_queue.envelopes_needed();
        match inbox.try_sleep(needed, &world.awake) {
            Sleep::NotYet => {}
            Sleep::Last => match meter.as_mut().zip(world.idle_time.as_ref()) {
                Some((meter, waste)) => meter.exclude(waste, || scheduler.lock().step(world)),
                None => scheduler.lock().step(world),
            },
            Sleep::Asleep
                if meter
                    .as_mut()
                    .is_some_and(|meter| meter.spin_until(PATIENCE, || inbox.has_commands())) => {}
            Sleep::Asleep => inbox.park(),
        }
    }
}

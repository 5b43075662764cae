//! One thread's loop: poll the actors that can run, carry their letters, and sleep when none can.
//! Both executors run it; they differ in how many actors a thread has and in how letters travel.

use super::Executor;
use super::agent::Agent;
use super::door::{Note, Sleep};
use super::mail::{Letter, Mail, Slot, Wait};
use super::scheduler::Scheduler;
use super::world::{Cause, Halt, World};
use crate::math::Region;
use crate::wire::{Exporter, Message, Parcel, release_buffers};
use parking_lot::Mutex;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::{Duration, Instant};

/// What the actors on one thread share.
pub(super) struct Post {
    pub world: Arc<World>,
    pub thread: u32,
    pub mail: RefCell<Mail>,
    /// The iteration at which these actors next stop.
    pub barrier: Cell<u64>,
    /// An actor goes to the back of the queue after this many iterations, a power of two.
    pub stint: u64,
    outbox: RefCell<Outbox>,
}

/// Notes for one other thread, held until the send is over, to take its lock once.
#[derive(Default)]
struct Outbox {
    thread: u32,
    notes: Vec<Note>,
    exporter: Exporter,
    /// The copy of the message that is being sent.
    exported: Option<Parcel>,
}

impl Post {
    #[inline(never)]
    pub fn send_abroad(&self, thread: u32, to: Slot, letter: Letter<&Message>) {
        let outbox = &mut *self.outbox.borrow_mut();
        if outbox.thread != thread {
            self.hand_over(outbox);
            outbox.thread = thread;
        }
        let Outbox { notes, exporter, exported, .. } = outbox;
        let letter = letter.map(|message| exported.get_or_insert_with(|| exporter.export(message)).clone());
        notes.push(match self.world.channels.get(thread as usize) {
            Some(channels) => match channels[to.mailbox as usize].0.try_send(letter) {
                Ok(()) => Note::InChannel(to),
                Err(full) => Note::Letter(to, full.into_inner()),
            },
            None => Note::Letter(to, letter),
        });
    }

    /// Ends the sending of one message, to however many receivers.
    #[inline]
    pub fn flush(&self) {
        let outbox = &mut *self.outbox.borrow_mut();
        if !outbox.notes.is_empty() {
            outbox.exported = None;
            self.hand_over(outbox);
        }
    }

    fn hand_over(&self, Outbox { thread, notes, .. }: &mut Outbox) {
        if !notes.is_empty() {
            self.world.doors[*thread as usize].knock(notes.drain(..), &self.world.awake);
        }
    }

    /// Returns whether the run goes on.
    fn read(&self, notes: &mut Vec<Note>) -> bool {
        let mut mail = self.mail.borrow_mut();
        for note in notes.drain(..) {
            match note {
                Note::Letter(to, letter) => {
                    let letter = letter.map(Message::from);
                    letter.message.iter().for_each(|message| Region::of(message.values()).fetch());
                    mail.deliver(to, letter);
                }
                Note::InChannel(to) => {
                    let channel = &self.world.channels[self.thread as usize][to.mailbox as usize].1;
                    mail.deliver(
                        to,
                        channel
                            .try_recv()
                            .expect("a letter is queued before its note is sent")
                            .map(Message::from),
                    );
                }
                Note::Resume(barrier) => {
                    self.barrier.set(barrier);
                    mail.leave_barrier();
                }
                Note::Grant(actor) => mail.wake(actor, Wait::Granted),
                Note::Stop => return false,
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
    if let Err(panic) =
        catch_unwind(AssertUnwindSafe(|| run_actors(world, thread, barrier, executor, scheduler)))
    {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let detail = format!("the method panicked: {}", text.unwrap_or("no message"));
        world.record_halt(Halt { iteration: 0, time: 0, node: 0, cause: Cause::Failure, detail });
        world.tell_all(|| Note::Stop);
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
    let (door, members) = (&world.doors[thread], &world.placement.members[thread]);
    door.claim();
    let stint = stint(world, members);
    let post = Rc::new(Post {
        world: world.clone(),
        thread: thread as u32,
        mail: RefCell::new(Mail::new(members.len(), world.placement.mailboxes[thread] as usize)),
        barrier: barrier.into(),
        stint: stint.unwrap_or(1 << 63),
        outbox: RefCell::default(),
    });
    post.mail.borrow_mut().depth_first = stint.is_some();
    let program = &world.simulation.program;
    let mut regions = Vec::new();
    let spawn = |&node: &u32| {
        let agent = Agent::new(&post, node as usize);
        let own = agent.regions();
        let future = program.spawn(agent);
        regions.extend((members.len() >= BEYOND_CACHE).then(|| (Region::of(&*future), own)));
        future
    };
    let mut actors: Vec<_> = members.iter().map(spawn).collect();
    let (mut context, mut notes) = (Context::from_waker(Waker::noop()), Vec::new());
    let spins = executor == Executor::Pool && world.doors.len() > 1;
    loop {
        if door.is_ringing() {
            door.fetch(&mut notes);
            if !post.read(&mut notes) {
                return;
            }
        }
        let next = post.mail.borrow_mut().ready.pop_front();
        if let Some(actor) = next {
            // Work sweeps over the actors in about the order of their numbers.
            if let Some([(future, own), .., later]) = regions.get(actor as usize + 2..actor as usize + 8) {
                [*future, Region::of(later), Region::of(&actors[actor as usize + 7])]
                    .iter()
                    .chain(own)
                    .for_each(|region| region.fetch());
            }
            // An actor's future never completes: a run ends by dropping it.
            let _ = actors[actor as usize].as_mut().poll(&mut context);
            continue;
        }
        if spins && spin_until(|| door.is_ringing()) {
            continue;
        }
        let needed = post.mail.borrow().letters_needed();
        match door.try_sleep(needed, &world.awake) {
            Sleep::NotYet => {}
            Sleep::Last => scheduler.lock().step(world),
            Sleep::Asleep if spins => doze(|| door.is_ringing()),
            Sleep::Asleep => {
                while !door.is_ringing() {
                    std::thread::park();
                }
            }
        }
    }
}

/// Where woken actors run first, work sweeps over the graph as a wave, about as many actors wide as
/// each does iterations in a stint. This keeps that wave in cache; `None` if all the actors fit there.
fn stint(world: &World, members: &[u32]) -> Option<u64> {
    const CACHE_BYTES: usize = 1 << 20;
    let problem = &world.simulation.problem;
    let entries = problem.shards.get(members[0] as usize).map_or(0, |shard| shard.matrix.entries());
    let actors_in_cache = CACHE_BYTES / (2048 + (entries + 8 * problem.dimension) * size_of::<f64>());
    (members.len() > actors_in_cache.max(1)).then(|| 1 << (actors_in_cache / 2).clamp(1, 16).ilog2())
}

/// With this many actors on a thread, each has left the cache by its next turn.
const BEYOND_CACHE: usize = 4096;

/// Waits a microsecond or two, which is how far away a neighbouring worker's letter usually is.
/// It does not use the pause instruction: a hypervisor may take that as leave to deschedule the core.
#[inline]
fn spin_until(done: impl Fn() -> bool) -> bool {
    (0..4000).any(|_| done())
}

/// A pool worker stays near, since waking a parked thread takes longer than most rounds. Meanwhile
/// it helps with whatever the scheduler measures in parallel.
fn doze(woken: impl Fn() -> bool) {
    const PATIENCE: Duration = Duration::from_millis(3);
    let mut idle_since = Instant::now();
    while !spin_until(&woken) {
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = Instant::now();
        } else if idle_since.elapsed() < PATIENCE {
            std::thread::yield_now();
        } else {
            std::thread::park_timeout(PATIENCE / 10);
        }
    }
}

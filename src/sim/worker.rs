//! One thread's loop: poll the actors that can run, carry their letters, and sleep when none can.
//! Both executors run it; they differ in how many actors a thread has and in how letters travel.

use super::Executor;
use super::agent::Agent;
use super::door::{Note, Sleep};
use super::mail::{Letter, Mail, Slot, Wait};
use super::scheduler::Scheduler;
use super::world::{Cause, Halt, World};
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
    /// Notes for one other thread, held until the send is over, to take its lock once.
    outbox: RefCell<(u32, Vec<Note>)>,
}

impl Post {
    #[inline]
    pub fn send(&self, thread: u32, to: Slot, letter: Letter) {
        if thread == self.thread {
            self.mail.borrow_mut().deliver(to, letter);
        } else {
            self.send_abroad(thread, to, letter);
        }
    }

    fn send_abroad(&self, thread: u32, to: Slot, letter: Letter) {
        let note = match self.world.channels.get(thread as usize) {
            Some(channels) => match channels[to.mailbox as usize].0.try_send(letter) {
                Ok(()) => Note::InChannel(to),
                Err(full) => Note::Letter(to, full.into_inner()),
            },
            None => Note::Letter(to, letter),
        };
        if self.outbox.borrow().0 != thread {
            self.flush();
        }
        let (held_for, notes) = &mut *self.outbox.borrow_mut();
        *held_for = thread;
        notes.push(note);
    }

    #[inline]
    pub fn flush(&self) {
        let (thread, notes) = &mut *self.outbox.borrow_mut();
        if !notes.is_empty() {
            self.world.doors[*thread as usize].knock(notes.drain(..), &self.world.awake);
        }
    }

    /// Returns whether the run goes on.
    fn read(&self, notes: &mut Vec<Note>) -> bool {
        let mut mail = self.mail.borrow_mut();
        for note in notes.drain(..) {
            match note {
                Note::Letter(to, letter) => mail.deliver(to, letter),
                Note::InChannel(to) => {
                    let channel = &self.world.channels[self.thread as usize][to.mailbox as usize].1;
                    mail.deliver(to, channel.try_recv().expect("a letter is queued before its note is sent"));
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
        world.record_halt(Halt { time: 0, node: 0, cause: Cause::Failure, detail });
        world.tell_all(|| Note::Stop);
    }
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
    let post = Rc::new(Post {
        world: world.clone(),
        thread: thread as u32,
        mail: RefCell::new(Mail::new(members.len(), world.placement.mailboxes[thread] as usize)),
        barrier: barrier.into(),
        outbox: RefCell::default(),
    });
    let program = &world.simulation.program;
    let mut actors: Vec<_> =
        members.iter().map(|&node| program.spawn(Agent::new(&post, node as usize))).collect();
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
            // An actor's future never completes: a run ends by dropping it.
            let _ = actors[actor as usize].as_mut().poll(&mut context);
            continue;
        }
        if spins && (0..SPINS).any(|_| spin_unless(door.is_ringing())) {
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

/// A neighbouring worker's letter is usually a microsecond or two away.
const SPINS: usize = 100;

#[inline]
fn spin_unless(done: bool) -> bool {
    if !done {
        std::hint::spin_loop();
    }
    done
}

/// A pool worker stays near, since waking a parked thread takes longer than most rounds. Meanwhile
/// it helps with whatever the scheduler measures in parallel.
fn doze(woken: impl Fn() -> bool) {
    const PATIENCE: Duration = Duration::from_micros(300);
    let mut idle_since = Instant::now();
    while !(0..SPINS).any(|_| spin_unless(woken())) {
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = Instant::now();
        } else if idle_since.elapsed() < PATIENCE {
            std::thread::yield_now();
        } else {
            std::thread::park_timeout(PATIENCE);
        }
    }
}

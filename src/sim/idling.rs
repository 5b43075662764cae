//! How a worker of the pool waits, and how the pool finds that it would do better with fewer workers.
//!
//! Workers that trade messages in every round are only as fast as the one that is not running. Where other work
//! takes the cores, they spend their time waiting for each other.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// How long a worker looks before it counts as asleep, which the scheduler waits for.
pub(super) const BRIEFLY: Duration = Duration::from_micros(2);
/// In a virtual machine, waking a parked thread can take a good part of this. With less patience the worker
/// that woke it parks too, and the two go on waking each other.
pub(super) const PATIENCE: Duration = Duration::from_micros(400);
/// A shorter step of the scheduler is not worth booking.
const LONG_STEP: Duration = Duration::from_micros(50);
/// Reading a thread's processor time is a system call.
const BOOK_EVERY: Duration = Duration::from_millis(2);
/// A moment's disturbance should not cost a run its workers.
const TRIAL: Duration = Duration::from_millis(40);
/// Two workers that waste more than this share of their time are slower than one.
const MOST_WASTED: f64 = 0.6;

/// The time that a run's workers have spent on anything but work, over the whole run. A late disturbance thus
/// ends it only once about as much has been lost as starting again will cost.
pub(super) struct IdleTime {
    began: Instant,
    workers: usize,
    nanoseconds: AtomicU64,
    /// The time in the scheduler and in meetings, for which all others wait however many they are.
    excluded: AtomicU64,
}

impl IdleTime {
    pub fn new(workers: usize) -> Self {
        Self { began: Instant::now(), workers, nanoseconds: 0.into(), excluded: 0.into() }
    }

    /// Leaves out a time for which one worker has kept all others waiting, as it would any number of them.
    pub fn exclude(&self, taken: Duration) {
        self.excluded.fetch_add(taken.as_nanos() as u64, Ordering::Relaxed);
        // The others book this time as waste, so it is booked for that worker too.
        self.nanoseconds.fetch_add(taken.as_nanos() as u64, Ordering::Relaxed);
    }

    /// Returns whether it is too much.
    fn add(&self, wasted: Duration, now: Instant) -> bool {
        let wasted = wasted.as_nanos() as u64;
        let total = self.nanoseconds.fetch_add(wasted, Ordering::Relaxed) + wasted;
        let excluded = Duration::from_nanos(self.excluded.load(Ordering::Relaxed));
        let elapsed = (now - self.began).saturating_sub(excluded);
        let each = Duration::from_nanos(total / self.workers as u64).saturating_sub(excluded);
        elapsed > TRIAL && each > elapsed.mul_f64(MOST_WASTED)
    }
}

/// One worker's waiting since it last booked it.
pub(super) struct IdleMeter {
    booked_at: Instant,
    processor_time: Option<Duration>,
    spun: Duration,
}

impl IdleMeter {
    pub fn new() -> Self {
        Self { booked_at: Instant::now(), processor_time: processor_time(), spun: Duration::ZERO }
    }

    /// Looks for a while, and returns whether it came.
    pub fn spin_until(&mut self, patience: Duration, done: impl Fn() -> bool) -> bool {
        let began = Instant::now();
        loop {
            // It does not use the pause instruction: a hypervisor may take that as leave to deschedule the core.
            let is_done = (0..200).any(|_| done());
            let spun = began.elapsed();
            if is_done || spun > patience {
                self.spun += spun.min(patience);
                return is_done;
            }
        }
    }

    /// Runs a step of the scheduler, whose time says nothing about the number of workers.
    pub fn exclude(&mut self, waste: &IdleTime, step: impl FnOnce()) {
        let began = Instant::now();
        step();
        let taken = began.elapsed();
        if taken > LONG_STEP {
            waste.exclude(taken);
            *self = Self::new();
        }
    }

    /// Books its own waste now and then, and returns whether the workers' is too much.
    pub fn is_wasteful(&mut self, waste: &IdleTime) -> bool {
        let now = Instant::now();
        if now - self.booked_at < BOOK_EVERY {
            return false;
        }
        let before = std::mem::replace(self, Self::new());
        let Some((earlier, later)) = before.processor_time.zip(self.processor_time) else { return false };
        let worked = later.saturating_sub(earlier).saturating_sub(before.spun);
        waste.add((self.booked_at - before.booked_at).saturating_sub(worked), now)
    }
}

/// How long this thread has had a core.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn processor_time() -> Option<Duration> {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok()
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn processor_time() -> Option<Duration> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_idle_worker_of_two_is_borne_and_late_waste_is_weighed_against_the_whole_run() {
        let waste = IdleTime::new(2);
        let add = |wasted: u64, at: u64| {
            waste.add(Duration::from_millis(wasted), waste.began + Duration::from_millis(at))
        };
        assert!(!add(20, 10), "it is too early to tell");
        assert!(!add(980, 1000), "one worker has worked all along");
        assert!(!add(400, 1200));
        assert!(add(400, 1400));
        waste.excluded.store(5_000_000_000, Ordering::Relaxed);
        assert!(!add(10_000, 7000), "both waited 5 s for the measuring");
    }
}

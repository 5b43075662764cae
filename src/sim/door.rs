//! How threads reach each other, and how the last one to fall asleep finds out that it is the last.

use super::mail::{Letter, Slot};
use crate::wire::Parcel;
use parking_lot::Mutex;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::Thread;

pub(super) enum Note {
    Letter(Slot, Letter<Parcel>),
    /// A letter waits in this link's channel.
    InChannel(Slot),
    /// Go on, until this iteration.
    Resume(u64),
    /// This actor's turn has come.
    Grant(u32),
    Stop,
}

/// Aligned so that two doors never share a cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Door {
    state: Mutex<State>,
    /// Set while the owner has notes to fetch; it can be read without the lock.
    ringing: AtomicBool,
    owner: OnceLock<Thread>,
}

#[derive(Default)]
struct State {
    notes: Vec<Note>,
    /// While the owner sleeps, the number of letters that are worth waking it for.
    asleep: Option<usize>,
}

/// The number of threads that are not asleep. At zero no actor can run and no letter can wake one.
#[repr(align(128))]
pub(super) struct Awake(pub AtomicUsize);

pub(super) enum Sleep {
    NotYet,
    Asleep,
    /// Every other thread is asleep, so this one stays up and moves the simulation on.
    Last,
}

impl Door {
    pub fn claim(&self) {
        self.owner.get_or_init(std::thread::current);
    }

    /// Only a thread that is awake may knock.
    pub fn knock(&self, notes: impl IntoIterator<Item = Note>, awake: &Awake) {
        let mut state = self.state.lock();
        state.notes.extend(notes);
        let is_letter = matches!(state.notes.last(), Some(Note::Letter(..) | Note::InChannel(_)));
        if is_letter && state.asleep.is_some_and(|needed| state.notes.len() < needed) {
            return;
        }
        let woken = state.asleep.take().is_some();
        if woken {
            awake.0.fetch_add(1, Ordering::AcqRel);
        }
        self.ringing.store(true, Ordering::Release);
        drop(state);
        if let Some(owner) = self.owner.get().filter(|_| woken) {
            owner.unpark();
        }
    }

    #[inline]
    pub fn is_ringing(&self) -> bool {
        self.ringing.load(Ordering::Acquire)
    }

    /// Swaps the notes into `empty`.
    pub fn fetch(&self, empty: &mut Vec<Note>) {
        let mut state = self.state.lock();
        self.ringing.store(false, Ordering::Relaxed);
        std::mem::swap(&mut state.notes, empty);
    }

    pub fn try_sleep(&self, letters_needed: usize, awake: &Awake) -> Sleep {
        let mut state = self.state.lock();
        if !state.notes.is_empty() {
            Sleep::NotYet
        } else if awake.0.fetch_sub(1, Ordering::AcqRel) == 1 {
            awake.0.fetch_add(1, Ordering::AcqRel);
            Sleep::Last
        } else {
            state.asleep = Some(letters_needed);
            Sleep::Asleep
        }
    }
}

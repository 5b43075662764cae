//! Where messages are kept. Buffers are reused, so the steady state allocates nothing.
//!
//! A message stays on the thread that packed it, so sharing it takes no atomic operation, and the
//! buffer freed last, which is still in cache, is the next one used. Another thread gets a copy.

use super::Message;
use super::message::Packet;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(super) enum Buffer {
    /// `None` only while it is dropped.
    Own(Option<Rc<Packet>>),
    Imported(SharedPacket),
}

/// A copy of a message for another thread.
#[derive(Clone, Debug)]
pub(crate) struct SharedPacket(Arc<Packet>);

thread_local!(static SPARE: RefCell<Vec<Rc<Packet>>> = const { RefCell::new(Vec::new()) });

/// Gives this thread's spare buffers back to the allocator.
pub(crate) fn release_buffers() {
    SPARE.take();
}

impl Buffer {
    #[inline(always)]
    pub fn filled(fill: impl FnOnce(&mut Packet)) -> Self {
        let mut packet = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        fill(Rc::get_mut(&mut packet).expect("a spare buffer has no other holder"));
        Self::Own(Some(packet))
    }
}

impl std::ops::Deref for Buffer {
    type Target = Packet;

    #[inline(always)]
    fn deref(&self) -> &Packet {
        match self {
            Self::Own(packet) => packet.as_ref().expect("a message holds its buffer until it is dropped"),
            Self::Imported(packet) => &packet.0,
        }
    }
}

impl Drop for Buffer {
    #[inline]
    fn drop(&mut self) {
        #[inline(never)]
        fn keep(packet: Rc<Packet>) {
            // A thread that is ending has no more use for it.
            let _ = SPARE.try_with(|spare| spare.borrow_mut().push(packet));
        }
        if let Self::Own(packet) = self
            && let Some(packet) = packet.take().filter(|packet| Rc::strong_count(packet) == 1)
        {
            keep(packet);
        }
    }
}

/// Makes one thread's packets, reusing each once its receivers have let go of it.
#[derive(Default)]
pub(crate) struct SharedPacketPool {
    /// Oldest first.
    sent: VecDeque<Arc<Packet>>,
}

impl SharedPacketPool {
    pub fn export(&mut self, message: &Message) -> SharedPacket {
        let original = &*message.0;
        let mut shared = self.spare();
        let copy = Arc::get_mut(&mut shared).expect("a spare packet has no other holder");
        copy.copy(original);
        self.sent.push_back(shared.clone());
        SharedPacket(shared)
    }

    /// A receiver may keep a message for long, so one that is still held goes to the back.
    fn spare(&mut self) -> Arc<Packet> {
        for _ in 0..self.sent.len().min(4) {
            match self.sent.pop_front() {
                Some(packet) if Arc::strong_count(&packet) == 1 => return packet,
                held => self.sent.extend(held),
            }
        }
        Arc::default()
    }
}

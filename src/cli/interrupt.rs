//! Ctrl-C ends the program at once, except while a race has a leader to name first.

use signal_hook::consts::SIGINT;
use signal_hook::{flag, low_level};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

struct Flags {
    is_fatal: Arc<AtomicBool>,
    has_come: Arc<AtomicBool>,
}

static FLAGS: OnceLock<Flags> = OnceLock::new();

/// From now on, the first Ctrl-C only shows in [`has_come`].
pub(super) fn defer() {
    let flags = FLAGS.get_or_init(|| {
        let flags = Flags { is_fatal: Arc::default(), has_come: Arc::default() };
        // The actions run in this order, so a second Ctrl-C is fatal. Without them, the first is.
        flag::register_conditional_default(SIGINT, flags.is_fatal.clone()).ok();
        for raised in [&flags.is_fatal, &flags.has_come] {
            flag::register(SIGINT, raised.clone()).ok();
        }
        flags
    });
    flags.is_fatal.store(flags.has_come.load(SeqCst), SeqCst);
}

pub(super) fn has_come() -> bool {
    FLAGS.get().is_some_and(|flags| flags.has_come.load(SeqCst))
}

/// Lets a Ctrl-C that was deferred, and any later one, end the program.
pub(super) fn allow() {
    FLAGS.get().inspect(|flags| flags.is_fatal.store(true, SeqCst));
    if has_come() {
        low_level::emulate_default_handler(SIGINT).ok();
    }
}

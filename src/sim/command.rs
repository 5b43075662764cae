//! What workers tell each other.

use super::inbox::Command;
use super::mailboxes::{Envelope, MailboxAddress};
use crate::wire::SharedPacket;
use std::any::Any;
use std::sync::Arc;

/// What actor 0 decided at a meeting.
pub(super) type Decision = Arc<dyn Any + Send + Sync>;

pub(super) enum WorkerCommand {
    /// Under `pool`: put this envelope in that mailbox.
    Deliver(MailboxAddress, Envelope<SharedPacket>),
    /// Under `threads`: an envelope waits in the channel of the link that ends there.
    ReadChannel(MailboxAddress),
    /// Leave the barrier, and go on until this iteration.
    Resume(u64),
    /// Global time has reached this actor's event, or all have come to the meeting that it leads.
    Grant(u32),
    LeaveMeeting(Decision),
    Stop,
}

impl Command for WorkerCommand {
    fn is_urgent(&self) -> bool {
        !matches!(self, Self::Deliver(..) | Self::ReadChannel(_))
    }
}

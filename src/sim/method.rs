//! A method as the engine sees it.

use super::Agent;
use std::pin::Pin;

/// An optimization method, written from one agent's view.
///
/// The value holds the constants that all agents know. It must not be used to pass anything
/// between them: that is what messages are for.
pub trait Method: Send + Sync + 'static {
    /// One agent's program: an endless loop that calls [`Agent::finish_iteration`] on each turn.
    /// The simulator ends it by dropping the future.
    fn run(&self, agent: &mut Agent) -> impl Future<Output = ()>;

    /// Whether `run` treats every entry of its vectors alike, and does the same in every agent. One [`Agent`] may then
    /// stand for many, with their vectors end to end, which is several times as fast where gradients are cheap.
    ///
    /// It may take gradients, on all rows or a batch, project, compress, and mix in rounds. Asking for what differs between
    /// agents, such as `id`, `rows`, `value`, `now`, a stream of its own or one neighbour's message, ends the run with
    /// an error. A norm or an inner product would silently span the agents, so compare the digest with that of
    /// [`Executor::Threads`](crate::Executor::Threads), under which each agent is an actor.
    fn is_entrywise(&self) -> bool {
        false
    }
}

/// [`Method`] behind a pointer.
pub(crate) trait DynMethod: Send + Sync {
    fn spawn(&self, agent: Agent) -> Pin<Box<dyn Future<Output = ()> + '_>>;

    fn is_entrywise(&self) -> bool;
}

impl<M: Method> DynMethod for M {
    fn spawn(&self, mut agent: Agent) -> Pin<Box<dyn Future<Output = ()> + '_>> {
        Box::pin(async move {
            self.run(&mut agent).await;
            agent.fail("its program returned; it should loop until the run is stopped");
            std::future::pending().await
        })
    }

    fn is_entrywise(&self) -> bool {
        Method::is_entrywise(self)
    }
}

//! What a study is done with.

use super::Reporter;
use crate::Result;
use crate::methods::Registry;
use crate::sim::Executor;

/// The parts that a scenario may name, and how much of the machine to use.
#[derive(Clone, Default)]
pub(crate) struct Engine {
    pub registry: Registry,
    pub executor: Executor,
    /// As the user gave them.
    pub threads: Option<usize>,
}

impl Engine {
    /// Runs `work` on this engine's threads, until it ends or `reporter` cancels it.
    pub fn supervise<T: Send>(
        &self,
        reporter: &dyn Reporter,
        work: impl FnOnce(&dyn Reporter) -> Result<T> + Send,
    ) -> Result<T> {
        super::messenger::supervise(self.threads, reporter, work)
    }
}

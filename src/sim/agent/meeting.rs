//! A meeting of all actors in real time, which lets one program drive them all.

use super::{Agent, Suspend};
use crate::sim::command::{Decision, WorkerCommand};
use crate::sim::run_queue::Wait;
use std::marker::PhantomData;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// The actors of a worker share one count of references, so that the workers do not contend for it.
struct Decided<T>(Rc<Decision>, PhantomData<T>);

impl<T: 'static> Deref for Decided<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.downcast_ref().expect("all actors ask for the same type at a meeting")
    }
}

impl Agent {
    /// Waits until every actor has called this. Actor 0 then runs its `decide`, and all go on with the result.
    ///
    /// This is for front ends that take a method as one program for the whole network, as Python's matrix form
    /// does. It takes no simulated time and is not counted, so what it passes on must not be news of other agents.
    /// It cannot be used in an asynchronous method, nor where links [share capacity](crate::Setup::shares_capacity),
    /// since an actor that waited here would send too late.
    pub async fn meet<T: Send + Sync + 'static, F: FnOnce() -> T>(
        &mut self,
        decide: F,
    ) -> impl Deref<Target = T> + use<T, F> {
        if self.config().is_ordered() {
            self.fail("actors cannot meet in a run that is ordered by global time");
        }
        self.stay_if_halted().await;
        self.arrive_at_meeting().await;
        if self.node == 0 {
            let began = Instant::now();
            let decision: Decision = Arc::new(decide());
            self.worker.world.idle_time.iter().for_each(|waste| waste.exclude(began.elapsed()));
            self.worker.world.broadcast(|| WorkerCommand::LeaveMeeting(decision.clone()));
            self.worker.mailboxes.borrow_mut().run_queue.set_wait(self.address.actor, Wait::Nothing);
            Suspend::Once.await;
        }
        Decided(self.worker.decision.borrow().clone(), PhantomData)
    }

    /// The last to arrive wakes actor 0.
    fn arrive_at_meeting(&self) -> Suspend {
        let world = &self.worker.world;
        let is_worker_there = self.worker.mailboxes.borrow_mut().run_queue.join_meeting(self.address.actor);
        if is_worker_there
            && world.threads_at_meeting.fetch_add(1, Ordering::AcqRel) + 1 == world.inboxes.len()
        {
            world.threads_at_meeting.store(0, Ordering::Release);
            let (thread, leader) = world.placement.home(0);
            world.inboxes[thread as usize].push([WorkerCommand::Grant(leader.actor)], &world.awake);
        }
        Suspend::Once
    }
}

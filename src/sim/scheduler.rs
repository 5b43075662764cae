//! The discrete-event scheduler. Actors run ahead on their own for as long as no order among them
//! matters; when none can, it records an iteration or advances global time to the next event.

use super::accounts::Accounts;
use super::command::WorkerCommand;
use super::event_queue::{Event, Kind};
use super::flows::{FlowRow, Flows, News};
use super::halt::{Cause, Halt, Obstacle};
use super::ledger::{LinkAccount, Traffic};
use super::snapshot::Snapshot;
use super::world::World;
use crate::settings::Nanos;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

/// Under shared capacity, an actor waits for global time after this many iterations.
pub(super) const CATCH_UP_EVERY: u64 = 64;
/// It is then held back if it is this many iterations past the next row. Only an actor that waits for
/// nobody and takes no time gets so far, and time would never move on if it were let.
const FARTHEST_AHEAD: u64 = 1 << 16;

/// No actor gets more iterations than this ahead of another, which bounds the unread messages.
const RUN_AHEAD: u64 = 1024;

/// Sees each snapshot of the schedule, and says whether the run goes on. If the run `shows_accounts`, it may ask
/// for a copy of those as they are at that row, without a timeline.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Snapshot, &dyn Fn() -> Accounts) -> bool + Send);

pub(super) struct Scheduler<'a> {
    observer: Observer<'a>,
    /// The one that the observer saw last.
    pub snapshot: Snapshot,
    /// Iterations that all actors have finished or, in an asynchronous run, wake-ups anywhere.
    pub iteration: u64,
    wanted: u64,
    /// The observer ended the run, rather than the actors getting stuck.
    pub finished: bool,
    /// By actor, the events of those that are too far ahead.
    held_back: BTreeMap<u32, Event>,
    /// Under shared capacity, the row that was measured last. The actors have gone on since.
    pub last_row: Option<FlowRow>,
}

impl<'a> Scheduler<'a> {
    /// Shows the observer iteration 0.
    pub fn start(world: &World, observer: Observer<'a>) -> Self {
        let mut scheduler = Self {
            observer,
            held_back: BTreeMap::new(),
            last_row: None,
            snapshot: Snapshot::default(),
            iteration: 0,
            wanted: 0,
            finished: false,
        };
        scheduler.reach(world, 0, None);
        scheduler
    }

    /// The iteration at which all actors next stop.
    pub fn barrier(&self) -> u64 {
        self.wanted.min(self.iteration + RUN_AHEAD)
    }

    /// To be called when no actor can run.
    pub fn step(&mut self, world: &World) {
        let goes_on = match world.flows() {
            _ if self.finished => false,
            // A halt may lie beyond the row at which the run ends, so the earlier rows are seen to first.
            Some(flows) if !world.config.asynchronous => self.move_flows(world, flows),
            _ if world.has_halted() => false,
            Some(flows) => self.move_flows(world, flows),
            None if world.config.asynchronous => self.next_event(world),
            None => self.pass_barrier(world),
        };
        if !goes_on {
            world.broadcast(|| WorkerCommand::Stop);
        }
    }

    fn pass_barrier(&mut self, world: &World) -> bool {
        let goes_on = world.threads_at_barrier.swap(0, Ordering::AcqRel) == world.inboxes.len()
            && self.reach(world, self.barrier(), None);
        if goes_on {
            world.broadcast(|| WorkerCommand::Resume(self.barrier()));
        }
        goes_on
    }

    /// Moves the flows on until a message leaves or an actor's event is due, and measures the rows that are whole.
    fn move_flows(&mut self, world: &World, flows: &Mutex<Flows>) -> bool {
        loop {
            if !self.measure_rows(world, flows) {
                return false;
            }
            let event = world.event_queue.lock().earliest();
            let mut moving = flows.lock();
            moving.advance(event.map(|event| event.time));
            let mut news = std::mem::take(&mut moving.news);
            drop(moving);
            if !news.is_empty() {
                // The receivers may run at once, and take the lock to send.
                news.drain(..).for_each(|(ends, news)| pass_on(world, ends, news));
                flows.lock().news = news;
                return true;
            }
            match event {
                Some(event) if event.kind == Kind::CatchUp && self.is_too_far_ahead(world, event) => {
                    world.event_queue.lock().pop();
                    self.held_back.insert(event.actor, event);
                }
                Some(_) => return self.next_event(world),
                // The last flows may have made a row whole.
                None => {
                    return self.measure_rows(world, flows) && world.event_queue.lock().earliest().is_some();
                }
            }
        }
    }

    fn is_too_far_ahead(&self, world: &World, event: Event) -> bool {
        let halted_at = world.halt.lock().as_ref().map(|halt| halt.iteration);
        u64::from(event.sender) * CATCH_UP_EVERY
            > halted_at.unwrap_or(self.wanted.saturating_add(FARTHEST_AHEAD))
    }

    /// Returns whether the run goes on.
    fn measure_rows(&mut self, world: &World, flows: &Mutex<Flows>) -> bool {
        loop {
            let Some(mut row) = flows.lock().take_row() else { return true };
            for (actor, state) in row.actors.iter_mut().zip(&world.published) {
                let state = &mut *state.lock();
                std::mem::swap(&mut state.output, &mut actor.output);
                std::mem::swap(&mut state.buffers, &mut actor.buffers);
                std::mem::swap(&mut state.logged, &mut actor.logged);
                state.tallies[0].work = actor.account.work;
                state.tallies[0].clock = actor.account.clock;
            }
            publish_traffic(world, |link| row.links[link]);
            let iteration = self.last_row.insert(row).iteration;
            if !self.reach(world, iteration, None) {
                return false;
            }
            std::mem::take(&mut self.held_back)
                .into_values()
                .for_each(|event| world.event_queue.lock().set(event.actor as usize, Some(event)));
        }
    }

    fn next_event(&mut self, world: &World) -> bool {
        let Some(event) = world.event_queue.lock().pop() else { return false };
        if event.kind == Kind::Iteration {
            {
                let state = &mut *world.published[event.actor as usize].lock();
                std::mem::swap(&mut state.output, &mut state.coming);
            }
            world.config.progress.store(self.iteration, Ordering::Relaxed);
            if !self.reach(world, self.iteration + 1, Some(event.time)) {
                return false;
            }
        }
        let (thread, address) = world.placement.home(event.actor as usize);
        world.inboxes[thread as usize].push([WorkerCommand::Grant(address.actor)], &world.awake);
        true
    }

    /// Returns whether the run goes on.
    fn reach(&mut self, world: &World, iteration: u64, global_time: Option<Nanos>) -> bool {
        self.iteration = iteration;
        if iteration == self.wanted {
            if let Some(flows) = world.flows().filter(|_| world.config.asynchronous).map(Mutex::lock) {
                publish_traffic(world, |link| flows.account(link));
            }
            self.snapshot.take(iteration, &world.published);
            self.snapshot.counters.time = global_time.unwrap_or(self.snapshot.counters.time);
            let accounts = || settle(world, self.last_row.as_ref(), world.accounts.lock().clone());
            self.finished = !(self.observer)(&self.snapshot, &accounts);
            self.wanted = world.schedule.after(iteration);
        }
        !self.finished
    }
}

/// Completes what the actors have handed in. Under shared capacity the links' accounts are the flows', and
/// `last_row` has all accounts as they were before the actors ran on.
pub(super) fn settle(world: &World, last_row: Option<&FlowRow>, mut accounts: Accounts) -> Accounts {
    let graph = &world.config.network.graph;
    if world.config.keeps_accounts {
        accounts.make_room(graph);
    }
    let Some(flows) = world.flows().map(Mutex::lock) else { return accounts };
    for (spans, left_out) in &flows.timelines {
        accounts.timeline.extend(spans);
        accounts.spans_left_out += left_out;
    }
    let Some(row) = last_row else {
        for (link, account) in accounts.links.iter_mut().enumerate() {
            *account = LinkAccount { held_up: account.held_up, ..flows.account(link).0 };
        }
        accounts.capacities_busy = flows.busy_times();
        return accounts;
    };
    accounts.links = row.links.iter().map(|(account, _)| *account).collect();
    accounts.capacities_busy.clone_from(&row.busy);
    for (node, actor) in row.actors.iter().enumerate() {
        accounts.actors[node] = actor.account;
        for (&sender, &held_up) in graph.senders(node).iter().zip(&actor.held_up) {
            graph
                .link(sender as usize, node)
                .into_iter()
                .for_each(|link| accounts.links[link].held_up = held_up);
        }
    }
    let clock = |node: u32| accounts.actors[node as usize].clock;
    accounts.timeline.retain(|span| span.start < clock(span.node) || span.end <= clock(span.node));
    accounts
}

/// Gives each actor's published state the traffic of its links, which `account` gives with their drift.
fn publish_traffic(world: &World, account: impl Fn(usize) -> (LinkAccount, f64)) {
    for (node, state) in world.published.iter().enumerate() {
        let state = &mut *state.lock();
        let links = world.config.network.graph.links_of(node).map(&account);
        (state.tallies[0].sent, state.drift) = links
            .fold((Traffic::default(), 0.0), |(sent, sum), (link, drift)| {
                (sent.plus(link.traffic), sum + drift)
            });
    }
}

fn pass_on(world: &World, [from, to]: [u32; 2], news: News) {
    match news {
        News::Departed(envelope) => {
            let (thread, address) =
                world.placement.address(&world.config.network.graph, from as usize, to as usize);
            world.inboxes[thread as usize].push([world.dispatch(thread, address, envelope)], &world.awake);
        }
        News::Refused(refusal, iteration, time) => {
            let cause = Cause::Stuck(Obstacle::Link { refusal, ends: [from, to], sent: time });
            let iteration = if world.config.asynchronous { 0 } else { iteration };
            world.record_halt(Halt { iteration, time, node: from as usize, cause });
        }
    }
}

//! A server on the event clock, which keeps a table of the jobs under way and need not wait for all of them.
//!
//! Only the server's iterations count. A request carries the number of its iteration and the answer repeats it, so
//! that a late answer is not taken for a fresh one.

use super::roster::Roster;
use super::terms::Terms;
use crate::sim::Obstacle;
use crate::{Agent, Message};
use std::collections::VecDeque;

pub(super) const NUMBER_BITS: u32 = 32;

/// The columns of the trace that count the answers.
pub(crate) const ANSWER_COUNTS: [&str; 3] = ["answers_used", "answers_late", "answers_lost"];

/// A server that keeps late answers steps only once it has enough. It gives up after this many missed deadlines in a row,
/// times the root of the jobs that it has under way.
const PATIENCE: u64 = 10_000;

fn number(message: &Message) -> u64 {
    message.integer(message.parts() - 1)
}

#[derive(Clone, Copy)]
struct Job {
    /// The server's iteration when it was sent.
    step: u64,
    due: Option<u64>,
}

#[derive(Default)]
struct Counts {
    used: u64,
    /// They came, and were dropped.
    late: u64,
    /// Their deadline has passed, and they have not come since.
    lost: u64,
    missed_in_a_row: u64,
}

enum Heard {
    /// To a job of so many steps ago.
    Answer { client: usize, age: u64, answer: Message },
    /// An answer past its deadline.
    Stray,
    /// The time has come that was waited for, or a deadline.
    Silence,
}

/// The server's side of the calls.
pub(super) struct Caller {
    terms: Terms,
    /// The most clients that it calls at once.
    sample: usize,
    roster: Roster,
    /// By client.
    jobs: Vec<Option<Job>>,
    under_way: usize,
    /// Those among them that belong to this iteration.
    fresh: usize,
    /// The deadlines as they fall due, with their clients. Some of those jobs have ended.
    deadlines: VecDeque<(u64, usize)>,
    /// A centre that holds data is a client like any other: when it is done with its last job, and the answer if that is awaited.
    own: (u64, Option<Message>),
    /// When all the answers that count are decoded. The server hears of others meanwhile.
    decoded: u64,
    counts: Counts,
}

impl Caller {
    pub fn new(agent: &mut Agent, terms: Terms, clients: usize, sample: usize) -> Self {
        agent.supersede_unread();
        agent.set_the_pace();
        Self {
            terms,
            sample,
            roster: Roster::new(agent, clients),
            jobs: vec![None; clients],
            under_way: 0,
            fresh: 0,
            deadlines: VecDeque::new(),
            own: (0, None),
            decoded: 0,
            counts: Counts::default(),
        }
    }

    /// Gathers the answers for one step. `own` is the centre's work as a client, and `collect` gets each answer with its
    /// sender and its weight.
    pub async fn call(
        &mut self,
        agent: &mut Agent,
        request: &Message,
        mut own: impl FnMut(&mut Agent, &Message) -> Message,
        collect: impl FnMut(usize, f64, &Message),
    ) {
        self.fresh = 0;
        let numbered = request.with_integer(agent.iterations(), NUMBER_BITS);
        let start = |caller: &mut Self, agent: &mut Agent, wanted: usize| {
            caller.start_jobs(agent, &numbered, wanted, |agent| own(agent, request))
        };
        match self.terms.staleness {
            None => self.round(agent, start, collect).await,
            Some(power) => self.fill_buffer(agent, power, start, collect).await,
        }
        if self.decoded > agent.now() {
            agent.wait_until(self.decoded).await;
        }
        let Counts { used, late, lost, .. } = self.counts;
        ANSWER_COUNTS
            .into_iter()
            .zip([used, late, lost])
            .for_each(|(name, count)| agent.log(name, count as f64));
    }

    /// Calls a new sample, and uses only its answers.
    async fn round(
        &mut self,
        agent: &mut Agent,
        mut start: impl FnMut(&mut Self, &mut Agent, usize) -> Vec<usize>,
        mut collect: impl FnMut(usize, f64, &Message),
    ) {
        let mut until = Some(agent.now());
        let called = loop {
            // A client whose answer has come by now can be called again.
            while self.under_way > 0 || until > Some(agent.now()) {
                match self.hear(agent, until).await {
                    Heard::Answer { .. } => self.counts.late += 1,
                    Heard::Stray => {}
                    Heard::Silence => break,
                }
                until = Some(agent.now());
            }
            let called = start(self, agent, self.sample);
            if !called.is_empty() {
                break called;
            }
            until = self.next_chance(agent).await;
        };
        let mut answers = Vec::new();
        while self.fresh > 0 && Some(answers.len()) != self.terms.answers {
            match self.hear(agent, None).await {
                Heard::Answer { client, age: 0, answer } => {
                    self.accept(agent, client, &answer);
                    answers.push((client, answer));
                }
                Heard::Answer { .. } => self.counts.late += 1,
                Heard::Stray | Heard::Silence => {}
            }
        }
        let centre = called.iter().find(|&&client| client == agent.id());
        if centre.is_some() {
            // Its own answer is no message, so this gives the step its place among the events.
            agent.wait_until(agent.now()).await;
        }
        // In the order of the draw, so that a deadline which nobody misses changes no bit of the result.
        answers.sort_unstable_by_key(|(client, _)| *client);
        for client in centre.into_iter().chain(called.iter().filter(|&client| Some(client) != centre)) {
            if let Ok(place) = answers.binary_search_by_key(client, |(sender, _)| *sender) {
                collect(*client, 1.0, &answers[place].1);
            }
        }
    }

    /// FedBuff (Nguyen et al. 2022): each job that ends is followed by another, and any answer counts.
    async fn fill_buffer(
        &mut self,
        agent: &mut Agent,
        power: f64,
        mut start: impl FnMut(&mut Self, &mut Agent, usize) -> Vec<usize>,
        mut collect: impl FnMut(usize, f64, &Message),
    ) {
        let mut missing = self.terms.answers.unwrap_or(self.sample);
        while missing > 0 {
            start(self, agent, self.sample - self.under_way);
            let until = if self.under_way < self.sample { self.next_chance(agent).await } else { None };
            if let Heard::Answer { client, age, answer } = self.hear(agent, until).await {
                self.accept(agent, client, &answer);
                collect(client, libm::pow(1.0 + age as f64, -power), &answer);
                missing -= 1;
            } else if self.counts.missed_in_a_row >= PATIENCE * self.sample.isqrt() as u64 {
                agent.give_up(Obstacle::NoAnswers(self.counts.missed_in_a_row)).await;
            }
        }
    }

    /// When another client may be free, unless the end of a job frees one first.
    async fn next_chance(&self, agent: &mut Agent) -> Option<u64> {
        if self.under_way == 0 && self.roster.next_change().is_none() {
            agent.give_up(Obstacle::AllOffline(agent.now())).await;
        }
        self.roster.next_change()
    }

    /// Sends the request to so many clients, if there are that many, and returns them.
    fn start_jobs(
        &mut self,
        agent: &mut Agent,
        request: &Message,
        wanted: usize,
        own: impl FnOnce(&mut Agent) -> Message,
    ) -> Vec<usize> {
        let (called, centre) = (self.roster.draw(agent, wanted), agent.id());
        for &client in called.iter().filter(|&&client| client != centre) {
            // Requests that queued on a thin or broken link would make every later one late.
            if !agent.is_sending_to(client) {
                agent.send(client, request);
            }
        }
        let due = self.terms.deadline.map(|deadline| agent.now().saturating_add(deadline));
        for &client in &called {
            self.jobs[client] = Some(Job { step: agent.iterations(), due });
            self.deadlines.extend(due.map(|due| (due, client)));
            // Without `answers`, no job outlasts its round.
            self.roster.set_busy(client, self.terms.answers.is_some());
        }
        self.under_way += called.len();
        self.fresh += called.len();
        if called.contains(&centre) && due.is_none_or(|due| self.own.0 < due) {
            let mut answer = None;
            let done = agent.in_background(self.own.0, |agent| answer = Some(own(agent)));
            let in_time = answer.filter(|_| due.is_none_or(|due| done <= due));
            self.own = (done, in_time.map(|answer| answer.with_integer(number(request), NUMBER_BITS)));
        }
        called
    }

    /// Waits for an answer or a deadline, but not past `until`.
    async fn hear(&mut self, agent: &mut Agent, until: Option<u64>) -> Heard {
        let until = until.into_iter().chain(self.next_deadline().map(|(due, _)| due)).min();
        let Some((client, answer)) = self.next_answer(agent, until).await else {
            while let Some((_, client)) = self.next_deadline().filter(|&(due, _)| due <= agent.now()) {
                self.end_job(agent, client);
                *if client == agent.id() { &mut self.counts.late } else { &mut self.counts.lost } += 1;
                self.counts.missed_in_a_row += 1;
            }
            return Heard::Silence;
        };
        if self.jobs[client].is_some_and(|job| u64::from(job.step as u32) == number(&answer)) {
            return Heard::Answer { client, age: self.end_job(agent, client), answer };
        }
        self.counts.lost = self.counts.lost.saturating_sub(1);
        self.counts.late += 1;
        Heard::Stray
    }

    /// The centre's own goes before others of the same instant.
    async fn next_answer(&mut self, agent: &mut Agent, until: Option<u64>) -> Option<(usize, Message)> {
        let done = self.own.0;
        if self.own.1.is_none() || until.is_some_and(|until| until < done) {
            return agent.receive_encoded(until).await;
        }
        if done > agent.now()
            && let Some(earlier) = agent.receive_encoded(Some(done - 1)).await
        {
            return Some(earlier);
        }
        agent.wait_until(done).await;
        self.own.1.take().map(|answer| (agent.id(), answer))
    }

    /// Of a job that is still under way.
    fn next_deadline(&mut self) -> Option<(u64, usize)> {
        let has_ended =
            |&(due, client): &(u64, usize)| self.jobs[client].is_none_or(|job| job.due != Some(due));
        while self.deadlines.front().is_some_and(has_ended) {
            self.deadlines.pop_front();
        }
        self.deadlines.front().copied()
    }

    /// Returns how many steps ago it began.
    fn end_job(&mut self, agent: &Agent, client: usize) -> u64 {
        let age = self.jobs[client].take().map_or(0, |job| agent.iterations() - job.step);
        self.roster.set_busy(client, false);
        self.under_way -= 1;
        self.fresh -= usize::from(age == 0);
        age
    }

    fn accept(&mut self, agent: &mut Agent, client: usize, answer: &Message) {
        self.counts.used += 1;
        self.counts.missed_in_a_row = 0;
        if client != agent.id() && answer.decoding_time() > 0 {
            self.decoded = agent.in_background(self.decoded, |agent| agent.decode(answer));
        }
    }
}

/// A client's side: waits for a request, and answers the newest that has come. Returns that.
pub(super) async fn serve(
    agent: &mut Agent,
    centre: usize,
    answer: impl FnOnce(&mut Agent, &Message) -> Message,
) -> Option<Message> {
    let (_, mut request) = agent.receive_encoded(None).await?;
    while let Some((_, newer)) = agent.receive_encoded(Some(agent.now())).await {
        request = newer;
    }
    agent.set_iterations(number(&request));
    let reply = agent.while_online(|agent| {
        agent.decode(&request);
        answer(agent, &request).with_integer(number(&request), NUMBER_BITS)
    });
    let Some(reply) = reply else { return Some(request) };
    // Under shared capacity the first answer is as of the time of the request, and may be out of date.
    if agent.is_sending_to(centre) {
        agent.wait_until(agent.now()).await;
    }
    if !agent.is_sending_to(centre) {
        agent.send(centre, &reply);
        agent.count_round();
    }
    Some(request)
}

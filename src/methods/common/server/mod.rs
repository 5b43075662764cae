//! A server at the centre of a star, which calls on a random sample of the agents in each iteration.

mod jobs;
mod roster;
mod terms;
#[cfg(test)]
mod tests;

pub(crate) use jobs::ANSWER_COUNTS;

use super::steps::Batch;
use crate::methods::Setup;
use crate::settings::{Key, Shape};
use crate::sim::{Channel, Flow};
use crate::{Agent, Message, Result, Stream};
use jobs::Caller;
use terms::{Terms, UsualTimes};

/// The key `form`, for a method that has one form for stars and another for any graph.
pub(crate) fn form_key(doc: &'static str) -> Key {
    Key::new("form", Shape::choice(["star", "graph"]), doc)
        .derived("star on a star or a hierarchy, else graph")
}

pub(crate) fn is_star_form(setup: &mut Setup) -> Result<bool> {
    let has_hubs = setup.hierarchy().is_some();
    let usual = if has_hubs || setup.star_centre().is_some() { "star" } else { "graph" };
    let is_star = setup.parameter("form", |_| Ok(usual.to_owned()))? == "star";
    if has_hubs && !is_star {
        return Err(setup.refusal("cannot take hubs in the form graph", "use the form \"star\""));
    }
    if is_star {
        setup.record_as_central();
    }
    Ok(is_star)
}

/// The centre of the star, or a refusal.
pub(crate) fn centre(setup: &Setup) -> Result<usize> {
    let cure = "use the topology \"star\", or a hierarchy with one hub";
    setup.star_centre().ok_or_else(|| setup.refusal("needs a star in this form", cure))
}

/// The centre of a star, which calls on a random sample of the clients in each iteration. Every agent
/// is a client, the centre too unless it is a hub.
#[derive(Clone, Copy)]
pub struct Server {
    centre: usize,
    pub(crate) agents: usize,
    sample: usize,
    /// `None` if it waits for every answer. All actors then go through each iteration together.
    terms: Option<Terms>,
}

impl Server {
    /// `sample` clients are drawn for each call. The server's output becomes the run's.
    pub fn new(setup: &mut Setup, sample: usize) -> Result<Self> {
        let centre = centre(setup)?;
        if !(1..=setup.agents()).contains(&sample) {
            let reason = format!("cannot draw {sample} of {} clients", setup.agents());
            return Err(setup.refusal(&reason, "draw at least one, and at most all"));
        }
        if sample < setup.agents() {
            setup.refuse_mirrors(
                Flow::Down,
                "a client that is not drawn misses those",
                "draw all clients",
            )?;
        }
        setup.check_threats_at_server(centre, sample)?;
        setup.record_server();
        setup.take_output_from(centre)?;
        Ok(Self { centre, agents: setup.agents(), sample, terms: None })
    }

    /// The key `deadline`, for [`MethodSpec::keys`](crate::MethodSpec::keys).
    pub fn deadline_key() -> Key {
        terms::deadline_key()
    }

    /// Reads [`Self::deadline_key`], for clients that answer with a vector after this many `gradients`.
    /// Tuning searches it where some of them pause or are slow.
    ///
    /// Late answers are dropped, so the server must not keep a sum of what the clients hold. Each iteration
    /// must end with [`Member::finish_iteration`]. Requests and answers gain a last part, of 32 bits.
    pub fn with_deadline(self, setup: &mut Setup, gradients: u64, batch: Batch) -> Result<Self> {
        let usual = UsualTimes::new(setup, &self, gradients, batch);
        Ok(Self { terms: Terms::with_deadline(setup, &usual)?.adopt(setup)?, ..self })
    }

    /// The keys `deadline`, `answers` and `late`.
    pub(crate) fn term_keys() -> impl Iterator<Item = Key> {
        [terms::deadline_key()].into_iter().chain(terms::answer_keys())
    }

    /// Like [`Self::with_deadline`], for all of [`Self::term_keys`]. The method must heed the weight of each answer.
    pub(crate) fn with_terms(self, setup: &mut Setup, gradients: u64, batch: Batch) -> Result<Self> {
        /// From here on it takes far longer to have every client follow the draws than to serve those who are drawn.
        const CROWD: usize = 10_000;
        let usual = UsualTimes::new(setup, &self, gradients, batch);
        let terms = Terms::in_full(setup, &self, &usual)?.adopt(setup)?;
        if let Some(answers) = terms.and_then(|terms| terms.answers) {
            setup.check_threats_at_server(self.centre, answers)?;
        }
        if terms.is_none() && self.agents >= CROWD && 10 * self.sample <= self.agents {
            setup.note("every client is simulated in every round; with `answers` or a `deadline`, only those called are, which is far quicker");
        }
        Ok(Self { terms, ..self })
    }

    /// Whether a client answers at most once in an iteration.
    pub(crate) fn has_rounds(&self) -> bool {
        self.terms.is_none_or(|terms| terms.staleness.is_none())
    }

    /// Whether it may go on without some of the answers.
    pub fn has_deadline(&self) -> bool {
        self.terms.is_some()
    }

    /// The key `deadline` for a method that refuses it, so that the user learns why.
    pub(crate) fn no_deadline_key() -> Key {
        Key { doc: "Refused, since this method needs every answer.", ..terms::deadline_key() }
    }

    pub(crate) fn refuse_deadline(setup: &Setup) -> Result<()> {
        if !setup.settings().at("deadline").is_set() {
            return Ok(());
        }
        let reason = "cannot drop late answers at a deadline, since each changes a sum that must stay exact";
        Err(setup.refusal(reason, "remove \"deadline\", or use fedavg, fedprox, fedadam or fedyogi"))
    }

    /// This actor's part. `request` is what a client answers if the server's is lost before any has come.
    pub fn join(self, agent: &Agent, request: Message) -> Member {
        let is_server = agent.id() == self.centre;
        let draws = self.terms.is_none();
        let order = if is_server && draws { (0..self.agents).collect() } else { Vec::new() };
        let stream = (draws && self.sample < self.agents).then(|| agent.shared_stream("clients").into());
        let place = agent.id();
        Member {
            server: self,
            is_server,
            request,
            sent: None,
            stream,
            place,
            order,
            caller: None,
            channels: Vec::new(),
            last_call: None,
        }
    }
}

/// One actor's part in a [`Server`]'s calls.
pub struct Member {
    server: Server,
    /// Whether this actor is the centre.
    pub is_server: bool,
    /// The server sets this before a call. A client keeps the last that came.
    pub request: Message,
    /// At the server, its last request as the clients got it.
    pub(crate) sent: Option<Message>,
    /// `None` where all take part, so that the run does not count as random.
    stream: Option<Box<Stream>>,
    /// The sample is the front of a shuffled order, which only the server keeps; a client follows its own place.
    place: usize,
    order: Vec<usize>,
    /// The server's table of jobs, from its first call, if it has terms.
    caller: Option<Box<Caller>>,
    /// By call within an iteration: for its answers, and for its requests.
    channels: Vec<[Channel; 2]>,
    /// The iteration of the last call, and that call's place in it.
    last_call: Option<(u64, usize)>,
}

impl Member {
    /// One round: the request goes down to a new sample, whose members `answer` it, and the server
    /// `collect`s each answer that arrives. With a deadline, a client returns once it has answered a request.
    pub async fn call(
        &mut self,
        agent: &mut Agent,
        answer: impl FnOnce(&mut Agent, &Message) -> Message,
        mut collect: impl FnMut(&Message),
    ) {
        let mut answer = Some(answer);
        let once = |agent: &mut Agent, request: &Message| {
            answer.take().expect("a client answers twice in a call only if late answers are kept")(
                agent, request,
            )
        };
        self.call_by_client(agent, once, |_, _, reply| collect(reply)).await;
    }

    /// Like [`Self::call`], where `collect` is also told whose answer it is, and what a late one is multiplied by.
    pub(crate) async fn call_by_client(
        &mut self,
        agent: &mut Agent,
        mut answer: impl FnMut(&mut Agent, &Message) -> Message,
        mut collect: impl FnMut(usize, f64, &Message),
    ) {
        let Server { centre, sample, agents, terms } = self.server;
        self.draw();
        // A client that waits for requests does not count the iterations, and under terms there are no mirrors.
        let earlier =
            self.last_call.filter(|&(iteration, _)| iteration == agent.iterations() && terms.is_none());
        let call = earlier.map_or(0, |(_, call)| call + 1);
        self.last_call = Some((agent.iterations(), call));
        self.channels.resize_with(self.channels.len().max(call + 1), Default::default);
        let [up, down] = &mut self.channels[call];
        let mut answer = |agent: &mut Agent, request: &Message| {
            let reply = answer(agent, request);
            agent.encode(&reply, Flow::Up, up, 0)
        };
        let is_drawn = self.place < sample;
        if self.is_server {
            let request = agent.encode(&self.request, Flow::Down, down, 0);
            let mut held = agent.distrusts().then(Vec::new);
            let mut gather = |client, weight, reply: &Message| match &mut held {
                Some(held) => held.push((client, weight, reply.clone())),
                None => collect(client, weight, reply),
            };
            if let Some(terms) = terms {
                let caller =
                    self.caller.get_or_insert_with(|| Caller::new(agent, terms, agents, sample).into());
                // On the heap, since every client's future would otherwise have room for it.
                Box::pin(caller.call(agent, &request, answer, gather)).await;
            } else {
                let others = self.order[..sample].iter().copied().filter(|&client| client != centre);
                others.clone().for_each(|client| agent.send(client, &request));
                if is_drawn {
                    gather(centre, 1.0, &answer(agent, &request));
                }
                for client in others {
                    agent.receive_as_sent(client).await.iter().for_each(|reply| gather(client, 1.0, reply));
                }
            }
            if let Some(mut held) = held {
                agent.judge(&mut held);
                held.iter().for_each(|(client, weight, reply)| collect(*client, *weight, reply));
            }
            self.sent = Some(request);
            if agents > 1 || agent.is_hub() {
                agent.count_round();
            }
        } else if terms.is_some() {
            if let Some(request) = jobs::serve(agent, centre, answer).await {
                self.request = request;
            }
        } else if is_drawn {
            if let Some(request) = agent.receive_as_sent(centre).await {
                self.request = request;
            }
            let reply = answer(agent, &self.request);
            agent.send(centre, &reply);
            agent.count_round();
        }
    }

    /// Like [`Agent::finish_iteration`]. With a deadline, only the server's iterations count.
    pub async fn finish_iteration(&self, agent: &mut Agent, output: &[f64]) {
        if self.is_server || !self.server.has_deadline() {
            agent.finish_iteration(output).await;
        }
    }

    fn draw(&mut self) {
        let Server { agents, sample, .. } = self.server;
        let Some(stream) = &mut self.stream else { return };
        for front in 0..sample {
            let other = front + stream.below(agents - front);
            if self.is_server {
                self.order.swap(front, other);
            }
            if self.place == front || self.place == other {
                self.place = front + other - self.place;
            }
        }
    }
}

#[cfg(test)]
pub(crate) fn stars() -> [crate::methods::testing::Change; 2] {
    use serde_json::json;
    [json!({"kind": "star", "agents": 8}), json!({"kind": "hierarchy", "fanout": [8]})]
        .map(|topology| ("network.topology", topology))
}

//! What an honest agent receives from liars, and what a robust rule makes of a server's answers.
//!
//! Lies are put in at the receiver. There they can differ by link and see the honest vectors, with no meeting of the liars.

use super::Agent;
use crate::math::add_scaled;
use crate::network::Attack;
use crate::wire::Message;
use crate::{Error, ErrorKind, each};

/// For a call that `with.aggregate` cannot take.
pub(super) fn cannot_aggregate(call: &str) -> Error {
    Error::new(ErrorKind::Unsuited, format!("with.aggregate cannot take {call}"))
        .cure("remove that key, or use a method that hears its neighbours only by mixing, or has a server")
}

/// What `attack` makes of a liar's `message`. `honest` are the messages that it sees with their weights, in gossip the receiver's
/// own first, and `lying` is the liars' weight there.
fn lie(attack: Attack, message: &Message, honest: &[(f64, &Message)], lying: f64) -> Message {
    message.with_vectors(|part, out| {
        let seen = Vec::from_iter(
            honest.iter().filter_map(|(weight, other)| Some((*weight, other.vector_like(part, out.len())?))),
        );
        match (attack, &seen[..]) {
            (Attack::SignFlip, _) => each!((entry in &mut *out) { *entry = -*entry }),
            (_, []) => {}
            (Attack::Alie { deviations }, _) => {
                let count = seen.len() as f64;
                for (entry, out) in out.iter_mut().enumerate() {
                    let mean = seen.iter().map(|(_, vector)| vector[entry]).sum::<f64>() / count;
                    let squares: f64 =
                        seen.iter().map(|(_, vector)| (vector[entry] - mean) * (vector[entry] - mean)).sum();
                    *out = mean - deviations * (squares / (count - 1.0).max(1.0)).sqrt();
                }
            }
            (Attack::Dissensus { strength }, [(_, own), others @ ..]) => {
                out.copy_from_slice(own);
                for (weight, other) in others.iter().filter(|_| lying != 0.0) {
                    add_scaled(out, -strength * weight / lying, other);
                    add_scaled(out, strength * weight / lying, own);
                }
            }
        }
    })
}

impl Agent {
    /// How this sender lies to this agent. Liars hear the truth.
    fn attack_from(&self, sender: usize) -> Option<Attack> {
        let network = &self.config().network;
        network.attack_by(sender).filter(|_| network.attack_by(self.id()).is_none())
    }

    /// Puts lies in the place of the liars' messages of a round, in which this agent has `sent` that.
    #[inline(never)]
    pub(super) fn hear_lies(&mut self, sent: &Message) {
        let senders = self.graph().senders(self.id());
        let attacks = Vec::from_iter(senders.iter().map(|&sender| self.attack_from(sender as usize)));
        let heard = || {
            self.inlets
                .iter()
                .zip(&attacks)
                .filter_map(|(inlet, attack)| Some((inlet.weight, inlet.message.as_ref()?, *attack)))
        };
        let honest = heard().filter(|one| one.2.is_none()).map(|(weight, message, _)| (weight, message));
        let honest = Vec::from_iter([(self.own_weight, sent)].into_iter().chain(honest));
        let lying = heard().filter(|one| one.2.is_some()).map(|one| one.0).sum();
        let told = self
            .inlets
            .iter()
            .zip(&attacks)
            .map(|(inlet, attack)| Some(lie((*attack)?, inlet.message.as_ref()?, &honest, lying)));
        for (told, inlet) in Vec::from_iter(told).into_iter().zip(&mut self.inlets) {
            inlet.message = told.or(inlet.message.take());
        }
    }

    /// What this agent makes of a message from one neighbour alone.
    #[inline(never)]
    pub(super) fn hear_alone(&mut self, sender: usize, message: Message) -> Message {
        const CALL: &str = "a vector from one neighbour alone, as in an all-reduce";
        if !message.has_vectors() {
            return message;
        }
        if self.config().modifiers.rule.is_some() {
            self.fail_with(cannot_aggregate(CALL));
        }
        match self.attack_from(sender) {
            Some(Attack::SignFlip) => return lie(Attack::SignFlip, &message, &[], 0.0),
            Some(attack) => self.refuse_attack(attack, CALL),
            None => {}
        }
        message
    }

    fn refuse_attack(&mut self, attack: Attack, call: &str) {
        let error = Error::new(
            ErrorKind::Unsuited,
            format!("the attack {} is not defined for {call}", attack.name()),
        );
        self.fail_with(error.cure("use the attack sign-flip, or a method that gossips in rounds"));
    }

    /// Whether a server must show all the answers of a step to [`Self::judge`], before it uses any.
    pub(crate) fn distrusts(&self) -> bool {
        self.distrusts
    }

    /// Puts in the lies among a server's answers, each of which comes with its sender. Under a robust rule, every answer then holds what
    /// that makes of them all, so that any mean of them is the rule's.
    pub(crate) fn judge(&mut self, answers: &mut [(usize, f64, Message)]) {
        let is_honest = |answer: &&(usize, f64, Message)| self.attack_from(answer.0).is_none();
        let honest = Vec::from_iter(answers.iter().filter(is_honest).map(|answer| answer.2.clone()));
        let honest = Vec::from_iter(honest.iter().map(|message| (1.0, message)));
        for (sender, _, answer) in &mut *answers {
            match self.attack_from(*sender) {
                Some(attack @ Attack::Dissensus { .. }) => self.refuse_attack(attack, "a server"),
                Some(attack) => *answer = lie(attack, answer, &honest, 0.0),
                None => {}
            }
        }
        let (Some(rule), Some((.., first))) = (self.config().modifiers.rule, answers.first()) else { return };
        let agreed = first.with_vectors(|part, out| {
            let votes =
                answers.iter().filter_map(|(.., answer)| Some((1.0, answer.vector_like(part, out.len())?)));
            rule.apply(&Vec::from_iter(votes), out);
        });
        for (.., answer) in answers {
            *answer = answer.with_vectors(|part, out| {
                agreed.vector_like(part, out.len()).into_iter().for_each(|agreed| out.copy_from_slice(agreed))
            });
        }
    }
}

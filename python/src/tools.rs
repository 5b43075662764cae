//! The calls that both forms of a method share, where a run must prepare for them or needs to see them.

use crate::duties::{Duties, Duty};
use saddlenet::__binding::unrecorded;
use saddlenet::parts::{AllReduce, Decay};
use saddlenet::{Agent, BitReader, BitWriter, Chebyshev, Compressor, Message, Operator, Part, Precision};
use saddlenet::{Result, Round, Settings, Setup, Spectrum, Stream};
use serde::de::IgnoredAny;
use std::sync::Once;

/// A subroutine that needs work before a run.
#[derive(Clone, Copy, PartialEq)]
pub enum Tool {
    Compress,
    Chebyshev,
    AllReduce,
    Decay,
}

/// Each tool, or why it does not suit the run. That matters only once the method calls it.
pub struct Prepared {
    pub compressor: Box<dyn Compressor>,
    /// If neither the method nor its entry asks for a compressor, the first call of `compress` says so.
    lacks_compressor: Option<Once>,
    spectrum: Result<Spectrum>,
    all_reduce: Result<AllReduce>,
    /// `None` if the method has a parameter of that name.
    decay: Option<Decay>,
    sends_in_full: Once,
}

pub fn has(settings: &Settings, key: &str) -> bool {
    matches!(settings.optional(key), Ok(Some(IgnoredAny)))
}

/// A tool that is asked for is recorded and tuned, and refuses the run at once. Any other leaves no trace.
fn prepare<T>(setup: &mut Setup, is_asked_for: bool, make: fn(&mut Setup) -> Result<T>) -> Result<Result<T>> {
    if is_asked_for { make(setup).map(Ok) } else { Ok(unrecorded(setup, make)) }
}

impl Prepared {
    pub fn new(setup: &mut Setup, declared: &[Tool], takes_decay: bool) -> Result<Self> {
        let entry = setup.settings();
        let is_named = |key: &str| has(entry, key) || has(&entry.at("tune"), key);
        let compresses = declared.contains(&Tool::Compress) || is_named("compressor");
        let reduces = declared.contains(&Tool::AllReduce) || is_named("all_reduce");
        let decays = declared.contains(&Tool::Decay) || is_named("decay");
        if takes_decay && !decays {
            setup.tune_among("decay", [""; 0]);
        }
        if !compresses {
            setup.tune_among("compressor", [""; 0]);
        }
        let gossips = declared.contains(&Tool::Chebyshev);
        Ok(Self {
            compressor: prepare(setup, compresses, |setup| setup.compressor())??,
            lacks_compressor: (!compresses).then(Once::new),
            spectrum: prepare(setup, gossips, |setup| setup.spectrum(Operator::Laplacian))?,
            all_reduce: prepare(setup, reduces, AllReduce::new)?,
            decay: takes_decay.then(|| Decay::read(setup)).transpose()?,
            sends_in_full: Once::new(),
        })
    }
}

pub struct Tools {
    pub prepared: Prepared,
    pub duties: Duties,
}

impl Tools {
    pub fn project(&self, agent: &Agent, x: &mut [f64]) {
        self.duties.meet(Duty::Project);
        agent.project(x);
    }

    pub fn prox(&self, agent: &Agent, step: f64, x: &mut [f64]) {
        self.duties.meet(Duty::Project);
        self.duties.meet(Duty::Prox);
        agent.prox(step, x);
    }

    pub fn compress(&self, agent: &mut Agent, x: &[f64]) -> Message {
        self.duties.meet(Duty::Compress);
        if let Some(first) = &self.prepared.lacks_compressor {
            let advice = "calls compress, and has no compressor; give its entry one, or add uses=[\"compress\"] \
                          to its decorator, so that tuning tries them";
            first.call_once(|| self.duties.note(advice));
        }
        agent.pack(&[Part::Compressed(x, &*self.prepared.compressor)])
    }

    pub fn note_sent_in_full(&self) {
        let advice = "gives all_reduce or chebyshev what compress returned, and those send it in full; \
                      to compress them, give its entry \"with\": {\"compressor\": …}";
        self.prepared.sends_in_full.call_once(|| self.duties.warn(advice));
    }

    pub fn decay(&self, agent: &Agent) -> f64 {
        self.duties.meet(Duty::Decay);
        self.prepared.decay.map_or(1.0, |decay| decay.factor(agent))
    }

    /// Without a depth, √(λₘ/λ₂) rounds, rounded down.
    pub async fn chebyshev(
        &self,
        agent: &mut Agent,
        x: &[f64],
        depth: Option<u64>,
        out: &mut [f64],
    ) -> Result<()> {
        let spectrum = self.prepared.spectrum.clone()?;
        let depth = depth.unwrap_or(((spectrum.largest / spectrum.second).sqrt() + 1e-9) as u64);
        let message = agent.pack(&[Part::Vector(x)]);
        Chebyshev::new(Operator::Laplacian, spectrum, depth).smooth(agent, &message, out).await;
        Ok(())
    }

    pub async fn all_reduce(&self, agent: &mut Agent, x: &mut [f64]) -> Result<()> {
        self.duties.meet(Duty::AllReduce);
        self.prepared.all_reduce.as_ref().map_err(Clone::clone)?.mean(agent, x).await;
        Ok(())
    }

    pub fn set_output(&self, agent: &mut Agent, x: &[f64]) {
        self.duties.see(agent, x);
        agent.set_output(x);
    }

    pub async fn finish_iteration(&self, agent: &mut Agent, x: &[f64]) {
        self.duties.see_finish(agent, x);
        agent.finish_iteration(x).await;
    }
}

/// Mixes the vectors at `part`, or applies the operator to them.
pub fn combine(round: &Round, operator: Option<Operator>, part: usize, out: &mut [f64]) {
    match operator {
        None => round.mix(part, out),
        Some(operator) => round.apply(operator, part, out),
    }
}

/// Puts a vector that was compressed earlier into a message, at the size that its encoder wrote then.
pub struct Encoded {
    pub bits: u64,
    /// Its encoding has been paid for already.
    pub decoding_time: u64,
}

impl Compressor for Encoded {
    fn encode(&self, _: &[f64], _: &mut Stream, _: &mut BitWriter) {
        unreachable!("packing a message calls only `transmit`")
    }

    fn decode(&self, _: &mut BitReader, _: &mut Stream, _: &mut [f64]) {
        unreachable!("packing a message calls only `transmit`")
    }

    fn contraction(&self) -> f64 {
        1.0
    }

    fn bits_as_if(&self, _: usize, _: u64, _: Precision) -> Option<u64> {
        Some(self.bits)
    }

    fn coding_times(&self) -> [u64; 2] {
        [0, self.decoding_time]
    }

    fn transmit(&self, x: &[f64], _: &mut Stream, _: Precision, out: &mut [f64]) -> u64 {
        out.copy_from_slice(x);
        self.bits
    }
}

//! From a decorated Python function to a method's declaration, and from that to a run's method.

use crate::duties::{Duties, Duty};
use crate::host::{Host, InputError, lasting};
use crate::tools::{Prepared, Tool, Tools, has};
use crate::{actor, matrix};
use pyo3::prelude::*;
use saddlenet::__binding::{compresses, has_l1};
use saddlenet::parts::{AllReduce, Decay};
use saddlenet::{Ability, Agent, Key, Method, MethodSpec, Need, Operator, Result, Settings, Setup, Shape};
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value, json};
use std::sync::Arc;

/// With fewer entries of data than this, an iteration in matrix form is mostly Python.
const SMALL_DATA: usize = 100_000;

const ABILITIES: [(&str, Ability); 8] = [
    ("own-sets", Ability::OwnSets),
    ("nonsmooth", Ability::Nonsmooth),
    ("constraint", Ability::Constraint),
    ("l1", Ability::L1),
    ("directed", Ability::Directed),
    ("time-varying", Ability::TimeVarying),
    ("hubs", Ability::Hubs),
    ("message-loss", Ability::MessageLoss),
];
const NEEDS: [(&str, Need); 3] = [
    ("strong-convexity", Need::StrongConvexity),
    ("every-message", Need::EveryMessage),
    ("star", Need::Star),
];
const TOOLS: [(&str, Tool); 4] = [
    ("compress", Tool::Compress),
    ("chebyshev", Tool::Chebyshev),
    ("all_reduce", Tool::AllReduce),
    ("decay", Tool::Decay),
];
/// Every method is let in here. Without the first three it merely does badly, and its [`Duties`] see to the others.
const ASSUMED: [Ability; 5] =
    [Ability::Nonsmooth, Ability::Directed, Ability::TimeVarying, Ability::Constraint, Ability::L1];

pub fn parse<T: DeserializeOwned>(text: &str) -> PyResult<T> {
    // By way of a value, so that an error names no place in a text that the user has never seen.
    serde_json::from_str(text)
        .and_then(serde_json::from_value)
        .map_err(|error| InputError::new_err(error.to_string()))
}

/// A `saddlenet.Param`.
#[derive(Deserialize)]
pub struct Parameter {
    pub name: String,
    doc: String,
    kind: String,
    default: Value,
    is_derived: bool,
    tune: Option<[f64; 2]>,
    choices: Vec<Value>,
}

impl Parameter {
    pub fn key(&self) -> Key {
        let shape = match &*self.kind {
            "flag" => Shape::flag(),
            "word" => Shape::choice(self.choices.iter().filter_map(Value::as_str).map(lasting)),
            "count" => Shape::count(),
            "positive" => Shape::positive(),
            "number" => Shape::number(),
            _ => Shape::either([Shape::flag(), Shape::number(), Shape::text(), Shape::list(Shape::number())]),
        };
        let key = Key::new(lasting(&self.name), shape, lasting(&self.doc));
        let key = match &self.default {
            _ if self.is_derived => key.derived("computed in Python"),
            Value::Null => key,
            value => key.default(value.clone()),
        };
        match self.tune {
            Some([low, high]) => key.tuned(low, high),
            None if self.choices.is_empty() => key,
            None => key.tuned_among(self.choices.clone()),
        }
    }

    pub fn given(&self, settings: &Settings) -> Result<Value> {
        Ok(settings.optional(&self.name)?.unwrap_or_default())
    }
}

/// The node whose output stands for every agent's.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Speaker {
    /// The root of a hierarchy, or the centre of a star.
    Centre,
    #[serde(untagged)]
    Node(usize),
}

impl Speaker {
    fn install(self, setup: &mut Setup) -> Result<usize> {
        let root = setup.hierarchy().and_then(|tree| tree.parent.iter().position(Option::is_none));
        let node = match self {
            Self::Node(node) => node,
            Self::Centre => root.or_else(|| setup.star_centre()).ok_or_else(|| {
                let reason = "takes its output from the centre, and this graph has none";
                setup.refusal(reason, "use the topology \"star\" or \"hierarchy\"")
            })?,
        };
        setup.take_output_from(node).map(|()| node)
    }
}

/// A `saddlenet.Method`.
#[derive(Deserialize)]
pub struct Declaration {
    name: String,
    doc: String,
    is_matrix: bool,
    parameters: Vec<Parameter>,
    #[serde(deserialize_with = "abilities")]
    handles: Vec<Ability>,
    #[serde(deserialize_with = "needs")]
    needs: Vec<Need>,
    #[serde(deserialize_with = "tools")]
    uses: Vec<Tool>,
    logs: Vec<String>,
    output_from: Option<Speaker>,
    is_exact: bool,
    is_asynchronous: bool,
}

fn abilities<'a, D: Deserializer<'a>>(words: D) -> Result<Vec<Ability>, D::Error> {
    named(words, &ABILITIES)
}

fn needs<'a, D: Deserializer<'a>>(words: D) -> Result<Vec<Need>, D::Error> {
    named(words, &NEEDS)
}

/// Any other word is passed over, as "prox" is, whose calls need no work beforehand.
fn tools<'a, D: Deserializer<'a>>(words: D) -> Result<Vec<Tool>, D::Error> {
    let words = Vec::<String>::deserialize(words)?;
    Ok(TOOLS.iter().filter(|entry| words.iter().any(|word| word == entry.0)).map(|entry| entry.1).collect())
}

fn named<'a, D: Deserializer<'a>, T: Copy>(words: D, table: &[(&str, T)]) -> Result<Vec<T>, D::Error> {
    let find = |word: &String| {
        let names = || Vec::from_iter(table.iter().map(|entry| entry.0)).join(", ");
        let found = table.iter().find(|entry| entry.0 == word).map(|entry| entry.1);
        found.ok_or_else(|| D::Error::custom(format!("\"{word}\" is not one of: {}", names())))
    };
    Vec::<String>::deserialize(words)?.iter().map(find).collect()
}

impl Declaration {
    /// A parameter of that name is the method's own.
    fn takes_decay(&self) -> bool {
        self.parameters.iter().all(|parameter| parameter.name != "decay")
    }

    /// What this run counts on, and the method has not vouched for.
    fn duties(&self, setup: &Setup) -> Result<Vec<Duty>> {
        let entry = setup.settings();
        let compressor: Option<String> = entry.at("compressor").optional("kind")?;
        let asked = [
            (Duty::Prox, has_l1(setup) && !self.handles.contains(&Ability::L1)),
            (Duty::Project, setup.has_prox() && !self.handles.contains(&Ability::Constraint)),
            (
                Duty::Compress,
                compressor.is_some_and(|kind| kind != "none") && !self.uses.contains(&Tool::Compress),
            ),
            (Duty::AllReduce, has(entry, "all_reduce") && !self.uses.contains(&Tool::AllReduce)),
            (Duty::Decay, has(entry, "decay") && self.takes_decay()),
            (Duty::Output, setup.hierarchy().is_some() && self.output_from.is_none()),
        ];
        Ok(asked.into_iter().filter_map(|(duty, is_asked)| is_asked.then_some(duty)).collect())
    }
}

pub fn spec(declared: Declaration, definition: Py<PyAny>, host: Host) -> MethodSpec {
    let mut keys = Vec::from_iter(declared.parameters.iter().map(Parameter::key));
    // With a default, it would be listed among the parameters of methods that never compress.
    let compresses = declared.uses.contains(&Tool::Compress);
    keys.push(if compresses { Key::compressor() } else { Key::compressor().derived("none") });
    keys.push(AllReduce::key());
    keys.extend(declared.takes_decay().then(Decay::key));
    let abilities = Vec::from_iter(declared.handles.iter().copied().chain(ASSUMED));
    let needs = declared.needs.clone();
    let logs = Vec::from_iter(declared.logs.iter().map(|name| lasting(name)));
    let Declaration { is_exact, is_asynchronous, .. } = declared;
    let [name, doc] = [&declared.name, &declared.doc].map(|text| lasting(text));
    let spec =
        MethodSpec::new(name, doc, move |setup| PythonMethod::new(setup, &declared, &definition, &host));
    let spec = spec.keys(keys).handles(abilities).needs(needs).logs(logs);
    let spec = if is_exact { spec } else { spec.inexact() };
    if is_asynchronous { spec.asynchronous() } else { spec }
}

/// A constant that a default may ask for.
fn fact(setup: &mut Setup, prepared: &Prepared, name: &str) -> Result<Value> {
    let mut spectrum = |operator| setup.spectrum(operator).map(|ends| json!([ends.second, ends.largest]));
    Ok(match name {
        "mixing" => spectrum(Operator::Mixing)?,
        "laplacian" => spectrum(Operator::Laplacian)?,
        "smoothness" => setup.smoothness_or_nominal()?.into(),
        "row_smoothness" => setup.row_smoothness()?.into(),
        "strong_convexity" => setup.strong_convexity()?.into(),
        "similarity" => setup.similarity()?.into(),
        "agents" => setup.agents().into(),
        "dimension" => setup.dimension().into(),
        "iterations" => setup.last_iteration().into(),
        "rows" => (0..setup.agents()).map(|agent| setup.rows(agent)).collect(),
        "edges" => json!(setup.graph().edges()),
        "star_centre" => setup.star_centre().into(),
        "contraction" => prepared.compressor.contraction().into(),
        _ => Value::Null,
    })
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Actor,
    /// One generator drives all agents.
    Matrix,
    /// Under shared capacity an agent must send before the others have received, so each has a generator of its own.
    MatrixCopies,
}

pub struct PythonMethod {
    /// The function with its parameters: a `saddlenet._methods.Bound`.
    pub bound: Py<PyAny>,
    pub host: Host,
    pub tools: Arc<Tools>,
    pub form: Form,
    takes_turns: bool,
    /// Whether the rule `stale`, or a mirror, may need to know where in its code the method is.
    pub marks_steps: bool,
}

impl PythonMethod {
    fn new(setup: &mut Setup, declared: &Declaration, definition: &Py<PyAny>, host: &Host) -> Result<Self> {
        let prepared = Prepared::new(setup, &declared.uses, declared.takes_decay())?;
        let mut values = Map::new();
        for parameter in &declared.parameters {
            // Python cannot hold on to `setup`. It names each constant that it lacks, and is asked again.
            let derive = |setup: &mut Setup| {
                let mut facts = Map::new();
                loop {
                    let arguments = (&parameter.name, json!([facts, values]).to_string());
                    let (lacking, value): (Option<String>, String) =
                        host.call(|py| definition.call_method1(py, "_derive", arguments)?.extract(py))?;
                    let Some(name) = lacking else {
                        return Ok(serde_json::from_str(&value).unwrap_or(Value::Null));
                    };
                    facts.insert(name.clone(), fact(setup, &prepared, &name)?);
                }
            };
            let value = match parameter.is_derived {
                true => setup.parameter(&parameter.name, derive)?,
                false => parameter.given(setup.settings())?,
            };
            values.insert(parameter.name.clone(), value);
        }
        let form = match (declared.is_matrix, setup.shares_capacity()) {
            (false, _) => Form::Actor,
            (true, false) => Form::Matrix,
            (true, true) => Form::MatrixCopies,
        };
        let entries = (0..setup.agents()).map(|agent| setup.rows(agent)).sum::<usize>() * setup.dimension();
        let takes_turns = form != Form::Matrix || entries < SMALL_DATA;
        if takes_turns {
            setup.use_one_worker();
        }
        let label: String = setup.settings().get("label")?;
        let speaker = declared.output_from.map(|speaker| speaker.install(setup)).transpose()?;
        let duties = Duties::new(setup, &declared.duties(setup)?, &label, speaker, host);
        let tools = Arc::new(Tools { prepared, duties });
        let marks_steps = setup.drops_messages() || compresses(setup);
        let arguments =
            (&*host.object, label, json!(values).to_string(), setup.agents(), setup.dimension(), marks_steps);
        let bound = host.call(|py| definition.call_method1(py, "_bind", arguments))?;
        Ok(Self { bound, host: host.clone(), tools, form, takes_turns, marks_steps })
    }
}

impl Method for PythonMethod {
    async fn run(&self, agent: &mut Agent) {
        // It is held across awaits, but only other runs wait for it, on other threads.
        let _turn = (self.takes_turns && agent.id() == 0).then(|| self.host.turn.lock());
        let Err(error) = match self.form {
            Form::Actor => actor::run(self, agent).await,
            _ => matrix::run(self, agent).await,
        };
        agent.fail_with(error);
    }
}

/// A coroutine or a program that is closed when its run ends, on the thread that ran it.
pub struct Closing(pub Py<PyAny>);

impl Drop for Closing {
    fn drop(&mut self) {
        // The run is over, so what its clean-up raises has nobody to go to.
        Python::attach(|py| drop(self.0.call_method0(py, "close")));
    }
}

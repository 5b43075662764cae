//! Declarations of keys and of the values that they take.

use serde_json::{Value, json};

/// A key of a scenario object: its name, the values it takes, and what it means.
#[derive(Clone, Debug)]
pub struct Key {
    pub(crate) name: &'static str,
    pub(crate) shape: Shape,
    pub(crate) doc: &'static str,
    pub(crate) presence: Presence,
    pub(crate) tuning: Option<Search>,
}

/// What `tune` tries for a key. It goes beyond a range whose best value lies at an end.
#[derive(Clone, Debug)]
pub(crate) enum Search {
    /// From the first to the second factor times the key's default, on a log scale.
    Around(f64, f64),
    /// From the first value to the second, on a log scale.
    Between(f64, f64),
    /// These values, in their natural order. `null` leaves the key out.
    Among(Vec<Value>),
    /// The values of an `Among`, and the range of a `Between`.
    Mixed(Vec<Value>, f64, f64),
}

#[derive(Clone, Debug)]
pub(crate) enum Presence {
    Required,
    Optional,
    Default(Value),
    /// Computed from the problem or the network; the text says how.
    Derived(&'static str),
}

impl Key {
    /// An optional key. `doc` is one sentence, shown by `list` and in editors.
    pub fn new(name: &'static str, shape: Shape, doc: &'static str) -> Self {
        Self { name, shape, doc, presence: Presence::Optional, tuning: None }
    }

    /// The key `compressor`, which takes any registered one. [`Setup::compressor`](crate::Setup::compressor) reads it.
    pub fn compressor() -> Self {
        // The registry puts in the real shape, since only it knows every kind.
        Self::new("compressor", Shape::any(), "How vectors are compressed.").default("none").tuned_among([
            json!({"kind": "integers", "width": 4, "round": "nearest", "scale_bits": 16}),
            json!({"kind": "qsgd"}),
            json!({"kind": "qsgd", "unbiased": true}),
            json!({"kind": "top-k"}),
            json!({"kind": "rand-k"}),
            json!({"kind": "sign"}),
        ])
    }

    /// A scenario must give this key.
    #[must_use]
    pub fn required(self) -> Self {
        Self { presence: Presence::Required, ..self }
    }

    pub(crate) fn optional(self) -> Self {
        if self.is_required() { Self { presence: Presence::Optional, ..self } } else { self }
    }

    pub(crate) fn has_default(&self) -> bool {
        matches!(self.presence, Presence::Default(_))
    }

    pub(crate) fn is_required(&self) -> bool {
        matches!(self.presence, Presence::Required)
    }

    /// The value taken when the key is left out.
    #[must_use]
    pub fn default(self, value: impl Into<Value>) -> Self {
        Self { presence: Presence::Default(value.into()), ..self }
    }

    /// The default is computed when the run is set up; `formula` tells users how.
    #[must_use]
    pub fn derived(self, formula: &'static str) -> Self {
        Self { presence: Presence::Derived(formula), ..self }
    }

    /// Lets `tune` search this number from `low` to `high` times its default, on a log scale.
    #[must_use]
    pub fn tuned(self, low: f64, high: f64) -> Self {
        Self { tuning: Some(Search::Around(low, high)), ..self }
    }

    /// Lets `tune` search this number from `low` to `high`, both above 0, on a log scale.
    #[must_use]
    pub fn tuned_between(self, low: f64, high: f64) -> Self {
        Self { tuning: Some(Search::Between(low, high)), ..self }
    }

    /// Lets `tune` choose among these values, beside the default. `null` leaves the key out. If one is an
    /// object, the keys within it are searched as they declare.
    #[must_use]
    pub fn tuned_among<T: Into<Value>>(self, values: impl IntoIterator<Item = T>) -> Self {
        Self { tuning: Some(Search::Among(values.into_iter().map(Into::into).collect())), ..self }
    }

    pub(crate) fn tuned_among_or_between<T: Into<Value>>(
        self,
        values: impl IntoIterator<Item = T>,
        low: f64,
        high: f64,
    ) -> Self {
        Self { tuning: Some(Search::Mixed(values.into_iter().map(Into::into).collect(), low, high)), ..self }
    }
}

/// The values that a [`Key`] takes.
#[derive(Clone, Debug)]
pub struct Shape(pub(crate) Form);

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Flag,
    Text,
    /// An input file. Validation makes the path absolute.
    File,
    Integer(u64, u64),
    Number(Range),
    Duration,
    BitRate,
    /// Validation makes it a plain number.
    Bits,
    Among(&'static [u64]),
    Choice(Vec<&'static str>),
    List(Box<Shape>),
    /// An object whose keys the user chooses.
    Map(Box<Shape>),
    Object(Vec<Key>),
    /// An object whose other keys depend on `tag`. A bare name stands for `{tag: name}`.
    Tagged {
        tag: &'static str,
        common: Vec<Key>,
        variants: Vec<Variant>,
    },
    /// The first shape that takes the value's JSON type.
    Either(Vec<Shape>),
    /// For a place in a list, since elsewhere it stands for a key that is left out.
    Null,
    Any,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Range {
    pub low: f64,
    pub low_included: bool,
    pub high: f64,
}

/// One kind of a tagged object.
#[derive(Clone, Debug)]
pub(crate) struct Variant {
    pub name: &'static str,
    pub doc: &'static str,
    pub keys: Vec<Key>,
    /// Validation puts `name` in their place.
    pub other_names: Vec<&'static str>,
}

impl Variant {
    /// The kind of a validated object.
    pub fn of<'a>(variants: &'a [Self], tag: &Value) -> Option<&'a Self> {
        variants.iter().find(|variant| tag.is_null() || *tag == variant.name)
    }

    pub fn new(name: &'static str, doc: &'static str, keys: impl IntoIterator<Item = Key>) -> Self {
        Self { name, doc, keys: keys.into_iter().collect(), other_names: Vec::new() }
    }
}

impl Shape {
    /// `true` or `false`.
    pub fn flag() -> Self {
        Self(Form::Flag)
    }

    /// Any string.
    pub fn text() -> Self {
        Self(Form::Text)
    }

    /// A whole number from `low` to `high`.
    pub fn integer(low: u64, high: u64) -> Self {
        Self(Form::Integer(low, high))
    }

    /// A whole number of at least 1.
    pub fn count() -> Self {
        Self::integer(1, 1 << 53)
    }

    /// Any finite number.
    pub fn number() -> Self {
        Self::between(f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A number above 0.
    pub fn positive() -> Self {
        Self::above(0.0, f64::INFINITY)
    }

    /// A number of at least 0.
    pub fn non_negative() -> Self {
        Self::between(0.0, f64::INFINITY)
    }

    /// A number in `[low, high]`.
    pub fn between(low: f64, high: f64) -> Self {
        Self(Form::Number(Range { low, low_included: true, high }))
    }

    /// A number in `(low, high]`.
    pub fn above(low: f64, high: f64) -> Self {
        Self(Form::Number(Range { low, low_included: false, high }))
    }

    /// Seconds, or a string such as `"2ms"`.
    pub fn duration() -> Self {
        Self(Form::Duration)
    }

    /// One of these words.
    pub fn choice(words: impl IntoIterator<Item = &'static str>) -> Self {
        Self(Form::Choice(words.into_iter().collect()))
    }

    /// A list of values of one shape.
    pub fn list(item: Shape) -> Self {
        Self(Form::List(Box::new(item)))
    }

    /// An object with these keys and no others.
    pub fn object(keys: impl IntoIterator<Item = Key>) -> Self {
        Self(Form::Object(keys.into_iter().collect()))
    }

    /// The first of these shapes that takes the value's JSON type.
    pub fn either(shapes: impl IntoIterator<Item = Shape>) -> Self {
        Self(Form::Either(shapes.into_iter().collect()))
    }

    pub(crate) fn file() -> Self {
        Self(Form::File)
    }

    pub(crate) fn bit_rate() -> Self {
        Self(Form::BitRate)
    }

    pub(crate) fn bits() -> Self {
        Self(Form::Bits)
    }

    pub(crate) fn among(numbers: &'static [u64]) -> Self {
        Self(Form::Among(numbers))
    }

    pub(crate) fn map(value: Shape) -> Self {
        Self(Form::Map(Box::new(value)))
    }

    pub(crate) fn null() -> Self {
        Self(Form::Null)
    }

    pub(crate) fn any() -> Self {
        Self(Form::Any)
    }

    /// To make the tag optional, put a key of its name among `common`. Unless that has a default, an object
    /// without the tag is of the first kind, and stays without it.
    pub(crate) fn tagged(
        tag: &'static str,
        common: impl IntoIterator<Item = Key>,
        variants: impl IntoIterator<Item = Variant>,
    ) -> Self {
        Self(Form::Tagged {
            tag,
            common: common.into_iter().collect(),
            variants: variants.into_iter().collect(),
        })
    }

    /// Whether it takes whole numbers only, where it takes numbers.
    pub(crate) fn is_whole(&self) -> bool {
        matches!(self.numeric_form(), Form::Integer(..))
    }

    /// The least and the greatest of its numbers that a log scale can hold.
    pub(crate) fn numeric_limits(&self) -> [f64; 2] {
        let (least, most) = match self.numeric_form() {
            &Form::Integer(least, most) => (least.max(1) as f64, most as f64),
            Form::Number(range) => (range.low * if range.low_included { 1.0 } else { 1.001 }, range.high),
            Form::Duration => (1e-9, 1e8),
            _ => (0.0, f64::INFINITY),
        };
        let most = most.min(f64::MAX);
        [least.max(f64::MIN_POSITIVE).min(most), most]
    }

    fn numeric_form(&self) -> &Form {
        let Form::Either(shapes) = &self.0 else { return &self.0 };
        let mut forms = shapes.iter().map(Shape::numeric_form);
        forms.find(|form| matches!(form, Form::Integer(..) | Form::Number(_))).unwrap_or(&self.0)
    }

    /// The shape in words, to follow "expected".
    pub(crate) fn describe(&self) -> String {
        match &self.0 {
            Form::Flag => "true or false".into(),
            Form::Text => "a string".into(),
            Form::File => "a file's path".into(),
            Form::Integer(low, high) if *high >= 1 << 53 => format!("a whole number of at least {low}"),
            Form::Integer(low, high) => format!("a whole number from {low} to {high}"),
            Form::Number(Range { low, low_included, high }) => {
                let from = if *low_included { "of at least" } else { "above" };
                let are_finite = (low.is_finite(), high.is_finite());
                let [low, high] = [low, high].map(|bound| match bound.abs() {
                    0.0 | 1e-6..1e9 => bound.to_string(),
                    _ => format!("{bound:e}"),
                });
                match are_finite {
                    (false, false) => "a number".into(),
                    (false, true) => format!("a number of at most {high}"),
                    (true, false) => format!("a number {from} {low}"),
                    (true, true) => format!("a number {from} {low} and at most {high}"),
                }
            }
            Form::Duration => "a duration of at least 0, in seconds or such as \"2ms\"".into(),
            Form::BitRate => "a rate from 1 to 1e18 bits per second, as a number or such as \"1Mbps\"".into(),
            Form::Bits => "a size above 0, in bits or such as \"1Mbit\"".into(),
            Form::Among(numbers) => {
                let mut numbers = Vec::from_iter(numbers.iter().map(u64::to_string));
                let last = numbers.pop().unwrap_or_default();
                format!("{} or {last}", numbers.join(", "))
            }
            Form::Choice(words) if words.iter().all(|word| word.starts_with(char::is_alphanumeric)) => {
                format!("one of {}", words.join(", "))
            }
            Form::Choice(words) => {
                format!("one of {}", Vec::from_iter(words.iter().map(|word| format!("{word:?}"))).join(", "))
            }
            Form::List(_) => "a list".into(),
            Form::Map(_) | Form::Object(_) => "an object".into(),
            Form::Tagged { tag, .. } => format!("an object with \"{tag}\""),
            Form::Either(shapes) => shapes.iter().map(Shape::describe).collect::<Vec<_>>().join(", or "),
            Form::Null => "null".into(),
            Form::Any => "any value".into(),
        }
    }
}

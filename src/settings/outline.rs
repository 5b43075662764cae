//! Keys and shapes in a few words, for the reference and for `saddlenet list`.

use super::{Form, Key, Presence, Search, Shape};

const INDEX_OR_NAME: &str = "an index or a name";

/// How an outline may begin, and the same for several such values.
const PLURALS: [(&str, &str); 8] = [
    ("a whole number", "whole numbers"),
    ("a number", "numbers"),
    ("a string", "strings"),
    ("a duration", "durations"),
    ("a list", "lists"),
    ("an object", "objects"),
    ("one of", "any of"),
    (INDEX_OR_NAME, "indices or names"),
];

impl Key {
    /// `code` sets off a value from prose.
    pub(crate) fn default_text(&self, code: impl Fn(&str) -> String) -> Option<String> {
        match &self.presence {
            Presence::Required => Some("required".to_owned()),
            Presence::Optional => None,
            Presence::Default(value) => Some(code(&value.to_string())),
            Presence::Derived(formula) => Some((*formula).to_owned()),
        }
    }

    pub(crate) fn tuning_text(&self) -> Option<String> {
        let listed = |values: &[serde_json::Value]| {
            Vec::from_iter(values.iter().map(|value| value.to_string().replace('"', ""))).join(", ")
        };
        self.tuning.as_ref().map(|search| match search {
            Search::Around(low, high) => format!("tuned from {low} to {high} times the default"),
            Search::Between(low, high) => format!("tuned from {low} to {high}"),
            Search::Among(values) if values.iter().any(|value| value.is_object()) => "tuned".to_owned(),
            Search::Among(values) => format!("tuning tries {}", listed(values)),
            Search::Mixed(values, low, high) => {
                format!("tuning tries {}, and from {low} to {high}", listed(values))
            }
        })
    }
}

impl Shape {
    /// The values in a few words, in which `object` names each object.
    pub(crate) fn outline(&self, object: &mut dyn FnMut(&Shape) -> String) -> String {
        match &self.0 {
            Form::Object(_) | Form::Tagged { .. } => object(self),
            Form::Duration => "a duration".to_owned(),
            Form::BitRate => "a bit rate".to_owned(),
            Form::Integer(low, high) if low == high => low.to_string(),
            Form::Choice(words) if words.len() == 1 => format!("{:?}", words[0]),
            Form::List(item) | Form::Map(item) if matches!(item.0, Form::Any) => self.describe(),
            Form::Map(item) if matches!(item.0, Form::Either(_)) => self.describe(),
            Form::List(item) => item.outline_within("a list", object),
            Form::Map(item) => item.outline_within("an object", object),
            Form::Either(shapes) => outline_alternatives(shapes, object),
            _ => self.describe(),
        }
    }

    /// A `container` of values of this shape.
    fn outline_within(&self, container: &str, object: &mut dyn FnMut(&Shape) -> String) -> String {
        let item = self.outline(object);
        let has_alternatives = matches!(self.0, Form::Either(_)) && item != INDEX_OR_NAME;
        // An object's outline may be a link.
        let beginning = item.trim_start_matches('[');
        match PLURALS.iter().find(|(one, _)| !has_alternatives && beginning.starts_with(one)) {
            Some((one, several)) => format!("{container} of {}", item.replacen(one, several, 1)),
            None => format!("{container}, in which each item is {item}"),
        }
    }
}

fn outline_alternatives(shapes: &[Shape], object: &mut dyn FnMut(&Shape) -> String) -> String {
    let (mut alternatives, others) = match shapes {
        [Shape(Form::Integer(0, _)), Shape(Form::Text), others @ ..] => {
            (vec![INDEX_OR_NAME.to_owned()], others)
        }
        _ => (Vec::new(), shapes),
    };
    for shape in others {
        let repeats_the_last =
            matches!(&shape.0, Form::List(item) if alternatives.last() == Some(&item.outline(object)));
        alternatives.push(if repeats_the_last { "a list of them".to_owned() } else { shape.outline(object) });
    }
    let has_commas = alternatives.iter().any(|text| text.contains(','));
    alternatives.join(if has_commas { "; or " } else { ", or " })
}

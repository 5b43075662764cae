//! The JSON Schema of a shape, for editors.

use super::{Form, Key, Presence, Range, Shape, Variant};
use serde_json::{Map, Value, json};

/// Draft 7, which editors know best.
pub(crate) fn json_schema(title: &str, shape: &Shape) -> Value {
    let mut writer = Writer::default();
    let mut schema = json!({"$schema": "http://json-schema.org/draft-07/schema#", "title": title});
    let body = writer.body(shape, "");
    body.as_object().into_iter().flatten().for_each(|(key, value)| schema[key] = value.clone());
    schema["allowComments"] = true.into();
    schema["allowTrailingCommas"] = true.into();
    schema["definitions"] = writer.definitions.into();
    schema
}

#[derive(Default)]
struct Writer {
    /// Objects, each once, named by the first key that takes it.
    definitions: Map<String, Value>,
}

fn required(keys: &[Key]) -> Vec<&str> {
    keys.iter().filter(|key| matches!(key.presence, Presence::Required)).map(|key| key.name).collect()
}

impl Writer {
    fn reference(&mut self, shape: &Shape, path: &str) -> Value {
        let body = self.body(shape, path);
        if !matches!(shape.0, Form::Object(_) | Form::Tagged { .. }) {
            return body;
        }
        let known = self.definitions.iter().find(|(_, known)| **known == body).map(|(name, _)| name.clone());
        let name = known.unwrap_or_else(|| {
            let mut name = path.replace(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c), "_");
            while self.definitions.contains_key(&name) {
                name.push('_');
            }
            self.definitions.insert(name.clone(), body);
            name
        });
        // Draft 7 ignores whatever stands beside a reference, such as a description.
        json!({"allOf": [{"$ref": format!("#/definitions/{name}")}]})
    }

    fn body(&mut self, shape: &Shape, path: &str) -> Value {
        const NUMBER: &str = r"^\s*\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*";
        match &shape.0 {
            Form::Flag => json!({"type": "boolean"}),
            Form::Text | Form::File => json!({"type": "string"}),
            Form::Integer(low, high) => json!({"type": "integer", "minimum": low, "maximum": high}),
            &Form::Number(Range { low, low_included, high }) => {
                let bounds =
                    [(if low_included { "minimum" } else { "exclusiveMinimum" }, low), ("maximum", high)];
                let bounds = bounds
                    .into_iter()
                    .filter(|bound| bound.1.is_finite())
                    .map(|(name, at)| (name, json!(at)));
                [("type", json!("number"))].into_iter().chain(bounds).collect()
            }
            Form::Duration => {
                json!({"type": ["number", "string"], "minimum": 0, "pattern": format!(r"{NUMBER}([nuµμm]?s|min|h)?\s*$")})
            }
            Form::BitRate => {
                let pattern = format!(r"^unlimited$|{NUMBER}([kKMGT]?([bB]ps|bit/s|[bB]/s))?\s*$");
                json!({"type": ["number", "string"], "minimum": 1, "pattern": pattern})
            }
            Form::Bits => {
                json!({"type": ["number", "string"], "exclusiveMinimum": 0, "pattern": format!(r"{NUMBER}([kKMGT]?bits?)?\s*$")})
            }
            Form::Among(numbers) => json!({"enum": numbers}),
            Form::Choice(words) => json!({"enum": words}),
            Form::List(item) => json!({"type": "array", "items": self.reference(item, path)}),
            Form::Map(item) => json!({"type": "object", "additionalProperties": self.reference(item, path)}),
            Form::Object(keys) => self.object(keys, path),
            Form::Tagged { tag, common, variants } => self.tagged(tag, common, variants, path),
            Form::Either(shapes) => {
                json!({"anyOf": Value::from_iter(shapes.iter().map(|shape| self.reference(shape, path)))})
            }
            Form::Null => json!({"type": "null"}),
            Form::Any => json!({}),
        }
    }

    fn object(&mut self, keys: &[Key], path: &str) -> Value {
        let mut properties = Map::new();
        for key in keys {
            let mut schema = self.reference(&key.shape, &super::node::join(path, key.name));
            schema["description"] = match &key.presence {
                Presence::Derived(formula) => format!("{} Default: {formula}.", key.doc).into(),
                _ => key.doc.into(),
            };
            if let Presence::Default(value) = &key.presence {
                schema["default"] = value.clone();
            }
            properties.insert(key.name.to_owned(), schema);
        }
        json!({"type": "object", "properties": properties, "required": required(keys), "additionalProperties": false})
    }

    fn tagged(&mut self, tag: &str, common: &[Key], variants: &[Variant], path: &str) -> Value {
        let usual = common.iter().find(|key| key.name == tag).and_then(|key| match &key.presence {
            Presence::Default(name) => name.as_str(),
            Presence::Required => None,
            _ => variants.first().map(|variant| variant.name),
        });
        let mut whole = self.object(common, path);
        let mut cases = Vec::new();
        for variant in variants {
            let mut own = self.object(&variant.keys, &format!("{path}.{}", variant.name));
            for name in common.iter().map(|key| key.name).chain([tag]) {
                own["properties"][name] = true.into();
            }
            let needed = Vec::from_iter((usual != Some(variant.name)).then_some(tag));
            let test =
                json!({"type": "object", "properties": {tag: {"const": variant.name}}, "required": needed});
            cases.push(json!({"if": test, "then": own}));
        }
        let name = |variant: &Variant| json!({"const": variant.name, "description": variant.doc});
        whole["properties"][tag] = json!({"anyOf": Value::from_iter(variants.iter().map(name))});
        whole["required"] = required(common).into_iter().chain(usual.is_none().then_some(tag)).collect();
        whole["additionalProperties"] = true.into();
        whole["allOf"] = cases.into();
        // A bare name will do where no other key is needed.
        let bare = variants
            .iter()
            .filter(|variant| required(common).is_empty() && required(&variant.keys).is_empty());
        json!({"anyOf": Value::from_iter([whole].into_iter().chain(bare.map(name)))})
    }
}

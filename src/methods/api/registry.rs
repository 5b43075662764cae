//! Every method, loss, metric and compressor that a scenario can name.

use crate::methods::MethodSpec;
use crate::metrics::{self, Metric};
use crate::problem::CustomLoss;
use crate::settings::{Key, Shape, Variant};
use crate::sim::AroundWorker;
use crate::wire::{CompressorKind, built_in_compressors, coding_keys};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Registry {
    pub methods: Vec<MethodSpec>,
    pub losses: Vec<CustomLoss>,
    pub metrics: Vec<Metric>,
    pub compressors: Vec<CompressorKind>,
    /// The names of the user's own parts, each with its fingerprint if it has one.
    pub own: BTreeMap<&'static str, Option<String>>,
    /// What a user's code needs on each thread that runs it.
    pub around_workers: Option<Arc<AroundWorker>>,
}

impl Default for Registry {
    fn default() -> Self {
        let mut methods = crate::methods::built_in_methods();
        methods.sort_by_key(|spec| spec.name);
        Self {
            methods,
            losses: Vec::new(),
            metrics: metrics::built_in(),
            compressors: built_in_compressors(),
            own: BTreeMap::new(),
            around_workers: None,
        }
    }
}

impl Registry {
    pub fn method(&self, name: &str) -> Option<&MethodSpec> {
        self.methods.iter().find(|spec| spec.name == name)
    }

    pub fn metric(&self, name: &str) -> Option<&Metric> {
        self.metrics.iter().find(|metric| metric.name == name)
    }

    pub fn compressor_shape(&self) -> Shape {
        let kinds = self.compressors.iter().map(|kind| Variant::new(kind.name, kind.doc, kind.keys.clone()));
        Shape::tagged("kind", coding_keys(), kinds)
    }

    /// One entry of `algorithms`.
    pub fn method_shape(&self, common: impl IntoIterator<Item = Key>) -> Shape {
        let complete = |key: &Key| match key.name {
            "compressor" => Key { shape: self.compressor_shape(), ..key.clone() },
            _ => key.clone(),
        };
        let methods = self.methods.iter().map(|spec| Variant {
            other_names: spec.other_names.clone(),
            ..Variant::new(spec.name, spec.doc, spec.keys.iter().map(complete))
        });
        Shape::tagged("method", common, methods)
    }
}

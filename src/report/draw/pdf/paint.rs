//! The attributes that an SVG element inherits from those around it.

use roxmltree::Node;
use svgtypes::Color;

#[derive(Clone, Default)]
pub(super) struct Paint<'a> {
    /// The innermost last.
    attributes: Vec<(&'a str, &'a str)>,
}

/// Those that are painted, or that mean nothing on paper. Any other would be lost in silence.
pub(super) const ATTRIBUTES: &str = "aria-label class cx cy d data-go-to dy fill fill-opacity font-family font-size height opacity r \
    role stroke stroke-dasharray stroke-linecap stroke-linejoin stroke-opacity stroke-width style text-anchor transform viewBox width x y";

/// An attribute of this element alone, or 0.
pub(super) fn number(node: Node, name: &str) -> f32 {
    node.attribute(name).and_then(|text| text.parse().ok()).unwrap_or(0.0)
}

impl<'a> Paint<'a> {
    pub fn within(&self, node: Node<'a, '_>) -> Self {
        let own = node.attributes().map(|attribute| (attribute.name(), attribute.value()));
        Self { attributes: self.attributes.iter().copied().chain(own).collect() }
    }

    pub fn word(&self, name: &str) -> &'a str {
        self.attributes.iter().rfind(|(known, _)| *known == name).map_or("", |(_, value)| value)
    }

    /// Widths and opacities are all 1 unless given.
    pub fn amount(&self, name: &str) -> f32 {
        self.word(name).parse().unwrap_or(1.0)
    }

    pub fn colour(&self, name: &str) -> Option<[f32; 3]> {
        let Color { red, green, blue, .. } = self.word(name).parse().ok()?;
        Some([red, green, blue].map(|part| f32::from(part) / 255.0))
    }

    /// Of the fill and of the stroke.
    pub fn opacities(&self) -> [f32; 2] {
        ["fill-opacity", "stroke-opacity"].map(|name| self.amount(name) * self.amount("opacity"))
    }

    pub fn dashes(&self) -> impl Iterator<Item = f32> {
        self.word("stroke-dasharray").split(' ').filter_map(|length| length.parse().ok())
    }
}

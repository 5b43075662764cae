//! Latencies that differ from link to link.

use crate::Result;
use crate::math::Stream;
use crate::network::selection::Link;
use crate::network::topology::Topology;
use crate::network::{Delay, delay};
use crate::settings::{Key, Nanos, Settings, Shape};

pub(super) fn shape() -> Shape {
    let once = Key::new("per_link", Shape::flag(), "Draws once for each link, instead of for each message.");
    let mut kinds = Vec::from(delay::distributions());
    kinds.iter_mut().for_each(|kind| kind.keys.push(once.clone().default(false)));
    Shape::either([Shape::tagged("kind", [], kinds), Shape::duration()])
}

/// A constant for each of `links`, or `None` if they all share one [`Delay`].
pub(super) fn by_link(
    settings: &Settings,
    links: &[Link],
    _topology: &Topology,
    stream: &mut Stream,
    _notes: &mut Vec<String>,
) -> Result<Option<Vec<Nanos>>> {
    if settings.optional("per_link")? != Some(true) {
        return Ok(None);
    }
    let delay = Delay::build(settings)?;
    Ok(Some(links.iter().map(|_| delay.draw(stream)).collect()))
}

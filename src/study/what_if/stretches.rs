//! Where in a range of factors an answer changes.

use super::finalists::Tried;
use crate::results::Stretch;

/// Ends are found to this ratio.
const CLOSE: f64 = 1.01;

/// Each power of ten is tried, and the ends between those that differ are found by halving. So a winner that holds
/// only between two powers with one answer is not seen.
pub(super) fn find(
    [low, high]: [f64; 2],
    mut winners: impl FnMut(f64) -> Tried<Vec<String>>,
) -> Tried<Vec<Stretch>> {
    let powers = (-9..=9)
        .map(|power| libm::exp10(f64::from(power)))
        .filter(|&factor| low * CLOSE < factor && factor * CLOSE < high);
    // The next factor last.
    let mut ahead = Vec::new();
    for factor in [high].into_iter().chain(powers.rev()) {
        ahead.push((factor, winners(factor)?));
    }
    let mut stretches = Vec::new();
    let mut current = Stretch { from: low, to: low, winners: winners(low)? };
    while let Some((factor, next)) = ahead.pop() {
        let middle = (current.to * factor).sqrt();
        if next == current.winners {
            current.to = factor;
        } else if factor > CLOSE * current.to {
            ahead.extend([(factor, next), (middle, winners(middle)?)]);
        } else {
            stretches.push(Stretch { to: middle, ..current });
            current = Stretch { from: middle, to: factor, winners: next };
        }
    }
    stretches.push(current);
    Ok(stretches)
}

/// The least factor from which something holds.
pub(super) fn least(
    [mut low, mut high]: [f64; 2],
    mut holds: impl FnMut(f64) -> Tried<bool>,
) -> Tried<Option<f64>> {
    if holds(low)? {
        return Ok(Some(low));
    }
    if !holds(high)? {
        return Ok(None);
    }
    while high > CLOSE * low {
        let middle = (low * high).sqrt();
        *if holds(middle)? { &mut high } else { &mut low } = middle;
    }
    Ok(Some(high))
}

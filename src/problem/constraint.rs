//! The set that x must lie in.

use crate::settings::{Key, Settings, Shape};
use crate::{Result, each, math};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Constraint {
    Ball {
        radius: f64,
    },
    Box {
        low: f64,
        high: f64,
    },
    /// x ≥ 0 with this sum.
    Simplex {
        total: f64,
    },
    /// What the problem's [`Sets`](super::Sets) have in common, with the largest norm in its box.
    Polytope {
        radius: f64,
    },
}

impl Constraint {
    pub fn shape() -> Shape {
        let [bounds, rows] = super::sets::keys();
        Shape::object([
            Key::new("ball", Shape::positive(), "The radius of a Euclidean ball about zero."),
            bounds,
            rows,
            Key::new(
                "simplex",
                Shape::positive(),
                "The sum of the entries, which are at least zero; usually 1.",
            ),
        ])
    }

    /// For one that needs no [`Sets`](super::Sets).
    pub fn build(settings: &Settings) -> Result<Option<Self>> {
        let bounds: Option<Vec<f64>> = settings.optional("box")?;
        match (settings.optional("ball")?, bounds.as_deref(), settings.optional("simplex")?) {
            (None, None, None) => Ok(None),
            (Some(radius), None, None) => Ok(Some(Self::Ball { radius })),
            (None, Some(&[low, high]), None) if low <= high => Ok(Some(Self::Box { low, high })),
            (None, Some(_), None) => Err(settings
                .at("box")
                .error("this is not a range")
                .cure("give [low, high], with low at most high")),
            (None, None, Some(total)) => Ok(Some(Self::Simplex { total })),
            _ => Err(settings
                .error("there is more than one constraint")
                .cure("keep one of ball, box and simplex")),
        }
    }

    /// Moves `x` to the nearest point of the set.
    pub fn project(&self, x: &mut [f64]) {
        match *self {
            Self::Ball { radius } => {
                let shrink = radius / math::norm(x);
                if shrink < 1.0 {
                    each!((x in &mut *x) { *x *= shrink });
                }
            }
            Self::Box { low, high } => each!((x in &mut *x) { *x = x.clamp(low, high) }),
            Self::Simplex { total } => {
                let shift = simplex_shift(x, total);
                each!((x in &mut *x) { *x = if *x <= shift { 0.0 } else { *x - shift } });
            }
            Self::Polytope { .. } => unreachable!("the problem projects on its sets"),
        }
    }

    /// The largest norm in the set.
    pub fn radius(&self, dimension: usize) -> f64 {
        match *self {
            Self::Ball { radius } | Self::Polytope { radius } => radius,
            Self::Box { low, high } => low.abs().max(high.abs()) * (dimension as f64).sqrt(),
            Self::Simplex { total } => total,
        }
    }
}

/// Michelot's iteration: the shift only rises, and is exact once no more entries fall below it.
fn simplex_shift(x: &[f64], total: f64) -> f64 {
    let mut shift = f64::NEG_INFINITY;
    let mut kept = usize::MAX;
    loop {
        let (sum, count) =
            x.iter().filter(|&&x| x > shift).fold((0.0, 0), |(sum, count), x| (sum + x, count + 1));
        if count >= kept || count == 0 {
            return shift;
        }
        shift = (sum - total) / count as f64;
        kept = count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{Stream, dot};

    #[test]
    fn projections_are_feasible_and_make_an_obtuse_angle_with_the_set() {
        let mut stream = Stream::new(0, "test", 0);
        let sets = [
            Constraint::Ball { radius: 1.5 },
            Constraint::Box { low: -0.2, high: 0.7 },
            Constraint::Simplex { total: 2.0 },
        ];
        for (trial, set) in (0..300).zip(sets.iter().cycle()) {
            let mut draw = || (0..1 + trial % 17).map(|_| stream.normal()).collect::<Vec<f64>>();
            let x = draw();
            let mut other = draw();
            let mut nearest = x.clone();
            set.project(&mut nearest);
            set.project(&mut other);
            assert!(match *set {
                Constraint::Ball { radius } => math::norm(&nearest) < radius + 1e-12,
                Constraint::Box { low, high } => nearest.iter().all(|x| (low..=high).contains(x)),
                Constraint::Polytope { .. } => false,
                Constraint::Simplex { total } => {
                    nearest.iter().all(|&x| x >= 0.0) && (math::sum(&nearest) - total).abs() < 1e-12
                }
            });
            let from_nearest =
                |point: &[f64]| point.iter().zip(&nearest).map(|(a, b)| a - b).collect::<Vec<f64>>();
            assert!(dot(&from_nearest(&x), &from_nearest(&other)) < 1e-12);
        }
    }
}

//! A loss of your own:
//!
//!     cargo run --release --example own_loss -- run examples/own_loss.json

use saddlenet::{Key, Loss, Shape, Simulator};

/// ½ max(0, margin − b a·x)².
struct SquaredHinge {
    margin: f64,
}

impl Loss for SquaredHinge {
    fn value(&self, prediction: f64, label: f64) -> f64 {
        let shortfall = (self.margin - label * prediction).max(0.0);
        0.5 * shortfall * shortfall
    }

    fn slope(&self, prediction: f64, label: f64) -> f64 {
        -label * (self.margin - label * prediction).max(0.0)
    }

    fn curvature(&self) -> Option<f64> {
        Some(1.0)
    }

    fn is_convex(&self) -> bool {
        true
    }

    fn classifies(&self) -> bool {
        true
    }
}

fn main() -> std::process::ExitCode {
    let margin = Key::new("margin", Shape::positive(), "The margin asked of each row.").default(1);
    Simulator::new()
        .loss("squared-hinge", "A smooth hinge.", [margin], |keys| {
            Ok(SquaredHinge { margin: keys.get("margin")? })
        })
        .main()
}

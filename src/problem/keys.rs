//! The keys under `problem`.

use super::names::{LINEAR_PROGRAM, QUADRATIC};
use super::{Constraint, Custom, CustomLoss, LinearConstraints, Problem, data, split, start};
use crate::settings::{Key, Shape, Variant};
use crate::{formats, limits};

fn losses() -> Vec<Variant> {
    let width = Shape::integer(1, limits::DIMENSION as u64);
    let network = [
        Key::new("hidden", Shape::list(width), "The number of units in each hidden layer.").default([100]),
        Key::new("activation", Shape::choice(["sigmoid", "tanh", "relu"]), "The hidden units' function.")
            .default("sigmoid"),
    ];
    let threshold =
        Key::new("threshold", Shape::positive(), "The residual at which the loss turns linear.").default(1);
    vec![
        Variant::new("least-squares", "½(a·x − b)².", []),
        Variant::new("logistic", "ln(1 + exp(−b a·x)), for two classes.", []),
        Variant::new("hinge", "max(0, 1 − b a·x), for two classes; not smooth.", []),
        Variant::new("huber", "Least squares for small residuals, and linear for large ones.", [threshold]),
        Variant::new("softmax", "Cross-entropy of one linear score for each class.", []),
        Variant::new("mlp", "Cross-entropy of a multi-layer perceptron with biases; not convex.", network),
        Variant::new(
            QUADRATIC,
            "½xᵀQx + qᵀx. An agent's rows are those of its Q, and their labels are q.",
            [],
        ),
        Variant::new(LINEAR_PROGRAM, "A linear program, from an MPS file or generated.", []),
    ]
}

impl Problem {
    pub fn shape(custom: &[CustomLoss]) -> Shape {
        let penalty = |name, doc| Key::new(name, Shape::non_negative(), doc).default(0);
        let test_rows = Key::new("rows", Shape::count(), "Keeps only this many rows, from the top.");
        let test_file = Shape::object(formats::dataset_keys().into_iter().chain([test_rows]));
        let [equality, inequality] = LinearConstraints::keys();
        let common = [
            Key::new("data", data::shape(), "The rows of data: a file, or a generator.").required(),
            Key::new("split", split::shape(), "Which agent holds which rows.").default("contiguous"),
            Key::new(
                "test",
                Shape::either([Shape::above(0.0, 1.0), test_file]),
                "Data for metrics such as `accuracy`: a share of the rows to hold out, or a file that is read as `data` is.",
            ),
            Key::new(
                "reduction",
                Shape::choice(["mean", "sum", "pooled"]),
                "Each agent's mean or sum of its rows' losses; or `pooled`, for F the mean over all rows with each penalty once.",
            )
            .default("mean"),
            Key::new("scale", Shape::positive(), "A factor on the loss, but not on the penalties.")
                .default(1),
            penalty("l2", "Adds l2/2·‖x‖² to every agent's function."),
            penalty("l1", "Adds l1·‖x‖₁ to every agent's function."),
            penalty("nonconvex", "Adds this times Σ x²/(1 + x²) to every agent's function."),
            Key::new("intercept", Shape::flag(), "Appends a feature that is 1 in every row.").default(false),
            Key::new("constraint", Constraint::shape(), "The set that x must lie in."),
            equality,
            inequality,
            super::coupling::key(),
            Key::new(
                "parameters",
                Shape::integer(1, limits::PARAMETERS),
                "N, the size of the model that x stands in for. Links are charged for vectors N/d times as long; the iterates stay.",
            ),
            Key::new("start", start::shape(), "Where the agents start.")
                .derived("zero; for mlp one random draw that all share"),
        ];
        let mut built_in = losses();
        built_in
            .retain(|variant| variant.name != QUADRATIC || custom.iter().all(|loss| loss.name != QUADRATIC));
        let custom = custom.iter().map(|loss| {
            // A variant's key takes the place of the common one, which is required.
            let no_data = matches!(loss.build, Custom::Functions(_))
                .then(|| Key::new("data", Shape::any(), "Not used: the functions are given in code."));
            Variant::new(loss.name, loss.doc, loss.keys.iter().cloned().chain(no_data))
        });
        Shape::tagged("loss", common, built_in.into_iter().chain(custom))
    }
}

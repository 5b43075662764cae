//! A cancel ends the reading and solving of a problem, and leaves nothing behind.

use super::{build, build_in, generated, with};
use crate::Error;
use crate::cancel::Token;
use crate::math::{self, Cholesky};
use crate::problem::gram;
use serde_json::json;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

/// Whether `work` unwinds as a cancel does.
fn is_cancelled<T>(work: impl FnOnce() -> T) -> bool {
    let token = Token::default();
    token.cancel();
    token.adopt();
    let outcome = catch_unwind(AssertUnwindSafe(work));
    Token::default().adopt();
    outcome.is_err_and(|payload| payload.is::<Error>())
}

#[test]
fn an_optimum_that_was_cancelled_is_found_later_all_the_same() {
    for loss in ["least-squares", "softmax", "hinge"] {
        let keys = with(&generated(loss, 60, 4), &json!({"l2": 0.1}));
        let problem = build(&keys, 3);
        assert!(is_cancelled(|| problem.optimum().is_ok()), "{loss}");
        assert_eq!(problem.optimum().unwrap().value, build(&keys, 3).optimum().unwrap().value, "{loss}");
    }
}

#[test]
fn reading_a_file_is_cancelled() {
    let keys = json!({"loss": "least-squares", "data": {"file": "rows.csv"}});
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1-studies");
    assert!(is_cancelled(|| build_in(&folder, &keys, 2, 0).is_ok()));
}

#[test]
fn each_dense_routine_hears_of_a_cancel_itself() {
    let problem = build(&generated("least-squares", 60, 30), 1);
    let matrix = &problem.local_data[0].matrix;
    let square = gram::short_side(matrix);
    assert!(is_cancelled(|| gram::short_side(matrix)));
    assert!(is_cancelled(|| math::eigenvalues(square.clone())));
    assert!(is_cancelled(|| Cholesky::new(square.as_slice().unwrap(), 30, 1e-14, &[])));
    assert!(is_cancelled(|| math::largest_eigenvalue(30, |_, _| unreachable!("no product is taken"))));
}

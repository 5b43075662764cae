//! Methods that use exact sums over the whole network, and the baseline that uses none.

mod alone;
mod centralized;
#[cfg(test)]
mod curvature_tests;
mod lbfgs;
mod local_sgd;
mod newton;
mod parameter_free;
mod quasi_newton;
mod relay_sgd;
mod replicas;
#[cfg(test)]
mod tests;

pub(super) fn specs() -> Vec<crate::MethodSpec> {
    [
        alone::specs(),
        centralized::specs(),
        lbfgs::specs(),
        local_sgd::specs(),
        newton::specs(),
        parameter_free::specs(),
        relay_sgd::specs(),
    ]
    .concat()
}

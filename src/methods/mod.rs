//! The methods, each written from one agent's view, and what they share.

mod acc_dngd;
mod ad_psgd;
mod admm;
mod apm_c;
mod asy_sonata;
mod averaging;
mod beer;
mod chebyshev;
mod choco;
mod cp_sgd;
mod dcs;
mod def_atc;
mod descent;
mod dgd;
mod distance;
mod extra;
mod federated;
mod lead;
mod local;
mod mirror;
mod nids;
mod optimal;
mod optra;
mod pdhg;
mod pds;
mod primal_dual;
mod proxskip;
mod push;
mod quantized_dgd;
mod registry;
mod server;
mod setup;
mod spdhg;
mod spec;
mod steps;
mod suitability;
#[cfg(test)]
mod testing;
mod ticopd;
mod totals;
mod tracking;
mod wake_ups;
#[cfg(test)]
mod whole_network;

pub use chebyshev::Chebyshev;
pub(crate) use registry::Registry;
pub use setup::Setup;
pub(crate) use setup::{Findings, Prediction};
pub use spec::{Ability, MethodSpec, Need};

/// Each file's methods, one line to a file.
#[rustfmt::skip]
const FAMILIES: &[fn() -> Vec<MethodSpec>] = &[
    acc_dngd::specs,
    ad_psgd::specs,
    admm::specs,
    apm_c::specs,
    asy_sonata::specs,
    averaging::specs,
    beer::specs,
    choco::specs,
    cp_sgd::specs,
    dcs::specs,
    def_atc::specs,
    dgd::specs,
    extra::specs,
    federated::specs,
    lead::specs,
    nids::specs,
    optimal::specs,
    optra::specs,
    pdhg::specs,
    pds::specs,
    primal_dual::specs,
    proxskip::specs,
    push::specs,
    quantized_dgd::specs,
    spdhg::specs,
    ticopd::specs,
    tracking::specs,
];

//! Methods that keep a multiplier for the constraint that the agents agree.

mod admm;
mod dcs;
mod general;
mod pdhg;
mod pds;
mod spdhg;
mod star;

pub(super) fn specs() -> Vec<super::MethodSpec> {
    let pdhg = pdhg::specs().into_iter().map(|spec| spec.sends(super::Sends::DualBlocks)).collect();
    [admm::specs(), dcs::specs(), general::specs(), pdhg, pds::specs(), spdhg::specs()].concat()
}

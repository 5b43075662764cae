//! Parts that several methods are made of.

pub(super) mod all_reduce;
pub(super) mod bregman;
pub(super) mod chebyshev;
pub(super) mod curvature;
pub(super) mod decay;
pub(super) mod descent;
pub(super) mod fast_mix;
pub(super) mod local_loss;
pub(super) mod local_solver;
pub(super) mod local_steps;
pub(super) mod mirror;
pub(super) mod optimizer;
pub(super) mod server;
pub(super) mod steps;
pub(super) mod tracker;
pub(super) mod tree;
pub(super) mod wake_ups;

//! One file for each method, headed by its equations and their source.

mod admm;
mod double_averaging;
mod dual_averaging;
mod gradient_tracking;
mod heavy_ball;
mod p_extra;
mod projected_subgradient;
mod proximal_minimization;
mod proximal_tracking;
mod subgradient_averaging;
mod tracker;

use crate::Spec;

pub(crate) const ALL: &[&Spec] = &[&admm::SPEC, 
    &subgradient_averaging::SPEC,
    &heavy_ball::SPEC,
    &proximal_minimization::SPEC,
    &projected_subgradient::SPEC,
    &dual_averaging::SPEC,
    &double_averaging::SPEC,
    &gradient_tracking::SPEC,
    &proximal_tracking::SPEC,
    &p_extra::SPEC,
];
pub(crate) const DEFAULT: &Spec = &admm::SPEC;

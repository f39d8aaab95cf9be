//! One file for each method, headed by its equations and their source.

pub(crate) mod admm;
mod aggregative_tracking;
mod descent;
mod double_averaging;
mod dpgm;
mod dual_averaging;
mod extra;
mod gradient_tracking;
mod heavy_ball;
mod interior_point;
mod mai_abed;
mod nids;
mod projected_subgradient;
mod proximal_minimization;
mod proximal_tracking;
mod push_pull;
mod quasi_newton;
mod subgradient_averaging;
mod tracker;

use crate::Spec;

pub(crate) const ALL: &[&Spec] = &[
    &interior_point::SPEC,
    &quasi_newton::SPEC,
    &admm::SPEC,
    &subgradient_averaging::SPEC,
    &heavy_ball::SPEC,
    &proximal_minimization::SPEC,
    &projected_subgradient::SPEC,
    &dual_averaging::SPEC,
    &double_averaging::SPEC,
    &gradient_tracking::SPEC,
    &proximal_tracking::SPEC,
    &extra::P_EXTRA,
    &dpgm::SPEC,
    &extra::PG_EXTRA,
    &nids::SPEC,
    &aggregative_tracking::SPEC,
    &push_pull::SPEC,
    &mai_abed::SPEC,
    &admm::WITH_COUPLINGS,
];
/// The default wherever it fits, unless the next fits too and takes less work. The others are for where neither does.
pub(crate) const FIRST_CHOICE: &Spec = &interior_point::SPEC;
pub(crate) const FOR_LONG_VECTORS: &Spec = &quasi_newton::SPEC;
pub(crate) const DEFAULT: &Spec = &admm::SPEC;
pub(crate) const FOR_COUPLINGS: &Spec = &admm::WITH_COUPLINGS;
pub(crate) const FOR_AGGREGATES: &Spec = &aggregative_tracking::SPEC;
/// The default for a plan whose noise ADMM cannot take.
pub(crate) const FOR_NOISE: &Spec = &dpgm::SPEC;
pub(crate) const DIRECTED_DEFAULT: &Spec = &push_pull::SPEC;

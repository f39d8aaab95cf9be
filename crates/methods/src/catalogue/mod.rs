//! One file for each method, headed by its equations and their source.

mod heavy_ball;

use crate::Spec;

pub(crate) const ALL: &[&Spec] = &[&heavy_ball::SPEC];
pub(crate) const DEFAULT: &Spec = &heavy_ball::SPEC;

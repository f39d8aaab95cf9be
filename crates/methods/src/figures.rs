//! The magnitudes from which steps and penalties are picked.

use std::collections::BTreeMap;

use proxmesh_model::Profile;
use serde::{Deserialize, Serialize};

use crate::{Total, step};

/// One agent's, or the largest among several. Only positive and finite ones count.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// [`Profile::lipschitz`].
    pub(crate) lipschitz: Option<f64>,
    /// The norm of the subgradient at the start, and about how far the cost falls along it within the set, to two digits.
    pub(crate) slope: Option<f64>,
    pub(crate) reach: Option<f64>,
    /// The ratio of the largest to the least curvature among the variables that have one, to two digits.
    pub(crate) spread: Option<f64>,
    /// Of a smooth cost, and of a cost's smooth part: the bound, or else the estimate at the start.
    pub(crate) curvature: Option<f64>,
    pub(crate) split_curvature: Option<f64>,
    /// [`step::own_limit`].
    pub(crate) own_limit: Option<f64>,
    /// With aggregates: the bound on the curvature in x and through s together, that through s alone, and the estimate
    /// where either is missing.
    pub(crate) aggregative: [Option<f64>; 3],
    /// The least strong convexity of a smooth part.
    pub(crate) convexity: Option<f64>,
    /// By coupling: the sums of its holders' [sizes](proxmesh_model::Problem::coupling_sizes), and their number.
    pub(crate) couplings: BTreeMap<String, ([f64; 3], f64)>,
    /// The same of each agent's first coupling.
    pub(crate) first_couplings: ([f64; 3], f64),
}

impl Figures {
    pub(crate) fn new(profile: &Profile, slope: Option<f64>, reach: Option<f64>, spread: f64) -> Self {
        let usable = |figure: Option<f64>| figure.filter(|figure| figure.is_normal() && *figure > 0.0);
        // The curvature of a parabola with this slope and reach.
        let seen = slope.zip(reach).map(|(slope, reach)| 2.0 * slope / reach);
        let bounds = curvatures_with_aggregates(profile);
        let [own, through] = bounds.map(Option::unwrap_or_default);
        Self {
            lipschitz: usable(profile.lipschitz),
            slope: usable(slope),
            reach: usable(reach),
            spread: usable(Some(spread)),
            curvature: usable(profile.lipschitz.or(seen.filter(|_| profile.smooth))),
            split_curvature: usable(profile.split.lipschitz.or(seen)),
            own_limit: usable(Some(step::own_limit(profile))),
            aggregative: [Some(own + through), Some(through), seen.filter(|_| bounds.contains(&None))]
                .map(usable),
            convexity: Some(profile.split.strong_convexity),
            ..Self::default()
        }
    }
}

/// Bounds on the curvature in x, and on the curvature through s.
pub(crate) fn curvatures_with_aggregates(profile: &Profile) -> [Option<f64>; 2] {
    let profile = profile.aggregative.unwrap_or_default();
    let through = profile.aggregate_curvature.zip(profile.jacobian_norm).map(|(bend, j)| j * j * bend);
    [profile.decision_curvature, through]
}

impl Total for Figures {
    /// The couplings' sizes have two digits, and few agents hold each. So they are added as they are merged, without masks.
    fn sums(&mut self, _: &mut dyn FnMut(&mut f64)) {}

    fn merge(&mut self, mut other: Self) {
        for (all, theirs) in self.maxima().into_iter().zip(other.maxima()) {
            *all = all.iter().copied().chain(*theirs).reduce(f64::max);
        }
        self.convexity = self.convexity.into_iter().chain(other.convexity).reduce(f64::min);
        let add = |(all, count): &mut ([f64; 3], f64), (sizes, more): ([f64; 3], f64)| {
            (*all, *count) = ([0, 1, 2].map(|k| all[k] + sizes[k]), *count + more);
        };
        other
            .couplings
            .into_iter()
            .for_each(|(name, sizes)| add(self.couplings.entry(name).or_default(), sizes));
        add(&mut self.first_couplings, other.first_couplings);
    }
}

impl Figures {
    fn maxima(&mut self) -> [&mut Option<f64>; 10] {
        let Self {
            lipschitz,
            slope,
            reach,
            spread,
            curvature,
            split_curvature,
            own_limit,
            aggregative: [a, b, c],
            ..
        } = self;
        [lipschitz, slope, reach, spread, curvature, split_curvature, own_limit, a, b, c]
    }
}

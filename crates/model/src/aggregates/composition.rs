//! The rule of composition across agents: whether the costs are convex once all contributions are put in.

use serde::{Deserialize, Serialize};

use crate::Profile;
use crate::compile::Compiled;
use crate::graph::{Bend, Graph, Sign};

/// What the rules cannot exclude about an agent's cost and contributions. The default excludes everything, as it
/// does for affine contributions to a convex cost.
///
/// Each set has a bit for each aggregate. Those after the last bit share it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Composition {
    cost_not_convex: bool,
    not_convex: u64,
    not_concave: u64,
    negative: u64,
    positive: u64,
    /// The cost may fall with the aggregate: at all, where that is nonnegative, and where it is nonpositive.
    falls: [u64; 3],
    rises: [u64; 3],
}

/// How an aggregate may differ from the mean of the contributions without changing the optimum.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relaxation {
    Equal,
    AtLeast,
    AtMost,
}

/// Whether the rules show that the sum of these agents' costs is convex once the contributions are put in.
///
/// For each aggregate the contributions must be affine, or convex with costs that rise with it, or concave with
/// costs that fall.
pub fn is_convex_together<'a>(profiles: impl IntoIterator<Item = &'a Profile>) -> bool {
    let all =
        Composition::join(profiles.into_iter().filter_map(|profile| Some(profile.aggregative?.composition)));
    (0..u64::BITS as usize).all(|aggregate| all.relaxation(aggregate).is_some())
}

fn bit(aggregate: usize) -> u64 {
    1 << aggregate.min(u64::BITS as usize - 1)
}

impl Composition {
    /// Under the signs of `graph`, which is the model's or an outline of it.
    pub(crate) fn of(model: &Compiled, graph: &Graph) -> Self {
        let mut this = Self { cost_not_convex: !model.is_convex, ..Self::default() };
        for (aggregate, &(variable, term)) in model.aggregates.iter().flat_map(|all| &all.blocks).enumerate()
        {
            let unless = |holds: bool| if holds { 0 } else { bit(aggregate) };
            this.not_convex |= unless(graph[term].curvature.is(Bend::Convex));
            this.not_concave |= unless(graph[term].curvature.is(Bend::Concave));
            this.negative |= unless(graph[term].sign.nonnegative);
            this.positive |= unless(graph[term].sign.nonpositive);
            for (case, assumed) in [Sign::UNKNOWN, Sign::PLUS, Sign::MINUS].into_iter().enumerate() {
                let trend = graph.trend(model.cost, variable, assumed);
                this.falls[case] |= unless(trend.nonnegative);
                this.rises[case] |= unless(trend.nonpositive);
            }
        }
        this
    }

    pub(crate) fn join(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |a, b| Self {
            cost_not_convex: a.cost_not_convex || b.cost_not_convex,
            not_convex: a.not_convex | b.not_convex,
            not_concave: a.not_concave | b.not_concave,
            negative: a.negative | b.negative,
            positive: a.positive | b.positive,
            falls: std::array::from_fn(|case| a.falls[case] | b.falls[case]),
            rises: std::array::from_fn(|case| a.rises[case] | b.rises[case]),
        })
    }

    /// Nothing if the rules cannot show convexity.
    pub(crate) fn relaxation(self, aggregate: usize) -> Option<Relaxation> {
        let may = |set: u64| set & bit(aggregate) != 0;
        let case = [true, !may(self.negative), !may(self.positive)];
        let never = |trend: [u64; 3]| (0..3).any(|index| case[index] && !may(trend[index]));
        match (!may(self.not_convex), !may(self.not_concave)) {
            _ if self.cost_not_convex => None,
            (true, true) => Some(Relaxation::Equal),
            (true, _) if never(self.falls) => Some(Relaxation::AtLeast),
            (_, true) if never(self.rises) => Some(Relaxation::AtMost),
            _ => None,
        }
    }
}

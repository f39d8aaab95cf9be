//! What a method needs of the problem and the network.

use proxmesh_model::NoProx;
use proxmesh_network::Stochastic;

use crate::{Facts, Flow, Form, Sketch, Spec};

/// A condition that a method declares, and that [`configure`](crate::configure) checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// The local solver can take each whole cost.
    Prox,
    /// Each cost has a subgradient at the agent's own iterates.
    Subgradients,
    /// Each cost is finite outside the agent's set too, where a mixed point may lie.
    FiniteEverywhere,
    Smooth,
    NoConstraints,
    CommonSet,
    FixedGraph,
    SymmetricWeights,
    /// The problem has one of these forms. A method that lists none takes only [`Form::Consensus`].
    Forms(&'static [Form]),
    /// A gradient of each cost's smooth part, and a prox of the rest. Every formula has these.
    Split,
    /// Links work both ways. Every method needs this, unless it lists one of the next three.
    TwoWayLinks,
    /// Links may be one-way, if the weights are doubly stochastic.
    DoublyStochastic,
    /// Links may be one-way, and only the rows of the weights need sum to 1.
    RowStochastic,
    /// Each cost can be written out, or is a smooth one in Rust whose Hessian can be had from differences.
    Hessians,
    /// Each problem is a smooth part plus a [`Regulariser`](proxmesh_model::Regulariser), and those add up to one.
    Composite,
    /// A problem may be known only through a solver of the agent's own. A method without this cannot take one.
    DiagonalProx,
    /// Any directed network will do, as they are all strongly connected.
    StronglyConnected,
}

/// How a need is not met. The text continues a sentence that begins with the method's name.
enum Shortfall {
    /// The method would break down, or ignore a part of the problem.
    Unmet(String),
    /// It can run, but its proof may not apply.
    InDoubt(String),
}

impl Need {
    fn shortfall(self, facts: &Facts) -> Option<Shortfall> {
        use Shortfall::{InDoubt, Unmet};
        let agent = |test: fn(&Sketch) -> bool| facts.agent(test);
        match self {
            Self::Prox | Self::Split
                if let Some(who) = agent(|sketch| sketch.profile.no_prox == Some(NoProx::Kinks)) =>
            {
                Some(Unmet(format!("takes a prox, and the cost of {who} is given as code and has kinks")))
            }
            Self::Prox => {
                agent(|sketch| sketch.profile.too_large || sketch.profile.no_prox.is_some()).map(|who| {
                    Unmet(format!("takes a prox, and the cost of {who} is too large for the local solver"))
                })
            }
            Self::Hessians => match agent(|sketch| sketch.profile.no_prox.is_some()) {
                Some(who) => Some(Unmet(format!(
                    "takes Hessians, and the cost of {who} is given as code and has kinks or too many variables"
                ))),
                None => agent(|sketch| sketch.profile.too_large).map(|who| {
                    Unmet(format!("writes each problem out, and that of {who} is too large for it"))
                }),
            },
            Self::Composite => {
                let outlines = || facts.sketches.iter().filter_map(|sketch| sketch.composite);
                let mut groups = outlines().filter_map(|outline| outline.groups);
                Some(Unmet(match (agent(|sketch| sketch.composite.is_none()), groups.next()) {
                    (Some(who), _) => format!(
                        "takes smooth costs of shared variables, plus bounds and the `abs`, `pos` or `norm2` of single \
                         entries, and the problem of {who} has more"
                    ),
                    (_, Some(first)) if groups.any(|other| other != first) => {
                        "needs the same groups in all agents' `norm2` terms".into()
                    }
                    (_, Some(_)) if outlines().any(|outline| outline.has_bounds) => {
                        "cannot take bounds together with `norm2` terms".into()
                    }
                    _ => return None,
                }))
            }
            Self::Subgradients => match agent(|sketch| !sketch.has_slope) {
                Some(who) => Some(Unmet(format!(
                    "takes subgradients, and the cost of {who} has none at its start: move `start`, or bound any \
                     private variables in which it falls for ever"
                ))),
                None => agent(|sketch| sketch.profile.limited_domain).map(|who| {
                    InDoubt(format!(
                        "takes subgradients, and the cost of {who} has a limited domain: the run fails \
                         unless the constraints keep its iterates inside"
                    ))
                }),
            },
            Self::FiniteEverywhere => {
                let tied = agent(|sketch| sketch.profile.tied)
                    .map(|who| format!("a constraint of {who} ties private to shared variables"));
                let limited = agent(|sketch| sketch.profile.limited_domain)
                    .map(|who| format!("the cost of {who} has a limited domain"));
                tied.or(limited).map(|cause| {
                    Unmet(format!(
                        "takes subgradients at mixed points, where the cost may be infinite: {cause}"
                    ))
                })
            }
            Self::Smooth => agent(|sketch| !sketch.profile.smooth).map(|who| {
                Unmet(format!("needs differentiable costs, and that of {who} is not known to be one"))
            }),
            Self::NoConstraints => agent(|sketch| sketch.profile.constrained)
                .map(|who| Unmet(format!("would ignore the constraints of {who}"))),
            // The sets are private, so all that can be seen is that some agent has none.
            Self::CommonSet => {
                let bound =
                    agent(|sketch| sketch.profile.constrained).filter(|_| facts.sketches.len() > 1)?;
                Some(match agent(|sketch| !sketch.profile.constrained) {
                    Some(free) => Unmet(format!(
                        "needs one common set, but {bound} has constraints and {free} has none"
                    )),
                    None => InDoubt(
                        "needs one common set, which cannot be checked as the sets are private: if they \
                         differ, the agents may never agree"
                            .into(),
                    ),
                })
            }
            Self::Split => None,
            Self::Forms(taken) => facts.form.misfit(taken).map(|text| Unmet(text.into())),
            Self::FixedGraph => (!facts.network.is_static())
                .then(|| Unmet("needs the same graph and weights in every round".into())),
            Self::TwoWayLinks => (facts.network.is_directed())
                .then(|| Unmet("needs links that work both ways, and this network is directed".into())),
            Self::DoublyStochastic => (facts.network.stochastic() != Stochastic::Doubly).then(|| {
                Unmet("needs doubly stochastic weights, and those of this directed network are not".into())
            }),
            Self::RowStochastic => (facts.network.stochastic() == Stochastic::Columns)
                .then(|| Unmet("needs weights whose rows sum to 1, and here only the columns do".into())),
            Self::DiagonalProx | Self::StronglyConnected => None,
            Self::SymmetricWeights => {
                (!facts.network.is_symmetric()).then(|| Unmet("needs symmetric weights".into()))
            }
        }
    }
}

impl Spec {
    pub(crate) fn forms(&self) -> &'static [Form] {
        let listed = |need: &Need| if let Need::Forms(forms) = *need { Some(forms) } else { None };
        self.needs.iter().find_map(listed).unwrap_or(&[Form::Consensus])
    }

    /// The doubts about this method on this problem, or why it cannot be used.
    pub(crate) fn fit(&self, facts: &Facts) -> Result<Vec<String>, String> {
        if let Some(who) = facts.agent(|sketch| sketch.profile.own_solver.is_some())
            && !self.needs.contains(&Need::DiagonalProx)
        {
            return Err(format!("`{}` cannot use the solver of {who}", self.name));
        }
        let one_way = [Need::DoublyStochastic, Need::RowStochastic, Need::StronglyConnected];
        let two_way = (!self.needs.iter().any(|need| one_way.contains(need))).then_some(Need::TwoWayLinks);
        let all = [Need::Forms(self.forms())].into_iter().chain(two_way).chain(self.needs.iter().copied());
        let shortfalls = all.filter_map(|need| need.shortfall(facts));
        shortfalls
            .map(|shortfall| match shortfall {
                Shortfall::Unmet(text) => Err(format!("`{}` {text}", self.name)),
                Shortfall::InDoubt(text) => Ok(format!("`{}` {text}", self.name)),
            })
            .collect()
    }

    /// The mixing methods that fit beyond doubt, with their default first.
    pub(crate) fn fitting(facts: &Facts) -> impl Iterator<Item = &'static Spec> {
        let default = Self::fallback_on(facts.network.is_directed());
        let others = Self::all()
            .iter()
            .copied()
            .filter(move |spec| spec.name != default.name && spec.flow == Flow::Mixing);
        let all = [default].into_iter().chain(others);
        all.filter(|spec| spec.fit(facts).is_ok_and(|doubts| doubts.is_empty()))
    }
}

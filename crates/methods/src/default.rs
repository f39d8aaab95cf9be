//! Whether a plan gets a method over the tree, and which. They are the default wherever one fits.
//!
//! Its public tables decide first. If they allow it, the agents give only a [`Sketch::outline`], which takes no
//! solves, and the whole sketches only if that rules both methods out.

use proxmesh_interior::Size;
use proxmesh_network::Network;

use crate::choice::DEFAULT_TOLERANCE;
use crate::{
    Choice, Eligibility, Facts, Flow, Form, Need, Settings, Sketch, Spec, Step, Suspicion, catalogue,
};

/// See [`typical_rounds`].
const TYPICAL_TRIPS: [u64; 4] = [10, 40, 30, 300];
/// `quasi-newton` takes about this many more, and a round is worth this many multiplications of each agent.
const MORE_TRIPS: f64 = 100.0;
const ROUND: f64 = 1e5;
/// The fewest trips in a budget, and those of the default budget.
const SAFE_TRIPS: u64 = 180;
pub(crate) const BUDGETED_TRIPS: u64 = 5_000;
/// `quasi-newton` is preferred only within a budget that has room for it to stall, and to hand over.
const AMPLE_TRIPS: u64 = 2_000;
/// It takes over from another method only within this share of its size limits, as memory is not checked then. It is
/// larger for `quasi-newton`, which may have been picked in its place.
const SETTLING_SHARES: [f64; 2] = [0.05, 0.25];

impl Spec {
    /// The method of a plan that names none and gets none over the tree, as far as its public tables tell.
    pub fn default_for(choice: &Choice, is_directed: bool) -> &'static Spec {
        match choice.form {
            Form::Aggregative => catalogue::FOR_AGGREGATES,
            Form::Coupled => catalogue::FOR_COUPLINGS,
            _ if !is_directed && choice.inexact.suit(catalogue::DEFAULT).is_err() => catalogue::FOR_NOISE,
            _ => Self::fallback_on(is_directed),
        }
    }

    /// The method of a plain plan that names none.
    pub(crate) fn fallback_on(is_directed: bool) -> &'static Spec {
        if is_directed { catalogue::DIRECTED_DEFAULT } else { catalogue::DEFAULT }
    }
}

impl Choice {
    /// Says why not, if the plan does not get a method over the tree.
    pub fn over_tree(&self, network: &Network) -> Result<(), String> {
        let reason = match (&self.name, &self.eligibility) {
            (_, Eligibility::Barred(reason)) => reason.clone(),
            (Some(name), _) if Spec::named(name).is_none_or(|spec| spec.flow != Flow::Tree) => {
                "the plan names another".into()
            }
            _ if let Some(misfit) = self.form.misfit(catalogue::FIRST_CHOICE.forms()) => {
                format!("it {misfit}")
            }
            _ if network.is_directed() => "it needs links that work both ways".into(),
            _ if let Some(key) = self.inexact.cause() => format!("it cannot have `{key}`"),
            (Some(_), _) | (_, Eligibility::Resumed(_)) => return Ok(()),
            _ if let Some(key) = self.values.keys().next() => format!("it takes no `{key}`"),
            _ => match self.rounds.zip(self.tolerance) {
                None if self.rounds.is_some() => {
                    "it runs to a tolerance, and the plan asks for a number of rounds".into()
                }
                Some((rounds, _)) if rounds < SAFE_TRIPS * trip_rounds(network) => {
                    format!(
                        "it may need {} rounds on this network, and the budget is {rounds}",
                        SAFE_TRIPS * trip_rounds(network)
                    )
                }
                _ => return Ok(()),
            },
        };
        Err(reason)
    }

    /// Whether the sketches are to hold figures, such as slopes. A falling step that the plan gives rests on none.
    pub fn wants_figures(&self) -> bool {
        !(self.fixed().is_some_and(|spec| spec.step == Step::Falling) && self.values.contains_key("step"))
    }

    /// Whether the agents are to give their outlines again, and this time with sizes.
    pub fn wants_sizes(&self, facts: &Facts) -> bool {
        facts.sketches.iter().any(|sketch| sketch.is_unsized)
            && self.preferred(facts).name == catalogue::FIRST_CHOICE.name
    }

    /// Checks the agents' outlines, and says whether they allow a method over the tree.
    pub fn admit(&mut self, facts: &Facts) -> bool {
        let admitted = facts.admit(self.tree_method(facts), 1.0);
        admitted.map_err(|reason| self.eligibility = Eligibility::Barred(reason)).is_ok()
    }

    /// The method that the plan names or began with, if any.
    fn fixed(&self) -> Option<&'static Spec> {
        let resumed = if let Eligibility::Resumed(name) = &self.eligibility { Some(name) } else { None };
        Spec::named(self.name.as_ref().or(resumed)?)
    }

    fn preferred(&self, facts: &Facts) -> &'static Spec {
        let outlines = facts.sketches.iter().filter_map(|sketch| sketch.composite);
        let saving =
            outlines.map(|outline| outline.effort.saving()).sum::<f64>() / facts.sketches.len() as f64;
        let is_quicker = saving > 0.0 && {
            let trip = trip_rounds(facts.network);
            saving > MORE_TRIPS * ROUND * trip as f64
                && self.rounds.is_none_or(|rounds| rounds >= AMPLE_TRIPS * trip)
                && catalogue::FOR_LONG_VECTORS.fit(facts).is_ok()
        };
        self.fixed().unwrap_or(if is_quicker { catalogue::FOR_LONG_VECTORS } else { catalogue::FIRST_CHOICE })
    }

    /// The one that takes less work, of those that fit.
    pub fn tree_method(&self, facts: &Facts) -> &'static Spec {
        let both = [self.preferred(facts), self.fixed().unwrap_or(catalogue::FOR_LONG_VECTORS)];
        let is_known = !facts.sketches.iter().any(|sketch| sketch.awaits_data);
        both.into_iter().find(|spec| is_known && facts.admit(spec, 1.0).is_ok()).unwrap_or(both[0])
    }

    /// Says why not, if the plan's public tables keep `interior-point` from settling what another method suspects.
    pub fn can_settle(&self, network: &Network, suspicion: &Suspicion, rounds: u64) -> Result<(), String> {
        if self.forbids_handover {
            return Err("`run.handover` is false".into());
        }
        let name = Some(catalogue::FIRST_CHOICE.name.into());
        Self { name, eligibility: Eligibility::Open, ..self.clone() }.over_tree(network)?;
        // A method that can still go on is replaced only if the rounds left are sure to suffice for `interior-point`.
        let trips = if suspicion.ends_the_method() && self.online.is_none() { 1 } else { SAFE_TRIPS };
        (rounds >= trips * trip_rounds(network)).then_some(()).ok_or_else(|| "too few rounds are left".into())
    }

    /// For a run that goes on from a checkpoint, of this method over the tree or of another. A plan that names no method keeps the
    /// one that it began with, whatever its budget has become.
    ///
    /// An online run that began without a tolerance goes on without one, and no run is refused for its budget.
    pub fn resume(&mut self, tree_method: Option<String>, has_tolerance: bool) {
        if self.online.is_some() && self.tolerance.is_none() && !has_tolerance && tree_method.is_none() {
            self.rounds.get_or_insert(1);
        }
        self.allows_no_mixing = true;
        self.eligibility = tree_method.map_or_else(
            || Eligibility::Barred("the checkpoint is of another method".into()),
            Eligibility::Resumed,
        );
    }
}

impl Facts<'_> {
    /// Says why not, if the outlines keep `interior-point` from taking over a run.
    pub fn admit_settling(&self, suspicion: &Suspicion) -> Result<(), String> {
        self.admit(catalogue::FIRST_CHOICE, SETTLING_SHARES[usize::from(suspicion.is_over_tree)])
    }

    fn admit(&self, spec: &Spec, share: f64) -> Result<(), String> {
        let sizes = self.sketches.iter().filter_map(Sketch::size);
        Err(match (spec.fit(self), self.agent(|sketch| sketch.size.is_none())) {
            (Err(misfit), _) => misfit.replacen(&format!("`{}`", spec.name), "it", 1),
            _ if !spec.needs.contains(&Need::Hessians) => return Ok(()),
            (_, Some(who)) => format!("the block of {who} would be too large"),
            _ if Size::share(sizes) > share => "the agents' blocks would be too large together".into(),
            _ => return Ok(()),
        })
    }
}

impl Settings {
    /// The settings with which `interior-point` takes over.
    pub(crate) fn for_settling(&self) -> Self {
        Self {
            method: catalogue::FIRST_CHOICE.name.into(),
            tolerance: self.tolerance.or(Some(DEFAULT_TOLERANCE)),
            rounds: self.rounds,
            ..Self::default()
        }
    }
}

/// The mean length of a trip.
pub(crate) fn trip_rounds(network: &Network) -> u64 {
    let count = if network.is_static() { 1 } else { 8 };
    network.trips(0).take(count).last().map_or(1, |trip| trip.end.div_ceil(count as u64))
}

/// About how many rounds `interior-point` takes on this network: for a smooth problem, and with inequalities or kinks.
/// Then the range of `quasi-newton`.
pub fn typical_rounds(network: &Network) -> [u64; 4] {
    TYPICAL_TRIPS.map(|trips| trips * trip_rounds(network))
}

//! Whether a plan gets `interior-point`, which is the default wherever it fits.
//!
//! Its public tables decide first. If they allow it, the agents give only a [`Sketch::outline`], which takes no
//! solves, and the whole sketches only if that rules the method out.

use proxmesh_interior::Size;
use proxmesh_network::Network;

use crate::choice::DEFAULT_TOLERANCE;
use crate::{Choice, Eligibility, Facts, Settings, Sketch, Spec, Suspicion, catalogue};

/// Numbers of trips: typical of a smooth solve and of any other, the least in a budget, and in the default budget.
const TYPICAL_TRIPS: [u64; 2] = [10, 40];
const SAFE_TRIPS: u64 = 180;
pub(crate) const BUDGETED_TRIPS: u64 = 5_000;
/// It takes over from another method only within this share of its size limits, as memory is not checked then.
const SETTLING_SHARE: f64 = 0.05;

impl Spec {
    /// The method of a plan that names none and does not get `interior-point`, as far as its public tables tell.
    pub fn default_for(choice: &Choice, is_directed: bool) -> &'static Spec {
        if choice.has_aggregates {
            catalogue::FOR_AGGREGATES
        } else if choice.has_couplings {
            catalogue::FOR_COUPLINGS
        } else if !is_directed && choice.inexact.suit(catalogue::DEFAULT).is_err() {
            catalogue::FOR_NOISE
        } else {
            Self::fallback_on(is_directed)
        }
    }

    /// The method of a plain plan that names none.
    pub(crate) fn fallback_on(is_directed: bool) -> &'static Spec {
        if is_directed { catalogue::DIRECTED_DEFAULT } else { catalogue::DEFAULT }
    }
}

impl Choice {
    /// Says why not, if the plan does not get `interior-point`.
    pub fn interior_point(&self, network: &Network) -> Result<(), String> {
        let reason = match (&self.name, &self.eligibility) {
            (_, Eligibility::Barred(reason)) => reason.clone(),
            (Some(name), _) if name != catalogue::FIRST_CHOICE.name => "the plan names another".into(),
            _ if self.has_aggregates => "it cannot take [aggregates]".into(),
            _ if network.is_directed() => "it needs links that work both ways".into(),
            _ if let Some(key) = self.inexact.cause() => format!("it cannot have `{key}`"),
            (Some(_), _) | (_, Eligibility::Resumed) => return Ok(()),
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

    /// Checks the agents' outlines, and says whether they allow `interior-point`.
    pub fn admit(&mut self, facts: &Facts) -> bool {
        facts.admit(1.0).map_err(|reason| self.eligibility = Eligibility::Barred(reason)).is_ok()
    }

    /// Says why not, if the plan's public tables keep `interior-point` from settling what another method suspects.
    pub fn can_settle(&self, network: &Network, suspicion: &Suspicion, rounds: u64) -> Result<(), String> {
        if self.forbids_handover {
            return Err("`run.handover` is false".into());
        }
        let name = Some(catalogue::FIRST_CHOICE.name.into());
        Self { name, eligibility: Eligibility::Open, ..self.clone() }.interior_point(network)?;
        // A method that can still go on is replaced only if the rounds left are sure to suffice for `interior-point`.
        let trips = if suspicion.ends_the_method() && self.online.is_none() { 1 } else { SAFE_TRIPS };
        (rounds >= trips * trip_rounds(network)).then_some(()).ok_or_else(|| "too few rounds are left".into())
    }

    /// For a run that goes on from a checkpoint, of `interior-point` or not. A plan that names no method keeps the
    /// one that it began with, whatever its budget has become.
    ///
    /// An online run that began without a tolerance goes on without one, and no run is refused for its budget.
    pub fn resume(&mut self, is_interior_point: bool, has_tolerance: bool) {
        if self.online.is_some() && self.tolerance.is_none() && !has_tolerance && !is_interior_point {
            self.rounds.get_or_insert(1);
        }
        self.allows_no_mixing = true;
        self.eligibility = if is_interior_point {
            Eligibility::Resumed
        } else {
            Eligibility::Barred("the checkpoint is of another method".into())
        };
    }
}

impl Facts<'_> {
    /// Says why not, if the outlines keep `interior-point` from taking over a run.
    pub fn admit_settling(&self) -> Result<(), String> {
        self.admit(SETTLING_SHARE)
    }

    fn admit(&self, share: f64) -> Result<(), String> {
        let (spec, sizes) = (catalogue::FIRST_CHOICE, self.sketches.iter().filter_map(Sketch::size));
        Err(match (spec.fit(self), self.agent(|sketch| sketch.size.is_none())) {
            (Err(misfit), _) => misfit.replacen(&format!("`{}`", spec.name), "it", 1),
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
pub fn typical_rounds(network: &Network) -> [u64; 2] {
    TYPICAL_TRIPS.map(|trips| trips * trip_rounds(network))
}

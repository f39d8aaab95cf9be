//! The coordinator's side of the search for a direction that [separates](super::separator) the sets.
//!
//! It outlives the samples, so the evidence adds up however few rounds each has. Once a direction is found, the agents
//! keep it and try it on each sample's own data. For as long as it separates, each sample restarts the
//! method, so that the multipliers do not wind up.

use proxmesh_linalg::larger;
use serde::{Deserialize, Serialize};

use super::FIRST_PROBE;
use super::tension::{Guess, Look, REACHES, Supports, Tension};
use crate::{Progress, Settings};

/// Tried in turn. A grid of one step keeps only signs.
const GUESSES: [Guess; 9] = {
    use Guess::{Growth, Level, Rounded};
    [Rounded(1.0), Level, Growth, Rounded(8.0), Rounded(1.0), Growth, Rounded(3.0), Rounded(64.0), Growth]
};
/// After every `TRIES` failed looks, the pause between looks grows by one check, up to `LONGEST_PAUSE`.
const TRIES: u64 = 14;
const LONGEST_PAUSE: u64 = 20;
/// A violation below this, relative to the margin times the size of the iterates, prompts no look.
const SLIGHT: f64 = 1e-3;

/// How far the decisions of a sample are from an answer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Residuals {
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// A bound on what any coupling misses, and on how far an agent's variables are from a neighbour's set.
    pub violation: f64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Shortage {
    pub look: Option<Look>,
    /// The agents keep their direction, which has separated the sets within this radius.
    shown: Option<f64>,
    doubt: Option<Doubt>,
    /// The running mean of the violation.
    usual: f64,
    /// The failed looks since the violation last jumped, the checks since the last of them, and its round in
    /// this sample.
    tries: u64,
    paused: u64,
    looked: u64,
}

/// The sets are disjoint near the iterates. They may intersect further out, so the method and the search go on.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Doubt {
    radius: f64,
    /// The doubt is dropped once the violation is half of this, or after `left` more failed looks.
    violation: f64,
    left: u64,
    /// So many more looks come without a pause, so that each guess gets its chance to give a proof.
    haste: usize,
}

/// A look has separated the sets far beyond the iterates.
#[derive(Clone, Copy)]
pub(crate) struct Separation {
    pub radius: f64,
    /// The direction is exact, so the agents may be able to prove infeasibility at any radius.
    pub is_provable: bool,
    /// No other guess is worth waiting for.
    pub is_last: bool,
}

impl Shortage {
    pub fn begin_sample(&mut self) {
        self.looked = 0;
    }

    /// Takes in a check, with the rounds of its sample, and orders the next look.
    pub fn follow(
        &mut self,
        progress: &Progress,
        tension: Tension,
        settings: &Settings,
    ) -> Option<Separation> {
        let (violation, size) = (tension.violation(settings), progress.reduction.magnitude());
        self.doubt.take_if(|doubt| violation <= doubt.violation / 2.0);
        let separation = self.look.and_then(|look| self.read(look, tension.supports, violation, settings));
        if violation > 3.0 * self.usual && self.tries >= TRIES {
            self.tries = 0;
        }
        let is_stuck = violation > larger(self.usual / 2.0, SLIGHT * settings.margin() * size);
        self.usual += (violation - self.usual) / 4.0;
        self.paused += 1;

        // A look costs conic solves, so each comes when the sample is a quarter longer.
        let is_due = progress.round >= self.looked + self.looked / 4
            && (settings.is_online || progress.round >= FIRST_PROBE)
            && (self.doubt.is_some() || self.paused > (self.tries / TRIES).min(LONGEST_PAUSE));
        let is_wanted = is_due || self.doubt.is_some_and(|doubt| doubt.haste > 0);
        let size = larger(size, self.look.filter(|_| self.shown.is_some()).map_or(0.0, |look| look.size));
        self.look = (is_wanted && is_stuck).then(|| {
            let guess = GUESSES[self.tries as usize % GUESSES.len()];
            (self.tries, self.paused, self.looked) = (self.tries + 1, 0, progress.round);
            Look { guess: Some(guess), pull: tension.pull, size }
        });
        if self.shown.is_some() && (is_due || progress.round >= settings.rounds) {
            self.look = Some(Look { guess: None, pull: tension.pull, size });
        }
        separation
    }

    fn read(
        &mut self,
        look: Look,
        supports: Option<Supports>,
        violation: f64,
        settings: &Settings,
    ) -> Option<Separation> {
        let radii = REACHES.map(|reach| reach * look.size);
        let separates = |k: usize| {
            supports.filter(|Supports { most, size, flaws }| {
                most[k] + radii[k] * flaws.slope() < -settings.margin() * size
            })
        };
        self.shown = None;
        self.doubt = match (self.doubt, separates(0)) {
            (None, None) => None,
            (None, Some(_)) => Some(Doubt { radius: radii[0], violation, left: TRIES, haste: GUESSES.len() }),
            (Some(doubt), Some(_)) => Some(Doubt { radius: radii[0], left: TRIES, ..doubt }),
            (Some(doubt), None) => doubt.left.checked_sub(1).map(|left| Doubt { left, ..doubt }),
        };
        let doubt = self.doubt.as_mut()?;
        doubt.haste = doubt.haste.saturating_sub(1);
        let is_last = doubt.haste == 0 || look.guess.is_none();
        let separation =
            Separation { radius: radii[1], is_provable: separates(1)?.flaws.are_none(), is_last };
        if is_last {
            self.shown = Some(radii[1]);
        }
        Some(separation)
    }

    /// The direction has given a proof, so the next sample tries it first.
    pub fn keep(&mut self, separation: Separation) {
        let size = separation.radius / REACHES[1];
        *self = Self { look: Some(Look { guess: None, pull: 0.0, size }), ..Self::default() };
        self.shown = Some(separation.radius);
    }

    /// Whether the sets have been shown to be disjoint far beyond the iterates.
    pub fn is_shown(&self) -> bool {
        self.shown.is_some()
    }

    /// The radius within which the sets are known to have no common point.
    pub fn radius(&self) -> Option<f64> {
        self.shown.or(self.doubt.map(|doubt| doubt.radius))
    }
}

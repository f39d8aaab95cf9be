//! Recognises samples without a feasible point, however few rounds each has.
//!
//! At a feasible point the holders have the same x, and their allowances u sum to zero. So sum_i (c_i'x_i - v'u_i) = 0
//! for any c_i that sum to zero and any one v. If the most that each term can be, over the agent's own set, adds up to
//! less than that, there is no such point. In a shortage the multipliers and the prices grow along such c and v, from
//! sample to sample. Rounded to a grid, they lose the costs' share, and all holders have the very same v. Every
//! third try takes the growth of the c_i instead, which suits sets that no grid lines up with.
//!
//! Once a direction separates the sets, the agents keep it and try it on each sample's own data. For as long as it
//! holds, each sample starts the method afresh, so that nothing winds up.

use proxmesh_model::Oracle;
use serde::{Deserialize, Serialize};

use crate::reduce::{larger, norm_inf};
use crate::{Boundary, Holding, Method, Progress, Settings, Status, Verdict};

/// The steps of the grid up to the largest multiplier, tried in turn. The first keeps only signs.
const GRIDS: [f64; 7] = [1.0, 8.0, 3.0, 1.0, 64.0, 1e12, 1.0];
/// How far the sets are separated, relative to the iterates: to doubt a sample, to give up on it, and to show that the
/// distance makes no difference.
const REACHES: [f64; 3] = [10.0, 1e3, 1e6];
/// A support is concave in the reach. So if the sum grows by less than this share between the last two, it is level.
const LEVEL: f64 = 1e-6;
/// A look costs conic solves. After each so many in vain, one more ruling goes by without, up to the most.
const TRIES: u64 = 14;
const LONGEST_PAUSE: u64 = 20;

/// How far the decisions of a sample are from an answer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Residuals {
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// A bound on what any coupling misses, and on how far an agent's variables are from a neighbour's set.
    pub violation: f64,
}

/// What the agents are to try at the next ruling.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Look {
    /// The largest multiplier, and the steps up to it. Without these, the direction is the last one.
    grid: Option<[f64; 2]>,
    takes_growth: bool,
    /// Of the iterates.
    size: f64,
}

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tension {
    /// The sum of the agents' shares of the couplings' residuals, and the largest difference in a shared variable.
    missed: f64,
    apart: f64,
    /// The largest multiplier or price.
    pull: f64,
    /// Only if every agent has them.
    supports: Option<Supports>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Supports {
    /// The most that the agent's term can be, within each reach.
    most: [f64; 3],
    /// |c|_1 + |v|_1.
    length: f64,
    /// c times a fixed vector. The sum shows how far from zero that of the c_i is.
    imbalance: f64,
}

impl Tension {
    pub fn merged(self, other: Self) -> Self {
        let supports = self.supports.zip(other.supports).map(|(a, b)| Supports {
            most: [0, 1, 2].map(|k| a.most[k] + b.most[k]),
            length: a.length + b.length,
            imbalance: a.imbalance + b.imbalance,
        });
        let (apart, pull) = (larger(self.apart, other.apart), larger(self.pull, other.pull));
        Self { missed: self.missed + other.missed, apart, pull, supports }
    }

    pub fn violation(&self, settings: &Settings) -> f64 {
        larger(self.missed, if settings.is_constrained { self.apart } else { 0.0 })
    }
}

/// An agent's side. It changes no iterate, and outlives the method's restarts.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Separator {
    pub look: Option<Look>,
    /// c and then -v.
    direction: Option<Vec<f64>>,
    /// The c at the last ruling.
    before: Vec<f64>,
}

impl Separator {
    pub fn tension(
        &mut self,
        method: &mut dyn Method,
        (holding, boundary): (Option<&Holding>, &Boundary),
        oracle: &mut dyn Oracle,
    ) -> Tension {
        let size = method.iterate().len();
        let n = size - method.prices().len();
        let balance = (n < size).then(|| method.balance()).flatten();
        let missed = balance.map_or(0.0, |balance| norm_inf(&balance.residuals[n..]));

        // A method that keeps no multiplier is pulled by its neighbours' iterates.
        let (mut pulls, mut apart) = (vec![0.0; size], 0.0);
        for (j, theirs) in boundary.heard(holding).filter(|&(j, _)| j < n) {
            pulls[j] += theirs - method.iterate()[j];
            apart = larger(apart, (theirs - method.iterate()[j]).abs());
        }
        method.multiplier(&mut pulls);
        pulls[n..].iter_mut().zip(method.prices()).for_each(|(pull, price)| *pull = -price);

        let look = self.look.take();
        self.before.resize(n, 0.0);
        if let Some(Look { grid: Some([largest, steps]), takes_growth, .. }) = look {
            let scaled = |pull: f64| pull / largest * steps;
            let rounded = |pull: f64| scaled(pull).round().clamp(-steps * steps, steps * steps);
            let entry = |j: usize| match self.before.get(j) {
                Some(before) if takes_growth => scaled(pulls[j] - before),
                // Only where all hold the same entries can the imbalance show whether rounded c_i sum to zero.
                Some(_) if holding.is_some() => scaled(pulls[j]),
                _ => rounded(pulls[j]),
            };
            let direction: Vec<f64> = (0..size).map(entry).collect();
            let is_common =
                boundary.heard(holding).all(|(j, price)| j < n || rounded(-price) == direction[j]);
            self.direction = (is_common && norm_inf(&direction).is_finite()).then_some(direction);
        }
        self.before.copy_from_slice(&pulls[..n]);
        let supports = look.and_then(|look| self.supports(look.size, holding.is_some(), oracle));
        Tension { missed, apart, pull: norm_inf(&pulls), supports }
    }

    fn supports(&self, size: f64, is_balanced: bool, oracle: &mut dyn Oracle) -> Option<Supports> {
        let direction = self.direction.as_ref()?;
        let largest = norm_inf(direction);
        let unit: Vec<f64> = direction.iter().map(|entry| entry / largest).collect();
        let most = |reach: f64| match largest {
            0.0 => 0.0,
            _ => largest * oracle.support(&unit, reach * size).unwrap_or(f64::NAN),
        };
        let weighted = direction.iter().enumerate().map(|(j, c)| c * (2.0 + libm::sin(j as f64)));
        Some(Supports {
            most: REACHES.map(most),
            length: direction.iter().map(|entry| entry.abs()).sum(),
            imbalance: if is_balanced { 0.0 } else { weighted.sum() },
        })
    }
}

/// The referee's side, which outlives the samples.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Shortage {
    pub look: Option<Look>,
    /// What the last look has shown of its sample, and within which radius.
    shown: Option<(Status, f64)>,
    doubt: Option<Doubt>,
    /// The running mean of the violation.
    usual: f64,
    /// The looks in vain since the violation last jumped, and the rulings since the last of them.
    tries: u64,
    paused: u64,
}

/// The sets were apart near the iterates. They may meet further out, so the method and the search go on.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Doubt {
    radius: f64,
    violation: f64,
    /// It lapses after so many more rulings, or once the violation has halved.
    left: u64,
}

impl Shortage {
    pub fn follow(&mut self, progress: &Progress, tension: Tension, settings: &Settings) {
        let (violation, size) = (tension.violation(settings), progress.tally.magnitude());
        self.shown = None;
        self.doubt = self
            .doubt
            .filter(|doubt| violation > doubt.violation / 2.0)
            .and_then(|doubt| Some(Doubt { left: doubt.left.checked_sub(1)?, ..doubt }));
        if let Some((look, Supports { most, length, imbalance })) = self.look.zip(tension.supports) {
            let radii = REACHES.map(|reach| reach * look.size);
            let [close, near, far] = [0, 1, 2].map(|k| most[k] + radii[k] * imbalance.abs());
            let margin = settings.margin() * look.size * length;
            let is_level = far <= near * (1.0 - LEVEL);
            // A direction is kept for the whole shortage, so each grid gets its chance to give a level one.
            let is_final = is_level || look.grid.is_none() || self.tries > GRIDS.len() as u64;
            if near < -margin && is_final {
                let status = if is_level { Status::Infeasible } else { Status::NotConverged };
                (self.shown, self.doubt) = (Some((status, radii[1])), None);
            } else if close < -margin {
                self.doubt = Some(Doubt { radius: radii[0], violation, left: TRIES });
                // Pauses would let it lapse.
                self.tries %= TRIES;
            }
        }
        if self.shown.is_some() {
            (self.tries, self.paused, self.usual) = (0, 0, 0.0);
            self.look = self.look.map(|look| Look { grid: None, size: larger(look.size, size), ..look });
            return;
        }
        if violation > 3.0 * self.usual && self.tries >= TRIES {
            self.tries = 0;
        }
        let is_stuck = violation > larger(self.usual / 2.0, settings.margin() * size);
        self.usual += (violation - self.usual) / 4.0;
        self.paused += 1;
        self.look = (is_stuck && self.paused > (self.tries / TRIES).min(LONGEST_PAUSE)).then(|| {
            let steps = GRIDS[self.tries as usize % GRIDS.len()];
            (self.tries, self.paused) = (self.tries + 1, 0);
            Look { grid: Some([tension.pull, steps]), takes_growth: self.tries.is_multiple_of(3), size }
        });
    }

    /// Whether the method has run on a sample that has no answer for it.
    pub fn is_shown(&self) -> bool {
        self.shown.is_some()
    }

    /// For a sample that has spent its rounds.
    pub fn verdict(&self) -> Option<Verdict> {
        let (status, radius) = self.shown.or(self.doubt.map(|doubt| (Status::NotConverged, doubt.radius)))?;
        let within = match status {
            Status::Infeasible => String::new(),
            _ => format!(" with entries within {radius:.1e}"),
        };
        let message = format!(
            "no point{within} meets all constraints; look for a demand beyond all capacity, or loosen the \
             constraints that conflict"
        );
        Some(Verdict::new(status, message))
    }
}

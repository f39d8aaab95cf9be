//! The prox of the rest: by formulas where those are exact, and else by the local solver.

use proxmesh_linalg::norm2;
use proxmesh_solver::{Affine, Atom, LocalSolver, Metric, Program, SimpleSet, SolveError, WarmStart};

use super::constants::{outputs, weights};
use super::variation::Variation;
use crate::lower::{Failure, Flat};
use crate::solvers::solver;

#[derive(Debug)]
pub(crate) enum Rest {
    Direct(Box<Direct>),
    Solver(Box<LocalSolver>),
}

/// At most one kink for each variable, perhaps on a box, and either a total variation or norms of disjoint groups.
///
/// Its prox is those of its parts in turn (Yu, "On decomposing the proximal map"). For that, variables whose
/// difference counts must have the same kink and bounds, and those of a group no bounds and their kinks at zero.
#[derive(Debug, Default)]
pub(crate) struct Direct {
    variation: Variation,
    kinks: Vec<Kink>,
    set: SimpleSet,
    /// Each with its weight.
    groups: Vec<(f64, Vec<usize>)>,
    gathered: Vec<f64>,
}

/// A function of one variable, with one slope on each side of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Kink {
    at: f64,
    left: f64,
    right: f64,
}

impl Rest {
    pub fn new(flat: Flat, warm: WarmStart) -> Result<Self, Failure> {
        Ok(match Direct::recognise(&flat.program) {
            Some(direct) => Self::Direct(Box::new(direct)),
            None => Self::Solver(Box::new(solver(flat)?.warm_started(warm))),
        })
    }

    pub fn prox(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        match self {
            Self::Direct(direct) => direct.prox(step, x),
            Self::Solver(solver) => solver.prox(&Metric::Scalar(1.0 / step), None, x)?,
        }
        Ok(())
    }
}

impl Direct {
    fn recognise(program: &Program) -> Option<Self> {
        if program.private > 0 {
            return None;
        }
        let (weights, n) = (weights(program), program.shared);
        let linear = |&slope: &f64| Kink { at: 0.0, left: slope, right: slope };
        let mut direct = Self { kinks: weights[..n].iter().map(linear).collect(), ..Self::default() };
        for (column, layer, rows) in outputs(program).filter(|&(column, ..)| weights[column] != 0.0) {
            let (map, weight) = (&layer.argument, weights[column]);
            let mut terms = map.terms(rows.start);
            match (&layer.atom, terms.next()?, terms.next(), terms.next()) {
                (Atom::Norm(2.0), (_, scale), ..) => {
                    let members = rows.map(|row| member(map, row, scale).filter(|&j| j < n));
                    direct.groups.push((weight * scale.abs(), members.collect::<Option<_>>()?));
                }
                (Atom::Abs, (j, a), Some(next), None)
                    if next == (j + 1, -a) && j + 1 < n && map.offset[rows.start] == 0.0 =>
                {
                    direct.variation.weights.resize(n, 0.0);
                    direct.variation.weights[j] += weight * a.abs();
                }
                (atom, (j, a), None, _) => {
                    direct.kinks.get_mut(j)?.add(atom, -map.offset[rows.start] / a + 0.0, weight * a)?;
                }
                _ => return None,
            }
        }
        direct.set = SimpleSet::recognise(program).ok()??;
        direct.is_exact().then_some(direct)
    }

    fn is_exact(&self) -> bool {
        let Self { variation, kinks, set, groups, .. } = self;
        let bounds = |j: usize| set.as_box().map(|(lower, upper)| (lower[j], upper[j]));
        let is_alike = |(j, &weight): (usize, &f64)| {
            weight == 0.0 || (kinks[j] == kinks[j + 1] && bounds(j) == bounds(j + 1))
        };
        let mut is_taken = vec![false; kinks.len()];
        let may_be_grouped = |&j: &usize| kinks[j].at == 0.0 && !std::mem::replace(&mut is_taken[j], true);
        (set.is_whole_space() || (set.as_box().is_some() && groups.is_empty()))
            && (groups.is_empty() || variation.weights.is_empty())
            && variation.weights.iter().enumerate().all(is_alike)
            && groups.iter().flat_map(|(_, members)| members).all(may_be_grouped)
    }

    fn prox(&mut self, step: f64, x: &mut [f64]) {
        self.variation.prox(step, x);
        x.iter_mut().zip(&self.kinks).for_each(|(x, kink)| *x = kink.prox(step, *x));
        self.set.project(x);
        for (weight, members) in &self.groups {
            self.gathered.clear();
            self.gathered.extend(members.iter().map(|&j| x[j]));
            let length = norm2(&self.gathered);
            let shrunk =
                |x: f64| if length <= step * weight { 0.0 } else { x * (1.0 - step * weight / length) };
            members.iter().for_each(|&j| x[j] = shrunk(x[j]));
        }
    }
}

impl Kink {
    /// Adds atom(slope (x - at)), if that leaves one kink.
    fn add(&mut self, atom: &Atom, at: f64, slope: f64) -> Option<()> {
        let (left, right) = match atom {
            _ if self.left != self.right && self.at != at => return None,
            Atom::Abs => (-slope.abs(), slope.abs()),
            Atom::Pos => (slope.min(0.0), slope.max(0.0)),
            _ => return None,
        };
        *self = Self { at, left: self.left + left, right: self.right + right };
        Some(())
    }

    #[inline]
    fn prox(self, step: f64, x: f64) -> f64 {
        let (lower, upper) = (x - step * self.right, x - step * self.left);
        // Unlike min and max, this lets a NaN through to be noticed.
        if upper < self.at {
            upper
        } else if lower <= self.at {
            self.at
        } else {
            lower
        }
    }
}

/// The column of a row that is plus or minus `scale` times it.
fn member(map: &Affine, row: usize, scale: f64) -> Option<usize> {
    let mut terms = map.terms(row);
    let (column, a) = terms.next()?;
    (terms.next().is_none() && a.abs() == scale.abs() && map.offset[row] == 0.0).then_some(column)
}

//! The prox of the rest: a soft threshold where that is exact, and else the local solver.

use proxmesh_solver::{Atom, LocalSolver, Metric, Program, SimpleSet, SolveError, WarmStart};

use super::constants::{outputs, weights};
use crate::lower::{Failure, Flat};
use crate::solvers::solver;

#[derive(Debug)]
pub(crate) enum Rest {
    /// At most one kink for each variable, perhaps on a box.
    Threshold(Vec<Kink>, Option<Box<SimpleSet>>),
    Solver(Box<LocalSolver>),
}

/// A function of one variable, with one slope on each side of a point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kink {
    at: f64,
    left: f64,
    right: f64,
}

impl Rest {
    pub fn new(flat: Flat, warm: WarmStart) -> Result<Self, Failure> {
        if let Some(kinks) = kinks(&flat.program)
            && let Ok(Some(set)) = SimpleSet::recognise(&flat.program)
            && (set.is_whole_space() || set.as_box().is_some())
        {
            return Ok(Self::Threshold(kinks, (!set.is_whole_space()).then(|| Box::new(set))));
        }
        Ok(Self::Solver(Box::new(solver(flat)?.warm_started(warm))))
    }

    pub fn prox(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        match self {
            Self::Solver(solver) => solver.prox(&Metric::Scalar(1.0 / step), None, x),
            Self::Threshold(kinks, set) => {
                for (x, &Kink { at, left, right }) in x.iter_mut().zip(kinks.iter()) {
                    let (lower, upper) = (*x - step * right, *x - step * left);
                    // Unlike min and max, this lets a NaN through to be noticed.
                    *x = if upper < at {
                        upper
                    } else if lower <= at {
                        at
                    } else {
                        lower
                    };
                }
                if let Some(set) = set {
                    set.project(x);
                }
                Ok(())
            }
        }
    }
}

fn kinks(program: &Program) -> Option<Vec<Kink>> {
    if program.private > 0 {
        return None;
    }
    let weights = weights(program);
    let linear = |&slope: &f64| Kink { at: 0.0, left: slope, right: slope };
    let mut kinks: Vec<Kink> = weights[..program.shared].iter().map(linear).collect();
    for (column, layer, rows) in outputs(program).filter(|&(column, ..)| weights[column] != 0.0) {
        let mut terms = layer.argument.terms(rows.start);
        let (variable, scale) = terms.next().filter(|_| terms.next().is_none())?;
        let kink = kinks.get_mut(variable)?;
        let (at, slope) = (-layer.argument.offset[rows.start] / scale + 0.0, weights[column] * scale);
        let (left, right) = match layer.atom {
            _ if kink.left != kink.right && kink.at != at => return None,
            Atom::Abs => (-slope.abs(), slope.abs()),
            Atom::Pos => (slope.min(0.0), slope.max(0.0)),
            _ => return None,
        };
        *kink = Kink { at, left: kink.left + left, right: kink.right + right };
    }
    Some(kinks)
}

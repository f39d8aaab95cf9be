//! Each atom as cones, or as a term of the smooth cost.

use proxmesh_program::{Affine, Atom};

use super::cost::Curve;
use super::lower::{Draft, Kind, Smooth};
use super::rows::Linear;
use super::units::Unit;
use crate::cones::{Cone, Nonsymmetric};

const ZERO: Kind = Kind::Plain(Cone::Zero);
const NONNEGATIVE: Kind = Kind::Plain(Cone::Nonnegative);
const EXPONENTIAL: Kind = Kind::Plain(Cone::Nonsymmetric(Nonsymmetric::Exponential));

fn one() -> (Linear, Unit) {
    (Linear::constant(1.0), Unit::ONE)
}

impl Draft {
    /// The atom's epigraph form: a function of new columns whose minimum is the atom. With a `weight`, only
    /// the cost uses the atom, and its smooth part goes directly into the cost.
    pub(super) fn atom(&mut self, atom: &Atom, mut u: Vec<Linear>, weight: Option<f64>) -> Linear {
        if let Some(weight) = weight.filter(|_| self.is_curve(atom)) {
            self.curve(atom, u.swap_remove(0), weight);
            return Linear::default();
        }
        let unit = self.unit();
        match (atom, weight) {
            (Atom::Square | Atom::Power(2.0), Some(weight)) => {
                let (j, factor) = self.named(u.swap_remove(0));
                self.cost.quadratic.push(((j, j), 2.0 * weight * factor * factor));
                Linear::default()
            }
            (Atom::Quadratic(matrix), Some(weight)) => {
                let named: Vec<(u32, f64)> = u.into_iter().map(|u| self.named(u)).collect();
                for (i, j, value) in matrix.triplet_iter().filter(|&(i, j, _)| i >= j) {
                    let [(row, left), (column, right)] = [named[i], named[j]];
                    let copies = if i != j && row == column { 2.0 } else { 1.0 };
                    self.cost.quadratic.push(((row, column), 2.0 * copies * weight * value * left * right));
                }
                Linear::default()
            }
            (Atom::Quadratic(matrix), None) => {
                let (root, bound) = (Affine::square_root(matrix), self.column(unit.pow(2.0)));
                let entry = |row| root.terms(row).fold(Linear::default(), |sum, (k, a)| sum.plus(a, &u[k]));
                let entries = (0..root.rows()).map(|row| (entry(row), unit));
                self.cone(Kind::Rotated, [(bound.clone(), unit.pow(2.0)), one()].into_iter().chain(entries));
                bound
            }
            (Atom::Abs, _) => self.magnitude(u.swap_remove(0), unit),
            // The least w^2 + 2 M |u - w|.
            (&Atom::Huber(threshold), _) => {
                let inner = self.column(unit);
                let outer = self.magnitude(u.swap_remove(0).plus(-1.0, &inner), unit);
                self.atom(&Atom::Square, vec![inner], weight).plus(2.0 * threshold, &outer)
            }
            (Atom::Pos, _) => self.largest(u.into_iter().chain([Linear::default()]), unit),
            (Atom::Max, _) => self.largest(u, unit),
            (Atom::Norm(f64::INFINITY), _) => {
                self.largest(u.into_iter().flat_map(|u| [u.clone().times(-1.0), u]), unit)
            }
            (Atom::Norm(2.0), _) => {
                let bound = self.column(unit);
                let entries = [bound.clone()].into_iter().chain(u).map(|entry| (entry, unit));
                self.cone(Kind::Plain(Cone::SecondOrder), entries);
                bound
            }
            // |u|^p <= r t^(p - 1) for each entry, with the r summing to t.
            (&Atom::Norm(p), _) => {
                let bound = self.column(unit);
                let spare = u.into_iter().fold(bound.clone(), |spare, u| {
                    let share = self.column(unit);
                    self.mean(1.0 / p, [share.clone(), bound.clone(), u].map(|entry| (entry, unit)));
                    spare.plus(-1.0, &share)
                });
                self.cone(ZERO, [(spare, unit)]);
                bound
            }
            (Atom::Square, None) => self.power(2.0, u.swap_remove(0), unit),
            (&Atom::Power(p), _) => self.power(p, u.swap_remove(0), unit),
            (Atom::Logistic, _) => {
                self.atom(&Atom::LogSumExp, vec![Linear::default(), u.swap_remove(0)], weight)
            }
            // The least t + log(n) + mean(exp(u - t)) - 1.
            (Atom::LogSumExp, _) => {
                let (level, count) = (self.column(Unit::ONE), u.len() as f64);
                let first = level.clone().plus(libm::log(count) - 1.0, &one().0);
                u.into_iter().fold(first, |sum, u| {
                    let share = weight.map(|weight| weight / count);
                    sum.plus(1.0 / count, &self.atom(&Atom::Exp, vec![u.plus(-1.0, &level)], share))
                })
            }
            (Atom::Exp, _) => {
                let bound = self.column(unit);
                self.anchors.push(unit);
                self.cone(EXPONENTIAL, [(u.swap_remove(0), Unit::ONE), one(), (bound.clone(), unit)]);
                bound
            }
            (Atom::NegLog, _) => self.entropy(Linear::default(), one(), (u.swap_remove(0), unit)),
            (Atom::NegEntropy, _) => {
                self.anchors.push(unit);
                self.entropy(Linear::default(), (u.swap_remove(0), unit), one())
            }
            // Its linear part goes into the cone. Outside, it would cancel against that of a relative
            // entropy, and leave coefficients that are only rounding errors.
            (Atom::KlDiv, _) => {
                let (other, linear) = (self.unit(), u[1].clone().plus(-1.0, &u[0]));
                self.entropy(linear, (u.swap_remove(0), unit), (u.swap_remove(0), other))
            }
        }
    }

    fn is_curve(&self, atom: &Atom) -> bool {
        let has_hessian = match *atom {
            Atom::Exp | Atom::Logistic | Atom::NegLog | Atom::NegEntropy | Atom::Huber(_) => true,
            // For p between 1 and 2 the curvature at 0 is infinite, and Newton's method oscillates.
            Atom::Power(p) => !(1.0..=2.0).contains(&p),
            _ => false,
        };
        has_hessian && self.smooth == Smooth::ByHessians
    }

    /// Adds a smooth term. Its argument gets its own column, which can start at a safe value and stay in the domain.
    fn curve(&mut self, atom: &Atom, u: Linear, weight: f64) {
        let unit = if matches!(atom, Atom::Exp | Atom::Logistic) { Unit::ONE } else { self.unit() };
        let named = self.column(unit);
        self.cone(ZERO, [(u.plus(-1.0, &named), unit)]);
        let bound = atom.has_limited_domain().then(|| self.rows.len());
        self.cost.curves.push(Curve {
            atom: atom.clone(),
            column: named.terms[0].0,
            weight,
            unit: 1.0,
            bound,
        });
        if bound.is_some() {
            self.cone(NONNEGATIVE, [(named, unit)]);
        }
    }

    /// u as a multiple of one column. Expanding a square with an offset would lose digits to cancellation.
    fn named(&mut self, u: Linear) -> (u32, f64) {
        if let (&[(column, factor)], 0.0) = (&u.terms[..], u.offset) {
            return (column as u32, factor);
        }
        let unit = self.unit();
        let named = self.column(unit);
        self.cone(ZERO, [(u.plus(-1.0, &named), unit)]);
        (named.terms[0].0 as u32, 1.0)
    }

    /// |u|, by splitting u into two nonnegative parts. So u occurs in one row only, which matters if it is
    /// dense data.
    fn magnitude(&mut self, u: Linear, unit: Unit) -> Linear {
        let [above, below] = [self.column(unit), self.column(unit)];
        self.cone(NONNEGATIVE, [(above.clone(), unit), (below.clone(), unit)]);
        self.cone(ZERO, [(u.plus(-1.0, &above).plus(1.0, &below), unit)]);
        above.plus(1.0, &below)
    }

    fn largest(&mut self, u: impl IntoIterator<Item = Linear>, unit: Unit) -> Linear {
        let bound = self.column(unit);
        self.cone(NONNEGATIVE, u.into_iter().map(|u| (u.times(-1.0).plus(1.0, &bound), unit)));
        bound
    }

    fn power(&mut self, p: f64, u: Linear, unit: Unit) -> Linear {
        let (u, bound) = ((u, unit), self.column(unit.pow(p)));
        let t = (bound.clone(), unit.pow(p));
        match p {
            1.0.. => self.mean(1.0 / p, [t, one(), u]),
            0.0.. => self.mean(p, [u, one(), t]),
            _ => self.mean(1.0 / (1.0 - p), [t, u, one()]),
        }
        bound.times(if (0.0..1.0).contains(&p) { -1.0 } else { 1.0 })
    }

    /// |z| <= x^a y^(1 - a), where the units are related alike.
    fn mean(&mut self, a: f64, xyz: [(Linear, Unit); 3]) {
        self.cone(
            if a == 0.5 { Kind::Rotated } else { Kind::Plain(Cone::Nonsymmetric(Nonsymmetric::Power(a))) },
            xyz,
        );
    }

    /// linear + a log(a / b)
    fn entropy(&mut self, linear: Linear, a: (Linear, Unit), b: (Linear, Unit)) -> Linear {
        let bound = self.column(a.1);
        self.cone(EXPONENTIAL, [(linear.plus(-1.0, &bound), a.1), a, b]);
        bound
    }
}

//! Reads a program's constraints as bounds, slabs and balls.
//!
//! A constraint on one output is a level for its atom, which often becomes an interval for the atom's
//! argument. Levels so pass from the last layer to the first, and each output is visited once.

use proxmesh_program::{Output, Outputs};

use super::ball::Ball;
use super::bounds::{Bounds, Interval};
use super::l1_ball::L1Ball;
use super::slab::Slab;
use super::{CONSTANT_ROUNDING, EmptySet};
use crate::{Affine, Atom, Program};

/// A constraint on several entries, which are in order.
pub(super) struct Piece {
    pub entries: Vec<usize>,
    pub shape: Shape,
    /// What to report if the piece leaves no point.
    pub fault: EmptySet,
}

pub(super) enum Shape {
    Slab(Slab),
    Ball(Ball),
    L1Ball(Box<L1Ball>),
}

pub(super) struct Pieces<'a> {
    pub bounds: Bounds,
    pub pieces: Vec<Piece>,
    /// Every constraint was understood, and none involves a private variable.
    pub complete: bool,
    program: &'a Program,
    outputs: Outputs<'a>,
    /// The tightest upper limit on each output.
    levels: Vec<Option<(f64, EmptySet)>>,
}

/// One term weight * |row|^p of a ball's formula.
type Summand<'a> = (f64, &'a Affine, usize);

impl<'a> Pieces<'a> {
    pub fn of(program: &'a Program) -> Result<Self, EmptySet> {
        let variables = program.variables();
        let mut this = Self {
            bounds: Bounds::uniform(variables, Interval::ALL),
            pieces: Vec::new(),
            complete: true,
            program,
            outputs: Outputs::of(program),
            levels: vec![None; program.columns() - variables],
        };
        for row in 0..program.inequalities.rows() {
            this.limit(&program.inequalities, row, Interval::at_most(0.0), EmptySet::Inequality(row))?;
        }
        for row in 0..program.equalities.rows() {
            this.limit(&program.equalities, row, Interval::within(0.0), EmptySet::Equality(row))?;
        }
        for column in (variables..program.columns()).rev() {
            if let Some((level, fault)) = this.levels[column - variables] {
                this.limit_output(this.outputs.at(column), level, fault)?;
            }
        }
        Ok(this)
    }

    /// Keeps a row of a map within a range.
    fn limit(&mut self, map: &Affine, row: usize, range: Interval, fault: EmptySet) -> Result<(), EmptySet> {
        let (terms, offset, variables) = (map.terms(row), map.offset[row], self.program.variables());
        let Some((first, coefficient)) = terms.clone().next() else {
            let holds =
                range.lower - CONSTANT_ROUNDING <= offset && offset <= range.upper + CONSTANT_ROUNDING;
            return if holds { Ok(()) } else { Err(fault) };
        };
        let is_alone = terms.clone().nth(1).is_none();
        if terms.clone().all(|(j, _)| j < variables) {
            if is_alone {
                return self.bound(first, range.preimage(coefficient, offset), fault);
            }
            let (entries, normal) = terms.unzip();
            self.push(entries, Shape::Slab(Slab::new(normal, range.preimage(1.0, offset))), fault);
            return Ok(());
        }
        if first < variables || terms.clone().any(|(_, a)| a.signum() != coefficient.signum()) {
            self.complete = false;
            return Ok(());
        }
        // The convexity rules allow only upper limits on outputs, so the other end holds by itself.
        if is_alone {
            let level = range.preimage(coefficient, offset).upper;
            let tightest = &mut self.levels[first - variables];
            if tightest.is_none_or(|(known, _)| level < known) {
                *tightest = Some((level, fault));
            }
            return Ok(());
        }
        let level = range.preimage(coefficient.signum(), offset).upper;
        let outputs: Vec<_> = terms.map(|(j, a)| (a.abs(), self.outputs.at(j))).collect();
        let summands = outputs.iter().map(|(a, output)| (*a, output.argument, output.rows().start));
        if outputs.iter().all(|(_, output)| output.is_square()) {
            self.ball(summands, 2, level, fault)
        } else if outputs.iter().all(|(_, output)| *output.atom == Atom::Abs) {
            self.ball(summands, 1, level, fault)
        } else {
            self.complete = false;
            Ok(())
        }
    }

    /// Keeps an output at or below a level.
    fn limit_output(&mut self, output: Output<'a>, level: f64, fault: EmptySet) -> Result<(), EmptySet> {
        let summand = |weight: f64, row: usize| (weight, output.argument, row);
        let range = match *output.atom {
            Atom::Max => Interval::at_most(level),
            Atom::Power(p) if 0.0 < p && p < 1.0 => Interval::at_least(libm::pow((-level).max(0.0), 1.0 / p)),
            Atom::NegLog => Interval::at_least(libm::exp(-level)),
            Atom::NegEntropy | Atom::LogSumExp => {
                self.complete = false;
                return Ok(());
            }
            // The remaining atoms are never negative, and the next three never zero.
            _ if level < 0.0 => return Err(fault),
            Atom::Exp | Atom::Logistic | Atom::Power(..0.0) if level == 0.0 => return Err(fault),
            Atom::Exp => Interval::at_most(libm::log(level)),
            Atom::Logistic => Interval::at_most(level + libm::log(-libm::expm1(-level))),
            Atom::Power(p) if p < 0.0 => Interval::at_least(libm::pow(level, 1.0 / p)),
            Atom::Power(p) => Interval::within(libm::pow(level, 1.0 / p)),
            Atom::Pos => Interval::at_most(level),
            Atom::Abs => Interval::within(level),
            Atom::Square => Interval::within(level.sqrt()),
            Atom::Huber(0.0) => Interval::ALL,
            Atom::Huber(m) if level <= m * m => Interval::within(level.sqrt()),
            Atom::Huber(m) => Interval::within((level / m + m) / 2.0),
            Atom::Norm(p) if p.is_infinite() || output.rows().len() == 1 => Interval::within(level),
            Atom::Norm(2.0) => {
                return self.ball(output.rows().map(|row| summand(1.0, row)), 2, level * level, fault);
            }
            Atom::Quadratic(ref matrix) if matrix.triplet_iter().all(|(i, j, &p)| i == j || p == 0.0) => {
                let weights = matrix.triplet_iter().filter(|(_, _, p)| **p > 0.0);
                let summands = weights.map(|(i, _, &p)| summand(p, output.rows().start + i));
                return self.ball(summands, 2, level, fault);
            }
            Atom::Norm(_) | Atom::Quadratic(_) | Atom::KlDiv => {
                self.complete = false;
                return Ok(());
            }
        };
        output.rows().try_for_each(|row| self.limit(output.argument, row, range, fault))
    }

    /// Keeps sum weight |row|^p at or below a level, for p = 1 or 2.
    fn ball(
        &mut self,
        summands: impl Iterator<Item = Summand<'a>>,
        p: u8,
        mut level: f64,
        fault: EmptySet,
    ) -> Result<(), EmptySet> {
        let raise = |u: f64| if p == 1 { u.abs() } else { u * u };
        let (mut axes, mut is_ball) = (Vec::new(), true);
        for (weight, map, row) in summands {
            let mut terms = map.terms(row);
            match (terms.next(), terms.next()) {
                (None, _) => level -= weight * raise(map.offset[row]),
                (Some((j, a)), None) if j < self.program.variables() => {
                    axes.push((j, -map.offset[row] / a + 0.0, weight * raise(a)));
                }
                _ => is_ball = false,
            }
        }
        if level < 0.0 {
            return Err(fault);
        }
        axes.sort_by_key(|&(j, ..)| j);
        let entries: Vec<usize> = axes.iter().map(|axis| axis.0).collect();
        let (centre, weights): (Vec<f64>, Vec<f64>) = axes.iter().map(|axis| (axis.1, axis.2)).unzip();
        is_ball &= entries.windows(2).all(|pair| pair[0] != pair[1]);
        is_ball &= level.is_finite() && weights.iter().all(|weight| weight.is_normal());
        is_ball &= p == 1 || weights.iter().all(|w| (w - weights[0]).abs() <= 4.0 * f64::EPSILON * w);
        if !is_ball {
            self.complete = false;
        } else if p == 1 && !entries.is_empty() {
            let ball = L1Ball::new(centre, weights, level).ok_or(fault)?;
            self.push(entries, Shape::L1Ball(Box::new(ball)), fault);
        } else if let Some(weight) = weights.first() {
            let radius = (level / weight).sqrt();
            if let [j] = entries[..] {
                return self.bound(j, Interval::within(radius).preimage(1.0, -centre[0]), fault);
            }
            self.push(entries, Shape::Ball(Ball::new(centre, radius)), fault);
        }
        Ok(())
    }

    fn bound(&mut self, j: usize, range: Interval, fault: EmptySet) -> Result<(), EmptySet> {
        self.complete &= j < self.program.shared;
        self.bounds.set(j, self.bounds.get(j).intersect(range).ok_or(fault)?);
        Ok(())
    }

    fn push(&mut self, entries: Vec<usize>, shape: Shape, fault: EmptySet) {
        self.complete &= entries.iter().all(|&j| j < self.program.shared);
        self.pieces.push(Piece { entries, shape, fault });
    }
}

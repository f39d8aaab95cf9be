//! Scales the problem, so that the result does not depend on the user's units.
//!
//! Every column, every row and the cost get the unit that brings all coefficients, offsets and slopes nearest to 1,
//! by least squares on their logarithms (Curtis and Reid, "On the automatic scaling of matrices for Gaussian
//! elimination"). A change of the user's units only shifts that solution.
//!
//! Least squares gives far too much weight to a number that is nearly 0, such as the tail of a bell curve.
//! Where that has happened, the fit is repeated with less weight on numbers that come out tiny. Those weights
//! depend on scaled numbers alone, so the user's units still do not matter.

use libm::log2;
use proxmesh_linalg::{Entry, add_scaled, norm_inf};
use proxmesh_program::Atom;

use super::Form;
use super::lower::{Draft, Kind, Smooth};
use super::units::Unit;
use crate::cones::Cone;
use crate::system::{Pattern, System, agree, system};
use crate::trip::Tree;
use crate::{Error, MOST_TRIPS};

/// The weight of an anchor, and a tiny ridge that fixes any exponent on which no scaled number depends.
const ANCHOR: f64 = 1e-2;
const GAUGE: f64 = 1e-10;
/// Beyond this exponent, products of scaled numbers would overflow.
const FURTHEST: f64 = 400.0;
/// A number this many powers of 2 below 1 has half the weight.
const FAINT: f64 = 4.0;
/// A bound this many powers of 2 above 1 is discounted like a number that far below. Larger ones pull little more.
const LOOSE: f64 = 16.0;
/// An offset that a shift of the origin leaves below this share of its terms may be noise, and gets this weight.
const NOISE: (f64, f64) = (1e-7, 1e-3);
/// A scaled coefficient above this shows that tiny ones have skewed the scaling of its row or column. The second
/// is for the attempt after a failed one, which gains from having other units than that.
const SKEWED: [f64; 2] = [1024.0, 1e8];

/// The normal equations for the exponents.
pub(super) struct Fit<'a> {
    /// The exponents of the previous fit, if any, which determine the weights.
    last: Option<&'a [f64]>,
    pub entries: Vec<Entry>,
    pub values: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub rhs: Vec<f64>,
}

impl Fit<'_> {
    /// Asks that number * times / over be 1.
    fn add(&mut self, number: f64, times: Unit, over: Unit) {
        self.weigh(number, times, over, 1.0, |size| size.min(0.0));
    }

    /// Like `add`, with a weight of at most `most`. `faintness` maps log2 of the scaled number to its discount.
    fn weigh(&mut self, number: f64, times: Unit, over: Unit, most: f64, faintness: fn(f64) -> f64) {
        let (i, j, a, b) = (times.unknown, over.unknown, times.power, -over.power);
        if number.is_normal() && (i != j || a + b != 0.0) {
            let level = log2(number.abs());
            let faintness =
                self.last.map_or(0.0, |last| faintness(level + a * last[i] + b * last[j]) / FAINT);
            let weight = most / (1.0 + faintness * faintness);
            for (unknown, power) in [(i, a), (j, b)] {
                self.diagonal[unknown] += weight * power * if i == j { a + b } else { power };
                self.rhs[unknown] -= weight * power * level;
            }
            if i != j && a * b != 0.0 {
                self.entries.push((i as u32, j as u32));
                self.values.push(weight * a * b);
            }
        }
    }
}

impl Draft {
    /// Fits the exponents in one trip. Given those of an earlier fit, it reweights them over as many as it may take.
    pub async fn exponents(&self, tree: &Tree, earlier: Option<Vec<f64>>) -> Result<Vec<f64>, Error> {
        let trips = if earlier.is_some() {
            MOST_TRIPS - usize::from(!tree.front.is_dense && !tree.front.is_alone())
        } else {
            1
        };
        let (mut exponents, mut kept) = (earlier, None::<Box<dyn System>>);
        for _ in 0..trips {
            let Fit { entries, values, diagonal, rhs, .. } = self.fit(exponents.as_deref());
            let system = kept.take().map_or_else(|| self.system(entries, tree), Ok)?;
            let system = kept.insert(system);
            if system.pattern().is_none() {
                agree(system.as_mut(), tree).await?;
            }
            system.factor(&[&values, &diagonal]);
            system.push(&[&rhs]);
            let mut up = tree.up().await;
            system.ascend(&mut up)?;
            let mut down = up.turn().await?;
            exponents = Some(system.descend(&mut down, &[1.0])?);
            down.end().await?;
        }
        Ok(exponents
            .into_iter()
            .flatten()
            .map(|exponent| exponent.round().clamp(-FURTHEST, FURTHEST))
            .collect())
    }

    /// Those of another draft, cut or filled up to this one's number.
    pub fn fitted(&self, exponents: &[f64]) -> Vec<f64> {
        exponents.iter().copied().chain(std::iter::repeat(0.0)).take(self.unknowns).collect()
    }

    fn system(&self, mut entries: Vec<Entry>, tree: &Tree) -> Result<Box<dyn System>, Error> {
        entries.extend((0..self.unknowns as u32).map(|i| (i, i)));
        let (is_positive, shared) = (vec![true; self.unknowns], Vec::from_iter(0..=self.roles.len()));
        let pattern = Pattern {
            entries: &entries,
            is_positive: &is_positive,
            shared: &shared,
            agreed: None,
            analyses: Default::default(),
        };
        system(pattern, &tree.front.widened(), false)
    }

    fn fit_rows<'a>(&self, last: Option<&'a [f64]>) -> Fit<'a> {
        let (diagonal, rhs) = (vec![GAUGE; self.unknowns], vec![0.0; self.unknowns]);
        let mut fit = Fit { last, entries: Vec::new(), values: Vec::new(), diagonal, rhs };
        for (kind, row) in
            self.kinds.iter().flat_map(|(kind, rows)| rows.clone().map(move |row| (*kind, row)))
        {
            let (unit, offset) = (self.row_units[row], self.rows.offsets[row]);
            self.rows.terms(row).for_each(|(j, a)| fit.add(a, self.column_units[j], unit));
            // A huge bound says as little about the scale as a tiny coefficient.
            match kind == Kind::Plain(Cone::Nonnegative) && offset < 0.0 {
                _ if self.cancelled.get(row).is_some_and(|size| offset.abs() < NOISE.0 * size) => {
                    fit.weigh(offset, Unit::ONE, unit, NOISE.1, |size| size.min(0.0))
                }
                true => fit.weigh(offset, Unit::ONE, unit, 1.0, |size| {
                    if size > 0.0 { (LOOSE * size).sqrt() } else { size }
                }),
                false => fit.add(offset, Unit::ONE, unit),
            }
        }
        self.anchors.iter().for_each(|unit| fit.diagonal[unit.unknown] += ANCHOR);
        fit
    }

    /// Leaves out the size of the cost. An exponent that nothing else determines stays as it is in `known`.
    pub(super) fn fit_offsets<'a>(&self, known: &[f64], last: Option<&'a [f64]>) -> Fit<'a> {
        let mut fit = self.fit_rows(last);
        add_scaled(GAUGE, known, &mut fit.rhs);
        for &((j, _), value) in self.cost.quadratic.iter().filter(|((i, j), _)| i == j) {
            fit.add(self.cost.linear[j as usize] / value, Unit::ONE, self.column_units[j as usize]);
        }
        fit
    }

    pub(super) fn fit<'a>(&self, last: Option<&'a [f64]>) -> Fit<'a> {
        let (Self { column_units: columns, cost, .. }, of_cost) = (self, Unit::of(self.roles.len()));
        let mut fit = self.fit_rows(last);
        cost.linear.iter().zip(columns).for_each(|(&slope, &unit)| fit.add(slope, unit, of_cost));
        for &((j, _), value) in cost.quadratic.iter().filter(|((i, j), _)| i == j) {
            fit.add(value, columns[j as usize].pow(2.0), of_cost);
        }
        for curve in &cost.curves {
            let degree = match curve.atom {
                Atom::Power(p) => p,
                Atom::Huber(_) => 2.0,
                Atom::NegEntropy => 1.0,
                _ => 0.0,
            };
            fit.add(curve.weight, columns[curve.column].pow(degree), of_cost);
        }
        let origin = vec![0.0; columns.len()];
        for term in &cost.opaque {
            for (k, column) in term.hessian(&origin).enumerate() {
                fit.add(column[k], columns[term.columns[k]].pow(2.0), of_cost);
            }
        }
        fit
    }
}

impl Form {
    pub fn has_large_numbers(&self, smooth: Smooth) -> bool {
        let curvatures = self.cost.quadratic.iter().map(|&(_, value)| value.abs().sqrt());
        let largest =
            [&self.rows.values, &self.rows.offsets, &self.cost.linear].map(|numbers| norm_inf(numbers));
        largest
            .into_iter()
            .chain(curvatures)
            .any(|size| size > SKEWED[usize::from(smooth == Smooth::ByCones)])
    }
}

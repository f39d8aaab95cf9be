//! Puts variables exactly on the bounds and kinks that the iterates converge to.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::attempt::Attempt;
use crate::certificate::Optimality;
use crate::cones::Cone;
use crate::form::Form;
use crate::point::{Point, Residuals};
use crate::trip::Tree;

/// How far mu falls between two marks.
const APART: f64 = 30.0;
/// A row is classified once s / z has changed by the fall in mu to this power.
const CLEAR: f64 = 0.75;

/// Tells active constraints from inactive ones by how s / z changed while mu fell: like mu if active, and like 1 / mu
/// if not, whatever the units (Tapia's indicators). Where both s and z vanish, the ratio stays as it was.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Trend {
    /// mu and each row's s / z at two earlier points, with the older first.
    marks: [(f64, Vec<f64>); 2],
}

impl Trend {
    pub fn follow(&mut self, point: &Point, mu: f64) {
        if self.marks[1].1.is_empty() || APART * mu < self.marks[1].0 {
            self.marks.swap(0, 1);
            self.marks[1] = (mu, point.s.iter().zip(point.z()).map(|(s, z)| s / z).collect());
        }
    }

    /// `Less` for a row whose slack vanishes, and `Greater` for one whose multiplier does.
    fn sides(&self, form: &Form, point: &Point, mu: f64) -> Vec<Ordering> {
        let ((before, ratios), mut sides) = (&self.marks[0], Vec::with_capacity(form.rows.len()));
        let clear = libm::pow(before / mu, CLEAR);
        for (cone, rows) in form.cones.each() {
            let change =
                ratios.get(rows.start).map(|before| point.s[rows.start] / point.z()[rows.start] / before);
            let side = match (cone, change) {
                (Cone::Zero, _) => Ordering::Less,
                (Cone::Nonnegative | Cone::SecondOrder, Some(change)) if change * clear < 1.0 => {
                    Ordering::Less
                }
                (Cone::Nonnegative, Some(change)) if change > clear => Ordering::Greater,
                _ => Ordering::Equal,
            };
            sides.resize(rows.end, side);
        }
        sides
    }
}

/// Returns the moved point and what it proves, in two trips.
pub(crate) async fn snap(
    form: &Form,
    Attempt { point, trend, mu, .. }: &Attempt,
    tree: &Tree,
) -> Result<(Point, Optimality), Error> {
    let sides = trend.sides(form, point, *mu);
    let mut pins = pins(form, &sides);
    let mut up = tree.up().await;
    up.first(&mut pins, &form.shared);
    let mut down = up.turn().await?;
    down.spread(&mut pins, &form.shared);
    down.end().await?;

    let mut point = point.clone();
    point.u.iter_mut().zip(pins).filter(|(_, pin)| !pin.is_nan()).for_each(|(x, pin)| *x = pin);
    let own = form.own_rows();
    for (cone, rows) in form.cones.each().filter(|(_, rows)| rows.start < own) {
        if sides[rows.start].is_lt() {
            point.s[rows].fill(0.0);
        } else if cone == Cone::Nonnegative {
            let excess = form.rows.terms(rows.start).map(|(j, a)| a * point.u[j]).sum::<f64>();
            point.s[rows.start] = (-excess - form.rows.offsets[rows.start]).max(0.0);
        }
    }
    let mut residuals = Residuals::at(form, &point, &form.cost.hessian(&point.u));
    let mut up = tree.up().await;
    residuals.collect(form, &mut up);
    let optimality = Optimality::gather(form, &point, &residuals, &mut up);
    let mut down = up.turn().await?;
    let optimality = optimality.share(&mut down);
    down.end().await?;
    Ok((point, optimality))
}

/// For each node, the value that the active rows fix it at, or NaN. It takes three sweeps: a kink's row has
/// one free column once the bounds of its parts are fixed, and a bound on a magnitude takes one more.
pub(crate) fn pins(form: &Form, sides: &[Ordering]) -> Vec<f64> {
    let mut pins = vec![f64::NAN; form.columns];
    pins.extend(sides.iter().map(|side| if side.is_gt() { 0.0 } else { f64::NAN }));
    let own = form.own_rows();
    for _ in 0..3 {
        let known = pins.clone();
        for row in (0..own).filter(|&row| sides[row].is_lt()) {
            let mut open = form.rows.terms(row).filter(|&(j, _)| known[j].is_nan());
            if let (Some((column, a)), None) = (open.next(), open.next()) {
                let others = form.rows.terms(row).filter(|&(j, _)| j != column).map(|(j, a)| a * known[j]);
                pins[column] = 0.0 - (others.sum::<f64>() + form.rows.offsets[row]) / a;
            }
        }
    }
    pins
}

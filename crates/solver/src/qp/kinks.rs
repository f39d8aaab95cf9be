//! The rows of one variable each, such as bounds and l1 terms, whose effect has a closed form.

use super::{GaveUp, Limits, Qp};

/// A row a d + c, which is zero at d = `at`.
#[derive(Clone, Copy, Debug)]
struct Kink {
    variable: u32,
    row: u32,
    at: f64,
}

/// A stretch of one variable's step over which its piecewise-linear cost has one slope. It begins where the
/// one before it ends.
#[derive(Clone, Copy, Debug)]
struct Piece {
    end: f64,
    slope: f64,
}

/// For each variable i, minimises h_i d^2 / 2 + (g_i + push) d plus its rows: a soft threshold and a clamp.
pub(super) struct Kinks<'a> {
    qp: &'a Qp<'a>,
    diagonal: &'a [f64],
    table: &'a Table,
}

/// Outlives a solve only so that the next one need not allocate.
#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    kinks: Vec<Kink>,
    pieces: Vec<Piece>,
    /// Where each variable's pieces begin, and its least step.
    starts: Vec<(usize, f64)>,
}

impl<'a> Kinks<'a> {
    pub fn new(
        qp: &'a Qp<'a>,
        diagonal: &'a [f64],
        multipliers: &[f64],
        table: &'a mut Table,
    ) -> Result<Self, GaveUp> {
        let Table { kinks, pieces, starts } = table;
        kinks.clear();
        pieces.clear();
        starts.clear();
        for (row, terms) in qp.rows.iter().enumerate() {
            if let ([variable], [a]) = (terms.columns, terms.values) {
                kinks.push(Kink { variable: *variable, row: row as u32, at: -qp.values[row] / a });
            }
        }
        kinks.sort_unstable_by(|a, b| {
            a.variable.cmp(&b.variable).then_with(|| a.at.total_cmp(&b.at).then(a.row.cmp(&b.row)))
        });
        let mut rest = kinks.as_slice();
        for (variable, &gradient) in qp.gradient.iter().enumerate() {
            let own = take_own(&mut rest, variable);
            let (least, most) = range(qp, own)?;
            starts.push((pieces.len(), least));
            // Each slope is summed from the changes of the multipliers, which are zero on the present piece.
            let change = |kink: &Kink, side: f64| {
                let (a, limits) = describe(qp, kink);
                a * (finite_or_zero(limits.towards(a * side)) - multipliers[kink.row as usize])
            };
            let mut total: f64 = own.iter().map(|kink| change(kink, -1.0)).sum();
            for kink in own.iter().take_while(|kink| kink.at < most) {
                let jump = change(kink, 1.0) - change(kink, -1.0);
                if jump != 0.0 && kink.at > least {
                    pieces.push(Piece { end: kink.at, slope: gradient + total });
                }
                total += jump;
            }
            pieces.push(Piece { end: most, slope: gradient + total });
        }
        starts.push((pieces.len(), 0.0));
        Ok(Self { qp, diagonal, table })
    }

    /// The variable's step, and a number for where it lies: odd inside a piece and even on a kink.
    #[inline]
    pub fn step(&self, variable: usize, push: f64) -> (f64, usize) {
        let (first, least) = self.table.starts[variable];
        let pieces = &self.table.pieces[first..self.table.starts[variable + 1].0];
        let mut begin = least;
        for (index, piece) in pieces.iter().enumerate() {
            let step = -(piece.slope + push) / self.diagonal[variable];
            if step <= begin {
                return (begin, 2 * index);
            } else if step < piece.end {
                return (step, 2 * index + 1);
            }
            begin = piece.end;
        }
        (begin, 2 * pieces.len())
    }

    /// Updates the multipliers of these rows to those that go with the steps.
    pub fn write_multipliers(&self, steps: &[f64], pushes: &[f64], multipliers: &mut [f64]) {
        for own in self.table.kinks.chunk_by(|a, b| a.variable == b.variable) {
            let variable = own[0].variable as usize;
            let step = steps[variable];
            let mut force = self.qp.gradient[variable] + pushes[variable] + self.diagonal[variable] * step;
            for kink in own {
                let ((a, limits), multiplier) =
                    (describe(self.qp, kink), &mut multipliers[kink.row as usize]);
                let side = if kink.at == step { 0.0 } else { limits.towards(a * (step - kink.at)) };
                force += a * (finite_or_zero(side) - *multiplier);
                *multiplier = finite_or_zero(side);
            }
            for kink in own.iter().filter(|kink| kink.at == step) {
                let (a, limits) = describe(self.qp, kink);
                let multiplier = limits.clamp(-force / a);
                force += a * multiplier;
                multipliers[kink.row as usize] = multiplier;
            }
        }
    }
}

fn take_own<'a>(rest: &mut &'a [Kink], variable: usize) -> &'a [Kink] {
    let count = rest.iter().take_while(|kink| kink.variable as usize == variable).count();
    let own;
    (own, *rest) = rest.split_at(count);
    own
}

/// The row's coefficient and limits.
fn describe(qp: &Qp, kink: &Kink) -> (f64, Limits) {
    (qp.rows.row(kink.row as usize).values[0], qp.limits[kink.row as usize])
}

/// The steps that one variable's bounds allow. Bounds that cross by a rounding error count as equal.
fn range(qp: &Qp, own: &[Kink]) -> Result<(f64, f64), GaveUp> {
    let (mut least, mut most, mut size) = (f64::NEG_INFINITY, f64::INFINITY, 0.0_f64);
    for kink in own {
        let (a, limits) = describe(qp, kink);
        if limits.towards(-a).is_infinite() {
            least = least.max(kink.at);
        }
        if limits.towards(a).is_infinite() {
            most = most.min(kink.at);
        }
        size = size.max(qp.sizes[kink.row as usize] / a.abs());
    }
    if least - most > 1e-13 * size { Err(GaveUp) } else { Ok((least.min(most), most)) }
}

/// A constraint adds no slope on the side that it allows, and the other side is never reached.
fn finite_or_zero(limit: f64) -> f64 {
    if limit.is_finite() { limit } else { 0.0 }
}

//! The step for a sparse H, by the proximal method of multipliers (Rockafellar, "Augmented Lagrangians and
//! applications of the proximal point algorithm in convex programming").
//!
//! Around the present step d0 and multipliers y0, each proximal step minimises a convex piecewise quadratic of d, in
//! which row j has the multiplier clamp(y0_j + (a_j'd + c_j) / delta_j). On the piece where the rows A are strictly
//! within their limits, the minimiser solves
//!
//! ```text
//! [ H + rho   A'    ] [ d - d0 ]     [ the Lagrangian's gradient ]
//! [ A        -delta ] [ y - y0 ] = - [ the values of those rows  ]
//! ```
//!
//! Newton's method with an exact line search finds the right piece in finitely many steps, and the proximal steps
//! converge for any rho and delta. The matrix is quasi-definite, so dependent rows need no care. It keeps the places
//! of all rows, so one analysis serves every piece, and one factor serves for as long as H and the piece stay.

use proxmesh_linalg::{Entry, Ldl, Scratch, Symbolic, add_scaled};

use super::{GaveUp, Qp, ROUNDING};
use crate::rows::Row;
use crate::vectors::{refill, reset};

/// The softness is delta as a share of a row's compliance. A stiff step is nearly exact, but takes in about one new
/// row for each factorisation. A soft one, which also adds that share of the stiffness to rho, takes in many.
const SOFT: f64 = 1e-2;
const STIFF: f64 = 1e-8;
const STIFFEST: f64 = 1e-14;
/// The pieces that are tried in the first stiff step, and in each soft one.
const PIECES: [usize; 2] = [8, 40];
/// By how many rounding errors the rows may be off: at once, and when further steps gain nothing.
const FORGIVEN: [f64; 2] = [4.0, 1e3];
/// The most numbers in a factor.
const MOST_STORED: usize = 100_000_000;

/// H as a Schur complement. Its nodes are the variables, and then helpers: one with a diagonal entry of -1 and the
/// row b adds b b' to H, and one with a positive entry is a further variable.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hessian {
    pub diagonal: Vec<f64>,
    /// Off the diagonal, with the later node first.
    entries: Vec<Entry>,
    values: Vec<f64>,
    /// For each variable, the curvature that would be natural for it.
    pub stiffness: Vec<f64>,
    /// The part of its diagonal entry that only damps it. That counts as rho, so each proximal step centres it anew.
    pub damping: Vec<f64>,
}

/// The solver, with the factorisation that it keeps. That never changes an answer.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sparse {
    pub hessian: Hessian,
    factor: Factor,
    work: Work,
}

#[derive(Clone, Debug, Default)]
struct Factor {
    /// The signs, places and numbers that it was made from.
    is_positive: Vec<bool>,
    entries: Vec<Entry>,
    values: Vec<f64>,
    ldl: Option<Ldl<f64>>,
    scratch: Scratch<f64>,
    budget: usize,
}

/// What a solve works on. It outlives the solve only so that the next one need not allocate.
///
/// A vector over the nodes has those of H, and then the rows.
#[derive(Clone, Debug, Default)]
struct Work {
    /// The Lagrangian's gradient and the rows' values at the centre of the proximal step.
    residuals: Vec<f64>,
    /// Where the search is, and the minimiser on its piece: steps from the centre, and multipliers before the clamp.
    point: Vec<f64>,
    target: Vec<f64>,
    /// For each row, the limit that its multiplier is at on the piece, if any.
    piece: Vec<Option<f64>>,
    /// About how far a unit of multiplier moves each row's value.
    compliances: Vec<f64>,
    values: Vec<f64>,
    /// The rows that leave the piece on the way to the target, and the shares of the way at which they may.
    leaving: Vec<usize>,
    breaks: Vec<f64>,
}

impl Hessian {
    pub fn start(&mut self, diagonal: &[f64]) {
        diagonal.clone_into(&mut self.diagonal);
        self.entries.clear();
        self.values.clear();
    }

    /// Adds a helper with this diagonal entry, and returns its node.
    pub fn helper(&mut self, diagonal: f64) -> usize {
        self.diagonal.push(diagonal);
        self.diagonal.len() - 1
    }

    /// Adds entries to the row of a node, in earlier columns.
    pub fn add(&mut self, node: usize, terms: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in terms {
            self.entries.push((node as u32, column as u32));
            self.values.push(value);
        }
    }

    pub fn add_row(&mut self, node: usize, scale: f64, row: Row) {
        self.entries.extend(row.columns.iter().map(|&column| (node as u32, column)));
        self.values.extend(row.values.iter().map(|value| scale * value));
    }

    fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.entries.iter().zip(&self.values).map(|(&(i, j), &value)| (i as usize, j as usize, value))
    }
}

impl Factor {
    /// Returns how many solves cost about as much as the conic route. That takes some 40 factorisations, and other work
    /// which weighs more the cheaper those are.
    ///
    /// The entries are those of H, of the rows, and of the diagonal.
    fn analyse(&mut self, hessian: &Hessian, qp: &Qp) -> Result<usize, GaveUp> {
        let (first, size) = (hessian.diagonal.len(), hessian.diagonal.len() + qp.rows.len());
        let signs = || hessian.diagonal.iter().map(|&entry| entry > 0.0).chain((first..size).map(|_| false));
        let rest = || {
            let rows = qp.rows.iter().zip(first as u32..);
            let rows = rows.flat_map(|(row, node)| row.columns.iter().map(move |&column| (node, column)));
            rows.chain((0..size as u32).map(|node| (node, node)))
        };
        let is_same =
            |tail: &[Entry]| rest().eq(tail.iter().copied()) && signs().eq(self.is_positive.iter().copied());
        if !self.entries.strip_prefix(&hessian.entries[..]).is_some_and(is_same) {
            refill(&mut self.is_positive, signs());
            refill(&mut self.entries, hessian.entries.iter().copied().chain(rest()));
            self.values.clear();
            let symbolic = Symbolic::new(size, &self.entries, &[], MOST_STORED).ok();
            let height = symbolic.as_ref().map_or(0.0, |symbolic| symbolic.work() / symbolic.stored() as f64);
            self.budget = 40 + (4000.0 / (10.0 + height)) as usize;
            self.ldl = symbolic.map(|symbolic| Ldl::new(symbolic, |node| self.is_positive[node]));
        }
        self.ldl.as_ref().map(|_| self.budget).ok_or(GaveUp)
    }

    /// Replaces v by the solution for the matrix with these values, which it may take.
    fn solve(&mut self, values: &mut Vec<f64>, v: &mut [f64]) {
        let Some(ldl) = &mut self.ldl else { return };
        if *values != self.values {
            ldl.factor_in(&mut self.scratch, values.iter().copied());
            std::mem::swap(values, &mut self.values);
        }
        ldl.solve(&mut self.scratch, v);
    }
}

impl Sparse {
    /// Writes the step, and moves the multipliers from those of `qp.gradient` to the optimal ones.
    pub fn solve(&mut self, qp: &Qp, multipliers: &mut [f64], step: &mut Vec<f64>) -> Result<(), GaveUp> {
        let Self { hessian, factor, work } = self;
        let budget = factor.analyse(hessian, qp)?;
        let compliance =
            |row: Row| row.terms().fold(1e-100, |sum, (i, a)| sum + a * a / hessian.stiffness[i]);
        refill(&mut work.compliances, qp.rows.iter().map(compliance));
        refill(&mut work.residuals, qp.gradient.iter().copied());
        work.residuals.resize(hessian.diagonal.len(), 0.0);
        work.residuals.extend_from_slice(qp.values);
        reset(step, qp.gradient.len());
        Search { qp, hessian, factor, work, multipliers, step, softness: STIFF, budget, distance: 0.0 }.run()
    }
}

struct Search<'a> {
    qp: &'a Qp<'a>,
    hessian: &'a Hessian,
    factor: &'a mut Factor,
    work: &'a mut Work,
    /// With `step`, the centre.
    multipliers: &'a mut [f64],
    step: &'a mut [f64],
    softness: f64,
    /// The solves that are still allowed.
    budget: usize,
    /// How far the variables have moved, in the norm of their stiffness. The rounding errors of a solve grow with it.
    distance: f64,
}

impl Search<'_> {
    /// Tries a stiff step. If the piece is too far for that, it gets there by ever stiffer soft ones. Further steps
    /// then bring the rows to rounding, and stiffen if that is slow.
    fn run(&mut self) -> Result<(), GaveUp> {
        self.drop_rounding_errors();
        if !self.minimise(PIECES[0])? {
            self.softness = SOFT;
            while self.softness > 2.0 * STIFF {
                self.minimise(PIECES[1])?;
                self.recentre();
                self.softness *= 0.1;
            }
            self.softness = STIFF;
            self.minimise(self.budget + 1)?;
        }
        let mut before = f64::INFINITY;
        loop {
            let error = self.recentre();
            let is_slow = error > 0.25 * before;
            if error <= FORGIVEN[usize::from(is_slow)] {
                return if self.step.iter().all(|entry| entry.is_finite()) { Ok(()) } else { Err(GaveUp) };
            } else if is_slow && self.softness > 2.0 * STIFFEST {
                self.softness *= 1e-2;
            } else if error > 0.9 * before {
                return Err(GaveUp);
            }
            before = error;
            self.minimise(self.budget + 1)?;
        }
    }

    /// The node of the first row.
    fn first(&self) -> usize {
        self.hessian.diagonal.len()
    }

    fn delta(&self, row: usize) -> f64 {
        self.softness * self.work.compliances[row]
    }

    /// That of H + rho.
    fn diagonal(&self, node: usize) -> f64 {
        let stiffness = self.hessian.stiffness.get(node).filter(|_| self.softness > STIFF);
        self.hessian.diagonal[node] + stiffness.map_or(0.0, |stiffness| self.softness * stiffness)
    }

    fn noise(&self, row: usize) -> f64 {
        ROUNDING * (self.qp.sizes[row] + self.distance * self.work.compliances[row].sqrt())
    }

    /// Squared, in the norm of the stiffness.
    fn largest_move(&self, step: &[f64]) -> f64 {
        step.iter()
            .zip(&self.hessian.stiffness)
            .map(|(step, stiffness)| step * step * stiffness)
            .fold(0.0, f64::max)
    }

    /// Moves the point to the end of a proximal step, and says whether it got there on so many pieces. Its
    /// multipliers are then within their limits.
    fn minimise(&mut self, pieces: usize) -> Result<bool, GaveUp> {
        let (first, limits) = (self.first(), self.qp.limits);
        reset(&mut self.work.point, first);
        for (row, multiplier) in self.multipliers.iter().enumerate() {
            self.work.point.push(multiplier + self.work.residuals[first + row] / self.delta(row));
        }
        // The first guess is that no multiplier leaves its limit or reaches one.
        refill(
            &mut self.work.piece,
            limits.iter().zip(&*self.multipliers).map(|(limits, &y)| limits.holding(y)),
        );
        let mut is_done = false;
        for _ in 0..pieces {
            self.aim()?;
            is_done = self.stays_on_piece();
            if is_done {
                std::mem::swap(&mut self.work.point, &mut self.work.target);
                break;
            }
            let length = self.best_length();
            let Work { point, target, piece, .. } = self.work;
            point.iter_mut().zip(&*target).for_each(|(from, to)| *from += length * (to - *from));
            refill(piece, limits.iter().zip(&point[first..]).map(|(limits, &y)| limits.holding(y)));
        }
        for ((y, limit), limits) in self.work.point[first..].iter_mut().zip(&self.work.piece).zip(limits) {
            *y = limit.unwrap_or(limits.clamp(*y));
        }
        Ok(is_done)
    }

    /// Sets the target.
    fn aim(&mut self) -> Result<(), GaveUp> {
        self.budget = self.budget.checked_sub(1).ok_or(GaveUp)?;
        let (first, rows) = (self.first(), self.qp.rows);
        let (mut values, mut target) =
            (std::mem::take(&mut self.work.values), std::mem::take(&mut self.work.target));
        let Work { residuals, piece, .. } = &*self.work;
        values.clone_from(&self.hessian.values);
        refill(&mut target, residuals.iter().map(|residual| -residual));
        for (row, limit) in piece.iter().enumerate() {
            let Some(limit) = limit else {
                values.extend_from_slice(rows.row(row).values);
                continue;
            };
            values.resize(values.len() + rows.row(row).len(), 0.0);
            if *limit != self.multipliers[row] {
                rows.row(row).add_to(self.multipliers[row] - limit, &mut target);
            }
        }
        values.extend((0..first).map(|node| self.diagonal(node)));
        values.extend(piece.iter().enumerate().map(|(row, limit)| limit.map_or(-self.delta(row), |_| -1.0)));
        self.factor.solve(&mut values, &mut target);
        for (row, limit) in piece.iter().enumerate() {
            let unheld = || (residuals[first + row] + rows.row(row).dot(&target)) / self.delta(row);
            target[first + row] =
                self.multipliers[row] + if limit.is_some() { unheld() } else { target[first + row] };
        }
        let is_finite = target.iter().all(|entry| entry.is_finite());
        (self.work.values, self.work.target) = (values, target);
        if is_finite { Ok(()) } else { Err(GaveUp) }
    }

    /// Whether the target is on the piece, but for errors of the size that a proximal step leaves anyway. Without that
    /// slack, rows whose value and multiplier both vanish would change sides for ever.
    fn stays_on_piece(&self) -> bool {
        let Work { target, piece, compliances, .. } = &*self.work;
        let rows = || piece.iter().zip(&target[self.first()..]).enumerate();
        let changes = rows().map(|(row, (limit, &y))| {
            let change = limit.unwrap_or(y) - self.multipliers[row];
            change * change * compliances[row]
        });
        let share = self.softness.max(10.0 * STIFF);
        let slack = share * share * changes.fold(self.largest_move(target), f64::max);
        rows().all(|(row, (limit, &y))| {
            let (clamped, compliance) = (self.qp.limits[row].clamp(y), compliances[row]);
            match *limit {
                None => (y - clamped) * (y - clamped) * compliance <= slack,
                Some(limit) if limit == clamped => true,
                Some(limit) => {
                    let value = self.delta(row) * (y - limit);
                    value * value <= slack * compliance || value.abs() <= self.noise(row)
                }
            }
        })
    }

    /// The share of the way to the target at which the objective is least. Its slope along the way is that of the
    /// piece's quadratic, which vanishes at the target, plus what the rows add that leave the piece.
    fn best_length(&mut self) -> f64 {
        let (mut leaving, mut breaks) =
            (std::mem::take(&mut self.work.leaving), std::mem::take(&mut self.work.breaks));
        let (Work { point, target, piece, .. }, first, limits) = (&*self.work, self.first(), self.qp.limits);
        let way = |node: usize| target[node] - point[node];
        let among_variables = self.hessian.triplets().take_while(|&(i, ..)| i < self.step.len());
        let held = (0..piece.len()).filter(|&row| piece[row].is_none());
        let bend = (0..first).map(|node| self.diagonal(node).abs() * way(node) * way(node)).sum::<f64>()
            + among_variables.map(|(i, j, value)| 2.0 * value * way(i) * way(j)).sum::<f64>()
            + held.map(|row| self.delta(row) * way(first + row) * way(first + row)).sum::<f64>();

        let is_off = |row: usize, y: f64| limits[row].holding(y) != piece[row];
        let leaves = |&row: &usize| is_off(row, point[first + row]) || is_off(row, target[first + row]);
        refill(&mut leaving, (0..piece.len()).filter(leaves));
        let crossings = leaving.iter().flat_map(|&row| {
            [limits[row].low, limits[row].high].map(|limit| (limit - point[first + row]) / way(first + row))
        });
        refill(&mut breaks, crossings.filter(|&length| 0.0 < length && length < 1.0).chain([0.0, 1.0]));
        breaks.sort_unstable_by(f64::total_cmp);
        let slope = |length: f64| {
            leaving.iter().fold((length - 1.0) * bend, |slope, &row| {
                let y = point[first + row] + length * way(first + row);
                slope + self.delta(row) * way(first + row) * (limits[row].clamp(y) - piece[row].unwrap_or(y))
            })
        };
        let length = match breaks.partition_point(|&length| slope(length) < 0.0) {
            0 => 0.0,
            all if all == breaks.len() => 1.0,
            above => {
                let (left, right) = (breaks[above - 1], breaks[above]);
                left + (right - left) * slope(left) / (slope(left) - slope(right))
            }
        };
        (self.work.leaving, self.work.breaks) = (leaving, breaks);
        length
    }

    /// Makes the point the centre, and returns by how many rounding errors the worst row is off there.
    fn recentre(&mut self) -> f64 {
        self.distance += self.largest_move(&self.work.point).sqrt();
        let (first, Work { residuals, point, .. }) = (self.first(), &mut *self.work);
        add_scaled(1.0, point, self.step);
        residuals
            .iter_mut()
            .zip(&self.hessian.diagonal)
            .zip(&*point)
            .for_each(|((sum, h), step)| *sum += h * step);
        residuals
            .iter_mut()
            .zip(&self.hessian.damping)
            .zip(&*point)
            .for_each(|((sum, rho), step)| *sum -= rho * step);
        for (i, j, value) in self.hessian.triplets() {
            residuals[i] += value * point[j];
            residuals[j] += value * point[i];
        }
        for ((row, multiplier), node) in self.qp.rows.iter().zip(&mut *self.multipliers).zip(first..) {
            residuals[node] += row.dot(point);
            if point[node] != *multiplier {
                row.add_to(point[node] - std::mem::replace(multiplier, point[node]), residuals);
            }
        }
        self.drop_rounding_errors()
    }

    /// Zeroes the values that rounding explains, which would drive the multipliers of dependent rows apart. Returns
    /// by how many rounding errors the worst row is off.
    fn drop_rounding_errors(&mut self) -> f64 {
        let mut worst = 0.0;
        for (row, node) in (0..self.multipliers.len()).zip(self.first()..) {
            let violation = self.qp.limits[row].violation(self.multipliers[row], self.work.residuals[node]);
            if violation > 0.0 {
                let errors = violation / self.noise(row);
                worst = f64::max(worst, errors);
                if errors <= 1.0 {
                    self.work.residuals[node] = 0.0;
                }
            }
        }
        worst
    }
}

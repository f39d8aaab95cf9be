//! The lifted problem at one point: values, the Lagrangian's gradient, and how far from optimal it is.
//!
//! Every quantity comes with a size, the sum of the magnitudes that went into it. Its rounding error is a
//! small multiple of that, so a residual over its size is a backward error that no scaling of the data changes.

use proxmesh_linalg::{dot, dot_size, norm_inf};

use super::Penalty;
use super::lift::{Lifted, Stage};
use crate::qp::Limits;
use crate::rows::Rows;
use crate::vectors::{refill, reset};
use crate::{Atom, Metric};

/// A variable is resolved no finer than if it were this share of its unit.
const LEAST_VARIABLE: f64 = 1e-3;
/// The same for an entry of the gradient.
const LEAST_GRADIENT: f64 = 1e-4;
/// Huge multipliers that cancel would excuse any residual, so they count for at most this many times the
/// largest other term.
const MOST_REACTION: f64 = 1e3;
/// The curved constraints' share of the Lagrangian's size may be at most this many times the cost's.
const MOST_STRAIN: f64 = 1e9;
/// The weight in a slope's size of what the rounding of its argument does to it.
const JITTER: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(super) struct Tracked {
    pub values: Vec<f64>,
    pub sizes: Vec<f64>,
}

impl Tracked {
    fn reset(&mut self, len: usize) {
        reset(&mut self.values, len);
        reset(&mut self.sizes, len);
    }

    #[inline]
    fn set_to_row(&mut self, rows: &Rows, index: usize, columns: &Self) {
        let (row, offset) = (rows.row(index), rows.offsets[index]);
        self.values[index] = offset + row.dot(&columns.values);
        self.sizes[index] = offset.abs() + row.dot_size(&columns.sizes);
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    /// The variables and the outputs.
    pub columns: Tracked,
    /// A size that is typical of each variable, up to that of the largest.
    units: Vec<f64>,
    pub arguments: Tracked,
    /// Each atom's derivative in each of its arguments.
    pub slopes: Vec<f64>,
    pub rows: Tracked,
    /// The penalty's gradient.
    force: Tracked,
    /// The shared variables less the penalty's centre.
    offset: Tracked,
    /// The smooth part of the objective, up to a constant, and its size.
    pub objective: (f64, f64),
    /// Every atom has a finite value and slope. Those that have none count as zero.
    pub is_inside: bool,

    /// The Lagrangian's derivative in each column. This and what follows is set by `differentiate`.
    pub gradient: Tracked,
    /// The size of the linear constraints' share of the gradient.
    reactions: Vec<f64>,
    /// The diagonal of each atom's Hessian, times the Lagrangian's derivative in its output.
    pub curvatures: Vec<f64>,
    /// The arguments at which second derivatives are taken: off zero, where those are infinite.
    pub smoothed: Vec<f64>,
    /// Some argument is so near a singularity that rounding blurs its slope.
    pub is_blurred: bool,
}

impl Point {
    pub fn variables(&self, lifted: &Lifted) -> &[f64] {
        &self.columns.values[..lifted.variables]
    }

    pub fn evaluate(&mut self, lifted: &Lifted, penalty: Option<&Penalty>, variables: &[f64]) {
        self.columns.reset(lifted.columns());
        self.columns.values[..variables.len()].copy_from_slice(variables);
        let largest = norm_inf(variables).max(1e-9);
        refill(
            &mut self.units,
            variables.iter().zip(&lifted.units).map(|(v, unit)| unit.max(v.abs()).min(largest)),
        );
        for ((size, v), unit) in self.columns.sizes.iter_mut().zip(variables).zip(&self.units) {
            *size = v.abs() + LEAST_VARIABLE * unit;
        }
        self.arguments.reset(lifted.arguments.len());
        reset(&mut self.slopes, lifted.arguments.len());
        self.is_inside = true;
        lifted.stages.iter().for_each(|stage| self.evaluate_stage(lifted, stage));
        self.rows.reset(lifted.rows.len());
        (0..lifted.rows.len()).for_each(|row| self.rows.set_to_row(&lifted.rows, row, &self.columns));
        self.objective =
            (dot(&lifted.cost, &self.columns.values), dot_size(&lifted.cost, &self.columns.sizes));
        self.force.reset(penalty.map_or(0, |penalty| penalty.centre.len()));
        if let Some(penalty) = penalty {
            self.add_penalty(penalty);
        }
    }

    fn evaluate_stage(&mut self, lifted: &Lifted, stage: &Stage) {
        for index in stage.arguments.clone() {
            self.arguments.set_to_row(&lifted.arguments, index, &self.columns);
        }
        let (u, sizes) = (&self.arguments.values[stage.arguments.clone()], &self.arguments.sizes);
        let (outputs, slopes) =
            (&mut self.columns.values[stage.outputs.clone()], &mut self.slopes[stage.arguments.clone()]);
        stage.atom.values(stage.width, u, outputs);
        self.is_inside &= stage.atom.subgradients(stage.width, u, slopes);
        let runs = slopes.chunks_mut(stage.width).zip(sizes[stage.arguments.clone()].chunks(stage.width));
        let output_sizes = &mut self.columns.sizes[stage.outputs.clone()];
        for ((output, output_size), (slopes, sizes)) in outputs.iter_mut().zip(output_sizes).zip(runs) {
            *output_size = slopes.iter().zip(sizes).fold(output.abs(), |sum, (g, size)| sum + g.abs() * size);
            if let Atom::Quadratic(matrix) = &stage.atom {
                *output_size +=
                    matrix.triplet_iter().map(|(i, j, p)| p.abs() * sizes[i] * sizes[j]).sum::<f64>();
            }
            if !output_size.is_finite() {
                (*output, *output_size, self.is_inside) = (0.0, 0.0, false);
                slopes.fill(0.0);
            }
        }
    }

    fn add_penalty(&mut self, penalty: &Penalty) {
        let Tracked { values: offset, sizes: blur } = &mut self.offset;
        refill(offset, self.columns.values.iter().zip(penalty.centre).map(|(x, c)| x - c));
        refill(blur, offset.iter().zip(&self.columns.sizes).map(|(d, size)| d.abs() + JITTER * size));
        apply_with_sizes(penalty.metric, offset, blur, &mut self.force);
        self.objective.0 += 0.5 * dot(offset, &self.force.values);
        if let Some(pull) = penalty.pull {
            self.objective.0 -= dot(offset, pull);
            self.force.values.iter_mut().zip(pull).for_each(|(force, pull)| *force -= pull);
            self.force.sizes.iter_mut().zip(pull).for_each(|(size, pull)| *size += pull.abs());
        }
        self.objective.1 +=
            dot_size(offset, &self.force.sizes) + dot_size(&self.force.values, &self.columns.sizes);
    }

    /// Finds the Lagrangian's gradient and curvatures, from the last stage back to the first.
    pub fn differentiate(&mut self, lifted: &Lifted, multipliers: &[f64]) {
        let gradient = &mut self.gradient;
        gradient.values.clone_from(&lifted.cost);
        gradient.sizes.clear();
        gradient.sizes.extend(lifted.cost.iter().map(|weight| weight.abs()));
        gradient.values.iter_mut().zip(&self.force.values).for_each(|(sum, force)| *sum += force);
        gradient.sizes.iter_mut().zip(&self.force.sizes).for_each(|(sum, size)| *sum += size);
        reset(&mut self.reactions, lifted.variables);
        for (row, &multiplier) in multipliers.iter().enumerate().filter(|&(_, &multiplier)| multiplier != 0.0)
        {
            let (limits, row) = (lifted.limits[row], lifted.rows.row(row));
            let is_reaction = limits.high.is_infinite() && !row.reaches(lifted.variables);
            row.add_to(multiplier, &mut gradient.values);
            row.add_size_to(
                multiplier.abs(),
                if is_reaction { &mut self.reactions } else { &mut gradient.sizes },
            );
        }
        reset(&mut self.curvatures, lifted.arguments.len());
        self.smoothed.clone_from(&self.arguments.values);
        self.is_blurred = false;
        lifted.stages.iter().rev().for_each(|stage| self.differentiate_stage(lifted, stage));
        let most = MOST_REACTION * norm_inf(&self.gradient.sizes[..lifted.free]);
        self.gradient.sizes.iter_mut().zip(&self.reactions).for_each(|(size, own)| *size += own.min(most));
    }

    fn differentiate_stage(&mut self, lifted: &Lifted, stage: &Stage) {
        self.smooth_arguments(stage);
        let smoothed = &self.smoothed[stage.arguments.clone()];
        stage.atom.curvatures(stage.width, smoothed, &mut self.curvatures[stage.arguments.clone()]);
        let is_singular = is_singular(&stage.atom);
        for (run, output) in stage.outputs.clone().enumerate() {
            let (weight, weight_size) = (self.gradient.values[output], self.gradient.sizes[output]);
            let first = stage.arguments.start + run * stage.width;
            let is_off = weight_size == 0.0 || self.is_at_apex(stage, first);
            for index in first..first + stage.width {
                let is_flat = is_off || !self.is_inside && self.slopes[index] == 0.0;
                let curvature = if is_flat { 0.0 } else { weight.max(0.0) * self.curvatures[index] };
                self.curvatures[index] = curvature;
                if is_off {
                    continue;
                }
                let mut blur = self.arguments.sizes[index];
                if is_singular {
                    // The curvature holds only as far as the singularity, so it excuses no more than that.
                    let distance = match stage.atom {
                        Atom::Norm(p) if p >= 2.0 => self.columns.values[output],
                        _ => smoothed[index - stage.arguments.start].abs(),
                    };
                    self.is_blurred |= distance < 1e-3 * blur && curvature > 0.0;
                    blur = blur.min(1e11 * distance);
                }
                let jitter = match &stage.atom {
                    Atom::Quadratic(matrix) => {
                        let (row, sizes) = (matrix.row(index - first), &self.arguments.sizes[first..]);
                        let terms = row.col_indices().iter().zip(row.values());
                        2.0 * weight.abs() * terms.map(|(&j, p)| p.abs() * sizes[j]).sum::<f64>()
                    }
                    _ => curvature * blur,
                };
                let (row, slope) = (lifted.arguments.row(index), self.slopes[index]);
                row.add_to(weight * slope, &mut self.gradient.values);
                row.add_size_to(weight_size * slope.abs() + JITTER * jitter, &mut self.gradient.sizes);
            }
        }
    }

    /// Whether a run is a norm whose slope has been set to zero.
    fn is_at_apex(&self, stage: &Stage, first: usize) -> bool {
        matches!(stage.atom, Atom::Norm(_))
            && self.slopes[first..first + stage.width].iter().all(|&g| g == 0.0)
    }

    fn smooth_arguments(&mut self, stage: &Stage) {
        if matches!(stage.atom, Atom::Power(p) | Atom::Norm(p) if 1.0 < p && p < 2.0) {
            let sizes = &self.arguments.sizes[stage.arguments.clone()];
            for (u, size) in self.smoothed[stage.arguments.clone()].iter_mut().zip(sizes) {
                *u = u.abs().max(1e-15 * size).max(1e-100).copysign(*u);
            }
        }
    }

    /// The backward error of the optimality conditions, and the free variable whose gradient is farthest off.
    pub fn error(&self, lifted: &Lifted, limits: &[Limits], multipliers: &[f64]) -> (f64, usize) {
        let Tracked { values, sizes } = &self.gradient;
        let largest = norm_inf(&sizes[..lifted.free]);
        // The gradient's entries have the cost's unit over those of their variables.
        let work =
            sizes[..lifted.free].iter().zip(&self.units).map(|(size, unit)| size * unit).fold(0.0, f64::max);
        if !(self.is_inside && largest.is_finite()) {
            return (f64::INFINITY, 0);
        }
        let (mut error, mut worst) = (0.0, 0);
        for (variable, (value, size)) in values[..lifted.free].iter().zip(sizes).enumerate() {
            let least = LEAST_GRADIENT * largest.min(work / self.units[variable]) + 1e-30;
            if value.abs() > error * (size + least) {
                (error, worst) = (value.abs() / (size + least), variable);
            }
        }
        for (row, (&value, size)) in self.rows.values.iter().zip(&self.rows.sizes).enumerate() {
            let violation = limits[row].violation(multipliers[row], value);
            if !size.is_finite() {
                return (f64::INFINITY, 0);
            } else if violation > error * size {
                error = violation / size;
            }
        }
        (error, worst)
    }

    /// Whether the multipliers of curved constraints are so large that their rounding errors hide the cost.
    /// They grow without bound where the constraints leave no interior, as z^2 <= x does at x = 0.
    pub fn is_strained(&self, lifted: &Lifted, multipliers: &[f64]) -> bool {
        let (mut cost, mut strain) = (self.objective.1, 0.0);
        for (row, (multiplier, size)) in multipliers.iter().zip(&self.rows.sizes).enumerate() {
            if lifted.limits[row].high.is_finite() {
                cost += multiplier.abs() * size;
            } else if lifted.rows.row(row).reaches(lifted.variables) {
                strain += multiplier.abs() * size;
            }
        }
        cost > 0.0 && strain > MOST_STRAIN * cost
    }
}

/// Whether the atom's curvature grows without bound as its argument nears zero.
fn is_singular(atom: &Atom) -> bool {
    atom.has_limited_domain() || matches!(atom, Atom::Norm(_)) || matches!(atom, Atom::Power(p) if *p < 2.0)
}

/// Writes metric v, and |metric| sizes.
fn apply_with_sizes(metric: &Metric, v: &[f64], sizes: &[f64], out: &mut Tracked) {
    let n = v.len().max(1);
    match metric {
        Metric::Scalar(_) => {
            metric.apply(v, &mut out.values);
            metric.apply(sizes, &mut out.sizes);
        }
        Metric::Dense(matrix) => {
            for (i, column) in matrix.as_slice().chunks(n).enumerate() {
                (out.values[i], out.sizes[i]) = (dot(column, v), dot_size(column, sizes));
            }
        }
        Metric::LowRank { diagonal, columns } => {
            metric.apply(v, &mut out.values);
            out.sizes.iter_mut().zip(diagonal).zip(sizes).for_each(|((out, d), size)| *out = d * size);
            for column in columns.as_slice().chunks(n) {
                let weight = dot_size(column, sizes);
                out.sizes.iter_mut().zip(column).for_each(|(out, c)| *out += weight * c.abs());
            }
        }
    }
}

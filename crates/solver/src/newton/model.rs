//! The quadratic model at a point: its Hessian, and the solver that suits that matrix.

use nalgebra::DMatrix;
use proxmesh_linalg::{add_scaled, norm_inf};

use super::jacobians::Jacobians;
use super::lift::{Lifted, Stage};
use super::point::Point;
use crate::qp::{ActiveSet, GaveUp, Hessian, Limits, LowRank, Qp, Sparse};
use crate::rows::{Row, Rows};
use crate::vectors::{refill, reset};
use crate::{Affine, Atom, Metric};

/// Up to this many variables a dense matrix is the faster choice, unless the variables separate completely.
const FEW_VARIABLES: usize = 100;
/// Up to this many it also is if the data fills a sixteenth of it, and beyond that if it fills a quarter.
const DENSE_VARIABLES: usize = 600;
/// The most links whose dense dual problem is affordable.
const MAX_LINKS: usize = 2000;
/// Beyond this many links the sparse form is the faster one if they are short, as those of a difference are.
const FEW_LINKS: usize = 100;
/// The low-rank form has only a part of a norm's Hessian, which with more norms than this makes it very slow.
const FEW_NORMS: usize = 4;
/// The curvature lent to the further variable of a norm or a log-sum-exp, beside its own.
const FAINT: f64 = 1e-8;

/// How the Hessian is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    Diagonal,
    LowRank,
    Dense,
    Sparse,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Model {
    jacobians: Jacobians,
    /// The arguments and rows that may use several free variables; none if a quadratic form ties them all.
    links: Option<usize>,
    /// The Hessian's diagonal, with the damping.
    diagonal: Vec<f64>,
    /// The curvature lent to each variable that the metric does not cover.
    pub damping: Vec<f64>,

    /// The atoms' share of the dense Hessian, and the curvatures that it was summed from.
    atoms: Vec<f64>,
    curvatures: Vec<f64>,
    matrix: Vec<f64>,
    dense: ActiveSet,

    /// For the other forms: the diagonal part, the metric's columns, and indices to use those as rows.
    separable: Vec<f64>,
    columns: Option<DMatrix<f64>>,
    indices: Vec<u32>,
    low_rank: LowRank,

    /// The sparse form, and for each stage that is a quadratic form its square root.
    sparse: Sparse,
    roots: Vec<Option<Affine>>,

    /// Room to work in.
    combined: Vec<f64>,
    outer: Vec<f64>,
    natural: Vec<f64>,
}

impl Model {
    pub fn new(lifted: &Lifted) -> Self {
        Self { jacobians: Jacobians::new(lifted), links: count_links(lifted), ..Self::default() }
    }

    /// The cheapest form under this metric.
    pub fn form(&self, lifted: &Lifted, metric: Option<&Metric>) -> Form {
        let n = lifted.free;
        let rank = match metric {
            Some(Metric::Dense(_)) => None,
            Some(Metric::LowRank { columns, .. }) => Some(columns.ncols()),
            Some(Metric::Scalar(_)) | None => Some(0),
        };
        let stored = lifted.arguments.entries() + lifted.rows.entries();
        let quadratic =
            |stage: &Stage| if let Atom::Quadratic(matrix) = &stage.atom { matrix.nnz() } else { 0 };
        let stored = stored + lifted.stages.iter().map(quadratic).sum::<usize>();
        let covered = if rank.is_none() { lifted.shared.len() } else { 0 };
        let fill = if n <= DENSE_VARIABLES { 16 } else { 4 };
        let are_few = |links: usize| {
            links <= FEW_LINKS || (links <= MAX_LINKS && links * links.max(512) <= 32 * stored)
        };
        match self.links.zip(rank).map(|(links, rank)| links + rank) {
            Some(0) => Form::Diagonal,
            Some(links)
                if n > FEW_VARIABLES
                    && 2 * links <= n
                    && are_few(links)
                    && lifted.apexes.len() <= FEW_NORMS =>
            {
                Form::LowRank
            }
            _ if n <= covered + FEW_VARIABLES || n * n <= fill * stored => Form::Dense,
            _ => Form::Sparse,
        }
    }

    pub fn rows<'a>(&'a self, lifted: &'a Lifted) -> &'a Rows {
        self.jacobians.rows(lifted)
    }

    /// About how far a unit of multiplier moves a row's value.
    pub fn compliance(&self, row: Row) -> f64 {
        row.terms().map(|(variable, a)| a * a / self.diagonal[variable]).sum()
    }

    /// Takes the first derivatives at a point.
    pub fn linearise(&mut self, lifted: &Lifted, point: &Point) {
        self.jacobians.update(lifted, point);
        if !self.jacobians.are_constant() {
            self.dense.forget_rows(|row| lifted.rows.row(row).reaches(lifted.variables));
            self.low_rank.forget();
        }
    }

    /// Takes the second derivatives at the same point.
    pub fn curve(
        &mut self,
        lifted: &Lifted,
        point: &Point,
        metric: Option<&Metric>,
        form: Form,
        damping: f64,
    ) -> Result<(), GaveUp> {
        let (n, covered) = (lifted.free, if metric.is_some() { lifted.shared.len() } else { 0 });
        if form == Form::Dense {
            self.sum_atoms(lifted, point);
            self.matrix.clone_from(&self.atoms);
            metric.inspect(|metric| add_metric(metric, covered, n, &mut self.matrix));
            self.diagonal.clear();
            self.diagonal.extend((0..n).map(|i| self.matrix[i * n + i]));
            self.damp(lifted, point, covered, damping);
            (covered..n).for_each(|i| self.matrix[i * n + i] = self.diagonal[i]);
            return self.dense.set_matrix(n, &self.matrix);
        }
        reset(&mut self.separable, n);
        reset(&mut self.diagonal, n);
        let mut new_columns = None;
        match metric {
            Some(Metric::Scalar(scale)) => self.separable[..covered].fill(*scale),
            Some(Metric::LowRank { diagonal, columns }) => {
                self.separable[..covered].copy_from_slice(diagonal);
                new_columns = Some(columns);
            }
            Some(Metric::Dense(matrix)) => (0..covered).for_each(|i| self.separable[i] = matrix[(i, i)]),
            None => {}
        }
        if self.columns.as_ref() != new_columns {
            self.columns = new_columns.cloned();
            refill(&mut self.indices, 0..covered as u32);
            self.low_rank.forget();
        }
        for column in self.columns.iter().flat_map(|columns| columns.as_slice().chunks(covered.max(1))) {
            self.diagonal.iter_mut().zip(column).for_each(|(sum, c)| *sum += c * c);
        }
        for stage in &lifted.stages {
            for index in stage.arguments.clone() {
                let (row, curvature) = (self.jacobians.arguments(lifted).row(index), point.curvatures[index]);
                let is_alone = row.len() == 1 && (form != Form::Sparse || stage.width == 1);
                let sums = if is_alone { &mut self.separable } else { &mut self.diagonal };
                row.terms().for_each(|(variable, b)| sums[variable] += curvature * b * b);
            }
        }
        add_scaled(1.0, &self.separable, &mut self.diagonal);
        self.damp(lifted, point, covered, damping);
        add_scaled(1.0, &self.damping, &mut self.separable);
        if form == Form::Sparse {
            self.list_hessian(lifted, point, metric);
        }
        if self.separable.iter().all(|h| h.is_finite() && *h > 0.0) { Ok(()) } else { Err(GaveUp) }
    }

    /// Minimises the model with these row values, and moves the multipliers to the optimal ones.
    pub fn step(
        &mut self,
        lifted: &Lifted,
        point: &Point,
        form: Form,
        (values, limits): (&[f64], &[Limits]),
        (multipliers, step): (&mut [f64], &mut Vec<f64>),
    ) -> Result<(), GaveUp> {
        let (gradient, rows) = (&point.gradient.values[..lifted.free], self.jacobians.rows(lifted));
        let qp = Qp { gradient, rows, values, sizes: &point.rows.sizes, limits };
        if form == Form::Dense {
            return self.dense.solve(&qp, multipliers, step);
        } else if form == Form::Sparse {
            return self.sparse.solve(&qp, multipliers, step);
        }
        // The negative rank-one part of a norm's or log-sum-exp's Hessian is left out. The model then bends
        // more than the function, which can slow Newton's method but not mislead it.
        let columns = self.columns.as_ref().map_or(&[][..], DMatrix::as_slice);
        let (n, arguments) = (self.indices.len(), self.jacobians.arguments(lifted));
        let rank = columns.len() / n.max(1);
        let term = |k: usize| match k.checked_sub(rank) {
            None => Row { columns: &self.indices, values: &columns[k * n..(k + 1) * n] },
            Some(argument) => arguments.row(argument),
        };
        let curved = (rank..).zip(point.curvatures.iter().copied()).filter(|&(k, _)| term(k).len() > 1);
        let weights = (0..rank).map(|k| (k, 1.0)).chain(curved);
        self.low_rank.solve(&self.separable, (weights, term), &qp, multipliers, step)
    }

    /// Gives the sparse solver the Hessian, once its separable part is known.
    fn list_hessian(&mut self, lifted: &Lifted, point: &Point, metric: Option<&Metric>) {
        let (hessian, jacobian) = (&mut self.sparse.hessian, self.jacobians.arguments(lifted));
        hessian.start(&self.separable);
        hessian.damping.clone_from(&self.damping);
        let covered = if metric.is_some() { lifted.shared.len() } else { 0 };
        let stiffness = |i: usize| if i < covered { self.diagonal[i] } else { self.natural[i] };
        refill(&mut hessian.stiffness, (0..lifted.free).map(stiffness));
        metric.inspect(|metric| list_metric(metric, covered, hessian));

        let root = |stage: &Stage| match &stage.atom {
            Atom::Quadratic(matrix) if stage.width > 1 => Some(Affine::square_root(matrix)),
            _ => None,
        };
        self.roots.extend(lifted.stages[self.roots.len()..].iter().map(root));
        for (stage, root) in lifted.stages.iter().zip(&self.roots) {
            for (output, arguments) in stage.runs() {
                let (curvatures, row) =
                    (&point.curvatures[arguments.clone()], |k| jacobian.row(arguments.start + k));
                let is_flat = curvatures.iter().all(|&curvature| curvature == 0.0);
                let weight = if is_flat { 0.0 } else { point.gradient.values[output] };
                if let Some(root) = root {
                    for entry in 0..root.rows() {
                        let node = hessian.helper(-1.0);
                        root.terms(entry)
                            .for_each(|(k, l)| hessian.add_row(node, (2.0 * weight).sqrt() * l, row(k)));
                    }
                } else if stage.width > 1 {
                    // The Hessian D - w w' has w' D^-1 w = 1. So its form is the least over s of the squares of
                    // sqrt(D) u - s w / sqrt(D), which takes one further variable and no dense block.
                    let (u, further) = (&point.smoothed[arguments.clone()], hessian.helper(FAINT));
                    reset(&mut self.outer, u.len());
                    let diagonal = stage.atom.split_hessian(u, &mut self.outer);
                    for (k, (&u, &outer)) in u.iter().zip(&self.outer).enumerate() {
                        let (node, root) =
                            (hessian.helper(-1.0), if is_flat { 0.0 } else { diagonal(u, outer).sqrt() });
                        hessian.add_row(node, weight.sqrt() * root, row(k));
                        hessian.add(node, [(further, if root > 0.0 { -outer / root } else { 0.0 })]);
                    }
                } else if row(0).len() > 1 {
                    let node = hessian.helper(-1.0);
                    hessian.add_row(node, curvatures[0].sqrt(), row(0));
                }
            }
        }
    }

    /// Sums J' hessian J over the atoms, unless it is the sum of last time.
    fn sum_atoms(&mut self, lifted: &Lifted, point: &Point) {
        let is_set_by_diagonal = |stage: &Stage| stage.width == 1 || matches!(stage.atom, Atom::Quadratic(_));
        let n = lifted.free;
        if self.atoms.len() == n * n
            && self.jacobians.arguments_are_constant()
            && self.curvatures == point.curvatures
            && lifted.stages.iter().all(is_set_by_diagonal)
        {
            return;
        }
        self.curvatures.clone_from(&point.curvatures);
        reset(&mut self.atoms, n * n);
        let (jacobian, combined) = (self.jacobians.arguments(lifted), &mut self.combined);
        for stage in &lifted.stages {
            if stage.width == 1 {
                for index in stage.arguments.clone() {
                    add_outer(point.curvatures[index], jacobian.row(index), n, &mut self.atoms);
                }
                continue;
            }
            let smoothed = &point.smoothed[stage.arguments.clone()];
            let firsts = stage.arguments.clone().step_by(stage.width);
            for ((output, first), u) in stage.outputs.clone().zip(firsts).zip(smoothed.chunks(stage.width)) {
                if point.curvatures[first..first + stage.width].iter().all(|&curvature| curvature == 0.0) {
                    continue;
                }
                let (weight, row) = (point.gradient.values[output], |k: usize| jacobian.row(first + k));
                if let Atom::Quadratic(matrix) = &stage.atom {
                    for (k, entries) in matrix.row_iter().enumerate() {
                        reset(combined, n);
                        let entries = entries.col_indices().iter().zip(entries.values());
                        entries.for_each(|(&j, &entry)| row(j).add_to(entry, combined));
                        add_product(2.0 * weight, row(k).terms(), combined, &mut self.atoms);
                    }
                    continue;
                }
                reset(&mut self.outer, u.len());
                reset(combined, n);
                let diagonal = stage.atom.split_hessian(u, &mut self.outer);
                for (k, (&u, &outer)) in u.iter().zip(&self.outer).enumerate() {
                    add_outer(weight * diagonal(u, outer), row(k), n, &mut self.atoms);
                    row(k).add_to(outer, combined);
                }
                // Subtracting a little less keeps rounding from making the difference indefinite.
                let scale = -weight * (1.0 - 8.0 * f64::EPSILON);
                let terms = combined.iter().copied().enumerate().filter(|&(_, entry)| entry != 0.0);
                add_product(scale, terms, combined, &mut self.atoms);
            }
        }
    }

    /// Lends the variables from `covered` on a small share of a curvature that would be natural for them. It
    /// is centred on the present point, so it shortens a step and leaves the solution where it is.
    fn damp(&mut self, lifted: &Lifted, point: &Point, covered: usize, share: f64) {
        reset(&mut self.damping, lifted.free);
        if covered == lifted.free {
            return;
        }
        // A variable that shares a row with penalised ones is as stiff as they make that row.
        let mut natural = std::mem::take(&mut self.natural);
        refill(&mut natural, std::iter::repeat_n(f64::INFINITY, lifted.free));
        for row in self.jacobians.rows(lifted).iter().filter(|row| row.reaches(covered)) {
            let count = row.columns.partition_point(|&column| (column as usize) < covered);
            let compliance = self.compliance(row.first(count));
            row.terms().skip(count).for_each(|(i, a)| natural[i] = natural[i].min(a * a / compliance));
        }
        // Otherwise the forces at work should move it by about its unit.
        let variables = point.variables(lifted);
        let largest = norm_inf(variables).max(1.0);
        let unit = |i: usize| lifted.units[i].max(variables[i].abs()).min(largest);
        let work = (0..lifted.free).map(|i| point.gradient.sizes[i] * unit(i)).fold(0.0, f64::max);
        let of_metric = (0..covered).map(|i| 1e-3 * self.diagonal[i] * unit(i) * unit(i));
        let work = of_metric.fold(if work > 0.0 { work } else { largest * largest }, f64::max);
        for (i, natural) in natural.iter_mut().enumerate().skip(covered) {
            let lent = if natural.is_finite() { *natural } else { work / (unit(i) * unit(i)) };
            let own = lent.max(self.diagonal[i]);
            (*natural, self.damping[i]) = (power_of_16_below(own), power_of_16_below(share * own));
            self.diagonal[i] += self.damping[i];
        }
        self.natural = natural;
    }
}

/// Coarse rounding keeps the damping, and with it the factorisation, the same from call to call.
fn power_of_16_below(value: f64) -> f64 {
    libm::scalbn(1.0, libm::ilogb(value.clamp(1e-150, 1e150)) & !3)
}

fn count_links(lifted: &Lifted) -> Option<usize> {
    // How many free variables each column depends on, counting no further than two.
    let mut spans: Vec<u8> = (0..lifted.columns()).map(|column| u8::from(column < lifted.free)).collect();
    let span = |row: Row, spans: &[u8]| row.terms().fold(0, |sum, (column, _)| (sum + spans[column]).min(2));
    let mut links = 0;
    for stage in &lifted.stages {
        for (k, index) in stage.arguments.clone().enumerate() {
            let (own, output) =
                (span(lifted.arguments.row(index), &spans), stage.outputs.start + k / stage.width);
            spans[output] = (spans[output] + own).min(2);
            links += usize::from(own > 1);
        }
        let is_tied = match &stage.atom {
            Atom::Quadratic(matrix) => matrix.triplet_iter().any(|(i, j, &entry)| i != j && entry != 0.0),
            _ => false,
        };
        if is_tied {
            return None;
        }
        links += if stage.width > 1 && !matches!(stage.atom, Atom::Quadratic(_)) {
            stage.outputs.len()
        } else {
            0
        };
    }
    Some(links + lifted.rows.iter().filter(|&row| span(row, &spans) > 1).count())
}

/// Adds weight row row' to the lower triangle of an n by n matrix stored by rows.
fn add_outer(weight: f64, row: Row, n: usize, matrix: &mut [f64]) {
    if weight != 0.0 {
        for (k, (i, a)) in row.terms().enumerate() {
            row.first(k + 1).add_to(weight * a, &mut matrix[i * n..(i + 1) * n]);
        }
    }
}

/// Adds the lower triangle of weight left right'.
fn add_product(weight: f64, left: impl Iterator<Item = (usize, f64)>, right: &[f64], matrix: &mut [f64]) {
    left.for_each(|(i, a)| add_scaled(weight * a, &right[..=i], &mut matrix[i * right.len()..]));
}

/// Adds all but the metric's diagonal.
fn list_metric(metric: &Metric, shared: usize, hessian: &mut Hessian) {
    fn nonzeros(column: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        column.iter().copied().enumerate().filter(|&(_, entry)| entry != 0.0)
    }
    match metric {
        Metric::Scalar(_) => {}
        Metric::Dense(matrix) => {
            (0..shared).for_each(|i| hessian.add(i, nonzeros(&matrix.as_slice()[i * shared..][..i])))
        }
        Metric::LowRank { columns, .. } => {
            for column in columns.as_slice().chunks(shared.max(1)) {
                let node = hessian.helper(-1.0);
                hessian.add(node, nonzeros(column));
            }
        }
    }
}

fn add_metric(metric: &Metric, shared: usize, n: usize, matrix: &mut [f64]) {
    for i in 0..shared {
        let row = &mut matrix[i * n..=i * n + i];
        match metric {
            Metric::Scalar(scale) => row[i] += scale,
            Metric::Dense(dense) => add_scaled(1.0, &dense.as_slice()[i * shared..], row),
            Metric::LowRank { diagonal, columns } => {
                row[i] += diagonal[i];
                columns.as_slice().chunks(shared).for_each(|column| add_scaled(column[i], column, row));
            }
        }
    }
}

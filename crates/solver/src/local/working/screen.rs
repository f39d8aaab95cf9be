//! Checks an answer against all the inequalities, mostly without looking at them.

use proxmesh_program::{Dependence, unfolded};

use crate::{Affine, Atom, Program};

/// A row that fails by less than this share of its terms holds to rounding.
const ROUNDING: f64 = 1e-14;
/// One row in this many is near.
const NEAR_SHARE: usize = 32;

/// A program with far more inequalities than variables.
#[derive(Clone, Debug)]
pub(in crate::local) struct Screen {
    /// The same problem, with its inequalities unfolded.
    program: Program,
    /// A Lipschitz constant of each row, or infinity.
    steepness: Vec<f64>,
    /// Whether each row depends on private variables.
    pub(super) holds_private: Vec<bool>,
    /// A row on each side of each private variable, without which the cost might have no lower bound.
    props: Vec<usize>,
}

/// The only rows that can fail within `radius` of `centre`. It saves time, and changes no answer.
#[derive(Clone, Debug)]
pub(super) struct Near {
    centre: Vec<f64>,
    radius: f64,
    rows: Vec<usize>,
    program: Program,
}

impl Screen {
    /// None if the inequalities are too few for a working set to pay.
    pub fn new(program: &Program) -> Option<Self> {
        let inequalities = unfolded(program);
        let rows: Vec<usize> = (0..inequalities.rows()).collect();
        if rows.len() <= 10 * program.variables() + 200 {
            return None;
        }
        let program = program.restricted(&inequalities, &rows);
        let (map, dependence) = (&program.inequalities, program.dependence());
        let holds_private =
            rows.iter().map(|&row| Dependence::of_row(map, row, &dependence).private).collect();
        let mut props = vec![[None; 2]; program.private];
        for &row in &rows {
            for (column, a) in
                map.terms(row).filter(|term| (program.shared..program.variables()).contains(&term.0))
            {
                props[column - program.shared][usize::from(a > 0.0)].get_or_insert(row);
            }
        }
        let props = props.into_iter().flatten().flatten().collect();
        Some(Self { steepness: steepness(&program), holds_private, props, program })
    }

    pub fn rows(&self) -> usize {
        self.steepness.len()
    }

    pub fn variables(&self) -> usize {
        self.program.variables()
    }

    pub fn restricted(&self, rows: &[usize]) -> Program {
        self.program.restricted(&self.program.inequalities, rows)
    }

    /// The props, and `count` rows at even steps or else all rows.
    pub fn spread(&self, count: usize) -> Vec<usize> {
        let count = count.min(self.rows());
        let mut rows: Vec<usize> = (0..count).map(|k| k * self.rows() / count).collect();
        rows.extend(&self.props);
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// The rows that fail at a point, the farthest first.
    pub(super) fn violated(&self, variables: &[f64], near: &mut Option<Near>) -> Vec<usize> {
        let reaches = |near: &&Near| {
            let squares = near.centre.iter().zip(variables).map(|(a, b)| (a - b) * (a - b));
            squares.sum::<f64>().sqrt() < near.radius
        };
        if let Some(near) = near.as_ref().filter(reaches) {
            let excesses = excesses(&near.program, variables);
            return self.ranked(near.rows.iter().copied().zip(excesses).filter(|&(_, excess)| excess > 0.0));
        }
        let excesses = excesses(&self.program, variables);
        *near = self.near(variables, &excesses);
        self.ranked(excesses.into_iter().enumerate().filter(|&(_, excess)| excess > 0.0))
    }

    /// The rows of a restricted program, from the nearest to failing.
    pub(super) fn tightest(&self, rows: &[usize], program: &Program, variables: &[f64]) -> Vec<usize> {
        self.ranked(rows.iter().copied().zip(excesses(program, variables)))
    }

    fn ranked(&self, excesses: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
        let scale =
            |row: usize| Some(self.steepness[row]).filter(|steepness| steepness.is_normal()).unwrap_or(1.0);
        let mut distances: Vec<_> = excesses.map(|(row, excess)| (excess / scale(row), row)).collect();
        distances.sort_by(|a, b| b.0.total_cmp(&a.0));
        distances.into_iter().map(|(_, row)| row).collect()
    }

    fn near(&self, centre: &[f64], excesses: &[f64]) -> Option<Near> {
        let clearance = |(row, excess): (usize, &f64)| ((-excess / self.steepness[row]).max(0.0), row);
        let mut clearances: Vec<_> = excesses.iter().enumerate().map(clearance).collect();
        let count = (self.rows() / NEAR_SHARE).max(4 * self.variables());
        let (nearest, &mut (radius, _), _) =
            clearances.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        // The margin is for rounding, so that no row that would fail is passed over.
        let radius = 0.99 * radius - 1e-9 * proxmesh_linalg::norm_inf(centre);
        (radius > 0.0).then(|| {
            let mut rows: Vec<usize> = nearest.iter().map(|&(_, row)| row).collect();
            rows.sort_unstable();
            Near { centre: centre.to_vec(), radius, program: self.restricted(&rows), rows }
        })
    }
}

/// The value of each inequality; zero where it is above that by rounding only, and infinite outside a domain.
fn excesses(program: &Program, variables: &[f64]) -> Vec<f64> {
    let (map, mut z) = (&program.inequalities, Vec::new());
    program.evaluate(variables, &mut z);
    let size =
        |row| map.terms(row).fold(map.offset[row].abs(), |sum, (column, a)| sum + (a * z[column]).abs());
    let excess = |row| match map.row_value(row, &z) {
        value if value <= 0.0 => value,
        value if !value.is_finite() => f64::INFINITY,
        value if value <= ROUNDING * size(row) => 0.0,
        value => value,
    };
    (0..map.rows()).map(excess).collect()
}

/// A Lipschitz constant of each inequality in the variables, or infinity.
fn steepness(program: &Program) -> Vec<f64> {
    let variables = program.variables();
    let of_row = |map: &Affine, row: usize, outputs: &[f64]| {
        let (mut squares, mut rest) = (0.0, 0.0);
        for (column, a) in map.terms(row) {
            match column.checked_sub(variables) {
                Some(output) => rest += a.abs() * outputs[output],
                None => squares += a * a,
            }
        }
        f64::sqrt(squares) + rest
    };
    let mut outputs = Vec::new();
    for output in program.outputs() {
        let sum: f64 = output.rows().map(|row| of_row(output.argument, row, &outputs)).sum();
        outputs.push(match output.atom {
            Atom::Abs | Atom::Pos | Atom::Logistic | Atom::Max | Atom::LogSumExp | Atom::Norm(_) => sum,
            _ => f64::INFINITY,
        });
    }
    (0..program.inequalities.rows()).map(|row| of_row(&program.inequalities, row, &outputs)).collect()
}

//! The optimum of all agents' problems together, for comparison with a run.

use proxmesh_solver::{Affine, Program, SolveError, minimise};

use crate::aggregates::Relaxation;
use crate::coupled::solve_with_holders;
use crate::{Composition, Problem};

/// The least sum of the costs over the intersection of the sets, and where it is attained.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Optimum {
    pub objective: f64,
    /// The shared variables, or the aggregates. Empty with couplings or borders: see [`point`](Self::point).
    pub shared: Vec<f64>,
    /// Each agent's private variables.
    pub private: Vec<Vec<f64>>,
    /// With couplings or borders: each agent's variables and allowances, and the prices of its couplings.
    pub(crate) points: Vec<Vec<f64>>,
    pub(crate) prices: Vec<Vec<f64>>,
}

impl Optimum {
    /// The x of an agent's [`Oracle`](crate::Oracle).
    pub fn point(&self, agent: usize) -> &[f64] {
        self.points.get(agent).unwrap_or(&self.shared)
    }

    /// The shared variables that an agent holds, and the prices of its couplings.
    pub fn held(&self, agent: usize) -> [&[f64]; 2] {
        let (point, prices) = (self.point(agent), self.prices.get(agent).map_or(&[][..], Vec::as_slice));
        [&point[..point.len() - prices.len()], prices]
    }
}

/// Solves the problems of one plan as one.
///
/// With aggregates, it gives [`SolveError::NotConvex`] unless the rules show convexity in the current sample.
pub fn solve_central(problems: &[Problem]) -> Result<Optimum, SolveError> {
    problems.iter().try_for_each(Problem::require_data)?;
    if problems.iter().any(|problem| problem.native.is_some()) {
        return Err(SolveError::Native);
    } else if problems.iter().any(Problem::has_holders) {
        return solve_with_holders(problems);
    }
    let (joint, means) = if problems.iter().any(|problem| problem.model.aggregates.is_some()) {
        with_aggregates(problems).map(|(joint, means)| (joint, Some(means)))?
    } else {
        let program = |problem: &Problem| Ok(problem.solvers.whole(&problem.model)?.program().clone());
        (Program::join(&problems.iter().map(program).collect::<Result<Vec<_>, SolveError>>()?), None)
    };
    let (mut shared, private) = minimise(&joint)?;
    let mut z = Vec::new();
    if let Some(means) = means {
        // Where the costs are level, a relaxed aggregate need not be the mean.
        joint.evaluate(&[&shared[..], &private].concat(), &mut z);
        means.apply(&z, &mut shared);
    }
    let objective = joint.evaluate(&[&shared[..], &private].concat(), &mut z);
    let mut rest = private.into_iter();
    let private =
        problems.iter().map(|problem| rest.by_ref().take(problem.model.private).collect()).collect();
    Ok(Optimum { objective, shared, private, ..Optimum::default() })
}

pub(crate) type Row = (Vec<(usize, f64)>, f64);

pub(crate) fn rows(map: &Affine) -> impl Iterator<Item = Row> {
    (0..map.rows()).map(|row| (map.terms(row).collect(), map.offset[row]))
}

/// The joint program, in which the aggregates are shared variables, and the means that they are tied to.
fn with_aggregates(problems: &[Problem]) -> Result<(Program, Affine), SolveError> {
    let models = || problems.iter().map(|problem| &problem.model);
    let composition = Composition::join(models().map(|model| Composition::of(model, &model.graph)));
    let mut relaxations = Vec::new();
    for (index, &(variable, _)) in problems[0].model.aggregates.iter().flat_map(|all| &all.blocks).enumerate()
    {
        let relaxation = composition.relaxation(index).ok_or(SolveError::NotConvex)?;
        relaxations.extend(std::iter::repeat_n(relaxation, problems[0].model.graph[variable].shape.size()));
    }
    let (mut joint, sums) = join_with_sums(problems)?;
    let (count, columns) = (problems.len() as f64, joint.columns());
    let scaled = |(terms, offset): &Row, by: f64| -> Row {
        (terms.iter().map(|&(column, value)| (column, value * by)).collect(), offset * by)
    };
    let mut inequalities: Vec<Row> = rows(&joint.inequalities).collect();
    let mut equalities: Vec<Row> = rows(&joint.equalities).collect();
    for (entry, (sum, relaxation)) in sums.iter().zip(relaxations).enumerate() {
        let sign = if relaxation == Relaxation::AtMost { -1.0 } else { 1.0 };
        let mut gap = scaled(sum, sign / count);
        gap.0.push((entry, -sign));
        if relaxation == Relaxation::Equal { equalities.push(gap) } else { inequalities.push(gap) }
    }
    joint.inequalities = Affine::from_rows(columns, inequalities);
    joint.equalities = Affine::from_rows(columns, equalities);
    Ok((joint, Affine::from_rows(columns, sums.iter().map(|sum| scaled(sum, 1.0 / count)))))
}

/// The joint program, and the sum of all agents' contributions in terms of its columns.
fn join_with_sums(problems: &[Problem]) -> Result<(Program, Vec<Row>), SolveError> {
    // The contributions go through the join behind each agent's inequalities.
    let (mut programs, mut counts) = (Vec::new(), Vec::new());
    for Problem { model, .. } in problems {
        let root = model.aggregates.as_ref().map_or(model.cost, |all| all.cost_and_contribution);
        let mut program = model.lower(root).map_err(|failure| SolveError::from(&failure))?.program;
        counts.push((program.inequalities.rows(), program.cost.rows() - 1));
        let both = rows(&program.inequalities).chain(rows(&program.cost).skip(1));
        program.inequalities = Affine::from_rows(program.columns(), both);
        programs.push(program);
    }
    let mut joint = Program::join(&programs);
    let (mut kept, mut sums) = (Vec::new(), Vec::<Row>::new());
    let mut all = rows(&joint.inequalities).collect::<Vec<_>>().into_iter();
    for (own, contributed) in counts {
        kept.extend(all.by_ref().take(own));
        sums.resize(sums.len().max(contributed), Row::default());
        for (sum, (terms, offset)) in sums.iter_mut().zip(all.by_ref().take(contributed)) {
            sum.0.extend(terms);
            sum.1 += offset;
        }
    }
    joint.inequalities = Affine::from_rows(joint.columns(), kept);
    Ok((joint, sums))
}

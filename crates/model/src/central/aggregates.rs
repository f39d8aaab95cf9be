//! The central problem of a plan with aggregates.

use proxmesh_interior::{self as interior, Block, Branch, Peer, Progress, Role};
use proxmesh_solver::{Affine, Program, SolveError};

use super::Optimum;
use crate::Problem;
use crate::aggregates::{Composition, Relaxation};
use crate::lower::lower;

type Row = (Vec<(usize, f64)>, f64);

pub(super) fn solve(problems: &[Problem]) -> Result<(Progress, Optimum), SolveError> {
    let (joint, means) = join(problems)?;
    let block = Block { role: Role::Variable, size: joint.shared, is_held: true, goes_up: false };
    let branch = Branch { blocks: vec![block], ..Branch::default() };
    let problem = interior::Problem { program: joint.clone(), black_box: None, held: branch.held() };
    let Peer { progress, solutions, .. } = super::solve(vec![problem], &branch)?;
    let (mut shared, private, mut z) = (solutions[0].shared.clone(), &solutions[0].private, Vec::new());
    // Where the costs are level, a relaxed aggregate need not be the mean.
    joint.evaluate(&[&shared[..], private].concat(), &mut z);
    means.apply(&z, &mut shared);
    let objective = joint.evaluate(&[&shared[..], private].concat(), &mut z);
    let mut rest = private.iter().copied();
    let private =
        problems.iter().map(|problem| rest.by_ref().take(problem.model.private).collect()).collect();
    Ok((progress, Optimum { objective, shared, private, ..Optimum::default() }))
}

fn rows(map: &Affine) -> impl Iterator<Item = Row> {
    (0..map.rows()).map(|row| (map.terms(row).collect(), map.offset[row]))
}

/// The joint program, in which the aggregates are shared variables, and the means that they are tied to.
fn join(problems: &[Problem]) -> Result<(Program, Affine), SolveError> {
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
        let flat = lower(&model.graph, model.frame(), Some(root), &model.constraints);
        let mut program = flat.map_err(|failure| SolveError::from(&failure))?.program;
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

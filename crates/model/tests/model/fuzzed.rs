//! The body of the fuzz target `formula`.

use proxmesh_model::{Array, Definition, ModelError, Oracle, Problem, ScalarFormula, Shape, Variable};

/// The first line is a cost and a step rule. Each other is a constraint, or else `NAME: FORMULA` for a `let`.
pub fn compile(text: &str) -> Result<(), ModelError> {
    let mut lines = text.lines();
    let cost = lines.next().unwrap_or_default();
    match ScalarFormula::parse(cost, &["k", "step_max"]) {
        Ok(rule) => _ = rule.eval(&[3.0, 0.5]),
        Err(error) => assert!(error.span.is_none_or(|span| cost.get(span).is_some())),
    }

    let variable = |(name, shape): (&str, Shape)| Variable { name: name.into(), shape };
    let data = [
        ("c", Array::vector(vec![1.0, -2.0, 0.5])),
        ("A", Array::Dense(Shape::Matrix(2, 3), vec![1.0, -2.0, 0.0, 0.5, 3.0, -1.0])),
    ];
    let mut definition = Definition {
        agent: 1,
        agents: 4,
        shared: [("s", Shape::Scalar), ("x", Shape::Vector(3)), ("X", Shape::Matrix(2, 3))]
            .map(variable)
            .into(),
        private: text.contains('y').then_some(("y", Shape::Vector(2))).map(variable).into_iter().collect(),
        data: data.map(|(name, array)| (name.to_owned(), array)).into(),
        minimize: Some(cost.into()),
        is_online: text.contains(" t"),
        ..Definition::default()
    };
    for line in lines {
        match line.split_once(": ") {
            Some((name, formula)) => drop(definition.lets.insert(name.into(), formula.into())),
            None => definition.subject_to.push(line.into()),
        }
    }
    let mut problem = Problem::compile(definition)?;
    _ = (problem.profile(), problem.value(&[0.5; 10]), problem.subgradient(&[0.5; 10], &mut [0.0; 10]));
    Ok(())
}

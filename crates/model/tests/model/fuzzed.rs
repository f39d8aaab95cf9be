//! The body of the fuzz target `formula`.

use proxmesh_model::{
    Array, Definition, ModelError, Oracle, Problem, Sample, ScalarFormula, Shape, Variable,
};

/// Each `?` stands for another formula.
const FORMS: &str = "? + ?;? - ?;(?) * (?);(?) / (?);(?) % (?);(?) @ (?);(?) ** (?);-(?);(?).T;(?)[?];(?)[?, ?];(?)[?:?];\
    (?)[?:, ::?];(?)[:, ?];[?];[?, ?];sum(?);sum(?, axis=?);mean(?, axis=?);max(?);min(?, axis=?);multiply(?, ?);\
    hstack([?, ?]);vstack([?, ?]);diff(?, ?, axis=?);cumsum(?, axis=?);abs(?);pos(?);square(?);sqrt(?);exp(?);log(?);\
    logistic(?);huber(?, ?);entr(?);maximum(?, ?);minimum(?, ?);norm1(?);norm2(?, axis=?);norm(?, ?);ones(?);\
    zeros((?, ?));eye(?);diag(?);sign(?);kl_div(?, ?);log_sum_exp(?, axis=?);sum_squares(?);quad_form(?, ?)";
const LEAVES: &str =
    "0;1;2;3;-1;0.5;1e308;1e-320;1e19;inf;s;x;X;y;c;A; t;[];x[:0];X[:0];A[:, :0];eye(3);diag(c)";

/// Reads the bytes as choices in the grammar, since arbitrary text is seldom a formula.
pub fn spell(bytes: &[u8]) -> String {
    let mut choices = bytes.iter().map(|&byte| usize::from(byte));
    let cost = formula(&mut choices, 0);
    let constraint = choices.next().map(|relation| {
        let [left, right] = [(); 2].map(|()| formula(&mut choices, 0));
        format!("\n{left} {} {right}", ["<=", "=="][relation % 2])
    });
    format!("sum({cost}){}", constraint.unwrap_or_default())
}

fn formula(choices: &mut impl Iterator<Item = usize>, depth: usize) -> String {
    let choice = choices.next().unwrap_or(1);
    let options = Vec::from_iter(if choice < 128 || depth == 8 { LEAVES } else { FORMS }.split(';'));
    let mut parts = options[choice % options.len()].split('?');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &formula(choices, depth + 1) + part)
}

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
    _ = (problem.outline(), problem.explicit());
    if problem.set_sample(&Sample { t: 1, data: &Default::default(), last: None }).is_ok() {
        _ = problem.value(&[0.5; 10]);
    }
    Ok(())
}

//! Holds the graph to CVXPY's verdicts on random formulas, and its two evaluators to each other and to calculus.

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use proxmesh_solver::{Program, SolveError};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::build::{Builder, Built};
use crate::graph::{Bend, Function, Graph, Id, Op, Tape};
use crate::lower::{Frame, lower};
use crate::origin::Origin;
use crate::syntax::parse_formula;
use crate::{Array, Place, Shape};

/// Made by `generate.py` beside it, which has the same point and data.
const VERDICTS: &str = include_str!("../tests/cvxpy/verdicts.tsv");
const POINT: [f64; 10] = [0.7, 0.3, 1.9, 1.1, 1.3, 0.2, 2.1, 0.6, 1.7, 0.9];
const VARIABLES: [(&str, usize, Shape); 3] =
    [("s", 0, Shape::Scalar), ("x", 1, Shape::Vector(3)), ("X", 4, Shape::Matrix(2, 3))];
const DATA: [(&str, Shape, &[f64]); 6] = [
    ("c", Shape::Vector(3), &[1.0, -2.0, 0.5]),
    ("w", Shape::Vector(3), &[0.5, 2.0, 1.0]),
    ("A", Shape::Matrix(2, 3), &[1.0, -2.0, 0.0, 0.5, 3.0, -1.0]),
    ("B", Shape::Matrix(3, 2), &[1.0, 0.0, 2.0, 0.5, 0.25, 3.0]),
    ("P", Shape::Matrix(3, 3), &[2.0, -1.5, 1.0, -1.5, 2.0, -1.0, 1.0, -1.0, 1.0]),
    ("Q", Shape::Matrix(3, 3), &[2.0, 1.0, 0.0, 1.0, 2.0, 1.0, 0.0, 1.0, 2.0]),
];

/// Both evaluators with their graph. Each answer is the function's, once the tape has agreed with it.
struct Cost(Tape, Graph, Function);

impl Cost {
    fn new(graph: Graph, root: Id) -> Self {
        Self(Tape::new(&graph, root), graph, Function::new(root))
    }

    fn value(&mut self, x: &[f64]) -> f64 {
        let (taped, value) = (self.0.value(&mut self.1, x), self.2.value(&mut self.1, x));
        // Outside its domain, a formula that is not convex may be infinity minus infinity.
        let agree = close(taped, value, 1e-11) || taped.is_nan() && value.is_nan();
        assert!(agree, "{taped} and {value} at {x:?}");
        value
    }

    fn subgradient(&mut self, x: &[f64], slopes: &mut [f64]) -> Result<(), SolveError> {
        let mut taped = slopes.to_vec();
        let outcome = self.2.subgradient(&mut self.1, x, slopes);
        assert_eq!(outcome, self.0.subgradient(&mut self.1, x, &mut taped));
        outcome?;
        assert!(taped.iter().zip(&*slopes).all(|(&a, &b)| close(a, b, 1e-11)), "{taped:?} and {slopes:?}");
        Ok(())
    }
}

fn array(shape: Shape, entries: &[f64], sparse: bool) -> Array {
    let (true, Shape::Matrix(rows, columns)) = (sparse, shape) else {
        return Array::Dense(shape, entries.to_vec());
    };
    let mut matrix = CooMatrix::new(rows, columns);
    for (index, &entry) in entries.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
        matrix.push(index / columns, index % columns, entry);
    }
    Array::Sparse(CsrMatrix::from(&matrix))
}

/// The graph, the formula's node, and the node of the sum of its entries weighted `scale` times 1, 2, 3, ...
fn build(formula: &str, scale: f64, sparse: bool) -> Built<(Graph, Id, Id)> {
    let origin = Origin::new(Place::Minimize, formula);
    let mut builder = Builder::default();
    for (name, first, shape) in VARIABLES {
        builder.scope.insert(name.into(), builder.graph.push(Op::Variable(first), &[], shape, &origin));
    }
    for (name, shape, entries) in DATA {
        builder.scope.insert(name.into(), Ok(builder.graph.data(array(shape, entries, sparse), &origin)));
    }
    let id = builder.build(&parse_formula(formula).unwrap(), &origin)?;
    let mut graph = builder.graph;
    let shape = graph[id].shape;
    let weights =
        graph.data(Array::Dense(shape, (1..=shape.size()).map(|n| scale * n as f64).collect()), &origin);
    let weighted = graph.push(Op::Multiply, &[weights, id], shape, &origin)?;
    let total = graph.push(Op::Sum(shape.size()), &[weighted], Shape::Scalar, &origin)?;
    Ok((graph, id, total))
}

fn verdicts() -> impl Iterator<Item = (&'static str, Vec<&'static str>, bool)> {
    let lines = VERDICTS.lines().map(|line| line.split_once('\t').unwrap());
    lines
        .flat_map(|(formula, rest)| [false, true].map(|sparse| (formula, rest.split('\t').collect(), sparse)))
}

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || (a - b).abs() <= tolerance * a.abs().min(b.abs()).max(1.0)
}

/// What we find, in the words of the verdicts.
fn describe(graph: &Graph, id: Id) -> [String; 3] {
    let node = &graph[id];
    let shape = match node.shape {
        Shape::Scalar => "scalar".into(),
        Shape::Vector(length) => length.to_string(),
        Shape::Matrix(rows, columns) => format!("{rows}x{columns}"),
    };
    let index = |first: bool, second: bool| usize::from(first) + 2 * usize::from(second);
    let curvature = index(node.curvature.is(Bend::Convex), node.curvature.is(Bend::Concave));
    let sign = index(node.sign.nonnegative, node.sign.nonpositive);
    [shape, ["unknown", "convex", "concave", "affine"][curvature].into(), ["?", "+", "-", "+-"][sign].into()]
}

#[test]
fn shapes_curvatures_signs_and_values_are_cvxpys() {
    let mut differences = Vec::new();
    for (formula, expected, sparse) in verdicts() {
        let (agrees, found) = match build(formula, 1.0, sparse) {
            // A product of variables is refused at once, where CVXPY would wait for the problem.
            Err(error) => {
                let not_convex = expected.get(1) == Some(&"unknown") && error.message.contains("convex");
                (expected == ["refused"] || not_convex, error.message)
            }
            Ok((graph, id, total)) => {
                let description = describe(&graph, id);
                let value = Cost::new(graph, total).value(&POINT);
                let agrees = expected.len() == 4
                    && expected[..3] == description
                    && (expected[3] == "-" || close(value, expected[3].parse().unwrap(), 1e-10));
                (agrees, format!("{description:?} {value}"))
            }
        };
        if !agrees {
            differences.push(format!("{formula}: CVXPY has {expected:?}, we have {found}"));
        }
    }
    differences.dedup();
    assert!(!VERDICTS.is_empty());
    assert!(differences.is_empty(), "{} differences:\n{}", differences.len(), differences.join("\n"));
}

/// Each formula that is convex, or whose negative is, as a tape and as a program.
fn convex_costs() -> Vec<(&'static str, Cost, Program)> {
    let costs = verdicts().filter_map(|(formula, expected, sparse)| {
        let scale = if expected.get(1) == Some(&"concave") { -1.0 } else { 1.0 };
        let (graph, _, total) = build(formula, scale, sparse).ok()?;
        graph.require(total, Bend::Convex, "", "").ok()?;
        let flat =
            lower(&graph, Frame { shared: POINT.len(), private: 0, first: 0 }, Some(total), &[]).ok()?;
        Some((formula, Cost::new(graph, total), flat.program))
    });
    let costs: Vec<_> = costs.collect();
    assert!(costs.len() > VERDICTS.lines().count(), "most formulas should be convex, both dense and sparse");
    costs
}

/// Points near `POINT`, points of any sign, and points on a grid, which meet kinks and the edges of domains.
fn points(random: &mut ChaCha8Rng) -> Vec<[f64; 10]> {
    let mut unit = || f64::from(random.next_u32()) / f64::from(u32::MAX);
    let draw = |index| match index % 3 {
        0 => POINT.map(|entry| entry * (0.5 + unit())),
        1 => POINT.map(|_| 4.0 * unit() - 2.0),
        _ => POINT.map(|_| (3.0 * unit()).floor()),
    };
    (0..12).map(draw).collect()
}

#[test]
fn the_program_has_the_tapes_values_and_no_dead_output() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (formula, mut tape, program) in convex_costs() {
        let mut z = Vec::new();
        for point in
            points(&mut random).iter().enumerate().filter(|(index, _)| index % 3 < 2).map(|(_, point)| point)
        {
            let (flat, graph) = (program.evaluate(point, &mut z), tape.value(point));
            assert!(close(flat, graph, 1e-9), "{formula} at {point:?}: {flat} and {graph}");
        }
        let maps = || program.layers.iter().map(|layer| &layer.argument).chain([&program.cost]);
        for output in POINT.len()..program.columns() {
            assert!(maps().any(|map| map.matrix.col_indices().contains(&output)), "{formula}");
        }
        assert!(
            program.cost.terms(0).all(|(column, weight)| column < POINT.len() || weight > 0.0),
            "{formula}"
        );
    }
}

#[test]
fn subgradients_bound_the_cost_from_below() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for (formula, mut tape, _) in convex_costs() {
        let points = points(&mut random);
        let values: Vec<f64> = points.iter().map(|point| tape.value(point)).collect();
        assert!(values.iter().all(|&value| value > f64::NEG_INFINITY), "{formula}: {values:?}");
        let mut slopes = [0.0; 10];
        for (x, &value) in points.iter().zip(&values).filter(|(_, value)| value.is_finite()) {
            if tape.subgradient(x, &mut slopes).is_err() {
                continue;
            }
            for (y, &there) in points.iter().zip(&values) {
                let bound = value + (0..10).map(|j| slopes[j] * (y[j] - x[j])).sum::<f64>();
                assert!(there >= bound || close(there, bound, 1e-9), "{formula} from {x:?} to {y:?}");
            }
        }
    }
}

#[test]
fn gradients_match_finite_differences() {
    const STEP: f64 = 1e-6;
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for (formula, mut tape, _) in convex_costs() {
        let x = points(&mut random)[0];
        // Beyond this size, rounding drowns the differences.
        if tape.value(&x).abs() > 1e5 {
            continue;
        }
        let mut slopes = [0.0; 10];
        tape.subgradient(&x, &mut slopes).unwrap_or_else(|error| panic!("{formula}: {error}"));
        for (j, slope) in slopes.into_iter().enumerate() {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut y = x;
                y[j] += step;
                tape.value(&y)
            });
            assert!(close(slope, (above - below) / (2.0 * STEP), 1e-4), "{formula}, entry {j}");
        }
    }
}

//! A weighted sum of an entrywise atom, such as `sum(logistic(-multiply(y, A @ w)))`.
//!
//! Its value and gradient take one pass over the data: each block of rows goes forward and back while it is in
//! the cache. Many rows are cut into shards, which threads can take, and whose sums are added in order.

use std::ops::Range;

use proxmesh_linalg::{add_scaled, in_parallel, shards};

use super::kernels::{Factor, dot, sum};
use super::{Graph, Id, Op, Tape};

/// The most rows in a block.
const ROWS: usize = 1024;
/// The most entries of a matrix in a block, unless a few rows have more.
const ENTRIES: usize = 32_768;
/// A shard has at least this many entries of the matrix for each slope that it adds up apart.
const APART: usize = 32;

/// Numbers that a sum reads.
#[derive(Clone, Debug)]
pub(super) enum Input {
    Constant(Id),
    Variables(Range<usize>),
    /// A node that a tape evaluates.
    Taped(Id),
}

/// Where the slopes in the inputs are added up.
pub(super) struct Slopes<'a> {
    pub variables: &'a mut [f64],
    pub tape: &'a mut Tape,
}

impl Input {
    pub fn new(graph: &Graph, id: Id) -> Self {
        match graph[id].op {
            _ if graph[id].constant => Self::Constant(id),
            Op::Variable(first) => Self::Variables(first..first + graph[id].shape.size()),
            _ => Self::Taped(id),
        }
    }

    pub fn taped(&self) -> Option<Id> {
        if let Self::Taped(id) = self { Some(*id) } else { None }
    }

    pub fn values<'a>(&self, graph: &'a Graph, x: &'a [f64]) -> &'a [f64] {
        match self {
            Self::Constant(id) | Self::Taped(id) => graph.numbers(*id),
            Self::Variables(range) => &x[range.clone()],
        }
    }

    /// Empty for a constant.
    pub fn slopes<'a>(&self, slopes: &'a mut Slopes) -> &'a mut [f64] {
        match self {
            Self::Constant(_) => &mut [],
            Self::Variables(range) => &mut slopes.variables[range.clone()],
            Self::Taped(id) => slopes.tape.adjoint(*id),
        }
    }
}

/// An entrywise operation on u. Its other argument has one entry, or one for each row.
#[derive(Clone, Debug)]
enum Step {
    Negate,
    Multiply(Id),
    Divide(Id),
    /// Adds the input times this sign.
    Add(f64, Input),
}

/// The sum over the rows of weight atom(u), where u is `matrix @ source` or `source`, and then goes through `steps`.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    chain: Chain,
    shards: Vec<Shard>,
}

#[derive(Clone, Debug)]
struct Chain {
    matrix: Option<Id>,
    /// Its [`Factor::columns`].
    columns: Vec<u32>,
    source: Input,
    steps: Vec<Step>,
    atom: Id,
    /// One for each row, or one for all.
    weights: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Shard {
    rows: Range<usize>,
    /// The u of a block, and then what the atom makes of them.
    room: Vec<f64>,
    /// Unless it is the only one: its part of the value, and of the slopes in each of the [`Chain::inputs`].
    value: Option<f64>,
    slopes: Vec<Vec<f64>>,
}

/// Where a shard adds its slopes.
enum Sink<'a, 'b> {
    Whole(&'a mut Slopes<'b>),
    Apart(&'a mut [Vec<f64>]),
}

impl Sink<'_, '_> {
    fn of(&mut self, index: usize, input: &Input) -> &mut [f64] {
        match self {
            Self::Whole(slopes) => input.slopes(slopes),
            Self::Apart(slopes) => &mut slopes[index],
        }
    }
}

impl Sweep {
    /// Takes in the nodes below the atom for as long as they work row by row and have no other of the `uses`.
    pub fn new(graph: &Graph, atom: Id, mut weights: Vec<f64>, uses: &[usize]) -> Self {
        let rows = weights.len();
        if weights.iter().all(|&weight| weight == weights[0]) {
            weights = vec![weights[0]];
        }
        let size = |id: Id| graph[id].shape.size();
        let (mut id, mut matrix, mut steps) = (graph[atom].arguments[0], None, Vec::new());
        // Of two terms, the one with more to take in.
        let depth =
            |id: Id| (size(id) == rows && !graph[id].constant).then_some(!graph[id].arguments.is_empty());
        let fits = |inner: Id, other: Id| depth(inner).is_some() && [1, rows].contains(&size(other));
        while uses[id] == 1 && matrix.is_none() {
            let sign = if matches!(graph[id].op, Op::Add) { 1.0 } else { -1.0 };
            id = match (&graph[id].op, &graph[id].arguments[..]) {
                (Op::Negate, &[inner]) => {
                    steps.push(Step::Negate);
                    inner
                }
                (Op::Multiply, &[factor, inner]) if fits(inner, factor) => {
                    steps.push(Step::Multiply(factor));
                    inner
                }
                (Op::Divide, &[inner, divisor]) if fits(inner, divisor) => {
                    steps.push(Step::Divide(divisor));
                    inner
                }
                (Op::Add | Op::Subtract, &[inner, other])
                    if fits(inner, other) && depth(inner) >= depth(other) =>
                {
                    steps.push(Step::Add(sign, Input::new(graph, other)));
                    inner
                }
                (Op::Add | Op::Subtract, &[other, inner]) if fits(inner, other) => {
                    steps.push(Step::Add(1.0, Input::new(graph, other)));
                    steps.extend((sign < 0.0).then_some(Step::Negate));
                    inner
                }
                (Op::Product(size), &[left, inner])
                    if graph[left].constant && size.columns == 1 && size.inner > 0 =>
                {
                    matrix = Some(left);
                    inner
                }
                _ => break,
            };
        }
        steps.reverse();
        let width = matrix.map_or(1, |matrix| (graph.numbers(matrix).len() / rows).max(1));
        let block = (ENTRIES / width).clamp(1, ROWS).next_multiple_of(4).min(rows);
        let columns =
            matrix.map(|matrix| Factor::new(graph.value(matrix), size(id)).columns()).unwrap_or_default();
        let chain = Chain { matrix, columns, source: Input::new(graph, id), steps, atom, weights };
        let sizes = Vec::from_iter(chain.inputs().map(|input| match input {
            Input::Constant(_) => 0,
            Input::Variables(range) => range.len(),
            Input::Taped(id) => size(*id),
        }));
        let (entries, apart) = (rows * width, APART * sizes.iter().sum::<usize>().max(1));
        let count = shards(entries).min(entries / apart).clamp(1, rows.max(1));
        let shard = |index: usize| Shard {
            rows: index * rows / count..(index + 1) * rows / count,
            room: vec![0.0; 2 * block],
            value: None,
            slopes: sizes.iter().filter(|_| count > 1).map(|&size| vec![0.0; size]).collect(),
        };
        Self { shards: (0..count).map(shard).collect(), chain }
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.chain.inputs()
    }

    /// Returns the value if it is wanted, and adds to the slopes if they are given.
    ///
    /// Returns nothing where some u is not finite or some slope is missing, as those take more care.
    pub fn run(
        &mut self,
        graph: &Graph,
        x: &[f64],
        wants_value: bool,
        mut slopes: Option<&mut Slopes>,
    ) -> Option<f64> {
        let (Self { chain, shards }, wants_slopes) = (self, slopes.is_some());
        if let [Shard { rows, room, .. }] = &mut shards[..] {
            return chain.run((graph, x), (rows, room), wants_value, slopes.map(Sink::Whole));
        }
        in_parallel(shards, |Shard { rows, room, value, slopes }| {
            slopes.iter_mut().for_each(|slopes| slopes.fill(0.0));
            *value =
                chain.run((graph, x), (rows, room), wants_value, wants_slopes.then_some(Sink::Apart(slopes)));
        });
        for (input, own) in shards.iter().flat_map(|shard| chain.inputs().zip(&shard.slopes)) {
            slopes.iter_mut().for_each(|slopes| add_scaled(1.0, own, input.slopes(slopes)));
        }
        shards.iter().map(|shard| shard.value).sum()
    }

    /// Another sample may have the entries of its matrix in other columns.
    pub fn changes(&self, graph: &Graph) -> bool {
        self.chain.matrix.is_some_and(|id| graph[id].changes)
    }

    /// How many entries of a matrix a run reads.
    pub fn bulk(&self, graph: &Graph) -> usize {
        self.chain.matrix.map_or(0, |matrix| graph.numbers(matrix).len())
    }
}

impl Chain {
    /// The source, and then what the steps add, from the last to the first.
    fn inputs(&self) -> impl Iterator<Item = &Input> {
        let added = self.steps.iter().rev();
        [&self.source]
            .into_iter()
            .chain(added.filter_map(|step| if let Step::Add(_, input) = step { Some(input) } else { None }))
    }

    fn run(
        &self,
        (graph, x): (&Graph, &[f64]),
        (all, room): (&Range<usize>, &mut [f64]),
        wants_value: bool,
        mut sink: Option<Sink>,
    ) -> Option<f64> {
        let Op::Atom(atom, _) = &graph[self.atom].op else { unreachable!("a sweep ends in an atom") };
        let source = self.source.values(graph, x);
        let matrix = self.matrix.map(|id| Factor::new(graph.value(id), source.len()));
        let block = room.len() / 2;
        let (u, outputs) = room.split_at_mut(block);
        let (mut value, mut first) = (0.0, all.start);
        while first < all.end {
            let rows = first..all.end.min(first + block);
            first = rows.end;
            let (u, outputs) = (&mut u[..rows.len()], &mut outputs[..rows.len()]);
            match matrix {
                Some(matrix) => matrix.apply(&self.columns, rows.clone(), source, u),
                None => u.copy_from_slice(&source[rows.clone()]),
            }
            self.steps.iter().for_each(|step| step.apply(graph, x, &rows, u));
            if !sum(u).is_finite() {
                return None;
            }
            let weights = part(&self.weights, &rows);
            if wants_value {
                atom.values(1, u, outputs);
                value += if let [weight] = weights { weight * sum(outputs) } else { dot(weights, outputs) };
            }
            let Some(sink) = &mut sink else { continue };
            if !atom.subgradients(1, u, outputs) {
                return None;
            }
            scale(outputs, weights);
            let mut added = 0;
            for step in self.steps.iter().rev() {
                match step {
                    Step::Add(sign, input) => {
                        added += 1;
                        add_back(*sign, outputs, &rows, sink.of(added, input));
                    }
                    scaling => scaling.apply(graph, x, &rows, outputs),
                }
            }
            match matrix {
                Some(matrix) => matrix.add_transposed(&self.columns, rows, outputs, sink.of(0, &self.source)),
                None => add_back(1.0, outputs, &rows, sink.of(0, &self.source)),
            }
        }
        Some(value)
    }
}

impl Step {
    #[inline(never)]
    fn apply(&self, graph: &Graph, x: &[f64], rows: &Range<usize>, u: &mut [f64]) {
        match self {
            Self::Negate => scale(u, &[-1.0]),
            Self::Multiply(id) => scale(u, part(graph.numbers(*id), rows)),
            Self::Divide(id) => update(u, part(graph.numbers(*id), rows), |u, divisor| u / divisor),
            Self::Add(sign, input) => {
                update(u, part(input.values(graph, x), rows), |u, term| u + sign * term)
            }
        }
    }
}

/// The entries for these rows, or the one for all.
fn part<'a>(entries: &'a [f64], rows: &Range<usize>) -> &'a [f64] {
    if entries.len() == 1 { entries } else { &entries[rows.clone()] }
}

fn update(u: &mut [f64], others: &[f64], f: impl Fn(f64, f64) -> f64) {
    match others {
        &[other] => u.iter_mut().for_each(|u| *u = f(*u, other)),
        _ => u.iter_mut().zip(others).for_each(|(u, &other)| *u = f(*u, other)),
    }
}

/// One copy serves all callers, as a small cost spends its time on fetching code.
#[inline(never)]
fn scale(u: &mut [f64], factors: &[f64]) {
    if factors != [1.0] {
        update(u, factors, |u, factor| u * factor);
    }
}

/// The adjoint of [`part`].
fn add_back(sign: f64, slopes: &[f64], rows: &Range<usize>, out: &mut [f64]) {
    match out {
        [] => {}
        [all] => *all += sign * sum(slopes),
        _ => out[rows.clone()].iter_mut().zip(slopes).for_each(|(out, slope)| *out += sign * slope),
    }
}

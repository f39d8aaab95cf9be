//! The values of some nodes by a forward pass, and a subgradient by a reverse pass. Neither allocates.

use proxmesh_linalg::Array;
use proxmesh_solver::{Atom, SolveError};

use super::kernels::{Factor, add_runs, add_scaled, all_finite, times, zip};
use super::{Graph, Id, Op, Value, forward};

/// A function of all the variables: the shared ones, and then the private ones.
///
/// Tapes keep their values in the graph that they were made for, so several can share its constants.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    root: Id,
    pub(super) steps: Vec<Id>,
    /// For each step, the slope of the root in its entries. NaN marks a slope that does not exist.
    pub(super) adjoints: Vec<Vec<f64>>,
    pub(super) scratch: Vec<f64>,
}

impl Graph {
    /// Overrules the entries of a dense node.
    pub fn assign(&mut self, id: Id, entries: Vec<f64>) {
        self.values[id] = Array::Dense(self[id].shape, entries).into();
    }

    /// Evaluates `steps`, which come from [`Graph::needed_by`]. Allocates only the first time.
    pub fn evaluate(&mut self, steps: &[Id], variables: &[f64]) {
        for &id in steps {
            let node = &self.nodes[id];
            let (earlier, [Value::Own(Array::Dense(_, out)), ..]) = self.values.split_at_mut(id) else {
                unreachable!("only constants are sparse")
            };
            if out.is_empty() {
                *out = vec![0.0; node.shape.size()];
            }
            match node.op {
                Op::Variable(first) => out.copy_from_slice(&variables[first..][..node.shape.size()]),
                _ => forward::evaluate(&node.op, &node.arguments, false, earlier, out),
            }
        }
    }
}

impl Tape {
    pub fn new(graph: &Graph, root: Id) -> Self {
        Self { root, ..Self::of_all(graph, [root]) }
    }

    /// A tape without a root, for a caller that sets the adjoints of these nodes itself.
    pub(super) fn of_all(graph: &Graph, nodes: impl IntoIterator<Item = Id>) -> Self {
        let steps = graph.needed_by(nodes);
        let mut adjoints = vec![Vec::new(); steps.last().map_or(0, |last| last + 1)];
        steps.iter().for_each(|&id| adjoints[id] = vec![0.0; graph[id].shape.size()]);
        let scratch = vec![0.0; steps.iter().map(|&id| graph[id].shape.size()).max().unwrap_or(0)];
        Self { root: Id::MAX, steps, adjoints, scratch }
    }

    #[inline]
    pub(super) fn evaluate(&self, graph: &mut Graph, variables: &[f64]) {
        if !self.steps.is_empty() {
            graph.evaluate(&self.steps, variables);
        }
    }

    pub(super) fn adjoint(&mut self, id: Id) -> &mut [f64] {
        self.adjoints.get_mut(id).map_or(&mut [], |adjoint| adjoint)
    }

    pub(super) fn clear(&mut self) {
        self.steps.iter().for_each(|&id| self.adjoints[id].fill(0.0));
    }

    /// Infinite outside the domain.
    pub fn values<'a>(&self, graph: &'a mut Graph, variables: &[f64]) -> &'a [f64] {
        graph.evaluate(&self.steps, variables);
        graph.numbers(self.root)
    }

    /// The value of a scalar root.
    pub fn value(&self, graph: &mut Graph, variables: &[f64]) -> f64 {
        self.values(graph, variables)[0]
    }

    /// Of a scalar root. Writes one entry for each variable.
    pub fn subgradient(
        &mut self,
        graph: &mut Graph,
        variables: &[f64],
        out: &mut [f64],
    ) -> Result<(), SolveError> {
        self.pull_back(graph, variables, &[1.0], out)
    }

    /// Writes the transposed Jacobian times `weights`.
    pub fn pull_back(
        &mut self,
        graph: &mut Graph,
        variables: &[f64],
        weights: &[f64],
        out: &mut [f64],
    ) -> Result<(), SolveError> {
        graph.evaluate(&self.steps, variables);
        out.fill(0.0);
        self.clear();
        self.adjoint(self.root).iter_mut().zip(weights).for_each(|(slope, &weight)| *slope = weight);
        self.add_slopes(graph, out);
        if all_finite(out) { Ok(()) } else { Err(SolveError::OutsideDomain) }
    }

    /// The reverse pass, from the adjoints as they have been set.
    #[inline]
    pub(super) fn add_slopes(&mut self, graph: &Graph, out: &mut [f64]) {
        for &id in self.steps.iter().rev() {
            let (earlier, later) = self.adjoints.split_at_mut(id);
            let adjoint = &later[0];
            match graph[id].op {
                Op::Variable(first) => add_scaled(1.0, adjoint, &mut out[first..]),
                _ if adjoint.is_empty() => {}
                _ => pull(graph, id, adjoint, earlier, &mut self.scratch),
            }
        }
    }
}

/// Adds a node's share to the adjoints of its arguments. Those of constants are empty.
pub(super) fn pull(graph: &Graph, id: Id, adjoint: &[f64], adjoints: &mut [Vec<f64>], scratch: &mut [f64]) {
    let arguments = &graph[id].arguments[..];
    let first = arguments[0];
    let mut add = |weight: f64, slopes: &[f64], target: Id| {
        if !adjoints[target].is_empty() {
            add_runs(weight, slopes, &mut adjoints[target]);
        }
    };
    match &graph[id].op {
        Op::Variable(_) | Op::Literal | Op::Data | Op::Constant(_) => {}
        Op::Add => arguments.iter().for_each(|&argument| add(1.0, adjoint, argument)),
        Op::Subtract => {
            add(1.0, adjoint, first);
            add(-1.0, adjoint, arguments[1]);
        }
        Op::Negate => add(-1.0, adjoint, first),
        Op::Multiply => {
            let slopes = &mut scratch[..adjoint.len()];
            zip(adjoint, graph.numbers(first), slopes, times);
            add(1.0, slopes, arguments[1]);
        }
        Op::Divide => {
            let slopes = &mut scratch[..adjoint.len()];
            zip(adjoint, graph.numbers(arguments[1]), slopes, |slope, divisor| slope / divisor);
            add(1.0, slopes, first);
        }
        Op::Product(size) if size.inner == 0 => {}
        Op::Product(size) if graph[first].constant => {
            size.pull_right(
                Factor::new(graph.value(first), size.inner),
                adjoint,
                &mut adjoints[arguments[1]],
            );
        }
        Op::Product(size) => {
            size.pull_left(
                Factor::new(graph.value(arguments[1]), size.columns),
                adjoint,
                &mut adjoints[first],
            );
        }
        Op::Arrange(layout) => graph.trace(*layout, id, |entry, source, from| {
            if let Some(slope) = adjoints[source].get_mut(from) {
                *slope += adjoint[entry];
            }
        }),
        Op::Sum(0) => {}
        Op::Sum(width) => {
            for (run, slope) in adjoints[first].chunks_mut(*width).zip(adjoint) {
                run.iter_mut().for_each(|entry| *entry += slope);
            }
        }
        Op::RunningSum(width) => {
            for (run, slopes) in adjoints[first].chunks_mut(*width).zip(adjoint.chunks(*width)) {
                let mut total = 0.0;
                for (entry, slope) in run.iter_mut().zip(slopes).rev() {
                    total += slope;
                    *entry += total;
                }
            }
        }
        Op::Atom(atom, width) => {
            let u = graph.numbers(first);
            pull_atom(atom, *width, u, adjoint, &mut adjoints[first], &mut scratch[..u.len()]);
        }
    }
}

fn pull_atom(atom: &Atom, width: usize, u: &[f64], adjoint: &[f64], out: &mut [f64], slopes: &mut [f64]) {
    if !atom.subgradients(width, u, slopes) {
        for (u, slopes) in u.chunks(width).zip(slopes.chunks_mut(width)) {
            if !atom.subgradient(u, slopes) {
                slopes.fill(f64::NAN);
                // kl_div(0, v) is v, so there is a slope if the 0 is a constant, such as a count.
                if *atom == Atom::KlDiv && u[0] == 0.0 && u[1] > 0.0 {
                    slopes[1] = 1.0;
                }
            }
        }
    }
    if width == 1 {
        out.iter_mut()
            .zip(slopes)
            .zip(adjoint)
            .for_each(|((out, slope), &weight)| *out += times(weight, *slope));
    } else {
        let runs = out.chunks_mut(width).zip(slopes.chunks(width));
        runs.zip(adjoint).for_each(|((out, slopes), &weight)| add_scaled(weight, slopes, out));
    }
}

//! A scalar node as a constant, plus linear terms, plus weighted sums of entrywise atoms.

use super::kernels::{all_finite, dot};
use super::sweep::{Input, Slopes, Sweep};
use super::tape::pull;
use super::{Graph, Id, Op, Tape};

#[derive(Debug)]
pub(super) struct Terms {
    constant: f64,
    /// The weights of variables, and of the outputs of the atoms that are not entrywise.
    linear: Vec<(Input, Vec<f64>)>,
    sweeps: Vec<Sweep>,
    /// For the inputs that are neither variables nor constants. Often there are none.
    tape: Tape,
    /// The constant, some weight or a matrix depends on the sample.
    pub changes: bool,
}

impl Terms {
    /// Above the outermost atoms all is linear, so the reverse pass gets that far with the same weights at any point.
    pub fn new(graph: &Graph, root: Id) -> Self {
        let (mut constant, mut linear, mut atoms, mut changes) = (0.0, Vec::new(), Vec::new(), false);
        let mut adjoints = vec![Vec::new(); root + 1];
        adjoints[root] = vec![1.0];
        for id in (0..=root).rev() {
            let (node, weights) = (&graph[id], std::mem::take(&mut adjoints[id]));
            match &node.op {
                _ if weights.is_empty() => {}
                _ if node.constant => {
                    constant += dot(&weights, graph.numbers(id));
                    changes |= node.changes;
                }
                Op::Atom(atom, _) if atom.is_elementwise() => atoms.push((id, weights)),
                Op::Atom(..) | Op::Variable(_) => linear.push((Input::new(graph, id), weights)),
                _ => {
                    for &operand in node.operands(graph) {
                        adjoints[operand].resize(graph[operand].shape.size(), 0.0);
                    }
                    changes |= node.arguments.iter().any(|&id| graph[id].constant && graph[id].changes);
                    pull(graph, id, &weights, &mut adjoints, &mut vec![0.0; weights.len()]);
                }
            }
        }
        let taped = || linear.iter().filter_map(|(input, _)| input.taped());
        let mut uses = vec![0; root + 1];
        for id in graph.needed_by(taped().chain(atoms.iter().map(|&(id, _)| id))) {
            graph[id].arguments.iter().for_each(|&argument| uses[argument] += 1);
        }
        let mut sweeps: Vec<Sweep> =
            atoms.into_iter().map(|(id, weights)| Sweep::new(graph, id, weights, &uses)).collect();
        sweeps.shrink_to_fit();
        changes |= sweeps.iter().any(|sweep| sweep.changes(graph));
        let tape = Tape::of_all(
            graph,
            taped().chain(sweeps.iter().flat_map(Sweep::inputs).filter_map(Input::taped)),
        );
        Self { constant, linear, sweeps, tape, changes }
    }

    /// How many entries of matrices the sweeps read.
    pub fn bulk(&self, graph: &Graph) -> usize {
        self.sweeps.iter().map(|sweep| sweep.bulk(graph)).sum()
    }

    /// Returns the value if it is wanted, and writes the gradient if there is room for one. Neither has other bits
    /// for being asked with the other.
    ///
    /// Returns nothing if some number on the way is not finite.
    pub fn run(
        &mut self,
        graph: &mut Graph,
        x: &[f64],
        wants_value: bool,
        gradient: Option<&mut [f64]>,
    ) -> Option<f64> {
        self.tape.evaluate(graph, x);
        let mut slopes = gradient.map(|variables| {
            variables.fill(0.0);
            self.tape.clear();
            Slopes { variables, tape: &mut self.tape }
        });
        let mut value = self.constant;
        for (input, weights) in &self.linear {
            if wants_value {
                value += dot(weights, input.values(graph, x));
            }
            if let Some(slopes) = &mut slopes {
                input.slopes(slopes).iter_mut().zip(weights).for_each(|(slope, weight)| *slope += weight);
            }
        }
        for sweep in &mut self.sweeps {
            value += sweep.run(graph, x, wants_value, slopes.as_mut())?;
        }
        let has_gradient = slopes.is_none_or(|Slopes { variables, tape }| {
            tape.add_slopes(graph, variables);
            all_finite(variables)
        });
        (has_gradient && value.is_finite()).then_some(value)
    }
}

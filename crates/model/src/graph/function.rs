//! The value and a subgradient of a cost, as fast as its form allows. Only the first questions allocate.

use proxmesh_solver::SolveError;

use super::terms::Terms;
use super::{Graph, Id, Tape};

/// Answers are remembered where matrices have this many entries, and several times as many as there are variables.
const HEAVY: usize = 4096;

/// A scalar node. Its answers depend only on the point and on the graph's numbers, never on earlier questions.
#[derive(Debug)]
pub(crate) struct Function {
    root: Id,
    terms: Option<Terms>,
    latest: Option<Box<Latest>>,
    /// For the points with infinite values or missing slopes, which it weighs correctly.
    tape: Option<Box<Tape>>,
}

/// What is known at the latest point.
#[derive(Debug, Default)]
struct Latest {
    x: Vec<f64>,
    /// Whether the value and the gradient have been asked for there.
    asked: [bool; 2],
    /// Present if both were found.
    value: Option<f64>,
    gradient: Vec<f64>,
}

impl Function {
    pub fn new(root: Id) -> Self {
        Self { root, terms: None, latest: None, tape: None }
    }

    /// Call it when the graph's numbers have changed.
    pub fn forget(&mut self) {
        self.terms.take_if(|terms| terms.changes);
        self.latest.iter_mut().for_each(|latest| latest.x.clear());
    }

    /// Infinite outside the domain.
    pub fn value(&mut self, graph: &mut Graph, x: &[f64]) -> f64 {
        let (terms, latest) = self.prepared(graph, x.len());
        (latest.and_then(|latest| latest.both(terms, graph, x, 0)).map(|(value, _)| value))
            .or_else(|| terms.run(graph, x, true, None))
            .unwrap_or_else(|| self.tape(graph).value(graph, x))
    }

    pub fn subgradient(&mut self, graph: &mut Graph, x: &[f64], out: &mut [f64]) -> Result<(), SolveError> {
        let (terms, latest) = self.prepared(graph, x.len());
        if let Some((_, gradient)) = latest.and_then(|latest| latest.both(terms, graph, x, 1)) {
            out.copy_from_slice(gradient);
        } else if terms.run(graph, x, false, Some(out)).is_none() {
            return self.tape(graph).subgradient(graph, x, out);
        }
        Ok(())
    }

    /// Has the next new point answered in one pass, whichever question comes first.
    pub fn expect_both(&mut self) {
        self.latest.get_or_insert_default().asked = [true; 2];
    }

    #[inline]
    fn prepared(&mut self, graph: &Graph, variables: usize) -> (&mut Terms, Option<&mut Latest>) {
        let terms = self.terms.get_or_insert_with(|| {
            let terms = Terms::new(graph, self.root);
            if terms.bulk(graph) >= HEAVY.max(4 * variables) {
                self.latest.get_or_insert_default();
            }
            terms
        });
        (terms, self.latest.as_deref_mut())
    }

    #[cold]
    fn tape(&mut self, graph: &Graph) -> &mut Tape {
        self.tape.get_or_insert_with(|| Box::new(Tape::new(graph, self.root)))
    }
}

impl Latest {
    /// Whoever asked both questions at the point before will probably do so at x, and then one pass finds both answers.
    fn both(
        &mut self,
        terms: &mut Terms,
        graph: &mut Graph,
        x: &[f64],
        question: usize,
    ) -> Option<(f64, &[f64])> {
        if !self.x.iter().map(|entry| entry.to_bits()).eq(x.iter().map(|entry| entry.to_bits())) {
            x.clone_into(&mut self.x);
            self.gradient.resize(x.len(), 0.0);
            let wants_both = std::mem::take(&mut self.asked) == [true; 2];
            self.value = wants_both.then(|| terms.run(graph, x, true, Some(&mut self.gradient))).flatten();
        }
        self.asked[question] = true;
        Some((self.value?, &self.gradient))
    }
}

//! The common linear operations in which at most two terms meet in one coefficient. They give the bits that adding up
//! terms would, at a fraction of the time and memory.

use super::flatten::Lowering;
use super::rows::Rows;
use super::terms::Linear;
use crate::graph::kernels::Factor;
use crate::graph::{Id, Op};

/// The most coefficients that are put into a row one by one.
const FEW: usize = 8;

impl Lowering<'_> {
    pub(super) fn shortcut(&mut self, linear: Linear) -> Option<Rows> {
        let (graph, rows) = (self.graph, linear.rows(self.graph));
        let (op, arguments) = match linear {
            Linear::Node(id) => (&graph[id].op, &graph[id].arguments[..]),
            Linear::Gap(left, right, _) => (&Op::Subtract, &[left, right][..]),
        };
        let is_full = |id: Id| !graph[id].constant && graph[id].shape.size() == rows;
        let numbers = |id: Id| graph.numbers(id).iter().copied().cycle();
        let sign = if matches!(op, Op::Add) { 1.0 } else { -1.0 };
        let all = std::iter::repeat;
        Some(match (op, arguments) {
            (Op::Negate, &[x]) => self.spend(x)?.scaled(all(-1.0)),
            (Op::Multiply, &[c, x]) if is_full(x) => self.spend(x)?.scaled(numbers(c)),
            (Op::Divide, &[x, c]) if is_full(x) => self.spend(x)?.scaled(numbers(c).map(f64::recip)),
            (Op::Add | Op::Subtract, &[x, c]) if is_full(x) && graph[c].constant => {
                self.spend(x)?.shifted(numbers(c).map(|c| sign * c))
            }
            (Op::Add | Op::Subtract, &[c, x]) if is_full(x) && graph[c].constant => {
                self.spend(x)?.scaled(all(sign)).shifted(numbers(c))
            }
            // Copying the sum so far for each of its terms would take quadratic time.
            (Op::Add | Op::Subtract, &[sum, term])
                if rows == 1
                    && self.uses[sum] == 1
                    && is_full(sum)
                    && self.maps[term].as_ref()?.entries() <= FEW =>
            {
                self.take(sum)?.plus(sign, self.maps[term].as_ref()?)
            }
            (Op::Sum(width @ 1..), &[x]) if self.maps[x].as_ref()?.has_rising_columns() => {
                self.spend(x)?.summed(*width)
            }
            (Op::Product(size), &[c, x]) if size.columns == 1 && matches!(graph[x].op, Op::Variable(_)) => {
                let (matrix, entries) = (Factor::new(graph.value(c), size.inner), graph.numbers(c).len());
                let &first = self.maps[x].as_ref()?.columns(0..size.inner).first()?;
                if self.coefficients + entries > self.max_coefficients {
                    return None;
                }
                Rows::of_matrix(matrix, [rows, entries], first)
            }
            _ => return None,
        })
    }

    /// The map of a node, which is copied only if it has other uses.
    pub(super) fn spend(&mut self, id: Id) -> Option<Rows> {
        if self.uses[id] == 1 { self.take(id) } else { self.maps[id].clone() }
    }
}

//! The order in which nodes are eliminated.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::TooLarge;
use crate::graph::{Lists, NONE};

/// An order with little fill, in which each subtree of the elimination tree is in one piece, and `kept` comes last.
pub(crate) fn order(graph: &Lists, kept: &[usize]) -> Result<Vec<usize>, TooLarge> {
    let mut is_open = vec![true; graph.len()];
    kept.iter().for_each(|&node| is_open[node] = false);
    let mut order = peel(graph, &mut is_open);
    order.extend(minimum_degree(graph, &is_open)?);
    let mut order = postorder(graph, &order);
    order.extend(kept);
    Ok(order)
}

/// Takes the leaves, and those that this leaves. Unlike the ordering that follows, it counts kept neighbours too. So
/// a bound goes into its variable before that is a pivot, and a slack into its row of data.
fn peel(graph: &Lists, is_open: &mut [bool]) -> Vec<usize> {
    let mut degrees: Vec<usize> = (0..graph.len()).map(|node| graph.of(node).len()).collect();
    let mut leaves: Vec<usize> =
        (0..graph.len()).filter(|&node| is_open[node] && degrees[node] <= 1).collect();
    let mut next = 0;
    while let Some(&leaf) = leaves.get(next) {
        is_open[leaf] = false;
        for neighbour in graph.indices(leaf) {
            degrees[neighbour] -= 1;
            if is_open[neighbour] && degrees[neighbour] == 1 {
                leaves.push(neighbour);
            }
        }
        next += 1;
    }
    leaves
}

fn minimum_degree(graph: &Lists, is_open: &[bool]) -> Result<Vec<usize>, TooLarge> {
    let nodes: Vec<usize> = (0..graph.len()).filter(|&node| is_open[node]).collect();
    let (size, position) = (nodes.len(), positions(graph.len(), &nodes));
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for (column, &node) in nodes.iter().enumerate() {
        rows.extend(graph.indices(node).map(|neighbour| position[neighbour]).filter(|&row| row < column));
        starts.push(rows.len());
    }
    if rows.is_empty() {
        return Ok(nodes);
    }
    let pattern = SymbolicSparseColMatRef::new_unsorted_checked(size, size, &starts, None, &rows);
    let scratch = amd::order_maybe_unsorted_scratch::<usize>(size, rows.len());
    let mut scratch = MemBuffer::try_new(scratch).map_err(|_| TooLarge)?;
    let (mut order, mut inverse, stack) = (vec![0; size], vec![0; size], MemStack::new(&mut scratch));
    amd::order_maybe_unsorted(&mut order, &mut inverse, pattern, Default::default(), stack)
        .map_err(|_| TooLarge)?;
    Ok(order.into_iter().map(|index| nodes[index]).collect())
}

/// The same fill, with every node right after its descendants.
fn postorder(graph: &Lists, order: &[usize]) -> Vec<usize> {
    let (size, position) = (order.len(), positions(graph.len(), order));
    // Liu's algorithm. `size` stands for the parent of all roots.
    let (mut parents, mut ancestors) = (vec![size; size], vec![size; size]);
    for (j, &node) in order.iter().enumerate() {
        for mut i in graph.indices(node).map(|neighbour| position[neighbour]) {
            while i < j {
                let above = std::mem::replace(&mut ancestors[i], j);
                if above == size {
                    parents[i] = j;
                }
                i = above;
            }
        }
    }
    let mut counts = vec![1; size + 1];
    (0..size).for_each(|j| counts[parents[j]] += counts[j]);
    // Each subtree is filled from its end, where its root is.
    let (mut ends, mut sorted) = (vec![size; size + 1], vec![0; size]);
    for j in (0..size).rev() {
        ends[j] = ends[parents[j]] - 1;
        sorted[ends[j]] = order[j];
        ends[parents[j]] -= counts[j];
    }
    sorted
}

/// Where each node is in `order`, or [`NONE`].
pub(crate) fn positions(size: usize, order: &[usize]) -> Vec<usize> {
    let mut positions = vec![NONE; size];
    order.iter().enumerate().for_each(|(position, &node)| positions[node] = position);
    positions
}

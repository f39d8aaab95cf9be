//! The walk over the graph that writes out one node after another.

use proxmesh_solver::{Atom, Layer, Program};

use super::rows::{Accumulator, Rows};
use super::sharing::{Links, Sharing, is_long};
use super::terms::{Linear, Term};
use super::{Constraint, Failure, Flat, Frame, Sources};
use crate::graph::{Graph, Id, Op};
use crate::origin::Origin;

/// The most terms that are added up for one program.
const MAX_TERMS: usize = 2_000_000_000;
/// A constraint without variables may fail by this much, which is taken for rounding.
const ROUNDING: f64 = 1e-12;

pub(super) fn flatten(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
    links: Links,
    max_coefficients: usize,
) -> Result<Flat, Failure> {
    let roots = || constraints.iter().flat_map(|constraint| [constraint.left, constraint.right]).chain(cost);
    let steps = graph.needed_by(roots());
    let sharing = Sharing::new(graph, &steps, constraints, links, frame.private);
    let variables =
        frame.shared + frame.private + steps.iter().map(|&id| sharing.room(graph, id)).sum::<usize>();
    let mut lowering = Lowering {
        graph,
        frame,
        maps: vec![None; graph.len()],
        uses: vec![0; graph.len()],
        layers: Vec::new(),
        sharing,
        links: Rows::default(),
        variables,
        width: variables,
        accumulator: Accumulator::default(),
        terms: 0,
        coefficients: 0,
        max_coefficients,
    };
    let arguments = steps.iter().flat_map(|&id| graph[id].arguments.iter().copied());
    arguments.chain(roots()).for_each(|id| lowering.uses[id] += 1);
    steps.iter().try_for_each(|&id| lowering.step(id))?;

    let (mut inequalities, mut equalities, mut sources) =
        (Rows::default(), Rows::default(), Sources::default());
    for constraint @ &Constraint { shape, equality, ref origin, .. } in constraints {
        let entries =
            lowering.constrain(constraint, if equality { &mut equalities } else { &mut inequalities })?;
        sources.push(origin, shape, equality, entries);
    }
    let cost = cost.and_then(|id| lowering.maps[id].take()).unwrap_or_else(|| {
        let mut constant = Rows::default();
        cost.map_or(&[0.0][..], |id| graph.numbers(id)).iter().for_each(|&number| constant.push([], number));
        constant
    });
    Ok(Flat { program: lowering.finish([cost, inequalities, equalities]), sources })
}

pub(super) struct Lowering<'a> {
    pub graph: &'a Graph,
    frame: Frame,
    /// The map of each node that is still to be used.
    pub maps: Vec<Option<Rows>>,
    pub uses: Vec<usize>,
    /// Each with its width, its argument and the number of links before it.
    layers: Vec<(Atom, usize, Rows, usize)>,
    sharing: Sharing,
    /// The equality of each link so far.
    links: Rows,
    /// The columns before the outputs, with room for all links that there may be.
    variables: usize,
    /// The number of columns so far.
    width: usize,
    accumulator: Accumulator,
    terms: usize,
    pub coefficients: usize,
    pub max_coefficients: usize,
}

impl Lowering<'_> {
    fn step(&mut self, id: Id) -> Result<(), Failure> {
        let (node, ends) = (&self.graph[id], [self.frame.shared, self.variables]);
        let mut map = match &node.op {
            Op::Variable(first) => {
                let mut map = Rows::with_room([node.shape.size(); 2]);
                let first = first.checked_sub(self.frame.first).unwrap_or(first + self.frame.shared);
                (first..first + node.shape.size()).for_each(|column| map.push([(column, 1.0)], 0.0));
                map
            }
            Op::Atom(atom, width) => self.layer(atom, *width, node.arguments[0]),
            op @ &Op::RunningSum(width)
                if self.sharing.is_long_sum(op)
                    && self.maps[node.arguments[0]]
                        .as_ref()
                        .is_some_and(|terms| self.sharing.allows(id, terms, ends)) =>
            {
                self.running_sum(width, node.arguments[0])
            }
            _ => self.combine(Linear::Node(id), &node.origin)?,
        };
        if !map.has_finite_coefficients() || map.offsets.iter().any(|offset| !offset.is_finite()) {
            return Err(not_finite(&node.origin));
        }
        if self.sharing.wants(self.graph, id, &map, ends) {
            map = self.link_long_rows(&map);
        }
        self.coefficients += map.entries();
        self.maps[id] = Some(map);
        node.arguments.iter().for_each(|&argument| self.release(argument));
        if self.coefficients > self.max_coefficients { Err(too_large(&node.origin)) } else { Ok(()) }
    }

    fn release(&mut self, id: Id) {
        self.uses[id] -= 1;
        if self.uses[id] == 0 {
            self.take(id);
        }
    }

    pub fn take(&mut self, id: Id) -> Option<Rows> {
        self.maps[id].take().inspect(|map| self.coefficients -= map.entries())
    }

    /// Adds a layer and returns its outputs. A run without variables is a number, and needs no output.
    fn layer(&mut self, atom: &Atom, width: usize, argument: Id) -> Rows {
        let mut runs = self.spend(argument).expect("an atom with a constant argument is a constant");
        let (mut outputs, mut varies) = (Rows::with_room([runs.len() / width; 2]), Vec::new());
        for run in (0..runs.len()).step_by(width).map(|start| start..start + width) {
            let constant = runs.columns(run.clone()).is_empty();
            if constant {
                outputs.push([], atom.value(&runs.offsets[run]));
            } else {
                outputs.push([(self.width, 1.0)], 0.0);
                self.width += 1;
            }
            varies.push(!constant);
        }
        runs.keep_runs(width, &varies);
        self.coefficients += runs.entries();
        self.layers.push((atom.clone(), width, runs, self.links.len()));
        outputs
    }

    fn running_sum(&mut self, width: usize, argument: Id) -> Rows {
        let terms = self.spend(argument).expect("a running sum of constants is a constant");
        let mut sums = Rows::with_room([terms.len(); 2]);
        let mut last = None;
        for row in 0..terms.len() {
            let before = last.filter(|_| !row.is_multiple_of(width));
            last = Some(self.link(terms.terms(row).chain(before), terms.offsets[row]));
            sums.push(last, 0.0);
        }
        sums
    }

    fn link_long_rows(&mut self, map: &Rows) -> Rows {
        let mut short = Rows::with_room([map.len(); 2]);
        for row in 0..map.len() {
            if is_long(map, row) {
                short.push([self.link(map.terms(row), map.offsets[row])], 0.0);
            } else {
                short.copy(map, row..row + 1);
            }
        }
        short
    }

    /// Adds a variable that equals a row, and returns it as a term.
    fn link(&mut self, terms: impl Iterator<Item = (usize, f64)>, offset: f64) -> (usize, f64) {
        let link = self.frame.shared + self.frame.private + self.links.len();
        let mut row: Vec<(usize, f64)> = terms.chain([(link, -1.0)]).collect();
        row.sort_by_key(|&(column, _)| column);
        self.coefficients += row.len();
        self.links.push(row, offset);
        (link, 1.0)
    }

    fn combine(&mut self, linear: Linear, origin: &Origin) -> Result<Rows, Failure> {
        if let Some(result) = self.shortcut(linear) {
            return Ok(result);
        } else if !self.afford(linear) {
            return Err(too_large(origin));
        }
        let Self { graph, maps, accumulator, .. } = self;
        accumulator.widen(self.width);
        let mut result = Rows::default();
        linear.for_each(graph, |Term { row, weight, source, from }| {
            (result.len()..row).for_each(|_| accumulator.flush(&mut result));
            match &maps[source] {
                Some(map) => accumulator.add(weight, map, from),
                None => accumulator.offset += weight * graph.numbers(source)[from],
            }
        });
        (result.len()..linear.rows(graph)).for_each(|_| accumulator.flush(&mut result));
        Ok(result)
    }

    /// Counts the work and bounds the result before anything is allocated.
    fn afford(&mut self, linear: Linear) -> bool {
        if linear.bulk(self.graph) > self.max_coefficients {
            return false;
        }
        // A row has no more coefficients than terms, nor than there are columns from its first to its last.
        const EMPTY: (usize, usize, usize) = (0, usize::MAX, 0);
        let bound = |(terms, first, end): (usize, usize, usize)| terms.min(end.saturating_sub(first));
        let (mut current, mut reduction, mut coefficients) = (0, EMPTY, self.coefficients);
        linear.for_each(self.graph, |Term { row, source, from, .. }| {
            if row != current {
                coefficients += bound(reduction);
                (current, reduction) = (row, EMPTY);
            }
            if let Some(columns @ [first, ..]) =
                self.maps[source].as_ref().map(|map| map.columns(from..from + 1))
            {
                reduction = (
                    reduction.0 + columns.len(),
                    reduction.1.min(*first),
                    reduction.2.max(columns[columns.len() - 1] + 1),
                );
                self.terms += columns.len();
            }
        });
        coefficients + bound(reduction) <= self.max_coefficients && self.terms <= MAX_TERMS
    }

    /// Appends the rows of a constraint, but not those that always hold. Returns the entries that have one.
    fn constrain(&mut self, constraint: &Constraint, rows: &mut Rows) -> Result<Vec<u32>, Failure> {
        let &Constraint { left, right, size, equality, ref origin, .. } = constraint;
        let mut entries = Vec::with_capacity(size);
        let gap = self.combine(Linear::Gap(left, right, size), origin)?;
        if !gap.has_finite_coefficients() || gap.offsets.iter().any(|offset| offset.is_nan()) {
            return Err(not_finite(origin));
        }
        rows.reserve([gap.len(), gap.entries()]);
        for (row, &offset) in gap.offsets.iter().enumerate() {
            if offset.is_finite() && !gap.columns(row..row + 1).is_empty() {
                rows.copy(&gap, row..row + 1);
                entries.push(row as u32);
            } else if offset > ROUNDING || equality && offset < -ROUNDING {
                let entry = if size > 1 { format!(" in entry {row}") } else { String::new() };
                let message = format!("the set is empty: {} can never hold{entry}", origin.quote());
                return Err(Failure::Empty(origin.error(message)));
            }
        }
        self.coefficients += gap.entries();
        [left, right].into_iter().for_each(|side| self.release(side));
        Ok(entries)
    }

    /// Drops the outputs and the links that nothing uses, which indices and zero weights leave behind.
    fn finish(mut self, mut maps: [Rows; 3]) -> Program {
        let (shared, own) = (self.frame.shared, self.frame.shared + self.frame.private);
        let mut live = vec![false; self.width];
        live[..own].fill(true);
        maps.iter().flat_map(|map| map.columns(0..map.len())).for_each(|&column| live[column] = true);
        let mut unseen = self.links.len();
        let mut follow_links_from = |first: usize, live: &mut [bool]| {
            for link in (first..std::mem::replace(&mut unseen, first)).rev() {
                if live[own + link] {
                    self.links.columns(link..link + 1).iter().for_each(|&column| live[column] = true);
                }
            }
        };
        let (mut layers, mut end) = (Vec::new(), self.width);
        for (atom, width, mut runs, links) in self.layers.into_iter().rev() {
            follow_links_from(links, &mut live);
            let outputs = end - runs.len() / width..end;
            end = outputs.start;
            runs.keep_runs(width, &live[outputs]);
            runs.columns(0..runs.len()).iter().for_each(|&column| live[column] = true);
            if runs.len() > 0 {
                layers.push((atom, width, runs));
            }
        }
        follow_links_from(0, &mut live);
        self.links.keep_runs(1, &live[own..][..self.links.len()]);
        maps[2].copy(&self.links, 0..self.links.len());
        let private = self.frame.private + self.links.len();
        let mut columns = 0;
        let renumbered: Vec<usize> = live
            .iter()
            .map(|&live| {
                columns += usize::from(live);
                columns - usize::from(live)
            })
            .collect();
        let affine = |rows: Rows| rows.into_affine(columns, |column| renumbered[column]);
        let layers = layers
            .into_iter()
            .rev()
            .map(|(atom, width, runs)| Layer { atom, width, argument: affine(runs) })
            .collect();
        let [cost, inequalities, equalities] = maps.map(affine);
        Program { shared, private, layers, cost, inequalities, equalities }
    }
}

fn too_large(origin: &Origin) -> Failure {
    Failure::TooLarge(origin.error(format!(
        "{} is too large for the solver, which writes it out as a dense matrix: give a sum that many \
         entries share a variable of its own",
        origin.quote()
    )))
}

fn not_finite(origin: &Origin) -> Failure {
    let message =
        "is not finite for any value of the variables: its numbers overflow or leave an atom's domain";
    Failure::Refused(origin.error(format!("{} {message}", origin.quote())))
}

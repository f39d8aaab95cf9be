//! The walk over the graph that writes out one node after another.

use proxmesh_solver::{Atom, Layer, Program};

use super::rows::{Accumulator, Rows};
use super::terms::{Linear, Term};
use super::{Constraint, Failure, Flat, Frame, Sources};
use crate::graph::{Graph, Id, MAX_ENTRIES, Op};
use crate::origin::Origin;

/// The most terms that are added up for one program.
const MAX_TERMS: usize = 2_000_000_000;
/// A constraint without variables may fail by this much, which is taken for rounding.
const ROUNDING: f64 = 1e-12;

/// The most coefficients that are held at a time. A small problem that fills in must not take gigabytes.
fn max_coefficients(graph: &Graph) -> usize {
    (20_000_000 + 10 * graph.bulk()).min(2 * MAX_ENTRIES)
}

pub(super) fn flatten(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
    longest_sum: usize,
) -> Result<Flat, Failure> {
    let roots = || constraints.iter().flat_map(|constraint| [constraint.left, constraint.right]).chain(cost);
    let steps = graph.needed_by(roots());
    let sums =
        steps.iter().filter(|&&id| matches!(graph[id].op, Op::RunningSum(width) if width > longest_sum));
    let (shared, private) =
        (frame.shared, frame.private + sums.map(|&id| graph[id].shape.size()).sum::<usize>());
    let mut lowering = Lowering {
        graph,
        frame,
        maps: vec![None; graph.len()],
        uses: vec![0; graph.len()],
        layers: Vec::new(),
        longest_sum,
        links: Rows::default(),
        width: shared + private,
        accumulator: Accumulator::default(),
        terms: 0,
        coefficients: 0,
        max_coefficients: max_coefficients(graph),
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
    equalities.copy(&lowering.links, 0..lowering.links.len());
    let cost = cost.and_then(|id| lowering.maps[id].take()).unwrap_or_else(|| {
        let mut constant = Rows::default();
        cost.map_or(&[0.0][..], |id| graph.numbers(id)).iter().for_each(|&number| constant.push([], number));
        constant
    });
    Ok(Flat { program: lowering.finish([shared, private], [cost, inequalities, equalities]), sources })
}

pub(super) struct Lowering<'a> {
    pub graph: &'a Graph,
    frame: Frame,
    /// The map of each node that is still to be used.
    pub maps: Vec<Option<Rows>>,
    pub uses: Vec<usize>,
    layers: Vec<(Atom, usize, Rows)>,
    longest_sum: usize,
    /// One for each variable of a running sum so far.
    links: Rows,
    /// The number of columns so far.
    width: usize,
    accumulator: Accumulator,
    terms: usize,
    pub coefficients: usize,
    pub max_coefficients: usize,
}

impl Lowering<'_> {
    fn step(&mut self, id: Id) -> Result<(), Failure> {
        let node = &self.graph[id];
        let map = match &node.op {
            Op::Variable(first) => {
                let mut map = Rows::with_room([node.shape.size(); 2]);
                let first = first.checked_sub(self.frame.first).unwrap_or(first + self.frame.shared);
                (first..first + node.shape.size()).for_each(|column| map.push([(column, 1.0)], 0.0));
                map
            }
            Op::Atom(atom, width) => self.layer(atom, *width, node.arguments[0]),
            &Op::RunningSum(width) if width > self.longest_sum => self.running_sum(width, node.arguments[0]),
            _ => self.combine(Linear::Node(id), &node.origin)?,
        };
        if !map.has_finite_coefficients() || map.offsets.iter().any(|offset| !offset.is_finite()) {
            return Err(not_finite(&node.origin));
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
        self.layers.push((atom.clone(), width, runs));
        outputs
    }

    fn running_sum(&mut self, width: usize, argument: Id) -> Rows {
        let terms = self.spend(argument).expect("a running sum of constants is a constant");
        let mut sums = Rows::with_room([terms.len(); 2]);
        for row in 0..terms.len() {
            let sum = self.frame.shared + self.frame.private + self.links.len();
            let mut link: Vec<(usize, f64)> = terms.terms(row).chain([(sum, -1.0)]).collect();
            link.extend((!row.is_multiple_of(width)).then(|| (sum - 1, 1.0)));
            link.sort_by_key(|&(column, _)| column);
            self.links.push(link, terms.offsets[row]);
            sums.push([(sum, 1.0)], 0.0);
        }
        sums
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

    /// Drops the outputs that nothing uses, which indices and zero weights leave behind.
    fn finish(self, [shared, private]: [usize; 2], maps: [Rows; 3]) -> Program {
        let variables = shared + private;
        let mut live = vec![false; self.width];
        live[..variables].fill(true);
        maps.iter().flat_map(|map| map.columns(0..map.len())).for_each(|&column| live[column] = true);
        let (mut layers, mut end) = (Vec::new(), self.width);
        for (atom, width, mut runs) in self.layers.into_iter().rev() {
            let outputs = end - runs.len() / width..end;
            end = outputs.start;
            runs.keep_runs(width, &live[outputs]);
            runs.columns(0..runs.len()).iter().for_each(|&column| live[column] = true);
            if runs.len() > 0 {
                layers.push((atom, width, runs));
            }
        }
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

//! Giving constants new numbers.

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use proxmesh_linalg::{Array, Shape};
use proxmesh_solver::Atom;

use super::{
    ConstantOp, Graph, Id, Layout, Node, Op, Sign, Value, forward, grid, refuse_nan, sparse, stored,
    too_large,
};
use crate::ModelError;
use crate::origin::Origin;

/// What new numbers can do to a function of the variables, besides shifting it and its atoms' arguments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Drift {
    pub slopes: bool,
    pub curvature: bool,
    is_curved: bool,
}

impl Node {
    /// The arguments whose entries are added up or moved, as opposed to those that weigh or pick them.
    pub fn operands(&self, graph: &Graph) -> &[Id] {
        match self.op {
            Op::Multiply => &self.arguments[1..],
            Op::Product(_) if graph[self.arguments[0]].constant => &self.arguments[1..],
            Op::Product(_) | Op::Divide | Op::Atom(..) | Op::Arrange(Layout::Select) => &self.arguments[..1],
            _ => &self.arguments,
        }
    }
}

impl Graph {
    /// Data that has no numbers until a sample brings them.
    pub fn unknown(&mut self, shape: Shape, origin: &Origin) -> Result<Id, ModelError> {
        self.spend(shape.size(), shape, origin)?;
        let id = self.data(Array::Dense(shape, vec![1.0; shape.size()]), origin);
        self.let_change(id);
        (self.nodes[id].unknown, self.nodes[id].sign) = (true, Sign::ZERO);
        Ok(id)
    }

    /// Lets samples replace a constant that nothing uses yet.
    pub fn let_change(&mut self, id: Id) {
        self.nodes[id].changes = true;
    }

    /// Cuts a constant off from what it was computed from.
    pub fn detach(&mut self, id: Id) {
        (self.nodes[id].op, self.nodes[id].arguments) = (Op::Data, Vec::new());
    }

    pub fn set_atom(&mut self, id: Id, new: Atom) {
        if let Op::Atom(atom, _) = &mut self.nodes[id].op {
            *atom = new;
        }
    }

    /// Gives a constant a value with as many entries, and returns the old one. Dense stays dense, and sparse sparse.
    pub fn replace(&mut self, id: Id, value: Array) -> Array {
        let shape = self[id].shape;
        let value = match (self.value(id), value) {
            (Array::Dense(..), Array::Dense(_, entries)) => Array::Dense(shape, entries),
            (Array::Dense(..), value) => densify(&value),
            (Array::Sparse(_), Array::Dense(_, entries)) => sparsify(shape, &entries),
            (Array::Sparse(_), value) => value,
        };
        let old = std::mem::replace(&mut self.values[id], value.into());
        self.describe(id);
        old.into_array()
    }

    /// Evaluates a constant again. The caller has checked its arguments.
    pub fn recompute(&mut self, id: Id) -> Result<(), ModelError> {
        let Node { op, arguments, .. } = &self.nodes[id];
        let (earlier, later) = self.values.split_at_mut(id);
        let is_dense = |&id: &Id| matches!(*earlier[id], Array::Dense(..));
        match &mut later[0] {
            Value::Own(Array::Dense(_, out)) if arguments.iter().all(is_dense) => {
                forward::evaluate(op, arguments, true, earlier, out);
                self.describe(id);
            }
            _ => drop(self.replace(id, self.with_sparse(id)?)),
        }
        if self[id].finite { Ok(()) } else { refuse_nan(&self.values[id], &self[id].origin) }
    }

    /// The value of a constant that is sparse, or has a sparse argument.
    fn with_sparse(&self, id: Id) -> Result<Array, ModelError> {
        let Node { op, arguments, shape, origin, .. } = &self[id];
        if let Some(value) = sparse::evaluate(self, op, arguments, *shape) {
            return value.map_err(|sparse::TooLarge| too_large(*shape, origin));
        } else if shape.size() > super::MAX_ENTRIES {
            return Err(too_large(*shape, origin));
        }
        let mut entries = vec![0.0; shape.size()];
        if matches!(op, Op::Product(_) | Op::Constant(ConstantOp::Densify)) {
            forward::evaluate(op, arguments, true, &self.values, &mut entries);
        } else {
            let dense: Vec<Value> = arguments.iter().map(|&id| densify(&self.values[id]).into()).collect();
            forward::evaluate(op, &Vec::from_iter(0..dense.len()), true, &dense, &mut entries);
        }
        Ok(Array::Dense(*shape, entries))
    }

    fn describe(&mut self, id: Id) {
        let entries = stored(&self.values[id]);
        self.nodes[id].sign = Sign::of(entries);
        self.nodes[id].finite = entries.iter().all(|entry| entry.is_finite());
    }

    /// A copy in which no changing number is zero, infinite or equal to another, and no changing power smooth.
    /// What it has, such as a kink or a constraint, some sample may have.
    pub fn generic(&self) -> Self {
        let mut generic = self.clone();
        let mut fraction = 0.0;
        for (node, value) in generic.nodes.iter_mut().zip(&mut generic.values) {
            if let (Op::Atom(atom @ (Atom::Square | Atom::Power(1.0..)), _), &[_, exponent]) =
                (&mut node.op, &node.arguments[..])
                && self[exponent].changes
            {
                *atom = Atom::Abs;
            }
            let entries = match value {
                _ if !node.constant || !node.changes => continue,
                Value::Own(Array::Dense(_, entries)) => &mut entries[..],
                Value::Own(Array::Sparse(matrix)) => matrix.values_mut(),
                Value::Shared(_) => unreachable!("data that changes is never shared"),
            };
            for entry in entries {
                fraction = (fraction + std::f64::consts::FRAC_1_SQRT_2) % 1.0;
                *entry = 1.0 + fraction;
            }
        }
        generic
    }

    /// Some index into a formula with variables changes, so terms that cancel now may not later.
    pub fn has_moving_index(&self) -> bool {
        self.nodes.iter().any(|node| {
            !node.constant
                && matches!(node.op, Op::Arrange(Layout::Select))
                && node.arguments[1..].iter().any(|&pick| self[pick].changes)
        })
    }

    pub fn drift(&self, root: Id) -> Drift {
        let mut drifts = vec![Drift::default(); self.len()];
        for id in self.needed_by([root]) {
            let node = &self[id];
            let operands = node.operands(self);
            let any = |test: fn(Drift) -> bool| operands.iter().any(|&id| test(drifts[id]));
            let is_reweighted = operands.len() < node.arguments.len()
                && node.arguments.iter().any(|&id| self[id].constant && self[id].changes);
            let (is_atom, slopes) = (matches!(node.op, Op::Atom(..)), is_reweighted || any(|of| of.slopes));
            let is_curved = is_atom || any(|of| of.is_curved);
            let curvature = any(|of| of.curvature) || is_reweighted && is_curved || is_atom && slopes;
            drifts[id] = Drift { slopes, curvature, is_curved };
        }
        drifts[root]
    }
}

fn densify(array: &Array) -> Array {
    let Array::Sparse(matrix) = array else { return array.clone() };
    let mut entries = vec![0.0; array.shape().size()];
    matrix.triplet_iter().for_each(|(row, column, &entry)| entries[row * matrix.ncols() + column] = entry);
    Array::Dense(array.shape(), entries)
}

fn sparsify(shape: Shape, entries: &[f64]) -> Array {
    let (rows, columns) = grid(shape);
    let mut matrix = CooMatrix::new(rows, columns);
    for (index, &entry) in entries.iter().enumerate().filter(|&(_, &entry)| entry != 0.0) {
        matrix.push(index / columns, index % columns, entry);
    }
    Array::Sparse(CsrMatrix::from(&matrix))
}

//! The typed expression graph that formulas compile to.
//!
//! A node comes after its arguments. A constant node is evaluated when it is added, but keeps its operation and
//! its arguments, so that it can be evaluated again from other numbers.

mod blocks;
mod changes;
mod convexity;
mod curvature;
mod forward;
mod function;
pub(crate) mod kernels;
mod layout;
mod sparse;
mod sweep;
mod tape;
mod terms;
mod value;

use proxmesh_linalg::{Array, Shape};
use proxmesh_solver::Atom;

use crate::ModelError;
use crate::arithmetic::{Binary, Unary};
use crate::origin::Origin;
use convexity::Curvature;
pub(crate) use convexity::{Bend, Sign};
pub use curvature::Effort;
pub(crate) use function::Function;
pub(crate) use layout::{Layout, Slice};
pub(crate) use sparse::entry;
pub(crate) use tape::Tape;
pub(crate) use value::Value;

/// The most numbers that one computed array may hold.
pub(crate) const MAX_ENTRIES: usize = 50_000_000;
/// The most numbers that all computed arrays may hold together.
const MAX_TOTAL_ENTRIES: usize = 200_000_000;
/// The most multiplications in all matrix products together, and in one factorisation.
pub(crate) const MAX_MULTIPLICATIONS: usize = 20_000_000_000;

/// The index of a node.
pub(crate) type Id = usize;

/// In entrywise operations, an argument that is smaller than the result is repeated.
#[derive(Clone, Debug)]
pub(crate) enum Op {
    /// The variables from this one on.
    Variable(usize),
    Literal,
    /// Numbers that have a name, such as data and `t`.
    Data,
    Add,
    Subtract,
    Negate,
    /// Entrywise. The first argument is constant.
    Multiply,
    /// Entrywise. The second argument is constant.
    Divide,
    /// One argument is constant.
    Product(Dimensions),
    Arrange(Layout),
    /// The sum of each run of this many entries.
    Sum(usize),
    /// The partial sums within each run of this many entries.
    RunningSum(usize),
    /// The atom of each run of this many entries of the first argument. A second argument is the constant from
    /// which the atom's parameter was read.
    Atom(Atom, usize),
    /// An operation that takes constants only.
    Constant(ConstantOp),
}

#[derive(Clone, Debug)]
pub(crate) enum ConstantOp {
    Map(Unary),
    Zip(Binary),
    /// The positions that a start, a stop and a step pick from this many.
    Positions(usize),
    /// The sparse matrix with this vector on its diagonal.
    DiagonalMatrix,
    Densify,
}

/// The product of a `rows` x `inner` and an `inner` x `columns` matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dimensions {
    pub rows: usize,
    pub inner: usize,
    pub columns: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub op: Op,
    pub arguments: Vec<Id>,
    pub shape: Shape,
    pub origin: Origin,
    /// No variable is among its inputs.
    pub constant: bool,
    /// Some input may get new numbers with each sample.
    pub changes: bool,
    /// Some input has no numbers while the graph is built. A constant then holds stand-ins, which no check reads.
    pub unknown: bool,
    pub sign: Sign,
    pub curvature: Curvature,
    finite: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    /// A node that is not constant has no entries until a [`Tape`] needs them.
    values: Vec<Value>,
    entries: usize,
    multiplications: usize,
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Gives up the room for more nodes.
    pub fn shrink(&mut self) {
        self.nodes.shrink_to_fit();
        self.values.shrink_to_fit();
    }

    /// How many numbers the data and all computed arrays hold.
    pub fn bulk(&self) -> usize {
        let data = (0..self.len()).filter(|&id| matches!(self[id].op, Op::Data));
        self.entries + data.map(|id| self.numbers(id).len()).sum::<usize>()
    }

    pub fn value(&self, id: Id) -> &Array {
        &self.values[id]
    }

    /// The entries of a dense constant, or those that a sparse one stores.
    pub fn numbers(&self, id: Id) -> &[f64] {
        stored(&self.values[id])
    }

    pub fn literal(&mut self, value: f64, origin: &Origin) -> Id {
        self.add(Op::Literal, Vec::new(), Array::scalar(value).into(), origin)
    }

    pub fn data(&mut self, value: impl Into<Value>, origin: &Origin) -> Id {
        self.add(Op::Data, Vec::new(), value.into(), origin)
    }

    pub fn zeros(&mut self, shape: Shape, origin: &Origin) -> Result<Id, ModelError> {
        let zero = self.literal(0.0, origin);
        self.push(Op::Arrange(Layout::Interleave), &[zero], shape, origin)
    }

    /// Adds a node. The caller has checked that the shapes fit the operation.
    pub fn push(
        &mut self,
        op: Op,
        arguments: &[Id],
        shape: Shape,
        origin: &Origin,
    ) -> Result<Id, ModelError> {
        let mut arguments = arguments.to_vec();
        let constant = self.is_constant(&op, &arguments);
        let operands = if matches!(op, Op::Atom(..)) { 1 } else { arguments.len() };
        if !constant || matches!(op, Op::Product(_)) {
            self.refuse_infinities(&arguments[..operands], origin)?;
        }
        if constant && let Some(value) = sparse::evaluate(self, &op, &arguments, shape) {
            let value = value.map_err(|sparse::TooLarge| too_large(shape, origin))?;
            self.spend(stored(&value).len() + grid(shape).0, shape, origin)?;
            return self.add_computed(op, arguments, value, origin);
        }
        self.spend(shape.size(), shape, origin)?;
        match op {
            Op::Product(dimensions) => self.spend_multiplications(dimensions, &arguments, origin)?,
            Op::Constant(ConstantOp::Densify) => {}
            _ => {
                for argument in &mut arguments[..operands] {
                    *argument = self.dense(*argument, origin)?;
                }
            }
        }
        if constant {
            let mut entries = vec![0.0; shape.size()];
            forward::evaluate(&op, &arguments, true, &self.values, &mut entries);
            return self.add_computed(op, arguments, Array::Dense(shape, entries), origin);
        }
        Ok(self.add(op, arguments, Array::Dense(shape, Vec::new()).into(), origin))
    }

    /// The node itself, or a dense copy of a sparse constant.
    pub fn dense(&mut self, id: Id, origin: &Origin) -> Result<Id, ModelError> {
        match self.value(id) {
            Array::Dense(..) => Ok(id),
            Array::Sparse(_) => self.push(Op::Constant(ConstantOp::Densify), &[id], self[id].shape, origin),
        }
    }

    pub fn refuse_infinities(&self, ids: &[Id], origin: &Origin) -> Result<(), ModelError> {
        if ids.iter().all(|&id| self[id].finite) {
            return Ok(());
        }
        Err(origin.error(format!(
            "{} works with an infinite number, which can only stand alone as a bound, as in `x <= bound`",
            origin.quote()
        )))
    }

    /// The nodes that vary and that some root depends on, in order.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        self.inputs_of(roots).filter(|&id| !self[id].constant).collect()
    }

    /// The roots and all that they depend on, in order.
    pub fn inputs_of(&self, roots: impl IntoIterator<Item = Id>) -> impl Iterator<Item = Id> {
        let mut needed = vec![false; self.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if needed[id] {
                node.arguments.iter().for_each(|&argument| needed[argument] = true);
            }
        }
        (0..self.len()).filter(move |&id| needed[id])
    }

    fn is_constant(&self, op: &Op, arguments: &[Id]) -> bool {
        !matches!(op, Op::Variable(_)) && arguments.iter().all(|&id| self[id].constant)
    }

    fn add_computed(
        &mut self,
        op: Op,
        arguments: Vec<Id>,
        value: Array,
        origin: &Origin,
    ) -> Result<Id, ModelError> {
        if !arguments.iter().any(|&id| self[id].unknown) {
            refuse_nan(&value, origin)?;
        }
        Ok(self.add(op, arguments, value.into(), origin))
    }

    fn add(&mut self, op: Op, arguments: Vec<Id>, value: Value, origin: &Origin) -> Id {
        let constant = self.is_constant(&op, &arguments);
        let changes = arguments.iter().any(|&id| self[id].changes);
        let unknown = arguments.iter().any(|&id| self[id].unknown);
        let (sign, curvature) = match constant {
            // Until its numbers come, it has whichever sign the rules ask for.
            true if unknown => (Sign::ZERO, Curvature::AFFINE),
            true => (Sign::of(stored(&value)), Curvature::AFFINE),
            false => (self.sign(&op, &arguments), self.curvature(&op, &arguments)),
        };
        let finite = unknown || kernels::all_finite(stored(&value));
        let (shape, origin) = (value.shape(), origin.clone());
        self.nodes.push(Node {
            op,
            arguments,
            shape,
            origin,
            constant,
            changes,
            unknown,
            sign,
            curvature,
            finite,
        });
        self.values.push(value);
        self.len() - 1
    }

    fn spend(&mut self, entries: usize, shape: Shape, origin: &Origin) -> Result<(), ModelError> {
        let (rows, columns) = grid(shape);
        if entries.max(rows).max(columns) > MAX_ENTRIES {
            return Err(too_large(shape, origin));
        }
        if self.entries + entries > MAX_TOTAL_ENTRIES {
            let message =
                format!("the formulas are too large: their parts hold over {MAX_TOTAL_ENTRIES} numbers");
            return Err(origin.error(message));
        }
        self.entries += entries;
        Ok(())
    }

    fn spend_multiplications(
        &mut self,
        size: Dimensions,
        factors: &[Id],
        origin: &Origin,
    ) -> Result<(), ModelError> {
        let count = match (self.value(factors[0]), self.value(factors[1])) {
            (Array::Sparse(left), _) => left.nnz().saturating_mul(size.columns),
            (_, Array::Sparse(right)) => right.nnz().saturating_mul(size.rows),
            _ => (size.rows * size.inner).saturating_mul(size.columns),
        };
        if count > MAX_MULTIPLICATIONS - self.multiplications {
            let message =
                format!("the products are too large: they take over {MAX_MULTIPLICATIONS} multiplications");
            return Err(origin.error(message));
        }
        self.multiplications += count;
        Ok(())
    }
}

/// Rows and columns, with a vector as one row.
pub(crate) fn grid(shape: Shape) -> (usize, usize) {
    match shape {
        Shape::Scalar => (1, 1),
        Shape::Vector(length) => (1, length),
        Shape::Matrix(rows, columns) => (rows, columns),
    }
}

pub(crate) fn stored(array: &Array) -> &[f64] {
    match array {
        Array::Dense(_, entries) => entries,
        Array::Sparse(matrix) => matrix.values(),
    }
}

fn refuse_nan(value: &Array, origin: &Origin) -> Result<(), ModelError> {
    if stored(value).iter().any(|entry| entry.is_nan()) {
        return Err(origin.error(format!(
            "{} is not a number: it takes a function outside its domain, or is like 0 / 0",
            origin.quote()
        )));
    }
    Ok(())
}

fn too_large(shape: Shape, origin: &Origin) -> ModelError {
    origin.error(format!("{shape} is too large: an array may hold at most {MAX_ENTRIES} numbers"))
}

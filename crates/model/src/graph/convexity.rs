//! The rules of disciplined convex programming, as CVXPY applies them, and why a formula breaks them.

use proxmesh_solver::Atom;

use super::{Graph, Id, Layout, Node, Op};
use crate::ModelError;

/// What is known of all the entries of a node, or of all its slopes in one argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sign {
    pub nonnegative: bool,
    pub nonpositive: bool,
}

impl Sign {
    pub const ZERO: Self = Self { nonnegative: true, nonpositive: true };
    pub const PLUS: Self = Self { nonnegative: true, nonpositive: false };
    pub const MINUS: Self = Self { nonnegative: false, nonpositive: true };
    pub const UNKNOWN: Self = Self { nonnegative: false, nonpositive: false };

    pub(super) fn of(entries: &[f64]) -> Self {
        Self {
            nonnegative: entries.iter().all(|&entry| entry >= 0.0),
            nonpositive: entries.iter().all(|&entry| entry <= 0.0),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            nonnegative: self.nonnegative && other.nonnegative,
            nonpositive: self.nonpositive && other.nonpositive,
        }
    }

    fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::ZERO, _) | (_, Self::ZERO) => Self::ZERO,
            (Self::UNKNOWN, _) | (_, Self::UNKNOWN) => Self::UNKNOWN,
            _ if self == other => Self::PLUS,
            _ => Self::MINUS,
        }
    }
}

/// What the rules can show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Curvature {
    convex: bool,
    concave: bool,
}

impl Curvature {
    pub const AFFINE: Self = Self { convex: true, concave: true };

    pub fn is(self, bend: Bend) -> bool {
        if bend == Bend::Convex { self.convex } else { self.concave }
    }

    /// The rule of composition: an argument of this curvature keeps a function with this slope bent this way.
    fn keeps(self, bend: Bend, slope: Sign) -> bool {
        self == Self::AFFINE
            || self.is(bend) && slope.nonnegative
            || self.is(bend.opposite()) && slope.nonpositive
    }

    fn name(self) -> &'static str {
        match (self.convex, self.concave) {
            (true, true) => "affine",
            (true, false) => "convex",
            (false, true) => "concave",
            (false, false) => "neither convex nor concave",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bend {
    Convex,
    Concave,
}

impl Bend {
    fn opposite(self) -> Self {
        if self == Self::Convex { Self::Concave } else { Self::Convex }
    }

    fn name(self) -> &'static str {
        if self == Self::Convex { "convex" } else { "concave" }
    }
}

impl Graph {
    /// The sign of a new node that is not constant.
    pub(super) fn sign(&self, op: &Op, arguments: &[Id]) -> Sign {
        let sign = |index: usize| self[arguments[index]].sign;
        match op {
            Op::Variable(_) | Op::Literal | Op::Data | Op::Constant(_) => Sign::UNKNOWN,
            Op::Add => sign(0).plus(sign(1)),
            Op::Subtract => sign(0).plus(sign(1).times(Sign::MINUS)),
            Op::Negate => sign(0).times(Sign::MINUS),
            Op::Multiply | Op::Divide | Op::Product(_) => sign(0).times(sign(1)),
            Op::Arrange(layout) => {
                layout.sources(arguments).iter().fold(Sign::ZERO, |all, &source| all.plus(self[source].sign))
            }
            Op::Sum(_) | Op::RunningSum(_) => sign(0),
            Op::Atom(Atom::NegLog | Atom::NegEntropy, _) => Sign::UNKNOWN,
            Op::Atom(Atom::Power(p), _) if (0.0..1.0).contains(p) => Sign::MINUS,
            Op::Atom(Atom::LogSumExp, _) => Sign { nonpositive: false, ..sign(0) },
            Op::Atom(Atom::Pos, _) => Sign { nonnegative: true, ..sign(0) },
            Op::Atom(Atom::Max, width) => match &self[arguments[0]] {
                node if matches!(node.op, Op::Arrange(Layout::Interleave))
                    && node.arguments.len() == *width =>
                {
                    Sign {
                        nonnegative: node.arguments.iter().any(|&id| self[id].sign.nonnegative),
                        ..sign(0)
                    }
                }
                _ => sign(0),
            },
            Op::Atom(..) => Sign::PLUS,
        }
    }

    pub(super) fn curvature(&self, op: &Op, arguments: &[Id]) -> Curvature {
        let holds = |bend| self.offender(op, arguments, bend).is_none();
        Curvature {
            convex: holds(Bend::Convex),
            concave: !matches!(op, Op::Atom(..)) && holds(Bend::Concave),
        }
    }

    /// The first argument that breaks the rule of composition, and the slope in it.
    fn offender(&self, op: &Op, arguments: &[Id], bend: Bend) -> Option<(Id, Sign)> {
        (0..arguments.len())
            .filter(|&index| !self[arguments[index]].constant)
            .map(|index| (arguments[index], self.slope(op, arguments, index)))
            .find(|&(id, slope)| !self[id].curvature.keeps(bend, slope))
    }

    fn slope(&self, op: &Op, arguments: &[Id], index: usize) -> Sign {
        let sign = |index: usize| self[arguments[index]].sign;
        match op {
            Op::Negate => Sign::MINUS,
            Op::Subtract if index == 1 => Sign::MINUS,
            Op::Multiply | Op::Divide | Op::Product(_) => sign(1 - index),
            Op::Atom(atom, _) => match atom {
                Atom::Pos | Atom::Exp | Atom::Logistic | Atom::Max | Atom::LogSumExp => Sign::PLUS,
                Atom::NegLog => Sign::MINUS,
                Atom::Power(p) if *p < 1.0 => Sign::MINUS,
                Atom::NegEntropy | Atom::KlDiv => Sign::UNKNOWN,
                Atom::Quadratic(_) if !sign(1).nonnegative => Sign::UNKNOWN,
                Atom::Abs
                | Atom::Square
                | Atom::Power(_)
                | Atom::Huber(_)
                | Atom::Norm(_)
                | Atom::Quadratic(_) => sign(0),
            },
            _ => Sign::PLUS,
        }
    }

    /// Applies the rules afresh, after the signs of some constants or variables have changed.
    pub fn infer(&mut self) {
        for id in 0..self.len() {
            let Node { op, arguments, constant, .. } = &self[id];
            if !constant && !matches!(op, Op::Variable(_)) {
                (self.nodes[id].sign, self.nodes[id].curvature) =
                    (self.sign(op, arguments), self.curvature(op, arguments));
            }
        }
    }

    /// A copy without numbers, for asking the rules what would hold under other signs.
    pub fn outline(&self) -> Self {
        Self { nodes: self.nodes.clone(), ..Self::default() }
    }

    /// An outline with only the signs that hold in every sample. `time` is never negative.
    pub fn outline_for_all_samples(&self, time: Id) -> Self {
        let mut outline = self.outline();
        for id in (0..self.len()).filter(|&id| self[id].constant && self[id].changes) {
            let Node { op, arguments, .. } = &outline[id];
            outline.nodes[id].sign = if id == time { Sign::PLUS } else { outline.sign(op, arguments) };
        }
        outline.infer();
        outline
    }

    /// The sign of the slope of `root` in a variable, where the variable has the sign `assumed`.
    pub fn trend(&self, root: Id, variable: Id, assumed: Sign) -> Sign {
        let mut outline = self.outline();
        outline.nodes[variable].sign = assumed;
        outline.infer();
        let mut trends = vec![Sign::ZERO; self.len()];
        trends[root] = Sign::PLUS;
        for id in self.needed_by([root]).into_iter().rev() {
            let Node { op, arguments, .. } = &self[id];
            for (index, &argument) in arguments.iter().enumerate().filter(|&(_, &id)| !self[id].constant) {
                trends[argument] =
                    trends[argument].plus(trends[id].times(outline.slope(op, arguments, index)));
            }
        }
        trends[variable]
    }

    /// Refuses a node that is not affine.
    pub fn require_affine(&self, id: Id) -> Result<(), ModelError> {
        let node = &self[id];
        if node.curvature == Curvature::AFFINE {
            return Ok(());
        }
        Err(node.origin.error(format!(
            "the constraint is not convex: both sides of `==` must be affine, but {} is {}",
            node.origin.quote(),
            node.curvature.name()
        )))
    }

    /// Refuses a node that is not bent this way, and blames the part of a formula where the rules fail.
    ///
    /// `subject` names the whole, and `demand` says why it must be bent this way.
    pub fn require(&self, root: Id, bend: Bend, subject: &str, demand: &str) -> Result<(), ModelError> {
        if self[root].curvature.is(bend) {
            return Ok(());
        }
        let (mut id, mut wanted) = (root, bend);
        // One atom or operator may be several nodes. Users know only the outermost, which is `written`.
        let (mut written, mut written_wanted, mut reason) = (root, bend, demand.to_owned());
        let complaint = loop {
            let node = &self[id];
            let outer = self[written].origin.quote();
            let is_atom = matches!(node.op, Op::Atom(..));
            let offender = self.offender(&node.op, &node.arguments, wanted);
            let Some((argument, slope)) = offender.filter(|_| !is_atom || wanted == Bend::Convex) else {
                let actual = self[written].curvature.name();
                break format!("{outer} is {actual}, but must be {} as {reason}", written_wanted.name());
            };
            if slope == Sign::UNKNOWN {
                let cause = if is_atom {
                    "may rise or fall with its argument, which must therefore be affine and"
                } else {
                    "has weights of both signs, so what they weigh must be affine, but it"
                };
                break format!("{outer} {cause} is {}", self[argument].curvature.name());
            }
            id = argument;
            if !slope.nonnegative {
                wanted = wanted.opposite();
            }
            if !self[id].origin.is(&self[written].origin) {
                if wanted != written_wanted {
                    reason = format!("{outer} falls when it rises");
                } else if is_atom {
                    reason = format!("it is inside the {} {outer}", wanted.name());
                }
                (written, written_wanted) = (id, wanted);
            }
        };
        Err(self[written].origin.error(format!("{subject} is not convex by the DCP rules: {complaint}")))
    }
}

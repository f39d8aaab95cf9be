//! Which outputs are differentiable functions of the variables.

use super::Output;
use crate::{Atom, Program};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Smoothness {
    Smooth,
    /// Nonnegative, with kinks only where it is zero, so that its square is smooth.
    KinkAtZero,
    Kinked,
}

use Smoothness::{KinkAtZero, Kinked, Smooth};

impl Program {
    /// The cost, with private variables minimised out, is differentiable inside its domain.
    pub fn is_smooth(&self) -> bool {
        let smooth = self.smooth_columns();
        self.cost.terms(0).all(|(j, _)| smooth[j]) && !self.is_tied()
    }

    /// For each entry of z, whether it is a differentiable function of the variables. The square of `pos(u)`
    /// is, although `pos(u)` is not.
    pub fn smooth_columns(&self) -> Vec<bool> {
        self.smoothness().into_iter().map(|column| column == Smooth).collect()
    }

    fn smoothness(&self) -> Vec<Smoothness> {
        let mut columns = vec![Smooth; self.variables()];
        for output in self.outputs() {
            columns.push(classify(output, &columns));
        }
        columns
    }
}

fn classify(output: Output, columns: &[Smoothness]) -> Smoothness {
    let map = output.argument;
    let is_zero = |row: usize| map.terms(row).next().is_none() && map.offset[row] == 0.0;
    let is_hinge = match output.atom {
        Atom::Max => output.rows().len() == 2 && output.rows().any(is_zero),
        atom => *atom == Atom::Pos,
    };
    let is_smooth = |row: usize| map.terms(row).all(|(j, _)| columns[j] == Smooth);
    // The row's kinks lie where the atom is at its minimum of zero.
    let has_harmless_kinks = |row: usize| {
        let (mut terms, offset) = (map.terms(row), map.offset[row]);
        let is_one_kink =
            terms.next().is_some_and(|(j, _)| columns[j] == KinkAtZero) && terms.next().is_none();
        is_one_kink && (offset == 0.0 || (is_hinge && offset < 0.0))
    };

    if output.inputs().next().is_none() || (output.atom.is_smooth() && output.rows().all(is_smooth)) {
        return Smooth;
    }
    if !output.rows().all(|row| is_smooth(row) || has_harmless_kinks(row)) {
        return Kinked;
    }
    match *output.atom {
        Atom::Square | Atom::Huber(_) | Atom::Power(1.0..) => Smooth,
        Atom::Norm(p) if p.is_finite() => KinkAtZero,
        Atom::Abs => KinkAtZero,
        _ if is_hinge => KinkAtZero,
        _ => Kinked,
    }
}

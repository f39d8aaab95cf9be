//! What a program with links says about the problem as it was written.

use std::borrow::Cow;
use std::ops::Deref;

use proxmesh_solver::{Affine, Atom, Layer, Program};

/// A program of [`lower_local`](super::lower_local) in which each link is a smooth function of its row, and no
/// variable. So it has the problem's kinks, domains and dependences, though not its values.
pub(crate) struct Outline<'a> {
    program: Cow<'a, Program>,
    /// If there are links, the program as it was, with all its variables counted as shared.
    linked: Option<Program>,
}

impl Deref for Outline<'_> {
    type Target = Program;

    fn deref(&self) -> &Program {
        &self.program
    }
}

impl<'a> Outline<'a> {
    /// The problem itself has so many private variables.
    pub fn of(program: Cow<'a, Program>, private: usize) -> Self {
        if program.private == private {
            return Self { program, linked: None };
        }
        let (linked, columns) = (program.as_ref(), program.columns());
        // No bound on slopes or curvature gets past `exp`, so none comes out wrong.
        let layer = |(_, terms)| Layer {
            atom: Atom::Exp,
            width: 1,
            argument: Affine::from_rows(columns, [(terms, 0.0)]),
        };
        let own = 0..linked.equalities.rows() - (linked.private - private);
        let outline = Program {
            shared: linked.shared,
            private,
            layers: links(linked, linked.shared + private).map(layer).chain(linked.layers.clone()).collect(),
            cost: linked.cost.clone(),
            inequalities: linked.inequalities.clone(),
            equalities: Affine::from_rows(columns, own.map(|row| linked.equalities.times(1.0, row))),
        };
        Self { program: Cow::Owned(outline), linked: Some(all_shared(program.into_owned())) }
    }

    /// As [`Program::lipschitz`] of the problem written out.
    pub fn lipschitz(&self) -> Option<f64> {
        self.program.lipschitz().or_else(|| {
            let linked = self.linked.as_ref().filter(|_| !self.is_tied())?;
            let spread = |x: &[f64]| {
                let mut z = x.to_vec();
                z.resize(self.variables(), 0.0);
                for (_, terms) in links(linked, self.variables()) {
                    z.push(terms.map(|(j, a)| a * z[j]).sum());
                }
                z
            };
            let gather = |mut z: Vec<f64>| {
                for (link, terms) in links(linked, self.variables()).rev() {
                    terms.for_each(|(j, a)| z[j] += a * z[link]);
                }
                z.truncate(self.shared);
                z
            };
            linked.lipschitz_through(self.shared, spread, gather)
        })
    }
}

/// As [`Program::scales`] of the problem written out, which has so many private variables.
pub(crate) fn scales(program: &Program, private: usize, x: &[f64]) -> Vec<f64> {
    if program.private == private {
        return program.scales(x);
    }
    let (first, mut z) = (program.shared + private, x.to_vec());
    z.resize(program.variables(), 0.0);
    for (link, row) in (first..).zip(program.equalities.rows() - (z.len() - first)..program.equalities.rows())
    {
        z[link] = program.equalities.row_value(row, &z);
    }
    let mut scales = all_shared(program.clone()).scales(&z);
    for (link, terms) in links(program, first).rev() {
        terms.for_each(|(j, a)| scales[j] += a * a * scales[link]);
    }
    scales.truncate(program.shared);
    scales
}

fn all_shared(program: Program) -> Program {
    Program { shared: program.variables(), private: 0, ..program }
}

/// Each variable from `first` on, and the terms that it stands for.
fn links(
    program: &Program,
    first: usize,
) -> impl DoubleEndedIterator<Item = (usize, impl Iterator<Item = (usize, f64)>)> {
    let (map, end) = (&program.equalities, program.variables());
    (first..end)
        .map(move |link| (link, map.terms(map.rows() - (end - link)).filter(move |term| term.0 != link)))
}

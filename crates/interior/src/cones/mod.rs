//! The cones in which the slacks s lie. The multipliers z lie in their duals.

mod nonsymmetric;
mod second_order;

use std::ops::Range;

use proxmesh_linalg::{Entry, larger, largest, norm2};

pub(crate) use nonsymmetric::Nonsymmetric;
use nonsymmetric::{Barrier, Triple};

/// How far a nonsymmetric cone may stray from the central path: a bound on mu times the shadow mu, 1 on the path.
const NEIGHBOURHOOD: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cone {
    Zero,
    Nonnegative,
    SecondOrder,
    Nonsymmetric(Nonsymmetric),
}

/// Each cone with its rows, in their order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cones(pub Vec<(Cone, Range<usize>)>);

/// The linearisation ds + W dz of complementarity at one point.
pub(crate) struct Scaling {
    /// The entries of -W, in the order of [`Cones::pattern`].
    pub values: Vec<f64>,
    /// The s that is on the central path with z, for mu = 1.
    pub centre: Vec<f64>,
    curved: Vec<(Range<usize>, Curved)>,
}

enum Curved {
    SecondOrder(second_order::Scaling),
    Nonsymmetric(Box<Barrier>),
}

fn triple(v: &[f64], rows: &Range<usize>) -> Triple {
    Triple::from_column_slice(&v[rows.clone()])
}

impl Cone {
    /// Each row is a cone of its own.
    pub fn is_linear(self) -> bool {
        matches!(self, Self::Zero | Self::Nonnegative)
    }

    /// Whether u lies in the cone, once each entry may move by this share of its size.
    pub fn nearly_has(self, u: &[f64], sizes: &[f64], share: f64) -> bool {
        let (raised, shrunk) =
            (|k: usize| u[k] + share * sizes[k], |k: usize| (u[k].abs() - share * sizes[k]).max(0.0));
        match self {
            Self::Zero => shrunk(0) == 0.0,
            Self::Nonnegative => raised(0) >= 0.0,
            Self::SecondOrder => raised(0) >= norm2(&Vec::from_iter((1..u.len()).map(shrunk))),
            Self::Nonsymmetric(cone @ Nonsymmetric::Exponential) => {
                let (x, z) = (u[0] - share * sizes[0], raised(2));
                shrunk(1) == 0.0 && x <= 0.0 && z >= 0.0 || cone.depth(Triple::new(x, u[1], z)) >= 0.0
            }
            Self::Nonsymmetric(cone) => {
                let (x, y) = (raised(0), raised(1));
                shrunk(2) == 0.0 && x >= 0.0 && y >= 0.0 || cone.depth(Triple::new(x, y, shrunk(2))) >= 0.0
            }
        }
    }

    pub fn has_in_dual(self, z: &[f64]) -> bool {
        match self {
            Self::Zero => true,
            Self::Nonnegative => z[0] >= 0.0,
            Self::SecondOrder => second_order::contains(z),
            Self::Nonsymmetric(cone) => {
                let on_axes = if cone == Nonsymmetric::Exponential { z[0] } else { z[2] } == 0.0;
                on_axes && z.iter().all(|&z| z >= 0.0) || cone.barrier(triple(z, &(0..3))).is_some()
            }
        }
    }
}

impl Cones {
    pub fn push(&mut self, cone: Cone, rows: Range<usize>) {
        match self.0.last_mut() {
            Some((last, before)) if *last == cone && cone.is_linear() => before.end = rows.end,
            _ => self.0.push((cone, rows)),
        }
    }

    /// Each cone with its rows, with each linear row as a cone of its own.
    pub fn each(&self) -> impl Iterator<Item = (Cone, Range<usize>)> {
        self.0.iter().flat_map(|&(cone, ref rows)| {
            let width = if cone.is_linear() { 1 } else { rows.len() };
            rows.clone().step_by(width).map(move |row| (cone, row..row + width))
        })
    }

    /// s'z / mu on the central path.
    pub fn degree(&self) -> usize {
        let degree = |(cone, rows): &(Cone, Range<usize>)| match cone {
            Cone::Zero => 0,
            Cone::SecondOrder => 1,
            _ => rows.len(),
        };
        self.0.iter().map(degree).sum()
    }

    /// Writes a z in the middle of each dual cone.
    pub fn unit(&self, z: &mut [f64]) {
        for (cone, rows) in self.each() {
            match cone {
                Cone::Zero => {}
                Cone::Nonnegative | Cone::SecondOrder => z[rows.start] = 1.0,
                Cone::Nonsymmetric(cone) => z[rows].copy_from_slice(cone.unit().as_slice()),
            }
        }
    }

    /// Appends the entries of W, where row 0 is the node `first`. The nodes that it adds get their signs.
    pub fn pattern(&self, first: usize, entries: &mut Vec<Entry>, is_positive: &mut Vec<bool>) {
        for (cone, rows) in &self.0 {
            let nodes = (first + rows.start) as u32..(first + rows.end) as u32;
            match cone {
                Cone::Zero => {}
                Cone::Nonnegative => entries.extend(nodes.map(|i| (i, i))),
                Cone::SecondOrder => {
                    let (a, b) = (is_positive.len() as u32, is_positive.len() as u32 + 1);
                    is_positive.extend([true, false]);
                    entries.extend(nodes.flat_map(|i| [(i, i), (i, a), (i, b)]).chain([(a, a), (b, b)]));
                }
                Cone::Nonsymmetric(_) => {
                    entries.extend(nodes.clone().flat_map(|i| (nodes.start..=i).map(move |j| (i, j))));
                }
            }
        }
    }

    /// Where rounding has put the point outside a cone, some numbers are NaN.
    pub fn scaling(&self, s: &[f64], z: &[f64]) -> Scaling {
        let (mut values, mut centre, mut curved) =
            (Vec::with_capacity(z.len()), vec![0.0; z.len()], Vec::new());
        for (cone, rows) in self.0.iter().cloned() {
            match cone {
                Cone::Zero => {}
                Cone::Nonnegative => rows.for_each(|row| {
                    centre[row] = 1.0 / z[row];
                    values.push(-s[row] * centre[row]);
                }),
                Cone::SecondOrder => {
                    let scaling = second_order::Scaling::new(&s[rows.clone()], &z[rows.clone()]);
                    values.extend(scaling.rows().flatten().chain([1.0, -1.0]));
                    second_order::centre(&z[rows.clone()], &mut centre[rows.clone()]);
                    curved.push((rows, Curved::SecondOrder(scaling)));
                }
                Cone::Nonsymmetric(cone) => match cone.barrier(triple(z, &rows)) {
                    Some(barrier) => {
                        let w = cone.scaling(&barrier, triple(s, &rows), triple(z, &rows));
                        values.extend((0..3).flat_map(|i| (0..=i).map(move |j| -w[(i, j)])));
                        centre[rows.clone()].copy_from_slice(barrier.centre().as_slice());
                        curved.push((rows, Curved::Nonsymmetric(Box::new(barrier))));
                    }
                    None => values.extend([f64::NAN; 6]),
                },
            }
        }
        Scaling { values, centre, curved }
    }

    /// The least t for which s + ds / t and z + dz / t lie in the symmetric cones.
    pub fn pace(&self, [s, ds]: [&[f64]; 2], [z, dz]: [&[f64]; 2]) -> f64 {
        let of_cone = |(cone, rows): &(Cone, Range<usize>)| {
            let [of_s, of_z] = [(s, ds), (z, dz)].map(|(u, du)| {
                let (u, du) = (&u[rows.clone()], &du[rows.clone()]);
                match cone {
                    Cone::Nonnegative => largest(u, du, |u, du| -du / u),
                    Cone::SecondOrder => second_order::pace(u, du),
                    Cone::Zero | Cone::Nonsymmetric(_) => 0.0,
                }
            });
            larger(of_s, of_z)
        };
        self.0.iter().map(of_cone).fold(0.0, larger)
    }

    /// The longest step, out of a fixed falling list, that keeps the nonsymmetric cones' points inside them, and if
    /// `is_strict` near the central path.
    pub fn backtrack(&self, [s, ds]: [&[f64]; 2], [z, dz]: [&[f64]; 2], is_strict: bool) -> f64 {
        let mut alpha: f64 = 1.0;
        for (cone, rows) in &self.0 {
            let Cone::Nonsymmetric(cone) = cone else { continue };
            let [s, ds, z, dz] = [s, ds, z, dz].map(|v| triple(v, rows));
            let distance = |s: Triple, z: Triple| {
                let barrier = cone.barrier(z).filter(|_| cone.depth(s) > 0.0)?;
                Some(if is_strict { s.dot(&z) * barrier.centre().dot(&cone.shadow(s)) / 9.0 } else { 1.0 })
            };
            let allowed = distance(s, z).map_or(0.0, |now| now.max(NEIGHBOURHOOD));
            while alpha > 0.0 && !distance(s + alpha * ds, z + alpha * dz).is_some_and(|next| next <= allowed)
            {
                alpha = match alpha {
                    0.8.. => (1.0 - 2.0 * (1.0 - alpha)).min(0.995),
                    1e-6.. => 0.8 * alpha,
                    _ => 0.0,
                };
            }
        }
        alpha
    }
}

impl Scaling {
    /// The second-order term of complementarity along a step: Mehrotra's ds dz / z, and its like in the other cones.
    pub fn correction(&self, ds: &[f64], dz: &[f64]) -> Vec<f64> {
        let mut out: Vec<f64> = self.centre.iter().zip(ds).zip(dz).map(|((c, ds), dz)| c * ds * dz).collect();
        for (rows, curved) in &self.curved {
            let out = &mut out[rows.clone()];
            match curved {
                Curved::SecondOrder(scaling) => scaling.correct(&ds[rows.clone()], &dz[rows.clone()], out),
                Curved::Nonsymmetric(barrier) => {
                    out.copy_from_slice(barrier.correct(triple(ds, rows), triple(dz, rows)).as_slice());
                }
            }
        }
        out
    }
}

//! The second-order cone, |u[1..]| <= u[0], with the scaling of Nesterov and Todd.

use proxmesh_linalg::{dot, norm2};

/// W = eta^2 (2 w w' - J), for which W z = s.
pub(super) struct Scaling {
    eta: f64,
    w: Vec<f64>,
    /// W^(1/2) z, and its [`determinant`].
    lambda: Vec<f64>,
    determinant: f64,
}

/// u' J u
fn determinant(u: &[f64]) -> f64 {
    let tail = norm2(&u[1..]);
    (u[0] - tail) * (u[0] + tail)
}

pub(super) fn contains(u: &[f64]) -> bool {
    u[0] >= norm2(&u[1..])
}

/// Writes the inverse of z in the cone's algebra.
pub(super) fn centre(z: &[f64], out: &mut [f64]) {
    let determinant = determinant(z);
    out.iter_mut().zip(z).for_each(|(out, z)| *out = -z / determinant);
    out[0] = -out[0];
}

/// The t for which u + d / t is on the boundary. It is negative if d leads inwards.
pub(super) fn pace(u: &[f64], d: &[f64]) -> f64 {
    let root = determinant(u).sqrt();
    let along = (u[0] * d[0] - dot(&u[1..], &d[1..])) / root;
    let share = (along + d[0]) / (u[0] + root);
    let across: f64 = u[1..].iter().zip(&d[1..]).map(|(u, d)| (d - share * u) * (d - share * u)).sum();
    (across.sqrt() - along) / root
}

impl Scaling {
    pub fn new(s: &[f64], z: &[f64]) -> Self {
        let [of_s, of_z] = [s, z].map(|u| determinant(u).sqrt());
        let twice_gamma = (2.0 + 2.0 * dot(s, z) / (of_s * of_z)).sqrt();
        let mut w: Vec<f64> = s.iter().zip(z).map(|(s, z)| (s / of_s - z / of_z) / twice_gamma).collect();
        w[0] = (1.0 + dot(&w[1..], &w[1..])).sqrt();
        let scaling = Self { eta: (of_s / of_z).sqrt(), w, lambda: Vec::new(), determinant: of_s * of_z };
        Self { lambda: scaling.root(z, 1.0), ..scaling }
    }

    /// W is eta^2 I but for two eigenvalues, so two more nodes keep it sparse. For each row this gives the diagonal
    /// of -W and the entries for those nodes, whose own diagonals are 1 and -1.
    pub fn rows(&self) -> impl Iterator<Item = [f64; 3]> {
        let (eta, tail) = (self.eta, norm2(&self.w[1..]));
        let larger = self.w[0] + tail;
        let (stretch, shrink) = (eta * (tail * larger).sqrt(), eta * (tail / larger).sqrt());
        let directions = self.w[1..].iter().map(move |w| if tail > 0.0 { w / tail } else { 0.0 });
        let tails = directions.map(move |q| [-eta * eta, stretch * q, -shrink * q]);
        [[-eta * eta, stretch, shrink]].into_iter().chain(tails)
    }

    /// Writes W^(1/2) (lambda \ (W^(-1/2) ds o W^(1/2) dz)).
    pub fn correct(&self, ds: &[f64], dz: &[f64], out: &mut [f64]) {
        let (a, b, lambda) = (self.root(ds, -1.0), self.root(dz, 1.0), &self.lambda);
        out.iter_mut().zip(a.iter().zip(&b)).for_each(|(out, (ak, bk))| *out = a[0] * bk + b[0] * ak);
        let head = (lambda[0] * dot(&a, &b) - dot(&lambda[1..], &out[1..])) / self.determinant;
        out.iter_mut().zip(lambda).for_each(|(out, entry)| *out = (*out - head * entry) / lambda[0]);
        out[0] = head;
        out.copy_from_slice(&self.root(out, 1.0));
    }

    /// W^(sign / 2) u
    fn root(&self, u: &[f64], sign: f64) -> Vec<f64> {
        let (w, factor) = (&self.w, if sign > 0.0 { self.eta } else { 1.0 / self.eta });
        let along = dot(&w[1..], &u[1..]);
        let share = sign * u[0] + along / (1.0 + w[0]);
        let mut out: Vec<f64> = u.iter().zip(w).map(|(u, w)| factor * (u + share * w)).collect();
        out[0] = factor * (w[0] * u[0] + sign * along);
        out
    }
}

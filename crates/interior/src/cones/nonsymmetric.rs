//! The exponential and power cones, with the scaling and the corrector of Dahl and Andersen, "A primal-dual
//! interior-point algorithm for nonsymmetric exponential-cone optimization".
//!
//! The barrier is that of the dual cone. For both cones it is -sum_k log(psi_k(z)) - sum_i beta_i log|z_i|, where
//! each psi_k is one concave function g plus a linear one, and the Hessian of g is -c m m'.

use libm::{exp, log, log1p};
use nalgebra::{Matrix3, Matrix5x3, Vector3};

pub(super) type Triple = Vector3<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Nonsymmetric {
    /// y exp(x / y) <= z
    Exponential,
    /// |z| <= x^a y^(1 - a)
    Power(f64),
}

/// The barrier's parts at one z.
pub(super) struct Barrier {
    /// 1 / psi_k and the gradient of log(psi_k). For the exponential cone the second pair is zero.
    logs: [(f64, Triple); 2],
    beta: Triple,
    /// 1 / z_i where beta_i is not 0.
    inverse: Triple,
    c: f64,
    m: Triple,
    /// The gradient of log(c).
    growth: Triple,
}

impl Nonsymmetric {
    /// A point well inside both the cone and its dual.
    pub(super) fn unit(self) -> Triple {
        match self {
            Self::Exponential => Triple::new(-1.05, 0.56, 1.26),
            Self::Power(a) => Triple::new((1.0 + a).sqrt(), (2.0 - a).sqrt(), 0.0),
        }
    }

    /// Positive inside the cone, and negative or NaN outside.
    pub(super) fn depth(self, s: Triple) -> f64 {
        match self {
            _ if s.y <= 0.0 => f64::NAN,
            Self::Exponential => log(s.z / s.y) - s.x / s.y,
            Self::Power(a) => 2.0 * (a * log(s.x) + (1.0 - a) * log(s.y) - log(s.z.abs())),
        }
    }

    /// `None` unless z is inside the dual cone.
    pub(super) fn barrier(self, z: Triple) -> Option<Barrier> {
        let of = |psi: f64, gradient: Triple| (psi > 0.0).then(|| (1.0 / psi, gradient / psi));
        match self {
            Self::Exponential if z.x < 0.0 && z.z > 0.0 => {
                let (ratio, inverse) = (log(-z.z / z.x), Triple::new(1.0 / z.x, 0.0, 1.0 / z.z));
                let only = of(z.y - z.x - z.x * ratio, Triple::new(-ratio, 1.0, -z.x / z.z))?;
                Some(Barrier {
                    logs: [only, (0.0, Triple::zeros())],
                    beta: Triple::new(1.0, 0.0, 1.0),
                    inverse,
                    c: -z.x,
                    m: Triple::new(-inverse.x, 0.0, inverse.z),
                    growth: Triple::new(inverse.x, 0.0, 0.0),
                })
            }
            Self::Power(a) if z.x > 0.0 && z.y > 0.0 => {
                let (g, inverse) = (mean(a, z.x, z.y), Triple::new(1.0 / z.x, 1.0 / z.y, 0.0));
                let growth = Triple::new(a * inverse.x, (1.0 - a) * inverse.y, 0.0);
                Some(Barrier {
                    logs: [of(g + z.z, g * growth + Triple::z())?, of(g - z.z, g * growth - Triple::z())?],
                    beta: Triple::new(1.0 - a, a, 0.0),
                    inverse,
                    c: g * a * (1.0 - a),
                    m: Triple::new(-inverse.x, inverse.y, 0.0),
                    growth,
                })
            }
            _ => None,
        }
    }

    /// The z whose [`Barrier::centre`] is s.
    pub(super) fn shadow(self, s: Triple) -> Triple {
        match self {
            Self::Exponential => {
                let q = root(self.depth(s), |q| (q + log1p(q), 1.0 + 1.0 / (1.0 + q)));
                let (a, last) = (1.0 / (q * s.y), (1.0 + 1.0 / q) / s.z);
                Triple::new(-a, 1.0 / s.y - a - a * log(last / a), last)
            }
            Self::Power(a) => {
                let terms = [(2.0 * a, (1.0 + a) / (2.0 * a)), (2.0 - 2.0 * a, (2.0 - a) / (2.0 - 2.0 * a))];
                let add = |q: f64, (value, slope): (f64, f64), (weight, rate): (f64, f64)| {
                    (value + weight * log1p(rate * q), slope + weight * rate / (1.0 + rate * q))
                };
                let at = |q: f64| {
                    terms.into_iter().fold(add(q, (0.0, 0.0), (-1.0, 1.0)), |sum, term| add(q, sum, term))
                };
                // At a greater depth, r is lost to rounding in the sums below.
                let r = 1.0 / root(self.depth(s).min(40.0), at);
                let (u, v) = ((2.0 * a * r + 1.0 + a) / s.x, ((2.0 - 2.0 * a) * r + 2.0 - a) / s.y);
                let g = mean(a, u, v);
                Triple::new(u, v, -s.z * g * g / (2.0 + 2.0 * r))
            }
        }
    }

    /// A positive definite W with W z = s, which also takes the shadow of s to the centre of z.
    pub(super) fn scaling(self, barrier: &Barrier, s: Triple, z: Triple) -> Matrix3<f64> {
        let (mu, centre, shadow, factor) =
            (s.dot(&z) / 3.0, barrier.centre(), self.shadow(s), barrier.factor());
        let (off_s, off_z, first) = (s - mu * centre, z - mu * shadow, s * s.transpose() / (3.0 * mu));
        let (off, axis) = (off_s.dot(&off_z), z.cross(&shadow));
        match factor.tr_solve_upper_triangular(&axis) {
            Some(solved) if off > 1e-7 * mu => {
                first + off_s * off_s.transpose() / off + mu / solved.norm_squared() * axis * axis.transpose()
            }
            // On the central path the two secant conditions coincide.
            _ => {
                let unit = (factor * z).normalize();
                let across = factor - unit * (unit.transpose() * factor);
                first + mu * across.transpose() * across
            }
        }
    }
}

impl Barrier {
    /// Minus the gradient.
    pub fn centre(&self) -> Triple {
        self.logs[0].1 + self.logs[1].1 + self.beta.component_mul(&self.inverse)
    }

    /// -f'''[dz, f''^-1 ds] / 2
    pub fn correct(&self, ds: Triple, a: Triple) -> Triple {
        let factor = self.factor();
        let solved =
            factor.tr_solve_upper_triangular(&ds).and_then(|half| factor.solve_upper_triangular(&half));
        let (b, Self { logs, beta, inverse, c, m, growth }) = (solved.unwrap_or_default(), self);
        let (ma, mb) = (m.dot(&a), m.dot(&b));
        let bend = *c * (ma * mb * growth - m.component_mul(inverse).component_mul(&(mb * a + ma * b)));
        let of_log = |(weight, slope): &(f64, Triple)| {
            let (sa, sb) = (slope.dot(&a), slope.dot(&b));
            sa * sb * slope + weight / 2.0 * (*c * ((ma * sb + mb * sa) * m + ma * mb * slope) - bend)
        };
        let cubes = Triple::from_fn(|i, _| beta[i] * a[i] * b[i] * inverse[i] * inverse[i] * inverse[i]);
        logs.iter().map(of_log).sum::<Triple>() + cubes
    }

    /// The triangular R for which R'R is the Hessian. Forming that would square a condition number of 1 / mu.
    fn factor(&self) -> Matrix3<f64> {
        let [(first, slope), (second, other)] = self.logs;
        let of_log = |i: usize| Triple::ith(i, self.beta[i].sqrt() * self.inverse[i]);
        let rows =
            [slope, other, (self.c * (first + second)).sqrt() * self.m, of_log(0), of_log(1) + of_log(2)];
        Matrix5x3::from_rows(&rows.map(|row| row.transpose())).qr().r()
    }
}

fn mean(a: f64, u: f64, v: f64) -> f64 {
    exp(a * log(u / a) + (1.0 - a) * log(v / (1.0 - a)))
}

/// Solves f(q) = `level` for a concave f with f(0) = 0 and f'(0) = 2. Newton's method converges from below.
fn root(level: f64, value_and_slope: impl Fn(f64) -> (f64, f64)) -> f64 {
    let mut q = level / 2.0;
    for _ in 0..100 {
        let (value, slope) = value_and_slope(q);
        let step = (level - value) / slope;
        q += step;
        if step.abs() <= 1e-9 * q {
            break;
        }
    }
    q
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cases() -> impl Iterator<Item = (Nonsymmetric, Triple, Triple)> {
        let cones = [Nonsymmetric::Exponential, Nonsymmetric::Power(0.1), Nonsymmetric::Power(0.7)];
        let moves = [Triple::new(0.3, -0.2, 0.4), Triple::new(-0.5, 0.1, -0.6), Triple::new(0.1, 0.2, 0.0)];
        cones
            .into_iter()
            .flat_map(move |cone| moves.map(|by| (cone, cone.unit() + by / 2.0, cone.unit() - by)))
    }

    #[test]
    fn the_shadow_undoes_the_centre_and_the_scaling_maps_both() {
        for (cone, s, z) in cases() {
            let (barrier, shadow) = (cone.barrier(z).unwrap(), cone.shadow(s));
            assert!((cone.barrier(shadow).unwrap().centre() - s).norm() < 1e-12, "{cone:?}");
            let w = cone.scaling(&barrier, s, z);
            assert!((w * z - s).norm() < 1e-12 && (w * shadow - barrier.centre()).norm() < 1e-10, "{cone:?}");
            assert!(w.cholesky().is_some());
        }
    }

    #[test]
    fn the_hessian_and_the_corrector_are_differences_of_the_gradient() {
        let (a, b, h) = (Triple::new(0.2, 0.5, -0.3), Triple::new(-0.4, 0.1, 0.7), 1e-6);
        for (cone, _, z) in cases() {
            let at = |z| cone.barrier(z).unwrap();
            let hessian = |z| at(z).factor().transpose() * at(z).factor();
            let slope = (at(z - h * b).centre() - at(z + h * b).centre()) / (2.0 * h);
            assert!((hessian(z) * b - slope).norm() < 1e-7 * slope.norm(), "{cone:?}");
            let third = (hessian(z + h * a) - hessian(z - h * a)) * b / (2.0 * h);
            assert!(
                (at(z).correct(hessian(z) * b, a) + third / 2.0).norm() < 1e-6 * third.norm(),
                "{cone:?}"
            );
        }
    }
}

//! The atoms of one number. Each is a type of its own, so that a loop over a layer holds no match.

use super::softplus::{decay, log1p};

pub(super) trait Curve {
    fn value(&self, u: f64) -> f64;
    /// The subgradient of least magnitude, if there is one.
    fn slope(&self, u: f64) -> Option<f64>;
    fn curvature(&self, u: f64) -> f64;
}

/// Runs `$body` with `$curve` bound to an elementwise atom's [`Curve`], or else `$other`.
macro_rules! with_curve {
    ($atom:expr, $curve:ident => $body:expr, else $other:expr) => {
        with_curve!(@arms $atom, $curve, $body, $other,
            Atom::Abs => scalar::Abs,
            Atom::Pos => scalar::Pos,
            Atom::Square => scalar::Square,
            Atom::Power(p) => scalar::Power(*p),
            Atom::Exp => scalar::Exp,
            Atom::NegLog => scalar::NegLog,
            Atom::Logistic => scalar::Logistic,
            Atom::Huber(m) => scalar::Huber(*m),
            Atom::NegEntropy => scalar::NegEntropy)
    };
    (@arms $atom:expr, $curve:ident, $body:expr, $other:expr, $($pattern:pat => $make:expr),*) => {
        match $atom {
            $($pattern => {
                let $curve = $make;
                $body
            })*
            Atom::KlDiv | Atom::Max | Atom::LogSumExp | Atom::Norm(_) | Atom::Quadratic(_) => $other,
        }
    };
}
pub(super) use with_curve;

/// -1, 0 or 1.
pub(super) fn sign(u: f64) -> f64 {
    if u == 0.0 { 0.0 } else { u.signum() }
}

/// base^p for base >= 0. The common exponents avoid `pow`, which is some twenty times slower.
#[inline]
pub(super) fn power(base: f64, p: f64) -> f64 {
    let halves = (2.0 * p) as i32;
    if f64::from(halves) != 2.0 * p || halves.unsigned_abs() > 16 {
        return libm::pow(base, p);
    }
    let root = if halves % 2 == 0 { 1.0 } else { base.sqrt() };
    let product = (0..halves.abs() / 2).fold(root, |product, _| product * base);
    if halves < 0 { 1.0 / product } else { product }
}

pub(super) struct Abs;

impl Curve for Abs {
    fn value(&self, u: f64) -> f64 {
        u.abs()
    }
    fn slope(&self, u: f64) -> Option<f64> {
        Some(sign(u))
    }
    fn curvature(&self, _: f64) -> f64 {
        0.0
    }
}

pub(super) struct Pos;

impl Curve for Pos {
    fn value(&self, u: f64) -> f64 {
        if u <= 0.0 { 0.0 } else { u }
    }
    fn slope(&self, u: f64) -> Option<f64> {
        Some(if u > 0.0 { 1.0 } else { 0.0 })
    }
    fn curvature(&self, _: f64) -> f64 {
        0.0
    }
}

pub(super) struct Square;

impl Curve for Square {
    fn value(&self, u: f64) -> f64 {
        u * u
    }
    fn slope(&self, u: f64) -> Option<f64> {
        Some(2.0 * u)
    }
    fn curvature(&self, _: f64) -> f64 {
        2.0
    }
}

pub(super) struct Power(pub f64);

impl Curve for Power {
    fn value(&self, u: f64) -> f64 {
        match self.0 {
            p if p > 1.0 => power(u.abs(), p),
            _ if u < 0.0 => f64::INFINITY,
            // The magnitude, as -0 to an odd negative power is minus infinity.
            p if p < 0.0 => power(u.abs(), p),
            p => -power(u, p),
        }
    }
    fn slope(&self, u: f64) -> Option<f64> {
        match self.0 {
            p if p > 1.0 => Some(p * sign(u) * power(u.abs(), p - 1.0)),
            _ if u <= 0.0 => None,
            p => Some(-p.abs() * power(u, p - 1.0)),
        }
    }
    fn curvature(&self, u: f64) -> f64 {
        (self.0 * (self.0 - 1.0)).abs() * power(u.abs(), self.0 - 2.0)
    }
}

pub(super) struct Exp;

impl Curve for Exp {
    fn value(&self, u: f64) -> f64 {
        libm::exp(u)
    }
    fn slope(&self, u: f64) -> Option<f64> {
        Some(libm::exp(u))
    }
    fn curvature(&self, u: f64) -> f64 {
        libm::exp(u)
    }
}

pub(super) struct NegLog;

impl Curve for NegLog {
    fn value(&self, u: f64) -> f64 {
        if u <= 0.0 { f64::INFINITY } else { -libm::log(u) }
    }
    fn slope(&self, u: f64) -> Option<f64> {
        if u <= 0.0 { None } else { Some(-1.0 / u) }
    }
    fn curvature(&self, u: f64) -> f64 {
        1.0 / (u * u)
    }
}

pub(super) struct Logistic;

impl Curve for Logistic {
    #[inline(always)]
    fn value(&self, u: f64) -> f64 {
        Pos.value(u) + log1p(decay(u))
    }
    #[inline(always)]
    fn slope(&self, u: f64) -> Option<f64> {
        let small = decay(u);
        Some(if u >= 0.0 { 1.0 } else { small } / (1.0 + small))
    }
    #[inline(always)]
    fn curvature(&self, u: f64) -> f64 {
        let small = decay(u);
        small / ((1.0 + small) * (1.0 + small))
    }
}

pub(super) struct Huber(pub f64);

impl Curve for Huber {
    fn value(&self, u: f64) -> f64 {
        if u.abs() <= self.0 { u * u } else { self.0 * (2.0 * u.abs() - self.0) }
    }
    fn slope(&self, u: f64) -> Option<f64> {
        Some(2.0 * if u.abs() <= self.0 { u } else { self.0 * u.signum() })
    }
    fn curvature(&self, u: f64) -> f64 {
        if u.abs() <= self.0 { 2.0 } else { 0.0 }
    }
}

pub(super) struct NegEntropy;

impl Curve for NegEntropy {
    fn value(&self, u: f64) -> f64 {
        if u < 0.0 {
            f64::INFINITY
        } else if u == 0.0 {
            0.0
        } else {
            u * libm::log(u)
        }
    }
    fn slope(&self, u: f64) -> Option<f64> {
        if u <= 0.0 { None } else { Some(libm::log(u) + 1.0) }
    }
    fn curvature(&self, u: f64) -> f64 {
        1.0 / u
    }
}

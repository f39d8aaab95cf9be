//! The functions of plain numbers. Outside its domain each gives NaN.

/// Unlike `f64::max`, it does not hide a NaN.
pub(crate) use proxmesh_linalg::larger as maximum;

pub(crate) type Unary = fn(f64) -> f64;
pub(crate) type Binary = fn(f64, f64) -> f64;

pub(crate) const UNARY: [(&str, Unary); 14] = [
    ("abs", f64::abs),
    ("pos", |u| maximum(u, 0.0)),
    ("neg", |u| maximum(-u, 0.0)),
    ("square", |u| u * u),
    ("sqrt", f64::sqrt),
    ("exp", libm::exp),
    ("log", libm::log),
    ("logistic", |u| maximum(u, 0.0) + libm::log1p(libm::exp(-u.abs()))),
    ("inv_pos", |u| if u >= 0.0 { 1.0 / u.abs() } else { f64::NAN }),
    ("entr", |u| if u == 0.0 { 0.0 } else { -u * libm::log(u) }),
    ("sin", libm::sin),
    ("cos", libm::cos),
    ("floor", f64::floor),
    ("sign", |u| if u == 0.0 { 0.0 } else { u.signum() }),
];

pub(crate) fn unary(name: &str) -> Option<Unary> {
    UNARY.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
}

/// Python's `%`, whose result has the sign of the divisor.
pub(crate) fn remainder(dividend: f64, divisor: f64) -> f64 {
    let rest = libm::fmod(dividend, divisor);
    if rest != 0.0 && (rest < 0.0) != (divisor < 0.0) { rest + divisor } else { rest }
}

pub(crate) fn minimum(a: f64, b: f64) -> f64 {
    -maximum(-a, -b)
}

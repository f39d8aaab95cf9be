//! The two halves of log(1 + e^u), without branches or calls, so that loops over them vectorise.
//!
//! Only IEEE arithmetic in a fixed order is used, which gives the same bits on every processor.

use std::f64::consts::{LN_2, LOG2_E};

/// ln 2 in two parts. The first is so short that its multiples are exact.
const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xffff);
const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;

/// 1/2!, 1/3!, ...
const EXP: [f64; 12] = {
    let (mut terms, mut factorial, mut k) = ([0.0; 12], 1.0, 0);
    while k < terms.len() {
        factorial *= (k + 2) as f64;
        terms[k] = 1.0 / factorial;
        k += 1;
    }
    terms
};

/// 2/3, 2/5, ...
const ATANH: [f64; 12] = {
    let (mut terms, mut k) = ([0.0; 12], 0);
    while k < terms.len() {
        terms[k] = 2.0 / (2 * k + 3) as f64;
        k += 1;
    }
    terms
};

/// Horner's rule in x^4, whose chain of dependent operations is short.
#[inline(always)]
fn polynomial(c: &[f64; 12], x: f64) -> f64 {
    let square = x * x;
    let cubic = |k: usize| (c[k] + c[k + 1] * x) + (c[k + 2] + c[k + 3] * x) * square;
    cubic(0) + (cubic(4) + cubic(8) * (square * square)) * (square * square)
}

/// e^-|u|, as 2^k e^r with |r| <= ln(2) / 2.
#[inline(always)]
pub(super) fn decay(u: f64) -> f64 {
    /// 2^k is made this many powers too large, so that it is a normal number even where the result is not.
    const LIFT: u64 = 128;
    /// Adding this rounds to a whole number, and leaves the exponent field of 2^(k + LIFT) in the last bits.
    const ROUNDER: f64 = ((3 << 51) + 1023 + LIFT) as f64;
    // Unlike `min`, the comparison lets a NaN through.
    let x = -if u.abs() > 750.0 { 750.0 } else { u.abs() };
    let rounded = x * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = (x - k * LN_2_HEAD) - k * LN_2_TAIL;
    let lifted = (1.0 + (r + r * r * polynomial(&EXP, r))) * f64::from_bits(rounded.to_bits() << 52);
    lifted * f64::from_bits((1023 - LIFT) << 52)
}

/// log(1 + e) for e in [0, 1], from log(1 + f) = 2 atanh(s) with s = f / (2 + f), and so 2 s = f - s f.
#[inline(always)]
pub(super) fn log1p(e: f64) -> f64 {
    let (f, whole) = if e > 0.5 { (0.5 * (e - 1.0), LN_2) } else { (e, 0.0) };
    let s = f / (2.0 + f);
    whole + (f - s * (f - s * s * polynomial(&ATANH, s * s)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ulps(a: f64, b: f64) -> u64 {
        a.to_bits().abs_diff(b.to_bits())
    }

    #[test]
    fn both_are_within_two_ulps_of_libm() {
        let near = (0..200_000).map(|k| f64::from(k) * 1.000_003e-4);
        let far = (0..80_000).map(|k| f64::from(k) * 1.000_003e-2);
        let powers = (-1074..1024).map(|k| libm::ldexp(1.0, k));
        let seams =
            (0..2200).map(|k| f64::from(k) * LN_2 / 2.0).flat_map(|u| [u.next_down(), u, u.next_up()]);
        for u in near.chain(far).chain(powers).chain(seams) {
            let e = libm::exp(-u.abs());
            assert!(ulps(decay(u), e) <= 1 && decay(-u) == decay(u), "exp at {u}");
            assert!(ulps(log1p(e), libm::log1p(e)) <= 2, "log1p at {e}");
        }
    }

    #[test]
    fn the_ends_are_exact_and_a_nan_stays() {
        assert_eq!(
            [0.0, -0.0, f64::MAX, f64::INFINITY, f64::NEG_INFINITY].map(decay),
            [1.0, 1.0, 0.0, 0.0, 0.0]
        );
        assert_eq!([0.0, 5e-324, 1.0].map(log1p), [0.0, 5e-324, LN_2]);
        assert!(decay(f64::NAN).is_nan() && log1p(f64::NAN).is_nan());
    }
}

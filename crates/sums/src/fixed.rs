//! Fixed-point numbers of many words, in two's complement, with the lowest word first.
//!
//! ```text
//! | 20 bits of room for the sum | whole part | fraction, of as many bits | 20 bits that count bad terms |
//! ```
//!
//! A term is bad if it is not finite or too large. Counts add up like the rest, so a sum with such a term is NaN.

use std::array::from_fn;
use std::hint::select_unpredictable as pick;

/// So many words hold every `f64`, and tell the two infinities apart.
pub const EXACT: usize = 35;
const SPARE: i32 = 20;

pub trait Fixed: Copy {
    const ZERO: Self;
    /// Terms are rounded towards zero to a multiple of 2^-FRACTION, and must be below 2^FRACTION.
    const FRACTION: i32;

    fn of(term: f64) -> Self;

    /// Modulo 2^k, as is [`subtract`](Self::subtract).
    fn add(&mut self, other: &Self);

    fn subtract(&mut self, other: &Self);

    /// The nearest `f64`.
    fn value(&self) -> f64;

    #[inline]
    fn add_term(&mut self, term: f64) {
        self.add(&Self::of(term));
    }

    /// The value, and what its rounding leaves.
    #[inline]
    fn parts(&self) -> [f64; 2] {
        let (high, mut rest) = (self.value(), *self);
        rest.add_term(-high);
        [high, rest.value()]
    }
}

impl<const L: usize> Fixed for [u64; L] {
    const ZERO: Self = [0; L];
    const FRACTION: i32 = 32 * L as i32 - SPARE;

    #[inline(always)]
    fn of(term: f64) -> Self {
        let bits = term.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as i32;
        let mut mantissa = bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        // The place of the mantissa's lowest bit.
        let mut place = exponent.max(1) - 1075 + Self::FRACTION;
        if place < 0 {
            (mantissa, place) = (mantissa >> (-place).min(63), 0);
        } else if exponent == 0x7ff || place + 53 > 2 * Self::FRACTION {
            // An exact number has room below its least bit for a second count, of the terms that may be -inf.
            let counts = u64::from(L < EXACT || term != f64::NEG_INFINITY)
                | u64::from(L >= EXACT && term != f64::INFINITY) << SPARE;
            return from_fn(|word| if word == 0 { counts } else { 0 });
        }
        let sign = bits as i64 >> 63;
        let (signed, place) = ((mantissa as i64 ^ sign) - sign, (place + SPARE) as usize);
        let (shifted, first) = (i128::from(signed) << (place % 64), place / 64);
        let (low, high, beyond) = (shifted as u64, (shifted >> 64) as u64, (signed >> 63) as u64);
        from_fn(|word| pick(word > first, pick(word > first + 1, beyond, high), pick(word == first, low, 0)))
    }

    #[inline(always)]
    fn add(&mut self, other: &Self) {
        let mut carry = false;
        self.iter_mut().zip(other).for_each(|(sum, &term)| (*sum, carry) = sum.carrying_add(term, carry));
    }

    #[inline(always)]
    fn subtract(&mut self, other: &Self) {
        let mut borrow = false;
        self.iter_mut().zip(other).for_each(|(sum, &term)| (*sum, borrow) = sum.borrowing_sub(term, borrow));
    }

    #[inline]
    fn value(&self) -> f64 {
        let has_count = |which: i32| self[0] >> (which * SPARE) & ((1 << SPARE) - 1) != 0;
        match (has_count(0), if L < EXACT { has_count(0) } else { has_count(1) }) {
            (false, false) => {}
            (true, false) => return f64::INFINITY,
            (false, true) => return f64::NEG_INFINITY,
            (true, true) => return f64::NAN,
        }
        let sign = (self[L - 1] as i64 >> 63) as u64;
        let mut size = self.map(|word| word ^ sign);
        size.subtract(&[sign; L]);
        let Some(top) = size.iter().rposition(|&word| word != 0) else { return 0.0 };
        let (zeros, next) = (size[top].leading_zeros(), top.checked_sub(1).map_or(0, |next| size[next]));
        let leading = (u128::from(size[top]) << 64 | u128::from(next)) << zeros;
        // The lowest of 63 bits stands for all below it, so the conversion rounds as the whole number would.
        let has_more = leading << 63 != 0 || size[..top.saturating_sub(1)].iter().any(|&word| word != 0);
        let rounded = ((leading >> 65) as i64 | i64::from(has_more)) as f64;
        let power = 64 * top as i32 + 1 - zeros as i32 - SPARE - Self::FRACTION;
        let scaled = match L < 30 {
            true => rounded * f64::from_bits(((1023 + power) as u64) << 52),
            false => libm::scalbn(rounded, power),
        };
        f64::from_bits(scaled.to_bits() | sign << 63)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn sum<const L: usize>(terms: &[f64]) -> [u64; L] {
        let mut sum = [0; L];
        terms.iter().for_each(|&term| sum.add_term(term));
        sum
    }

    fn moderate() -> impl Strategy<Value = f64> {
        (-1.0..1.0, -20..100).prop_map(|(share, power)| libm::scalbn(share, power))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(0), ..Default::default() })]

        /// The processor's addition rounds correctly, and Knuth's two-sum gives its error.
        #[test]
        fn two_terms_add_as_floats_do(a in moderate(), b in moderate(), wild in any::<[u64; 2]>()) {
            let high = a + b;
            prop_assert_eq!(sum::<4>(&[a, b]).parts(), [high, (a - (high - (high - a))) + (b - (high - a))]);
            let [a, b] = wild.map(f64::from_bits);
            let found = sum::<EXACT>(&[a, b]).value();
            prop_assert!(found == a + b || found.is_nan() && (a + b).is_nan());
        }

        #[test]
        fn terms_that_cancel_leave_no_trace(large in prop::collection::vec(moderate(), 1..20), small in moderate()) {
            let terms = [&large[..], &[small], &Vec::from_iter(large.iter().map(|term| -term))].concat();
            prop_assert_eq!([sum::<4>(&terms).value(), sum::<8>(&terms).value()], [small; 2]);
        }
    }

    #[test]
    fn a_term_out_of_range_is_never_taken_for_a_number() {
        let (limit, inf) = (libm::scalbn(1.0, <[u64; 4]>::FRACTION), f64::INFINITY);
        assert_eq!(sum::<4>(&[limit.next_down(); 1024]).value(), 1024.0 * limit.next_down());
        assert_eq!(sum::<4>(&[-1.5 / limit, -0.9 / limit, -0.0, 5e-324]).value(), -1.0 / limit);
        for terms in [[limit, -limit], [-limit, 1.0], [inf, -1.0], [f64::NAN, -1.0]] {
            assert!(sum::<4>(&terms).value().is_nan());
        }
        let exact = [[inf, -1.0], [-inf, -inf], [5e-324, 5e-324], [f64::MAX; 2]]
            .map(|terms| sum::<EXACT>(&terms).value());
        assert_eq!(exact, [inf, -inf, 1e-323, inf]);
        assert!(sum::<EXACT>(&[inf, -inf]).value().is_nan());
    }
}

//! Secrets from the operating system's randomness. None reaches the mathematics or a log.

use ring::rand::{SystemRandom, generate};
use subtle::ConstantTimeEq;

use crate::wire::hex;

/// 128 bits as text, fit to be the label of a run that others must not join.
pub fn fresh_secret() -> String {
    hex(&random::<16>())
}

/// 64 random bits. Two of these are compared in one instruction, so the comparison leaks no timing.
pub(crate) fn entropy() -> u64 {
    u64::from_le_bytes(random())
}

/// Takes the same time wherever the two differ.
pub(super) fn is_same_secret(first: &str, second: &str) -> bool {
    first.as_bytes().ct_eq(second.as_bytes()).into()
}

fn random<const BYTES: usize>() -> [u8; BYTES] {
    generate(&SystemRandom::new()).expect("the operating system has randomness").expose()
}

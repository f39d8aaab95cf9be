//! State as bytes, for checkpoints.
//!
//! The bytes are a sequence of CBOR values. Fields go by name, so a migration can find them.

use std::io;

use proxmesh_linalg::{extend_fingerprint, fingerprint};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Writes values end to end. Floats keep their bits.
#[derive(Debug, Default)]
pub struct Saver(Vec<u8>);

/// Reads what a [`Saver`] wrote, in the same order.
#[derive(Debug)]
pub struct Loader<'a>(&'a [u8]);

/// It gives no cause, as that could quote private data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the saved state is damaged, or belongs to another problem or method")]
pub struct Unreadable;

impl Saver {
    pub fn put(&mut self, value: &impl Serialize) {
        ciborium::into_writer(value, &mut self.0).expect("state is plain data, and goes to memory");
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// The fingerprint of the bytes that a value would be saved as, which are never held.
    pub fn fingerprint(value: &impl Serialize) -> u64 {
        let mut hash = Hash(fingerprint([]));
        ciborium::into_writer(value, &mut hash).expect("state is plain data, and hashing cannot fail");
        hash.0
    }
}

struct Hash(u64);

impl io::Write for Hash {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = extend_fingerprint(self.0, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> Loader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes of the values that are left.
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn take<T: DeserializeOwned>(&mut self) -> Result<T, Unreadable> {
        ciborium::from_reader(&mut self.0).map_err(|_| Unreadable)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra_sparse::CsrMatrix;

    use super::*;
    use crate::Array;

    #[test]
    fn a_fingerprint_is_that_of_the_saved_bytes() {
        let (array, mut saver) = (Array::vector(vec![0.1, -2.0, 1e300]), Saver::default());
        saver.put(&array);
        assert_eq!(Saver::fingerprint(&array), fingerprint(saver.into_bytes()));
    }

    #[test]
    fn values_come_back_with_their_bits_and_no_cut_is_taken_for_one() {
        let odd_nan = f64::from_bits(0xfff0_0000_0000_0001);
        let floats = [0.1, -0.0, 1.5, 5e-324, f64::MAX, f64::NEG_INFINITY, f64::NAN, -f64::NAN, odd_nan];
        let rest = (u64::MAX, None::<f64>, Array::Sparse(CsrMatrix::identity(3)));
        let mut saver = Saver::default();
        saver.put(&floats);
        saver.put(&rest);
        let bytes = saver.into_bytes();
        let read = |bytes| {
            let mut loader = Loader::new(bytes);
            Ok((loader.take::<[f64; 9]>()?.map(f64::to_bits), loader.take()?))
        };
        assert_eq!(read(&bytes), Ok((floats.map(f64::to_bits), rest)));
        (0..bytes.len()).for_each(|cut| assert_eq!(read(&bytes[..cut]), Err(Unreadable)));
    }
}

//! State as bytes, for checkpoints.
//!
//! The bytes are a sequence of CBOR values. Fields go by name, so a later release can add some with defaults.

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
}

impl<'a> Loader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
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

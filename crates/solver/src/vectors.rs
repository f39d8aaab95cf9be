//! Reuses the room of vectors.

/// Makes `v` this many zeros.
pub(crate) fn reset(v: &mut Vec<f64>, len: usize) {
    v.clear();
    v.resize(len, 0.0);
}

/// Makes `v` hold these, in the room that it has.
#[inline]
pub(crate) fn refill<T>(v: &mut Vec<T>, entries: impl IntoIterator<Item = T>) {
    v.clear();
    v.extend(entries);
}

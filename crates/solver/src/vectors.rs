//! Arithmetic on slices, and the reuse of their room.

pub(crate) use proxmesh_linalg::{add_scaled, dot, dot_size, norm_inf, norm2};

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

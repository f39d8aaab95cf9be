//! log(sum e^u) of many short runs. Their exponentials are taken in one loop, which is long enough to vectorise.

use proxmesh_linalg::vectorised;

use super::softplus::decay;
use super::vector::largest;

/// The most entries whose exponentials are held at a time.
pub(super) const BLOCK: usize = 256;

/// Writes e^(u - top), where top is the largest entry of each run, and gives each top to `keep`.
fn exponentials(width: usize, u: &[f64], out: &mut [f64], mut keep: impl FnMut(usize, f64)) {
    for (run, (out, u)) in out.chunks_mut(width).zip(u.chunks(width)).enumerate() {
        let top = largest(u);
        out.iter_mut().zip(u).for_each(|(out, u)| *out = u - top);
        keep(run, top);
    }
    vectorised(
        #[inline(always)]
        || {
            for out in out {
                *out = decay(*out);
            }
        },
    );
}

pub(super) fn values(width: usize, u: &[f64], out: &mut [f64]) {
    let (runs, mut room) = (BLOCK / width, [0.0; BLOCK]);
    for (out, u) in out.chunks_mut(runs).zip(u.chunks(runs * width)) {
        exponentials(width, u, &mut room[..u.len()], |run, top| out[run] = top);
        for (top, run) in out.iter_mut().zip(room.chunks(width)).filter(|(top, _)| top.is_finite()) {
            *top += libm::log(run.iter().sum());
        }
    }
}

pub(super) fn gradients(width: usize, u: &[f64], out: &mut [f64]) {
    exponentials(width, u, out, |_, _| {});
    for run in out.chunks_mut(width) {
        let total: f64 = run.iter().sum();
        run.iter_mut().for_each(|share| *share /= total);
    }
}

//! The bodies of the fuzz targets `frame` and `checkpoint`. An input picks a small run, and how it is disturbed.

mod edits;
mod pair;
mod plans;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use proxmesh_methods::Verdict;

use crate::checkpoint::{seal, unseal};
use crate::protocol::{Heartbeat, Order, Reply};
use crate::{Overview, wire};
pub(crate) use pair::Disk;
#[cfg(test)]
pub(crate) use pair::NoData;
use pair::Route;
use plans::PLANS;

/// Decodes the input as each kind of message. Then changes one frame of a run, and lets the run go on.
pub fn frame(input: &[u8]) -> Option<Verdict> {
    _ = (wire::take_hello(input), wire::take::<Result<(), String>>(input), wire::take::<Overview>(input));
    _ = (wire::take::<Heartbeat>(input), wire::take::<Option<Verdict>>(input));
    _ = (wire::take::<Order>(input), wire::take::<Reply>(input));

    let ([plan, route, place], edits) = input.split_first_chunk()?;
    let chosen = [Route::Order, Route::Reply, Route::Neighbour][usize::from(route % 3)];
    let mut passed = 0;
    pair::run(&PLANS[usize::from(*plan) % PLANS.len()], &Default::default(), |route, frame| {
        if route == chosen {
            if passed == usize::from(*place) {
                edits::splice(frame, edits);
            }
            passed += 1;
        }
    })
}

/// Changes the checkpoints of an agent or of the coordinator, mends their checksums, and resumes.
pub fn checkpoint(input: &[u8]) -> Option<Verdict> {
    let ([plan, owner, manner], edits) = input.split_first_chunk()?;
    let edit = if manner % 4 == 0 { edits::splice } else { edits::reshape };
    resume(usize::from(*plan) % PLANS.len(), usize::from(owner % 3), |items| edit(items, edits))
}

/// The `owner` is an agent, or 2 for the coordinator.
fn resume(plan: usize, owner: usize, edit: impl Fn(&mut Vec<u8>)) -> Option<Verdict> {
    static SAVED: LazyLock<Vec<[Disk; 3]>> = LazyLock::new(|| {
        let saved = |plan| {
            let disks = Default::default();
            pair::run(plan, &disks, |_, _| {});
            disks
        };
        PLANS.iter().map(saved).collect()
    });

    let disks = SAVED[plan].each_ref().map(Disk::copy);
    for file in disks[owner].files().values_mut() {
        let mut items = unseal(file).expect("it was saved whole").1.to_vec();
        edit(&mut items);
        *file = seal(&[&items]);
    }
    pair::run(&PLANS[plan], &disks, |_, _| {})
}

use std::collections::BTreeMap;

use ciborium::Value;
use proxmesh_methods::Status;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use super::*;

/// How many of 200 seeded inputs end with each of these.
fn endings<const N: usize>(target: fn(&[u8]) -> Option<Verdict>, endings: [Option<Status>; N]) -> [usize; N] {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let ended = Vec::from_iter((0..200).map(|_| {
        let mut input = [0; 8];
        random.fill_bytes(&mut input);
        input[2] %= 8;
        target(&input).map(|verdict| verdict.status)
    }));
    endings.map(|ending| ended.iter().filter(|&&status| status == ending).count())
}

#[test]
fn undisturbed_runs_complete_and_resume() {
    for plan in 0..PLANS.len() as u8 {
        let has_tolerance = PLANS[usize::from(plan)].0.choice.tolerance.is_some();
        let status = if has_tolerance { Status::Converged } else { Status::Completed };
        assert_eq!(frame(&[plan, 0, 0]).unwrap().status, status);
        assert_eq!(checkpoint(&[plan, 0, 0]), frame(&[plan, 0, 0]));
    }
}

#[test]
fn seeded_changes_end_a_run_or_pass_unnoticed() {
    assert!(!endings(frame, [None, Some(Status::Completed)]).contains(&0));
    assert!(!endings(checkpoint, [Some(Status::Refused), Some(Status::Completed)]).contains(&0));
}

#[test]
fn a_neighbour_may_send_any_numbers() {
    for number in [-4e301, f64::NAN, f64::INFINITY] {
        for place in 0..4 {
            let mut is_first = true;
            let verdict = pair::run(&PLANS[0], &Default::default(), |route, frame| {
                if route == Route::Neighbour && std::mem::take(&mut is_first) {
                    frame
                        .chunks_mut(8)
                        .skip(place)
                        .for_each(|bytes| bytes.copy_from_slice(&number.to_le_bytes()));
                }
            });
            assert!(verdict.is_some(), "{number} from entry {place} on");
        }
    }
    assert!(frame(&[128, 68, 5, 174, 20, 0, 8, 255, 255, 255, 255, 255, 255, 255, 255]).is_some());
}

/// Runs each plan over the tree once for each of the first `frames` on the route, each piece of that, and each change.
/// Returns how many runs had each end.
fn sweep(route: Route, frames: usize, piece: usize, changes: &[&[u8]]) -> BTreeMap<String, usize> {
    let mut ends = BTreeMap::new();
    for plan in PLANS.iter().filter(|plan| plan.0.choice.over_tree(&plan.0.network).is_ok()) {
        let run = |disturb: &mut dyn FnMut(usize, &mut Vec<u8>)| {
            let mut places = 0..;
            pair::run(plan, &Default::default(), |taken, frame| {
                if taken == route {
                    disturb(places.next().unwrap(), frame);
                }
            })
        };
        let mut lengths = Vec::new();
        run(&mut |_, frame| lengths.push(frame.len()));
        for (place, &length) in lengths.iter().enumerate().take(frames) {
            for (at, change) in
                (0..length).step_by(piece).flat_map(|at| changes.iter().map(move |each| (at, each)))
            {
                let verdict = run(&mut |passed, frame| {
                    if passed == place {
                        frame.splice(at..at + piece, change.iter().copied());
                    }
                });
                *ends.entry(format!("{:?}", verdict.map(|verdict| verdict.status))).or_default() += 1;
            }
        }
    }
    ends
}

#[test]
fn garbled_places_and_timetables_cause_no_panic() {
    let ends = sweep(Route::Order, 10, 1, &[&[0], &[1], &[2]]);
    assert!(ends.contains_key("Some(Failed)") && ends.contains_key("Some(Converged)"), "{ends:?}");
}

#[test]
fn garbled_messages_over_the_tree_cause_no_panic() {
    let [nan, huge, negative] = [f64::NAN, 1e300, -3.0].map(f64::to_le_bytes);
    let ends = sweep(Route::Neighbour, 8, 8, &[&nan, &huge, &negative, &[0; 8], &[], &[0; 16]]);
    assert!(ends.contains_key("Some(Failed)") && ends.contains_key("Some(Converged)"), "{ends:?}");
}

#[test]
fn a_whole_checkpoint_whose_state_does_not_hold_together_is_named() {
    let list = |items: &[u64]| Value::Array(items.iter().map(|&item| item.into()).collect());
    for (plan, owner, name, spoilt) in [
        (0, 0, "lam", list(&[])),
        (2, 1, "x_before", list(&[])),
        (7, 0, "entries", list(&[77, 78])),
        (2, 2, "before", u64::MAX.into()),
    ] {
        let spoil = |value: &mut Value| {
            let fields = value.as_map_mut().into_iter().flatten();
            fields.filter(|(key, _)| key.as_text() == Some(name)).for_each(|field| field.1 = spoilt.clone());
        };
        let Verdict { status, message, .. } =
            resume(plan, owner, |items| edits::each_value(items, spoil)).unwrap();
        assert!(status == Status::Refused && message.contains("the checkpoint "), "{name}: {message}");
    }
}

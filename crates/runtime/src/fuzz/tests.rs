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
        assert_eq!(frame(&[plan, 0, 0]).unwrap().status, Status::Completed);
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
        let Verdict { status, message } =
            resume(plan, owner, |items| edits::each_value(items, spoil)).unwrap();
        assert!(status == Status::Refused && message.contains("the checkpoint "), "{name}: {message}");
    }
}

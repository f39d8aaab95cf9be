use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use proxmesh_methods::{Status, Verdict};
use proxmesh_network::Weight;

use super::*;
use crate::privacy::Share;
use crate::protocol::{Epoch, Heartbeat, Order, Reply, Report, Row, Traffic, Welcome};

fn hex(fill: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut out = Vec::new();
    fill(&mut out);
    out.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn packed(spaced: &str) -> String {
    spaced.split_whitespace().collect()
}

#[test]
fn a_hello_has_these_bytes() {
    let hello =
        Hello::Join { run: "r".into(), name: "ab".into(), address: Some("h:1".into()), is_returning: true };
    let expected = "0000002e 70726f786d657368 0300 00000000
        0100000000000000 72 0200000000000000 6162 01 0300000000000000 683a31 01";
    assert_eq!(hex(|out| put_hello(&hello, out)), packed(expected));
}

#[test]
fn a_message_between_neighbours_has_these_bytes() {
    let expected = "00000021 0807060504030201 0500000000000000 01 000000000000f03f 00000000000004c0";
    let tag = Tag { round: 5, phase: 1 };
    let frame = [&head(0x0102030405060708, tag, 2), bytes(&[1.0, -2.5])].concat();
    assert_eq!(hex(|out| *out = frame), packed(expected));
}

#[test]
fn the_barrier_has_these_bytes() {
    assert_eq!(hex(|out| put(&Reply::Done, out)), packed("00000004 02000000"));
    assert_eq!(hex(|out| put(&Order::Release, out)), packed("00000004 03000000"));
    let end = Order::Dismiss(Verdict::new(Status::Completed, "ok"));
    assert_eq!(hex(|out| put(&end, out)), packed("00000014 04000000 01000000 0200000000000000 6f6b 00 00"));
}

#[test]
fn a_masked_report_has_these_bytes() {
    let report = Reply::Report(Box::new(Report {
        round: 5,
        totals: Share::Masked { sums: vec![7], rest: None },
        sent: vec![Traffic { messages: 2, bytes: 58 }],
        is_set_empty: false,
        compared: Traffic::default(),
        lap: None,
        timing: Default::default(),
    }));
    let expected = "0000004f 03000000 0500000000000000
        01000000 0100000000000000 0700000000000000 00
        0100000000000000 0200000000000000 3a00000000000000
        00 0000000000000000 0000000000000000 00 00 00 00 00";
    assert_eq!(hex(|out| put(&report, out)), packed(expected));
}

#[test]
fn an_epoch_comes_back_as_it_left() {
    let rows = vec![Row { own: 0.5, links: vec![Weight { slot: 1, weight: 0.5 }], sends: None }];
    let order = Order::Epoch(Epoch { first: 2, end: 3, rows, measured: vec![3], ..Epoch::default() });
    let mut out = Vec::new();
    put(&order, &mut out);
    assert_eq!(take(&out[4..]), Ok(order));
    out.push(0);
    assert_eq!(take::<Order>(&out[4..]), Err(WireError::Malformed));
}

#[test]
fn strangers_and_other_versions_are_told_apart() {
    assert_eq!(take_hello(b"GET / HTTP/1.1"), Err(WireError::Foreign));
    assert_eq!(take_hello(b"proxmesh\x07\x00anything"), Err(WireError::Version(7)));
    let huge_name = [&b"proxmesh\x03\x00\x00\x00\x00\x00"[..], &u64::MAX.to_le_bytes()].concat();
    assert_eq!(take_hello(&huge_name), Err(WireError::Malformed));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Small bytes make lengths and variants that the decoder follows some way.
    #[test]
    fn whatever_decodes_encodes_to_the_same_bytes(bytes in prop::collection::vec(prop_oneof![8 => Just(0u8), 2 => 0u8..6, 1 => any::<u8>()], 0..80)) {
        fn check<T: Serialize + DeserializeOwned>(bytes: &[u8]) {
            if let Ok((message, rest)) = decode::<T>(bytes) {
                let mut out = Vec::new();
                encode(&message, &mut out);
                assert_eq!([&out[..], rest].concat(), bytes);
            }
        }
        check::<Hello>(&bytes);
        check::<Reply>(&bytes);
        check::<Epoch>(&bytes);
        // A duration has several spellings, so these only have to decode without a panic.
        _ = (decode::<Heartbeat>(&bytes), decode::<Option<Welcome>>(&bytes));
    }
}

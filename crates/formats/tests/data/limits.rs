use crate::workbooks::{parts, workbook, zipped};
use crate::*;

/// The refusal says `cause`, and takes no more memory than the file and `megabytes`.
#[track_caller]
fn assert_cheap(name: &str, content: impl AsRef<[u8]>, source: Source, cause: &str, megabytes: u64) {
    let size = content.as_ref().len() as u64;
    let memory = allocation_counter::measure(|| {
        let error = read(name, &content, source).map(|table| table.array.shape()).expect_err(cause);
        assert!(error.message.contains(cause), "expected {cause:?} in: {error}");
    });
    assert!(memory.bytes_max <= size + (megabytes << 20), "{} bytes for: {cause}", memory.bytes_max);
}

#[test]
fn a_declared_size_takes_no_memory() {
    let mtx = |rest: &str| format!("%%MatrixMarket matrix {rest}\n");
    assert_cheap("a", mtx("coordinate real general\n10000001 1 0"), all(), "limit of 10000000 rows", 1);
    assert_cheap("a", mtx("coordinate real general\n9 9 50000001"), all(), "50000000 entries", 1);
    assert_cheap("a", mtx("coordinate real general\n9999 9999 50000000"), all(), "but 0 follow", 1);
    assert_cheap("a", mtx("array real general\n8000 8000"), all(), "limit of 50000000", 1);
    assert_cheap("a", mtx("array real general\n7000 7000"), all(), "but 0 follow", 1);
    assert_cheap("a", formats::npy("<f8", "False", "7000, 7000", &[]), all(), "promises", 1);
    assert_cheap("a", "1 10000001:1\n", named("features"), "limit of 10000000 rows", 1);
}

#[test]
fn too_many_cells_are_counted_before_they_are_stored() {
    let row = format!("{}\n", ",".repeat(999));
    assert_cheap("a.csv", "sep=,\n".to_owned() + &row.repeat(50_001), all(), "limit of 50000000 cells", 1);
    assert_cheap("a.json", ",".repeat(50_000_001), all(), "limit of 50000000 cells", 1);
    assert_cheap("a.csv", "1,".repeat(1_000_001), all(), "limit of 1000000 cells", 40);
}

#[test]
fn json_nests_as_deep_as_stated() {
    let nested = |depth| format!("{}1{}", "[".repeat(depth), "]".repeat(depth));
    let key = Some(["0"; 127].join("."));
    assert_eq!(*read("a.json", nested(127), Source { key, ..all() }).unwrap().array, Array::scalar(1.0));
    assert_cheap("a.json", nested(128), all(), "limit of 127 levels", 1);
    assert_cheap("a.json", nested(1_000_000), all(), "limit of 127 levels", 1);
}

#[test]
fn a_workbook_cannot_blow_up() {
    // The size that the archive's directory, which comes last, gives for its first part.
    let declaring = |size: u32| {
        let mut bytes = zipped(&parts(&[("Data", " ".repeat(2_000_000))]));
        let entry = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
        bytes[entry + 24..][..4].copy_from_slice(&size.to_le_bytes());
        bytes
    };
    assert_cheap("a.xlsx", declaring(65 << 20), all(), "limit of 64 MiB", 1);
    assert_cheap("a.xlsx", declaring(1000), all(), "larger than its declared", 1);
    let repeated = "<c t=\"s\"><v>0</v>\n".repeat(3000);
    // A buffer that doubles is counted with both its old and its new size.
    assert_cheap("a.xlsx", workbook(&repeated), all(), "limit of 64 MiB", 3 * 64);

    let far = workbook("x|y\n1|2\n<c r=\"XFD1048576\"><v>3</v>");
    assert_cheap("a.xlsx", &far, skipping(all()), "reaches as far as cell XFD1048576", 2);
    assert_cheap("a.xlsx", &far, skipping(named("y")), "reaches as far as cell XFD1048576", 2);
    let tall = workbook(&("1\n".repeat(4000) + "<c r=\"XFD4001\"><v>3</v>"));
    assert_cheap("a.xlsx", tall, all(), "limit of 50000000 entries", 2);
}

#[test]
fn what_has_no_end_is_not_opened() {
    let folder = tempfile::tempdir().unwrap();
    let (pipe, large) = (folder.path().join("pipe"), folder.path().join("large"));
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    std::fs::File::create(&large).unwrap().set_len((512 << 20) + 1).unwrap();
    for (path, cause) in [(pipe, "a pipe"), ("/dev/zero".into(), "a device"), (large, "limit of 512 MiB")] {
        let read = || assert_refused(Reader::default().read(&Source { path, ..all() }), None, cause);
        assert!(allocation_counter::measure(read).bytes_max < 1 << 20);
    }
}

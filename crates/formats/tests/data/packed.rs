//! `.gz` and `.npz`.

use std::io::{Cursor, Write};

use crate::formats::npy;
use crate::*;

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

fn npz(arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        zip.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn list(entries: &[u8]) -> Vec<u8> {
    npy("|u1", "False", &format!("{},", entries.len()), entries)
}

#[test]
fn any_format_may_be_gzipped() {
    for (name, bytes, source) in [
        ("a.csv.gz", gzipped("x\n3\n4\n"), all()),
        ("a.csv.gz", [gzipped("x\n3\n"), gzipped("4\n")].concat(), all()),
        ("a.JSON.GZ", gzipped("[3, 4]"), all()),
        ("a.svm.gz", gzipped("3\n4\n"), named("label")),
        ("a.npy.gz", gzipped(list(&[3, 4])), all()),
    ] {
        assert_eq!(*read(name, bytes, source).unwrap().array, vector(&[3.0, 4.0]), "{name}");
    }
    let whole = gzipped("x\n3\n4\n");
    assert_refused(read("a.csv.gz", &whole[..whole.len() - 3], all()), None, "damaged");
}

#[test]
fn an_array_of_npz_is_chosen_by_its_key() {
    let both = npz(&[("A", npy("|u1", "False", "1, 2", &[1, 2])), ("load", list(&[3]))]);
    let at = |key: &str, source| read("a.npz", &both, Source { key: Some(key.into()), ..source });
    assert_eq!(*at("load", all()).unwrap().array, vector(&[3.0]));
    assert_eq!(*at("A", indexed(1)).unwrap().array, vector(&[2.0]));
    assert_refused(at("loads", all()), None, "did you mean \"load\"");
    assert_refused(read("a.npz", &both, all()), None, "\"A\", \"load\"; choose one with `key`");
    assert_refused(read("a.npz", &both[..100], all()), None, "damaged");
    assert_eq!(*read("a", npz(&[("arr_0", list(&[3]))]), all()).unwrap().array, vector(&[3.0]));
}

#[test]
fn a_sparse_matrix_of_scipy_is_read() {
    let saved = |format: &str, [first, second]: [(&str, &[u8]); 2]| {
        let format = ("format", npy("|S3", "False", "", format.as_bytes()));
        let (shape, data) = (("shape", list(&[2, 3])), ("data", list(&[5, 7])));
        read(
            "a.npz",
            npz(&[(first.0, list(first.1)), (second.0, list(second.1)), format, shape, data]),
            all(),
        )
    };
    let expected = sparse(2, 3, &[(0, 1, 5.0), (1, 2, 7.0)]);
    assert_eq!(*saved("csr", [("indices", &[1, 2]), ("indptr", &[0, 1, 2])]).unwrap().array, expected);
    assert_eq!(*saved("csc", [("indices", &[0, 1]), ("indptr", &[0, 0, 1, 2])]).unwrap().array, expected);
    assert_eq!(*saved("coo", [("row", &[0, 1]), ("col", &[1, 2])]).unwrap().array, expected);
    assert_refused(saved("csr", [("indices", &[1, 3]), ("indptr", &[0, 1, 2])]), None, "damaged");
    assert_refused(saved("csr", [("indices", &[1, 2]), ("indptr", &[0, 9, 2])]), None, "damaged");
}

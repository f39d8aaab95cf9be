use crate::*;

fn array(name: &str, content: impl AsRef<[u8]>, source: Source) -> Result<Array, DataError> {
    read(name, content, source).map(|table| (*table.array).clone())
}

#[test]
fn libsvm_is_sparse_unless_it_is_half_full() {
    let text = "# made up\n+1 qid:3 5:2 1:0.5\n0\n0 2:-1 # note\n";
    assert_eq!(
        array("a", text, named("features")),
        Ok(sparse(3, 5, &[(0, 0, 0.5), (0, 4, 2.0), (2, 1, -1.0)]))
    );
    assert_eq!(array("a", text, labelled(named("label"), &[("0", -1.0)])), Ok(vector(&[1.0, -1.0, -1.0])));
    assert_eq!(
        array("a.txt", "1 0:3\n1 0:4 1:5\n", named("features")),
        Ok(matrix(&[[3.0, 0.0], [4.0, 5.0]]))
    );
    assert_eq!(array("a", "1 1:nan\n", named("label")), Ok(vector(&[1.0])));
    assert_eq!(array("a", "2024-01-01 10:30 5\n", indexed(2)), Ok(vector(&[5.0])));

    assert_refused(array("a", text, all()), None, "\"features\"");
    assert_refused(array("a", text, Source { header: Some(true), ..named("label") }), None, "`header`");
    for (second, cause) in [
        ("1 2:nan", "feature 2"),
        ("1 2:1 2:3", "twice"),
        ("1 2", "index:value"),
        ("1:1 2:1", "not with a label"),
        ("1 18446744073709551615:1", "limit"),
    ] {
        assert_refused(array("a", format!("1 1:1\n{second}\n"), named("features")), Some(2), cause);
    }
}

pub fn npy(descr: &str, fortran: &str, shape: &str, body: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), body].concat()
}

#[test]
fn npy_types_and_orders() {
    for (descr, body, value) in [
        (">f8", &(-1.5f64).to_be_bytes()[..], -1.5),
        ("<f4", &2.5f32.to_le_bytes(), 2.5),
        ("<f2", &[0, 0xc1], -2.5),
        (">i2", &[0xff, 0xfe], -2.0),
        ("<i8", &(-7i64).to_le_bytes(), -7.0),
        ("|u1", &[200], 200.0),
        ("|b1", &[1], 1.0),
    ] {
        assert_eq!(array("a", npy(descr, "False", "", body), all()), Ok(Array::scalar(value)), "{descr}");
    }
    let fortran = npy("|i1", "True", "2, 3", &[1, 2, 3, 4, 5, 6]);
    assert_eq!(array("a.npy", &fortran, all()), Ok(matrix(&[[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]])));
    assert_eq!(array("a.npy", &fortran, indexed(1)), Ok(vector(&[3.0, 4.0])));
    assert_refused(array("a.npy", &fortran, labelled(all(), &[("1", 2.0)])), None, "`labels`");

    let with_nan = npy("<f4", "False", "1, 2", [1.0, f32::NAN].map(f32::to_le_bytes).as_flattened());
    assert_eq!(array("a.npy", &with_nan, indexed(0)), Ok(vector(&[1.0])));
    assert_refused(array("a.npy", &with_nan, indexed(1)), None, "row 0, column 1");
}

#[test]
fn damaged_npy_is_refused() {
    for (bytes, cause) in [
        (npy("<f8", "False", "99999999999, 99999999999", &[0; 8]), "promises"),
        (npy("<f8", "False", "1,", &[0; 9]), "promises"),
        (npy("<f8", "False", "99999999999, 0", &[]), "limit"),
        (npy("<f8", "False", "1, 1, 1", &[0; 8]), "3 dimensions"),
        (npy("<c16", "False", "1,", &[0; 16]), "\"<c16\""),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff{".to_vec(), "damaged"),
    ] {
        assert_refused(array("a.npy", bytes, all()), None, cause);
    }
}

#[test]
fn json_keys_and_shapes() {
    let text = r#"{"note": "\" NaN", "r": -1, "a.b": [1, -Infinity], "u": [null, 2], "bad": [NaN], "x": 1, "x": 2,
        "sites": [{"P": [[1, 2], [3, 4]]}], "ragged": [[1], [2, 3]],
        "rows": [{"id": "x", "v": 1}, {"v": 2, "id": "y", "w": 3}]}"#;
    let at = |key: &str, source| array("a", text, Source { key: Some(key.into()), ..source });
    assert_eq!(at("r", all()), Ok(Array::scalar(-1.0)));
    assert_eq!(at("a.b", all()), Ok(vector(&[1.0, f64::NEG_INFINITY])));
    assert_eq!(at("sites.0.P", all()), Ok(matrix(&[[1.0, 2.0], [3.0, 4.0]])));
    assert_eq!(at("sites.0.P", indexed(1)), Ok(vector(&[2.0, 4.0])));
    assert_eq!(at("rows", named("v")), Ok(vector(&[1.0, 2.0])));
    assert_eq!(at("u", labelled(all(), &[("null", f64::INFINITY)])), Ok(vector(&[f64::INFINITY, 2.0])));

    assert_refused(at("u", all()), None, "labels = { \"null\"");
    assert_refused(at("bad", all()), None, "entry 0");
    assert_refused(at("x", all()), None, "twice");
    assert_refused(at("site", all()), None, "did you mean \"sites\"");
    assert_refused(at("ragged", all()), None, "row 1");
    assert_refused(at("rows", named("w")), None, "row 0, column \"w\": the key is missing");
    assert_refused(at("r", indexed(0)), None, "need a matrix");
    assert_refused(array("a.json", text, all()), None, "`key`");
    assert_refused(array("a.json", "[1,\n2,]", all()), Some(2), "trailing comma");
}

#[test]
fn matrix_market_kinds() {
    let mtx = |rest: &str, source| array("a", format!("%%MatrixMarket matrix {rest}"), source);
    let symmetric = "coordinate real symmetric\n% note\n2 2 2\n2 1 5\n2 2 7\n";
    assert_eq!(mtx(symmetric, all()), Ok(sparse(2, 2, &[(0, 1, 5.0), (1, 0, 5.0), (1, 1, 7.0)])));
    assert_eq!(mtx(symmetric, indexed(0)), Ok(vector(&[0.0, 5.0])));
    assert_eq!(mtx(symmetric, named("1:")), Ok(sparse(2, 1, &[(0, 0, 5.0), (1, 0, 7.0)])));
    assert_eq!(mtx("coordinate pattern general\n1 3 1\n1 2\n", all()), Ok(sparse(1, 3, &[(0, 1, 1.0)])));
    assert_eq!(mtx("array integer general\n2 2\n1\n2\n3\n4\n", all()), Ok(matrix(&[[1.0, 3.0], [2.0, 4.0]])));
    assert_eq!(mtx("array real skew-symmetric\n2 2\n3\n", all()), Ok(matrix(&[[0.0, -3.0], [3.0, 0.0]])));
    assert_eq!(
        mtx("array unsigned-integer hermitian\n2 2\n1\n2\n3\n", all()),
        Ok(matrix(&[[1.0, 2.0], [2.0, 3.0]]))
    );
    for (rest, line, cause) in [
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1\n", 3, "diagonal"),
        ("coordinate complex general\n", 1, "real matrix"),
        ("coordinate real general\n99999999999 1 0\n", 2, "limit"),
        ("coordinate real general\n2 2 2\n1 1 1\n", 2, "promise 2"),
        ("coordinate real general\n2 2 1\n0 1 1\n", 3, "row from 1 to 2"),
        ("coordinate real general\n2 2 2\n1 1 1\n1 1 2\n", 4, "already given on line 3"),
    ] {
        assert_refused(mtx(rest, all()), Some(line), cause);
    }
}

use proxmesh_formats::data::read_text;

use crate::*;

#[test]
fn encodings_and_line_ends_give_one_text() {
    let clean = "größe,€\n1,2\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let marked = format!("\u{feff}{clean}");
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        "größe,€\r\n1,2\r".into(),
        clean.replace('\n', "\r\r\n").into_bytes(),
    ] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(read_text(&path).unwrap(), clean);
    }
}

#[test]
fn what_is_not_a_text_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    assert_refused(read_text(folder.path()), None, "folder");
    assert_eq!(read_text(&path).unwrap_err().to_string(), format!("{}: no such file", path.display()));
    assert_refused(read("a.csv", b"12\0\0\0", all()), None, "not a text file");
    assert_refused(read("a.csv", " \n", all()), None, "empty");
}

#[test]
fn bytes_that_are_not_utf8_matter_only_where_they_are_used() {
    let bytes = b"site;gr\xf6\xdfe;b\nK\xf8ge;1\xa0234;5\n";
    assert_eq!(*read("a.csv", bytes, named("b")).unwrap().array, vector(&[5.0]));
    assert_refused(read("a.csv", bytes, named("größe")), None, "`encoding = \"windows-1252\"`");
    assert_refused(read("a.csv", bytes, indexed(1)), Some(2), "`encoding = \"windows-1252\"`");
    let source = Source { encoding: Encoding::for_label(b"windows-1252"), ..named("größe") };
    assert_eq!(*read("a.csv", bytes, source).unwrap().array, vector(&[1234.0]));
}

#[test]
fn a_format_that_is_not_read_is_named() {
    for (name, bytes, format) in [
        ("a", &b"PAR1\x15\x04\0"[..], "Parquet"),
        ("a", b"ARROW1\0\0", "Feather"),
        ("a", b"MATLAB 5.0 MAT-file\0", "MATLAB"),
        ("a.mat", b"\0\0\0\0\x03", "MATLAB"),
        ("a", b"\x89HDF\r\n", "HDF5"),
        ("a", b"X\n\0\0\0\x03", "RDS"),
        ("a", b"\x80\x05\x95", "pickle"),
        ("a", b"\xfd7zXZ\0", "xz"),
        ("a", b"?SNDlib native format\n", "SNDlib"),
        ("a", b"*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("a", b"c note\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("a", b"% note\n@RELATION a\n@data\n1,2.5\n", "ARFF"),
        ("a.m", b"% note\nfunction mpc = case9\n", "MATPOWER"),
        ("a.tgf", b"1 a\n2 b\n#\n1 2\n", "Trivial Graph"),
    ] {
        assert_refused(read(name, bytes, all()), None, format);
    }
    assert_eq!(*read("a", "PAR1,PAR2\n1,2\n", all()).unwrap().array, matrix(&[[1.0, 2.0]]));
}

#[test]
fn of_octave_only_one_full_matrix_is_read() {
    let saved = |values: &str| read("a.mat", format!("# Created by Octave 8.4.0\n{values}"), all());
    let full = "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 0 1 2\n 3 4 5.5\n\n\n";
    assert_eq!(*saved(full).unwrap().array, matrix(&[[0.0, 1.0, 2.0], [3.0, 4.0, 5.5]]));
    assert_refused(saved(&full.repeat(2)), None, "Octave text file with several values");
    for kind in ["sparse matrix", "diagonal matrix", "double_range", "int32 matrix"] {
        assert_refused(saved(&full.replace("matrix", kind)), None, kind);
    }
    assert_refused(saved("# name: A\n# type: matrix\n# ndims: 3\n 1 1 2\n 4\n 5\n"), None, "dimensions");
}

#[test]
fn quoted_cells_keep_their_text_and_lines() {
    let text = "sep=;\nx; \"a;\nb\" ;\"c \"\"d\"\"\";\n\n# note\n1; 1,5;2;\n;;;\n";
    assert_eq!(read("a", text, all()).unwrap().column_names.unwrap(), ["x", "a;\nb", "c \"d\""]);
    assert_refused(read("a", text.replace("1,5", "?"), all()), Some(6), "no value");
    assert_refused(
        read("a", "1,2\n3,\"4\n5,6\n", all()),
        Some(2),
        "a quote opens a cell here and is not closed",
    );
}

#[test]
fn a_file_is_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    std::fs::write(&path, "x,y\n1,2\n").unwrap();
    let mut reader = Reader::default();
    let source = Source { path: path.clone(), ..named("x") };
    let first = reader.read(&source).unwrap();
    std::fs::write(&path, "x,y\n3,4\n").unwrap();
    assert!(std::sync::Arc::ptr_eq(&first, &reader.read(&source).unwrap()));
    let other = Source { path: folder.path().join("./a.csv"), ..named("y") };
    assert_eq!(*reader.read(&other).unwrap().array, vector(&[2.0]));
}

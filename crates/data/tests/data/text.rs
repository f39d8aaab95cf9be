use proxmesh_data::read_text;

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
        b"gr\xf6\xdfe,\x80\r\n1,2\r".to_vec(),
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
    assert_refused(read("a.csv", b"\xef\xbb\xbf1\xff", all()), None, "not a text file");
    assert_refused(read("a.gz", b"\x1f\x8b\x08", all()), None, "compressed");
    assert_refused(read("a.csv", b"12\0\0\0", all()), None, "not a text file");
    assert_refused(read("a.csv", " \n", all()), None, "empty");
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
    assert_eq!(reader.read(&other).unwrap().array, vector(&[2.0]));
}

//! Damaged files of every format. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make for a longer or another search.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::workbooks::{parts, rows, zipped};
use crate::*;

const TEXTS: [&str; 12] = [
    "\"a\" \"b\"\n\"1\" 2 3\n\"2\" 4 5\n",
    "0,1,2\n,,\n3.5,4,5\n",
    "Title\n\na,b,c\n1,2.5,\"3\"\n4,5,6\n",
    "sep=;\n;a;b\nx;1,5;1.234\ny;2;#N/A\nTotal;3;4\n",
    "# a b\n1 2\n3\t4\n",
    "a\n1,5\n2\n",
    "2020|2021\n1|M\n",
    "+1 1:0.5 3:2\n-1 qid:1 2:1 # note\n",
    r#"{"a": [[1, NaN], [3, null]], "b": "\""}"#,
    r#"[{"a": 1, "b": true}, {"b": -Infinity, "a": 2}]"#,
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 1.5\n3 2 2\n",
    "%%MatrixMarket matrix array real skew-symmetric\n2 2\n3\n",
];
const SHEET: &str = "Title\n\n|a|b\n|1|'2,5\n|# note\n|<c s=\"1\"><v>3</v>|<c ><f>SUM(C1:C2)</f><v>4</v>";
const WORDS: &str =
    "\n~\r~,~;~\t~ ~|~\"~#~# ~:~.~-~0~1~a~M~é~=~[~]~{~}~nan~1e999~99999999999~18446744073709551615~sep=";

/// Where to cut how many bytes, and what to put there.
type Edit = (Index, usize, Vec<u8>);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let words = select(WORDS.split('~').map(Vec::from).collect::<Vec<_>>());
    let insert = prop_oneof![4 => words, 1 => prop::collection::vec(any::<u8>(), 0..2)];
    prop::collection::vec((any::<Index>(), prop_oneof![4 => 0..3usize, 1 => 0..30usize], insert), 1..6)
}

fn edited(bytes: impl Into<Vec<u8>>, edits: &[Edit]) -> Vec<u8> {
    let mut bytes = bytes.into();
    for (at, cut, insert) in edits {
        let at = at.index(bytes.len() + 1);
        bytes.splice(at..bytes.len().min(at + cut), insert.iter().copied());
    }
    bytes
}

fn assert_refused_or_sound(bytes: Vec<u8>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut reader = Reader::default();
    for source in [
        all(),
        indexed(1),
        named("a"),
        named("1:"),
        named("features"),
        named("label"),
        labelled(all(), &[("", 0.0), ("M", 1.0)]),
        Source { except: indexed(0).columns, ..all() },
        Source { key: Some("a".into()), ..all() },
        Source { row_names: true, decimal: Some(Mark::Comma), ..all() },
        Source { empty_rows: Some(EmptyRows::Keep), ..labelled(all(), &[("", 0.0)]) },
        Source { separator: Some(' '), ..skipping(all()) },
        Source { header: Some(true), ..all() },
        Source { header: Some(false), ..all() },
    ] {
        let Ok(table) = reader.read(&Source { path: file.path().into(), ..source }) else { continue };
        let values = match &*table.array {
            Array::Dense(shape, values) => {
                assert_eq!(shape.size(), values.len());
                values
            }
            Array::Sparse(matrix) => matrix.values(),
        };
        assert!(!values.iter().any(|value| value.is_nan()));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn of_text(text in select(&TEXTS[..]), edits in edits()) {
        assert_refused_or_sound(edited(text, &edits));
    }

    #[test]
    fn of_nothing_but_marks(words in prop::collection::vec(select(Vec::from_iter(WORDS.split('~'))), 0..30)) {
        assert_refused_or_sound(words.concat().into());
    }

    #[test]
    fn of_npy(kind in select(vec!["<f2", ">i2"]), order in select(vec!["True", "False"]), edits in edits()) {
        assert_refused_or_sound(edited(formats::npy(kind, order, "2, 3", &[0x7b; 12]), &edits));
    }

    #[test]
    fn of_a_workbook(layer in 0..3, part in any::<Index>(), edits in edits()) {
        let damage = |text: &str| String::from_utf8_lossy(&edited(text, &edits)).into_owned();
        let mut parts = parts(&[("Data", rows(&if layer == 0 { damage(SHEET) } else { SHEET.into() }))]);
        parts.retain(|(name, _)| !name.contains("Strings"));
        if layer == 1 {
            let (_, xml) = part.get_mut(&mut parts);
            *xml = damage(xml);
        }
        assert_refused_or_sound(if layer == 2 { edited(zipped(&parts), &edits) } else { zipped(&parts) });
    }
}

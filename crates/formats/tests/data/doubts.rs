//! Files with two readings: each is refused with the option that settles it, and then gives the right numbers.

use crate::workbooks::workbook;
use crate::*;

fn csv(text: &str, source: Source) -> Result<Array, DataError> {
    read("a.csv", text, source).map(|table| (*table.array).clone())
}

#[test]
fn a_header_of_numbers_is_not_read_as_data() {
    let body = "north,12.5,14.25,17.5\nsouth,8.75,9.5,11.25\nwest,21.5,22.75,26.5\n";
    let whole = "north,12,14,17\nsouth,8,9,19\nwest,21,2,26\n";
    let source = Source { except: indexed(0).columns, ..all() };
    for (header, body) in [
        ("region,2030,2040,2050", body),
        ("region,17,9,12", body),
        ("region,0.05,0.5,0.95", body),
        ("region,2030,2035,2050", whole),
        ("region,0,1,2", whole),
        ("region,10,15,20", whole),
        ("region,1043,877,2210", whole),
        (",11,9,20", whole),
        ("region,\"11\",\"9\",\"20\"", whole),
        ("day,11,9,20", "2024-01-01,12,14,17\n2024-01-02,8,9,19\n"),
    ] {
        let text = format!("{header}\n{body}");
        assert_refused(csv(&text, source.clone()), Some(1), "`header = true`");
        assert_eq!(
            csv(&text, Source { header: Some(true), ..source.clone() }),
            Ok(csv(body, source.clone()).unwrap())
        );
    }
    for name in ["0", "3", "2030"] {
        let text = format!("{name}\n41.25\n39.0\n");
        assert_refused(csv(&text, all()), Some(1), "`header = true`");
        assert_eq!(csv(&text, named(name)), Ok(vector(&[41.25, 39.0])));
    }
    assert_refused(csv("1,2,3\n30,7,22\n8,11,4\n", all()), Some(1), "`header = true`");
    assert_refused(csv("0\n41\n39\n", all()), Some(1), "`header = true`");
    assert_refused(read("a.xlsx", workbook("'7|'3\n5|4\n8|1"), all()), None, "written as text");
}

#[test]
fn a_first_row_like_the_others_is_data() {
    assert_eq!(csv("1,2,3\n4,5,6\n", all()), Ok(matrix(&[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])));
    assert_eq!(csv("0\n1\n0\n", all()), Ok(vector(&[0.0, 1.0, 0.0])));
    assert_eq!(csv("1\n2.5\n3\n", all()), Ok(vector(&[1.0, 2.5, 3.0])));
    assert_eq!(csv("2020,5.5\n2021,7.5\n", all()), Ok(matrix(&[[2020.0, 5.5], [2021.0, 7.5]])));
    let rising: String = (1..=2000).map(|step| format!("{step}.5,{}.25\n", 3 * step)).collect();
    assert_eq!(csv(&rising, all()).unwrap().shape(), Shape::Matrix(2000, 2));
    assert_eq!(csv("# t x\n0 1\n0.5 2.5\n", named("x")), Ok(vector(&[1.0, 2.5])));
}

#[test]
fn row_names_are_not_read_as_data() {
    let (expected, with_names) = (matrix(&[[12.5, 41.0], [20.5, 58.0]]), Source { row_names: true, ..all() });
    for text in [
        "\"a\" \"b\"\n\"1\" 12.5 41\n\"2\" 20.5 58\n",
        "\"7\",\"3\"\n\"9\",12.5,41\n\"4\",20.5,58\n",
        "\"a\" \"b\"\n\"Fiat, 128\" 12.5 41\n\"Volvo, 142\" 20.5 58\n",
    ] {
        assert_eq!(csv(text, all()), Ok(expected.clone()), "{text}");
        assert_eq!(csv(text, indexed(0)), Ok(vector(&[12.5, 20.5])), "{text}");
    }
    for (text, line) in [
        ("a b\n1 12.5 41\n2 20.5 58\n", Some(1)),
        ("a,b\nx,12.5,41\ny,20.5,58\n", Some(1)),
        (",a,b\n7,12.5,41\n3,20.5,58\n", None),
        ("Unnamed: 0,a,b\n0,12.5,41\n1,20.5,58\n", None),
        ("\"1\" 12.5 41\n\"2\" 20.5 58\n", None),
    ] {
        for source in [all(), indexed(0), named("0:2")] {
            assert_refused(csv(text, source), line, "`row_names = true`");
        }
        assert_eq!(csv(text, with_names.clone()), Ok(expected.clone()), "{text}");
    }
    assert_eq!(csv(",a\n7,1.5\n", named("")), Ok(vector(&[7.0])));
    assert_eq!(csv(",a\n7,1.5\n", named("0:")), Ok(matrix(&[[7.0, 1.5]])));
    assert_eq!(csv(",a\n7,1.5\n", with_names), Ok(vector(&[1.5])));
}

#[test]
fn bare_row_numbers_are_data_only_if_they_are_chosen() {
    let values = [1.5, 7.25, 3.5, 2.0];
    for start in [0, 1] {
        let text = String::from_iter((start..).zip(values).map(|(row, value)| format!("{row},{value:?}\n")));
        assert_refused(csv(&text, all()), None, "`row_names = true`");
        assert_eq!(csv(&text, Source { row_names: true, ..all() }), Ok(vector(&values)));
        assert_eq!(csv(&text, indexed(1)), Ok(vector(&values)));
        assert_eq!(csv(&text, named("0:")).unwrap().shape(), Shape::Matrix(4, 2));
    }
    assert_eq!(csv("1\n2\n3\n4\n", all()), Ok(vector(&[1.0, 2.0, 3.0, 4.0])));
}

#[test]
fn a_column_that_is_not_chosen_settles_no_decimal_mark() {
    for text in ["month;kWh\n01.2026;52.480\n", "price;kWh\n2,5;52.480\n", "price\tkWh\n2,5\t52.480\n"] {
        assert_refused(csv(text, indexed(1)), Some(2), "`decimal = \",\"`");
        for (mark, value) in [(Mark::Comma, 52480.0), (Mark::Point, 52.48)] {
            assert_eq!(csv(text, Source { decimal: Some(mark), ..indexed(1) }), Ok(vector(&[value])));
        }
    }
    assert_refused(
        csv("a;b\n1.5;2\n", Source { decimal: Some(Mark::Comma), ..all() }),
        Some(2),
        "another decimal mark",
    );
}

#[test]
fn a_row_of_missing_values_is_not_skipped_unasked() {
    let keeping = Source { empty_rows: Some(EmptyRows::Keep), ..indexed(0) };
    for (name, bytes, line) in [
        ("a.csv", "a,b\n1,0\n,\n3,0\n".into(), Some(3)),
        ("a.tsv", "a\tb\n1\t0\n\t\n3\t0\n".into(), Some(3)),
        ("a.txt", "a b\n1 0\n \n3 0\n".into(), Some(3)),
        ("a.csv", "a\n1\n\n3\n".into(), Some(3)),
        ("a.xlsx", workbook("a|b\n1|0\n\n3|0"), None),
    ] {
        assert_refused(read(name, &bytes, indexed(0)), line, "`empty_rows = \"skip\"`");
        assert_eq!(*read(name, &bytes, skipping(indexed(0))).unwrap().array, vector(&[1.0, 3.0]));
        assert_refused(read(name, &bytes, keeping.clone()), line, "the cell is empty");
        let filled = labelled(keeping.clone(), &[("", 9.0)]);
        assert_eq!(*read(name, &bytes, filled).unwrap().array, vector(&[1.0, 9.0, 3.0]));
    }
    assert_refused(csv("a,b\n,\n1,2\n", all()), Some(2), "missing values");
    assert_refused(csv(",\n1.5,2\n", all()), Some(1), "missing values");
    let at_the_end = "a,b\n1,2\n,\n";
    assert_eq!(csv(at_the_end, indexed(0)), Ok(vector(&[1.0])));
    assert_refused(csv(at_the_end, labelled(indexed(0), &[("", 9.0)])), Some(3), "missing values");
    assert_eq!(csv(at_the_end, labelled(keeping, &[("", 9.0)])), Ok(vector(&[1.0, 9.0])));
}

#[test]
fn a_comma_between_whole_numbers_needs_a_header_or_an_option() {
    let (text, two) = ("12,5\n13,25\n", matrix(&[[12.0, 5.0], [13.0, 25.0]]));
    for source in [all(), indexed(0), Source { header: Some(false), ..all() }] {
        assert_refused(csv(text, source), Some(1), "one number or two");
    }
    assert_eq!(csv(text, Source { decimal: Some(Mark::Comma), ..all() }), Ok(vector(&[12.5, 13.25])));
    assert_eq!(csv(text, Source { separator: Some(','), ..all() }), Ok(two.clone()));
    assert_eq!(csv(text, indexed(1)), Ok(vector(&[5.0, 25.0])));
    for before in ["a,b\n", "# a,b\n", "sep=,\n"] {
        assert_eq!(csv(&format!("{before}{text}"), all()), Ok(two.clone()));
    }
    assert_eq!(csv(&format!("0,1\n{text}"), Source { header: Some(true), ..all() }), Ok(two.clone()));
    assert_eq!(csv(&text.replace(',', ", "), all()), Ok(two));
}

#[test]
fn libsvm_indices_start_where_the_source_says() {
    let from = |first_index, text| read("a.svm", text, Source { first_index, ..named("features") });
    assert_eq!(*from(Some(0), "1 1:3 2:4\n").unwrap().array, matrix(&[[0.0, 3.0, 4.0]]));
    assert_eq!(*from(None, "1 1:3 2:4\n").unwrap().array, matrix(&[[3.0, 4.0]]));
    assert_refused(from(Some(1), "1 1:3\n1 0:3\n"), Some(2), "feature 0");
}

use crate::*;

fn csv(text: &str, source: Source) -> Result<Array, DataError> {
    read("a.csv", text, source).map(|table| (*table.array).clone())
}

fn with_header(header: bool) -> Source {
    Source { header: Some(header), ..all() }
}

#[test]
fn saved_forms_give_the_clean_result() {
    let expected = matrix(&[[1.5, -2.0], [1234.5, 4.0]]);
    for text in [
        "x,y\n1.5,-2\n1234.5,4",
        "1.5,-2\n1234.5,4\n",
        "x;y\n1,5;-2\n1.234,5;4\n",
        "1,5;\u{2212}2\n1\u{a0}234,5;4\n",
        "x\ty\t\n1,5\t-2\t\n1234,5\t4\t\n",
        "  x    y\n  1.5 -2\n1234.5\t 4  \n",
        "1,5 -2\n1234,5 4\n",
        "1.5,\t-2\n1234.5,\t4\n",
        "sep=|\nx|y\n1.5|-2\n1'234.5|4\n",
        "\"x\", \"y\"\n\"1.5\", \"-2\"\n\"1,234.5\", \"4\"\n",
        "x,y\n1.5,-2,\n\n1234.5,4,\n,,\n",
        "My report\nx,y\n1.5,-2\n1234.5,4\n",
        "My report,\n,\nx,y\n1.5,-2\n1234.5,4\n",
        "Prices, Denmark\n\nx,y\n1.5,-2\n1234.5,4\n",
        "Prices, east, 2024\nx;y\n1,5;-2\n1234,5;4\n",
        ",My report,,\n,x,,y\n,1.5,,-2\n,1234.5,,4\n",
        "My report\n1.5,-2\n1234.5,4\n",
        "# it's \"new\nx,y\n1.5,-2\n# 7,8\n1234.5,4\n#end\n",
        "```csv\nx,y\n15e-1,-2\n1234.5,+4\n```\n",
    ] {
        assert_eq!(csv(text, all()), Ok(expected.clone()), "{text}");
    }
}

#[test]
fn columns_are_chosen_in_the_order_wanted() {
    let text = "id,Size,0:1,note\n1,2,3,x\n4,5,6,\n";
    let list = vec![Column::Index(2), Column::Name("SIZE".into())];
    let table = read("a.csv", text, Source { columns: Some(Columns::Many(list)), ..all() }).unwrap();
    assert_eq!(*table.array, matrix(&[[3.0, 2.0], [6.0, 5.0]]));
    assert_eq!(table.column_names.unwrap(), ["0:1", "Size"]);
    assert_eq!(csv(text, named("0:1")), Ok(vector(&[3.0, 6.0])));
    assert_eq!(csv(text, named(":1")), Ok(matrix(&[[1.0], [4.0]])));
    assert_eq!(csv(text, Source { except: named("2:").columns, ..all() }), csv(text, named(":2")));
    assert_eq!(csv("x\n1\n-inf\n", all()), Ok(vector(&[1.0, f64::NEG_INFINITY])));
    assert_eq!(csv("a,\"GRÖSSE\nin m\"\n1,2\n", named("größe in m")), Ok(vector(&[2.0])));
    assert_eq!(csv("Year,2024\n\nsite,b\nx,2\n", named("b")), Ok(vector(&[2.0])));
    assert_eq!(csv("# a b\n1 2\n", named("b")), Ok(vector(&[2.0])));
    assert_eq!(csv("#,b\n#1,2\n#2,3\n", named("b")), Ok(vector(&[2.0, 3.0])));

    assert_refused(csv(text, named("sise")), None, "did you mean \"Size\"");
    assert_refused(csv(text, named("1:5")), None, "past the last column");
    assert_refused(csv(text, named("2:2")), None, "empty");
    assert_refused(csv(text, indexed(4)), None, "no column 4");
    assert_refused(csv("a,A\n1,2\n", Source { except: named(":").columns, ..all() }), None, "no column");
    assert_refused(csv("a,a\n1,2\n", named("a")), None, "both named");
    assert_refused(csv("3,4\n5,7\n", named("3")), None, "no header");
    assert_refused(csv(text, Source { key: Some("a".into()), ..all() }), None, "`key` does not apply");
}

#[test]
fn labels_map_text_and_numbers() {
    let classes = |source| labelled(source, &[("M", 1.0), ("B", -1.0), ("0", 7.0)]);
    for text in ["M\nb\n0.0\n", "class\nM\nB\n0\n"] {
        assert_eq!(csv(text, classes(all())), Ok(vector(&[1.0, -1.0, 7.0])));
    }
    for text in ["8,M,1.5\n9,B,2\n", "x,M\ny,B\n", "site,class\nx,M\ny,B\n", "b,kind\n1,M\n2,B\n"] {
        assert_eq!(csv(text, classes(indexed(1))), Ok(vector(&[1.0, -1.0])), "{text}");
    }
    assert_refused(csv("8,M\n9,X\n", classes(indexed(1))), Some(2), "\"X\" is neither");
    assert_eq!(csv("a,b\n1,\n2,3\n", labelled(named("b"), &[("", 9.0)])), Ok(vector(&[9.0, 3.0])));
}

#[test]
fn a_faulty_row_is_never_dropped() {
    for (text, line, cause) in [
        ("a,b\n1,NaN\n3,4\n", 2, "column \"b\""),
        ("a,b\n1,2\n3,\n", 3, "empty"),
        ("a,b\n1,1e999\n", 2, "64 bits"),
        ("a,b\nn/a,n/a\n3,4\n", 2, "no value"),
        ("n/a,n/a\n3,4\n5,6\n", 1, "no value"),
        ("x,n/a,\ny,1,2\nz,3,4\n", 1, "no value"),
        ("x,,\ny,1,2\nz,3,4\n", 1, "empty"),
        ("a,b\n#N/A,#N/A\n3,4\n", 2, "no value"),
        ("a,b\n#1,2\n3,4\n", 2, "comment or data"),
        ("a,b\nx,oops\ny,4\n", 2, "not a number"),
        ("2024-01-01,oops\n2024-01-02,4\n", 1, "header or data"),
        ("1,2\n3,4,5\n6,7,8\n", 1, "number of cells"),
        ("x,2\ny,4,5\nz,7,8\n", 1, "number of cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", 1, "number of cells"),
        ("a,b\n1,2\n3,4\n5,6,7\n", 4, "number of cells"),
        ("a,b\n1,2\na,b\n3,4\n", 3, "not a number"),
        ("a,b\nx,2\ny,4\nTotal,6\n", 4, "total"),
        ("a,b\nx,2\ny,4\nTotal,6\nMean,3\n", 5, "total"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", 3, "ends before column \"c\""),
        ("a\n1\n\n2\n", 3, "missing value"),
        ("a\n\n1\n2\n", 2, "missing value"),
        ("about 1.5\n2\n", 1, "header or data"),
        ("€15\n2\n", 1, "header or data"),
        ("１５\n2\n", 1, "header or data"),
        ("2020,2021,\n3,4,note\n", 1, "header or data"),
    ] {
        assert_refused(csv(text, indexed(1)), Some(line), cause);
    }
    assert_refused(csv("a\n1\n\"\"\n", all()), Some(3), "empty");
    assert_refused(csv("a\n\"\"\n1\n", all()), Some(2), "empty");
    assert_refused(csv("a,b\n", all()), None, "no data rows");
}

#[test]
fn a_doubtful_header_is_asked_about() {
    for text in
        ["id,2\n3,4\n", "0,1\n0.5,1.5\n", "2020,2021\n3,4\n", "site,2020,2021\nx,3,4\n", ",0,1\n0,3,4\n"]
    {
        assert_refused(csv(text, all()), Some(1), "`header = true`");
    }
    assert_eq!(csv("2020,2021\n3,4\n", named("2021")), Ok(vector(&[4.0])));
    assert_eq!(csv("0,1\n0.5,1.5\n", with_header(true)), Ok(matrix(&[[0.5, 1.5]])));
    assert_eq!(csv("0,1\n0.5,1.5\n", with_header(false)), Ok(matrix(&[[0.0, 1.0], [0.5, 1.5]])));
    assert_eq!(csv("0 1\n1 0\n", all()), Ok(matrix(&[[0.0, 1.0], [1.0, 0.0]])));
    assert_refused(csv("a,b\n1,2\n", with_header(false)), Some(1), "not a number");
    assert_refused(csv(",a\n0,5\n1,6\n", all()), None, "row numbers");
    assert_eq!(csv("Title\nprice\n1\n2\n", named("price")), Ok(vector(&[1.0, 2.0])));
    assert_eq!(csv("Title\n\"\"\nprice\n1\n2\n", all()), Ok(vector(&[1.0, 2.0])));
}

#[test]
fn a_doubtful_number_is_settled_by_the_others_or_asked_about() {
    for (text, value) in [
        ("1,234;2,5\n", [1.234, 2.5]),
        ("1,234;2.5\n", [1234.0, 2.5]),
        ("1.234;2,5\n", [1234.0, 2.5]),
        ("1.234;2.5\n", [1.234, 2.5]),
        ("1.234\t2\n", [1.234, 2.0]),
        ("1,2340;2\n", [1.234, 2.0]),
        ("\"1,234\",2.5\n", [1234.0, 2.5]),
    ] {
        assert_eq!(csv(text, all()), Ok(matrix(&[value])), "{text}");
    }
    for text in ["1,234;2\n", "1.234;2\n", "\"1,234\",2\n", "1,234;2.5;2,5\n", "1.234,\"3,4\"\n"] {
        assert_refused(csv(text, indexed(0)), Some(1), "could be");
    }
    for text in ["price\n1,5\n2,25\n", "price\n1.234,5\n", "\n1,05\n2,25\n", "3\n1,5\n"] {
        assert_refused(csv(text, all()), Some(2), "one number or two");
    }
    assert_eq!(csv("price\n1,5\n2\n", named("price")), Ok(vector(&[1.5, 2.0])));
    assert_eq!(csv("sep=;\nprice\n1,5\n2\n", all()), Ok(vector(&[1.5, 2.0])));
    assert_eq!(csv("sep=,\nA title\n1,5\n", all()), Ok(matrix(&[[1.0, 5.0]])));
}

use std::io::{Cursor, Write};

use proxmesh_formats::data::Sheet;
use zip::write::SimpleFileOptions;

use crate::*;

pub fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        // Packing takes longer than all else, so only what is large is packed.
        let method = if content.len() < 100_000 {
            zip::CompressionMethod::Stored
        } else {
            zip::CompressionMethod::Deflated
        };
        zip.start_file(name, SimpleFileOptions::default().compression_method(method)).unwrap();
        zip.write_all(content.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// The parts of a workbook with these sheets, each a name and its rows as XML. A name in brackets is hidden.
pub fn parts(sheets: &[(&str, String)]) -> Vec<(String, String)> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut parts, mut list, mut links) = (Vec::new(), String::new(), String::new());
    for (id, (name, rows)) in sheets.iter().enumerate() {
        let state = if name.starts_with('(') { "hidden" } else { "visible" };
        list += &format!(r#"<sheet name="{name}" state="{state}" r:id="{id}"/>"#);
        links += &format!(r#"<Relationship Id="{id}" Type="{KINDS}/worksheet" Target="{id}.xml"/>"#);
        let xml = format!(
            r#"<worksheet><dimension ref="A1:XFD1048576"/><sheetData>{rows}</sheetData></worksheet>"#
        );
        parts.push((format!("xl/{id}.xml"), xml));
    }
    let book = format!(r#"<Relationship Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#);
    let styles = r#"<xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="46"/><xf numFmtId="9"/>"#;
    parts.extend(
        [
            ("_rels/.rels", format!("<Relationships>{book}</Relationships>")),
            ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
            ("xl/styles.xml", format!("<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>")),
            ("xl/sharedStrings.xml", format!("<sst><si><t>{}</t></si></sst>", "long".repeat(8000))),
            ("xl/workbook.xml", format!("<workbook><sheets>{list}</sheets></workbook>")),
        ]
        .map(|(name, xml)| (name.to_owned(), xml)),
    );
    parts
}

/// Lines of cells between `|` as XML. A cell is a number, or text, or text after `'`, or XML after `<c `.
pub fn rows(text: &str) -> String {
    let cell = |cell: &str| match cell {
        "" => "<c/>".to_owned(),
        _ if cell.starts_with("<c ") => format!("{cell}</c>"),
        _ if cell.parse::<f64>().is_ok() => format!("<c><v>{cell}</v></c>"),
        _ => format!(r#"<c t="inlineStr"><is><t>{}</t></is></c>"#, cell.trim_start_matches('\'')),
    };
    text.lines().map(|line| format!("<row>{}</row>", line.split('|').map(cell).collect::<String>())).collect()
}

pub fn workbook(text: &str) -> Vec<u8> {
    zipped(&parts(&[("Data", rows(text))]))
}

fn sheet(text: &str, source: Source) -> Result<Array, DataError> {
    read("a.xlsx", workbook(text), source).map(|table| (*table.array).clone())
}

#[test]
fn a_table_may_stand_anywhere_below_a_title() {
    for text in [
        "x|y\n1.5|-2\n1234.5|4",
        "1.5|-2\n1234.5|4",
        "\n\n||X |Y\n||1.5|-2\n||1234.5|4",
        "Report\n\n||x|y\n||1.5|-2\n||1234.5|4",
        "Report\n||1.5|-2\n||1234.5|4",
        "|Report\nAuthor|Kim\n||x|y\n||1.5|-2\n|# left|out\n||1234.5|4",
        "x|y\n'1.5|'-2\n'1,234.5|4",
        "x|y\n'1,5|-2\n'1.234,5|4",
        "x|y\n<c s=\"3\"><v>1.5</v>|<c ><f>1-3</f><v>-2</v>\n1234.5|4",
    ] {
        assert_eq!(sheet(text, all()), Ok(matrix(&[[1.5, -2.0], [1234.5, 4.0]])), "{text}");
        assert_eq!(sheet(text, indexed(1)), Ok(vector(&[-2.0, 4.0])), "{text}");
    }
    assert_eq!(sheet("Report\nx||y\n1||2", all()), Ok(matrix(&[[1.0, 2.0]])));
    assert_eq!(sheet("Report\n\n|x\n|1\n|2", all()), Ok(vector(&[1.0, 2.0])));
    assert_eq!(sheet("x|y\n1|2||see 3\n3|4", named("Y")), Ok(vector(&[2.0, 4.0])));
    assert_eq!(sheet("# of units|y\n1|2", named("y")), Ok(vector(&[2.0])));
    assert_eq!(sheet("|site|2020|2021\n|x|3|4", named("2021")), Ok(vector(&[4.0])));
    assert_refused(sheet("|2020|2021\n|3|4||note", indexed(0)), None, "row 1: this row may be a header");
}

#[test]
fn numbers_keep_their_bits() {
    let values = [0.1 + 0.2, 1.234, -0.0, 5e-324, f64::MAX, 1e16, 9007199254740993.0, 1.0 / 3.0];
    // The text proves a decimal comma, which must not make a thousand of the number 1.234.
    let text: String = values.iter().map(|value| format!("{value:.17e}|'2,5\n")).collect();
    assert_eq!(format!("{:?}", sheet(&text, indexed(0)).unwrap()), format!("{:?}", vector(&values)));
}

#[test]
fn booleans_are_one_and_zero_unless_labelled() {
    let text = "<c t=\"b\"><v>1</v>\n<c t=\"b\"><v>0</v>";
    assert_eq!(sheet(text, all()), Ok(vector(&[1.0, 0.0])));
    assert_eq!(sheet(text, labelled(all(), &[("false", -1.0)])), Ok(vector(&[1.0, -1.0])));
}

#[test]
fn a_cell_without_a_number_is_named_as_the_spreadsheet_shows_it() {
    for (cell, cause) in [
        ("", "the cell is empty"),
        ("<c t=\"e\"><v>#N/A</v>", "\"#N/A\" is no value"),
        ("<c ><v>1e999</v>", "\"#NUM!\" is no value"),
        ("<c s=\"1\"><v>45292</v>", "\"2024-01-01\" is not a number"),
        ("<c s=\"2\"><v>1.5</v>", "\"36:00:00\" is not a number"),
        ("<c ><f>B3*2</f><v/>", "the formula \"=B3*2\" has no saved value"),
        ("'1,234", "\"1,234\" could be 1234 or 1.234"),
        ("'1.234", "\"1.234\" could be 1.234 or 1234"),
    ] {
        let text = format!("\n|x|y\n|1|{cell}\n|2|2.5");
        assert_refused(sheet(&text, all()), None, &format!("sheet \"Data\": cell C3, column \"y\": {cause}"));
        assert_eq!(sheet(&text, named("x")), Ok(vector(&[1.0, 2.0])));
    }
    let wide = "|".repeat(27);
    assert_refused(sheet(&format!("{wide}<c ><f>1</f>\n{wide}2"), all()), None, "cell AB1: the formula");
    assert_refused(sheet("x\n1\n\n2", all()), None, "row 3: this empty row");
    assert_refused(sheet("x\n\n1\n2", all()), None, "row 2: this empty row");
}

#[test]
fn a_placeholder_for_a_formula_is_not_its_value() {
    let mut parts = parts(&[("Data", rows("x\n<c ><f>1-1</f><v>0</v>"))]);
    assert_eq!(*read("a.xlsx", zipped(&parts), all()).unwrap().array, vector(&[0.0]));
    let book = &mut parts.last_mut().unwrap().1;
    *book = book.replace("</sheets>", r#"</sheets><calcPr fullCalcOnLoad="1"/>"#);
    assert_refused(read("a.xlsx", zipped(&parts), all()), None, "no saved value");
}

#[test]
fn totals_are_not_data() {
    let with = |last: &str| sheet(&format!("site|y\na|1\nb|2\n{last}"), named("y"));
    assert_refused(with("Total|3"), None, "row 4: the last row looks like a total");
    assert_refused(with("|<c ><f>SUM($B$2:$B$3)</f><v>3</v>"), None, "row 4: a formula here");
    assert_eq!(with("# Total|<c ><f>SUM(B2:B3)</f><v>3</v>"), Ok(vector(&[1.0, 2.0])));
    assert_eq!(with("c|<c ><f>SUM(C2:C3)</f><v>3</v>"), Ok(vector(&[1.0, 2.0, 3.0])));
}

#[test]
fn the_sheet_is_the_one_asked_for_or_the_only_one_with_data() {
    let sheets = [("(old)", "1"), ("Notes", "Made in 2024"), ("North", "2"), ("Empty", ""), ("South", "3")];
    let sheets = sheets.map(|(name, text)| (name, rows(text)));
    let among = |count: usize, sheet| {
        read("a.XLSM", zipped(&parts(&sheets[..count])), Source { sheet, ..all() })
            .map(|table| (*table.array).clone())
    };
    let name = |name: &str| Some(Sheet::Name(name.into()));
    assert_eq!(among(4, None), Ok(vector(&[2.0])));
    assert_eq!(among(5, name("south")), Ok(vector(&[3.0])));
    assert_eq!(among(5, name("(old)")), Ok(vector(&[1.0])));
    assert_eq!(among(5, Some(Sheet::Index(1))), Ok(vector(&[2.0])));
    assert_refused(among(5, None), None, "several sheets hold data: \"North\", \"South\"");
    assert_refused(among(1, None), None, "every visible sheet is empty");
    assert_refused(among(5, name("Suth")), None, "did you mean \"South\"");
    assert_refused(among(5, name("Empty")), None, "sheet \"Empty\": there are no data rows");
    assert_refused(among(5, Some(Sheet::Index(4))), None, "no sheet 4");
    assert_refused(read("a.csv", "1", Source { sheet: name("a"), ..all() }), None, "`sheet` does not apply");
}

#[test]
fn other_and_damaged_archives_are_named() {
    let mut changed = workbook("12345");
    let at = changed.windows(5).position(|bytes| bytes == b"12345").unwrap();
    changed[at] = b'9';
    for (bytes, cause) in [
        (changed, "damaged"),
        (workbook("1")[..200].to_vec(), "damaged"),
        (workbook("<c r=\"B1\"><v>1</v>|<c r=\"A1\"><v>1</v>"), "out of order"),
        (zipped(&[("content.xml".into(), String::new())]), "save .ods"),
        (b"\xd0\xcf\x11\xe0".to_vec(), "save it as .xlsx"),
    ] {
        assert_refused(read("a", bytes, all()), None, cause);
    }
}

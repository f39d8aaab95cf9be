//! Formats that are not read. They are refused by name, as some would pass for a table of other numbers.

use crate::data::error::{DataError, Result, quoted};

const AS_TABLE: &str = "save it as CSV";
pub(crate) const AS_GRAPH: &str = "save the graph as an edge list or as GraphML";
const UNPACK: &str = "unpack it, or pack it with gzip";
const FROM_MATLAB: &str = "save each matrix with `writematrix` or `csvwrite`";

/// A format's name, the marks by which it is known, and what to do instead.
type Format<Mark> = (&'static str, &'static [Mark], &'static str);

/// By their first bytes.
const BINARY: [Format<&[u8]>; 19] = [
    ("a Parquet file", &[b"PAR1"], AS_TABLE),
    ("an Arrow or Feather file", &[b"ARROW1", b"FEA1"], AS_TABLE),
    ("an ORC file", &[b"ORC\n", b"ORC\x11"], AS_TABLE),
    ("an Avro file", &[b"Obj\x01"], AS_TABLE),
    ("a MATLAB file", &[b"MATLAB "], FROM_MATLAB),
    ("a binary Octave file", &[b"Octave-1-"], FROM_MATLAB),
    ("an HDF5 file", &[b"\x89HDF"], AS_TABLE),
    ("a NetCDF file", &[b"CDF\x01", b"CDF\x02", b"CDF\x05"], AS_TABLE),
    ("an RDS or RData file of R", &[b"X\n\0", b"RDX2\n", b"RDX3\n"], "save it with `write.csv`"),
    ("a Python pickle", &[b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"], "save it as CSV or .npy"),
    ("an SQLite database", &[b"SQLite format 3"], AS_TABLE),
    ("a Stata file", &[b"<stata_dta>"], AS_TABLE),
    ("an SPSS file", &[b"$FL2", b"$FL3"], AS_TABLE),
    ("a PDF document", &[b"%PDF-"], AS_TABLE),
    (
        "an .xls workbook, or one with a password",
        &[b"\xd0\xcf\x11\xe0"],
        "save it as .xlsx without a password",
    ),
    ("compressed with xz", &[b"\xfd7zXZ"], UNPACK),
    ("compressed with bzip2", &[b"BZh"], UNPACK),
    ("compressed with Zstandard", &[b"\x28\xb5\x2f\xfd"], UNPACK),
    ("a 7z archive", &[b"7z\xbc\xaf"], UNPACK),
];

/// By how one of their first lines starts, in lower case.
const TEXT: [Format<&str>; 9] = [
    ("a network in SNDlib's native format", &["?sndlib"], AS_GRAPH),
    ("a Pajek network", &["*vertices", "*network"], AS_GRAPH),
    ("a LEDA graph", &["leda.graph"], AS_GRAPH),
    ("a DIMACS graph", &["p edge ", "p sp ", "p max ", "p min "], AS_GRAPH),
    ("a UCINET DL network", &["dl n=", "dl n ="], AS_GRAPH),
    ("a graph6 or sparse6 graph", &[">>graph6<<", ">>sparse6<<"], AS_GRAPH),
    ("a MATPOWER case in MATLAB code", &["function mpc", "mpc.version"], "save each of its tables as CSV"),
    ("an ARFF file", &["@relation "], AS_TABLE),
    ("an HTML page", &["<!doctype html", "<html", "<table"], AS_TABLE),
];

/// By their extension, as their content has no mark at its start.
const UNMARKED: [Format<&str>; 8] = [
    ("a graph in Trivial Graph Format", &["tgf"], AS_GRAPH),
    ("a METIS graph", &["metis"], AS_GRAPH),
    ("a graph6 or sparse6 graph", &["g6", "s6"], AS_GRAPH),
    ("a model in MPS or LP format", &["mps", "qps", "lp"], "save its matrices as Matrix Market files"),
    ("a Stata file", &["dta"], AS_TABLE),
    ("a SAS file", &["sas7bdat", "xpt"], AS_TABLE),
    ("an RDS or RData file of R", &["rds", "rda", "rdata"], "save it with `write.csv`"),
    ("a tar archive", &["tar", "tgz"], "unpack it"),
];

pub(crate) fn check_bytes(bytes: &[u8], extension: &str) -> Result<()> {
    let start = &bytes[..bytes.len().min(256)];
    // A header of text may start with `PAR1` too.
    let is_binary = start.iter().any(|byte| !(b'\t'..=b'~').contains(byte));
    refuse(&BINARY, |mark| is_binary && start.starts_with(mark))?;
    // Version 4 has no mark, and Octave gives its text files the same extension.
    if extension == "mat" && start.contains(&0) {
        return Err(not_read("a MATLAB file", FROM_MATLAB));
    }
    refuse(&UNMARKED, |&known| known == extension)
}

pub(crate) fn check_text(text: &str) -> Result<()> {
    let starts = |line: &str, mark: &str| {
        line.trim_start().get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark))
    };
    let lines = Vec::from_iter(text.lines().take(200));
    refuse(&TEXT, |mark| lines.iter().any(|line| starts(line, mark)))?;
    if !is_octave(text) {
        return Ok(());
    }
    // One full matrix is a plain table below comments. Other types list indices, sizes or bounds in its place.
    let mut types = text.lines().filter_map(|line| line.strip_prefix("# type: "));
    let kind = types.next().unwrap_or_default().trim_start_matches("global ");
    let content = if types.next().is_some() {
        "several values".to_owned()
    } else if !["matrix", "scalar", "float matrix", "float scalar", "bool"].contains(&kind) {
        format!("a value of type {}", quoted(kind))
    } else if text.contains("\n# ndims:") {
        "an array of more than two dimensions".to_owned()
    } else {
        return Ok(());
    };
    Err(not_read(
        &format!("an Octave text file with {content}"),
        "save each matrix with `csvwrite(file, full(A))`",
    ))
}

/// Whether Octave's `save` wrote the text.
pub(crate) fn is_octave(text: &str) -> bool {
    let comments = Vec::from_iter(text.lines().take(10).take_while(|line| line.starts_with('#')));
    comments.windows(2).any(|pair| pair[0].starts_with("# name: ") && pair[1].starts_with("# type: "))
        && (comments[0].contains("Octave") || comments.iter().any(|line| line.starts_with("# rows: ")))
}

fn refuse<Mark>(formats: &[Format<Mark>], is_found: impl Fn(&Mark) -> bool) -> Result<()> {
    match formats.iter().find(|(_, marks, _)| marks.iter().any(&is_found)) {
        Some((name, _, remedy)) => Err(not_read(name, remedy)),
        None => Ok(()),
    }
}

pub(crate) fn not_read(name: &str, remedy: &str) -> DataError {
    DataError::new(format!("this is {name}, and that format is not read; {remedy}"))
}

//! Plans as word processors, locales and Windows leave them.

use crate::{COST, Folder, HEAD, empty, with_network};

#[test]
fn what_is_not_toml_gets_its_cause_and_its_fix() {
    for (line, advice) in [
        ("name = §“admm”", "typographic quotes"),
        ("name = \"admm”§", "typographic quotes"),
        ("momentum§\u{a0}= 0.5", "non-breaking"),
        ("momentum =§\u{a0}0.5", "non-breaking"),
        ("§\u{200b}momentum = 0.5", "invisible"),
        ("momentum = §−0.5", "write `-`"),
        ("momentum = 0§,5", "decimal point"),
        ("momentum = [1,§5; 2,5]", "separated by commas"),
        ("momentum = §.5", "a digit on each side"),
        ("momentum: §0.5", "followed by `=`"),
        ("§Name = 'admm'", "did you mean `name`?"),
    ] {
        empty().refuses(&format!("{HEAD}{COST}[method]\n{line}\n"), advice);
    }
}

#[test]
fn a_backslash_separates_folders_unless_it_is_an_escape_or_in_a_name() {
    let folder =
        Folder::with(&[("nets/ring.edges", "a b\n"), ("odd\\name.edges", "c d\n"), ("odd/name.edges", "")]);
    let names = |path| folder.public(&with_network(&format!("graph.file = {path}")), &[]).unwrap().spec.names;
    assert_eq!(names(r"'.\nets\ring.edges'"), ["a", "b"]);
    assert_eq!(names(r#""nets\\ring.edges""#), ["a", "b"]);
    assert_eq!(names(r"'odd\name.edges'"), ["c", "d"]);
    folder.refuses(&with_network(r#"graph.file = §"nets\ring.edges""#), "write a path with `/`");
    folder.refuses(&with_network(r"graph.file = §'C:\nets\ring.edges'"), "a drive of Windows");
}

#[test]
fn a_graph_may_be_a_sheet() {
    // Written by openpyxl. `Links` and `Matrix` hold this line of three, off the corner and below a title.
    let book = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/plan/graphs.xlsx");
    let plan = |more: &str| with_network(&format!("graph = {{ file = §'{book}'{more} }}"));
    for sheet in ["'links'", "1"] {
        let public = empty().public(&plan(&format!(", sheet = {sheet}")).replace('§', ""), &[]).unwrap();
        assert_eq!(public.names, ["St. Gallen", "Bern, \"West\"", "Genève"]);
        assert_eq!(public.network.graph().edges(), [(0, 1), (1, 2)]);
    }
    empty().refuses(&plan(""), "several sheets hold data");
    empty().refuses(&plan(", sheet = 'Gap'"), "sheet \"Gap\", row 5: a node of this edge is missing");
    empty().refuses(&plan(", sheet = 'Formula'"), "cell B3: the formula \"=A3+1\" has no saved value");
    Folder::with(&[("links.csv", "a,b\n")])
        .refuses(&with_network("graph = { file = §'links.csv', sheet = 0 }"), "`sheet` does not apply");
}

#[test]
fn options_say_how_a_graph_is_saved() {
    let folder = empty();
    folder.write("g.csv", b"nr:von:nach\r\n1:K\xf8ge:Lund\r\n");
    let plan = |more: &str| {
        with_network(&format!(
            "graph = {{ file = §'g.csv', separator = ':', columns = ['von', 'nach']{more} }}"
        ))
    };
    folder.refuses(&plan(""), "`encoding = ");
    let public = folder.public(&plan(", encoding = 'windows-1252'").replace('§', ""), &[]).unwrap();
    assert_eq!(public.names, ["Køge", "Lund"]);
}

#[test]
fn two_unicode_spellings_are_one_agent() {
    let plan = |agents: &str| {
        with_network(&format!("agents = ['Malmö', {agents}]\ngraph.edges = [['Malmo\u{308}', 'a']]"))
    };
    assert_eq!(empty().public(&plan("'a'"), &[]).unwrap().network.graph().edges(), [(0, 1)]);
    empty().refuses(&plan("§'Malmo\u{308}'"), "are both named");
}

#[test]
fn a_graph_may_be_a_matrix_market_file() {
    let folder = |body: &str| Folder::with(&[("g.mtx", &format!("%%MatrixMarket matrix {body}"))]);
    let plan = with_network("graph.file = §'g.mtx'");
    let network = |body, sets| folder(body).public(&plan.replace('§', ""), sets).unwrap().spec.network;
    for body in [
        "coordinate pattern symmetric\n3 3 3\n3 1\n2 2\n3 2\n",
        "coordinate real general\n3 3 5\n1 3 2\n3 1 0.5\n1 2 0\n2 3 1\n3 2 1\n",
        "array integer symmetric\n3 3\n0\n0\n1\n0\n1\n0\n",
    ] {
        assert_eq!(network(body, &[]).graph().edges(), [(0, 2), (1, 2)], "{body}");
    }
    let cycle = "coordinate pattern general\n3 3 3\n1 2\n2 3\n3 1\n";
    assert_eq!(
        network(cycle, &["network.directed=true"]).digraph().unwrap().edges(),
        [(0, 1), (1, 2), (2, 0)]
    );
    folder(cycle).refuses(&plan, "has no reverse");
    folder("coordinate real symmetric\n2 2 1\n2 1 -1\n")
        .refuses(&plan, "row 1, column 2: an adjacency matrix");
    folder("coordinate pattern general\n2 3 0\n").refuses(&plan, "must be square");
    folder("coordinate pattern general\n2 2 1\n1 3\n").refuses(&plan, "g.mtx:3: expected a column");
}

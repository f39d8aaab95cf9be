mod fuzzed;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use proxmesh_formats::data::Column;
use proxmesh_formats::graph::{GraphFile, GraphOptions};
use proxmesh_network::Graph;

use crate::fuzzed::read_in_every_format;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The file as `names: edges`, or as its error.
fn read(text: &str, extension: &str) -> String {
    read_with(text, extension, &GraphOptions::default())
}

fn read_with(text: &str, extension: &str, options: &GraphOptions) -> String {
    match GraphFile::parse(text, extension, options) {
        Ok(GraphFile { names, edges }) => {
            let edges: Vec<_> = edges.iter().map(|&(i, j)| format!("{}-{}", names[i], names[j])).collect();
            format!("{}: {}", names.join("|"), edges.join(" "))
        }
        Err(error) => error.to_string(),
    }
}

/// The text reads as expected by its extension, and by its content alone.
#[track_caller]
fn assert_reads(text: &str, extension: &str, expected: &str) {
    assert_eq!(read(text, extension), expected);
    assert_eq!(read(text, ""), expected);
}

#[track_caller]
fn assert_refused(text: &str, extension: &str, line: usize, cause: &str) {
    let error = GraphFile::parse(text, extension, &GraphOptions::default()).unwrap_err();
    assert!(error.line == Some(line) && error.message.contains(cause), "{error}");
}

#[test]
fn edge_lists_come_in_many_styles() {
    for text in [
        "0 1\n1 2\n",
        "0,1\n1,2",
        "0, 1\n1, 2\n",
        "# comment, with a comma\n% another\n\n0\t1 # here too\n  2   1\n",
        "0 1 {}\n1 2 {'weight': 2.5, 'colour': '#f00'}\n",
        "0,1,{}\n1,2,{'a': 1, 'b': 2}\n",
        "0 1 0.5\n1 2 7\n",
        "0;1;0,5\n1;2;1,5\n",
        "0 1;\n1 2;\n",
        "0 1\n1,2\n",
        "0,1\n1,0\n1,2\n2,2\n",
        "0,1\n1,2\n2,2\n",
        "0.0e+00 1.000e+00\n1.0 2.0\n",
        "source,target\n0,1\n1,2\n",
        "sep=;\nsource;target\n0E+00;1\n1E+00;2\n",
        "left right km\n0 1 3\n1 2 4\n",
        ",Target,Source,Type\n0,1,0,Undirected\n1,2,1,Undirected\n",
        "\"from\",\"to\"\n\"0\",\"1\"\n\"1\",\"2\"\n",
    ] {
        assert_reads(text, "edges", "0|1|2: 0-1 1-2");
        assert_reads(text, "CSV", "0|1|2: 0-1 1-2");
    }
}

#[test]
fn edge_lists_are_read_as_spreadsheets_and_data_frames_save_them() {
    for text in [
        "Our links\nsource,target\n0,1\n1,2\n",
        "Links, 2024;;\n;;\nExported;5 May;\nSOURCE;TARGET;KM\n0;1;1.500,5\n1;2;2 000,25\n;;\n",
        "Links of our plant\n\n0 1\n1 2\n",
        "Our links,,\n,Von,Nach\n,0,1\n,1,2\n",
        "\"sep=|\"\n0|1\n1|2\n",
        "0,,1,\n1,,2,\n",
        "0 1 0,5\n1 2 1,5\n",
        "0,0;1,0\n1,00;2,00\n",
        "0,1,\"1,500.5\"\n1,2,3\n",
        "\" 0 \",\" 1\"\n1\u{a0},2\n",
        "\"\",\"V1\",\"V2\"\n\"1\",0,1\n\"2\",1,2\n\"3\",2,1\n",
        ",0,1\n0,0,1\n1,1,2\n2,2,1\n",
    ] {
        assert_reads(text, "edges", "0|1|2: 0-1 1-2");
        assert_reads(text, "csv", "0|1|2: 0-1 1-2");
    }
}

#[test]
fn names_are_in_numeric_order_or_as_they_appear() {
    assert_reads("10 9\n9 -1\n", "edges", "-1|9|10: -1-9 9-10");
    assert_reads("10 9\n9 x\n", "edges", "10|9|x: 10-9 9-x");
    assert_reads("u v\nv w\n", "edges", "u|v|w: u-v v-w");
    assert_reads("a b\nc\n", "edges", "a|b|c: a-b");
    assert_reads(
        "from,to\nNew York,\"Washington, DC\"\n",
        "csv",
        "New York|Washington, DC: New York-Washington, DC",
    );
    assert_reads("\"New York\" Köln\n", "edges", "New York|Köln: New York-Köln");
    assert_reads("graph node\nnode edge\n", "edges", "graph|node|edge: graph-node node-edge");
}

#[test]
fn adjacency_matrices_come_with_and_without_names() {
    for text in ["0,1,0\n1,0,1\n0,1,0\n", "0 2.5 0\n2.5 0 4\n0 4 0\n", ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n"]
    {
        assert_reads(text, "csv", "0|1|2: 0-1 1-2");
    }
    for text in [
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "\ta\tb\tc\nc\t\t1\t\nb\t1\t\t1\na\t\t1\t\n",
        "\"a\" \"b\" \"c\"\n\"a\" 0 1 0\n\"b\" 1 0 1\n\"c\" 0 1 0\n",
        "a,b,c\n0,1,0\n1,0,1\n0,1,0\n",
        "a,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "Links,,,\nas of May,,,\n,,,\n,a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "Links,,\na,b,c\n0,1,0\n1,0,1\n0,1,0\n",
        ",,A,B,C,\n,a,0,1,0,\n,b,1,0,1,\n,c,0,1,0,\n",
        ";a;b;c\na;0;1.500,5;0\nb;1.500,5;0;1\nc;0;1;0\n",
        "id;a;b;c\na;0,5;0,5;0\nb;0,5;0;0,5\nc;0;0,5;0,5\n",
    ] {
        assert_reads(text, "csv", "a|b|c: a-b b-c");
    }
    assert_reads("Links,,\n0,1,0\n1,0,1\n0,1,0\n", "csv", "0|1|2: 0-1 1-2");
    assert_reads(",0.0,1.0,2.0\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "csv", "0|1|2: 0-1 1-2");
    assert_reads("0,2,0\n2,1,1\n0,1,0\n", "csv", "0|1|2: 0-1 1-2");
    assert_reads("0,1\n1,0\n", "csv", "0|1: 0-1");
    assert_reads("0,1,1\n1,0,1\n1,1,0\n", "csv", "0|1|2: 0-1 0-2 1-2");
    assert_reads("0,1,1\n1,2,1\n2,0,1\n", "csv", "0|1|2: 0-1 0-2 1-2");
    assert_eq!(read("# lists\na b c\nb c\nc\n", "adjlist"), "a|b|c: a-b a-c b-c");
}

#[test]
fn bad_tables_are_refused_by_line() {
    assert_refused("# nothing\n", "edges", 1, "no nodes");
    assert_refused("0,5\n5,0\n", "csv", 1, "could be an edge list or an adjacency matrix");
    assert_refused("0,1,0\n1,0,1\n0,0,0\n", "csv", 2, "directed: the edge from `1` to `2`");
    assert_refused("0,1,1,1\n1,0,1,1\n1,1,0,-1\n1,1,1,0\n", "csv", 3, "not `-1`");
    assert_refused("0,1,1,1\n1,0,1,1\n1,1,0\n1,1,1,0\n", "csv", 3, "has 3 cells");
    assert_refused("Source,Target,Type\na,b,Directed\n", "csv", 2, "directed");
    assert_refused("a b\nNew York Chicago\n", "edges", 2, "`Chicago` is not a number");
    assert_refused("0 1\n1 2 3 4\n", "edges", 2, "4 cells");
    assert_refused("0 1 2\n1 2\n2\n", "txt", 1, ".adjlist");
    assert_refused("0,1\n#REF!,2\n1,2\n", "csv", 2, "spreadsheet's error");
    assert_refused("source,target\n0,1\nNaN,1\n", "csv", 3, "`NaN` is no node");
    assert_refused("0,1\nsource,target\n0,2\n1,2\n", "csv", 2, "looks like a header");
    assert_refused("a,b\n,c\n", "csv", 2, "a node of this edge is missing");
    assert_refused("from,to,km\n0,1,3\n1,,4\n1,2,5\n", "csv", 3, "a node of this edge is missing");
    assert_refused("Ulm,Bonn,n/a\nBonn,Köln,2\nKöln,Ulm,3\nUlm,Trier,4\n", "csv", 1, "`n/a` is not a number");
    assert_refused(
        "Ulm,Bonn\nKöln,Ulm\nKÖLN,Bonn\n",
        "csv",
        3,
        "`Köln` and `KÖLN` differ only in letter case",
    );
    assert_refused(",a,b,c\na,0,1,0\nb,1,0,\nc,0,1,0\n", "csv", 3, "node `c`: the entry is missing");
    assert_refused(",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\nsum,1,2,1\n", "csv", 1, "remove any totals");
    assert_refused("source,target\n-,-\n0,1\n", "csv", 2, "`-` is no node");
    let misspelt = ",0,1,2,3\n0,0,1,0,0\n1,1,0,1,0\n2,0,1,0,1\n4,0,0,1,0\n";
    assert_refused(misspelt, "csv", 5, "the row `4` has no column of its own in line 1");
    assert_refused("a,b\n\"c,d\n", "csv", 2, "quote");
    assert_refused("{\"nodes\": []}", "json", 1, "JSON, and that format is not read");
    assert_refused("0 1\n1 {}\n1 0\n", "adjlist", 2, "multiline adjacency list");
}

#[test]
fn an_id_is_not_taken_for_a_node() {
    let (rows, ring) = ("1,3,4\n2,4,1\n3,1,2\n4,2,3\n", "1|2|3|4: 1-2 1-4 2-3 3-4");
    for header in ["line,from_bus,to_bus", "id,BusFrom,BusTo", "name,bus0,bus1", "\"a\",\"b\""] {
        let rows = if header.contains('"') { "\"1\",3,4\n\"2\",4,1\n\"3\",1,2\n\"4\",2,3\n" } else { rows };
        assert_reads(&format!("{header}\n{rows}"), "csv", ring);
    }
    let choosing = |columns| GraphOptions { columns: Some(columns), ..GraphOptions::default() };
    for header in ["nr,a,b\n", "from,to\n", ""] {
        let text = format!("{header}{rows}");
        assert_refused(&text, "csv", 1, "`columns = [1, 2]`");
        assert_eq!(read_with(&text, "csv", &choosing([1, 2].map(Column::Index))), ring);
    }
    let by_name = choosing(["Von", "nach"].map(|name| Column::Name(name.into())));
    assert_eq!(read_with("Lines\nnr,von,nach,km\nL1,a,b,3\nL2,b,c,4\n", "csv", &by_name), "a|b|c: a-b b-c");
    assert!(read_with(rows, "csv", &by_name).contains("no column is named `Von`"));
    assert!(read_with("graph { a }", "dot", &by_name).contains("`columns` does not apply"));

    assert_eq!(read(rows, "edgelist"), "1|2|3|4: 1-3 2-4");
    assert_reads(&format!("a,b,weight\n{rows}"), "csv", "1|2|3|4: 1-3 2-4");
    assert_reads("0,1\na,b\nb,c\n", "csv", "a|b|c: a-b b-c");
    let with_header = GraphOptions { header: Some(true), ..GraphOptions::default() };
    assert_eq!(read_with("0,1\n1,2\n2,3\n", "csv", &with_header), "1|2|3: 1-2 2-3");
}

#[test]
fn an_edge_list_in_the_shape_of_a_matrix_is_not_read_as_one() {
    let columns = GraphOptions { columns: Some([1, 2].map(Column::Index)), ..GraphOptions::default() };
    for header in ["", "id,a,b,km\n"] {
        let text = format!("{header}1,1,2,0.5\n2,2,3,0.7\n3,3,4,0.1\n4,4,5,2\n");
        assert!(read(&text, "csv").contains("with `columns`"), "{text}");
        assert_eq!(read_with(&text, "csv", &columns), "1|2|3|4|5: 1-2 2-3 3-4 4-5");
    }
}

#[test]
fn the_header_of_pandas_above_weighted_edges_is_not_read_as_an_edge() {
    let text = "0,1,2\n1,2,0.5\n2,3,1.0\n3,4,0.25\n4,1,0.5\n";
    assert_refused(text, "csv", 1, "`header = true`");
    let with = |header| GraphOptions { header: Some(header), ..GraphOptions::default() };
    assert_eq!(read_with(text, "csv", &with(true)), "1|2|3|4: 1-2 1-4 2-3 3-4");
    assert_eq!(read_with(text, "csv", &with(false)), "0|1|2|3|4: 0-1 1-2 1-4 2-3 3-4");
}

#[test]
fn a_tuple_is_one_node() {
    let expected = "(0, 0)|(1, 'a')|((2, 3), 4): (0, 0)-(1, 'a') (1, 'a')-((2, 3), 4)";
    for gap in [" ", ",", "\t"] {
        let text = format!("(0, 0){gap}(1, 'a')\n(1, 'a'){gap}((2, 3), 4)\n");
        assert_reads(&text, "edgelist", expected);
        assert_reads(&text.replace('\n', &format!("{gap}{{'at': (1, 2)}}\n")), "edgelist", expected);
        assert_eq!(read(&format!("#a.py\n# GMT today\n{text}((2, 3), 4)\n"), "adjlist"), expected);
    }
    assert_refused("#a.py\n# GMT today\nNew York Ulm\nUlm\n", "adjlist", 3, "name with spaces");
    assert_refused("#a.py\n# GMT today\nBus 1 Bus 2\nBus 2\n", "adjlist", 4, "name with spaces");
}

#[test]
fn two_unicode_spellings_are_one_node() {
    for (text, extension) in
        [("Malmö,a\nb,Malmo\u{308}\n", "csv"), ("graph { Malmö -- a; b -- \"Malmo\u{308}\" }", "dot")]
    {
        assert_reads(text, extension, "Malmö|a|b: Malmö-a Malmö-b");
    }
    for other in ["New\u{a0}York", "New York\u{200b}"] {
        assert_refused(&format!("New York,a\nb,{other}\n"), "csv", 2, "differ only in");
    }
    assert_refused("a,b\nb,K\u{fffd}ge\n", "csv", 2, "`encoding = ");
}

#[test]
fn labels_name_the_nodes() {
    let gml = |key: &str, [a, b, c]: [&str; 3]| {
        format!(
            "graph [ node [ id 0 {key} \"{a}\" ] node [ id 1 {key} \"{b}\" ] node [ id 2 {key} \"{c}\" ]
             edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]"
        )
    };
    let by = |key: &str| GraphOptions { names: Some(key.into()), ..GraphOptions::default() };
    assert_reads(&gml("label", ["2", "0", "1"]), "gml", "0|1|2: 0-1 0-2");
    assert_reads(
        &gml("name", ["K&#248;ge", "a &amp; b", "R&D"]),
        "gml",
        "Køge|a & b|R&D: Køge-a & b a & b-R&D",
    );
    assert_reads(&gml("label", ["a", "b", "a"]), "gml", "0|1|2: 0-1 1-2");
    assert_eq!(read_with(&gml("label", ["2", "0", "1"]), "gml", &by("id")), "0|1|2: 0-1 1-2");
    assert!(read_with(&gml("label", ["a", "b", "a"]), "gml", &by("label")).contains("declared twice"));

    let graphml = "<graphml><key id='k' attr.name='name'/><graph><node id='n0'><data key='k'>b</data></node>
        <node id='n1'><data key='k'>a</data></node><edge source='n0' target='n1'/></graph></graphml>";
    assert_eq!(read_with(graphml, "graphml", &by("name")), "b|a: b-a");
    assert!(read_with(graphml, "graphml", &by("label")).contains("no `label`"));
}

fn graphml(default: &str, body: &str) -> String {
    format!(
        "<?xml version='1.0'?>\n<graphml xmlns='http://graphml.graphdrawing.org/xmlns'>\n\
         <graph edgedefault='{default}'><node id='b'/><node id='a'/>\n{body}\n</graph></graphml>"
    )
}

#[test]
fn graphml_is_read() {
    let (forth, back) = ("<edge source='a' target='b'/>", "<edge source='b' target='a'/>");
    let late_node =
        format!("{forth}{forth}<edge source='c&amp;' target='c&amp;'/><node id='c&amp;'><data/></node>");
    assert_reads(&graphml("undirected", &late_node), "graphml", "b|a|c&: b-a");
    assert_reads(&graphml("directed", &format!("{forth}{back}")), "graphml", "b|a: b-a");
    assert_reads(&graphml("directed", "<edge source='a' target='b' directed='false'/>"), "xml", "b|a: b-a");

    assert_refused(&graphml("directed", forth), "graphml", 4, "directed");
    for (body, cause) in [
        ("<edge source='a' target='z'/>", "`z` is not declared"),
        ("<edge source='a'/>", "no `target`"),
        ("<node id='a'/>", "declared twice"),
        ("<hyperedge/>", "hyperedges"),
        ("</graph><graph>", "more than one graph"),
        ("<node id=c/>", "not valid GraphML"),
    ] {
        assert_refused(&graphml("undirected", body), "graphml", 4, cause);
    }
    assert_refused("<gexf/>", "xml", 1, "GEXF graph");
    assert_refused("<network xmlns='http://sndlib.zib.de/network'/>", "xml", 1, "SNDlib");
    assert_refused("<!DOCTYPE graphml [<!ENTITY a 'b'>]><graphml/>", "graphml", 1, "entity definitions");
}

#[test]
fn gml_is_read() {
    let text = "Creator \"yEd [3]\"\n# comment\ngraph\n[ edge [ source 10 target 2 weight -1.5E3 ]\n\
                node [ graphics [ id 99 ] id 10 label \"a ] #\nb\" ] node[id 2] node [ id 3 ] ]";
    assert_reads(text, "gml", "2|3|10: 2-10");

    let with = |rest: &str| format!("graph [ node [ id 0 ] node [ id 1 ]\n{rest}\n");
    assert_refused(&with("edge [ source 0 target 1 ]\ndirected 1 ]"), "gml", 2, "directed");
    assert_refused(&with("edge [ source 0 target 2 ] ]"), "gml", 2, "`2` is not declared");
    assert_refused(&with("node [ label \"x\" ] ]"), "gml", 2, "no `id`");
    assert_refused(&with("label \"x ]"), "gml", 2, "closing quote");
    assert_refused(&with("node [ id 2 ]"), "gml", 2, "end of the file");
}

#[test]
fn dot_is_read() {
    let text = r#"/* a
        comment */ strict Graph "my net" {
          rankdir=LR; node [shape=box, label=<<b>x</b>>]
          a:port:n -- b -- "c" + "d" [label="-- \"]"; len=-1.5][w=2] // comment
          subgraph cluster { label="x"; e f } -- a
          b--{-1; nodes}; alone
        }"#;
    assert_reads(text, "dot", "a|b|cd|e|f|-1|nodes|alone: a-b a-e a-f b-cd b--1 b-nodes");
    assert_reads("digraph{1->0->1 1->2[dir=both] {edge[dir=none] 2->3}}", "gv", "0|1|2|3: 0-1 1-2 2-3");

    assert_refused("digraph {\n{ edge [dir=none] }\na -> b\n}", "dot", 3, "directed");
    assert_refused("graph {\na -> b }", "dot", 2, "with `--`");
    assert_refused("graph {\nsite-1 -- b }", "dot", 2, "double quotes");
    assert_refused("graph {\n“a b” -- c }", "dot", 2, "word processor");
    assert_refused("graph {\na — b }", "dot", 2, "word processor");
    assert_refused("graph {\na -- ; }", "dot", 2, "expected a name");
    assert_refused("graph {\na -- b\n", "dot", 2, "expected `}`");
    assert_refused("graph { a }\ngraph { b }", "dot", 2, "one graph");
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    assert_refused(&format!("graph {}", "{".repeat(100_000)), "dot", 1, "nested");
    assert_refused(&format!("graph {}", "[ x ".repeat(100_000)), "gml", 1, "end of the file");
    let nested = format!("{}{}", "<data>".repeat(100_000), "</data>".repeat(100_000));
    assert_eq!(read(&graphml("undirected", &nested), "graphml"), "b|a: ");
}

#[test]
fn edges_between_two_large_groups_are_counted_before_they_are_made() {
    let group = |prefix| String::from_iter((0..4000).map(|node| format!("{prefix}{node} ")));
    assert_refused(
        &format!("graph {{\n{{{}}} -- {{{}}} }}", group('a'), group('b')),
        "dot",
        2,
        "5000000 edges",
    );
}

const PIECES: [&str; 32] = [
    "(", ")", "graph", "digraph", "node", "edge", "id", "source", "target", "{", "}", "[", "]", "<", ">",
    "\"", "\\", "--", "->", "-", "/*", "#", "=", ",", ";", " ", "\n", "\t", "0", "1", "a", "é",
];

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_format_gives_back_the_graph(n in 2..9usize, density in 0.1..1.0, seed: u64) {
        let graph = Graph::random(n, density, seed).unwrap();
        let nodes = |write: &dyn Fn(usize) -> String| (0..n).rev().map(write).collect::<String>();
        let edges = |write: &dyn Fn(usize, usize) -> String| {
            graph.edges().iter().map(|&(i, j)| write(j, i)).collect::<String>()
        };
        let row = |i| Vec::from_iter((0..n).map(|j| if graph.neighbours(i).contains(&j) { "1" } else { "0" }));
        for text in [
            edges(&|i, j| format!("{i},{j}\n")),
            edges(&|i, j| format!("{i} {j} {}.5\n", i + j)),
            (0..n).map(|i| row(i).join(",") + "\n").collect(),
            format!("graph {{ {} }}", edges(&|i, j| format!("{i} -- {j};"))),
            format!(
                "graph [ {} {} ]",
                nodes(&|i| format!("node [ id {i} ]")),
                edges(&|i, j| format!("edge [ source {i} target {j} ]"))
            ),
            format!(
                "<graphml><graph>{}{}</graph></graphml>",
                nodes(&|i| format!("<node id='{i}'/>")),
                edges(&|i, j| format!("<edge source='{i}' target='{j}'/>"))
            ),
        ] {
            let expected = GraphFile { names: (0..n).map(|i| i.to_string()).collect(), edges: graph.edges().to_vec() };
            prop_assert_eq!(GraphFile::parse(&text, "txt", &GraphOptions::default()), Ok(expected), "{}", text);
        }
    }

    #[test]
    fn any_text_gives_a_graph_or_a_line_of_the_file(soups in vec(vec(select(&PIECES[..]), 0..14), 10)) {
        for soup in soups {
            for opening in ["", "graph [ ", "graph { "] {
                read_in_every_format(&(opening.to_owned() + &soup.concat()));
            }
        }
    }
}

#[test]
fn files_keep_their_directions() {
    let graphml = r#"<graphml><graph edgedefault="directed"><node id="0"/><node id="1"/><node id="2"/>
        <edge source="0" target="1" directed="false"/><edge source="2" target="0"/></graph></graphml>"#;
    let gml = "graph [ directed 1 node [ id 0 ] node [ id 1 ] node [ id 2 ]
        edge [ source 0 target 1 ] edge [ source 1 target 0 ] edge [ source 2 target 0 ] ]";
    for (text, extension) in [
        ("2 0\n0 1\n1 0", "edges"),
        ("target,source\n0,2\n0,1\n1,0", "csv"),
        ("source,target,type\n0,1,Undirected\n2,0,Directed", "csv"),
        ("0,1,0\n1,0,0\n1,0,0", "csv"),
        ("0 1\n1 0\n2 0", "adjlist"),
        ("digraph { 0 -> 1 [dir=both]; 0 -> 2 [dir=back] }", "txt"),
        (graphml, "graphml"),
        (gml, "gml"),
    ] {
        assert_eq!(
            GraphFile::parse(text, extension, &GraphOptions { directed: true, ..GraphOptions::default() })
                .unwrap()
                .edges,
            [(0, 1), (1, 0), (2, 0)],
            "{text}"
        );
    }
}

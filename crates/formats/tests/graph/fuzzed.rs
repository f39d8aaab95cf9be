//! The body of the fuzz target `graph_file`.

use proxmesh_formats::data::DataError;
use proxmesh_formats::graph::{GraphFile, GraphOptions};
use proxmesh_network::{Digraph, Graph};

/// In any format, a text gives a tidy graph or an error at one of its lines.
pub fn read_in_every_format(text: &str) {
    for extension in ["", "csv", "edges", "adjlist", "graphml", "gml", "dot"] {
        let check = |read: Result<GraphFile, _>, tidy: fn(&GraphFile) -> Vec<(usize, usize)>| match read {
            Ok(file) => assert_eq!(tidy(&file), file.edges, "{text:?}"),
            Err(DataError { line, .. }) => {
                assert!((1..=text.split(['\n', '\r']).count()).contains(&line.unwrap()), "{text:?}");
            }
        };
        check(GraphFile::parse(text, extension, &GraphOptions::default()), |file| {
            Graph::from_edges(file.names.len(), &file.edges).unwrap().edges().to_vec()
        });
        check(
            GraphFile::parse(text, extension, &GraphOptions { directed: true, ..GraphOptions::default() }),
            |file| Digraph::from_edges(file.names.len(), &file.edges).unwrap().edges().to_vec(),
        );
    }
}

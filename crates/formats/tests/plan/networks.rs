//! `[network]`, against the same networks built by hand.

use std::fs;
use std::path::Path;

use proxmesh_formats::PublicPlan;
use proxmesh_network::{Digraph, Graph, Network, Schedule, Weights};

use crate::{Folder, empty, with_network};

#[track_caller]
fn assert_same(found: &Network, expected: &Network) {
    assert_eq!((found.graph(), found.window()), (expected.graph(), expected.window()));
    assert_eq!(found.digraph(), expected.digraph());
    assert!((0..12).all(|round| found.mixing(round) == expected.mixing(round)));
}

/// Also checks that `to_toml` reads the same in a folder without the other files.
#[track_caller]
fn read(folder: &Folder, keys: &str) -> PublicPlan {
    let public = folder.public(&with_network(keys), &["run.seed=7"]).unwrap();
    let again = empty().public(&public.to_toml(), &[]).unwrap();
    assert_same(&again.network, &public.network);
    assert_eq!((&again.names, again.to_toml()), (&public.names, public.to_toml()));
    public
}

#[test]
fn graphs() {
    for (text, graph) in [
        ("'ring'", Graph::ring(7)),
        ("{ kind = 'line' }", Graph::line(7)),
        ("'star'", Graph::star(7)),
        ("'complete'", Graph::complete(7)),
        ("'grid'", Graph::grid(7)),
        ("{ kind = 'circulant', offsets = [1, 3] }", Graph::circulant(7, &[1, 3])),
        ("{ kind = 'random', density = 0.5 }", Graph::random(7, 0.5, 7)),
    ] {
        let public = read(&empty(), &format!("agents = 7\ngraph = {text}\ndirected = false"));
        assert_eq!(public.network.graph(), &graph.unwrap());
    }
    assert_eq!(read(&empty(), "agents = 1").names, ["0"]);
}

#[test]
fn schedules_and_weights() {
    let phases = vec![vec![(0, 1), (2, 3)], vec![], vec![(1, 2)]];
    for (text, schedule) in [
        ("'static'", Schedule::Static),
        ("{ kind = 'rotate', period = 3 }", Schedule::Rotate { period: 3 }),
        (
            "{ kind = 'random', probability = 0.3, period = 2 }",
            Schedule::Random { probability: (0.3, 0.3), period: 2 },
        ),
        (
            "{ kind = 'random', probability = [0, 1], period = 1 }",
            Schedule::Random { probability: (0.0, 1.0), period: 1 },
        ),
        ("{ kind = 'cycle', phases = [[[0, 1], ['2', 3]], [], [[1, 2]]] }", Schedule::Cycle { phases }),
    ] {
        let keys = format!("agents = 4\ngraph = 'ring'\nweights = 'lazy-metropolis'\nschedule = {text}");
        let expected = Network::new(4, Graph::ring(4).ok(), schedule, Weights::LazyMetropolis, 7).unwrap();
        assert_same(&read(&empty(), &keys).network, &expected);
    }
}

#[test]
fn matrices_imply_the_agents() {
    let (a, b) = (1.0 / 3.0, 2.0 / 3.0);
    let matrices = [vec![vec![a, b], vec![b, a]], vec![vec![1.0, 0.0], vec![0.0, 1.0]]];
    let public = read(&empty(), &format!("weights = {{ matrices = {matrices:?} }}"));
    assert_same(&public.network, &Network::from_matrices(&matrices).unwrap());
    assert_eq!(public.names, ["0", "1"]);
}

#[test]
fn integers_are_indices_and_strings_are_names() {
    let keys = r#"agents = ['2', 'a/b "c" \ 語', '0']
graph.edges = [['0', 0], [1, '0']]"#;
    let public = read(&empty(), keys);
    assert_eq!(public.network.graph().edges(), [(0, 2), (1, 2)]);
    assert_eq!(public.names[1], r#"a/b "c" \ 語"#);
}

#[test]
fn graph_files_name_the_agents() {
    let folder = Folder::with(&[("g.dot", "graph { hub -- b; hub -- c }"), ("n.edges", "0 1\n0 2\n")]);
    for (keys, names, edges) in [
        ("graph.file = 'g.dot'", ["hub", "b", "c"], [(0, 1), (0, 2)]),
        ("graph.file = 'g.dot'\nagents = 3", ["hub", "b", "c"], [(0, 1), (0, 2)]),
        ("graph.file = 'g.dot'\nagents = ['b', 'c', 'hub']", ["b", "c", "hub"], [(0, 2), (1, 2)]),
        ("graph.file = 'n.edges'\nagents = ['p', 'q', 'r']", ["p", "q", "r"], [(0, 1), (0, 2)]),
    ] {
        let public = read(&folder, keys);
        assert_eq!(public.names, names);
        assert_eq!(public.network.graph().edges(), edges);
    }
    folder.refuses(&with_network("graph.file = 'g.dot'\nagents = §4"), "has 3 nodes");
    folder.refuses(&with_network("graph.file = 'g.dot'\nagents = §['p', 'b', 'c']"), "unknown agent `hub`");
}

#[test]
fn a_plans_keys_win_over_a_topologys() {
    let folder = Folder::with(&[
        ("t/ring.toml", "format = 1\nagents = 5\ngraph = 'ring'\nschedule = { kind = 'rotate', period = 2 }"),
        ("t/file.toml", "graph.file = 'g.edges'"),
        ("t/g.edges", "4 9\n"),
        ("t/loop.toml", "graph.file = 'loop.toml'"),
        ("t/both.toml", "agents = 2\ngraph = 'line'\nedges = [[0, 1]]"),
        ("t/newer.toml", "format = 2"),
    ]);
    let figures = |keys| {
        let network = read(&folder, &format!("graph.file = 't/ring.toml'\n{keys}")).spec.network;
        (network.edges(), network.window())
    };
    assert_eq!(
        [figures(""), figures("agents = 8"), figures("schedule = 'static'")],
        [(5, 2), (8, 2), (5, 1)]
    );
    assert_eq!(read(&folder, "graph.file = 't/file.toml'").names, ["4", "9"]);
    for (name, cause) in [("loop", "another topology file"), ("both", "not both"), ("newer", "format 2")] {
        folder.refuses_with(&with_network(&format!("graph.file = 't/{name}.toml'")), &[], &[cause]);
    }
}

#[test]
fn directed_graphs() {
    let folder = empty();
    folder.write("turn.edges", "0 2\n2 1\n1 0");
    folder.write("turn.toml", "directed = true\nagents = 3\nedges = [[0, 2], [2, 1], [1, 0]]");
    let turn = || Digraph::circulant(3, &[2]);
    for (keys, graph) in [
        ("directed = true\nagents = 5\ngraph = 'ring'\nweights = 'uniform'", Digraph::ring(5)),
        ("directed = true\nagents = 5\ngraph = 'complete'", Digraph::complete(5)),
        (
            "directed = true\nagents = 5\ngraph = { kind = 'random', density = 0.4 }",
            Digraph::random(5, 0.4, 7),
        ),
        ("directed = true\nagents = 3\ngraph = { kind = 'circulant', offsets = 2 }", turn()),
        ("directed = true\nweights.matrices = [[[0.9, 0.1, 0], [0, 0.5, 0.5], [0.2, 0, 0.8]]]", turn()),
        ("directed = true\ngraph.file = 'turn.edges'", turn()),
        ("graph.file = 'turn.toml'", turn()),
    ] {
        assert_eq!(read(&folder, keys).network.digraph(), Some(&graph.unwrap()), "{keys}");
    }
    assert!(!read(&folder, "directed = false\ngraph.file = 'turn.toml'").network.is_directed());
}

#[test]
fn every_ready_topology_reads() {
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../topologies")).unwrap();
    let paths =
        files.map(|file| file.unwrap().path()).filter(|path| path.extension() == Some("toml".as_ref()));
    let networks: Vec<_> =
        paths.map(|path| read(&empty(), &format!("graph.file = {path:?}")).spec.network).collect();
    assert!(networks.len() >= 20 && networks.iter().all(|network| network.agents() > 1));
}

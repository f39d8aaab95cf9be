//! Each refusal, with its line and column.

use proxmesh_formats::{Plan, ProblemFile};

use crate::{COST, Folder, HEAD, empty, with_network};

#[test]
fn bad_networks() {
    let folder = empty();
    let long = format!("agents = [§'{}']", "é".repeat(65));
    for (keys, cause) in [
        ("agents = §0", "at least 1, not 0"),
        ("agents = §1e12", "at most 1000000"),
        ("agents = §2.5", "whole number"),
        ("agents = §[]", "a list of 1 to"),
        ("agents = ['a', §'a']", "agents 0 and 1 are both named `a`"),
        ("agents = [§'']", "cannot be empty"),
        ("agents = [§\"a\\nb\"]", "control character"),
        ("agents = [§1, 2]", "text in quotes"),
        (&long, "longer than 128 bytes"),
        ("agents = 3\n§grpah = 'ring'", "did you mean `graph`?"),
        ("agents = 3\ngraph = §'rnig'", "did you mean `ring`?"),
        ("agents = 3\ngraph = §'random'", "needs `density`"),
        ("agents = 3\ngraph = §[[0, 1]]", "a name or a table"),
        ("agents = 3\ngraph = { §edgs = [] }", "did you mean `edges`?"),
        ("agents = 3\ngraph = { kind = 'ring', §density = 1 }", "unknown key `density` in a ring graph"),
        ("agents = 3\ngraph = §{ kind = 'random', density = 2 }", "at most 1"),
        ("agents = 3\ngraph = { kind = 'circulant', offsets = [§0] }", "at least 1"),
        ("agents = 1e6\ngraph = §'complete'", "sparser"),
        ("agents = 3\ngraph = { edges = [[0, §3]] }", "no agent 3"),
        ("agents = 3\ngraph = { edges = [[0, §-1]] }", "no agent -1"),
        ("agents = 3\ngraph = { edges = [§[1, 1]] }", "to itself"),
        ("agents = 3\ngraph = { edges = [§[0, 1, 2]] }", "an edge such as"),
        ("agents = ['north', 'east']\ngraph = { edges = [[§'nroth', 1]] }", "did you mean `north`?"),
        ("agents = ['a', 'b', 'c']\ngraph = §{ edges = [[0, 1]] }", "agent 2 is `c`"),
        ("graph = { file = §'none.gml' }", "none.gml: no such file"),
        ("graph = { file = §'none.toml' }", "none.toml: no such file"),
        ("agents = 3\ngraph = 'ring'\nschedule = §'rotate'", "needs `period`"),
        ("agents = 3\ngraph = 'ring'\nschedule = §{ period = 2 }", "needs `kind`"),
        ("agents = 3\ngraph = 'ring'\nschedule = { kind = 'rotate', period = §0 }", "at least 1"),
        (
            "agents = 3\ngraph = 'ring'\nschedule = { kind = 'random', period = 1, probability = §2 }",
            "0 to 1",
        ),
        ("agents = 3\nschedule = { kind = 'cycle', phases = §[] }", "at least one phase"),
        ("agents = 3\nschedule = { kind = 'cycle', phases = §[[[0, 1]]] }", "not connected"),
        (
            "agents = 3\ngraph = 'line'\nschedule = { kind = 'cycle', phases = [[], §[[0, 2]]] }",
            "not in the graph",
        ),
        ("agents = 3\ngraph = 'ring'\nweights = §'metropolos'", "did you mean `metropolis`?"),
        ("weights = { matrices = §[] }", "at least one matrix"),
        ("weights = { matrices = [[§0.5, 0.5], [0.5, 0.5]] }", "a list of matrices"),
        ("weights = { matrices = [§[[0.9, 0.1], [0.5, 0.5]]] }", "column 0 sums to 1.4"),
        ("weights = { matrices = [[[0.5, 0.5], §[0.5, 0.6]]] }", "row 1 sums to 1.1"),
        ("weights = { matrices = [[[0.5, 0.5], [§-1, 2]]] }", "from 0 to 1"),
        ("agents = 3\nweights = { matrices = [§[[0.5, 0.5], [0.5, 0.5]]] }", "each of the 3 agents"),
        ("weights = { matrices = [[[1]]] }\nschedule = §{ kind = 'rotate', period = 2 }", "no `schedule`"),
        (
            "graph = 'line'\nweights.matrices = [§[[0.5, 0, 0.5], [0, 0.5, 0.5], [0.5, 0.5, 0]]]",
            "not in the graph",
        ),
        ("agents = 3\ngraph = 'ring'\ndirected = §1", "true or false"),
    ] {
        folder.refuses(&with_network(keys), cause);
    }
    folder.refuses(&format!("§{}", with_network("graph = 'ring'")), "needs `agents`");
    folder.refuses(&format!("§{}", with_network("agents = 2")), "needs a graph");
}

#[test]
fn bad_public_tables() {
    let folder = empty();
    for (lines, cause) in [
        ("y = §0", "at least 1, not 0"),
        ("y = [2, §-1]", "at least 1, not -1"),
        ("y = §[1, 2, 3]", "a size"),
        ("y = §'2'", "a size"),
        ("y = §1e18", "at most"),
        ("y = §[1e6, 1e6]", "past the limit"),
        ("y = §50_000_000", "entries in all"),
        ("§N = 1", "reserved"),
        ("§'a b' = 1", "cannot be a name"),
        ("y = §{}", "needs `size`"),
        ("§x = 3", "duplicate key"),
        ("y = §1e999", "too large"),
        ("[§metod]", "did you mean `method`?"),
        ("[method]\nname = §'heavyball'", "did you mean `heavy-ball`?"),
        ("[method]\nname = 'heavy-ball'\n§momentun = 0.1", "did you mean `momentum`?"),
        ("[method]\nname = 'heavy-ball'\nmomentum = §'high'", "a finite number"),
        ("[method]\nname = 'heavy-ball'\nstep = §inf", "a finite number or a formula"),
        ("[method]\nname = 'subgradient-averaging'\n§momentum = 0.1", "it is a key of heavy-ball"),
        ("[run]\n§ronuds = 1", "did you mean `rounds`?"),
        ("[run]\nrounds = §0", "at least 1"),
        ("[run]\nrounds = §1.5", "whole number"),
        ("[run]\nrounds = §1e300", "at most"),
        ("[run]\nrounds = §inf", "whole number"),
        ("[run]\ntolerance = §0", "above 0"),
        ("[run]\ntolerance = §nan", "not NaN"),
        ("[run]\nseed = §-1", "at least 0"),
        ("[run]\nlockstep = §'yes'", "true or false"),
        ("[run]\ntrace_every = §0", "at least 1"),
        ("[run]\ntimeout = §-1", "seconds"),
        ("[run]\nstartup_timeout = §inf", "seconds"),
    ] {
        folder.refuses(&format!("{HEAD}{lines}\n{COST}"), cause);
    }
    folder.refuses(&format!("format = §2\nnovelty = 1\n{HEAD}{COST}"), "use a newer proxmesh");
    folder.refuses(&format!("run = §3\n{HEAD}{COST}"), "needs a table");
    folder.refuses(&format!("agents = §3\n{HEAD}{COST}"), "goes under [network]");
}

#[test]
fn bad_problems() {
    let folder = Folder::with(&[("one.json", "3"), ("holes.csv", "a,b\n1,2\n3,nan\n")]);
    for (lines, cause) in [
        ("§minimise = 'x'", "did you mean `minimize`?"),
        ("subject_to = ['x <= 1', §true]", "a formula in quotes"),
        ("subject_to = ['x <= 1', 'x >= §y']", "unknown name `y`"),
        ("data.c = [1, §nan]", "not NaN"),
        ("data.c = [[1, 2], §[3]]", "row 1 of `c` has length 1"),
        ("data.c = [[1, 2], §3]", "a row in brackets"),
        ("data.c = [[§[1]]]", "a number"),
        ("data.c = §'c.csv'", "a file is written"),
        ("data.§pi = 3", "reserved"),
        ("data.x = §3", "given twice"),
        ("data.c = §{ columns = 1 }", "needs `file`, `random` or `stream`"),
        ("data.c = { file = 'a', §random = 'normal' }", "not both"),
        ("data.c = { file = 'a', §colums = 1 }", "did you mean `columns`?"),
        ("data.c = { file = 'a', §size = 1 }", "in a data table with `file`"),
        ("data.c = { file = 'a', columns = §-1 }", "at least 0"),
        ("data.c = { file = 'a', split = §'block' }", "did you mean `blocks`?"),
        ("data.c = { file = 'a', labels = { M = §'x' } }", "a number"),
        ("data.c = { file = §'a-{i}.csv' }", "agent `0`: a-0.csv: no such file"),
        ("data.c = { file = §'holes.csv' }", "holes.csv:3: "),
        ("data.c = { file = 'one.json', §split = 'blocks' }", "no rows to split"),
        ("data.c = { random = §'gauss' }", "there are `normal`, `uniform`, `orthogonal`"),
        ("data.c = { random = 'normal', per = [§'agents'] }", "did you mean `agent`?"),
        ("data.c = { random = 'normal', size = §[1e5, 1e5] }", "past the limit"),
        ("data.c = §{ random = 'orthogonal', size = 3 }", "is a matrix"),
        ("data.c = { file = §'' }", "a path in quotes, not empty text"),
        ("[problem.let]\n§subject_to = 'x <= 1'", "move it above"),
        ("private.§x = 1", "given twice"),
        ("let.a = '1 + §* 2'", "`*`"),
        ("start.x = §[1, 2, 3]", "its start is a vector of length 3"),
        ("start.x = '2 * §j'", "unknown name `j`"),
        ("start.x = §{ random = 'normal' }", "in `data`"),
        ("[agents.§3]", "named `0` to `2`"),
        ("[agents]\n1 = §'site.toml'", "needs a table"),
        ("[agents.1]\nfile = §'none.toml'", "none.toml: no such file"),
        ("[agents.1]\nminimize = 'sum(x) + §z'", "agent `1`: unknown name `z`"),
    ] {
        folder.refuses(&format!("{HEAD}{COST}{lines}\n"), cause);
    }
}

#[test]
fn missing_pieces() {
    let folder = empty();
    folder.refuses_with(HEAD, &[], &["has no problem", "plan.toml"]);
    folder.refuses(&format!("{HEAD}§[problem]\ndata.c = 1\n"), "has no problem");
    folder.refuses_with(&format!("[network]\nagents = 1\n{COST}"), &[], &["has no variables"]);
    folder.refuses_with(&format!("[variables]\nx = 1\n{COST}"), &[], &["has no [network]"]);
    let error = Plan::read(folder.path("none.toml"), &[]).unwrap_err();
    assert!(folder.show(&error).starts_with("error: cannot read none.toml: no such file"));
}

#[test]
fn bad_problem_files() {
    let folder = empty();
    for (text, place, cause) in [
        ("minimize = 'x\n", ":1:", "invalid TOML"),
        ("\nminimise = 'x'", ":2:1", "did you mean `minimize`?"),
        ("file = 'other.toml'", ":1:1", "unknown key `file`"),
        ("[data]\nA = { file = 'a.csv', split = 'blocks' }", ":2:23", "`split` is refused"),
        ("format = 7", ":1:10", "has format 7"),
        ("minimize = 'x'\n[problem]", ":1:1", "only `format` outside"),
        (HEAD, ":1:2", "belongs in a plan"),
    ] {
        let shown = folder.show(&ProblemFile::read(folder.write("site.toml", text)).unwrap_err());
        assert!(shown.contains(&format!("site.toml{place}")) && shown.contains(cause), "{shown}");
    }
}

#[test]
fn bad_sets() {
    let (folder, plan) = (empty(), format!("{HEAD}{COST}"));
    let deep = format!("{}a=1", "a.".repeat(100_000));
    folder.refuses_with(&plan, &[&deep], &["takes KEY=VALUE"]);
    for (set, cause) in [
        ("run.rounds", "takes KEY=VALUE"),
        ("run..rounds=1", "takes KEY=VALUE"),
        ("=1", "takes KEY=VALUE"),
        ("run.ronuds=1", "did you mean `rounds`?"),
        ("rnu.rounds=1", "did you mean `run`?"),
        ("run.rounds=many", "not the text `many`"),
        ("run.rounds=", "a whole number"),
        ("run.rounds.x=1", "not a table"),
        ("network.graph={kind=ring}", "single quotes"),
        ("agents.7.minimize=0", "unknown agent `7`"),
        ("agents.2.minimize=sum(y)", "agent `2`: unknown name `y`"),
        ("format=2", "format 2"),
    ] {
        folder.refuses_with(&plan, &[set], &[&format!("--set {set}\n"), cause]);
    }
}

/// No cut or changed character makes reading or showing panic.
#[test]
fn damaged_plans_are_survived() {
    let folder = empty();
    let plan = format!(
        "{HEAD}[problem]\nminimize = \"\"\"\nsum(é @ x)\"\"\"\ndata.'é' = [[1, 2]]\n[agents.1]\nstart = {{ x = 'i' }}\n"
    );
    assert!(folder.check(&plan, &[]).is_ok());
    for (at, character) in plan.char_indices() {
        let (before, after) = (&plan[..at], &plan[at + character.len_utf8()..]);
        let changed = ["", "語", "\"", "[", "\n", "\\", "\t"].map(|other| format!("{before}{other}{after}"));
        for text in changed.iter().map(String::as_str).chain([before]) {
            if let Err(error) = folder.check(text, &[]) {
                assert!(folder.show(&error).contains("plan.toml"), "{error}");
            }
        }
    }
}

//! What each agent gets.

use proxmesh_formats::ProblemFile;
use proxmesh_linalg::{Array, Distribution, Shape, draw};
use proxmesh_model::{Formula, Start};

use crate::{COST, Folder, HEAD, empty, with_network};

fn vector(values: &[f64]) -> Array {
    Array::vector(values.to_vec())
}

#[test]
fn overrides_add_constraints_merge_tables_and_replace_the_rest() {
    let problem = "
        subject_to = 'x <= 9'
        private = { v = 1, u = 2 }
        data = { a = 1, b = 2 }
        let = { p = 'a', q = 'b' }
        start = { x = 1 }
        [agents.1]
        minimize = 'norm1(x)'
        subject_to = ['x >= 0']
        private = { s = 1, v = 3 }
        data = { b = [3, 4], c = 5 }
        let = { q = 'c' }
        start = { x = 'b' }";
    let found = empty().check(&format!("{HEAD}{COST}{problem}"), &[]).unwrap();
    let own = &found[1];
    assert_eq!(own.minimize.as_ref().map(Formula::text), Some("norm1(x)"));
    assert_eq!(own.subject_to, ["x <= 9", "x >= 0"].map(Formula::from));
    let private: Vec<_> = own.private.iter().map(|each| (each.name.as_str(), each.shape.size())).collect();
    assert_eq!(private, [("v", 3), ("u", 2), ("s", 1)]);
    let data: Vec<_> = own.data.values().cloned().collect();
    assert_eq!(data, [Array::scalar(1.0), vector(&[3.0, 4.0]), Array::scalar(5.0)]);
    assert_eq!(own.lets.values().map(Formula::text).collect::<Vec<_>>(), ["a", "c"]);
    assert_eq!(own.start["x"], Start::Formula("b".into()));

    let common = &found[2];
    assert_eq!(
        (common.agent, common.agents, common.minimize.as_ref().map(Formula::text)),
        (2, 3, Some("sum_squares(x)"))
    );
    assert_eq!((common.subject_to.len(), common.private.len(), common.data.len()), (1, 2, 2));
    assert_eq!(common.start["x"], Start::Numbers(Array::scalar(1.0)));
}

#[test]
fn files_lie_beneath_the_table_that_names_them() {
    let folder = Folder::with(&[
        ("s/0.toml", "data.c = 10"),
        ("s/1.toml", "data.c = 11\nsubject_to = 'x <= 1'"),
        ("s/2.toml", "format = 1\n[problem]\ndata.c.file = 'c.json'"),
        ("s/c.json", "12"),
        ("own.toml", "minimize = 'sum(x)'\nsubject_to = 'x <= 3'\ndata.c = 21"),
    ]);
    let problem =
        "file = 's/{i}.toml'\nsubject_to = 'x <= 2'\n[agents.1]\nfile = 'own.toml'\nminimize = 'max(x)'";
    let found = folder.check(&format!("{HEAD}{COST}{problem}"), &[]).unwrap();
    assert_eq!([0, 1, 2].map(|agent| found[agent].data["c"].clone()), [10.0, 21.0, 12.0].map(Array::scalar));
    assert_eq!(found[1].subject_to, ["x <= 1", "x <= 2", "x <= 3"].map(Formula::from));
    assert_eq!(found[1].minimize.as_ref().map(Formula::text), Some("max(x)"));
}

#[test]
fn file_options_and_splits() {
    let folder = Folder::with(&[
        ("d.csv", "a,b,kind\n1,10,M\n2,20,B\n3,30,B\n4,40,M\n"),
        ("years.csv", "2020,2021\n5,6\n"),
        ("d.json", r#"{ "cost": { "q": [7, 8] } }"#),
    ]);
    let data = "[problem.data]
        a = { file = 'd.csv', columns = 'a', split = 'blocks' }
        y = { file = 'd.csv', columns = 'kind', labels = { M = 1, B = -1 }, split = 'interleave' }
        B = { file = 'd.csv', columns = ['b', 0], split = 'blocks' }
        E = { file = 'd.csv', except = ['kind'], split = 'blocks' }
        h = { file = 'years.csv', header = true, columns = 1 }
        q = { file = 'd.json', key = 'cost.q' }";
    let found = folder.check(&format!("{HEAD}{COST}{data}"), &[]).unwrap();
    let all = |name: &str| [0, 1, 2].map(|agent| found[agent].data[name].clone());
    assert_eq!(all("a"), [vector(&[1.0]), vector(&[2.0]), vector(&[3.0, 4.0])]);
    assert_eq!(all("y"), [vector(&[1.0, 1.0]), vector(&[-1.0]), vector(&[-1.0])]);
    assert_eq!(all("B")[1], Array::Dense(Shape::Matrix(1, 2), vec![20.0, 2.0]));
    assert_eq!(all("E")[1], Array::Dense(Shape::Matrix(1, 2), vec![2.0, 20.0]));
    assert_eq!((&all("h")[2], &all("q")[2]), (&vector(&[6.0]), &vector(&[7.0, 8.0])));
}

#[test]
fn index_and_name_are_filled_in_once() {
    let folder = Folder::with(&[("0-a b.json", "1"), ("1-{i}.json", "2")]);
    let text = with_network("agents = ['a b', '{i}']\ngraph = 'line'") + "data.c.file = '{i}-{name}.json'";
    let found = folder.check(&text, &[]).unwrap();
    assert_eq!([&found[0].data["c"], &found[1].data["c"]], [&Array::scalar(1.0), &Array::scalar(2.0)]);

    let spec = folder.public(&text, &[]).unwrap().agent_spec(1);
    let file =
        ProblemFile::read(folder.write("site.toml", format!("{COST}data.c.file = '{{i}}-{{name}}.json'")));
    assert_eq!(crate::definition(&file.unwrap().part(&spec).unwrap(), &spec), found[1]);
}

#[test]
fn draws_follow_seed_name_and_per() {
    let data = "[problem.data]
        own = { random = 'normal', size = [2, 3] }
        all = { random = 'uniform', size = 4, per = [] }
        fresh = { random = 'normal', per = ['sample', 'agent'] }";
    let found = &empty().check(&format!("{HEAD}{COST}{data}"), &["run.seed=5"]).unwrap()[2].data;
    assert_eq!(
        found["own"],
        draw(Distribution::Normal, Shape::Matrix(2, 3), 5, "own", Some(2), None).unwrap()
    );
    assert_eq!(found["all"], draw(Distribution::Uniform, Shape::Vector(4), 5, "all", None, None).unwrap());
    assert_eq!(
        found["fresh"],
        draw(Distribution::Normal, Shape::Scalar, 5, "fresh", Some(2), Some(0)).unwrap()
    );
}

#[test]
fn columns_in_another_order_are_refused() {
    let text = format!("{HEAD}{COST}data.A = {{ file = §'{{i}}.csv' }}");
    let folder = |headers: [&str; 3]| {
        let folder = empty();
        for (agent, header) in headers.iter().enumerate() {
            folder.write(&format!("{agent}.csv"), format!("{header}\n1,2,3\n"));
        }
        folder
    };
    let cause = "agent `2`: `A` has its columns in another order than for agent";
    folder(["a,b,c", "a,b,c", "a,C,b"]).refuses(&text, &format!("{cause} `0`: `c` comes before `b`"));
    folder(["a,b,c", "a,b,c", "b,a,z"]).refuses(&text, &format!("{cause} `0`"));
    let renamed = "agent `2`: `A` has the column `z` where agent `0` has `b`";
    folder(["a,b,c", "a,b,c", "a,z,c"]).refuses(&text, renamed);
    folder(["a,b,c", "a,b,c", "z,a,b"]).refuses(&text.replace(" }", ", columns = 1 }"), "has the column `a`");

    let text = text.replace('§', "");
    assert!(folder(["a,b,c", "A,B,C", "a,b,c"]).check(&text, &[]).is_ok());
    assert!(folder(["a,b,c0", "a,b,c1", "a,b,c2"]).check(&text, &[]).is_ok());
    assert!(folder(["a,b,c", "p,q,r", "a,z,c"]).check(&text, &["problem.data.A.by_position=true"]).is_ok());
    assert!(folder(["a,b,c", "b,a,c", "c,b,a"]).check(&text, &["problem.data.A.columns=['a', 'b']"]).is_ok());
}

#[test]
fn libsvm_files_count_from_one_index() {
    let folder = Folder::with(&[("0.svm", "1 0:5 1:6\n"), ("1.svm", "1 1:7 2:0\n"), ("2.svm", "1 1:8\n")]);
    let text = format!("{HEAD}{COST}data.A = {{ file = §'{{i}}.svm', columns = 'features' }}");
    folder.refuses(&text, "`first_index = 0`");
    let definitions = folder.check(&text.replace('§', ""), &["problem.data.A.first_index=0"]).unwrap();
    assert_eq!(definitions[2].data["A"], Array::Dense(Shape::Matrix(1, 2), vec![0.0, 8.0]));
}

#[test]
fn options_say_how_a_table_is_saved() {
    let folder = empty();
    folder.write("a.csv", b"gr\xf6\xdfe\n1:1.250\n:\n2:3\n");
    let options = "separator = ':', encoding = 'latin1', decimal = ',', empty_rows = 'skip'";
    let text =
        |options: &str| format!("{HEAD}{COST}data.c = {{ file = 'a.csv', columns = 'größe', {options} }}");
    let definitions = folder.check(&text(&format!("{options}, row_names = true")), &[]).unwrap();
    assert_eq!(definitions[0].data["c"], vector(&[1250.0, 3.0]));
    folder.refuses(&text("encoding = §'klingon'"), "an encoding");
    folder.refuses(&text("separator = §'::'"), "one character");
}

#[test]
fn each_agent_may_have_a_sheet() {
    // Written by openpyxl: the sheets `0`, `1` and `2` hold `a, b` = (1, 2), (3, 4) and `b, a` = (6, 5).
    let book = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/plan/sheets.xlsx");
    let text = |options: &str| format!("{HEAD}{COST}data.c = {{ file = '{book}', {options} }}\n");
    let folder = Folder::with(&[]);
    for (sheet, value) in [("'{name}'", 5.0), ("1", 3.0)] {
        let plan = folder.plan(&text(&format!("sheet = {sheet}, columns = 'a'")), &[]).unwrap();
        let data = crate::definition(&plan.parts().unwrap()[2], &plan.public().agent_spec(2)).data;
        assert_eq!(data["c"], vector(&[value]));
    }
    folder.refuses(
        &text("sheet = '{i}'").replace("file = ", "file = §"),
        "agent `2`: `c` has its columns in another order",
    );
    folder.refuses(&text("sheet = §true"), "a sheet's name or index");
}

#[test]
fn a_hundred_thousand_agents() {
    const AGENTS: usize = 100_000;
    let rows: String = (0..AGENTS).map(|row| format!("{row}\n")).collect();
    let folder = Folder::with(&[("c.csv", &format!("c\n{rows}"))]);
    let own: String = (0..AGENTS).map(|agent| format!("[agents.{agent}]\ndata.d = {agent}\n")).collect();
    let text = format!("{HEAD}{COST}data.c = {{ file = 'c.csv', split = 'interleave' }}\n{own}");
    let plan = folder.plan(&text, &["network.agents=1e5"]).unwrap();
    let data = crate::definition(&plan.parts().unwrap()[77_777], &plan.public().agent_spec(77_777)).data;
    assert_eq!((&data["c"], &data["d"]), (&vector(&[77_777.0]), &Array::scalar(77_777.0)));
}

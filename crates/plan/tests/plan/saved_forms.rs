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
    let names = |path| folder.public(&with_network(&format!("graph.file = {path}")), &[]).unwrap().names;
    assert_eq!(names(r"'.\nets\ring.edges'"), ["a", "b"]);
    assert_eq!(names(r#""nets\\ring.edges""#), ["a", "b"]);
    assert_eq!(names(r"'odd\name.edges'"), ["c", "d"]);
    folder.refuses(&with_network(r#"graph.file = §"nets\ring.edges""#), "write a path with `/`");
    folder.refuses(&with_network(r"graph.file = §'C:\nets\ring.edges'"), "a drive of Windows");
}

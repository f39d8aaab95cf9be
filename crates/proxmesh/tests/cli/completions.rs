//! `proxmesh completions`.

use std::io::pipe;
use std::process::Command;

use crate::support::{Outcome, Scratch};

#[test]
fn bash_completes_commands_templates_and_flags() {
    let scratch = Scratch::new("");
    scratch.write("script", &scratch.run("completions bash").expect(0).stdout);
    let complete = r#"source ./script; COMP_WORDS=(proxmesh "$@"); COMP_CWORD=$#
        _proxmesh proxmesh "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}""#;
    for (typed, offered) in [
        ("si", "simulate"),
        ("new reg", "regression"),
        ("deploy hosts --inv", "--inventory"),
        ("check --problem pl", "plan.toml"),
        ("agent --l", "--listen"),
    ] {
        let mut bash = Command::new("bash");
        bash.args(["-c", complete, "bash"]).args(typed.split(' ')).current_dir(scratch.path(""));
        assert_eq!(Outcome::of(&mut bash).expect(0).stdout.trim(), offered);
    }
}

#[test]
fn no_shell_is_offered_a_hidden_flag() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Scratch::new("").run(&format!("completions {shell}")).expect(0).stdout;
        assert!(script.contains("advertise") && !script.contains("launcher") && !script.contains("numbered"));
    }
}

#[test]
fn fish_is_offered_the_templates() {
    let script = Scratch::new("").run("completions fish").expect(0).stdout;
    assert!(script.contains("-a 'regression dispatch tracking scenarios'"), "{script}");
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in ["completions zsh", "schema"] {
        let (_, writer) = pipe().unwrap();
        assert_eq!(Outcome::of(Scratch::new("").command(arguments).stdout(writer)).expect(0).stderr, "");
    }
}

//! What `--help` shows below the flags. Tests parse each line that starts with `proxmesh`, and run most.

pub const PROGRAM: &str = "\
Examples:
  proxmesh new regression          # start here: writes a commented plan and its data
  proxmesh run regression.toml     # solves it, with one process for each agent
  proxmesh report out/regression   # plots the run
  proxmesh help run                # each command has examples of its own

Exit codes:
    0  converged, or completed
    1  failed: a process or link was lost, or a local solve failed
    2  bad input, refused before round 1
    3  no answer: not-converged, diverged, infeasible or unbounded
  130  interrupted";

pub const NEW: &str = "\
Examples:
  proxmesh new regression           # sites fit one model to the rows of a CSV file
  proxmesh new dispatch mine.toml   # power plants meet a total demand; with a name of your own
  proxmesh new tracking study       # sensors follow a moving target; in the folder study
  proxmesh new scenarios            # sampled constraints, with a bound on the risk";

pub const RUN: &str = "\
Examples:
  proxmesh run plan.toml
  proxmesh run plan.toml --verify --set network.graph=star   # another graph, held against the optimum
  proxmesh run plan.toml --dashboard                         # watch it in a browser
  proxmesh run plan.toml --out results --resume              # goes on after Ctrl-C";

pub const SIMULATE: &str = "\
Examples:
  proxmesh simulate plan.toml --set network.agents=20
  proxmesh simulate plan.toml --set method.name=nids --set 'method.step=step_max/2'";

pub const CHECK: &str = "\
Examples:
  proxmesh check plan.toml
  proxmesh check plan.toml --set method.name=nids                 # does this method fit?
  proxmesh check public.toml --problem north.toml --name north    # one agent, without the others' files";

pub const SOLVE: &str = "\
Examples:
  proxmesh solve plan.toml
  proxmesh solve plan.toml --out central";

pub const REPORT: &str = "\
Examples:
  proxmesh report out/plan
  proxmesh report out/plan --figures   # also as SVG and CSV, for a paper";

pub const COMPARE: &str = "\
Examples:
  proxmesh compare plan.toml --set run.rounds=500                                 # every method that fits
  proxmesh compare plan.toml --set 'compare.vary.network.graph=[\"ring\", \"star\"]'   # one method on two graphs";

pub const CERTIFY: &str = "\
Examples:
  proxmesh certify scenarios.toml                           # as written by `proxmesh new scenarios`
  proxmesh certify --samples 4500,3000,6000 --support 50    # three agents with these numbers of samples
  proxmesh certify --samples 6x4500 --support 50 --json     # six with 4500 each
  proxmesh certify --epsilon 0.05 --agents 6 --support 50   # how many samples give a bound of 5%?
  proxmesh certify --samples 4500 --agents 50 --support 50 --sweep --out bounds";

pub const COORDINATOR: &str = "\
Examples:
  proxmesh coordinator public.toml                                     # for agents on this machine
  proxmesh coordinator public.toml --listen 0.0.0.0:7400 --keys keys   # for agents on others";

pub const AGENT: &str = "\
Examples:
  proxmesh agent north.toml --name north --coordinator 127.0.0.1:7400
  proxmesh agent north.toml --name north --coordinator hub:7400 --listen 0.0.0.0:7401 --keys keys";

pub const DEPLOY: &str = "\
Examples:
  proxmesh deploy compose plan.toml --out containers
  proxmesh deploy hosts plan.toml --out machines";

pub const DEPLOY_COMPOSE: &str = "\
Examples:
  proxmesh deploy compose plan.toml --out site           # then `./compose.sh run` in that folder
  proxmesh deploy compose plan.toml --out site --force   # again, after an edit of the plan";

pub const DEPLOY_HOSTS: &str = "\
Examples:
  proxmesh deploy hosts plan.toml --out site   # for hosts called coordinator, agent-0, agent-1, ...
  proxmesh deploy hosts plan.toml --out lab --inventory inventory.toml";

pub const DEPLOY_KUBERNETES: &str = "\
Examples:
  proxmesh deploy kubernetes plan.toml --out site --storage 5";

pub const DEPLOY_SLURM: &str = "\
Examples:
  proxmesh deploy slurm plan.toml --out job --name study";

pub const KEYS: &str = "\
Examples:
  proxmesh keys issue plan.toml --out keys   # everyone's keys at once; or, so that no key leaves its site:
  proxmesh keys authority --out authority
  proxmesh keys request --name north --out north
  proxmesh keys sign north/own.csr --name north --authority authority --out north";

pub const KEYS_AUTHORITY: &str = "\
Examples:
  proxmesh keys authority --out ca";

pub const KEYS_REQUEST: &str = "\
Examples:
  proxmesh keys request --name east --out east
  proxmesh keys request --coordinator --out hub";

pub const KEYS_SIGN: &str = "\
Examples:
  proxmesh keys sign east/own.csr --name east --authority ca --out for-east
  proxmesh keys sign hub/own.csr --coordinator --authority ca --out for-hub --days 30";

pub const KEYS_ISSUE: &str = "\
Examples:
  proxmesh keys issue plan.toml --out all
  proxmesh keys issue plan.toml --out all --renew   # replaces them only if they no longer work";

pub const MERGE: &str = "\
Examples:
  proxmesh merge from-hub from-north from-east --out whole";

pub const STATUS: &str = "\
Examples:
  proxmesh status out/plan                  # a `proxmesh run` that is under way
  proxmesh status hub:7400 --keys keys      # a coordinator on another machine";

pub const LOGS: &str = "\
Examples:
  proxmesh logs out/plan
  proxmesh logs out/plan --agent 2 --level info --follow";

pub const SCHEMA: &str = "\
Examples:
  proxmesh schema > proxmesh.schema.json
  proxmesh schema problem > problem.schema.json

An editor with Taplo, Even Better TOML or Tombi uses it in a file that starts with this line and an empty one:
  #:schema ./proxmesh.schema.json";

pub const COMPLETIONS: &str = "\
Examples:
  proxmesh completions bash > proxmesh.bash
  proxmesh completions zsh > _proxmesh

To have them in every new shell, add a line to its start-up file:
  ~/.bashrc                    eval \"$(proxmesh completions bash)\"
  ~/.zshrc, after compinit     eval \"$(proxmesh completions zsh)\"
  ~/.config/fish/config.fish   proxmesh completions fish | source";

#[cfg(test)]
mod tests {
    use clap::error::ErrorKind;
    use clap::{Command, CommandFactory, Parser};

    use crate::commands::Cli;

    fn check(command: &Command, path: &str) {
        let help = command.get_after_help().unwrap_or_else(|| panic!("`{path}` has no examples")).to_string();
        let examples: Vec<_> = help.lines().filter(|line| line.starts_with("  proxmesh ")).collect();
        assert!(!examples.is_empty(), "`{path}` has no examples");
        for example in examples {
            assert!(example.trim().starts_with(path), "`{example}` is no example of `{path}`");
            let words = shlex::split(example).unwrap().into_iter().take_while(|word| word != ">");
            if let Err(error) = Cli::try_parse_from(words) {
                assert_eq!(error.kind(), ErrorKind::DisplayHelp, "{example}\n{error}");
            }
        }
        let shown = command.get_subcommands().filter(|inner| !inner.is_hide_set());
        shown.for_each(|inner| check(inner, &format!("{path} {}", inner.get_name())));
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        check(&Cli::command(), "proxmesh");
    }
}

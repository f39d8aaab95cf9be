//! Faults of real networks, under TLS, with each process on a host of its own.
//!
//! A host is a network namespace. So is the switch between them, which leaves the machine's own network untouched.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::process::Signal;

use crate::checkpoints::skip;
use crate::keys::with_keys;
use crate::processes::{ByHand, ENDLESS, Process, wait_for};
use crate::recovery::WATCHED;
use crate::support::Outcome;

/// Hosts 0 to 2 are the agents'.
const COORDINATOR: usize = 3;
const SWITCH: usize = 4;

struct Hosts {
    run: ByHand,
    prefix: String,
}

fn address(host: usize) -> String {
    format!("10.77.0.{}", 10 + host)
}

impl Hosts {
    fn new() -> Option<Self> {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let prefix = format!("proxmesh-{}-{}", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed));
        let hosts = Self { run: with_keys(), prefix };
        let all: String = (0..=SWITCH).map(|host| format!(" && ip netns add {}", hosts.name(host))).collect();
        let tools = "command -v nft && command -v vde_switch && command -v wirefilter";
        if Outcome::of(Command::new("sh").args(["-c", &format!("{tools}{all}")])).code != Some(0) {
            skip(
                "a test of network faults, which needs root, iproute2, nftables, vde-switch and vde-wirefilter",
            );
            return None;
        }
        hosts.shell(SWITCH, "ip link add lan type bridge; ip link set lan up");
        for host in 0..SWITCH {
            let wire = format!("ip link add port{host} type veth peer name eth0 netns {}", hosts.name(host));
            hosts.shell(SWITCH, &format!("{wire}; ip link set port{host} master lan up"));
            hosts.shell(host, &format!("ip address add {}/24 dev eth0; ip link set eth0 up", address(host)));
        }
        Some(hosts)
    }

    fn name(&self, host: usize) -> String {
        format!("{}-{host}", self.prefix)
    }

    fn command(&self, host: usize, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.name(host), program]).current_dir(self.run.scratch.path("."));
        command.env_remove("RUST_LOG").stdin(Stdio::null());
        command
    }

    #[track_caller]
    fn shell(&self, host: usize, script: &str) {
        Outcome::of(self.command(host, "sh").args(["-ec", script])).expect(0);
    }

    /// The host drops the packets that come to it and fit this rule, until it [heals](Self::heal).
    fn drop_packets(&self, host: usize, rule: &str) {
        let chain = format!("chain input {{ type filter hook input priority 0; {rule} counter drop; }}");
        self.shell(host, &format!("nft 'table ip fault {{ {chain}; }}'"));
    }

    fn heal(&self, host: usize) {
        self.shell(host, "nft delete table ip fault");
    }

    /// Delays all that goes to or from the host by 50 ms, for as long as the returned processes live.
    fn delay(&self, host: usize) -> [Process; 2] {
        let taps = "for tap in near far; do ip tuntap add $tap mode tap; done; ip link add slow type bridge";
        let links = format!("ip link set port{host} master slow; ip link set near master slow up");
        self.shell(SWITCH, &format!("{taps}; {links}; ip link set far master lan up; ip link set slow up"));
        let start = |program, arguments: &[&str]| {
            let command = self.command(SWITCH, program);
            self.run.scratch.spawn(command, |command| command.args(arguments).stdin(Stdio::piped()))
        };
        let socket = self.run.scratch.path("hub");
        let hub = start("vde_switch", &["--hub", "--tap", "near", "--sock", socket.to_str().unwrap()]);
        wait_for("the hub", || socket.join("ctl").exists().then_some(()));
        [hub, start("wirefilter", &["-v", &format!("{}:tap://far", socket.display()), "-d", "50"])]
    }

    fn start(&self, host: usize, more: &str) -> Process {
        let role = match host {
            COORDINATOR => format!("coordinator public.toml --keys keys/coordinator {ENDLESS} {WATCHED}"),
            _ => format!(
                "agent problem.toml --name {host} --keys keys/agent-{host} --coordinator {}:7400",
                address(COORDINATOR)
            ),
        };
        let arguments = format!("{role} --listen 0.0.0.0:7400 --out out {more}");
        let command = self.command(host, env!("CARGO_BIN_EXE_proxmesh"));
        self.run.scratch.spawn(command, |command| command.args(arguments.split_whitespace()))
    }

    /// Returns once the rounds have begun.
    fn start_all(&self, settings: &str) -> Vec<Process> {
        let start = |host| self.start(host, if host == COORDINATOR { settings } else { "" });
        self.run.scratch.recover_from(|| (0..=COORDINATOR).map(start).collect())
    }

    /// Returns once the coordinator has noticed.
    #[track_caller]
    fn suffer(&self, fault: impl FnOnce()) {
        let losses = || self.run.scratch.read("out/logs/coordinator.jsonl").matches("going back").count();
        self.run.scratch.wait_for_progress();
        let before = losses();
        fault();
        wait_for("the loss to be noticed", || (losses() > before).then_some(()));
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        for host in 0..=SWITCH {
            _ = Command::new("ip").args(["netns", "delete", &self.name(host)]).output();
        }
    }
}

const IMPATIENT: &str = "--set run.timeout=1";

#[test]
fn hosts_are_killed_and_frozen_and_one_returns_under_a_new_address() {
    let Some(hosts) = Hosts::new() else { return };
    let mut processes = hosts.start_all(IMPATIENT);
    for (host, more) in [(1, ""), (COORDINATOR, IMPATIENT)] {
        hosts.run.scratch.wait_for_progress();
        processes[host].signal(Signal::KILL);
        processes[host].finish();
        processes[host] = hosts.run.scratch.recover_from(|| hosts.start(host, more));
    }

    hosts.suffer(|| processes[0].signal(Signal::STOP));
    hosts.run.scratch.recover_from(|| processes[0].signal(Signal::CONT));

    processes[COORDINATOR].signal(Signal::STOP);
    let log = || hosts.run.scratch.read("out/logs/agent-0.jsonl");
    let before = log().len();
    wait_for("an agent to miss it", || log()[before..].contains("joining again").then_some(()));
    hosts.run.scratch.recover_from(|| processes[COORDINATOR].signal(Signal::CONT));

    // Its old connections are never closed, as after a power cut.
    hosts.shell(2, "ip address flush dev eth0");
    processes[2].signal(Signal::KILL);
    processes[2].finish();
    hosts.shell(2, &format!("ip address add {}/24 dev eth0", address(50)));
    processes[2] = hosts.run.scratch.recover_from(|| hosts.start(2, ""));
    hosts.run.stop_and_compare(processes);
}

#[test]
fn one_way_partitions_heal() {
    let Some(hosts) = Hosts::new() else { return };
    let processes = hosts.start_all(IMPATIENT);
    for (from, to) in [(1, 2), (COORDINATOR, 0)] {
        hosts.suffer(|| hosts.drop_packets(to, &format!("ip saddr {}", address(from))));
        hosts.run.scratch.recover_from(|| hosts.heal(to));
    }
    hosts.run.stop_and_compare(processes);
}

#[test]
fn a_host_that_loses_one_packet_in_twenty_changes_nothing() {
    let Some(hosts) = Hosts::new() else { return };
    hosts.drop_packets(1, "numgen inc mod 20 == 19");
    let processes = hosts.start_all("--set run.lockstep=false");
    wait_for("two epochs", || (hosts.run.scratch.position()[0] >= 100).then_some(()));
    hosts.shell(1, "nft list table ip fault | grep 'packets [1-9]'");
    hosts.heal(1);
    hosts.run.stop_and_compare(processes);
}

#[test]
fn a_host_that_is_50_ms_away_changes_nothing_and_comes_back_from_a_kill() {
    let Some(hosts) = Hosts::new() else { return };
    let delay = hosts.delay(1);
    let mut processes = hosts.start_all("--set run.lockstep=false");
    wait_for("an epoch", || (hosts.run.scratch.position()[0] >= 50).then_some(()));
    processes[1].signal(Signal::KILL);
    processes[1].finish();
    processes[1] = hosts.run.scratch.recover_from(|| hosts.start(1, ""));
    hosts.shell(SWITCH, "ip link set port1 master lan");
    drop(delay);
    hosts.run.stop_and_compare(processes);
}

#[test]
fn ports_that_swallow_all_are_dialled_from_or_relayed() {
    let Some(hosts) = Hosts::new() else { return };
    [1, 2].into_iter().for_each(|host| hosts.drop_packets(host, "tcp dport 7400"));
    let processes = hosts.start_all("");
    let is_relayed =
        |agent| hosts.run.scratch.read(&format!("out/logs/agent-{agent}.jsonl")).contains("is relayed");
    assert_eq!([0, 1, 2].map(is_relayed), [false, true, true]);
    hosts.run.stop_and_compare(processes);
}

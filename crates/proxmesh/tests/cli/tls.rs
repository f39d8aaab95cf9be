//! Runs under mutual TLS, and whoever calls at their ports without the right certificate.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use proxmesh_runtime::Identity;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use tokio_rustls::TlsConnector;

use crate::keys::{with_keys, write_expired};
use crate::processes::{ByHand, ENDLESS, Port, Process, status};
use crate::proxy::Proxy;
use crate::strangers::visit;

fn coordinator(run: &ByHand, more: &str) -> Process {
    run.coordinator(&format!("--keys keys/coordinator {more}"))
}

fn agent(run: &ByHand, name: usize, more: &str) -> Process {
    run.agent(name, &format!("--keys keys/agent-{name} {more}"))
}

/// A port of a run, and the log of the process behind it.
struct Acceptor<'a> {
    run: &'a ByHand,
    address: SocketAddr,
    identity: Identity,
    log: &'a str,
}

impl Acceptor<'_> {
    /// With the keys in this folder, even those that the command would refuse to use.
    fn client(&self, keys: Option<&str>) -> (Arc<ClientConfig>, ServerName<'static>) {
        let read = |path: &str| self.run.scratch.read(path).into_bytes();
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(&read("authority/authority.crt")).unwrap()).unwrap();
        #[allow(deprecated, reason = "it takes ring, as the product does")]
        let config = ClientConfig::builder().with_root_certificates(roots);
        let config = match keys {
            None => config.with_no_client_auth(),
            Some(folder) => {
                let own = CertificateDer::from_pem_slice(&read(&format!("{folder}/own.crt"))).unwrap();
                let key = PrivateKeyDer::from_pem_slice(&read(&format!("{folder}/own.key"))).unwrap();
                config.with_client_auth_cert(vec![own], key).unwrap()
            }
        };
        (Arc::new(config), self.identity.dns_name().try_into().unwrap())
    }

    /// A plain port that leads here under these keys, so that an agent can show another's certificate.
    fn tunnel(&self, keys: &str) -> SocketAddr {
        let ((config, name), target) = (self.client(Some(keys)), self.address);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        let serve = async move {
            while let Ok((mut caller, _)) = listener.accept().await {
                let (connector, name) = (TlsConnector::from(Arc::clone(&config)), name.clone());
                tokio::spawn(async move {
                    let stream = tokio::net::TcpStream::connect(target).await?;
                    tokio::io::copy_bidirectional(&mut caller, &mut connector.connect(name, stream).await?)
                        .await
                });
            }
        };
        std::thread::spawn(move || runtime.block_on(serve));
        address
    }

    /// Returns what came back.
    fn call(&self, keys: Option<&str>, bytes: &[u8]) -> String {
        let (config, name) = self.client(keys);
        let client = ClientConnection::new(config, name);
        let mut stream = StreamOwned::new(client.unwrap(), TcpStream::connect(self.address).unwrap());
        let mut answer = Vec::new();
        let end = stream.write_all(bytes).and_then(|()| stream.read_to_end(&mut answer));
        format!("{} {end:?}", String::from_utf8_lossy(&answer))
    }

    #[track_caller]
    fn assert_logged(&self, reason: &str) {
        self.run.scratch.wait_for(self.log, reason);
    }

    /// Returns connections that are still open and silent.
    fn pester(&self, process: &Process) -> Vec<TcpStream> {
        for (keys, alert, reason) in [
            (Some("other/agent-1"), "UnknownCA", "its certificate is signed by another authority"),
            (Some("old"), "CertificateExpired", "its certificate has expired"),
            (None, "CertificateRequired", "it has no certificate"),
        ] {
            let answer = self.call(keys, b"hello");
            assert!(answer.contains(alert), "{answer}");
            self.assert_logged(reason);
        }
        self.call(Some("keys/agent-0"), b"\xff\xff\xff\xff");
        self.assert_logged("oversized frame");
        visit(self.address, b"\0\0\0\x05hello");
        self.assert_logged("does not speak the proxmesh protocol");
        visit(self.address, &[22; 5000]);
        self.assert_logged("corrupt message");

        // Every other one stalls far into the largest handshake message that TLS takes.
        let record =
            |start: &[u8]| [b"\x16\x03\x01\x40\x00", start, &vec![0; (1 << 14) - start.len()]].concat();
        let stalled = [record(b"\x01\x00\xff\x00"), record(b""), record(b"")].concat();
        let peak =
            || -> usize { status(process.id(), "VmHWM").unwrap().trim_end_matches(" kB").parse().unwrap() };
        let before = peak();
        let connect = |count: usize| {
            // The visits keep the listener's queue short, as a full one holds a caller up for a second.
            if count.is_multiple_of(50) {
                visit(self.address, b"");
            }
            let mut stream = TcpStream::connect(self.address).unwrap();
            stream.write_all(&stalled[..count % 2 * stalled.len()]).unwrap();
            stream
        };
        let idle = (0..1000).map(connect).collect();
        visit(self.address, b"");
        self.assert_logged("too many connections are silent");
        // To keep them all would take over 24 MB.
        assert!(peak() - before < 12_000, "it grew from {before} to {} kB", peak());
        idle
    }
}

fn acceptors<'a>(run: &'a ByHand, port: &Port) -> [Acceptor<'a>; 2] {
    let limit = getrlimit(Resource::Nofile);
    let limit = Rlimit { current: limit.maximum, ..limit };
    setrlimit(Resource::Nofile, limit).unwrap();
    run.scratch.run("keys issue public.toml --out other").expect(0);
    write_expired(&run.scratch, "old");
    [
        (run.port.address(), Identity::Coordinator, "out/logs/coordinator.jsonl"),
        (port.address(), Identity::Agent("1".into()), "out/logs/agent-1.jsonl"),
    ]
    .map(|(address, identity, log)| Acceptor { run, address, identity, log })
}

#[test]
fn strangers_before_round_one_change_nothing() {
    let (run, port) = (with_keys(), Port::new());
    let early = [coordinator(&run, ""), agent(&run, 1, &format!("--listen {}", port.address()))];
    let acceptors = acceptors(&run, &port);
    acceptors[1].assert_logged("joined");
    let _idle = [0, 1].map(|acceptor| acceptors[acceptor].pester(&early[acceptor]));
    run.assert_clean(early.into_iter().chain([agent(&run, 0, ""), agent(&run, 2, "")]), "");
}

#[test]
fn strangers_and_misdirected_agents_during_the_rounds_change_nothing() {
    let (run, port) = (with_keys(), Port::new());
    let processes = [
        coordinator(&run, ENDLESS),
        agent(&run, 1, &format!("--listen {}", port.address())),
        agent(&run, 0, ""),
        agent(&run, 2, ""),
    ];
    let acceptors = acceptors(&run, &port);
    run.scratch.wait_for_round_one();
    let _idle = [0, 1].map(|acceptor| acceptors[acceptor].pester(&processes[acceptor]));
    for (acceptor, keys, told, logged) in [
        (&acceptors[0], "", "takes only TLS", "takes only TLS"),
        (&acceptors[0], "--keys other/agent-0", "signed by another authority", "it trusts another authority"),
        (&acceptors[1], "--keys keys/agent-0", "not that of the coordinator", "meant to call someone else"),
    ] {
        let arguments = format!(
            "agent problem.toml --out stray --force --name 0 --coordinator {} {keys}",
            acceptor.address
        );
        run.scratch.run(&arguments).expect(2).mentions(&[told]);
        acceptor.assert_logged(logged);
    }

    processes[0].signal(Signal::INT);
    for mut process in processes {
        process.finish().expect(130);
    }
    let rounds = &run.scratch.json("out/result.json")["rounds"];
    run.scratch.run(&format!("simulate plan.toml --out clean --set run.rounds={rounds}")).expect(0);
    let clean = run.scratch.json("clean/result.json");
    assert_eq!(run.scratch.json("out/agent-1.json")["variables"], clean["agents"][1]["variables"]);
}

#[test]
fn a_certificate_takes_only_its_own_place() {
    let run = with_keys();
    let head = coordinator(&run, "");
    let [acceptor, _] = acceptors(&run, &Port::new());
    for (keys, holder) in [("keys/agent-2", "agent 2"), ("keys/coordinator", "the coordinator")] {
        let arguments = format!(
            "agent problem.toml --name 1 --out stray --force --coordinator {}",
            acceptor.tunnel(keys)
        );
        let reason = format!("certificate is that of {holder}, not of agent 1");
        run.scratch.run(&arguments).expect(2).mentions(&[&reason]);
        acceptor.assert_logged(&reason);
    }
    run.assert_clean([0, 1, 2].map(|name| agent(&run, name, "")).into_iter().chain([head]), "");
}

#[test]
fn a_member_of_the_run_cannot_pass_for_a_neighbour() {
    let (run, port) = (with_keys(), Port::new());
    let [head, neighbour] = acceptors(&run, &port);
    let _processes = [
        coordinator(&run, "--set run.mask=false"),
        run.scratch.start(&format!(
            "agent problem.toml --name 0 --out out --coordinator {}",
            head.tunnel("keys/agent-0")
        )),
        agent(
            &run,
            1,
            &format!("--listen {} --advertise {}", port.address(), neighbour.tunnel("keys/agent-2")),
        ),
        agent(&run, 2, ""),
    ];
    neighbour.assert_logged("certificate is that of agent 2, not of agent 0");
}

#[test]
fn an_agent_calls_only_the_neighbour_that_it_means() {
    let (run, port) = (with_keys(), Port::new());
    let processes = [
        coordinator(&run, ""),
        agent(&run, 0, "--listen none"),
        agent(&run, 1, &format!("--advertise {}", port.address())),
        agent(&run, 2, &format!("--listen {}", port.address())),
    ];
    run.assert_clean(processes, "");
    run.scratch.wait_for("out/logs/agent-0.jsonl", "its certificate is not that of agent 1");
    run.scratch.wait_for("out/logs/agent-2.jsonl", "meant to call someone else");
}

#[test]
fn keys_at_a_plain_port_are_turned_away() {
    let run = with_keys();
    let head = run.coordinator("");
    let stray = run.agent_arguments(0).replace("--out out", "--out stray --keys keys/agent-0");
    run.scratch.run(&stray).expect(2).mentions(&["does not speak TLS"]);
    run.scratch.wait_for("out/logs/coordinator.jsonl", "this side has no keys");
    run.assert_clean(run.agents().into_iter().chain([head]), "");
}

#[test]
fn large_messages_cross_and_nothing_is_readable_on_the_way() {
    let (run, port) = (with_keys(), Port::new());
    let settings = "--set variables.x=400000 --set run.rounds=2";
    let relay = Proxy::to(port.address());
    let processes = [
        coordinator(&run, settings),
        agent(&run, 0, ""),
        agent(&run, 1, &format!("--listen {} --advertise {}", port.address(), relay.address)),
        agent(&run, 2, ""),
    ];
    run.assert_clean(processes, settings);
    assert!(relay.traffic().iter().flatten().all(|&bytes| bytes > 8 * 400_000));
    assert!(
        !relay.has_carried(b"proxmesh") && !relay.has_carried(b"agent 0") && !relay.has_carried(&[0; 64])
    );
}

#[test]
fn a_local_run_shows_its_secret_nowhere() {
    let scratch = ByHand::new().scratch;
    let mut launcher = scratch.start_with(&format!("run plan.toml --out out {}", ENDLESS), |command| {
        command.env("RUST_LOG", "debug")
    });
    scratch.wait_for_round_one();
    let of = |id, file: &str| std::fs::read_to_string(format!("/proc/{id}/{file}")).unwrap();
    let children = launcher.children("");
    let environment = of(children[0], "environ");
    let secret = environment.split('\0').find_map(|pair| pair.strip_prefix("PROXMESH_RUN=")).unwrap();
    assert_eq!((children.len(), secret.len()), (4, 32));
    assert!(children.iter().all(|&child| !of(child, "cmdline").contains(secret)));
    launcher.signal(Signal::INT);
    let outcome = launcher.finish().expect(130);
    let logs = ["coordinator", "agent-0"].map(|name| scratch.read(&format!("out/logs/{name}.jsonl")));
    assert!([outcome.stdout, outcome.stderr, logs.concat()].iter().all(|text| !text.contains(secret)));
}

/// Whoever is in the middle can pass on any key for masks, but cannot sign it.
#[test]
fn a_key_for_masks_that_its_agent_has_not_signed_is_refused() {
    let (run, port) = (with_keys(), Port::new());
    let [head, _] = acceptors(&run, &port);
    let unsigned =
        format!("agent problem.toml --name 0 --out out --coordinator {}", head.tunnel("keys/agent-0"));
    let [_head, _unsigned, mut honest, _last] =
        [coordinator(&run, ""), run.scratch.start(&unsigned), agent(&run, 1, ""), agent(&run, 2, "")];
    honest.finish().expect(2).mentions(&["key for masks", "from agent 0", "it is not signed"]);
}

#[test]
fn a_certificate_near_its_end_is_warned_of_and_a_renewed_one_is_taken_up() {
    let run = with_keys();
    let scratch = &run.scratch;
    scratch.run("keys request --name 1 --out own").expect(0);
    for (days, folder) in [(29, "own"), (365, "renewed")] {
        scratch
            .run(&format!(
                "keys sign own/own.csr --name 1 --authority authority --days {days} --out {folder}"
            ))
            .expect(0);
    }
    let (port, renewed) = (Port::new(), scratch.read("renewed/own.crt"));
    let listening = format!("--keys own --listen {}", port.address());
    let [_head, first, middle, last] =
        [coordinator(&run, ENDLESS), agent(&run, 0, ""), run.agent(1, &listening), agent(&run, 2, "")];
    scratch.wait_for_round_one();
    assert!(
        middle.stderr().contains("days left") && !first.stderr().contains("days left"),
        "{}",
        middle.stderr()
    );

    scratch.write("own/own.crt", &scratch.read("keys/agent-2/own.crt"));
    scratch.wait_for("out/logs/agent-1.jsonl", "the old ones stay in use");
    scratch.write("own/own.crt", &renewed);
    scratch.wait_for("out/logs/agent-1.jsonl", "took up a renewed certificate");
    let [_, neighbour] = acceptors(&run, &port);
    let (config, name) = neighbour.client(Some("keys/agent-0"));
    let mut client = ClientConnection::new(config, name).unwrap();
    client.complete_io(&mut TcpStream::connect(port.address()).unwrap()).unwrap();
    assert_eq!(
        client.peer_certificates().unwrap()[0],
        CertificateDer::from_pem_slice(renewed.as_bytes()).unwrap()
    );
    assert!(!scratch.read("out/logs/agent-1.jsonl").contains("joining again"));

    drop(last);
    let _back = agent(&run, 2, "--resume");
    let starts = || scratch.read("out/logs/coordinator.jsonl").matches("all agents are linked").count();
    crate::processes::wait_for("the run to go on", || (starts() == 2).then_some(()));
}

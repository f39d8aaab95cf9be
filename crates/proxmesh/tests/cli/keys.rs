//! `proxmesh keys`, and the checks of a process's own keys.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DnType, IsCa, Issuer, KeyPair,
    date_time_ymd,
};

use crate::processes::{ByHand, PROBLEM};
use crate::support::Scratch;

/// A run with its authority in `authority`, and its keys in `keys`.
pub fn with_keys() -> ByHand {
    let run = ByHand::new();
    run.scratch.run("keys authority --out authority").expect(0);
    run.scratch.run("keys issue public.toml --authority authority --out keys").expect(0);
    run
}

/// Writes a folder with keys for agent 1 that the run's authority signed long ago.
pub fn write_expired(scratch: &Scratch, folder: &str) {
    scratch.run(&format!("keys request --name 1 --out {folder}")).expect(0);
    let key = KeyPair::from_pem(&scratch.read("authority/authority.key")).unwrap();
    let authority = scratch.read("authority/authority.crt");
    let request = CertificateSigningRequestParams::from_pem(&scratch.read(&format!("{folder}/own.csr")));
    let mut request = request.unwrap();
    request.params.not_after = date_time_ymd(2001, 1, 1);
    let own = request.signed_by(&Issuer::from_ca_cert_pem(&authority, key).unwrap()).unwrap();
    scratch.write(&format!("{folder}/own.crt"), &own.pem());
    scratch.write(&format!("{folder}/authority.crt"), &authority);
}

#[test]
fn parties_that_share_nothing_get_their_keys_signed_and_run() {
    let (run, office) = (ByHand::new(), Scratch::new(""));
    office.run("keys authority --out authority").expect(0);
    let sites = ["--coordinator", "--name 0", "--name 1", "--name 2"].map(|party| {
        let site = Scratch::new("");
        site.run(&format!("keys request {party} --out keys")).expect(0);
        office.write("request", &site.read("keys/own.csr"));
        assert!(!office.read("request").contains("PRIVATE"));
        office.run(&format!("keys sign request {party} --authority authority --out reply")).expect(0);
        for file in ["own.crt", "authority.crt"] {
            site.write(&format!("keys/{file}"), &office.read(&format!("reply/{file}")));
        }
        fs::remove_dir_all(office.path("reply")).unwrap();
        site
    });
    let coordinator = run.coordinator(&format!("--keys {}", sites[0].path("keys").display()));
    let agents = [0, 1, 2].map(|name| {
        let site = &sites[name + 1];
        site.write("problem.toml", PROBLEM);
        let arguments = format!("agent problem.toml --name {name} --coordinator {}", run.port.address());
        site.start_with(&arguments, |command| {
            command.env("PROXMESH_KEYS", "keys").env("PROXMESH_OUT", run.scratch.path("out"))
        })
    });
    run.assert_clean(agents.into_iter().chain([coordinator]), "");
}

#[test]
fn the_signer_grants_only_the_name_that_it_states() {
    let scratch = with_keys().scratch;
    let sign = |request: &str, party: &str| {
        scratch.run(&format!("keys sign {request} {party} --authority authority --out signed"))
    };
    scratch.run("keys request --name coordinator --out site").expect(0);
    sign("site/own.csr", "--coordinator")
        .expect(2)
        .mentions(&["for agent coordinator, not for the coordinator"]);
    sign("site/own.csr", "--name 1").expect(2).mentions(&["not for agent 1"]);
    sign("plan.toml", "--name 1").expect(2).mentions(&["plan.toml is damaged"]);
    assert!(!scratch.path("signed").exists());

    let mut greedy = CertificateParams::new(["another.example".into()]).unwrap();
    greedy.distinguished_name.push(DnType::CommonName, "agent 1");
    greedy.distinguished_name.push(DnType::OrganizationName, "another.example");
    greedy.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    scratch.write("greedy", &greedy.serialize_request(&KeyPair::generate().unwrap()).unwrap().pem().unwrap());
    sign("greedy", "--name 1").expect(0);
    let (_, pem) = x509_parser::pem::parse_x509_pem(scratch.read("signed/own.crt").as_bytes()).unwrap();
    assert!(!pem.parse_x509().unwrap().is_ca());
    assert!(!String::from_utf8_lossy(&pem.contents).contains("another.example"));
}

#[test]
fn keys_are_private_and_replaced_only_on_request() {
    let scratch = with_keys().scratch;
    scratch.run("keys request --name 0 --out site").expect(0);
    let keys = || {
        ["authority/authority.key", "keys/agent-2/own.key", "site/own.key"].map(|path| {
            assert_eq!(fs::metadata(scratch.path(path)).unwrap().permissions().mode() & 0o777, 0o600);
            scratch.read(path)
        })
    };
    let before = keys();
    for again in [
        "authority --out authority",
        "request --name 0 --out site",
        "issue public.toml --out keys",
        "sign site/own.csr --name 0 --authority authority --out keys/agent-0",
    ] {
        scratch.run(&format!("keys {again}")).expect(2).mentions(&["exists already"]);
    }
    scratch.run("keys issue public.toml --out keys --renew").expect(0);
    assert_eq!(keys(), before);
    scratch.run("keys issue public.toml --out keys --renew --set network.agents=4").expect(0);
    assert_ne!(keys(), before);
    assert_eq!(scratch.read("keys/agent-2/authority.crt"), scratch.read("keys/agent-3/authority.crt"));
}

#[test]
fn a_process_checks_its_own_keys_before_it_starts() {
    let run = with_keys();
    let scratch = &run.scratch;
    let refused = |folder: &str, reason: &str| {
        scratch
            .run(&format!("{} --keys {folder}", run.agent_arguments(1)))
            .expect(2)
            .mentions(&[folder, reason]);
    };
    write_expired(scratch, "old");
    refused("old", "has expired");
    refused("nowhere", "cannot read");
    refused("keys/agent-2", "are for agent 2, not for agent 1");
    refused("keys/coordinator", "are for the coordinator, not for agent 1");

    scratch.run("keys issue public.toml --out other").expect(0);
    scratch.write("other/agent-1/authority.crt", &scratch.read("authority/authority.crt"));
    refused("other/agent-1", "signed by another authority");
    scratch.write("other/agent-1/own.crt", &scratch.read("keys/agent-1/own.crt"));
    refused("other/agent-1", "the key does not belong to the certificate");
    scratch.write("other/agent-1/own.key", "rubbish");
    refused("other/agent-1", "own.key is damaged");

    let open = |folder: &str, mode| {
        fs::set_permissions(scratch.path(folder).join("own.key"), Permissions::from_mode(mode)).unwrap();
    };
    open("keys/agent-1", 0o604);
    refused("keys/agent-1", "open to other users");
    open("keys/agent-2", 0o440);
    refused("keys/agent-2", "are for agent 2");
    assert!(!scratch.path("out").exists());
}

#[test]
fn listening_beyond_loopback_needs_keys_or_consent() {
    let run = with_keys();
    for command in ["coordinator public.toml".into(), run.agent_arguments(0)] {
        let outcome = run.scratch.run(&format!("{command} --listen 0.0.0.0:0"));
        outcome.expect(2).mentions(&["beyond loopback", "--keys", "--insecure"]);
    }
    for guard in ["--insecure", "--keys keys/coordinator"] {
        let arguments =
            format!("coordinator public.toml --listen 0.0.0.0:0 --set run.startup_timeout=0.01 {guard}");
        run.scratch.run(&arguments).expect(1).mentions(&["did not join"]);
    }
}

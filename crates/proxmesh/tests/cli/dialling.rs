//! A call that nobody answers is made again.

use std::net::TcpListener;

use crate::processes::{ByHand, Port};
use crate::proxy::Proxy;

#[test]
fn a_coordinator_is_found_after_a_call_that_was_never_answered() {
    let run = ByHand::new();
    let mute = TcpListener::bind(run.port.address()).unwrap();
    let agents = run.agents();
    let _calls = [(); 3].map(|()| mute.accept().unwrap());
    drop(mute);
    run.assert_clean(agents.into_iter().chain([run.coordinator("--set run.startup_timeout=30")]), "");
}

/// The call is held for longer than `run.timeout`, until the caller gives it up.
#[test]
fn the_first_links_have_the_time_of_the_startup() {
    let (run, own, outer) = (ByHand::new(), Port::new(), Port::new());
    let mute = TcpListener::bind(outer.address()).unwrap();
    let behind = format!("--listen {} --advertise {}", own.address(), outer.address());
    let settings = "--set run.timeout=1.5 --set run.recovery_timeout=0";
    let processes = [run.coordinator(settings), run.agent(0, ""), run.agent(1, ""), run.agent(2, &behind)];
    std::io::copy(&mut mute.accept().unwrap().0, &mut std::io::sink()).unwrap();
    let _link = Proxy::on(mute, own.address());
    run.assert_clean(processes, "");
}

//! A steady round allocates nothing, from the sockets to the local solver.

use std::net::{TcpListener, TcpStream};

use proxmesh_methods::{Choice, Flow, Settings, Sketch, Spec, configure};
use proxmesh_model::{Definition, Problem, Shape, Variable};
use proxmesh_network::{Schedule, Weight};

use super::heartbeat::Activities;
use super::mesh::Mesh;
use super::socket::Socket;
use super::waiter::Waiter;
use crate::agent::{Agent, Task};
use crate::protocol::{Epoch, Order, Row};
use crate::{JobSpec, Welcome};

const WARM_UP: usize = 30;
const ROUNDS: u64 = 60;

/// The allocations of each exchange after the first few, by the first of two agents. None if the method does not fit.
fn allocations(method: &str, cost: &str, constraints: &[&str]) -> Option<Vec<u64>> {
    let shared = vec![Variable { name: "x".into(), shape: Shape::Vector(3) }];
    let choice = Choice { name: Some(method.into()), rounds: Some(ROUNDS), ..Choice::default() };
    let job = JobSpec::line(2, Schedule::Static, &shared, choice).with_lockstep(false);
    let definition = Definition {
        agents: 2,
        shared,
        lets: [("A".into(), "[[1, 2, i], [0, 1, -1], [2, -1, 1], [1, i, 3]]".into())].into(),
        minimize: Some(cost.into()),
        subject_to: constraints.iter().map(|&text| text.into()).collect(),
        ..Definition::default()
    };
    let problem = |agent| Problem::compile(Definition { agent, ..definition.clone() }).unwrap();
    let sketches = [0, 1].map(|agent| Sketch::of(&mut problem(agent), job.choice.form, true));
    let facts = job.facts(&sketches);
    let settings = configure(&job.choice, &facts).ok()?.settings;

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (first, second) =
        (TcpStream::connect(listener.local_addr().unwrap()).unwrap(), listener.accept().unwrap().0);
    let count = |agent, stream| count(Welcome::new(&job, agent, 0), &settings, problem(agent), stream);
    std::thread::scope(|scope| {
        scope.spawn(|| count(1, second));
        Some(count(0, first).split_off(WARM_UP))
    })
}

fn count(welcome: Welcome, settings: &Settings, problem: Problem, stream: TcpStream) -> Vec<u64> {
    stream.set_nodelay(true).and(stream.set_nonblocking(true)).unwrap();
    let mut mesh = Mesh::new(&welcome, vec![Socket::new(stream, None)], Default::default());
    let (waiter, _leash) = Waiter::new(Activities::new(&welcome.neighbours).into()).unwrap();
    let mut agent = Agent::new(welcome.clone(), settings, problem, None, Default::default()).unwrap();
    let rows = vec![Row { own: 0.5, links: vec![Weight { slot: 0, weight: 0.5 }], sends: None }];
    let epoch = Order::Epoch(Epoch { end: ROUNDS, rows, ..Epoch::default() });
    let Ok(crate::agent::Request::Task(mut task)) = agent.handle_order(epoch) else {
        panic!("the epoch begins")
    };
    let mut counts = Vec::new();
    while let Task::Exchange(tag) = task
        && tag.round < ROUNDS
    {
        let exchange = || {
            assert!(mesh.exchange(agent.post(), tag, &waiter).is_ok());
            task = agent.handle_exchange().unwrap();
        };
        counts.push(allocation_counter::measure(exchange).count_total);
    }
    counts
}

#[test]
fn no_mixing_method_allocates_in_a_steady_round() {
    let problems: [(&str, &[&str]); 4] = [
        ("sum_squares(A @ x - 1)", &[]),
        ("sum(logistic(A @ x)) + sum_squares(x - i)", &[]),
        ("sum_squares(A @ x - 1) + norm1(x)", &["-0.1 <= x <= 0.2 + i"]),
        ("sum(logistic(A @ x)) + sum_squares(x - 1)", &["norm2(x) <= 0.5"]),
    ];
    let (mut tried, mut faults) = (0, Vec::new());
    for (spec, (cost, constraints)) in Spec::all()
        .iter()
        .filter(|spec| spec.flow == Flow::Mixing)
        .flat_map(|spec| problems.map(|problem| (spec, problem)))
    {
        let Some(counts) = allocations(spec.name, cost, constraints) else { continue };
        tried += 1;
        // ADMM learns its penalty every few rounds.
        let allowed = if spec.name.ends_with("admm") { counts.len() / 2 } else { 0 };
        if counts.iter().filter(|&&count| count > 0).count() > allowed {
            faults.push(format!("{} on {cost}, {constraints:?}: {counts:?}", spec.name));
        }
    }
    assert!(tried >= 50 && faults.is_empty(), "of {tried}: {faults:#?}");
}

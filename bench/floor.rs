//! The floor under a round: processes swap frames over loopback TCP links and do nothing else.
//!
//! `floor AGENTS ring|complete DOUBLES ROUNDS [barrier]` prints `{"us_per_round": ...}`. With `barrier`, all meet
//! at a hub after each round, and otherwise only after the last.

use std::env;
use std::error::Error;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::Command;
use std::thread;
use std::time::Instant;

/// Set in the processes that the hub starts.
const HUB_PORT: &str = "FLOOR_HUB_PORT";
const HEADER: usize = 16;
/// Up to this many bytes fit in a socket's buffer, so everyone can write before reading.
const SMALL_FRAME: usize = 64_000;

struct Work {
    agents: usize,
    is_complete: bool,
    doubles: usize,
    meetings: usize,
    rounds_per_meeting: usize,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let work = parse(&arguments).ok_or("usage: floor AGENTS ring|complete DOUBLES ROUNDS [barrier]")?;
    match env::var(HUB_PORT) {
        Ok(port) => Ok(agent(&work, port.parse()?)?),
        Err(_) => Ok(hub(&work, &arguments)?),
    }
}

fn parse(arguments: &[String]) -> Option<Work> {
    let [agents, graph, doubles, rounds, mode @ ..] = arguments else { return None };
    let (agents, doubles, rounds) = (agents.parse().ok()?, doubles.parse().ok()?, rounds.parse().ok()?);
    let (meetings, rounds_per_meeting) = match mode {
        [] => (1, rounds),
        [mode] if mode == "barrier" => (rounds, 1),
        _ => return None,
    };
    let is_complete = graph == "complete";
    let is_valid = (is_complete || graph == "ring") && agents >= 3 && rounds > 0;
    is_valid.then_some(Work { agents, is_complete, doubles, meetings, rounds_per_meeting })
}

fn hub(work: &Work, arguments: &[String]) -> io::Result<()> {
    let (listener, port) = listen()?;
    let mut command = Command::new(env::current_exe()?);
    command.args(arguments).env(HUB_PORT, port.to_string());
    let (mut children, mut links, mut ports) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..work.agents {
        children.push(command.spawn()?);
        let link = eager(listener.accept()?.0)?;
        ports.push(read_number(&link)?);
        links.push(link);
    }

    // Each learns how many it is to call, and their ports.
    for (agent, mut link) in links.iter().enumerate() {
        let next = (agent + 1) % work.agents;
        let called = if work.is_complete { &ports[..agent] } else { &ports[next..=next] };
        for number in [called.len() as u16].iter().chain(called) {
            link.write_all(&number.to_be_bytes())?;
        }
    }
    let mut token = [0; HEADER];
    receive(&links, &mut token)?;
    let start = Instant::now();
    for _ in 0..work.meetings {
        send(&links, &token)?;
        receive(&links, &mut token)?;
    }
    let seconds = start.elapsed().as_secs_f64();
    send(&links, &token)?;
    children.into_iter().try_for_each(|mut child| child.wait().map(drop))?;
    println!(
        r#"{{"us_per_round": {:.1}}}"#,
        1e6 * seconds / (work.meetings * work.rounds_per_meeting) as f64
    );
    Ok(())
}

fn agent(work: &Work, hub_port: u16) -> io::Result<()> {
    let (listener, port) = listen()?;
    let hub = [dial(hub_port)?];
    send(&hub, &port.to_be_bytes())?;
    let called = (0..read_number(&hub[0])?).map(|_| dial(read_number(&hub[0])?));
    let callers = listener.incoming().map(|link| eager(link?));
    let degree = if work.is_complete { work.agents - 1 } else { 2 };
    let neighbours = called.chain(callers).take(degree).collect::<io::Result<Vec<_>>>()?;

    let size = HEADER + 8 * work.doubles;
    let (mut token, mut frame, own) = ([0; HEADER], vec![1; size], vec![1; size]);
    swap(&hub, &mut token)?;
    for _ in 0..work.meetings {
        for _ in 0..work.rounds_per_meeting {
            match size <= SMALL_FRAME {
                true => swap(&neighbours, &mut frame)?,
                false => swap_large(&neighbours, &own, &mut frame)?,
            }
        }
        swap(&hub, &mut token)?;
    }
    Ok(())
}

/// Reads while it writes. Each link has its own writer, or a ring of readers could all wait for a second frame.
fn swap_large(links: &[TcpStream], own: &[u8], frame: &mut [u8]) -> io::Result<()> {
    thread::scope(|scope| {
        let writers: Vec<_> = links.chunks(1).map(|link| scope.spawn(|| send(link, own))).collect();
        receive(links, frame)?;
        writers.into_iter().try_for_each(|writer| writer.join().expect("writing does not panic"))
    })
}

fn swap(links: &[TcpStream], frame: &mut [u8]) -> io::Result<()> {
    send(links, frame)?;
    receive(links, frame)
}

fn send(links: &[TcpStream], frame: &[u8]) -> io::Result<()> {
    links.iter().try_for_each(|mut link| link.write_all(frame))
}

fn receive(links: &[TcpStream], frame: &mut [u8]) -> io::Result<()> {
    links.iter().try_for_each(|mut link| link.read_exact(frame))
}

fn read_number(mut link: &TcpStream) -> io::Result<u16> {
    let mut bytes = [0; 2];
    link.read_exact(&mut bytes).map(|()| u16::from_be_bytes(bytes))
}

fn listen() -> io::Result<(TcpListener, u16)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let port = listener.local_addr()?.port();
    Ok((listener, port))
}

fn dial(port: u16) -> io::Result<TcpStream> {
    eager(TcpStream::connect((Ipv4Addr::LOCALHOST, port))?)
}

fn eager(link: TcpStream) -> io::Result<TcpStream> {
    link.set_nodelay(true).map(|()| link)
}

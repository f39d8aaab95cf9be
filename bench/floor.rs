//! The floor under a round: processes on a ring of loopback TCP links swap frames and do nothing else.
//!
//! `floor AGENTS ring DOUBLES ROUNDS [barrier]` prints `{"us_per_round": ...}`. With `barrier`, all meet at a
//! hub after each round, and otherwise only after the last.

use std::env;
use std::error::Error;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::Command;
use std::time::Instant;

/// Set in the processes that the hub starts.
const HUB_PORT: &str = "FLOOR_HUB_PORT";
const HEADER: usize = 16;
/// Everyone writes before reading, so a frame has to fit in a socket's buffer.
const MOST_DOUBLES: usize = 8000;

struct Work {
    agents: usize,
    doubles: usize,
    meetings: usize,
    rounds_per_meeting: usize,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let work = parse(&arguments).ok_or("usage: floor AGENTS ring DOUBLES ROUNDS [barrier]")?;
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
    let is_valid = graph == "ring" && agents >= 3 && doubles <= MOST_DOUBLES && rounds > 0;
    is_valid.then_some(Work { agents, doubles, meetings, rounds_per_meeting })
}

fn hub(work: &Work, arguments: &[String]) -> io::Result<()> {
    let (listener, port) = listen()?;
    let mut command = Command::new(env::current_exe()?);
    command.args(arguments).env(HUB_PORT, port.to_string());
    let children = (0..work.agents).map(|_| command.spawn()).collect::<io::Result<Vec<_>>>()?;
    let links = (0..work.agents).map(|_| eager(listener.accept()?.0)).collect::<io::Result<Vec<_>>>()?;

    // The order of arrival is the order on the ring. Each learns the port of the next.
    for (mut link, mut next) in links.iter().zip(links.iter().cycle().skip(1)) {
        let mut port = [0; 2];
        next.read_exact(&mut port)?;
        link.write_all(&port)?;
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
    let mut port = port.to_be_bytes();
    swap(&hub, &mut port)?;
    let neighbours = [dial(u16::from_be_bytes(port))?, eager(listener.accept()?.0)?];

    let (mut token, mut frame) = ([0; HEADER], vec![0; HEADER + 8 * work.doubles]);
    swap(&hub, &mut token)?;
    for _ in 0..work.meetings {
        for _ in 0..work.rounds_per_meeting {
            swap(&neighbours, &mut frame)?;
        }
        swap(&hub, &mut token)?;
    }
    Ok(())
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

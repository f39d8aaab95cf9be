//! A reader's end of a stream. Under `run` the launcher reads all streams, and agents ask it over standard input.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::source::{Batch, Request, Source};

#[derive(Clone)]
pub enum Tap {
    /// With the index of the reader.
    Own(Arc<Source>, usize),
    /// With the index of the stream among the agent's.
    Launcher(usize),
}

impl Tap {
    pub fn ask(&self, request: Request) -> Result<Batch, String> {
        match self {
            Self::Own(source, reader) => source.answer(*reader, request),
            Self::Launcher(stream) => {
                let ask = || {
                    send(&io::stdin().as_fd().try_clone_to_owned()?.into(), &(stream, request))?;
                    receive(&mut io::stdin().lock())
                };
                ask().unwrap_or_else(|error| Err(format!("the launcher has gone: {error}")))
            }
        }
    }

    /// The standard input for one start of the agent that has these taps. They are served until it is closed.
    pub fn serve(taps: Vec<Self>) -> io::Result<Stdio> {
        if taps.is_empty() {
            return Ok(Stdio::null());
        }
        let (ours, theirs) = UnixStream::pair()?;
        std::thread::Builder::new().name("tap".into()).spawn(move || -> io::Result<()> {
            let mut requests = BufReader::new(&ours);
            loop {
                let (stream, request): (usize, _) = receive(&mut requests)?;
                send(&ours, &taps.get(stream).ok_or(io::ErrorKind::InvalidData)?.ask(request))?;
            }
        })?;
        Ok(OwnedFd::from(theirs).into())
    }
}

fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    socket.write_all((serde_json::to_string(message)? + "\n").as_bytes())
}

fn receive<T: DeserializeOwned>(socket: &mut impl BufRead) -> io::Result<T> {
    let mut line = String::new();
    socket.read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

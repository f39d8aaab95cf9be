//! A relay on loopback that records what passes, and can swallow it.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Proxy {
    pub address: SocketAddr,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// For each call, the bytes that the caller has sent, and those that came back.
    sent: Mutex<Vec<[Vec<u8>; 2]>>,
    is_silent: AtomicBool,
    callers: Mutex<Vec<TcpStream>>,
}

impl Proxy {
    pub fn to(target: SocketAddr) -> Self {
        Self::on(TcpListener::bind("127.0.0.1:0").unwrap(), target)
    }

    pub fn on(listener: TcpListener, target: SocketAddr) -> Self {
        Self::for_calls(listener, target, usize::MAX)
    }

    /// Later calls are refused.
    pub fn for_calls(listener: TcpListener, target: SocketAddr, calls: usize) -> Self {
        let proxy = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        let shared = Arc::clone(&proxy.shared);
        thread::spawn(move || {
            for caller in listener.incoming().flatten().take(calls) {
                let Ok(callee) = TcpStream::connect(target) else { continue };
                let mut sent = shared.sent.lock().unwrap();
                relay(&caller, &callee, Arc::clone(&shared), (sent.len(), 0));
                relay(&callee, &caller, Arc::clone(&shared), (sent.len(), 1));
                sent.push(Default::default());
                shared.callers.lock().unwrap().push(caller);
            }
        });
        proxy
    }

    /// From now on nothing gets through, not even the end of a connection.
    pub fn go_silent(&self) {
        self.shared.is_silent.store(true, Ordering::SeqCst);
    }

    /// Ends the calls so far. New ones get through.
    pub fn hang_up(&self) {
        self.shared.callers.lock().unwrap().drain(..).for_each(|caller| _ = caller.shutdown(Shutdown::Both));
    }

    /// For each call, how many bytes the caller has sent, and how many came back.
    pub fn traffic(&self) -> Vec<[usize; 2]> {
        self.shared.sent.lock().unwrap().iter().map(|ways| ways.each_ref().map(Vec::len)).collect()
    }

    /// Whether these bytes have passed, either way.
    pub fn has_carried(&self, bytes: &[u8]) -> bool {
        let sent = self.shared.sent.lock().unwrap();
        sent.iter().flatten().any(|way| way.windows(bytes.len()).any(|window| window == bytes))
    }

    /// The frames that the callers have sent.
    pub fn frames(&self) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for [bytes, _] in self.shared.sent.lock().unwrap().iter() {
            let mut rest = &bytes[..];
            while let Some((length, after)) = rest.split_first_chunk() {
                let (frame, after) = after.split_at(u32::from_be_bytes(*length) as usize);
                frames.push(frame.to_vec());
                rest = after;
            }
        }
        frames
    }
}

fn relay(from: &TcpStream, to: &TcpStream, shared: Arc<Shared>, (call, way): (usize, usize)) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        let is_silent = || shared.is_silent.load(Ordering::SeqCst);
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            shared.sent.lock().unwrap()[call][way].extend(&buffer[..count]);
            if !is_silent() {
                _ = to.write_all(&buffer[..count]);
            }
        }
        if !is_silent() {
            _ = to.shutdown(Shutdown::Write);
        }
    });
}

//! Servers that end with their test, and a relay that mistreats datagrams.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::support::{MOTENET, output_of, run};

pub const SECRET: &str = "0102030405060708090a0b0c0d0e0f10";

pub struct Server {
    child: Child,
    log: BufReader<ChildStderr>,
    pub address: SocketAddr,
}

impl Server {
    pub fn spawn(program: &str, args: &[&str], address: SocketAddr) -> Self {
        let mut command = Command::new(program);
        let child = command.args(args).stdout(Stdio::null()).stderr(Stdio::piped()).spawn();
        let mut child = child.unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        Self { log: BufReader::new(child.stderr.take().unwrap()), child, address }
    }

    /// A program that says where it listens.
    pub fn start(program: &str, args: &[&str]) -> Self {
        let mut server = Self::spawn(program, args, ([127, 0, 0, 1], 0).into());
        server.address = server.next_address();
        server
    }

    pub fn next_address(&mut self) -> SocketAddr {
        let mut line = String::new();
        self.log.read_line(&mut line).unwrap();
        line.trim().split_once("://").unwrap_or_else(|| panic!("{line}")).1.parse().unwrap()
    }

    pub fn ours(flags: &[&str]) -> Self {
        Self::start(MOTENET, &[&["coap", "serve", "--bind", "127.0.0.1:0"], flags].concat())
    }

    pub fn uri(&self, path: &str) -> String {
        format!("coap://{}{path}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    socket
}

pub fn coap(args: &[&str], input: &[u8]) -> Vec<u8> {
    output_of(MOTENET, &[&["coap"], args].concat(), input)
}

/// The exit status and the complaint of a `motenet coap` that must fail.
pub fn coap_error(args: &[&str], input: &[u8]) -> (i32, String) {
    let output = run(MOTENET, &[&["coap"], args].concat(), input);
    assert_eq!(output.stdout, b"");
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

/// 16 KiB of text in which no block is like another.
pub fn blob() -> Vec<u8> {
    (0..2048).flat_map(|index| format!("{index:07}.").into_bytes()).collect()
}

/// Writes an OSCORE context, and gives its path.
pub fn context(folder: &Path, sender: &str, recipient: &str) -> String {
    let path = folder.join(format!("context-{sender}"));
    let text = format!(
        "secret = {SECRET}\nsalt = 9e7c\nsender-id = {sender}\nrecipient-id = {recipient}\n"
    );
    std::fs::write(&path, text).unwrap();
    path.to_str().unwrap().into()
}

/// Of every five datagrams it drops one, repeats one, and holds one back until the next has passed.
pub struct Relay {
    pub address: SocketAddr,
    pub seen: Arc<AtomicUsize>,
}

impl Relay {
    pub fn to(server: SocketAddr) -> Self {
        let socket = socket();
        socket.set_read_timeout(Some(Duration::from_millis(30))).unwrap();
        let relay = Self { address: socket.local_addr().unwrap(), seen: Arc::default() };
        let seen = Arc::downgrade(&relay.seen);
        std::thread::spawn(move || {
            let (mut buffer, mut client, mut held) = ([0; 2048], server, None);
            while let Some(seen) = seen.upgrade() {
                let mut due = Vec::from_iter(held.take());
                if let Ok((len, from)) = socket.recv_from(&mut buffer) {
                    client = if from == server { client } else { from };
                    let datagram =
                        (buffer[..len].to_vec(), if from == server { client } else { server });
                    match seen.fetch_add(1, Ordering::Relaxed) % 5 {
                        0 => due.extend([datagram.clone(), datagram]),
                        1 => held = Some(datagram),
                        3 => {}
                        _ => due.insert(0, datagram),
                    }
                }
                due.iter().for_each(|(bytes, to)| _ = socket.send_to(bytes, to));
            }
        });
        relay
    }
}

//! An application to serve, and a network in virtual time.

use std::net::SocketAddr;

use motenet_base::{Duration, Instant, Random, SeededRandom};
use motenet_coap::client::{self, Client, Event, Failure};
use motenet_coap::server::{Resource, Resources, Server, UploadSlot};
use motenet_coap::wire::*;
use motenet_coap::{Config, Endpoint, Slot, Table};

#[derive(Default)]
pub struct App {
    pub runs: u32,
    pub version: u32,
    pub blob: Vec<u8>,
    pub staged: Vec<u8>,
}

pub const RESOURCES: &[Resource<App>] = &[
    Resource::<App>::new("count")
        .attributes(r#"rt="counter core.s""#)
        .observable()
        .multicast()
        .get(|app, _, response| {
            response.content_format(ContentFormat::TEXT).write(app.runs.to_string().as_bytes());
            Ok(())
        })
        .post(|app, _, response| {
            app.runs += 1;
            response.write(app.runs.to_string().as_bytes());
            Ok(())
        }),
    Resource::<App>::new("blob")
        .observable()
        .streamed()
        .streamed_replies()
        .etag(|app, _| (app.version > 0).then(|| app.version.into()))
        .get(|app, _, response| {
            response.write(&app.blob);
            if app.version > 0 { Ok(()) } else { Err(Code::NOT_FOUND) }
        })
        .put(|app, request, response| {
            if response.offset() == 0 {
                app.staged.truncate(if request.offset() == 0 { 0 } else { usize::MAX });
                assert_eq!(app.staged.len(), request.offset(), "parts come in order, and once");
                app.staged.extend(request.payload());
                if !request.more() {
                    (app.blob, app.version) = (app.staged.clone(), app.version + 1);
                }
            }
            if request.query("echo").is_some() {
                response.write(&app.blob);
            }
            Ok(())
        }),
    Resource::new("slow").get(|_, request, response| match request.resumed() {
        None => response.defer(),
        Some(_) => {
            response.write(b"done");
            Ok(())
        }
    }),
    Resource::new("door").post(|_, request, response| match request.is_fresh() {
        true => Ok(()),
        false => Err(response.demand_echo()),
    }),
    Resource::new("secret/*").protected().get(|_, _, _| Ok(())),
];

pub type Node<P = ()> =
    Endpoint<'static, Server<'static, Resources<'static, App>>, Client<'static>, P>;

pub fn table<T: Slot + 'static>(count: usize, bytes: usize) -> Table<'static, T> {
    Table::new(vec![T::EMPTY; count].leak(), vec![0; count * bytes].leak())
}

/// Four exchanges of `bytes`, three observers, one upload and four requests.
pub fn node_with(seed: u64, bytes: usize, config: Config) -> Node {
    Endpoint::new(config, table(4, bytes), &mut SeededRandom::new(seed))
        .unwrap()
        .with_server(
            Resources::new(App::default(), RESOURCES),
            table(3, 48),
            vec![UploadSlot::EMPTY].leak(),
        )
        .with_client(table(4, 2200))
}

pub fn node(bytes: usize) -> Node {
    node_with(bytes as u64, bytes, Config::default())
}

pub fn address(host: u16) -> SocketAddr {
    format!("[fd00::{host:x}]:5683").parse().unwrap()
}

pub fn at(seconds: u64) -> Instant {
    Instant::ZERO + Duration::from_secs(seconds)
}

pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index * 7 + index / 251) as u8).collect()
}

pub type Extra<'a> = &'a [(OptionNumber, &'a [u8])];

pub fn message(header: Header, path: &str, options: Extra, payload: &[u8]) -> Vec<u8> {
    let mut out = [0; 1400];
    let mut writer = MessageWriter::new(&mut out, &header).unwrap();
    Uri::relative(path).unwrap().write_options(&mut writer).unwrap();
    options.iter().for_each(|(number, value)| writer.option(*number, value).unwrap());
    let len = writer.finish(payload).unwrap();
    out[..len].to_vec()
}

/// A confirmable request with the token `t`.
pub fn con(code: Code, id: u16, path: &str, options: Extra, payload: &[u8]) -> Vec<u8> {
    let header = Header::new(Kind::Confirmable, code, id).with_token(Tag::new(b"t").unwrap());
    message(header, path, options, payload)
}

pub fn empty(kind: Kind, id: u16) -> Vec<u8> {
    message(Header::new(kind, Code::EMPTY, id), "", &[], &[])
}

pub fn request(method: Code, path: &str) -> client::Request<'_> {
    client::Request::new(method, address(2), Uri::relative(path).unwrap())
}

pub fn parse(bytes: &[u8]) -> Message<'static> {
    Message::parse(bytes.to_vec().leak()).unwrap()
}

/// A part of a response: its message, offset, whether more follows and whether it is the last.
pub type Part = (Message<'static>, usize, bool, bool);

pub fn part(response: client::Response<'_>) -> Part {
    let mut out = [0; 1400];
    let len = response.emit(&mut out).unwrap();
    (parse(&out[..len]), response.offset(), response.more(), response.is_last())
}

/// Any machine that the network can drive.
pub trait Machine {
    fn input(&mut self, now: Instant, from: SocketAddr, datagram: &[u8]) -> Option<Part>;
    fn output(&mut self, now: Instant) -> Option<(SocketAddr, Vec<u8>)>;
    fn deadline(&self) -> Option<Instant>;

    fn drain(&mut self, now: Instant) -> Vec<Message<'static>> {
        std::iter::from_fn(|| self.output(now)).map(|(_, bytes)| parse(&bytes)).collect()
    }

    /// The one message that a datagram from `host` is answered with.
    #[track_caller]
    fn ask(&mut self, now: Instant, host: u16, datagram: &[u8]) -> Message<'static> {
        self.input(now, address(host), datagram);
        let replies = self.drain(now);
        assert_eq!(replies.len(), 1, "{replies:?}");
        replies[0]
    }
}

impl Machine for Node {
    fn input(&mut self, now: Instant, from: SocketAddr, datagram: &[u8]) -> Option<Part> {
        self.handle_input(now, from, datagram).ok()?.map(part)
    }

    fn output(&mut self, now: Instant) -> Option<(SocketAddr, Vec<u8>)> {
        let mut out = [0; 1400];
        self.poll_transmit(now, &mut out).map(|sent| (sent.dst, out[..sent.len].to_vec()))
    }

    fn deadline(&self) -> Option<Instant> {
        self.poll_timeout()
    }
}

/// Machine n has the address n + 1.
pub struct Network {
    pub now: Instant,
    /// The percentage of datagrams that are dropped, and likewise repeated, and held back.
    pub trouble: u32,
    pub random: SeededRandom,
    pub flying: Vec<(Instant, SocketAddr, SocketAddr, Vec<u8>)>,
    pub sent: Vec<(SocketAddr, Message<'static>)>,
}

impl Network {
    pub fn new(seed: u64, trouble: u32) -> Self {
        Self { now: at(1), trouble, random: SeededRandom::new(seed), flying: vec![], sent: vec![] }
    }

    /// Runs to the next thing that happens, and gives the response that a machine got, if any.
    pub fn step(&mut self, machines: &mut [&mut dyn Machine], until: Instant) -> Option<Part> {
        for (host, machine) in (1..).zip(machines.iter_mut()) {
            while let Some((to, bytes)) = machine.output(self.now) {
                self.sent.push((to, parse(&bytes)));
                let mut happens = || self.random.below(100) < self.trouble;
                for _ in 0..u8::from(!happens()) + u8::from(happens()) {
                    let delay = Duration::from_millis(if happens() { 150 } else { 10 });
                    self.flying.push((self.now + delay, address(host), to, bytes.clone()));
                }
            }
            assert!(machine.deadline().is_none_or(|at| at > self.now), "it would never sleep");
        }
        self.flying.sort_by_key(|flight| flight.0);
        let wakes = machines.iter().filter_map(|machine| machine.deadline());
        self.now =
            wakes.chain(self.flying.first().map(|flight| flight.0)).fold(until, Instant::min);
        self.flying.first().filter(|flight| flight.0 <= self.now)?;
        let (_, from, to, bytes) = self.flying.remove(0);
        let (_, machine) = (1..).zip(machines).find(|(host, _)| address(*host) == to)?;
        machine.input(self.now, from, &bytes)
    }

    /// Runs for a while, and gives each whole response with its body.
    pub fn run(&mut self, machines: &mut [&mut dyn Machine], seconds: u64) -> Vec<(Code, Vec<u8>)> {
        let (until, mut body, mut whole) =
            (self.now + Duration::from_secs(seconds), vec![], vec![]);
        while self.now < until {
            let Some((message, offset, more, _)) = self.step(machines, until) else { continue };
            assert!(offset == 0 || offset == body.len());
            body.truncate(offset);
            body.extend(message.payload());
            whole.extend((!more).then(|| (message.code(), body.clone())));
        }
        whole
    }
}

#[track_caller]
pub fn failure(event: Option<Event>) -> Failure {
    let Some(Event::Failed { failure, .. }) = event else { panic!("{event:?}") };
    failure
}

//! One machine, and the messages that a scripted peer gives it.

use std::net::Ipv6Addr;

use motenet_base::{Duration, Instant, List};
use motenet_rpl::wire::*;
use motenet_rpl::*;

use crate::mesh::*;

/// The number of the machine under test, unless it is the root.
pub const SUBJECT: usize = 5;

pub struct Sent {
    pub at: Instant,
    pub transmit: Transmit,
    pub body: Vec<u8>,
}

impl Sent {
    pub fn message(&self) -> Message<'_> {
        Message::parse(self.transmit.code, &self.body).unwrap()
    }

    pub fn dao(&self) -> Dao<'_> {
        let (Message::Dao(dao) | Message::Dco(dao)) = self.message() else { panic!("no DAO") };
        dao
    }

    pub fn dio(&self) -> Dio<'_> {
        let Message::Dio(dio) = self.message() else { panic!("no DIO") };
        dio
    }

    pub fn path(&self) -> (Target, Transit) {
        self.dao().paths().next().unwrap()
    }
}

pub struct Bench {
    pub rpl: Rpl<'static>,
    pub now: Instant,
    link_local: Ipv6Addr,
    sent: Vec<Sent>,
}

impl Bench {
    pub fn new(config: Config, link_local: Ipv6Addr, routes: usize) -> Self {
        let now = Instant::ZERO;
        Self { rpl: machine(now, config, link_local, routes, 1), now, link_local, sent: Vec::new() }
    }

    pub fn root(mode: Mode, routes: usize) -> Self {
        let mut root =
            Self::new(config(|it| (it.role, it.mode) = (Role::Root, mode)), link_local(0), routes);
        root.rpl.set_address(root.now, Some(global(0)));
        root
    }

    /// A router with rank 512 under node 1, whose first DAO has been acknowledged.
    pub fn router(mode: Mode, config: Config) -> Self {
        let mut router = Self::new(config, link_local(SUBJECT), 8);
        router.hear_dio(1, mode, 256, |_| {});
        let dao = router.run(3, Message::DAO).pop().unwrap();
        router.acknowledge(&dao);
        router
    }

    pub fn hear(&mut self, source: Ipv6Addr, destination: Ipv6Addr, message: Message<'_>) {
        let mut body = [0; 500];
        let len = message.emit(&mut body).unwrap();
        self.hear_bytes(source, destination, message.code(), &body[..len]).unwrap();
    }

    pub fn hear_bytes(
        &mut self,
        source: Ipv6Addr,
        destination: Ipv6Addr,
        code: u8,
        body: &[u8],
    ) -> Result<(), Error> {
        let outcome = self.rpl.handle_input(self.now, source, destination, code, body);
        if let Some(prefix) = self.rpl.prefix().filter(|_| !self.rpl.is_root()) {
            let address = prefix.address().to_bits() | u128::from(self.link_local.to_bits() as u64);
            self.rpl.set_address(self.now, Some(address.into()));
        }
        self.drain();
        outcome
    }

    pub fn hear_dio(
        &mut self,
        from: usize,
        mode: Mode,
        rank: u16,
        change: impl FnOnce(&mut [ControlOption<'_>; 2]),
    ) {
        let prefix = PrefixInfo::new(Prefix::new(global(0), 64));
        let mut options =
            [ControlOption::Config(DodagConfig::default()), ControlOption::Prefix(prefix)];
        change(&mut options);
        let mut dio = Dio::new(0, global(0), mode, Rank(rank));
        dio.options = List::new(&options);
        self.hear(link_local(from), ALL_RPL_NODES, Message::Dio(dio));
    }

    pub fn hear_paths(&mut self, code: u8, source: Ipv6Addr, targets: &[usize], transit: Transit) {
        let targets =
            targets.iter().map(|&it| ControlOption::Target(Target::new(global(it).into())));
        let options: Vec<_> = targets.chain([ControlOption::Transit(transit)]).collect();
        let mut dao = Dao::new(0, Lollipop(7));
        (dao.wants_ack, dao.options) = (true, List::new(&options));
        self.hear(
            source,
            self.link_local,
            if code == Message::DAO { Message::Dao(dao) } else { Message::Dco(dao) },
        );
    }

    pub fn acknowledge(&mut self, sent: &Sent) {
        let ack = DaoAck::new(sent.dao().instance, sent.dao().sequence, 0);
        self.hear(sent.transmit.dst, sent.transmit.src, Message::DaoAck(ack));
    }

    /// Lets time pass, and gives the messages with one code that were sent since the last call.
    pub fn run(&mut self, seconds: u64, code: u8) -> Vec<Sent> {
        let end = self.now + Duration::from_secs(seconds);
        self.drain();
        while let Some(at) = self.rpl.poll_timeout().filter(|&at| at <= end) {
            self.now = at;
            self.rpl.handle_timeout(at);
            self.drain();
        }
        self.now = end;
        self.sent.drain(..).filter(|sent| sent.transmit.code == code).collect()
    }

    pub fn vias(&self) -> Vec<Via> {
        self.rpl.routes().map(|route| route.via).collect()
    }

    fn drain(&mut self) {
        let mut body = [0; 200];
        while let Some(transmit) = self.rpl.poll_transmit(self.now, &mut body) {
            self.sent.push(Sent { at: self.now, transmit, body: body[..transmit.len].to_vec() });
        }
    }
}

pub fn transit(sequence: u8, lifetime: u8, parent: Option<usize>) -> Transit {
    let mut transit = Transit::new(Lollipop(sequence), lifetime);
    (transit.parent, transit.invalidate) = (parent.map(global), parent.is_none());
    transit
}

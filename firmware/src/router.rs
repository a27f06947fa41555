//! A node's memory, with Contiki-NG's 16 neighbours and 8 queued frames, and its construction.

use core::mem::MaybeUninit;

use motenet_base::{Instant, PacketSlot};
use motenet_ieee802154::mac::{self, Csma, KeySlot, Keys, Mac, Queue, csma};
use motenet_ieee802154::radio::Radio;
use motenet_ieee802154::wire::KeyId;
use motenet_node::{Config, InboxSlot, Node, PortSlot, Tables};
use motenet_sixlowpan::{Context, interface, reassembler};
use motenet_tsch::scheduler::Orchestra;
use motenet_tsch::{CellSlot, Security, Tsch};

use crate::board::{Board, HardwareAes, halt};
use crate::place::Table;
use crate::settings;

const NEIGHBOURS: usize = 16;
const FRAMES: usize = 8;
/// The packets that wait for the MAC, behind its frames.
const QUEUE: usize = 4;
const INBOX: usize = 2;
const MOST_REASSEMBLIES: usize = 2;
const KEY_INDEX: u8 = 1;

/// A node on unslotted CSMA-CA.
pub type CsmaNode = Node<'static, Csma<'static>>;
/// A node on TSCH with Orchestra.
pub type TschNode = Node<'static, Tsch<'static, Orchestra>>;

/// The tables of either MAC.
pub struct MacMemory {
    slots: Table<mac::QueueSlot, FRAMES>,
    frames: Table<u8, { FRAMES * 125 }>,
    neighbours: Table<mac::NeighbourSlot, NEIGHBOURS>,
}

impl MacMemory {
    /// Memory that holds nothing yet.
    pub const UNUSED: Self =
        Self { slots: Table::UNUSED, frames: Table::UNUSED, neighbours: Table::UNUSED };

    /// CSMA-CA on the flashed channel and PAN, without security.
    #[inline(always)]
    pub fn csma(&'static mut self, board: &mut Board) -> Csma<'static> {
        let (mut config, network) = (csma::Config::default(), settings::network());
        (config.phy, config.channel, config.pan) =
            (board.driver.phy(), network.channel, network.pan);
        let queue = Queue::new(self.slots.fill(), self.frames.fill());
        Csma::new(config, board.address, queue, self.neighbours.fill(), &mut board.random)
            .unwrap_or_else(|_| halt())
    }
}

/// TSCH's tables, with Contiki-NG's 32 links.
pub struct TschMemory {
    mac: MacMemory,
    cells: Table<CellSlot, 32>,
    keys: Table<KeySlot, 2>,
    aes: MaybeUninit<HardwareAes>,
}

impl TschMemory {
    /// Memory that holds nothing yet.
    pub const UNUSED: Self = Self {
        mac: MacMemory::UNUSED,
        cells: Table::UNUSED,
        keys: Table::UNUSED,
        aes: MaybeUninit::uninit(),
    };

    /// TSCH under the flashed keys. Without a key of index 1 the chip halts, and sends nothing.
    #[inline(always)]
    pub fn tsch(&'static mut self, board: &mut Board, root: bool) -> Tsch<'static, Orchestra> {
        let mut keys = Keys::new(self.keys.fill());
        // The page holds other records too, and only the key of one index is needed.
        settings::records().for_each(|record| _ = keys.restore(record));
        if keys.get(KeyId::Index(KEY_INDEX), None).is_none() {
            halt();
        }
        let mut config = motenet_tsch::Config::default();
        (config.phy, config.pan, config.root) = (board.driver.phy(), settings::network().pan, root);
        let mut mac = Tsch::new(
            config,
            board.address,
            Orchestra::default(),
            Queue::new(self.mac.slots.fill(), self.mac.frames.fill()),
            self.mac.neighbours.fill(),
            self.cells.fill(),
            &mut board.random,
        )
        .unwrap_or_else(|_| halt());
        let aes = self.aes.write(board.aes.clone());
        mac.secure_with(Security::new(aes, keys, KEY_INDEX, KEY_INDEX));
        mac
    }
}

/// A node on the MAC `M`, with a pool of `POOL` bytes.
pub struct NodeMemory<M, const POOL: usize, const REASSEMBLIES: usize, const ROUTES: usize = 0> {
    node: MaybeUninit<Node<'static, M>>,
    pool: Table<u8, POOL>,
    packets: Table<PacketSlot, { QUEUE + INBOX + MOST_REASSEMBLIES + 2 }>,
    queue: Table<interface::QueueSlot, QUEUE>,
    reassemblies: Table<reassembler::ReassemblySlot, REASSEMBLIES>,
    inbox: Table<InboxSlot, INBOX>,
    ports: Table<PortSlot, 2>,
    contexts: Table<Context, 1>,
    neighbours: Table<motenet_rpl::NeighbourSlot, NEIGHBOURS>,
    routes: Table<motenet_rpl::RouteSlot, ROUTES>,
}

impl<M: Mac, const POOL: usize, const REASSEMBLIES: usize, const ROUTES: usize>
    NodeMemory<M, POOL, REASSEMBLIES, ROUTES>
{
    /// Memory that holds nothing yet.
    pub const UNUSED: Self = Self {
        node: MaybeUninit::uninit(),
        pool: Table::UNUSED,
        packets: Table::UNUSED,
        queue: Table::UNUSED,
        reassemblies: Table::UNUSED,
        inbox: Table::UNUSED,
        ports: Table::UNUSED,
        contexts: Table::UNUSED,
        neighbours: Table::UNUSED,
        routes: Table::UNUSED,
    };

    /// Builds the node. Call it from a function that returns, so that its stack is free again.
    #[inline(always)]
    pub fn node(
        &'static mut self,
        board: &mut Board,
        config: Config,
        mac: M,
    ) -> &'static mut Node<'static, M> {
        let mut tables = Tables::default();
        (tables.pool, tables.packets) = (self.pool.fill(), self.packets.fill());
        tables.interface.queue = self.queue.fill();
        tables.interface.reassemblies = self.reassemblies.fill();
        (tables.inbox, tables.ports) = (self.inbox.fill(), self.ports.fill());
        (tables.contexts, tables.neighbours) = (self.contexts.fill(), self.neighbours.fill());
        tables.routes = self.routes.fill();
        match Node::new(Instant::ZERO, config, mac, tables, &mut board.random) {
            Ok(node) => self.node.write(node),
            Err(_) => halt(),
        }
    }
}

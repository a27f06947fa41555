//! Central schedulers: TASA (Palattella and others, 2012) and MODESA (Soua and others, 2012).
//!
//! Each takes a tree with its traffic, and gives cells that bring every packet to a sink within one
//! slotframe, with no two in conflict. How the cells reach the nodes is up to the caller, who
//! installs them through [`Tsch::with_scheduler`](crate::Tsch::with_scheduler).
//!
//! ```
//! use motenet_tsch::central::{Algorithm, Config, Node, plan};
//!
//! let mut line = [Node::SINK, Node::new(0, 1), Node::new(1, 1)];
//! let mut links = Vec::new();
//! let reaches = |from: usize, to: usize| from.abs_diff(to) == 1;
//! let slots = plan(&Config::new(Algorithm::Tasa), &mut line, &reaches, &mut |link| {
//!     links.push((link.slot, link.src, link.dst));
//! })?;
//! assert_eq!((slots, links), (3, vec![(0, 1, 0), (1, 2, 1), (2, 1, 0)]));
//! # Ok::<(), motenet_tsch::central::Error>(())
//! ```

use core::fmt;

use motenet_base::InvalidSetting;
use motenet_ieee802154::ExtendedAddress;

use crate::{Cell, Options};

/// Which links a slot goes to first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Algorithm {
    /// Those with the most packets left in their subtree. Links are matched first, and then given
    /// channel offsets.
    Tasa,
    /// Those with the most packets in hand, times what their parent has yet to receive. A link that
    /// finds no channel offset leaves its nodes to others.
    Modesa,
}

/// What a plan may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// How to plan. Default TASA.
    pub algorithm: Algorithm,
    /// How many slots. Default 65,535.
    pub slots: u16,
    /// How many channel offsets, of which at most 32 are used. Default 16.
    pub channel_offsets: u16,
    /// How many frames a sink takes at once, each on another channel. Default 1.
    pub sink_radios: u8,
}

impl Config {
    /// The defaults.
    pub const fn new(algorithm: Algorithm) -> Self {
        Self { algorithm, slots: u16::MAX, channel_offsets: 16, sink_radios: 1 }
    }

    /// Names the first setting that is out of its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::check("slots", self.slots, 1..=0xffff)?;
        InvalidSetting::check("channel_offsets", self.channel_offsets, 1..=0xffff)?;
        InvalidSetting::check("sink_radios", self.sink_radios, 1..=255)
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new(Algorithm::Tasa)
    }
}

/// A node of the tree, with the planner's working space.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Node {
    parent: Option<usize>,
    load: u16,
    /// The packets that it holds, and those that it has yet to receive.
    held: u32,
    below: u32,
    /// Its radios that are taken in this slot, and the channel offset that it sends on.
    taken: u8,
    sends_on: Option<u8>,
    /// Unrelated to this node: the node that comes in this place of the order, with its priority.
    ranked: (u64, usize),
}

impl Node {
    /// A node at which packets end, or one that takes no part.
    pub const SINK: Self =
        Self { parent: None, load: 0, held: 0, below: 0, taken: 0, sends_on: None, ranked: (0, 0) };

    /// A node with its parent's index, which itself makes `load` packets a slotframe.
    pub const fn new(parent: usize, load: u16) -> Self {
        Self { parent: Some(parent), load, ..Self::SINK }
    }
}

/// One frame's place in a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Link {
    /// The slot, from 0.
    pub slot: u16,
    /// The channel offset.
    pub channel_offset: u16,
    /// The sender's index.
    pub src: usize,
    /// The receiver's index.
    pub dst: usize,
}

impl Link {
    /// The cell that a node needs for this link, if it is one of the ends.
    pub fn cell_at(
        &self,
        node: usize,
        slotframe: u8,
        address_of: &dyn Fn(usize) -> ExtendedAddress,
    ) -> Option<Cell> {
        let (options, other) =
            if node == self.src { (Options::TX, self.dst) } else { (Options::RX, self.src) };
        (node == self.src || node == self.dst).then(|| {
            Cell::new(slotframe, self.slot, self.channel_offset, options, address_of(other).into())
        })
    }
}

/// Why there is no whole plan.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of its range.
    Setting(InvalidSetting),
    /// Some parents run in a circle, or out of the table.
    #[non_exhaustive]
    NotATree {
        /// The index of the node that they start from.
        node: usize,
    },
    /// The slots ran out. The links so far are free of conflict.
    DoesNotFit,
}

/// Gives `out` each link in order of slot, and then the number of slots.
///
/// `reaches` says whether one node's frames can disturb another. Links conflict if an end of one
/// reaches an end of the other, since ACKs go back the other way.
pub fn plan(
    config: &Config,
    nodes: &mut [Node],
    reaches: &dyn Fn(usize, usize) -> bool,
    out: &mut dyn FnMut(Link),
) -> Result<u16, Error> {
    config.validate().map_err(Error::Setting)?;
    load(nodes)?;
    let mut slot = 0;
    while nodes.iter().any(|node| node.parent.is_some() && node.held > 0) {
        rank(config.algorithm, nodes);
        if slot == config.slots {
            return Err(Error::DoesNotFit);
        }
        for place in 0..nodes.len() {
            offer(config, nodes, place, reaches);
        }
        for from in 0..nodes.len() {
            if let Some(link) = transfer(nodes, from, slot) {
                out(link);
            }
        }
        slot += 1;
    }
    Ok(slot)
}

fn load(nodes: &mut [Node]) -> Result<(), Error> {
    for (index, node) in nodes.iter_mut().enumerate() {
        *node = Node {
            parent: node.parent,
            load: node.load,
            held: node.load.into(),
            ranked: (0, index),
            ..Node::SINK
        };
    }
    for index in 0..nodes.len() {
        let (mut above, load) = nodes.get(index).map_or((None, 0), |node| (node.parent, node.held));
        let mut hops = 0..nodes.len();
        while let Some(parent) = above {
            let parent =
                hops.next().and(nodes.get_mut(parent)).ok_or(Error::NotATree { node: index })?;
            (parent.below, above) = (parent.below.saturating_add(load), parent.parent);
        }
    }
    Ok(())
}

/// Sorts by insertion, since the order changes little from slot to slot.
fn rank(algorithm: Algorithm, nodes: &mut [Node]) {
    let priority = |nodes: &[Node], index: usize| {
        let node = nodes.get(index)?;
        Some(match algorithm {
            Algorithm::Tasa => u64::from(node.held) + u64::from(node.below),
            Algorithm::Modesa => u64::from(node.held) * u64::from(nodes.get(node.parent?)?.below),
        })
    };
    for mut place in 0..nodes.len() {
        let index = nodes.get(place).map_or(0, |node| node.ranked.1);
        let priority = priority(nodes, index).unwrap_or(0);
        if let Some(node) = nodes.get_mut(place) {
            (node.ranked.0, node.taken) = (priority, 0);
        }
        while let Some([before, own]) = nodes.get_mut(place.wrapping_sub(1)..=place)
            && before.ranked.0 < own.ranked.0
        {
            core::mem::swap(&mut before.ranked, &mut own.ranked);
            place -= 1;
        }
    }
}

/// Lets the node in this place of the order send, if it can.
fn offer(
    config: &Config,
    nodes: &mut [Node],
    place: usize,
    reaches: &dyn Fn(usize, usize) -> bool,
) -> Option<()> {
    let from = nodes.get(place)?.ranked.1;
    let to = nodes.get(from).filter(|node| node.held > 0 && node.taken == 0)?.parent?;
    nodes
        .get(to)
        .filter(|node| node.taken < if node.parent.is_none() { config.sink_radios } else { 1 })?;
    let mut in_use = 0_u32;
    for (other, node) in nodes.iter().enumerate() {
        if let (Some(offset), Some(parent)) = (node.sends_on, node.parent) {
            let disturbs =
                |a| [other, parent].into_iter().any(|b| a == b || reaches(a, b) || reaches(b, a));
            in_use |= u32::from(in_use >> (offset & 31) & 1 == 1 || disturbs(from) || disturbs(to))
                << (offset & 31);
        }
    }
    let offset = Some(in_use.trailing_ones() as u8)
        .filter(|&offset| u16::from(offset) < config.channel_offsets.min(32));
    if offset.is_some() || config.algorithm == Algorithm::Tasa {
        nodes.get_mut(to)?.taken += 1;
        let sender = nodes.get_mut(from)?;
        (sender.taken, sender.sends_on) = (1, offset);
    }
    Some(())
}

fn transfer(nodes: &mut [Node], from: usize, slot: u16) -> Option<Link> {
    let sender = nodes.get_mut(from)?;
    let (channel_offset, to) = (sender.sends_on.take()?.into(), sender.parent?);
    sender.held = sender.held.saturating_sub(1);
    let receiver = nodes.get_mut(to)?;
    (receiver.held, receiver.below) =
        (receiver.held.saturating_add(1), receiver.below.saturating_sub(1));
    Some(Link { slot, channel_offset, src: from, dst: to })
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(error) => error.fmt(f),
            Self::NotATree { node } => write!(f, "the parents of node {node} lead to no sink"),
            Self::DoesNotFit => f.write_str("the traffic does not fit in the slots and channels"),
        }
    }
}

impl core::error::Error for Error {}

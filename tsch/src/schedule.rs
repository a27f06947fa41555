//! The slotframes and their cells, kept in order so that each look-up is a binary search.

use core::fmt;

use motenet_ieee802154::Asn;

use crate::Cell;
use crate::clock::{after, offset};

/// Why a schedule does not take a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ScheduleError {
    /// The table of cells, or that of slotframes, has no room.
    TableFull,
    /// There is no slotframe with this handle.
    UnknownSlotframe(u8),
    /// The slot lies outside its slotframe, or the slotframe would have no slots.
    OutOfRange,
}

/// Storage for one cell.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CellSlot(Cell);

impl CellSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(Cell::EMPTY);
}

impl Default for CellSlot {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// What a node does in each slot. Where cells meet in a slot, one with a frame to send beats one that
/// receives, and then the lowest slotframe handle wins.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Schedule<'a> {
    /// Handles and lengths. A length of 0 marks a free place.
    slotframes: [(u8, u16); Schedule::MAX_SLOTFRAMES],
    table: &'a mut [CellSlot],
    len: usize,
}

impl<'a> Schedule<'a> {
    /// How many slotframes a schedule holds.
    pub const MAX_SLOTFRAMES: usize = 6;

    /// An empty schedule, with room for as many cells as `table` has.
    pub fn new(table: &'a mut [CellSlot]) -> Self {
        Self { slotframes: Default::default(), table, len: 0 }
    }

    /// Removes every slotframe and cell.
    pub fn clear(&mut self) {
        (self.slotframes, self.len) = Default::default();
    }

    /// Each slotframe's handle and length.
    pub fn slotframes(&self) -> impl Iterator<Item = (u8, u16)> {
        self.slotframes.iter().copied().filter(|&(_, len)| len > 0)
    }

    /// A slotframe's length.
    pub fn slotframe_len(&self, handle: u8) -> Option<u16> {
        self.slotframes().find(|&(held, _)| held == handle).map(|(_, len)| len)
    }

    /// Adds a slotframe with no cells, in place of any that has the handle.
    pub fn set_slotframe(&mut self, handle: u8, len: u16) -> Result<(), ScheduleError> {
        if len == 0 {
            return Err(ScheduleError::OutOfRange);
        }
        self.remove_slotframe(handle);
        *self.slotframes.iter_mut().find(|held| held.1 == 0).ok_or(ScheduleError::TableFull)? =
            (handle, len);
        Ok(())
    }

    /// Removes a slotframe with its cells.
    pub fn remove_slotframe(&mut self, handle: u8) {
        self.remove(&|cell| cell.slotframe == handle);
        self.slotframes.iter_mut().filter(|held| held.0 == handle).for_each(|held| held.1 = 0);
    }

    /// The cells, by slotframe, then slot, then channel offset.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &Cell> + use<'_> {
        self.used().iter().map(|held| &held.0)
    }

    pub(crate) fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.used_mut().iter_mut().map(|held| &mut held.0)
    }

    fn used(&self) -> &[CellSlot] {
        self.table.get(..self.len).unwrap_or_default()
    }

    fn used_mut(&mut self) -> &mut [CellSlot] {
        self.table.get_mut(..self.len).unwrap_or_default()
    }

    /// How many more cells it takes.
    pub fn room(&self) -> usize {
        self.table.len().saturating_sub(self.len)
    }

    /// Adds a cell.
    pub fn add(&mut self, mut cell: Cell) -> Result<(), ScheduleError> {
        let len = self
            .slotframe_len(cell.slotframe)
            .ok_or(ScheduleError::UnknownSlotframe(cell.slotframe))?;
        if cell.slot >= len {
            return Err(ScheduleError::OutOfRange);
        }
        let order = |cell: &Cell| (place(cell.slotframe, cell.slot), cell.channel_offset);
        let [held @ .., last] = self.table.get_mut(..self.len + 1).unwrap_or_default() else {
            return Err(ScheduleError::TableFull);
        };
        for CellSlot(other) in held {
            if order(other) > order(&cell) {
                core::mem::swap(other, &mut cell);
            }
        }
        last.0 = cell;
        self.len += 1;
        Ok(())
    }

    /// Removes the cells that `unwanted` picks.
    pub fn remove(&mut self, unwanted: &dyn Fn(&Cell) -> bool) {
        let (cells, mut kept) = (self.used_mut(), 0);
        for index in 0..cells.len() {
            let cell = cells.get(index).copied().filter(|held| !unwanted(&held.0));
            if let (Some(cell), Some(place)) = (cell, cells.get_mut(kept)) {
                *place = cell;
                kept += 1;
            }
        }
        self.len = kept;
    }

    /// The cells in one slot of one slotframe.
    pub fn in_slot(&self, slotframe: u8, slot: u16) -> impl Iterator<Item = &Cell> {
        let rest = self.from(slotframe, slot).iter().map(|held| &held.0);
        rest.take_while(move |cell| cell.slotframe == slotframe && cell.slot == slot)
    }

    /// The cells of every slotframe that fall in a slot.
    pub fn at(&self, asn: Asn) -> impl Iterator<Item = &Cell> {
        self.slotframes().flat_map(move |(handle, len)| self.in_slot(handle, offset(asn, len)))
    }

    /// How many slots lie between `asn` and the first from there on that has a cell.
    pub fn slots_until_next(&self, asn: Asn) -> Option<u16> {
        let wait = |(handle, len)| {
            let first = |slot| {
                Some(&self.from(handle, slot).first()?.0).filter(|cell| cell.slotframe == handle)
            };
            let now = offset(asn, len);
            first(now).or_else(|| first(0)).map(|cell| distance(now, cell.slot, len))
        };
        self.slotframes().filter_map(wait).min().map(|slots| before_wrap(asn, slots))
    }

    /// The same for one cell, which need not be in the schedule.
    pub(crate) fn slots_until(&self, cell: &Cell, asn: Asn) -> Option<u16> {
        let len = self.slotframe_len(cell.slotframe).filter(|&len| cell.slot < len)?;
        Some(distance(offset(asn, len), cell.slot, len))
    }

    #[inline(never)]
    fn from(&self, slotframe: u8, slot: u16) -> &[CellSlot] {
        let cells = self.used();
        let start = cells.partition_point(|CellSlot(cell)| {
            place(cell.slotframe, cell.slot) < place(slotframe, slot)
        });
        cells.get(start..).unwrap_or_default()
    }
}

fn place(slotframe: u8, slot: u16) -> u32 {
    u32::from(slotframe) << 16 | u32::from(slot)
}

fn distance(from: u16, to: u16, len: u16) -> u16 {
    to.wrapping_sub(from).wrapping_add(if to < from { len } else { 0 })
}

/// Every slotframe starts afresh when the slot number wraps, so a wait ends there.
fn before_wrap(asn: Asn, slots: u16) -> u16 {
    let end = after(asn, slots.into());
    if end < asn { slots.wrapping_sub(end.get() as u16) } else { slots }
}

impl fmt::Display for ScheduleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TableFull => f.write_str("the schedule is full"),
            Self::UnknownSlotframe(handle) => write!(f, "there is no slotframe {handle}"),
            Self::OutOfRange => f.write_str("the slot lies outside its slotframe"),
        }
    }
}

impl core::error::Error for ScheduleError {}

//! The frames that wait for the air, for any MAC.

use motenet_base::Instant;

use super::{Error, Request, Sent, Status};
use crate::wire::{self, Header};

/// A frame in a [`Queue`].
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Queued {
    /// What was asked.
    pub request: Request,
    /// When it is given up.
    pub expires: Instant,
    /// How often it has gone on the air.
    pub attempts: u8,
    /// How many shared slots it lets pass first, in a MAC that has slots.
    pub backoff: u8,
    ticket: u32,
    len: u16,
    status: Option<Status>,
}

/// Storage for the state of one frame.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct QueueSlot(Option<Queued>);

impl QueueSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// Storage for a MAC's frames, in the clear. A finished frame keeps its slot until it has been
/// reported, so no report is ever lost.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Queue<'a> {
    slots: &'a mut [QueueSlot],
    memory: &'a mut [u8],
    stride: usize,
    next_ticket: u32,
}

impl<'a> Queue<'a> {
    /// An empty queue. The slots share `memory` evenly: give each the PHY's longest frame.
    pub fn new(slots: &'a mut [QueueSlot], memory: &'a mut [u8]) -> Self {
        slots.fill(QueueSlot::EMPTY);
        let stride = memory.len().checked_div(slots.len()).unwrap_or(0);
        Self { slots, memory, stride, next_ticket: 0 }
    }
}

/// What the MACs work with.
#[doc(hidden)]
impl Queue<'_> {
    /// How many more frames it takes.
    pub fn room(&self) -> usize {
        self.slots.iter().filter(|slot| slot.0.is_none()).count()
    }

    /// The longest payload behind `header` in a frame of `max_len` bytes.
    pub fn payload_room(&self, header: &Header, max_len: usize) -> usize {
        let room = self.frame_room(header, max_len);
        room.saturating_sub(header.emit(&mut [0; 40]).unwrap_or(room))
    }

    /// A slot need not hold the integrity code, which is added as the frame is sent.
    fn frame_room(&self, header: &Header, max_len: usize) -> usize {
        let mic_len = header.security.map_or(0, |security| security.level.mic_len());
        self.stride.min(max_len.saturating_sub(mic_len))
    }

    /// Adds the frame that `emit` writes, which with its integrity code must fit in `max_len`
    /// bytes. Gives its index, which holds until it is finished.
    pub fn push(
        &mut self,
        request: &Request,
        header: &Header,
        max_len: usize,
        expires: Instant,
        emit: &dyn Fn(&mut [u8]) -> Result<usize, wire::Error>,
    ) -> Result<usize, Error> {
        let (stride, room) = (self.stride, self.frame_room(header, max_len));
        let free = self.slots.iter_mut().enumerate().find(|(_, slot)| slot.0.is_none());
        let (index, slot) = free.ok_or(Error::QueueFull)?;
        let start = index * stride;
        let len = emit(self.memory.get_mut(start..start + room).unwrap_or_default())? as u16;
        let ticket = self.next_ticket;
        self.next_ticket = ticket.wrapping_add(1);
        slot.0 = Some(Queued {
            request: *request,
            expires,
            attempts: 0,
            backoff: 0,
            ticket,
            len,
            status: None,
        });
        Ok(index)
    }

    /// The unfinished frames, in no order.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &Queued)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| {
            Some((index, slot.0.as_ref().filter(|queued| queued.status.is_none())?))
        })
    }

    /// Of the frames that `eligible` takes, the one to send first: a control frame, else the oldest.
    pub fn first(&self, eligible: &dyn Fn(&Queued) -> bool) -> Option<usize> {
        let (mut first, mut most) = (None, (false, 0));
        for (index, queued) in self.iter() {
            let urgency = (queued.request.control, self.next_ticket.wrapping_sub(queued.ticket));
            if eligible(queued) && urgency >= most {
                (first, most) = (Some(index), urgency);
            }
        }
        first
    }

    /// An unfinished frame's state.
    pub fn get_mut(&mut self, index: usize) -> Option<&mut Queued> {
        self.slots.get_mut(index)?.0.as_mut().filter(|queued| queued.status.is_none())
    }

    /// A frame's bytes.
    pub fn frame(&self, index: usize) -> &[u8] {
        let bytes = || {
            let len = self.slots.get(index)?.0.as_ref()?.len;
            self.memory.get(index * self.stride..)?.get(..len.into())
        };
        bytes().unwrap_or_default()
    }

    /// Ends a frame.
    pub fn finish(&mut self, index: usize, status: Status) {
        if let Some(queued) = self.get_mut(index) {
            queued.status = Some(status);
        }
    }

    /// Ends every frame that `ends` picks by its index and state.
    pub fn finish_where(&mut self, status: Status, ends: &dyn Fn(usize, &Queued) -> bool) {
        for (index, slot) in self.slots.iter_mut().enumerate() {
            if let Some(queued) = slot.0.as_mut().filter(|queued| ends(index, queued)) {
                queued.status.get_or_insert(status);
            }
        }
    }

    /// Whether a finished frame has yet to be reported.
    pub(super) fn has_reports(&self) -> bool {
        self.slots.iter().any(|slot| slot.0.is_some_and(|queued| queued.status.is_some()))
    }

    /// Takes the report of a finished frame whose handle is `wanted`, which frees its slot.
    pub fn poll_event(&mut self, wanted: &dyn Fn(u16) -> bool) -> Option<Sent> {
        self.slots.iter_mut().find_map(|slot| {
            let queued = slot.0.as_ref()?;
            let status = queued.status.filter(|_| wanted(queued.request.handle))?;
            let sent = Sent::new(&queued.request, status, queued.attempts);
            slot.0 = None;
            Some(motenet_base::traced!("mac", sent))
        })
    }
}

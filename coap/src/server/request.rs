//! A request as a handler sees it.

use core::net::SocketAddr;
use core::ops::Deref;

use motenet_base::Instant;

use super::Handler;
use crate::role::Incoming;
use crate::wire::{Block, Code, Message, OptionNumber, Tag};

/// A request. It dereferences to its [`Message`], which has the method, options and payload.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Request<'a> {
    pub(super) incoming: &'a Incoming<'a>,
    pub(super) now: Instant,
    pub(super) fresh: bool,
    pub(super) resumed: Option<u16>,
}

impl<'a> Deref for Request<'a> {
    type Target = Message<'a>;

    fn deref(&self) -> &Message<'a> {
        &self.incoming.message
    }
}

impl Request<'_> {
    /// Who sent it.
    pub fn peer(&self) -> SocketAddr {
        self.incoming.peer
    }

    /// The time of the call that runs the handler.
    pub fn now(&self) -> Instant {
        self.now
    }

    /// Whether it was sent to a multicast group.
    pub fn is_multicast(&self) -> bool {
        self.incoming.multicast
    }

    /// The index of the OSCORE context that protected it, if one did.
    pub fn security_context(&self) -> Option<usize> {
        usize::from(self.incoming.binding.context).checked_sub(1)
    }

    /// Whether it echoes a value that this server gave its sender in the last two minutes. See
    /// [`Response::demand_echo`](super::Response::demand_echo).
    pub fn is_fresh(&self) -> bool {
        self.fresh
    }

    /// The topic, if this is a stored request that runs again because that topic was notified.
    /// Only FETCH keeps its payload.
    pub fn resumed(&self) -> Option<u16> {
        self.resumed
    }

    /// Where the payload lies in the whole body. Parts come in order and once each; 0 starts anew.
    pub fn offset(&self) -> usize {
        self.block(OptionNumber::BLOCK1).map_or(0, |block| block.offset() as usize)
    }

    /// Whether more of the body follows the payload.
    pub fn more(&self) -> bool {
        self.block(OptionNumber::BLOCK1).is_some_and(Block::more)
    }

    /// Whether the client asks to be notified of changes.
    pub fn wants_to_observe(&self) -> bool {
        let whole = !self.more() && self.offset() == 0 && self.response_offset() == 0;
        self.uint(OptionNumber::OBSERVE) == Some(0) && self.code().is_safe() && whole
    }

    /// Checks If-Match and If-None-Match against the resource's entity tag: `None` if it does not
    /// exist, and [`Tag::EMPTY`] if it has no tag.
    pub fn check_conditions(&self, current: Option<Tag>) -> Result<(), Code> {
        let (mut asked, mut matched) = (false, false);
        for tag in self.values(OptionNumber::IF_MATCH) {
            asked = true;
            matched |= current.is_some_and(|current| tag.is_empty() || tag == current.as_bytes());
        }
        let in_the_way = current.is_some() && self.option(OptionNumber::IF_NONE_MATCH).is_some();
        if asked != matched || in_the_way { Err(Code::PRECONDITION_FAILED) } else { Ok(()) }
    }

    pub(super) fn block(&self, number: OptionNumber) -> Option<Block> {
        Block::from_value(self.uint(number)?)
    }

    pub(crate) fn response_offset(&self) -> u32 {
        self.block(OptionNumber::BLOCK2).map_or(0, Block::offset)
    }

    /// The code that refuses the request for its options, if any does.
    pub(super) fn check_options(&self, handler: &dyn Handler) -> Result<(), Code> {
        use OptionNumber as O;
        let understood = |number| handler.understands(self, number);
        let known = |number| match number {
            O::URI_HOST | O::URI_PORT | O::URI_PATH | O::URI_QUERY | O::ACCEPT | O::BLOCK1 => true,
            O::BLOCK2 if self.code().is_safe() || self.response_offset() == 0 => true,
            _ => understood(number),
        };
        match self.unusable_option(known) {
            Some(O::PROXY_URI | O::PROXY_SCHEME) if !understood(O::PROXY_URI) => {
                return Err(Code::PROXYING_NOT_SUPPORTED);
            }
            Some(_) => return Err(Code::BAD_OPTION),
            None => {}
        }
        for number in [O::BLOCK1, O::BLOCK2] {
            if self.uint(number).is_some_and(|value| Block::from_value(value).is_none()) {
                return Err(Code::BAD_REQUEST);
            }
        }
        match self.block(O::BLOCK1) {
            Some(block) if !block.holds(self.payload().len()) => Err(Code::BAD_REQUEST),
            Some(block)
                if (block.more() || block.number() > 0)
                    && !(cfg!(feature = "uploads") && understood(O::BLOCK1)) =>
            {
                Err(Code::REQUEST_ENTITY_TOO_LARGE)
            }
            _ => Ok(()),
        }
    }
}

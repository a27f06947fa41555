//! Turns a message into its protected form and back (RFC 8613 sections 4, 5 and 8).

use motenet_base::Aes;

use super::context::{Context, associated_data};
use super::{Oscore, OscoreOption};
use crate::protection::{Binding, Protection};
use crate::wire::{Code, Header, Kind, Message, MessageWriter, OptionNumber};

const TAG_LEN: usize = 8;
/// A plaintext is a code, options and a payload: a message without its first three bytes.
const PLAINTEXT_AT: usize = 3;

/// Whether an option stays outside, for proxies to read (class U).
fn is_outer(number: OptionNumber) -> bool {
    use OptionNumber as O;
    matches!(number, O::URI_HOST | O::URI_PORT | O::PROXY_SCHEME | O::HOP_LIMIT)
}

impl Binding {
    pub(super) fn with_partial_iv(context: u8, bytes: &[u8]) -> Self {
        let mut partial_iv = [0; 5];
        partial_iv.iter_mut().rev().zip(bytes.iter().rev()).for_each(|(to, from)| *to = *from);
        Self { context, nonce_unused: false, partial_iv, len: bytes.len() as u8 }
    }

    pub(super) fn numbered(context: u8, number: u64) -> Self {
        let zeros = (number.leading_zeros() as usize / 8).min(7);
        Self::with_partial_iv(context, number.to_be_bytes().get(zeros..).unwrap_or_default())
    }

    fn bytes(&self) -> &[u8] {
        self.partial_iv.get(5usize.saturating_sub(self.len.into())..).unwrap_or_default()
    }
}

pub(super) fn context_of<'c>(contexts: &'c [Context], binding: &Binding) -> Option<&'c Context> {
    contexts.get(usize::from(binding.context).checked_sub(1)?)
}

fn copy<'s>(scratch: &'s mut [u8], bytes: &[u8]) -> Option<&'s mut [u8]> {
    let copy = scratch.get_mut(..bytes.len())?;
    crate::wire::copy(copy, bytes);
    Some(copy)
}

impl<A: Aes> Protection for Oscore<'_, A> {
    fn knows(&self, binding: &Binding) -> bool {
        binding.context == 0 || context_of(self.contexts, binding).is_some()
    }

    fn overhead(&self, binding: &Binding) -> usize {
        // The option, a second Observe, longer deltas, the marker, the code and the tag.
        context_of(self.contexts, binding).map_or(0, |context| {
            27 + context.sender.id.as_bytes().len() + context.id_context().map_or(0, <[u8]>::len)
        })
    }

    fn is_ready(&self, binding: &Binding) -> bool {
        binding.context == 0 || binding.nonce_unused || self.sequence.is_ready()
    }

    fn protect(&mut self, binding: &mut Binding, buffer: &mut [u8], len: usize) -> Option<usize> {
        if binding.context == 0 {
            return Some(len);
        }
        let context = context_of(self.contexts, binding)?;
        let message = Message::stored(copy(self.scratch, buffer.get(..len)?)?, len)?;
        let is_request = message.code().is_request();
        let own = match core::mem::take(&mut binding.nonce_unused) {
            true => Binding::CLEAR,
            false => Binding::numbered(binding.context, self.sequence.take()?),
        };
        let mut option = OscoreOption { partial_iv: own.bytes(), ..OscoreOption::default() };
        if is_request {
            *binding = own;
            (option.key_id, option.id_context) =
                (Some(context.sender.id.as_bytes()), context.id_context());
        }
        let (start, end) = split(&message, option.emit(&mut [0; 48]).ok()?, buffer)?;
        let requester = if is_request { &context.sender.id } else { &context.recipient.id };
        let nonce = match own.bytes() {
            [] => context.nonce(requester, binding.bytes()),
            partial_iv => context.nonce(&context.sender.id, partial_iv),
        };
        let (plaintext, tag) =
            buffer.get_mut(start..end + TAG_LEN)?.split_last_chunk_mut::<TAG_LEN>()?;
        let mut room = [0; 32];
        let associated = associated_data(requester, binding.bytes(), &mut room).ok()?;
        self.aes.seal(&context.sender.key, &nonce, associated, plaintext, tag).ok()?;
        Some(end + TAG_LEN)
    }
}

/// Writes the outer message with the plaintext as its payload, and gives where that lies.
fn split(message: &Message<'_>, option: &[u8], out: &mut [u8]) -> Option<(usize, usize)> {
    let (is_request, observe) =
        (message.code().is_request(), message.option(OptionNumber::OBSERVE));
    let code = match (is_request, observe) {
        (true, None) => Code::POST,
        (true, Some(_)) => Code::FETCH,
        (false, None) => Code::CHANGED,
        (false, Some(_)) => Code::CONTENT,
    };
    let mut outer = MessageWriter::new(out, &Header { code, ..message.header() }).ok()?;
    for (number, value) in message.options() {
        if is_outer(number) || number == OptionNumber::OBSERVE {
            outer.option(number, value).ok()?;
        }
    }
    outer.option(OptionNumber::OSCORE, option).ok()?;
    let start = outer.finish(&[0]).ok()? - 1;

    // The inner writer's header borrows the three bytes before the plaintext, and ends in the code.
    let room = out.get_mut(start.checked_sub(PLAINTEXT_AT)?..)?;
    let borrowed = *room.first_chunk::<PLAINTEXT_AT>()?;
    let header = Header::new(Kind::Confirmable, code, message.code().0.into());
    let mut inner = MessageWriter::new(room, &header).ok()?;
    for (number, value) in message.options().filter(|(number, _)| !is_outer(*number)) {
        let is_emptied = number == OptionNumber::OBSERVE && !is_request;
        inner.option(number, if is_emptied { &[] } else { value }).ok()?;
    }
    let len = inner.finish(message.payload()).ok()?;
    *room.first_chunk_mut()? = borrowed;
    Some((start, start + len - PLAINTEXT_AT))
}

impl<A: Aes> Oscore<'_, A> {
    /// Replaces a protected message by what it protects, and gives that one's length. `binding` is
    /// the request's, and `own` holds the message's Partial IV.
    pub(super) fn unprotect(
        &mut self,
        datagram: &mut [u8],
        binding: &Binding,
        own: &Binding,
    ) -> Option<usize> {
        let context = context_of(self.contexts, binding)?;
        let outer = Message::parse_small(datagram).ok()?;
        let (header, start) = (outer.header(), datagram.len() - outer.payload().len());
        let is_request = header.code.is_request();
        let requester = if is_request { &context.recipient.id } else { &context.sender.id };
        let nonce = match own.bytes() {
            [] => context.nonce(requester, binding.bytes()),
            partial_iv => context.nonce(&context.recipient.id, partial_iv),
        };
        let (copy, tag) = copy(self.scratch, datagram)?.split_last_chunk_mut::<TAG_LEN>()?;
        let mut room = [0; 32];
        let associated = associated_data(requester, binding.bytes(), &mut room).ok()?;
        self.aes
            .open(&context.recipient.key, &nonce, associated, copy.get_mut(start..)?, tag)
            .ok()?;

        let code = Code(*copy.get(start)?);
        if !(if is_request { code.is_request() } else { code.is_response() }) {
            return None;
        }
        let mut writer = MessageWriter::new(datagram, &Header { code, ..header }).ok()?;
        for (number, value) in Message::stored(copy, start + 1)?.options() {
            if is_outer(number) && is_request {
                writer.option(number, value).ok()?;
            }
        }
        let inner = copy.get_mut(start.checked_sub(PLAINTEXT_AT)?..)?;
        *inner.first_chunk_mut()? = [0x40, code.0, 0];
        let inner = Message::parse_small(inner).ok()?;
        inner.options().try_for_each(|(number, value)| writer.option(number, value)).ok()?;
        writer.finish(inner.payload()).ok()
    }
}

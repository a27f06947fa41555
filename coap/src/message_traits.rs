//! The traits of the `coap-message` crate, version 0.3, for messages and responses.

use core::convert::Infallible;

use coap_message::error::RenderableOnMinimal;
use coap_message::{MessageOption, MinimalWritableMessage, MutableWritableMessage};
use coap_message::{ReadableMessage, WithSortedOptions};

use crate::server;
use crate::wire::{Code, Message, OptionNumber, Options};

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AnyOption<'a>((OptionNumber, &'a [u8]));

impl MessageOption for AnyOption<'_> {
    fn number(&self) -> u16 {
        self.0.0.0
    }

    fn value(&self) -> &[u8] {
        self.0.1
    }
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AnyOptions<'a>(Options<'a>);

impl<'a> Iterator for AnyOptions<'a> {
    type Item = AnyOption<'a>;

    fn next(&mut self) -> Option<AnyOption<'a>> {
        self.0.next().map(AnyOption)
    }
}

impl ReadableMessage for Message<'_> {
    type Code = u8;
    type MessageOption<'a>
        = AnyOption<'a>
    where
        Self: 'a;
    type OptionsIter<'a>
        = AnyOptions<'a>
    where
        Self: 'a;

    fn code(&self) -> u8 {
        Message::code(self).0
    }

    fn options(&self) -> AnyOptions<'_> {
        AnyOptions(Message::options(self))
    }

    fn payload(&self) -> &[u8] {
        Message::payload(self)
    }
}

impl WithSortedOptions for Message<'_> {}

/// The server still cuts the body into blocks, and turns what does not fit into a 5.00.
impl MinimalWritableMessage for server::Response<'_> {
    type Code = u8;
    type OptionNumber = u16;
    type AddOptionError = Infallible;
    type SetPayloadError = Code;
    type UnionError = Code;

    fn set_code(&mut self, code: u8) {
        server::Response::set_code(self, Code(code));
    }

    fn add_option(&mut self, number: u16, value: &[u8]) -> Result<(), Infallible> {
        self.option(OptionNumber(number), value);
        Ok(())
    }

    fn set_payload(&mut self, payload: &[u8]) -> Result<(), Code> {
        if self.has_own_block() {
            self.payload_mut_with_len(payload.len())?
                .iter_mut()
                .zip(payload)
                .for_each(|(a, b)| *a = *b);
        } else {
            self.write(payload);
        }
        Ok(())
    }
}

/// The payload here is the one block that was asked for. A handler with a longer body adds Block2.
impl MutableWritableMessage for server::Response<'_> {
    fn available_space(&self) -> usize {
        self.window.len() + 1
    }

    fn payload_mut_with_len(&mut self, len: usize) -> Result<&mut [u8], Code> {
        let payload = self.window.get_mut(..len).ok_or(Code::INTERNAL_SERVER_ERROR)?;
        self.len = self.offset + len;
        Ok(payload)
    }

    fn truncate(&mut self, len: usize) -> Result<(), Code> {
        self.len = self.len.min(self.offset.saturating_add(len));
        Ok(())
    }

    fn mutate_options<F: FnMut(u16, &mut [u8])>(&mut self, mut change: F) {
        self.writer.change_options(&mut |number, value| change(number.0, value));
    }
}

impl From<Infallible> for Code {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

impl RenderableOnMinimal for Code {
    type Error<E: RenderableOnMinimal + core::fmt::Debug> = E;

    fn render<M: MinimalWritableMessage>(self, message: &mut M) -> Result<(), M::UnionError> {
        message
            .set_code(<M::Code as coap_message::Code>::new(self.0).map_err(M::convert_code_error)?);
        Ok(())
    }
}

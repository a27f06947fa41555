//! Tries the user's keys on a secured 802.15.4 frame.

use std::collections::HashMap;

use motenet_base::SoftwareAes;
use motenet_ieee802154::wire::{
    self, AssociationStatus, Command, Error, Frame, Header, NestedElement, PayloadElement, Sender,
};
use motenet_ieee802154::{Address, Asn, ExtendedAddress, PanId, ShortAddress};

use super::Decoder;
use super::record::Record;

const MAX_ADDRESSES: usize = 65_536;

/// The extended addresses behind short ones, which nonces are made of.
#[derive(Default)]
pub(super) struct Addresses(HashMap<(Option<PanId>, ShortAddress), ExtendedAddress>);

impl Addresses {
    pub(super) fn learn(&mut self, header: &Header, command: &Command<'_>) {
        let mut add = |pan, short, address| {
            if let Some(Address::Extended(extended)) = address {
                if self.0.len() == MAX_ADDRESSES {
                    self.0.clear();
                }
                self.0.insert((pan, short), extended);
            }
        };
        match *command {
            Command::AssociationResponse(short, AssociationStatus::SUCCESS) => {
                add(header.source_pan(), short, header.dst);
            }
            Command::Realignment(realignment) => {
                add(Some(realignment.pan), realignment.coordinator, header.src);
                add(Some(realignment.pan), realignment.device, header.dst);
            }
            _ => {}
        }
    }

    /// Every nonce that the frame's sender may have used.
    fn senders(&self, header: &Header, asn: Option<Asn>) -> impl Iterator<Item = Sender> + use<> {
        let pan = header.source_pan();
        let (extended, short) = match header.src {
            Some(Address::Extended(address)) => (Some(address), None),
            Some(Address::Short(address)) => (self.0.get(&(pan, address)).copied(), Some(address)),
            None => (None, None),
        };
        let by_extended = extended.map(|address| match asn {
            Some(asn) => Sender::in_slot(address, asn),
            None => Sender::new(address),
        });
        let by_short = || Some(Sender::short_in_slot(pan?, short?, asn?));
        by_extended.into_iter().chain(by_short())
    }
}

impl Decoder<'_> {
    /// Gives the frame in the clear, if it is so already or if a key opens it.
    pub(super) fn unsecure<'p>(
        &mut self,
        record: &mut Record,
        bytes: &[u8],
        asn: Option<Asn>,
        plain: &'p mut Vec<u8>,
    ) -> Option<&'p [u8]> {
        let (header, _) = Header::parse(bytes).ok()?;
        let level = header.security?.level;
        let asn = asn.or_else(|| advertised_asn(bytes));
        let mut failure = None;
        for key in &self.options.keys {
            for sender in self.addresses.senders(&header, asn) {
                bytes.clone_into(plain);
                match wire::unsecure(plain, &mut SoftwareAes::default(), key, sender) {
                    Err(
                        error @ (Error::WrongMic | Error::MissingAsn | Error::MissingFrameCounter),
                    ) => {
                        failure = Some(error);
                    }
                    _ => return Some(plain),
                }
            }
        }
        match failure {
            _ if level == wire::SecurityLevel::None => {}
            _ if self.options.keys.is_empty() => record.problem("the frame is secured; pass --key"),
            None => record.problem("the nonce needs the sender's extended address"),
            Some(Error::WrongMic) => record.problem("no --key matches the integrity code"),
            Some(error) => record.problem(error),
        }
        bytes.clone_into(plain);
        (!level.encrypts()).then_some(plain)
    }
}

fn advertised_asn(bytes: &[u8]) -> Option<Asn> {
    let elements = Frame::parse_unverified(bytes).ok()?.payload_elements;
    elements.iter().find_map(|element| {
        let PayloadElement::Mlme(nested) = element else { return None };
        nested.iter().find_map(|element| match element {
            NestedElement::TschSynchronization { asn, .. } => Some(asn),
            _ => None,
        })
    })
}

//! The MAC as 6LoWPAN sees it, and which neighbour has which link-local address.

use core::net::Ipv6Addr;

use motenet_ieee802154::mac::{Mac, Request};
use motenet_ieee802154::{Address, ExtendedAddress, ShortAddress};
use motenet_sixlowpan::LinkAddress;
use motenet_sixlowpan::interface::LinkLayer;

pub(crate) const fn to_mac(address: LinkAddress) -> Address {
    match address {
        LinkAddress::Short(address) => Address::Short(ShortAddress(address)),
        LinkAddress::Extended(address) => Address::Extended(ExtendedAddress(address)),
    }
}

pub(crate) const fn from_mac(address: Address) -> LinkAddress {
    match address {
        Address::Short(address) => LinkAddress::Short(address.0),
        Address::Extended(address) => LinkAddress::Extended(address.0),
    }
}

pub(crate) fn request(dst: LinkAddress, control: bool) -> Request {
    let mut request = Request::new(to_mac(dst), 0);
    request.control = control;
    request
}

pub(crate) struct Below<'m, M>(pub(crate) &'m M);

impl<M: Mac> LinkLayer for Below<'_, M> {
    fn room(&self, dst: LinkAddress) -> usize {
        self.0.payload_room(&request(dst, false))
    }

    fn is_ready(&self, dst: LinkAddress, control: bool) -> bool {
        // A MAC with no network refuses the frame, which is better than leaving it to go stale.
        !self.0.is_joined() || self.0.can_send(&request(dst, control))
    }
}

/// The last few neighbours whose link-local address does not derive from their link address.
#[derive(Debug, Default)]
pub(crate) struct Aliases([Option<(u64, LinkAddress)>; 4]);

impl Aliases {
    pub(crate) fn learn(&mut self, address: Ipv6Addr, link: LinkAddress) {
        if self.resolve(address) != link {
            let identifier = address.to_bits() as u64;
            let mut carried = Some((identifier, link));
            for slot in &mut self.0 {
                carried = core::mem::replace(slot, carried).filter(|held| held.0 != identifier);
                if carried.is_none() {
                    break;
                }
            }
        }
    }

    pub(crate) fn resolve(&self, address: Ipv6Addr) -> LinkAddress {
        let known = self.0.iter().flatten().find(|held| held.0 == address.to_bits() as u64);
        known.map_or(LinkAddress::of(address), |held| held.1)
    }

    pub(crate) fn link_local(&self, link: LinkAddress) -> Ipv6Addr {
        let known = self.0.iter().flatten().find(|held| held.1 == link);
        known.map_or(link, |held| LinkAddress::of(u128::from(held.0).into())).link_local()
    }
}

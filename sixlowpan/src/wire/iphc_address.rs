//! The forms of an address in a compressed IPv6 header (RFC 6282, 3.1.1 and 3.2).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use crate::link::{LINK_LOCAL_PREFIX, SHORT_IDENTIFIER};
use crate::{Context, Error, LinkAddress};

// The M, AC and AM bits. Among the unicast modes, a higher AM is shorter.
const FULL: u8 = 0;
const IDENTIFIER: u8 = 1;
const SHORT: u8 = 2;
const ELIDED: u8 = 3;
const STATEFUL: u8 = 4;
const UNSPECIFIED: u8 = STATEFUL;
const MULTICAST_FULL: u8 = 8;
const MULTICAST_48: u8 = 9;
const MULTICAST_32: u8 = 10;
const MULTICAST_8: u8 = 11;
const MULTICAST_PREFIX: u8 = 12;

/// How one address is sent.
#[derive(Clone, Copy)]
pub(super) struct Form {
    pub(super) mode: u8,
    /// 0 unless the mode uses another.
    pub(super) context: u8,
}

impl Form {
    const fn stateless(mode: u8) -> Self {
        Self { mode, context: 0 }
    }
}

#[inline(always)]
fn halves(address: Ipv6Addr) -> (u64, u64) {
    ((address.to_bits() >> 64) as u64, address.to_bits() as u64)
}

#[inline(always)]
fn join(high: u64, low: u64) -> Ipv6Addr {
    Ipv6Addr::from_bits(u128::from(high) << 64 | u128::from(low))
}

/// Of two contexts with one number, the first counts.
#[inline(always)]
fn find(contexts: &[Context], id: u8) -> Result<&Context, Error> {
    contexts.iter().find(|context| context.id() == id).ok_or(Error::UnknownContext(id))
}

#[inline(always)]
fn usable(context: &Context, contexts: &[Context]) -> bool {
    context.compresses()
        && find(contexts, context.id()).is_ok_and(|first| core::ptr::eq(first, context))
}

#[inline(always)]
pub(super) fn read_source(
    reader: &mut Reader<'_>,
    form: Form,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Result<Ipv6Addr, Error> {
    let derived = || link.map(LinkAddress::interface_id).ok_or(Error::MissingLinkAddress);
    if form.mode == ELIDED {
        return Ok(join(LINK_LOCAL_PREFIX, derived()?));
    }
    let inline = match form.mode & 3 {
        FULL if form.mode == UNSPECIFIED => return Ok(Ipv6Addr::UNSPECIFIED),
        FULL => return Ok(reader.array::<16>()?.into()),
        IDENTIFIER => Ok(reader.u64_be()?),
        SHORT => Ok(SHORT_IDENTIFIER | u64::from(reader.u16_be()?)),
        _ => derived(),
    };
    if form.mode & STATEFUL == 0 {
        return Ok(join(LINK_LOCAL_PREFIX, inline?));
    }
    let context = find(contexts, form.context)?;
    let open = context.open_bits();
    Ok(join(context.high, context.low | if open == 0 { 0 } else { inline? & open }))
}

#[inline(always)]
pub(super) fn read_destination(
    reader: &mut Reader<'_>,
    form: Form,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Result<Ipv6Addr, Error> {
    if form.mode < MULTICAST_FULL && form.mode != UNSPECIFIED {
        return read_source(reader, form, contexts, link);
    }
    let scoped = |scope: u8| u64::from_be_bytes([0xff, scope, 0, 0, 0, 0, 0, 0]);
    Ok(match form.mode {
        MULTICAST_FULL => reader.array::<16>()?.into(),
        MULTICAST_48 => {
            let [scope, high] = reader.array()?;
            join(scoped(scope), u64::from(high) << 32 | u64::from(reader.u32_be()?))
        }
        MULTICAST_32 => {
            let bits = reader.u32_be()?;
            join(scoped((bits >> 24) as u8), u64::from(bits & 0xff_ffff))
        }
        MULTICAST_8 => join(scoped(2), reader.u8()?.into()),
        MULTICAST_PREFIX => {
            let (flags, group) = (u64::from(reader.u16_be()?), u64::from(reader.u32_be()?));
            let context = find(contexts, form.context)?;
            let len = u64::from(context.prefix_len());
            join(
                0xff << 56 | flags << 40 | len << 32 | context.high >> 32,
                context.high << 32 | group,
            )
        }
        _ => return Err(Error::ReservedAddressMode),
    })
}

#[inline(always)]
pub(super) fn source_form(
    address: Ipv6Addr,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Form {
    if halves(address) == (0, 0) {
        return Form::stateless(UNSPECIFIED);
    }
    unicast_form(address, contexts, link)
}

#[inline(always)]
pub(super) fn destination_form(
    address: Ipv6Addr,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Form {
    if address.is_multicast() {
        multicast_form(address, contexts)
    } else {
        unicast_form(address, contexts, link)
    }
}

#[inline(always)]
fn unicast_form(address: Ipv6Addr, contexts: &[Context], link: &Option<LinkAddress>) -> Form {
    let (high, low) = halves(address);
    // The shortest mode that gives back the bits of `low` that a prefix leaves open.
    let mode_for = |open: u64| {
        if open == 0 || link.is_some_and(|link| (link.interface_id() ^ low) & open == 0) {
            ELIDED
        } else if (SHORT_IDENTIFIER ^ low) & open & !0xffff == 0 {
            SHORT
        } else {
            IDENTIFIER
        }
    };
    let mut best = Form::stateless(if high == LINK_LOCAL_PREFIX { mode_for(!0) } else { FULL });
    if best.mode == ELIDED {
        return best;
    }
    for context in contexts.iter().filter(|context| context.high == high) {
        let open = context.open_bits();
        if low & !open != context.low {
            continue;
        }
        let (mode, so_far) = (mode_for(open), best.mode & 3);
        let spares_id = mode == so_far && context.id() == 0 && best.context != 0;
        if (mode > so_far || spares_id) && usable(context, contexts) {
            best = Form { mode: STATEFUL | mode, context: context.id() };
        }
    }
    best
}

#[inline(always)]
fn multicast_form(address: Ipv6Addr, contexts: &[Context]) -> Form {
    let (high, low) = halves(address);
    if high << 16 == 0 && low >> 40 == 0 {
        return Form::stateless(match low {
            0..0x100 if high >> 48 == 0xff02 => MULTICAST_8,
            0..0x100_0000 => MULTICAST_32,
            _ => MULTICAST_48,
        });
    }
    // RFC 3306 has room for a prefix of up to 64 bits.
    let (len, prefix) = ((high >> 32) as u8, high << 32 | low >> 32);
    (contexts.iter())
        .filter(|context| len <= 64 && context.prefix_len() == len && context.high == prefix)
        .filter(|context| usable(context, contexts))
        .map(Context::id)
        .min()
        .map_or(Form::stateless(MULTICAST_FULL), |context| Form { mode: MULTICAST_PREFIX, context })
}

#[inline(always)]
pub(super) fn write(address: Ipv6Addr, form: Form, writer: &mut Writer<'_>) -> Result<(), Error> {
    if form.mode & !STATEFUL == ELIDED {
        return Ok(());
    }
    let octets @ [_, scope, riid, .., g4, g3, g2, g1, g0] = address.octets();
    Ok(match form.mode {
        FULL | MULTICAST_FULL => writer.array(octets),
        UNSPECIFIED => Ok(()),
        MULTICAST_48 => writer.array([scope, g4, g3, g2, g1, g0]),
        MULTICAST_32 => writer.array([scope, g2, g1, g0]),
        MULTICAST_8 => writer.u8(g0),
        MULTICAST_PREFIX => writer.array([scope, riid, g3, g2, g1, g0]),
        mode if mode & 3 == SHORT => writer.array([g1, g0]),
        _ => writer.u64_be(halves(address).1),
    }?)
}

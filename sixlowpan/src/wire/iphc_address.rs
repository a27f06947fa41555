//! The forms of an address in a compressed IPv6 header (RFC 6282, 3.1.1 and 3.2).

use motenet_base::{BufferFull, Reader, Writer};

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
    /// Link-local, with the identifier that derives from the link address.
    pub(super) const DERIVED: Self = Self::stateless(ELIDED);

    const fn stateless(mode: u8) -> Self {
        Self { mode, context: 0 }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Source,
    Destination,
}

/// An address's high and low 64 bits.
type Halves = (u64, u64);

/// Of two contexts with one number, the first counts.
#[cfg_attr(not(small), inline(always))]
fn find(contexts: &[Context], id: u8) -> Result<&Context, Error> {
    contexts.iter().find(|context| context.id() == id).ok_or(Error::UnknownContext(id))
}

#[cfg_attr(not(small), inline(always))]
fn usable(context: &Context, contexts: &[Context]) -> bool {
    context.compresses()
        && find(contexts, context.id()).is_ok_and(|first| core::ptr::eq(first, context))
}

/// Takes an address in this form, and appends it whole.
#[cfg_attr(not(small), inline(always))]
pub(super) fn read(
    reader: &mut Reader<'_>,
    form: Form,
    end: End,
    contexts: &[Context],
    link: &Option<LinkAddress>,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    let (high, low) = if !cfg!(small) && form.mode == ELIDED {
        (LINK_LOCAL_PREFIX, link.ok_or(Error::MissingLinkAddress)?.interface_id())
    } else if form.mode == UNSPECIFIED && end == End::Destination {
        return Err(Error::ReservedAddressMode);
    } else {
        // The copy lets the caller's reader stay in registers.
        let mut ahead = *reader;
        let halves = match form.mode {
            ..MULTICAST_FULL => read_unicast(&mut ahead, form, contexts, link)?,
            _ => read_multicast(&mut ahead, form, contexts)?,
        };
        *reader = ahead;
        halves
    };
    writer.u64_be(high)?;
    Ok(writer.u64_be(low)?)
}

#[inline(never)]
fn read_unicast(
    reader: &mut Reader<'_>,
    form: Form,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Result<Halves, Error> {
    let derived = || link.map(LinkAddress::interface_id).ok_or(Error::MissingLinkAddress);
    let inline = match form.mode & 3 {
        FULL if form.mode == UNSPECIFIED => return Ok((0, 0)),
        FULL => return Ok((reader.u64_be()?, reader.u64_be()?)),
        IDENTIFIER => Ok(reader.u64_be()?),
        SHORT => Ok(SHORT_IDENTIFIER | u64::from(reader.u16_be()?)),
        _ => derived(),
    };
    if form.mode & STATEFUL == 0 {
        return Ok((LINK_LOCAL_PREFIX, inline?));
    }
    let context = find(contexts, form.context)?;
    let open = context.open_bits();
    Ok((context.high, context.low | if open == 0 { 0 } else { inline? & open }))
}

#[inline(never)]
fn read_multicast(
    reader: &mut Reader<'_>,
    form: Form,
    contexts: &[Context],
) -> Result<Halves, Error> {
    let scoped = |scope: u8| u64::from_be_bytes([0xff, scope, 0, 0, 0, 0, 0, 0]);
    Ok(match form.mode {
        MULTICAST_FULL => (reader.u64_be()?, reader.u64_be()?),
        MULTICAST_48 => {
            let [scope, high] = reader.array()?;
            (scoped(scope), u64::from(high) << 32 | u64::from(reader.u32_be()?))
        }
        MULTICAST_32 => {
            let bits = reader.u32_be()?;
            (scoped((bits >> 24) as u8), u64::from(bits & 0xff_ffff))
        }
        MULTICAST_8 => (scoped(2), reader.u8()?.into()),
        MULTICAST_PREFIX => {
            let (flags, group) = (u64::from(reader.u16_be()?), u64::from(reader.u32_be()?));
            let context = find(contexts, form.context)?;
            let len = u64::from(context.prefix_len());
            (0xff << 56 | flags << 40 | len << 32 | context.high >> 32, context.high << 32 | group)
        }
        _ => return Err(Error::ReservedAddressMode),
    })
}

#[inline(always)]
pub(super) fn is_link_local(address: &[u8]) -> bool {
    address.first_chunk() == Some(&LINK_LOCAL_PREFIX.to_be_bytes())
}

#[inline(always)]
pub(super) fn has_link_identifier(address: &[u8], link: &Option<LinkAddress>) -> bool {
    let identifier = address.last_chunk().map(|&bytes| u64::from_be_bytes(bytes));
    link.is_some_and(|link| identifier == Some(link.interface_id()))
}

/// Appends the shortest form of `address`, and says which that is.
#[cfg_attr(not(small), inline(always))]
pub(super) fn write(
    address: &[u8; 16],
    end: End,
    contexts: &[Context],
    link: &Option<LinkAddress>,
    writer: &mut Writer<'_>,
) -> Result<Form, BufferFull> {
    let bits = u128::from_be_bytes(*address);
    let halves @ (high, _) = ((bits >> 64) as u64, bits as u64);
    if end == End::Destination && high >> 56 == 0xff {
        let form = multicast_form(halves, contexts);
        write_multicast(address, form.mode, writer)?;
        return Ok(form);
    }
    if end == End::Source && halves == (0, 0) {
        return Ok(Form::stateless(UNSPECIFIED));
    }
    let mut form = stateless_form(halves, link);
    if form.mode != ELIDED && !contexts.is_empty() {
        form = unicast_form(halves, form, contexts, link);
    }
    match form.mode & 3 {
        FULL => write_part::<0, 16>(address, writer)?,
        IDENTIFIER => write_part::<8, 8>(address, writer)?,
        SHORT => write_part::<14, 2>(address, writer)?,
        _ => {}
    }
    Ok(form)
}

/// The shortest mode that gives back the bits of `low` that a prefix leaves open.
#[cfg_attr(not(small), inline(always))]
fn mode_for(low: u64, open: u64, link: &Option<LinkAddress>) -> u8 {
    if open == 0 || link.is_some_and(|link| (link.interface_id() ^ low) & open == 0) {
        ELIDED
    } else if (SHORT_IDENTIFIER ^ low) & open & !0xffff == 0 {
        SHORT
    } else {
        IDENTIFIER
    }
}

#[inline(always)]
fn stateless_form((high, low): Halves, link: &Option<LinkAddress>) -> Form {
    Form::stateless(if high == LINK_LOCAL_PREFIX { mode_for(low, !0, link) } else { FULL })
}

/// The shortest of `best` and the forms under a context.
#[inline(never)]
fn unicast_form(
    (high, low): Halves,
    mut best: Form,
    contexts: &[Context],
    link: &Option<LinkAddress>,
) -> Form {
    for context in contexts.iter().filter(|context| context.high == high) {
        let open = context.open_bits();
        if low & !open != context.low {
            continue;
        }
        let (mode, so_far) = (mode_for(low, open, link), best.mode & 3);
        let spares_id = mode == so_far && context.id() == 0 && best.context != 0;
        if (mode > so_far || spares_id) && usable(context, contexts) {
            best = Form { mode: STATEFUL | mode, context: context.id() };
        }
    }
    best
}

#[cfg_attr(not(small), inline(always))]
fn multicast_form((high, low): Halves, contexts: &[Context]) -> Form {
    if high << 16 != 0 || low >> 40 != 0 {
        return prefixed_form((high, low), contexts);
    }
    Form::stateless(match low {
        0..0x100 if high >> 48 == 0xff02 => MULTICAST_8,
        0..0x100_0000 => MULTICAST_32,
        _ => MULTICAST_48,
    })
}

/// The form of a group that may be made from a prefix. RFC 3306 has room for up to 64 bits of it.
#[cfg_attr(not(small), inline(never))]
fn prefixed_form((high, low): Halves, contexts: &[Context]) -> Form {
    let (len, prefix) = ((high >> 32) as u8, high << 32 | low >> 32);
    let mut best = Form::stateless(MULTICAST_FULL);
    for context in contexts {
        let fits = len <= 64 && context.prefix_len() == len && context.high == prefix;
        let is_lowest = best.mode == MULTICAST_FULL || context.id() < best.context;
        if fits && is_lowest && usable(context, contexts) {
            best = Form { mode: MULTICAST_PREFIX, context: context.id() };
        }
    }
    best
}

#[cfg_attr(not(small), inline(always))]
fn write_multicast(
    address: &[u8; 16],
    mode: u8,
    writer: &mut Writer<'_>,
) -> Result<(), BufferFull> {
    match mode {
        MULTICAST_8 => write_part::<15, 1>(address, writer),
        MULTICAST_32 => {
            write_part::<1, 1>(address, writer)?;
            write_part::<13, 3>(address, writer)
        }
        MULTICAST_48 => {
            write_part::<1, 1>(address, writer)?;
            write_part::<11, 5>(address, writer)
        }
        MULTICAST_PREFIX => {
            write_part::<1, 2>(address, writer)?;
            write_part::<12, 4>(address, writer)
        }
        _ => write_part::<0, 16>(address, writer),
    }
}

/// Appends `LEN` bytes of `address`, from offset `AT`.
#[inline(always)]
fn write_part<const AT: usize, const LEN: usize>(
    address: &[u8; 16],
    writer: &mut Writer<'_>,
) -> Result<(), BufferFull> {
    let part: &[u8; LEN] = address.get(AT..).and_then(<[u8]>::first_chunk).ok_or(BufferFull)?;
    if cfg!(small) { writer.bytes(part) } else { writer.array(*part) }
}

//! A security context: its keys, its nonces and its replay window (RFC 8613 sections 3, 5 and 7).

use core::fmt;

use hkdf::Hkdf;
use motenet_base::{BufferFull, InvalidSetting, Key, Writer};
use sha2::Sha256;

use crate::wire::Tag;

/// COSE's number for AES-CCM-16-64-128.
const ALGORITHM: u8 = 10;
const MAX_ID_CONTEXT: usize = 32;

/// What two endpoints have agreed on. One's sender ID is the other's recipient ID.
#[derive(Clone, Copy)]
pub struct Parameters<'a> {
    master_secret: &'a [u8],
    master_salt: &'a [u8],
    sender_id: &'a [u8],
    recipient_id: &'a [u8],
    id_context: Option<&'a [u8]>,
}

motenet_base::format_as_debug!(Parameters<'_>);

impl<'a> Parameters<'a> {
    /// A secret of at least 16 bytes, and two different IDs of at most 7.
    pub const fn new(master_secret: &'a [u8], sender_id: &'a [u8], recipient_id: &'a [u8]) -> Self {
        Self { master_secret, master_salt: &[], sender_id, recipient_id, id_context: None }
    }

    /// The same with a master salt.
    pub const fn with_salt(self, master_salt: &'a [u8]) -> Self {
        Self { master_salt, ..self }
    }

    /// The same with an ID context of at most 32 bytes, which every request carries.
    pub const fn with_id_context(self, id_context: &'a [u8]) -> Self {
        Self { id_context: Some(id_context), ..self }
    }

    fn expand<const N: usize>(&self, hkdf: &Hkdf<Sha256>, id: &[u8], kind: &[u8]) -> [u8; N] {
        let (mut info, mut out) = ([0; 56], [0; N]);
        let mut writer = Writer::new(&mut info);
        let mut write = || {
            writer.u8(0x85)?;
            byte_string(&mut writer, id)?;
            match self.id_context {
                Some(id_context) => byte_string(&mut writer, id_context)?,
                None => writer.u8(0xf6)?,
            }
            writer.array([ALGORITHM, 0x60 | kind.len() as u8])?;
            writer.bytes(kind)?;
            writer.u8(N as u8)
        };
        // Neither can fail: the lengths were checked, and N is under one hash.
        _ = write();
        _ = hkdf.expand(writer.written(), &mut out);
        out
    }
}

impl fmt::Debug for Parameters<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Parameters(..)")
    }
}

/// A CBOR byte string of under 256 bytes.
fn byte_string(writer: &mut Writer<'_>, bytes: &[u8]) -> Result<(), BufferFull> {
    match bytes.len() as u8 {
        len @ ..24 => writer.u8(0x40 | len)?,
        len => writer.array([0x58, len])?,
    }
    writer.bytes(bytes)
}

/// One direction of a context.
#[derive(Debug)]
pub(super) struct Party {
    pub(super) id: Tag,
    pub(super) key: Key,
}

/// The keys shared with one peer, and which of its requests have been seen.
#[derive(Debug)]
pub struct Context {
    pub(super) sender: Party,
    pub(super) recipient: Party,
    common_iv: [u8; 13],
    id_context: Option<(u8, [u8; MAX_ID_CONTEXT])>,
    /// Unknown after a reboot, until the peer has echoed.
    pub(super) window: Option<ReplayWindow>,
}

motenet_base::format_as_debug!(Context);

impl Context {
    /// Derives the keys, for AES-CCM-16-64-128 with HKDF SHA-256.
    pub fn new(parameters: &Parameters<'_>) -> Result<Self, InvalidSetting> {
        let Parameters { master_secret, master_salt, sender_id, recipient_id, id_context } =
            *parameters;
        let check =
            |name, bytes: &[u8], range| InvalidSetting::check(name, bytes.len() as u64, range);
        check("bytes of the master secret", master_secret, 16..=1024)?;
        check("bytes of the sender ID", sender_id, 0..=7)?;
        check("bytes of the recipient ID", recipient_id, 0..=7)?;
        check(
            "bytes of the ID context",
            id_context.unwrap_or_default(),
            0..=MAX_ID_CONTEXT as u64,
        )?;
        // Equal IDs would give both directions the same key and the same nonces.
        InvalidSetting::check(
            "the number of different IDs",
            1 + u8::from(sender_id != recipient_id),
            2..=2,
        )?;
        let hkdf = Hkdf::new(Some(master_salt), master_secret);
        let party = |id| Party {
            id: Tag::new(id).unwrap_or_default(),
            key: Key::new(parameters.expand(&hkdf, id, b"Key")),
        };
        let id_context = id_context.map(|bytes| {
            let mut copy = [0; MAX_ID_CONTEXT];
            copy.iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
            (bytes.len() as u8, copy)
        });
        let (sender, recipient) = (party(sender_id), party(recipient_id));
        let common_iv = parameters.expand(&hkdf, &[], b"IV");
        Ok(Self { sender, recipient, common_iv, id_context, window: Some(ReplayWindow::default()) })
    }

    pub(super) fn id_context(&self) -> Option<&[u8]> {
        self.id_context.as_ref().and_then(|(len, bytes)| bytes.get(..usize::from(*len)))
    }

    /// The nonce of a Partial IV that the endpoint called `id` chose.
    pub(super) fn nonce(&self, id: &Tag, partial_iv: &[u8]) -> [u8; 13] {
        let mix = |field: &mut [u8], bytes: &[u8]| {
            field.iter_mut().rev().zip(bytes.iter().rev()).for_each(|(to, from)| *to ^= from);
        };
        let mut nonce = self.common_iv;
        nonce[0] ^= id.as_bytes().len() as u8;
        mix(&mut nonce[..8], id.as_bytes());
        mix(&mut nonce, partial_iv);
        nonce
    }
}

/// What ties a message to the request that `requester` sent with `partial_iv` (section 5.4).
pub(super) fn associated_data<'b>(
    requester: &Tag,
    partial_iv: &[u8],
    out: &'b mut [u8; 32],
) -> Result<&'b [u8], BufferFull> {
    let mut writer = Writer::new(out);
    writer.bytes(b"\x83\x68Encrypt0\x40")?;
    let len = 7 + requester.as_bytes().len() + partial_iv.len();
    writer.array([0x40 | len as u8, 0x85, 1, 0x81, ALGORITHM])?;
    for field in [requester.as_bytes(), partial_iv, &[]] {
        byte_string(&mut writer, field)?;
    }
    Ok(writer.into_written())
}

/// Which of the latest 64 sequence numbers have been seen. Older ones count as seen.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ReplayWindow {
    highest: u64,
    /// Bit n stands for `highest - n`.
    seen: u64,
}

impl ReplayWindow {
    /// A window that takes only numbers above this one.
    pub(super) fn above(highest: u64) -> Self {
        Self { highest, seen: u64::MAX }
    }

    /// Notes a number, and says whether it is new.
    pub(super) fn accept(&mut self, number: u64) -> bool {
        if number > self.highest {
            self.seen = self.seen.unbounded_shl((number - self.highest).min(64) as u32);
            self.highest = number;
        }
        let bit = 1u64.unbounded_shl((self.highest - number).min(64) as u32);
        let is_new = bit & !self.seen != 0;
        self.seen |= bit;
        is_new
    }
}

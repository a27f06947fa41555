//! The value of the Block1 and Block2 options (RFC 7959 section 2.2).

/// A power of two from 16 to 1,024 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BlockSize(u8);

impl BlockSize {
    /// 16 bytes.
    pub const MIN: Self = Self(0);
    /// 1,024 bytes.
    pub const MAX: Self = Self(6);

    /// The size of exactly this many bytes.
    pub fn new(bytes: usize) -> Option<Self> {
        Some(Self::within(bytes)).filter(|size| size.bytes() == bytes)
    }

    /// The largest size that is at most `bytes`, or else the smallest.
    pub fn within(bytes: usize) -> Self {
        Self(((bytes.min(1024) | 16).ilog2() - 4) as u8)
    }

    /// The size in bytes.
    pub const fn bytes(self) -> usize {
        16 << (self.0 & 7)
    }

    /// The SZX field.
    pub const fn exponent(self) -> u8 {
        self.0
    }
}

/// Which part of a body a message holds or asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Block(u32);

impl Block {
    /// The block that holds the byte at `offset`, unless its number is over 20 bits.
    pub fn at(offset: u32, size: BlockSize, more: bool) -> Option<Self> {
        let number = offset >> (size.0 + 4);
        (number < 1 << 20).then(|| Self(number << 4 | u32::from(more) << 3 | u32::from(size.0)))
    }

    /// The block of an option's value, unless that is over 24 bits or has the reserved size.
    pub fn from_value(value: u32) -> Option<Self> {
        (value < 1 << 24 && value & 7 != 7).then_some(Self(value))
    }

    /// The option's value.
    pub const fn value(self) -> u32 {
        self.0
    }

    /// How many blocks of this size come before it.
    pub const fn number(self) -> u32 {
        self.0 >> 4
    }

    /// Whether more blocks follow.
    pub const fn more(self) -> bool {
        self.0 & 8 != 0
    }

    /// The size of every block but the last.
    pub const fn size(self) -> BlockSize {
        BlockSize(self.0 as u8 & 7)
    }

    /// How many bytes come before it.
    pub const fn offset(self) -> u32 {
        self.number() << (self.size().0 + 4)
    }

    /// Whether this block may have a payload of `len` bytes.
    pub const fn holds(self, len: usize) -> bool {
        if self.more() { len == self.size().bytes() } else { len <= self.size().bytes() }
    }
}

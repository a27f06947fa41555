//! Remembers how addresses are written, since a capture repeats few and writing one is slow.

use std::fmt::Write;
use std::net::IpAddr;

use super::record::Value;

const SLOT_BITS: u32 = 11;

/// Each address has one slot, which it takes from whichever had it before.
pub(super) struct Spellings(Vec<(Value, String)>);

impl Spellings {
    pub(super) fn new() -> Self {
        let unused = Value::Flag(false);
        Self(vec![(unused.clone(), unused.to_string()); 1 << SLOT_BITS])
    }

    /// The same text as `value`'s `Display`.
    pub(super) fn of(&mut self, value: &Value) -> &str {
        let bits = match *value {
            Value::Hex(address) => address.into(),
            Value::Eui64(address) => address,
            Value::Ip(IpAddr::V6(address)) => {
                (address.to_bits() >> 64) as u64 ^ address.to_bits() as u64
            }
            _ => 0,
        };
        let slot = bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS);
        let (known, text) = &mut self.0[slot as usize];
        if known != value {
            known.clone_from(value);
            text.clear();
            _ = write!(text, "{value}");
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv6Addr;

    use super::*;

    #[test]
    fn more_addresses_than_slots_are_all_spelt_right() {
        let mut spellings = Spellings::new();
        for n in (0..3000).chain(0..3000) {
            let ip = Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, n).into();
            for value in [Value::Hex(n), Value::Eui64(n.into()), ip, Value::Flag(n % 2 == 0)] {
                assert_eq!(spellings.of(&value), value.to_string());
            }
        }
    }
}

//! The endpoint's one secret, from which come tokens, Echo values and digests.

// `SipHasher` is SipHash-2-4 for good. It is deprecated only as a hasher for maps.
#![expect(deprecated)]

use core::fmt;
use core::hash::{Hasher, SipHasher};
use core::net::SocketAddr;

use motenet_base::{Random, SeededRandom};

pub(crate) struct Secret {
    key: [u64; 2],
    draws: u64,
    /// For timers, which need not be secret. With it, a plain server links no SipHash.
    pub(crate) jitter: SeededRandom,
}

/// Keeps the digests of one use apart from those of another.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Draw,
    Echo,
    Upload,
}

impl Secret {
    pub(crate) fn new(random: &mut dyn Random) -> Self {
        let mut half = || u64::from(random.next_u32()) << 32 | u64::from(random.next_u32());
        Self { key: [half(), half()], draws: 0, jitter: SeededRandom::new(half()) }
    }

    pub(crate) fn digest(&self, purpose: Purpose) -> Digest {
        let mut digest = Digest(SipHasher::new_with_keys(self.key[0], self.key[1]));
        digest.add(&[purpose as u8]);
        digest
    }

    /// A number that no peer can predict.
    pub(crate) fn draw(&mut self) -> u32 {
        self.draws = self.draws.wrapping_add(1);
        self.digest(Purpose::Draw).add(&self.draws.to_le_bytes()).finish() as u32
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// A keyed hash that no peer can predict or make collide.
pub(crate) struct Digest(SipHasher);

impl Digest {
    #[inline(never)]
    pub(crate) fn add(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.write(bytes);
        self
    }

    pub(crate) fn add_peer(&mut self, peer: &SocketAddr) -> &mut Self {
        match peer {
            SocketAddr::V4(peer) => self.add(&peer.ip().octets()),
            SocketAddr::V6(peer) => self.add(&peer.ip().octets()),
        }
        .add(&peer.port().to_le_bytes())
    }

    #[inline(never)]
    pub(crate) fn finish(&self) -> u64 {
        self.0.finish()
    }
}

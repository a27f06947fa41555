//! Where OSCORE meets the message layer.

/// Ties a response to the protected request that it answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Binding {
    /// The security context's index plus one, or 0 for a message in the clear.
    pub(crate) context: u8,
    /// The request's nonce may protect one response, and has not yet.
    pub(crate) nonce_unused: bool,
    /// The request's Partial IV is the last `len` bytes.
    pub(crate) partial_iv: [u8; 5],
    pub(crate) len: u8,
}

impl Binding {
    pub(crate) const CLEAR: Self =
        Self { context: 0, nonce_unused: false, partial_iv: [0; 5], len: 0 };

    /// The Partial IV plus one, or 0 without one. A received response has its own here.
    pub(crate) fn order(&self) -> u64 {
        let [a, b, c, d, e] = self.partial_iv;
        u64::from_be_bytes([0, 0, 0, a, b, c, d, e]) + u64::from(self.len > 0)
    }
}

/// What is done to each message before it is kept for sending. `()` does nothing.
pub trait Protection {
    /// Whether the binding's security context exists.
    fn knows(&self, binding: &Binding) -> bool {
        binding.context == 0
    }

    /// The most bytes that [`Self::protect`] adds.
    fn overhead(&self, _binding: &Binding) -> usize {
        0
    }

    /// Whether a message that needs a new sequence number can be protected now.
    fn is_ready(&self, _binding: &Binding) -> bool {
        true
    }

    /// Protects the first `len` bytes of `buffer` in place, and gives the new length.
    fn protect(&mut self, binding: &mut Binding, _buffer: &mut [u8], len: usize) -> Option<usize> {
        (binding.context == 0).then_some(len)
    }
}

impl Protection for () {}

//! The macros behind each crate's `defmt` and `log` features, which are those of the calling crate.

/// Makes a type `defmt::Format` through its `Debug`, where that is written by hand or the fields
/// are private. Type parameters go first, in square brackets.
#[doc(hidden)]
#[macro_export]
macro_rules! format_as_debug {
    ([$($parameters:tt)*] $type:ty) => {
        #[cfg(feature = "defmt")]
        impl<$($parameters)*> defmt::Format for $type
        where
            Self: core::fmt::Debug,
        {
            fn format(&self, formatter: defmt::Formatter<'_>) {
                defmt::Format::format(&defmt::Debug2Format(self), formatter);
            }
        }
    };
    ($type:ty) => {
        $crate::format_as_debug!([] $type);
    };
}

/// Logs a value at debug level, after a label, and gives it back.
#[doc(hidden)]
#[macro_export]
macro_rules! traced {
    ($label:literal, $value:expr) => {{
        let value = $value;
        #[cfg(feature = "defmt")]
        defmt::debug!("{=istr}: {}", defmt::intern!($label), value);
        #[cfg(feature = "log")]
        log::debug!("{}: {:?}", $label, value);
        value
    }};
}

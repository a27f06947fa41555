//! A run of options, elements or addresses that reads the same off the wire and out of a slice.

use core::fmt;

use crate::{Reader, Writer};

/// One entry of a [`List`], which knows its own layout.
pub trait Item<'a>: Copy {
    /// Why reading or writing can fail.
    type Error;

    /// Takes one entry, of at least one byte.
    fn read(reader: &mut Reader<'a>) -> Result<Self, Self::Error>;

    /// Appends this entry.
    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Self::Error>;
}

/// Entries that are borrowed either from checked wire bytes or from the caller's slice.
///
/// A parser hands out the first kind, and decodes entries only as they are visited. To emit a
/// message, make the second kind with `List::new(&[..])`.
#[derive(Clone, Copy)]
pub struct List<'a, T>(Source<'a, T>);

crate::format_as_debug!(['a, T] List<'a, T>);

#[derive(Clone, Copy)]
enum Source<'a, T> {
    Wire(&'a [u8]),
    Slice(&'a [T]),
}

impl<'a, T> List<'a, T> {
    /// A list of no entries.
    pub const EMPTY: Self = Self(Source::Wire(&[]));

    /// A list of the caller's entries.
    pub const fn new(items: &'a [T]) -> Self {
        Self(Source::Slice(items))
    }

    /// Wire bytes that the caller has checked. The list would end at an entry that does not read.
    #[doc(hidden)]
    pub const fn from_checked(bytes: &'a [u8]) -> Self {
        Self(Source::Wire(bytes))
    }

    /// Whether there are no entries.
    pub const fn is_empty(&self) -> bool {
        match self.0 {
            Source::Wire(bytes) => bytes.is_empty(),
            Source::Slice(items) => items.is_empty(),
        }
    }
}

impl<'a, T: Item<'a>> List<'a, T> {
    /// Checks that `bytes` are whole entries from end to end.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, T::Error> {
        Self::read_while(&mut Reader::new(bytes), |reader| !reader.is_empty())
    }

    /// Takes exactly `count` entries.
    pub fn read(reader: &mut Reader<'a>, count: usize) -> Result<Self, T::Error> {
        let mut left = 0..count;
        Self::read_while(reader, |_| left.next().is_some())
    }

    /// Takes entries for as long as `more` says that another follows.
    pub fn read_while(
        reader: &mut Reader<'a>,
        mut more: impl FnMut(Reader<'a>) -> bool,
    ) -> Result<Self, T::Error> {
        let start = *reader;
        while more(*reader) {
            T::read(reader)?;
        }
        Ok(Self(Source::Wire(reader.since(start))))
    }

    /// Appends every entry.
    pub fn write(&self, writer: &mut Writer<'_>) -> Result<(), T::Error> {
        self.iter().try_for_each(|item| item.write(writer))
    }

    /// The entries, in order.
    pub fn iter(&self) -> Items<'a, T> {
        Items(self.0)
    }
}

/// The entries of a [`List`].
#[derive(Clone)]
pub struct Items<'a, T>(Source<'a, T>);

crate::format_as_debug!(['a, T] Items<'a, T>);

impl<'a, T: Item<'a>> Iterator for Items<'a, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        match &mut self.0 {
            Source::Slice(items) => items.split_off_first().copied(),
            Source::Wire([]) => None,
            Source::Wire(bytes) => {
                let mut reader = Reader::new(bytes);
                let item = T::read(&mut reader).ok()?;
                *bytes = reader.rest();
                Some(item)
            }
        }
    }
}

impl<'a, T: Item<'a>> IntoIterator for List<'a, T> {
    type Item = T;
    type IntoIter = Items<'a, T>;

    fn into_iter(self) -> Items<'a, T> {
        self.iter()
    }
}

impl<T> Default for List<'_, T> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<'a, T: Item<'a> + PartialEq> PartialEq for List<'a, T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<'a, T: Item<'a> + Eq> Eq for List<'a, T> {}

impl<'a, T: Item<'a> + fmt::Debug> fmt::Debug for List<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().fmt(f)
    }
}

impl<'a, T: Item<'a> + fmt::Debug> fmt::Debug for Items<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

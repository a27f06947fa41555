//! Any control message, told apart by its ICMPv6 code.

use motenet_base::{Reader, Writer};

use super::{Dao, DaoAck, Dio, Dis, Options};
use crate::Error;

/// A control message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message<'a> {
    /// Asks for DIOs.
    Dis(Dis<'a>),
    /// Advertises a DODAG.
    Dio(Dio<'a>),
    /// Advertises destinations to the nodes above.
    Dao(Dao<'a>),
    /// Answers a DAO.
    DaoAck(DaoAck<'a>),
    /// Clears a path that destinations have left (RFC 9009). It has a DAO's layout.
    Dco(Dao<'a>),
    /// Answers a DCO. It has a DAO-ACK's layout.
    DcoAck(DaoAck<'a>),
    /// Another code, with its body.
    Other(u8, &'a [u8]),
}

impl<'a> Message<'a> {
    /// The code of a DIS.
    pub const DIS: u8 = 0;
    /// The code of a DIO.
    pub const DIO: u8 = 1;
    /// The code of a DAO.
    pub const DAO: u8 = 2;
    /// The code of a DAO-ACK.
    pub const DAO_ACK: u8 = 3;
    /// The code of a DCO.
    pub const DCO: u8 = 7;
    /// The code of a DCO-ACK.
    pub const DCO_ACK: u8 = 8;

    /// Checks a whole message. The secure variants, and the consistency check that only they
    /// use, give [`Error::Secure`].
    pub fn parse(code: u8, body: &'a [u8]) -> Result<Self, Error> {
        let reader = &mut Reader::new(body);
        Ok(match code {
            Self::DIS => Self::Dis(Dis::read(reader)?),
            Self::DIO => Self::Dio(Dio::read(reader)?),
            Self::DAO => Self::Dao(Dao::read(reader)?),
            Self::DAO_ACK => Self::DaoAck(DaoAck::read(reader)?),
            Self::DCO => Self::Dco(Dao::read(reader)?),
            Self::DCO_ACK => Self::DcoAck(DaoAck::read(reader)?),
            0x80.. => return Err(Error::Secure(code)),
            _ => Self::Other(code, body),
        })
    }

    /// The ICMPv6 code.
    pub const fn code(&self) -> u8 {
        match self {
            Self::Dis(_) => Self::DIS,
            Self::Dio(_) => Self::DIO,
            Self::Dao(_) => Self::DAO,
            Self::DaoAck(_) => Self::DAO_ACK,
            Self::Dco(_) => Self::DCO,
            Self::DcoAck(_) => Self::DCO_ACK,
            Self::Other(code, _) => *code,
        }
    }

    /// The options.
    pub const fn options(&self) -> Options<'a> {
        match self {
            Self::Dis(dis) => dis.options,
            Self::Dio(dio) => dio.options,
            Self::Dao(dao) | Self::Dco(dao) => dao.options,
            Self::DaoAck(ack) | Self::DcoAck(ack) => ack.options,
            Self::Other(..) => Options::EMPTY,
        }
    }

    /// Writes the body, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let writer = &mut Writer::new(out);
        match self {
            Self::Dis(dis) => dis.write_base(writer)?,
            Self::Dio(dio) => dio.write_base(writer)?,
            Self::Dao(dao) | Self::Dco(dao) => dao.write_base(writer)?,
            Self::DaoAck(ack) | Self::DcoAck(ack) => ack.write_base(writer)?,
            Self::Other(_, body) => writer.bytes(body)?,
        }
        self.options().write(writer)?;
        Ok(writer.len())
    }
}

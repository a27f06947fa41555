//! Methods and response codes.

use core::fmt;

/// A method or a response code: a class of three bits, and a detail of five.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Code(pub u8);

macro_rules! codes {
    ($($name:ident $class:literal $detail:literal $text:literal,)*) => {
        impl Code {
            $(
                #[doc = concat!($text, ".")]
                pub const $name: Self = Self($class << 5 | $detail);
            )*

            /// The registered name.
            pub const fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

codes! {
    EMPTY 0 0 "Empty",
    GET 0 1 "GET",
    POST 0 2 "POST",
    PUT 0 3 "PUT",
    DELETE 0 4 "DELETE",
    FETCH 0 5 "FETCH",
    PATCH 0 6 "PATCH",
    IPATCH 0 7 "iPATCH",
    CREATED 2 1 "Created",
    DELETED 2 2 "Deleted",
    VALID 2 3 "Valid",
    CHANGED 2 4 "Changed",
    CONTENT 2 5 "Content",
    CONTINUE 2 31 "Continue",
    BAD_REQUEST 4 0 "Bad Request",
    UNAUTHORIZED 4 1 "Unauthorized",
    BAD_OPTION 4 2 "Bad Option",
    FORBIDDEN 4 3 "Forbidden",
    NOT_FOUND 4 4 "Not Found",
    METHOD_NOT_ALLOWED 4 5 "Method Not Allowed",
    NOT_ACCEPTABLE 4 6 "Not Acceptable",
    REQUEST_ENTITY_INCOMPLETE 4 8 "Request Entity Incomplete",
    CONFLICT 4 9 "Conflict",
    PRECONDITION_FAILED 4 12 "Precondition Failed",
    REQUEST_ENTITY_TOO_LARGE 4 13 "Request Entity Too Large",
    UNSUPPORTED_CONTENT_FORMAT 4 15 "Unsupported Content-Format",
    UNPROCESSABLE_ENTITY 4 22 "Unprocessable Entity",
    TOO_MANY_REQUESTS 4 29 "Too Many Requests",
    INTERNAL_SERVER_ERROR 5 0 "Internal Server Error",
    NOT_IMPLEMENTED 5 1 "Not Implemented",
    BAD_GATEWAY 5 2 "Bad Gateway",
    SERVICE_UNAVAILABLE 5 3 "Service Unavailable",
    GATEWAY_TIMEOUT 5 4 "Gateway Timeout",
    PROXYING_NOT_SUPPORTED 5 5 "Proxying Not Supported",
    HOP_LIMIT_REACHED 5 8 "Hop Limit Reached",
}

impl Code {
    /// The 4 of 4.13.
    pub const fn class(self) -> u8 {
        self.0 >> 5
    }

    /// The 13 of 4.13.
    pub const fn detail(self) -> u8 {
        self.0 & 31
    }

    /// Whether this is a method.
    pub const fn is_request(self) -> bool {
        matches!(self.0, 1..32)
    }

    /// Whether this is of class 2, 4 or 5.
    pub const fn is_response(self) -> bool {
        matches!(self.class(), 2 | 4 | 5)
    }

    /// Whether this is of class 2.
    pub const fn is_success(self) -> bool {
        self.class() == 2
    }

    /// Whether this is a method that changes nothing: GET or FETCH.
    pub const fn is_safe(self) -> bool {
        matches!(self, Self::GET | Self::FETCH)
    }

    /// Whether this is a method that does the same when run twice as when run once.
    pub const fn is_idempotent(self) -> bool {
        self.is_safe() || matches!(self, Self::PUT | Self::DELETE | Self::IPATCH)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) if self.class() == 0 => f.write_str(name),
            Some(name) => write!(f, "{}.{:02} {name}", self.class(), self.detail()),
            None => write!(f, "{}.{:02}", self.class(), self.detail()),
        }
    }
}

impl core::error::Error for Code {}

/// A response that does not fit is the server's fault.
impl From<motenet_base::BufferFull> for Code {
    fn from(_: motenet_base::BufferFull) -> Self {
        Self::INTERNAL_SERVER_ERROR
    }
}

/// Lets a handler use `write!(..)?`.
impl From<fmt::Error> for Code {
    fn from(_: fmt::Error) -> Self {
        Self::INTERNAL_SERVER_ERROR
    }
}

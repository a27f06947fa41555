//! Neighbour discovery's messages.

use std::net::Ipv6Addr;

use arbitrary::{Result, Unstructured};
use motenet_sixlowpan::ip::Icmpv6;
use motenet_sixlowpan::wire::nd::Message;

use crate::{assert_needs, several};

/// The type, code and body of a message that is nearly always well formed.
pub fn message(u: &mut Unstructured<'_>, target: Ipv6Addr) -> Result<((u8, u8), Vec<u8>)> {
    let kind = *u.choose(&[133, 134, 135, 136, 157, 158])?;
    let mut body = u.arbitrary::<[u8; 4]>()?.to_vec();
    if matches!(kind, 134 | 157 | 158) {
        body.extend(u.arbitrary::<[u8; 8]>()?);
    }
    if kind > 134 {
        body.extend(target.octets());
    }
    let options = several(u, 4, |u| {
        let shapes = [
            (1, 2),
            (2, 1),
            (3, 4),
            (5, 1),
            (33, 2),
            (33, 5),
            (34, 2),
            (34, 3),
            (35, 3),
            (36, 1),
            (99, 1),
        ];
        let (kind, units) = *u.choose(&shapes)?;
        // Zeros and 64 are what most fields need to be taken seriously.
        let byte = |u: &mut Unstructured<'_>| {
            u.arbitrary().and_then(|any| u.choose(&[0, 0, 64, any]).copied())
        };
        [Ok(kind), Ok(units)]
            .into_iter()
            .chain((2..units * 8).map(|_| byte(u)))
            .collect::<Result<Vec<u8>>>()
    })?;
    body.extend(options.concat());
    Ok(((kind, u8::from(kind > 136 && u.arbitrary()?)), body))
}

/// Whatever parses is written so that it parses the same, and into no shorter buffer.
pub fn parse(u: &mut Unstructured<'_>) -> Result<()> {
    let target = u.arbitrary::<u128>()?.into();
    let ((kind, code), mut body) = message(u, target)?;
    crate::damage(u, &mut body)?;
    for len in 0..=body.len() {
        let Ok(parsed) = Message::parse(&Icmpv6 { kind, code, checksum: 0, body: &body[..len] })
        else {
            continue;
        };
        let mut out = vec![0; len];
        let (len, kind, code) =
            (parsed.emit(&mut out).unwrap(), parsed.body.kind(), parsed.body.code());
        assert_eq!(
            Message::parse(&Icmpv6 { kind, code, checksum: 0, body: &out[..len] }),
            Ok(parsed)
        );
        assert_needs(len, |out| parsed.emit(out));
    }
    Ok(())
}

crate::seeded! {
    messages_come_back_the_same: parse * 500,
}

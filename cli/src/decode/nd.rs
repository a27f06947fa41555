//! The fields of neighbour discovery. Advertised contexts are kept for the frames that follow.

use motenet_sixlowpan::LinkAddress;
use motenet_sixlowpan::ip::Icmpv6;
use motenet_sixlowpan::wire::nd::{Body, Message, NdOption, Registration};

use super::Decoder;
use super::record::{Record, Value};

impl Decoder<'_> {
    pub(super) fn discovery(&mut self, record: &mut Record, icmp: &Icmpv6<'_>) {
        let Some(message) = record.check(Message::parse(icmp)) else { return };
        body_fields(record, &message.body);
        for option in message.options {
            option_fields(record, &option);
            if let NdOption::Context { context, lifetime_minutes: 1.. } = option {
                self.lowpan.learn(context);
            }
        }
    }
}

fn body_fields(record: &mut Record, body: &Body) {
    let address = match *body {
        Body::RouterAdvertisement(fields) => {
            record.push("icmpv6.nd.ra.cur_hop_limit", fields.hop_limit);
            return record.push("icmpv6.nd.ra.router_lifetime", fields.lifetime_secs);
        }
        Body::NeighbourSolicitation(target) => {
            record.push("icmpv6.nd.ns.target_address", target);
            target
        }
        Body::NeighbourAdvertisement(fields) => {
            record.push("icmpv6.nd.na.flag.r", fields.router);
            record.push("icmpv6.nd.na.flag.s", fields.solicited);
            record.push("icmpv6.nd.na.flag.o", fields.overrides);
            record.push("icmpv6.nd.na.target_address", fields.target);
            fields.target
        }
        Body::DuplicateRequest(address, claim) | Body::DuplicateConfirmation(address, claim) => {
            record.push("icmpv6.6lowpannd.da.status", claim.status.0);
            record.push("icmpv6.6lowpannd.da.lifetime", claim.lifetime_minutes);
            record.push("icmpv6.6lowpannd.da.eui64", eui64(&claim));
            record.push("icmpv6.6lowpannd.da.reg_addr", address);
            address
        }
        _ => return,
    };
    record.describe_more(format_args!(" for {address}"));
}

fn eui64(claim: &Registration) -> Value {
    Value::Eui64(claim.owner.as_bytes().first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes)))
}

fn option_fields(record: &mut Record, option: &NdOption<'_>) {
    record.push("icmpv6.opt.type", option.kind());
    match *option {
        NdOption::Source(address) | NdOption::Target(address) => match address {
            LinkAddress::Short(address) => record.push("icmpv6.opt.linkaddr", Value::Hex(address)),
            LinkAddress::Extended(address) => {
                record.push("icmpv6.opt.linkaddr_eui64", Value::Eui64(address))
            }
        },
        NdOption::Prefix(fields) => {
            record.push("icmpv6.opt.prefix", fields.prefix);
            record.push("icmpv6.opt.prefix.length", fields.prefix_len);
            record.push("icmpv6.opt.prefix.valid_lifetime", fields.valid_lifetime_secs);
            record.describe_more(format_args!(", prefix {}/{}", fields.prefix, fields.prefix_len));
        }
        NdOption::Mtu(mtu) => record.push("icmpv6.opt.mtu", mtu),
        NdOption::Registration(claim) => {
            record.push("icmpv6.opt.aro.status", claim.status.0);
            record.push("icmpv6.opt.aro.registration_lifetime", claim.lifetime_minutes);
            record.push("icmpv6.opt.aro.eui64", eui64(&claim));
            record.describe_more(format_args!(", registration with status {}", claim.status.0));
        }
        NdOption::Context { context, lifetime_minutes } => {
            record.push("icmpv6.opt.6co.flag.cid", context.id());
            record.push("icmpv6.opt.6co.flag.c", context.compresses());
            record.push("icmpv6.opt.6co.context_length", context.prefix_len());
            record.push("icmpv6.opt.6co.context_prefix", context.prefix());
            record.push("icmpv6.opt.6co.valid_lifetime", lifetime_minutes);
        }
        NdOption::BorderRouter(origin) => {
            record.push("icmpv6.opt.abro.version_low", origin.version as u16);
            record.push("icmpv6.opt.abro.version_high", (origin.version >> 16) as u16);
            record.push("icmpv6.opt.abro.6lbr_address", origin.address);
        }
        _ => {}
    }
}

//! The device objects: announcement, discovery, binding and management.

use motenet_base::internal::discard;
use motenet_base::{Duration, Instant, List};
use motenet_ieee802154::ShortAddress;
use motenet_zigbee_nwk::Role;
use motenet_zigbee_nwk::internal::Table;
use motenet_zigbee_nwk::wire::broadcast;

use super::{MAX_PAYLOAD, Stack, TRUST_CENTRE, storage};
use crate::tables::insert;
use crate::wire::aps::{Addressing, Recipient};
use crate::wire::zdp::{
    Binding, Children, Described, Endpoint, Message as Zdp, NeighbourRecord, Node, NodeDescriptor,
    Page, SimpleDescriptor, Status, Target,
};
use crate::wire::{ClusterId, ProfileId};
use crate::{Application, Error, Event, Message};

const STACK_REVISION: u16 = 21;

/// As many of `items` as fit in `store`.
fn gather<T: Copy, const N: usize>(
    store: &mut Option<[T; N]>,
    mut items: impl Iterator<Item = T>,
) -> List<'_, T> {
    let Some(first) = items.next() else { return List::EMPTY };
    let store = store.insert([first; N]);
    let len = 1 + store.iter_mut().skip(1).zip(items).map(|(place, item)| *place = item).count();
    List::new(store.get(..len).unwrap_or_default())
}

impl Stack<'_> {
    /// Opens this device and every router to joining devices for up to 254 s, or with 0 closes them.
    pub fn permit_joining(&mut self, now: Instant, seconds: u8) -> Result<(), Error> {
        let seconds = seconds.min(254);
        self.nwk.network().ok_or(Error::NotJoined)?;
        self.nwk.permit_joining(now, Duration::from_secs(seconds.into()));
        self.send_zdp(
            now,
            broadcast::ROUTERS,
            &Zdp::PermitJoiningRequest { seconds, trust_centre: true },
        )
        .map(drop)
    }

    /// Sends an endpoint's bound messages of a cluster to `target` too.
    pub fn bind(
        &mut self,
        src_endpoint: u8,
        cluster: ClusterId,
        target: Target,
    ) -> Result<(), Error> {
        self.mark(storage::BINDINGS);
        insert(
            self.tables.bindings,
            Binding { src: self.nwk.extended_address(), src_endpoint, cluster, target },
        )
    }

    /// Undoes [`Self::bind`], and says whether there was such a binding.
    pub fn unbind(&mut self, src_endpoint: u8, cluster: ClusterId, target: Target) -> bool {
        self.mark(storage::BINDINGS);
        self.tables.bindings.remove(|it| {
            (it.src_endpoint, it.cluster, it.target) == (src_endpoint, cluster, target)
        })
    }

    pub(super) fn announce(&mut self, now: Instant) -> Option<()> {
        let (short, device) = (self.nwk.network()?.address, self.nwk.extended_address());
        let announcement = Zdp::Announcement {
            short,
            device,
            capabilities: self.config.network.role.capabilities(),
        };
        let sent = self.broadcast_zdp(now, broadcast::AWAKE, &announcement);
        self.announce_at = sent.is_none().then_some(now + Duration::from_secs(2));
        sent
    }

    pub(super) fn heard_announcement(
        &mut self,
        now: Instant,
        addressing: Addressing,
        payload: &[u8],
        hop: ShortAddress,
    ) {
        if (addressing.dst, addressing.profile) == (Recipient::Endpoint(0), ProfileId::DEVICE)
            && let Ok((_, Zdp::Announcement { short, device, .. })) =
                Zdp::parse(addressing.cluster, payload)
            && !broadcast::includes(short)
        {
            self.learn(device, short);
            self.nwk.handle_announcement(now, device, short, hop);
            self.tell(Event::Announced { device, address: short });
        }
    }

    fn node_descriptor(&self) -> NodeDescriptor {
        let (role, longest) = (self.config.network.role, MAX_PAYLOAD as u16);
        NodeDescriptor {
            logical_type: u8::from(role != Role::Coordinator) + u8::from(!role.routes()),
            bands: 0x40,
            capabilities: role.capabilities(),
            manufacturer: self.config.manufacturer,
            max_buffer: MAX_PAYLOAD as u8,
            max_incoming: longest,
            server_mask: STACK_REVISION << 9 | if self.is_trust_centre() { 0x41 } else { 0 },
            max_outgoing: longest,
            extended_lists: 0,
        }
    }

    pub(super) fn serve_zdp(
        &mut self,
        now: Instant,
        message: &Message<'_>,
        application: &mut dyn Application,
    ) -> Option<()> {
        let parsed = Zdp::parse(message.addressing.cluster, message.payload);
        let (transaction, request) = parsed.ok().or_else(|| discard(&mut self.stats.malformed))?;
        if request.id() >= 0x8000 {
            if let Zdp::NetworkAddressResponse { status: Status::SUCCESS, device, short, .. }
            | Zdp::IeeeAddressResponse { status: Status::SUCCESS, device, short, .. } = request
                && !broadcast::includes(short)
            {
                self.learn(device, short);
            }
            application.receive(now, self, message);
            return None;
        }
        let (network, own, endpoints) =
            (*self.nwk.network()?, self.nwk.extended_address(), application.endpoints());
        let (mut nodes, mut numbers) = (None::<[Node; 32]>, None::<[Endpoint; 64]>);
        let (mut neighbours, mut bindings) = (None::<[NeighbourRecord; 3]>, None::<[Binding; 3]>);
        let found = |is_found| if is_found { Status::SUCCESS } else { Status::DEVICE_NOT_FOUND };
        let is_us = |device| device == network.address;
        let response = match request {
            Zdp::NetworkAddressRequest { request_type, start, .. }
            | Zdp::IeeeAddressRequest { request_type, start, .. } => {
                let asked = match request {
                    Zdp::NetworkAddressRequest { device, .. } => (device, broadcast::ALL),
                    Zdp::IeeeAddressRequest { device, .. } => {
                        (motenet_ieee802154::ExtendedAddress(u64::MAX), device)
                    }
                    _ => return None,
                };
                let children = || {
                    self.nwk
                        .neighbours()
                        .filter(|it| !it.is_router())
                        .map(|it| (it.extended, it.address))
                };
                let known = [(own, network.address)]
                    .into_iter()
                    .chain(children())
                    .find(|it| it.0 == asked.0 || it.1 == asked.1);
                let status =
                    if request_type > 1 { Status::INVALID_REQUEST } else { found(known.is_some()) };
                let (device, short) = known.or(Some(asked).filter(|_| !message.broadcast))?;
                let addresses = gather(
                    &mut nodes,
                    children().skip(start.into()).map(|it| Node { short: it.1 }),
                );
                let children =
                    (request_type == 1 && is_us(short)).then_some(Children { start, addresses });
                match request.id() {
                    0 => Zdp::NetworkAddressResponse { status, device, short, children },
                    _ => Zdp::IeeeAddressResponse { status, device, short, children },
                }
            }
            Zdp::MatchRequest { device, profile, servers, clients } => {
                let shares = |asked: List<'_, ClusterId>, held: List<'_, ClusterId>| {
                    asked.iter().any(|id| held.iter().any(|it| it == id))
                };
                let is_meant = is_us(device) || broadcast::includes(device);
                let fits = |it: &&SimpleDescriptor<'_>| {
                    is_meant
                        && [it.profile, ProfileId::ANY].contains(&profile)
                        && (shares(servers, it.servers) || shares(clients, it.clients))
                };
                let endpoints = gather(
                    &mut numbers,
                    endpoints.iter().filter(fits).map(|it| Endpoint(it.endpoint)),
                );
                if endpoints.is_empty() && message.broadcast {
                    return None;
                }
                Zdp::MatchResponse {
                    status: found(is_meant),
                    device: if is_meant { network.address } else { device },
                    endpoints,
                }
            }
            Zdp::PermitJoiningRequest { seconds, .. } => {
                let is_allowed = !self.is_trust_centre() || self.config.remote_permit;
                if is_allowed {
                    self.nwk.permit_joining(now, Duration::from_secs(seconds.min(254).into()));
                }
                let status = if is_allowed { Status::SUCCESS } else { Status::NOT_AUTHORISED };
                (!message.broadcast).then_some(Zdp::PermitJoiningResponse { status })?
            }
            Zdp::Announcement { .. } => return None,
            _ if message.broadcast => return None,
            Zdp::NodeDescriptorRequest { device } => Zdp::NodeDescriptorResponse {
                status: found(is_us(device)),
                device,
                descriptor: is_us(device).then(|| self.node_descriptor()),
            },
            Zdp::PowerDescriptorRequest { device } => {
                let power = if self.config.network.role == Role::SleepingEndDevice {
                    0xc441
                } else {
                    0xc110
                };
                Zdp::PowerDescriptorResponse {
                    status: found(is_us(device)),
                    device,
                    descriptor: is_us(device).then_some(power),
                }
            }
            Zdp::SimpleDescriptorRequest { device, endpoint } => {
                let descriptor =
                    endpoints.iter().find(|it| it.endpoint == endpoint && is_us(device)).copied();
                let status = match endpoint {
                    0 | 255 => Status::INVALID_ENDPOINT,
                    _ if is_us(device) && descriptor.is_none() => Status::NOT_ACTIVE,
                    _ => found(is_us(device)),
                };
                Zdp::SimpleDescriptorResponse { status, device, descriptor: Described(descriptor) }
            }
            Zdp::ActiveEndpointsRequest { device } => {
                let all =
                    endpoints.iter().filter(|_| is_us(device)).map(|it| Endpoint(it.endpoint));
                Zdp::ActiveEndpointsResponse {
                    status: found(is_us(device)),
                    device,
                    endpoints: gather(&mut numbers, all),
                }
            }
            Zdp::BindRequest { binding: Binding { src, src_endpoint, cluster, target } } => {
                Zdp::BindResponse {
                    status: match endpoints.iter().any(|it| it.endpoint == src_endpoint) {
                        _ if src != own => Status::NOT_SUPPORTED,
                        true => self
                            .bind(src_endpoint, cluster, target)
                            .map_or(Status::TABLE_FULL, |()| Status::SUCCESS),
                        false => Status::INVALID_ENDPOINT,
                    },
                }
            }
            Zdp::UnbindRequest { binding: Binding { src, src_endpoint, cluster, target } } => {
                let went = src == own && self.unbind(src_endpoint, cluster, target);
                Zdp::UnbindResponse {
                    status: if went { Status::SUCCESS } else { Status::NO_ENTRY },
                }
            }
            Zdp::BindingsRequest { start } => {
                let all = || self.tables.bindings.entries().copied();
                let (total, entries) =
                    (all().count().min(255) as u8, gather(&mut bindings, all().skip(start.into())));
                Zdp::BindingsResponse {
                    status: Status::SUCCESS,
                    page: Some(Page { total, start, entries }),
                }
            }
            Zdp::NeighboursRequest { start } => {
                let records = self.nwk.neighbours().skip(start.into()).map(|it| NeighbourRecord {
                    extended_pan: network.extended_pan,
                    extended: it.extended,
                    short: it.address,
                    kind: (u8::from(it.address != TRUST_CENTRE) + u8::from(!it.is_router()))
                        | u8::from(!it.sleeps()) << 2
                        | (it.relation as u8) << 4,
                    permit_joining: 2,
                    depth: u8::MAX,
                    quality: it.quality,
                });
                let (total, entries) = (
                    self.nwk.neighbours().count().min(255) as u8,
                    gather(&mut neighbours, records),
                );
                Zdp::NeighboursResponse {
                    status: Status::SUCCESS,
                    page: Some(Page { total, start, entries }),
                }
            }
            Zdp::LeaveRequest { device, options } => {
                let status = if self.is_trust_centre()
                    || ![TRUST_CENTRE, network.parent].contains(&message.src)
                {
                    Status::NOT_AUTHORISED
                } else if device == own || device.0 == 0 {
                    // The answer must be queued below while this device is still in the network.
                    _ = self.send_zdp_as(
                        now,
                        message.src,
                        transaction,
                        &Zdp::LeaveResponse { status: Status::SUCCESS },
                    );
                    self.send_due(now, &mut ());
                    self.nwk.leave(now, options & 0x80 != 0, options & 0x40 != 0);
                    return None;
                } else {
                    found(self.nwk.remove_child(now, device, options & 0x80 != 0).is_ok())
                };
                Zdp::LeaveResponse { status }
            }
            _ => Zdp::Other(request.id() | 0x8000, &[Status::NOT_SUPPORTED.0]),
        };
        self.send_zdp_as(now, message.src, transaction, &response)
            .ok()
            .or_else(|| discard(&mut self.stats.overflow))
    }
}

//! Route discovery, and the choice of a next hop.

use motenet_base::internal::discard;
use motenet_base::{Duration, Instant};
use motenet_ieee802154::ShortAddress;

use super::Nwk;
use crate::entries::{Neighbour, Route, Search, Way};
use crate::internal::Table;
use crate::wire::{Command, Header, ManyToOne, RouteReply, RouteRequest, broadcast};

const SEARCH_LIFE: Duration = Duration::from_secs(10);
/// By then a request has crossed the network and its answer has come back.
pub(super) const SEARCH_WAIT: Duration = Duration::from_secs(4);
/// Each is a flood, so a device starts only so many in that time.
const MAX_OWN_SEARCHES: usize = 4;
/// A link that costs more is used only if a discovery chooses it.
const GOOD_COST: u8 = 3;

impl Nwk<'_> {
    /// Looks for a new route to a device that does not answer, and uses the old one meanwhile. It
    /// does so once in 5 s at most, since the cause may be load.
    #[doc(hidden)]
    pub fn doubt_route(&mut self, now: Instant, dst: ShortAddress) {
        if self.is_routing()
            && self.way_to_neighbour(dst).is_none()
            && super::is_time(&mut self.pacing.doubt, now, 5)
        {
            self.search(now, dst, None);
        }
    }

    pub(super) fn forget_route(&mut self, dst: ShortAddress) {
        self.tables.source_routes.remove(|route| route.dst == dst);
        if let Some(route) = self.route_mut(dst) {
            route.next_hop = None;
        }
    }

    pub(super) fn route_mut(&mut self, dst: ShortAddress) -> Option<&mut Route> {
        self.tables.routes.find_mut(|route| route.dst == dst)
    }

    pub(super) fn add_route(
        &mut self,
        now: Instant,
        dst: ShortAddress,
        hop: ShortAddress,
        kind: Option<ManyToOne>,
    ) {
        let worth = |it: &Route| Some((it.many_to_one.is_some(), it.next_hop.is_some(), it.used));
        let Some(slot) = self.tables.routes.place(|it| it.dst == dst, worth) else { return };
        let many_to_one = kind.or(slot.filter(|it| it.dst == dst).and_then(|it| it.many_to_one));
        *slot =
            Some(Route { dst, next_hop: Some(hop), many_to_one, needs_record: true, used: now });
        self.tables.source_routes.remove(|route| route.dst == dst);
        if many_to_one.is_some() {
            self.tables.neighbours.entries_mut().for_each(|child| child.needs_record = true);
        }
        self.release_frames(now, dst);
    }

    pub(super) fn release_frames(&mut self, now: Instant, dst: ShortAddress) {
        for frame in self.tables.frames.entries_mut() {
            if (frame.dst, frame.way) == (dst, Way::Searching) {
                (frame.way, frame.due) = (Way::Routed, now);
            }
        }
    }

    /// The way to a child, or to a neighbour over a good link.
    pub(super) fn way_to_neighbour(&self, dst: ShortAddress) -> Option<Way> {
        let is_near = |it: &&Neighbour| {
            it.cost().map_or(!it.is_router() && it.trusted, |cost| cost <= GOOD_COST)
        };
        self.neighbour(dst).filter(is_near).map(|it| Way::to(dst, it.sleeps()))
    }

    pub(super) fn next_hop(&mut self, now: Instant, dst: ShortAddress) -> Option<ShortAddress> {
        if let Some(route) = self.route_mut(dst).filter(|route| route.next_hop.is_some()) {
            route.used = now;
            return route.next_hop;
        }
        let (tree, network) = (self.config.tree?, self.network);
        let hop = tree.toward(network.address, network.depth, dst).unwrap_or(network.parent);
        self.neighbour(hop)?.cost().map(|_| hop)
    }

    /// Floods a request for a route to `dst`, unless one is under way.
    pub(super) fn search(
        &mut self,
        now: Instant,
        dst: ShortAddress,
        many_to_one: Option<ManyToOne>,
    ) {
        let own = self.network.address;
        let is_open = |it: &Search| {
            (it.originator, it.dst, it.residual_cost) == (own, dst, u8::MAX)
                && now < it.began + SEARCH_WAIT / 2
        };
        let searches = || self.tables.searches.entries();
        let recent =
            searches().filter(|it| it.originator == own && now < it.began + SEARCH_WAIT).count();
        if searches().any(is_open) || (recent >= MAX_OWN_SEARCHES && many_to_one.is_none()) {
            return;
        }
        self.search_id = self.search_id.wrapping_add(1);
        let request = RouteRequest {
            many_to_one,
            multicast: false,
            id: self.search_id,
            dst,
            cost: 0,
            dst_extended: None,
        };
        if self.note_search(now, own, &request, own).is_some() {
            let header = self.command_header(broadcast::ROUTERS, self.config.radius);
            if let Some(frame) = self.queue_command(
                now,
                header,
                Command::RouteRequest(request),
                Way::Direct(broadcast::ALL),
            ) {
                frame.max_tries = 3;
            }
        }
    }

    /// Notes a request, if it is new or has come by a cheaper way.
    fn note_search(
        &mut self,
        now: Instant,
        originator: ShortAddress,
        request: &RouteRequest,
        back: ShortAddress,
    ) -> Option<()> {
        let (id, dst, forward_cost) = (request.id, request.dst, request.cost);
        self.tables.searches.remove(|it| it.began + SEARCH_LIFE <= now);
        let is_it = |it: &Search| (it.originator, it.id) == (originator, id);
        let worth = |it: &Search| (it.began + SEARCH_WAIT <= now).then_some(it.began);
        let Some(slot) = self.tables.searches.place(is_it, worth) else {
            return discard(&mut self.stats.table_full);
        };
        match slot.as_mut().filter(|it| is_it(it)) {
            Some(known) if known.forward_cost <= forward_cost => return None,
            Some(known) => (known.forward_cost, known.back) = (forward_cost, back),
            None => {
                *slot = Some(Search {
                    originator,
                    id,
                    dst,
                    back,
                    forward_cost,
                    residual_cost: u8::MAX,
                    began: now,
                })
            }
        }
        Some(())
    }

    pub(super) fn heard_route_request(
        &mut self,
        now: Instant,
        header: &Header<'_>,
        mut request: RouteRequest,
        hop: ShortAddress,
    ) -> Option<()> {
        let (own, originator) = (self.network.address, header.src);
        request.cost = request.cost.saturating_add(self.neighbour(hop)?.cost()?);
        if originator == own || request.multicast {
            return None;
        }
        self.note_search(now, originator, &request, hop)?;
        let child = self
            .neighbour(request.dst)
            .filter(|it| !it.is_router() && it.trusted)
            .map(|it| it.extended);
        let responder = child.or((request.dst == own).then(|| self.extended_address()));
        if request.many_to_one.is_some() {
            self.add_route(now, originator, hop, request.many_to_one);
        } else if responder.is_some() {
            self.add_route(now, originator, hop, None);
            let reply = RouteReply {
                multicast: false,
                id: request.id,
                originator,
                responder: request.dst,
                cost: child.is_some().into(),
                originator_extended: header.src_extended,
                responder_extended: responder,
            };
            return self.send_reply(now, reply, hop);
        }
        // A cheaper request takes the place of one that still waits.
        self.tables
            .frames
            .remove(|it| it.name == (originator, header.sequence) && it.dst == header.dst);
        let radius = header.radius.checked_sub(1).filter(|&radius| radius > 0)?;
        let due = self.jitter(now + Duration::from_millis(2), 126);
        let command = Command::RouteRequest(request);
        let frame = self.queue_command(
            now,
            Header { radius, ..*header },
            command,
            Way::Direct(broadcast::ALL),
        )?;
        (frame.due, frame.max_tries) = (due, 2);
        Some(())
    }

    pub(super) fn heard_route_reply(
        &mut self,
        now: Instant,
        mut reply: RouteReply,
        hop: ShortAddress,
    ) -> Option<()> {
        reply.cost =
            reply.cost.saturating_add(self.neighbour(hop).and_then(Neighbour::cost).unwrap_or(7));
        let is_it = |it: &&mut Search| {
            (it.originator, it.id, it.dst) == (reply.originator, reply.id, reply.responder)
        };
        let search = self.tables.searches.entries_mut().find(is_it)?;
        // An equal reply goes on too, since the way back may have become cheaper.
        if reply.cost > search.residual_cost {
            return None;
        }
        search.residual_cost = reply.cost.min(u8::MAX - 1);
        let back = search.back;
        self.add_route(now, reply.responder, hop, None);
        if reply.originator == self.network.address {
            return None;
        }
        self.add_route(now, reply.originator, back, None);
        self.send_reply(now, reply, back)
    }

    fn send_reply(&mut self, now: Instant, reply: RouteReply, hop: ShortAddress) -> Option<()> {
        let header = self.command_header(hop, self.config.radius);
        self.queue_command(now, header, Command::RouteReply(reply), Way::Direct(hop)).map(drop)
    }
}

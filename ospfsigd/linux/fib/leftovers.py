"""The OSPF routes that FRR or BIRD left in the kernel when ospfsigd took its place.

FRR's bear OSPF's number, and simply become ours. All of BIRD's bear one number, whatever protocol made them.
So they stay its own until the link-state database shows which were OSPF's.
"""

import errno
from collections.abc import Iterable

from pyroute2.netlink.rtnl import RTM_GETROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoute
from ospfsigd.common.journal import Journal
from ospfsigd.linux.fib.next_hop_objects import ids_for
from ospfsigd.linux.fib.other_daemons import OSPF_PROTOCOL, ZEBRAS_METRIC
from ospfsigd.linux.netlink.next_hop_messages import delete_object, dump_objects
from ospfsigd.linux.netlink.route_decoding import object_of
from ospfsigd.linux.netlink.route_messages import Hop, Place, Shape, Template, any_route_in
from ospfsigd.linux.netlink.route_queries import Query, RouteReader
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket
from ospfsigd.linux.pacing import Paced

MOST_ROUTES = 200_000  # with more, the table is BGP's
_ZEBRAS_OBJECTS = 11  # their protocol

Routes = list[tuple[Prefix, HostRoute]]


async def routes_of(table: int, protocol: int, journal: Journal) -> Routes:
    """Raises OSError or Overrun."""
    found: Routes = []
    async for entry in Paced(RouteReader(journal).dump(Query(table, protocol))):
        if entry and entry[1].whole.protocol == protocol:
            found.append((entry[0], entry[1].whole))
            if len(found) == MOST_ROUTES:
                break
    return found


async def left_by_frr(table: int, journal: Journal) -> Routes:
    """Its next-hop objects tell them from those of a former run. Raises OSError or Overrun."""
    ours = ids_for(Place(table, OSPF_PROTOCOL, 0))
    return [
        (prefix, route)
        async for prefix, route in Paced(await routes_of(table, OSPF_PROTOCOL, journal))
        if route.metric == ZEBRAS_METRIC and route.next_hop_id and route.next_hop_id not in ours
    ]


def zebras_link_objects() -> set[int]:
    """It makes one for each connected subnet too. Raises OSError or Overrun."""
    with NetlinkSocket() as kernel:
        objects = (each for each in dump_objects(kernel) if each.protocol == _ZEBRAS_OBJECTS)
        return {each.id for each in objects if each.hop and each.hop.ifindex}


def place_of(route: HostRoute) -> Place:
    return Place(route.table, route.protocol, route.metric, route.tos)


async def move(routes: Routes, place: Place, kernel: NetlinkSocket) -> int:
    """Writes each in that place, with no next-hop object. Then it deletes the old.

    Gives how many the kernel refused. Raises OSError or Overrun.
    """
    templates: dict[HostRoute, tuple[Template, Template]] = {}
    refused = 0
    async for prefix, route in Paced(routes):
        if route not in templates:
            hops = tuple(sorted(Hop(hop.ifindex, hop.gateway, hop.onlink) for hop in route.hops))
            old = Shape(place_of(route), group=route.next_hop_id)
            templates[route] = Template(Shape(place, int(route.type), hops, route.source)), Template(old)
        new, former = templates[route]
        if former.shape == Shape(place):
            continue
        if any(refusal.code != errno.EEXIST for refusal in kernel.request(new.append(prefix))):
            refused += 1
        else:
            kernel.request(former.delete(prefix))
    return refused


async def remove(routes: Routes) -> None:
    """Through a socket of its own, so that the route monitor hears of it. Raises OSError or Overrun."""
    with NetlinkSocket() as kernel:
        async for prefix, route in Paced(routes):
            kernel.request(any_route_in(place_of(route)).delete(prefix))


async def remove_idle_objects(ids: Iterable[int], kernel: NetlinkSocket) -> None:
    """These and their members, unless a route or another group uses them. Raises OSError or Overrun."""
    with NetlinkSocket() as reading:
        members = {each.id: {member for member, _ in each.members} for each in dump_objects(reading)}
        idle = set(ids) & members.keys()
        idle.update(*(members[each] for each in list(idle)))
        used = members.keys() - idle
        async for message in Paced(reading.dump(rtmsg(), RTM_GETROUTE)):  # of every table and family
            used.add(object_of(message.data[HEADER.size :]))
    idle = idle.difference(used, *(members.get(each, ()) for each in used))
    async for each in Paced(sorted(idle, key=lambda each: not members[each])):
        kernel.request(delete_object(each))

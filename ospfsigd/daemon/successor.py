"""Giving way to FRR or BIRD: after a graceful restart is announced, our routes become that daemon's."""

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoute
from ospfsigd.common.journal import Journal
from ospfsigd.linux.fib import leftovers
from ospfsigd.linux.fib.next_hop_objects import find_objects
from ospfsigd.linux.fib.other_daemons import BIRD_PROTOCOL, BIRDS_METRIC, OSPF_PROTOCOL, ZEBRAS_METRIC
from ospfsigd.linux.netlink.route_messages import LAST_METRIC, Place
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun

HANDED_OVER = 4  # the exit status, after which the unit starts no daemon
_MARKS = {"frr": (OSPF_PROTOCOL, ZEBRAS_METRIC), "bird": (BIRD_PROTOCOL, BIRDS_METRIC)}


async def hand_routes_to(successor: str, ours: Place, journal: Journal) -> str | None:
    """Gives the trouble, if there was any."""
    try:
        routes = await leftovers.routes_of(ours.table, ours.protocol, journal)
        theirs = {prefix for prefix, _ in await leftovers.left_by_frr(ours.table, journal)}

        def is_spare(prefix: Prefix, route: HostRoute) -> bool:
            """A backstop, or a route that zebra has still kept."""
            return route.metric == LAST_METRIC or (successor == "frr" and prefix in theirs)

        await leftovers.remove([each for each in routes if is_spare(*each)])
        routes = [each for each in routes if not is_spare(*each)]
        with NetlinkSocket() as kernel:
            refused = await leftovers.move(routes, Place(ours.table, *_MARKS[successor]), kernel)
            if objects := [each.id for each in find_objects(ours) if each]:
                await leftovers.remove_idle_objects(objects, kernel)
    except (OSError, Overrun) as error:
        return repr(error)
    return f"the kernel refused {refused} of them" if refused else None

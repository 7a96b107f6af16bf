"""Routes that let our own packets reach a neighbor outside the link's subnets, as on an unnumbered link.

Asked to send straight onto a link, Linux takes any address to be there, but not in a VRF. These routes rank
behind all others, and bear the kernel's own protocol so that no daemon redistributes or removes them.
"""

import errno
from collections.abc import Iterable
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, RouteType
from ospfsigd.common.journal import Journal, error_name
from ospfsigd.linux.netlink.route_messages import Hop, Place, Shape, Template, any_route_in
from ospfsigd.linux.netlink.route_queries import shapes_of_protocol
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun

_LAST_METRICS = 0xFFFFFF00  # plus `kernel.protocol`, which makes them ours
_AS_WANTED_OR_GONE = (errno.EEXIST, errno.ENODEV, errno.ENETDOWN)


class OnLink(NamedTuple):
    table: int
    protocol: int  # of our other routes
    ifindex: int
    address: int

    def request(self, add: bool) -> bytes:
        shape = Shape(_place(self.table, self.protocol), RouteType.UNICAST, (Hop(self.ifindex, 0, False),))
        prefix = Prefix(self.address, 32)
        return Template(shape).append(prefix) if add else Template(shape).delete(prefix)


def _place(table: int, protocol: int) -> Place:
    return Place(table, PROTOCOL_KERNEL, _LAST_METRICS + protocol)


def sweep(table: int, protocol: int) -> None:
    """Remove those that a crash left. Raises OSError or Overrun."""
    with NetlinkSocket() as kernel:
        for prefix, shape in shapes_of_protocol(kernel, table, PROTOCOL_KERNEL):
            if shape.place == _place(table, protocol):
                kernel.request(any_route_in(shape.place).delete(prefix))


class OnLinkRoutes:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._present: frozenset[OnLink] = frozenset()
        self._swept: set[tuple[int, int]] = set()

    def sweep_once(self, tables: Iterable[int], protocol: int) -> None:
        for table in tables:
            if (table, protocol) not in self._swept:
                self._swept.add((table, protocol))
                try:
                    sweep(table, protocol)
                except (OSError, Overrun) as error:
                    self._journal.fault("netlink_errors", "routes", f"cannot read table {table}: {error!r}")

    def provide(self, wanted: frozenset[OnLink], in_doubt: bool = False) -> None:
        """They are `in_doubt` once a link has changed, since the kernel drops routes without telling."""
        changes = [(each, False) for each in self._present - wanted]
        changes += [(each, True) for each in (wanted if in_doubt else wanted - self._present)]
        self._present = wanted
        if not changes:
            return
        with NetlinkSocket() as kernel:
            for route, add in changes:
                for refusal in kernel.request(route.request(add)):
                    if add and refusal.code not in _AS_WANTED_OR_GONE:
                        message = f"cannot put {dotted(route.address)} on its link: {refusal.explanation}"
                        self._journal.fault("route_errors", error_name(refusal.code), message)

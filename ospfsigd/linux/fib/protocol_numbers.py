"""The number that marks our routes. Unless the file gives one, it is OSPF's, or a spare one beside zebra.

zebra takes every route with OSPF's number for its own: it deletes them as it starts, and ignores later ones.
"""

import errno
from collections.abc import Iterator

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import Kernel
from ospfsigd.linux.fib.next_hop_objects import ids_for
from ospfsigd.linux.fib.other_daemons import (
    SPARE_PROTOCOL,
    ZEBRA_SOCKET,
    ZEBRAS_METRIC,
    is_running,
    ospfd_runs,
)
from ospfsigd.linux.netlink.route_messages import Place, Shape, Template
from ospfsigd.linux.netlink.route_queries import shapes_of_protocol
from ospfsigd.linux.netlink.sockets import NetlinkSocket
from ospfsigd.linux.pacing import Paced


def is_automatic(settings: Kernel) -> bool:
    return "protocol" not in settings.model_fields_set


def numbers_of(settings: Kernel) -> tuple[int, ...]:
    """All that a daemon with these settings may have used."""
    return (settings.protocol, SPARE_PROTOCOL) if is_automatic(settings) else (settings.protocol,)


def in_force(settings: Kernel, beside_zebra: bool) -> Kernel:
    gives_way = beside_zebra and is_automatic(settings)
    return settings.model_copy(update={"protocol": SPARE_PROTOCOL}) if gives_way else settings


def our_routes(kernel: NetlinkSocket, settings: Kernel, protocol: int) -> Iterator[tuple[Prefix, Shape]]:
    """Those with one of our numbers, less any that may be FRR's. Raises OSError or Overrun."""
    shared = protocol != SPARE_PROTOCOL and is_automatic(settings) and is_running(ZEBRA_SOCKET)
    contested = shared and ospfd_runs()
    our_objects = ids_for(Place(settings.table, protocol, settings.metric))
    for prefix, shape in shapes_of_protocol(kernel, settings.table, protocol):
        if shape.group:
            is_theirs = shared and shape.group not in our_objects
        else:
            is_theirs = contested and shape.place.metric == ZEBRAS_METRIC
        if not is_theirs:
            yield prefix, shape


async def renumber(settings: Kernel, protocol: int, writing: NetlinkSocket) -> None:
    """Gives this number to what a former run left under our other one. Raises OSError or Overrun.

    Changes through any socket but the writer's would be taken for another program's.
    """
    templates: dict[Shape, tuple[Template, Template]] = {}
    with NetlinkSocket() as kernel:
        for other in set(numbers_of(settings)) - {protocol}:
            async for prefix, shape in Paced(our_routes(kernel, settings, other)):
                if shape not in templates:
                    renumbered = shape._replace(place=shape.place._replace(protocol=protocol))
                    templates[shape] = Template(renumbered), Template(shape)
                new, old = templates[shape]
                for refusal in writing.request(new.append(prefix) + old.delete(prefix)):
                    if refusal.code == errno.EPERM:  # any other concerns a route that no longer works
                        raise OSError(refusal.code, refusal.explanation)

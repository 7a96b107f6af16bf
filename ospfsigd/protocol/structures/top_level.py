"""The top-level protocol data structures (RFC 2328 §5): where each area, interface and scope is found."""

from collections.abc import Iterator
from itertools import chain

from ospfsigd.common.addresses import Prefix
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.scope import Scope


class Structures:
    """Its dicts are changed in place, so a part that needs only one of them is given that one."""

    def __init__(self, unsigned_as: Scope, signed_as: Scope) -> None:
        self.areas: dict[int, Area] = {}
        self.as_scopes = {False: unsigned_as, True: signed_as}  # separate databases (RFC 2154 §5)
        self.attached: dict[int, list[Interface]] = {}  # by ifindex; a link may have one for each subnet
        self.networks: dict[int, set[Prefix]] = {}  # by ifindex: the host's that belong to those
        self.virtual_links: dict[tuple[int, int], VirtualLink] = {}  # by transit area and far end

    def interfaces(self) -> list[Interface]:
        return [*chain.from_iterable(self.attached.values()), *self.virtual_links.values()]

    def scopes(self) -> Iterator[Scope]:
        yield from (area.scope for area in self.areas.values())
        yield from (interface.scope for interface in self.interfaces())
        yield from self.as_scopes.values()

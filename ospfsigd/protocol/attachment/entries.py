"""The areas' interface entries, found by a link's names and addresses."""

from collections.abc import Iterable, KeysView
from fnmatch import fnmatchcase
from glob import has_magic
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.prefix_index import by_prefix
from ospfsigd.config.settings import InterfaceSettings
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.structures.area import Area


class Entry(NamedTuple):
    area: Area
    settings: InterfaceSettings
    addresses: set[LinkAddress]  # those of the link that its `networks` hold

    def matches(self, address: LinkAddress) -> bool:
        return not self.settings.networks or address in self.addresses


class Entries:
    def __init__(self, areas: Iterable[Area]) -> None:
        self._listed = [(area, settings) for area in areas for settings in area.settings.interfaces]
        # These hold positions in that list. Thousands of `named_interfaces` may share one list of networks.
        self._by_name: dict[str, list[int]] = {}
        self._globs: list[int] = []
        self._globs_by_networks: dict[int, list[int]] = {}
        lists: dict[int, tuple[Prefix, ...]] = {}
        for position, (_, settings) in enumerate(self._listed):
            name, networks = settings.name, settings.networks
            lists[id(networks)] = networks
            if not has_magic(name):
                self._by_name.setdefault(name, []).append(position)
            elif networks:
                self._globs_by_networks.setdefault(id(networks), []).append(position)
            else:
                self._globs.append(position)
        self._networks = by_prefix((each, key) for key, networks in lists.items() for each in networks)

    @property
    def names(self) -> KeysView[str]:
        """Those that are no globs."""
        return self._by_name.keys()

    def named(self) -> list[tuple[Area, InterfaceSettings]]:
        return [self._listed[position] for positions in self._by_name.values() for position in positions]

    def of(self, link: Link) -> list[Entry]:
        """Exact names first, and otherwise in the file's order."""
        held: dict[int, set[LinkAddress]] = {}
        for address in link.addresses if self._networks.values else ():
            for end in {address.local, address.peer or address.local}:
                for key in self._networks.matching(Prefix(end, 32)):
                    held.setdefault(key, set()).add(address)
        named = {position for name in link.names for position in self._by_name.get(name, ())}
        globs = []
        for position in (
            *self._globs,
            *(each for key in held for each in self._globs_by_networks.get(key, ())),
        ):
            pattern = self._listed[position][1].name
            if pattern in link.names:  # as a name may have a bracket
                named.add(position)
            elif fnmatchcase(link.name, pattern):
                globs.append(position)
        found = (self._listed[position] for position in (*sorted(named), *sorted(globs)))
        return [
            Entry(area, settings, held.get(id(settings.networks), set()))
            for area, settings in found
            if not link.is_among(settings.exclude)
        ]

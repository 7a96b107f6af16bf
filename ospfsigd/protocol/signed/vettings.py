"""Each signed interface is vetted by itself: after it has changed, and when a doubt falls due."""

from collections.abc import Callable, Iterable, Mapping

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.signed.dr_vetting import DrVetting
from ospfsigd.protocol.signed.vetting import Vetting
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor


class Vettings:
    def __init__(
        self,
        areas: Mapping[Area, SignedSecurity],
        losing: Callable[[Neighbor, str], None],
        changed: Callable[[Interface], None],
    ) -> None:
        """`losing` hears of a neighbor that is about to be killed, and why."""
        self._areas = areas
        self._losing = losing
        self._changed = changed
        self._neighbors: dict[Interface, Vetting] = {}
        self._lans: dict[Interface, DrVetting] = {}

    def review_soon(self, interfaces: Iterable[Interface], areas: list[Area]) -> None:
        """Those that have changed. An area's LANs are judged by our own LSAs too."""
        for interface in interfaces:
            security = self._areas.get(interface.area)
            if security is None or not interface.speaks:
                for review in self._neighbors.pop(interface, None), self._lans.pop(interface, None):
                    if review:
                        review.stop()
                continue
            if interface not in self._neighbors:
                self._neighbors[interface] = Vetting(interface, security, self._losing)
                if interface.elects:
                    self._lans[interface] = DrVetting(interface, security, self._changed)
            if interface.elects:
                self._lans[interface].review_soon()
            self._neighbors[interface].review_soon()
        for interface, lan in self._lans.items() if areas else ():
            if interface.area in areas:
                lan.review_soon()

"""Giving each advertised prefix a Link State ID (RFC 2328 Appendix E).

10.0.0.0/8 and 10.0.0.0/16 cannot both have the ID 10.0.0.0. Receivers mask the ID, so any address
inside the prefix will do. We take the network address, then the broadcast address, and then, beyond
what Appendix E can resolve, the ones below that. A prefix moves only if a longer one has no other place.
An ID that has just served another prefix is taken last, because that LSA has to be flushed first.
"""

from itertools import chain, islice
from logging import ERROR

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Journal
from ospfsigd.protocol.origination.originator import Originator
from ospfsigd.wire.lsa import KIND_NAMES

_CANDIDATES = 1024

Content = tuple[int, bytes]  # options and body


class PrefixLsas:
    """Our summary, AS-external or NSSA LSAs in one scope."""

    def __init__(self, originator: Originator, kind: int, journal: Journal) -> None:
        self._originator = originator
        self._journal = journal
        self._kind = kind
        self.ids: dict[Prefix, int] = {}
        self._holders: dict[int, Prefix] = {}
        self.unplaced: dict[Prefix, Content] = {}

    def prefixes(self) -> list[Prefix]:
        return [*self.ids, *self.unplaced]

    def set(self, prefix: Prefix, options: int, body: bytes | None) -> None:
        self.unplaced.pop(prefix, None)
        ls_id = self.ids.get(prefix)
        if ls_id is not None:
            self._originator.want(self._kind, ls_id, options, body)
            if body is None:
                self._release(prefix, ls_id)
        elif body is not None and not self._place(prefix, (options, body)):
            self.unplaced[prefix] = (options, body)
            message = (
                f"no {KIND_NAMES[self._kind]} LSA for {prefix}: other prefixes hold all its Link State IDs"
            )
            self._journal.fault("own_lsas_withheld", "id_collision", message, prefix, ERROR)

    def _release(self, prefix: Prefix, ls_id: int) -> None:
        del self.ids[prefix], self._holders[ls_id]
        if not self.unplaced:
            return
        # The ID can serve a prefix around it, or let one that is around it move out of another's way.
        movable = [self.ids[each] for each in _around(ls_id) if each in self.ids]
        for waiting in [each for address in (ls_id, *movable) for each in _around(address)]:
            if waiting in self.unplaced and self._place(waiting, self.unplaced[waiting]):
                del self.unplaced[waiting]

    def _place(self, prefix: Prefix, content: Content) -> bool:
        at_hand = prefix.network and self._is_ready(prefix.network, content)
        ls_id = prefix.network if at_hand else self._find_id(prefix, content)
        if ls_id is None:
            return False
        self.ids[prefix], self._holders[ls_id] = ls_id, prefix
        self._originator.want(self._kind, ls_id, *content)
        return True

    def _is_ready(self, ls_id: int, content: Content) -> bool:
        return ls_id not in self._holders and not self._originator.last_named_another(
            self._kind, ls_id, content[1]
        )

    def _find_id(self, prefix: Prefix, content: Content) -> int | None:
        candidates = list(
            islice(chain([prefix.network], range(prefix.last, prefix.network, -1)), _CANDIDATES)
        )
        if prefix.network == 0 and 0 < prefix.length < 32:
            candidates.remove(0)  # §12.4.4: that ID is the default route's
        for ls_id in candidates if prefix.length else ():
            if self._is_ready(ls_id, content):
                return ls_id
        for ls_id in candidates:
            if ls_id not in self._holders:
                return ls_id
        for ls_id in candidates:
            holder = self._holders[ls_id]
            if holder.length < prefix.length and self._place(
                holder, self._originator.wanted(self._kind, ls_id)
            ):
                return ls_id
        return None


def _around(address: int) -> list[Prefix]:
    return Prefix(address, 32).supernets()

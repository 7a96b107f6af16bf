"""Graceful restart: choosing the moment to announce one, and making way where a neighbor will not help."""

from collections.abc import Callable

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.origination.own_links import OwnLinks
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.wire.lsa import OPAQUE_LINK, PUBLIC_KEY

LONGEST_PREPARATION = 3.0  # in a network that never falls quiet
_POLL = 0.02
_FEW_LSAS = 200


class Preparation:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        is_busy: Callable[[], bool],
        own_links: OwnLinks,
    ) -> None:
        self._context = context
        self._structures = structures
        self._is_busy = is_busy
        self._own_links = own_links
        self.begun = False
        self._diverts = False
        self._give_up_at = 0.0

    def begin(self, announce: Callable[[], None]) -> None:
        """A neighbor that does not help drops its link to us, so transit traffic had better be gone."""
        self.begun = True
        self._give_up_at = self._context.clock.now + LONGEST_PREPARATION
        if unhelpful := [each for each in self._neighbors() if each.is_advertised and _will_not_help(each)]:
            message = f"{unhelpful[0]} will not help, so transit traffic is turned away for the restart"
            self._context.journal.record("graceful_restart", message, phase="diverting")
            self._diverts = True
            self._own_links.announce_stop()
        self._poll(announce)

    def _poll(self, announce: Callable[[], None]) -> None:
        if self._context.phase.parting:
            return
        if not self._is_quiet() and self._context.clock.now < self._give_up_at:
            self._context.clock.timer(lambda: self._poll(announce)).start(_POLL)
            return
        for interface in self._structures.interfaces():
            interface.acknowledgements.send()  # §3.1 (2): a neighbor that waits for one declines
        announce()

    def _is_quiet(self) -> bool:
        """A change that is still on its way would end the help (§3.2), and would miss our frozen routes."""
        if self._is_busy() or any(map(_lacks_news, self._neighbors())):
            return False
        return not self._diverts or self._own_links.has_flooded_max_metric

    def _neighbors(self) -> list[Neighbor]:
        return [each for interface in self._structures.interfaces() for each in interface.neighbors.values()]


def _lacks_news(neighbor: Neighbor) -> bool:
    """A refresh or a new key ends no help. A few of those can be acknowledged along with the grace-LSA."""
    lsas = neighbor.retransmissions.lsas.values()
    return len(lsas) > _FEW_LSAS or any(not each.is_refresh and each.kind != PUBLIC_KEY for each in lsas)


def _will_not_help(neighbor: Neighbor) -> bool:
    """It takes no grace-LSA, or its Router Information says so (RFC 7770 §2.4)."""
    information = neighbor.interface.area.information_of(neighbor.router_id)
    return not neighbor.takes(OPAQUE_LINK) or (information is not None and not information.helps_restarts)

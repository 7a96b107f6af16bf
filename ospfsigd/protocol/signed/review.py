"""What the checks of a signed interface share: they run after a change, and when a doubt falls due."""

from abc import ABC, abstractmethod

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.structures.interface import Interface

RETRANSMISSIONS = 3  # that an LSA may need


class InterfaceReview(ABC):
    def __init__(self, interface: Interface, security: SignedSecurity) -> None:
        self._interface = interface
        self._security = security
        self._context = interface.context
        self._timer = interface.context.clock.timer(self._run)

    def review_soon(self) -> None:
        self._timer.fire_within(0)

    def stop(self) -> None:
        self._timer.stop()

    def _run(self) -> None:
        if self._interface.speaks and not self._context.phase.parting:
            self._review()

    @abstractmethod
    def _review(self) -> None: ...

    def _has_come(self, moment: float) -> bool:
        """If not, there is another review then."""
        if self._context.clock.now < moment:
            self._timer.fire_by(moment)
        return self._context.clock.now >= moment

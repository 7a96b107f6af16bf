"""One Originator for each scope, and their turns at work."""

from collections.abc import Iterable

from ospfsigd.common.work import WorkQueue
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.origination.originator import Originator
from ospfsigd.protocol.signed.sequence_floor import SequenceFloor
from ospfsigd.protocol.structures.scope import Scope


class Originators:
    def __init__(self, flooding: Flooding, floor: SequenceFloor) -> None:
        self._flooding = flooding
        self._floor = floor
        self._by_scope: dict[Scope, Originator] = {}
        self._waiting: WorkQueue[Originator] = WorkQueue()

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    @property
    def unfinished(self) -> bool:
        """Busy, or waiting for signatures."""
        return self.busy or any(each.awaits_signatures for each in self._by_scope.values())

    def of(self, scope: Scope) -> Originator:
        originator = self._by_scope.get(scope)
        if originator is None:
            originator = Originator(scope, self._flooding, self._floor, self._waiting.add)
            self._by_scope[scope] = originator
        return originator

    def review_all(self, scopes: Iterable[Scope]) -> None:
        for scope in scopes:
            self.of(scope).review_all()

    def close(self, scope: Scope) -> None:
        if originator := self._by_scope.pop(scope, None):
            originator.close()

    def work(self) -> None:
        for originator in self._waiting.take(len(self._waiting)):
            originator.work()
            if originator.busy:
                self._waiting.add(originator)

"""One line of the history, and how several become one. docs/ospfsigctl.md gives the fields' meanings."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from ospfsigd.common.addresses import Prefix
from ospfsigd.history.prefixes import Code, code_of, pack, span_of

MOST_ROUTERS = 1000  # that a line for many lists
MOST_PACKED = 1 << 16  # characters, of its prefixes
PACK_SIZE = 2000  # prefixes

UP, DOWN, CHANGED, FLAPPED = "up", "down", "changed", "flapped"
_PLACE = "area", "router", "name", "far_end", "far_name", "address", "prefix"

Value = int | str | bool | None


@dataclass(slots=True, eq=False)
class Change:
    time: float
    kind: str
    old: Value = None
    new: Value = None
    area: str | None = None
    router: str | None = None
    name: str | None = None
    type: str | None = None
    far_end: str | None = None
    far_name: str | None = None
    address: str | None = None
    prefix: str | None = None
    detail: str | None = None
    signed: bool | None = None
    routes_moved: int | None = None
    while_stopped: bool = False
    change: str = ""
    until: float | None = None
    count: int = 1
    rounds: int = 1  # as `count`, but many that changed together are one
    many: bool = False  # it stands for several links, prefixes or routers
    routers: dict[str, str | None] = field(default_factory=dict)  # the names of those that it concerns
    packed: list[str] = field(default_factory=list)  # the prefixes that it concerns
    span: list[int] = field(default_factory=list)  # of all those, kept or not
    is_partial: bool = False  # some were not kept
    via: int = 0  # the neighbor that brought the news
    loose: list[Code] = field(default_factory=list)  # prefixes that are yet to be packed

    def __post_init__(self) -> None:
        if not self.change:
            is_new, is_gone = self.old is None or self.old is False, self.new is None or self.new is False
            self.change = UP if is_new else DOWN if is_gone else CHANGED

    @property
    def subject(self) -> tuple[object, ...]:
        """What it is that changes."""
        if self.many:
            return self.crowd
        place = self.address if self.kind == "link" else self.prefix
        return self.kind, self.type, self.area, self.router, self.far_end, place

    @property
    def crowd(self) -> tuple[object, ...]:
        """The subject of a line for many like it."""
        return self.kind, self.type, self.area, self.router if self.kind in ("link", "prefix") else None

    def make_many(self) -> Self:
        if not self.many:
            self.many = True
            self._note_routers({self.router: self.name, self.far_end: self.far_name})
            if self.prefix:
                self.loose.append(code_of(Prefix.parse(self.prefix)))
        return self

    def add_alike(self, other: "Change") -> None:
        """The same has happened to other links, prefixes or routers."""
        self.make_many()
        self._absorb(other.make_many())
        self.count += other.count
        if (self.old, self.new) != (other.old, other.new):
            self.old = self.new = None

    def add_repeat(self, other: "Change") -> None:
        """The same subject has changed again."""
        self._absorb(other)
        self.count += other.count
        self.rounds += other.rounds
        self.new, self.change = other.new, FLAPPED

    def add_completion(self, other: "Change") -> None:
        """The second half of one change."""
        self._absorb(other)
        self.new = other.new

    def _absorb(self, other: "Change") -> None:
        for name in (*_PLACE, "detail") if self.many else ("detail",):
            if getattr(self, name) != getattr(other, name):
                setattr(self, name, None)
        self.until = max(self.until or self.time, other.until or other.time)
        self.time = min(self.time, other.time)
        self.while_stopped &= other.while_stopped
        if self.signed is None or other.signed is False:
            self.signed = other.signed
        if other.routes_moved is not None:
            self.routes_moved = (self.routes_moved or 0) + other.routes_moved
        self._note_routers(dict(other.routers.items()))
        self.is_partial |= other.is_partial
        for packed in other.packed:
            self._keep(packed, other.span)
        self.add_prefixes(other.loose)

    def _note_routers(self, names: dict[str | None, str | None]) -> None:
        for router, name in names.items():
            if router and len(self.routers) < MOST_ROUTERS:
                self.routers[router] = name

    def add_prefixes(self, codes: list[Code]) -> None:
        self.loose += codes
        if len(self.loose) >= PACK_SIZE:
            self._pack()

    def _pack(self) -> None:
        codes, self.loose = sorted(self.loose), []
        if codes:
            self._keep(pack(codes), span_of(codes))

    def _keep(self, packed: str, span: list[int]) -> None:
        self.span = [min(span + self.span), max(span + self.span)]
        if packed in self.packed:
            return
        if sum(map(len, self.packed)) + len(packed) > MOST_PACKED:
            self.is_partial = True
        else:
            self.packed.append(packed)

    def as_row(self) -> dict[str, Any]:
        """Without the fields that say nothing. `Change(**row)` gives it back."""
        self._pack()
        row = {name: value for name, nothing in _DEFAULTS if (value := getattr(self, name)) != nothing}
        return {name: round(value, 3) if isinstance(value, float) else value for name, value in row.items()}


_DEFAULTS = [(each.name, getattr(Change(-1, "", change="?"), each.name)) for each in fields(Change)]

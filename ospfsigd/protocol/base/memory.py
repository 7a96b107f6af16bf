"""What must outlive the process. The router keeps it current; the daemon stores it."""

from dataclasses import dataclass, field

from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.lsa import INITIAL_SEQUENCE

ANY_LINK = "*"  # in `protected_links`, where the state file does not say which, or is lost


@dataclass(frozen=True)
class InterfaceRecord:
    """An interface as it was when a graceful restart was announced."""

    dr: int
    bdr: int
    adjacent: frozenset[int]  # router IDs of the Full neighbors
    grace_sequence: int


@dataclass(frozen=True)
class RestartRecord:
    ends_at: float  # wall time
    period: int
    interfaces: dict[str, InterfaceRecord]  # by name


@dataclass
class Memory:
    keys: dict[int, dict[int, KeyRecord]] = field(default_factory=dict)  # by area, then router ID
    # By a staged TE key's fingerprint: the wall time at which it takes over, or None once it has.
    rollovers: dict[str, float | None] = field(default_factory=dict)
    rollover_waits: dict[str, float] = field(default_factory=dict)  # the seconds left, when that was noted
    rollovers_begun: frozenset[str] = frozenset()  # those under which we use our next certificate already
    # Revocation lists under a staged TE key, which 0.2.0 kept back, by their router ID.
    staged_lists: dict[int, bytes] = field(default_factory=dict)
    auth_sequence: int = 0  # no packet has carried a higher cryptographic sequence number
    auth_time: int = 0  # the wall time when that was stored, by a clock that was not in doubt
    protected_links: frozenset[str] = frozenset()  # those that have had a password or a key in force
    lsa_sequence: int = INITIAL_SEQUENCE  # no signed LSA of ours has carried this or a higher one
    orders: dict[int, int] = field(default_factory=dict)  # by staged area: the number of the last, if any
    drained: bool = False
    drained_links: frozenset[str] = frozenset()  # by name
    restart: RestartRecord | None = None
    revision: int = field(default=0, compare=False)  # rises with every change; not stored

    def changed(self) -> None:
        self.revision += 1

"""The states and events of the interface and neighbor machines (RFC 2328 §9.1, §9.2, §10.1, §10.2)."""

from enum import Enum, IntEnum


class InterfaceState(Enum):
    DOWN = "Down"
    LOOPBACK = "Loopback"
    PASSIVE = "Passive"  # not in the RFC: advertised, but silent
    WAITING = "Waiting"
    POINT_TO_POINT = "Point-to-point"
    DR_OTHER = "DROther"
    BACKUP = "Backup"
    DR = "DR"


class InterfaceEvent(Enum):
    UP = "InterfaceUp"
    WAIT_TIMER = "WaitTimer"
    BACKUP_SEEN = "BackupSeen"
    NEIGHBOR_CHANGE = "NeighborChange"
    HANDOVER = "Handover"  # not in the RFC: the DR may be about to change
    HANDOVER_TIMER = "HandoverTimer"
    TAKE_OVER = "TakeOver"  # not in the RFC: the DR of a signed area's network cannot sign for it
    DOWN = "InterfaceDown"


class NeighborState(IntEnum):
    DOWN = 0
    ATTEMPT = 1
    INIT = 2
    TWO_WAY = 3
    EXSTART = 4
    EXCHANGE = 5
    LOADING = 6
    FULL = 7

    @property
    def label(self) -> str:
        return ("Down", "Attempt", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full")[self]


class NeighborEvent(Enum):
    HELLO_RECEIVED = "HelloReceived"
    START = "Start"
    TWO_WAY_RECEIVED = "2-WayReceived"
    NEGOTIATION_DONE = "NegotiationDone"
    EXCHANGE_DONE = "ExchangeDone"
    BAD_LS_REQUEST = "BadLSReq"
    LOADING_DONE = "LoadingDone"
    ADJACENCY_OK = "AdjOK?"
    SEQUENCE_MISMATCH = "SeqNumberMismatch"
    ONE_WAY_RECEIVED = "1-WayReceived"
    KILL = "KillNbr"
    INACTIVITY_TIMER = "InactivityTimer"
    LINK_DOWN = "LLDown"

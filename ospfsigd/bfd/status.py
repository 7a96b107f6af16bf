"""A session as `show bfd` and the log give it."""

from typing import Any

from ospfsigd.bfd.session import Session
from ospfsigd.common.addresses import dotted
from ospfsigd.wire.bfd import diagnostic_name


def subject(session: Session) -> str:
    return f"BFD peer {dotted(session.peer.address)} on {session.peer.interface}"


def row(session: Session, now: float) -> dict[str, Any]:
    heard, remote = session.heard, session.remote
    return {
        "address": dotted(session.peer.address),
        "interface": session.peer.interface,
        "state": session.state.name,
        "diagnostic": diagnostic_name(session.diagnostic),
        "remote_state": remote.state.name if heard else None,
        "remote_diagnostic": diagnostic_name(remote.diagnostic) if heard else None,
        "seconds_in_state": int(now - session.changed_at),
        "interval_ms": session.peer.interval_ms,
        "multiplier": session.peer.multiplier,
        "transmit_interval_ms": round(session.transmit_interval * 1000),
        "detection_time_ms": round(session.detection_time * 1000) if heard else None,
        "discriminator": session.discriminator,
        "remote_discriminator": remote.my_discriminator if heard else None,
        "wanted": session.wanted,
    }

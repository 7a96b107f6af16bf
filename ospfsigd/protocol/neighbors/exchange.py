"""The database exchange: receiving Database Description packets (RFC 2328 §10.6).

The master sends a packet and repeats it until the slave echoes its sequence number. Each packet, in
either direction, carries the next LSA headers. It ends when neither side has more.
"""

from collections.abc import Sequence

from ospfsigd.lsdb.flushes import is_lasting_flush
from ospfsigd.lsdb.lsa import Lsa, compare_headers, header_age
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.neighbors.withdrawn_link import has_just_changed, skip_if_unseen
from ospfsigd.protocol.queues.summary_list import OPENING
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.lsa import (
    HEADER_SIZE,
    KEY_BYTES,
    KIND_MASK,
    KIND_NAMES,
    PKLSA_TYPE,
    PUBLIC_KEY,
    ROUTER,
    SIGNED,
    LsaKey,
    describe_key,
    key_router,
)
from ospfsigd.wire.packets import (
    DD_INIT,
    DD_MASTER,
    DD_MORE,
    DESCRIPTION_FIXED_SIZE,
    Description,
)

_SLAVE_PATIENCE = 12  # retransmission intervals
_AGEING_ON_THE_WAY = 3  # seconds. A copy that has come further is only requested in vain


def signed_mismatch(signed_here: bool) -> Dropped:
    ours, theirs = ("signed", "unsigned") if signed_here else ("unsigned", "signed")
    return mismatch("signed_mismatch", "the area", ours, theirs)


def list_database(neighbor: Neighbor) -> None:
    """On entering Exchange (§10.3, NegotiationDone)."""
    keys: list[LsaKey] = []
    for scope in dict.fromkeys(neighbor.interface.scopes.values()):
        for lsa in scope.database.lsas.values():
            if not neighbor.takes(lsa.kind):
                continue
            if lsa.max_aged:
                neighbor.retransmissions.send_soon(lsa)
            else:
                keys.append(lsa.key)
    # RFC 2154 §3.2: keys first. Then the topology, so that routes can appear while the rest loads.
    keys.sort(key=lambda key: 0 if key[0] == PKLSA_TYPE else key[0])
    neighbor.descriptions.undescribed = keys[::-1]


def receive_description(neighbor: Neighbor, packet: Description) -> None:
    ours = neighbor.descriptions
    check_mtu(neighbor, packet.mtu)
    neighbor.handle(NeighborEvent.TWO_WAY_RECEIVED)
    if neighbor.state < NeighborState.EXSTART or ours.paused:
        neighbor.context.ignore_packet("not_adjacent")
    elif neighbor.state is NeighborState.EXSTART:
        _settle_roles(neighbor, packet)
    elif (packet.flags, packet.options, packet.sequence) == ours.last_received:
        if neighbor.context.tap is not None:
            neighbor.context.tap.decide("duplicate", "")
        if not ours.we_are_master:
            ours.repeat()
    elif complaint := _out_of_order(neighbor, packet):
        neighbor.handle(NeighborEvent.SEQUENCE_MISMATCH, complaint)
        if packet.flags & DD_INIT:  # it has started again: answer now, not when it repeats this
            _settle_roles(neighbor, packet)
    else:
        _accept(neighbor, packet)


def check_mtu(neighbor: Neighbor, theirs: int) -> None:
    ours = neighbor.descriptions.mtu
    if neighbor.state >= NeighborState.EXSTART:
        neighbor.path.note_far_mtu(theirs)
    if theirs in (0, ours) or neighbor.interface.settings.mtu_ignore or neighbor.interface.virtual:
        return
    problem = mismatch("mtu_mismatch", "the MTU", ours, theirs)
    if theirs > ours:
        raise problem
    if neighbor.state <= NeighborState.EXSTART:  # it will refuse ours, so say why here too
        neighbor.interface.report(neighbor.address, neighbor.router_id, problem, "warnings")


def _settle_roles(neighbor: Neighbor, packet: Description) -> None:
    ours = neighbor.descriptions
    outranks_us = neighbor.router_id > neighbor.context.id
    first_heard, ours.heard = not ours.heard, True
    claims_master = packet.flags & OPENING == OPENING and not packet.headers
    answers_us = not packet.flags & (DD_INIT | DD_MASTER) and packet.sequence == ours.last_sent.sequence
    if claims_master and outranks_us:
        ours.we_are_master = False
        ours.repeat_timer.stop()
    elif answers_us and not outranks_us:
        ours.we_are_master = True
    else:
        if first_heard and claims_master:
            ours.repeat_opening()
        if neighbor.context.tap is not None:
            neighbor.context.tap.decide("ignored", "", "it does not settle who is master")
        return
    neighbor.options = packet.options
    neighbor.handle(NeighborEvent.NEGOTIATION_DONE)
    _accept(neighbor, packet)


def _out_of_order(neighbor: Neighbor, packet: Description) -> str | None:
    ours = neighbor.descriptions
    if packet.flags & DD_INIT:
        return "it started the exchange again"
    if neighbor.state is not NeighborState.EXCHANGE:
        return "it sent a description after the exchange had ended"
    if bool(packet.flags & DD_MASTER) == ours.we_are_master:
        return "we disagree on who is master"
    if packet.options != neighbor.options:
        return "its options changed"
    expected = (ours.sequence + (not ours.we_are_master)) & 0xFFFFFFFF
    return (
        None if packet.sequence == expected else f"it sent sequence number {packet.sequence}, not {expected}"
    )


def _accept(neighbor: Neighbor, packet: Description) -> None:
    ours = neighbor.descriptions
    ours.last_received = (packet.flags, packet.options, packet.sequence)
    obstacle = _read_headers(neighbor, packet.headers)
    if neighbor.context.phase.takes_over and not obstacle and has_just_changed(neighbor, packet.headers):
        skip_if_unseen(neighbor)
        neighbor.requests.ask(eagerly=True)
        # graceful_restart/takeover.py says when to go on.
        ours.withheld = neighbor.context.clock.now, lambda: _go_on(neighbor, packet, None)
    else:
        _go_on(neighbor, packet, obstacle)


def _go_on(neighbor: Neighbor, packet: Description, obstacle: Dropped | None) -> None:
    ours = neighbor.descriptions
    ours.withheld = None
    if ours.we_are_master:
        ours.sequence += 1
        done = not (packet.flags | ours.last_sent.flags) & DD_MORE
        if not done:
            _describe(neighbor, DD_MASTER)
    else:
        ours.sequence = packet.sequence
        ours.patience.start(_SLAVE_PATIENCE * neighbor.interface.settings.retransmit_interval)
        if packet.flags & DD_INIT and neighbor.interface.security.signed:
            # An ordinary master would balk at our headers before showing any of its own. Let it
            # go first, so that we can tell the operator what is wrong.
            ours.send(DD_MORE, [])
        else:
            _describe(neighbor, 0)
        done = not (packet.flags | ours.last_sent.flags) & DD_MORE
    if obstacle:  # only now, so that it has seen our headers and can draw the same conclusion
        ours.pause()
        neighbor.handle(NeighborEvent.SEQUENCE_MISMATCH, str(obstacle))
        raise obstacle
    # So that other cores can check these LSAs while this one reads those of the description before.
    neighbor.requests.ask(eagerly=neighbor.context.jobs.enabled and neighbor.interface.security.signed)
    if done:
        ours.stop_timers()
        neighbor.handle(NeighborEvent.EXCHANGE_DONE)


def _read_headers(neighbor: Neighbor, headers: Sequence[bytes]) -> Dropped | None:
    """Request what is newer than ours. Gives the reason if this exchange cannot succeed."""
    scopes, now = neighbor.interface.scopes, neighbor.context.clock.now
    security = neighbor.interface.security
    limit = neighbor.context.settings.limits.lsas
    if len(neighbor.requests.headers) > limit:
        return Dropped("exchange_restarted", f"it describes over {limit} LSAs that we lack (limits.lsas)")
    for header in headers:
        key = header[KEY_BYTES]
        scope = scopes.get(key[0])
        if scope is None:
            if obstacle := _foreign_type(neighbor, key):
                return obstacle
            continue
        stored = scope.database.lsas.get(key)
        if stored is None or security.is_worth_requesting(header, stored, now):
            neighbor.requests.add(key, header)
        elif not security.headers_decide:
            neighbor.held_lsas.note_passed_over(header, stored)
            if is_lasting_flush(stored) and key not in neighbor.retransmissions.lsas:
                # It may be back in the database for another neighbor's sake, and so was not flooded.
                neighbor.retransmissions.send_soon(stored)
        elif _may_be_from_a_former_run(header, stored, neighbor.context):
            neighbor.requests.add(key, header)
    return None


def _may_be_from_a_former_run(header: bytes, stored: Lsa, context: Context) -> bool:
    """Each run begins with the same sequence number, and the checksum cannot tell a byte of 0 from 255.

    So only the body shows whether that LSA has our mask, or a /16 where we now have a /24.
    """
    if stored.router != context.id:
        return False
    if header_age(header) + _AGEING_ON_THE_WAY < context.clock.now - context.started_at:
        return False  # it is younger than this run
    ours = stored.header(context.clock.now)
    return header_age(header) > header_age(ours) + _AGEING_ON_THE_WAY and compare_headers(header, ours) == 0


def _foreign_type(neighbor: Neighbor, key: LsaKey) -> Dropped | None:
    security = neighbor.interface.security
    kind = key[0] & KIND_MASK
    if key[0] & SIGNED != security.type_bit and kind in KIND_NAMES:
        problem = signed_mismatch(security.signed)
        if kind in (ROUTER, PUBLIC_KEY) and key_router(key) == neighbor.router_id:
            return problem
        neighbor.interface.report(neighbor.address, neighbor.router_id, problem, "warnings")
        return None
    problem = Dropped("exchange_restarted", f"it describes {describe_key(key)}, which this area cannot hold")
    if not security.signed:
        return problem
    neighbor.context.journal.count("warnings", "foreign_type_described")  # a signed exchange must end
    return None


def _describe(neighbor: Neighbor, flags: int) -> None:
    ours = neighbor.descriptions
    scopes, now = neighbor.interface.scopes, neighbor.context.clock.now
    count = max(1, (neighbor.interface.room - DESCRIPTION_FIXED_SIZE) // HEADER_SIZE)
    keys = ours.undescribed[: -count - 1 : -1]
    del ours.undescribed[-count:]
    current = (scopes[key[0]].database.lsas.get(key) for key in keys)
    headers = [lsa.header(now) for lsa in current if lsa and not lsa.max_aged]
    ours.send(flags | (DD_MORE if ours.undescribed else 0), headers)

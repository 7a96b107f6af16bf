"""Our next-hop objects in the kernel: a group for each way out, and a single object for each gateway.

Routes always name a group, even one with one member, since the kernel cannot turn a single object into one.
It drops objects without telling, and any program may take an ID, so each is read just before it is changed.
"""

import errno
from collections.abc import Callable, Container, Iterator
from functools import partial
from logging import INFO
from threading import Thread

from ospfsigd.common.files import cause_of
from ospfsigd.common.host_routes import HostHop
from ospfsigd.common.journal import Journal, error_name
from ospfsigd.linux.fib.other_daemons import OSPF_PROTOCOL, SPARE_PROTOCOL
from ospfsigd.linux.netlink.next_hop_messages import (
    OUR_PROTOCOL,
    KernelObject,
    create_group,
    create_single,
    delete_object,
    dump_objects,
    read_object,
    replace_group,
)
from ospfsigd.linux.netlink.route_messages import Hop, Place
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Refusal

_FIRST_ID = 1 << 30  # above all that FRR hands out or lends to its own routes
_IDS_IN_A_BLOCK = 2048
_BLOCKS = (1 << 19) - 1  # a prime


def ids_for(place: Place) -> range:
    """A namespace has one set of IDs, so each table and protocol gets a block, the same in every run."""
    protocol = OSPF_PROTOCOL if place.protocol == SPARE_PROTOCOL else place.protocol
    first = _FIRST_ID + (place.table << 8 | protocol) % _BLOCKS * _IDS_IN_A_BLOCK
    return range(first, first + _IDS_IN_A_BLOCK)


def find_objects(place: Place) -> Iterator[KernelObject | None]:
    """Each that is not ours gives None, so that a caller can pause. Raises OSError or Overrun."""
    ids = ids_for(place)
    with NetlinkSocket() as kernel:
        try:
            for found in dump_objects(kernel):
                yield found if found.id in ids and found.protocol == OUR_PROTOCOL else None
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP:  # before Linux 5.3
                raise


class NextHopObjects:
    def __init__(self, place: Place, journal: Journal) -> None:
        self.socket = NetlinkSocket()
        self.ids = ids_for(place)  # for new objects
        self.groups: dict[int, list[int]] = {}  # the IDs of each one's members
        self.singles: dict[int, HostHop] = {}
        self._journal = journal
        self._last_offset = 0
        self._replacing: Thread | None = None
        self._refusal: Refusal | None = None  # of that replacement

    def __contains__(self, object_id: int) -> bool:
        return object_id in self.groups or object_id in self.singles

    def adopt(self, found: KernelObject) -> None:
        if found.hop is None:
            self.groups[found.id] = [member for member, _ in found.members]
        else:
            self.singles[found.id] = found.hop

    def hops_of(self, group: int) -> tuple[Hop, ...]:
        hops = (self.singles[member] for member in self.groups.get(group, ()) if member in self.singles)
        return tuple(sorted(Hop(hop.ifindex, hop.gateway, hop.onlink) for hop in hops))

    def read(self, object_id: int) -> KernelObject | None:
        """None if it has gone, or is another's now."""
        found = read_object(self.socket, object_id)
        return found if found and found.protocol == OUR_PROTOCOL else None

    def members_for(self, hops: tuple[Hop, ...]) -> list[int]:
        """Makes those that are missing, but a link with no carrier can have none. Empty if it fails."""
        members = []
        for ifindex, gateway, onlink in hops:
            hop = HostHop(ifindex, gateway, onlink=onlink)
            try:
                members.append(self._find_single(hop) or self._create_single(hop))
            except OSError as error:
                self._report(error.errno, cause_of(error))
                if error.errno not in (errno.ENETDOWN, errno.ENODEV):
                    return []
        return members

    def create_group(self, members: list[int]) -> int:
        """Its ID, or 0 if it fails."""
        try:
            group = self._create(partial(create_group, members=members))
        except OSError as error:
            self._report(error.errno, cause_of(error))
            return 0
        self.groups[group] = members
        return group

    def start_replacing(self, group: int, members: list[int]) -> None:
        """Traffic moves at once. But then the kernel announces every route, which Hellos cannot wait for."""
        self.groups[group] = members
        self._journal.count("route_requests", "move_group")
        request = replace_group(group, members)
        thread = Thread(target=self._replace, args=(request,), name="next-hop group", daemon=True)
        try:
            thread.start()
            self._replacing = thread
        except RuntimeError:  # no more threads are allowed
            self._replace(request)

    def await_replacement(self, seconds: float) -> bool | None:
        """Whether it worked, or None if it is still under way. Until then the socket is not to be used."""
        if self._replacing:
            self._replacing.join(seconds)
            if self._replacing.is_alive():
                return None
            self._replacing = None
        if self._refusal:
            self._report(self._refusal.code, self._refusal.explanation)
        return self._refusal is None

    def unused(self, groups_in_use: Container[int]) -> list[int]:
        """The groups last."""
        needed = {
            each for group, members in self.groups.items() if group in groups_in_use for each in members
        }
        singles = [each for each in self.singles if each not in needed]
        return singles + [each for each in self.groups if each not in groups_in_use]

    def delete(self, object_id: int) -> None:
        self.groups.pop(object_id, None)
        self.singles.pop(object_id, None)
        refusal = self._request(delete_object(object_id)) if self.read(object_id) else None
        if refusal and refusal.code != errno.ENOENT:
            self._report(refusal.code, refusal.explanation)

    def _find_single(self, hop: HostHop) -> int:
        for object_id, believed in self.singles.items():
            if believed == hop and object_id in self.ids:
                found = self.read(object_id)
                if found and found.hop == hop:
                    return object_id
        return 0

    def _create_single(self, hop: HostHop) -> int:
        object_id = self._create(partial(create_single, hop=hop))
        self.singles[object_id] = hop
        return object_id

    def _create(self, request_for: Callable[[int], bytes]) -> int:
        for _ in self.ids:
            self._last_offset = (self._last_offset + 1) % len(self.ids)
            object_id = self.ids[self._last_offset]
            if object_id not in self:
                refusal = self._request(request_for(object_id))
                if refusal is None:
                    return object_id
                if refusal.code != errno.EEXIST:
                    raise OSError(refusal.code, refusal.explanation)
        raise OSError(errno.ENOSPC, f"all IDs from {self.ids[0]} to {self.ids[-1]} are taken")

    def _replace(self, request: bytes) -> None:
        self._refusal = self._request(request)

    def _request(self, request: bytes) -> Refusal | None:
        try:
            return next(iter(self.socket.request(request)), None)
        except OSError as error:
            return Refusal(error.errno or 0, cause_of(error), request)

    def _report(self, code: int | None, cause: str) -> None:
        message = f"the kernel refuses a request for a next-hop object: {cause}; routes do without it"
        self._journal.fault("next_hop_errors", error_name(code), message, level=INFO)

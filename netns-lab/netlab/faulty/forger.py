"""The lies. Each aims at the traffic for a victim's loopback, and would get it if it were believed."""

from collections.abc import Callable
from pathlib import Path

from scapy.contrib.ospf import OSPF_Link, OSPF_Router_LSA
from scapy.packet import Packet

from netlab.errors import LabError
from netlab.faulty.speaker import Speaker, key_of
from netlab.plan import Node
from ospfsigd.capture.layers import OSPF_PKLSA, OSPF_Certificate, OSPF_Net_Range, signed_copy
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey
from ospfsigd.signing.pem import read_certificate, read_private_key
from ospfsigd.wire.certificate import BOUND

MAX_AGE = 3600
FIRST_SEQUENCE = 0x80000001
ROUTER_LSA, SIGNED = 1, 0x80
POINT_TO_POINT, STUB = 1, 3
UNKNOWN_TE = 250
NOBODY = "10.255.255.254"  # a router that has no key, since it does not exist


class Forger:
    def __init__(self, speaker: Speaker, folder: Path) -> None:
        self._speaker = speaker
        self._node = speaker.port.node
        self._signed = self._node.is_signed
        self._sequence = FIRST_SEQUENCE - 1
        self._standing: tuple[Callable[[Node], None], Node] | None = None
        if self._signed:
            self._key = read_private_key(folder / "router.key")
            self._certificate = OSPF_Certificate(read_certificate(folder / "router.cert").encode())
            self._offer(self._pklsa(self._certificate, self._key))
        self._originate()
        speaker.on_newer = self._on_newer

    def forge(self, forgery: str, victim: Node) -> None:
        """Tell the lie, and tell it again whenever the victim answers, until the next call."""
        lies = {
            "alter": self._alter,
            "flush": self._flush,
            "out-of-range": self._out_of_range,
            "exchange": self._exchange,
        }
        if self._signed:
            lies |= {"wrong-key": self._wrong_key, "unknown-te": self._unknown_te, "false-te": self._false_te}
        if forgery not in lies:
            raise LabError(f"{self._node.name} can do {', '.join(lies)}, but not {forgery}")
        lie = lies[forgery]
        lie(victim)
        self._standing = None if forgery == "exchange" else (lie, victim)

    def _on_newer(self, lsa: Packet) -> None:
        if lsa.type & ~SIGNED != ROUTER_LSA:
            return
        if lsa.adrouter == self._node.router_id and lsa.seq > self._sequence:  # from before a restart
            self._sequence = lsa.seq
            self._originate()
        elif self._standing and lsa.adrouter == self._standing[1].router_id:
            lie, victim = self._standing
            lie(victim)

    # The forgeries.

    def _alter(self, victim: Node) -> None:
        self._speaker.flood(self._altered(victim))

    def _wrong_key(self, victim: Node) -> None:
        self._speaker.flood(self._sign(self._altered(victim), self._key))

    def _unknown_te(self, victim: Node) -> None:
        self._impersonate(victim, UNKNOWN_TE)

    def _false_te(self, victim: Node) -> None:
        self._impersonate(victim, self._certificate.te_id)

    def _out_of_range(self, victim: Node) -> None:
        self._originate(_host(victim.loopback))

    def _flush(self, victim: Node) -> None:
        lsa = self._genuine(victim)
        lsa.age = MAX_AGE
        self._speaker.flood(lsa)

    def _exchange(self, victim: Node) -> None:
        self._offer(self._altered(victim))
        self._offer(self._router_lsa(NOBODY, FIRST_SEQUENCE, [_host(victim.loopback)]))
        self._speaker.start_exchange()

    # What they are made of.

    def _genuine(self, victim: Node) -> Packet:
        key = (ROUTER_LSA | SIGNED * self._signed, victim.router_id, victim.router_id)
        if key not in self._speaker.heard:
            raise LabError(f"{self._node.name} has not heard the router-LSA of {victim.name}")
        return self._speaker.heard[key].copy()

    def _altered(self, victim: Node) -> Packet:
        """The victim's LSA, one instance on, with a link to us. A link counts only if both ends list it."""
        lsa = self._genuine(victim)
        self._originate(_link(victim.router_id, self._speaker.port.address))
        lsa.linklist = [*lsa.linklist, _link(self._node.router_id, victim.loopback)]
        lsa.seq += 1
        lsa.age = 0
        lsa.len = lsa.chksum = lsa.linkcount = None
        return lsa

    def _impersonate(self, victim: Node, te_id: int) -> None:
        """A newer certificate in the victim's name, from a TE key of our own making, and an LSA under it."""
        key = PrivateKey.generate()
        certificate = self._certificate.copy()
        certificate.router_id, certificate.te_id, certificate.key_id = victim.router_id, te_id, 2
        certificate.algorithm = NUMBERS[key.algorithm] | certificate.algorithm & BOUND
        certificate.public_key = key.public.encoded
        certificate.create_time += MAX_AGE
        certificate.ranges = [OSPF_Net_Range(address="0.0.0.0", mask="0.0.0.0")]
        certificate.certify(PrivateKey.generate().sign)
        lsa = self._altered(victim)
        lsa.te_id, lsa.key_id = te_id, certificate.key_id
        self._speaker.flood(self._pklsa(certificate, key), self._sign(lsa, key))

    def _pklsa(self, certificate: Packet, key: PrivateKey) -> Packet:
        owner = certificate.router_id
        lsa = OSPF_PKLSA(id=owner, adrouter=owner, options=self._speaker.options, certificate=certificate)
        return self._sign(lsa, key)

    def _sign(self, lsa: Packet, key: PrivateKey) -> Packet:
        area = self._speaker.port.options.area if self._certificate.algorithm & BOUND else None
        signed: Packet = lsa.sign(key.sign, area)
        return signed

    def _originate(self, *claims: Packet) -> None:
        port = self._speaker.port
        links = [_link(self._speaker.neighbor_id, port.address), _host(self._node.loopback), *claims]
        self._sequence += 1
        lsa = self._router_lsa(self._node.router_id, self._sequence, links)
        self._offer(lsa)
        self._speaker.flood(lsa)

    def _router_lsa(self, owner: str, sequence: int, links: list[Packet]) -> Packet:
        options = self._speaker.options
        lsa = OSPF_Router_LSA(id=owner, adrouter=owner, options=options, seq=sequence, linklist=links)
        if not self._signed:
            return lsa
        return self._sign(signed_copy(lsa, self._certificate.key_id, self._certificate.te_id), self._key)

    def _offer(self, lsa: Packet) -> None:
        self._speaker.offered[key_of(lsa)] = lsa


def _link(neighbor: str, own_address: str) -> Packet:
    return OSPF_Link(type=POINT_TO_POINT, id=neighbor, data=own_address, metric=1)


def _host(address: str) -> Packet:
    return OSPF_Link(type=STUB, id=address, data="255.255.255.255", metric=0)

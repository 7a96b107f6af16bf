"""What a faulty router can do: make any LSA with the keys that it has, and send it to a neighbor."""

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.wire.bodies import LINK_STUB, RouterBody, RouterLink
from ospfsigd.wire.certified import packet_message
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import PKLSA_TYPE, SIGNED, encode_lsa, make_key
from ospfsigd.wire.packets import AUTH_CERTIFIED, UPDATE, Packet, encode_update
from ospfsigd.wire.signed import encode_signed, pklsa_contents, scoped


def make_lsa(kind, origin, body, sequence, identity=None, ls_id=None, age=0, options=2, label=None, area=0):
    """Signed with the Identity, if there is one. `label` overrides the key ids that it names.

    A bound key signs it for `area`.
    """
    origin = getattr(origin, "id", origin)
    ls_id = origin if ls_id is None else parse_address(ls_id)
    if identity is None:
        return encode_lsa(make_key(kind, ls_id, origin), options, sequence, body, age)
    label = label or identity.certificate.key_ids
    length = identity.key.public.signature_length

    def sign(message):
        return identity.key.sign(scoped(message, identity.certificate, area))

    return encode_signed(
        make_key(kind | SIGNED, ls_id, origin), options, sequence, body, label, length, sign, age
    )


def make_pklsa(identity, sequence, **fields):
    body, label = pklsa_contents(identity.certificate)
    return make_lsa(
        PKLSA_TYPE,
        fields.pop("origin", identity.certificate.router_id),
        body,
        sequence,
        identity,
        label=label,
        **fields,
    )


def with_stub(lsa, prefix):
    """A stored router-LSA's body, with one more stub link."""
    body, prefix = RouterBody.decode(lsa.body), Prefix.parse(prefix)
    return body._replace(links=(*body.links, RouterLink(LINK_STUB, prefix.network, prefix.mask, 1))).encode()


def signed_again(sender, datagram, payload):
    """A certified packet that its own sender has altered."""
    try:
        packet = Packet.decode(payload)
    except WireError:
        return payload
    if packet.auth_type != AUTH_CERTIFIED:
        return payload
    area = sender.router.areas[Packet.decode(datagram.payload).area_id]
    data = payload[: packet.length]
    return data + area.security.packet_key(None).key.sign(
        packet_message(datagram.source, datagram.destination, data)
    )


def neighbor_of(node, other):
    interfaces = node.router.interfaces()
    return next(
        each
        for interface in interfaces
        for each in interface.neighbors.values()
        if each.router_id == other.id
    )


def send_packet(sender, receiver, packet_type, body):
    sender.router.clock.now = sender.network.now
    neighbor_of(sender, receiver).send(packet_type, body)
    sender.run()


def inject(sender, receiver, *lsas):
    """Deliver LSAs in one update, behind the back of the sender's own router."""
    send_packet(sender, receiver, UPDATE, encode_update(list(lsas)))
    sender.network.run(0.2)

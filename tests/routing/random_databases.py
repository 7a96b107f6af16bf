"""Link-state databases that no network would make."""

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.config.settings import AreaSettings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import ExternalBody, NetworkBody, RouterBody, RouterLink, SummaryBody
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    LS_INFINITY,
    NETWORK,
    NSSA_EXTERNAL,
    OPTION_P,
    ROUTER,
    SIGNED,
    SUMMARY,
    encode_lsa,
    make_key,
)
from ospfsigd.wire.signed import encode_signed

ROOT, ROUTERS = 1, range(1, 6)
KINDS = False, True  # signed or not
INSIDE = [Prefix.parse(each) for each in ("10.0.0.0/8", "10.1.0.0/16", "10.1.1.0/24", "10.2.0.0/16")]
ANY = [*INSIDE, *map(Prefix.parse, ("0.0.0.0/0", "20.0.0.0/8", "30.0.0.0/8"))]
LAN, LAN_MASK = parse_address("10.1.1.1"), 0xFFFFFF00
FORWARDING = [0, 0, parse_address("10.1.1.9"), parse_address("10.2.0.9")]


def make_lsa(kind, ls_id, router, body, signed=False):
    key, options = make_key(kind | SIGNED * signed, ls_id, router), OPTION_P * (router % 2)
    if signed:
        return Lsa(encode_signed(key, options, 1, body.encode(), b"\1\1", 64, lambda _: bytes(64), 0), 0)
    return Lsa(encode_lsa(key, options, 1, body.encode()), 0)


def once_each(lsas):
    return list({lsa.key: lsa for lsa in lsas}.values())


def random_externals(rng, kind, signed):
    for prefix in rng.choices(ANY, k=8):
        metric, forwarding = rng.choice((1, 2, LS_INFINITY)), rng.choice(FORWARDING)
        body = ExternalBody(prefix.mask, metric, rng.randint(1, 2), forwarding, rng.randrange(2))
        yield make_lsa(kind, prefix.network + rng.randrange(2), rng.choice(ROUTERS), body, signed)


def random_links(rng, area, router):
    for far in ROUTERS:
        if rng.random() < 0.55:
            kind = rng.choice([bodies.LINK_POINT_TO_POINT] * 3 + [bodies.LINK_VIRTUAL])
            yield RouterLink(kind, far, 9 << 24 | area << 8 | router, rng.choice((0, 1, 1, 2, 3)))
    for prefix in rng.sample(INSIDE, rng.randrange(2)):
        mask = rng.choice([prefix.mask] * 5 + [0xFF00FF00])
        yield RouterLink(bodies.LINK_STUB, prefix.network, mask, rng.randrange(3))
    if rng.random() < 0.6:
        yield RouterLink(bodies.LINK_TRANSIT, LAN, LAN + router - 1, rng.randint(1, 2))


def random_area(rng, area, nature=None):
    signed, kind = rng.random() < 0.4, rng.choice(("normal", "normal", "stub", "nssa")) if area else "normal"
    signed, kind = nature or (signed, kind)
    ranges = [
        {"prefix": str(each), "advertise": rng.random() < 0.7}
        for each in rng.sample(INSIDE, rng.randrange(3))
    ]
    contents = [
        (ROUTER, each, each, RouterBody(rng.choice((0, 1, 2, 3, 3, 7, 7)), [*random_links(rng, area, each)]))
        for each in ROUTERS
        if rng.random() < 0.93
    ]
    for dr in rng.sample(ROUTERS, rng.randrange(3)):
        contents.append((NETWORK, LAN, dr, NetworkBody(LAN_MASK, rng.sample(ROUTERS, 4))))
    for prefix in rng.choices(ANY, k=5):
        metric = rng.choice((0, 1, 2, LS_INFINITY - 1, LS_INFINITY))
        contents.append((SUMMARY, prefix.network, rng.choice(ROUTERS), SummaryBody(prefix.mask, metric)))
    for _ in range(4):
        contents.append((ASBR_SUMMARY, *rng.choices(ROUTERS, k=2), SummaryBody(0, rng.randrange(3))))
    lsas = [make_lsa(*each, signed) for each in contents]
    lsas += random_externals(rng, NSSA_EXTERNAL, signed) if kind == "nssa" else ()
    rng.shuffle(lsas)
    settings = AreaSettings.model_validate({"id": area, "signed": signed, "type": kind, "ranges": ranges})
    return settings, once_each(lsas)

"""A router's name in a request, where its ID could stand."""

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.common.names import looks_like_an_id
from ospfsigd.diagnose.catalog import first_few
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.router import Router


class NamedId(int):
    """One that was given by name, and so must not be taken for another router's address."""


def read_router(text: str) -> int | str:
    """What looks like an ID is never a name."""
    return parse_address(text) if looks_like_an_id(text) else text


def routers_named(router: Router, name: str) -> list[int]:
    return [each for each, known in router.names.known().items() if known.lower() == name.lower()]


def router_id_of(router: Router, given: int | str) -> int:
    if isinstance(given, int):
        return given
    found = routers_named(router, given)
    if not found:
        raise Rejected(f"{given!a} is not a router ID, nor a name that `show routers` lists")
    if len(found) > 1:
        raise Rejected(f"{given!a} is the name of {first_few([*map(dotted, found)])}. Give the ID")
    return NamedId(found[0])

"""What the LSAs of our own areas show of a router."""

from collections.abc import Mapping

from ospfsigd.common.names import as_name, as_word
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, MAX_LINK_METRIC
from ospfsigd.wire.information import RouterInformation, Stage
from ospfsigd.wire.roster import Entry, Trait


def entry_of(router_id: int, areas: Mapping[Area, RouterInformation | None]) -> Entry:
    """From the areas that it is in, and what it says in each."""
    signed = [area for area in areas if area.security.signed]
    believed = signed or list(areas)  # an unsigned area cannot speak for a router of a signed one
    told = [each for area in believed if (each := areas[area])]
    bodies = [body for area in believed if (body := area.routes.graph.routers.get(router_id))]
    links = (area.routes.graph.edges.get(router_id | ROUTER_VERTEX, {}) for area in believed)
    traits = {
        Trait.ABR: any(each.flags & FLAG_B for each in bodies),
        Trait.ASBR: any(each.flags & FLAG_E for each in bodies),
        Trait.REACHABLE: any(area.reaches(router_id) for area in areas),
        Trait.DRAINED: {cost for each in links for cost in each.values()} == {MAX_LINK_METRIC},  # RFC 6987
        Trait.SIGNED: bool(signed),
    }
    stages = (each.stage for each in areas.values() if each and each.version)
    keyrings = (area.security.keyring for area in signed if isinstance(area.security, SignedSecurity))
    return Entry(
        router_id,
        Trait(sum(trait for trait, has_it in traits.items() if has_it)),
        min(stages, key=lambda each: (each is not Stage.STAGED, -each), default=Stage.UNSIGNED),
        sorted(area.id for area in areas),
        list(dict.fromkeys(key for each in told for key in each.te_keys)),
        as_name(max((each.name for each in told), default="")),
        as_word(max((each.version for each in told), default="")),
        max((each.state_of(router_id) for each in keyrings), key=lambda each: each != "current", default=""),
    )

"""Whether a virtual link runs through an area: TransitCapability (RFC 2328 §16.1 (2))."""

from ospfsigd.config.settings import AreaSettings


def shows_transit(ends: list[int], root: int, area: AreaSettings) -> bool:
    """`ends` are the reachable routers that set the V bit.

    Where a lie has an author, one router's word is not enough, unless the link is the root's own. Its ends
    must not wait for each other's LSAs: until both stop using the backbone's ranges there, traffic loops.
    """
    if len(ends) == 1 and area.signed:
        return ends[0] == root or any(link.router_id == ends[0] for link in area.virtual_links)
    return bool(ends)

"""The kernel drops and revives routes with no notification, so after some events they are read again."""

from dataclasses import dataclass, field

from ospfsigd.common.host_routes import HostRoute


@dataclass
class AuditScope:
    """What the next audit has to read."""

    everything: bool = False
    ours: bool = False  # another program has touched our routes, or their next-hop objects
    objects: bool = False  # others' next-hop objects have changed
    subnets: bool = False  # a connected route has gone, and perhaps its address too
    links_down: set[int] = field(default_factory=set)  # or that lost their carrier or an address
    links_up: set[int] = field(default_factory=set)  # the reverse, which never removes a route
    lost_addresses: set[int] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.may_remove or bool(self.links_up)

    @property
    def may_remove(self) -> bool:
        return self.everything or self.ours or self.objects or self.subnets or bool(self.links_down)

    def add(self, of_links: "AuditScope") -> None:
        self.everything |= of_links.everything
        self.links_down |= of_links.links_down
        self.links_up |= of_links.links_up
        self.lost_addresses |= of_links.lost_addresses

    def covers(self, route: HostRoute) -> bool:
        for hop in route.hops:
            if hop.ifindex in self.links_down or (hop.ifindex in self.links_up and not hop.works):
                return True
        return route.source in self.lost_addresses or (self.objects and route.next_hop_id != 0)

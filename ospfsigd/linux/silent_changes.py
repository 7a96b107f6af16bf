"""The kernel drops and revives routes without telling. These are the reasons to think that it may have."""

from dataclasses import dataclass, field

from ospfsigd.common.host_routes import HostRoute


@dataclass
class Doubts:
    everything: bool = False
    ours: bool = False  # another program has touched our routes, or their next-hop objects
    objects: bool = False  # others' next-hop objects have changed
    subnets: bool = False  # a connected route has gone, and perhaps its address too
    weakened: set[int] = field(
        default_factory=set
    )  # links that went down, or lost their carrier or an address
    strengthened: set[int] = field(default_factory=set)  # the reverse, which never removes a route
    lost_addresses: set[int] = field(default_factory=set)

    def __bool__(self) -> bool:
        flagged = self.everything or self.ours or self.objects or self.subnets
        return flagged or bool(self.weakened or self.strengthened)

    def add(self, of_links: "Doubts") -> None:
        self.everything |= of_links.everything
        self.weakened |= of_links.weakened
        self.strengthened |= of_links.strengthened
        self.lost_addresses |= of_links.lost_addresses

    def fall_on(self, route: HostRoute) -> bool:
        for hop in route.hops:
            if hop.ifindex in self.weakened or (hop.ifindex in self.strengthened and not hop.works):
                return True
        return route.source in self.lost_addresses or (self.objects and route.next_hop_id != 0)

"""The configuration file, as types. The docstrings reach editors through the JSON Schema."""

from enum import StrEnum
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, model_validator

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.instances import PLAIN
from ospfsigd.config.host_settings import AutoCost, AutoRouterId, StaticRoute, Subnets
from ospfsigd.config.section import Section
from ospfsigd.config.values import (
    Address,
    AnyCase,
    AreaId,
    CostOrAuto,
    FilePath,
    Network,
    RouteProtocol,
    RouterId,
    RouterIdOrAuto,
    RouterName,
    Signed,
    Timestamp,
    TtlSecurity,
)

Algorithm = Annotated[Literal["ed25519", "ml-dsa-44", "rsa-sha256", "rsa-md5"], AnyCase]
KeyId = Annotated[int, Field(ge=1, le=250)]
Seconds = Annotated[int, Field(ge=1, le=65535)]
Milliseconds = Annotated[int, Field(ge=0, le=600_000)]
Metric = Annotated[int, Field(ge=0, le=0xFFFFFE)]
MetricType = Annotated[int, Field(ge=1, le=2)]
Tag = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]
Table = Annotated[int, Field(ge=1, le=0xFFFFFFFF)]
Forwarding = Annotated[Literal["auto", "gateway", "none"], AnyCase]
Count = Annotated[int, Field(ge=1, le=0x7FFFFFFF)]


class NetworkType(StrEnum):
    BROADCAST = "broadcast"
    POINT_TO_POINT = "point-to-point"
    POINT_TO_MULTIPOINT = "point-to-multipoint"
    NBMA = "nbma"


class AreaType(StrEnum):
    NORMAL = "normal"
    STUB = "stub"
    NSSA = "nssa"


class PrefixRule(Section):
    """The first rule that matches decides. A prefix that matches none is permitted."""

    prefix: Network = Prefix(0, 0)
    """Matches this prefix and every prefix inside it."""
    min_length: Annotated[int, Field(ge=0, le=32)] = 0
    """Matches only prefixes at least this long."""
    max_length: Annotated[int, Field(ge=0, le=32)] = 32
    """Matches only prefixes at most this long."""
    action: Annotated[Literal["permit", "deny"], AnyCase] = "permit"
    """What becomes of a prefix that matches."""

    def matches(self, prefix: Prefix) -> bool:
        return self.prefix.covers(prefix) and self.min_length <= prefix.length <= self.max_length


class RedistributionRule(PrefixRule):
    action: Annotated[Literal["permit", "deny", "suppress"], AnyCase] = "permit"  # type: ignore[assignment]
    """After `deny` the later sources are tried for the prefix, and after `suppress` they are not."""
    protocols: tuple[RouteProtocol, ...] = ()
    """Matches only kernel routes that have one of these protocols."""
    interfaces: tuple[str, ...] = ()
    """Matches only routes with a next hop on one of these names or globs."""
    kernel_metric: Annotated[int, Field(ge=0, le=0xFFFFFFFF)] | None = None
    """Matches only kernel routes that have this metric."""
    metric: Metric | None = None
    """Replaces the source's metric."""
    metric_type: MetricType | None = None
    """Replaces the source's metric type."""
    tag: Tag | None = None
    """Replaces the source's tag."""
    floating: bool | None = None
    """Replaces the source's `floating`."""
    forwarding_address: Address | None = None
    """Where others are to send the traffic, instead of to this router."""


class Redistribution(Section):
    shorthand = "source"

    source: Annotated[Literal["kernel", "connected", "static"], AnyCase]
    """`kernel`: others' routes there. `connected`: subnets outside OSPF. `static`: `static_routes`."""
    protocols: tuple[RouteProtocol, ...] = ()
    """Take only kernel routes that have one of these protocols."""
    table: Table | None = None
    """The kernel's table to take them from. By default, `kernel.table`."""
    interfaces: tuple[str, ...] = ()
    """Take only routes with a next hop on one of these names or globs."""
    include_ospf: bool = False
    """Take the connected subnets that OSPF runs on too."""
    include_default: bool = False
    """Take a kernel or static default route too, like any other prefix."""
    include_connected: bool = False
    """Take a static route even if its prefix is a connected subnet."""
    forwarding_address: Forwarding = "auto"
    """When to send others straight to a route's gateway."""
    metric: Metric = 20
    """The external metric."""
    metric_type: MetricType = 2
    """Type 1 adds the cost of reaching this router; type 2 does not."""
    tag: Tag = 0
    """The external route tag."""
    floating: bool = False
    """Advertise a prefix only while OSPF has no route to it."""
    rules: tuple[RedistributionRule, ...] = ()
    """Which routes to take, and with what metric, type and tag."""


class OriginateDefault(Section):
    always: bool = False
    """With false, advertise it only while the kernel has a default route that is not OSPF's."""
    forwarding_address: Forwarding = "none"
    """When to send others straight to that route's gateway."""
    metric: Metric = 10
    """The external metric."""
    metric_type: MetricType = 2
    """Type 1 adds the cost of reaching this router; type 2 does not."""
    tag: Tag = 0
    """The external route tag."""


class Range(Section):
    shorthand = "prefix"

    prefix: Network
    """Routes inside this prefix are advertised as the prefix alone."""
    advertise: bool = True
    """With false, they are hidden instead."""
    cost: Metric | None = None
    """The metric to advertise. By default, the highest among the routes inside."""
    discard: bool = True
    """While it is advertised, install a discard route for it, which prevents loops."""


class ExternalRange(Range):
    tag: Tag = 0
    """The external route tag."""


class StubNetwork(Section):
    shorthand = "prefix"

    prefix: Network
    """Advertised as a network of this router's, whether or not the host has it."""
    cost: Annotated[int, Field(ge=0, le=65535)] = 10
    """The cost to advertise."""
    advertise: bool = True
    """With false, the entry only hides the interfaces' own stub networks."""
    summary: bool = False
    """It replaces their stub networks inside the prefix too, and not only the prefix itself."""


class AuthenticationKey(Section):
    id: Annotated[int, Field(ge=0, le=255)]
    """The Key ID in packets. Both ends must give a key the same one."""
    algorithm: Annotated[Literal["md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"], AnyCase]
    """Keyed MD5 (RFC 2328 D.3) or HMAC (RFC 5709)."""
    secret: SecretStr | None = None
    """Taken as typed. At most 16 bytes for md5."""
    secret_file: FilePath | None = None
    """A file that holds the secret. Loading the configuration reads it into `secret`."""
    send_from: Timestamp | None = None
    """When to start sending under this key. By default, at once."""
    send_until: Timestamp | None = None
    """When to stop sending under it. By default, never."""
    accept_from: Timestamp | None = None
    """When to start accepting it. By default, at once."""
    accept_until: Timestamp | None = None
    """When to stop accepting it. By default, never."""


class Authentication(Section):
    shorthand = "type"

    type: Annotated[Literal["none", "certified"], AnyCase] | None = None
    """`certified`: packets are signed, under this router's certificate. `none`: they are not checked."""
    password: SecretStr | None = None
    """A simple password of at most 8 bytes. It crosses the link in clear."""
    password_file: FilePath | None = None
    """A file that holds the password. Loading the configuration reads it into `password`."""
    keys: tuple[AuthenticationKey, ...] = ()
    """A chain of keys for cryptographic authentication."""

    @property
    def kind(self) -> str:
        return self.type or ("keys" if self.keys else "password")


class Bfd(Section):
    interval_ms: Annotated[int, Field(ge=10, le=60_000)] = 300
    """Between BFD packets, in each direction."""
    multiplier: Annotated[int, Field(ge=1, le=255)] = 3
    """How many may be missed before the neighbor is down."""


class StaticNeighbor(Section):
    shorthand = "address"

    address: Address
    """The neighbor's address on this network."""
    eligible: bool = True
    """On an NBMA network: whether it can become Designated Router."""


class LinkTimers(Section):
    hello_interval: Seconds = 10
    """Seconds between Hellos. Neighbors must agree on it."""
    dead_interval: Seconds | None = None
    """Seconds of silence that end an adjacency; by default, four Hellos. Neighbors must agree on it."""
    retransmit_interval: Seconds = 5
    """Seconds before a packet that was not answered is sent again."""
    transmit_delay: Annotated[int, Field(ge=1, le=900)] = 1
    """Seconds added to the age of each LSA that is sent."""
    authentication: Authentication | None = None
    """How packets on this link are authenticated. By default `certified` in a signed area, else `none`."""
    fallback_authentication: Authentication | None = None
    """A second kind, spoken with neighbors that use it, so that a link can change one end at a time."""

    @property
    def authentications(self) -> list[Authentication]:
        return [each for each in (self.authentication, self.fallback_authentication) if each]

    @property
    def router_dead_interval(self) -> int:
        return self.dead_interval or 4 * self.hello_interval

    @property
    def hello_period(self) -> float:
        return self.hello_interval


class InterfaceSettings(LinkTimers):
    shorthand = "name"

    name: str
    """A name or a glob. An exact name wins over a glob, and an earlier glob over a later one."""
    networks: tuple[Network, ...] = ()
    """Take only addresses inside these, each subnet as an interface. `name` may then be left out."""
    exclude: tuple[str, ...] = ()
    """Names or globs that this entry does not match."""
    type: Annotated[NetworkType, AnyCase] | None = None
    """By default point-to-point on a tunnel or with a /32 address, and otherwise broadcast."""
    cost: CostOrAuto = 10
    """The cost of sending a packet out of this interface. `auto` takes it from the link's speed."""
    priority: Annotated[int, Field(ge=0, le=255)] = 1
    """In the election of the Designated Router. With 0, this router never stands."""
    passive: bool = False
    """Advertise the interface's subnets, but send and accept no OSPF packets."""
    prefix_suppression: bool = False
    """Hide the subnet that OSPF speaks on, which then carries only transit traffic (RFC 6860)."""
    address: Address | None = None
    """Which of the interface's addresses to speak from."""
    unnumbered: bool = False
    """Borrow an address from a loopback if the interface has none."""
    multicast: bool = True
    """With false, Hellos go only to `neighbors` and to routers that were heard."""
    neighbors: tuple[StaticNeighbor, ...] = ()
    """Routers that get Hellos by unicast, on NBMA, point-to-multipoint and point-to-point links."""
    expected_routers: tuple[RouterId, ...] = ()
    """The only router IDs that may be neighbors here. By default, any."""
    poll_interval: Seconds = 30
    """On an NBMA network: seconds between Hellos to a neighbor that is down."""
    mtu_ignore: bool = False
    """Form adjacencies even with neighbors whose MTU is larger."""
    bfd: Bfd | None = None
    """Watch each neighbor with BFD. `{}` turns it on with the defaults."""
    wait_interval: Seconds | None = None
    """Seconds to listen for a Designated Router before an election. By default, the dead interval."""
    hello_multiplier: Annotated[int, Field(ge=1, le=20)] | None = None
    """Send this many Hellos a second, with a dead interval of one second."""
    ttl_security: TtlSecurity = "off"
    """Send with a TTL of 255, and with `on` drop packets that arrive with less."""

    @model_validator(mode="before")
    @classmethod
    def _any_name_beside_networks(cls, data: Any) -> Any:
        return {"name": "*", **data} if isinstance(data, dict) and data.get("networks") else data

    @property
    def router_dead_interval(self) -> int:
        return 1 if self.hello_multiplier else super().router_dead_interval

    @property
    def hello_period(self) -> float:
        """One Hello in each dead interval would always come just too late."""
        return 1 / max(self.hello_multiplier, 2) if self.hello_multiplier else self.hello_interval

    @property
    def advertised_hello_interval(self) -> int:
        """The field holds whole seconds, so routers that send faster say 0, and compare nothing."""
        return 0 if self.hello_multiplier else self.hello_interval

    @property
    def wait_time(self) -> int:
        return self.wait_interval or self.router_dead_interval


class VirtualLinkSettings(LinkTimers):
    router_id: RouterId
    """The area border router at the far end."""


class TrustedEntity(Section):
    id: KeyId
    """The TE Id."""
    key_id: KeyId = 1
    """The TE Key Id."""
    public_key: FilePath
    """A PEM file with that key."""
    algorithm: Algorithm | None = None
    """Required for an RSA key, which does not say what hash it is for."""
    replaces: KeyId | None = None
    """Stages this key: it takes over from the same TE's key with that id (RFC 2154 §4.5)."""


class Revocation(Section):
    shorthand = "router_id"

    router_id: RouterId
    """The router whose certificates are refused."""
    up_to: Timestamp | None = None
    """The last Create Time that is refused. By default, all are."""


class Signing(Section):
    """An area's block overrides the keys that it sets, one by one."""

    key: FilePath | None = None
    """A PEM file with this router's private key."""
    certificate: FilePath | None = None
    """A PEM file with that key's certificate."""
    next_key: FilePath | None = None
    """The private key for `next_certificate`, if it is not `key`."""
    next_certificate: FilePath | None = None
    """Used once the staged TE key that certified it takes over."""
    trusted_entities: tuple[TrustedEntity, ...] = ()
    """The TE keys whose certificates are believed."""
    algorithms: tuple[Algorithm, ...] = ("ed25519", "ml-dsa-44", "rsa-sha256")
    """Those accepted, for router keys and TE keys alike."""
    max_transit_delay: Annotated[int, Field(ge=1, le=1800)] = 60
    """Seconds that an LSA may wait for its key, or outlive it (MAX_TRANSIT_DELAY)."""
    te_key_dist_interval: Count = 3600
    """Seconds after which a staged TE key takes over (TE_KEY_DIST_INT)."""
    strict_ranges: bool = False
    """Hold even border routers whose certificates list no routes to their certified ranges."""
    revoked: tuple[Revocation, ...] = ()
    """Routers that are shut out, though their certificates verify."""


class DefaultRoute(Section):
    advertise: bool = True
    """With false, the area gets no default route from this border router."""
    summary: bool = False
    """With true, an NSSA's default is a type 3 summary, which outranks every type 7 default."""
    cost: Metric = 1
    """The default route's metric. Left out, a type 7 default of metric type 2 is a last resort."""
    metric_type: MetricType = 2
    """Of the type 7 default that an NSSA gets."""

    @property
    def has_terms(self) -> bool:
        return "cost" in self.model_fields_set or self.metric_type == 1


class NssaDefault(Section):
    metric: Metric = 1
    """The external metric."""
    metric_type: MetricType = 2
    """Type 1 adds the cost of reaching this router; type 2 does not."""


class Nssa(Section):
    translator: Annotated[Literal["candidate", "always"], AnyCase] = "candidate"
    """Whether this border router translates type 7 LSAs when elected, or always."""
    stability_interval: Annotated[int, Field(ge=0, le=65535)] = 40
    """Seconds for which a deposed translator carries on."""
    ranges: tuple[ExternalRange, ...] = ()
    """Type 7 routes inside one of these are translated as that one prefix."""
    ranges_cover_own: bool = False
    """While this router translates, the ranges take in its own redistributed routes too."""
    suppress_forwarding_address: bool = False
    """Translate without the forwarding address, so that traffic comes through this router."""
    redistribute: bool = True
    """With false, this router's own external routes do not enter the area."""
    originate_default: NssaDefault | None = None
    """Advertise a type 7 default route that stays in the area. `{}` turns it on with the defaults."""


class AreaSettings(Section):
    id: AreaId
    """A number, or dotted like an address. The backbone is 0."""
    signed: Signed = False
    """Whether LSAs here are signed (RFC 2154). All must agree. `staged` leaves it to `ospfsigctl sign`."""
    type: Annotated[AreaType, AnyCase] = AreaType.NORMAL
    """A stub area takes no external routes; an NSSA takes only its own."""
    summaries: bool = True
    """With false, a stub area or NSSA gets only a default route from this border router."""
    ranges: tuple[Range, ...] = ()
    """How this area's routes are condensed for other areas."""
    import_filter: tuple[PrefixRule, ...] = ()
    """Which summaries enter this area."""
    export_filter: tuple[PrefixRule, ...] = ()
    """Which of this area's routes are summarised into others."""
    default_route: DefaultRoute | None = None
    """A border router sends a default route into this area; a stub area or NSSA gets one anyway."""
    nssa: Nssa = Nssa()
    """For an area of type nssa."""
    signing: Signing | None = None
    """Overrides the top-level block's keys, one by one."""
    virtual_links: tuple[VirtualLinkSettings, ...] = ()
    """Links of the backbone that cross this area."""
    interfaces: tuple[InterfaceSettings, ...] = ()
    """The interfaces in this area."""
    stub_networks: tuple[StubNetwork, ...] = ()
    """Networks to add to those of the interfaces, or to hide."""

    @property
    def is_staged(self) -> bool:
        """Only in the file. A running router's settings say whether it signs now."""
        return self.signed == "staged"

    @property
    def may_be_signed(self) -> tuple[bool, ...]:
        """The settings must hold for each of these."""
        return (False, True) if self.signed == "staged" else (self.signed,)

    @property
    def gives_default(self) -> bool:
        return self.default_route.advertise if self.default_route else self.type is not AreaType.NORMAL

    @property
    def gives_summary_default(self) -> bool:
        asked_for = self.default_route is not None and self.default_route.summary
        return self.gives_default and (self.type is not AreaType.NSSA or not self.summaries or asked_for)


class Kernel(Section):
    table: Table = 254
    """The routing table that gets the routes. With `vrf`, it is the VRF's."""
    protocol: Annotated[int, Field(ge=5, le=255)] = 188
    """The number that marks routes as ours alone in that table. Left out, it is 178 beside FRR's zebra."""
    metric: Annotated[int, Field(ge=0, le=0xFFFFFFFF)] = 20
    """The routes' priority in the kernel, where the lowest wins."""
    preferred_source: Address | None = None
    """The source address for traffic that this host sends along the routes."""
    filter: tuple[PrefixRule, ...] = ()
    """Which routes enter the kernel."""
    max_next_hops: Annotated[int, Field(ge=1, le=200)] = 64
    """The most equal-cost next hops of one route. Those with the lowest addresses are taken."""
    next_hop_objects: bool = True
    """Let many routes with one way out share a next-hop object, so that one message moves them all."""
    interface_sysctls: bool = True
    """Change an interface's `ignore_routes_with_linkdown` and `rp_filter` where traffic would be lost."""


class Spf(Section):
    """The back-off of RFC 8405."""

    initial_delay_ms: Milliseconds = 0
    """Before the calculation that follows a change in a quiet network."""
    short_delay_ms: Milliseconds = 25
    """Before each further one, during `time_to_learn_ms`."""
    long_delay_ms: Milliseconds = 250
    """Before each one after that."""
    time_to_learn_ms: Milliseconds = 500
    """How long the changes from a single failure may take to arrive."""
    holddown_ms: Milliseconds = 1000
    """How long without a change makes the network quiet again."""


class Flooding(Section):
    min_ls_interval_ms: Milliseconds | None = None
    """A fixed time between two instances of an LSA that this router originates (MinLSInterval)."""
    min_ls_arrival_ms: Milliseconds | None = None
    """A fixed time between two instances of an LSA that it accepts (MinLSArrival)."""
    packets_per_second: Annotated[int, Field(ge=10, le=0x7FFFFFFF)] = 2500
    """The most updates that are flooded on one interface in a second."""


class StubRouter(Section):
    on_startup: Annotated[int, Field(ge=0, le=86400)] = 0
    """Seconds for which to turn transit traffic away after a start (RFC 6987)."""
    on_shutdown: Annotated[int, Field(ge=0, le=100)] | None = None
    """Seconds for which to turn it away before a stop. By default, until the traffic has moved."""
    always: bool = False
    """Turn it away all the time."""
    links_only: bool = False
    """`always` raises only the links to other routers, and no shared network, summary or external route."""


class GracefulRestart(Section):
    period: Annotated[int, Field(ge=1, le=1800)] | None = 120
    """Seconds of grace to ask for. With null this router only helps others."""
    helper: bool = True
    """Keep routing through a neighbor that restarts gracefully."""


class Limits(Section):
    lsas: Count = 500_000
    """LSAs in each database."""
    lsas_per_router: Count = 200_000
    """LSAs in each database from one originator."""
    database_megabytes: Count = 1024
    """The size of the LSAs in each database."""
    database_megabytes_per_router: Count = 256
    """The size of one originator's LSAs in each database."""
    external_lsas: Count | None = None
    """ospfExtLsdbLimit of RFC 1765. It must be the same on every router."""
    exit_overflow_interval: Annotated[int, Field(ge=0, le=0x7FFFFFFF)] = 300
    """Seconds before trying to leave the overflow state of RFC 1765. With 0, never."""
    neighbors_per_interface: Annotated[int, Field(ge=1, le=10_000)] = 1000
    """Further routers on an interface are ignored."""
    held_lsas: Count = 10_000
    """For each neighbor: LSAs that wait for their key. For each database: those that came early."""
    held_megabytes: Count = 8
    """The size of each of those two sets."""
    wasted_signature_checks: Count = 2000
    """For each neighbor and second: checks that lead to nothing being stored."""
    signature_workers: Annotated[int, Field(ge=0, le=16)] = 4
    """Processes that check and make signatures in a burst. Always fewer than the usable cores."""
    receive_queue_megabytes: Count = 8
    """For each neighbor: packets that wait to be processed."""
    control_clients: Count = 32
    """Connections to the control socket at one time."""
    monitor_clients: Count = 8
    """Connections of the `monitor_group` at one time."""


class Metrics(Section):
    address: Address = 0x7F000001
    """The address to listen on."""
    port: Annotated[int, Field(ge=1, le=65535)] = 9889
    """The TCP port to listen on."""


class Settings(Section):
    router_id: RouterIdOrAuto
    """This router's ID in OSPF, unique in the network, or `auto`. A change needs a restart."""
    name: RouterName | None = None
    """What other routers call this one (RFC 5642). By default, the host's name."""
    vrf: str | None = None
    """Run in this VRF: on its interfaces, with its table, and its device as the loopback."""
    auto_router_id: AutoRouterId = AutoRouterId()
    """How `router_id: auto` chooses among the host's addresses."""
    control_socket: FilePath = PLAIN.control_socket
    """Where ospfsigctl finds the daemon. A change needs a restart."""
    monitor_group: str | None = None
    """The name or number of a group whose members can look with ospfsigctl, and change nothing."""
    state_dir: FilePath = PLAIN.state_dir
    """The folder for what must outlast a restart. A change needs a restart."""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"
    """The least severe messages that are logged."""
    metrics: Metrics | None = None
    """Serve Prometheus metrics over HTTP. `{}` turns it on with the defaults."""
    kernel: Kernel = Kernel()
    """How routes are installed."""
    auto_cost: AutoCost = AutoCost()
    """How `cost: auto` follows from a link's speed."""
    subnets: Subnets = Subnets()
    """How the interfaces' addresses become OSPF networks."""
    signing: Signing | None = None
    """Keys and trust for the signed areas."""
    static_routes: tuple[StaticRoute, ...] = ()
    """Routes to install, and perhaps to redistribute."""
    redistribute: tuple[Redistribution, ...] = ()
    """Routes from outside OSPF to advertise."""
    originate_default: OriginateDefault | None = None
    """Advertise an external default route. `{}` turns it on with the defaults."""
    aggregates: tuple[ExternalRange, ...] = ()
    """Redistributed routes inside one of these are advertised as that one prefix."""
    rfc1583_compatibility: bool = False
    """Choose among external paths as RFC 1583 did. All routers must agree."""
    merge_external: bool = True
    """With false, equally good external routes are not merged: the highest router ID wins."""
    stub_router: StubRouter = StubRouter()
    """Turning transit traffic away (RFC 6987)."""
    graceful_restart: GracefulRestart = GracefulRestart()
    """Restarting without loss (RFC 3623)."""
    spf: Spf = Spf()
    """When routes are calculated."""
    flooding: Flooding = Flooding()
    """How fast LSAs are originated, accepted and sent."""
    limits: Limits = Limits()
    """Bounds on what others can make this router store or do."""
    named_interfaces: tuple[InterfaceSettings, ...] = ()
    """An interface's settings, for whichever area takes it by a glob or by `networks`."""
    areas: Annotated[tuple[AreaSettings, ...], Field(max_length=1000)]
    """The areas that this router is attached to."""

    @property
    def loopback(self) -> str:
        return self.vrf or "lo"

    @property
    def interfaces(self) -> list[InterfaceSettings]:
        return [interface for area in self.areas for interface in area.interfaces]

    @property
    def staged_areas(self) -> frozenset[int]:
        return frozenset(area.id for area in self.areas if area.is_staged)

    @property
    def imports_routes(self) -> bool:
        in_an_nssa = any(area.nssa.originate_default for area in self.areas)
        return bool(self.redistribute or self.originate_default or in_an_nssa)

    @property
    def ranges(self) -> list[Range]:
        """Of every kind."""
        return [*self.aggregates, *(each for area in self.areas for each in area.ranges + area.nssa.ranges)]

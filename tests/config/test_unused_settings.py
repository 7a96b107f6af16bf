"""No setting is accepted and then ignored: each takes effect wherever it may stand, or gets a warning."""

import re

import pytest
import yaml

from ospfsigd.config.settings import Settings
from ospfsigd.signing.loading import load_configuration
from tests.config.texts import ROOT
from tests.trust.command import ISSUE, te

# Keys that take effect whenever the block that holds them does. Every other key needs a row in IDLE.
ALWAYS = {
    "Settings": """router_id control_socket state_dir log_level metrics kernel rfc1583_compatibility
        stub_router graceful_restart spf flooding limits subnets static_routes merge_external
        monitor_group name vrf named_interfaces""",
    "AutoRouterId": "prefer interfaces",
    "AutoCost": "reference_mbps unknown_speed_cost indefinite_speed_cost",
    "Subnets": "each point_to_point_from advertise_peers host_cost loopback_subnets without_carrier",
    "StubNetwork": "prefix advertise summary",
    "Metrics": "address port",
    "Kernel": "table protocol metric preferred_source max_next_hops next_hop_objects interface_sysctls",
    "Signing": "next_key next_certificate",  # or they are refused
    "TrustedEntity": "id key_id public_key algorithm replaces",
    "Revocation": "router_id up_to",
    "StaticRoute": "prefix gateway interface discard onlink recursive distance install",
    "Redistribution": "source protocols table interfaces include_ospf include_default include_connected",
    "RedistributionRule": "protocols interfaces kernel_metric action",
    "NssaDefault": "metric metric_type",
    "PrefixRule": "prefix min_length max_length action",
    "OriginateDefault": "always metric metric_type tag forwarding_address",
    "Range": "prefix advertise",
    "StubRouter": "on_shutdown always",
    "GracefulRestart": "period helper",
    "Spf": "initial_delay_ms time_to_learn_ms holddown_ms",
    "Flooding": "min_ls_interval_ms min_ls_arrival_ms packets_per_second",
    "Limits": "lsas database_megabytes neighbors_per_interface receive_queue_megabytes control_clients",
    "AreaSettings": "id signed type stub_networks",
    "DefaultRoute": "advertise",
    "Nssa": "translator redistribute originate_default",
    "VirtualLinkSettings": "router_id",
    "InterfaceSettings": "name networks exclude passive",
    "StaticNeighbor": "address",
    "Bfd": "interval_ms multiplier",
    "Authentication": "type password password_file keys",
    "AuthenticationKey": "id algorithm secret secret_file send_from send_until accept_from accept_until",
}

BACKBONE = "{id: 0, interfaces: [eth0]}"
IDENTITY = "key: router.key, certificate: router.cert, trusted_entities: [{id: 1, public_key: te.pub}]"
DENY = "[{prefix: 10.0.0.0/8, action: deny}]"


def top(text="", areas=BACKBONE):
    return f"{{router_id: 10.255.0.1, areas: [{areas}], {text}}}"


def interfaces(text):
    return top(areas=f"{{id: 0, interfaces: [{text}]}}")


def inside(text, more=""):
    return top(more, f"{{id: 1, interfaces: [eth1], {text}}}")


def border(text, backbone=BACKBONE, more=""):
    return top(more, f"{backbone}, {{id: 1, interfaces: [eth1], {text}}}")


def rules(text, source="", more=""):
    return top(f"redistribute: [{{source: kernel, rules: [{text}], {source}}}], {more}")


def overridden(text):
    return top(
        f"signing: {{{text}}}",
        f"{{id: 0, signed: true, interfaces: [lo], signing: {{{IDENTITY}, {SIGNING}}}}}",
    )


SPEAKING = {
    "InterfaceSettings": {
        "type": "point-to-point",
        "priority": 5,
        "unnumbered": True,
        "multicast": False,
        "neighbors": ["10.0.0.2"],
        "expected_routers": ["10.0.0.2"],
        "poll_interval": 60,
        "mtu_ignore": True,
        "prefix_suppression": True,
        "bfd": {},
        "wait_interval": 3,
        "hello_multiplier": 3,
        "ttl_security": "on",
    },
    "LinkTimers": {
        "hello_interval": 3,
        "dead_interval": 50,
        "retransmit_interval": 2,
        "transmit_delay": 2,
        "authentication": {"password": "a"},
        "fallback_authentication": {"keys": [{"id": 1, "algorithm": "md5", "secret": "a"}]},
    },
}
FOR_BORDERS = {
    "summaries": "false",
    "ranges": "[10.1.0.0/16]",
    "import_filter": DENY,
    "export_filter": DENY,
    "default_route": "{cost: 5}",
    "nssa": "{translator: always}",
}
SIGNING = (
    "algorithms: [ed25519], max_transit_delay: 9, te_key_dist_interval: 9, "
    "strict_ranges: true, revoked: [1.1.1.1]"
)

# The key, a file in which it has no effect, and words of the reason.
IDLE = [
    *(
        (f"{block}.{key}", interfaces(f"{{{entry}, {key}: {value}}}"), words)
        for block, values in SPEAKING.items()
        for key, value in values.items()
        for entry, words in (("name: lo", "loopback"), ("name: 'eth*', passive: true", "passive"))
    ),
    ("Settings.redistribute", top("redistribute: [static]"), "static_routes"),
    (
        "Redistribution.forwarding_address",
        top("redistribute: [{source: connected, forwarding_address: none}]"),
        "gateway",
    ),
    ("Range.discard", border("ranges: [{prefix: 10.0.0.0/8, advertise: no, discard: no}]"), "nothing"),
    ("Nssa.ranges_cover_own", border("type: nssa, nssa: {ranges_cover_own: true}"), "no `ranges`"),
    (
        "Nssa.suppress_forwarding_address",
        inside("type: nssa, nssa: {originate_default: {}, suppress_forwarding_address: true}"),
        "border",
    ),
    ("Limits.monitor_clients", top("limits: {monitor_clients: 2}"), "no monitor_group"),
    ("AreaSettings.interfaces", top("vrf: red", "{id: 0, interfaces: [lo]}"), "loopback is red"),
    ("InterfaceSettings.bfd", top("vrf: red", "{id: 0, interfaces: [{name: red, bfd: {}}]}"), "loopback"),
    ("Settings.auto_cost", top("auto_cost: {reference_mbps: 1000}"), "cost: auto"),
    ("Settings.auto_router_id", top("auto_router_id: {prefer: lowest}"), "not `auto`"),
    ("StubRouter.on_startup", top("stub_router: {always: true, on_startup: 5}"), "all the time"),
    ("StubRouter.links_only", top("stub_router: {links_only: true}"), "`always`"),
    ("StubNetwork.cost", inside("stub_networks: [{prefix: 10.0.0.0/8, advertise: no, cost: 1}]"), "nothing"),
    ("InterfaceSettings.address", interfaces("{name: lo, address: 10.255.0.1}"), "loopback"),
    ("InterfaceSettings.cost", interfaces("{name: '*', cost: 5}"), "on lo"),
    *(
        ("InterfaceSettings.priority", interfaces(f"{{name: a, priority: 0, {kind}}}"), "elects no")
        for kind in ("type: point-to-point", "type: point-to-multipoint", "unnumbered: true")
    ),
    *(
        ("InterfaceSettings.poll_interval", interfaces(f"{{name: a, poll_interval: 5, {more}}}"), words)
        for more, words in (
            ("", "nbma"),
            ("type: point-to-multipoint, neighbors: [10.0.0.2]", "nbma"),
            ("type: nbma", "no `neighbors`"),
            ("type: nbma, neighbors: [10.0.0.2]", "hello_interval"),
        )
    ),
    ("InterfaceSettings.multicast", interfaces("{name: a, type: nbma, multicast: true}"), "NBMA"),
    (
        "InterfaceSettings.multicast",
        interfaces("{name: a, type: point-to-point, neighbors: [10.0.0.2], multicast: true}"),
        "only to them",
    ),
    (
        "StaticNeighbor.eligible",
        interfaces("{name: a, neighbors: [{address: 1.1.1.1, eligible: no}]}"),
        "nbma",
    ),
    *(
        ("AreaSettings.interfaces", interfaces(globs), "earlier")
        for globs in ("'*', 'eth*'", "'eth*', 'eth[01]'", "'e?h*', 'eth?.*'")
    ),
    *(
        (f"AreaSettings.{key}", inside(f"type: nssa, {key}: {value}"), "border")
        for key, value in FOR_BORDERS.items()
    ),
    ("AreaSettings.ranges", border("ranges: [10.1.0.0/16]", "{id: 2, interfaces: [eth0]}"), "backbone"),
    ("AreaSettings.ranges", border("ranges: [10.1.0.0/16]", "{id: 0}"), "backbone"),
    (
        "AreaSettings.import_filter",
        border(f"type: stub, summaries: false, import_filter: {DENY}"),
        "no summary",
    ),
    (
        "AreaSettings.export_filter",
        border("type: stub, summaries: false", f"{{id: 0, interfaces: [a], export_filter: {DENY}}}"),
        "every other area",
    ),
    ("AreaSettings.import_filter", border("import_filter: [{prefix: 10.0.0.0/8}]"), "{action: deny}"),
    ("AreaSettings.signing", inside("signing: {strict_ranges: true}"), "signed: true"),
    ("AreaSettings.virtual_links", top(areas="{id: 0, virtual_links: [{router_id: 1.1.1.1}]}"), "crosses"),
    (
        "Settings.areas",
        top(areas=BACKBONE + ", {id: 1, virtual_links: [{router_id: 1.1.1.1}]}"),
        "no interfaces",
    ),
    *(
        ("DefaultRoute.metric_type", border(f"{kind}, default_route: {{metric_type: 1}}"), "summary")
        for kind in ("type: normal", "type: stub", "type: nssa, summaries: false")
    ),
    (
        "DefaultRoute.metric_type",
        border("type: nssa, default_route: {summary: true, metric_type: 1}"),
        "summary",
    ),
    ("DefaultRoute.cost", border("type: nssa, default_route: {advertise: false, cost: 5}"), "nothing"),
    ("DefaultRoute.summary", border("type: stub, default_route: {summary: true}"), "always"),
    (
        "Nssa.stability_interval",
        border("type: nssa, nssa: {translator: always, stability_interval: 1}"),
        "deposed",
    ),
    (
        "Nssa.ranges",
        border(
            "type: nssa, nssa: {ranges: [10.0.0.0/8]}",
            "{id: 0, signed: true, interfaces: [lo]}",
            f"signing: {{{IDENTITY}}}",
        ),
        "signed and unsigned",
    ),
    ("Range.cost", border("ranges: [{prefix: 10.0.0.0/8, advertise: false, cost: 1}]"), "advertise: false"),
    ("Range.cost", border(f"ranges: [{{prefix: 10.1.0.0/16, cost: 1}}], export_filter: {DENY}"), "denies"),
    (
        "ExternalRange.tag",
        rules("", more="aggregates: [{prefix: 10.0.0.0/8, advertise: no, tag: 1}]"),
        "nothing",
    ),
    ("Settings.aggregates", top("aggregates: [10.0.0.0/8], originate_default: {}"), "redistribute"),
    ("Settings.redistribute", inside("type: stub", "redistribute: [kernel]"), "stub"),
    ("Settings.originate_default", inside("type: stub", "originate_default: {}"), "stub"),
    ("Settings.signing", top("signing: {strict_ranges: true}"), "no area"),
    *(
        (f"Signing.{key}", overridden(f"{key}: {value}"), "its own")
        for key, value in yaml.safe_load(f"{{{IDENTITY}, {SIGNING}}}").items()
    ),
    *(
        (f"RedistributionRule.{key}", rules(f"{{action: deny, {key}: {value}}}"), "denies")
        for key, value in {
            "metric": 1,
            "metric_type": 1,
            "tag": 1,
            "floating": True,
            "forwarding_address": "1.1.1.1",
        }.items()
    ),
    (
        "RedistributionRule.tag",
        rules("{prefix: 10.1.0.0/16, tag: 1}", more="aggregates: [10.0.0.0/8]"),
        "aggregate",
    ),
    *(
        (
            f"Redistribution.{key}",
            rules(f"{{prefix: 10.0.0.0/8, {key}: 2}}, {{action: deny}}", f"{key}: 1"),
            "terms",
        )
        for key in ("metric", "metric_type", "tag")
    ),
    ("Redistribution.floating", rules("{floating: false}", "floating: true"), "terms"),
    ("Redistribution.rules", rules("{max_length: 0}, {action: deny}"), "originate_default"),
    ("Redistribution.rules", rules("{prefix: 169.254.0.0/16}, {action: deny}"), "cannot be routed"),
    ("Redistribution.rules", rules("{prefix: 10.0.0.0/8, tag: 1}, {prefix: 10.1.0.0/16, tag: 2}"), "rule 1"),
    ("Kernel.filter", top("kernel: {filter: [{action: deny}, {min_length: 24, action: deny}]}"), "rule 1"),
    *(
        (f"Limits.{key}", top(f"limits: {{{key}: {value}}}"), words)
        for key, value, words in (
            ("held_lsas", 1, "signed"),
            ("held_megabytes", 1, "signed"),
            ("wasted_signature_checks", 1, "signed"),
            ("signature_workers", 1, "signed"),
            ("exit_overflow_interval", 1, "external_lsas"),
            ("lsas_per_router", 600_000, "reached first"),
            ("database_megabytes_per_router", 2000, "reached first"),
        )
    ),
    ("Limits.external_lsas", inside("type: nssa", "limits: {external_lsas: 5}"), "normal area"),
    ("Spf.short_delay_ms", top("spf: {time_to_learn_ms: 0, short_delay_ms: 1}"), "time_to_learn_ms"),
    ("Spf.long_delay_ms", top("spf: {time_to_learn_ms: 0, holddown_ms: 0, long_delay_ms: 1}"), "holddown_ms"),
]
IN_EFFECT = [
    inside("type: nssa, nssa: {originate_default: {}}"),
    rules("{protocols: [dhcp], action: deny}, {max_length: 0, tag: 1}", "include_default: true, metric: 5"),
    interfaces(
        "{networks: [10.0.0.0/8], cost: 5}, {name: 'e*', exclude: [eth0]}, {name: 'eth*', cost: auto}"
    ),
    interfaces("{name: lo, cost: 5, passive: true}, {name: '*', cost: 5, priority: 0, bfd: {}}"),
    interfaces("{name: a, passive: true, cost: 5, address: 10.0.0.1, hello_interval: 10}"),
    interfaces("{name: a, type: nbma, poll_interval: 60, neighbors: [{address: 1.1.1.1, eligible: no}]}"),
    interfaces("'eth?', 'eth*', 'e*', '*0*', 'x[01]', 'x?'"),
    border(
        "type: nssa, default_route: {metric_type: 1}, nssa: {stability_interval: 1, ranges: [10.0.0.0/8]}"
    ),
    border(
        f"ranges: [172.16.0.0/16], import_filter: {DENY}, virtual_links: [{{router_id: 1.1.1.1}}]", "{id: 0}"
    ),
    rules(
        "{prefix: 10.1.0.0/16}, {prefix: 10.0.0.0/8, max_length: 16, tag: 1}, {min_length: 8, tag: 2}",
        "tag: 3",
    ),
    top("kernel: {filter: [{prefix: 10.0.0.0/8, action: deny}, {action: permit}]}"),
    top("limits: {lsas: 100, external_lsas: 50, exit_overflow_interval: 0}, rfc1583_compatibility: true"),
]


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("idle")
    te(f"init {folder}/te --id 1")
    te(ISSUE.replace(" te ", f" {folder}/te ") + f" --role abr --summary any --out {folder}")

    def idle(text):
        (folder / "a.yaml").write_text(text)
        return [each for each in load_configuration(folder / "a.yaml").warnings if "no effect" in each]

    return idle


def every_key():
    return {
        f"{block.__name__}.{key}"
        for _, kind in Settings.kinds()
        for block in kind.__mro__
        for key in vars(block).get("__annotations__", ())
        if key in kind.model_fields
    }


def test_every_key_is_read_by_more_than_the_checks():
    checks = ("checks.py", "messages.py", "unused_settings.py", "access.py")
    source = "".join(
        path.read_text() for path in (ROOT / "ospfsigd").rglob("*.py") if path.name not in checks
    )
    read = set(re.findall(r"\.(\w+)", source))
    assert [key for key in every_key() if key.split(".")[1] not in read] == []


def test_every_key_is_classified():
    always = {f"{block}.{key}" for block, names in ALWAYS.items() for key in names.split()}
    sometimes = {key for key, _, _ in IDLE}
    assert every_key() == always | sometimes, (
        "put a new key in ALWAYS, or else in IDLE and in config/unused_settings.py"
    )
    assert not always & sometimes


@pytest.mark.parametrize(("key", "text", "words"), IDLE, ids=[f"{key}: {words}" for key, _, words in IDLE])
def test_a_key_without_effect_is_accepted_with_the_reason(idle, key, text, words):
    (warning,) = idle(text)
    subject, reason = warning.split("a.yaml:1: ")[1].split(" no effect")
    assert key.split(".")[1] in subject.split() and words in reason


@pytest.mark.parametrize("text", IN_EFFECT, ids=range(len(IN_EFFECT)))
def test_a_key_with_effect_gets_no_warning(idle, text):
    assert idle(text) == []


def test_the_keys_of_one_cause_share_a_warning_on_their_line(idle):
    entry = "- name: a\n    passive: true\n    hello_interval: 1\n    bfd: {}"
    (warning,) = idle(f"router_id: 1.1.1.1\nareas:\n- id: 0\n  interfaces:\n  {entry}")
    assert warning.endswith(":7: hello_interval, bfd have no effect: a passive interface speaks no OSPF")

"""What BIRD's statements become. tests/netns/test_import.py shows that the results behave as BIRD does."""

import pytest

from ospfsigd.importer.remarks import Kind, RefusedError
from tests.importer.samples import data, from_bird, lost

KERNEL = "protocol kernel { learn; ipv4 { export all; }; }\n"
DENY = {"action": "deny"}


def ospf(channel="", area='interface "eth0";', options=""):
    return f"protocol ospf {{ ipv4 {{ {channel} }}; {options} area 0 {{ {area} }}; }}\n"


def interfaces(result):
    return data(result)["areas"][0]["interfaces"]


@pytest.mark.parametrize(
    ("condition", "rules"),
    [
        ("net = 10.0.0.0/8", [{"prefix": "10.0.0.0/8", "max_length": 8}, DENY]),
        ("net ~ 10.0.0.0/8", [{"prefix": "10.0.0.0/8"}, DENY]),
        ("net ~ 10.0.0.0/255.0.0.0", [{"prefix": "10.0.0.0/8"}, DENY]),
        (
            "net !~ [ 10.0.0.0/8{16,24}, ::/0+ ]",
            [{"prefix": "10.0.0.0/8", "min_length": 16, "max_length": 24} | DENY],
        ),
        ("net ~ [ 128.0.0.0/1- ]", [{"max_length": 0}, {"prefix": "128.0.0.0/1", "max_length": 1}, DENY]),
        ("24 > net.len && net.type = NET_IP4", [{"max_length": 23}, DENY]),
        ("net.len ~ [ 8..16, 32 ]", [{"min_length": 8, "max_length": 16}, {"min_length": 32}, DENY]),
        (
            '!(ifname ~ "wg*" || krt_source = 16)',
            [{"interfaces": ["wg*"]} | DENY, {"protocols": [16]} | DENY],
        ),
        ('proto = "kernel1" && !defined(bgp_path)', None),
    ],
)
def test_conditions(condition, rules):
    result = from_bird(KERNEL + ospf(f"export where {condition};"))
    assert result.is_whole
    assert data(result)["redistribute"][0].get("rules") == rules


@pytest.mark.parametrize(
    "command",
    [
        "if gw = 10.0.0.1 then reject;",
        "ospf_metric1 = krt_metric;",
        "preference = 5;",
        "if bgp_path ~ [= * 1 =] then reject;",
        "if roa_check(t) = ROA_INVALID then reject;",
        "for int x in bgp_path do reject;",
        "again();",
    ],
)
def test_a_filter_that_cannot_be_read_lets_nothing_through(command):
    routines = f"function again() {{ again(); }} filter f {{ {command} accept; }}\n"
    result = from_bird(KERNEL + ospf("export filter f;") + routines)
    assert "the kernel's routes are not redistributed" in "".join(lost(result).values())
    assert set(lost(result)) <= {2, 3}
    assert data(result)["redistribute"] == [{"source": "static", "rules": [DENY]}]
    assert from_bird(KERNEL + ospf() + routines).is_whole


def test_bird_1_has_other_defaults():
    both_metrics = "export filter { ospf_metric1 = 1; ospf_metric2 = 2; accept; };"
    new = data(from_bird(KERNEL + ospf(both_metrics)))
    old = data(
        from_bird(f"protocol kernel {{ learn; export all; }} protocol ospf {{ {both_metrics} area 0 {{}}; }}")
    )
    assert (new["kernel"], old["kernel"]) == (
        {"metric": 32, "max_next_hops": 16},
        {"metric": 0, "max_next_hops": 1},
    )
    assert (new["redistribute"][0]["metric"], old["redistribute"][0]["metric"]) == (3, 1)


def test_includes_and_constants():
    result = from_bird(
        'include "a*.inc";\ninclude "none/*";\ninclude "lost.inc";\n' + ospf(area='include "b.inc";'),
        a1="define ID = 10.0.0.1; define COST = 2 * (3 + 4);",
        a2="router id ID;",
        b='interface "eth0" {\ncost COST;\nreal broadcast yes;\n};',
    )
    assert (data(result)["router_id"], interfaces(result)) == ("10.0.0.1", [{"name": "eth0", "cost": 14}])
    places = [(each.kind, each.place.path.name, each.place.line) for each in result.remarks]
    assert places == [(Kind.LOST, "b.conf", 3), (Kind.LOST, "b.inc", 3), (Kind.NOTE, "b.conf", 2)]


def test_the_first_pattern_wins():
    area = 'interface "e*" 10.0.0.0/8; interface -"wg0", "w*"; interface "eth0", "wg0", "wg1" { cost 5; };'
    assert interfaces(from_bird(ospf(area=area))) == [
        {"name": "e*", "networks": ["10.0.0.0/8"]},
        {"name": "w*", "exclude": ["wg0"]},
        {"name": "eth[0]", "cost": 5},
        {"name": "wg0", "cost": 5},
    ]


def test_keys_in_the_forms_of_bird_1(local_time_is_utc):
    options = """authentication cryptographic;
        passwords { password "a" { id 7; to "02-01-2030 03:04:05"; }; password "b"; };"""
    until = "2030-01-02T03:04:05+00:00"
    assert interfaces(from_bird(ospf(area=f'interface "eth0" {{ {options} }};')))[0]["authentication"][
        "keys"
    ] == [
        {"id": 7, "algorithm": "md5", "secret": "a", "send_until": until, "accept_until": until},
        {"id": 8, "algorithm": "md5", "secret": "b"},
    ]


BGP = "protocol bgp { neighbor 10.0.0.2 as 1; ipv4 { import where bgp_path.len < 9; export none; }; }\n"


def test_bgp_stays_and_its_routes_come_through_the_kernel():
    static = "protocol static { ipv4; route 10.9.0.0/16 blackhole; }\n"
    result = from_bird(KERNEL + BGP + static + ospf("export where source != RTS_STATIC;"))
    assert result.is_whole
    assert [each.place.line for each in result.remarks if each.kind is Kind.STAYS] == [2]
    of_statics, of_bgp, of_kernel = data(result)["redistribute"]
    assert of_statics["rules"] == [{"action": "suppress"}]
    assert (of_bgp["protocols"], of_bgp["rules"]) == (
        ["bird"],
        [{"prefix": "10.9.0.0/16", "max_length": 16} | DENY],
    )
    assert of_kernel["rules"] == [{"protocols": ["bird"]} | DENY]
    assert data(result)["kernel"]["metric"] == 31


def test_routes_of_bgp_that_the_kernel_never_gets():
    kernel = "protocol kernel { ipv4 { export where source != RTS_BGP; }; }\n"
    assert "only those of BIRD's routes" in lost(from_bird(kernel + BGP + ospf("export all;")))[3]


@pytest.mark.parametrize(
    "statement",
    [
        ospf(),
        "protocol bgp { ipv4 { export where source = RTS_OSPF; }; }",
        "protocol kernel { kernel table 9; ipv4 { export all; }; }",
        "protocol static { ipv4; route 10.0.0.0/8 via 10.1.1.1 weight 2; }",
        "protocol static { ipv4; route 10.0.0.1/8 blackhole; }",
        'router id from -"eth0", "*";',
        "routerid 10.0.0.1;",
    ],
)
def test_what_is_not_carried_over_is_reported_at_its_line(statement):
    assert list(lost(from_bird(KERNEL + ospf() + statement))) == [3]


def test_bird_is_a_border_router_without_the_backbone_and_we_are_not():
    assert list(lost(from_bird("protocol ospf { area 1 {};\n area 2 {}; }"))) == [2]


def test_the_kernel_cannot_get_only_some_types_of_route():
    result = from_bird("protocol kernel { ipv4 { export where source = RTS_OSPF; }; }\n" + ospf())
    assert "cannot tell the types" in lost(result)[1]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("protocol ospf v3 { area 0 {}; }", "no OSPFv2 protocol"),
        ("protocol ospf { disabled; area 0 {}; }", "no OSPFv2 protocol"),
        ("protocol ospf {\n area 0 {};", ":2: the file ends"),
        ("\n}", ":2: `}` is out of place"),
        ('\n\nlog "x', ":3: a quote is never closed"),
        ("/* \n", ":1: this comment is never closed"),
        ('include "b.conf";', "does a file include itself"),
    ],
)
def test_files_that_are_refused(text, error):
    with pytest.raises(RefusedError, match=error):
        from_bird(text)

"""Status 0 means BIRD's behaviour: what is refused, what the protocols that stay will do, and secrets."""

import subprocess
from shutil import which

import pytest

from ospfsigd.importer.remarks import RefusedError
from tests.importer.samples import data, from_bird, from_frr, lost

BIRD = which("bird", path="/usr/sbin:/usr/local/sbin:/usr/bin")

KERNEL = "protocol kernel { ipv4 { export all; }; }"
LEARNING = "protocol direct { ipv4; } protocol kernel { learn; ipv4 { export where source != RTS_DEVICE; }; }"


def ospf(channel="", link="", area="", options=""):
    backbone = f'area 0 {{ {area} interface "e0" {{ {link} }}; }};'
    return f"protocol ospf {{ ipv4 {{ {channel} }}; {options} {backbone} }}"


def bgp(channel="import all; export none;", peer=2):
    return f"protocol bgp {{ local as 1; neighbor 198.51.100.9 as {peer}; ipv4 {{ {channel} }}; }}"


def static(routes, channel=""):
    return f"protocol static {{ ipv4 {{ {channel} }}; {routes} }}"


def text_of(*parts):
    return "\n".join(["router id 10.0.0.1; protocol device {} ipv4 table igp4;", *parts])


def link_of(result):
    return data(result)["areas"][0]["interfaces"][0]


DIFFERENT = {
    "an igp table that learn does not fill": (
        [
            LEARNING,
            "protocol pipe { table igp4; peer table master4; import none; }",
            ospf("table igp4;"),
            bgp("igp table igp4;", 1),
        ],
        "table igp4, which will be empty of OSPF's routes: `learn` on table master4 does not fill",
    ),
    "iBGP without learn": ([KERNEL, ospf(), bgp("", 1)], "needs `learn`"),
    "iBGP without direct": ([KERNEL.replace("ipv4", "learn; ipv4"), ospf(), bgp("", 1)], "own subnets"),
    "the nearest exit": ([LEARNING, ospf(), bgp("", 1), bgp("", 1)], "nearest"),
    "announced": ([KERNEL, ospf(), bgp("import none; export all;")], "no longer be announced"),
    "announced by source": (
        [LEARNING, ospf(), bgp("import none; export where source = RTS_OSPF_IA;")],
        "no longer",
    ),
    "announced by RIP": ([KERNEL, ospf(), "protocol rip { ipv4 { export all; }; }"], "no longer"),
    "a leak": ([LEARNING, ospf(), bgp("import none; export where source = RTS_INHERIT;")], "pass them on"),
    "a leak to a table": (
        [
            LEARNING,
            ospf(),
            "protocol pipe { table master4; peer table igp4; export where source = RTS_INHERIT; }",
            "protocol kernel { kernel table 9; ipv4 { table igp4; export all; }; }",
        ],
        "pass them on",
    ),
    "a MED from the cost": (
        [LEARNING, ospf(), bgp("import none; export filter { bgp_med = ospf_metric1; accept; };")],
        "attributes",
    ),
    "BGP beats what is learnt": ([LEARNING, ospf(), bgp("import all; export all;")], "preference above 100"),
    "metric 0": ([KERNEL.replace("ipv4", "metric 0; ipv4"), ospf(), bgp()], "raise BIRD's"),
    "preferences on both sides": (
        [KERNEL, ospf(), bgp(), bgp("preference 151; import all; export none;")],
        "metric",
    ),
    "a preference in a filter": (
        [
            KERNEL,
            ospf(),
            bgp("import filter { if net.len = 8 then preference = 170; accept; }; export none;"),
        ],
        "metric",
    ),
    "a metric in a filter": (
        [
            "protocol kernel { ipv4 { export filter { if source = RTS_BGP then krt_metric = 5; "
            "accept; }; }; }",
            ospf(),
            bgp(),
        ],
        "metric",
    ),
    "a last resort behind BGP": (
        [KERNEL, ospf(), bgp(), static("route 0.0.0.0/0 prohibit;", "preference 20;")],
        "ours would win",
    ),
    "the host's routes first": (
        ["protocol kernel { learn; ipv4 { preference 254; export all; }; }", ospf()],
        "win by preference",
    ),
    "a tag from BGP's filter": (
        [KERNEL, ospf("export all;"), bgp("import filter { ospf_tag = 7; accept; }; export none;")],
        "does not show",
    ),
    "a gateway behind a static route": (
        [KERNEL, ospf(), static("route 10.1.0.0/16 via 10.0.0.2; route 10.2.0.0/16 recursive 10.1.0.1;")],
        "only in OSPF's routes",
    ),
    "a gateway that may be lost": (
        [KERNEL, ospf(), static("route 10.2.0.0/16 recursive 10.1.0.1;")],
        "unreachable",
    ),
    "no carrier": ([ospf(link="check link no;")], "carrier"),
    "a direct protocol for other links": (
        [LEARNING.replace("ipv4;", 'ipv4; interface "e1";'), ospf(), bgp("", 1)],
        "own subnets",
    ),
    "subnets that look like BGP's": (
        [KERNEL, "protocol direct { ipv4; }", ospf("export where source = RTS_BGP;"), bgp()],
        "takes them for BGP's",
    ),
    "subnets in another table": ([KERNEL.replace("ipv4", "kernel table 42; ipv4"), ospf()], "own subnets"),
    "a limit": (
        [ospf("export all;"), static("route 10.1.0.0/16 blackhole;", "import limit 1;")],
        "no equivalent",
    ),
}
ALIKE = {
    "eBGP": [KERNEL, ospf(), bgp()],
    "iBGP with learn": [LEARNING, ospf(), bgp("", 1)],
    "a direct protocol for OSPF's links": [
        LEARNING.replace("ipv4;", 'ipv4; interface "e*";'),
        ospf(),
        bgp("", 1),
    ],
    "subnets outside what is taken of BGP's": [
        KERNEL,
        "protocol direct { ipv4; }",
        ospf("export where net ~ 10.0.0.0/8;"),
        bgp(),
    ],
    "iBGP on the link": [KERNEL, ospf(), bgp("", 1).replace("ipv4", "direct; ipv4")],
    "announced with learn": [LEARNING, ospf(), bgp("import none; export where net.len < 25;")],
    "BGP's own business": [
        LEARNING,
        ospf(),
        bgp(
            "import all; export filter { if source != RTS_BGP then reject;"
            " if bgp_path ~ [= * 3 * =] then reject; accept; };"
        ),
    ],
}
REFUSED = [
    *(
        ospf(link=each)
        for each in (
            "retransmit 1;",
            "wait 1;",
            "cost 0; stub;",
            "cost 2 + 3;",
            "cost 5",
            "cost 5;;",
            "; cost 5;",
            "stub { yes; };",
        )
    ),
    *(ospf(options=each) for each in ("export all;", "tick 2 ecmp no;", "ipv4;", "area 1 { summary; };")),
    ospf(area="virtual link 10.0.0.9;"),
    ospf(area="networks { 10.0.0.0/8; }"),
    ospf("table nowhere;"),
    ospf(link="cost LATE;") + " define LATE = 5;",
    "define C = 5; define C = 6; " + ospf(),
    "protocol ospf { ipv4 { export all; }; area 1 { stub; }; }",
    *(
        f"{ospf()} {each}"
        for each in (
            "protocol kernel { export all; }",
            "protocol statik { ipv4; }",
            "protocol direct { ipv4; interfase 5; }",
            static("route 10.1.0.0/16 blackhole route 10.2.0.0/16 blackhole;"),
            static("", "exprt all;"),
            bgp("import filter missing; export none;"),
            KERNEL + KERNEL,
            "protocol static { ipv6; route 10.1.0.0/16 blackhole; }",
            "protocol direct 5 { ipv4; }",
            static("route 10.1.0.0/16 blackhole { set ospf_tag = 1; };"),
            "log syslog all protocol static { ipv4; }",
        )
    ),
]


@pytest.mark.parametrize("name", DIFFERENT)
def test_what_would_behave_differently_is_reported(name):
    parts, words = DIFFERENT[name]
    result = from_bird(text_of(*parts))
    assert not result.is_whole
    assert words in " ".join(each.reason for each in result.remarks if each.kind == "not imported")


@pytest.mark.parametrize("name", ALIKE)
def test_what_has_no_bearing_is_not(name):
    assert not lost(from_bird(text_of(*ALIKE[name])))


@pytest.mark.parametrize("text", REFUSED)
def test_what_bird_refuses_is_reported(text):
    assert list(lost(from_bird(text_of(text)))) == [2]


@pytest.mark.skipif(not BIRD, reason="BIRD is not installed")
def test_birds_own_parser_agrees(tmp_path):
    def takes(*parts):
        (tmp_path / "bird.conf").write_text(text_of(*parts))
        return not subprocess.run(
            [BIRD, "-p", "-c", tmp_path / "bird.conf"], capture_output=True, check=False
        ).returncode

    assert [text for text in REFUSED if takes(text)] == []
    assert [name for name, (parts, _) in DIFFERENT.items() if not takes(*parts)] == []
    assert [name for name, parts in ALIKE.items() if not takes(*parts)] == []


@pytest.mark.parametrize(("of_bgp", "of_ospf", "metric"), [(100, 150, 31), (200, 150, 33), (100, 90, 33)])
def test_the_kernel_metric_follows_the_preferences(of_bgp, of_ospf, metric):
    session = bgp(f"preference {of_bgp}; import all; export none;")
    result = from_bird(text_of(KERNEL, ospf(f"preference {of_ospf};"), session))
    assert (result.is_whole, data(result)["kernel"]["metric"]) == (True, metric)


@pytest.mark.parametrize(("export", "is_whole"), [("all", False), ("where source = RTS_STATIC", True)])
def test_learning_the_kernels_own_routes_matters_if_they_are_exported(export, is_whole):
    result = from_bird(text_of(KERNEL.replace("ipv4", "learn all; ipv4"), ospf(f"export {export};")))
    assert result.is_whole == is_whole


def test_a_filter_holds_for_static_routes_to_come():
    result = from_bird(
        text_of(static("route 10.1.0.0/16 blackhole;"), ospf("export where net ~ 10.0.0.0/8;"))
    )
    assert data(result)["redistribute"][0]["rules"] == [{"prefix": "10.0.0.0/8"}, {"action": "deny"}]


def test_bird_1_tells_routes_to_a_device_apart():
    result = from_bird(
        """protocol kernel { export where dest != RTD_DEVICE; }
        protocol static { route 10.1.0.0/16 via "e1"; route 10.2.0.0/16 via 10.0.0.2; }
        protocol ospf { export where source = RTS_STATIC; area 0 {}; }"""
    )
    assert "filter" not in data(result)["kernel"]
    assert data(result)["redistribute"][0]["rules"] == [
        {"prefix": "10.1.0.0/16", "max_length": 16, "action": "deny"}
    ]


@pytest.mark.parametrize(
    ("link", "wait"), [("hello 2; dead 30;", 8), ("dead 25; dead count 3;", 30), ("dead 40;", None)]
)
def test_the_wait_is_the_dead_count_of_hellos(link, wait):
    assert link_of(from_bird(ospf(link=link))).get("wait_interval") == wait


@pytest.mark.parametrize(
    "secret",
    [
        'key "0123456789abcdef"',
        f"password {b'0123456789abcdef'.hex(':')}",
        f"key {b'0123456789abcdef'.hex()}",
    ],
)
def test_each_way_to_give_a_key(secret):
    result = from_bird(ospf(link=f"authentication cryptographic; {secret};"))
    assert not result.remarks
    assert link_of(result)["authentication"]["keys"][0]["secret"] == "0123456789abcdef"


@pytest.mark.parametrize(
    "link",
    [
        'authentication cryptographic; passwd "Tr0ub";',
        'authentication cryptographic key "Tr0ub";',
        'autentication simple; key "Tr0ub";',
        "authentication simple; key Tr0ub;",
        'authentication cryptographic; key "Tr0ub" { algorithm blake2s128; };',
        'authentication cryptographic; key "Tr0ub" { id 300; };',
        'authentication cryptographic; key "Tr0ub\x01";',
    ],
)
def test_a_link_never_loses_its_authentication(link):
    result = from_bird(ospf(link=link))
    assert not result.is_whole and "Tr0ub" not in result.text
    assert link_of(result) == {"name": "e0", "passive": True}


@pytest.mark.parametrize("secret", ['"Tr0ub"', "Tr0ub", "'Tr0ub'", "7391" * 6, "73:91:73:91", "Tr0ub()"])
def test_no_finding_quotes_a_secret(secret):
    for text in (
        *(ospf(link=f"{start} {secret};") for start in ("", "secret", "cost 5 key", "hello", "type ptp")),
        ospf(area=f"stubnet {secret}; interface {secret} key;", options=f"auth {secret};"),
        f"{ospf()} community {secret}; {secret};"
        f" protocol bgp a password {secret} {{}} protocol x {secret} {{}}",
        f'{ospf(link="bfd;")} protocol bfd {{ interface "*" {{ key {secret}; }}; }}',
        f"{LEARNING} {ospf(f'export where {secret} && gw;')}",
        f"{ospf()} key ( }} {secret}",
        f"{ospf()} }} {secret}",
    ):
        try:
            said = " ".join(map(str, from_bird(text).remarks))
        except RefusedError as error:
            said = str(error)
        assert said and "Tr0ub" not in said and "739" not in said and "73:" not in said, text


PREFIXES = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(500)]


@pytest.mark.parametrize(
    "body",
    [
        "".join(f"if net = {each} then accept;" for each in PREFIXES) + "reject;",
        pytest.param(
            "".join(f"if net = {each} then accept; else " for each in PREFIXES) + "reject;",
            marks=pytest.mark.soak,
        ),
        pytest.param(
            f"if {' || '.join(f'net = {each}' for each in PREFIXES)} then accept; reject;",
            marks=pytest.mark.soak,
        ),
    ],
    ids=["if", "else if", "or"],
)
def test_a_filter_of_500_lines(body):
    routes = "".join(f"route {each} blackhole;" for each in PREFIXES[:100])
    result = from_bird(text_of(f"filter f {{ {body} }}", static(routes), ospf("export filter f;")))
    assert result.is_whole
    assert [each.get("prefix") for each in data(result)["redistribute"][0]["rules"]] == [*PREFIXES, None]


@pytest.mark.soak
def test_a_route_map_of_500_clauses():
    clauses = "".join(
        f"ip prefix-list P{seq} permit {each}\n"
        f"route-map M permit {seq}\n match ip address prefix-list P{seq}\n"
        for seq, each in enumerate(PREFIXES, 1)
    )
    result = from_frr(f"{clauses}router ospf\n network 10.0.0.0/8 area 0\n redistribute kernel route-map M\n")
    assert [each.get("prefix") for each in data(result)["redistribute"][0]["rules"]] == [*PREFIXES, None]

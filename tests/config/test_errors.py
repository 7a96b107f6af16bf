import os
import traceback

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospfsigd.config.errors import MAX_PROBLEMS, ConfigError
from ospfsigd.signing.loading import load_configuration
from tests.config.texts import BASE, ROOT, assert_only, faults, on_area, on_interface, parse, with_key

TE = "{id: 1, key_id: %d, public_key: a, replaces: %s}"
LINK = "virtual_links: [{router_id: 10.255.0.2}]"


def trusting(*keys):
    return BASE + f"signing: {{trusted_entities: [{', '.join(TE % key for key in keys)}]}}"


ON_LINE_6 = [
    # Syntax
    (BASE + "\tcost: 1", "tab", "spaces"),
    (BASE + "\xa0" * 8 + "cost: 1", "no-break space"),
    (on_interface("cost:\xa01", "priority: 1"), "no-break space"),
    (BASE + "       cost: 1", "indentation"),
    (on_interface("cost:1", "priority: 1"), "colon and a space"),
    (on_interface("neighbors: [10.0.0.2", "cost: 1"), "[ is not closed"),
    (on_interface("name: eth1"), "duplicate `name`", "line 5", "dash"),
    (BASE + "      - name: *", "quotes"),
    (BASE + "      - name: a\x00", "control character"),
    ((BASE + "      - name: é").encode("cp1252"), "UTF-8"),
    (BASE + "--- {a: 1}", "second YAML document"),
    (BASE + "state_dir: !!python/object/apply:os.getcwd []", "tag"),
    # Keys
    (on_interface("helo_interval: 1", "dead_interval: 4"), "did you mean `hello_interval`"),
    (on_interface("hello: 5"), "did you mean `hello_interval`"),
    (on_interface("Hello-Interval: 1"), "did you mean `hello_interval`"),
    (BASE + "      - nmae: eth1", "did you mean `name`"),
    (on_area("cost: 1"), "belongs in areas.interfaces"),
    (BASE + "kernel: {zzz: 1}", "valid here: table, protocol"),
    (BASE + "  - signed: false", "`id` is missing"),
    # Values
    (on_area("ranges: [{prefix: 10.1.2.3/16}]"), "host bits", "did you mean 10.1.0.0/16"),
    (on_area("ranges: [10.1.0.0]"), "needs a length"),
    (on_area("ranges: ['2001:db8::/32']"), "IPv4 prefix"),
    (on_area("ranges: 10.0.0.0/8"), "must be a list"),
    (on_interface("address: 10.0.0.1/24"), "leave out the slash"),
    (on_interface("address: 10.0.0.010"), "leading zero"),
    (on_interface("cost: 0"), "at least 1"),
    (on_interface("cost: 65536"), "at most 65535"),
    (on_interface("cost: 1.5"), "whole number"),
    (on_interface("cost:"), "no value"),
    (on_interface("hello_interval: 1s", "dead_interval: 4"), "whole number"),
    (on_interface("passive: maybe"), "true or false"),
    (on_interface("type: point_to_point"), "did you mean point-to-point"),
    (on_interface("bfd: true"), "{} for the defaults"),
    (BASE + "  - id: 4294967296", "4294967295"),
    (with_key("algorithm: md5, secret: a, send_from: 20300101"), "date or a count"),
    (with_key("algorithm: md5, secret: a, send_from: 01/02/2030"), "must be a time"),
    # Settings that are wrong together
    (BASE + "  - id: 0.0.0.0", "duplicate area 0.0.0.0", "line 3"),
    (BASE + "  - {id: 1, interfaces: [eth0]}", "duplicate interface eth0", "line 5"),
    (on_area("ranges: [10.0.0.0/8, 10.0.0.0/8]"), "duplicate range"),
    (BASE + "redistribute: [kernel, kernel]", "duplicate source"),
    (BASE + "aggregates: [10.0.0.0/8, 10.0.0.0/8]", "duplicate aggregate"),
    (on_interface("neighbors: [10.0.0.2, 10.0.0.2]"), "duplicate neighbor"),
    (on_interface("neighbors: [224.0.0.5]"), "unicast"),
    (on_interface("dead_interval: 10"), "greater than hello_interval (10)"),
    (on_interface("unnumbered: true", "type: nbma"), "cannot be unnumbered"),
    (BASE + "      - name: " + "x" * 128, "127 bytes"),
    (BASE + "      - name:eth1", "colon"),
    (on_area("type: stub"), "backbone"),
    (on_area("type: nssa"), "backbone"),
    (on_area("summaries: false"), "stub or nssa"),
    (BASE + "  - {id: 1, type: stbu, summaries: false}", "did you mean stub"),
    (on_area("nssa: {translator: always}"), "type: nssa"),
    (BASE + "aggregates: [0.0.0.0/0]", "use originate_default"),
    (BASE + f"  - {{id: 1, type: stub, {LINK}}}", "cannot cross"),
    (on_area(LINK).replace("id: 0", "id: 1"), "add `- id: 0`"),
    (BASE + "  - {id: 1, virtual_links: [{router_id: 10.255.0.1}]}", "our own"),
    (on_area("import_filter: [{prefix: 10.0.0.0/16, max_length: 8}]"), "matches nothing"),
    (on_interface("authentication: {}"), "needs keys"),
    (on_interface("authentication: md5"), "`none` or `certified`, or hold keys"),
    (on_interface("fallback_authentication: [none]"), "fallback_authentication must be `none`"),
    (on_interface("authentication: certified"), "must be signed"),
    (on_interface("fallback_authentication: none"), "another kind"),
    (on_interface("authentication: {type: none, password: a}"), "not both"),
    (on_interface("authentication: {password: '123456789'}"), "8 bytes"),
    (on_interface("authentication: {password: ééééé}"), "8 bytes"),
    (on_interface("authentication: {password: a, keys: [{id: 1, algorithm: md5, secret: a}]}"), "not both"),
    (with_key("algorithm: md5, secret: 12345678901234567"), "16 bytes"),
    (with_key("algorithm: md5"), "needs secret"),
    (with_key("algorithm: md6, secret: a"), "hmac-sha256"),
    (with_key("algorithm: md5, secret: a, secret_file: b"), "not both"),
    (with_key("algorithm: md5, secret: a}, {id: 1, algorithm: md5, secret: b"), "duplicate key id 1"),
    (with_key("algorithm: md5, secret: a, send_from: 9, send_until: 9"), "later than send_from"),
    (BASE + "control_socket: /" + "s" * 107, "108 bytes"),
    (BASE + "kernel: {table: 255}", "main table"),
    (BASE + "spf: {holddown_ms: 100}", "time_to_learn_ms"),
    (BASE + "signing: {algorithms: []}", "cannot be empty"),
    (trusting((1, "null"), (1, "null")), "duplicate key_id 1 of TE 1"),
    (trusting((2, 1)), "not listed"),
    (trusting((2, 2)), "itself"),
    (trusting((1, "null"), (2, 1), (3, 2)), "itself staged"),
    (trusting((1, "null"), (2, 1), (3, 1)), "duplicate replacement"),
    # Limits
    (BASE + "a: " + "[" * 25 + "]" * 25, "20 levels"),
    (BASE + "a: " + "[" * 100_000, "20 levels"),
    (BASE + "a: &a [*a]", "no anchor"),
    (BASE + "a: [&a [" + "0," * 400 + "], " + "*a," * 400 + "]", "aliases expanded"),
    (BASE + "a: [&a " + "x" * 100_000 + ", " + "*a," * 50 + "]", "aliases expanded"),
]


@pytest.mark.parametrize("case", ON_LINE_6, ids=[case[1] for case in ON_LINE_6])
def test_one_fault_gives_one_error_with_its_line(case):
    text, *words = case
    assert_only(faults(text), 6, *words)


def test_values_at_their_limits_are_accepted():
    text = with_key("algorithm: md5, secret: 1234567890123456") + "        dead_interval: 11\n"
    text += "      - {name: fifteen-letters, authentication: {password: 12345678}}\n"
    settings = parse(text + f"  - {{id: 1, {LINK}}}\ncontrol_socket: /" + "s" * 106)
    assert len(settings.areas[1].virtual_links) == 1


def test_faults_of_every_kind_are_reported_at_once():
    text = on_interface("cost: 1", "cost: 2", "priorty: 1", "dead_interval: 3") + "\tpassive: true\n"
    text += "    type: stub\n    ranges: [10.0.0.1/8]\n  - {}\n  - id: 0\n"
    found = faults(text.replace("10.255.0.1", "0.0.0.0"))
    assert [line for line, _ in found] == [1, 7, 8, 9, 10, 11, 12, 13, 14]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# a", "is empty"),
        ("```yaml\n" + BASE + "```", "Markdown"),
        ("- a", "keys and values"),
        ("#" * (1 << 20) + "\n", "larger than"),
    ],
    ids=["empty", "fenced", "list", "huge"],
)
def test_files_that_are_no_configuration(text, words):
    line, cause = faults(text)[0]
    assert line == 1 and words in cause


def test_the_number_of_areas_is_bounded():
    assert_only(faults(BASE + "".join(f"  - id: {n + 1}\n" for n in range(1000))), 2, "at most 1000")


def test_the_report_is_bounded():
    with pytest.raises(ConfigError) as caught:
        parse(BASE + "      - {name: a, cost: 0}\n" * 500)
    lines = str(caught.value).split("\n")
    assert len(lines) == MAX_PROBLEMS + 1 and "more errors" in lines[-1]
    assert lines[0] == "/etc/ospfsigd/a.yaml:6: cost: `0` must be at least 1"


def test_unreadable_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in ("absent", "no such file"), ("pipe", "not a regular file"), (".", "folder"):
        with pytest.raises(ConfigError, match=words):
            load_configuration(tmp_path / name)


@pytest.mark.parametrize(
    ("data", "words"),
    [(None, "no such file"), (b"\n", "one line"), (b"xyzzy\nb", "one line"), (b"xyzzy" * 4, "16 bytes")],
    ids=["absent", "empty", "two lines", "long"],
)
def test_bad_secret_files(tmp_path, data, words):
    if data:
        (tmp_path / "s").write_bytes(data)
    (tmp_path / "a.yaml").write_text(with_key("algorithm: md5, secret_file: s"))
    with pytest.raises(ConfigError, match=f"a.yaml:6: .*{words}") as caught:
        load_configuration(tmp_path / "a.yaml")
    assert "xyzzy" not in str(caught.value)


SECRET = "xyzzy"


@pytest.mark.parametrize(
    "text",
    [
        *(on_interface("authentication:", f"  password: {mark}{SECRET}") for mark in "@`!*&|>%'\"[{"),
        *(with_key(f"algorithm: md5, secret: a{mark}{SECRET}") for mark in (",", "}", "{", ": ", "a" * 16)),
        with_key(f"algorithm: md5, secret: a,{SECRET},{SECRET}"),
        with_key(f"algorithm: md5, secret: a,{SECRET}: b"),
        with_key(f"algorithm: md5, secret:{SECRET}"),
        with_key(f"algorithm: md5, secret={SECRET}"),
        with_key(f"algorithm: md5, secrte: {SECRET}"),
        with_key(f"algorithm: md5 {SECRET}"),
        with_key(f"algorithm: md5, secret: {SECRET}, secret: {SECRET}"),
        on_interface(f"authentication: {SECRET}"),
        on_interface(f"fallback_authentication: {{keys: [{SECRET}]}}"),
        on_interface(f"authentication: {{keys: [{SECRET}]}}"),
        on_interface(f"password: {SECRET}"),
        on_interface("cost: 1", f"  password {SECRET}"),
        BASE + f"\tsecret: {SECRET}",
        BASE + f"signing:\n  key: |\n    -----BEGIN PRIVATE KEY-----\n    {SECRET}\n",
    ],
    ids=lambda text: text[len(BASE) :].strip(),
)
def test_no_error_shows_a_secret(text):
    with pytest.raises(ConfigError) as caught:
        parse(text)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


EXAMPLES = [path.read_bytes() for path in sorted((ROOT / "etc").glob("*.yaml"))]
SCRAPS = st.sampled_from(
    [b"[]", b"{}", b"~", b"&a ", b"*a", b"<<: ", b"\t", b"- ", b": ", b"\n", b"? ", b'"']
)


@settings(deadline=None, max_examples=300, derandomize=True)
@given(st.data())
def test_only_config_error_escapes(data):
    text = data.draw(st.sampled_from(EXAMPLES))
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.integers(0, 12))
        text = text[:start] + data.draw(SCRAPS | st.binary(max_size=2)) + text[end:]
    try:
        assert parse(text).router_id
    except ConfigError as error:
        assert error.problems and all(problem.line >= 1 and problem.cause for problem in error.problems)


def test_a_signed_backbones_virtual_link_needs_a_signed_area():
    assert_only(
        faults(on_area("signed: true") + f"  - {{id: 1, {LINK}}}"), 7, "cannot cross an unsigned area"
    )

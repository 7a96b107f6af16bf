import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ospfsigd.common.addresses import Prefix
from ospfsigd.control.commands import COMMANDS, Request, parse_request
from ospfsigd.protocol.base.errors import Rejected


def line(**fields):
    return json.dumps(fields).encode()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"command": "reload"}, Request("reload", {})),
        ({"command": "show", "what": "routes", "area": None}, Request("show routes", {})),
        (
            {"command": "show", "what": "database", "area": "0.0.1.0", "kind": "nssa", "ls_id": "0.0.0.9"},
            Request("show database", {"area": 256, "kind": "nssa", "ls_id": 9}),
        ),
        (
            {"command": "forget-key", "router_id": "0.0.0.7", "area": "0"},
            Request("forget-key", {"router_id": 7, "area": 0}),
        ),
        (
            {"command": "explain", "destination": "10.0.0.1"},
            Request("explain", {"destination": Prefix(0x0A000001, 32)}),
        ),
        (
            {"command": "explain", "destination": "10.0.0.1/8"},
            Request("explain", {"destination": Prefix(0x0A000000, 8)}),
        ),
        ({"command": "explain", "destination": "default"}, Request("explain", {"destination": Prefix(0, 0)})),
    ],
)
def test_good_requests(fields, expected):
    assert parse_request(line(**fields)) == expected


@pytest.mark.parametrize(
    ("request_line", "cause"),
    [
        (b"", "JSON object"),
        (b"show neighbors", "JSON object"),
        (b"\xff\xfe", "JSON object"),
        (b"[" * 4000, "JSON object"),
        (b" " * 5000, "at most 4096 bytes"),
        (line(command=["show"]), "must be one of"),
        (line(command="show"), "needs `what`"),
        (line(command="show", what="all"), "not one of neighbors"),
        (
            line(command="show", what="routes", area="1"),
            "show routes takes no 'area'. It takes: destination, match",
        ),
        (line(command="show routes"), "must be one of"),
        (line(command="forget-key"), "needs `router_id`"),
        (line(command="revoke", attachment="AAAA"), "takes no 'attachment'"),
        (line(command="retire-key", aera="1"), "takes no 'aera'"),
        (line(command="retire-key", area=1), "must be a string"),
        (line(command="retire-key", area="4294967296"), "not an area ID"),
        (line(command="retire-key", area="²"), "not an area ID"),
        (line(command="explain", destination="2001:db8::/32"), "not an IPv4 prefix"),
    ],
)
def test_bad_requests_are_told_the_cause(request_line, cause):
    with pytest.raises(Rejected, match=cause):
        parse_request(request_line)


NAMES = st.sampled_from(["what", "area", "kind", "ls_id", "router_id", "destination"]) | st.text()
VALUES = st.text("0123456789./") | st.text() | st.integers() | st.lists(st.none()) | st.just("database")


@given(
    st.sampled_from(["show", "explain", "forget-key", "retire-key"]),
    st.dictionaries(NAMES, VALUES, max_size=3),
)
def test_only_its_own_error_escapes(command, fields):
    try:
        request = parse_request(json.dumps(fields | {"command": command}).encode())
    except Rejected as error:
        assert str(error).isprintable()
    else:
        assert request.name.split()[0] == command


@pytest.mark.parametrize("name", COMMANDS)
def test_every_field_of_every_handler_can_be_read(name):
    command, _, what = name.partition(" ")
    fields = dict.fromkeys(COMMANDS[name].fields, "0.0.0.1") | {
        "kind": "router",
        "match": "exact",
        "successor": "frr",
        "dry_run": "yes",
        "confirm": "60",
        "login": "1000",
    }
    given = {field: fields[field] for field in COMMANDS[name].fields}
    request = parse_request(line(command=command, what=what or None, **given))
    assert (request.name, request.fields.keys()) == (name, given.keys())

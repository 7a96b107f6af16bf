"""A name from the network stays one word of text, and goes only beside router IDs."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ospfsigd.common.names import LONGEST_NAME, as_name, with_names


@settings(max_examples=50)
@given(st.text() | st.text("01.\\x", max_size=80))
@example('r2\x1b[2J\n<3>\u202e\ufffd"</text>')
@example("x) and 10.255.0.3 (r3")
@example("10.255.0.3")
@example("1.1.1.1." * 30)
def test_any_text_becomes_one_short_word_with_no_address_in_it(text):
    name = as_name(text)
    assert re.fullmatch(r"[\w.@/+\\-]*", name, re.ASCII) and len(name) <= LONGEST_NAME
    assert not re.search(r"\d\.\d+\.\d+\.\d", name)


@pytest.mark.parametrize("name", ["core1", "r1.fra2.example.net", "edge-10-0-0-1", "r1@blue"])
def test_a_usual_name_stays_as_it_is(name):
    assert as_name(name) == name


@pytest.mark.parametrize(
    "expected",
    [
        "neighbor 1.1.1.1 (r1) on eth0: Loading -> Full",
        "router LSA 1.1.1.1 of 1.1.1.1 (r1).",
        "1.1.1.1 (r1): it is 1.1.1.1",
        "eth0 in  1.1.1.1 > 1.1.1.1 hello from 1.1.1.1 (r1), area 1.1.1.1",
        "route to 1.1.1.1/32 via 1.1.1.1 on eth0, 11.1.1.1, 1.1.1.10, 1.1.1.1:9100, /keys/1.1.1.1",
        "run `ospfsigctl forget-key 1.1.1.1`",
    ],
)
def test_a_name_goes_beside_a_router_id_once(expected):
    for text in expected.replace(" (r1)", ""), expected:
        assert with_names(text, {"1.1.1.1": "r1"}.get) == expected
